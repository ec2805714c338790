"""One time as people write it: a date, a clock and a zone, with nothing left over.

This only cuts a cell into those three. Whether each is valid, and what it means, is for strptime.
"""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

from agecode.reading.times.zones import Zones

EPOCH = datetime(1970, 1, 1)
DAY = 86_400
BRACKETS = " \t[]()<>"

_SECOND = r"\d\d(?:[.,]\d+)?"
_AT_END = r"(?=\s*(?:[A-Za-z.]{1,5})?\s*(?:[+-][\d:]{2,5})?$)"
# A column has one of these styles. Each pattern gives the hour, the minute and the second.
CLOCKS = {
    "10:30:00": rf"(?<!\d)(\d\d?):(\d\d)(?::(\d\d:\d\d\d|{_SECOND}))?(?![\d:])",
    "10.30.00": rf"(?:^|(?<=[\sT_-]))(\d\d?)\.(\d\d)(?:\.({_SECOND}))?{_AT_END}",
    "10-30-00": rf"(?<=[\sT_-])(\d\d)[-_](\d\d)[-_]({_SECOND}){_AT_END}",
    "103000": rf"(?<=[\sT_-])(\d\d)(\d\d)({_SECOND}){_AT_END}",
    "1030": rf"(?<=[\sT_-])(\d\d)(\d\d)(){_AT_END}",
    "10": rf"(?<=[\sT])(\d\d?)()(){_AT_END}",
    "10 30": rf"(?<=^\d{{4}} \d\d \d\d )(\d\d?) (\d\d?)(?: ({_SECOND}))?$",  # in columns of its own
}
_AFTER_CLOCK = re.compile(
    r"\s*(?:(?P<half>[AaPp])\.?[Mm]\b\.?)?\s*(?P<name>(?:Z|[A-Z]{2,5})\b)?\s*"
    r"(?:(?P<offset>[+-]\d\d?(?::?\d\d)?)(?![\d/.-])(?:\s*[(\[][^)\]]*[)\]]?| [A-Z]{2,5}\b)?)?"
)
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_FILLERS = {"t", "st", "nd", "rd", "th", "of", "at"}

# Patterns for a date's words, in which a month's name has become # and its number.
_ANY_ORDER = ("%Y %m %d", "%Y%m%d", "%Y #%m %d", "%d #%m %Y", "#%m %d %Y", "#%m %Y", "%G w %V %u")
_WITH_YEAR = {
    "dmy": (*_ANY_ORDER, "%d %m %Y", "%d %m %y", "%d%m%Y", "%d%m%y", "%d #%m %y", "#%m %d %y"),
    "mdy": (*_ANY_ORDER, "%m %d %Y", "%m %d %y", "%m%d%Y", "%m%d%y", "%d #%m %y", "#%m %d %y"),
    "iso": _ANY_ORDER,
    "ymd": (*_ANY_ORDER, "%y %m %d", "%y%m%d", "%y #%m %d", "#%m %d %y"),
}
_WITHOUT_YEAR = {"dmy": "%d %m", "mdy": "%m %d", "ymd": "%m %d", "iso": "%m %d"}
_OLDEST_YEAR = 1600  # unless it comes first, a smaller number is more likely something else


def unwrapped(cell: str) -> str:
    """A cell without its brackets, or the colon that may follow a number that starts a line."""
    cell = cell.strip(BRACKETS)
    return cell[:-1] if cell.endswith(":") and ":" not in cell[:-1] else cell


@dataclass(frozen=True)
class Notation:
    """A style of clock and an order of dates.

    `order` is None for times without a date, and `year` is the one assumed for dates without one.
    """

    clock: str
    order: str | None
    year: int | None = None

    def seconds(self, cell: str, zones: Zones) -> float:
        """A cell's seconds since 1970 in UTC, or ValueError. A bare date is its midnight."""
        cell = cell.strip(BRACKETS)
        clock = re.search(CLOCKS[self.clock], cell, re.ASCII)
        if self.order and (clock is None or ":" not in self.clock):
            whole_day = _day(cell, self.order, self.year)
            if whole_day is not None:
                return whole_day
        after = None if clock is None else _AFTER_CLOCK.match(cell, clock.end())
        if clock is None or after is None:
            raise ValueError(cell)
        zone, end_of_clock = _zone_in(after)
        day = self._midnight(f"{cell[: clock.start()]} {cell[end_of_clock:]}")
        hour, minute, second = clock.groups()
        seconds = float((second or "0").replace(",", ".").replace(":", "."))
        if day is None or seconds >= 61:  # a leap second is allowed
            raise ValueError(cell)
        return day + _minute(hour, minute or "00", after["half"]) + seconds - zones.offset(zone)

    def _midnight(self, date: str) -> float | None:
        """The start of the day that the text around a clock gives, or None if it gives none."""
        if self.order is not None:
            return _day(date, self.order, self.year)
        return None if date.strip(" T") else 0.0


def _zone_in(after: re.Match[str]) -> tuple[str, int]:
    """The zone that follows a clock, if any, and where the date goes on."""
    name = after["name"] or ""
    if _index_in(_MONTHS, name) or _index_in(_WEEKDAYS, name):  # MAY or SUN is no zone
        return after["offset"] or "", after.start("name")
    return after["offset"] or name, after.end()


@lru_cache(maxsize=4096)
def _minute(hour: str, minute: str, half: str | None) -> float:
    if half is None and hour == "24":  # midnight at the end of the day
        return DAY + _minute("00", minute, None)
    if half is None:
        moment = datetime.strptime(f"{hour} {minute}", "%H %M")
        return 3600.0 * moment.hour + 60 * moment.minute
    moment = datetime.strptime(f"{int(hour) or 12} {minute}", "%I %M")
    hours = moment.hour + 12 if half in "Pp" else moment.hour
    return 3600.0 * hours + 60 * moment.minute


@lru_cache(maxsize=2**14)
def _day(text: str, order: str, year: int | None) -> float | None:
    words, weekday = _date_words(text)
    patterns: tuple[str, ...] = _WITH_YEAR[order]
    if year is not None:
        words = f"{words} {year}"
        weekday = None
        patterns = tuple(f"{p} %Y" for p in ("#%m %d", "%d #%m", _WITHOUT_YEAR[order]))
    for pattern in patterns:
        # Without separators strptime would also take fields of one digit.
        digits = 8 if "Y" in pattern else 6
        if " " not in pattern and len(words) != digits:
            continue
        try:
            date = datetime.strptime(words, pattern)
        except ValueError:
            continue
        plausible = date.year >= _OLDEST_YEAR or pattern.startswith("%Y ")
        if plausible and weekday in (None, date.isoweekday()):
            return (date - EPOCH).total_seconds()
    return None


def _date_words(text: str) -> tuple[str, int | None]:
    """The words that give the date, and the day of the week if one is named."""
    words = []
    weekday = None
    for word in re.findall(r"\d+|[^\W\d_]+|[^\s,./:_'\[\]()-]", text.lower()):
        month = _index_in(_MONTHS, word)
        if month:
            words.append(f"#{month}")
        elif _index_in(_WEEKDAYS, word):
            weekday = _index_in(_WEEKDAYS, word)
        elif word not in _FILLERS:
            words.append(word)
    return " ".join(words), weekday


@lru_cache(maxsize=1024)
def _index_in(names: str, word: str) -> int | None:
    """The position, from 1, of the English name that `word` is or abbreviates."""
    if len(word) < 3:
        return None
    matches = (at for at, name in enumerate(names.split(), 1) if name.startswith(word.lower()))
    return next(matches, None)
