"""Package-merge: the integer lengths that minimise E[S²]/2 + c E[S] within bounds."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from agecode.formulations.errors import SolverError
from agecode.formulations.kraft import exact_kraft_sum
from agecode.formulations.limits import MAX_MIN_LENGTH
from agecode.formulations.numerics import TINY, Floats, Mask
from agecode.formulations.reduced import ReducedForm

LINEAR = 1e30  # a shift that leaves nothing of the squares
MAX_COINS = 10**8  # one float is kept for each symbol and level: 800 MB
_MAX_DEPTH = 30_000  # levels are counted in 16 bits

# Where a level costs at least 4, the next costs at most 5/4 of it.
_LEAST_LEVEL_COST = 4


@dataclass(frozen=True, eq=False)
class Entries:
    """Coins that let the symbols in `owners` into the tree at `level`, and minus what each saves.

    `values` must ascend, and each must save at least as much as shortening its owner would.
    """

    level: int
    owners: Mask
    values: Floats


def cheapest_lengths(p: Floats, shift: float, lower: Floats, upper: Floats, radix: int) -> Floats:
    """The whole code of least Σ p_i (length_i² / 2 + shift length_i), for descending p."""
    shortest, longest = useful_lengths(p, shift, lower, upper, radix)
    check_size(shortest, longest)  # before Kraft's sum, which is slow at a great depth
    return merge(p, shift, shortest, longest, 1 - exact_kraft_sum(longest, radix), radix)


def useful_lengths(
    p: Floats, shift: float, lower: Floats, upper: Floats, radix: int
) -> tuple[Floats, Floats]:
    """Limits within which there is a cheapest code."""
    useful = math.floor(0.5 - min(shift, 1.0))  # any shorter would save nothing
    shortest = np.clip(useful, lower, upper)
    return shortest, _depth_limits(p, shift, shortest, upper, radix)


def merge(
    p: Floats,
    shift: float,
    shortest: Floats,
    longest: Floats,
    room: Fraction,
    radix: int,
    entries: Entries | None = None,
) -> Floats:
    """Spend `room` of Kraft's sum on shortening codewords, which all start at their longest.

    Shortening one from level l saves p_i (l − ½ + shift) and takes (D − 1) D^−l, for the radix D:
    a knapsack whose sizes are powers of D. From the deepest level up, as many of the best coins are
    taken alone as the room's digit there says, and the rest are packed D at a time into coins of
    the level above. Savings are divided by |shift| + 1. A symbol that is left without its entry
    ends one level below that entry's. Entries have a coin's size only at a radix of 2.
    """
    check_size(shortest, longest)
    depth = int(longest.max())
    scale = 1 / (abs(shift) + 1)
    units = int(room * radix**depth) // (radix - 1)
    alone = {}
    for level in range(depth, 0, -1):
        units, alone[level] = divmod(units, radix)
    least = shortest.astype(np.int16)
    most = longest.astype(np.int16)

    def coins(level: int) -> list[tuple[Mask, Floats]]:
        """For each kind of coin at this level: its owners, and minus what each saves."""
        owners = (least < level) & (level <= most)
        kinds = [(owners, p[owners] * ((0.5 - level - shift) * scale))]
        enters = entries is not None and entries.level == level
        return [(entries.owners, entries.values), *kinds] if entries and enters else kinds

    packages = {depth: np.empty(0)}
    for level in range(depth, 1, -1):
        merged = _merged(*(values for _, values in coins(level)), packages[level])
        packages[level - 1] = packed(merged[alone[level] :], radix)

    lengths = most + (entries.owners if entries else np.int16(0))
    opened = 0
    for level in range(1, depth + 1):
        opened = radix * opened + alone[level]
        kinds = coins(level)
        for at, (owners, values) in enumerate(kinds, 1):
            rest = _merged(*(later for _, later in kinds[at:]), packages[level])
            opened = min(opened, values.size + rest.size)
            singles = _count_in_first(values, rest, opened)
            end = np.flatnonzero(owners)[singles - 1] + 1 if singles else 0
            lengths[:end] -= owners[:end]
            opened -= singles
    return np.asarray(lengths, dtype=np.float64)


def check_size(shortest: Floats, longest: Floats) -> None:
    """Raise SolverError if a merge between these limits would be too large."""
    if (longest - shortest).sum() > MAX_COINS or longest.max() > _MAX_DEPTH:
        raise SolverError(
            f"This code is too large for 'package-merge': {longest.size:,} symbols, up to "
            f"{longest.max():.0f} levels deep. Set max_length, send fewer symbols, "
            "or use real lengths."
        )


def packed(values: Floats, size: int) -> Floats:
    """The sums of `size` values at a time. The last may have fewer."""
    sums = values[::size].copy()
    for at in range(1, min(size, values.size)):
        part = values[at::size]
        sums[: part.size] += part
    return sums


def _merged(*runs: Floats) -> Floats:
    """Ascending runs merged into one, which a stable sort does in linear time."""
    if len(runs) == 1:
        return runs[0]
    merged = np.concatenate(runs)
    merged.sort(kind="stable")
    return merged


def whole_linear_gap(form: ReducedForm, lengths: Floats, gradient: Floats) -> float:
    """The most by which gradient · lengths can fall, over integer codes with finite limits."""
    slight = 1e-13 * np.abs(gradient).max() + TINY
    rising = gradient > slight
    # The others cost nothing or gain by growing, but each still needs some room in the tree.
    weights = np.where(rising, gradient, slight)
    lower = np.where(rising | (form.upper > MAX_MIN_LENGTH), form.lower, form.upper)
    order = np.argsort(-weights, kind="stable")
    best = np.empty(lengths.size)
    best[order] = cheapest_lengths(
        weights[order] / weights.sum(), LINEAR, lower[order], form.upper[order], form.radix
    )
    allowance = 4 * slight * best.size * best.max()
    best = np.where(rising, best, np.where(gradient < 0, form.upper, form.lower))
    return float(gradient @ (lengths - best) + allowance)


def _count_in_first(first: Floats, second: Floats, taken: int) -> int:
    """How many of the `taken` least values of two ascending arrays come from the first."""

    def is_enough(count: int) -> bool:
        return bool(first[count] > second[taken - count - 1])

    fewest = max(0, taken - second.size)
    return bisect_left(range(min(taken, first.size)), True, lo=fewest, key=is_enough)


def _depth_limits(p: Floats, shift: float, lower: Floats, upper: Floats, radix: int) -> Floats:
    """Lengths that an optimal code does not exceed.

    Let w(l) be the cost of level l for a unit of probability. Below `base` no bound acts and
    w >= 4, so w(l + 1) <= 5/4 w(l). Let U(x) be what raising all leaves of a node x by a level
    would save; lowering them costs at most 5/4 of that. In an optimal tree x has D − 1 uncles, or
    it could move up, and swapping it with one gains nothing, so each has a U of at least 4/5 U(x).
    Hence U grows on the way up like φ^levels, with φ² = φ + 4/5 (D − 1). It starts at p w(length)
    and ends at most at w(deepest level), which bounds how far below the base a leaf can be.

    Maxima that the result meets anyway need not count as bounds.
    """
    base = max(float(lower.max()), math.ceil(_LEAST_LEVEL_COST - 0.5 - min(shift, 4.0)))
    log_p = np.log(p)
    growth = math.log((1 + math.sqrt(1 + 16 / 5 * (radix - 1))) / 2)
    while True:
        deepest = 1 - log_p[-1] / growth
        cost_ratio = 1 + deepest / (base + 0.5 + shift)
        below = np.floor(1 + (math.log(cost_ratio) - log_p) / growth + 1e-9)
        limits = base + np.minimum(below, min(math.floor(deepest + 1e-9), p.size - 1))
        binding = upper[(upper > base) & (upper < limits)]
        if binding.size == 0:
            return np.asarray(np.minimum(limits, upper))
        base = float(binding.max())


def cheapest_with_own_costs(
    square: Floats, linear: Floats, lower: Floats, upper: Floats, radix: int
) -> Floats:
    """The whole code of least Σ square · length² + linear · length. One must fit under `upper`.

    The coins are those of `package_merge.merge`, but each level sorts its own.
    """
    depth = int(upper.max())
    room = int((1 - exact_kraft_sum(upper, radix)) * radix**depth) // (radix - 1)
    packages = np.empty(0)
    levels = []
    for level in range(depth, 0, -1):
        savings = square * (2 * level - 1) + linear
        owners = np.flatnonzero((lower < level) & (level <= upper) & (savings > 0))
        coins = np.concatenate([savings[owners], packages])
        order = np.argsort(-coins, kind="stable")
        room, alone = divmod(room, radix)
        levels.append((owners, order, alone))
        packages = packed(coins[order[alone:]], radix)
    lengths = upper.copy()
    opened = 0
    for owners, order, alone in reversed(levels):
        taken = order[: alone + radix * opened]
        is_package = taken >= owners.size
        lengths[owners[taken[~is_package]]] -= 1
        opened = int(is_package.sum())
    return lengths
