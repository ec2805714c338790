"""Rows of text cells: what every format is turned into."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from agecode.formulations.errors import AgecodeWarning, InputError
from agecode.formulations.symbols import printable

Row = list[str]
CHUNK_ROWS = 5000


class Exact(str):
    """A number that its format stores as a number, so its point is a decimal point."""

    __slots__ = ()


class Uncalculated(str):
    """A workbook's formula whose value was never stored."""

    __slots__ = ()


class Chunk(NamedTuple):
    """Some rows, and the line on which each starts."""

    lines: Sequence[int]
    rows: list[Row]


class Grid(NamedTuple):
    """Rows of one width, held so that a column can be had without building them."""

    lines: Sequence[int]
    width: int
    column: Callable[[int], Sequence[str]]

    @property
    def rows(self) -> list[Row]:
        return list(map(list, zip(*map(self.column, range(self.width)), strict=True)))


@dataclass(frozen=True)
class Place:
    """The file that messages are about, and what its lines are called."""

    name: str
    unit: str = "line"

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(self._about(message, line))

    def warn(self, message: str, line: int | None = None) -> None:
        warnings.warn(self._about(message, line), AgecodeWarning, stacklevel=2)

    def _about(self, message: str, line: int | None) -> str:
        where = "" if line is None else f", {self.unit} {line}"
        return f"{printable(self.name)}{where}: {message}"


@dataclass(frozen=True)
class Rows:
    """A file's rows, to be read once. `header` is False where the format rules one out."""

    place: Place
    kind: str
    chunks: Iterator[Chunk | Grid]
    header: Row | bool | None = None
    delimiter: str | None = None
    line_count: int = 0


def quoted(cell: str) -> str:
    """A cell as a message shows it."""
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")


def chunked(rows: Iterable[tuple[int, Row]]) -> Iterator[Chunk]:
    """Chunks from pairs of a line number and a row."""
    rows = iter(rows)
    while batch := list(islice(rows, CHUNK_ROWS)):
        yield Chunk([line for line, _ in batch], [row for _, row in batch])


def filled_width(row: Row) -> int:
    """The number of cells before any trailing blank ones."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def usual_width(rows: list[Row]) -> int:
    """The commonest filled width, or the greatest if all rows have as many cells."""
    counts = Counter(map(filled_width, rows))
    if len(set(map(len, rows))) == 1:
        return max(counts)
    return max(counts, key=lambda width: (counts[width], width))
