"""Solving a problem with a named solver. CVXPY is imported only by the paths that use it."""

from dataclasses import replace

import numpy as np

from agecode.formulations import checks
from agecode.formulations.errors import InputError
from agecode.formulations.problem import Problem
from agecode.solvers.bounds.closed_form import real_gap
from agecode.solvers.catalog import ready_solver
from agecode.solvers.deadline import Deadline
from agecode.solvers.integer import hull_search
from agecode.solvers.lambert import kkt
from agecode.solvers.solution import Answer, Solution, Step, judge


def solve(problem: Problem, solver: str = "auto", *, time_limit: float | None = None) -> Solution:
    """The codeword lengths of least age, with a lower bound of our own.

    `solver` is "auto", "lambert", "clarabel", "ecos", "scs", "package-merge" or "highs".
    After `time_limit` seconds the best code so far is returned, with the gap that is left.
    """
    return solve_by(problem, solver, Deadline(time_limit))


def solve_by(problem: Problem, name: str, deadline: Deadline) -> Solution:
    solver = ready_solver(name, problem)
    with np.errstate(under="ignore"):
        solution = judge(
            problem, solver.name, _answer(problem, solver.name, deadline), solver.tolerance
        )
    if solution.status == "optimal":
        return replace(solution, timed_out=False) if solution.timed_out else solution
    cause = "The time limit was reached" if solution.timed_out else "The bound did not close"
    note = f"{cause}: this code is valid, and at most {solution.gap:.2g} from the least age."
    return replace(solution, notes=(*solution.notes, note))


def _answer(problem: Problem, solver: str, deadline: Deadline) -> Answer:
    form = problem.form
    if solver == "lambert":
        point = kkt.least_age(form)
        return Answer(point.lengths, real_gap(form, point.lengths), "closed form", point.beta)
    if solver == "package-merge":
        return hull_search.least_age(form, deadline)
    if solver == "highs":
        from agecode.solvers.cone import milp

        with np.errstate(all="ignore"):  # CVXPY 1.8 finds a sum's shape by summing np.empty
            return milp.least_age(problem, deadline)
    from agecode.solvers.cone import dinkelbach

    return dinkelbach.least_age(problem, solver, deadline)


def solve_inner(problem: Problem, theta: float, solver: str = "auto") -> Step:
    """The paper's p(θ) over real lengths at any θ, in bit times."""
    chosen = ready_solver(solver, problem)
    theta = checks.number("theta", theta, -1e150, 1e150)
    if problem.integer:
        raise InputError("solve_inner takes real lengths; build the problem without integer=True.")
    if chosen.name != "lambert":
        from agecode.solvers.cone import dinkelbach

        return dinkelbach.inner_step(problem, chosen.name, theta)
    form, excess = problem.form, theta - problem.form.floor
    with np.errstate(under="ignore"):
        point = kkt.least_inner_objective(form, excess)
        return Step(theta, form.inner_objective(point.lengths, excess), point.lengths, point.beta)
