"""Choosing what to send, relaxed to one exponential-cone program for each Dinkelbach step.

Symbol i is sent to the degree x_i, from 0 to 1. In x_i and x_i · length_i every term of p(θ) is a
perspective, and so convex. Every subset and every randomized policy is a point of this program.
"""

import cvxpy as cp
import numpy as np

from agecode.formulations.choice import Choice
from agecode.formulations.numerics import TINY, Floats


class SelectionProgram:
    """The program over the first `count` symbols in the order of sending.

    `k` only sets the scale: lengths are offsets from Shannon's at that k, probabilities are
    divided by its coverage, and `excess` is θ less its floor. Times are the reduced form's.
    """

    def __init__(self, choice: Choice, k: int, count: int) -> None:
        problem = choice.at(k)
        self.form = form = problem.form
        shannon = form.shannon_lengths()
        (lower, upper) = choice.common_limits
        reference = np.full(count, shannon.max())
        reference[:k] = shannon[np.searchsorted(problem.ranks, choice.order[:k])]
        p = choice.probabilities[:count] / problem.coverage
        service = reference + form.overhead

        self.sent = x = cp.Variable(count, name="sent")
        offset, width, square = (cp.Variable(count) for _ in range(3))  # each is times x
        self.coverage = p @ x
        self.first = (p * service) @ x + p @ offset
        self.second = (p * service**2) @ x + (2 * p * service) @ offset + p @ square
        rules = [
            x >= choice.required_shares(count, coverage=0),
            x <= 1,
            cp.ExpCone(-form.log_radix * offset, x, width),
            form.widths(reference) @ width <= 1,
            offset >= cp.multiply(lower - reference, x),
        ]
        if upper < np.inf:
            rules.append(offset <= cp.multiply(upper - reference, x))
        if choice.min_coverage:
            rules.append(self.coverage >= min(choice.min_coverage / problem.coverage, p.sum()))
        self.excess = cp.Parameter(name="excess")
        self.start = form.excess(shannon)
        if not form.age.is_linear:
            rules.append(cp.SOC(x + square, cp.vstack([2 * offset, x - square]), axis=0))
            inner = self._curved_inner(form.moments(shannon)[0])
        else:
            rules.append(square == 0)
            inner = self._linear_inner()
        self.problem = cp.Problem(cp.Minimize(inner), rules)

    def _curved_inner(self, mean: float) -> cp.Expression:
        """s/2 + ρ T²/q − θ T, expanded around T = q `cycle` so that the wait's square cancels."""
        form = self.form
        q = self.coverage
        rho = self.form.mean_weight
        cycle = max(mean + form.wait, 1e-2)
        beyond = self.first + form.wait - cycle * q
        above = self.excess - rho * (cycle - form.wait)
        curved = self.second / (2 * cycle) + rho * cp.quad_over_lin(beyond / cycle**0.5, q)
        return (curved + rho * beyond - above * (q + beyond / cycle)) / rho

    def _linear_inner(self) -> cp.Expression:
        form = self.form
        q = self.coverage
        weight = form.mean_cost_at(0, 0)
        return self.first + (form.floor * (1 - q) - self.excess * q) / weight

    def reached(self) -> tuple[float, float]:
        """The excess and the cycle, T/q, at the solver's point."""
        form = self.form
        q = max(float(self.coverage.value), TINY)
        m, s = (max(float(each.value), 0.0) / q for each in (self.first, self.second))
        wait = form.wait / q
        added_floor = form.floor * (1 - q) / q
        return added_floor + form.age.excess(m, s, wait, form.mean_weight), m + wait

    @property
    def shares(self) -> Floats:
        return np.asarray(np.clip(self.sent.value, 0, 1))
