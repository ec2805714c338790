"""Reading many written times at once: those of one hour differ only in minutes and seconds."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.reading.bulk import Packed

_AFTER_THE_HOUR = len("2024-01-03 10")
_MINUTES_ON = re.compile(r"(?<!\d)(\d\d?):([0-5]\d):([0-5]\d(?:[.,]\d+)?)(?![\d:])", re.ASCII)


def read_stamps(parse: Callable[[str], float], cells: Sequence[str]) -> Floats:
    """`parse`, which keeps its answers, of each cell."""
    if isinstance(cells, Packed) and (in_bulk := _by_arrow(parse, cells)) is not None:
        return in_bulk

    def seconds(cell: str) -> float:
        if (found := _MINUTES_ON.search(cell)) is None:
            return parse(cell)
        hour = parse(f"{cell[: found.end(1)]}:00:00{cell[found.end() :]}")
        return hour + 60 * int(found[2]) + float(found[3].replace(",", "."))

    return np.fromiter(map(seconds, cells), np.float64, len(cells))


def _by_arrow(parse: Callable[[str], float], cells: Packed) -> Floats | None:
    """Arrow takes more forms than we do, so its answer counts only where it must be ours too."""
    for zone in (None, "UTC"):
        ticks = cells.cast("microseconds", zone)
        if ticks is None:
            continue
        seconds = np.asarray(ticks / 1e6)
        samples = 0, int(seconds.argmin())  # the earliest could be in the year 0
        agrees = all(abs(parse(cells[at]) - seconds[at]) < 1e-5 for at in samples)
        return seconds if agrees and cells.are_alike_at(_AFTER_THE_HOUR) else None
    return None
