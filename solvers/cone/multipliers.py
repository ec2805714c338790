"""Turning a cone solver's duals for added constraints into multipliers and a tangent.

The duals are only hints: the tangent is valid for any that have the right sign.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Inequality

from agecode.formulations.numerics import Floats
from agecode.formulations.programs.added_constraints import AddedConstraints, Part
from agecode.formulations.programs.expressions import values_of
from agecode.solvers.bounds.closed_form import Tangent


def duals_of(solved: list[cp.Constraint], factor: float) -> list[Any]:
    """Each constraint's dual times `factor`, with the right sign. A cone's is a list of arrays."""
    duals = []
    for constraint in solved:
        values = [np.asarray(v.value, dtype=float) * factor for v in constraint.dual_variables]
        if isinstance(constraint, Inequality):
            values = [np.maximum(values[0], 0)]
        duals.append(values[0] if len(values) == 1 else values)
    return duals


class Linearised:
    """The added constraints' values and slopes, in bits, at the lengths that they are assigned.

    Length limits are left out, because the bounds take those exactly. So are constraints that
    have no slope.
    """

    def __init__(self, added: AddedConstraints) -> None:
        self.size = added.lengths.offset.size
        self._rows: dict[int, tuple[Part, Floats, Any]] = {}
        for at, part in enumerate(added.parts):
            if part.is_limit.all():
                continue
            slopes = added.lengths.jacobian(part.constraint.expr) if part.has_rows else None
            if slopes is not None and np.isfinite(slopes.data).all():
                self._rows[at] = part, values_of(part.constraint.expr), slopes

    def tangent(self, duals: list[Any]) -> Tangent:
        value, gradient = 0.0, np.zeros(self.size)
        for weights, values, slopes in self._weighted(duals):
            value, gradient = value + float(weights @ values), gradient + slopes @ weights
        return Tangent(value, gradient)

    def gain_by_missing(self, duals: list[Any]) -> float:
        """What the objective gains where the lengths miss constraints within the tolerance."""
        terms = (weights * values for weights, values, _ in self._weighted(duals))
        return sum(float(np.maximum(each, 0).sum()) for each in terms)

    def _weighted(self, duals: list[Any]) -> list[tuple[Floats, Floats, Any]]:
        return [
            (
                np.where(part.is_limit, 0, np.ravel(duals[at]) / part.units),
                values[part.rows],
                slopes[:, part.rows],
            )
            for at, (part, values, slopes) in self._rows.items()
        ]


def reported_multipliers(added: AddedConstraints, duals: list[Any]) -> tuple[Any, ...]:
    """One for each constraint that the user wrote, in its own shape and units."""
    reported: list[Any] = [
        np.zeros(each.shape) if each.size != 1 else 0.0 for each in added.written
    ]
    for part, dual in zip(added.parts, duals, strict=True):
        if part.is_domain:
            continue
        if not part.has_rows:
            unit = part.units[0]
            reported[part.index] = [d / unit for d in dual] if type(dual) is list else dual / unit
            continue
        entries, written = np.zeros(part.constraint.size), added.written[part.index]
        entries[part.rows] = np.ravel(dual) / part.units
        shaped = (
            float(entries.sum()) if written.size == 1 else entries.reshape(written.shape, order="F")
        )
        reported[part.index] = shaped
    return tuple(reported)
