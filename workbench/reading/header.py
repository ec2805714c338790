"""Where a table's data starts, and which row above it names the columns."""

import re

from agecode.reading import names
from agecode.reading.numbers import is_number
from agecode.reading.options import Column, ReadOptions
from agecode.reading.rows import Chunk, Place, Row, filled_width, quoted, usual_width

_MAX_TITLE = 30
_BAD_NUMBER = re.compile(r"|[-+]?(nan|inf|infinity)|n/?a|null|none|#.*[!?]|#n/a|[-?.]+|\W?\d.*")
_RULE = re.compile(r"[-=+:|_ ]*[-=]{3}[-=+:|_ ]*|```\w*")
_DATE = re.compile(r"\d{1,4}[-./]\d{1,2}[-./]\d{2}|\d:\d\d")


def find_header(head: Chunk, place: Place, options: ReadOptions) -> tuple[Row | None, int]:
    """The header among a table's first rows, if there is one, and the first row of data."""
    if options.header is False:
        return None, 0
    top = _Top(head, place, options)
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
    """Where `header` has this name: exactly, or else in any letter case."""
    exact = [at for at, name in enumerate(header) if name.strip() == column]
    wanted = names.plain(column) if isinstance(column, str) else None
    return exact or [at for at, name in enumerate(header) if names.plain(name) == wanted]


def is_rule(row: Row) -> bool:
    """Whether the row is a line drawn across the table."""
    return all(_RULE.fullmatch(cell[:200]) for cell in row if cell.strip())


def is_comment(row: Row) -> bool:
    return bool(re.match(r"#\s+\S", row[0]))


def is_dated(cell: str) -> bool:
    return bool(_DATE.search(cell[:60]))


class _Top:
    """The first rows. `typed` columns hold numbers or dates, and `first` is where those start."""

    def __init__(self, head: Chunk, place: Place, options: ReadOptions) -> None:
        self.lines, self.rows = head.lines, head.rows[:_MAX_TITLE]
        self.place, self.options = place, options
        body = head.rows[max(1, len(head.rows) // 3) :][:200] or head.rows
        self.width = usual_width(body)
        self.typed = [
            column
            for column in range(min(self.width, 200))
            if sum(column < len(row) and _is_value(row[column]) for row in body) >= len(body) / 2
        ]
        self.first = next((at for at, row in enumerate(self.rows) if self._is_data(row)), None)

    def has_row_names(self) -> bool:
        """R numbers its rows, and gives that column no name."""
        header, *body = self.rows
        numbered = all(row[0] == str(at) for at, row in enumerate(body, 1))
        return len(header) == self.width - 1 > 1 and numbered and not any(map(_is_value, header))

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
        rows, first = self.rows, self.first
        if first is None or self.options.header:
            at = next((n for n, row in enumerate(rows) if len(row) >= self.width), 0)
            known = any(names.is_symbol(cell) or names.is_time(cell) for cell in rows[at][:200])
            return at if self.options.header or (known and rows.count(rows[at]) == 1) else None
        row = rows[first]
        if len(row) > 1 and row == ["", *map(str, range(len(row) - 1))]:
            return first  # pandas numbers the columns that have no name
        numbered = len(row) > 1 and row == list(map(str, range(len(row))))
        if first == 0 and numbered and len(rows) > 1 and len(self.typed) < len(row):
            message = f"{quoted(','.join(row))} is taken for the column numbers that pandas writes."
            self.place.warn(f"{message} If it is data, use --no-header.", self.lines[0])
            return first
        years = all(re.fullmatch(r"(19|20)\d\d", cell.strip()) for cell in row[1:])
        if first == 0 and len(row) > 1 and years and names.is_symbol(row[0]):
            message = f"{quoted(' '.join(row))} could be a header. Use --header or --no-header."
            raise self.place.error(message, self.lines[0])
        full = [at for at in range(first) if self._could_be_header(rows[at], row)]
        if not full:
            return None
        return full[-1] if self._follows_gap(full[-1]) else full[0]

    def past_title(self) -> int:
        """The first row of a table without a header."""
        start, rows = 0, self.rows[: self.first or 0]
        while start < len(rows) and (is_comment(rows[start]) or len(rows[start]) < self.width):
            start += 1
        if not all(is_comment(row) or is_rule(row) for row in rows[:start]):
            self._warn_of_title()
        return start

    def _is_data(self, row: Row) -> bool:
        return not is_comment(row) and any(_is_value(row[c]) for c in self.typed if c < len(row))

    def _is_named(self, row: Row) -> bool:
        if asked := self._asked_names():
            return all(matching_columns(row, name) for name in asked)
        cells = [row[column] for column in self.typed if column < len(row)]
        known = any(names.is_weight(cell) or names.is_length(cell) for cell in cells)
        return known and filled_width(row) >= min(self.width, 2) and not self._is_data(row)

    def _could_be_header(self, row: Row, data: Row) -> bool:
        """A missing or mistyped number does not make a row a header, and nor does a log's value."""
        over_values = [cell for cell, below in zip(row, data, strict=False) if _is_value(below)]
        return (
            filled_width(row) >= self.width
            and not all(_BAD_NUMBER.fullmatch(names.plain(cell)) for cell in over_values)
            and not (_is_decoration(row) or is_comment(row))
            and (self.width > 1 or self.rows.count(row) == 1)
        )

    def _asked_names(self) -> list[Column]:
        return [column for column in self.options.columns if not str(column).isdecimal()]

    def _follows_gap(self, at: int) -> bool:
        return at > 0 and self.lines[at] > self.lines[at - 1] + 1

    def _warn_of_title(self) -> None:
        title = quoted(" ".join(self.rows[0]))
        self.place.warn(f"{title} is taken as a title, and left out.", self.lines[0])


def _is_decoration(row: Row) -> bool:
    units = all(re.fullmatch(r"[(\[]\D+[)\]]", cell.strip()) for cell in row if cell.strip())
    return units or is_rule(row)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_dated(cell)
