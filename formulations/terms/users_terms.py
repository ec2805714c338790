"""Calling the functions that a user gave, and checking each term that they return."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.suppfunc import SuppFuncAtom
from cvxpy.expressions.leaf import Leaf

from agecode.formulations.errors import (
    AgecodeError,
    InfeasibleError,
    InputError,
    SolverError,
    UndefinedError,
)
from agecode.formulations.terms.attributes import check_attributes, is_whole_variable
from agecode.formulations.terms.expressions import RealLengths
from agecode.formulations.terms.rewriting import (
    domain_of,
    folded,
    is_constant_part,
    own_domain,
    with_convex_domains,
)
from agecode.formulations.terms.rules import Rule
from agecode.formulations.terms.walking import Term, dense, parts_of

MAX_ENTRIES = 10**6  # of one expression; CVXPY takes about a kilobyte for each
# These keep a term of their own out of sight, where it cannot be evaluated or rewritten.
_OPAQUE = (cp.perspective, SuppFuncAtom)
_CALLERS_OF_CVXPY = re.compile(
    r"cvxpy"
    r"|agecode\.formulations\.(programs|scaling|structure|terms)"
    r"|agecode\.solvers\.(backend|compiled|cone|constrained|incumbent|milp|policy)"
)


def users_constraints(code: RealLengths, keep_parameters: bool) -> list[cp.Constraint]:
    """What the user's function returns, checked. Each Parameter becomes its number unless kept."""
    function = code.problem.constraints
    if function is None:
        return []
    with users_code("constraints"):
        returned = function(code)
        constraints = list(returned) if isinstance(returned, Iterable) else [returned]
    return [
        checked_constraint(f"constraints[{index}]", constraint, keep_parameters)
        for index, constraint in enumerate(constraints)
    ]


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
    if not isinstance(constraint, cp.Constraint):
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
        returned = function(code)
    is_pair = isinstance(returned, tuple | list)
    pair = returned if is_pair else [returned, 1]
    parts = [cp.Constant(part) if isinstance(part, int | float) else part for part in pair]
    if len(parts) != 2 or not all(map(_is_one_number, parts)):
        raise InputError(
            "The objective must return one CVXPY expression of size 1, such as code.mean, or "
            f"a pair (numerator, denominator) of them, not {returned!r}."
        )
    parts = [checked_term("The objective", part, keep_parameters) for part in parts]
    numerator, denominator = (cp.sum(part) if part.shape else part for part in parts)
    if not numerator.is_convex():
        raise UndefinedError(_why_not_convex(numerator, is_pair))
    has_own_variable = any(each is not code.offset for each in denominator.variables())
    if has_own_variable or not denominator.is_affine():
        raise InputError(
            "The objective's denominator must be affine in the lengths alone, like code.mean + 1."
        )
    return numerator, denominator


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


@contextmanager
def compiling() -> Iterator[None]:
    """Turns CVXPY's failure to compile a term into our error."""
    try:
        yield
    except (AgecodeError, MemoryError, RecursionError):
        raise
    except Exception as error:  # each atom fails in its own way
        raise SolverError(
            f"CVXPY cannot compile the constraints or the objective: {error!r}. Write the term "
            "with other functions."
        ) from error


@contextmanager
def calling_cvxpy() -> Iterator[None]:
    """Silences CVXPY's warnings, and turns its running out of stack into our error.

    The warnings speak of programs that we built, and of accuracy that our own bounds measure.
    `catch_warnings` would put back a whole list of filters, and so undo other threads' changes.
    """
    entry = ("ignore", None, Warning, _CALLERS_OF_CVXPY, 0)
    filters = warnings.filters
    assert isinstance(filters, list)
    filters.insert(0, entry)
    try:
        with np.errstate(all="ignore"):
            yield
    except RecursionError:
        raise InputError(
            "The constraints or the objective are nested too deeply for CVXPY, as when a loop "
            "feeds each step's expression into the next. Make the steps one vector variable, "
            "tied by constraints such as w[1:] >= w[:-1] + code.lengths - 7."
        ) from None
    finally:
        with suppress(ValueError):  # the user's own code may have reset the filters
            filters.remove(entry)


def check_continuous(name: str, term: Term) -> None:
    """Raise InputError if the term limits anything to separate values, which is not convex."""
    if any(map(is_whole_variable, term.variables())):
        raise InputError(f"{name} has an integer variable, so it is not convex. Use integer=True.")
    if any(isinstance(part, cp.FiniteSet) for part in parts_of(term)):
        raise InputError(f"{name} has a FiniteSet, so it is not convex. Use integer=True.")


def _is_one_number(part: object) -> bool:
    return isinstance(part, cp.Expression) and part.size == 1


def checked_term(name: str, term: Term, keep_parameters: bool = False) -> Term:
    """The term with a number for each constant part, or an error if we cannot judge it."""
    for part in parts_of(term):
        _check_kind(name, part)
        if isinstance(part, cp.Variable):
            check_attributes(part)
        elif isinstance(part, Leaf):
            _check_number(name, part)
        elif isinstance(part, Atom):
            _check_constant_arguments(name, part)
    term = with_convex_domains(term if keep_parameters else folded(term))
    if term.is_dcp() and not all(rule.is_dcp() for rule in domain_of(term)):
        raise UndefinedError(
            f"{name} has a function that is defined on a set that is not convex. Give that "
            "function an affine argument."
        )
    return term


def _check_kind(name: str, part: Term) -> None:
    is_known = isinstance(part, Atom | Leaf | cp.Constraint | cp.transforms.indicator)
    if isinstance(part, _OPAQUE) or not is_known:
        raise InputError(
            f"{name} uses CVXPY's {type(part).__name__}, which we cannot evaluate. Write it "
            "with other functions, such as quad_over_lin or rel_entr, or with a variable of "
            "your own."
        )
    if isinstance(part, Atom | cp.Variable) and part.size > MAX_ENTRIES and part.variables():
        raise SolverError(
            f"{name} is too large to build: a part of it has {part.size:,} entries, and the "
            f"limit is {MAX_ENTRIES:,}. Send fewer symbols, or write it in a smaller form."
        )


def _check_number(name: str, leaf: Leaf) -> None:
    if leaf.value is None:
        raise InputError(f"{name} has the parameter {leaf.name()}, which has no value. Set it.")
    if np.isnan(np.sum(abs(leaf.value))):
        raise UndefinedError(f"{name} holds a NaN. Replace it with a number.")


def _check_constant_arguments(name: str, atom: Atom) -> None:
    """Raise UndefinedError if a constant lies outside the atom's domain, or on an open edge of it.

    No code can mend that, and CVXPY would go on with a wrong number, such as 1 / −4 for `inv_pos`.
    """
    for leaf in atom.get_data() or ():
        if isinstance(leaf, cp.Parameter):  # such as an exponent, which is no argument
            _check_number(name, leaf)
    fixed = [rule for rule in own_domain(atom) if not rule.variables()]
    is_inside = all(Rule(rule, None).holds({}) for rule in fixed)
    if isinstance(atom, cp.quad_over_lin | DivExpression) and is_constant_part(atom.args[1]):
        is_inside &= bool(dense(atom.args[1].value).all())
    if is_inside and is_constant_part(atom):
        value = dense(atom.value)
        is_inside = bool((np.isfinite(value) if fixed else ~np.isnan(value)).all())
    if not is_inside:
        arguments = [each for each in atom.args if is_constant_part(each)]
        shown = " and ".join(map(_with_value, arguments))
        raise UndefinedError(
            f"{name} has no value: {_function_name(atom)} is not defined where it is given {shown}."
        )


def _function_name(atom: Atom) -> str:
    if isinstance(atom, cp.quad_over_lin):
        return "the division in second_moment_over or quad_over_lin"
    if isinstance(atom, DivExpression):
        return "a division"
    name = type(atom).__name__.lower().removesuffix("approx")
    return "a power such as inv_pos or sqrt" if name == "power" else name


def _with_value(constant: cp.Expression) -> str:
    """Its value as text, with the Parameters that it comes from."""
    value = np.array2string(dense(constant.value), threshold=6, formatter={"all": "{:g}".format})
    names = ", ".join(parameter.name() for parameter in constant.parameters())
    return f"{value} (from the parameter {names})" if names else value
