"""Rows of text cells: what every format is turned into."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice
from typing import NamedTuple

from agecode.formulations.errors import AgecodeWarning, InputError, and_more
from agecode.formulations.symbols import printable

Row = list[str]
CHUNK_ROWS = 5000
_LISTED = 4  # lines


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
        return kind(self.about(message, *filter(None, [line])))

    def row_error(self, message: str, line: int, is_unreadable: bool = False) -> InputError:
        """The error for a fault that may only mean that the row is no data.

        `is_unreadable` says that --skip-unreadable would leave the row out.
        """
        if is_unreadable:
            message += " If such rows are no data, --skip-unreadable leaves out all of them."
        elif self.unit == "line":  # the option is for text files
            message += f" If this line is no data, use {self.skipping(line)}."
        return self.error(message, line)

    def skipping(self, *lines: int) -> str:
        """The option that leaves out these lines too."""
        runs = groupby(enumerate(sorted(lines)), lambda pair: pair[1] - pair[0])
        typed = (as_typed([line for _, line in run]) for _, run in runs)
        return f"--skip-lines {','.join(filter(None, [self.skipped, *typed]))}"

    def leaving_out(self, *lines: int) -> str:
        """How to leave out these lines. Only a text file has an option for it."""
        return f"use {self.skipping(*lines)}" if self.unit == "line" else "remove it from the file"

    def warn(self, message: str, line: int | None = None) -> None:
        warnings.warn(self.about(message, *filter(None, [line])), AgecodeWarning, stacklevel=2)

    def about(self, message: str, *lines: int) -> str:
        """The message, after the file's name and the first few of these lines."""
        listed = ", ".join(map(str, sorted(lines)[:_LISTED])) + and_more(len(lines), _LISTED)
        unit = self.unit.replace("entry", "entrie") + "s" if lines[1:] else self.unit
        where = f", {unit} {listed}" if lines else ""
        return f"{printable(self.name)}{where}: {message}"


def as_typed(lines: Sequence[int]) -> str:
    """A run of lines as --skip-lines takes it."""
    return f"{lines[0]}-{lines[-1]}" if lines[1:] else str(lines[0])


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


class LeftOut:
    """The rows that are no data: their count, and the first few, for one warning."""

    def __init__(self, place: Place) -> None:
        self.place = place
        self.count = 0
        self.latest_line = -1
        self._first: dict[int, str] = {}

    def add(self, line: int, text: str, fault: str = "does not look like data") -> None:
        self.count += 1
        self.latest_line = line
        if len(self._first) < _LISTED or line < max(self._first):
            self._first[line] = f"{quoted(text)} {fault}" if text.strip() else f"this row {fault}"
            self._first = dict(sorted(self._first.items())[:_LISTED])

    def warn(self) -> None:
        if not self.count:
            return
        first, *others = self._first
        more = ""
        if others:
            lines = ", ".join(map(str, others))
            if self.count > _LISTED:
                lines += ", ..."
            plural = "s" if others[1:] else ""
            more = f", like {self.count - 1:,} more ({self.place.unit}{plural} {lines})"
        self.place.warn(f"{self._first[first]}, and is left out{more}.", first)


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
