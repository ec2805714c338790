"""One solve through CVXPY, from the model to an answer whose claims we have tried to disprove."""

from contextlib import suppress
from dataclasses import replace

from agecode.formulations.cvx.compiling import calling_cvxpy
from agecode.formulations.errors import InfeasibleError, RelaxationError, SolverError
from agecode.formulations.objectives import PEAK_AGE
from agecode.formulations.problem import Problem
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.structure.solved_terms import SolvedTerms
from agecode.formulations.terms.model import Model
from agecode.solvers.answer import Answer
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.bounds.closed_form import LinearGap, linear_gap
from agecode.solvers.cone import path
from agecode.solvers.cone.infeasibility import with_conflicts_named
from agecode.solvers.cone.inner import inner_step
from agecode.solvers.constrained import whole
from agecode.solvers.constrained.denominator import least_denominator
from agecode.solvers.constrained.heuristics import Heuristics
from agecode.solvers.deadline import Deadline, OutOfTime
from agecode.solvers.incumbent.gradient_bound import least_cost
from agecode.solvers.incumbent.remedies import rescaling, with_remedy
from agecode.solvers.incumbent.state import Basis, Bound, SearchState, Task
from agecode.solvers.integer.package_merge import whole_linear_gap
from agecode.solvers.solution import Step

_TIE_BREAK = 1e-6
_GRACE = 1.0  # seconds past the deadline, in which the terms may still be read
_SEARCH_NOTE = "The lower bound comes from {}'s own search, within its floating-point tolerances."
_SEARCHES = {Basis.HIGHS: "HiGHS", Basis.SCIP: "SCIP"}


def model_of(problem: Problem) -> Model:
    """The problem's model. With real lengths its terms must be convex."""
    with calling_cvxpy():
        model = Model(problem)
    if not problem.integer:
        model.check_continuous()
    return model


def least_value(model: Model, settings: Settings) -> Answer:
    """The best valid point that the named solver leads to, and its gap."""
    with calling_cvxpy():
        state = _searched(model, settings)
        if state.incumbent is None:
            raise _why_none(state, settings)
        if state.is_closed and model.problem.integer and model.problem.goal is PEAK_AGE:
            _break_tie(state, settings)
        return _answer_of(state, settings)


def inner_value(problem: Problem, settings: Settings, theta: float) -> Step:
    """p(θ) on a cone solver."""
    state = SearchState(model_of(problem), solver=settings.solver)
    with calling_cvxpy():
        task = _task_of(state, settings)
    return inner_step(task, settings, theta)


def _task_of(state: SearchState, settings: Settings) -> Task:
    def minimise(problem: Problem, deadline: Deadline) -> SearchState:
        solver = settings.solver if problem.integer == state.model.problem.integer else "clarabel"
        options = settings.options if solver == settings.solver else {}
        return _searched(Model(problem), Settings(solver, deadline, options))

    reading = Deadline(settings.deadline.remaining + _GRACE)
    terms = ScaledTerms(state.model, check_time=reading.check)
    return Task(terms, state, least_denominator(terms, minimise, settings.deadline))


def _answer_of(state: SearchState, settings: Settings) -> Answer:
    best = state.incumbent
    assert best is not None
    model = state.model
    value, unit = model.ratio.reported(best.point)
    return Answer(
        best.point.lengths,
        state.gap,
        state.bound.basis.value,
        solver=state.solver,
        beta=state.bound.beta,
        steps=tuple(state.steps),
        multipliers=state.bound.multipliers,
        notes=tuple(_notes(state, settings)),
        timed_out=settings.deadline.passed,
        own_values=tuple(zip(model.unknowns.own, best.point.own, strict=True)),
        terms=SolvedTerms(model),
        value=value,
        unit=unit,
    )


def _searched(model: Model, settings: Settings) -> SearchState:
    """The state after a whole search of this model.

    Raises InfeasibleError only if that is shown, and no cheap code contradicts it.
    """
    state = SearchState(model, solver=settings.solver)
    task = None
    try:
        task = _task_of(state, settings)
        search = whole.search if model.problem.integer else _search_real
        search(task, settings)
    except OutOfTime:  # on the terms themselves, so only cheap codes are left
        Heuristics(state, None, settings.deadline).try_cheap_codes()
    except InfeasibleError as error:
        terms = None if task is None else task.terms
        Heuristics(state, terms, settings.deadline).try_cheap_codes()
        if state.incumbent is None:
            raise with_conflicts_named(
                error, model, settings.deadline, _greatest_fall(model)
            ) from None
    return state


def _search_real(task: Task, settings: Settings) -> None:
    """Run the cone path, and hold its claim against cheap codes.

    A cheap code stands in for the solver's only if it disproves a bound, or time has run out.
    """
    state = task.state
    path.search(task, settings)
    is_late = settings.deadline.passed
    has_claim = state.incumbent is not None and task.terms.problem.has_own_terms
    if not (has_claim or is_late):
        return
    with_cheap_codes = SearchState(state.model, state.incumbent)
    Heuristics(with_cheap_codes, task.terms, settings.deadline).try_cheap_codes()
    cheap = with_cheap_codes.incumbent
    if cheap is None or cheap is state.incumbent:
        return
    if any(map(cheap.disproves, state.bounds)) or (is_late and not state.is_closed):
        state.keep(cheap)
        state.claim(Bound(least_cost(task, cheap.point, None), Basis.CLOSED_FORM))


def _greatest_fall(model: Model) -> LinearGap:
    return whole_linear_gap if model.problem.integer else linear_gap


def _break_tie(state: SearchState, settings: Settings) -> None:
    """Of the codes of least mean, and so of least peak age, take the one of least average age."""
    problem = state.model.problem
    tied = replace(problem, objective=lambda code: code.mean + _TIE_BREAK * code.second_moment)
    with suppress(SolverError):
        found = _searched(Model(tied), settings).incumbent
        if found is None:
            return
        own = list(found.point.own[: len(state.model.unknowns.own)])
        candidate = state.judged(state.model.unknowns.point(found.point.lengths, own))
        if candidate is not None:
            state.keep(candidate)


def _why_none(state: SearchState, settings: Settings) -> SolverError:
    cause = "its lengths break the added constraints"
    if state.model.problem.constraints is None:
        cause = "the objective has no value at its lengths"
    error: SolverError = running.Failure(state.solver, cause)
    if settings.deadline.passed:
        error = running.Failure(state.solver, "time ran out")
    elif state.failures:
        error = state.failures[0]
    return with_remedy(error, state, settings)


def _notes(state: SearchState, settings: Settings) -> list[str]:
    notes = []
    if state.bound.basis in _SEARCHES:
        notes.append(_SEARCH_NOTE.format(_SEARCHES[state.bound.basis]))
    if state.is_closed:
        return notes
    if state.disproved:
        basis = state.disproved[0].basis.value
        notes.append(f"A valid code lay below the bound from {basis}, so that was withdrawn.")
    wrong = [error for error in state.failures if isinstance(error, RelaxationError)]
    if wrong or (state.failures and not settings.deadline.passed):
        error = (wrong or state.failures)[0]
        notes.append(error.as_note if isinstance(error, running.Failure) else str(error))
    if state.doubts_scale or state.model.badly_scaled:
        notes.append(rescaling(state.model))
    return notes
