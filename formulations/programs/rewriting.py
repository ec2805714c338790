"""Users' terms in the plain shapes that can be scaled and bounded."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints import PSD, SOC, Equality, ExpCone, Inequality, NonNeg, PowCone3D, Zero

from agecode.formulations.numerics import TINY

ARITHMETIC: dict[type, Callable[..., Any]] = {
    AddExpression: lambda *terms: reduce(operator.add, terms),
    NegExpression: operator.neg,
    DivExpression: operator.truediv,
    cp.multiply: cp.multiply,
}


def plain_form(constraint: cp.Constraint) -> cp.Constraint:
    """The same set as <= or == where it can be, with max(x) <= b written as x <= b.

    A multiplier for each entry of x gives a tight bound, where one gradient of the maximum cannot.
    """
    if isinstance(constraint, NonNeg):
        constraint = constraint.args[0] >= 0
    elif isinstance(constraint, Zero):
        constraint = constraint.args[0] == 0
    if isinstance(constraint, Inequality):
        return _entries_under_max(constraint.expr) <= 0
    return constraint


def domain_of(term: Any) -> list[cp.Constraint]:
    """What an expression's or a constraint's functions take for granted, like x >= 0 in 1/x.

    CVXPY's solvers enforce it, but evaluating the expression outside it gives a wrong number.
    """
    parts = term.args if isinstance(term, cp.Constraint) else [term]
    rules = (rule for part in parts for rule in part.domain)
    return [rule for rule in rules if rule.variables() and rule.is_dcp()]


def with_arguments(term: Any, change: Callable[[Any], Any]) -> Any:
    """An expression or a constraint with `change` of each of its arguments."""
    arguments = list(map(change, term.args))
    return term if all(map(operator.is_, arguments, term.args)) else term.copy(arguments)


def substituted(term: Any, by_id: Mapping[int, cp.Expression]) -> Any:
    """With these expressions in place of the variables of these ids."""
    if isinstance(term, cp.Variable):
        return by_id.get(term.id, term)
    return with_arguments(term, lambda argument: substituted(argument, by_id))


def loosened(constraint: Any, by: cp.Expression) -> list[cp.Constraint]:
    """Constraints that every point meets once `by` is large enough. None for an unknown kind."""
    if isinstance(constraint, Equality | Inequality):
        signs = (1, -1) if isinstance(constraint, Equality) else (1,)
        return [sign * constraint.expr <= by for sign in signs]
    inward = {SOC: (1, 0), ExpCone: (-1, 1, 1), PowCone3D: (1, 1, 0)}.get(type(constraint))
    if isinstance(constraint, PSD):
        return [constraint.args[0] + by * np.eye(constraint.args[0].shape[0]) >> 0]
    pairs = zip(constraint.args, inward or (), strict=False)
    return [constraint.copy([side + step * by for side, step in pairs])] if inward else []


def violation(constraint: Any) -> Any:
    """For two cones CVXPY would call a solver, which is too coarse for a check."""
    if not isinstance(constraint, ExpCone | PowCone3D):
        return np.ravel(constraint.violation(), order="F")
    x, y, z = (np.ravel(side.value, order="F") for side in constraint.args)
    if isinstance(constraint, ExpCone):
        return np.maximum(np.maximum(y, TINY) * np.exp(x / np.maximum(y, TINY)) - z, -y)
    alpha = np.ravel(constraint.alpha.value, order="F")
    mean = np.maximum(x, 0) ** alpha * np.maximum(y, 0) ** (1 - alpha)
    return np.maximum(np.abs(z) - mean, -np.minimum(x, y))


def _entries_under_max(expression: cp.Expression) -> cp.Expression:
    if isinstance(expression, cp.max | cp.min) and expression.axis is None:
        return cp.vec(expression.args[0], order="F")
    curved = [part for part in expression.args if not part.is_affine()]
    if expression.size > 1 or len(curved) != 1 or type(expression) not in ARITHMETIC:
        return expression
    parts = [_entries_under_max(part) if part is curved[0] else part for part in expression.args]
    return ARITHMETIC[type(expression)](*(cp.vec(part, order="F") for part in parts))
