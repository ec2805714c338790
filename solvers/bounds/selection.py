"""What it costs to send a symbol, and what that shows about whole ranges of k.

With coverage q and T = q (m + a), the age is at most θ exactly when

    sum over the symbols sent of P S²/2  +  ρ T²/q − θ T  <=  0.

The tangent of T²/q at any cycle t = T/q turns the left side into one term P f(length) for each
symbol sent, and a constant. Times here are the reduced form's. docs/methods.md has the rest.
"""

import math
from dataclasses import dataclass

import numpy as np

from agecode.formulations.choice import Choice
from agecode.formulations.numerics import TINY, Floats, Real
from agecode.formulations.problem import Problem
from agecode.formulations.reduced import ReducedForm
from agecode.solvers.bounds.closed_form import kraft_dual


@dataclass(frozen=True)
class SendingCost:
    """What sending one packet adds to p(θ), as a function f of its time S.

    f = curvature S²/2 + slope S − reward, divided by `cycle` so that nothing overflows.
    """

    curvature: float
    slope: float
    reward: float
    overhead: float
    theta: float
    cycle: float
    radix: int

    @classmethod
    def of(cls, form: ReducedForm, theta: float, cycle: float) -> "SendingCost":
        slope, reward, cycle = form.age.sending_terms(form.mean_weight, theta, cycle)
        return cls(
            form.age.curvature / cycle, slope, reward, form.overhead, theta, cycle, form.radix
        )

    def at(self, length: Real) -> Real:
        service = length + self.overhead
        return service * (self.curvature * service / 2 + self.slope) - self.reward

    def slope_at(self, length: Real) -> Real:
        return self.curvature * (length + self.overhead) + self.slope

    @property
    def entry_length(self) -> float:
        """The length that saves most for the room it takes: where −f radix^length is greatest."""
        ln = math.log(self.radix)
        # There f' + ln f is zero, which is a quadratic in S. Scaled down, it cannot overflow.
        size = max(1.0, self.curvature, abs(self.slope))
        curvature = self.curvature / size
        linear = (self.curvature + ln * self.slope) / size
        constant = (ln * self.reward - self.slope) / size
        root = math.sqrt(max(0.0, linear**2 + 2 * ln * curvature * constant))
        if linear > 0:
            return 2 * constant / (linear + root) - self.overhead
        return (root - linear) / (ln * curvature) - self.overhead

    def cheapest_lengths(self, p: Floats, beta: float) -> Floats:
        """For each p, the real length of least p f + β radix^−length, if nothing limits it."""
        from scipy.special import wrightomega

        slope = self.slope_at(0.0)
        ln = math.log(self.radix)
        log_ratio = math.log(beta * ln) - np.log(p)
        if not self.curvature:
            return (log_ratio - math.log(slope)) / ln
        scale = ln / self.curvature
        w = np.real(wrightomega(log_ratio + math.log(scale) + slope * scale))
        return np.where(w > 1, log_ratio - np.log(w / scale), w - slope * scale) / ln

    def least_worth_sending(self, beta: float, lower: float, upper: float) -> float:
        """The probability below which a symbol saves less than β times its room, at any length."""
        length = min(max(self.entry_length, lower), upper)
        saving = -self.at(length)
        if lower < length < upper:  # there the two are equal, and this one does not cancel
            saving = self.slope_at(length) / math.log(self.radix)
        return beta * self.radix ** -float(length) / saving if saving > 0 else math.inf


def value_bound(choice: Choice, cost: SendingCost, least: float, low: int, high: int) -> float:
    """A bound on the value for k from `low` to `high`, where the left side is at least `least`."""
    base = choice.base
    theta = cost.theta
    coverage = choice.coverage_at(low)
    if least >= 0:  # it is enough to speak of codes below 2θ
        most = base.form.age.greatest_denominator(base.form.mean_weight, 2 * theta) / cost.cycle
        return (theta + min(theta, least / most / choice.coverage_at(high))) / base.throughput
    denominator = least_total(choice, coverage, theta) / cost.cycle
    return max(0.0, theta + least / denominator) / base.throughput if denominator else 0.0


def least_total(choice: Choice, coverage: float, theta: float) -> float:
    """The least q · denominator of a code below θ that covers at least `coverage`."""
    base = choice.base
    wait, _, floor = base.link_terms(1.0)
    # No distribution has less entropy than its likeliest symbol has information.
    shortest = math.log2(max(1.0, coverage / choice.source.probabilities[0])) / base.form.bits
    demanded = np.maximum(choice.probabilities[: len(choice.family.send)], TINY)
    entropy = float(demanded @ np.log2(demanded.sum() / demanded)) / base.form.bits
    digits = max(coverage * max(shortest, choice.common_limits[0]), entropy)
    least_time = wait + coverage * base.overhead + digits
    return float(base.form.age.least_total(coverage, least_time, floor, theta))


@dataclass(frozen=True)
class Cut:
    """What the real lengths at one k show: bounds on the value at every smaller and larger k.

    A symbol's term grows as its probability falls. So if the next symbol is not worth sending,
    no later one is; and if it is, all the earlier ones are. One side is always ruled out.
    """

    below: float | None
    above: float | None

    @classmethod
    def at(cls, choice: Choice, problem: Problem, lengths: Floats) -> "Cut":
        form = problem.form
        k = problem.k
        coverage = problem.coverage
        m, s = form.moments(lengths)
        if m + form.wait == 0:  # the value is zero
            return cls(0.0, 0.0)
        cost = SendingCost.of(form, form.floor + form.excess_at(m, s), m + form.wait)
        beta, fall = (coverage * each for each in kraft_dual(form, lengths))
        least = cost.least_worth_sending(beta, *choice.common_limits)
        p = choice.probabilities
        below: float | None = math.inf
        above: float | None = math.inf
        if k < choice.last:
            above = value_bound(choice, cost, -fall, k + 1, choice.last) if p[k] <= least else None
        if k > choice.first:
            length = float(lengths[np.searchsorted(problem.ranks, choice.order[k - 1])])
            saved = max(0.0, -float(p[k - 1] * cost.at(length) + beta * form.widths(length)))
            below = value_bound(choice, cost, saved - fall, choice.first, k - 1)
            below = below if p[k - 1] >= least else None
        return cls(below, above)
