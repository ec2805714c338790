"""The formats that a column of times could have, judged from its name and its first cells."""

import calendar
import re
import shlex
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache, partial

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats
from agecode.reading import names
from agecode.reading.bulk import plain_numbers
from agecode.reading.doubts.report import Doubt
from agecode.reading.numbers import is_number
from agecode.reading.options import SECONDS_PER, ReadOptions
from agecode.reading.rows import quoted
from agecode.reading.times.stamps import read_stamps, respellings
from agecode.reading.times.written import BRACKETS, CLOCKS, DAY, EPOCH, Notation, unwrapped
from agecode.reading.times.zones import Zones

_ORDERS = ("dmy", "mdy", "ymd")
_DIRECTIVES = "aAbBcdfGHIjmMpSuUVwWxXyYzZ%"
_MANY = 500  # rows
_YEARS = (2001, 2000)  # for dates without one: a common year, unless 29 February turns up
_COLONS = next(iter(CLOCKS))
# Times written as one number.
_PACKED = (
    *("%Y%m%d%H%M%S", "%Y%m%d%H%M", "%Y%m%d%H", "%d%m%Y%H%M%S", "%m%d%Y%H%M%S", "%d%m%Y%H%M"),
    *("%m%d%Y%H%M", "%y%m%d%H%M%S", "%d%m%y%H%M%S", "%y%m%d%H%M", "%H%M%S", "%H%M"),
)
# Times since some start, whose first field has no end. It is worth this many seconds.
_ELAPSED = {
    "%H:%M:%S": (3600, r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)"),
    "%H:%M": (3600, r"(\d+):([0-5]\d)"),
    "%M:%S": (60, r"(\d+):([0-5]\d(?:[.,]\d+)?)"),
}
_ISO_DATE = re.compile(r"\d{4}-\d\d-")
# A packed date whose year has four digits: 20240131, 202401311000, or 31012024100000.
_WITH_CENTURY = re.compile(r"(19|20)\d{6}(\d{4}|$)|\d{14}$")
_UNIX = (1e9, 1e11)  # seconds: from 2001 on
_UNIX_AHEAD = 3650 * DAY  # a number beyond that is more likely a count since a device started

Parser = Callable[[Sequence[str]], Floats]


@dataclass(frozen=True)
class TimeFormat:
    """One way to read times. `parse` gives seconds, and NaN for a cell in another format.

    `option` with `choice` chooses it. Times without a date or a year repeat after `period`.
    `unit` is set for numbers that are no Unix times. A format that is not `usual` gives way to one
    that is, unless the two disagree about the gaps between the times. `order` is that of a
    date's parts, and `assumed` names a unit that only the numbers' size speaks for. A format
    with a `question` is a guess, which serves only to find the file's other doubts.
    """

    option: str
    choice: str
    parse: Parser
    period: float | None = None
    unit: str | None = None
    usual: bool = True
    is_elapsed: bool = False
    order: str | None = None
    assumed: str | None = None
    question: Doubt | None = None

    @property
    def hint(self) -> str:
        return f"{self.option} {shlex.quote(self.choice)}"

    def fits(self, cells: list[str]) -> bool:
        return not any(np.isnan(self.parse(some)).any() for some in (cells[:1], cells))

    def shown(self, seconds: float) -> str:
        if self.unit is not None or not -6e10 < seconds < 2e11:
            return f"{seconds / SECONDS_PER[self.unit or 's']:.12g} {self.unit or 's'}"
        if self.period is None:
            return (EPOCH + timedelta(seconds=round(seconds))).isoformat(" ")
        if self.period == DAY:
            return f"{EPOCH + timedelta(seconds=round(seconds)):%H:%M:%S}"
        start = datetime(_YEARS[self.period > 365 * DAY], 1, 1)
        within = (seconds - (start - EPOCH).total_seconds()) % self.period
        return f"{start + timedelta(seconds=round(within)):%d %b %H:%M:%S}"


def candidates(
    options: ReadOptions, name: str, sample: list[str], zones: Zones
) -> list[TimeFormat]:
    """The formats that a column's first cells allow. Its other cells decide among them."""
    needed = respellings(sample, options.time_format)
    if not needed:
        return _candidates(options, name, sample, zones)

    def respelled(cells: Sequence[str]) -> list[str]:
        for respelling in needed:
            cells = list(map(respelling, cells))
        return list(cells)

    def respelling_first(parse: Parser) -> Parser:
        return lambda cells: parse(respelled(cells))

    formats = _candidates(options, name, respelled(sample), zones)
    return [replace(each, parse=respelling_first(each.parse)) for each in formats]


def _candidates(
    options: ReadOptions, name: str, sample: list[str], zones: Zones
) -> list[TimeFormat]:
    orders = (options.date_order,) if options.date_order else _ORDERS
    if options.time_format is not None:
        return _given_formats(options.time_format, zones)
    if options.time_unit is not None:
        return [_number(options.time_unit, sample, is_given=True)]
    first = unwrapped(sample[0])
    if is_number(first) and first.count(".") <= 1:
        return _numeric_formats(orders, name, sample, zones)
    return _text_formats(orders, name, sample, zones)


def _given_formats(pattern: str, zones: Zones) -> list[TimeFormat]:
    """The formats that --time-format stands for. %H:%M may be a clock or an elapsed time."""
    if pattern in _PACKED:
        return [_packed(pattern, zones)]
    clocks = [] if pattern == "%M:%S" else _by_pattern(pattern, zones)
    return [*clocks, _elapsed(pattern)] if pattern in _ELAPSED else clocks


def _text_formats(
    orders: tuple[str, ...], name: str, sample: list[str], zones: Zones
) -> list[TimeFormat]:
    """The formats of times that are no plain numbers: dates, clocks and elapsed times."""
    if len(sample) >= _MANY and all(map(_ISO_DATE.match, sample)):
        orders = ("iso",)  # the three orders would each read every row, and agree
    formats = _written(orders, sample, zones)
    # 10.01.02 is a date, but in a column called time it could be a clock as well.
    if formats and names.is_time(name) and not names.is_date(name) and sample[0].count(".") == 2:
        formats += _by_pattern("%H.%M.%S", zones)
    formats += map(_elapsed, _ELAPSED)
    if re.fullmatch(r"\d+:\d\d", sample[0].strip(BRACKETS)):
        sign = f"the time {quoted(sample[0])} could be hours and minutes, or minutes and seconds."
        question = Doubt(None, sign, "Use --time-format %H:%M or --time-format %M:%S.")
        return [replace(each, question=question) for each in formats]
    return formats


def _numeric_formats(
    orders: tuple[str, ...], name: str, sample: list[str], zones: Zones
) -> list[TimeFormat]:
    """The formats of times that are numbers: packed dates and clocks, or counts of a unit."""
    packed = _packed_formats(orders, sample, zones)
    dated = [each for each in packed if each.period is None]
    is_order_given = len(orders) == 1
    has_century = _WITH_CENTURY.match(unwrapped(sample[0]))
    if dated and (has_century or is_order_given or names.is_date(name)):
        return dated
    if unit := names.time_unit(name):
        return [_number(unit, sample)]
    rivals = [replace(each, usual=False) for each in packed]
    size = _typical(sample)
    for unit in ("s", "ms", "us", "ns"):
        if _UNIX[0] <= size * SECONDS_PER[unit] < time.time() + _UNIX_AHEAD:
            return [replace(_number(unit, sample), assumed=f"Unix time in {unit}"), *rivals]
    question = _unit_question(sample, packed)
    seconds = _number("s", sample, is_given=True)
    return [replace(seconds, assumed="seconds", question=question), *rivals]


def _unit_question(sample: list[str], packed: list[TimeFormat]) -> Doubt | None:
    """Whole numbers may count any unit, and those from 40,000 to 49,999 a spreadsheet's days."""
    first = unwrapped(sample[0])
    has_fractions = any(_as_float(cell) % 1 > 0 for cell in sample)
    if has_fractions and not re.match(r"4\d{4}\b", first):
        return None
    units = ("s", "d") if has_fractions else ("s", "ms", "us")
    options = [*(f"--time-unit {unit}" for unit in units), *(each.hint for each in packed)]
    sign = f"the times are bare numbers, such as {quoted(first)}, so their unit is not known."
    return Doubt(None, sign, f"Use {' or '.join(dict.fromkeys(options))}.")


def written_formats(sample: list[str]) -> list[TimeFormat]:
    """The formats of dates and clocks that read all of these cells."""
    return [each for each in _written(_ORDERS, sample, Zones()) if each.fits(sample)]


def _written(orders: tuple[str, ...], sample: list[str], zones: Zones) -> list[TimeFormat]:
    # What is tried on the sample must not count as seen in the column.
    trials = {clock: _notations(clock, orders, sample[0], Zones()) for clock in CLOCKS}
    for cells in (sample[:200], sample[:1]):
        for clock, formats in trials.items():
            if any(each.fits(cells) for each in formats):
                return _notations(clock, orders, sample[0], zones)
    return []


def _notations(clock: str, orders: tuple[str, ...], first: str, zones: Zones) -> list[TimeFormat]:
    # A year of two digits usually comes last, except in 240131 and 24-01-31.
    usual: Sequence[str] = _ORDERS if re.search(r"\d-\d\d?-\d", first) else ("dmy", "mdy")
    usual = ("ymd",) if re.match(r"\d{6}", first.strip(BRACKETS)) else usual

    def dated(year: int | None, order: str) -> TimeFormat:
        parse = _parser(Notation(clock, order, year), zones)
        is_usual = order in usual
        return TimeFormat("--date-order", order, parse, _period(year), usual=is_usual, order=order)

    dateless = TimeFormat("--time-format", "%H.%M.%S", _parser(Notation(clock, None), zones), DAY)
    return [*(dated(year, order) for year in (None, *_YEARS) for order in orders), dateless]


def _period(year: int | None) -> float | None:
    return None if year is None else (365 + calendar.isleap(year)) * DAY


def _parser(notation: Notation, zones: Zones) -> Parser:
    return partial(read_stamps, _or_nan(partial(notation.seconds, zones=zones)))


def _or_nan(parse: Callable[[str], float]) -> Callable[[str], float]:
    @lru_cache(maxsize=2**14)
    def forgiving(cell: str) -> float:
        try:
            return parse(cell) if len(cell) < 200 else np.nan
        except (ValueError, OverflowError, re.error):
            return np.nan

    return forgiving


def _packed_formats(orders: tuple[str, ...], sample: list[str], zones: Zones) -> list[TimeFormat]:
    digits = [cell.strip(BRACKETS).partition(".")[0] for cell in sample]
    longest = max(map(len, digits))
    formats = []
    if longest in (6, 8) and "." not in sample[0]:
        formats += _notations(_COLONS, orders, sample[0], zones)[: len(orders)]
    for pattern in _PACKED:
        date, order, clock = _digits(pattern)
        is_plain_number = pattern == "%H%M" and not any(each[:1] == "0" for each in digits)
        size = 14 if longest == 17 else longest  # three more digits are milliseconds
        if size == date + clock and order in (None, *orders) and not is_plain_number:
            formats.append(_packed(pattern, zones))
    return [each for each in formats if each.fits(sample)]


def _digits(pattern: str) -> tuple[int, str | None, int]:
    """The digits and the order of a packed date, and the digits of its clock."""
    date, _, rest = pattern.partition("%H")
    century = 2 if "Y" in date else 0  # each other directive is as long as its digits
    order = date[1::2].lower() or None
    return len(date) + century, order, len("%H" + rest)


def _packed(pattern: str, zones: Zones) -> TimeFormat:
    date, order, clock = _digits(pattern)
    fraction = r"(?:\.|(?<=\d{14}))(\d+)" if clock == 6 else r"\.(0+)"
    fields = re.compile(rf"(\d{{{date}}})(\d{{{clock}}})(?:{fraction})?")

    def spelled(cell: str) -> str:
        cell = cell.strip(BRACKETS)
        if not date:  # a clock that was stored as a number has lost its leading zeros
            cell = "0" * (clock - len(cell.partition(".")[0])) + cell
        found = fields.fullmatch(cell)
        if found is None or (pattern.startswith("%Y") and cell[:2] not in ("19", "20")):
            return "?"
        hms = found[2].ljust(6, "0")
        return f"{found[1]} {hms[:2]}:{hms[2:4]}:{hms[4:]}.{found[3] or 0}"

    parse = _parser(Notation(_COLONS, order), zones)
    return TimeFormat(
        "--time-format",
        pattern,
        lambda cells: parse(list(map(spelled, cells))),
        period=None if date else DAY,
        usual=order in (None, "ymd"),
        order=order,
    )


def _elapsed(pattern: str) -> TimeFormat:
    worth, fields = _ELAPSED[pattern]

    def seconds(cell: str) -> float:
        found = re.fullmatch(rf"(?:(\d+) days?,? )?{fields}", cell.strip(BRACKETS))
        days, *parts = map(_as_float, found.groups("0") if found else ["nan"])
        return DAY * days + sum(part * worth / 60**at for at, part in enumerate(parts))

    return TimeFormat("--time-format", pattern, _one_by_one(seconds), unit="s", is_elapsed=True)


def _one_by_one(parse: Callable[[str], float]) -> Parser:
    forgiving = _or_nan(parse)
    return lambda cells: np.array(list(map(forgiving, cells)))


def _by_pattern(pattern: str, zones: Zones) -> list[TimeFormat]:
    if unknown := [d for d in re.findall("%.?", pattern) if d[1:] not in set(_DIRECTIVES)]:
        advice = " Leave it out: Unix times are read without one." if unknown[0] == "%s" else ""
        raise InputError(f"--time-format: Python's strptime does not support {unknown[0]}.{advice}")

    def seconds(cell: str, year: int | None) -> float:
        cell = cell.strip()
        own = pattern
        if "%f" in own:
            cell = re.sub(r"(?<=[.,]\d{6})\d+", "", cell)
        if packed := re.search(r"(?<=[ T])%H%M(%S)?$", own):  # as a number it lost its first zeros
            cell = re.sub(r"\d+$", lambda digits: digits[0].zfill(len(packed[0])), cell)
        offset = 0.0
        if re.search("%H:?%M(:?%S)?$", own) and (end := re.search(r"(?<![\d:])24(:?00)+$", cell)):
            cell = cell[: end.start()] + end[0].replace("24", "00")
            offset = -DAY
        if "%Z" in own and (found := re.findall(r"\b(?:Z|[A-Z]{3,5})\b", cell)):
            # strptime knows only this machine's names, and drops the one that it reads.
            offset += 0 if "%z" in own else zones.offset(found[-1])
            own = own.replace("%Z", found[-1])
        if year is not None:
            cell = f"{year} {cell}"
            own = f"%Y {own}"
        moment = datetime.strptime(cell, own)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp() - offset

    def variant(year: int | None, period: float | None) -> TimeFormat:
        parse = _one_by_one(partial(seconds, year=year))
        return TimeFormat("--time-format", pattern, parse, period)

    if re.search(r"%[YyGcx]", pattern):
        return [variant(None, None)]
    if re.search(r"%[dmbBj]", pattern):
        return [variant(year, _period(year)) for year in _YEARS]
    return [variant(1970, DAY)]


def _number(unit: str, sample: list[str], is_given: bool = False) -> TimeFormat:
    scale = SECONDS_PER[unit]
    is_unix = scale <= 1 and _UNIX[0] <= _typical(sample) * scale < _UNIX[1]
    is_strict = scale <= 1 and not is_given and _UNIX[0] <= _as_float(sample[0]) * scale < _UNIX[1]

    def parse(cells: Sequence[str]) -> Floats:
        numbers = plain_numbers(cells)
        seconds = scale * (np.array(list(map(_as_float, cells))) if numbers is None else numbers)
        # Among Unix times a zero means "unknown", and a far larger number has another unit.
        valid = (seconds > 0) & (seconds < _UNIX[1]) if is_strict else np.isfinite(seconds)
        return np.where(valid, seconds, np.nan)

    return TimeFormat("--time-unit", unit, parse, unit=None if is_unix else unit)


def _typical(sample: list[str]) -> float:
    numbers = [number for number in map(_as_float, sample) if number == number]
    return statistics.median_low(numbers) if numbers else 0.0


def _as_float(cell: str) -> float:
    cell = unwrapped(cell)
    grouped = cell.count(",") > 1 or ("," in cell and cell.rfind(".") > cell.rfind(","))
    try:
        return float(cell.replace(",", "" if grouped else "."))
    except ValueError:
        return np.nan
