"""Branch and bound over boxes of policies, always on the box with the least bound."""

import heapq
import itertools
import logging
import math
import time
from dataclasses import dataclass

import numpy as np

from agecode.formulations.errors import RelaxationError
from agecode.formulations.programs.corner_program import Guess
from agecode.formulations.sending.box import Box
from agecode.formulations.sending.prices import Prices
from agecode.solvers.deadline import Deadline
from agecode.solvers.policy.heuristics import PolicyHeuristics
from agecode.solvers.policy.relaxation import Mixture, relaxed
from agecode.solvers.policy.splitting import blind_parts, by_pace, parts_of
from agecode.solvers.sweep import Progress

_log = logging.getLogger(__name__)

_HEURISTICS_SHARE = 0.4  # of the time so far
_STALE_SHARE = 0.15
_MOST_FAILURES = 5  # in a row, on a box and the boxes that it was split from
_WIDE = 1e3  # a range of the pace by this factor is split before any program is tried


def allowed_gap(age: float) -> float:
    """The gap, in digit times, within which a policy of this age is optimal."""
    return max(1e-6, 1e-7 * age)


@dataclass(frozen=True, eq=False)
class _Node:
    box: Box
    guess: Guess
    failures: int = 0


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
        self._add(_Node(root, _first_guess(root)), 0.0)
        while self._waiting and self._waiting[0][0] < self._enough and not self.deadline.passed:
            self.progress(self.boxes, self.boxes + len(self._waiting))
            inherited, _, node = heapq.heappop(self._waiting)
            self._explore(node, inherited)
            self.boxes += 1

    @property
    def _enough(self) -> float:
        """A box whose bound is this high is closed."""
        age = self.heuristics.to_beat
        return age if age == math.inf else age - allowed_gap(age) / 2

    def _explore(self, node: _Node, inherited: float) -> None:
        """Bound one box, look for designs in it, and queue its parts."""
        box = node.box.tightened(self.heuristics.to_beat)
        if box is None:
            return
        if box.pace[1] > _WIDE * box.pace[0]:
            for part in reversed(by_pace(box)):
                self._add(_Node(part, node.guess, node.failures), inherited)
            return
        bound, mixture = relaxed(box, node.guess.moved_into(box), self._enough, self.deadline)
        self._check(box, bound)
        bound = max(bound, inherited)
        _log.debug("box %d: bound %.9g against %.9g", self.boxes, bound, self.heuristics.to_beat)
        parts: list[_Node] = []
        if mixture is not None and bound < self._enough:
            parts = [_Node(part, mixture.guess) for part in parts_of(mixture)]
            if not parts or self._has_time_for_heuristics():
                self._try_heuristics(mixture)
                self._check(box, bound)
        has_failed = mixture is None or (mixture.has_missed and not parts)
        if has_failed and bound < self._enough and node.failures < _MOST_FAILURES:
            parts = [_Node(part, node.guess, node.failures + 1) for part in blind_parts(box)]
        for part_node in parts:
            self._add(part_node, bound)
        if not parts:
            self._least_closed = min(self._least_closed, bound)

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
        if best is not None and bound > best.age + allowed_gap(best.age) and box.holds(best):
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
