"""Whole lengths through CVXPY: which search takes a problem, and the cheap codes around it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from agecode.formulations.errors import InfeasibleError, SolverError, UnsuitedError
from agecode.formulations.numerics import Floats
from agecode.formulations.programs.cones import beyond_second_order, is_linear_in_levels
from agecode.formulations.programs.model import Model
from agecode.formulations.programs.moments import moment_terms
from agecode.formulations.programs.scaled_terms import ScaledTerms
from agecode.formulations.programs.users_terms import is_whole_variable
from agecode.solvers.catalog import named_solver, ready_solver
from agecode.solvers.cone import path
from agecode.solvers.cone.infeasibility import no_code, refuse_if_infeasible
from agecode.solvers.deadline import Deadline
from agecode.solvers.integer import moment_search
from agecode.solvers.integer.package_merge import whole_linear_gap
from agecode.solvers.integer.textbook import rounded_shannon
from agecode.solvers.milp import highs, scip, steps
from agecode.solvers.settings import Settings
from agecode.solvers.terms.cheap_codes import cheap_codes, roundings, textbook_lengths
from agecode.solvers.terms.gradient_bound import least_cost
from agecode.solvers.terms.record import Basis, Bound, Record
from agecode.solvers.terms.task import Task
from agecode.solvers.terms.trials import Trials

# Where a constraint cuts a long edge of the hull, a general solver's cuts do better than branching.
_SPLITS_BEFORE_HANDING_OVER = 300
_SHARE_FOR_REAL_LENGTHS = 0.25  # of the time that is left
_NEIGHBOURS_OF_A_VERTEX = 12
_RUGGED = 20  # codewords, from which a solver may not get past a poor start in good time


def search(task: Task, settings: Settings) -> None:
    """Without a user's terms a solver is the check on package-merge, and gets no help from it."""
    record = task.record
    if task.terms.problem.has_own_terms and _is_settled_on_the_hull(task, settings):
        return
    if settings.solver == "auto":
        settings = replace(settings, solver=_better_solver(task))
    record.solver = settings.solver
    if settings.solver == "scip" and (term := beyond_second_order(task.terms, steps.centre(task))):
        raise UnsuitedError(f"The solver 'scip' does not take {term}. Use 'highs'.")
    method = scip.search if settings.solver == "scip" else highs.search
    shannon = record.model.unknowns.point(task.terms.form.shannon_lengths())
    record.claim(Bound(least_cost(task, shannon, None), Basis.CLOSED_FORM))
    if not task.terms.problem.has_own_terms:
        method(task, settings)
        return
    trials = Trials(record, task.terms, settings.deadline)
    trials.try_codes(cheap_codes(task.terms.form, integer=True))
    trials.try_codes(_real_optimum_rounded(task, settings.deadline))
    trials.try_neighbours()
    if task.terms.form.p.size >= _RUGGED:
        trials.try_neighbours_of(rounded_shannon(task.terms.form))
    method(task, settings)
    trials.try_neighbours()
    if record.best is None:
        refuse_if_infeasible(task.terms, settings.deadline, whole_linear_gap)


def _is_settled_on_the_hull(task: Task, settings: Settings) -> bool:
    """Package-merge takes terms in the two moments. Under `auto` it may hand its work on."""
    if settings.solver not in ("auto", "package-merge"):
        return False
    record = task.record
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
    record.solver = ready_solver("package-merge", problem).name
    may_hand_over = settings.solver == "auto" and not named_solver("highs", problem).obstacle(
        problem
    )
    splits = _SPLITS_BEFORE_HANDING_OVER if may_hand_over else np.inf
    is_closed = moment_search.search(task, terms, settings.deadline, splits)
    if is_closed and record.best is None and not record.bounds:
        raise InfeasibleError(no_code(task.terms))
    if may_hand_over and not record.is_closed and not settings.deadline.passed:
        record.failures.clear()
        return False
    trials = Trials(record, task.terms, settings.deadline)
    trials.try_codes(textbook_lengths(task.terms.form))
    trials.try_neighbours(_NEIGHBOURS_OF_A_VERTEX)
    return True


def _better_solver(task: Task) -> str:
    """SCIP is quicker on second-order cones that mix lengths. HiGHS is on all else."""
    problem = task.terms.problem
    ready_solver("highs", problem)
    centre = steps.centre(task)
    if named_solver("scip", problem).obstacle(problem) or is_linear_in_levels(task.terms, centre):
        return "highs"
    return "highs" if beyond_second_order(task.terms, centre) else "scip"


def _real_optimum_rounded(task: Task, deadline: Deadline) -> Iterator[Floats]:
    """Its bounds are not used: the least denominator of whole codes need not hold for real ones."""
    if deadline.passed or any(map(is_whole_variable, task.terms.own)):
        return
    form = task.terms.form
    real = Record(Model(replace(task.terms.problem, integer=False)))
    limit = Deadline(_SHARE_FOR_REAL_LENGTHS * deadline.remaining)
    with suppress(SolverError):  # this loses a start, and shows nothing
        real_task = Task(ScaledTerms(real.model), real, task.least_denominator)
        path.first_attempt(real_task, Settings("clarabel", limit))
    if real.best is not None:
        yield from roundings(form, real.best.point.lengths)
    elif task.record.best is None:
        refuse_if_infeasible(task.terms, deadline, whole_linear_gap, boxes=1)
