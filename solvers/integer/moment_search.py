"""Whole lengths under a user's terms in the two moments: package-merge along the hull of (m, s).

Each merge gives a vertex of the hull, and a line that no code lies below. A stretch of m is closed
once its lines leave no room for a better code. Where a true edge of the hull does, we branch.
A term in the longest or the shortest length splits the range of that length too.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from agecode.formulations.errors import SolverError
from agecode.formulations.kraft import MAX_LENGTH
from agecode.formulations.limits import MAX_MIN_LENGTH
from agecode.formulations.numerics import EPS, Floats, Mask
from agecode.formulations.structure.moments import MomentTerms
from agecode.formulations.terms.point import Point
from agecode.solvers.bounds.along_lines import Line, Region, least_above
from agecode.solvers.deadline import Deadline
from agecode.solvers.incumbent.state import Basis, Bound, Task
from agecode.solvers.integer.branching import Branch, box_of, split
from agecode.solvers.integer.package_merge import LINEAR, cheapest_lengths

_CLOSED = 1e-8  # in the best code's unit: a hundredth of what `optimal` allows
_FIRST_STEP = 1.0  # of c, toward a side where no vertex is known
_STEP_IN_A_BRANCH = 0.05
_STEEP = 1e4  # a greater c is as good as infinite
_BLIND_SHARE = 0.05  # of the splits allowed, by which the search must have some bound
_ROUNDING = 64 * EPS


@dataclass(frozen=True, eq=False)
class _Vertex:
    """The code of least s/2 + c m in its box. Here m and s leave out the overhead."""

    lengths: Floats
    m: float
    s: float
    c: float

    @property
    def line(self) -> Line:
        least = self.s / 2 + self.c * self.m
        return Line(self.c, least - _ROUNDING * (self.s + abs(self.c) * self.m))


@dataclass(frozen=True, eq=False)
class _Stretch:
    """The codes under `branches` in `region`, and the nearest vertices known.

    With neither vertex the next merge is at `c`. With one, it is `step` further toward the other.
    """

    branches: tuple[Branch, ...]
    region: Region
    c: float
    step: float
    left: _Vertex | None = None
    right: _Vertex | None = None

    def next_c(self) -> float:
        left = self.left
        right = self.right
        if left is not None and right is not None:
            return (left.s - right.s) / (2 * (right.m - left.m))
        if left is not None:
            return min(left.c, _STEEP) - self.step
        if right is not None:
            return right.c + self.step if right.c < _STEEP else LINEAR
        return self.c


def search(task: Task, terms: MomentTerms, deadline: Deadline, splits: float = math.inf) -> bool:
    """Give the state its codes and one bound. Returns whether every stretch was closed.

    It stops at the deadline, or when it has branched `splits` times, or sooner if it gets no bound.
    """
    return _Search(task, terms).run(deadline, splits)


class _Search:
    def __init__(self, task: Task, terms: MomentTerms) -> None:
        self.terms = terms
        self.state = task.state
        self.form = task.terms.form
        self.waiting: list[tuple[float, int, _Stretch]] = []
        self.order = itertools.count()
        self.splits = 0

    def run(self, deadline: Deadline, most_splits: float) -> bool:
        form = self.form
        least_mean = form.least_mean - form.overhead
        greatest_mean = float(form.p @ np.minimum(form.upper, MAX_LENGTH))
        whole = _Stretch((), Region(least_mean, greatest_mean), least_mean, _FIRST_STEP)
        self._add(whole, -math.inf, [])
        try:
            while self._is_open() and not deadline.passed and self.splits < most_splits:
                bound, _, stretch = self.waiting[0]
                if bound == -math.inf and self.splits > most_splits * _BLIND_SHARE:
                    break
                self._explore(stretch, bound)
        except SolverError as error:  # the stretch is still waiting, so its bound still counts
            self.state.failures.append(error)
        least_waiting = self.waiting[0][0] if self.waiting else math.inf
        best = math.inf if self.state.incumbent is None else self.state.incumbent.cost
        bound = min(least_waiting, best)
        if bound < math.inf:
            self.state.claim(Bound(bound, Basis.HULL))
        return not self._is_open()

    def _is_open(self) -> bool:
        return bool(self.waiting) and self.waiting[0][0] < self._to_beat()

    def _to_beat(self) -> float:
        best = self.state.incumbent
        return math.inf if best is None else best.cost - _CLOSED * best.unit

    def _explore(self, stretch: _Stretch, bound: float) -> None:
        """Take the first stretch off the heap, and put its parts on."""
        box = self._box(stretch)
        found = None if box is None else self._cheapest(stretch.next_c(), *box)
        heapq.heappop(self.waiting)
        if box is None or found is None:
            return
        left = stretch.left
        right = stretch.right
        region = stretch.region
        if children := self._by_extremes(stretch, found):
            self._branch(stretch, children, found, bound)
            return
        if left and right and not _is_below_chord(found, left, right):
            branches = split(self.form, left.lengths, right.lengths)
            children = [replace(stretch, branches=(*stretch.branches, each)) for each in branches]
            self._branch(stretch, children, found, bound)
            return
        stretch = replace(stretch, step=4 * stretch.step) if left or right else stretch
        if found.c < LINEAR and region.low < found.m:
            before = replace(region, high=min(region.high, found.m))
            self._add_part(replace(stretch, region=before, right=found), bound)
        is_longest = (found.lengths == box[1]).all()
        if found.m < region.high and not is_longest:
            after = replace(region, low=max(region.low, found.m))
            self._add_part(replace(stretch, region=after, left=found), bound)

    def _box(self, stretch: _Stretch) -> tuple[Floats, Floats] | None:
        region = stretch.region
        lower = np.maximum(self.form.lower, region.shortest[0])
        upper = np.minimum(self.form.upper, region.longest[1])
        return box_of(
            replace(self.form, lower=lower, upper=upper), stretch.branches, self._sortable()
        )

    def _by_extremes(self, stretch: _Stretch, found: _Vertex) -> list[_Stretch]:
        """Two children, if the bound takes this code's extremes for milder than they are."""
        region = stretch.region
        longest = float(found.lengths.max())
        shortest = float(found.lengths.min())
        children = []
        if self.terms.uses_longest and longest > region.longest[0]:
            ranges = (region.longest[0], longest - 1), (longest, region.longest[1])
            children = [replace(region, longest=each) for each in ranges]
        elif self.terms.uses_shortest and shortest < region.shortest[1]:
            ranges = (region.shortest[0], shortest), (shortest + 1, region.shortest[1])
            children = [replace(region, shortest=each) for each in ranges]
        return [replace(stretch, region=child) for child in children]

    def _branch(
        self, stretch: _Stretch, children: list[_Stretch], found: _Vertex, inherited: float
    ) -> None:
        """Queue the children, each from the slope of `found`. Lines that were known still hold."""
        self.splits += 1
        lines = _lines_of(stretch.left, stretch.right, found)
        for child in children:
            fresh = _Stretch(child.branches, child.region, min(found.c, _STEEP), _STEP_IN_A_BRANCH)
            self._add(fresh, inherited, lines)

    def _add_part(self, stretch: _Stretch, inherited: float) -> None:
        self._add(stretch, inherited, _lines_of(stretch.left, stretch.right))

    def _add(self, stretch: _Stretch, inherited: float, lines: list[Line]) -> None:
        bound = max(inherited, self._bound(stretch, lines))
        heapq.heappush(self.waiting, (bound, next(self.order), stretch))

    def _bound(self, stretch: _Stretch, lines: list[Line]) -> float:
        return least_above(self.terms, lines, stretch.region, self._to_beat())

    def _cheapest(self, c: float, lower: Floats, upper: Floats) -> _Vertex:
        if c < -MAX_MIN_LENGTH:
            raise SolverError(
                f"'package-merge' follows your terms only to lengths of {MAX_MIN_LENGTH:,}. "
                "Use 'highs'."
            )
        p = self.form.p
        lengths = cheapest_lengths(p, c, lower, upper, self.form.radix)
        self.state.offer(Point(lengths))
        return _Vertex(lengths, float(p @ lengths), float(p @ lengths**2), c)

    def _sortable(self) -> Mask:
        """Where putting two lengths in order keeps a code valid, and makes it no worse."""
        terms = self.terms
        bottom = terms.bottom
        may_harm = any(each.sorting_may_raise for each in (terms.top, *terms.rules, *terms.domain))
        may_harm |= bottom.sorting_may_raise or bottom.sorting_may_lower
        is_sortable = np.full(self.form.p.size, not may_harm)
        is_sortable &= self.state.model.ratio.sortable(self.form, self._to_beat())
        return is_sortable


def _lines_of(*vertices: _Vertex | None) -> list[Line]:
    """The lines of those vertices that are known.

    The code of least mean has no line: it only ends the range of m.
    """
    return [each.line for each in vertices if each is not None and each.c < LINEAR]


def _is_below_chord(found: _Vertex, left: _Vertex, right: _Vertex) -> bool:
    """Whether `found`, the cheapest code at the chord's slope, lies below that chord."""
    on_chord = replace(left, c=found.c).line.least
    return left.m < found.m < right.m and found.s / 2 + found.c * found.m < on_chord
