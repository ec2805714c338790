"""JSON and JSON Lines as rows. Numbers keep the text they were written with."""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from agecode.reading import names
from agecode.reading.numbers import is_number
from agecode.reading.options import MAX_JSON_BYTES, MAX_JSON_DEPTH, MAX_JSON_VALUES
from agecode.reading.rows import CHUNK_ROWS, Exact, Place, Row, Rows, chunked, quoted
from agecode.reading.text import Text, split_lines

# An object becomes a tuple of pairs, because a dict would lose a repeated symbol.
_DECODER = json.JSONDecoder(
    object_pairs_hook=tuple, parse_float=Exact, parse_int=str, parse_constant=str
)
_OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{"\]]|\[\s*[-+.\deE]+\s*(,|\]\s*$)|\[\d\.\d* +\d)')
_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?')
_WRAPPERS = {"data", "rows", "items", "records", "results", "events", "table"}

Items = Iterator[tuple[int, Any]]


def is_json(text: Text, suffix: str) -> bool:
    if suffix in (".json", ".jsonl", ".ndjson"):
        return True
    return bool(_OPENING.match(next(text.blocks())))


def json_rows(text: Text) -> Rows:
    if _is_json_lines(text):
        lines = enumerate(chain.from_iterable(map(split_lines, text.passages())), 1)
        items = ((n, _parse(line, text.place, n)) for n, line in lines if line.strip())
        return _list_rows(text.place, "JSON Lines", items, text.line_count)
    if text.size > MAX_JSON_BYTES:
        limit = MAX_JSON_BYTES // 2**20
        raise text.place.error(f"JSON is limited to {limit} MiB. Use CSV or JSON Lines.")
    document = "".join(text.blocks())
    if not document.strip():
        raise text.place.error("the file is empty.")
    return _document_rows(Place(text.place.name, "entry"), _parse(document, text.place))


def _is_json_lines(text: Text) -> bool:
    first, _, rest = next(text.blocks()).strip().replace("\r", "\n").partition("\n")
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
        near = quoted(document[error.pos : error.pos + 20])
        raise place.error(
            f"not valid JSON: {error.msg}, at {near}.", line or error.lineno
        ) from None


def _document_rows(place: Place, value: Any) -> Rows:
    if isinstance(value, list):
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
            return _document_rows(place, nested[tables[0]])
    if nested and len(nested) == len(value):
        return _nested_rows(place, value)
    rows = ((n, [key, _cell(item)]) for n, (key, item) in enumerate(value, 1))
    return Rows(place, "JSON mapping", chunked(rows), ["symbol", "weight"])


def _nested_rows(place: Place, pairs: tuple[tuple[str, Any], ...]) -> Rows:
    """A mapping of columns, or of records."""
    keys, items = [key for key, _ in pairs], [item for _, item in pairs]
    if all(isinstance(item, list) for item in items):
        if len(set(map(len, items))) > 1:
            raise place.error(f"the lists {', '.join(map(quoted, keys[:5]))} differ in length.")
        rows = enumerate((list(map(_cell, row)) for row in zip(*items, strict=True)), 1)
        return Rows(place, "JSON columns", chunked(rows), keys)
    if not all(isinstance(item, tuple) for item in items):
        raise place.error("the JSON mixes lists and objects, so it is not one table.")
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
    keys = list(dict.fromkeys(key for record in records for key, _ in _flattened(record)))

    def row(line: int, record: Any) -> tuple[int, Row]:
        if not isinstance(record, tuple):
            raise place.error(
                f"expected a record like the first, not {quoted(_cell(record))}.", line
            )
        cells = dict(_flattened(record))
        return line, [cells.get(key, "") for key in keys]

    chunks = chunked(row(*item) for item in items)
    return Rows(place, kind.removesuffix(" list") + " records", chunks, keys, None, line_count)


def _flattened(record: tuple[tuple[str, Any], ...], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in record:
        if isinstance(value, tuple):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, _cell(value)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "" if value is None else json.dumps(value, ensure_ascii=False)
