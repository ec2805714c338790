"""Package-merge that also picks what to send: an optional symbol gets a coin for entering.

It enters at the level where it saves most for the room that it takes, which is the same for all.
Two optional symbols need never be siblings below it: the likelier alone, a level up, is as good.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from agecode.formulations.choice import Choice
from agecode.formulations.kraft import exact_kraft_sum
from agecode.formulations.numerics import TINY, Floats, Mask
from agecode.solvers.bounds.selection import SendingCost
from agecode.solvers.integer.package_merge import LINEAR, Entries, merge, useful_lengths

_DEEPEST = 30_000  # past any depth limit


@dataclass(frozen=True, eq=False)
class Candidates:
    """The symbols for k from `low` to `high`, likeliest first, with the lengths worth trying.

    `p` is their probabilities over `mass`. An `optional` symbol enters the tree at `level`, and
    `room` is what the others leave at their longest.
    """

    p: Floats
    mass: float
    optional: Mask
    shortest: Floats
    longest: Floats
    level: int
    deepest: int
    room: Fraction

    @classmethod
    def of(cls, choice: Choice, cost: SendingCost, low: int, high: int) -> "Candidates":
        level = _entry_level(cost, *choice.common_limits)
        radix = cost.radix
        # No more can enter than there are nodes at that level, and none if entering saves nothing.
        nodes = radix ** min(level, 40)
        high = min(high, low + nodes + 1) if cost.at(level) < 0 else low
        ranks = np.sort(choice.order[:high])
        optional = np.ones(high, dtype=bool)
        optional[np.searchsorted(ranks, choice.order[:low])] = False
        p = choice.source.probabilities[ranks]
        mass = float(p.sum())
        p = np.maximum(p / mass, TINY)
        lower, upper = (np.full(high, limit) for limit in choice.common_limits)
        named = np.searchsorted(ranks, choice.base.ranks)
        lower[named] = choice.base.form.lower
        upper[named] = choice.base.form.upper
        shortest, longest = useful_lengths(p, shift_of(cost), lower, upper, radix)
        deepest = int(longest[optional].max(initial=level if high == low else 1))
        level = min(level, deepest)
        longest[optional] = level
        room = 1 - exact_kraft_sum(longest[~optional], radix)
        return cls(p, mass, optional, shortest, longest, level, deepest, room)


def shift_of(cost: SendingCost) -> float:
    slope = cost.slope_at(0.0)
    return slope / cost.curvature if slope < LINEAR * cost.curvature else LINEAR


def cheapest_selections(choice: Choice, cost: SendingCost, low: int, high: int) -> Iterator[Floats]:
    """Binary codes for k from `low` to `high`. One of them has the least sum of P f(length) of all.

    The first `low` symbols are always sent. No other needs to lie deeper than the entry level,
    except that one may, a level further, beside a rare symbol that must be sent.
    """
    of = Candidates.of(choice, cost, low, high)
    p = of.p
    optional = of.optional
    level = of.level
    room = of.room
    unit = abs(cost.slope_at(0.0)) + cost.curvature  # of the merge's savings

    def merged(owners: Mask, savings: Floats, room: Fraction) -> Floats:
        entries = Entries(level, owners, np.minimum.accumulate(savings / unit) * -1)
        held = np.where(optional & ~owners, level, of.shortest)
        offered = entries if owners.any() else None
        lengths = merge(p, shift_of(cost), held, of.longest, room, 2, offered)
        stays_out = optional & (~owners | (lengths > level))
        return np.where(stays_out, 0, lengths)

    lengths = merged(optional, -cost.at(level) * p[optional], room)
    yield lengths[lengths > 0]

    room -= Fraction(1, 2 ** (level + 1))
    is_plain = choice.base.ranks[-1] == choice.first - 1 and not choice.names_limits
    may_go_deeper = level < of.deepest and cost.at(level + 1) < 0 and room >= 0
    if p.size > low and not is_plain and may_go_deeper:
        # When a symbol enters, the next one takes over the deeper leaf from it.
        likelier = p[optional][:-1]
        rarer = p[optional][1:]
        savings = likelier * (cost.at(level + 1) - cost.at(level)) - rarer * cost.at(level + 1)
        owners = optional.copy()
        owners[np.flatnonzero(optional)[-1]] = False
        lengths = merged(owners, savings, room)
        lengths[lengths.argmin()] = level + 1
        yield lengths[lengths > 0]


def _entry_level(cost: SendingCost, lower: float, upper: float) -> int:
    """The whole length at which −f radix^length is greatest."""
    level = math.floor(min(max(cost.entry_length, lower), upper, _DEEPEST))
    is_next_better = level < upper and cost.radix * cost.at(level + 1) < cost.at(level)
    return level + 1 if is_next_better else level
