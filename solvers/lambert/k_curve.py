"""The least age with real lengths for every k, in near-linear time.

On the Lambert-W curve a symbol's length relative to a reference symbol depends on y = ln u and on
their weights, but not on k. So at one y, running sums give the age and the optimality residual of
every k. A block of k is evaluated at a few Chebyshev nodes in y, and each k takes the interpolated
age at the root of its interpolated residual. A block that fails its accuracy check is split.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from numpy.polynomial import chebyshev

from agecode.formulations.choice import Choice
from agecode.formulations.numerics import BLOCK, LN2, TINY, Floats, blocks, running_sum
from agecode.formulations.objectives import AVERAGE_AGE
from agecode.solvers.deadline import Deadline, OutOfTime
from agecode.solvers.lambert import kkt
from agecode.solvers.lambert.special import omega

_NODES = chebyshev.chebpts1(8)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_CHUNK = BLOCK // _NODES.size
_ACCURACY = 1e-11  # of the age: a tenth of what the tests allow
_ROOT_ACCURACY = 1e-6  # the age is stationary at the root, so this error enters squared
_WIDEST = 2.0  # in y; over more, eight nodes always fail the check
_PADDING = 0.02  # in y, because a root inside a block can lie just outside those at its ends
_LEAST_Z = -690  # omega's argument, as in kkt.py


def least_ages(choice: Choice, deadline: Deadline, advance: Callable[[int], None]) -> Floats:
    """The age at each of `choice.k`, without limits or constraints; NaN where time ran out.

    `advance` is told how many values of k are done.
    """
    # A small curve takes no longer than one pass of the other searches, which is never cut short.
    curve = _KCurve(choice, deadline if len(choice.source) > BLOCK else Deadline())
    # A block that is not finite fails its check and is split.
    with suppress(OutOfTime), np.errstate(all="ignore"):
        curve.compute(advance)
    return curve.age


class _KCurve:
    def __init__(self, choice: Choice, deadline: Deadline) -> None:
        self.choice = choice
        self.problem = choice.in_bits
        self.family = choice.family
        self.deadline = deadline
        order = choice.order
        # Past the required symbols the likeliest is always sent, so it can be the reference.
        self.p = np.maximum(choice.source.probabilities[np.append(0, order[order != 0])], TINY)
        self.age = np.full(choice.last - choice.first + 1, np.nan)

    def compute(self, advance: Callable[[int], None]) -> None:
        first = self.choice.first
        last = self.choice.last
        doubling = (first + 2**power for power in range(last.bit_length()))
        ends = sorted({k for k in (first, *doubling, last - 1, last) if first <= k <= last})
        log_u = {k: self._solve_one(k) for k in dict.fromkeys([first, last, *ends])}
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
        if k > self.choice.first:
            self.deadline.check()
        problem = self.choice.relaxed_at(k)
        form = problem.form
        point = kkt.least_age(problem.form)
        age = (form.floor + form.excess(point.lengths)) / problem.throughput
        self.age[k - self.choice.first] = age
        share = self.p[0] / (1 if self.family.empty_symbol else problem.coverage)
        z = math.exp(point.log_u) + point.log_u + math.log(form.p[0] / share)
        return math.log(omega(np.array([max(z, _LEAST_Z)]))[0])

    def _interpolate(self, low: int, high: int, *ends: float) -> bool:
        """Record the ages for low < k < high, unless they would be inaccurate."""
        if max(ends) - min(ends) > _WIDEST:
            return False
        log_u = sum(ends) / 2 + (abs(ends[1] - ends[0]) / 2 + _PADDING) * _NODES
        parts = list(blocks(high - 1, start=low, size=_CHUNK))  # symbol i joins at k = i + 1
        chosen = self._chosen_sums(parts, log_u)
        others = self._other_sums(parts, log_u)
        for part, sums, more in zip(parts, chosen, others, strict=True):
            at = slice(part.start + 1 - self.choice.first, part.stop + 1 - self.choice.first)
            ages = self._least_ages(sums + more, self.choice.coverage[at], log_u)
            if ages is None:
                return False
            self.age[at] = ages
        return True

    def _chosen_sums(self, parts: list[slice], log_u: Floats) -> Iterator[Floats]:
        """For each part and each k in it, the terms of the k symbols that are always sent."""
        head = self._total(self.p[1 : parts[0].start], log_u)
        for part in parts:
            sums = self._terms(self.p[part], log_u)
            sums[:, :, 0] += head
            np.cumsum(sums, axis=2, out=sums)
            head = sums[:, :, -1]
            yield sums

    def _other_sums(self, parts: list[slice], log_u: Floats) -> Iterator[Floats | float]:
        """The terms of the symbols past k: sent with chance alpha, as the empty one, or not.

        They are summed from the rare end, because subtracting from a total would cancel.
        """
        p = self.p
        alpha = self.family.alpha
        low = parts[0].start
        if alpha:
            tails = [self._total(alpha * p[parts[-1].stop :], log_u)]
            for part in parts[:0:-1]:
                tails.append(tails[-1] + self._total(alpha * p[part], log_u))
            for part in parts:
                later = self._terms(alpha * p[part.stop : part.start : -1], log_u)
                later[:, :, 0] = tails.pop()
                yield np.cumsum(later, axis=2)[:, :, ::-1]
        elif self.family.empty_symbol:
            unsent = running_sum(p[:low:-1])[::-1]
            for part in parts:
                yield self._terms(unsent[part.start - low : part.stop - low], log_u)
        else:
            yield from (0.0 for _ in parts)

    def _terms(self, weights: Floats, log_u: Floats) -> Floats:
        """For each node and weight: its share of Kraft's sum, and weight times δ and δ².

        δ is the length less the reference symbol's.
        """
        self.deadline.check()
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

    def _least_ages(self, sums: Floats, coverage: Floats, log_u: Floats) -> Floats | None:
        """Each k's age at the root of its residual, or None if any is inaccurate."""
        a, weight, floor = self.problem.link_terms(coverage)
        sent = 1.0 if self.family.empty_symbol else coverage
        service = self.problem.overhead + np.log1p(sums[0]) / LN2
        longer = sums[1] / sent
        m = service + longer
        s = service * (m + longer) + sums[2] / sent
        residual = (
            1 - (service + AVERAGE_AGE.mean_cost(m, s, a, weight)) * (LN2 * np.exp(-log_u))[:, None]
        )
        root, root_error = _roots(residual)
        excess, error = _values_at(AVERAGE_AGE.excess(m, s, a, weight), root)
        age = floor + excess
        accurate = (error <= _ACCURACY * age) & (root_error <= _ROOT_ACCURACY) & (abs(root) <= 1)
        return np.asarray(age / self.problem.throughput) if accurate.all() else None


def _roots(at_nodes: Floats) -> tuple[Floats, Floats]:
    """Where each column's interpolant is zero, by Newton from the secant, and its error there."""
    powers = _TO_POWERS @ at_nodes
    slopes = powers[1:] * np.arange(1.0, _NODES.size)[:, None]
    x = (at_nodes[0] + at_nodes[-1]) / (at_nodes[0] - at_nodes[-1]) * _NODES[-1]
    for _ in range(3):
        x = np.clip(x, -1, 1)
        miss = _horner(powers, x)
        x -= miss / _horner(slopes, x)
    return x, np.abs(miss) + np.abs(_TO_CHEBYSHEV[-1] @ at_nodes)


def _values_at(at_nodes: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Each column's interpolant at its x, and its error as its last coefficients suggest."""
    change = at_nodes - at_nodes[0]  # keeps the fit's rounding in proportion to what varies
    error = np.abs(_TO_CHEBYSHEV[-1] @ change) + np.abs(_TO_CHEBYSHEV[-2] @ change) / 10
    return at_nodes[0] + _horner(_TO_POWERS @ change, x), error


def _horner(powers: Floats, x: Floats) -> Floats:
    value = powers[-1].copy()
    for coefficient in powers[-2::-1]:
        value *= x
        value += coefficient
    return np.asarray(value)
