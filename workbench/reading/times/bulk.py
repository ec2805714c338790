"""Reading many written times at once: those of one hour differ only in minutes and seconds."""

import re
from collections.abc import Callable

import numpy as np

from agecode.formulations.numerics import Floats

_MINUTES_ON = re.compile(rb"(?<=\d):[0-5]\d:[0-5]\d(?:[.,]\d{1,9})?(?![\d:])")
_WORTH_IT = 50
_LONGEST = 100
_ZERO = ord("0")


def in_bulk(parse: Callable[[str], float], cells: list[str]) -> Floats:
    """`parse` of each cell, which is called once for each run of cells in the same hour."""
    seconds = np.full(len(cells), np.nan)
    text = "\n".join(cells)
    if len(cells) >= _WORTH_IT and text.isascii() and text.count("\n") < len(cells):
        characters = np.frombuffer(f"{text}\n".encode(), np.uint8)
        ends = np.flatnonzero(characters == ord("\n"))
        lengths = np.diff(ends, prepend=-1) - 1
        common = np.flatnonzero(np.bincount(lengths[lengths <= _LONGEST]) >= _WORTH_IT)
        for length in common.tolist():
            rows = np.flatnonzero(lengths == length)
            windows = np.lib.stride_tricks.sliding_window_view(characters, length + 1)
            seconds[rows] = _of_one_length(parse, windows[ends[rows] - length])
    left = np.flatnonzero(np.isnan(seconds)).tolist()
    seconds[left] = [parse(cells[at]) for at in left]
    return seconds


def _of_one_length(parse: Callable[[str], float], rows: np.ndarray) -> Floats:
    """NaN for a row of characters whose minutes and seconds are not where the first has them."""
    found = _MINUTES_ON.search(rows[0].tobytes())
    if found is None:
        return np.full(len(rows), np.nan)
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
    starts = [parse(hour[:-1].decode()) for hour in hours[firsts].tolist()]
    return np.where(alike, np.repeat(starts, np.diff(firsts, append=len(rows))) + seconds, np.nan)
