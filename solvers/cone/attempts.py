"""The forms and options in which a program is tried again. The solver is never changed."""

import logging
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.formulations.programs.cone_program import Code, ThetaProgram
from agecode.formulations.programs.ratios import Ratio
from agecode.solvers.cone.violation import ViolationProgram
from agecode.solvers.settings import Settings

_log = logging.getLogger(__name__)

Options = list[dict[str, Any]]
# Solvers can stall at an exponential cone. Shorter steps or the other scaling get them past it.
RETRY_OPTIONS: dict[str, Options] = {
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

Best = Callable[[], Floats | None]  # the best lengths so far, with the user's variables set


def attempts(
    objective: Ratio, settings: Settings, best: Best
) -> Iterator[tuple[ThetaProgram, Settings]]:
    for form, code, choices in _forms(objective, settings, best):
        program = ThetaProgram(code, objective)
        for options in choices:
            _log.info("%s: attempt %s, options %s", settings.solver, form, options)
            yield program, settings.with_defaults(options)


def _forms(objective: Ratio, settings: Settings, best: Best) -> Iterator[tuple[str, Code, Options]]:
    added, start, choices = objective.added, objective.start, RETRY_OPTIONS[settings.solver]
    if settings.solver == "clarabel" and start.size > _LARGE:
        yield "for speed", Code(added, start), [_QUICK_CLARABEL]
    yield "around the starting lengths", Code(added, start), choices
    yield "with the plain Kraft sum", Code(added, start, plain_kraft=True), choices
    if not added.problem.has_own_terms:
        return
    # A user's term can hold a rare symbol many bits away from Shannon's length.
    centre = best()
    if centre is None and added.parts:
        found = ViolationProgram(added, added.form).solve(settings.deadline)
        centre = None if found is None else np.minimum(found, added.form.shannon_lengths() + 9)
    for _ in range(_RECENTRINGS):
        if centre is None:
            return
        objective.move_start(centre)
        yield "around the best lengths so far", Code(added, centre), choices
        moved = best()
        centre = None if moved is None or np.abs(moved - centre).max() < _SAME_PLACE else moved
