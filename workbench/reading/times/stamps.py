"""Reading many written times at once: those of one hour differ only in minutes and seconds."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.reading.bulk import Packed

_MINUTES_ON = re.compile(r"(?<!\d)(\d\d?):([0-5]\d):([0-5]\d(?:[.,]\d+)?)(?![\d:])", re.ASCII)


def read_stamps(parse: Callable[[str], float], cells: Sequence[str]) -> Floats:
    """`parse`, which keeps its answers, of each cell. Arrow must agree with it about the first."""
    for zone in (None, "UTC"):
        ticks = cells.cast("microseconds", zone) if isinstance(cells, Packed) else None
        if ticks is not None and abs(parse(cells[0]) - ticks[0] / 1e6) < 1e-5:
            return np.asarray(ticks / 1e6)

    def seconds(cell: str) -> float:
        if (found := _MINUTES_ON.search(cell)) is None:
            return parse(cell)
        hour = parse(f"{cell[: found.end(1)]}:00:00{cell[found.end() :]}")
        return hour + 60 * int(found[2]) + float(found[3].replace(",", "."))

    return np.fromiter(map(seconds, cells), np.float64, len(cells))
