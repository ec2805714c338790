"""Walking over CVXPY's terms, and writing them in other shapes that say the same."""

import operator
from collections import Counter
from collections.abc import Callable, Mapping
from functools import reduce

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.wraps import nonneg_wrap, nonpos_wrap, psd_wrap
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.constraints import PSD, SOC, Equality, ExpCone, Inequality, PowCone3D

from agecode.formulations.terms.cvxpy_internals import atom_domain
from agecode.formulations.terms.walking import Term, dense, parts_of, rewritten, with_arguments

ARITHMETIC: dict[type, Callable[..., cp.Expression]] = {
    AddExpression: lambda *terms: reduce(operator.add, terms),
    NegExpression: operator.neg,
    DivExpression: operator.truediv,
    cp.multiply: cp.multiply,
}
# For each cone, the direction in which each of its sides moves a point inside.
_INWARD = {SOC: (1, 0), ExpCone: (-1, 1, 1), PowCone3D: (1, 1, 0)}
_FEW_COEFFICIENTS = 10_000


def substituted(term: Term, by_id: Mapping[int, cp.Expression]) -> Term:
    """The term with these expressions in place of the variables of these ids."""

    def replaced(part: Term) -> Term:
        return by_id.get(part.id, part) if isinstance(part, cp.Variable) else part

    return rewritten(term, replaced)


def folded(term: Term) -> Term:
    """The term with today's number for each constant part, and so for each Parameter.

    CVXPY would ask a solver for the cones of those too, and trust a Parameter's declared sign.
    """

    def as_number(part: Term) -> Term:
        if isinstance(part, cp.Constant) or not is_constant_part(part):
            return part
        number = cp.Constant(dense(part.value).copy())
        is_declared = isinstance(part, psd_wrap | cp.Parameter) and part.ndim == 2 and part.is_psd()
        # Rounding may have left a semidefinite matrix a hair short of that.
        return psd_wrap(number) if is_declared else number

    return rewritten(term, as_number, is_constant_part)


def is_constant_part(part: Term) -> bool:
    """Whether the part is an expression without a variable."""
    return isinstance(part, cp.Expression) and not part.variables()


def domain_of(term: Term) -> list[cp.Constraint]:
    """What a term's functions take for granted, like x >= 0 in 1/x, unless signs show it anyway.

    CVXPY's solvers enforce it, but evaluating the term outside it gives a wrong number.
    """
    rules = [rule for part in parts_of(term) for rule in own_domain(part)]
    return [rule for rule in rules if rule.variables() and not _is_evident(rule)]


def with_convex_domains(term: Term) -> Term:
    """The term with pos(x)^p for x^p, where x is curved and may be negative.

    That is what CVXPY solves, though it evaluates (−2)³ as −8.
    """

    def clipped(part: Term) -> Term:
        if not (isinstance(part, Elementwise) and len(part.args) == 1 and part.is_convex()):
            return part
        is_convex = all(rule.is_dcp() or _is_evident(rule) for rule in own_domain(part))
        return part if is_convex else part.copy([cp.pos(part.args[0])])

    return rewritten(term, clipped)


def own_domain(part: Term) -> list[cp.Constraint]:
    """What one part takes for granted, leaving out what its arguments do."""
    if isinstance(part, cp.transforms.indicator):
        return list(part.args)
    if isinstance(part, Atom):
        return atom_domain(part)
    return list(part.domain) if isinstance(part, cp.Variable) else []


def without_indicators(term: Term) -> Term:
    """The term with zero for each indicator. `domain_of` gives the indicator's conditions."""

    def zero_if_indicator(part: Term) -> Term:
        return cp.Constant(0) if isinstance(part, cp.transforms.indicator) else part

    return rewritten(term, zero_if_indicator)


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
    """The constraint, loosened so that every point meets it once `by` is large enough.

    It comes as a list, which is empty for a kind of constraint that we cannot loosen.
    """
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


def sparse_form(term: Term, links: list[cp.Constraint]) -> Term:
    """`term` with a variable for each long sum that it repeats. Their definitions join `links`.

    In `lengths − mean`, each of n rows would otherwise hold the mean's n coefficients.
    """
    uses = Counter(id(argument) for part in parts_of(term) for argument in part.args)
    known: dict[tuple[int, float], Term] = {}

    def sparse(part: Term, copies: float = 1) -> Term:
        if (id(part), copies) not in known:
            known[id(part), copies] = made_sparse(part, copies)
        return known[id(part), copies]

    def made_sparse(part: Term, copies: float) -> Term:
        if isinstance(part, cp.Constraint):
            return with_arguments(part, sparse)
        if not part.args or part.is_constant():
            return part

        def repeated(argument: cp.Expression) -> cp.Expression:
            # A curved function gets variables of its own from CVXPY, so it repeats no sum.
            inherited = copies if isinstance(part, AffAtom) else 1
            return sparse(argument, inherited * max(1, part.size / max(1, argument.size)))

        if not _is_long_repeated_sum(part, copies * max(1, uses[id(part)])):
            return with_arguments(part, repeated)
        variable = cp.Variable(part.shape)
        links.append(variable == sparse_form(part, links))
        return with_sign_of(part, variable)

    return sparse(term)


def _is_long_repeated_sum(part: cp.Expression, copies: float) -> bool:
    width = sum(variable.size for variable in part.variables())
    is_sum = width > part.size and part.is_affine() and not part.is_complex()
    return is_sum and copies > 2 and copies * width > _FEW_COEFFICIENTS


def with_sign_of(term: cp.Expression, stand_in: cp.Expression) -> cp.Expression:
    """The stand-in, declared to have the term's sign.

    CVXPY's rules of convexity may have needed the sign of what is replaced.
    """
    if term.is_nonneg():
        return nonneg_wrap(stand_in)
    return nonpos_wrap(stand_in) if term.is_nonpos() else stand_in


def _is_evident(rule: cp.Constraint) -> bool:
    return isinstance(rule, Inequality) and rule.expr.is_nonpos()
