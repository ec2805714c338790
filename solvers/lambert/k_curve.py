"""The least age with real lengths for every k, in near-linear time.

On the Lambert-W curve a symbol's length relative to a reference symbol depends on y = ln u and on
their weights, but not on k. So at one y, running sums give the age and the optimality residual of
every k. A block of k is evaluated at a few Chebyshev nodes in y, and each k takes the interpolated
age at the root of its interpolated residual. A block that fails its accuracy check is split.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from agecode.formulations.numerics import LN2, TINY, Floats, blocks
from agecode.formulations.policies import PolicyFamily, sending_order
from agecode.formulations.problem import Problem
from agecode.formulations.reduced import excess_age, mean_cost
from agecode.solvers.lambert import kkt
from agecode.solvers.lambert.omega import omega

_NODES = chebyshev.chebpts1(8)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_CHUNK = 2000
_ACCURACY = 1e-11
_PADDING = 0.02


class KCurve:
    """`age` and `coverage` for each of `k`, for a problem without bounds or constraints."""

    def __init__(self, problem: Problem, family: PolicyFamily, first: int = 1) -> None:
        self.problem, self.family = problem, family
        source = problem.source
        count, required = len(source), len(family.send)
        order = sending_order(source, family.send, count)
        self.k = np.arange(max(first, required), count + 1)
        self.coverage = coverage_by_k(problem, family)[self.k - 1]
        # Past the required symbols the likeliest is always sent, so it can be the reference.
        self.p = np.maximum(source.probabilities[np.append(0, order[order != 0])], TINY)
        self.age = np.empty(self.k.size)

    def compute(self, advance: Callable[[int], None]) -> None:
        """Fill in `age`, reporting how many values of k are done."""
        first, last = int(self.k[0]), int(self.k[-1])
        doubling = (first + 2**power for power in range(last.bit_length()))
        ends = sorted({k for k in (first, *doubling, last - 1, last) if first <= k <= last})
        log_u = {k: self._solve_one(k) for k in ends}
        waiting = list(zip(ends[-2::-1], ends[::-1], strict=False))
        while waiting:
            low, high = waiting.pop()
            if high - low > 1 and not self._interpolate(low, high, log_u[low], log_u[high]):
                middle = (low + high) // 2
                log_u[middle] = self._solve_one(middle)
                waiting += [(middle, high), (low, middle)]
            else:
                advance(high - first + 1)

    def _solve_one(self, k: int) -> float:
        """Record the age at k, and return ln u of the reference symbol."""
        base = self.problem
        problem = Problem(
            base.source,
            base.rate,
            self.family.at(k),
            bit_rate=base.bit_rate,
            overhead=base.overhead,
        )
        form = problem.form
        point = kkt.least_age(form)
        self.age[k - self.k[0]] = (form.floor + form.excess(point.lengths)) / base.bit_rate
        share = self.p[0] / (1 if self.family.empty_symbol else problem.coverage)
        z = math.exp(point.log_u) + point.log_u + math.log(form.p[0] / share)
        return math.log(omega(np.array([max(z, -690)]))[0])

    def _terms(self, weights: Floats, log_u: Floats) -> Floats:
        """For each node and weight: its share of Kraft's sum, and weight times δ and δ².

        δ is the length less the reference symbol's.
        """
        ratio = np.maximum(weights / self.p[0], TINY)
        terms = np.empty((3, log_u.size, weights.size))
        terms[0] = kkt.curve_shape(ratio, np.log(ratio), log_u[:, None])
        longer = -np.log2(terms[0])
        np.multiply(longer, weights, out=terms[1])
        np.multiply(longer, terms[1], out=terms[2])
        return terms

    def _total(self, weights: Floats, log_u: Floats) -> Floats:
        parts = blocks(weights.size, size=_CHUNK)
        sums = (self._terms(weights[part], log_u).sum(axis=2) for part in parts)
        return sum(sums, np.zeros((3, log_u.size)))

    def _interpolate(self, low: int, high: int, *ends: float) -> bool:
        """Record the ages for low < k < high, unless they would be inaccurate."""
        if max(ends) - min(ends) > 2:
            return False
        log_u = sum(ends) / 2 + (abs(ends[1] - ends[0]) / 2 + _PADDING) * _NODES
        p, alpha = self.p, self.family.alpha
        head = self._total(p[1:low], log_u)
        parts = list(blocks(high - 1, start=low, size=_CHUNK))  # symbol i joins at k = i + 1
        tails = []
        if alpha:
            # Summed from the rare end: subtracting from a total would cancel.
            tails = [self._total(alpha * p[high - 1 :], log_u)]
            for part in parts[:0:-1]:
                tails.append(tails[-1] + self._total(alpha * p[part], log_u))
        unsent = np.empty(0)
        if self.family.empty_symbol:
            unsent = np.cumsum(p[:low:-1], dtype=np.longdouble)[::-1].astype(np.float64)
        for part in parts:
            sums = self._terms(p[part], log_u)
            sums[:, :, 0] += head
            np.cumsum(sums, axis=2, out=sums)
            head = sums[:, :, -1].copy()
            if alpha:
                later = self._terms(alpha * p[part][:0:-1], log_u)
                sums[:, :, :-1] += np.cumsum(later, axis=2)[:, :, ::-1]
                sums += tails.pop()[:, :, None]
            if self.family.empty_symbol:
                sums += self._terms(unsent[part.start - low : part.stop - low], log_u)
            at = slice(part.start + 1 - self.k[0], part.stop + 1 - self.k[0])
            ages = self._least_ages(sums, self.coverage[at], log_u)
            if ages is None:
                return False
            self.age[at] = ages
        return True

    def _least_ages(self, sums: Floats, coverage: Floats, log_u: Floats) -> Floats | None:
        problem, empty = self.problem, self.family.empty_symbol
        sent = np.ones(1) if empty else coverage
        rho = 1 / coverage if empty == "no-reset" else np.ones(1)
        a = problem.bit_rate / problem.rate / sent
        service = problem.overhead + np.log1p(sums[0]) / LN2
        longer = sums[1] / sent
        m = service + longer
        s = service * (m + longer) + sums[2] / sent
        excess = excess_age(m, s, a, rho)
        residual = 1 - (service + mean_cost(m, s, a, rho)) * (LN2 * np.exp(-log_u))[:, None]

        powers = _TO_POWERS @ residual
        x = (residual[0] + residual[-1]) / (residual[0] - residual[-1]) * _NODES[-1]
        slopes = powers[1:] * np.arange(1, _NODES.size)[:, None]
        for _ in range(3):
            x = np.clip(x, -1, 1)
            miss = _horner(powers, x)
            x -= miss / _horner(slopes, x)
        # Interpolating differences keeps the fit's rounding in proportion to what varies.
        change = excess - excess[0]
        age = rho * a + (excess[0] + _horner(_TO_POWERS @ change, x))
        error = np.abs(_TO_CHEBYSHEV[-1] @ change) + np.abs(_TO_CHEBYSHEV[-2] @ change) / 10
        root_error = np.abs(miss) + np.abs(_TO_CHEBYSHEV[-1] @ residual)
        if not ((error <= _ACCURACY * age) & (root_error <= 1e-6) & (np.abs(x) <= 1)).all():
            return None
        return np.asarray(age / problem.bit_rate)


def coverage_by_k(problem: Problem, family: PolicyFamily) -> Floats:
    """The coverage for k = 1, 2 and so on."""
    source = problem.source
    p = source.probabilities[sending_order(source, family.send, len(source))]
    head = np.cumsum(p, dtype=np.longdouble)
    coverage = np.array(head + (family.alpha or 0) * (head[-1] - head), dtype=float).clip(max=1)
    coverage[-1] = 1
    return coverage


def _horner(powers: Floats, x: Floats) -> Floats:
    value = powers[-1].copy()
    for coefficient in powers[-2::-1]:
        value *= x
        value += coefficient
    return np.asarray(value)
