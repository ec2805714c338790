"""A proof's linear constraints in floats, and what each codeword then adds to the checker's sum.

The letters t, mu and e are those of the argument at the top of checker.py.

Everything is divided by the weight of all packets, so that weights are shares.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.sparse

from agecode.formulations.numerics import EPS, Floats
from agecode.solvers.proofs.in_floats import excess_at, form_at
from agecode.solvers.proofs.statement import Statement


@dataclass(frozen=True, eq=False)
class FloatCosts:
    """The codewords' costs: number i adds square[i] x² + linear[i] x at length x, and a constant.

    `rounding[i]` is how far floats may have moved linear[i], whose terms can cancel.
    """

    square: Floats
    linear: Floats
    rounding: Floats


class FloatRows:
    """A proof's constraints as arrays of floats, with a row for each.

    Codewords are in the checker's order. Each row is divided by `units`, to count in bits.
    """

    def __init__(self, statement: Statement) -> None:
        exact = statement.exact
        self.exact = exact
        self.words = exact.words(exact.k)
        self.form = form_at(exact, statement.form, exact.k, self.words)
        position = {word.place: at for at, word in enumerate(self.words)}
        slopes = scipy.sparse.lil_array((len(exact.rows), len(self.words)))
        for at, row in enumerate(exact.rows):
            for place, slope in row.slopes.items():
                slopes[at, position[place]] = float(slope)
        given = [(row.mean, row.second, row.limit, row.slack) for row in exact.rows]
        numbers = np.array(given, float).T
        sizes = abs(slopes.tocsr()).sum(axis=1) + np.abs(numbers[0]) + np.abs(numbers[1])
        self.units = np.where(sizes > 0, sizes, 1.0)
        self.slopes = scipy.sparse.csr_array(slopes.tocsr() * (1 / self.units)[:, None])
        self.mean, self.second, self.limit, self.slack = numbers / self.units
        self.is_equality = np.array([row.is_equality for row in exact.rows])

    def misses(self, lengths: Floats) -> Floats:
        """Each row's left side less its limit, at these lengths."""
        p = self.form.p
        of_moments = self.mean * (p @ lengths) + self.second * (p @ lengths**2)
        return np.asarray(self.slopes @ lengths + of_moments - self.limit)

    def excess(self, bound: Fraction) -> float:
        """The checker's e for this bound on the age."""
        return float(excess_at(self.exact, self.exact.k, bound))

    @property
    def per_inner(self) -> float:
        """The checker's left side less its right side, for each unit of p(θ)'s objective."""
        return 1 / (self.form.mean_weight + 1) if self.exact.is_peak else 2.0

    def costs(self, excess: float, t: float, mu: Floats) -> FloatCosts:
        """The codewords' costs at this e, t and mu, in the units of the paper's p(θ)."""
        form = self.form
        square = form.age.curvature / 2 + mu @ self.second
        linear = form.age.curvature * form.overhead + form.inner_mean_cost(t, excess)
        size = form.p * (abs(linear) + abs(mu) @ abs(self.mean)) + abs(mu) @ abs(self.slopes)
        linear += mu @ self.mean
        return FloatCosts(form.p * square, form.p * linear + mu @ self.slopes, 16 * EPS * size)

    def written_mu(self, mu: Floats) -> list[str]:
        """The multipliers as the proof file has them: as text, in the checker's units."""
        return [repr(each) for each in (self.per_inner * mu / self.units).tolist()]
