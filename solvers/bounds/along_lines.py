"""A bound on terms in the two moments, over the pairs (m, s) that lie above some lines.

The terms do not fall as s grows, so only the highest line matters. Along a line the standard
deviation √(s − m²) is concave in m, and so lies above its chords. Along a chord the terms are
convex, and so lie above the extensions of their own secants. Both errors shrink with the square of
the step.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.formulations.structure.moments import Function, MomentTerms, Summary

_STEPS = np.linspace(0, 1, 17)
_ROUNDS = 10  # each divides the step by 16
_MOST_STRETCHES = 2000
_MILD = 16  # digits


class Line(NamedTuple):
    """A line in the plane of (m, s) that no code is below: s/2 + c m is at least `least`."""

    c: float
    least: float

    def s_at(self, m: Floats) -> Floats:
        return 2 * (self.least - self.c * m)


@dataclass(frozen=True)
class Region:
    """The codes with a mean from `low` to `high`, and their extreme lengths in these ranges."""

    low: float
    high: float
    longest: tuple[float, float] = (1, math.inf)
    shortest: tuple[float, float] = (1, math.inf)

    def summary(self, m: Floats, s: Floats) -> Summary:
        """The codes with these moments and the cheapest extreme lengths, between which m lies."""
        return Summary(m, s, np.maximum(m, self.longest[0]), np.minimum(m, self.shortest[1]))


@dataclass(frozen=True, eq=False)
class _Samples:
    """A row of points for each stretch of m, on the lines and on the chord below them."""

    on: Summary
    below: Summary


def least_above(terms: MomentTerms, lines: list[Line], region: Region, to_beat: float) -> float:
    """A cost that no valid code in the region and above the lines is below.

    The bound is refined until it reaches `to_beat`, or a point on the lines shows that it cannot.
    """
    starts, ends = _first_stretches(lines, region.low, region.high)
    settled = math.inf
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            samples = _sampled(lines, region, starts, ends)
            bounds = _cell_bounds(terms, samples.below)
            if terms.uses_longest and bounds.min() == -math.inf:
                bounds = np.maximum(bounds, _cell_bounds(terms, _milder(samples.below, region)))
            is_open = bounds < to_beat
            settled = min(settled, bounds[~is_open].min(initial=math.inf))
            if not 0 < is_open.sum() <= _MOST_STRETCHES or _beats(terms, samples.on, to_beat):
                break
            starts = samples.on.m[:, :-1][is_open]
            ends = samples.on.m[:, 1:][is_open]
    return float(min(settled, bounds.min()))


def _first_stretches(lines: list[Line], low: float, high: float) -> tuple[Floats, Floats]:
    """The starts and ends of stretches of m, cut where lines cross and at growing distances."""
    cuts = [low + distance for distance in (1, 8, 64, 4096)]
    for one, other in combinations(lines, 2):
        if one.c != other.c:
            cuts.append((one.least - other.least) / (one.c - other.c))
    edges = np.array(sorted([low, high, *(cut for cut in cuts if low < cut < high)]))
    return edges[:-1], edges[1:]


def _sampled(lines: list[Line], region: Region, starts: Floats, ends: Floats) -> _Samples:
    m = starts[:, None] + np.outer(ends - starts, _STEPS)
    on = np.max([m * m, *(line.s_at(m) for line in lines)], axis=0)
    deviation = np.sqrt(on[:, [0, -1]] - m[:, [0, -1]] ** 2)
    deviation[(deviation == 0).any(axis=1)] = 0  # where a line dips under m², it is not concave
    chord = deviation[:, :1] + np.outer(deviation[:, 1] - deviation[:, 0], _STEPS)
    return _Samples(region.summary(m, on), region.summary(m, m * m + chord * chord))


def _milder(codes: Summary, region: Region) -> Summary:
    """The same codes with one longest length for each stretch, short enough not to overflow."""
    longest = np.minimum(codes.longest[:, :1], region.longest[0] + _MILD)
    return codes._replace(longest=np.broadcast_to(longest, codes.m.shape))


def _cell_bounds(terms: MomentTerms, codes: Summary) -> Floats:
    """For each cell between two points, the least cost in it. Infinite if it breaks a rule."""
    m = codes.m
    is_outside = np.zeros(m.shape, bool)
    is_ruled_out = np.zeros(m[:, 1:].shape, bool)
    for rule in terms.domain:
        is_broken = rule.at(codes) > 0
        is_outside |= is_broken
        is_ruled_out |= is_broken[:, :-1] & is_broken[:, 1:]

    def values(function: Function) -> Floats:
        found = function.at(codes)
        return np.where(is_outside | ~np.isfinite(found), np.nan, found)

    for rule in terms.rules:
        is_ruled_out |= _least_in_cells(values(rule), np.ones(m.shape)) > 0
    bottom = terms.bottom.at(codes)
    bounds = _least_in_cells(values(terms.top), np.where(bottom > 0, bottom, np.nan))
    return np.where(is_ruled_out, np.inf, bounds)


def _least_in_cells(top: Floats, bottom: Floats) -> Floats:
    """A bound in each cell on a convex function over an affine one, from the secants beside it.

    A line over a line is monotone, so it is least at one end of the cell.
    """
    ratio = top / bottom
    from_left = np.full(top[:, 1:].shape, np.nan)
    from_right = from_left.copy()
    inner = top[:, 1:-1]
    from_left[:, 1:] = np.minimum(ratio[:, 1:-1], (2 * inner - top[:, :-2]) / bottom[:, 2:])
    from_right[:, :-1] = np.minimum(ratio[:, 1:-1], (2 * inner - top[:, 2:]) / bottom[:, :-2])
    known = np.fmax(from_left, from_right)
    return np.where(np.isnan(known), -np.inf, known)


def _beats(terms: MomentTerms, codes: Summary, to_beat: float) -> bool:
    is_better = terms.top.at(codes) / terms.bottom.at(codes) < to_beat
    for rule in (*terms.domain, *terms.rules):
        is_better &= rule.at(codes) <= 0
    return bool(is_better.any())
