"""A user's curved terms on a policy, as the plain numbers of a cone program.

Nothing here loads SciPy or CVXPY until it is needed, so that a pickle can hold it.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from agecode.formulations.numerics import Floats, Ints, Mask

if TYPE_CHECKING:
    from scipy.sparse import csc_array

# By this share of the size of its terms, a valid policy may miss a row of a curved constraint.
CURVED_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Conic:
    """The terms hold if sides − A z is in the cones for some z. The objective is cost · z + level.

    z has the policy's quantities, each over its entry of `units`; then a slack for each row of the
    user's constraints, by which that is loosened; and then the variables that are left. A slack
    counts in the size of its row's terms. One that `is_strict` belongs to no equality.
    Terms that `treat_rates_alike` stay the same when two symbols swap their rates.
    """

    is_on_chances: bool
    treat_rates_alike: bool
    units: Floats
    is_strict: Mask
    entries: tuple[Floats, Ints, Ints]  # A, as compressed columns
    sides: Floats
    cones: tuple[Any, ...]  # the fields of `ConeSizes`
    cost: Floats
    level: float

    @property
    def matrix(self) -> "csc_array":
        from scipy.sparse import csc_array

        return csc_array(self.entries, (self.sides.size, self.cost.size))

    @property
    def of_quantities(self) -> slice:
        return slice(0, self.units.size)

    @property
    def of_slacks(self) -> slice:
        return slice(self.units.size, self.units.size + self.is_strict.size)

    @property
    def of_others(self) -> slice:
        return slice(self.of_slacks.stop, self.cost.size)
