"""An objective as Dinkelbach's method sees it: a convex numerator over an affine denominator."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from agecode.formulations.numerics import Floats
from agecode.formulations.programs.added_constraints import AddedConstraints
from agecode.formulations.programs.expressions import RealLengths


class Ratio(ABC):
    """Its `level` is θ, shifted and scaled so that a bit of length moves it by about one.

    One unit of level is `unit` of the solution's value. Programs are scaled around `start`.
    """

    start: Floats
    unit: float
    inner_unit: float
    domain: Sequence[cp.Constraint] = ()
    numerator: cp.Expression = cp.Constant(0)  # as far as a user's own variables can lower it

    def __init__(self, added: AddedConstraints) -> None:
        self.added, self.problem, self.form = added, added.problem, added.form

    @abstractmethod
    def level(self, lengths: Floats) -> float: ...

    @abstractmethod
    def theta_at(self, level: float) -> float: ...

    @abstractmethod
    def level_at(self, theta: Any) -> Any: ...

    @abstractmethod
    def denominator(self, lengths: Floats) -> float: ...

    @abstractmethod
    def inner_value(self, lengths: Floats, level: float) -> float:
        """numerator − θ denominator."""

    @abstractmethod
    def inner(self, code: RealLengths, level: cp.Expression) -> tuple[cp.Expression, float]:
        """(numerator − θ denominator) / scale in the level's units, and that scale."""

    def scale_at(self, lengths: Floats) -> float:
        """The `unit` that a start at these lengths would have."""
        return self.unit

    def move_start(self, lengths: Floats) -> None:
        """Programs that were built before this are stale."""
        self.start, self.unit = lengths, self.scale_at(lengths)


class AgeRatio(Ratio):
    """Either age. Its level is the reduced form's excess."""

    def __init__(self, added: AddedConstraints) -> None:
        super().__init__(added)
        self.start = self.form.shannon_lengths()
        self.unit, self.inner_unit = 1 / self.problem.throughput, self.form.inner_unit

    def level(self, lengths: Floats) -> float:
        return self.form.excess(lengths)

    def theta_at(self, level: float) -> float:
        return self.form.theta_at(level)

    def level_at(self, theta: Any) -> Any:
        return self.form.excess_of(theta)

    def denominator(self, lengths: Floats) -> float:
        return self.form.denominator_at(self.form.moments(lengths)[0])

    def inner_value(self, lengths: Floats, level: float) -> float:
        return self.form.inner_objective(lengths, level) / self.inner_unit

    def inner(self, code: RealLengths, level: cp.Expression) -> tuple[cp.Expression, float]:
        """The paper's (14), expanded around the code's reference so that nothing cancels."""
        form, weight, excess = self.form, self.form.mean_weight, level
        m, s = form.moments(code.reference)
        mean_change, scale = form.p @ code.offset, form.mean_cost_at(m, s)
        curved: cp.Expression | float = 0.0
        if form.age.curvature:
            scale = max(weight * max(m + form.wait, 1e-2), m)  # a nearly free code would blow it up
            curved = (
                cp.sum_squares(cp.multiply(np.sqrt(form.p / (2 * scale)), code.offset))
                + weight / scale * cp.square(mean_change)
                + form.p * (code.reference + form.overhead) / scale @ code.offset
            )
        at_reference = form.denominator_at(m) / scale * (form.excess_at(m, s) - excess)
        return curved + form.inner_mean_cost(m, excess) / scale * mean_change + at_reference, scale
