"""A box of policies, relaxed to one convex program.

Each group is a mixture of its corners: the two ends of the pace's range, by its least and its
greatest flow there. Each corner has its own copy of the lengths, and Kraft's inequality holds at
each end. `sending/space.py` has the notation, and docs/methods.md the derivation. The program only
suggests multipliers and a point; `solvers/bounds/corners.py` makes a bound of them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.trees import Values
from agecode.formulations.kraft import MAX_LENGTH, widths
from agecode.formulations.numerics import TINY, Floats, Ints
from agecode.formulations.programs.conic_part import ConicPart, quantities_in
from agecode.formulations.sending.box import Box
from agecode.formulations.sending.bundles import Bundles, bundles_in
from agecode.formulations.sending.conic import CURVED_TOLERANCE, Conic
from agecode.formulations.sending.prices import Prices
from agecode.formulations.sending.rows import Matrix, Range

_AGAINST_DRIFT = 1e-9  # a weight on every age, since one that nothing limits would grow without end
_OFF = 1e-4  # of a miss. A root or a logarithm would gain far more by a whole one than it costs


@dataclass(frozen=True, eq=False)
class Guess:
    """What a box's answer is expected to be like. It only sets the program's scale.

    `prices` are those at `pace`, and `ages` has an age for each stream.
    """

    prices: Prices
    pace: float
    ages: Floats

    def moved_into(self, box: Box) -> "Guess":
        """The same guess at the nearest pace of this box. At a slower pace all times are longer."""
        pace = min(max(self.pace, box.pace[0]), box.pace[1])
        if not box.follows_pace:
            return replace(self, pace=pace)
        prices = replace(self.prices, beta=self.prices.beta * pace / self.pace)
        return Guess(prices, pace, self.ages * max(1.0, self.pace / pace))


class Aim(NamedTuple):
    """A user's curved terms. If their objective is to be minimised, `size` is its usual size."""

    conics: Sequence[Conic] = ()
    size: float | None = None


@dataclass(frozen=True, eq=False)
class _Copies:
    """A codeword for each symbol of each corner that sends it.

    Each has the `end` of the pace's range, its rate of `packets` and a `reference` length.
    Copies in one `slot` share their variables. `weight` gives each slot's place among the weights.
    """

    symbol: Ints
    end: Ints
    packets: Floats
    reference: Floats
    limits: Range
    slot: Ints
    weight: Ints

    def summed(self, values: Floats) -> Floats:
        """Each slot's sum of these values of the copies."""
        return np.asarray(np.bincount(self.slot, values, self.weight.size), float)

    def least(self, values: Floats) -> Floats:
        """Each slot's least of these values of the copies."""
        least = np.full(self.weight.size, np.inf)
        np.minimum.at(least, self.slot, values)
        return least

    def by_end(self, values: Floats) -> Matrix:
        """The same sums as `summed`, with a row for each end."""
        return Matrix((values, (self.end, self.slot)), (2, self.weight.size))


class _RealLengths:
    """Σ r S as `airtime`, Σ r S² as `square`, and Kraft's sum at each end as `room`.

    Each slot has an offset from its references. Times the slot's weight, all are perspectives.
    """

    def __init__(self, box: Box, copies: _Copies, weights: cp.Variable) -> None:
        space = box.space
        weight = weights[copies.weight]
        offset, square, width = (cp.Variable(copies.weight.size) for _ in range(3))
        usual = copies.reference + space.overhead
        packets, first, second = (copies.summed(copies.packets * usual**n) for n in range(3))
        self.airtime = first @ weight + packets @ offset
        self.square = second @ weight + 2 * first @ offset + packets @ square
        self.room = copies.by_end(widths(copies.reference, space.radix)) @ width
        self.rules = [
            cp.ExpCone(-math.log(space.radix) * offset, weight, width),
            cp.SOC(weight + square, cp.vstack([2 * offset, weight - square]), axis=0),
        ]
        low = copies.limits.low
        high = copies.limits.high
        # Kraft's inequality already keeps a length above zero.
        shorter = copies.least(np.where(low > 0, copies.reference - low, np.inf))
        longer = copies.least(np.where(high < MAX_LENGTH, high - copies.reference, np.inf))
        for sign, most in ((-1, shorter), (1, longer)):
            at = np.flatnonzero(most < np.inf)
            if at.size:
                self.rules.append(sign * offset[at] <= cp.multiply(most[at], weight[at]))

    def levels(self, solved: Values) -> Floats:
        """Real lengths have no levels."""
        return np.zeros((3, 0))


class _WholeLengths:
    """The same three sums where each slot divides its weight among whole offsets up to `reach`."""

    def __init__(self, box: Box, copies: _Copies, weights: cp.Variable, reach: int) -> None:
        reference = np.round(copies.reference)
        offsets = np.arange(-reach, reach + 1)
        shorter = copies.least(reference - copies.limits.low)[:, None]
        longer = copies.least(copies.limits.high - reference)[:, None]
        is_allowed = (-shorter <= offsets) & (longer >= offsets)
        slot = np.nonzero(is_allowed)[0]
        self._taken = cp.Variable(slot.size)
        # From here on there is an entry for each pair of a copy and an offset that it may take.
        copy, step = np.nonzero(is_allowed[copies.slot])
        self._place = (np.cumsum(is_allowed).reshape(is_allowed.shape) - 1)[copies.slot[copy], step]
        self._symbol = copies.symbol[copy]
        self._length = reference[copy] + offsets[step]
        service = self._length + box.space.overhead
        airtime = copies.packets[copy] * service
        self.airtime = np.bincount(self._place, airtime) @ self._taken
        self.square = np.bincount(self._place, airtime * service) @ self._taken
        room = widths(self._length, box.space.radix), (copies.end[copy], self._place)
        self.room = Matrix(room, (2, slot.size)) @ self._taken
        in_slots = _sums(np.ones(slot.size), slot, copies.weight.size) @ self._taken
        self.rules = [self._taken >= 0, in_slots == weights[copies.weight]]

    def levels(self, solved: Values) -> Floats:
        """Rows of symbols, lengths, and the weight with which each symbol takes that length."""
        return np.array([self._symbol, self._length, solved[self._taken.id][self._place]])


class CornerProgram:
    """The least age, or objective of the user's, over the mixtures in a box, divided by `scale`.

    Every rule may be missed by `miss`, at the cost of `penalty`, so that even an empty box has
    multipliers. The box's rows are divided by `row_sizes`, each age's rate of packets by
    `usual_packets`, and its age in `ages` by the guess. Whole lengths are tried only within `reach`
    of those that the guess suggests. Without a reach they are relaxed to real ones.
    """

    def __init__(self, box: Box, guess: Guess, aim: Aim, penalty: float, reach: int | None) -> None:
        self.box = box
        self.guess = guess
        self.has_cost = aim.size is not None
        self._usual_age = float(box.space.importance @ guess.ages)
        self.scale = aim.size or self._usual_age
        self.miss = cp.Variable()
        self.ages = cp.Variable(guess.ages.size)
        self._ends = cp.Variable(2)
        self._rules = [self.miss >= 0, cp.sum(self._ends) == 1]
        bundles = bundles_in(box)
        self._add_weights(bundles)
        copies = self._copies(bundles)
        self.lengths = (
            _WholeLengths(box, copies, self._weights, reach)
            if box.space.integer and reach is not None
            else _RealLengths(box, copies, self._weights)
        )
        self._rules += self.lengths.rules
        self._add_link()
        self._add_ages()
        self._add_rows()
        self.parts = list(map(self._added_part, aim.conics))
        cost = box.space.importance * guess.ages @ self.ages
        if self.has_cost:
            cost = next(part.cost for part in self.parts if not part.conic.is_on_chances)
        cost = cost / self.scale + _AGAINST_DRIFT * cp.sum(self.ages)
        self.problem = cp.Problem(cp.Minimize(cost + penalty * self.miss), self._rules)

    def ages_in(self, solved: Values) -> Floats:
        """The ages in a solver's answer."""
        return np.asarray(self.guess.ages * solved[self.ages.id])

    def weights_in(self, solved: Values) -> Floats:
        """The weight of each of `box.corners` in a solver's answer."""
        weights = np.zeros(self.box.corners.shape)
        weights[self._corners] = np.maximum(solved[self._weights.id][self._weight_of], TINY)
        return np.asarray(weights / weights.sum(axis=(0, 1)))

    def _add_weights(self, bundles: Bundles) -> None:
        """At each end, the weights of a group's corners add up to that of the end."""
        corners = self.box.corners
        is_ranged = corners[:, 1] != corners[:, 0]
        in_bundle = np.array([np.bincount(bundles.of_group, each) > 0 for each in is_ranged])
        is_distinct = np.ones(corners.shape, bool)
        is_distinct[:, 1] = in_bundle[:, bundles.of_group]
        self._corners = end, side, group = np.nonzero(is_distinct)
        keys = 4 * bundles.of_group[group] + 2 * end + side
        distinct, self._weight_of = np.unique(keys, return_inverse=True)
        self._weights = cp.Variable(distinct.size)
        self._flow = corners[is_distinct]
        self._to_flows = Matrix((self._flow, (group, self._weight_of)))
        totals = _sums(np.ones(distinct.size), distinct // 2, in_bundle.size) @ self._weights
        of_ends = self._ends[np.arange(in_bundle.size) % 2]
        self._rules += [self._weights >= 0, totals == of_ends]

    def _copies(self, bundles: Bundles) -> _Copies:
        box = self.box
        space = box.space
        end, _, group = self._corners
        sending = np.flatnonzero(self._flow)
        members = _sums(np.ones(space.p.size), space.group_of, space.group_count)
        rows, symbol = np.array(members[group[sending]].nonzero(), np.int64)
        corner = sending[rows]
        packets = space.p[symbol] * self._flow[corner]
        limits = Range(box.lengths.low[symbol], box.lengths.high[symbol])
        # Kraft's multiplier grows about as all packets do, and only its ratio to them counts.
        totals = (
            space.by_group(space.p)
            @ np.array([*box.corners, box.flows_at(self.guess.pace)]).sum(axis=1).T
        )
        at_guess = packets * totals[-1] / totals[end[corner]]
        reference = self.guess.prices.real_lengths(space, at_guess, limits)
        keys = self._weight_of[corner] * space.p.size + bundles.of_symbol[symbol]
        distinct, slot = np.unique(keys, return_inverse=True)
        weight = distinct // space.p.size
        return _Copies(symbol, end[corner], packets, reference, limits, slot, weight)

    def _add_link(self) -> None:
        """Kraft's inequality at each end, and the identity that the link is on air or idle."""
        box = self.box
        space = box.space
        end, _, group = self._corners
        # A group that must have codewords needs their least room even where its flow is zero.
        least_room = space.by_group(widths(box.lengths.high, space.radix)) * box.is_coded
        when_silent = Matrix((least_room[group] * (self._flow == 0), (end, self._weight_of)))
        self.kraft = self.lengths.room + when_silent @ self._weights <= self._ends + self.miss
        idle = space.wait * np.array(box.pace) - 1
        excess = self.lengths.airtime + idle @ self._ends
        self.too_busy = excess <= self.miss
        self.too_idle = -excess <= self.miss
        self._rules += [self.kraft, self.too_busy, self.too_idle]

    def _add_ages(self) -> None:
        """The root of an age's cycles is concave in the pace, so its chord understates the age."""
        box = self.box
        space = box.space
        usual = self.guess.ages
        cycles = space.cycles(self.guess.pace)
        self.usual_packets = cycles / usual
        to_packets = Matrix(space.to_ages() / self.usual_packets[:, None]) @ self._to_flows
        packets, between = (cp.Variable(usual.size) for _ in range(2))
        spread = cp.Variable()
        roots = np.sqrt([space.cycles(pace) / cycles for pace in box.pace]).T @ self._ends
        self.counted = packets <= to_packets @ self._weights
        self._rules += [
            self.counted,
            self.lengths.square / (2 * self._usual_age) <= spread,
            cp.SOC(between + packets, cp.vstack([2 * roots, between - packets]), axis=0),
            between + space.has_spread * self._usual_age / usual * spread <= self.ages,
        ]

    def _added_part(self, conic: Conic) -> ConicPart:
        """Add some curved terms. Their quantities may be off by the miss too, to reach a domain."""
        flows = self._to_flows @ self._weights
        one = 1.0
        if conic.is_on_chances:
            flows /= self.guess.pace
            one = np.array(self.box.pace) / self.guess.pace @ self._ends
        ages = cp.multiply(self.guess.ages, self.ages)
        quantities = quantities_in(conic, self.box.space, flows, self.lengths.airtime, ages)
        used = np.flatnonzero(np.diff(conic.entries[2][: conic.units.size + 1]))
        if used.size:
            off = cp.Variable(used.size)
            quantities += _sums(_OFF * conic.units[used], used, conic.units.size) @ off
            self._rules += [off <= self.miss, -off <= self.miss]
        part = ConicPart(conic, quantities, 2 * CURVED_TOLERANCE * one + self.miss, one)
        self._rules += part.rules_with_a_dual()
        return part

    def _add_rows(self) -> None:
        """The box's rows, as the constraint `rows`."""
        rows = self.box.rows
        guess = self.guess
        usual_flows = self.box.flows_at(guess.pace).mean(axis=0)
        self.row_sizes = rows.sizes(usual_flows, guess.pace, guess.ages)
        self.rows: cp.Constraint | None = None
        if not len(rows):
            return
        sizes = self.row_sizes[:, None]
        at_ends = np.outer(rows.on_pace, self.box.pace) - rows.limit[:, None]
        misses = Matrix(rows.on_flows @ self._to_flows / sizes) @ self._weights
        misses += at_ends / sizes @ self._ends + rows.on_ages * guess.ages / sizes @ self.ages
        if rows.on_airtime.any():
            misses += rows.on_airtime / self.row_sizes * self.lengths.airtime
        self.rows = misses <= self.miss
        self._rules.append(self.rows)


def _sums(values: Floats, rows: Ints, count: int) -> Matrix:
    """The matrix that adds up a vector's entries, times `values`, into these of `count` rows."""
    return Matrix((values, (rows, np.arange(rows.size))), (count, rows.size))
