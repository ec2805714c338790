"""Readings that lie far from all the rest, as a sensor's code for "no reading" does."""

import shlex
from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import TypeVar

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.reading.rows import Place, quoted

_ENDS = 60  # different readings that are remembered at either end
_NAMED = 6

_Item = TypeVar("_Item")


class FarReadings:
    """A log's lowest and highest readings, kept to warn of any that lie far from the rest.

    It counts different readings, and not rows: a code for "no reading" may fill most of a log.
    """

    def __init__(self) -> None:
        self._rows: Counter[float] = Counter()
        self._cells: dict[float, str] = {}

    def add(self, readings: Floats, cells: Sequence[str]) -> None:
        distinct, firsts, counts = np.unique(readings, return_index=True, return_counts=True)
        for at in _ends(np.flatnonzero(~np.isnan(distinct)).tolist()):
            reading = float(distinct[at])
            self._rows[reading] += int(counts[at])
            self._cells.setdefault(reading, cells[int(firsts[at])].strip())
        self._cells = {reading: self._cells[reading] for reading in _ends(sorted(self._cells))}
        self._rows = Counter({reading: self._rows[reading] for reading in self._cells})

    def warn(self, place: Place) -> None:
        readings = sorted(self._cells)
        rest = _without_far_ends(readings)
        far = sorted(set(readings) - set(rest), key=lambda each: (-self._rows[each], each))
        if not far:
            return
        named = [self._cells[reading] for reading in far[:_NAMED]]
        listed = ", ".join(map(quoted, named))
        if len(far) > _NAMED:
            listed += f" and {len(far) - _NAMED} more"
        rows = sum(self._rows[reading] for reading in far)
        subject = f"readings {listed} lie" if far[1:] else f"reading {listed} lies"
        flags = " ".join(f"--missing {shlex.quote(cell)}" for cell in named)
        place.warn(
            f"the {subject} far from the rest, which run from {rest[0]:g} to {rest[-1]:g}. If "
            f"{'that row has' if rows == 1 else f'those {rows:,} rows have'} no true reading, "
            f"use {flags}."
        )


def _ends(ordered: list[_Item]) -> list[_Item]:
    return ordered[:_ENDS] + ordered[_ENDS:][-_ENDS:]


def _without_far_ends(readings: list[float]) -> list[float]:
    """The shortest run of these sorted readings that a wide gap parts from all the others."""
    count = len(readings)
    most = max(2, count // 5)
    rest = readings
    for below, above in product(range(most + 1), repeat=2):
        run = readings[below : count - above]
        if not below + above < len(run) < len(rest) or below + above > most:
            continue
        wide = (2 + 20 / len(run)) * (run[-1] - run[0])  # few readings can be far apart by chance
        is_parted_below = not below or run[0] - readings[below - 1] > wide
        is_parted_above = not above or readings[-above] - run[-1] > wide
        if is_parted_below and is_parted_above:
            rest = run
    return rest
