"""The cone path: Dinkelbach's method, each step an exponential-cone program."""

import logging
import math
from dataclasses import replace
from functools import partial

import numpy as np

from agecode.formulations.errors import SolverError
from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem
from agecode.formulations.programs.added_constraints import AddedConstraints
from agecode.formulations.programs.cone_program import Code, ThetaProgram
from agecode.solvers import backend
from agecode.solvers.answer import Answer
from agecode.solvers.cone.assessment import CLOSED_GAP, GOOD_GAP, assess, solved_step
from agecode.solvers.cone.attempts import attempts
from agecode.solvers.cone.infeasibility import refuse_if_infeasible
from agecode.solvers.cone.repair import strictly_inside
from agecode.solvers.dinkelbach import SETTLED, Minimiser, ratio_bound, root_of
from agecode.solvers.objectives import bounded_ratio
from agecode.solvers.settings import Settings
from agecode.solvers.solution import Step

_log = logging.getLogger(__name__)

_REACHES = (50, 500)  # bits past the start, within which a user's objective must stop falling
_BY_DUAL = "the cone program's dual, within a range of the answer"


def least_value(problem: Problem, settings: Settings) -> Answer:
    """Dinkelbach's method on the named solver, run again in other forms if it ends loose."""
    path = ConePath(problem, settings)
    for program, attempt in attempts(path.objective, settings, path.best_lengths):
        try:
            path.run(program, attempt)
        except SolverError as error:
            path.record_failure(error)
        if settings.deadline.passed or path.is_done:
            break
    if settings.deadline.passed:
        path.offer_start()
    elif path.is_loose and path.objective.may_fall_without_end:
        path.try_within_reach()
    if path.best is None:
        raise path.errors[0]
    path.added.own_values = path.best.own_values
    failures = tuple(map(str, path.errors[:1])) if path.is_loose else ()
    return replace(path.best, timed_out=settings.deadline.passed, notes=failures)


class ConePath:
    """One problem's attempts, and the best answer among them."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.settings, self.added = settings, AddedConstraints(problem)
        self.objective = bounded_ratio(self.added, partial(least_value, settings=settings))
        self.best: Answer | None = None
        self.errors: list[SolverError] = []
        self._by_dual = -math.inf  # no code is below this level, times the level's unit

    @property
    def is_done(self) -> bool:
        enough = 10 * GOOD_GAP if self.best and self.best.basis == _BY_DUAL else GOOD_GAP
        return self.best is not None and self.best.gap <= enough

    @property
    def is_loose(self) -> bool:
        return self.best is None or self.best.gap > CLOSED_GAP

    def best_lengths(self) -> Floats | None:
        if self.best is None:
            return None
        self.added.own_values = self.best.own_values
        return self.best.lengths

    def _is_better(self, new: Answer, old: Answer | None) -> bool:
        """By its gap; or by its value, if no bound has closed on either."""
        if old is None or min(new.gap, old.gap) <= CLOSED_GAP:
            return old is None or new.gap <= max(old.gap, 1e-12)
        return self.objective.level_of(new) < self.objective.level_of(old)

    def _with_dual(self, answer: Answer) -> Answer:
        """The gradient's bound trusts less, so it stands wherever it closes."""
        value = self.objective.level_of(answer) * self.objective.unit
        gap = (value - self._by_dual) / (answer.unit or self.objective.unit)
        if gap < -CLOSED_GAP:  # this code shows that the range was too narrow
            self._by_dual, gap = -math.inf, math.inf
        if (answer.gap <= CLOSED_GAP and answer.basis != _BY_DUAL) or gap >= answer.gap:
            return answer
        return replace(answer, gap=abs(gap), basis=_BY_DUAL)

    def record_failure(self, error: SolverError) -> None:
        _log.info("%s", error)
        if self.best is None and not self.errors:
            refuse_if_infeasible(self.added, self.settings.deadline)
        self.errors.append(error)

    def run(self, program: ThetaProgram, settings: Settings) -> Answer:
        objective = self.objective
        steps: list[Step] = []
        answer: Answer | None = None

        def p(theta: float) -> Minimiser:
            nonlocal answer
            try:
                step, least = solved_step(program, settings, theta)
            except SolverError:
                if answer is None:
                    raise
                return Minimiser(theta, closed=True)
            steps.append(step)
            bound = ratio_bound(objective.level_at(step.theta), least, objective.least_denominator)
            self._by_dual = max(self._by_dual, bound * objective.unit)
            reached, found = objective.level(step.lengths), assess(objective, program, step)
            if found is not None and self._is_better(found := self._with_dual(found), answer):
                answer = found
            return Minimiser(reached, closed=answer is not None and answer.gap <= SETTLED)

        level = root_of(p, objective.level(program.code.reference), settings.deadline)
        answer = answer and self._with_dual(answer)
        if self.added.parts and not settings.deadline.passed:
            answer = strictly_inside(objective, program, settings, level, answer, self._with_dual)
        if answer is None:
            late = settings.deadline.passed
            cause = "time ran out" if late else "its lengths break the added constraints"
            raise backend.failure(settings.solver, cause)
        self.best = self.best and self._with_dual(self.best)
        if self._is_better(answer, self.best):
            self.best = replace(answer, steps=tuple(steps))
        return answer

    def offer_start(self) -> None:
        """Out of time, Shannon's lengths may be better than the solver's, or all that there is."""
        objective, level = self.objective, self.objective.level
        if self.added.are_limits and not self.added.own:
            start = objective.form.as_code(objective.start)
            if level(start) < (np.inf if self.best is None else level(self.best.lengths)):
                answer = Answer(start, objective.gap(start), "closed form")
                self.best = objective.in_own_units(answer)

    def try_within_reach(self) -> None:
        """Cap the lengths of a user's objective: that finds its minimum, or shows it has none."""
        objective, form, codes = self.objective, self.added.form, []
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
