"""Parquet files as rows of text."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

from agecode.reading import names
from agecode.reading.binary import library_errors
from agecode.reading.header import matching_columns
from agecode.reading.options import MAX_UNPACKED_BYTES, SECONDS_PER, ReadOptions
from agecode.reading.rows import CHUNK_ROWS, Exact, Grid, Place, Rows

_UNREAD = "?"  # not blank, or a row that lacks only its value would pass for an empty line
_BATCH_BYTES = 2**27
_OLDER_PERIODS = {"D": "d", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def parquet_rows(file: IO[bytes], place: Place, options: ReadOptions) -> Rows:
    from pyarrow import parquet

    place = replace(place, unit="row")
    with library_errors(place, "Parquet file"):
        about = parquet.read_metadata(file)
        schema = parquet.read_schema(file)
        header = ["" if name.startswith("__index_level") else name for name in schema.names]
        needed = {at: schema.names[at] for at in _needed(header, schema.types, options)}
        groups = map(about.row_group, range(about.num_row_groups))
        parts = [group.column(at) for group in groups for at in range(group.num_columns)]
        delta = {part.path_in_schema for part in parts if _is_delta_encoded(part)}
        _check_size(sum(_size(part, needed) for part in parts), MAX_UNPACKED_BYTES, place)
        # As dictionaries, a value that recurs is held once. INT96 in nanoseconds would wrap.
        shared = [*{part.path_in_schema for part in parts} & {*needed.values()} - delta]
        table = parquet.ParquetFile(file, read_dictionary=shared, coerce_int96_timestamp_unit="us")
        # pandas keeps an index that counts evenly in its metadata, and not as a column.
        (kept, *_) = (schema.pandas_metadata or {}).get("index_columns") or [None]
        index = range(kept["start"], kept["stop"], kept["step"]) if isinstance(kept, dict) else ()
        if len(index) == about.num_rows > 0 and (kept["name"] or index != range(len(index))):
            header.append(str(kept["name"] or ""))

    def grids() -> Iterator[Grid]:
        first = 0
        batches = table.iter_batches(CHUNK_ROWS, columns=[*needed.values()], use_threads=False)
        while True:
            with library_errors(place, "Parquet file"):
                batch = next(batches, None)
                if batch is None:
                    return
                rows = range(first, first + batch.num_rows)
                first = rows.stop
                cells = {at: _cells(batch.column(name), place) for at, name in needed.items()}
            cells[len(schema)] = list(map(str, index[rows.start : rows.stop]))
            lines = range(rows.start + 1, rows.stop + 1)
            unread = [_UNREAD] * len(rows)
            yield Grid(lines, [cells.get(at, unread) for at in range(len(header))])

    units = {at: unit for at, field in enumerate(schema) if (unit := _time_unit(field))}
    return Rows(place, "Parquet", grids(), header, None, about.num_rows, units)


def _time_unit(field: Any) -> str | None:
    """The unit that a column's type gives: seconds for a duration, and a period's own."""
    from pyarrow import types

    if types.is_duration(field.type):
        return "s"
    about = field.metadata or {}
    if about.get(b"ARROW:extension:name") == b"pandas.period":
        found = re.search(rb'"freq": *"([^"]*)"', about.get(b"ARROW:extension:metadata", b""))
        frequency = found[1].decode(errors="replace") if found else "?"
    elif _is_period(field.type):  # once pandas is loaded
        frequency = str(field.type.freq)
    else:
        return None
    unit = frequency.lstrip("0123456789")
    return _OLDER_PERIODS.get(unit, unit)


def _is_period(kind: Any) -> bool:
    return getattr(kind, "extension_name", None) == "pandas.period"


def _is_delta_encoded(part: Any) -> bool:
    return any(encoding.startswith("DELTA") for encoding in part.encodings)


def _needed(header: list[str], kinds: list[Any], options: ReadOptions) -> Iterator[int]:
    """The columns to read: those named, and flat ones that a choice or a hint may need."""
    is_named = options.events is not None or None not in (options.symbol, options.weight)
    named = {at for column in options.columns for at in matching_columns(header, column)}
    named |= {int(column) - 1 for column in options.columns if str(column).isdecimal()}
    for at, name in enumerate(header):
        may_be_hinted = names.is_time(name) or names.is_origin(name)
        may_count = not is_named or (options.time and may_be_hinted)
        if at in named or (may_count and not kinds[at].num_fields):
            yield at


def _size(part: Any, needed: dict[int, str]) -> int:
    """About what a column's part unpacks to. A list's texts count as its longest, twice."""
    path = part.path_in_schema
    stored = part.total_uncompressed_size
    if path in needed.values():
        return int(stored + 8 * part.num_values)
    is_inside = any(path.startswith(f"{name}.") for name in needed.values())
    each = 2 * stored if "BYTE" in part.physical_type else 32
    return int(part.num_values * each) if is_inside else 0


def _check_size(size: int, limit: int, place: Place) -> None:
    if size > limit:
        raise place.error(f"its columns unpack to more than the limit of {limit // 2**20:,} MiB.")


def _cells(column: Any, place: Place) -> list[str]:
    import pyarrow
    from pyarrow import types

    column = column.storage if _is_period(column.type) else column
    kind = column.type
    if types.is_dictionary(kind):
        used = column.indices.dictionary_encode(null_encoding="encode")
        distinct = _cells(column.dictionary.take(used.dictionary), place)
        rows = used.indices
        cells = list(map(distinct.__getitem__, rows.to_pylist()))
        _check_size(sum(map(len, cells)), _BATCH_BYTES, place)
        return cells
    if types.is_duration(kind):
        ticks = column.cast("int64").cast("float64", safe=False)
        column = pyarrow.compute.divide(ticks, float(round(1 / SECONDS_PER[kind.unit])))
    if types.is_timestamp(kind):  # it is stored in UTC, and printing a zone is slow
        column = column.cast(pyarrow.timestamp(kind.unit))
    if types.is_primitive(kind) != types.is_boolean(kind) or types.is_decimal(kind):
        column = column.cast("string")
    cells = ["" if value is None else _text(value) for value in column.to_pylist()]
    if types.is_floating(kind) or types.is_decimal(kind) or types.is_duration(kind):
        return ["" if cell in ("", "nan") else Exact(cell) for cell in cells]
    return cells


def _text(value: object) -> str:
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
