"""CVXPY's constraints by their sides: how far values lie outside one, and other spellings."""

import math
from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.kinds import ConstraintKind, constraint_kind
from agecode.formulations.cvx.trees import Array
from agecode.formulations.numerics import TINY, Floats

# For each cone, the direction in which each of its sides moves a point inside.
_INWARD = {
    ConstraintKind.SECOND_ORDER: (1, 0),
    ConstraintKind.ROTATED: (1, 1, 0),
    ConstraintKind.EXPONENTIAL: (-1, 1, 1),
    ConstraintKind.POWER: (1, 1, 0),
    ConstraintKind.MANY_POWERS: (1, 0),
}


def is_inequality(constraint: cp.Constraint) -> bool:
    """Whether the constraint is written with <= or >=."""
    return constraint_kind(constraint) is ConstraintKind.INEQUALITY


def has_rows(constraint: cp.Constraint) -> bool:
    """Whether the constraint is written with <=, >= or ==, and not as a cone."""
    return constraint_kind(constraint) in (ConstraintKind.INEQUALITY, ConstraintKind.EQUALITY)


def is_cone(constraint: cp.Constraint) -> bool:
    """Whether the constraint says the same when all its sides are scaled alike."""
    kind = constraint_kind(constraint)
    return kind in _INWARD or kind is ConstraintKind.SEMIDEFINITE


def as_rows(constraint: cp.Constraint) -> cp.Constraint:
    """The constraint with <= or == for CVXPY's other spellings, and with real sides."""
    kind = constraint_kind(constraint)
    if kind is ConstraintKind.AT_LEAST_ZERO:
        return constraint.args[0] >= 0
    if kind is ConstraintKind.AT_MOST_ZERO:
        return constraint.args[0] <= 0
    if kind is ConstraintKind.ZERO:
        return as_rows(constraint.args[0] == 0)
    if kind is ConstraintKind.EQUALITY and constraint.expr.is_complex():
        entries = cp.vec(constraint.expr, order="F")
        return cp.hstack([cp.real(entries), cp.imag(entries)]) == 0
    return constraint


def exact_cone(constraint: cp.Constraint) -> cp.Constraint:
    """The same constraint, but for a power cone, of which CVXPY may solve an approximation."""
    if constraint_kind(constraint) is not ConstraintKind.POWER:
        return constraint
    return cp.PowCone3D(*constraint.args, constraint.alpha)


def loosened(constraint: cp.Constraint, by: cp.Expression | float) -> list[cp.Constraint]:
    """The constraint, loosened so that every point meets it once `by` is large enough.

    It comes as a list, which is empty for a kind of constraint that we cannot loosen.
    """
    kind = constraint_kind(constraint)
    if kind is ConstraintKind.INEQUALITY:
        return [constraint.expr <= by]
    if kind is ConstraintKind.EQUALITY:
        return [constraint.expr <= by, -constraint.expr <= by]
    if kind is ConstraintKind.SEMIDEFINITE:
        (matrix,) = constraint.args
        return [matrix + by * np.eye(matrix.shape[0]) >> 0]
    if kind not in _INWARD:
        return []
    pairs = zip(constraint.args, _INWARD[kind], strict=True)
    return [constraint.copy([side + step * by for side, step in pairs])]


def second_order_sides(cone: cp.Constraint) -> tuple[cp.Expression, cp.Expression]:
    """A plain or rotated second-order cone as tops, and a column whose norm is at most each."""
    if constraint_kind(cone) is ConstraintKind.SECOND_ORDER:
        return cp.vec(cone.args[0], order="F"), _by_columns(cone.args[1], cone.axis)
    first, second = (cp.vec(side, order="F") for side in cone.args[:2])
    difference = cp.reshape(first - second, (1, first.size), order="F")
    entries = _by_columns(cone.args[2], cone.axis)
    if first.size == 1:
        entries = cp.reshape(entries, (entries.size, 1), order="F")
    return first + second, cp.vstack([difference, math.sqrt(2) * entries])


def power_sides(cone: cp.Constraint) -> tuple[cp.Expression, Floats, cp.Expression]:
    """A power cone of any number of sides as bases and exponents, a column each, and the means."""
    if constraint_kind(cone) is ConstraintKind.MANY_POWERS:
        bases, mean = cone.args
        exponents = _by_columns(cone.alpha, cone.axis).value
        return _by_columns(bases, cone.axis), exponents, cp.vec(mean, order="F")
    x, y, z = (cp.vec(side, order="F") for side in cone.args)
    alpha = np.broadcast_to(np.ravel(cone.alpha.value, order="F"), x.size)
    return cp.vstack([x, y]), np.array([alpha, 1 - alpha]), z


def outside_cone(cone: cp.Constraint, sides: Sequence[Array]) -> Floats:
    """How far these values of its sides lie outside the cone, in the sides' own units.

    CVXPY would call a solver for some cones, and gives a square for another.
    """
    fixed = cone.copy([cp.Constant(side) for side in sides])
    kind = constraint_kind(cone)
    if kind is ConstraintKind.EXPONENTIAL:
        x, y, z = (np.ravel(side, order="F") for side in sides)
        positive = np.maximum(y, TINY)
        return np.asarray(np.maximum(positive * np.exp(x / positive) - z, -y))
    if kind in (ConstraintKind.POWER, ConstraintKind.MANY_POWERS):
        bases, exponents, means = power_sides(fixed)
        reach = (np.maximum(bases.value, 0) ** exponents).prod(axis=0)
        return np.asarray(np.maximum(np.abs(means.value) - reach, -bases.value.min(axis=0)))
    if kind is ConstraintKind.ROTATED:
        first, second = (np.ravel(side, order="F") for side in sides[:2])
        norms = np.linalg.norm(second_order_sides(fixed)[1].value[1:], axis=0) / math.sqrt(2)
        reach = np.sqrt(2 * np.maximum(first, 0) * np.maximum(second, 0))
        return np.asarray(np.maximum(norms - reach, -np.minimum(first, second)))
    return np.ravel(fixed.violation()).astype(float)


def _by_columns(matrix: cp.Expression, axis: int) -> cp.Expression:
    if matrix.ndim < 2:
        return cp.reshape(matrix, (matrix.size, 1), order="F")
    return matrix.T if axis else matrix
