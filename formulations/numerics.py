"""Array types, constants and block-wise iteration."""

import math
import sys
from collections.abc import Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Real = TypeVar("Real", float, Floats)

LN2 = math.log(2)
EPS = sys.float_info.epsilon
TINY = sys.float_info.min

# Temporaries of this many floats stay in cache and below malloc's mmap threshold.
BLOCK = 16_000


def blocks(stop: int, start: int = 0, size: int = BLOCK) -> Iterator[slice]:
    """Consecutive slices that cover range(start, stop)."""
    return (slice(first, min(first + size, stop)) for first in range(start, stop, size))


def is_descending(values: Floats) -> bool:
    return bool((values[:-1] >= values[1:]).all())


def descending(values: Floats) -> tuple[Ints, Floats]:
    """The stable order from the greatest down, and a copy in that order. None may be negative."""
    positions = np.arange(values.size)
    if is_descending(values):
        return positions, values.copy()
    # Floats sort as their bits do. Counts leave the low bits free to carry their positions, and a
    # plain sort is several times quicker than a stable one.
    bits = values.view(np.int64)
    low = 2 ** values.size.bit_length() - 1
    if np.bitwise_or.reduce(bits) & low:
        order = np.argsort(-values, kind="stable")
        return order, values[order]
    keys = bits ^ ~low
    keys |= -(2**63)  # -0.0 ties with 0.0
    keys |= positions
    keys.sort()
    np.bitwise_and(keys, low, out=positions)
    keys ^= positions
    keys ^= ~low
    return positions, keys.view(np.float64)


def running_sum(values: Floats) -> Floats:
    """np.cumsum with its rounding errors added back: `longdouble` is a double on some CPUs."""
    sums = np.cumsum(values)
    before = np.append(0.0, sums)[:-1]
    added = sums - before
    return np.asarray(sums + np.cumsum((before - (sums - added)) + (values - added)))
