"""Branch and bound over boxes of policies, always on the box with the least bound."""

import heapq
import itertools
import logging
import math
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from agecode.formulations.errors import RelaxationError
from agecode.formulations.programs.corner_program import Guess
from agecode.formulations.sending.box import Box, Split
from agecode.formulations.sending.prices import Multipliers, Prices
from agecode.solvers.answer import allowed_policy_gap
from agecode.solvers.deadline import Deadline
from agecode.solvers.policy.heuristics import PolicyHeuristics
from agecode.solvers.policy.relaxation import Mixture, relaxed
from agecode.solvers.policy.splitting import best_split, blind_split, by_pace
from agecode.solvers.sweep import Progress

_log = logging.getLogger(__name__)

_HEURISTICS_SHARE = 0.4  # of the time so far
_STALE_SHARE = 0.15
_MOST_FAILURES = 5  # in a row, on a box and the boxes that it was split from
_WIDE = 1e3  # a range of the pace by this factor is split before any program is tried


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

    def __reduce__(self) -> Any:
        """A pickle has None in its place. A later release bounds other boxes, and searches anew."""
        return type(None), ()


@dataclass(eq=False)
class _Node:
    """A box as its splits made it. `bound` is its own, and may be below the one it inherits."""

    box: Box
    guess: Guess
    failures: int = 0
    bound: float = 0.0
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
        """In digit times. It is infinite if every box was shown to hold no valid design."""
        least_waiting = self._waiting[0][0] if self._waiting else math.inf
        return min(least_waiting, self._least_closed, self.heuristics.to_beat)

    def run(self, root: Box) -> None:
        """Search until the gap is closed, no box can be split further, or the time is up."""
        self._root = _Node(root, _first_guess(root.tightened() or root))
        self._add(self._root, 0.0)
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
        return Tree(bound, nodes)

    @property
    def _enough(self) -> float:
        """A box whose bound is this high is closed."""
        age = self.heuristics.to_beat
        return age if age == math.inf else age - allowed_policy_gap(age) / 2

    def _explore(self, node: _Node, inherited: float) -> None:
        """Bound one box, look for designs in it, and queue its parts."""
        box = node.box.tightened(self.heuristics.to_beat)
        if box is None:
            node.bound = math.inf
            return
        if box.pace[1] > _WIDE * box.pace[0]:
            self._split(node, by_pace(box), node.guess, node.failures, inherited)
            return
        found, mixture = relaxed(box, node.guess.moved_into(box), self._enough, self.deadline)
        self._check(box, found.age)
        if found.multipliers is not None:
            node.bound = found.age
            node.leaf = Leaf(box, found.multipliers)
        bound = max(found.age, inherited)
        _log.debug("box %d: bound %.9g against %.9g", self.boxes, bound, self.heuristics.to_beat)
        split = None
        if mixture is not None and bound < self._enough:
            split = best_split(mixture)
            if split is None or self._has_time_for_heuristics():
                self._try_heuristics(mixture)
                self._check(box, bound)
        has_failed = mixture is None or mixture.has_missed
        if mixture is not None and split is not None:
            self._split(node, split, mixture.guess, 0, bound)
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
        if best is not None and bound > best.age + allowed_policy_gap(best.age) and box.holds(best):
            raise RelaxationError("a valid policy lies below the bound of its own box")


def _first_guess(box: Box) -> Guess:
    """The prices and ages of Shannon's lengths, with every chance at its greatest."""
    space = box.space
    chances = box.greatest_chances
    shares = space.shares(chances)
    total = shares.sum()
    shannon = -np.log(np.maximum(shares / total, 1e-300)) / math.log(space.radix)
    design = space.design(chances, np.clip(shannon, space.shortest, space.longest))
    service = float(shares @ (design.lengths + space.overhead)) / total
    beta = design.pace * total * (service + design.age) / math.log(space.radix)
    return Guess(Prices(1.0, design.age, beta), design.pace, design.ages)
