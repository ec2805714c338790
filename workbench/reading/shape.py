"""What a file's rows of data look like, which tells them from headers, units and comments."""

import re
from collections import Counter

import numpy as np

from agecode.reading.bulk import plain_numbers
from agecode.reading.numbers import is_number
from agecode.reading.rows import Row, filled_width

MISSING = re.compile(r"(?i)\s*(|[-+]?(nan|inf|infinity)|n/?a|null|none|#.*[!?]|#n/a|[-?.]+)\s*")
_RULE = re.compile(r"[-=+:|_ ]*[-=]{3}[-=+:|_ ]*|```\w*")
_DATE = re.compile(r"\d{1,4}[-./]\d{1,2}[-./]\d{2}|\d:\d\d")
_STAMP = re.compile(r"[\[(<]?(\d{4}[-./]\d\d[-./]\d\d|\d\d?[-./]\d\d?[-./]\d{4}|\d\d?:\d\d:\d\d)")
_DAY_AND_CLOCK = re.compile(r"\W?([A-Za-z]{3},? +){0,2}\d[\w/.-]{0,10}[ T]+\d\d?:\d\d:\d\d")
_WORD = re.compile(r"[^\W\d_]{3,}")


class Shape:
    """What the rows of data look like, as the later rows of a sample show.

    `typed` columns hold numbers or dates. Each maps to the most words that its cells have.
    `is_mostly_other_rows` says that the data are the rows that begin with a time, though most
    rows do not. `time_is_first` says that the user has named the first column as the time.
    """

    def __init__(self, rows: list[Row], time_is_first: bool = False) -> None:
        body = rows[max(1, len(rows) // 3) :]
        if len(set(map(tuple, body))) == 1:  # one line over and over may follow the data
            body = rows if are_stamps_the_data(rows, time_is_first) else body
        self.is_mostly_other_rows = are_stamps_the_data(body, time_is_first)
        if self.is_mostly_other_rows:
            body = [row for row in body if is_stamped(row[0])]
        body = body[:200] or rows
        self.width = usual_width(body)
        self.typed = {}
        self._clocks = set()
        self._stamps = set()
        for column in range(min(self.width, 200)):
            values = [row[column] for row in body if column < len(row) and is_value(row[column])]
            if len(values) >= len(body) / 2:
                self.typed[column] = max(len(_WORD.findall(cell[:200])) for cell in values)
                if is_dated(values[0]) or _mostly_rise(values):
                    self._clocks.add(column)  # a time or a row number
                if sum(map(is_stamped, values)) > len(values) / 2:
                    self._stamps.add(column)
        # A kind of row that is common is data too, as where each sentence type has its own fields.
        # But where rows begin with a time, one that begins with a word is not.
        kinds = Counter(row[0] for row in body if _WORD.search(row[0]) and 0 not in self._clocks)
        data = (row for row in body if self.is_data(row) or kinds[row[0]] > max(2, len(body) / 50))
        self._seen = {at for row in data for at in enumerate(row[:200])}

    def is_data(self, row: Row) -> bool:
        has_value = any(self._is_usual(row[at], at) for at in self.typed if at < len(row))
        return has_value and not self.is_comment(row)

    def _is_usual(self, cell: str, column: int) -> bool:
        """Whether a cell is like its column's values. "Date Time, GMT+01:00" has more words."""
        if column in self._stamps and not is_dated(cell):
            return False
        return is_value(cell) and len(_WORD.findall(cell[:200])) <= self.typed[column] + 1

    def is_comment(self, row: Row) -> bool:
        """Whether a row is a comment. Where a time is due, the mark alone shows it."""
        is_marked = row[0].startswith(("#", ";", "%", "//")) and not MISSING.fullmatch(row[0])
        return is_comment(row) or (is_marked and 0 in self._clocks and not is_value(row[0]))

    def is_foreign(self, row: Row) -> bool:
        """Whether a row has no value where the data has one, and no cell that the data has."""
        recurs = any(cell and (at, cell) in self._seen for at, cell in enumerate(row))
        return bool(self.typed) and not (recurs or self.is_data(row))

    def is_update(self, row: Row, is_on_top: bool, follows_other: bool) -> bool:
        """Whether a log's row is data. A sensor may write a word, so it takes a time to tell."""
        if self.is_comment(row):
            return 0 not in self.typed and self.is_data(["", *row[1:]])
        can_tell = self.width > 1 and (bool(self._clocks) or is_on_top)
        lacks_values = all(MISSING.fullmatch(row[at]) for at in self.typed if at < len(row))
        return not (can_tell and (follows_other or not lacks_values) and self.is_foreign(row))


def _mostly_rise(values: list[str]) -> bool:
    numbers = plain_numbers(list(filter(is_number, values)))
    if numbers is None:
        return False
    steps = np.diff(numbers)
    return bool((steps > 0).sum() > 4 * (steps < 0).sum() + 1)


def are_stamps_the_data(rows: list[Row], time_is_first: bool) -> bool:
    """Whether the few rows that begin with a time are the log, and the rest banners or traces."""
    others = [tuple(row) for row in rows if not is_stamped(row[0]) and row[0].strip()]
    stamped = [row for row in rows if is_stamped(row[0])]
    if not 2 <= len(stamped) <= len(others):
        return False
    if time_is_first:
        return True
    # The others could be the data, with a time noted now and then.
    is_table = len(set(map(len, others))) == 1 and len(set(others)) > 2
    has_values = any(_WORD.search(" ".join(row)) or len(row) > 2 for row in stamped)
    are_enough = len(stamped) >= len(rows) / 10 or len(set(others)) == 1
    return are_enough and has_values and not is_table


def is_stamped(text: str) -> bool:
    """Whether the text begins with a date or a clock."""
    return bool(_STAMP.match(text))


def begin_with_times(lines: list[str]) -> bool:
    """Whether most of these lines begin as a log's do, in any of the usual ways."""
    timed = [line for line in lines if is_stamped(line.lstrip()) or _DAY_AND_CLOCK.match(line)]
    return len(timed) > len(lines) / 2


def usual_width(rows: list[Row]) -> int:
    """The commonest filled width, or the greatest if all rows have as many cells."""
    counts = Counter(map(filled_width, rows))
    if len(set(map(len, rows))) == 1:
        return max(counts)
    return max(counts, key=lambda width: (counts[width], width))


def is_rule(row: Row) -> bool:
    """Whether the row is a line drawn across the table."""
    return all(_RULE.fullmatch(cell[:200]) for cell in row if cell.strip())


def is_comment(row: Row) -> bool:
    return bool(re.match(r"#(\s+\S|[A-Za-z-]+:(\s|$))", row[0]))


def is_dated(cell: str) -> bool:
    return bool(_DATE.search(cell[:60]))


def is_value(cell: str) -> bool:
    return is_number(cell) or (is_dated(cell) and not cell.startswith("#"))
