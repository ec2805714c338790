"""A box of policies: a range for the pace, for each group's chance and for each length."""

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


class Split(NamedTuple):
    """Where a box is cut in two: at this `value` of the pace, or of one chance or length.

    The first half of a split at a length sends that symbol. The second has it longer, or unsent.
    """

    kind: Literal["pace", "chance", "length"]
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
    lengths: Range
    is_coded: Mask

    @classmethod
    def of_all(cls, space: PolicySpace, limits: PolicyLimits) -> "Box":
        """The box of every policy and code that the limits allow."""
        pace = limits.least_pace, np.inf
        lengths = Range(space.shortest, np.minimum(space.longest, MAX_LENGTH))
        return cls(space, limits, pace, limits.chances, lengths, limits.flows.low > 0)

    def tightened(self, to_beat: float = np.inf) -> "Box | None":
        """The same box, less what holds no valid design below `to_beat`. None if that is all.

        The checker of proofs repeats this in one pass, so split the box as it was before.
        """
        is_crossed = self.lengths.low > self.lengths.high
        has_no_length = self.space.by_group(is_crossed.astype(float)) > 0
        chances = Range(self.chances.low, np.where(has_no_length, 0, self.chances.high))
        chances = self._whole_if_needed(chances)
        if _is_empty(chances) or _is_empty(self.limits.flows):
            return None
        slowest, fastest = self._pace_range(chances, to_beat)
        if not slowest <= fastest * (1 + _ROUNDING) or slowest == np.inf:
            return None
        slowest = min(slowest, fastest)
        flows = self.limits.flows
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
        return np.clip(self.limits.flows.high / self.pace[1], self.chances.low, self.chances.high)

    def flows_at(self, pace: float) -> Floats:
        """The least and the greatest flow of each group at this pace, as two rows.

        Each is linear in the pace, as the bound at the corners needs. So of a limit on the chance
        and one on the flow, only the one that is tighter in the middle of the box is used.
        """
        flows = self.limits.flows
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
        flows = self.limits.flows
        found = []
        sides = [(-1, self.chances.low, flows.low), (1, self.chances.high, flows.high)]
        for side, (sign, chance, flow) in enumerate(sides):
            other = np.where(self.by_flow[side], np.outer(self.pace, chance), flow)
            is_past = sign * (self.corners[:, side] - other) > _ROUNDING * other
            found.append(np.flatnonzero(is_past.any(axis=0)))
        return found

    @cached_property
    def rows(self) -> Rows:
        """The user's rows, and then one for each of `other_limits`."""
        rows = self.limits.rows
        flows = self.limits.flows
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
            and _is_within(design.lengths, self.lengths)[is_sent].all()
            and (chances[self.is_coded] > 0).all()
        )

    @cached_property
    def by_flow(self) -> tuple[Mask, Mask]:
        """Where the flow's own limit is the tighter one, from below and from above."""
        middle = sum(self.pace) / 2
        flows = self.limits.flows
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
        flows = self.limits.flows
        fewest = space.shares(chances.low)
        most = space.shares(chances.high)
        with np.errstate(all="ignore"):
            # A stream's age is at least the time between its deliveries.
            between = float(space.importance @ (1 / space.by_stream(most))) / space.arriving
            slowest = [
                1 / (space.wait + most @ (self.lengths.high + space.overhead)),
                np.where(flows.low > 0, flows.low / chances.high, 0).max(),
                between / to_beat if between < np.inf else np.inf,
            ]
            fastest = [
                1 / (space.wait + fewest @ (self.lengths.low + space.overhead)),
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
