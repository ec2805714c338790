"""The cone path: Dinkelbach's method, each step an exponential-cone program."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from agecode.formulations.added_constraints import REAL_TOLERANCE, AddedConstraints
from agecode.formulations.cone_program import Code, ThetaProgram
from agecode.formulations.errors import SolverError
from agecode.formulations.kraft import lengthen_to_kraft
from agecode.formulations.numerics import Floats
from agecode.formulations.objectives import objective_of
from agecode.formulations.problem import Problem
from agecode.solvers.bounds.closed_form import real_gap
from agecode.solvers.cone import backend
from agecode.solvers.cone.assessment import assess, missed_inequality
from agecode.solvers.cone.feasibility import ViolationProgram
from agecode.solvers.cone.infeasibility import refuse_if_infeasible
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
    if path.best is None:
        raise path.errors[0]
    return replace(path.best, timed_out=settings.deadline.passed)


def inner_step(problem: Problem, solver: str, theta: float) -> Step:
    """p(θ) at one θ."""
    path, steps = _ConePath(problem, Settings(solver, Deadline())), []
    for program, attempt in path.attempts():
        try:
            step = path.step(program, attempt, theta - problem.form.floor)
            if path.added.written and assess(path.added, program, step) is None:
                raise backend.failure(solver, "its lengths break the added constraints")
        except SolverError as error:
            path.record_failure(error)
            continue
        steps.append(step)
        if program.problem.status == "optimal":
            break
    if not steps:
        raise path.errors[0]
    return min(steps, key=lambda step: step.value)


class _ConePath:
    """One problem's attempts, and the answer with the least gap among them."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.added = AddedConstraints(problem)
        self.objective = objective_of(problem)
        self.best: Answer | None = None
        self.errors: list[SolverError] = []

    def attempts(self) -> Iterator[tuple[ThetaProgram, Settings]]:
        for form, code, choices in self._forms():
            program = ThetaProgram(code, self.objective)
            for options in choices:
                _log.info("%s: attempt %s, options %s", self.settings.solver, form, options)
                yield program, self.settings.with_defaults(options)

    def _forms(self) -> Iterator[tuple[str, Code, list[dict[str, Any]]]]:
        solver, added = self.settings.solver, self.added
        choices = RETRY_OPTIONS[solver]
        if solver == "clarabel" and self.problem.ranks.size > _LARGE:
            yield "for speed", Code(added), [_QUICK_CLARABEL]
        yield "around Shannon's lengths", Code(added), choices
        yield "with the plain Kraft sum", Code(added, plain_kraft=True), choices
        if added.parts and (centre := self._centre()) is not None:
            # A constraint can hold a rare symbol many bits away from Shannon's length.
            yield "around the best lengths so far", Code(added, centre), choices

    def _centre(self) -> Floats | None:
        if self.best is not None:
            return self.best.lengths
        found = ViolationProgram(self.added, self.added.form).solve(self.settings.deadline)
        return None if found is None else np.minimum(found, self.added.form.shannon_lengths() + 9)

    def record_failure(self, error: SolverError) -> None:
        _log.info("%s", error)
        if self.best is None and not self.errors:
            refuse_if_infeasible(self.added, self.settings.deadline)
        self.errors.append(error)

    def run(self, program: ThetaProgram, settings: Settings) -> None:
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
            if found is not None and (answer is None or found.gap <= max(answer.gap, 1e-12)):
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
        if self.best is None or answer.gap < self.best.gap:
            self.best = replace(answer, steps=tuple(steps))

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
            start = lengthen_to_kraft(form.shannon_lengths(), form.upper)
            if self.best is None or level(start) < level(self.best.lengths):
                self.best = Answer(start, real_gap(form, start), "closed form")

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
