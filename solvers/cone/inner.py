"""p(θ) at one θ on a cone solver, held against our own bound."""

import warnings

from agecode.formulations.errors import AgecodeWarning, SolverError
from agecode.formulations.problem import Problem
from agecode.formulations.programs.cone_program import ThetaProgram
from agecode.solvers import backend
from agecode.solvers.bounds.closed_form import Tangent
from agecode.solvers.cone.assessment import CLOSED_GAP, GOOD_GAP, assess, solved_step
from agecode.solvers.cone.attempts import attempts
from agecode.solvers.cone.multipliers import Linearised, duals_of
from agecode.solvers.cone.path import ConePath
from agecode.solvers.deadline import Deadline
from agecode.solvers.objectives import BoundedRatio
from agecode.solvers.settings import Settings
from agecode.solvers.solution import Step


def inner_step(problem: Problem, solver: str, theta: float) -> Step:
    path = ConePath(problem, Settings(solver, Deadline()))
    objective = path.objective
    found: list[tuple[float, Step]] = []
    for program, attempt in attempts(objective, path.settings, path.best_lengths):
        try:
            step, least = solved_step(program, attempt, objective.level_at(theta))
            if path.added.written and assess(objective, program, step) is None:
                raise backend.failure(solver, "its lengths break the added constraints")
        except SolverError as error:
            path.record_failure(error)
            continue
        found.append((_error(objective, program, step, least), step))
        if found[-1][0] <= GOOD_GAP:
            break
    if not found:
        raise path.errors[0]
    share, step = min(found, key=lambda pair: pair[0])
    if share <= CLOSED_GAP:
        return step
    if not problem.has_own_terms:
        raise SolverError(
            f"Our bound does not confirm the value of p({theta:g}) that the solver '{solver}' "
            "found. Use the solver 'lambert'."
        )
    # A user's term can loosen the bound even where the value is right.
    warnings.warn(
        f"Our bound does not confirm this value of p({theta:g}). The true one may be lower.",
        AgecodeWarning,
        stacklevel=3,
    )
    return min((step for _, step in found), key=lambda step: step.value)


def _error(objective: BoundedRatio, program: ThetaProgram, step: Step, least: float) -> float:
    """How far p(θ) can be below the step's value, as a share of that value.

    Near its zero, p(θ) is measured against its denominator instead, as a solution's gap is.
    """
    lengths, added, level = step.lengths, objective.added, objective.level_at(step.theta)
    scale = max(objective.denominator(lengths), objective.least_scale)
    tangents: list[Tangent | None] = [None]
    if added.written:
        added.lengths.assign(lengths)
        tangents.append(Linearised(added).tangent(duals_of(program.added, program.scale / scale)))
    gap = min(objective.inner_gap(lengths, level, scale, tangent) for tangent in tangents)
    gap = min(gap, (step.value * objective.inner_unit - least) / scale)
    return gap / max(1.0, abs(step.value) * objective.inner_unit / scale)
