"""What one bit is worth in each row of a user's constraints, and in each of their own variables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from agecode.formulations.cvx.trees import Term, Values
from agecode.formulations.numerics import Floats, Mask
from agecode.formulations.terms.evaluation import Entries
from agecode.formulations.terms.point import Point, Unknowns
from agecode.formulations.terms.rules import Rule
from agecode.formulations.terms.sensitivity import change_per_bit, change_per_own_unit


@dataclass(frozen=True, eq=False)
class Response:
    """A term's entries at one point, and their change for a bit and for a step of each variable."""

    entries: Entries
    per_bit: Floats
    per_own: dict[int, Floats]  # by the variable's position

    @classmethod
    def of(
        cls, term: Term, entries: Callable[[Values], Entries], unknowns: Unknowns, point: Point
    ) -> "Response":
        """The term's response around this point.

        A user's variable at one can hide the lengths, as in max(length, 1e9 u). So try zero.
        """
        here = cls._at(term, entries, unknowns, point)
        if not here.per_own or here.per_bit.all():
            return here
        zeros = unknowns.point(point.lengths, [0 * value for value in point.own])
        there = cls._at(term, entries, unknowns, zeros)
        is_hidden = (here.per_bit == 0) & (there.per_bit > 0)
        per_own = {
            position: np.where(is_hidden, there.per_own[position], change)
            for position, change in here.per_own.items()
        }
        return cls(here.entries, np.where(is_hidden, there.per_bit, here.per_bit), per_own)

    @classmethod
    def _at(
        cls, term: Term, entries: Callable[[Values], Entries], unknowns: Unknowns, point: Point
    ) -> "Response":
        def at(moved: Point) -> Entries:
            return entries(unknowns.values_at(moved))

        def per_own(position: int) -> Floats:
            start = point.own[position]
            return change_per_own_unit(lambda value: at(point.with_own(position, value)), start)

        per_bit = change_per_bit(lambda lengths: at(point.with_lengths(lengths)), point.lengths)
        return cls(at(point), per_bit, {each: per_own(each) for each in unknowns.own_in(term)})

    def with_rows_of(self, other: "Response", rows: Mask) -> "Response":
        """This response, but for `rows`, which are taken from another of the same term."""
        values = np.where(rows, other.entries.values, self.entries.values)
        size = np.where(rows, other.entries.size, self.entries.size)
        per_own = {at: np.where(rows, other.per_own[at], each) for at, each in self.per_own.items()}
        return Response(Entries(values, size), np.where(rows, other.per_bit, self.per_bit), per_own)

    def per_bit_through(self, own_units: dict[int, float]) -> Floats:
        """Each entry's change for one bit.

        An entry that the lengths do not move counts in the units of the variables that do.
        """
        through = np.zeros(self.per_bit.size)
        for position, change in self.per_own.items():
            through = np.maximum(through, change * own_units.get(position, 0))
        return np.where(self.per_bit > 0, self.per_bit, through)


@dataclass(frozen=True, eq=False)
class RowUnits:
    """What one bit is worth in each row of a rule. Divided by `units`, the rows are in bits.

    A flat row was not seen to change by more than rounding. Its unit is the size of its terms, so
    that what rounding leaves of them is never magnified.
    """

    units: Floats
    is_flat: Mask
    entries: Entries  # where they were measured

    @classmethod
    def of(cls, rule: Rule, response: Response, own_units: dict[int, float]) -> "RowUnits":
        changes = response.per_bit_through(own_units)
        # Where nothing ties a row to bits, it counts in the user's own numbers, or smaller ones.
        untied = response.per_bit_through(dict.fromkeys(response.per_own, 1.0))
        changes = np.where(changes > 0, changes, np.minimum(untied, 1))
        sizes = response.entries.size
        if not rule.has_rows:
            changes = changes.max(keepdims=True)
            sizes = sizes.max(keepdims=True)
        is_flat = changes == 0
        fallback = np.where(sizes > 0, sizes, 1.0)
        return cls(np.where(is_flat, fallback, changes), is_flat, response.entries)


def own_units(responses: Sequence[Response]) -> dict[int, float]:
    """For each of the user's variables, the least move that does as much to a row as one bit.

    A variable that shares no row with the lengths gets its unit through those that do, or none.
    """
    units: dict[int, float] = {}
    while reached := _units_within_reach(responses, units):
        units |= reached
    return units


def _units_within_reach(responses: Sequence[Response], known: dict[int, float]) -> dict[int, float]:
    reached: dict[int, float] = {}
    for response in responses:
        per_bit = response.per_bit_through(known)
        for position, change in response.per_own.items():
            shared = (per_bit > 0) & (change > 0)
            if position not in known and shared.any():
                unit = float((per_bit[shared] / change[shared]).min())
                reached[position] = min(unit, reached.get(position, np.inf))
    return reached
