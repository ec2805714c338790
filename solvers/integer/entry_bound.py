"""What to send at a radix D above 2, where entering the tree is not the size of a coin.

A symbol that enters at level L takes one node there, and a coin of that level takes D − 1. So
entries pack into coins. Deeper coins do not pack into nodes. We let them be cut to fit, which gives
a lower bound. It is exact where no symbol lies below L, as near the best k.
"""

import math
from typing import NamedTuple

import numpy as np

from agecode.formulations.choice import Choice
from agecode.formulations.numerics import EPS, TINY, Floats, Mask, running_sum
from agecode.solvers.bounds.selection import SendingCost
from agecode.solvers.integer.entry_merge import Candidates, shift_of
from agecode.solvers.integer.package_merge import cheapest_lengths, check_size, packed


def nearly_cheapest(choice: Choice, cost: SendingCost, low: int, high: int) -> tuple[Floats, float]:
    """A code for a k from `low` to `high`, and the most by which any has a lower sum of P f."""
    of = Candidates.of(choice, cost, low, high)
    least = math.inf
    rounding = 0.0
    k = low
    if of.optional.any():
        saved, entered = _greatest_saving(of, cost)
        at_longest = float(of.p[~of.optional] @ cost.at(of.longest[~of.optional]))
        least = of.mass * (at_longest - saved)
        k = low + entered
        rounding = 16 * EPS * of.mass * (abs(at_longest) + saved + cost.reward)
    problem = choice.at(k)
    form = problem.form
    lengths = cheapest_lengths(form.p, shift_of(cost), form.lower, form.upper, form.radix)
    found = problem.coverage * float(form.p @ cost.at(lengths))
    return lengths, max(0.0, found - least) + rounding


def _greatest_saving(of: Candidates, cost: SendingCost) -> tuple[float, int]:
    """A bound on what all coins and entries can save, and how many symbols then enter."""
    check_size(of.shortest, of.longest)
    # The room, counted in nodes of the entry level, and what is left over of one such node.
    nodes, part = divmod(of.room * cost.radix**of.level, 1)
    savings, sizes, is_entry = _below_a_node(of, cost)
    ends = np.append(0, running_sum(sizes))
    totals = np.append(0, running_sum(savings))

    # Lay those coins end to end and cut the line at each whole node. The first piece fills `part`.
    pieces = min(nodes, math.ceil(ends[-1]))
    saved_up_to_cut = np.interp(float(part) + np.arange(pieces + 1), ends, totals)
    saved, taken = _merged_upward(of, cost, np.diff(saved_up_to_cut), nodes)
    is_taken = ends[1:] <= float(part) + taken + 1e-6
    return float(saved_up_to_cut[0] + saved), int(is_entry[is_taken].sum())


class _Layer(NamedTuple):
    """One level of the merge: of its coins, best first, which came up from the level below."""

    pack_size: int
    alone: int
    is_from_below: Mask


def _merged_upward(
    of: Candidates, cost: SendingCost, pieces: Floats, nodes: int
) -> tuple[float, int]:
    """Package-merge from pieces of one node each: the saving, and how many pieces it takes."""
    # Pieces pack D − 1 at a time into coins of the entry level. Coins then pack D at a time.
    own_coins = [(cost.radix - 1, np.empty(0))]
    own_coins += [(cost.radix, _coins(of, cost, level)) for level in range(of.level, 0, -1)]
    saved = 0.0
    from_below = pieces
    layers = []
    for position, (pack_size, own) in enumerate(own_coins):
        merged = np.concatenate([from_below, own])
        order = np.argsort(-merged, kind="stable")
        is_top = position == len(own_coins) - 1
        nodes, alone = (0, nodes) if is_top else divmod(nodes, pack_size)
        saved += merged[order[:alone]].sum()
        layers.append(_Layer(pack_size, alone, order < from_below.size))
        from_below = packed(merged[order[alone:]], pack_size)
    taken = 0
    for layer in reversed(layers):
        opened = layer.alone + layer.pack_size * taken
        taken = int(layer.is_from_below[:opened].sum())
    return saved, taken


def _coins(of: Candidates, cost: SendingCost, level: int) -> Floats:
    """What each symbol saves by moving up from this level."""
    owners = (of.shortest < level) & (level <= of.longest)
    return of.p[owners] * cost.slope_at(level - 0.5)


def _below_a_node(of: Candidates, cost: SendingCost) -> tuple[Floats, Floats, Mask]:
    """Entries and deeper coins, the most saving for its size first. Sizes are in nodes."""
    entries = -cost.at(of.level) * of.p[of.optional]
    deeper = np.arange(of.level + 1, int(of.longest.max()) + 1)
    groups = [entries, *(_coins(of, cost, level) for level in deeper.tolist())]
    # Logarithms, because a deep coin's size underflows.
    log_coin_sizes = math.log(cost.radix - 1) - (deeper - of.level) * math.log(cost.radix)
    log_sizes = np.repeat(np.append(0, log_coin_sizes), [group.size for group in groups])
    savings = np.concatenate(groups)
    order = np.argsort(log_sizes - np.log(np.maximum(savings, TINY)), kind="stable")
    return savings[order], np.exp(log_sizes[order]), order < entries.size
