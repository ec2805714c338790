"""Whole lengths through CVXPY: which search takes a problem, and the cheap codes around it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from agecode.formulations.errors import InfeasibleError, SolverError, UnboundedError, UnsuitedError
from agecode.formulations.programs.integer.cones import beyond_second_order, is_linear_in_levels
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.structure.moments import moment_terms
from agecode.solvers.backend.settings import Settings
from agecode.solvers.catalog import check_ready, named_solver, ready_solver
from agecode.solvers.cone import path
from agecode.solvers.cone.infeasibility import no_code, refuse_if_infeasible
from agecode.solvers.constrained.cheap_codes import cheap_codes, roundings, textbook_lengths
from agecode.solvers.constrained.heuristics import Heuristics
from agecode.solvers.deadline import Deadline, OutOfTime
from agecode.solvers.incumbent.gradient_bound import least_cost
from agecode.solvers.incumbent.state import Basis, Bound, SearchState, Task
from agecode.solvers.integer import moment_search
from agecode.solvers.integer.package_merge import whole_linear_gap
from agecode.solvers.integer.textbook import rounded_shannon
from agecode.solvers.milp import highs, scip, steps

# Where a constraint cuts a long edge of the hull, a general solver's cuts do better than branching.
_SPLITS_BEFORE_HANDING_OVER = 300
_SHARE_FOR_REAL_LENGTHS = 0.25  # of the time that is left
_NEAR_ENOUGH = path.Effort(gap=1e-5, move_inside=False, attempts=4)
_NEIGHBOURS_OF_A_VERTEX = 12
_RUGGED = 20  # codewords, from which a solver may not get past a poor start in good time


def search(task: Task, settings: Settings) -> None:
    """Give the state the best whole lengths and their bounds.

    Without a user's terms a solver is the check on package-merge, and gets no help from it.
    """
    state = task.state
    if task.terms.problem.has_own_terms and _is_settled_on_the_hull(task, settings):
        return
    solvers = _suited_solvers(task) if settings.solver == "auto" else [settings.solver]
    if settings.solver == "scip" and (term := beyond_second_order(task.terms, steps.centre(task))):
        raise UnsuitedError(f"The solver 'scip' does not take {term}. Use 'highs'.")
    shannon = state.model.unknowns.point(task.terms.form.shannon_lengths())
    state.claim(Bound(least_cost(task, shannon, None), Basis.CLOSED_FORM))
    if not task.terms.problem.has_own_terms:
        _search_with(solvers, task, settings)
        return
    heuristics = Heuristics(state, task.terms, settings.deadline)
    heuristics.try_codes(cheap_codes(task.terms.form, integer=True))
    _use_real_optimum(task, heuristics, settings.deadline)
    heuristics.try_neighbours()
    if task.terms.form.p.size >= _RUGGED:
        heuristics.try_neighbours_of(rounded_shannon(task.terms.form))
    _search_with(solvers, task, settings)
    heuristics.try_neighbours()
    if state.incumbent is None:
        refuse_if_infeasible(task.terms, settings.deadline, whole_linear_gap)


def _search_with(solvers: list[str], task: Task, settings: Settings) -> None:
    """Run the first of these solvers. One that stops short in good time hands over to the next."""
    state = task.state
    for solver in solvers:
        state.solver = solver
        method = scip.search if solver == "scip" else highs.search
        method(task, replace(settings, solver=solver))
        if state.is_closed or settings.deadline.passed or solver == solvers[-1]:
            return
        state.failures.clear()


def _is_settled_on_the_hull(task: Task, settings: Settings) -> bool:
    """Run package-merge if it takes these terms. Returns whether that ends the search.

    Package-merge takes terms in the two moments. Under `auto` it may hand its work on.
    """
    if settings.solver not in ("auto", "package-merge"):
        return False
    state = task.state
    problem = task.terms.problem
    terms = moment_terms(task.terms)
    if terms is None and settings.solver == "auto":
        return False
    if terms is None:
        raise UnsuitedError(
            "The solver 'package-merge' does not take added constraints or an objective of your "
            "own, unless they depend on the lengths through their mean and second moment alone. "
            "Use 'highs'."
        )
    state.solver = ready_solver("package-merge", problem).name
    highs_solver = named_solver("highs", problem)
    may_hand_over = settings.solver == "auto" and not highs_solver.obstacle(problem)
    splits = _SPLITS_BEFORE_HANDING_OVER if may_hand_over else np.inf
    is_closed = moment_search.search(task, terms, settings.deadline, splits)
    if is_closed and state.incumbent is None and not state.bounds:
        raise InfeasibleError(no_code(task.terms))
    if may_hand_over and not state.is_closed and not settings.deadline.passed:
        state.failures.clear()
        return False
    heuristics = Heuristics(state, task.terms, settings.deadline)
    heuristics.try_codes(textbook_lengths(task.terms.form))
    heuristics.try_neighbours(_NEIGHBOURS_OF_A_VERTEX)
    return True


def _suited_solvers(task: Task) -> list[str]:
    """The integer solvers that `auto` tries on these terms, in order.

    SCIP is quicker on second-order cones that mix lengths. HiGHS is on all else.
    """
    problem = task.terms.problem
    check_ready("highs", problem)
    centre = steps.centre(task)
    if named_solver("scip", problem).obstacle(problem) or is_linear_in_levels(task.terms, centre):
        return ["highs"]
    return ["highs"] if beyond_second_order(task.terms, centre) else ["scip", "highs"]


def _use_real_optimum(task: Task, heuristics: Heuristics, deadline: Deadline) -> None:
    """Give the state the bounds of the real optimum, and the whole codes near it.

    Every whole code is a real one, so the real optimum gives a bound, and codes near it.
    """
    if deadline.passed or not task.terms.model.is_convex:
        return
    real = _over_real_lengths(task, Deadline(_SHARE_FOR_REAL_LENGTHS * deadline.remaining))
    if real.incumbent is not None:
        heuristics.try_codes(roundings(task.terms.form, real.incumbent.point.lengths))
    elif task.state.incumbent is None:
        refuse_if_infeasible(task.terms, deadline, whole_linear_gap, boxes=1)
    for bound in real.bounds:
        task.state.claim(replace(bound, beta=None, multipliers=()))


def _over_real_lengths(task: Task, deadline: Deadline) -> SearchState:
    """The state that the cone path reaches on the same terms with real lengths.

    It is given the least denominator of whole codes, so its bounds speak of those alone.
    """
    real = SearchState(task.terms.model.with_real_lengths())
    settings = Settings("clarabel", deadline)
    # A failure loses a start and a bound. The integer search finds any error for itself.
    with suppress(SolverError, InfeasibleError, UnboundedError, OutOfTime):
        terms = ScaledTerms(real.model, check_time=deadline.check)
        path.search(Task(terms, real, task.least_denominator), settings, _NEAR_ENOUGH)
    return real
