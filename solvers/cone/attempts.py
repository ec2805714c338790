"""The forms and options in which a program is tried again. The solver is never changed."""

import logging
from collections.abc import Iterator

import numpy as np

from agecode.formulations.programs.cone_program import Code, ThetaProgram, starting_point
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.terms.point import Point
from agecode.solvers.cone.violation import least_violation
from agecode.solvers.incumbent.task import Task
from agecode.solvers.settings import Options, Settings

_log = logging.getLogger(__name__)

# Solvers can stall at an exponential cone. Shorter steps or the other scaling get them past it.
RETRY_OPTIONS: dict[str, list[Options]] = {
    "clarabel": [{}, {"max_step_fraction": 0.9}, {"max_step_fraction": 0.7}],
    "ecos": [{}, {"abstol": 1e-9, "reltol": 1e-9, "feastol": 1e-9}],
    "scs": [{}],
}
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
    for description, code, choices in _forms(task, settings):
        program = ThetaProgram(task.terms, code)
        for options in choices:
            _log.info("%s: attempt %s, options %s", settings.solver, description, options)
            yield program, settings.with_defaults(options)


def not_too_long(terms: ScaledTerms, point: Point) -> Point:
    """As a centre, a codeword far past Shannon's length would leave its cone badly scaled."""
    longest = terms.form.shannon_lengths() + _PAST_SHANNON
    return point.with_lengths(np.minimum(point.lengths, longest))


def _forms(task: Task, settings: Settings) -> Iterator[tuple[str, Code, list[Options]]]:
    terms = task.terms
    start = starting_point(terms)
    choices = RETRY_OPTIONS[settings.solver]
    if settings.solver == "clarabel" and start.lengths.size > _LARGE:
        yield "for speed", Code(terms, start), [_QUICK_CLARABEL]
    yield "around the starting lengths", Code(terms, start), choices
    yield "with the plain Kraft sum", Code(terms, start, plain_kraft=True), choices
    if not terms.problem.has_own_terms:
        return
    # A user's term can hold a rare symbol many bits away from Shannon's length.
    centre = _first_centre(task, settings)
    for _ in range(_RECENTRINGS):
        if centre is None:
            return
        yield "around the best lengths so far", Code(terms, centre), choices
        best = task.record.best
        if best is None or np.abs(best.point.lengths - centre.lengths).max() < _SAME_PLACE:
            return
        centre = best.point


def _first_centre(task: Task, settings: Settings) -> Point | None:
    terms = task.terms
    if task.record.best is not None:
        return task.record.best.point
    nearest = least_violation(terms, terms.form, settings.deadline) if terms.parts else None
    return None if nearest is None else not_too_long(terms, nearest.point)
