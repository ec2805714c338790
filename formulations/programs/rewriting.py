"""Walking over CVXPY's terms, and writing them in other shapes that say the same."""

import operator
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import TypeAlias

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.wraps import nonneg_wrap, nonpos_wrap
from cvxpy.constraints import PSD, SOC, Equality, ExpCone, Inequality, PowCone3D

Term: TypeAlias = cp.Expression | cp.Constraint

ARITHMETIC: dict[type, Callable[..., cp.Expression]] = {
    AddExpression: lambda *terms: reduce(operator.add, terms),
    NegExpression: operator.neg,
    DivExpression: operator.truediv,
    cp.multiply: cp.multiply,
}
# For each cone, the direction in which each of its sides moves a point inside.
_INWARD = {SOC: (1, 0), ExpCone: (-1, 1, 1), PowCone3D: (1, 1, 0)}
_FEW_COEFFICIENTS = 10_000


def parts_of(term: Term) -> Iterator[Term]:
    """The term, and all that it is made of."""
    yield term
    for argument in term.args:
        yield from parts_of(argument)


def with_arguments(term: Term, change: Callable[[Term], Term]) -> Term:
    """The term with `change` of each of its arguments."""
    arguments = list(map(change, term.args))
    is_unchanged = all(map(operator.is_, arguments, term.args))
    return term if is_unchanged else term.copy(arguments)


def substituted(term: Term, by_id: Mapping[int, cp.Expression]) -> Term:
    """With these expressions in place of the variables of these ids."""
    if isinstance(term, cp.Variable):
        return by_id.get(term.id, term)
    return with_arguments(term, lambda argument: substituted(argument, by_id))


def folded(term: Term) -> Term:
    """With a number for each constant part. CVXPY would ask a solver for the cones of those too."""
    if isinstance(term, cp.Expression) and term.args and term.is_constant():
        return cp.Constant(term.value)
    return with_arguments(term, folded)


def domain_of(term: Term) -> list[cp.Constraint]:
    """What a term's functions take for granted, like x >= 0 in 1/x, unless signs show it anyway.

    CVXPY's solvers enforce it, but evaluating the term outside it gives a wrong number.
    """
    plain = without_indicators(term)
    sides = plain.args if isinstance(plain, cp.Constraint) else [plain]
    rules = [rule for side in sides for rule in side.domain]
    for part in parts_of(term):
        if isinstance(part, cp.transforms.indicator):
            rules += [rule for each in part.args for rule in (each, *domain_of(each))]
    return [rule for rule in rules if rule.variables() and rule.is_dcp() and not _is_evident(rule)]


def without_indicators(term: Term) -> Term:
    """An indicator is zero in its domain, and `domain_of` gives that."""
    if isinstance(term, cp.transforms.indicator):
        return cp.Constant(0)
    return with_arguments(term, without_indicators)


def entries_under_max(expression: cp.Expression) -> cp.Expression:
    """Entries that are all at most zero just when `expression` is: x − b for max(x) − b.

    A multiplier for each entry of x gives a tight bound, where one gradient of the maximum cannot.
    """
    if isinstance(expression, cp.max | cp.min) and expression.axis is None:
        return cp.vec(expression.args[0], order="F")
    curved = [part for part in expression.args if not part.is_affine()]
    if expression.size > 1 or len(curved) != 1 or type(expression) not in ARITHMETIC:
        return expression
    parts = [entries_under_max(part) if part is curved[0] else part for part in expression.args]
    return ARITHMETIC[type(expression)](*(cp.vec(part, order="F") for part in parts))


def loosened(constraint: cp.Constraint, by: cp.Expression | float) -> list[cp.Constraint]:
    """Constraints that every point meets once `by` is large enough. None for an unknown kind."""
    if isinstance(constraint, Inequality):
        return [constraint.expr <= by]
    if isinstance(constraint, Equality):
        return [constraint.expr <= by, -constraint.expr <= by]
    if isinstance(constraint, PSD):
        (matrix,) = constraint.args
        return [matrix + by * np.eye(matrix.shape[0]) >> 0]
    if type(constraint) not in _INWARD:
        return []
    pairs = zip(constraint.args, _INWARD[type(constraint)], strict=True)
    return [constraint.copy([side + step * by for side, step in pairs])]


def sparse_form(term: Term, links: list[cp.Constraint], copies: float = 1) -> Term:
    """`term` with a variable for each long sum that it repeats. Their definitions join `links`.

    In `lengths − mean`, each of n rows would otherwise hold the mean's n coefficients.
    """
    if isinstance(term, cp.Constraint):
        return with_arguments(term, lambda side: sparse_form(side, links))
    if not term.args or term.is_constant():
        return term

    def repeated(argument: cp.Expression) -> cp.Expression:
        times = copies * max(1, term.size / max(1, argument.size))
        # A curved function gets variables of its own from CVXPY, so repeating it repeats no sum.
        if not isinstance(term, AffAtom):
            times /= copies
        return sparse_form(argument, links, times)

    width = sum(variable.size for variable in term.variables())
    is_repeated_sum = copies > 2 and width > term.size and term.is_affine()
    if not (is_repeated_sum and copies * width > _FEW_COEFFICIENTS) or term.is_complex():
        return with_arguments(term, repeated)
    variable = cp.Variable(term.shape)
    links.append(variable == sparse_form(term, links))
    return with_sign_of(term, variable)


def with_sign_of(term: cp.Expression, stand_in: cp.Expression) -> cp.Expression:
    """CVXPY's rules of convexity may have needed the sign of what is replaced."""
    if term.is_nonneg():
        return nonneg_wrap(stand_in)
    return nonpos_wrap(stand_in) if term.is_nonpos() else stand_in


def _is_evident(rule: cp.Constraint) -> bool:
    return isinstance(rule, Inequality) and rule.expr.is_nonpos()
