"""Where a table's data starts, and which row above it names the columns."""

import re

from agecode.reading import names
from agecode.reading.options import Column, ReadOptions
from agecode.reading.rows import Chunk, Place, Row, filled_width, quoted
from agecode.reading.shape import MISSING, Shape, is_comment, is_dated, is_rule, is_value

_MAX_TITLE = 30
_MARK = re.compile(r"(#[A-Za-z-]+:|[#%;]+|//)\s*")


def find_header(
    head: Chunk, shape: Shape, place: Place, options: ReadOptions
) -> tuple[Row | None, int]:
    """The header among a table's first rows, if there is one, and the first row of data."""
    if options.header is False:
        return None, 0
    top = _Top(head, shape, place, options)
    if top.has_row_names():
        return ["", *top.rows[0]], 1
    at = top.named_header()
    if at is None:
        at = top.unnamed_header()
    if at is None:
        return None, top.past_title()
    start = at + 1
    while start < len(top.rows) and top.width > 1 and _is_decoration(top.rows[start]):
        start += 1
    return top.rows[at], start


def matching_columns(header: Row, column: Column) -> list[int]:
    """Where `header` has this name: exactly, in any letter case, or behind a comment mark."""
    exact = [at for at, name in enumerate(header) if name.strip() == column]
    if exact or not header or not isinstance(column, str):
        return exact
    wanted = names.plain(column)
    alike = [at for at, name in enumerate(header) if names.plain(name) == wanted]
    if alike:
        return alike
    mark = _MARK.match(header[0])
    is_behind_mark = mark is not None and names.plain(header[0][mark.end() :]) == wanted
    return [0] if is_behind_mark else []


class _Top:
    """A table's first rows. The data starts at `first`, or that is None if none looks like it."""

    def __init__(self, head: Chunk, shape: Shape, place: Place, options: ReadOptions) -> None:
        self.place = place
        self.options = options
        self.shape = shape
        self.width = shape.width
        self.lines = head.lines
        self.rows = list(map(self._unmarked, head.rows[:_MAX_TITLE]))
        self.first = self._first_of_data()

    def _first_of_data(self) -> int | None:
        """The first row of data. A short line with a date is none, if a header comes after it."""
        data = [at for at, row in enumerate(self.rows) if self.shape.is_data(row)]
        first = min(data, default=None)
        first_full = next((at for at in data if filled_width(self.rows[at]) >= self.width), 0)
        full_row = self.rows[first_full]
        is_log = self.options.events or any(map(is_dated, full_row))
        between = [row for row in self.rows[first:first_full] if self.shape.is_foreign(row)]
        if is_log and any(self._could_be_header(row, full_row) for row in between):
            return first_full
        return first

    def _unmarked(self, row: Row) -> Row:
        """The row without a comment mark that spaces have cut off the names behind it."""
        is_extra = row[0].endswith(":") or len(row) == self.width + 1
        is_names = row[1:] and not any(map(is_value, row))
        is_mark = _MARK.fullmatch(row[0]) or row[0].lower() in ("#fields", "#columns")
        return row[1:] if is_extra and is_mark and is_names else row

    def has_row_names(self) -> bool:
        """Whether the rows are numbered as R does it, in a column that the header lacks."""
        header, *body = self.rows
        numbered = all(row[0] == str(at) for at, row in enumerate(body, 1))
        return len(header) == self.width - 1 > 1 and numbered and not any(map(is_value, header))

    def named_header(self) -> int | None:
        """The row with the names that the user gave, or with a name for the weights."""
        named = [at for at, row in enumerate(self.rows) if self._is_named(row)]
        above = [at for at in named if self.first is None or at <= self.first]
        if not named:
            return None
        if above:  # a title can hold such a name too, but a log's values can repeat any
            return above[0 if self.first is None else -1]
        # Above it are rows with numbers, which must not be lost if they are data.
        at = named[0]
        if self._follows_gap(at) or self._asked_names():
            return at
        if at <= 3 and all(re.search(r"\S \S|:", row[0]) for row in self.rows[:at]):
            self._warn_of_title()
            return at
        return None

    def unnamed_header(self) -> int | None:
        """The row that stands where a header would, though it has no name that we know."""
        if self.first is None or self.options.header:
            return self._first_wide_row()
        if self._is_numbered_by_pandas(self.first):
            return self.first
        data = self.rows[self.first]
        if self.first == 0 and _is_symbol_and_years(data):
            message = f"{quoted(' '.join(data))} could be a header. Use --header or --no-header."
            raise self.place.error(message, self.lines[0])
        above = [at for at in range(self.first) if self._could_be_header(self.rows[at], data)]
        if self.width > 1 and any(map(is_dated, data)):  # a logger's title can be the wider
            above = [at for at in above if filled_width(self.rows[at]) == self.width] or above
        if not above:
            return None
        return above[-1] if self._follows_gap(above[-1]) else above[0]

    def _first_wide_row(self) -> int | None:
        """The header where no numbers set the data apart: by --header, or by a telling name."""
        at = next((at for at, row in enumerate(self.rows) if len(row) >= self.width), 0)
        row = self.rows[at]
        is_telling = any(names.is_symbol(cell) or names.is_time(cell) for cell in row[:200])
        is_header = self.options.header or (is_telling and self.rows.count(row) == 1)
        return at if is_header else None

    def _is_numbered_by_pandas(self, at: int) -> bool:
        """Whether a row is the numbers that pandas writes for columns without names."""
        row = self.rows[at]
        numbers = list(map(str, range(len(row))))
        if len(row) < 2:
            return False
        if row == ["", *numbers[:-1]]:
            return True
        has_text_below = len(self.rows) > 1 and len(self.shape.typed) < len(row)
        if not (at == 0 and row == numbers and has_text_below):
            return False
        message = f"{quoted(','.join(row))} could be a header. Use --header or --no-header."
        raise self.place.error(message, self.lines[0])

    def past_title(self) -> int:
        """The first row of a table without a header."""
        if self.shape.is_mostly_other_rows:  # those on top are left out with the rest of them
            return 0
        start = 0
        rows = self.rows[: self.first or 0]
        while start < len(rows) and (is_comment(rows[start]) or len(rows[start]) < self.width):
            start += 1
        if not all(is_comment(row) or is_rule(row) for row in rows[:start]):
            self._warn_of_title()
        return start

    def _is_named(self, row: Row) -> bool:
        asked = self._asked_names()
        if asked:
            return all(matching_columns(row, name) for name in asked)
        cells = [row[column] for column in self.shape.typed if column < len(row)]
        known = any(names.is_weight(cell) or names.is_length(cell) for cell in cells)
        return known and filled_width(row) >= min(self.width, 2) and not self.shape.is_data(row)

    def _could_be_header(self, row: Row, data: Row) -> bool:
        """Whether a row has names over the data's values, and not just missing or mistyped ones."""
        over_values = [cell for cell, below in zip(row, data, strict=False) if is_value(below)]
        return (
            filled_width(row) >= self.width
            and not all(MISSING.fullmatch(c) or re.match(r"\s*\W?\d", c) for c in over_values)
            and not (_is_decoration(row) or is_comment(row) or _is_banner(row))
            and (self.width > 1 or self.rows.count(row) == 1)
        )

    def _asked_names(self) -> list[Column]:
        return [column for column in self.options.columns if not str(column).isdecimal()]

    def _follows_gap(self, at: int) -> bool:
        return at > 0 and self.lines[at] > self.lines[at - 1] + 1

    def _warn_of_title(self) -> None:
        title = quoted(" ".join(self.rows[0]))
        self.place.warn(f"{title} is taken as a title, and left out.", self.lines[0])


def _is_symbol_and_years(row: Row) -> bool:
    """Whether a row is like "word, 2023, 2024", whose years could as well be counts."""
    are_years = all(re.fullmatch(r"(19|20)\d\d", cell.strip()) for cell in row[1:])
    return len(row) > 1 and are_years and names.is_symbol(row[0])


def _is_banner(row: Row) -> bool:
    """Whether a row is like "*** PORT 1 OPEN ***", whose words could pass for names."""
    return bool(re.fullmatch(r"([*=~-])\1\1.*\1\1\1", " ".join(row[:200]).strip()))


def _is_decoration(row: Row) -> bool:
    units = all(re.fullmatch(r"[(\[]\D+[)\]]|-", cell.strip()) for cell in row if cell.strip())
    return units or is_rule(row)
