"""The rows of a log that are updates: those with a value, and a time or a number if one is due."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

from agecode.reading.bulk import all_match, tally
from agecode.reading.numbers import is_number
from agecode.reading.rows import quoted
from agecode.reading.table import Table
from agecode.reading.times.column import TimeColumn

_DIGIT = r"\d"


class Updates(NamedTuple):
    """Some rows' lines, values and times. A log without times has no `stamps`."""

    lines: Sequence[int]
    values: Sequence[str]
    stamps: Sequence[str]

    def where(self, is_kept: list[bool]) -> "Updates":
        return Updates(
            lines=list(compress(self.lines, is_kept)),
            values=list(compress(self.values, is_kept)),
            stamps=list(compress(self.stamps, is_kept)),
        )


def has_digit(cell: str) -> bool:
    return bool(re.search(_DIGIT, cell))


def updates_of(
    table: Table, events: int, stamped: list[int], times: TimeColumn | None, is_numeric: bool
) -> Iterator[Updates]:
    timed = _Due(table, "time", " and ".join(map(table.label, stamped)))
    numeric = _Due(table, "reading", table.label(events), table.options.words)
    for updates in _with_values(table, events, stamped):
        if times:
            updates = timed.kept(updates, updates.stamps, times.can_read)
        if is_numeric:
            updates = numeric.kept(updates, updates.values, _are_numbers)
        if updates.lines:
            yield updates
    timed.require_most()
    numeric.require_most()
    table.left_out.warn()


def _are_numbers(cells: Sequence[str]) -> list[bool]:
    return list(map(is_number, cells))


class _Due:
    """Cells that must hold a time or a reading.

    One without any digit holds neither. One with a digit that cannot be read may be a mistyped
    one, or one in another format, so only the user can have it left out.
    """

    def __init__(self, table: Table, what: str, label: str, words: tuple[str, ...] = ()) -> None:
        self.words = words
        self.table = table
        self.what = what
        self.label = label
        self.rows = 0
        self.lacking = 0
        self.first: tuple[int, str] | None = None

    def kept(
        self,
        updates: Updates,
        cells: Sequence[str],
        can_read: Callable[[Sequence[str]], list[bool]],
    ) -> Updates:
        self.rows += len(cells)
        if self.table.options.skip_unreadable:
            is_kept = can_read(cells)
        elif not len(cells) or all_match(cells, _DIGIT):
            return updates
        else:
            is_kept = list(map(has_digit, cells))
        if self.words:
            is_kept = [
                kept or cell in self.words for kept, cell in zip(is_kept, cells, strict=True)
            ]
        if all(is_kept):
            return updates
        for line, cell, has_one in zip(updates.lines, cells, is_kept, strict=True):
            if not has_one:
                self.lacking += 1
                self.first = self.first or (line, cell)
                fault = f"is no {self.what}" if cell.strip() else f"has no {self.what}"
                self.table.left_out.add(line, cell, fault)
        return updates.where(is_kept)

    def require_most(self) -> None:
        """Where most rows lack one, it is more likely that the wrong column was named."""
        if self.first is not None and self.lacking > self.rows / 2:
            line, cell = self.first
            raise self.table.place.error(
                f"{quoted(cell)} is no {self.what}, and {self.lacking:,} of the {self.rows:,} rows "
                f"have none in {self.label}. Is that the right column? If so, remove those rows.",
                line,
            )


def _with_values(table: Table, events: int, stamped: list[int]) -> Iterator[Updates]:
    blanks = 0
    first_blank = None
    is_open = False
    for lines, (values, *parts) in table.columns([events, *stamped]):
        updates = Updates(lines, values, _joined(parts))
        if table.rows.delimiter and not is_open and (cut := _open_quote(values)):
            is_open = True
            line = lines[list(values).index(cut)]
            remedy = f"If the line was cut short, close it, or use --skip-lines {line}."
            table.place.warn(f"{quoted(cut)} opens a quote that is never closed. {remedy}", line)
        if "" in values:
            listed = list(values)
            blanks += listed.count("")
            first_blank = first_blank or lines[listed.index("")]
            updates = updates.where(list(map(bool, listed)))
        yield updates
    if blanks:
        message = f"rows with no value in {table.label(events)} are left out: {blanks:,} in all."
        table.place.warn(message, first_blank)


def _joined(parts: list[Sequence[str]]) -> Sequence[str]:
    return parts[0] if len(parts) == 1 else list(map(" ".join, zip(*parts, strict=True)))


def _open_quote(values: Sequence[str]) -> str | None:
    return next((v for v in tally(values) if v[:1] == '"' and v[1:] and v.count('"') == 1), None)
