"""The best k with real lengths, from a few solves: each one rules out one side of its k."""

import logging
from contextlib import suppress
from functools import lru_cache

import numpy as np

from agecode.formulations.choice import Choice
from agecode.formulations.numerics import BLOCK
from agecode.solvers.bounds.entropy import entropy_bounds
from agecode.solvers.bounds.selection import Cut
from agecode.solvers.deadline import Deadline, OutOfTime
from agecode.solvers.dispatch import solve_by
from agecode.solvers.search.k_guess import first_true, guess_k
from agecode.solvers.search.verdict import TIE, Finding
from agecode.solvers.solution import Solution

_log = logging.getLogger(__name__)


def best_real_k(choice: Choice, deadline: Deadline) -> Finding:
    """The best k with real lengths, where the choice of what to send is convex."""
    # A small search takes milliseconds, and is never cut short.
    search = _RealSearch(choice, deadline if len(choice.source) > BLOCK else Deadline())
    with suppress(OutOfTime):
        search.run()
    return search.finding()


class _RealSearch:
    def __init__(self, choice: Choice, deadline: Deadline) -> None:
        self.choice = choice
        self.deadline = deadline
        self.values: dict[int, float] = {}
        self.gaps: dict[int, float] = {}
        self.cuts: dict[int, Cut] = {}
        self._solution = lru_cache(maxsize=3)(self._solve)  # each holds arrays as long as k

    def run(self) -> None:
        choice = self.choice
        k = first_true(self._is_enough, choice.first, choice.last, guess_k(choice))
        self._value(k)
        tie = min(self.values.values()) * (1 + TIE)
        best = self._best_k()
        below = self._cut(best).below
        if below is None or below <= tie:  # smaller k may be as good, up to rounding
            first_true(lambda other: self._value(other) <= tie, choice.first, best, best - 1)

    def finding(self) -> Finding:
        """The best solution so far, with a bound at the other values of k.

        The nearest cut on each side speaks for all k beyond it, and entropy for any between.
        """
        choice = self.choice
        best = self._best_k()
        below = {k: cut.below for k, cut in self.cuts.items() if cut.below is not None}
        above = {k: cut.above for k, cut in self.cuts.items() if cut.above is not None}
        low = max(below, default=choice.first)
        high = min(above, default=choice.last)
        bounds = [below.get(low, np.inf), above.get(high, np.inf)]
        between = np.arange(low, high + 1)
        solved = np.isin(between, list(self.values))
        bounds += [self.values[k] - self.gaps[k] for k in between[solved].tolist() if k != best]
        if not solved.all():
            bounds.append(entropy_bounds(choice)[between[~solved] - choice.first].min())
        return Finding(self._solution(best), float(min(bounds)), "the dual at other values of k")

    def _best_k(self) -> int:
        tie = min(self.values.values()) * (1 + TIE)
        return min(k for k, value in self.values.items() if value <= tie)

    def _is_enough(self, k: int) -> bool:
        if any(cut.below is not None and other > k for other, cut in self.cuts.items()):
            return False
        return self._cut(k).above is not None

    def _cut(self, k: int) -> Cut:
        if k not in self.cuts:
            solution = self._solution(k) if k in self.values else self._in_time(k)
            self.cuts[k] = Cut.at(self.choice, solution.problem, solution.lengths.astype(float))
            _log.debug("k = %d: %r", k, self.cuts[k])
        return self.cuts[k]

    def _value(self, k: int) -> float:
        return self.values[k] if k in self.values else self._in_time(k).value

    def _in_time(self, k: int) -> Solution:
        if self.values:
            self.deadline.check()
        return self._solution(k)

    def _solve(self, k: int) -> Solution:
        solution = solve_by(self.choice.at(k), "auto", self.deadline)
        self.values[k] = solution.value
        self.gaps[k] = solution.gap
        return solution
