"""From rows to a table: past any title, with its header, and with rows of one width."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, compress
from operator import itemgetter

from agecode.reading.header import find_header, is_rule, matching_columns
from agecode.reading.options import Column, ReadOptions
from agecode.reading.rows import (
    Chunk,
    Grid,
    Row,
    Rows,
    Uncalculated,
    filled_width,
    quoted,
    usual_width,
)
from agecode.reading.spans import Spans

_SAMPLE = 1000
_NUMBERS_ONLY = re.compile(r"[\d.,eE+ ]*+(?:-[\d.,eE+ ]++)*+", re.ASCII)


class Table:
    """`sample` holds the first rows of data; `columns()` yields all of them, once."""

    def __init__(self, rows: Rows, options: ReadOptions) -> None:
        self.rows, self.place, self.options = rows, rows.place, options
        lines: list[int] = []
        head: list[Row] = []
        for chunk in rows.chunks:
            for line, row in zip(chunk.lines, chunk.rows, strict=True):
                if filled_width(row):
                    lines.append(line)
                    head.append(row)
            if len(head) >= _SAMPLE:
                break
        self.header: Row | None = rows.header if isinstance(rows.header, list) else None
        start = 0
        if head and rows.header is None:
            self.header, start = find_header(Chunk(lines, head[:_SAMPLE]), self.place, options)
        if start == len(head):
            raise self.place.error("there are no rows of data.")
        lines, head = lines[start:], head[start:]
        self.width = usual_width(head[:_SAMPLE])
        if self.header is not None:
            self.width = max(filled_width(self.header), min(self.width, len(self.header)))
            self.header = [name.strip() for name in self.header[: self.width]]
        self._is_log, self._has_warned = options.events is not None, False
        if self._is_log and self.header is None:  # a column may be one that only some rows have
            numbers = [int(column) for column in options.columns if str(column).isdecimal()]
            self.width = max(self.width, min(max(numbers, default=0), max(map(len, head))))
        self._head = Chunk(lines, head)
        self.sample = [row + [""] * (self.width - len(row)) for row in head[:_SAMPLE]]

    def name(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def label(self, column: int) -> str:
        return quoted(self.name(column)) if self.name(column) else f"column {column + 1}"

    def cells(self, column: int) -> list[str]:
        """The sample's cells in one column."""
        return [row[column] for row in self.sample]

    def find(self, column: Column) -> int:
        """The column with this name, or else at this position from 1."""
        found = matching_columns(self.header or [], column)
        if len(found) > 1:
            raise self.place.error(f"several columns are named {column!r}. Give its number.")
        if found:
            return found[0]
        if str(column).isdecimal() and 1 <= int(column) <= self.width:
            return int(column) - 1
        known = ", ".join(map(self.label, range(min(self.width, 30))))
        hint = "" if self.header else " It has no header, so give a number."
        raise self.place.error(f"there is no column {column!r}. The columns are {known}.{hint}")

    @property
    def first_line(self) -> int:
        return self._head.lines[0]

    def columns(
        self, wanted: list[int], is_data: Callable[[Row], bool] | None = None
    ) -> Iterator[tuple[Sequence[int], list[Sequence[str]]]]:
        """Some lines at a time, with their cells in the columns wanted.

        `is_data` may refuse rows, and is asked only where the first of those columns looks odd.
        """
        for chunk in chain([self._head], self.rows.chunks):
            if isinstance(chunk, Grid) and self._is_plain(chunk):
                lines, cells = chunk.lines, list(map(chunk.column, wanted))
                if self._holds_only_data(cells[0], wanted[0], is_data):
                    yield lines, cells
                    continue
            lines, rows = self._tidied(chunk.lines, chunk.rows)
            if is_data and not self._holds_only_data(
                [row[wanted[0]] for row in rows], wanted[0], is_data
            ):
                keep = list(map(is_data, rows))
                lines, rows = list(compress(lines, keep)), list(compress(rows, keep))
            cells = [list(map(itemgetter(column), rows)) for column in wanted]
            if self.rows.kind.startswith("sheet"):
                self._refuse_formulas(lines, cells)
            yield lines, cells

    def _is_plain(self, grid: Grid) -> bool:
        extra = range(self.width, grid.width)
        return grid.width >= self.width and not any(any(grid.column(at)) for at in extra)

    def _holds_only_data(self, cells: Sequence[str], column: int, is_data: object) -> bool:
        """Whether one column rules out blank rows, a second header and what `is_data` refuses."""
        if self.header is not None and self.header[column] in cells:
            return False
        if is_data is not None and isinstance(cells, Spans) and cells.numbers is not None:
            return True
        if is_data is not None and not _NUMBERS_ONLY.fullmatch("".join(cells)):
            return False
        return (isinstance(cells, Spans) and cells.all_end_visibly()) or all(map(str.strip, cells))

    def _tidied(self, lines: Sequence[int], rows: list[Row]) -> tuple[Sequence[int], list[Row]]:
        """The rows of data, each of at least `width` cells."""
        regular = set(map(len, rows)) == {self.width} and self.header not in rows
        if regular and all(map(str.strip, map("".join, rows))):
            return lines, rows
        keep = [self._tidy(line, row) for line, row in zip(lines, rows, strict=True)]
        return list(compress(lines, keep)), list(compress(rows, keep))

    def refuse_formulas(self, columns: list[int]) -> None:
        self._refuse_formulas(self._head.lines, list(map(self.cells, columns)))

    def _refuse_formulas(self, lines: Sequence[int], columns: Sequence[Sequence[str]]) -> None:
        for cells in columns:
            for line, cell in zip(lines, cells, strict=False):
                if isinstance(cell, Uncalculated):
                    raise self.place.error(
                        f"the formula {quoted(cell)} was never calculated, so it has no value. "
                        "Open the workbook in a spreadsheet program, and save it again.",
                        line,
                    )

    def _tidy(self, line: int, row: Row) -> bool:
        """Fill a short row, refuse a table's long one, and say whether the row holds data."""
        width = filled_width(row)
        if width == 0 or (len(row) < self.width and is_rule(row)):
            return False
        if width > 1 and row[: self.width] == self.header:
            self.place.warn("the header is repeated here, and is left out.", line)
            return False
        if width > self.width and self.rows.delimiter == " " and self._is_log:
            row[self.width - 1 :] = [" ".join(row[self.width - 1 :])]  # a message ends the line
        elif width > self.width and self._is_log:
            if self.header is not None and not self._has_warned:
                self._has_warned = True
                self.place.warn(
                    f"this row has {width} cells, but the header names {self.width}. The extra "
                    "cells of such rows are ignored; if one holds the delimiter, quote it.",
                    line,
                )
        elif width > self.width:
            raise self.place.error(
                f"{quoted((self.rows.delimiter or ', ').join(row[:20]))} has {width} cells where "
                f"the table has {self.width}. Quote cells that hold the delimiter, or use "
                "--delimiter.",
                line,
            )
        row += [""] * (self.width - len(row))
        return True
