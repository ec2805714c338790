"""Branch and bound over boxes of policies, always on the box with the least bound."""

import heapq
import itertools
import logging
import math
import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from agecode.formulations.errors import RelaxationError
from agecode.formulations.numerics import Ints
from agecode.formulations.programs.corner_program import Guess
from agecode.formulations.sending.box import Box, Split
from agecode.formulations.sending.prices import Multipliers, Prices
from agecode.solvers.bounds.corners import BoxBound, bound_at_least_flows
from agecode.solvers.deadline import Deadline
from agecode.solvers.policy.heuristics import PolicyHeuristics
from agecode.solvers.policy.relaxation import Mixture, relaxed
from agecode.solvers.policy.splitting import (
    best_split,
    blind_split,
    split_before_solving,
    split_of_silenced,
)
from agecode.solvers.sweep import Progress

_log = logging.getLogger(__name__)

_HEURISTICS_SHARE = 0.4  # of the time so far
_STALE_SHARE = 0.15
_LEAST_AGE = 1e-3  # that scales a search, in digit times
_MOST_FAILURES = 5  # in a row, on a box and the boxes that it was split from


class Leaf(NamedTuple):
    """A box as it was tightened, and the multipliers that bound it."""

    box: Box
    multipliers: Multipliers


@dataclass(frozen=True, eq=False)
class Tree:
    """Splits of the box of all policies, down to boxes in which no design is below `bound`.

    After a split comes all of its first half, and then its second. None is a box that its own
    ranges show to be empty.
    """

    bound: float
    nodes: list[Split | Leaf | None]
    twins: tuple[Ints, ...]


@dataclass(eq=False)
class _Node:
    """A box as its splits made it. `bound` is its own, and may be below the one it inherits."""

    box: Box
    guess: Guess
    failures: int = 0
    bound: float = -math.inf
    leaf: Leaf | None = None
    split: Split | None = None
    halves: list["_Node"] = field(default_factory=list)


class PolicySearch:
    """Finds `heuristics.incumbent`, and a `bound` that no valid design is below.

    Raises RelaxationError if a valid design lies below the bound of a box that holds it.
    """

    def __init__(
        self, heuristics: PolicyHeuristics, deadline: Deadline, progress: Progress
    ) -> None:
        self.heuristics = heuristics
        self.deadline = deadline
        self.progress = progress
        self.boxes = 0
        self._waiting: list[tuple[float, int, _Node]] = []
        self._order = itertools.count()
        self._least_closed = math.inf  # the least bound of the boxes that are no longer waiting
        self._started = time.monotonic()
        self._in_heuristics = 0.0  # seconds
        self._improved_after = math.inf

    @property
    def bound(self) -> float:
        """The bound on the cost. It is infinite if every box was shown to hold no valid design."""
        least_waiting = self._waiting[0][0] if self._waiting else math.inf
        return min(least_waiting, self._least_closed, self.heuristics.to_beat)

    def run(self, root: Box) -> None:
        """Search until the gap is closed, no box can be split further, or the time is up."""
        self._root = _Node(root, _first_guess(root.tightened() or root))
        self._add(self._root, self.heuristics.least_cost)
        while self._waiting and self._waiting[0][0] < self._enough and not self.deadline.passed:
            self.progress(self.boxes, self.boxes + len(self._waiting))
            inherited, _, node = heapq.heappop(self._waiting)
            self._explore(node, inherited)
            self.boxes += 1

    def tree(self) -> Tree:
        """The fewest of the boxes that show `bound`. A box that does so alone needs no halves."""
        bound = self.bound
        nodes: list[Split | Leaf | None] = []
        waiting = [self._root]
        while waiting:
            node = waiting.pop()
            if node.bound >= bound:
                nodes.append(node.leaf)
            else:
                nodes.append(node.split)
                waiting += reversed(node.halves)
        return Tree(bound, nodes, self._root.box.limits.twins)

    @property
    def _enough(self) -> float:
        """A box whose bound is this high is closed."""
        best = self.heuristics.incumbent
        return math.inf if best is None else best.cost - best.allowed_gap / 2

    def _explore(self, node: _Node, inherited: float) -> None:
        """Bound one box, look for designs in it, and queue its parts."""
        heuristics = self.heuristics
        box = node.box.tightened(math.inf if heuristics.has_objective else heuristics.to_beat)
        if box is None:
            node.bound = math.inf
            return
        best = heuristics.incumbent
        usual_ages = node.guess.ages if best is None else best.design.ages
        usual_age = float(box.space.importance @ usual_ages)
        split = split_of_silenced(node.box, box)
        split = split or split_before_solving(box, 1 / max(usual_age, _LEAST_AGE))
        mixture = None
        if split is None:
            guess = node.guess.moved_into(box)
            found, mixture = relaxed(box, guess, heuristics.aim, self._enough, self.deadline)
        else:
            found = bound_at_least_flows(box, usual_age)
        if heuristics.has_objective and found.cost < math.inf and (best is None or split):
            found = BoxBound()  # it speaks of the age, which stood in for the objective
        self._check(box, found.cost)
        if found.multipliers is not None:
            node.bound = found.cost
            node.leaf = Leaf(box, found.multipliers)
        bound = max(found.cost, inherited)
        _log.debug("box %d: bound %.9g against %.9g", self.boxes, bound, self.heuristics.to_beat)
        if split is not None and bound < self._enough:
            self._split(node, split, node.guess, node.failures, bound)
            return
        split = None
        if mixture is not None and bound < self._enough:
            split = best_split(mixture)
            if split is None or self._has_time_for_heuristics():
                self._try_heuristics(mixture)
                self._check(box, bound)
        has_failed = mixture is None or mixture.has_missed
        # In a wide range of the pace, even a weight that passes for noise can lower the bound.
        has_failed |= box.pace[1] > 2 * box.pace[0]
        if mixture is not None and split is not None:
            self._split(node, split, node.guess if mixture.has_missed else mixture.guess, 0, bound)
        elif has_failed and bound < self._enough and node.failures < _MOST_FAILURES:
            self._split(node, blind_split(box), node.guess, node.failures + 1, bound)
        else:
            self._least_closed = min(self._least_closed, bound)

    def _split(self, node: _Node, split: Split, guess: Guess, failures: int, bound: float) -> None:
        node.split = split
        node.halves = [_Node(half, guess, failures) for half in node.box.halves(split)]
        # Of equal bounds the first is taken first, and the faster pace is the more promising.
        for half in reversed(node.halves) if split.kind == "pace" else node.halves:
            self._add(half, bound)

    def _has_time_for_heuristics(self) -> bool:
        """Whether the heuristics are within their share, which shrinks as they stop gaining."""
        elapsed = time.monotonic() - self._started
        is_stale = self._improved_after < elapsed / 3
        return self._in_heuristics <= elapsed * (_STALE_SHARE if is_stale else _HEURISTICS_SHARE)

    def _try_heuristics(self, mixture: Mixture) -> None:
        started = time.monotonic()
        enough = self._enough
        self.heuristics.try_near(mixture)
        self._in_heuristics += time.monotonic() - started
        if self.heuristics.to_beat < enough:
            self._improved_after = time.monotonic() - self._started

    def _add(self, node: _Node, bound: float) -> None:
        heapq.heappush(self._waiting, (bound, next(self._order), node))

    def _check(self, box: Box, bound: float) -> None:
        best = self.heuristics.incumbent
        if best is not None and bound > best.cost + best.allowed_gap and box.holds(best.design):
            raise RelaxationError("a valid policy lies below the bound of its own box")


def _first_guess(box: Box) -> Guess:
    """The prices and ages of Shannon's lengths, with every chance at its greatest."""
    space = box.space
    pace = space.usual_design(box.chances.high).pace
    design = space.usual_design(np.clip(box.flows.high / pace, box.chances.low, box.chances.high))
    packets = design.pace * space.shares(design.chances).sum()
    beta = (design.airtime + packets * design.age) / math.log(space.radix)
    return Guess(Prices(1.0, design.age, beta), design.pace, design.ages)
