"""The fast path: the paper's KKT conditions (16), solved with the Lambert W function.

The candidates form a curve in one number, y = ln u_0, which `curve_shape` derives from the paper's
formula. Kraft's equality fixes their common offset, and the answer is the point of the curve whose
c is the one that the objective asks for. So one root search replaces the paper's two, in θ and β.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from agecode.formulations.kraft import kraft_offset
from agecode.formulations.numerics import LN2, Floats, blocks
from agecode.formulations.reduced import ReducedForm
from agecode.solvers.lambert.sketch import WORTH_SKETCHING, Sketch
from agecode.solvers.lambert.special import omega, rising_root

MeanCost = Callable[[float, float], float]  # the c that an objective asks for, given E[S] and E[S²]

_LOG_U_RANGE = (-690.0, 705.0)


@dataclass(frozen=True, eq=False)
class KktPoint:
    """Optimal lengths, Kraft's multiplier, and where on the curve they lie."""

    lengths: Floats
    beta: float
    log_u: float


def least_age(form: ReducedForm) -> KktPoint:
    """The real lengths of least age, or of least peak age."""
    if form.age.is_linear:
        return _least_mean(form)
    return _solve(form, form.mean_cost_at, longest_slack=0)


def least_inner_objective(form: ReducedForm, excess: float) -> KktPoint:
    """The real lengths that attain p(θ) at θ = ρa + excess."""
    if form.age.is_linear:
        return _least_mean(form)
    return _solve(form, lambda m, s: form.inner_mean_cost(m, excess), longest_slack=excess)


def _least_mean(form: ReducedForm) -> KktPoint:
    """Shannon's lengths, which the curve reaches as c grows without end."""
    shape = np.log2(form.p[0] / form.p)
    offset = kraft_offset(shape, form.lower, form.upper)
    lengths = form.lower.copy()
    beta = 0.0
    if not form.limited or np.exp2(-form.lower).sum() > 1:
        lengths = form.clip(shape + offset)
        beta = float(form.p[0] * form.mean_cost_at(0, 0) * np.exp2(offset)) / LN2
    return KktPoint(form.as_code(lengths), beta, _LOG_U_RANGE[1])


def sketched_optimum(form: ReducedForm, counts: Floats) -> tuple[float, float, float]:
    """E[S], E[S²] and β at the least age without limits, if each p stands for `counts` symbols."""
    curve = _Curve(replace(form, limited=False), form.mean_cost_at, form.p, counts)
    log_u = curve.root(curve.first_guess(), 1e-13)
    return *curve.form.moments(curve.lengths), curve.beta_at(log_u)


def curve_shape(p_ratio: Floats, log_ratio: Floats, log_u: Floats | float) -> Floats:
    """2^−length of symbols p_ratio times as likely as one with u = e^log_u, relative to it.

    The paper's (22) is, with c = (2β ln2 + 2a − θ) / 3,

        2^−length_i = p_i / (β ln²2) · W(β ln²2 / p_i · 2^c).

    Call that W's value u_i. Since W(e^z) is Wright's ω(z), u_i = ω(t − ln p_i) for one number t,
    and u_0 + ln u_0 = t − ln p_0 removes t. Dividing by the formula for symbol 0 removes β:

        2^−length_i / 2^−length_0 = (p_i / p_0) · ω(u_0 + ln u_0 − ln(p_i / p_0)) / u_0.

    By (20), u_i = ln2 (S_i + c). Overhead, loss and the other policies change only c.
    """
    u = np.exp(log_u)
    return p_ratio * (omega(u + log_u - log_ratio) / u)


def _solve(form: ReducedForm, mean_cost: MeanCost, longest_slack: float) -> KktPoint:
    """The KKT point of an objective.

    `longest_slack` bounds the common length that the objective could want without Kraft.
    """
    point = None
    if longest_slack > 0 or form.limited:
        point = _slack_point(form, mean_cost, longest_slack)
    point = point or _tight_point(form, mean_cost)
    return KktPoint(form.as_code(point.lengths), point.beta, point.log_u)


def _slack_point(form: ReducedForm, mean_cost: MeanCost, longest: float) -> KktPoint | None:
    """The KKT point at which Kraft's inequality is slack.

    With β = 0 all lengths are one value, clipped. None if Kraft's inequality forbids it.
    """
    flat = np.zeros(form.p.size)

    def residual(common: float) -> float:
        return common + form.overhead + mean_cost(*form.moments(form.clip(flat + common)))

    room = np.exp2(-form.lower).sum() <= 1
    common = float(form.lower.min()) if room else kraft_offset(flat, form.lower, form.upper)
    if residual(common) < 0:
        high = max(longest, float(form.lower.max()), common) + 1
        common = rising_root(residual, common, common, high, 1e-14)
    elif not room:
        return None
    return KktPoint(form.clip(flat + common), 0.0, _LOG_U_RANGE[0])


def _tight_point(form: ReducedForm, mean_cost: MeanCost) -> KktPoint:
    p = form.p
    if p.size > WORTH_SKETCHING:
        nodes, counts = Sketch(p[1:]).nodes(p.size - 1)
        free = replace(form, limited=False)
        sketch = _Curve(free, mean_cost, np.append(p[0], nodes), np.append(1.0, counts))
        start = sketch.root(sketch.first_guess(), 1e-14)
        tolerance = 1e-11
        curve = _Curve(form, mean_cost, p)
    else:
        curve = _Curve(form, mean_cost, p)
        start = curve.first_guess()
        tolerance = 1e-13
    log_u = curve.root(start, tolerance)
    beta = curve.beta_at(log_u)
    if form.limited:
        beta = _beta_when_all_clipped(form, mean_cost, curve.lengths, beta)
    return KktPoint(curve.lengths, beta, log_u)


class _Curve:
    """The lengths that meet the KKT conditions for some c, over symbols or a sketch's nodes."""

    def __init__(
        self, form: ReducedForm, mean_cost: MeanCost, p: Floats, counts: Floats | None = None
    ) -> None:
        self.p = p
        self.counts = counts
        self.mean_cost = mean_cost
        self.form = form if counts is None else replace(form, p=p * counts)
        self.lengths = np.empty(p.size)
        self.offset = 0.0

    def first_guess(self) -> float:
        """A start for the root search, from Shannon's lengths and the tangent of ω."""
        shannon = -np.log2(self.p)
        growth = 1 + (shannon - shannon[0]) * (LN2 / (1 + self._wanted_u(shannon)))
        return math.log(self._wanted_u(shannon - np.log2(growth / (self.form.p @ growth))))

    def _wanted_u(self, lengths: Floats) -> float:
        c = self.mean_cost(*self.form.moments(lengths))
        return max(LN2 * (self.form.overhead + float(lengths[0]) + c), 1e-3)

    def root(self, start: float, tolerance: float) -> float:
        return rising_root(self._residual, start, *_LOG_U_RANGE, tolerance)

    def beta_at(self, log_u: float) -> float:
        """Kraft's multiplier at the point last evaluated."""
        return float(self.p[0] * math.exp(log_u) * 2**self.offset / LN2**2)

    def _residual(self, log_u: float) -> float:
        """Set the lengths at this point, and return how far its c is from the objective's."""
        form = self.form
        lengths = self.lengths
        others = 0.0
        lengths[0] = 0
        for part in blocks(self.p.size, start=1):
            ratio = self.p[part] / self.p[0]
            shares = curve_shape(ratio, np.log(ratio), log_u)
            others += float(shares.sum() if self.counts is None else shares @ self.counts[part])
            lengths[part] = -np.log2(shares)
        if form.limited:
            self.offset = kraft_offset(lengths, form.lower, form.upper)
            self.lengths = form.clip(lengths + self.offset)
        else:
            self.offset = math.log1p(others) / LN2  # exact even when the first length is 1e-150
            lengths += self.offset
        has = math.exp(log_u) / LN2
        service = form.overhead + self.offset
        c = self.mean_cost(*form.moments(self.lengths))
        return 2 * (has - service - c) / (has + abs(service) + abs(c))


def _beta_when_all_clipped(
    form: ReducedForm, mean_cost: MeanCost, lengths: Floats, beta: float
) -> float:
    """The least β that holds the capped lengths. With none free, the curve does not fix it."""
    if ((lengths > form.lower) & (lengths < form.upper)).any():
        return beta
    held = lengths > form.lower
    pull = form.p * (lengths + form.overhead + mean_cost(*form.moments(lengths)))
    return float((pull[held] * np.exp2(np.minimum(lengths[held], 900))).max(initial=0) / LN2)


def optimum(form: ReducedForm, excess: float | None = None) -> KktPoint:
    """The real lengths of least age, or those that attain p(θ) at θ = floor + `excess`.

    At any radix it solves in bits, and then changes the unit.
    """
    binary = form.in_bits()
    bits = form.bits
    point = least_age(binary) if excess is None else least_inner_objective(binary, excess * bits)
    if binary is form:
        return point
    lengths = form.as_code(form.clip(point.lengths / bits))
    return KktPoint(lengths, point.beta / bits**form.age.time_power, point.log_u)
