"""Whether given lengths meet a problem's added constraints."""

import cvxpy as cp

from agecode.formulations.errors import SolverError
from agecode.formulations.numerics import Floats
from agecode.formulations.programs.added_constraints import REAL_TOLERANCE, AddedConstraints
from agecode.solvers import backend
from agecode.solvers.deadline import Deadline
from agecode.solvers.settings import Settings


def broken_constraint(added: AddedConstraints, lengths: Floats, deadline: Deadline) -> str | None:
    """The name of an added constraint that `lengths` are not shown to meet, if there is one."""
    with_own = [bool(added.lengths.own_variables(part.constraint)) for part in added.parts]
    found = not any(with_own) or _find_own_variables(added, with_own, lengths, deadline)
    added.lengths.assign(lengths)
    for part, has_own in zip(added.parts, with_own, strict=True):
        if has_own and (not found or added.miss(part) > REAL_TOLERANCE):
            return f"constraints[{part.index}], for whose own variables no values were found"
        if not has_own and added.miss(part) > added.tolerance:
            return f"constraints[{part.index}]"
    return None


def _find_own_variables(
    added: AddedConstraints, with_own: list[bool], lengths: Floats, deadline: Deadline
) -> bool:
    """Have a solver suggest values for the variables that users brought. We check them."""
    rules = [
        rule for rule, has_own in zip(added.on(added.lengths), with_own, strict=True) if has_own
    ]
    moved = cp.max(cp.abs(added.lengths.offset - lengths))
    program = cp.Problem(cp.Minimize(moved), rules)
    solver = "highs" if program.is_mixed_integer() else "clarabel"
    try:
        backend.run(program, Settings(solver, Deadline(max(deadline.remaining, 1))))
    except SolverError:
        return False
    return added.lengths.offset.value is not None
