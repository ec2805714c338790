"""Visiting the parts of a CVXPY term, each once however often the term repeats it."""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

Term: TypeAlias = cp.Expression | cp.Constraint
Array = NDArray[Any]  # of any shape, and real or complex
Values = dict[int, Array]  # for each variable's id
Result = TypeVar("Result")


def _never(part: Term) -> bool:
    return False


def is_constant(part: Term) -> bool:
    """Whether the part is an expression that no variable can move."""
    return isinstance(part, cp.Expression) and bool(part.is_constant())


def arguments_of(part: Term) -> list[Term]:
    """What a function is applied to, or the sides of a constraint. A leaf has none."""
    return list(part.args)


def parts_of(term: Term, is_leaf: Callable[[Term], bool] = _never) -> list[Term]:
    """The term and all that it is made of, each after its arguments. A leaf is not opened."""
    ordered = []
    seen = set()
    waiting = [(term, False)]
    while waiting:
        part, is_opened = waiting.pop()
        if is_opened:
            ordered.append(part)
        elif id(part) not in seen:
            seen.add(id(part))
            waiting.append((part, True))
            if not is_leaf(part):
                waiting += [(argument, False) for argument in reversed(part.args)]
    return ordered


def results_for_parts(
    term: Term,
    combine: Callable[[Term, list[Result]], Result],
    is_leaf: Callable[[Term], bool] = _never,
) -> dict[int, Result]:
    """By each part's `id`, `combine` of it and its arguments' results. A leaf gets no arguments."""
    results: dict[int, Result] = {}
    for part in parts_of(term, is_leaf):
        arguments = [] if is_leaf(part) else [results[id(each)] for each in part.args]
        results[id(part)] = combine(part, arguments)
    return results


def rewritten(
    term: Term, change: Callable[[Term], Term], is_leaf: Callable[[Term], bool] = _never
) -> Term:
    """The term with `change` applied to each part, from the inside out. Shared parts stay so."""

    def combine(part: Term, arguments: list[Term]) -> Term:
        return change(rebuilt(part, arguments))

    return results_for_parts(term, combine, is_leaf)[id(term)]


def with_arguments(term: Term, change: Callable[[Term], Term]) -> Term:
    """The term with `change` applied to each of its own arguments."""
    return rebuilt(term, list(map(change, term.args)))


def dense(value: Any) -> Array:
    """A value of CVXPY's as an array. It may have been a number or a sparse matrix."""
    is_sparse = hasattr(value, "toarray")
    return np.asarray(value.toarray() if is_sparse else value)


def rebuilt(term: Term, arguments: list[Term]) -> Term:
    """The same function or kind of constraint, on these arguments."""
    is_unchanged = all(map(operator.is_, arguments, term.args))
    return term if is_unchanged else term.copy(arguments)
