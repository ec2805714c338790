"""Bounds over all real lengths from the objective's gradient at one point. They call no solver."""

import math
from collections.abc import Iterator

import numpy as np

from agecode.formulations.terms.point import Point
from agecode.formulations.terms.ratios import Quotient
from agecode.formulations.terms.slopes import checked_gradient
from agecode.solvers.bounds.closed_form import Tangent, convex_gap, inner_gap, real_gap
from agecode.solvers.incumbent.state import Task

# Where Kraft's sum has room to spare, the gradient at the optimum is zero give or take a solver's
# error, and a slope below zero bounds nothing. A little further on it is positive.
_NUDGES = (0, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4)


def least_cost(task: Task, point: Point, tangent: Tangent | None, enough: float = 0) -> float:
    """A cost that no valid point is below, from the gradient at this point.

    The work stops at a bound within `enough` of the point's cost.
    """
    ratio = task.terms.model.ratio
    cost = ratio.cost(point)
    if ratio.written is None:
        return cost - real_gap(task.terms.form, point.lengths, tangent)
    bound = 0.0 if ratio.written.top.is_nonneg() else -math.inf
    if cost == math.inf:
        return bound
    denominator = ratio.denominator(point)
    for depth in _depths(task, ratio.written, point, cost, denominator, tangent):
        bound = max(bound, cost - max(0.0, depth) * denominator / task.least_denominator)
        if cost - bound <= enough:
            break
    return bound


def least_inner(
    task: Task, point: Point, cost: float, scale: float, tangent: Tangent | None
) -> float:
    """A number that p(θ) / scale is not below, at the θ of this cost."""
    ratio = task.terms.model.ratio
    if ratio.written is not None:
        return -min(_depths(task, ratio.written, point, cost, scale, tangent), default=math.inf)
    gap = inner_gap(task.terms.form, point.lengths, cost, scale, tangent)
    return ratio.inner_value(point, cost) / scale - gap


def _depths(
    task: Task, written: Quotient, point: Point, cost: float, scale: float, tangent: Tangent | None
) -> Iterator[float]:
    """Bounds on −p(θ) / scale, from the gradients at this point and just past it."""
    ratio = task.terms.model.ratio
    variable = task.terms.model.unknowns.lengths
    if ratio.has_own_variables:
        return
    form = task.terms.form.capped()
    inner = written.top - cost * written.bottom
    for nudge in _NUDGES:
        nudged = point.with_lengths(point.lengths + nudge)
        value = ratio.inner_value(nudged, cost)
        if not math.isfinite(value):
            continue
        gradient = checked_gradient(inner, np.ones(1), variable, nudged.lengths)
        if gradient is not None:
            moved = None if tangent is None else tangent.shifted(nudge)
            yield convex_gap(form, nudged.lengths, gradient / scale, moved) - value / scale
