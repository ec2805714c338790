"""What `solve_policy` was asked, as plain numbers that stay with its answer.

Nothing here loads SciPy or CVXPY until it is needed, so that a pickle can hold it.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from agecode.formulations.numerics import Floats, Ints, Mask
from agecode.formulations.sending.conic import Conic
from agecode.formulations.sending.space import Design, PolicySpace

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# By these shares of the size of its terms, a valid policy may miss a row.
INEQUALITY_TOLERANCE = 1e-12
EQUALITY_TOLERANCE = 1e-9


def quantities(space: PolicySpace, design: Design) -> Floats:
    """Each symbol's chance, each one's rate, the share of the time on air, and the ages."""
    rates = space.shares(design.chances) * design.pace * space.arriving * space.unit
    airtime = design.airtime * space.base.duty_cycle
    ages = design.ages[: space.stream_count] / space.unit
    return np.hstack([design.chances[space.group_of], rates, airtime, ages])


@dataclass(frozen=True, eq=False)
class Demands:
    """Rows that say: `matrix` · quantities + `constant` <= 0, or == 0 where `is_equality`.

    There are `count` symbols and `width` quantities. A valid policy misses no row by more than its
    `tolerance` times the sum of its terms' sizes. A row has either chances or the other quantities.
    """

    count: int
    width: int
    entries: tuple[Floats, Ints, Ints]  # the matrix, as compressed rows
    constant: Floats
    is_equality: Mask
    tolerance: Floats
    owners: Ints  # the index of the constraint that each row is of; −1 for `min_coverage`

    @classmethod
    def of(cls, count: int, matrix: Any, *columns: Any) -> "Demands":
        """The demands with this sparse matrix, and then the other fields in their order."""
        rows = matrix.tocsr()
        return cls(count, rows.shape[1], (rows.data, rows.indices, rows.indptr), *columns)

    @property
    def matrix(self) -> "csr_array":
        from scipy.sparse import csr_array

        return csr_array(self.entries, (self.constant.size, self.width))

    @property
    def on_chances(self) -> "csr_array":
        return self.matrix[:, : self.count]

    @property
    def on_rates(self) -> "csr_array":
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

    def name_of(self, row: int) -> str:
        owner = self.owners[row]
        return "min_coverage" if owner < 0 else f"constraints[{owner}]"

    def are_met_at(self, values: Floats) -> bool:
        """Whether these quantities meet every row, to within its tolerance."""
        matrix = self.matrix
        misses = matrix @ values + self.constant
        misses = np.where(self.is_equality, np.abs(misses), misses)
        sizes = abs(matrix) @ values + np.abs(self.constant)
        return bool((misses <= self.tolerance * sizes).all())

    def joined(self, other: "Demands") -> "Demands":
        """These rows, and then the other's."""
        from scipy.sparse import vstack

        return Demands.of(
            self.count,
            vstack([self.matrix, other.matrix]),
            np.append(self.constant, other.constant),
            np.append(self.is_equality, other.is_equality),
            np.append(self.tolerance, other.tolerance),
            np.append(self.owners, other.owners),
        )

    def loosened(self, tolerances: float = 2) -> "Demands":
        """Inequalities that every valid policy meets exactly, with room to spare for rounding.

        They are these rows, and then each equality's other side. No quantity is negative, so a
        tolerance on a row is the same as one on each coefficient.
        """
        both = np.flatnonzero(self.is_equality)
        at = np.append(np.arange(self.constant.size), both)
        sign = np.where(np.arange(at.size) < self.constant.size, 1.0, -1.0)
        share = tolerances * self.tolerance[at]
        matrix = self.matrix[at]
        return Demands.of(
            self.count,
            matrix * sign[:, None] - abs(matrix) * share[:, None],
            sign * self.constant[at] - share * np.abs(self.constant[at]),
            np.zeros(at.size, bool),
            np.zeros(at.size),
            self.owners[at],
        )


@dataclass(frozen=True, eq=False)
class PolicyRequest:
    """The policies of `space` that always send the groups that are `required`, under `demands`.

    `conics` has the user's curved terms, and their objective if the request `has_objective`.
    """

    space: PolicySpace
    required: Mask
    demands: Demands
    conics: tuple[Conic, ...] = ()
    has_objective: bool = False

    def allows(self, design: Design) -> bool:
        """Whether the design is one of these policies, has a code, and meets the demands."""
        chances = design.chances
        is_partial = (chances > 0) & (chances < 1)
        if is_partial.any() and not self.space.partial:
            return False
        if (chances < self.required).any() or (chances > self.space.can_be_sent).any():
            return False
        values = quantities(self.space, design)
        return self.space.has_a_code(design) and self.demands.are_met_at(values)
