"""The cone path: Dinkelbach's method, each step an exponential-cone program."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from agecode.formulations.errors import SolverError
from agecode.formulations.kraft import lengthen_to_kraft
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
from agecode.solvers.dinkelbach import SETTLED, Minimiser, root_of
from agecode.solvers.objectives import bounded_ratio
from agecode.solvers.settings import Settings
from agecode.solvers.solution import Step

_log = logging.getLogger(__name__)

_REACHES = (50, 500)  # bits past the start, within which a user's objective must stop falling
_LOOSE = (
    "The bound uses the objective's gradient at these lengths, which says little at a kink such "
    "as cp.max has, or at the edge of the objective's domain."
)


def least_value(problem: Problem, settings: Settings) -> Answer:
    """Dinkelbach's method on the named solver, run again in other forms if it ends loose."""
    path = ConePath(problem, settings)
    for program, attempt in attempts(path.objective, settings, path.best_lengths):
        try:
            path.run(program, attempt)
        except SolverError as error:
            path.record_failure(error)
        if settings.deadline.passed or (path.best is not None and path.best.gap <= GOOD_GAP):
            break
    if settings.deadline.passed:
        path.offer_start()
    elif path.is_loose and path.objective.may_fall_without_end:
        path.try_within_reach()
    if path.best is None:
        raise path.errors[0]
    best, late = path.best, settings.deadline.passed
    at_kink = best.value is not None and path.is_loose and not (late or best.notes)
    return replace(best, timed_out=late, notes=(_LOOSE,) if at_kink else best.notes)


def _is_better(new: Answer, old: Answer) -> bool:
    """By its gap; or by its value, if that is a user's and no bound has closed on either."""
    if new.value is None or old.value is None or min(new.gap, old.gap) <= CLOSED_GAP:
        return new.gap <= max(old.gap, 1e-12)
    return new.value < old.value


class ConePath:
    """One problem's attempts, and the best answer among them."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.settings, self.added = settings, AddedConstraints(problem)
        self.objective = bounded_ratio(self.added, partial(least_value, settings=settings))
        self.best: Answer | None = None
        self.errors: list[SolverError] = []

    @property
    def is_loose(self) -> bool:
        return self.best is None or self.best.gap > CLOSED_GAP

    def best_lengths(self) -> Floats | None:
        return None if self.best is None else self.best.lengths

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
                steps.append(solved_step(program, settings, theta))
            except SolverError:
                if answer is None:
                    raise
                return Minimiser(theta, closed=True)
            found = assess(objective, program, steps[-1])
            if found is not None and (answer is None or _is_better(found, answer)):
                answer = found
            closed = answer is not None and answer.gap <= SETTLED
            return Minimiser(objective.level(steps[-1].lengths), closed)

        level = root_of(p, objective.level(program.code.reference), settings.deadline)
        if self.added.parts and not settings.deadline.passed:
            answer = strictly_inside(objective, program, settings, level, answer)
        if answer is None:
            late = settings.deadline.passed
            cause = "time ran out" if late else "its lengths break the added constraints"
            raise backend.failure(settings.solver, cause)
        if self.best is None or _is_better(answer, self.best):
            self.best = replace(answer, steps=tuple(steps))
        return answer

    def offer_start(self) -> None:
        """Out of time, Shannon's lengths may be better than the solver's, or all that there is."""
        objective, level = self.objective, self.objective.level
        if self.added.are_limits:
            start = lengthen_to_kraft(objective.start, objective.form.upper)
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
