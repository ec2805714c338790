"""Values for a user's own variables that go with given lengths."""

import logging
from contextlib import suppress

import cvxpy as cp

from agecode.formulations.cvx.compiled import Run
from agecode.formulations.cvx.compiling import calling_cvxpy
from agecode.formulations.cvx.constraints import loosened
from agecode.formulations.cvx.trees import Term
from agecode.formulations.errors import InputError, SolverError
from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.terms.model import Model
from agecode.formulations.terms.point import Point
from agecode.formulations.terms.rewriting import folded
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.deadline import Deadline
from agecode.solvers.incumbent.remedies import rescaling
from agecode.solvers.incumbent.state import SearchState

_log = logging.getLogger(__name__)

_LEEWAY = 1e-9  # bits; a solver needs an interior
_LEAST_SECONDS = 1.0


def completed(terms: ScaledTerms, lengths: Floats, deadline: Deadline) -> Point | None:
    """The lengths with the values that a solver finds best. The model has yet to judge them.

    None if the solver says that there are none. If it fails, that is a SolverError.
    """
    unknowns = terms.model.unknowns
    start = unknowns.point(lengths)
    if not unknowns.own:
        return start
    program = cp.Problem(cp.Minimize(_objective(terms, start)), _constraints(terms, start))
    if not program.variables():
        return start
    solver, run = _first_run(program, Deadline(max(deadline.remaining, _LEAST_SECONDS)))
    if run.says_infeasible:
        return None
    if not run.says_solved:
        raise running.Failure(solver, run.unconfirmed)
    pairs = zip(terms.own, start.own, strict=True)
    return unknowns.point(lengths, [run.values.get(each.id, default) for each, default in pairs])


def _first_run(program: cp.Problem, deadline: Deadline) -> tuple[str, Run]:
    """The name and the run of the first solver that finishes this program.

    Clarabel can fail on as little as a far bound on a variable, and then another one tries.
    """
    if program.is_mixed_integer():
        solver = "highs" if program.is_lp() else "scip"
    else:
        with suppress(running.Failure):
            return "clarabel", running.run(program, Settings("clarabel", deadline))
        solver = "highs" if program.is_lp() else "scs"
    return solver, running.run(program, Settings(solver, deadline))


def offer_completed(
    state: SearchState, terms: ScaledTerms | None, lengths: Floats, deadline: Deadline
) -> bool:
    """Offer the lengths with the best values of the user's variables. Returns if they are kept."""
    model = state.model
    start = model.unknowns.point(lengths)
    is_kept = state.offer(start)
    if terms is None or not model.unknowns.own or not model.is_code(lengths):
        return is_kept
    has_known_cost = not model.ratio.has_own_variables
    if has_known_cost and state.incumbent is not None and model.cost(start) >= state.incumbent.cost:
        return is_kept
    if model.broken_rule(start, model.rules_on_lengths):
        return is_kept
    try:
        point = completed(terms, lengths, deadline)
    except SolverError as error:  # this loses a candidate, and shows nothing
        _log.info("%s", error)
        return is_kept
    return (point is not None and state.offer(point)) or is_kept


def check_given(problem: Problem, lengths: Floats) -> None:
    """Raise an error that names a rule that anyone's lengths break, if they break one."""
    with calling_cvxpy():
        model = Model(problem)
        broken = model.broken_rule(model.unknowns.point(lengths), model.rules_on_lengths)
        if broken is None:
            _check_own_rules(model, _with_own_values(model, lengths))
        elif broken.index is None:
            raise InputError("These lengths are outside the objective's domain.")
        else:
            raise InputError(f"These lengths do not meet {broken.name}.")


def cost_of_given(problem: Problem, lengths: Floats) -> float:
    """The cost of anyone's lengths, with the user's own variables at their best."""
    with calling_cvxpy():
        model = Model(problem)
        point = _with_own_values(model, lengths)
        _check_own_rules(model, point)
        return model.cost(point)


def _with_own_values(model: Model, lengths: Floats) -> Point:
    """The lengths with the best values of the user's variables, or with their defaults."""
    start = model.unknowns.point(lengths)
    if not model.unknowns.own:
        return start
    try:
        return completed(ScaledTerms(model), lengths, Deadline()) or start
    except SolverError as error:
        message = f"Your own variables got no values for these lengths. {error}"
        raise SolverError(f"{message} {rescaling(model)}") from error


def _check_own_rules(model: Model, point: Point) -> None:
    """Raise InputError if the point breaks a rule that has a variable of the user's own."""
    on_own = [rule for rule in model.rules if rule not in model.rules_on_lengths]
    broken = model.broken_rule(point, on_own)
    if broken is not None:
        advice = f" {rescaling(model)}" if model.badly_scaled else ""
        raise InputError(
            f"These lengths do not meet {broken.name}, for whose own variables no values were "
            f"found.{advice}"
        )


def _objective(terms: ScaledTerms, start: Point) -> cp.Expression:
    ratio = terms.model.ratio
    if not ratio.has_own_variables:
        return cp.Constant(0)
    (top,) = ratio.numerators
    scale = ratio.scale_at(start) * (abs(ratio.denominator(start)) or 1.0)
    return _at_fixed_lengths(terms, top, start) / scale


def _constraints(terms: ScaledTerms, start: Point) -> list[cp.Constraint]:
    constraints = []
    for part in terms.parts:
        written = part.rule.constraint
        if terms.model.unknowns.own_in(written):
            scaled = part.scaled(_at_fixed_lengths(terms, written, start))
            leeway = 0 if part.rule.is_domain else _LEEWAY
            constraints += loosened(scaled, leeway) or [scaled]
    return constraints


def _at_fixed_lengths(terms: ScaledTerms, term: Term, start: Point) -> Term:
    return folded(terms.moved(term, cp.Constant(start.lengths), start))
