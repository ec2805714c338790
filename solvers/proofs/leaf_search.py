"""The search for the t and mu that best bound a box of whole codes, under linear constraints.

A box is the codes within given limits on each length. t and mu are those of the argument at the top
of checker.py, and the margin is how far its left side is above its right.

For given t and mu, the checker's margin is the least over all codes of

    p(θ)'s objective  −  w (m − t)²  +  mu · (the rows' misses).

That is concave in t and mu, and package-merge gives a code that attains it. A small linear program
over the codes seen so far suggests the next t and mu. This is Kelley's method of cutting planes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from agecode.formulations.numerics import Floats
from agecode.solvers.deadline import Deadline
from agecode.solvers.integer.package_merge import cheapest_with_own_costs
from agecode.solvers.proofs.rows import FloatRows

_ROUNDS = 60
_CLOSE_ENOUGH = 0.2  # of a margin that cannot become positive
_MAGNIFY = 1e4  # so that the linear solver's tolerances matter that much less


@dataclass(frozen=True, eq=False)
class DualPoint:
    """A value of t and mu, with the least `margin` in the box at this `excess` (the checker's e).

    `lengths` is the code that has that margin.
    """

    t: float
    mu: Floats
    excess: float
    margin: float
    lengths: Floats


@dataclass(frozen=True, eq=False)
class LeafResult:
    """What the search of one box found: its `best` t and mu, and the `codes` that it met.

    `shares` mixes those codes into the point that keeps the margin from growing.
    """

    best: DualPoint
    codes: Floats
    shares: Floats


class LeafSearch:
    """Searches boxes of whole codes for the t and mu with the greatest margin.

    `cap` is a length that no code worth knowing reaches. `seen` is called with each code met.
    """

    def __init__(self, rows: FloatRows, cap: float, seen: Callable[[Floats], None]) -> None:
        self.rows = rows
        self.cap = cap
        self.seen = seen

    def run(
        self, lower: Floats, upper: Floats, start: LeafResult, excess: float, deadline: Deadline
    ) -> LeafResult:
        """The result of searching the box with the limits `lower` and `upper`.

        `start` is the result for a box around this one, so its best t and mu hold here too.
        """
        is_inside = ((lower <= start.codes) & (start.codes <= upper)).all(axis=1)
        codes = list(start.codes[is_inside])
        best = start.best
        best_margin = -math.inf
        t = best.t
        mu = best.mu
        tangents = [t]
        reach = 4 * max(float(np.abs(mu).max()), 1.0)
        shares = np.empty(0)
        for _ in range(_ROUNDS):
            dual_point = self.evaluated(lower, upper, t, mu, excess)
            codes.append(dual_point.lengths)
            tangents += [t, self.rows.form.moments(dual_point.lengths)[0]]
            is_true_least = not (dual_point.lengths[upper > self.cap] >= self.cap).any()
            if is_true_least and dual_point.margin > best_margin:
                best = dual_point
                best_margin = dual_point.margin
            if best_margin > 0 and is_true_least:
                return LeafResult(best, np.array(codes), np.empty(0))
            t, mu, hope, shares = self._suggested(np.array(codes), tangents, excess, reach)
            if np.abs(mu).max() >= reach:
                reach *= 4
            elif hope < 0 and hope - best_margin <= _CLOSE_ENOUGH * -hope:
                break
            if deadline.passed:
                break
        return LeafResult(best, np.array(codes), shares)

    def evaluated(
        self, lower: Floats, upper: Floats, t: float, mu: Floats, excess: float
    ) -> DualPoint:
        """This t and mu, with the code of least margin in the box."""
        rows = self.rows
        form = rows.form
        costs = rows.costs(excess, t, mu)
        longest = np.maximum(np.minimum(upper, self.cap), lower)
        lengths = cheapest_with_own_costs(costs.square, costs.linear, lower, longest, form.radix)
        self.seen(lengths)
        m, _ = form.moments(lengths)
        margin = form.inner_objective(lengths, excess) - self._bend * (m - t) ** 2
        margin += mu @ rows.misses(lengths) - np.abs(mu) @ rows.slack
        return DualPoint(t, mu, excess, float(margin), lengths)

    @property
    def _bend(self) -> float:
        form = self.rows.form
        return 0.0 if form.age.is_linear else form.mean_weight

    def _suggested(
        self, codes: Floats, tangents: list[float], excess: float, reach: float
    ) -> tuple[float, Floats, float, Floats]:
        """The best t and mu if these codes were all, their margin, and each code's share in it.

        With u = t − centre and d = m − centre, −(m − t)² is 2 d u − d² − u². The variables are the
        least of the parts that are linear, u, a bound on u² from its tangents, and mu.
        """
        rows = self.rows
        bend = self._bend
        centre = tangents[0]
        offsets = np.array([rows.form.moments(code)[0] for code in codes]) - centre
        inner = np.array([rows.form.inner_objective(code, excess) for code in codes])
        misses = np.array([rows.misses(code) - rows.slack * ~rows.is_equality for code in codes])
        ones = np.ones(offsets.size)
        by_code = np.column_stack([ones, -2 * bend * offsets, 0 * ones, -misses])
        touches = np.array(tangents) - centre
        by_tangent = np.zeros((touches.size, by_code.shape[1]))
        by_tangent[:, 1] = 2 * touches
        by_tangent[:, 2] = -1
        bounds: list[tuple[float | None, float | None]] = [(None, None)]
        bounds += [(offsets.min(), offsets.max()), (0, None)]
        bounds += [(-reach if is_equality else 0, reach) for is_equality in rows.is_equality]
        result = linprog(
            c=_MAGNIFY * np.array([-1, 0, bend, *np.zeros(misses.shape[1])]),
            A_ub=_MAGNIFY * np.vstack([by_code, by_tangent]),
            b_ub=_MAGNIFY * np.concatenate([inner - bend * offsets**2, touches**2]),
            bounds=bounds,
        )
        if result.x is None or result.fun is None:
            return centre, np.zeros(misses.shape[1]), -math.inf, ones / ones.size
        mu = np.where(rows.is_equality, result.x[3:], np.maximum(result.x[3:], 0))
        shares = -result.ineqlin.marginals[: offsets.size]
        return centre + float(result.x[1]), mu, -result.fun / _MAGNIFY, shares
