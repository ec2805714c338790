"""Parquet files as rows of text. pyarrow is loaded only here."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import IO, Any

from agecode.reading.binary import library_errors
from agecode.reading.options import MAX_UNPACKED_BYTES
from agecode.reading.rows import CHUNK_ROWS, Exact, Grid, Place, Rows


def parquet_rows(file: IO[bytes], place: Place) -> Rows:
    import pyarrow.parquet

    place = replace(place, unit="row")
    with library_errors(place, "Parquet file"):
        table = pyarrow.parquet.ParquetFile(file)
        groups = map(table.metadata.row_group, range(table.num_row_groups))
        if sum(group.total_byte_size for group in groups) > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES // 2**20
            raise place.error(
                f"it unpacks to more than the limit of {limit:,} MiB. Save it as CSV."
            )
    header = ["" if name.startswith("__index_level") else name for name in table.schema_arrow.names]
    return Rows(place, "Parquet", _grids(table, place), header, None, table.metadata.num_rows)


def _grids(table: Any, place: Place) -> Iterator[Grid]:
    batches, first = table.iter_batches(CHUNK_ROWS, use_threads=False), 1
    while True:
        with library_errors(place, "Parquet file"):
            batch = next(batches, None)
        if batch is None:
            return
        lines = range(first, first := first + batch.num_rows)
        yield Grid(lines, batch.num_columns, partial(_cells, batch, place))


def _cells(batch: Any, place: Place, at: int) -> list[str]:
    import pyarrow
    from pyarrow import compute, types

    with library_errors(place, "Parquet file"):
        column = batch.column(at)
        if types.is_dictionary(column.type):
            column = column.dictionary_decode()
        kind = column.type
        if types.is_nested(kind) or types.is_binary(kind) or types.is_boolean(kind):
            return ["" if value is None else str(value) for value in column.to_pylist()]
        if types.is_duration(kind):
            nanoseconds = column.cast(pyarrow.duration("ns")).cast(pyarrow.int64())
            column = compute.divide(nanoseconds.cast(pyarrow.float64(), safe=False), 1e9)
        if types.is_timestamp(kind):  # it is stored in UTC, and printing a zone is slow
            column = column.cast(pyarrow.timestamp(kind.unit))
        cells: list[str] = [
            "" if text is None else text for text in column.cast(pyarrow.string()).to_pylist()
        ]
    if types.is_floating(column.type) or types.is_decimal(kind):
        return ["" if cell in ("", "nan") else Exact(cell) for cell in cells]
    return cells
