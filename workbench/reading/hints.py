"""The options to advise for a raw log: which column to count, and which hold its times."""

import re
import shlex
from collections.abc import Iterator, Sequence
from itertools import filterfalse

from agecode.formulations.errors import InputError
from agecode.reading import names
from agecode.reading.numbers import is_number
from agecode.reading.shape import is_dated
from agecode.reading.table import Table, narrowed
from agecode.reading.times.column import TimeColumn
from agecode.reading.times.formats import written_formats
from agecode.reading.times.written import DAY, unwrapped

_CELLS = 20
_COLUMNS = 60
_HALF_OF_DAY = re.compile(r"(?i)[ap]\.?m\.?\]?")
_CLOCK = re.compile(r"\d\d?[:.]\d\d|^\d{6}$|^\d{4}$")


class LooksLikeLog(InputError):
    """The file was read as a table, and the message says how to read it as a log."""


class WhichWeight(InputError):
    """Several columns could be a table's weights, as they can when it is no table."""


def log_hint(table: Table) -> str:
    choices = time_choices(table)
    data = list(filterfalse(table.shape.is_foreign, table.sample))
    changing = [c for c in table.used_columns() if len({row[c] for row in data} - {""}) > 1]
    if not changing:
        return "No column changes in its first rows. Name the one to count with --events."
    likely = narrowed(
        changing,
        lambda c: not any(c in with_time_of_day(table, choice) for choice in choices),
        lambda c: not names.is_part_of_a_time(table.name(c)),
        lambda c: table.variety(c) < 1,
        lambda c: not table.is_numeric(c),
    )
    likely.sort(key=lambda c: (not names.is_symbol(table.name(c)), table.variety(c)))
    flags = flags_for(table, "--events", likely[:1])
    if choices and likely[0] not in choices[0]:
        flags += f" {flags_for(table, '--time', choices[0])}"
    others = ", ".join(shlex.quote(option_name(table, column)) for column in likely[:6])
    hint = f"Count its values with {flags}. Any column can be counted; likely ones: {others}."
    return hint if choices or table.width == 1 else f"{hint} Name any column of times with --time."


def with_time_of_day(table: Table, columns: list[int]) -> list[int]:
    """These columns of a time, and the next one too if it holds AM or PM."""
    following = columns[-1] + 1
    cells = _joined(table, [following]) if following < table.width else []
    is_half = bool(cells) and all(map(_HALF_OF_DAY.fullmatch, cells))
    return [*columns, following] if is_half else columns


def time_choices(table: Table, beyond: Sequence[int] = ()) -> list[list[int]]:
    """Each set of columns that was tried, gives a time, and adds to `beyond`; likeliest first."""
    columns = range(min(table.width, _COLUMNS))
    kinds = {column: _kind(table, column) for column in columns}
    pairs = [
        joined
        for clock in columns
        if kinds[clock] in ("clock", "number") and _CLOCK.search(_joined(table, [clock])[0])
        for joined in _with_a_date(clock, kinds, table)
        if _is_dated(_joined(table, joined))
    ]
    whole, partial = (
        [[c] for kind in group for c in columns if kinds[c] == kind]
        for group in (("full", "unix"), ("date", "clock", "number"))
    )
    whole.sort(key=lambda alone: not names.is_time(table.name(alone[0])))
    choices = (each for each in [*whole, *pairs, *partial] if set(each) > set(beyond))
    faults = {tuple(each): _faults(table, each) for each in choices}
    return [list(each) for each in sorted(faults, key=faults.__getitem__) if faults[each] < 2]


def _faults(table: Table, columns: list[int]) -> int:
    """How badly these columns serve as times: 2 if unreadable, 1 if still or in no order."""
    cells = _joined(table, columns, len(table.sample))
    name = table.name(columns[0])
    try:
        times = TimeColumn(table.place, table.options, name, cells, 0)
        times.add(cells, range(len(cells)), cells)
    except InputError:
        return 2
    return int(not any(track.timing.span and track.timing.direction for track in times.tracks))


def holds_times(table: Table, column: int) -> bool:
    kind = _kind(table, column)
    if kind == "date" and not names.is_time(table.name(column)):
        return not all(re.fullmatch(r"(\d\d?\.)+\d\d?", c) for c in table.cells(column))  # versions
    return kind is not None


def flags_for(table: Table, option: str, columns: list[int]) -> str:
    """The options that name these columns, as they would be typed."""
    return " ".join(f"{option} {shlex.quote(option_name(table, column))}" for column in columns)


def option_name(table: Table, column: int) -> str:
    """What an option calls this column: its name, or its position if a name could mislead."""
    header = table.header or []
    name = table.name(column)
    is_usable = name and name.isprintable() and header.count(name) == 1 and "=" not in name
    has_numbers = any(map(table.is_position, header))
    return name if is_usable and not name.isdecimal() and not has_numbers else str(column + 1)


def _kind(table: Table, column: int) -> str | None:
    cells = _joined(table, [column])
    name = table.name(column)
    bare = list(map(unwrapped, cells))
    if not cells:
        return None
    if all(map(is_number, bare)):
        digits = [cell.partition(".")[0] for cell in bare]
        if all(re.fullmatch(r"1\d{9}(\d{3}){0,3}|(19|20)\d{10}(\d\d)?", each) for each in digits):
            return "unix" if names.is_time(name) or not names.is_weight(name) else None
        if not names.is_time(name):
            return None
        return "date" if names.is_date(name) else "number"
    formats = written_formats(cells) if names.is_time(name) or all(map(_may_be_time, cells)) else []
    if not formats:
        return None
    is_dotted = names.is_time(name) and re.fullmatch(r"\d\d\.\d\d\.\d\d", bare[0])
    if all(each.period == DAY for each in formats) or (is_dotted and not names.is_date(name)):
        return "clock"
    return "full" if (formats[0].parse(cells) % DAY).any() or ":" in cells[0] else "date"


def _may_be_time(cell: str) -> bool:
    return is_dated(cell) or bool(re.search(r"\d{4}", cell))


def _with_a_date(clock: int, kinds: dict[int, str | None], table: Table) -> Iterator[list[int]]:
    """A column of dates, or the columns just before the clock, as in "Jun 14 15:16:01"."""
    yield from ([date, clock] for date, kind in kinds.items() if kind == "date" and date != clock)
    if kinds[clock] == "clock":
        runs = (list(range(start, clock + 1)) for start in range(max(clock - 3, 0), clock))
        yield from (run for run in runs if all(_may_be_in_a_date(table, c) for c in run[:-1]))


def _may_be_in_a_date(table: Table, column: int) -> bool:
    """Whether a column may be part of a date. Any number could be a day, so names count."""
    name = table.name(column)
    return not name or names.is_date_part(name) or not is_number(table.sample[-1][column])


def _is_dated(cells: list[str]) -> bool:
    return any(each.period != DAY for each in written_formats(cells))


def _joined(table: Table, columns: list[int], count: int = _CELLS) -> list[str]:
    data = filterfalse(table.shape.is_foreign, table.sample[:count])
    rows = (" ".join(row[column] for column in columns) for row in data)
    return [row for row in rows if row.strip()]
