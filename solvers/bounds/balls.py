"""The closed-form bounds again, in ball arithmetic, from the user's own weights and rate."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from agecode.formulations.errors import InputError, SolverError
from agecode.formulations.kraft import exact_kraft_sum, is_whole
from agecode.formulations.numerics import Floats
from agecode.formulations.order import EMPTY_RANK
from agecode.formulations.problem import Problem
from agecode.formulations.streams import Streams
from agecode.solvers.bounds.closed_form import kraft_multiplier

try:
    from flint import arb, ctx
except ImportError:
    raise SolverError(
        "A rigorous proof needs python-flint: pip install python-flint, or the 'proof' extra."
    ) from None

Ball = Any
_PRECISION = 128
_ONE_PROOF = threading.Lock()  # flint has one precision for the whole process


def enclose_optimum(problem: Problem, lengths: Floats) -> tuple[float, float, float]:
    """A proven lower bound on the optimum, upper bound on these lengths' age, and their gap."""
    with _working_precision():
        exact = _ExactForm(problem)
        upper = exact.excess(_moved_onto_kraft(lengths, problem.form.upper, problem.radix))
        lower = exact.lower_excess(lengths)
        floor = exact.floor
        unit = arb(problem.speed) * problem.duty_cycle
        return (
            max(0.0, -_round_up(-(floor + lower) / unit)),
            _round_up((floor + upper) / unit),
            _round_up((upper - lower) / unit),
        )


@contextmanager
def _working_precision() -> Iterator[None]:
    with _ONE_PROOF:
        saved = ctx.prec
        ctx.prec = _PRECISION
        try:
            yield
        finally:
            ctx.prec = saved


def _rho_of_streams(streams: Streams, sent: list[Ball]) -> Ball:
    by_stream: list[Ball] = [arb(0)] * len(streams.names)
    for stream, weight in zip(streams.stream_of.tolist(), sent, strict=True):
        by_stream[stream] += weight
    importance: list[Ball] = [arb(each) for each in streams.importance.values()]
    turns = sum(each / own for each, own in zip(importance, by_stream, strict=True))
    return sum(by_stream) * turns / sum(importance)


class _ExactForm:
    """The reduced form without its rounding."""

    def __init__(self, problem: Problem) -> None:
        self.form = problem.form
        weights: list[Ball] = [arb(w) for w in problem.source.weights.tolist()]
        sent = [w * q for w, q in zip(weights, problem.send_probabilities.tolist(), strict=True)]
        total = sum(weights)
        covered = sum(sent)
        unsent = sum(w - part for w, part in zip(weights, sent, strict=True))
        mass = covered if problem.policy.unsent == "drop" else total
        self.p: list[Ball] = [
            (unsent if r == EMPTY_RANK else sent[r]) / mass for r in problem.ranks.tolist()
        ]
        rho = total / covered if problem.policy.unsent == "no-reset" else arb(1)
        if isinstance(problem.source, Streams):
            rho = _rho_of_streams(problem.source, sent)
        rho /= 1 - arb(problem.loss)
        self.mean_weight = rho - 1 + problem.duty_cycle
        self.overhead = arb(problem.overhead)
        self.wait = arb(0)
        if math.isfinite(problem.rate):
            self.wait = arb(problem.speed) * problem.duty_cycle / problem.rate * total / mass
        self.floor = rho * self.wait

    def moments(self, lengths: list[Ball]) -> tuple[Ball, Ball]:
        m = s = arb(0)
        for p, length in zip(self.p, lengths, strict=True):
            service = self.overhead + length
            m = m + p * service
            s = s + p * service * service
        return m, s

    def excess(self, lengths: list[Ball]) -> Ball:
        m, s = self.moments(lengths)
        if m == 0:
            return m
        age = self.form.age  # its `inner` has no guard against 0 / 0, and so is exact
        return age.inner(m, s, self.wait, self.mean_weight, 0) / age.denominator(m, self.wait)

    def lower_excess(self, lengths: Floats) -> Ball:
        form = self.form
        points = lengths.tolist()
        ln_d = arb(self.form.radix).log()
        m, _ = self.moments(points)
        if not m > 0:
            return arb(0)
        age = form.age
        excess = self.excess(points)
        cycle = age.denominator(m, self.wait)
        c = age.inner_mean_cost(m, self.wait, self.mean_weight, excess)
        pairs = zip(self.p, points, strict=True)
        gradient = [p * (c + (self.overhead + x) * age.curvature) / cycle for p, x in pairs]
        with np.errstate(all="ignore"):
            guess = kraft_multiplier(form, np.array([float(g) for g in gradient]))
        beta = arb(guess if math.isfinite(guess) else 0)
        linear = beta
        curved = beta
        entropy = arb(0)
        limits = zip(form.lower.tolist(), form.upper.tolist(), strict=True)
        for p, g, x, (low, high) in zip(self.p, gradient, points, limits, strict=True):
            gain = _linear_gain(g, x, beta, low, high, ln_d)
            other = _curved_gain(g, x, beta, low, high, p / cycle, ln_d)
            linear += gain
            curved += gain if gain < other else other
            entropy -= p * p.log() / ln_d
        least = self.overhead + entropy
        bounds = [excess - linear, self.mean_weight * least, arb(0)]
        if curved > 0 and not age.is_linear:
            bounds.append(excess - curved * cycle / (least + self.wait))
        return max(bound.lower() for bound in bounds if bound.is_finite())


def _linear_gain(g: Ball, length: float, beta: Ball, low: float, high: float, ln_d: Ball) -> Ball:
    """An upper bound on g (length − x) − β D^−x for x from low to high."""

    def at(x: float) -> Ball:
        return g * (arb(length) - x) - beta * (-ln_d * x).exp()

    if g > beta * ln_d * (-ln_d * low).exp():
        return at(low)
    if math.isfinite(high) and g < beta * ln_d * (-ln_d * high).exp():
        return at(high)
    if g > 0 and beta > 0:
        return g * (length + ((g / (beta * ln_d)).log() - 1) / ln_d)
    return arb.pos_inf()


def _curved_gain(
    g: Ball, length: float, beta: Ball, low: float, high: float, curvature: Ball, ln_d: Ball
) -> Ball:
    used = beta * (-ln_d * length).exp()
    slope = g - ln_d * used
    step = -slope / curvature
    if step + length < low:
        step = arb(low) - length
    elif math.isfinite(high) and step + length > high:
        step = arb(high) - length
    return -step * (slope + curvature * step / 2) - used


def _moved_onto_kraft(lengths: Floats, upper: Floats, radix: int) -> list[Ball]:
    """Lengths that provably form a code: those short of their maximum take up any rounding."""
    points = [arb(x) for x in lengths.tolist()]
    if is_whole(lengths) and exact_kraft_sum(lengths, radix) <= 1:
        return points
    ln_d = arb(radix).log()
    free = (lengths < upper - 1e-9).tolist()
    widths = [(-ln_d * x).exp() for x in points]
    if sum(widths) <= 1:
        return points
    movable = sum((w for w, is_free in zip(widths, free, strict=True) if is_free), arb(0))
    shift = ((movable / (1 - (sum(widths) - movable))).log() / ln_d).upper()
    if not 0 <= shift < 1e-9:
        raise InputError(
            "These lengths meet Kraft's inequality only up to rounding, and max_length leaves no "
            "room to make that exact. Raise max_length slightly."
        )
    return [x + shift if is_free else x for x, is_free in zip(points, free, strict=True)]


def _round_up(ball: Ball) -> float:
    value = float(ball.upper())
    return value if ball <= value else math.nextafter(value, math.inf)
