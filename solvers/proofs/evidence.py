"""The evidence for a lower bound without constraints. Floats suggest it; the checker decides."""

import math
from bisect import bisect_left
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from agecode.formulations.kraft import digits_for
from agecode.formulations.numerics import TINY, Floats
from agecode.formulations.reduced import ReducedForm
from agecode.solvers.bounds.selection import SendingCost
from agecode.solvers.deadline import Deadline
from agecode.solvers.integer.package_merge import LINEAR, cheapest_lengths
from agecode.solvers.lambert.kkt import optimum
from agecode.solvers.proofs import checker
from agecode.solvers.proofs.checker import Word
from agecode.solvers.proofs.in_floats import (
    Unproven,
    c_at,
    excess_at,
    form_at,
    limits_of,
    share_sent,
    shares_of,
)
from agecode.solvers.proofs.statement import JsonObject, Statement, written

_TRIES = 30  # values of t for one leaf


class _End(NamedTuple):
    """A code, and the value of t beyond which its sum of costs falls below what is needed."""

    t: Fraction
    lengths: Floats


class Evidence:
    """Finds the evidence that no code has an age below `bound`, which is in digit times.

    A later `attempt` allows more rounding, and merges deeper. The letters t, c and β are those of
    the argument at the top of checker.py.
    """

    def __init__(
        self, statement: Statement, bound: Fraction, deadline: Deadline, attempt: int
    ) -> None:
        self.statement = statement
        self.exact = statement.exact
        self.bound = bound
        self.deadline = deadline
        self.attempt = attempt

    def parts(self) -> list[JsonObject]:
        """The parts of the evidence, in order of k. Raises Unproven if some k has none.

        The solution's own k is tried first, because a multiplier from there reaches furthest.
        """
        exact = self.exact
        last_with_room = self._last_with_room()
        found = []
        if last_with_room < exact.last:
            found.append({"k": [last_with_room + 1, exact.last]})
        waiting = [(exact.first, last_with_room, exact.k)]
        while waiting:
            self.deadline.check()
            first, last, k = waiting.pop()
            parts = self._parts_around(first, last, k)
            found += parts
            for start, end in _uncovered(first, last, parts):
                waiting.append((start, end, (start + end) // 2))
        return sorted(found, key=lambda part: part["k"])

    def _parts_around(self, first: int, last: int, k: int) -> list[JsonObject]:
        """Parts of the evidence for k, and for as much of the range as comes with it."""
        parts = []
        if first < last or not self.exact.integer:
            parts = self._by_multiplier(first, last, k)
        if not any(part["k"][0] <= k <= part["k"][1] for part in parts):
            parts.append(self._by_merging(k))
        return parts

    def _last_with_room(self) -> int:
        """The greatest k at which the length limits leave room for a code."""
        exact = self.exact
        if all(high is None for _, high in exact.limits.values()):
            return exact.last

        def has_no_room(k: int) -> bool:
            return checker.has_no_room(exact, exact.words(k))

        return bisect_left(range(exact.last + 1), True, lo=exact.k + 1, key=has_no_room) - 1

    def _form(self, k: int, words: list[Word]) -> ReducedForm:
        return form_at(self.exact, self.statement.form, k, words)

    def _by_multiplier(self, first: int, last: int, k: int) -> list[JsonObject]:
        """Parts for the runs of k, on either side of this one, that its multiplier covers."""
        exact = self.exact
        cost, c, beta = self._multipliers_at(k)

        def part(start: int, end: int) -> JsonObject:
            empties = [word for each in range(start, end + 1) for word in exact.empty(each)]
            words = [*exact.always[:end], *exact.sometimes[start:], *empties]
            points = list(map(written, self._points(cost, words, beta).tolist()))
            return {"k": [start, end], "c": written(c), "beta": written(beta), "points": points}

        if first == last:
            return [part(k, k)]  # the check at the end will judge it
        runs = _runs(checker.by_multiplier(exact, self.bound, part(first, last)), first)
        up_to_k = [run for run in runs if run[0] <= k]
        after_k = [run for run in runs if run[0] > k]
        return [part(*run) for run in up_to_k[-1:] + after_k[:1]]

    def _multipliers_at(self, k: int) -> tuple[SendingCost, float, float]:
        """The checker's cost, c and β, from the lengths that attain p(θ) with the bound as θ.

        Those leave the widest margin. The c of this k's own optimum may leave none.
        """
        exact = self.exact
        form = self._form(k, exact.words(k))
        excess = float(excess_at(exact, k, self.bound))
        point = optimum(form, excess)
        m, _ = form.moments(point.lengths)
        c = float(form.inner_mean_cost(m, excess))
        if exact.is_peak:  # the checker's cost is S, where the form's is c S
            cost = SendingCost(0.0, 1.0, 0.0, form.overhead, 0.0, 1.0, exact.radix)
            beta = point.beta / c
        else:  # it is twice the form's
            cost = SendingCost(2.0, 2 * c, 0.0, form.overhead, 0.0, 1.0, exact.radix)
            beta = 2 * point.beta
        return cost, c, max(beta * share_sent(exact, k), 0.0)

    def _points(self, cost: SendingCost, words: list[Word], beta: float) -> Floats:
        p = shares_of(words, Fraction(self.exact.total))
        with np.errstate(all="ignore"):
            best = np.nan_to_num(cost.cheapest_lengths(p, max(beta, TINY)), neginf=0)
        lower, upper = limits_of(words)
        if self.exact.integer:
            return np.asarray(np.clip(np.round(best), lower, np.minimum(upper, checker.MAX_LENGTH)))
        if self.exact.is_peak:  # its cost is a line, whose slope must stay above zero
            last_digits = 4 * 10.0 ** (max(self.attempt, 1) - 16)
            best += last_digits * (1 + np.abs(best) / 8)
        return np.asarray(np.clip(best, lower, upper))

    def _by_merging(self, k: int) -> JsonObject:
        """The part of the evidence that covers k by package-merge.

        At the solution's own k, t is exactly its mean, so that the two bounds can be equal.
        """
        exact = self.exact
        if not exact.integer:
            raise Unproven
        words = exact.words(k)
        if k == exact.k:
            t = self._mean_of(k, self.statement.exact_lengths)
        else:
            form = self._form(k, words)
            t = Fraction(form.moments(form.shannon_lengths())[0])
        return {"k": [k, k], "tree": self._tree(k, words, words, t, nesting=0)}

    def _mean_of(self, k: int, lengths: list[checker.ExactNumber]) -> Fraction:
        mean, _ = self.exact.moments(k, lengths)
        return mean + Fraction(self.exact.overhead)

    def _tree(
        self, k: int, words: list[Word], original: list[Word], t: Fraction, nesting: int
    ) -> JsonObject:
        """The tree of splits and leaves that shows the bound within these words' limits.

        Each code allows the values of t near its own mean. Where two leave none, split them.
        """
        exact = self.exact
        if checker.has_no_room(exact, words):
            return {}
        if nesting == checker.MAX_NESTING:
            raise Unproven
        form = self._form(k, words)
        least: _End | None = None
        greatest: _End | None = None
        for _ in range(_TRIES):
            self.deadline.check()
            c = c_at(exact, k, self.bound, t)
            shift = LINEAR if exact.is_peak else float(c) + form.overhead
            lengths = cheapest_lengths(form.p, shift, form.lower, form.upper, exact.radix)
            m, squared_reach = self._allowed_t(k, lengths)
            if exact.is_peak or (m - t) ** 2 <= squared_reach:
                return {"c": str(c), "depth": self._depth(lengths, shift)}
            reach = Fraction(math.sqrt(squared_reach) * (1 - 1e-9))
            if m < t:
                greatest = _End(m + reach, lengths)
            else:
                least = _End(m - reach, lengths)
            if least is None or greatest is None:
                t = m
            elif least.t <= greatest.t:
                t = (least.t + greatest.t) / 2
            else:
                at, length = _split_between(least.lengths, greatest.lengths, form.p)
                branches = checker.branches(
                    words, checker.twins_of(exact, original, at), at, length
                )
                shorter, longer = (self._tree(k, h, original, t, nesting + 1) for h in branches)
                return {"split": at, "length": length, "shorter": shorter, "longer": longer}
        raise Unproven

    def _allowed_t(self, k: int, lengths: Floats) -> tuple[Fraction, Fraction]:
        """This code's mean m, and the greatest (m − t)² at which it passes the checker's test.

        That test is p(θ)'s objective, less w (m − t)², and the objective is (age − θ) (m + a).
        """
        exact = self.exact
        whole = lengths.astype(int).tolist()
        above = exact.value(k, whole) - self.bound
        if above < 0:
            raise Unproven
        coefficients = exact.coefficients(k)
        m = self._mean_of(k, whole)
        return m, exact.duty * above * (m + coefficients.a) / coefficients.w

    def _depth(self, lengths: Floats, shift: float) -> int:
        """A depth for the merge: past the code, and past where the cost stops falling."""
        spare = digits_for(lengths.size, self.exact.radix) if self.attempt else 0
        return int(max(lengths.max(), 1 - shift)) + 1 + spare


def _split_between(one: Floats, other: Floats, p: Floats) -> tuple[int, int]:
    """The position of a codeword, and a length for it, that separate two codes.

    It is the likeliest codeword in which they differ, and the middle one of equals.
    """
    weights = np.where(one != other, p, -1)
    equals = np.flatnonzero(weights == weights.max())
    at = int(equals[equals.size // 2])
    return at, int(min(one[at], other[at]))


def _runs(holds: list[bool], first: int) -> list[tuple[int, int]]:
    """The first and the last k of each run of true values. `holds` starts at k = `first`."""
    changes = np.flatnonzero(np.diff([False, *holds, False])).reshape(-1, 2)
    return [(first + start, first + stop - 1) for start, stop in changes.tolist()]


def _uncovered(first: int, last: int, parts: list[JsonObject]) -> list[tuple[int, int]]:
    """The ranges of k, from `first` to `last`, that none of these parts covers."""
    gaps = []
    for start, end in sorted(part["k"] for part in parts):
        gaps.append((first, start - 1))
        first = end + 1
    gaps.append((first, last))
    return [(start, end) for start, end in gaps if start <= end]
