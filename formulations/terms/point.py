"""A candidate answer, as a value."""

from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.trees import Array, Values
from agecode.formulations.cvx.variables import Attributes
from agecode.formulations.numerics import Floats


@dataclass(frozen=True, eq=False)
class Point:
    """Codeword lengths, and a value for each of the user's own variables."""

    lengths: Floats
    own: tuple[Array, ...] = ()

    def with_lengths(self, lengths: Floats) -> "Point":
        return replace(self, lengths=lengths)

    def with_own(self, position: int, value: Array) -> "Point":
        own = list(self.own)
        own[position] = value
        return replace(self, own=tuple(own))


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The variables that a user's terms are written on. They never hold a value."""

    lengths: cp.Variable
    own: tuple[cp.Variable, ...]

    def values_at(self, point: Point) -> Values:
        pairs = zip(self.own, point.own, strict=True)
        values = {variable.id: value for variable, value in pairs}
        values[self.lengths.id] = point.lengths
        return values

    def point(self, lengths: Floats, own: list[Array] | None = None) -> Point:
        """A point with these lengths.

        Own values are ones unless given, and are moved onto attributes such as `boolean`.
        """
        if own is None:
            own = [np.ones(variable.shape) for variable in self.own]
        pairs = zip(self._attributes, own, strict=True)
        return Point(lengths, tuple(attributes.nearest(value) for attributes, value in pairs))

    def attributes_allow(self, point: Point) -> bool:
        """Whether the point's values are ones that the user's variables may take."""
        pairs = zip(self._attributes, point.own, strict=True)
        return all(attributes.allow(value) for attributes, value in pairs)

    @cached_property
    def _attributes(self) -> list[Attributes]:
        """The attributes of each of the user's variables."""
        return [Attributes.of(variable) for variable in self.own]

    def own_in(self, term: cp.Expression | cp.Constraint) -> list[int]:
        """The positions of the user's variables that appear in `term`."""
        used = {variable.id for variable in term.variables()}
        return [position for position, variable in enumerate(self.own) if variable.id in used]
