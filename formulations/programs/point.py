"""A candidate answer, as a value."""

from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from agecode.formulations.numerics import Floats

Array = NDArray[Any]  # of any shape, and real or complex
Values = dict[int, Array]  # for each variable's id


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
        """Own values are ones unless given, and are moved onto attributes such as `boolean`."""
        if own is None:
            own = [np.ones(variable.shape) for variable in self.own]
        pairs = zip(self.own, own, strict=True)
        projected = (variable.project(dense(value)) for variable, value in pairs)
        return Point(lengths, tuple(map(dense, projected)))

    def own_in(self, term: cp.Expression | cp.Constraint) -> list[int]:
        """The positions of the user's variables that appear in `term`."""
        used = {variable.id for variable in term.variables()}
        return [position for position, variable in enumerate(self.own) if variable.id in used]


def dense(value: Any) -> Array:
    is_sparse = hasattr(value, "toarray")
    return np.asarray(value.toarray() if is_sparse else value)
