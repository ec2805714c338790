"""One solve through CVXPY, from the model to an answer whose claims we have tried to disprove."""

from contextlib import suppress
from dataclasses import replace

from agecode.formulations.errors import InfeasibleError, RelaxationError, SolverError
from agecode.formulations.objectives import PEAK_AGE
from agecode.formulations.problem import Problem
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.structure.solved_terms import SolvedTerms
from agecode.formulations.terms.model import Model
from agecode.formulations.terms.users_terms import calling_cvxpy
from agecode.solvers import backend
from agecode.solvers.answer import Answer
from agecode.solvers.bounds.closed_form import LinearGap, linear_gap
from agecode.solvers.cone import path
from agecode.solvers.cone.infeasibility import with_conflicts_named
from agecode.solvers.cone.inner import inner_step
from agecode.solvers.constrained import whole
from agecode.solvers.constrained.denominator import least_denominator
from agecode.solvers.constrained.heuristics import Trials
from agecode.solvers.deadline import Deadline, OutOfTime
from agecode.solvers.incumbent.gradient_bound import least_cost
from agecode.solvers.incumbent.remedies import rescaling, with_remedy
from agecode.solvers.incumbent.state import Basis, Bound, Record
from agecode.solvers.incumbent.task import Task
from agecode.solvers.integer.package_merge import whole_linear_gap
from agecode.solvers.settings import Settings
from agecode.solvers.solution import Step

_TIE_BREAK = 1e-6
_GRACE = 1.0  # seconds past the deadline, in which the terms may still be read
_SEARCH_NOTE = "The lower bound comes from {}'s own search, within its floating-point tolerances."
_SEARCHES = {Basis.HIGHS: "HiGHS", Basis.SCIP: "SCIP"}


def model_of(problem: Problem) -> Model:
    with calling_cvxpy():
        model = Model(problem)
    if not problem.integer:
        model.check_continuous()
    return model


def least_value(model: Model, settings: Settings) -> Answer:
    """The best valid point that the named solver leads to, and its gap."""
    with calling_cvxpy():
        record = _searched(model, settings)
        if record.best is None:
            raise _why_none(record, settings)
        if record.is_closed and model.problem.integer and model.problem.goal is PEAK_AGE:
            _break_tie(record, settings)
        return _answer_of(record, settings)


def inner_value(problem: Problem, settings: Settings, theta: float) -> Step:
    """p(θ) on a cone solver."""
    record = Record(model_of(problem), solver=settings.solver)
    with calling_cvxpy():
        task = _task_of(record, settings)
    return inner_step(task, settings, theta)


def _task_of(record: Record, settings: Settings) -> Task:
    def minimise(problem: Problem, deadline: Deadline) -> Record:
        solver = settings.solver if problem.integer == record.model.problem.integer else "clarabel"
        options = settings.options if solver == settings.solver else {}
        return _searched(Model(problem), Settings(solver, deadline, options))

    reading = Deadline(settings.deadline.remaining + _GRACE)
    terms = ScaledTerms(record.model, check_time=reading.check)
    return Task(terms, record, least_denominator(terms, minimise, settings.deadline))


def _answer_of(record: Record, settings: Settings) -> Answer:
    best = record.best
    assert best is not None
    model = record.model
    value, unit = model.ratio.reported(best.point)
    return Answer(
        best.point.lengths,
        record.gap,
        record.bound.basis.value,
        solver=record.solver,
        beta=record.bound.beta,
        steps=tuple(record.steps),
        multipliers=record.bound.multipliers,
        notes=tuple(_notes(record, settings)),
        timed_out=settings.deadline.passed,
        own_values=tuple(zip(model.unknowns.own, best.point.own, strict=True)),
        terms=SolvedTerms(model),
        value=value,
        unit=unit,
    )


def _searched(model: Model, settings: Settings) -> Record:
    """Raises InfeasibleError only if that is shown, and no cheap code contradicts it."""
    record = Record(model, solver=settings.solver)
    task = None
    try:
        task = _task_of(record, settings)
        search = whole.search if model.problem.integer else _search_real
        search(task, settings)
    except OutOfTime:  # on the terms themselves, so only cheap codes are left
        Trials(record, None, settings.deadline).try_cheap_codes()
    except InfeasibleError as error:
        terms = None if task is None else task.terms
        Trials(record, terms, settings.deadline).try_cheap_codes()
        if record.best is None:
            raise with_conflicts_named(
                error, model, settings.deadline, _greatest_fall(model)
            ) from None
    return record


def _search_real(task: Task, settings: Settings) -> None:
    """A cheap code stands in for the solver's only if it disproves a bound, or time has run out."""
    record = task.record
    path.search(task, settings)
    is_late = settings.deadline.passed
    has_claim = record.best is not None and task.terms.problem.has_own_terms
    if not (has_claim or is_late):
        return
    rivals = Record(record.model, record.best)
    Trials(rivals, task.terms, settings.deadline).try_cheap_codes()
    rival = rivals.best
    if rival is None or rival is record.best:
        return
    if any(map(rival.disproves, record.bounds)) or (is_late and not record.is_closed):
        record.keep(rival)
        record.claim(Bound(least_cost(task, rival.point, None), Basis.CLOSED_FORM))


def _greatest_fall(model: Model) -> LinearGap:
    return whole_linear_gap if model.problem.integer else linear_gap


def _break_tie(record: Record, settings: Settings) -> None:
    """Of the codes of least mean, and so of least peak age, take the one of least average age."""
    problem = record.model.problem
    tied = replace(problem, objective=lambda code: code.mean + _TIE_BREAK * code.second_moment)
    with suppress(SolverError):
        found = _searched(Model(tied), settings).best
        if found is None:
            return
        own = list(found.point.own[: len(record.model.unknowns.own)])
        candidate = record.judged(record.model.unknowns.point(found.point.lengths, own))
        if candidate is not None:
            record.keep(candidate)


def _why_none(record: Record, settings: Settings) -> SolverError:
    error: SolverError = backend.Failure(record.solver, "its lengths break the added constraints")
    if settings.deadline.passed:
        error = backend.Failure(record.solver, "time ran out")
    elif record.failures:
        error = record.failures[0]
    return with_remedy(error, record, settings)


def _notes(record: Record, settings: Settings) -> list[str]:
    notes = []
    if record.bound.basis in _SEARCHES:
        notes.append(_SEARCH_NOTE.format(_SEARCHES[record.bound.basis]))
    if record.is_closed:
        return notes
    if record.disproved:
        basis = record.disproved[0].basis.value
        notes.append(f"A valid code lay below the bound from {basis}, so that was withdrawn.")
    wrong = [error for error in record.failures if isinstance(error, RelaxationError)]
    if wrong or (record.failures and not settings.deadline.passed):
        error = (wrong or record.failures)[0]
        notes.append(error.as_note if isinstance(error, backend.Failure) else str(error))
    if record.doubts_scale or record.model.badly_scaled:
        notes.append(rescaling(record.model))
    return notes
