"""The code that users write their terms on."""

from collections.abc import Hashable
from functools import cached_property

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.atoms import declared_nonneg
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem
from agecode.formulations.terms.aligned import Aligned


class RealLengths(Aligned):
    """A code as CVXPY expressions. Lengths are in digits, without overhead, aligned with `symbols`.

    They are a variable `offset` from the lengths `reference`. `mean` and `second_moment` are their
    moments over the packets sent.
    """

    def __init__(self, problem: Problem, reference: Floats | None = None) -> None:
        p = problem.form.p
        super().__init__(problem.order, p)
        self.problem = problem
        self._roots = self._ours(np.sqrt(p))
        self.reference = np.zeros(p.size) if reference is None else reference
        self.offset = cp.Variable(p.size, name="offset")
        # Kraft's inequality allows no negative length. CVXPY's rules of convexity need that sign.
        self.lengths = declared_nonneg(self._ours(self.reference) + self.offset)
        self.mean = self._ours(p) @ self.lengths
        self.second_moment = cp.sum_squares(cp.multiply(self._roots, self.lengths))

    def length(self, symbol: Hashable) -> cp.Expression:
        return self.lengths[self.problem.position(symbol)]

    def second_moment_over(self, divisor: cp.Expression | float) -> cp.Expression:
        """`second_moment` / `divisor`. It is convex where the divisor is concave and positive."""
        if np.size(divisor) != 1:
            raise InputError("second_moment_over takes one number, such as 1 - rate * code.mean.")
        return cp.quad_over_lin(cp.multiply(self._roots, self.lengths), divisor)

    @property
    def service(self) -> cp.Expression:
        """Each packet's time on air, in the problem's unit of time."""
        return (self.lengths + self.problem.overhead) / self.problem.speed

    @property
    def wait(self) -> float:
        """The mean time for which the link idles before a packet, in the same unit."""
        return self.problem.form.wait / self.problem.throughput

    @property
    def coverage(self) -> float:
        return self.problem.coverage

    @property
    def excess(self) -> cp.Expression:
        """The age in bit times, less the wait that no code changes. Convex."""
        return self._excess(self.problem.form.mean_weight)

    @property
    def age(self) -> cp.Expression:
        """The age in the problem's unit of time. Convex. Of streams it is the weighted mean."""
        return (self.problem.form.theta_at(0) + self.excess) / self.problem.speed

    @property
    def ages(self) -> dict[Hashable, cp.Expression]:
        """Each stream's age, in the same unit. Convex."""
        problem = self.problem
        if not problem.packets_per_delivery:
            raise InputError("code.ages needs Streams as the source. One source has code.age.")
        return {
            name: (rho * problem.form.wait + self._excess(rho)) / problem.speed
            for name, rho in problem.packets_per_delivery.items()
        }

    def _excess(self, mean_weight: float) -> cp.Expression:
        return (mean_weight * self._mean_service + self._spread) / self.problem.form.duty_cycle

    # Every stream's age is made of these two, so they are built once.

    @cached_property
    def _mean_service(self) -> cp.Expression:
        return self.mean + self.problem.form.overhead

    @cached_property
    def _spread(self) -> cp.Expression:
        """E[S²] / 2 (E[S] + a)."""
        form = self.problem.form
        service = cp.multiply(self._roots, self.lengths + form.overhead)
        scale = form.wait + form.least_mean + 1  # keeps the cone's two sides of one size
        return cp.quad_over_lin(service, (self._mean_service + form.wait) / scale) / (2 * scale)
