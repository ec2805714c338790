"""The cone path: Dinkelbach's method, each step an exponential-cone program."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from agecode.formulations.cone_program import ThetaProgram
from agecode.formulations.constraints import CONSTRAINT_TOLERANCE, worst_violation
from agecode.formulations.errors import InfeasibleError, SolverError
from agecode.formulations.kraft import lengthen_to_kraft
from agecode.formulations.problem import Problem
from agecode.solvers.bounds.closed_form import real_gap
from agecode.solvers.cone import backend
from agecode.solvers.cone.multipliers import missed_inequality, price_constraints
from agecode.solvers.deadline import Deadline
from agecode.solvers.solution import Answer, Step

_MAX_STEPS = 60
_SETTLED = 1e-9
_SMALL_MOVE = 1e-5
_GOOD_GAP = 1e-8
_MARGIN_GAP = 5e-7  # what meeting the constraints strictly may cost: half the tolerance
_Options = dict[str, Any]
# Solvers can stall at an exponential cone. Shorter steps or the other scaling get them past it.
_SETTINGS: dict[str, list[_Options]] = {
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


def least_age(problem: Problem, solver: str, deadline: Deadline) -> Answer:
    """Dinkelbach's method on the named solver, run again with other settings if it ends loose."""
    answers, errors = [], []
    for program, options in _attempts(problem, solver):
        try:
            answers.append(_dinkelbach(program, solver, deadline, options))
        except SolverError as error:
            errors.append(error)
        if deadline.passed or (answers and answers[-1].gap <= _GOOD_GAP):
            break
    if not answers:
        raise errors[0]
    return replace(min(answers, key=lambda answer: answer.gap), timed_out=deadline.passed)


def inner_step(problem: Problem, solver: str, theta: float) -> Step:
    """p(θ) at one θ."""
    steps, errors = [], []
    for program, options in _attempts(problem, solver):
        try:
            steps.append(_step(program, solver, theta - problem.form.floor, Deadline(), options))
        except SolverError as error:
            errors.append(error)
        if steps and program.problem.status == "optimal":
            break
    if not steps:
        raise errors[0]
    return min(steps, key=lambda step: step.value)


def _attempts(problem: Problem, solver: str) -> Iterator[tuple[ThetaProgram, _Options]]:
    if solver == "clarabel" and problem.ranks.size > _LARGE:
        yield ThetaProgram(problem), _QUICK_CLARABEL
    for plain_kraft in (False, True):
        program = ThetaProgram(problem, plain_kraft)
        for options in _SETTINGS[solver]:
            yield program, options


def _dinkelbach(
    program: ThetaProgram, solver: str, deadline: Deadline, options: _Options
) -> Answer:
    problem, form = program.code.problem, program.code.problem.form
    excess = form.excess(program.code.reference)
    steps: list[Step] = []
    answer, timed_out = None, False
    while len(steps) < _MAX_STEPS and not timed_out:
        try:
            step = _step(program, solver, excess, deadline, options)
        except SolverError:
            timed_out = deadline.passed
            if answer is None and not timed_out:
                raise
            break
        steps.append(step)
        timed_out = deadline.passed
        found = _assess(program, step)
        if found is not None and (answer is None or found.gap <= max(answer.gap, 1e-12)):
            answer = found
        reached = form.excess(step.lengths)
        # Added constraints may rule out the start, so only later steps must descend.
        progress = excess - reached if len(steps) > 1 else abs(excess - reached)
        excess = reached
        # Convergence is quadratic, so after a small move our bound can spare the last solve.
        closed = answer is not None and answer.gap <= _SETTLED
        if progress <= (_SMALL_MOVE if closed else _SETTLED):
            break
    if problem.constraints is not None and not timed_out:
        answer = _strictly_inside(program, answer, solver, excess, deadline, options)
    if timed_out and problem.constraints is None:
        start = lengthen_to_kraft(program.code.reference, form.upper)
        if answer is None or form.excess(start) < form.excess(answer.lengths):
            answer = Answer(start, real_gap(form, start), "closed form")
    if answer is None:
        cause = "time ran out" if timed_out else "its lengths break the added constraints"
        raise backend.failure(solver, cause)
    return replace(answer, steps=tuple(steps))


def _step(
    program: ThetaProgram, solver: str, excess: float, deadline: Deadline, options: _Options
) -> Step:
    code, form = program.code, program.code.problem.form
    program.theta.value = theta = form.floor + excess
    status = backend.run(program.problem, solver, deadline, **options)
    if status in backend.INFEASIBLE and code.written and not deadline.passed:
        raise InfeasibleError(
            "The constraints are infeasible: no lengths meet them together with Kraft's "
            f"inequality (found by '{solver}'). Relax one, or send fewer symbols."
        )
    found = code.lengths.value
    if found is None or program.kraft.dual_value is None or not np.abs(found).max() < 1e100:
        raise backend.failure(solver, f"it ended with the status '{status}'")
    lengths = lengthen_to_kraft(form.clip(found), form.upper)
    return Step(theta, form.inner_objective(lengths, excess), lengths, program.beta)


def _assess(program: ThetaProgram, step: Step) -> Answer | None:
    """The step's lengths with our own bound, or None if they break an added constraint."""
    code, form = program.code, program.code.problem.form
    code.assign(step.lengths)
    if not code.written:
        return Answer(step.lengths, real_gap(form, step.lengths), "closed form", step.beta)
    if worst_violation(code.added) > CONSTRAINT_TOLERANCE:
        return None
    prices = price_constraints(program, step.lengths)
    gap = min(real_gap(form, step.lengths, prices.tangent), real_gap(form, step.lengths))
    basis = "closed form with the constraints' multipliers"
    gap += prices.stolen
    return Answer(step.lengths, gap, basis, step.beta, (), prices.multipliers, prices.notes)


def _strictly_inside(
    program: ThetaProgram,
    answer: Answer | None,
    solver: str,
    excess: float,
    deadline: Deadline,
    options: _Options,
) -> Answer | None:
    """Solvers stop just outside. Tighten the inequalities until the lengths truly meet them.

    A set with no interior cannot be tightened, and then `answer` stands, within the tolerance.
    """
    if answer is not None:
        program.code.assign(answer.lengths)
    margin = 0.0
    for _ in range(3):
        miss = missed_inequality(program.code)
        if miss <= 0 and answer is not None:
            break
        margin = max(4 * miss, 10 * margin, 1e-10)
        program = ThetaProgram(program.code.problem, program.plain_kraft, margin)
        try:
            inside = _assess(program, _step(program, solver, excess, deadline, options))
        except (InfeasibleError, SolverError):
            break
        if inside is not None and missed_inequality(program.code) <= 0:
            affordable = answer is None or inside.gap <= max(answer.gap, _MARGIN_GAP)
            return inside if affordable else answer
    return answer
