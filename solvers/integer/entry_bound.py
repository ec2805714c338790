"""What to send at a radix D above 2, where entering the tree is not the size of a coin.

A symbol that enters at level L takes one node there, and a coin of that level takes D − 1. So
entries pack into coins. Deeper coins do not pack into nodes. We let them be cut to fit, which gives
a lower bound. It is exact where no symbol lies below L, as near the best k.
"""

import math

import numpy as np

from agecode.formulations.choice import Choice
from agecode.formulations.numerics import EPS, TINY, Floats, Mask, running_sum
from agecode.solvers.bounds.selection import SendingCost
from agecode.solvers.integer.entry_merge import Candidates, shift_of
from agecode.solvers.integer.package_merge import cheapest_lengths, check_size, packed


def nearly_cheapest(choice: Choice, cost: SendingCost, low: int, high: int) -> tuple[Floats, float]:
    """A code for a k from `low` to `high`, and the most by which any has a lower sum of P f."""
    of = Candidates.of(choice, cost, low, high)
    least, rounding, k = math.inf, 0.0, low
    if of.optional.any():
        saved, entered = _greatest_saving(of, cost)
        at_longest = float(of.p[~of.optional] @ cost.at(of.longest[~of.optional]))
        least, k = of.mass * (at_longest - saved), low + entered
        rounding = 16 * EPS * of.mass * (abs(at_longest) + saved + cost.reward)
    problem = choice.at(k)
    form = problem.form
    lengths = cheapest_lengths(form.p, shift_of(cost), form.lower, form.upper, form.radix)
    found = problem.coverage * float(form.p @ cost.at(lengths))
    return lengths, max(0.0, found - least) + rounding


def _greatest_saving(of: Candidates, cost: SendingCost) -> tuple[float, int]:
    """A bound on what all coins and entries can save, and how many symbols then enter."""
    check_size(of.shortest, of.longest)
    radix, level = cost.radix, of.level
    nodes, part = divmod(of.room * radix**level, 1)
    savings, sizes, is_entry = _below_a_node(of, cost)
    ends, totals = np.append(0, running_sum(sizes)), np.append(0, running_sum(savings))
    cuts = np.interp(float(part) + np.arange(min(nodes, math.ceil(ends[-1])) + 1), ends, totals)

    saved, coins, layers = cuts[0], np.diff(cuts), []
    for at in range(level + 1, 0, -1):  # first the single nodes, then each level's coins
        size, own = (radix, _coins(of, cost, at)) if at <= level else (radix - 1, coins[:0])
        merged = np.concatenate([coins, own])
        order = np.argsort(-merged, kind="stable")
        nodes, alone = divmod(nodes, size) if at > 1 else (0, nodes)
        saved += merged[order[:alone]].sum()
        layers.append((size, alone, order < coins.size))
        coins = packed(merged[order[alone:]], size)
    taken = 0
    for size, alone, is_package in reversed(layers):
        taken = int(is_package[: alone + size * taken].sum())
    return float(saved), int(is_entry[ends[1:] <= float(part) + taken + 1e-6].sum())


def _coins(of: Candidates, cost: SendingCost, level: int) -> Floats:
    owners = (of.shortest < level) & (level <= of.longest)
    return of.p[owners] * cost.slope_at(level - 0.5)


def _below_a_node(of: Candidates, cost: SendingCost) -> tuple[Floats, Floats, Mask]:
    """Entries and deeper coins, the most saving for its size first. Sizes are in nodes."""
    levels = np.arange(of.level, int(of.longest.max()) + 1)
    savings = [-cost.at(of.level) * of.p[of.optional], *(_coins(of, cost, at) for at in levels[1:])]
    log_sizes = math.log(cost.radix - 1) - (levels - of.level) * math.log(cost.radix)
    log_sizes[0] = 0
    log_sizes, joined = np.repeat(log_sizes, list(map(len, savings))), np.concatenate(savings)
    order = np.argsort(log_sizes - np.log(np.maximum(joined, TINY)), kind="stable")
    return joined[order], np.exp(log_sizes[order]), order < savings[0].size
