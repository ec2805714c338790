"""A log's times as seconds: Unix times, ISO times, and dates as people write them."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import lru_cache, partial

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.reading import names
from agecode.reading.numbers import is_number
from agecode.reading.options import SECONDS_PER, ReadOptions
from agecode.reading.rows import Place, quoted

_EPOCH = datetime(1970, 1, 1)
_CLOCK = re.compile(
    r"(?:^|[T\s:,_-])\s*(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AaPp]\.?[Mm]\.?)?"
    r"\s*(?:Z|[A-Z]{1,3}T|UTC)?\s*(?:([+-])(\d\d):?(\d\d)?)?(?=[\s\]]|$)"
)
_CLOCK_AFTER_YEAR = re.compile(r"(?<=/\d{4}):")  # as web servers write it
_ZONE = re.compile(r":\d\d[\d.,]* ?(Z|[+-]\d\d(:?\d\d)?)$")
_TRIPLE = re.compile(r"(\d{1,4})([-./]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d[0-5]\d)?")

Parser = Callable[[str], float]


class Clock:
    """Reads times a chunk at a time, under each order of day and month that still fits."""

    def __init__(
        self, place: Place, options: ReadOptions, name: str, sample: list[str], keep: bool
    ) -> None:
        self.place, self.keep = place, keep
        self.parsers = _parsers(place, options, name, [cell.strip() for cell in sample])
        self.seen: dict[str, list[Floats]] = {order: [] for order in self.parsers}
        self.unsettled: tuple[str, int] | None = None

    def add(self, cells: list[str], lines: Sequence[int]) -> None:
        cells = list(map(str.strip, cells))
        read: dict[str, Floats] = {}
        faults = []
        for order, parse in list(self.parsers.items()):
            seconds = _parse_all(parse, cells)
            if isinstance(seconds, int):
                faults.append(seconds)
                del self.parsers[order], self.seen[order]
            else:
                read[order] = seconds
                ends = np.array([seconds.min(), seconds.max()])
                self.seen[order].append(seconds if self.keep else ends)
        if not read:
            at = max(faults)
            raise self.place.error(
                f"the time {quoted(cells[at])} cannot be read, or is unlike the others. "
                "Correct it, or give a strptime pattern with --time-format.",
                lines[at],
            )
        differ = np.ptp(list(read.values()), axis=0) > 0
        if self.unsettled is None and differ.any():
            self.unsettled = cells[differ.argmax()], lines[int(differ.argmax())]

    def seconds(self) -> Floats:
        """Every time in file order, or without `keep` just enough to know the first and last."""
        if len(self.seen) > 1 and self.unsettled:
            cell, line = self.unsettled
            choices = " or ".join(f"--date-order {order}" for order in self.seen)
            message = f"the column does not settle the order in {quoted(cell)}. Use {choices}."
            raise self.place.error(message, line)
        return np.concatenate(next(iter(self.seen.values())))


def _parse_all(parse: Parser, cells: list[str]) -> Floats | int:
    """The seconds, or the position of the first cell that is no time."""
    seconds: list[float] = []
    try:
        seconds.extend(map(parse, cells))  # keeps what came before a failure
    except (ValueError, OverflowError, re.error):
        return len(seconds)
    values = np.array(seconds)
    return values if np.isfinite(values).all() else int(np.isfinite(values).argmin())


def _parsers(place: Place, options: ReadOptions, name: str, sample: list[str]) -> dict[str, Parser]:
    if (pattern := options.time_format) is not None:
        return {"": lambda cell: _since_epoch(datetime.strptime(cell, pattern))}
    first = sample[0]
    if options.time_unit is None and all(map(_COMPACT.fullmatch, sample)):
        return {"": lambda cell: _moment(f"{cell[:8]}T{cell[8:] or '00'}", "ymd")}
    if options.time_unit is not None or (is_number(first) and not _TRIPLE.fullmatch(first)):
        scale = SECONDS_PER[options.time_unit or _unit(place, name, first)]
        is_unix = options.time_unit is None and _magnitude(first) >= 1e9
        return {"": partial(_number, scale=scale, is_unix=is_unix)}
    if len({bool(_ZONE.search(cell)) for cell in sample}) > 1:
        place.warn("only some times have a zone; the others are taken as UTC.")
    if _CLOCK.fullmatch(first):
        place.warn("the times have no date, so all are taken to be on one day.")
    elif not re.search(r"\d{4}", first) and not _TRIPLE.search(first):
        place.warn("the times have no year, so all are taken to be in one year.")
    orders, date = ["ymd"], _TRIPLE.search(first)
    if date and len(date[1]) <= 2:
        orders = ["dmy", "mdy", *orders * (date[2] == "-" and len(date[4]) == 2)]
    if options.date_order:
        orders = [options.date_order]
    return {order: partial(_moment, order=order) for order in orders}


def _unit(place: Place, name: str, first: str) -> str:
    words = re.findall(r"[a-z]+", names.plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
    spelled = {"millis": "ms", "milliseconds": "ms", "minutes": "min", "hours": "h", "days": "d"}
    for word in words:
        if (unit := spelled.get(word, word)) in SECONDS_PER:
            return unit
    if (size := _magnitude(first)) >= 1e11:
        return "ms" if size < 1e14 else "us" if size < 1e17 else "ns"
    if re.match(r"4\d{4}\b", first):
        raise place.error(
            f"the time {quoted(first)} could be seconds or a spreadsheet's days. "
            "Use --time-unit s or --time-unit d."
        )
    return "s"


def _magnitude(cell: str) -> float:
    try:
        return _number(cell, 1, is_unix=False)
    except ValueError:
        return 0


def _number(cell: str, scale: float, is_unix: bool) -> float:
    seconds = float(cell.replace(",", ".")) * scale
    if is_unix and not 0 < seconds < 1e11:  # a zero for "unknown", or another unit
        raise ValueError(cell)
    return seconds


def _moment(cell: str, order: str) -> float:
    try:
        return _since_epoch(datetime.fromisoformat(cell))
    except ValueError:
        cell = _CLOCK_AFTER_YEAR.sub(" ", cell)
    clock = _CLOCK.search(cell)
    if clock is None:
        return _day(cell, order)
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups()
    hours = int(hour) % 12 + 12 * (half[0] in "Pp") if half else int(hour)
    seconds = float((second or "0").replace(",", "."))
    if int(hour) > (12 if half else 24) or int(minute) > 59 or seconds >= 61:
        raise ValueError(cell)
    minutes = 60 * hours + int(minute)
    if sign:
        minutes -= int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0))
    date = f"{cell[: clock.start()]} {cell[clock.end() :]}".strip(" ,[]")
    return (_day(date, order) if date else 0) + 60 * minutes + seconds


@lru_cache(maxsize=4096)
def _day(text: str, order: str) -> float:
    if triple := _TRIPLE.fullmatch(text):
        order = "ymd" if len(triple[1]) == 4 else order
        part = dict(zip(order, map(int, triple.group(1, 3, 4)), strict=True))
        year = part["y"] if part["y"] > 99 else 1969 + (part["y"] - 69) % 100
        return _since_epoch(datetime(year, part["m"], part["d"]))
    if not re.search(r"[A-Za-z]{3}", text) or not re.search(r"\d", text):
        raise ValueError(text)
    from dateutil import parser

    return _since_epoch(parser.parse(text, default=datetime(2000, 1, 1), ignoretz=True))


def _since_epoch(moment: datetime) -> float:
    """A time without a zone is read as UTC, so that the result is the same on every machine."""
    return (moment - (_EPOCH.replace(tzinfo=UTC) if moment.tzinfo else _EPOCH)).total_seconds()
