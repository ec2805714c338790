"""Users' constraints in the plain shapes that can be scaled and bounded."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints import Inequality, NonNeg, Zero

_ARITHMETIC: dict[type, Callable[..., Any]] = {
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
    return [rule for part in parts for rule in part.domain if rule.variables()]


def _entries_under_max(expression: cp.Expression) -> cp.Expression:
    if isinstance(expression, cp.max | cp.min) and expression.axis is None:
        return cp.vec(expression.args[0], order="F")
    curved = [part for part in expression.args if not part.is_affine()]
    if expression.size > 1 or len(curved) != 1 or type(expression) not in _ARITHMETIC:
        return expression
    parts = [_entries_under_max(part) if part is curved[0] else part for part in expression.args]
    return _ARITHMETIC[type(expression)](*(cp.vec(part, order="F") for part in parts))
