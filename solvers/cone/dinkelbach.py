"""The cone path: Dinkelbach's method, each step an exponential-cone program."""

import logging
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from agecode.formulations.added_constraints import REAL_TOLERANCE, AddedConstraints
from agecode.formulations.cone_program import Code, ThetaProgram, objective_of
from agecode.formulations.errors import AgecodeWarning, SolverError
from agecode.formulations.kraft import lengthen_to_kraft
from agecode.formulations.numerics import Floats
from agecode.formulations.own_objective import OwnObjective
from agecode.formulations.problem import Problem
from agecode.solvers.bounds.closed_form import linear_gap
from agecode.solvers.cone import backend
from agecode.solvers.cone.assessment import (
    assess,
    in_own_units,
    inner_error,
    level_gap,
    missed_inequality,
)
from agecode.solvers.cone.feasibility import ViolationProgram
from agecode.solvers.cone.infeasibility import refuse_if_infeasible
from agecode.solvers.cone.own_bound import least_denominator
from agecode.solvers.deadline import Deadline
from agecode.solvers.settings import Settings
from agecode.solvers.solution import Answer, Step

_log = logging.getLogger(__name__)

_MAX_STEPS = 60
_SETTLED = 1e-9  # about what the solvers resolve
_SMALL_MOVE = 1e-5  # convergence is quadratic, so the next move would be below _SETTLED
_GOOD_GAP = 1e-8  # a hundredth of what `optimal` allows
_MARGIN_GAP = 5e-7  # what meeting the constraints strictly may cost: half the tolerance
# Solvers can stall at an exponential cone. Shorter steps or the other scaling get them past it.
RETRY_OPTIONS: dict[str, list[dict[str, Any]]] = {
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
_REACHES = (50, 500)  # bits past the start, within which a user's objective must stop falling
_LOOSE = (
    "The bound uses the objective's gradient at these lengths, which says little at a kink such "
    "as cp.max has, or at the edge of the objective's domain."
)


def iterate(step: Callable[[float], tuple[float, bool]], level: float, deadline: Deadline) -> float:
    """Dinkelbach's loop, from `level` until it stops falling. Returns the last level reached.

    `step` minimises numerator − θ denominator at a level. It returns the level of its minimiser,
    and whether a bound has already closed on it.
    """
    for count in range(_MAX_STEPS):
        reached, closed = step(level)
        # Added constraints may rule out the start, so only later steps must descend.
        progress = level - reached if count else abs(level - reached)
        level = reached
        if deadline.passed or not progress > (_SMALL_MOVE if closed else _SETTLED):
            break
    return level


def least_value(problem: Problem, settings: Settings) -> Answer:
    """Dinkelbach's method on the named solver, run again in other forms if it ends loose."""
    path = _ConePath(problem, settings)
    for program, attempt in path.attempts():
        try:
            path.run(program, attempt)
        except SolverError as error:
            path.record_failure(error)
        if settings.deadline.passed or (path.best is not None and path.best.gap <= _GOOD_GAP):
            break
    if settings.deadline.passed:
        path.offer_start()
    elif path.is_loose:
        path.try_within_reach()
    if path.best is None:
        raise path.errors[0]
    best, late = path.best, settings.deadline.passed
    at_kink = callable(problem.objective) and path.is_loose and not (late or best.notes)
    return replace(best, timed_out=late, notes=(_LOOSE,) if at_kink else best.notes)


def inner_step(problem: Problem, solver: str, theta: float) -> Step:
    """p(θ) at one θ, held against our own bound."""
    path = _ConePath(problem, Settings(solver, Deadline()))
    found: list[tuple[float, Step]] = []
    for program, attempt in path.attempts():
        try:
            step = path.step(program, attempt, path.objective.level_at(theta))
            if path.added.written and assess(path.added, program, step) is None:
                raise backend.failure(solver, "its lengths break the added constraints")
        except SolverError as error:
            path.record_failure(error)
            continue
        found.append((inner_error(path.added, program, step), step))
        if found[-1][0] <= _GOOD_GAP:
            break
    if not found:
        raise path.errors[0]
    share, step = min(found, key=lambda pair: pair[0])
    if share <= 2 * _MARGIN_GAP:
        return step
    if not problem.has_own_terms:
        raise SolverError(
            f"Our bound does not confirm the value of p({theta:g}) that the solver '{solver}' "
            "found. Use the solver 'lambert'."
        )
    # A kink, or a variable of the user's, loosens the bound even where the value is right.
    warnings.warn(
        f"Our bound does not confirm this value of p({theta:g}). The true one may be lower.",
        AgecodeWarning,
        stacklevel=3,
    )
    return min((step for _, step in found), key=lambda step: step.value)


def _is_better(new: Answer, old: Answer) -> bool:
    """By its gap; or by its value, if that is a user's and no bound has closed on either."""
    if new.value is None or old.value is None or min(new.gap, old.gap) <= 2 * _MARGIN_GAP:
        return new.gap <= max(old.gap, 1e-12)
    return new.value < old.value


class _ConePath:
    """One problem's attempts, and the best answer among them."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.added = AddedConstraints(problem)
        self.objective = objective = objective_of(self.added)
        if isinstance(objective, OwnObjective):
            objective.least_denominator = least_denominator(
                objective, self.added, linear_gap, lambda other: least_value(other, settings)
            )
        self.best: Answer | None = None
        self.errors: list[SolverError] = []

    @property
    def is_loose(self) -> bool:
        return self.best is None or self.best.gap > 2 * _MARGIN_GAP

    def attempts(self) -> Iterator[tuple[ThetaProgram, Settings]]:
        for form, code, choices in self._forms():
            program = ThetaProgram(code, self.objective)
            for options in choices:
                _log.info("%s: attempt %s, options %s", self.settings.solver, form, options)
                yield program, self.settings.with_defaults(options)

    def _forms(self) -> Iterator[tuple[str, Code, list[dict[str, Any]]]]:
        solver, added, start = self.settings.solver, self.added, self.objective.start
        choices = RETRY_OPTIONS[solver]
        if solver == "clarabel" and self.problem.ranks.size > _LARGE:
            yield "for speed", Code(added, start), [_QUICK_CLARABEL]
        yield "around the starting lengths", Code(added, start), choices
        yield "with the plain Kraft sum", Code(added, start, plain_kraft=True), choices
        if self.problem.has_own_terms and (centre := self._centre()) is not None:
            # A user's term can hold a rare symbol many bits away from Shannon's length.
            if isinstance(self.objective, OwnObjective):
                self.objective.move_start(centre)
            yield "around the best lengths so far", Code(added, centre), choices

    def _centre(self) -> Floats | None:
        if self.best is not None:
            return self.best.lengths
        if not self.added.parts:
            return None
        found = ViolationProgram(self.added, self.added.form).solve(self.settings.deadline)
        return None if found is None else np.minimum(found, self.added.form.shannon_lengths() + 9)

    def record_failure(self, error: SolverError) -> None:
        _log.info("%s", error)
        if self.best is None and not self.errors:
            refuse_if_infeasible(self.added, self.settings.deadline)
        self.errors.append(error)

    def run(self, program: ThetaProgram, settings: Settings) -> Answer:
        steps: list[Step] = []
        answer: Answer | None = None

        def advance(level: float) -> tuple[float, bool]:
            nonlocal answer
            try:
                steps.append(self.step(program, settings, level))
            except SolverError:
                if answer is None:
                    raise
                return level, True
            found = assess(self.added, program, steps[-1])
            if found is not None and (answer is None or _is_better(found, answer)):
                answer = found
            closed = answer is not None and answer.gap <= _SETTLED
            return self.objective.level(steps[-1].lengths), closed

        level = iterate(advance, self.objective.level(program.code.reference), settings.deadline)
        if self.added.parts and not settings.deadline.passed:
            answer = self._strictly_inside(program, settings, level, answer)
        if answer is None:
            late = settings.deadline.passed
            cause = "time ran out" if late else "its lengths break the added constraints"
            raise backend.failure(settings.solver, cause)
        if self.best is None or _is_better(answer, self.best):
            self.best = replace(answer, steps=tuple(steps))
        return answer

    def step(self, program: ThetaProgram, settings: Settings, level: float) -> Step:
        program.theta.value = theta = self.objective.theta_at(level)
        status, form = backend.run(program.problem, settings).status, self.added.form
        found = program.code.lengths.value
        if found is None or program.kraft.dual_value is None or not np.abs(found).max() < 1e100:
            cause = f"it ended with the status '{status}', which we could not confirm"
            raise backend.failure(
                settings.solver, "time ran out" if settings.deadline.passed else cause
            )
        lengths = lengthen_to_kraft(form.clip(found), form.upper)
        step = Step(theta, self.objective.inner_value(lengths, level), lengths, program.beta)
        _log.debug("%s: %r", settings.solver, step)
        return step

    def offer_start(self) -> None:
        """Out of time, Shannon's lengths may be better than the solver's, or all that there is."""
        form, level = self.added.form, self.objective.level
        if all(part.is_limit.all() for part in self.added.parts):
            start = lengthen_to_kraft(self.objective.start, form.upper)
            if level(start) < (np.inf if self.best is None else level(self.best.lengths)):
                answer = Answer(start, level_gap(self.objective, start), "closed form")
                self.best = in_own_units(self.objective, answer)

    def try_within_reach(self) -> None:
        """Cap the lengths of a user's objective: that finds its minimum, or shows it has none."""
        objective, form, codes = self.objective, self.added.form, []
        if not isinstance(objective, OwnObjective) or np.isfinite(form.upper).all():
            return
        objective.move_start(np.minimum(objective.start, form.shannon_lengths() + 9))
        for reach in _REACHES:
            cap = float(objective.start.max()) + reach
            limits = replace(form, upper=np.minimum(form.upper, cap))
            program = ThetaProgram(Code(self.added, objective.start, limits=limits), objective)
            try:
                codes.append(self.run(program, self.settings).lengths)
            except SolverError:
                return
        if codes[-1].max() > cap - 1:
            objective.refuse_if_falling(*codes)

    def _strictly_inside(
        self, program: ThetaProgram, settings: Settings, level: float, answer: Answer | None
    ) -> Answer | None:
        """Solvers stop just outside. Tighten the inequalities until the lengths truly meet them.

        A set with no interior cannot be tightened, and then `answer` stands, within the tolerance.
        """
        if answer is not None:
            self.added.lengths.assign(answer.lengths)
        margin = 0.0
        for _ in range(3):
            miss = missed_inequality(self.added)
            if miss <= 0 and answer is not None:
                break
            margin = max(4 * (miss if miss < np.inf else REAL_TOLERANCE / 100), 10 * margin, 1e-10)
            program = ThetaProgram(program.code, self.objective, margin)
            try:
                inside = assess(self.added, program, self.step(program, settings, level))
            except SolverError:
                break
            if inside is not None and missed_inequality(self.added) <= 0:
                affordable = answer is None or inside.gap <= max(answer.gap, _MARGIN_GAP)
                return inside if affordable else answer
        return answer
