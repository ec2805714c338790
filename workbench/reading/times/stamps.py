"""A whole column of written times: respelled where it needs that, and read many at once."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.reading.bulk import Packed

_AFTER_THE_HOUR = len("2024-01-03 10")
_MINUTES_ON = re.compile(r"(?<!\d)(\d\d?):([0-5]\d):([0-5]\d(?:[.,]\d+)?)(?![\d:])", re.ASCII)
_COLON_FRACTION = re.compile(r"(?<![\d:/.-])(\d\d?:\d\d:\d\d:)(\d{1,9})(?![\d:])")
_FIELDS_OF_A_DATE = re.compile(r"\d{4}( \d\d?){3,5}([.,]\d+)?")


def read_stamps(parse: Callable[[str], float], cells: Sequence[str]) -> Floats:
    """Each cell in seconds. `parse` keeps its answers, so it is asked for whole hours only."""
    if isinstance(cells, Packed) and (in_bulk := _by_arrow(parse, cells)) is not None:
        return in_bulk

    def seconds(cell: str) -> float:
        if (found := _MINUTES_ON.search(cell)) is None:
            return parse(cell)
        hour = parse(f"{cell[: found.end(1)]}:00:00{cell[found.end() :]}")
        return hour + 60 * int(found[2]) + float(found[3].replace(",", "."))

    return np.fromiter(map(seconds, cells), np.float64, len(cells))


def _by_arrow(parse: Callable[[str], float], cells: Packed) -> Floats | None:
    """ISO 8601 times in seconds. Arrow takes more forms than we do, so None unless we agree."""
    for zone in (None, "UTC"):
        ticks = cells.cast("microseconds", zone)
        if ticks is None:
            continue
        seconds = np.asarray(ticks / 1e6)
        samples = 0, int(seconds.argmin())  # the earliest could be in the year 0
        agrees = all(abs(parse(cells[at]) - seconds[at]) < 1e-5 for at in samples)
        return seconds if agrees and cells.are_alike_at(_AFTER_THE_HOUR) else None
    return None


def respellings(sample: list[str], pattern: str | None) -> list[Callable[[str], str]]:
    """The respellings that this column needs. Most need none, and can then be read in bulk."""
    needed: list[Callable[[str], str]] = []
    if any("−" in cell for cell in sample) and "−" not in (pattern or ""):
        needed.append(_with_plain_minus)
    fractions = [found[2] for found in map(_COLON_FRACTION.search, sample) if found]
    if max(map(len, fractions), default=0) == 3:  # shorter ones could be hundredths or frames
        needed.append(_with_padded_milliseconds)
    if any(map(_FIELDS_OF_A_DATE.fullmatch, sample)):
        needed.append(_with_padded_fields)
    return needed


def _with_plain_minus(cell: str) -> str:
    return cell.replace("−", "-")


def _with_padded_milliseconds(cell: str) -> str:
    """After a colon comes a count, and no decimal fraction: 08:15:11:5 is 5 ms past the second."""
    return _COLON_FRACTION.sub(lambda found: found[1] + found[2].zfill(3), cell)


def _with_padded_fields(cell: str) -> str:
    """A date and a clock in columns of their own are numbers, and so have no leading zeros."""
    return re.sub(r"(?<= )(?=\d(?!\d))", "0", cell)
