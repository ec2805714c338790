"""Kraft's inequality: measuring it, and moving lengths onto it."""

import itertools
import math
from fractions import Fraction
from typing import Any

import numpy as np

from agecode.formulations.numerics import EPS, LN2, Floats, blocks

# Lengths that exceed Kraft's sum by less than this are a code up to rounding.
KRAFT_ROUNDING = 1e-12
MAX_LENGTH = 10**6  # no longer codeword is considered, so "infeasible" means without one


def widths(lengths: Any, radix: int) -> Any:
    """Each codeword's share of Kraft's sum: radix^−length."""
    return np.exp2(-lengths) if radix == 2 else np.power(float(radix), -lengths)


def digits_for(count: int, radix: int) -> int:
    """The least whole length at which there are `count` codewords."""
    return next(length for length in itertools.count() if radix**length >= count)


def is_whole(lengths: Floats) -> bool:
    return float(lengths[-1]).is_integer() and bool((lengths == np.floor(lengths)).all())


def exact_kraft_sum(lengths: Floats, radix: int) -> Fraction:
    """Kraft's sum for whole lengths, in exact integers."""
    values, counts = np.unique(lengths, return_counts=True)
    depth = int(values[-1])
    pairs = zip(values.tolist(), counts.tolist(), strict=True)
    deepest_nodes = sum(count * radix ** (depth - int(value)) for value, count in pairs)
    return Fraction(deepest_nodes, radix**depth)


def fit_in_a_tree(lengths: Floats, radix: int) -> bool:
    """Whether whole lengths meet Kraft's inequality. It is exact, and quick at any depth."""
    levels, leaves = np.unique(lengths, return_counts=True)
    free = 1
    depth = 0
    for level, count in zip(levels.tolist(), leaves.tolist(), strict=True):
        # One free node has room for every leaf within so many levels.
        free *= radix ** min(int(level) - depth, lengths.size.bit_length())
        free = min(free - count, lengths.size)
        if free < 0:
            return False
        depth = int(level)
    return True


def kraft_overflow(lengths: Floats, radix: int) -> float:
    """Kraft's sum, less one. Accurate even when one length is nearly zero."""
    shortest = int(lengths.argmin())
    parts = [*blocks(shortest), *blocks(lengths.size, shortest + 1)]
    others = math.fsum(widths(lengths[part], radix).sum() for part in parts)
    return others + math.expm1(-math.log(radix) * lengths[shortest])


def kraft_offset(shape: Floats, lower: Floats, upper: Floats, radix: int = 2) -> float:
    """The b at which clip(shape + b, lower, upper) meets Kraft's equality.

    Each round solves for the free lengths, then pins those on the side that is violated more:
    the answer moves further that way, so they stay pinned.
    """
    if radix != 2:
        bits = math.log2(radix)
        return kraft_offset(shape * bits, lower * bits, upper * bits) / bits
    spent = 0.0
    while True:
        least = int(shape.argmin())
        shares = np.exp2(shape[least] - shape)
        shares[least] = 0
        # The free codewords' widths must add up to the room that the pinned ones leave.
        log_room = math.log1p(-min(spent, 1 - EPS))
        offset = (math.log1p(shares.sum()) - log_room) / LN2 - shape[least]
        lengths = shape + offset
        short = lengths < lower
        long = lengths > upper
        freed = (np.exp2(-lengths[short]) - np.exp2(-lower[short])).sum()
        taken = (np.exp2(-upper[long]) - np.exp2(-lengths[long])).sum()
        pins_short = freed > taken or not long.any()
        pinned = short if pins_short else long
        limit = lower if pins_short else upper
        if not pinned.any() or pinned.all():
            return float(offset)
        spent += np.exp2(-limit[pinned]).sum()
        shape = shape[~pinned]
        lower = lower[~pinned]
        upper = upper[~pinned]


def lengthen_to_kraft(lengths: Floats, upper: Floats, radix: int) -> Floats:
    """`lengths`, raised just enough that Kraft's inequality holds in spite of rounding."""
    if is_whole(lengths) and lengths.max() <= MAX_LENGTH and fit_in_a_tree(lengths, radix):
        return lengths
    # Enough for a plain sum in floats, except where that would swamp a length near zero.
    margin = 4 * EPS * min(1.0, 1000 * float(lengths.min()))
    push = 1.01 / math.log(radix)
    while (overflow := kraft_overflow(lengths, radix)) + margin > 0:
        free = lengths < upper
        if not free.all() and widths(lengths[free], radix).sum() <= margin:
            break  # the maximum lengths fill the tree, up to rounding
        lengths = lengths * (1 + EPS)  # or a small push would be lost in the last digit
        lengths += push * (math.log1p(overflow) + margin)
        np.minimum(lengths, upper, out=lengths)
        push *= 4  # capped lengths take no part in it
    return lengths
