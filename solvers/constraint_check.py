"""Whether given lengths meet a problem's added constraints, and with what values of its own."""

from contextlib import suppress
from typing import Any

import cvxpy as cp

from agecode.formulations.errors import SolverError
from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem
from agecode.formulations.programs.added_constraints import REAL_TOLERANCE, AddedConstraints
from agecode.formulations.programs.expressions import RealLengths
from agecode.formulations.programs.own_objective import OwnObjective
from agecode.solvers import backend
from agecode.solvers.deadline import Deadline
from agecode.solvers.settings import Settings

_LEEWAY = 1e-9  # bits; a solver needs an interior


def broken_constraint(
    added: AddedConstraints, lengths: Floats, deadline: Deadline, least: Any = 0
) -> str | None:
    """The name of an added constraint that `lengths` are not shown to meet, if there is one.

    The user's own variables are left at values that meet them, and that minimise `least`.
    """
    with_own = [bool(added.lengths.own_variables(part.constraint)) for part in added.parts]
    added.lengths.assign(lengths)
    for part, has_own in zip(added.parts, with_own, strict=True):
        if not has_own and added.miss(part) > added.tolerance:
            return f"constraints[{part.index}]"
    if added.own:
        _suggest_own_values(added, with_own, lengths, deadline, least)
    for part, has_own in zip(added.parts, with_own, strict=True):
        if has_own and added.miss(part) > REAL_TOLERANCE:
            return f"constraints[{part.index}], for whose own variables no values were found"
    return None


def own_value(problem: Problem, lengths: Floats) -> float:
    """A user's objective at these lengths, with its own variables at their best."""
    objective = OwnObjective(AddedConstraints(problem))
    objective.move_start(lengths)
    broken_constraint(objective.added, lengths, Deadline(), objective.numerator / objective.unit)
    return objective.value(lengths)


def _suggest_own_values(
    added: AddedConstraints, with_own: list[bool], lengths: Floats, deadline: Deadline, least: Any
) -> None:
    """If the solver has none to suggest, the values stay as they were."""
    code = RealLengths(added.problem, lengths)
    rules = [rule for rule, has_own in zip(added.on(code), with_own, strict=True) if has_own]
    rules += [cp.abs(code.offset) <= _LEEWAY]
    program = cp.Problem(cp.Minimize(added.moved(cp.Constant(0) + least, code)), rules)
    solver = "highs" if program.is_mixed_integer() else "clarabel"
    with suppress(SolverError):
        backend.run(program, Settings(solver, Deadline(max(deadline.remaining, 1))))
    added.lengths.assign(lengths)
