"""The lengths that come closest to meeting a problem's added constraints."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality

from agecode.formulations.errors import SolverError
from agecode.formulations.numerics import Floats
from agecode.formulations.programs.added_constraints import AddedConstraints
from agecode.formulations.programs.cone_program import Code
from agecode.formulations.programs.sensitivity import middling_lengths
from agecode.formulations.reduced import ReducedForm
from agecode.solvers import backend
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
