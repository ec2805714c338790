"""Readings that lie far from all the rest, as a sensor's code for "no reading" does."""

import shlex
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.measuring.raw_readings import look_like_readings
from agecode.reading.doubts.report import Doubt
from agecode.reading.rows import first_quoted

_ENDS = 60  # different readings that are remembered at either end


def are_measured(readings: Floats) -> bool:
    """Whether these are measurements. The numbers of states are whole, and may lie anywhere."""
    return bool((readings % 1 > 0).any()) or look_like_readings(readings)


class FarReadings:
    """A log's lowest and highest readings, each with its text and its first line.

    It counts different readings, and not rows: a code for "no reading" may fill most of a log.
    """

    def __init__(self) -> None:
        self._firsts: dict[float, tuple[str, int]] = {}

    def add(self, readings: Floats, cells: Sequence[object], lines: Sequence[int]) -> None:
        distinct, firsts = np.unique(readings, return_index=True)
        for at in _ends(firsts[~np.isnan(distinct)].tolist()):
            self._firsts.setdefault(float(readings[at]), (str(cells[at]), lines[at]))
        self._firsts = {each: self._firsts[each] for each in _ends(sorted(self._firsts))}

    def found(self) -> list[float]:
        rest = _without_far_ends(list(self._firsts))
        return [reading for reading in self._firsts if reading not in rest]

    def doubts(self) -> Iterator[Doubt]:
        found = self.found()
        far = [self._firsts[reading] for reading in found]
        rest = [reading for reading in self._firsts if reading not in found]
        if far:
            cells = [cell for cell, _ in far]
            flags = " ".join(f"--missing {shlex.quote(cell)}" for cell in cells)
            yield Doubt(
                "far-readings",
                f"{first_quoted(cells, 6)} {'lie' if far[1:] else 'lies'} far from the other "
                f"readings, which run from {rest[0]:g} to {rest[-1]:g}.",
                f"If that stands for no reading, use {flags}.",
                [line for _, line in far],
            )


def _ends(ordered: list[Any]) -> list[Any]:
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
        is_parted_below = not below or _is_far(readings[below - 1], run[::-1])
        is_parted_above = not above or _is_far(readings[-above], run)
        if is_parted_below and is_parted_above:
            rest = run
    return rest


def _is_far(reading: float, run: list[float]) -> bool:
    """Whether a reading lies far beyond the end of this ordered run.

    The gap must be twice the run's range. It must be more where readings are few, and where the
    run's own last readings thin out, as those of a heavy tail do.
    """
    centre = run[(len(run) - 1) // 2] / 2 + run[len(run) // 2] / 2
    inner = run[-1 - min(10, len(run) // 5)]
    thinning = (run[-1] - centre) / (inner - centre) if inner != centre else 1
    tail = max(1, thinning / 1.5)
    return abs(reading - run[-1]) > (2 + 20 / len(run)) * tail * tail * abs(run[-1] - run[0])
