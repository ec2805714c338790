"""Evidence for whole lengths under linear constraints, by branch and bound.

A box is the codes within given limits on each length. The box with the weakest bound is split
first.
"""

import heapq
import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from agecode.formulations.kraft import digits_for
from agecode.formulations.numerics import Floats
from agecode.solvers.deadline import Deadline
from agecode.solvers.proofs import checker
from agecode.solvers.proofs.checker import Word
from agecode.solvers.proofs.in_floats import Unproven, c_at, limits_of
from agecode.solvers.proofs.leaf_search import LeafResult, LeafSearch
from agecode.solvers.proofs.rows import FloatRows
from agecode.solvers.proofs.statement import JsonObject, Statement

_GAP = Fraction(1, 4 * 10**9)  # digit times: floats cannot find a mu that leaves none
_PAST_THE_LONGEST = 24  # levels
_SHARE_OF_TIME = 0.7  # the checker needs the rest
_MOST_STEPS = checker.FREE_STEPS // 4


@dataclass(eq=False)
class _Box:
    """A node of the tree: the codes within the limits of `words`.

    A leaf has a `result`, unless its limits leave no room. A split has `branches`.
    """

    words: list[Word]
    nesting: int
    result: LeafResult | None = None
    split: tuple[int, int] | None = None
    branches: list["_Box"] = field(default_factory=list)

    def leaves(self) -> Iterator["_Box"]:
        if not self.branches:
            yield self
        for branch in self.branches:
            yield from branch.leaves()


def whole_evidence(statement: Statement, deadline: Deadline) -> tuple[Fraction, list[JsonObject]]:
    """The best lower bound found for whole lengths, in digit times, and its evidence."""
    tree = _Tree(statement, Deadline(_SHARE_OF_TIME * deadline.remaining))
    tree.grow()
    reached = min(tree.bound_of(leaf) for leaf in tree.root.leaves())
    for doubt in (0, _GAP, 1000 * _GAP, 10**6 * _GAP):
        bound = reached - doubt
        with suppress(Unproven):
            k = statement.exact.k
            return bound, [{"k": [k, k], "tree": tree.written(tree.root, bound)}]
    return Fraction(0), []


class _Tree:
    """The tree of boxes, which grows until each leaf shows the bound `target`.

    `target` is just below the value of the best valid code that has been seen.
    """

    def __init__(self, statement: Statement, deadline: Deadline) -> None:
        self.rows = FloatRows(statement)
        self.exact = statement.exact
        self.deadline = deadline
        form = self.rows.form
        own = np.array(statement.exact_lengths, float)
        self.gap = max(_GAP, Fraction(form.excess(own) / form.duty_cycle) / 10**12)
        self.target = statement.value - self.gap
        self.cap = max(own.max(), np.ceil(form.shannon_lengths().max())) + _PAST_THE_LONGEST
        self.search = LeafSearch(self.rows, self.cap, self._consider)
        t, _ = form.moments(own)
        mu = np.zeros(self.rows.limit.size)
        first = self.search.evaluated(form.lower, form.upper, t, mu, self.rows.excess(self.target))
        self.root = self._box(self.rows.words, 0, LeafResult(first, own[None], np.empty(0)))

    def grow(self) -> None:
        """Split the weakest leaf until all reach the target, or time or work runs out."""
        order = itertools.count()
        waiting = [(self.bound_of(self.root), next(order), self.root)]
        steps_of_a_leaf = self.cap * (len(self.rows.words) + checker.STEPS_OF_A_LEVEL)
        for _ in range(int(_MOST_STEPS / steps_of_a_leaf)):
            if not waiting or waiting[0][0] >= self.target or self.deadline.passed:
                return
            _, _, box = heapq.heappop(waiting)
            for branch in self._branches(box):
                heapq.heappush(waiting, (self.bound_of(branch), next(order), branch))

    def bound_of(self, leaf: _Box) -> Fraction:
        """The lower bound that a leaf shows, in digit times.

        Lowering θ raises every code's margin by at least the least denominator for each unit.
        """
        if leaf.result is None:
            return self.target
        best = leaf.result.best
        if best.margin > 0:
            return self.target
        form = self.rows.form
        excess = best.excess + best.margin / form.denominator_at(form.least_mean)
        below_target = Fraction(self.rows.excess(self.target) - excess) / self.exact.duty
        return self.target - max(Fraction(0), below_target + self.gap)

    def written(self, box: _Box, bound: Fraction) -> JsonObject:
        """The tree under `box` as the proof file has it. Raises Unproven if a leaf fails."""
        if box.split is not None:
            at, length = box.split
            shorter, longer = (self.written(branch, bound) for branch in box.branches)
            return {"split": at, "length": length, "shorter": shorter, "longer": longer}
        if box.result is None:
            return {}
        exact = self.exact
        best = box.result.best
        c = c_at(exact, exact.k, bound, Fraction(best.t))
        # The checker lets all codewords below the depth share a node, so a shallow merge is weaker.
        for spare in (2, 2 + digits_for(best.lengths.size, exact.radix), int(self.cap)):
            depth = min(int(best.lengths.max()) + spare, checker.MAX_LENGTH)
            leaf = {"c": str(c), "mu": self.rows.written_mu(best.mu), "depth": depth}
            with suppress(checker.Refused):
                if checker.leaf_holds(exact, bound, exact.k, box.words, leaf):
                    return leaf
        raise Unproven

    def _consider(self, lengths: Floats) -> None:
        """Lower the target if these lengths are a better valid code.

        What was shown for a higher target still holds.
        """
        rows = self.rows
        if rows.form.excess(lengths) > rows.excess(self.target + self.gap):
            return
        if (rows.misses(lengths) - rows.slack).max() > 1e-9:
            return
        whole = lengths.astype(int).tolist()
        if self.exact.broken_row(whole) is None:
            self.target = min(self.target, self.exact.value(self.exact.k, whole) - self.gap)

    def _box(self, words: list[Word], nesting: int, around: LeafResult) -> _Box:
        """A searched leaf for these words. `around` is the result for the box that holds it."""
        if checker.has_no_room(self.exact, words):
            return _Box(words, nesting)
        while True:
            target = self.target
            excess = self.rows.excess(target)
            around = self.search.run(*limits_of(words), around, excess, self.deadline)
            if self.target == target or self.deadline.passed:
                return _Box(words, nesting, around)

    def _branches(self, box: _Box) -> list[_Box]:
        """Split a box and return its two branches, or none if no split helps.

        It is split where the mixture that holds the margin down is furthest from being one code.
        """
        result = box.result
        if result is None or not result.shares.size or box.nesting == checker.MAX_NESTING:
            return []
        is_mixed = result.shares > 1e-9
        codes = result.codes[: is_mixed.size][is_mixed]
        shares = result.shares[is_mixed] / result.shares[is_mixed].sum()
        mixed = shares @ codes
        costs = self.rows.costs(result.best.excess, result.best.t, result.best.mu)
        pull = self.rows.form.p + np.abs(costs.linear) + abs(self.rows.slopes).sum(axis=0)
        worth = pull * (shares @ np.abs(codes - mixed)) * (np.ptp(codes, axis=0) > 0)
        if not worth.any():
            return []
        equals = np.flatnonzero(worth >= worth.max() * (1 - 1e-9))
        at = int(equals[equals.size // 2])
        length = int(np.clip(np.floor(mixed[at]), codes[:, at].min(), codes[:, at].max() - 1))
        twins = checker.twins_of(self.exact, self.rows.words, at)
        box.split = at, length
        branches = checker.branches(box.words, twins, at, length)
        box.branches = [self._box(words, box.nesting + 1, result) for words in branches]
        return box.branches
