"""Calling the functions that a user gave, and checking each term that they return."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.atoms import own_domain, settings_of
from agecode.formulations.cvx.curvature import is_affine, is_falsely_called_affine
from agecode.formulations.cvx.kinds import (
    LEAVES,
    LINEAR,
    ConstraintKind,
    Kind,
    class_name,
    constraint_kind,
    is_constraint,
    is_expression,
    kind_of,
)
from agecode.formulations.cvx.trees import Term, arguments_of, dense, is_constant, parts_of
from agecode.formulations.cvx.variables import check_attributes, is_whole_variable
from agecode.formulations.errors import (
    AgecodeError,
    InfeasibleError,
    InputError,
    SolverError,
    UndefinedError,
)
from agecode.formulations.terms.aligned import check_order, unseen
from agecode.formulations.terms.expressions import RealLengths
from agecode.formulations.terms.rewriting import (
    domain_of,
    folded,
    with_convex_domains,
    with_exact_functions,
)
from agecode.formulations.terms.rules import Rule

MAX_ENTRIES = 10**6  # of one expression; CVXPY takes about a kilobyte for each
_IN_LINEAR_TERMS = LEAVES | LINEAR | {Kind.CONSTRAINT}
_FUNCTION_NAMES = {
    Kind.QUAD_OVER_LIN: "the division in second_moment_over or quad_over_lin",
    Kind.QUOTIENT: "a division",
    Kind.POWER: "a power such as inv_pos or sqrt",
}


def users_constraints(code: RealLengths, keep_parameters: bool) -> list[cp.Constraint]:
    """What the user's function returns, checked. Each Parameter becomes its number unless kept."""
    function = code.problem.constraints
    if function is None:
        return []
    with users_code("constraints"):
        returned = function(unseen(code))
        constraints = list(returned) if isinstance(returned, Iterable) else [returned]
    checked = []
    for index, constraint in enumerate(constraints):
        name = f"constraints[{index}]"
        checked.append(checked_constraint(name, constraint, keep_parameters))
        check_order(name, checked[-1], code, "code")
    return checked


def checked_constraint(
    name: str, constraint: Any, keep_parameters: bool = False, example: str = "[code.mean <= 3]"
) -> cp.Constraint:
    """One entry of a user's list as a convex constraint, or an error that says why it is none."""
    if is_truth_value(constraint):  # such as code.coverage >= 0.5, which has no length in it
        if not np.all(constraint):
            raise InfeasibleError(
                f"The constraints are infeasible: {name} is False under this policy, whatever the "
                "lengths."
            )
        return cp.Constant(0) <= 0
    if not is_constraint(constraint):
        raise InputError(
            f"{name} is {constraint!r}, not a CVXPY constraint. Return a list such as {example}."
        )
    constraint = checked_term(name, constraint, keep_parameters)
    if not constraint.is_dcp():
        raise UndefinedError(
            f"{name} is not convex by CVXPY's rules. "
            "Write it as convex <= concave or affine == affine."
        )
    return constraint


def is_truth_value(value: object) -> bool:
    """Whether it is what a comparison of plain numbers or arrays gives."""
    return isinstance(value, bool | np.bool_ | np.ndarray) and np.asarray(value).dtype == bool


def users_objective(
    code: RealLengths, keep_parameters: bool
) -> tuple[cp.Expression, cp.Expression]:
    """The numerator and the denominator of the user's objective, each one number, checked."""
    function = code.problem.objective
    assert callable(function)
    with users_code("objective"):
        returned = function(unseen(code))
    is_pair = isinstance(returned, tuple | list)
    pair = returned if is_pair else [returned, 1]
    parts = [cp.Constant(part) if isinstance(part, int | float) else part for part in pair]
    if len(parts) != 2 or not all(map(_is_one_number, parts)):
        raise InputError(
            "The objective must return one CVXPY expression of size 1, such as code.mean, or "
            f"a pair (numerator, denominator) of them, not {returned!r}."
        )
    parts = [checked_term("The objective", part, keep_parameters) for part in parts]
    for part in parts:
        check_order("the objective", part, code, "code")
    numerator, denominator = (cp.sum(part) if part.shape else part for part in parts)
    if not numerator.is_convex():
        raise UndefinedError(_why_not_convex(numerator, is_pair))
    has_own_variable = any(each is not code.offset for each in denominator.variables())
    if has_own_variable or not is_affine(denominator):
        raise InputError(
            "The objective's denominator must be affine in the lengths alone, like code.mean + 1."
        )
    return numerator, denominator


def checked_objective(returned: Any, example: str) -> cp.Expression:
    """An objective that is no ratio, as one convex number, or an error that says why it is none."""
    if not _is_one_number(returned):
        raise InputError(
            f"The objective must return one CVXPY expression of size 1, such as {example}, not "
            f"{returned!r}."
        )
    objective = cp.sum(checked_term("The objective", returned))
    if not objective.is_convex():
        raise UndefinedError(
            "The objective is not convex by CVXPY's rules. It is minimised: negate a concave one."
        )
    return objective


def _why_not_convex(numerator: cp.Expression, is_pair: bool) -> str:
    subject = "The objective's numerator" if is_pair else "The objective"
    cause = f"{subject} is not convex by CVXPY's rules."
    if numerator.is_concave():
        return f"{cause} It is concave: a factor in it may be negative at this rate or policy."
    if is_pair:
        return f"{cause} Write it as a sum of convex terms, each with a positive factor."
    return f"{cause} If it is a ratio, return the pair (numerator, denominator) and do not divide."


@contextmanager
def users_code(
    name: str, hint: str = " It may name a position that is not sent."
) -> Iterator[None]:
    """Turns whatever goes wrong in a user's callable, or in evaluating it, into our errors."""
    try:
        yield
    except (AgecodeError, RecursionError):
        raise
    except (IndexError, ValueError, ArithmeticError) as error:
        # Such as the maximum of no lengths: with other symbols sent it may well work.
        raise UndefinedError(f"The {name} callable failed: {error!r}.{hint}") from error
    except Exception as error:
        raise InputError(f"The {name} callable failed: {error!r}.") from error


def check_continuous(name: str, term: Term, remedy: str = "Use integer=True.") -> None:
    """Raise InputError if the term limits anything to separate values, which is not convex."""
    if any(map(is_whole_variable, term.variables())):
        raise InputError(f"{name} has an integer variable, so it is not convex. {remedy}")
    if ConstraintKind.FINITE_SET in map(constraint_kind, parts_of(term)):
        raise InputError(f"{name} has a FiniteSet, so it is not convex. {remedy}")


def _is_one_number(part: Any) -> bool:
    return is_expression(part) and part.size == 1


def checked_term(name: str, term: Term, keep_parameters: bool = False) -> Term:
    """The term with a number for each constant part, or an error if we cannot judge it."""
    is_linear = True
    for part in parts_of(term):
        _check_kind(name, part)
        kind = kind_of(part)
        is_linear &= kind in _IN_LINEAR_TERMS
        if kind is Kind.VARIABLE:
            check_attributes(part)
        elif kind in LEAVES:
            _check_number(name, part)
        elif kind not in (Kind.CONSTRAINT, Kind.INDICATOR):
            _check_constant_arguments(name, part)
    if is_linear:  # users write thousands of these, and what follows is about curves
        return term if keep_parameters else folded(term)
    term = with_exact_functions(term)
    for part in filter(is_falsely_called_affine, parts_of(term)):
        raise InputError(
            f"{name} uses {class_name(part)}, which CVXPY takes to be affine, though its values "
            "are not. Write it with other functions."
        )
    term = with_convex_domains(term if keep_parameters else folded(term))
    if term.is_dcp() and not all(rule.is_dcp() for rule in domain_of(term)):
        raise UndefinedError(
            f"{name} has a function that is defined on a set that is not convex. Give that "
            "function an affine argument."
        )
    return term


def _check_kind(name: str, part: Term) -> None:
    kind = kind_of(part)
    if kind is Kind.CONSTRAINT and constraint_kind(part) is ConstraintKind.UNKNOWN:
        raise InputError(
            f"{name} is a constraint of the class {class_name(part)}, which we cannot check. "
            "Write it with <= or ==, or as one of CVXPY's standard cones."
        )
    if kind is Kind.OPAQUE:
        raise InputError(
            f"{name} uses CVXPY's {class_name(part).lower()}, which we cannot evaluate. Write it "
            "with other functions, such as quad_over_lin or rel_entr, or with a variable of "
            "your own."
        )
    if kind is not Kind.CONSTRAINT and part.size > MAX_ENTRIES and part.variables():
        raise SolverError(
            f"{name} is too large to build: a part of it has {part.size:,} entries, and the "
            f"limit is {MAX_ENTRIES:,}. Send fewer symbols, or write it in a smaller form."
        )


def _check_number(name: str, leaf: cp.Expression) -> None:
    if leaf.value is None:
        raise InputError(f"{name} has the parameter {leaf.name()}, which has no value. Set it.")
    if np.isnan(np.sum(abs(leaf.value))):
        raise UndefinedError(f"{name} holds a NaN. Replace it with a number.")


def _check_constant_arguments(name: str, atom: cp.Expression) -> None:
    """Raise UndefinedError if a constant lies outside the atom's domain, or on an open edge of it.

    No code can mend that, and CVXPY would go on with a wrong number, such as 1 / −4 for `inv_pos`.
    """
    for parameter in settings_of(atom):
        _check_number(name, parameter)
        if parameter.size != 1:
            raise InputError(
                f"{name} gives {_function_name(atom)} a Parameter with several entries, where it "
                "takes one number."
            )
    arguments = arguments_of(atom)
    fixed = [rule for rule in own_domain(atom) if not rule.variables()]
    is_inside = all(Rule(rule, None).holds({}) for rule in fixed)
    if kind_of(atom) in (Kind.QUAD_OVER_LIN, Kind.QUOTIENT) and not arguments[1].variables():
        is_inside &= bool(dense(arguments[1].value).all())
    if is_inside and not atom.variables():
        value = dense(atom.value)
        is_inside = bool((np.isfinite(value) if fixed else ~np.isnan(value)).all())
    if not is_inside:
        shown = " and ".join(map(_with_value, filter(is_constant, arguments)))
        raise UndefinedError(
            f"{name} has no value: {_function_name(atom)} is not defined where it is given {shown}."
        )


def _function_name(atom: cp.Expression) -> str:
    return _FUNCTION_NAMES.get(kind_of(atom)) or class_name(atom).lower()


def _with_value(constant: cp.Expression) -> str:
    """Its value as text, with the Parameters that it comes from."""
    value = np.array2string(dense(constant.value), threshold=6, formatter={"all": "{:g}".format})
    names = ", ".join(parameter.name() for parameter in constant.parameters())
    return f"{value} (from the parameter {names})" if names else value
