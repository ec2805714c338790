"""The forms and options in which a program is tried again. The solver is never changed."""

import logging
from collections.abc import Iterator

import numpy as np

from agecode.formulations.programs.cone_program import Code, ThetaProgram, starting_point
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.terms.point import Point
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.cone.violation import least_violation
from agecode.solvers.incumbent.state import Task

_log = logging.getLogger(__name__)

# A third faster and a digit less exact, so it is tried first only where the time shows.
_QUICK_CLARABEL = {
    "max_step_fraction": 0.95,
    "linesearch_backtrack_step": 0.9,
    "iterative_refinement_enable": False,
}
_LARGE = 2000
_RECENTRINGS = 20  # a steep objective falls by a few orders of magnitude in each
_SAME_PLACE = 0.01  # bits
_PAST_SHANNON = 9  # bits


def attempts(task: Task, settings: Settings) -> Iterator[tuple[ThetaProgram, Settings]]:
    """Each form of p(θ) in turn, with each step of the solver's ladder of retries."""
    start = starting_point(task.terms)
    if settings.solver == "clarabel" and start.lengths.size > _LARGE:
        _log.info("clarabel: attempt for speed")
        quick = settings.with_defaults(_QUICK_CLARABEL)
        yield ThetaProgram(task.terms, Code(task.terms, start)), quick
    for description, code in _forms(task, start, settings):
        _log.info("%s: attempt %s", settings.solver, description)
        program = ThetaProgram(task.terms, code)
        for retry in running.retries(settings):
            yield program, retry


def not_too_long(terms: ScaledTerms, point: Point) -> Point:
    """The point, with no length far past Shannon's.

    As a centre, a codeword far past Shannon's length would leave its cone badly scaled.
    """
    longest = terms.form.shannon_lengths() + _PAST_SHANNON
    return point.with_lengths(np.minimum(point.lengths, longest))


def _forms(task: Task, start: Point, settings: Settings) -> Iterator[tuple[str, Code]]:
    """The ways of writing the code's variables, each with a description for the log."""
    terms = task.terms
    yield "around the starting lengths", Code(terms, start)
    yield "with the plain Kraft sum", Code(terms, start, plain_kraft=True)
    if not terms.problem.has_own_terms:
        return
    # A user's term can hold a rare symbol many bits away from Shannon's length.
    centre = _first_centre(task, settings)
    for _ in range(_RECENTRINGS):
        if centre is None:
            return
        yield "around the best lengths so far", Code(terms, centre)
        best = task.state.incumbent
        if best is None or np.abs(best.point.lengths - centre.lengths).max() < _SAME_PLACE:
            return
        centre = best.point


def _first_centre(task: Task, settings: Settings) -> Point | None:
    terms = task.terms
    if task.state.incumbent is not None:
        return task.state.incumbent.point
    nearest = least_violation(terms, terms.form, settings.deadline) if terms.parts else None
    return None if nearest is None else not_too_long(terms, nearest.point)
