"""Exact integer lengths: package-merge over the hull of (E[S], E[S²]), with branch and bound."""

import heapq
import itertools
import math
from dataclasses import dataclass

from agecode.formulations.numerics import EPS, Floats
from agecode.formulations.reduced import ReducedForm
from agecode.solvers.answer import Answer
from agecode.solvers.bounds.closed_form import real_gap
from agecode.solvers.deadline import Deadline
from agecode.solvers.integer.branching import Branch, box_of, split
from agecode.solvers.integer.package_merge import LINEAR, cheapest_lengths
from agecode.solvers.integer.textbook import rounded_shannon

_CLOSED = 1e-12  # bit times: a hundredth of what `optimal` allows
# Of codes with one mean, the least E[S²] has the least average age. A trace of it breaks the tie.
_BY_MEAN = (LINEAR, 1e12)


@dataclass(frozen=True, eq=False)
class _Vertex:
    lengths: Floats
    m: float
    s: float


@dataclass(frozen=True, eq=False)
class _EdgePoint:
    """The moments `share` of the way from one vertex to another."""

    start: _Vertex
    end: _Vertex
    share: float
    m: float
    s: float


def least_age(form: ReducedForm, deadline: Deadline) -> Answer:
    """The integer lengths of least age or peak age, or the best found by the deadline."""
    if form.age.is_linear:  # so one merge is exact
        lengths, even = (
            cheapest_lengths(form.p, c, form.lower, form.upper, form.radix) for c in _BY_MEAN
        )
        rounding = _rounding(form, float(form.p @ lengths))
        behind = form.p @ (even - lengths)
        if form.excess_at(float(behind), 0) <= rounding:
            lengths = even
            rounding = 2 * rounding
        return Answer(lengths, rounding, "package-merge")
    return _BranchAndBound(form, deadline).run()


def _rounding(form: ReducedForm, mean_length: float) -> float:
    return 64 * EPS * max(1.0, form.mean_weight) * mean_length


class _BranchAndBound:
    def __init__(self, form: ReducedForm, deadline: Deadline) -> None:
        self.form = form
        self.deadline = deadline
        self.best = self._vertex(rounded_shannon(form))
        self.best_excess = form.excess_at(self.best.m, self.best.s)
        # Ages are compared through differences of lengths, but they are stored with this error.
        self.closed = max(_CLOSED, 4 * EPS * self.best_excess)

    def run(self) -> Answer:
        form = self.form
        order = itertools.count()
        shannon = form.shannon_lengths()
        root = form.excess(shannon) - real_gap(form, shannon)
        waiting: list[tuple[float, int, tuple[Branch, ...], float]] = [
            (root, next(order), (), form.mean_cost_at(*form.moments(shannon)))
        ]
        lowest = math.inf
        while waiting and waiting[0][0] < self.best_excess - self.closed:
            if self.deadline.passed:
                break
            inherited, _, branches, c = heapq.heappop(waiting)
            box = box_of(form, branches, form.sortable_below(self.best_excess))
            if box is None:
                continue
            bound, c, point = self._hull_bound(*box, c)
            bound = max(bound, inherited)
            if self.deadline.passed:
                heapq.heappush(waiting, (bound, next(order), branches, c))
            elif point.share in (0, 1) or bound >= self.best_excess - self.closed:
                lowest = min(lowest, bound)
            else:
                for branch in split(form, point.start.lengths, point.end.lengths):
                    heapq.heappush(waiting, (bound, next(order), (*branches, branch), c))
        open_bound = waiting[0][0] if waiting else math.inf
        timed_out = open_bound < self.best_excess - self.closed
        rounding = _rounding(form, self.best.m - form.overhead)
        gap = max(0.0, self.best_excess - min(lowest, open_bound)) + rounding
        return Answer(self.best.lengths, gap, "branch and bound", timed_out=timed_out)

    def _vertex(self, lengths: Floats) -> _Vertex:
        return _Vertex(lengths, *self.form.moments(lengths))

    def _change(self, start: _Vertex, end: _Vertex) -> tuple[float, float]:
        """The change in E[S] and E[S²], from the lengths that differ so that nothing cancels."""
        terms = self.form.p * (end.lengths - start.lengths)
        total = end.lengths + start.lengths + 2 * self.form.overhead
        return float(terms.sum()), float((terms * total).sum())

    def _cheapest(self, c: float, lower: Floats, upper: Floats) -> _Vertex:
        form = self.form
        vertex = self._vertex(cheapest_lengths(form.p, c + form.overhead, lower, upper, form.radix))
        dm, ds = self._change(self.best, vertex)
        # p(θ)'s objective at the best age so far has the sign of the change in age.
        if ds / 2 + dm * (form.mean_cost_at(self.best.m, self.best.s) + form.mean_weight * dm) <= 0:
            self.best = vertex
            self.best_excess = form.excess_at(vertex.m, vertex.s)
        return vertex

    def _hull_bound(
        self, lower: Floats, upper: Floats, c: float
    ) -> tuple[float, float, _EdgePoint]:
        """A bound for the box, and the c and the point of the hull that it comes from.

        The age is quasi-convex in (E[S], E[S²]). So at the best point between the vertices known,
        either package-merge finds a vertex beyond the tangent, or no code in the box is better.
        """
        first = self._cheapest(c, lower, upper)
        point = _EdgePoint(first, first, 0.0, first.m, first.s)
        bound = -math.inf
        seen = {(first.m, first.s)}
        while not self.deadline.passed:
            c = self.form.mean_cost_at(point.m, point.s)
            found = self._cheapest(c, lower, upper)
            gain = self._greatest_gain(point, found, c)
            bound = max(bound, self.form.excess_at(point.m, point.s) - gain)
            on_hull = gain <= _CLOSED / 4 or (found.m, found.s) in seen
            if on_hull or bound >= self.best_excess - self.closed:
                break
            seen.add((found.m, found.s))
            edges = (self._best_between(known, found) for known in (point.start, point.end))
            point = min(edges, key=lambda each: self.form.excess_at(each.m, each.s))
        return bound, c, point

    def _greatest_gain(self, point: _EdgePoint, cheapest: _Vertex, c: float) -> float:
        """The most by which any code beats the age at `point`, given the cheapest at its c."""
        dm, ds = self._change(point.start, point.end)
        to_m, to_s = self._change(point.start, cheapest)
        beyond_tangent = (point.share * ds - to_s) / 2 + c * (point.share * dm - to_m)
        return max(0.0, beyond_tangent) / (self.form.least_mean + self.form.wait)

    def _best_between(self, start: _Vertex, end: _Vertex) -> _EdgePoint:
        """The point of least age on the segment."""
        form = self.form
        dm, ds = self._change(start, end)
        leaving = ds / 2 + form.mean_cost_at(start.m, start.s) * dm
        arriving = ds / 2 + form.mean_cost_at(end.m, end.s) * dm
        share = 0.0 if leaving >= 0 else 1.0
        if leaving < 0 < arriving:
            # Along the segment the slope vanishes where the cycle is sqrt(1 + growth) times longer.
            growth = -leaving / (form.mean_weight * dm) / (start.m + form.wait)
            share = -leaving / (form.mean_weight * dm) / dm / (1 + math.sqrt(max(0.0, 1 + growth)))
            share = min(share, 1.0)
        return _EdgePoint(start, end, share, start.m + share * dm, start.s + share * ds)
