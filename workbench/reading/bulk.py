"""A large file's cells, which stay in Arrow arrays until one is wanted as a string.

pyarrow is imported only when one is made, so a small file does not wait for it.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from agecode.formulations.numerics import Floats, Ints
from agecode.reading.rows import Grid

_WIDEST_GRID = 1000  # each column has a cost of its own, so wider rows are split whole
_WHOLLY_QUOTED = '^("[^"]*"|[^"]*)$'


class Packed(Sequence[str]):
    """Some of pyarrow's functions import pandas, which is slow. Those used here do not."""

    def __init__(self, cells: Any) -> None:
        import pyarrow.compute

        if isinstance(cells, list):  # pyarrow.array is one of them
            ends = np.cumsum([0, *map(len, map(str.encode, cells))], dtype=np.int32)
            buffers = map(pyarrow.py_buffer, (ends, "".join(cells).encode()))
            cells = pyarrow.StringArray.from_buffers(len(cells), *buffers)
        self._arrow = pyarrow
        self._compute = pyarrow.compute
        self._cells = cells

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, at: Any) -> Any:
        return self._cells[at].to_pylist() if isinstance(at, slice) else self._cells[at].as_py()

    def __iter__(self) -> Iterator[str]:
        yield from self._cells.to_pylist()

    def __contains__(self, cell: Any) -> bool:
        is_as_long = len(cell.encode()) in np.diff(self._offsets())
        return is_as_long and cell in self._cells.unique().to_pylist()

    def _offsets(self) -> Ints:
        return np.frombuffer(self._cells.buffers()[1], np.int32, len(self) + 1)

    @cached_property
    def _coded(self) -> tuple[list[str], Ints]:
        """The distinct cells, and which of them each cell is."""
        coded = self._cells.dictionary_encode()
        positions: Any = np.frombuffer(coded.indices.buffers()[1], np.int32, len(self))
        return coded.dictionary.to_pylist(), positions

    @cached_property
    def counts(self) -> Mapping[str, int]:
        return dict(zip(self._coded[0], np.bincount(self._coded[1]).tolist(), strict=True))

    def shared(self) -> Sequence[str]:
        """With one string for each distinct cell."""
        return list(np.array(self._coded[0], object)[self._coded[1]].tolist())

    def all_match(self, pattern: str) -> bool:
        starts = self._offsets()
        data = np.frombuffer(self._cells.buffers()[2], np.uint8)
        if np.diff(starts).all() and (data[starts[:-1]] - np.uint8(ord("0")) < 10).all():
            return True  # each begins with a digit, and that is far quicker to see
        return not self._compute.match_substring_regex(self._cells, pattern).false_count

    def are_alike_at(self, position: int) -> bool:
        """Whether all cells have the same byte there, or else all end alike before it."""
        starts = self._offsets()
        sizes = np.diff(starts)
        if sizes.min() <= position:
            return bool(sizes.min() == sizes.max())
        there = np.frombuffer(self._cells.buffers()[2], np.uint8)[starts[:-1] + position]
        return bool((there == there[0]).all())

    def cast(self, kind: str, zone: str | None = None) -> Any:
        """As a NumPy type, or from ISO 8601 as "microseconds". None if some cell is not one."""
        is_time = kind == "microseconds"
        try:
            cast = self._cells.cast(self._arrow.timestamp("us", zone) if is_time else kind)
        except ValueError:
            return None
        return np.frombuffer(cast.buffers()[1], np.int64 if is_time else kind, len(self))


def split_in_bulk(passage: str, delimiter: str, first: int) -> Grid | None:
    """None unless the passage's lines are of one width, and its quotes hide nothing."""
    from pyarrow import compute, csv, py_buffer

    width = passage.count(delimiter, 0, passage.find("\n")) + 1
    if width > _WIDEST_GRID or not "\0" < delimiter <= "~":
        return None
    names = list(map(str, range(width)))
    mark = delimiter.replace("\n", "\1")  # for one column
    try:
        table = csv.read_csv(
            py_buffer(passage.encode()),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=2**30),
            csv.ParseOptions(delimiter=mark, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, "string")),
        )
    except ValueError:
        return None
    columns = [column.chunk(0) for column in table.columns]
    if '"' in passage:
        if any(compute.match_substring_regex(c, _WHOLLY_QUOTED).false_count for c in columns):
            return None
        columns = [compute.ascii_trim(column, '"') for column in columns]
    return Grid(range(first, first + len(table)), list(map(Packed, columns)))


def tally(cells: Sequence[str]) -> Mapping[str, int]:
    """How often each cell occurs, in the order in which they first do."""
    return cells.counts if isinstance(cells, Packed) else Counter(cells)


def all_match(cells: Sequence[str], pattern: str) -> bool:
    """`pattern` must be one that any cell that begins with a digit meets."""
    if isinstance(cells, Packed):
        return cells.all_match(pattern)
    return all(map(re.compile(pattern).search, cells))


def plain_numbers(cells: Sequence[str]) -> Floats | None:
    """The cells' values, if each has only digits, a point, signs and an exponent."""
    if isinstance(cells, Packed) and (values := cells.cast("float64")) is not None:
        return np.asarray(values) if np.isfinite(values).all() else None
    if not re.fullmatch("[0-9.eE+ -]*", "".join(cells)):
        return None
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None
