"""Writing a user's terms in other shapes that say the same."""

import operator
from collections import Counter
from collections.abc import Callable, Mapping
from functools import reduce

import cvxpy as cp

from agecode.formulations.cvx.atoms import exact_power, own_domain, takes_all_entries, with_sign_of
from agecode.formulations.cvx.constraints import exact_cone, is_inequality
from agecode.formulations.cvx.curvature import is_affine
from agecode.formulations.cvx.kinds import ELEMENTWISE, LINEAR, Kind, kind_of
from agecode.formulations.cvx.trees import (
    Term,
    arguments_of,
    dense,
    is_constant,
    parts_of,
    rebuilt,
    rewritten,
    with_arguments,
)

_OPERATORS: dict[Kind, Callable[..., cp.Expression]] = {
    Kind.SUM: lambda *terms: reduce(operator.add, terms),
    Kind.NEGATION: operator.neg,
    Kind.QUOTIENT: operator.truediv,
    Kind.PRODUCT: lambda left, right: cp.multiply(left, right),
}
_FEW_COEFFICIENTS = 10_000


def substituted(term: Term, by_id: Mapping[int, cp.Expression]) -> Term:
    """The term with these expressions in place of the variables of these ids."""

    def replaced(part: Term) -> Term:
        return by_id.get(part.id, part) if kind_of(part) is Kind.VARIABLE else part

    return rewritten(term, replaced)


def folded(term: Term) -> Term:
    """The term with today's number for each constant part, and so for each Parameter.

    CVXPY would ask a solver for the cones of those too, and trust a Parameter's declared sign.
    """

    def as_number(part: Term) -> Term:
        if kind_of(part) is Kind.NUMBER or not _has_no_variable(part):
            return part
        number = cp.Constant(dense(part.value).copy())
        may_declare = kind_of(part) in (Kind.DECLARED_SEMIDEFINITE, Kind.PARAMETER)
        is_declared = may_declare and part.ndim == 2 and part.is_psd()
        # Rounding may have left a semidefinite matrix a hair short of that.
        return cp.psd_wrap(number) if is_declared else number

    return rewritten(term, as_number, _has_no_variable)


def domain_of(term: Term) -> list[cp.Constraint]:
    """What a term's functions take for granted, like x >= 0 in 1/x, unless signs show it anyway.

    CVXPY's solvers enforce it, but evaluating the term outside it gives a wrong number.
    """
    rules = [rule for part in parts_of(term) for rule in own_domain(part)]
    return [rule for rule in rules if rule.variables() and not _is_evident(rule)]


def with_exact_functions(term: Term) -> Term:
    """The term without the powers and cones of which CVXPY would solve an approximation."""

    def exact(part: Term) -> Term:
        kind = kind_of(part)
        if kind is Kind.POWER:
            return exact_power(part)
        return exact_cone(part) if kind is Kind.CONSTRAINT else part

    return rewritten(term, exact)


def with_convex_domains(term: Term) -> Term:
    """The term with pos(x)^p for x^p, where x is curved and may be negative.

    That is what CVXPY solves, though it evaluates (−2)³ as −8.
    """

    def clipped(part: Term) -> Term:
        arguments = arguments_of(part)
        if not (kind_of(part) in ELEMENTWISE and len(arguments) == 1 and part.is_convex()):
            return part
        is_convex = all(rule.is_dcp() or _is_evident(rule) for rule in own_domain(part))
        return part if is_convex else rebuilt(part, [cp.pos(arguments[0])])

    return rewritten(term, clipped)


def without_indicators(term: Term) -> Term:
    """The term with zero for each indicator. `domain_of` gives the indicator's conditions."""

    def zero_if_indicator(part: Term) -> Term:
        return cp.Constant(0) if kind_of(part) is Kind.INDICATOR else part

    return rewritten(term, zero_if_indicator)


def entries_under_max(expression: cp.Expression) -> cp.Expression:
    """Entries that are all at most zero just when `expression` is: x − b for max(x) − b.

    A multiplier for each entry of x gives a tight bound, where one gradient of the maximum cannot.
    """
    kind = kind_of(expression)
    arguments = arguments_of(expression)
    if kind in (Kind.MAX, Kind.MIN) and takes_all_entries(expression):
        return cp.vec(arguments[0], order="F")
    curved = [part for part in arguments if not is_affine(part)]
    if expression.size > 1 or len(curved) != 1 or kind not in _OPERATORS:
        return expression
    parts = [entries_under_max(part) if part is curved[0] else part for part in arguments]
    return _OPERATORS[kind](*(cp.vec(part, order="F") for part in parts))


def sparse_form(term: Term, links: list[cp.Constraint]) -> Term:
    """`term` with a variable for each long sum that it repeats. Their definitions join `links`.

    In `lengths − mean`, each of n rows would otherwise hold the mean's n coefficients.
    """
    uses = Counter(id(argument) for part in parts_of(term) for argument in arguments_of(part))
    known: dict[tuple[int, float], Term] = {}

    def sparse(part: Term, copies: float = 1) -> Term:
        if (id(part), copies) not in known:
            known[id(part), copies] = made_sparse(part, copies)
        return known[id(part), copies]

    def made_sparse(part: Term, copies: float) -> Term:
        if kind_of(part) is Kind.CONSTRAINT:
            return with_arguments(part, sparse)
        if not arguments_of(part) or part.is_constant():
            return part

        def repeated(argument: cp.Expression) -> cp.Expression:
            # A curved function gets variables of its own from CVXPY, so it repeats no sum.
            inherited = copies if kind_of(part) in LINEAR else 1
            return sparse(argument, inherited * max(1, part.size / max(1, argument.size)))

        if not _is_long_repeated_sum(part, copies * max(1, uses[id(part)])):
            return with_arguments(part, repeated)
        variable = cp.Variable(part.shape)
        links.append(variable == sparse_form(part, links))
        return with_sign_of(part, variable)

    return sparse(term)


def _is_long_repeated_sum(part: cp.Expression, copies: float) -> bool:
    width = sum(variable.size for variable in part.variables())
    is_long = width > part.size and copies > 2 and copies * width > _FEW_COEFFICIENTS
    return is_long and is_affine(part) and not part.is_complex()


def _is_evident(rule: cp.Constraint) -> bool:
    return is_inequality(rule) and rule.expr.is_nonpos()


def _has_no_variable(part: Term) -> bool:
    """CVXPY also calls an empty slice of a variable constant, and that has no value."""
    return is_constant(part) and not part.variables()
