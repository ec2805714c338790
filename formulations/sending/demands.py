"""What `solve_policy` was asked, as plain numbers that stay with its answer.

Nothing here loads SciPy or CVXPY until it is needed, so that a pickle can hold it.
"""

from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints, Mask
from agecode.formulations.problem import Problem
from agecode.formulations.sending.space import Design, PolicySpace

if TYPE_CHECKING:
    from scipy.sparse import csr_array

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

    There are `count` symbols and `width` quantities. A valid policy misses no row by more than its
    `tolerance` times the sum of its terms' sizes. A row has either chances or the other quantities.
    """

    count: int
    width: int
    entries: tuple[Floats, Ints, Ints]  # the matrix, as compressed rows
    constant: Floats
    is_equality: Mask
    tolerance: Floats
    names: tuple[str, ...]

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
            self.names + other.names,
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
        matrix = self.matrix[at]
        return Demands.of(
            self.count,
            matrix * sign[:, None] - abs(matrix) * share[:, None],
            sign * self.constant[at] - share * np.abs(self.constant[at]),
            np.zeros(at.size, bool),
            np.zeros(at.size),
            self.names + tuple(self.names[row] for row in both),
        )


@dataclass(frozen=True, eq=False)
class PolicyRequest:
    """The policies of `space` that always send the groups that are `required`, under `demands`."""

    space: PolicySpace
    required: Mask
    demands: Demands

    def allows(self, design: Design) -> bool:
        """Whether the design is one of these policies, and meets the demands."""
        chances = design.chances
        is_partial = (chances > 0) & (chances < 1)
        if is_partial.any() and not self.space.partial:
            return False
        if (chances < self.required).any() or (chances > self.space.can_be_sent).any():
            return False
        return self.demands.are_met_at(quantities(self.space, design))

    def problem_at(self, chances: Floats) -> Problem:
        """The problem of finding the lengths at these chances, under the same demands."""
        is_free = self.demands.has_chances.all()
        return self.space.problem_at(chances, None if is_free else KeptDemands(self))


@dataclass(frozen=True, eq=False)
class KeptDemands:
    """A request's demands as the `constraints` of a `Problem`, at whatever chances that has.

    With T as the mean time for each update that finds the link idle, a rate is a number over T, and
    an age is a convex quadratic in the lengths over T. So each row times T is convex.
    """

    request: PolicyRequest

    def __call__(self, code: Any) -> list[Any]:
        problem = code.problem
        code.note_order_as_seen()
        if problem.source.symbols != self.request.space.source.symbols:
            raise InputError("These constraints are those of a best policy for another source.")
        demands = self.request.demands.loosened()
        shares = problem.source.probabilities * problem.send_probabilities
        arriving = shares * (1 - problem.loss)
        # What follows is in the problem's unit of time, with l as a codeword's length.
        per_digit = problem.coverage / problem.speed
        busy = per_digit * (code.mean + problem.overhead)
        period = busy + 1 / problem.rate
        on_chances = demands.on_chances @ problem.send_probabilities + demands.constant
        # Each row times T is: squares · T² + spreads · E[S²] + slopes · E[l] + levels.
        slopes = (demands.constant + demands.on_airtime) * per_digit
        levels = slopes * problem.overhead + demands.constant / problem.rate
        levels += demands.on_rates @ arriving
        squares = demands.on_ages @ (1 / self.request.space.by_stream(arriving))
        spreads = demands.on_ages.sum(axis=1) * per_digit / problem.speed / 2
        second = code.second_moment + problem.overhead * (2 * code.mean + problem.overhead)
        has_chances = demands.has_chances

        def constraint(rows: Ints) -> Any:
            if (on_chances[rows[has_chances[rows]]] > 0).any():
                return False
            rows = rows[~has_chances[rows]]
            rows = rows[
                (squares[rows] > 0) | _is_tightest(slopes[rows], levels[rows], squares[rows])
            ]
            side = slopes[rows] * code.mean + levels[rows]
            if squares[rows].any():
                side += squares[rows] * period**2 + spreads[rows] * second
            return side <= 0 if rows.size else True

        order = {name: at for at, name in enumerate(dict.fromkeys(demands.names))}
        by_name = sorted(range(slopes.size), key=lambda row: order[demands.names[row]])
        runs = groupby(by_name, demands.names.__getitem__)
        return [constraint(np.fromiter(rows, int)) for _, rows in runs]


def _is_tightest(slopes: Floats, levels: Floats, squares: Floats) -> Mask:
    """Of the rows slopes · mean + levels <= 0, those that say all that the others do."""
    is_tightest = (slopes == 0) & (levels > 0)
    for sign in (1, -1):
        rows = np.flatnonzero((sign * slopes > 0) & (squares == 0))
        if rows.size:
            is_tightest[rows[np.argmax(levels[rows] / np.abs(slopes[rows]))]] = True
    return np.asarray(is_tightest)
