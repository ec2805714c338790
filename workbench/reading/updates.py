"""The rows of a log that are updates: those with a value, and a time or a number if one is due."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import compress, islice
from typing import NamedTuple

from agecode.reading.bulk import all_match, tally
from agecode.reading.doubts.twins import spelled
from agecode.reading.numbers import is_number, shared_unit, unit_of, without_unit
from agecode.reading.picking import Condition, MissingValues
from agecode.reading.rows import quoted
from agecode.reading.table import VALUE, Table
from agecode.reading.times.column import TimeColumn

_DIGIT = r"\d"
_DIGIT_OF_A_READING = r"^[^#]*\d"  # and not that of a spreadsheet's #DIV/0!
_SAMPLE = 1000


class Updates(NamedTuple):
    """Some rows' lines, values and times, and their cells in some `others` of the columns.

    A log without times has no `stamps`.
    """

    lines: Sequence[int]
    values: Sequence[str]
    stamps: Sequence[str]
    others: Mapping[int, Sequence[str]]

    def where(self, is_kept: list[bool]) -> "Updates":
        if all(is_kept):
            return self
        return Updates(
            lines=list(compress(self.lines, is_kept)),
            values=list(compress(self.values, is_kept)),
            stamps=list(compress(self.stamps, is_kept)),
            others={at: list(compress(cells, is_kept)) for at, cells in self.others.items()},
        )


def has_digit(cell: str) -> bool:
    return bool(re.search(_DIGIT, cell))


class LogRows:
    """A table's rows as updates, to be read once.

    It finds the `unit` that the values share, and counts the rows that --missing names.
    """

    def __init__(self, table: Table, events: int, stamped: list[int]) -> None:
        self.table = table
        self.events = events
        self.stamped = stamped
        self.conditions = [Condition(table, name, value) for name, value in table.options.where]
        self.picked_by = [condition.column for condition in self.conditions]
        if len(set(self.picked_by)) < len(self.picked_by):
            raise table.place.error("--where names one column twice. A row has one value in it.")
        self.unit = ""
        self.missing = 0

    def updates(
        self, times: TimeColumn | None, is_numeric: bool, others: list[int]
    ) -> Iterator[Updates]:
        table = self.table
        timed = _Due(table, "time", " and ".join(map(table.label, self.stamped)))
        numeric = _Due(table, "reading", table.label(self.events), table.options.words)
        for updates in self._not_missing(self._with_values(self._picked(others))):
            if times:
                updates = timed.kept(updates, updates.stamps, times.can_read)
            if is_numeric:
                updates = self._without_unit(updates)
                updates = numeric.kept(updates, updates.values, _are_numbers)
            if updates.lines:
                yield updates
        timed.require_most()
        numeric.require_most()
        table.left_out.warn()

    def _picked(self, others: list[int]) -> Iterator[Updates]:
        """The rows that --where asks for."""
        wanted = [self.events, *self.stamped, *self.picked_by]
        for lines, cells in self.table.columns(wanted, glanced=others):
            of = dict(zip([*wanted, *others], cells, strict=True))
            stamps = _joined([of[column] for column in self.stamped])
            extra = {column: of[column] for column in [*self.picked_by, *others]}
            updates = Updates(lines, of[self.events], stamps, extra)
            for condition in self.conditions:
                labels = updates.others[condition.column]
                updates = updates.where(condition.met_by(labels, updates.lines))
            if updates.lines:
                yield updates
        for at, condition in enumerate(self.conditions):
            condition.report(earlier=self.conditions[:at])

    def _with_values(self, batches: Iterator[Updates]) -> Iterator[Updates]:
        place = self.table.place
        blanks = 0
        first_blank = None
        spellings: dict[str, str] = {}
        # In a log of single characters, a space is one of them.
        are_characters = all(len(cell) <= 1 for cell in self.table.cells(self.events))
        for updates in batches:
            lines = updates.lines
            values = updates.values
            tidy = {
                cell: spelled(cell if are_characters else cell.strip(), spellings)
                for cell in tally(values)
            }
            if any(cell != value for cell, value in tidy.items()):
                values = [tidy[cell] for cell in values]
                updates = updates._replace(values=values)
            if "" in tidy.values():
                listed = list(values)
                blanks += listed.count("")
                first_blank = first_blank or lines[listed.index("")]
                updates = updates.where(list(map(bool, listed)))
            yield updates
        if blanks:
            label = self.table.label(self.events)
            message = f"rows with no value in {label} are left out: {blanks:,} in all."
            place.warn(message, first_blank)

    def _not_missing(self, batches: Iterator[Updates]) -> Iterator[Updates]:
        missing = MissingValues(self.table.options.missing)
        has_seen_digits = False
        for updates in batches:
            if not has_seen_digits:
                sample = list(islice(tally(updates.values), _SAMPLE))
                sample = [cell for cell in sample if not missing.matches(cell)]
                has_seen_digits = any(map(has_digit, sample))
                self.unit = shared_unit(sample)
            if missing.texts:
                is_missing = missing.found_in(updates.values, self.unit)
                self.missing += sum(is_missing)
                updates = updates.where([not each for each in is_missing])
            yield updates

    def _without_unit(self, updates: Updates) -> Updates:
        if not self.unit:
            return updates
        bare = {cell: without_unit(cell, self.unit) for cell in tally(updates.values)}
        values = [bare[cell] for cell in updates.values]
        odd = next((cell for cell in bare.values() if unit_of(cell)), None)
        if odd is not None and not self.table.options.skip_unreadable:
            raise self.table.place.error(
                f"the reading {quoted(odd)} is not in {quoted(self.unit)}, as most are. Write "
                "them all in one unit. If such rows are another signal, --skip-unreadable leaves "
                "out all of them.",
                updates.lines[values.index(odd)],
            )
        return updates._replace(values=values)


def _are_numbers(cells: Sequence[str]) -> list[bool]:
    return list(map(is_number, cells))


class _Due:
    """Checks the cells that must hold a time or a reading.

    A cell without any digit holds neither. One with a digit that cannot be read may be a mistyped
    one, or one in another format, so only the user can have it left out.
    """

    def __init__(self, table: Table, what: str, label: str, words: tuple[str, ...] = ()) -> None:
        self.words = words
        self.digit = re.compile(_DIGIT_OF_A_READING if what == "reading" else _DIGIT)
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
        elif all_match(cells, VALUE):  # which the table has often checked already
            return updates
        else:
            is_kept = [bool(self.digit.search(cell)) for cell in cells]
        if self.words:
            is_kept = [
                kept or cell in self.words for kept, cell in zip(is_kept, cells, strict=True)
            ]
        for line, cell, has_one in zip(updates.lines, cells, is_kept, strict=True):
            if not has_one:
                self.lacking += 1
                self.first = self.first or (line, cell)
                fault = f"is no {self.what}" if cell.strip() else f"has no {self.what}"
                self.table.left_out.add(line, cell, fault)
        return updates.where(is_kept)

    def require_most(self) -> None:
        """Refuse a column in which most rows lack a value: it is likely the wrong one."""
        if self.first is None or self.lacking <= self.rows / 2:
            return
        some_have_one = self.lacking < self.rows
        if some_have_one and self.table.options.skip_unreadable:
            return
        line, cell = self.first
        message = (
            f"{quoted(cell)} is no {self.what}, and {self.lacking:,} of the {self.rows:,} rows "
            f"have none in {self.label}. Is that the right column?"
        )
        if some_have_one:
            message += " If so, --skip-unreadable leaves out those rows."
        raise self.table.place.error(message, line)


def _joined(parts: list[Sequence[str]]) -> Sequence[str]:
    return parts[0] if len(parts) == 1 else list(map(" ".join, zip(*parts, strict=True)))
