"""Solving a problem with a named solver. CVXPY is imported only by the paths that use it."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from agecode.formulations import checks
from agecode.formulations.errors import InputError
from agecode.formulations.problem import Problem
from agecode.solvers.answer import Answer, judge
from agecode.solvers.backend.settings import Settings
from agecode.solvers.catalog import Solver, ready_solver, suited_solver
from agecode.solvers.deadline import Deadline
from agecode.solvers.fast import fast_answer
from agecode.solvers.lambert.kkt import optimum
from agecode.solvers.solution import Solution, Step, handed_over

_log = logging.getLogger(__name__)


def solve(
    problem: Problem,
    solver: str = "auto",
    *,
    time_limit: float | None = None,
    solver_options: Mapping[str, Any] | None = None,
) -> Solution:
    """Find the best codeword lengths for one problem, and bound how far from optimal they are.

    Parameters
    ----------
    problem : Problem
        What to solve. Its policy fixes k; `solve_best` chooses k too.
    solver : str, default "auto"
        "lambert", "clarabel", "ecos" or "scs" for real lengths; "package-merge", "highs" or
        "scip" for integer ones. "auto" takes the one that is quickest for the problem's terms.
    time_limit : float, optional
        Seconds after which the best code so far is returned, with its true gap.
    solver_options : mapping, optional
        Handed to the CVXPY solver, in place of our own settings of the same names.

    Returns
    -------
    Solution
        Its status is "optimal" only if a lower bound is within the solver's tolerance of it.

    Raises
    ------
    InputError
        If an argument is out of range, or the solver does not take this kind of problem.
    InfeasibleError
        If no code meets the request.
    SolverError
        If the solver is missing, or finds no code.

    Notes
    -----
    `Solution.basis` says what the bound rests on. Without constraints or an objective of your own
    it is our own arithmetic in floating point, except on "highs" and "scip".

    With them, the code is checked on your terms as you wrote them, and the bound is one of three.
    Our closed form trusts slopes of CVXPY's that we have tested. The cone solver's dual is
    recomputed, and assumes a range for the variables that are not lengths. An integer solver's
    search is trusted within its tolerances. The last two are used only where your own variables
    pass a check of their scale, and any bound that a cheap code disproves is withdrawn.

    Examples
    --------
    >>> import agecode as ac
    >>> solution = ac.solve(ac.Problem([4, 2, 1, 1], rate=1, integer=True))
    >>> solution.status, solution.lengths.tolist(), round(solution.age, 4)
    ('optimal', [1, 2, 3, 3], 3.4318)
    """
    return handed_over(solve_by(problem, solver, Deadline(time_limit), solver_options))


def solve_by(
    problem: Problem, name: str, deadline: Deadline, options: Mapping[str, Any] | None = None
) -> Solution:
    """`solve` under a deadline that others may share, and without the caveats for a user."""
    with np.errstate(under="ignore"):
        if name == "auto" and not options and suited_solver(name, problem).package:
            from agecode.solvers.constrained.automatic import chosen_answer  # which imports CVXPY

            solver, answer = chosen_answer(problem, deadline)
        else:
            solver = ready_solver(name, problem)
            settings = Settings(solver.name, deadline, _checked_options(solver, options))
            answer = _answer_by(solver, problem, settings)
        solution = judge(problem, solver.name, answer, solver.tolerance_for(problem))
    _log.info("%r", solution)
    return with_closing_note(solution)


def _answer_by(solver: Solver, problem: Problem, settings: Settings) -> Answer:
    """The named solver's lengths and their gap."""
    if solver.package is None and not problem.has_own_terms:
        return fast_answer(problem, settings.deadline)
    from agecode.solvers.constrained.solve import least_value, model_of  # these import CVXPY

    return least_value(model_of(problem), settings)


def with_closing_note(solution: Solution) -> Solution:
    """The solution, saying why it is not optimal if it is not."""
    if solution.status == "optimal":
        return replace(solution, timed_out=False) if solution.timed_out else solution
    cause = "The time limit was reached" if solution.timed_out else "The bound did not close"
    note = f"{cause}: this code is valid, and at most {solution.gap:.2g} from the optimum."
    if solution.gap == np.inf:
        note = f"{cause}: this code is valid, but nothing is known of the optimum."
    return replace(solution, notes=(*solution.notes, note))


def _checked_options(solver: Solver, options: Mapping[str, Any] | None) -> Mapping[str, Any]:
    if not isinstance(options, Mapping | None):
        raise InputError(f"solver_options must be a mapping of names to values, not {options!r}.")
    if options and solver.package is None:
        raise InputError(
            f"The solver '{solver.name}' has no options. solver_options is for 'clarabel', "
            "'ecos', 'scs', 'highs' and 'scip'."
        )
    return options or {}


def solve_inner(problem: Problem, theta: float, solver: str = "auto") -> Step:
    """Solve the paper's inner problem p(θ), which is zero where θ is the least age.

    Parameters
    ----------
    problem : Problem
        One with real lengths.
    theta : float
        A trial value of the objective. For either age it is in bit times.
    solver : str, default "auto"
        "lambert", "clarabel", "ecos" or "scs".

    Returns
    -------
    Step
        p(θ), and the lengths that attain it.

    Raises
    ------
    InputError
        If the lengths are integers, or the solver does not take the problem.
    SolverError
        If the solver finds no code, or our own bound does not confirm a cone solver's value.

    Examples
    --------
    >>> import agecode as ac
    >>> problem = ac.Problem([4, 2, 1, 1], rate=1)
    >>> abs(ac.solve_inner(problem, ac.solve(problem).theta).value) < 1e-12
    True
    """
    chosen = ready_solver(solver, problem)
    theta = checks.number("theta", theta, -1e150, 1e150)
    if problem.integer:
        raise InputError("solve_inner takes real lengths; build the problem without integer=True.")
    if chosen.name != "lambert":
        from agecode.solvers.constrained.solve import inner_value  # which imports CVXPY

        return inner_value(problem, Settings(chosen.name, Deadline()), theta)
    form = problem.form
    excess = problem.form.excess_of(theta)
    with np.errstate(under="ignore"):
        point = optimum(form, excess)
        value = form.inner_objective(point.lengths, excess)
    return Step(theta, value / form.inner_unit, point.lengths, point.beta / form.inner_unit)
