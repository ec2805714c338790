"""Turning a cone solver's duals for added constraints into multipliers and a tangent.

The duals are only hints: the tangent is valid for any that have the right sign.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.compiled import Run
from agecode.formulations.cvx.constraints import is_inequality
from agecode.formulations.numerics import Floats
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.terms.model import Model
from agecode.formulations.terms.point import Point
from agecode.formulations.terms.slopes import checked_gradient
from agecode.solvers.bounds.closed_form import Tangent
from agecode.solvers.solution import Multiplier

Dual = list[Floats]  # one array for a constraint with rows, and one for each side of a cone


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """The added constraints times their duals, at one point.

    `gain_by_missing` is what the objective gains where the point misses them within the tolerance.
    """

    tangent: Tangent
    gain_by_missing: float


def duals_of(run: Run, solved: list[cp.Constraint], factor: float) -> list[Dual]:
    """Each constraint's dual times `factor`, with the right sign."""
    duals = []
    for constraint in solved:
        sides = [side * factor for side in run.duals_of(constraint)]
        duals.append([np.maximum(sides[0], 0)] if is_inequality(constraint) else sides)
    return duals


def weighted_sum(terms: ScaledTerms, point: Point, duals: list[Dual]) -> WeightedSum:
    """The added constraints times their duals, as a tangent at this point.

    Length limits are left out, because the bounds take those exactly. So are constraints without a
    checked slope at this point. Leaving one out only weakens a bound.
    """
    unknowns = terms.model.unknowns
    values = unknowns.values_at(point)
    domains = (rule for rule in terms.rules if rule.is_domain and rule.is_inequality)
    undefined = {rule.index for rule in domains if not rule.holds(values)}
    value = 0.0
    gain = 0.0
    gradient = np.zeros(point.lengths.size)
    for part, dual in zip(terms.parts, duals, strict=True):
        rule = part.rule
        if not rule.has_rows or (rule.index in undefined and not rule.is_affine):
            continue
        weights = np.zeros(rule.constraint.size)
        weights[part.rows] = np.where(part.is_limit, 0, np.ravel(dual[0]) / part.units)
        if not weights.any():
            continue
        slopes = checked_gradient(rule.constraint.expr, weights, unknowns.lengths, point.lengths)
        if slopes is None:
            continue
        entries = rule.entries(values)
        weighted = weights[part.rows] * entries.values[part.rows]
        value += float(weighted.sum() - np.abs(weights) @ entries.rounding)
        gain += float(np.maximum(weighted, 0).sum())
        gradient += slopes
    return WeightedSum(Tangent(value, gradient), gain)


def zero_multipliers(model: Model) -> list[Multiplier]:
    """A multiplier of zero for each constraint that the user wrote, in its shape."""
    return [0.0 if each.size == 1 else np.zeros(each.shape) for each in model.written]


def reported_multipliers(terms: ScaledTerms, duals: list[Dual]) -> tuple[Multiplier, ...]:
    """A multiplier for each constraint that the user wrote, in its own shape and units."""
    model = terms.model
    per_cost = model.ratio.value_per_cost(terms.problem.throughput)
    reported = zero_multipliers(model)
    for part, dual in zip(terms.parts, duals, strict=True):
        index = part.rule.index
        if index is None or part.rule.is_domain:
            continue
        if not part.rule.has_rows:
            sides = [side * per_cost / part.units[0] for side in dual]
            reported[index] = sides[0] if len(sides) == 1 else sides
            continue
        entries = np.zeros(part.rule.constraint.size)
        entries[part.rows] = np.ravel(dual[0]) * per_cost / part.units
        written = model.written[index]
        if written.size == 1:  # its rows are the entries under a maximum
            reported[index] = float(entries.sum())
        else:
            reported[index] = entries[: written.size].reshape(written.shape, order="F")
    return tuple(reported)
