"""A box of policies: a range for the pace, each group's chance and flow, and each length."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from agecode.formulations.kraft import MAX_LENGTH
from agecode.formulations.limits import fits_under
from agecode.formulations.numerics import EPS, Floats, Ints, Mask
from agecode.formulations.sending.rows import Matrix, PolicyLimits, Range, Rows
from agecode.formulations.sending.space import Design, PolicySpace

_ROUNDING = 1e-12  # ranges that cross by this share are taken to touch
_OUTWARD = 64 * EPS
_VAST = 1e5


class Split(NamedTuple):
    """Where a box is cut in two: at this `value` of the pace, or of one chance, flow or length.

    The first half of a split at a length sends that symbol. The second has it longer, or unsent.
    """

    kind: Literal["pace", "chance", "flow", "length"]
    at: int
    value: float


@dataclass(frozen=True, eq=False)
class Box:
    """The designs within these ranges that meet `limits`.

    `limits` has no equalities. A group that `is_coded` is sent with some chance above zero, so its
    symbols have codewords. The range of a symbol's length applies only if it is sent.
    """

    space: PolicySpace
    limits: PolicyLimits
    pace: tuple[float, float]
    chances: Range
    flows: Range
    lengths: Range
    is_coded: Mask

    @classmethod
    def of_all(cls, space: PolicySpace, limits: PolicyLimits) -> "Box":
        """The box of every policy and code that the limits allow."""
        lengths = Range(space.shortest, np.minimum(space.longest, MAX_LENGTH))
        is_coded = np.zeros(space.group_count, bool)
        return cls(space, limits, limits.pace, limits.chances, limits.flows, lengths, is_coded)

    def tightened(self, to_beat: float = np.inf) -> "Box | None":
        """The same box, less what holds no valid design below `to_beat`. None if that is all.

        The checker of proofs repeats this in one pass, so split the box as it was before.
        """
        is_crossed = self.lengths.low > self.lengths.high
        has_no_length = self.space.by_group(is_crossed.astype(float)) > 0
        is_silent = has_no_length | (self.flows.high == 0)
        chances = Range(self.chances.low, np.where(is_silent, 0, self.chances.high))
        is_coded = self.is_coded | (self.flows.low > 0)
        box = replace(self, chances=chances, is_coded=is_coded)._with_twins_in_order()
        return box._narrowed(to_beat)

    def _with_twins_in_order(self) -> "Box":
        """The box with each twin's upper limits passed to the rarer ones, and its lower back."""
        if not self.limits.twins:
            return self
        chances, flows = (
            Range(each.low.copy(), each.high.copy()) for each in (self.chances, self.flows)
        )
        is_coded = self.is_coded.copy()
        for chain in self.limits.twins:
            at = self.space.group_of[chain]
            p = self.space.p[chain]
            is_coded[at] = np.logical_or.accumulate(is_coded[at][::-1])[::-1]
            for values in (chances, flows):
                least = np.maximum.accumulate((p * values.low[at])[::-1])[::-1] / p
                most = np.minimum.accumulate(p * values.high[at]) / p
                values.low[at] = np.maximum(values.low[at], least * (1 - 4 * EPS))
                values.high[at] = np.minimum(values.high[at], most * (1 + 4 * EPS))
        return replace(self, chances=chances, flows=flows, is_coded=is_coded)

    def _narrowed(self, to_beat: float) -> "Box | None":
        chances = self._whole_if_needed(self.chances)
        if _is_empty(chances) or _is_empty(self.flows):
            return None
        slowest, fastest = self._pace_range(chances, to_beat)
        if not slowest <= fastest * (1 + _ROUNDING) or slowest == np.inf:
            return None
        slowest = min(slowest, fastest)
        flows = self.flows
        low = np.maximum(chances.low, flows.low / fastest)
        high = np.minimum(chances.high, flows.high / slowest)
        chances = self._whole_if_needed(Range(low, high))
        is_coded = self.is_coded | (chances.low > 0)
        longest = self.lengths.high[is_coded[self.space.group_of]]
        has_room = fits_under(np.where(longest < MAX_LENGTH, longest, np.inf), self.space.radix)
        if _is_empty(chances) or not has_room or (is_coded & (chances.high == 0)).any():
            return None
        chances = Range(np.minimum(chances.low, chances.high), chances.high)
        return replace(self, pace=(slowest, fastest), chances=chances, is_coded=is_coded)

    @property
    def greatest_chances(self) -> Floats:
        """Each group's greatest chance that keeps to the limit on its flow at any pace."""
        return np.clip(self.flows.high / self.pace[1], self.chances.low, self.chances.high)

    @property
    def is_vast(self) -> bool:
        """Whether the pace has too wide a range for a solver to take a row in it."""
        return self.pace[1] > _VAST * self.pace[0]

    @property
    def follows_pace(self) -> bool:
        """Whether a corner or a row grows with the pace, so that a wide range of it is weak."""
        has_row = self.rows.on_pace.any() or self.limits.has_curved_chances
        return bool(has_row or np.ptp(self.corners, axis=0).any())

    def flows_at(self, pace: float) -> Floats:
        """The least and the greatest flow of each group at this pace, as two rows.

        Each is linear in the pace, as the bound at the corners needs. So of a limit on the chance
        and one on the flow, only the one that is tighter in the middle of the box is used.
        """
        flows = self.flows
        low = np.where(self.by_flow[0], flows.low, self.chances.low * pace)
        high = np.where(self.by_flow[1], flows.high, self.chances.high * pace)
        return np.array([low, high])

    @cached_property
    def corners(self) -> Floats:
        """The flows by the end of the pace's range, by low or high, and by group."""
        return np.array([self.flows_at(pace) for pace in self.pace])

    @cached_property
    def other_limits(self) -> list[Ints]:
        """For each side, the groups whose corners pass the limit that `flows_at` leaves out."""
        flows = self.flows
        found = []
        sides = [(-1, self.chances.low, flows.low), (1, self.chances.high, flows.high)]
        for side, (sign, chance, flow) in enumerate(sides):
            other = np.where(self.by_flow[side], np.outer(self.pace, chance), flow)
            is_past = sign * (self.corners[:, side] - other) > _ROUNDING * other
            has_row = is_past.any(axis=0) & ~(self.by_flow[side] & self.is_vast)
            found.append(np.flatnonzero(has_row))
        return found

    @cached_property
    def rows(self) -> Rows:
        """The user's rows, and then one for each of `other_limits`."""
        rows = self.limits.rows
        flows = self.flows
        sides = [(-1, self.chances.low, flows.low), (1, self.chances.high, flows.high)]
        for side, (sign, chance, flow) in enumerate(sides):
            on_pace = np.where(self.by_flow[side], -sign * chance, 0)
            limit = np.where(self.by_flow[side], 0, sign * flow)
            rows = rows.joined(self._single_rows(self.other_limits[side], sign, on_pace, limit))
        return rows

    def halves(self, split: Split) -> list["Box"]:
        """Two boxes that hold all the designs of this one."""
        if split.kind == "pace":
            slowest, fastest = self.pace
            paces = (slowest, min(fastest, split.value)), (max(slowest, split.value), fastest)
            return [replace(self, pace=pace) for pace in paces]
        if split.kind == "flow":
            return [replace(self, flows=part) for part in _parts(self.flows, split, 0)]
        if split.kind == "chance":
            return [replace(self, chances=part) for part in _parts(self.chances, split, 0)]
        shorter, longer = _parts(self.lengths, split, 1)
        is_coded = self.is_coded.copy()
        is_coded[self.space.group_of[split.at]] = True
        return [replace(self, lengths=shorter, is_coded=is_coded), replace(self, lengths=longer)]

    def holds(self, design: Design) -> bool:
        """Whether a valid design lies in this box."""
        chances = design.chances
        is_sent = chances[self.space.group_of] > 0
        return bool(
            self.pace[0] <= design.pace <= self.pace[1]
            and _is_within(chances, self.chances).all()
            and _is_within(chances * design.pace, self.flows).all()
            and all(
                (np.diff(self.space.shares(chances)[at]) <= 0).all() for at in self.limits.twins
            )
            and _is_within(design.lengths, self.lengths)[is_sent].all()
            and (chances[self.is_coded] > 0).all()
        )

    @cached_property
    def by_flow(self) -> tuple[Mask, Mask]:
        """Where the flow's own limit is the tighter one, from below and from above."""
        middle = sum(self.pace) / 2
        flows = self.flows
        # A chance's limit that `tightened` took from the flow's must never win by rounding.
        is_floored = flows.low * (1 + _ROUNDING) > self.chances.low * middle
        return is_floored, flows.high < self.chances.high * middle * (1 + _ROUNDING)

    def _single_rows(self, groups: Ints, sign: int, on_pace: Floats, limit: Floats) -> Rows:
        """For each of these groups, the row sign · flow + on_pace · pace <= limit."""
        count = groups.size
        entries = np.full(count, float(sign)), groups, np.arange(count + 1)
        none = np.zeros(count)
        on_ages = np.zeros((count, self.space.importance.size))
        on_flows = Matrix(entries, (count, self.space.group_count))
        return Rows(on_flows, on_pace[groups], none, on_ages, limit[groups], none > 0)

    def _whole_if_needed(self, chances: Range) -> Range:
        if self.space.partial:
            return chances
        low = np.where(self.is_coded | (chances.low > 0), np.maximum(chances.low, 1), 0)
        return Range(low, np.floor(chances.high + _ROUNDING))

    def _pace_range(self, chances: Range, to_beat: float) -> tuple[float, float]:
        """The least and the greatest pace of a design in the box whose age is below `to_beat`."""
        space = self.space
        flows = self.flows
        fewest = space.shares(chances.low)
        most = space.shares(chances.high)
        with np.errstate(all="ignore"):
            # A stream's age is at least the time between its deliveries.
            cycles = np.minimum(1 / space.arriving, space.cycles(0))
            between = float((space.importance * cycles) @ (1 / space.by_age(most)))
            slowest = [
                1 / (space.wait + most @ (self.lengths.high + space.overhead)),
                np.where(flows.low > 0, flows.low / chances.high, 0).max(),
                between / to_beat if between < np.inf else np.inf,
            ]
            fastest = [
                np.divide(1, space.wait + fewest @ (self.lengths.low + space.overhead)),
                np.where(chances.low > 0, flows.high / chances.low, np.inf).min(),
            ]
        return (
            max(self.pace[0], float(max(slowest)) * (1 - _OUTWARD)),
            min(self.pace[1], float(min(fastest)) * (1 + _OUTWARD)),
        )


def _parts(values: Range, split: Split, step: int) -> list[Range]:
    """The ranges with one of them ending at the split's value, and starting a step beyond it."""
    high = values.high.copy()
    high[split.at] = min(high[split.at], split.value)
    low = values.low.copy()
    low[split.at] = max(low[split.at], split.value + step)
    return [Range(values.low, high), Range(low, values.high)]


def _is_empty(values: Range) -> bool:
    return bool((values.low > values.high * (1 + _ROUNDING)).any())


def _is_within(values: Floats, limits: Range) -> Mask:
    return np.asarray((limits.low <= values) & (values <= limits.high))
