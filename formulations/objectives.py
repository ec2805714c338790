"""What Dinkelbach's method minimises: a convex numerator over an affine denominator."""

from abc import ABC, abstractmethod

import cvxpy as cp
import numpy as np

from agecode.formulations.constraints import RealLengths
from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem


class Objective(ABC):
    """Its `level` is the ratio shifted and scaled so that a bit of length moves it by about one."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.form = problem, problem.form

    @abstractmethod
    def level(self, lengths: Floats) -> float: ...

    @abstractmethod
    def theta_at(self, level: float) -> float: ...

    @abstractmethod
    def denominator(self, lengths: Floats) -> float: ...

    @abstractmethod
    def inner(self, code: RealLengths, theta: cp.Parameter) -> tuple[cp.Expression, float]:
        """(numerator − θ denominator) / scale, and the scale that suits a solver."""

    @abstractmethod
    def inner_value(self, lengths: Floats, level: float) -> float:
        """numerator − θ denominator."""


class Age(Objective):
    """The average age. Its level is the reduced form's excess."""

    def level(self, lengths: Floats) -> float:
        return self.form.excess(lengths)

    def theta_at(self, level: float) -> float:
        return self.form.floor + level

    def denominator(self, lengths: Floats) -> float:
        return self.form.moments(lengths)[0] + self.form.wait

    def inner(self, code: RealLengths, theta: cp.Parameter) -> tuple[cp.Expression, float]:
        """The paper's objective, expanded around the code's reference so that nothing cancels."""
        form = self.form
        m, s = form.moments(code.reference)
        cycle = m + form.wait
        scale = form.mean_weight * max(cycle, 1e-2)  # a nearly free code would blow it up
        mean_change = form.p @ code.offset
        c = (2 * form.mean_weight * cycle - theta) / scale
        at_reference = s / (2 * scale) + cycle / scale * (form.mean_weight * cycle - theta)
        inner = (
            cp.sum_squares(cp.multiply(np.sqrt(form.p / (2 * scale)), code.offset))
            + form.mean_weight / scale * cp.square(mean_change)
            + form.p * (code.reference + form.overhead) / scale @ code.offset
            + c * mean_change
            + at_reference
        )
        return inner, scale

    def inner_value(self, lengths: Floats, level: float) -> float:
        return self.form.inner_objective(lengths, level)


def objective_of(problem: Problem) -> Objective:
    return Age(problem)
