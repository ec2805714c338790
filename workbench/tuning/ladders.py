"""Ladders: the few values of k, or of a setting, that a search on a log tries."""

import math
from collections.abc import Collection

import numpy as np

_REPEATS = (0, 1, 2, 3, 4, 6, 9, 14, 20, 30, 45)
_NEGLIGIBLE_LOSS = 1e-4
_HEARTBEATS = 12
# In bins. Up to half a bin a deadband has no effect, and beyond one it can hide a lasting change.
DEADBANDS = (0.0, 0.75, 1.0)
MOST_BINS = 4096


def values_of_k(first: int, last: int, every_up_to: int, spread: int) -> list[int]:
    """Downwards: every k in a range if there are few, or else `spread` on a log scale."""
    count = last - first + 1
    if count <= every_up_to:
        return list(range(last, first - 1, -1))
    steps = np.unique(np.geomspace(1, count, spread).round().astype(np.int64))
    return [first - 1 + step for step in steps[::-1].tolist()]


def values_of_k_around(best: int, tried: Collection[int], count: int) -> list[int]:
    """Up to `count` new values of k between the neighbours of the best among those tried."""
    below = max((k for k in tried if k < best), default=best)
    above = min((k for k in tried if k > best), default=best)
    between = {round(k) for k in np.linspace(below, above, count + 2).tolist()}
    return sorted(between - set(tried))


def bin_counts(radix: int, words: int, most: int) -> list[int]:
    """How many bins fill a fixed length beside the words, up to the first that reaches `most`."""
    counts: list[int] = []
    codewords = radix
    while not counts or counts[-1] < min(most, MOST_BINS):
        if codewords > words + 1:  # one bin would say nothing
            counts.append(min(codewords - words, MOST_BINS))
        codewords *= radix
    return counts


def repeats(loss: float) -> list[int]:
    """Numbers of repeats, up to the first at which a change is hardly ever lost."""
    too_few = [count for count in _REPEATS if loss ** (count + 1) >= _NEGLIGIBLE_LOSS]
    return list(_REPEATS[: len(too_few) + 1])


def heartbeats(packet: float, span: float) -> list[float | None]:
    """None, and round periods from about the time of one packet to a quarter of the log's."""
    powers = range(math.floor(math.log10(packet)), math.ceil(math.log10(span)))
    rounded = (float(f"{digit}e{power}") for power in powers for digit in (1, 3))
    periods = [period for period in rounded if packet / 2 <= period <= span / 4]
    stride = max(1, math.ceil(len(periods) / _HEARTBEATS))
    return [None, *periods[::stride]]
