"""Lower bounds on the age in closed form, valid at any lengths and for any multipliers.

Nothing here calls a solver. The derivations are in docs/methods.md.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agecode.formulations.kraft import kraft_offset
from agecode.formulations.numerics import EPS, TINY, Floats, blocks
from agecode.formulations.reduced import ReducedForm

_ROUNDING = 16 * EPS
_TIGHT = 1e-12  # a gap this small needs no second bound

# The most by which gradient · lengths can fall from its value at the lengths given.
LinearGap = Callable[[ReducedForm, Floats, Floats], float]


@dataclass(frozen=True, eq=False)
class Tangent:
    """A sum of added constraints times their multipliers, linearised at the lengths.

    Every code that meets the constraints has value + gradient · (its lengths − these) <= 0.
    """

    value: float
    gradient: Floats

    def shifted(self, bits: float) -> "Tangent":
        """The same plane, seen from lengths that are all this much longer."""
        return Tangent(self.value + bits * float(self.gradient.sum()), self.gradient)


def real_gap(form: ReducedForm, lengths: Floats, tangent: Tangent | None = None) -> float:
    """The most, in bit times, by which any real lengths can beat these."""
    m, s = form.moments(lengths)
    cycle = form.denominator_at(m)
    c = form.mean_cost_at(m, s)
    gap = max(0.0, form.excess_at(m, s)) * (1 + _ROUNDING)  # no excess is negative
    if gap == 0:
        return gap
    # An infinite or undefined term only means that its bound says nothing.
    with np.errstate(all="ignore"):
        gradient = _age_gradient(form, lengths, c, cycle)
        shared = 0.0
        if tangent is not None:
            gradient += tangent.gradient
            shared = _ROUNDING * float(np.abs(tangent.gradient) @ (lengths + 1)) - tangent.value
        beta = kraft_multiplier(form, gradient)
        shared += beta + _rounding(form, m, s, beta)
        # min keeps its first argument against a NaN.
        gap = min(gap, shared + _total_linear_gain(form, lengths, gradient, beta))
        if gap > _TIGHT:
            gains = _least_gains(form, lengths, gradient, beta, cycle)
            by_curvature = (shared + gains.sum()) * cycle / form.denominator_at(form.least_mean)
            by_entropy = form.excess_at(m, s) * (1 + _ROUNDING) - form.mean_weight * form.least_mean
            gap = min(gap, by_curvature, by_entropy)
    return max(0.0, float(gap))


def inner_gap(
    form: ReducedForm, lengths: Floats, excess: float, scale: float, tangent: Tangent | None
) -> float:
    """The most by which p(θ) / scale, at any θ, can lie below its objective at these lengths."""
    with np.errstate(all="ignore"):
        cost = form.inner_mean_cost(form.moments(lengths)[0], excess)
        gradient = _age_gradient(form, lengths, cost, scale)
        gap = math.inf
        if tangent is not None:
            gradient += tangent.gradient
        for beta in (kraft_multiplier(form, gradient), 0.0):  # at a large θ Kraft's sum is slack
            gap = min(gap, beta + _least_gains(form, lengths, gradient, beta, scale).sum())
    return float(gap) - (0.0 if tangent is None else tangent.value)


def kraft_dual(form: ReducedForm, lengths: Floats) -> tuple[float, float]:
    """Kraft's multiplier at these lengths, and the most that p(θ)'s Lagrangian can fall with it.

    Both are divided by the age's denominator.
    """
    with np.errstate(all="ignore"):
        m, s = form.moments(lengths)
        cycle = form.denominator_at(m)
        gradient = _age_gradient(form, lengths, form.mean_cost_at(m, s), cycle)
        beta = kraft_multiplier(form, gradient)
        shared = beta + _rounding(form, m, s, beta)
        fall = shared + _total_linear_gain(form, lengths, gradient, beta)
        if not fall <= _TIGHT:
            fall = shared + _least_gains(form, lengths, gradient, beta, cycle).sum()
    return beta, math.inf if math.isnan(fall) else max(0.0, float(fall))


def convex_gap(
    form: ReducedForm, lengths: Floats, gradient: Floats, tangent: Tangent | None
) -> float:
    """The most by which a convex function with this gradient at `lengths` can fall."""
    if tangent is None:
        return max(0.0, linear_gap(form, lengths, gradient))
    rounding = _ROUNDING * float(np.abs(tangent.gradient) @ (lengths + 1))
    fall = linear_gap(form, lengths, gradient + tangent.gradient) - tangent.value + rounding
    return max(0.0, fall)


def linear_gap(form: ReducedForm, lengths: Floats, gradient: Floats) -> float:
    """The most by which gradient · lengths can fall, over all real lengths. It may be infinite."""
    with np.errstate(all="ignore"):
        beta = kraft_multiplier(form, gradient)
        gains = _linear_gain(form, lengths, gradient, beta, slice(None))
        rounding = _ROUNDING * (beta + np.abs(gains).sum() + np.abs(gradient) @ (lengths + 1))
        gap = float(beta + gains.sum() + rounding)
    return math.inf if math.isnan(gap) else gap


def kraft_multiplier(form: ReducedForm, gradient: Floats) -> float:
    """The multiplier of Kraft's inequality that gives the best bound from this gradient."""
    if not form.limited:
        positive = gradient if gradient.min() >= 0 else np.maximum(gradient, 0)
        return float(positive.sum()) / form.log_radix
    if form.widths(form.lower).sum() <= 1:
        return 0.0
    shape = np.log2(np.maximum(gradient, TINY)) / -form.bits
    offset = kraft_offset(shape, form.lower, form.upper, form.radix)
    return float(form.widths(-offset)) / form.log_radix


def _age_gradient(form: ReducedForm, lengths: Floats, c: float, cycle: float) -> Floats:
    gradient = np.full(lengths.size, c) if form.age.is_linear else lengths + (form.overhead + c)
    gradient *= form.p
    gradient /= cycle
    return gradient


def _rounding(form: ReducedForm, m: float, s: float, beta: float) -> float:
    """What rounding can hide in the sum of the gains, from the size of their terms."""
    cycle = m + form.wait + TINY
    spread = 1.0 if form.age.is_linear else (m + s / (2 * cycle)) / cycle
    return _ROUNDING * (form.mean_weight + spread + beta) * (m - form.overhead + 2)


def _total_linear_gain(form: ReducedForm, lengths: Floats, gradient: Floats, beta: float) -> float:
    parts = blocks(lengths.size)
    return math.fsum(_linear_gain(form, lengths, gradient, beta, part).sum() for part in parts)


def _least_gains(
    form: ReducedForm, lengths: Floats, gradient: Floats, beta: float, cycle: float
) -> Floats:
    """For each symbol, the better of two bounds on what it can gain in p(θ) / cycle."""
    linear = _linear_gain(form, lengths, gradient, beta, slice(None))
    return np.asarray(np.fmin(linear, _curved_gain(form, lengths, gradient, beta, cycle)))


def _linear_gain(
    form: ReducedForm, lengths: Floats, gradient: Floats, beta: float, part: slice
) -> Floats:
    """For each symbol, the greatest g (length − x) − β D^−x over the allowed lengths x."""
    g = gradient[part]
    if not form.limited and beta > 0 and g.min() > 0:
        shorter: Floats = (np.log(g / (beta * form.log_radix)) - 1) / form.log_radix
        return g * (lengths[part] + shorter)
    best = np.where(g > 0, np.log2(beta * form.log_radix) - np.log2(g), np.inf) / form.bits
    best = np.clip(best, form.lower[part], form.upper[part])
    return np.where(g == 0, 0, g * (lengths[part] - best)) - beta * form.widths(best)


def _curved_gain(
    form: ReducedForm, lengths: Floats, gradient: Floats, beta: float, cycle: float
) -> Floats:
    """`_linear_gain` with p(θ)'s curvature and the tangent of D^−x. It is finite for any g."""
    used = beta * form.widths(lengths)
    slope = gradient - form.log_radix * used
    curvature = form.p * (form.age.curvature / cycle)
    step = np.clip(-slope / curvature, form.lower - lengths, form.upper - lengths)
    return -step * (slope + curvature * step / 2) - used
