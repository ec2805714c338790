"""A bound on every subset and every randomized policy: the dual of the relaxed choice."""

import math

import numpy as np

from agecode.formulations import kraft
from agecode.formulations.choice import COVERAGE_ROUNDING, Choice
from agecode.formulations.numerics import EPS, TINY
from agecode.solvers.bounds.selection import SendingCost, least_total

_LOG_BETA_RANGE = (-600.0, 600.0)
_HALVINGS = 60
_ROUNDING = 16 * EPS


def policy_bound(choice: Choice, theta: float, cycle: float) -> float:
    """A value that no policy that drops updates is below, whatever `theta` and `cycle` are.

    It is tight where they are those of the relaxed optimum, in the reduced form's times.
    """
    if not (theta > 0 and cycle > 0):
        return 0.0
    dual = _Dual(choice, SendingCost.of(choice.base.form, theta, cycle))
    low, high = _LOG_BETA_RANGE
    with np.errstate(all="ignore"):
        for _ in range(_HALVINGS):  # the dual is concave, and its slope is Kraft's sum less one
            middle = (low + high) / 2
            _, kraft_sum = dual.at(math.exp(middle))
            if kraft_sum > 1:
                low = middle
            else:
                high = middle
        least, _ = dual.at(math.exp(high))
    denominator = least_total(choice, dual.least_coverage, theta) / dual.cost.cycle
    if not (denominator > 0 and math.isfinite(least)):
        return 0.0
    bound = theta * (1 - _ROUNDING) + min(least, 0.0) / denominator
    return max(0.0, bound) / choice.base.throughput


class _Dual:
    """The least of p(θ)'s Lagrangian, with one term for each symbol."""

    def __init__(self, choice: Choice, cost: SendingCost) -> None:
        self.cost = cost
        self.limits = choice.common_limits
        self.p = np.maximum(choice.probabilities, TINY)
        wanted = choice.min_coverage * (1 - COVERAGE_ROUNDING)
        self.required = choice.required_shares(self.p.size, wanted)
        self.least_coverage = float(self.p @ self.required)
        wait, _, floor = choice.base.link_terms(1.0)
        self.constant = choice.base.form.age.sending_constant(cost.slope, wait, floor)

    def at(self, beta: float) -> tuple[float, float]:
        """The dual's value, lowered by what rounding can hide, and Kraft's sum at its minimiser."""
        cost = self.cost
        matters = (self.required > 0) | (self.p >= cost.least_worth_sending(beta, *self.limits))
        p = self.p[matters]
        lengths = np.clip(cost.cheapest_lengths(p, beta), *self.limits)
        widths = kraft.widths(lengths, cost.radix)
        costs = cost.at(lengths)
        terms = p * costs + beta * widths
        shares = np.where(terms < 0, 1.0, self.required[matters])
        size = float(shares @ (p * (np.abs(costs) + cost.reward) + beta * widths))
        rounding = _ROUNDING * (size + beta + abs(self.constant))
        return float(shares @ terms) - beta + self.constant - rounding, float(shares @ widths)
