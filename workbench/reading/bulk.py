"""A large file's cells, which stay in Arrow arrays until one is wanted as a string.

pyarrow is imported only when one is made, so a small file does not wait for it.
"""

import io
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.reading.rows import Grid

_WIDEST_GRID = 1000  # each column has a cost of its own, so wider rows are split whole
_WHOLLY_QUOTED = '^("[^"]*"|[^"]*)$'


class Packed(Sequence[str]):
    """A column's cells in an Arrow array, which acts as a sequence of strings.

    Arrays leave it by `np.from_dlpack`, because `to_numpy` waits for pandas to be imported.
    """

    def __init__(self, cells: Any) -> None:
        import pyarrow.compute

        self._arrow = pyarrow
        self._compute = pyarrow.compute
        self._cells = pyarrow.array(cells, "string") if isinstance(cells, list) else cells
        self._matches: dict[str, bool] = {}

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, at: Any) -> Any:
        return self._cells[at].to_pylist() if isinstance(at, slice) else self._cells[at].as_py()

    def __iter__(self) -> Iterator[str]:
        yield from self._cells.to_pylist()

    def __contains__(self, cell: Any) -> bool:
        return bool(self._cells.index(cell).as_py() >= 0)

    @cached_property
    def _coded(self) -> tuple[list[str], Any]:
        """The distinct cells, and each cell's position among them."""
        coded = self._cells.dictionary_encode()
        return coded.dictionary.to_pylist(), np.from_dlpack(coded.indices)

    def counts(self) -> Mapping[str, int]:
        distinct, positions = self._coded
        return dict(zip(distinct, np.bincount(positions).tolist(), strict=True))

    def shared(self) -> Sequence[str]:
        """The cells as a list, with one string for each distinct cell."""
        distinct, positions = self._coded
        return list(np.array(distinct, object)[positions].tolist())

    def all_match(self, pattern: str) -> bool:
        if pattern not in self._matches:
            found = self._compute.match_substring_regex(self._cells, pattern)
            self._matches[pattern] = not found.false_count
        return self._matches[pattern]

    def are_alike_at(self, position: int) -> bool:
        """Whether all cells have the same character there, or else all end alike before it."""
        there = self._compute.utf8_slice_codeunits(self._cells, position, position + 1).unique()
        if there.to_pylist() == [""]:
            return len(self._compute.utf8_length(self._cells).unique()) == 1
        return len(there) == 1

    def cast(self, kind: str, zone: str | None = None) -> Any:
        """The cells as a NumPy type, or from ISO 8601 as "microseconds". None if one is not."""
        try:
            if kind == "microseconds":
                times = self._cells.cast(self._arrow.timestamp("us", zone))
                return np.from_dlpack(times.cast("int64"))
            return np.from_dlpack(self._cells.cast(kind))
        except ValueError:
            return None


def split_in_bulk(passage: str, delimiter: str, first: int) -> Grid | None:
    """A passage's columns. None unless its lines are of one width, and its quotes hide nothing."""
    from pyarrow import compute, csv

    width = passage.count(delimiter, 0, passage.find("\n")) + 1
    if width > _WIDEST_GRID or not "\0" < delimiter <= "~":
        return None
    names = list(map(str, range(width)))
    mark = delimiter.replace("\n", "\1")  # for one column
    try:
        table = csv.read_csv(
            io.BytesIO(passage.encode()),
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
    return cells.counts() if isinstance(cells, Packed) else Counter(cells)


def all_match(cells: Sequence[str], pattern: str) -> bool:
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
