"""Rows of text cells: what every format is turned into."""

import shlex
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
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


class Chunk(NamedTuple):
    """Some rows, and the line on which each starts."""

    lines: Sequence[int]
    rows: list[Row]


class Grid(NamedTuple):
    """Rows of one width, held as columns so that they need not be built."""

    lines: Sequence[int]
    columns: list[Sequence[str]]

    @property
    def rows(self) -> list[Row]:
        return list(map(list, zip(*self.columns, strict=True)))


@dataclass(frozen=True)
class Place:
    """The file that messages are about, and what its lines are called."""

    name: str
    unit: str = "line"
    skipped: str = ""  # the lines that --skip-lines already leaves out

    def error(
        self, message: str, line: int | None = None, kind: type[InputError] = InputError
    ) -> InputError:
        return kind(self._about(message, line))

    def row_error(self, message: str, line: int, is_unreadable: bool = False) -> InputError:
        """For a fault that may only mean that the row is no data.

        `is_unreadable` says that --skip-unreadable would leave the row out.
        """
        if is_unreadable:
            message += " If such rows are no data, --skip-unreadable leaves out all of them."
        elif self.unit == "line":  # the option is for text files
            message += f" If this line is no data, use {self.skipping(line)}."
        return self.error(message, line)

    def skipping(self, line: int) -> str:
        """The option that leaves out this line too."""
        lines = f"{self.skipped},{line}" if self.skipped else str(line)
        return f"--skip-lines {shlex.quote(lines)}"

    def warn(self, message: str, line: int | None = None) -> None:
        warnings.warn(self._about(message, line), AgecodeWarning, stacklevel=2)

    def _about(self, message: str, line: int | None) -> str:
        where = "" if line is None else f", {self.unit} {line}"
        return f"{printable(self.name)}{where}: {message}"


@dataclass(frozen=True)
class Rows:
    """A file's rows, to be read once. `header` is False where the format rules one out.

    `time_units` are those of the columns whose type gives one. `ends_midline` says that a text
    has no line end after its last row.
    """

    place: Place
    kind: str
    chunks: Iterator[Chunk | Grid]
    header: Row | bool | None = None
    delimiter: str | None = None
    line_count: int = 0
    time_units: Mapping[int, str] = field(default_factory=dict)
    ends_midline: bool = False
    may_have_formulas: bool = False


def quoted(cell: str) -> str:
    """A cell as a message shows it."""
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")


def first_quoted(cells: list[str], most: int) -> str:
    """At most so many cells as a message lists them, with dots for any others."""
    return ", ".join(map(quoted, cells[:most])) + (", ..." if cells[most:] else "")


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
