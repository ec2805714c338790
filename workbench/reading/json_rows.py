"""JSON and JSON Lines as rows. Numbers keep the text they were written with."""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from agecode.reading import names
from agecode.reading.header import matching_columns
from agecode.reading.numbers import is_number
from agecode.reading.options import MAX_LINE, Column, ReadOptions
from agecode.reading.rows import CHUNK_ROWS, Exact, Place, Row, Rows, chunked, quoted
from agecode.reading.text import Text, split_lines

MAX_JSON_BYTES = 128 * 2**20
MAX_JSON_VALUES = 10**7
MAX_JSON_DEPTH = 50
# An object becomes a tuple of pairs, because a dict would lose a repeated symbol.
_DECODER = json.JSONDecoder(
    object_pairs_hook=tuple, parse_float=Exact, parse_int=str, parse_constant=str
)
_OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{"\]]|\[\s*[-+.\deE]+\s*(,|\]\s*$)|\[\d\.\d* +\d)')
_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?')
_WRAPPERS = {"data", "rows", "items", "records", "results", "events", "table"}

Items = Iterator[tuple[int, Any]]


def is_json(text: Text, suffix: str) -> bool:
    return suffix in (".json", ".jsonl", ".ndjson") or bool(_OPENING.match(_start(text)))


def _start(text: Text) -> str:
    return "".join(islice(text.passages(8 * MAX_LINE), 2))[: 2**17]


def json_rows(text: Text, options: ReadOptions) -> Rows:
    if options.records is None and _is_json_lines(text):
        lines = enumerate(chain.from_iterable(map(split_lines, text.passages())), 1)
        items = ((n, _parse(line, text.place, n)) for n, line in lines if line.strip())
        return _list_rows(text.place, "JSON Lines", items, text.line_count)
    if text.size > MAX_JSON_BYTES:
        limit = MAX_JSON_BYTES // 2**20
        raise text.place.error(f"JSON is limited to {limit} MiB. Use CSV or JSON Lines.")
    document = "".join(text.passages(MAX_JSON_BYTES))
    if not document.strip():
        raise text.place.error("the file is empty.")
    place = Place(text.place.name, "entry")
    value = _parse(document, text.place)
    if options.records is None:
        return _document_rows(place, value, options.events)
    parts = {path: part for path, part in _parts(value) if isinstance(part, list | tuple)}
    if options.records not in parts:
        keys = ", ".join(map(quoted, islice(parts, 10))) or "none"
        raise place.error(f"no rows are under {options.records!r}. --records takes: {keys}.")
    return _document_rows(place, parts[options.records], options.events)


def _is_json_lines(text: Text) -> bool:
    first, _, rest = _start(text).strip().replace("\r", "\n").partition("\n")
    try:
        return bool(rest) and _DECODER.decode(first) is not None
    except (ValueError, RecursionError):
        return False


def check_json_size(document: str, place: Place, line: int | None = None) -> None:
    """Refuse what would exhaust memory or the stack, before it is parsed."""
    containers = document.count("[") + document.count("{")
    if containers + document.count(",") > MAX_JSON_VALUES:
        message = f"JSON is limited to {MAX_JSON_VALUES:,} values. Use CSV or JSON Lines."
        raise place.error(message, line)
    if containers > MAX_JSON_DEPTH:
        brackets = re.sub(r"[^\[\]{}]+", "", _STRING.sub("", document)).encode()
        opens = np.isin(np.frombuffer(brackets, np.uint8), list(b"[{"))
        if np.cumsum(2 * opens.view(np.int8) - 1, dtype=np.int32).max(initial=0) > MAX_JSON_DEPTH:
            raise place.error(f"JSON is nested deeper than the limit of {MAX_JSON_DEPTH}.", line)


def _parse(document: str, place: Place, line: int | None = None) -> Any:
    if len(document) > MAX_JSON_DEPTH:
        check_json_size(document, place, line)
    try:
        return _DECODER.decode(document)
    except json.JSONDecodeError as error:
        message = f"not valid JSON: {error.msg}, at {quoted(document[error.pos : error.pos + 20])}."
        refusal = place.row_error if line or error.colno == 1 else place.error
        raise refusal(message, line or error.lineno) from None


def _parts(value: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """All that an object holds at any depth, named like `unit.state`."""
    for key, part in value if isinstance(value, tuple) else ():
        yield prefix + key, part
        yield from _parts(part, f"{prefix}{key}.") if isinstance(part, tuple) else ()


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], tuple)


def _document_rows(place: Place, value: Any, events: Column | None) -> Rows:
    if isinstance(value, list):
        if all(each == [] or _is_records(each) for each in value):  # records in groups
            value = list(chain.from_iterable(value))
        return _list_rows(place, "JSON list", enumerate(value, 1))
    if not isinstance(value, tuple):
        raise place.error("the JSON holds one value, not a mapping, a list or records.")
    nested = {key: item for key, item in value if isinstance(item, list | tuple)}
    if isinstance(nested.get("columns"), list) and isinstance(nested.get("data"), list):
        return _list_rows(place, "JSON table", enumerate([nested["columns"], *nested["data"]]))
    tables = [k for k in nested if k.lower() in _WRAPPERS or len(nested) == 1]
    if len(tables) == 1:
        beside = [item for key, item in value if key not in nested and is_number(_cell(item))]
        if not beside or tables[0].lower() in _WRAPPERS or names.is_weight(tables[0]):
            if len(value) > 1:
                place.warn(f"only {quoted(tables[0])} is read, and the keys beside it are not.")
            return _document_rows(place, nested[tables[0]], events)
    found = {path: part for path, part in _parts(value) if _is_records(part)}
    fitting = [k for k in found if events and matching_columns([*_flattened(found[k][0])], events)]
    is_uniform = len(nested) == len(value) and len(set(map(type, nested.values()))) == 1
    are_tables = all(key in found and isinstance(item, list) for key, item in value)
    choices = fitting if fitting or (is_uniform and not are_tables) else list(found)
    if choices:
        if choices[1:]:
            keys = ", ".join(map(quoted, choices[:10]))
            raise place.error(f"{keys} each hold records. Choose one with --records.")
        return _list_rows(place, f"JSON {quoted(choices[0])}", enumerate(found[choices[0]], 1))
    if nested and len(nested) == len(value):
        return _nested_rows(place, value)
    rows = ((n, [key, _cell(item)]) for n, (key, item) in enumerate(value, 1))
    return Rows(place, "JSON mapping", chunked(rows), ["symbol", "weight"])


def _nested_rows(place: Place, pairs: tuple[tuple[str, Any], ...]) -> Rows:
    """A mapping of columns, or of records."""
    keys = [key for key, _ in pairs]
    items = [item for _, item in pairs]
    if all(isinstance(item, list) for item in items):
        if len(set(map(len, items))) > 1:
            lists = ", ".join(map(quoted, keys[:5]))
            raise place.error(f"the lists {lists} differ in length. --records reads just one.")
        rows = enumerate((list(map(_cell, row)) for row in zip(*items, strict=True)), 1)
        return Rows(place, "JSON columns", chunked(rows), keys)
    if not all(isinstance(item, tuple) for item in items):
        raise place.error("the JSON mixes lists and objects. Name the rows' key with --records.")
    if any(map(names.is_weight, keys)) and not any(names.is_weight(k) for k, _ in items[0]):
        columns = [dict(item) for item in items]
        index = dict.fromkeys(chain.from_iterable(columns))
        rows = enumerate(([at, *(_cell(column.get(at)) for column in columns)] for at in index), 1)
        return Rows(place, "JSON columns", chunked(rows), ["", *keys])
    return _list_rows(place, "JSON", enumerate(((("", key), *item) for key, item in pairs), 1))


def _list_rows(place: Place, kind: str, items: Items, line_count: int = 0) -> Rows:
    head = list(islice(items, CHUNK_ROWS))
    items = chain(head, items)
    if not head or not isinstance(head[0][1], tuple):
        rows = ((n, list(map(_cell, v)) if isinstance(v, list) else [_cell(v)]) for n, v in items)
        header = None if head and isinstance(head[0][1], list) else False
        return Rows(place, kind, chunked(rows), header, None, line_count)
    records = (value for _, value in head if isinstance(value, tuple))
    keys = list(dict.fromkeys(key for record in records for key in _flattened(record)))

    def row(line: int, record: Any) -> tuple[int, Row]:
        if not isinstance(record, tuple):
            message = f"expected a record like the first, not {quoted(_cell(record))}."
            raise place.row_error(message, line)
        cells = _flattened(record)
        return line, [cells.get(key, "") for key in keys]

    chunks = chunked(row(*item) for item in items)
    return Rows(place, kind.removesuffix(" list") + " records", chunks, keys, None, line_count)


def _flattened(record: Any) -> dict[str, str]:
    return {key: _cell(value) for key, value in _parts(record) if not isinstance(value, tuple)}


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "" if value is None else json.dumps(value, ensure_ascii=False)
