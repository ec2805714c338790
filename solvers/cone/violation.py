"""The lengths that come closest to meeting a problem's added constraints."""

from typing import Any

import cvxpy as cp
import numpy as np

from agecode.formulations.errors import SolverError
from agecode.formulations.numerics import Floats
from agecode.formulations.programs.added_constraints import AddedConstraints
from agecode.formulations.programs.cone_program import Code
from agecode.formulations.programs.rewriting import loosened
from agecode.formulations.programs.sensitivity import middling_lengths
from agecode.formulations.reduced import ReducedForm
from agecode.solvers import backend
from agecode.solvers.bounds.closed_form import LinearGap
from agecode.solvers.cone.dual import least_objective
from agecode.solvers.deadline import Deadline
from agecode.solvers.settings import Settings

_REACH = 200  # bits


class ViolationProgram:
    """The lengths within `limits` that break the added constraints by the fewest bits."""

    def __init__(self, added: AddedConstraints, limits: ReducedForm) -> None:
        self.added, self.limits = added, limits
        self.code = Code(added, middling_lengths(limits)[0], plain_kraft=True, limits=limits)
        self.miss = cp.Variable(name="miss")
        self.sides = [  # `limits` holds the entries that limit one length, so they get no dual
            loosened(constraint, self.miss + part.is_limit if part.has_rows else self.miss)
            for part, constraint in zip(added.parts, self.code.added, strict=True)
        ]
        # Lengths that no constraint holds would drift without end. No proof relies on this cap.
        self.cap = self.code.offset <= _REACH

    def solve(self, deadline: Deadline) -> Floats | None:
        code, relaxed = self.code, [side for sides in self.sides for side in sides]
        rules = [code.kraft, *code.bounds, *relaxed, self.miss >= -1, self.cap]
        for options in ({}, {"max_step_fraction": 0.7}):
            try:
                self._run = backend.run(
                    cp.Problem(cp.Minimize(self.miss), rules),
                    Settings("clarabel", deadline, options),
                )
            except SolverError:
                continue
            if self._run.has_point and np.isfinite(code.offset.value).all():
                return self.limits.clip(code.lengths.value)
        return None

    def least_miss(self, greatest_fall: LinearGap) -> float:
        """After `solve`: its dual shows that every code within the limits misses by this."""
        without = [self.code.kraft, self.cap]
        own = self.added.own
        return least_objective(self._run, self.code, self.limits, own, without, greatest_fall)

    @property
    def duals(self) -> list[Any]:
        """For each part, as `Linearised` takes them."""
        signed = (
            [s * np.maximum(c.dual_value, 0) for s, c in zip((1, -1), sides, strict=False)]
            if part.has_rows
            else [0]
            for part, sides in zip(self.added.parts, self.sides, strict=True)
        )
        return [np.sum(terms, axis=0) for terms in signed]
