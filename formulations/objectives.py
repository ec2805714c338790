"""What Dinkelbach's method minimises: a convex numerator over an affine denominator."""

from abc import ABC, abstractmethod

import cvxpy as cp
import numpy as np

from agecode.formulations.added_constraints import AddedConstraints
from agecode.formulations.constraints import LengthExpressions, RealLengths
from agecode.formulations.numerics import Floats
from agecode.formulations.reduced import excess_peak


class Objective(ABC):
    """Its `level` is the ratio, shifted and scaled so that a bit of length moves it by about one.

    One unit of it is `unit` of the solution's value. `least_denominator` holds for every code,
    and turns a bound on p(θ) into one on the level. The defaults here are those of the two ages,
    whose level is the reduced form's excess.
    """

    least_denominator = 1.0

    def __init__(self, added: AddedConstraints) -> None:
        self.problem, self.form = added.problem, added.form
        self.start = self.form.shannon_lengths()
        self.unit, self.inner_unit = 1 / self.problem.throughput, self.form.inner_unit

    def level(self, lengths: Floats) -> float:
        return self.form.excess(lengths)

    def theta_at(self, level: float) -> float:
        return self.form.theta_at(level)

    def level_at(self, theta: float) -> float:
        return float(self.form.excess_of(theta))

    def inner_value(self, lengths: Floats, level: float) -> float:
        """numerator − θ denominator."""
        return self.form.inner_objective(lengths, level) / self.inner_unit

    @abstractmethod
    def denominator(self, lengths: Floats) -> float: ...

    @abstractmethod
    def inner(self, code: RealLengths, theta: cp.Parameter) -> tuple[cp.Expression, float]:
        """(numerator − θ denominator) / scale in the level's units, and that scale."""


class Age(Objective):
    """The average age."""

    def __init__(self, added: AddedConstraints) -> None:
        super().__init__(added)
        self.least_denominator = self.form.least_mean + self.form.wait

    def denominator(self, lengths: Floats) -> float:
        return self.form.moments(lengths)[0] + self.form.wait

    def inner(self, code: RealLengths, theta: cp.Parameter) -> tuple[cp.Expression, float]:
        """The paper's objective, expanded around the code's reference so that nothing cancels."""
        form, weight = self.form, self.form.mean_weight
        m, s = form.moments(code.reference)
        scale = max(weight * max(m + form.wait, 1e-2), m)  # a nearly free code would blow it up
        excess = form.excess_of(theta)
        mean_change = form.p @ code.offset
        at_reference = s / (2 * scale) + (m + form.wait) / scale * (weight * m - excess)
        inner = (
            cp.sum_squares(cp.multiply(np.sqrt(form.p / (2 * scale)), code.offset))
            + weight / scale * cp.square(mean_change)
            + form.p * (code.reference + form.overhead) / scale @ code.offset
            + form.inner_mean_cost(m, excess) / scale * mean_change
            + at_reference
        )
        return inner, scale


class PeakAge(Objective):
    """The mean age just before a delivery. Its denominator is 1."""

    def denominator(self, lengths: Floats) -> float:
        return 1.0

    def inner(self, code: LengthExpressions, theta: cp.Parameter) -> tuple[cp.Expression, float]:
        scale = excess_peak(1.0, self.form.mean_weight)
        return code.mean + self.form.overhead - self.form.excess_of(theta) / scale, scale
