"""Finding k with few solves: a first guess, and the search outwards from it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from agecode.formulations.choice import Choice
from agecode.formulations.numerics import TINY, Floats
from agecode.solvers.bounds.entropy import entropy_bounds
from agecode.solvers.bounds.selection import SendingCost
from agecode.solvers.lambert import kkt
from agecode.solvers.lambert.sketch import Sketch

_EXACT = 256  # symbols that stay as they are
_GALLOP = 4


def guess_k(choice: Choice) -> int:
    """The first k at which the next symbol is not worth sending, by a sketch without limits."""
    base = choice.in_bits
    p = np.maximum(choice.probabilities[: choice.last], TINY)
    if base.form.age.is_linear:  # Shannon's lengths are optimal
        return choice.first + int(entropy_bounds(choice).argmin())
    head = len(choice.family.send) + _EXACT
    sketch = Sketch(p[head:]) if head < p.size else None

    def nodes_at(k: int) -> tuple[Floats, Floats]:
        exact = np.sort(p[: min(k, head)])[::-1]
        if sketch is None or k <= head:
            return exact, np.ones(exact.size)
        nodes, counts = sketch.nodes(k - head)
        return np.append(exact, nodes), np.append(np.ones(exact.size), counts)

    def is_enough(k: int) -> bool:
        nodes, counts = nodes_at(k)
        coverage = max(choice.coverage_at(k), TINY)
        wait, weight, floor = base.link_terms(coverage)
        form = replace(base.form, p=nodes / coverage, wait=wait, mean_weight=weight, floor=floor)
        m, s, beta = kkt.sketched_optimum(form, counts)
        if m + wait == 0:
            return True
        cost = SendingCost.of(form, floor + form.excess_at(m, s), m + wait)
        return bool(p[k] <= cost.least_worth_sending(beta * coverage / cost.cycle, 0, np.inf))

    with np.errstate(all="ignore"):
        return first_true(is_enough, choice.first, choice.last)


def first_true(test: Callable[[int], bool], low: int, high: int, guess: int | None = None) -> int:
    """A k from `low` to `high` at which `test` holds, while it fails at k − 1 or k is `low`.

    `test` is taken to hold at `high`. Steps grow from `guess`; without one they halve ln k.
    """
    step = 1
    k = guess
    while low < high:
        middle = min(max(math.isqrt(low * high), low), high - 1)
        k = middle if k is None else min(max(k, low), high - 1)
        if test(k):
            high = k
            k -= step
        else:
            low = k + 1
            k += step
        step *= _GALLOP
        k = k if guess is not None and low <= k <= high else None
    return low
