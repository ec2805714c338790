"""Calling the functions that a user gave, and checking each term that they return."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.suppfunc import SuppFuncAtom
from cvxpy.expressions.leaf import Leaf

from agecode.formulations.errors import AgecodeError, InputError, SolverError, UndefinedError
from agecode.formulations.programs.expressions import RealLengths
from agecode.formulations.programs.rewriting import Term, parts_of

MAX_ENTRIES = 10**6  # of one expression; CVXPY takes about a kilobyte for each
# These keep a term of their own out of sight, where it cannot be evaluated or rewritten.
_OPAQUE = (cp.perspective, SuppFuncAtom)
_CALLERS_OF_CVXPY = re.compile(
    r"cvxpy|agecode\.(formulations\.programs|solvers\.(backend|cone|milp|terms))"
)


def users_constraints(code: RealLengths) -> list[cp.Constraint]:
    function = code.problem.constraints
    if function is None:
        return []
    with users_code("constraints"):
        returned = function(code)
        constraints = list(returned) if isinstance(returned, Iterable) else [returned]
    for index, constraint in enumerate(constraints):
        name = f"constraints[{index}]"
        if not isinstance(constraint, cp.Constraint):
            raise InputError(
                f"{name} is {constraint!r}, not a CVXPY constraint. "
                "Return a list such as [code.mean <= 3]."
            )
        _check_term(name, constraint)
        if not constraint.is_dcp():
            raise UndefinedError(
                f"{name} is not convex by CVXPY's rules. "
                "Write it as convex <= concave or affine == affine."
            )
    return constraints


def users_objective(code: RealLengths) -> tuple[cp.Expression, cp.Expression]:
    """The numerator and the denominator, each one number."""
    function = code.problem.objective
    assert callable(function)
    with users_code("objective"):
        returned = function(code)
    pair = returned if isinstance(returned, tuple | list) else [returned, 1]
    parts = [cp.Constant(part) if isinstance(part, int | float) else part for part in pair]
    if len(parts) != 2 or not all(map(_is_one_number, parts)):
        raise InputError(
            "The objective must return one CVXPY expression of size 1, such as code.mean, or "
            f"a pair (numerator, denominator) of them, not {returned!r}."
        )
    for part in parts:
        _check_term("The objective", part)
    numerator, denominator = (cp.sum(part) if part.shape else part for part in parts)
    if not numerator.is_convex():
        raise UndefinedError(
            "The objective is not convex by CVXPY's rules. If it is a ratio, return the pair "
            "(numerator, denominator) and do not divide."
        )
    has_own_variable = any(each is not code.offset for each in denominator.variables())
    if has_own_variable or not denominator.is_affine():
        raise InputError(
            "The objective's denominator must be affine in the lengths alone, like code.mean + 1."
        )
    return numerator, denominator


@contextmanager
def users_code(name: str) -> Iterator[None]:
    """Turns whatever goes wrong in a user's callable, or in evaluating it, into our errors."""
    try:
        yield
    except AgecodeError:
        raise
    except (IndexError, ValueError, ArithmeticError) as error:
        # Such as the maximum of no lengths: with other symbols sent it may well work.
        raise UndefinedError(
            f"The {name} callable failed: {error!r}. It may name a position that is not sent."
        ) from error
    except Exception as error:
        raise InputError(f"The {name} callable failed: {error!r}.") from error


@contextmanager
def compiling() -> Iterator[None]:
    """Turns CVXPY's failure to compile a term into our error."""
    try:
        yield
    except (AgecodeError, MemoryError):
        raise
    except Exception as error:  # each atom fails in its own way
        raise SolverError(
            f"CVXPY cannot compile the constraints or the objective: {error!r}. Write the term "
            "with other functions."
        ) from error


@contextmanager
def without_cvxpy_warnings() -> Iterator[None]:
    """They speak of programs that we built, and of accuracy that our own bounds measure.

    `catch_warnings` would put back a whole list of filters, and so undo other threads' changes.
    """
    entry = ("ignore", None, Warning, _CALLERS_OF_CVXPY, 0)
    filters = warnings.filters
    assert isinstance(filters, list)
    filters.insert(0, entry)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        with suppress(ValueError):  # the user's own code may have reset the filters
            filters.remove(entry)


def check_continuous(name: str, term: Term) -> None:
    if any(map(is_whole_variable, term.variables())):
        raise InputError(f"{name} has an integer variable, so it is not convex. Use integer=True.")


def is_whole_variable(variable: cp.Variable) -> bool:
    return bool(variable.attributes["integer"] or variable.attributes["boolean"])


def _is_one_number(part: object) -> bool:
    return isinstance(part, cp.Expression) and part.size == 1


def _check_term(name: str, term: Term) -> None:
    for part in parts_of(term):
        is_known = isinstance(part, Atom | Leaf | cp.Constraint | cp.transforms.indicator)
        if isinstance(part, _OPAQUE) or not is_known:
            raise InputError(
                f"{name} uses CVXPY's {type(part).__name__}, which we cannot evaluate. Write it "
                "with other functions, such as quad_over_lin or rel_entr, or with a variable of "
                "your own."
            )
        if isinstance(part, Atom) and part.size > MAX_ENTRIES and not part.is_constant():
            raise SolverError(
                f"{name} is too large to build: a part of it has {part.size:,} entries, and the "
                f"limit is {MAX_ENTRIES:,}. Send fewer symbols, or write it in a smaller form."
            )
    for leaf in (*term.parameters(), *term.constants()):
        if leaf.value is None:
            raise InputError(f"{name} has the parameter {leaf.name()}, which has no value. Set it.")
        if np.isnan(np.sum(abs(leaf.value))):
            raise UndefinedError(f"{name} holds a NaN. Replace it with a number.")
