"""The best k with integer lengths: branch and bound over ranges of k, a merge or a few for each."""

import heapq
import logging
from dataclasses import dataclass

import numpy as np

from agecode.formulations.choice import Choice
from agecode.formulations.numerics import Floats
from agecode.solvers.answer import Answer, judge
from agecode.solvers.bounds.entropy import entropy_bounds
from agecode.solvers.bounds.selection import SendingCost, value_bound
from agecode.solvers.catalog import named_solver
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by, with_closing_note
from agecode.solvers.integer.entry_bound import nearly_cheapest
from agecode.solvers.integer.entry_merge import cheapest_selections
from agecode.solvers.integer.textbook import rounded_shannon
from agecode.solvers.search.k_guess import guess_k
from agecode.solvers.search.verdict import TIE, Finding, no_gain
from agecode.solvers.solution import Solution

_log = logging.getLogger(__name__)

_MAX_MERGES = 12  # for one range; nearly all close or split after a few


def best_integer_k(choice: Choice, deadline: Deadline) -> Finding:
    """The best k with whole lengths, where the choice of what to send is convex."""
    return _RangeSearch(choice, deadline).run()


@dataclass(frozen=True)
class _Code:
    """A code that a merge found, in the reduced form's times. `rho` weighs its T²/q."""

    k: int
    value: float
    coverage: float
    cycle: float
    rho: float

    def left_side(self, theta: float, cycle: float) -> float:
        """This code's sum of P f(length) with the constant, written so that nothing cancels."""
        off = cycle - self.cycle
        ahead = self.cycle / cycle * (self.value - theta)
        return self.coverage * (ahead - self.rho * off * (off / cycle))


@dataclass(frozen=True)
class _Tangent:
    """A cycle at which to take the tangent of T²/q, and the k of the two codes that meet there."""

    cycle: float
    one_k: int
    other_k: int

    def k_between(self, otherwise: int) -> int:
        """A k such that a split after it parts the two codes."""
        return otherwise if self.one_k == self.other_k else (self.one_k + self.other_k - 1) // 2


class _RangeSearch:
    """Branch and bound over ranges of k.

    `theta` is the least value found, and `best_k` the least k that ties with it.
    """

    def __init__(self, choice: Choice, deadline: Deadline) -> None:
        self.choice = choice
        self.deadline = deadline
        self.unit = choice.base.throughput
        self.codes: list[_Code] = []
        self.solved: dict[int, Solution] = {}
        self.theta = np.inf
        self.best_k = guess_k(choice)
        self.best_lengths = rounded_shannon(choice.at(self.best_k).form)
        self._consider(self.best_lengths)

    def run(self) -> Finding:
        choice = self.choice
        bound_at_other_k = np.inf
        waiting = [(0.0, choice.first, choice.last)]
        while waiting and not self.deadline.passed:
            bound, low, high = heapq.heappop(waiting)
            bound, split = self._bound(low, high, bound)
            _log.debug("k from %d to %d: at least %.12g", low, high, bound)
            if self._is_settled(low, bound):
                bound_at_other_k = min(bound_at_other_k, bound)
            elif low == high and not self.deadline.passed:
                self.solved[low] = self._solve(low)
            else:
                parts = [(low, split), (split + 1, high)] if low < high else [(low, high)]
                for ends in parts:
                    heapq.heappush(waiting, (bound, *ends))
        entropy = entropy_bounds(choice) if waiting else np.empty(0)
        for bound, low, high in waiting:
            least = entropy[low - choice.first : high - choice.first + 1].min()
            bound_at_other_k = min(bound_at_other_k, max(bound, least))
        best = self._best_solution()
        others = [each.value - each.gap for k, each in self.solved.items() if k != best.k]
        return Finding(
            best, float(min([bound_at_other_k, *others])), "package-merge over ranges of k"
        )

    def _is_settled(self, low: int, bound: float) -> bool:
        """Whether a range with this bound can hold no better code.

        A smaller k wins a tie, so there the bound must be strictly above the best.
        """
        value = self.theta / self.unit
        if low < self.best_k:
            return bound > value * (1 + TIE)
        return bound >= value * (1 - TIE) - no_gain(1 / self.unit)

    def _bound(self, low: int, high: int, bound: float) -> tuple[float, int]:
        """The best bound that merges give for a range, and after which k to split it.

        Each merge uses the tangent that would close the range if the codes known were all.
        """
        choice = self.choice
        middle = (low + high) // 2
        for merges in range(_MAX_MERGES):
            if self._is_settled(low, bound) or self.deadline.passed:
                break
            known = [code for code in self.codes if low <= code.k <= high]
            tangent = self._best_tangent(known or self.codes)
            cost = SendingCost.of(choice.base.form, self.theta, tangent.cycle)
            sides = (code.left_side(self.theta, tangent.cycle) for code in known)
            least_known = min(sides, default=np.inf)
            best_possible = value_bound(choice, cost, least_known, low, high)
            if merges and not self._is_settled(high, best_possible):  # no tangent closes it
                return bound, tangent.k_between(middle)
            if low < self.best_k <= high and self._is_settled(high, bound):  # only ties are left
                is_whole_range = (low, high) == (choice.first, choice.last)
                return bound, self.best_k - 1 if self.best_k < high or is_whole_range else middle
            least, doubt = self._least_left_side(cost, tangent.cycle, low, high)
            bound = max(bound, value_bound(choice, cost, least - doubt, low, high))
            has_learned_nothing = least >= least_known and cost.theta == self.theta
            if has_learned_nothing and not self._is_settled(high, bound):
                break
        return bound, middle

    def _least_left_side(
        self, cost: SendingCost, cycle: float, low: int, high: int
    ) -> tuple[float, float]:
        """The left side of the best code merged in a range, and how far another may beat it."""
        if cost.radix == 2:
            codes = list(cheapest_selections(self.choice, cost, low, high))
            doubt = 0.0
        else:
            lengths, doubt = nearly_cheapest(self.choice, cost, low, high)
            codes = [lengths]
        least = min(self._consider(each).left_side(cost.theta, cycle) for each in codes)
        return least, doubt

    def _best_tangent(self, codes: list[_Code]) -> _Tangent:
        """The tangent at which the least left side of these codes is greatest.

        Each one's is greatest at its own cycle. So the code that is lowest at a trial cycle says on
        which side to look.
        """
        shorter = min(codes, key=lambda code: code.cycle)
        longer = max(codes, key=lambda code: code.cycle)
        low = shorter.cycle
        high = longer.cycle
        while True:
            middle = low + (high - low) / 2
            if not low < middle < high:
                return _Tangent(high, shorter.k, longer.k)
            lowest = min(codes, key=lambda code: code.left_side(self.theta, middle))
            if lowest.cycle > middle:
                low = middle
                shorter = lowest
            else:
                high = middle
                longer = lowest

    def _consider(self, lengths: Floats) -> _Code:
        """Remember this code, and make it the best if it is, or ties with it at a smaller k."""
        problem = self.choice.at(lengths.size)
        form = problem.form
        m, s = form.moments(lengths)
        value = form.floor + form.excess_at(m, s)
        rho = 0.0 if form.age.is_linear else form.mean_weight
        code = _Code(problem.k, value, problem.coverage, form.denominator_at(m), rho)
        self.codes.append(code)
        self.theta = min(self.theta, value)
        tie = self.theta * (1 + TIE)
        at_best_k = min(each.value for each in self.codes if each.k == self.best_k)
        improves_best_k = code.k == self.best_k and value == at_best_k
        replaces_best_k = at_best_k > tie or code.k < self.best_k
        if value <= tie and (improves_best_k or replaces_best_k):
            self.best_k = code.k
            self.best_lengths = lengths
        return code

    def _solve(self, k: int) -> Solution:
        if k in self.solved:
            return self.solved[k]
        solution = solve_by(self.choice.at(k), "auto", self.deadline)
        self._consider(solution.lengths.astype(float))
        return solution

    def _best_solution(self) -> Solution:
        """An exact solve, unless time stopped it short of the code that a merge had found."""
        solution = self._solve(self.best_k)
        problem = solution.problem
        form = solution.problem.form
        gain = form.excess(solution.lengths.astype(float)) - form.excess(self.best_lengths)
        if solution.status == "optimal" or gain <= 0:
            return solution
        gap = max(0.0, solution.gap * self.unit - gain)
        answer = Answer(self.best_lengths, gap, solution.basis, timed_out=solution.timed_out)
        tolerance = named_solver("auto", problem).tolerance
        return with_closing_note(judge(problem, solution.solver, answer, tolerance))
