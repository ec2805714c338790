"""From rows to a table: past any title, with its header, and with rows of one width."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, compress, pairwise, repeat
from operator import itemgetter

from agecode.reading.bulk import all_match, plain_numbers
from agecode.reading.doubts.report import Doubt
from agecode.reading.header import find_header, matching_columns
from agecode.reading.numbers import is_number
from agecode.reading.options import Column, ReadOptions
from agecode.reading.rows import Chunk, Grid, LeftOut, Row, Rows, Uncalculated, filled_width, quoted
from agecode.reading.shape import Shape, is_comment, is_rule, usual_width

_SAMPLE = 1000
VALUE = r"^[-+.(\[]?\d|^[^#]*\d:\d\d"  # a number or a time, in a cell that is no comment
_TEXT = r"^\s*[^\s#]"


class Table:
    """A file's header and data. `sample` holds the first rows; `columns()` yields all, once."""

    def __init__(self, rows: Rows, options: ReadOptions) -> None:
        self.rows = rows
        self.place = rows.place
        self.options = options
        self._is_log = options.events is not None
        self.doubts: list[Doubt] = []
        self.left_out = LeftOut(self.place)
        lines: list[int] = []
        head: list[Row] = []
        for chunk in rows.chunks:
            found = chunk.rows
            widths = list(map(filled_width, found))
            lines += compress(chunk.lines, widths)
            head += compress(found, widths)
            if len(head) >= _SAMPLE:
                break
        self.header: Row | None = rows.header if isinstance(rows.header, list) else None
        self.shape = Shape(head[:_SAMPLE] or [[""]], options.time_is_first)
        start = 0
        if head and rows.header is None:
            top = Chunk(lines, head[:_SAMPLE])
            self.header, start = find_header(top, self.shape, self.place, options)
        lines = lines[start:]
        head = head[start:]
        self._top = next(compress(lines, map(self.shape.is_data, head[:_SAMPLE])), 0)
        if self._is_log or self.shape.is_mostly_other_rows:
            kept = list(map(self._is_update, lines[:_SAMPLE], head))
            lines[:_SAMPLE] = compress(lines, kept)
            head[:_SAMPLE] = compress(head, kept)
        if not head:
            raise self.place.error("there are no rows of data.")
        self.width = usual_width(head[:_SAMPLE])
        if self.header is not None:
            self.width = max(filled_width(self.header), min(self.width, len(self.header)))
            self.header = [name.strip() for name in self.header[: self.width]]
        if self._is_log and self.header is None:  # a column may be one that only some rows have
            numbers = [int(column) for column in options.columns if str(column).isdecimal()]
            self.width = max(self.width, min(max(numbers, default=0), max(map(len, head))))
        self._head = Chunk(lines, head)
        self.first_line = lines[0]
        self.sample = [row + [""] * (self.width - len(row)) for row in head[:_SAMPLE]]

    def name(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def label(self, column: int) -> str:
        return quoted(self.name(column)) if self.name(column) else f"column {column + 1}"

    def cells(self, column: int) -> list[str]:
        """The sample's cells in one column."""
        return [row[column] for row in self.sample]

    def used_columns(self) -> list[int]:
        return [c for c in range(min(self.width, 200)) if any(self.cells(c)) or self.name(c)]

    def is_numeric(self, column: int) -> bool:
        return all(map(is_number, self.cells(column)))

    def variety(self, column: int) -> float:
        """The share of a column's cells in the sample that are distinct."""
        return len(set(self.cells(column))) / len(self.sample)

    def find(self, column: Column) -> int:
        """The column at this position from 1, or with this name.

        A number is a name only beside other names, which show that the user goes by the header.
        """
        found = matching_columns(self.header or [], column)
        if all(map(self.is_position, [column, *self.options.columns])):
            position = int(column) - 1
            if found and position not in found:
                self.place.warn(
                    f"{column} is taken as a position, which is that of {self.label(position)}. "
                    f"For the column named {column!r}, give {found[0] + 1}."
                )
            return position
        if len(found) > 1:
            raise self.place.error(f"several columns are named {column!r}. Give its number.")
        if found:
            return found[0]
        if self.is_position(column):
            return int(column) - 1
        known = ", ".join(map(self.label, range(min(self.width, 30))))
        hint = "" if self.header else " It has no header, so give a number."
        raise self.place.error(f"there is no column {column!r}. The columns are {known}.{hint}")

    def is_position(self, column: Column) -> bool:
        text = str(column)
        return text.isdecimal() and len(text) < 19 and 1 <= int(text) <= self.width

    def columns(
        self, wanted: list[int], glanced: Sequence[int] = ()
    ) -> Iterator[tuple[Sequence[int], list[Sequence[str]]]]:
        """Some lines at a time, with their cells in the columns wanted: a table's numbers first.

        Those of the columns `glanced` at follow. They only feed doubts, so they may be faulty.
        Rows are looked at one by one only where the key column looks odd. That is a table's
        numbers, or a log's first column of times or numbers.
        """
        key_column = min(self.shape.typed, default=0) % self.width if self._is_log else wanted[0]
        given = [*wanted, *glanced]
        for chunk in chain([self._head], self.rows.chunks):
            grid = chunk.columns if isinstance(chunk, Grid) else []
            is_even = len(grid) >= self.width and not any(map(any, grid[self.width :]))
            if is_even and self._is_data(grid[key_column], key_column):
                yield chunk.lines, [grid[column] for column in given]
                continue
            lines = chunk.lines
            rows = chunk.rows
            is_even = set(map(len, rows)) == {self.width}
            if not (is_even and self._is_data([row[key_column] for row in rows], key_column)):
                keep = list(map(self._tidy, lines, rows, repeat(key_column), repeat(wanted)))
                lines = list(compress(lines, keep))
                rows = list(compress(rows, keep))
            if self.rows.may_have_formulas:
                self.refuse_formulas(wanted, Chunk(lines, rows))
            if lines:
                yield lines, [list(map(itemgetter(column), rows)) for column in given]
        if not self._is_log:  # whose reader may leave out more
            self.left_out.warn()

    def _is_data(self, cells: Sequence[str], column: int) -> bool:
        """Whether these cells rule out blank rows, comments, units and a second header."""
        name = self.name(column)
        pattern = VALUE if column in self.shape.typed else _TEXT
        is_regular = all_match(cells, pattern) if self._is_log else plain_numbers(cells) is not None
        return is_regular and not (re.search(pattern, name) and name in cells)

    def _is_update(self, line: int, row: Row) -> bool:
        if self.rows.header is not None or row[: len(self.header or [0])] == self.header:
            return True
        if self.shape.is_update(row, line < self._top, line - 1 == self.left_out.latest_line):
            return True
        self.left_out.add(line, self._text_of(row))
        return False

    def _text_of(self, row: Row) -> str:
        return (self.rows.delimiter or ",").join(row[: filled_width(row)])

    def refuse_formulas(self, columns: list[int], rows: Chunk | None = None) -> None:
        """Refuse a formula that was never calculated, in these rows or else in the sample."""
        for line, row in zip(*(rows or (self._head.lines, self.sample)), strict=False):
            for cell in (row[at] for at in columns if isinstance(row[at], Uncalculated)):
                raise self.place.error(
                    f"the formula {quoted(cell)} was never calculated, so it has no value. "
                    "Open the workbook in a spreadsheet program, and save it again.",
                    line,
                )

    def _tidy(self, line: int, row: Row, key_column: int, wanted: list[int]) -> bool:
        """Fill a short row, refuse a long one if need be, and say whether the row holds data."""
        width = filled_width(row)
        if width == 0 or (len(row) < self.width and is_rule(row)):
            return False
        if width > 1 and row[: self.width] == self.header:
            self.left_out.add(line, self._text_of(row), "repeats the header")
            return False
        row += [""] * (self.width - len(row))
        if self._is_log:
            if not (re.search(VALUE, row[key_column]) or self._is_update(line, row)):
                return False
        elif (is_rule(row) or is_comment(row)) and not is_number(row[key_column]):
            return False
        if width > self.width and self.rows.delimiter == " " and self._is_log:
            row[self.width - 1 :] = [" ".join(row[self.width - 1 :])]  # a message ends the line
        elif width > self.width and self._is_log:
            if self.header is None or self._ends_in_free_text(row, wanted):
                return True
            fault = f"has {width} cells, but the header names {self.width}"
            if self.options.skip_unreadable:
                self.left_out.add(line, self._text_of(row), fault)
                return False
            message = (
                f"{quoted(self._text_of(row))} {fault}. Quote any cell that holds the delimiter, "
                "such as a number with a decimal comma."
            )
            if usual_width(self.sample) > self.width:  # leaving rows out would not help
                raise self.place.error(message, line)
            raise self.place.row_error(message, line, is_unreadable=True)
        elif width > self.width:
            raise self.place.row_error(
                f"{quoted((self.rows.delimiter or ', ').join(row[:20]))} has {width} cells where "
                f"the table has {self.width}. Quote cells that hold the delimiter, or use "
                "--delimiter.",
                line,
            )
        return True

    def _ends_in_free_text(self, row: Row, wanted: list[int]) -> bool:
        """Whether a long row's extra cells are part of a last column that is not read."""
        may_be_decimal = self.rows.delimiter == "," and any(
            is_number(f"{whole},{fraction}") and fraction.isdecimal()
            for whole, fraction in pairwise(row[: self.width + 1])
        )
        return max(wanted) < self.width - 1 and not may_be_decimal


def narrowed(columns: list[int], *preferences: Callable[[int], bool]) -> list[int]:
    """`columns` filtered by each preference in turn, unless it would leave none."""
    for prefers in preferences:
        columns = list(filter(prefers, columns)) or columns
    return columns
