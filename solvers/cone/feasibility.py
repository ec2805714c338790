"""Whether lengths meet a problem's added constraints, and which lengths come closest."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality

from agecode.formulations.added_constraints import REAL_TOLERANCE, AddedConstraints
from agecode.formulations.cone_program import Code
from agecode.formulations.errors import SolverError
from agecode.formulations.numerics import Floats
from agecode.formulations.reduced import ReducedForm
from agecode.formulations.sensitivity import middling_lengths
from agecode.solvers.cone import backend
from agecode.solvers.deadline import Deadline
from agecode.solvers.settings import Settings

_REACH = 200  # bits


class ViolationProgram:
    """The lengths within `limits` that break the added constraints by the fewest bits.

    It holds only the constraints that a tangent can speak for, which relaxes the problem.
    """

    def __init__(self, added: AddedConstraints, limits: ReducedForm) -> None:
        self.added, self.limits = added, limits
        self.code = Code(added, middling_lengths(limits)[0], plain_kraft=True, limits=limits)
        self.miss = cp.Variable(name="miss")
        self.sides: list[list[cp.Constraint]] = []
        for part, constraint in zip(added.parts, self.code.added, strict=True):
            signs = (1, -1) if isinstance(constraint, Equality) else (1,)
            usable = part.has_rows and not self.code.own_variables(constraint)
            allowed = self.miss + part.is_limit  # `limits` holds those, so they get no dual
            self.sides.append([s * constraint.expr <= allowed for s in signs] if usable else [])

    def solve(self, deadline: Deadline) -> Floats | None:
        code, relaxed = self.code, [side for sides in self.sides for side in sides]
        # Lengths that no constraint holds would drift without end. No proof relies on this cap.
        rules = [code.kraft, *code.bounds, *relaxed, self.miss >= -1, code.offset <= _REACH]
        for options in ({}, {"max_step_fraction": 0.7}):
            try:
                backend.run(
                    cp.Problem(cp.Minimize(self.miss), rules),
                    Settings("clarabel", deadline, options),
                )
            except SolverError:
                continue
            if code.offset.value is not None and np.isfinite(code.offset.value).all():
                return self.limits.clip(code.lengths.value)
        return None

    @property
    def duals(self) -> list[Any]:
        """For each part, as `Linearised` takes them."""
        signed = (
            [s * np.maximum(c.dual_value, 0) for s, c in zip((1, -1), sides, strict=False)]
            for sides in self.sides
        )
        return [np.sum(terms, axis=0) for terms in signed]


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
