"""Real lengths in CVXPY, and the paper's p(θ) as an exponential-cone program."""

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Inequality

from agecode.formulations.constraints import (
    LengthExpressions,
    check_continuous,
    users_constraints,
    without_max,
)
from agecode.formulations.numerics import LN2, Floats
from agecode.formulations.problem import Problem


class Code(LengthExpressions):
    """A problem's real lengths, with `constraints` holding Kraft's, the bounds and the user's.

    The variable is the offset from Shannon's lengths, so that every exponential cone is near
    (0, 1, 1) however rare its symbol. `plain_kraft` puts 2^−length itself in the cones instead:
    the same set, on which solvers stall at different problems.
    """

    def __init__(self, problem: Problem, plain_kraft: bool = False) -> None:
        form = problem.form
        self.reference = form.shannon_lengths()
        self.offset = cp.Variable(form.p.size, name="offset")
        lengths = self.reference + self.offset
        super().__init__(problem, lengths, cp.sum_squares(cp.multiply(np.sqrt(form.p), lengths)))
        if plain_kraft:
            self.kraft_sum = cp.sum(cp.exp(-LN2 * lengths))
        else:
            self.kraft_sum = np.exp2(-self.reference) @ cp.exp(-LN2 * self.offset)
        self.kraft = self.kraft_sum <= 1
        floored, capped = np.flatnonzero(form.lower), np.flatnonzero(np.isfinite(form.upper))
        self.bounds = []
        if floored.size:
            self.bounds.append(lengths[floored] >= form.lower[floored])
        if capped.size:
            self.bounds.append(lengths[capped] <= form.upper[capped])
        self.written = users_constraints(self)
        self.added = [without_max(constraint) for constraint in self.written]
        self.constraints = [self.kraft, *self.bounds, *self.added]

    def assign(self, lengths: Floats) -> None:
        """Make every expression evaluate at these lengths."""
        self.offset.value = lengths - self.reference


class ThetaProgram:
    """p(θ), compiled once: set `theta.value` (in bit times) and solve `problem`.

    The objective is the paper's, expanded around Shannon's lengths and divided by `scale`, so
    `value` and `beta` give p(θ) and Kraft's multiplier as the paper has them. A positive `margin`
    tightens Kraft's and the user's inequalities by that much.
    """

    def __init__(self, problem: Problem, plain_kraft: bool = False, margin: float = 0) -> None:
        form = problem.form
        self.code = code = Code(problem, plain_kraft)
        self.plain_kraft = plain_kraft
        check_continuous(code.written)
        self.theta = cp.Parameter(name="theta")
        m, s = form.moments(code.reference)
        cycle = m + form.wait
        self.scale = form.packets * max(cycle, 1e-2)  # a nearly free code would blow it up

        mean_change = form.p @ code.offset
        price = (2 * form.packets * cycle - self.theta) / self.scale
        at_reference = s / (2 * self.scale) + cycle / self.scale * (
            form.packets * cycle - self.theta
        )
        objective = (
            cp.sum_squares(cp.multiply(np.sqrt(form.p / (2 * self.scale)), code.offset))
            + form.packets / self.scale * cp.square(mean_change)
            + form.p * (code.reference + form.overhead) / self.scale @ code.offset
            + price * mean_change
            + at_reference
        )
        self.kraft, *self.added = (_tightened(c, margin) for c in [code.kraft, *code.added])
        self.problem = cp.Problem(cp.Minimize(objective), [self.kraft, *code.bounds, *self.added])

    @property
    def value(self) -> float:
        return float(self.problem.value * self.scale)

    @property
    def beta(self) -> float:
        return float(np.squeeze(self.kraft.dual_value) * self.scale)


def _tightened(constraint: cp.Constraint, margin: float) -> cp.Constraint:
    if margin and isinstance(constraint, Inequality):
        return constraint.expr + margin <= 0
    return constraint
