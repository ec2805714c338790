"""Reading many written times at once: those of one hour differ only in minutes and seconds."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agecode.formulations.numerics import Floats, Ints
from agecode.reading.spans import Spans

_MINUTES_ON = re.compile(rb"(?<=\d):[0-5]\d:[0-5]\d(?:[.,]\d{1,9})?(?![\d:])")
_WORTH_IT = 50
_LONGEST = 100
_ZERO = ord("0")


class _Runs(NamedTuple):
    """Some cells: the start of the hour of each run, the runs' sizes, and each cell's seconds."""

    hours: list[str]
    sizes: Ints
    seconds: Floats


class Stamps:
    """Cells of times. What several formats need of them is worked out once."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = cells

    @cached_property
    def texts(self) -> list[str]:
        return list(self.cells)

    def read(self, parse: Callable[[str], float]) -> Floats:
        """`parse` of each cell, which is called once for each run of cells in the same hour."""
        seconds = np.full(len(self.cells), np.nan)
        for rows, runs in self._runs:
            seconds[rows] = np.repeat(list(map(parse, runs.hours)), runs.sizes) + runs.seconds
        left = np.flatnonzero(np.isnan(seconds)).tolist()
        seconds[left] = [parse(self.texts[at]) for at in left]
        return seconds

    @cached_property
    def _runs(self) -> list[tuple[Ints, _Runs]]:
        if len(self.cells) < _WORTH_IT:
            return []
        spans, found = Spans.of(self.cells), []
        common = np.bincount(spans.lengths[spans.lengths <= _LONGEST]) >= _WORTH_IT
        for length in np.flatnonzero(common).tolist():
            rows = np.flatnonzero(spans.lengths == length)
            windows = np.lib.stride_tricks.sliding_window_view(spans.bytes, length + 1)
            characters = windows[spans.ends[rows] - length]
            characters[:, -1] = ord("\n")
            if characters.max() < 128 and (runs := _of_one_length(characters)):
                found.append((rows, runs))
        return found


def _of_one_length(rows: np.ndarray) -> _Runs | None:
    """The seconds are NaN for a row whose minutes and seconds are not where the first has them."""
    found = _MINUTES_ON.search(rows[0].tobytes())
    if found is None:
        return None
    start, stop = found.span()
    seconds, alike = np.zeros(len(rows)), rows[:, stop] == rows[0, stop]
    worths = [0, 600.0, 60.0, 0, 10.0, 1.0, 0, *(10.0**-place for place in range(1, 10))]
    for column, worth in zip(range(start, stop), worths, strict=False):
        if worth:
            digits = rows[:, column] - np.uint8(_ZERO)  # what is below zero wraps around
            alike &= digits < (6 if worth in (600, 10) else 10)
            seconds += worth * digits
            rows[:, column] = _ZERO
        else:
            alike &= rows[:, column] == rows[0, column]
    hours = rows.view(f"V{rows.shape[1]}").ravel()
    firsts = np.flatnonzero(np.append(True, hours[1:] != hours[:-1]))
    texts = [hour[:-1].decode() for hour in hours[firsts].tolist()]
    return _Runs(texts, np.diff(firsts, append=len(rows)), np.where(alike, seconds, np.nan))
