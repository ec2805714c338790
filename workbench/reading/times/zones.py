"""Time zones as logs write them: an offset, or a name."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from agecode.formulations.errors import InputError
from agecode.reading.doubts.report import Doubt

_HOURS = {
    **dict.fromkeys(("Z", "UT", "UTC", "GMT", "WET"), 0.0),
    **{"WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "AKDT": -8, "HST": -10, "JST": 9, "KST": 9, "HKT": 8, "SGT": 8},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
# Each of these has several meanings. Beside its summer or winter partner it has this one.
_SHARED_NAMES = {"CST": (-6, "CDT"), "BST": (1, "GMT"), "AST": (-4, "ADT"), "ADT": (-3, "AST")}


class Zones:
    """Offsets from UTC in seconds. It remembers what it was asked, for its `questions`."""

    def __init__(self, given: Iterable[str] = ()) -> None:
        self.given = dict(map(_named_offset, given))
        self.seen: set[str] = set()

    def offset(self, zone: str) -> float:
        """The offset of a zone, which is a name, an offset such as +01:00, or empty."""
        self.seen.add(zone)
        if zone[:1] in ("+", "-"):
            return _seconds(zone)
        if zone in self.given:
            return self.given[zone]
        return 3600.0 * _HOURS.get(zone, _SHARED_NAMES.get(zone, (0,))[0])

    @property
    def any_seen(self) -> bool:
        return any(self.seen)

    def questions(self) -> Iterator[Doubt]:
        """Ask about each zone that is not known, if it would change the gaps between the times."""
        for name in sorted(self.seen - {*_HOURS, *self.given}) if len(self.seen) > 1 else ():
            partner = _SHARED_NAMES.get(name, (0, None))[1]
            if not name:
                minutes = round(self.offset(max(self.seen)) / 60)
                offset = (
                    f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
                )
                remedy = f"Give the offset of the others from UTC, as with --zone {offset}."
                yield Doubt(None, "only some times have a zone.", remedy)
            elif name[0] not in "+-" and self.seen - {""} != {name, partner}:
                sign = f"the time zone {name!r} is unknown or has several meanings."
                yield Doubt(None, sign, f"Give its offset from UTC with --zone {name}=+HH:MM.")


def _seconds(offset: str) -> float:
    digits = offset[1:].replace(":", "")
    padded = digits.zfill(2) + "00" if len(digits) < 3 else digits.zfill(4)
    shift = datetime.strptime(offset[0] + padded, "%z").utcoffset()
    return shift.total_seconds() if shift else 0.0


def _named_offset(text: str) -> tuple[str, float]:
    name, _, offset = str(text).rpartition("=")
    try:
        return name.upper(), _seconds(offset)
    except (ValueError, IndexError):
        raise InputError(
            f"--zone takes an offset, as in +02:00 or IST=+05:30, not {text!r}."
        ) from None
