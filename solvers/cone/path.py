"""The cone path: Dinkelbach's method, each step an exponential-cone program."""

import logging
import math
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from agecode.formulations.errors import SolverError
from agecode.formulations.programs.cone_program import Code, ThetaProgram, starting_point
from agecode.formulations.terms.model import REAL_TOLERANCE
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.cone.attempts import attempts, not_too_long
from agecode.solvers.cone.infeasibility import refuse_if_infeasible
from agecode.solvers.cone.step import Solved, offer_step, solved_step
from agecode.solvers.dinkelbach import RESOLUTION, Minimiser, root_of
from agecode.solvers.incumbent.remedies import refuse_if_falling
from agecode.solvers.incumbent.state import Basis, SearchState, Task

_log = logging.getLogger(__name__)

GOOD_GAP = 1e-8  # a hundredth of what `optimal` allows
_GOOD_GAP_BY_DUAL = 1e-7  # the dual's range costs a digit
_REACHES = (50, 500)  # bits past the start, within which a user's objective must stop falling
_TIGHTENINGS = 3


@dataclass(frozen=True)
class Effort:
    """How hard the cone path tries.

    It stops at a gap of `gap`, or after so many `attempts`. With `move_inside` it also looks for a
    point that misses no inequality at all.
    """

    gap: float = GOOD_GAP
    move_inside: bool = True
    attempts: int | None = None


FULL_EFFORT = Effort()


def search(task: Task, settings: Settings, effort: Effort = FULL_EFFORT) -> None:
    """Dinkelbach's method on the named solver, run again in other forms while it ends loose."""
    state = task.state
    for program, attempt in islice(attempts(task, settings), effort.attempts):
        try:
            _descend(task, program, attempt, effort.move_inside)
        except SolverError as error:
            note_failure(task, error, settings)
        if settings.deadline.passed or _is_done(state, effort.gap):
            return
    is_uncapped = not np.isfinite(task.terms.form.upper).all()
    is_open = effort.attempts is None and not state.is_closed
    if state.model.ratio.may_fall_without_end and is_uncapped and is_open:
        _search_within_reach(task, settings)


def note_failure(task: Task, error: SolverError, settings: Settings) -> None:
    """Keep an attempt's error, or raise InfeasibleError if there is shown to be no code.

    If the very first attempt fails, the likeliest cause is that there is no code.
    """
    _log.info("%s", error)
    if task.state.incumbent is None and not task.state.failures:
        refuse_if_infeasible(task.terms, settings.deadline)
    task.state.failures.append(error)


def _is_done(state: SearchState, good_gap: float) -> bool:
    is_by_dual = state.bound.basis is Basis.CONE_DUAL
    return state.gap <= max(good_gap, _GOOD_GAP_BY_DUAL if is_by_dual else 0)


def _descend(
    task: Task, program: ThetaProgram, settings: Settings, move_inside: bool = True
) -> Solved:
    """One run of Dinkelbach's method. Returns its last step, if any step gave a valid point."""
    state = task.state
    model = state.model
    best_before = state.incumbent
    steps: list[Solved] = []
    validity: list[bool] = []

    def p(cost: float) -> Minimiser:
        try:
            steps.append(solved_step(task, program, settings, cost if cost < math.inf else 0.0))
        except SolverError:
            if not any(validity):
                raise
            return Minimiser(cost, closed=True)
        validity.append(offer_step(task, program, steps[-1]))
        return Minimiser(model.cost(steps[-1].point), closed=state.gap <= RESOLUTION)

    root = root_of(p, model.cost(program.code.centre), settings.deadline, program.unit)
    if move_inside and task.terms.parts and not settings.deadline.passed:
        validity.append(_move_inside(task, program, settings, root, steps[-1]))
    if state.incumbent is not best_before:
        state.steps = [each.step for each in steps]
    if not any(validity):
        is_late = settings.deadline.passed
        cause = "time ran out" if is_late else "its lengths break the added constraints"
        raise running.Failure(settings.solver, cause)
    return steps[-1]


def _move_inside(
    task: Task, program: ThetaProgram, settings: Settings, cost: float, last: Solved
) -> bool:
    """Tighten the inequalities until a point meets them, because solvers stop just outside.

    A set with no interior cannot be tightened. Returns whether this gave a valid point.
    """
    model = task.state.model
    best = task.state.incumbent
    miss = model.inequality_miss(last.point)
    if best is not None and miss == 0:
        miss = model.inequality_miss(best.point)
        if miss == 0:
            return False
    margin = 0.0
    is_valid = False
    for _ in range(_TIGHTENINGS):
        known_miss = miss if miss < math.inf else REAL_TOLERANCE / 100
        margin = max(4 * known_miss, 10 * margin, 1e-10)
        tighter = ThetaProgram(task.terms, program.code, margin)
        try:
            solved = solved_step(task, tighter, settings, cost if cost < math.inf else 0.0)
        except SolverError:
            break
        is_valid = offer_step(task, tighter, solved)
        miss = model.inequality_miss(solved.point)
        if is_valid and miss == 0:
            break
    return is_valid


def _search_within_reach(task: Task, settings: Settings) -> None:
    """Cap the lengths of a user's objective: that finds its minimum, or shows it has none."""
    terms = task.terms
    best = task.state.incumbent
    start = not_too_long(terms, starting_point(terms) if best is None else best.point)
    points = []
    for reach in _REACHES:
        cap = float(start.lengths.max()) + reach
        limits = replace(terms.form, upper=np.minimum(terms.form.upper, cap))
        program = ThetaProgram(terms, Code(terms, start, limits=limits))
        try:
            points.append(_descend(task, program, settings).point)
        except SolverError:
            return
    if points[-1].lengths.max() > cap - 1:
        refuse_if_falling(terms.model, *points)
