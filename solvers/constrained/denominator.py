"""A positive number that an objective's denominator is above at every valid code."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.variables import is_whole_variable
from agecode.formulations.errors import SolverError, UnboundedError, UndefinedError
from agecode.formulations.problem import Problem
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.terms.expressions import RealLengths
from agecode.formulations.terms.rewriting import substituted
from agecode.formulations.terms.slopes import checked_gradient
from agecode.solvers.bounds.closed_form import linear_gap
from agecode.solvers.deadline import Deadline
from agecode.solvers.incumbent.state import SearchState

_ZERO = 1e-9  # of the denominator's change for one bit
_WHOLE_SECONDS = 5  # the least mean of whole lengths can be a hard search, and any bound will do
_REACHES_ZERO = (
    "The objective's denominator can reach zero, so the ratio has no meaning. "
    "Make it positive at every code, or limit the lengths."
)

Minimise = Callable[[Problem, Deadline], SearchState]


def least_denominator(terms: ScaledTerms, minimise: Minimise, deadline: Deadline) -> float:
    """A positive number that the objective's denominator is above at every valid code.

    Raises UndefinedError only on evidence that it is not positive at some valid code.
    """
    form = terms.form
    ratio = terms.model.ratio
    unknowns = terms.model.unknowns
    if ratio.written is None:
        return form.denominator_at(form.least_mean)
    bottom = ratio.written.bottom
    start = unknowns.point(form.shannon_lengths())
    least = ratio.denominator(start)
    slopes = checked_gradient(bottom, np.ones(1), unknowns.lengths, start.lengths)
    if slopes is None:
        raise SolverError("CVXPY gives no slope for the objective's denominator. Write it anew.")
    zero = _ZERO * float(np.abs(slopes).sum())
    if slopes.any():
        is_endless = ((slopes < 0) & (form.upper == np.inf)).any()
        least -= math.inf if is_endless else linear_gap(form.capped(), start.lengths, slopes)
    if least > zero:
        return least
    is_attained = terms.are_limits and not terms.problem.integer
    if is_attained or not slopes.any():
        raise UndefinedError(_REACHES_ZERO)
    return _by_search(terms, bottom, zero, minimise, deadline)


def _by_search(
    terms: ScaledTerms, bottom: cp.Expression, zero: float, minimise: Minimise, deadline: Deadline
) -> float:
    """The least denominator by a solve, where constraints or whole lengths keep it positive."""
    for problem, limit in _searches(terms, bottom, deadline):
        is_exact = problem.integer == terms.problem.integer
        try:
            state = minimise(problem, limit)
        except UnboundedError:
            if is_exact:
                raise UndefinedError(_REACHES_ZERO) from None
            continue
        if state.bound.cost > zero:
            return state.bound.cost
        if (
            is_exact
            and state.incumbent is not None
            and (state.incumbent.cost <= zero or state.is_closed)
        ):
            raise UndefinedError(_REACHES_ZERO)
    cause = "Time ran out before we could show" if deadline.passed else "We could not show"
    raise SolverError(
        f"{cause} that the objective's denominator is positive at every valid code. Add a "
        "constraint that keeps it clear of zero, or length limits that do."
    )


def _searches(
    terms: ScaledTerms, bottom: cp.Expression, deadline: Deadline
) -> Iterator[tuple[Problem, Deadline]]:
    """The problems of minimising the denominator, each with its deadline.

    With real lengths first, because that is quick and its bound holds for whole ones too.
    """

    def denominator(code: RealLengths) -> cp.Expression:
        code.note_order_as_seen()
        return substituted(bottom, {terms.model.unknowns.lengths.id: code.lengths})

    problem = replace(terms.problem, objective=denominator)
    if not any(map(is_whole_variable, terms.own)):
        yield replace(problem, integer=False), deadline
    if problem.integer:
        yield problem, Deadline(min(deadline.remaining, _WHOLE_SECONDS))
