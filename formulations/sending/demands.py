"""A policy's linear constraints as numbers, in the user's own quantities and units."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from agecode.formulations.numerics import EPS, Floats, Mask
from agecode.formulations.sending.rows import Matrix, Rows
from agecode.formulations.sending.space import Design, PolicySpace

# By these shares of the size of its terms, a valid policy may miss a row.
INEQUALITY_TOLERANCE = 1e-12
EQUALITY_TOLERANCE = 1e-9


def quantities(space: PolicySpace, design: Design) -> Floats:
    """Each symbol's chance, each one's rate, the share of the time on air, and the ages."""
    speed = space.base.speed
    rates = space.shares(design.chances) * design.pace * space.arriving * speed
    return np.hstack([design.chances[space.group_of], rates, design.airtime, design.ages / speed])


@dataclass(frozen=True, eq=False)
class Demands:
    """Rows that say: `matrix` · quantities + `constant` <= 0, or == 0 where `is_equality`.

    There are `count` symbols. A valid policy misses no row by more than its `tolerance` times the
    sum of its terms' sizes. A row has either chances or the other quantities.
    """

    count: int
    names: tuple[str, ...]
    matrix: Matrix
    constant: Floats
    is_equality: Mask
    tolerance: Floats

    @property
    def on_chances(self) -> Matrix:
        return self.matrix[:, : self.count]

    @property
    def on_rates(self) -> Matrix:
        return self.matrix[:, self.count : 2 * self.count]

    @property
    def on_airtime(self) -> Floats:
        return np.ravel(self.matrix[:, [2 * self.count]].toarray())

    @property
    def on_ages(self) -> Floats:
        return np.asarray(self.matrix[:, 2 * self.count + 1 :].toarray())

    @property
    def has_chances(self) -> Mask:
        return np.asarray(np.diff(self.on_chances.indptr) > 0)

    def are_met_at(self, values: Floats) -> bool:
        """Whether these quantities meet every row, to within its tolerance."""
        misses = self.matrix @ values + self.constant
        misses = np.where(self.is_equality, np.abs(misses), misses)
        sizes = abs(self.matrix) @ values + np.abs(self.constant)
        return bool((misses <= self.tolerance * sizes).all())

    def joined(self, other: "Demands") -> "Demands":
        """These rows, and then the other's."""
        return Demands(
            self.count,
            self.names + other.names,
            Matrix(scipy.sparse.vstack([self.matrix, other.matrix])),
            np.append(self.constant, other.constant),
            np.append(self.is_equality, other.is_equality),
            np.append(self.tolerance, other.tolerance),
        )

    def loosened(self) -> "Demands":
        """Inequalities that every valid policy meets exactly, with room to spare for rounding.

        They are these rows, and then each equality's other side. No quantity is negative, so a
        tolerance on a row is the same as one on each coefficient.
        """
        both = np.flatnonzero(self.is_equality)
        at = np.append(np.arange(self.constant.size), both)
        sign = np.where(np.arange(at.size) < self.constant.size, 1.0, -1.0)
        share = 2 * self.tolerance[at]
        matrix = self.matrix[at] * sign[:, None] - abs(self.matrix[at]) * share[:, None]
        return replace(
            self,
            names=self.names + tuple(self.names[row] for row in both),
            matrix=Matrix(matrix),
            constant=sign * self.constant[at] - share * np.abs(self.constant[at]),
            is_equality=np.zeros(at.size, bool),
            tolerance=np.zeros(at.size),
        )

    def in_flows(self, space: PolicySpace) -> Rows:
        """The same rows in flows and digit times."""
        speed = space.base.speed
        to_groups = Matrix((np.ones(self.count), space.group_of, np.arange(self.count + 1)))
        on_symbols = self.on_chances + self.on_rates * (space.p * space.arriving * speed)
        on_flows = Matrix(on_symbols @ to_groups)
        # What rounding leaves of terms that cancel within a group is no coefficient.
        on_flows = Matrix(on_flows * (abs(on_flows) > 64 * EPS * (abs(on_symbols) @ to_groups)))
        on_flows.eliminate_zeros()
        has_chances = self.has_chances
        return Rows(
            on_flows,
            on_pace=np.where(has_chances, self.constant, 0),
            on_airtime=self.on_airtime,
            on_ages=self.on_ages / speed,
            limit=np.where(has_chances, 0, -self.constant),
            is_equality=self.is_equality,
        )
