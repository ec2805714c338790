"""p(θ) at one θ on a cone solver, held against our own bound."""

from agecode.formulations.cvx.compiling import calling_cvxpy
from agecode.formulations.errors import SolverError
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.cone.attempts import attempts
from agecode.solvers.cone.multipliers import weighted_sum
from agecode.solvers.cone.path import GOOD_GAP, note_failure
from agecode.solvers.cone.step import Solved, solved_step
from agecode.solvers.incumbent.gradient_bound import least_inner
from agecode.solvers.incumbent.remedies import with_remedy
from agecode.solvers.incumbent.state import CLOSED_GAP, Task
from agecode.solvers.solution import Step


def inner_step(task: Task, settings: Settings, theta: float) -> Step:
    """p(θ) on the named cone solver. It raises SolverError if our bound does not confirm it."""
    with calling_cvxpy():
        found = _steps_with_errors(task, settings, theta)
        if not found:
            raise with_remedy(task.state.failures[0], task.state, settings)
    error, step = min(found, key=lambda pair: pair[0])
    if error <= CLOSED_GAP:
        return step
    remedy = "Try another solver, or solve problem.program() yourself, without a bound."
    if not task.terms.problem.has_own_terms:
        remedy = "Use the solver 'lambert'."
    raise SolverError(
        f"Our bound does not confirm the value of p({theta:g}) that the solver "
        f"'{settings.solver}' found. {remedy}"
    )


def _steps_with_errors(task: Task, settings: Settings, theta: float) -> list[tuple[float, Step]]:
    model = task.terms.model
    found = []
    for program, attempt in attempts(task, settings):
        try:
            solved = solved_step(task, program, attempt, model.ratio.cost_at(theta))
            if model.broken_rule(solved.point):
                raise running.Failure(settings.solver, "its lengths break the added constraints")
        except SolverError as failure:
            note_failure(task, failure, settings)
            continue
        error = _error(task, solved, program.unit)
        found.append((error, solved.step))
        if error <= GOOD_GAP:
            break
    return found


def _error(task: Task, solved: Solved, unit: float) -> float:
    """How far p(θ) can be below the step's value, as a share of that value.

    Near its zero, p(θ) is measured against its denominator instead, as a solution's gap is.
    """
    ratio = task.terms.model.ratio
    point = solved.point
    scale = ratio.inner_scale(point)
    tangent = weighted_sum(task.terms, point, solved.duals_over(scale)).tangent
    by_gradient = (least_inner(task, point, solved.cost, scale, each) for each in (None, tangent))
    least = max(solved.least_p / scale, *by_gradient)
    value = ratio.inner_value(point, solved.cost) / scale
    return (value - least) / max(unit, abs(value))
