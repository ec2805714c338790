"""Our own bound for a user's objective, from its gradient and the closed form."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from agecode.formulations.added_constraints import AddedConstraints
from agecode.formulations.errors import InputError, UnboundedError
from agecode.formulations.kraft import capped_for_proofs
from agecode.formulations.numerics import Floats
from agecode.formulations.own_objective import OwnObjective
from agecode.formulations.problem import Problem
from agecode.solvers.bounds.closed_form import Tangent, convex_gap
from agecode.solvers.cone.infeasibility import LinearGap
from agecode.solvers.solution import Answer

# Where Kraft's sum has room to spare, the gradient at the optimum is zero give or take a solver's
# error, and a slope below zero bounds nothing. A little further on it is positive.
_NUDGES = (0, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4)
_CLOSE = 1e-9
_ZERO = 1e-9  # of the denominator's change for one bit


def own_gap(objective: OwnObjective, lengths: Floats, tangent: Tangent | None = None) -> float:
    """The most by which any real lengths can beat these, as a level. It may be infinite."""
    gap, denominator = math.inf, objective.denominator(lengths)
    for depth in _depths(objective, lengths, objective.level(lengths), tangent):
        gap = min(gap, max(0.0, depth) * denominator / objective.least_denominator)
        if gap <= _CLOSE:
            break
    return gap


def own_inner_gap(
    objective: OwnObjective, lengths: Floats, level: float, tangent: Tangent | None
) -> float:
    """The most by which p(θ) / denominator can lie below its objective at these lengths."""
    depth = min(_depths(objective, lengths, level, tangent), default=math.inf)
    return depth + objective.level(lengths) - level


def _depths(
    objective: OwnObjective, lengths: Floats, level: float, tangent: Tangent | None
) -> Iterator[float]:
    """Bounds on −p(θ), as a level, from the gradients at these lengths and just past them."""
    form = replace(objective.form, upper=capped_for_proofs(objective.form.upper), bounded=True)
    per_level = objective.denominator(lengths) * objective.unit  # the tangent's units
    for nudge in _NUDGES:
        point = lengths + nudge
        gradient = objective.inner_gradient(point, level)
        if gradient is None or not np.isfinite(gradient).all():
            continue
        moved = tangent and Tangent(
            tangent.value + nudge * float(tangent.gradient.sum()), tangent.gradient
        )
        fall = convex_gap(form, point, gradient / per_level, moved)
        yield fall - objective.inner_value(point, level) / per_level


def least_denominator(
    objective: OwnObjective,
    added: AddedConstraints,
    greatest_fall: LinearGap,
    minimise: Callable[[Problem], Answer],
) -> float:
    """A positive number that the denominator is above at every code, or an error."""
    start, slopes = objective.start, objective.denominator_gradient()
    assert slopes is not None  # it is affine
    least, slack = objective.denominator(start), _ZERO * float(np.abs(slopes).sum())
    if slopes.any():
        form = replace(added.form, upper=capped_for_proofs(added.form.upper), bounded=True)
        endless = ((slopes < 0) & (added.form.upper == np.inf)).any()
        least -= math.inf if endless else greatest_fall(form, start, slopes)
        if not least > slack and not all(part.is_limit.all() for part in added.parts):
            least = _under_constraints(objective, minimise)
    if not least > slack:
        raise InputError(
            f"The objective's denominator can reach zero under {objective.problem.policy}, so "
            "the ratio has no meaning there. Make it positive at every code, or limit the lengths."
        )
    return least


def _under_constraints(objective: OwnObjective, minimise: Callable[[Problem], Answer]) -> float:
    try:
        found = minimise(replace(objective.problem, objective=lambda c: objective.written_on(c)[1]))
    except UnboundedError:
        return -math.inf
    assert found.value is not None
    assert found.unit is not None
    return found.value - found.gap * found.unit
