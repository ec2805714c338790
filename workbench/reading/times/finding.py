"""Which of a table's columns hold times, so that a hint can name all that are needed."""

import re
import shlex
from collections.abc import Iterator

from agecode.reading import names
from agecode.reading.header import is_dated
from agecode.reading.numbers import is_number
from agecode.reading.table import Table
from agecode.reading.times.bulk import Stamps
from agecode.reading.times.formats import written_formats
from agecode.reading.times.written import BRACKETS, DAY

_CELLS = 20
_COLUMNS = 60
_CLOCK = re.compile(r"\d\d?[:.]\d\d|^\d{6}$|^\d{4}$")


def time_choices(table: Table) -> list[list[int]]:
    """Each set of columns that together give a time, the most complete first."""
    columns = range(min(table.width, _COLUMNS))
    kinds = {column: _kind(table, column) for column in columns}
    alone = {kind: [[c] for c in columns if kinds[c] == kind] for kind in set(kinds.values())}
    pairs = [
        joined
        for clock in columns
        if kinds[clock] in ("clock", "number") and _CLOCK.search(table.cells(clock)[0])
        for joined in _with_a_date(clock, kinds, table)
        if _is_dated(_joined(table, joined))
    ]
    before, after = ("full", "unix"), ("date", "clock", "number")
    whole, partial = (
        [c for kind in group for c in alone.get(kind, [])] for group in (before, after)
    )
    return [*whole, *pairs, *partial]


def holds_times(table: Table, column: int) -> bool:
    kind = _kind(table, column)
    if kind == "date" and not names.is_time(table.name(column)):
        return not all(re.fullmatch(r"(\d\d?\.)+\d\d?", c) for c in table.cells(column))  # versions
    return kind is not None


def flags_for(table: Table, option: str, columns: list[int]) -> str:
    """The options that name these columns, as they would be typed."""
    return " ".join(f"{option} {typed_name(table, column)}" for column in columns)


def typed_name(table: Table, column: int) -> str:
    name = table.name(column)
    is_usable = name and name.isprintable() and (table.header or []).count(name) == 1
    return shlex.quote(name) if is_usable and not name.isdecimal() else str(column + 1)


def _kind(table: Table, column: int) -> str | None:
    cells, name = _joined(table, [column]), table.name(column)
    bare = [cell.strip(BRACKETS) for cell in cells]
    if not cells:
        return None
    if all(map(is_number, bare)):
        digits = [cell.partition(".")[0] for cell in bare]
        if all(re.fullmatch(r"1\d{9}(\d{3}){0,3}|(19|20)\d{10}(\d\d)?", each) for each in digits):
            return "unix" if names.is_time(name) or not names.is_weight(name) else None
        return ("date" if names.is_date(name) else "number") if names.is_time(name) else None
    formats = written_formats(cells) if names.is_time(name) or all(map(_may_be_time, cells)) else []
    if not formats:
        return None
    if all(each.period == DAY for each in formats) or (
        names.is_time(name)
        and not names.is_date(name)
        and re.fullmatch(r"\d\d\.\d\d\.\d\d", bare[0])
    ):
        return "clock"
    return "full" if (formats[0].parse(Stamps(cells)) % DAY).any() or ":" in cells[0] else "date"


def _may_be_time(cell: str) -> bool:
    return is_dated(cell) or bool(re.search(r"\d{4}", cell))


def _with_a_date(clock: int, kinds: dict[int, str | None], table: Table) -> Iterator[list[int]]:
    """A column of dates, or the columns just before the clock, as in "Jun 14 15:16:01"."""
    yield from ([date, clock] for date, kind in kinds.items() if kind == "date" and date != clock)
    if kinds[clock] == "clock":
        yield from (list(range(start, clock + 1)) for start in range(max(clock - 3, 0), clock))


def _is_dated(cells: list[str]) -> bool:
    return any(each.period != DAY for each in written_formats(cells))


def _joined(table: Table, columns: list[int]) -> list[str]:
    rows = (" ".join(row[column] for column in columns) for row in table.sample[:_CELLS])
    return [row for row in rows if row.strip()]
