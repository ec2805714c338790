"""Terms of single whole lengths as tables, which are linear in one binary for each level."""

from functools import reduce
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.elementwise.elementwise import Elementwise

from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.programs.expressions import RealLengths, values_of
from agecode.formulations.programs.rewriting import ARITHMETIC, violation, with_arguments

_STEEPEST = 1e6  # a greater entry is lowered to this, which relaxes the program
_MIXED = -2


class Table:
    """`variable` stands for `term`, whose entry j depends on the length of `owners[j]` alone.

    `values` has a column for each level. Past the last one the term is bounded by secants. Both
    are signed so that the term is convex.
    """

    def __init__(self, term: cp.Expression, owners: Ints, code: RealLengths, levels: int) -> None:
        self.term, self.owners, self.code, self.levels = term, owners, code, levels
        self.sign = 1 if term.is_convex() else -1
        self.variable = cp.Variable(term.size, nonneg=term.is_nonneg())
        self.values = np.column_stack([self._at(level) for level in range(1, levels + 1)])
        self._ceiling = _STEEPEST
        self.secants = [self._secant(np.zeros(code.reference.size))]

    @property
    def lowered(self) -> Floats:
        return np.asarray(np.minimum(self.values, self._ceiling))

    def refine(self, lengths: Floats) -> bool:
        """Make the table exact at these lengths. Returns whether it was not."""
        further, exact = np.maximum(lengths - self.levels, 0), self._at(lengths)
        entries = self.lowered[
            np.arange(exact.size), (lengths - further)[self.owners].astype(int) - 1
        ]
        entries += np.max([a + b * further[self.owners] for a, b in self.secants], axis=0)
        if not (exact > entries + 1e-9 * np.maximum(1, np.abs(entries))).any():
            return False
        count, ceiling = len(self.secants), self._ceiling
        if not further.any():
            self._ceiling = min(1e3 * ceiling, 1e3 * _STEEPEST)
        else:
            secant = self._secant(further)
            if not any(np.array_equal(each, secant) for each in self.secants):
                self.secants.append(secant)
        return (count, ceiling) != (len(self.secants), self._ceiling)

    def _secant(self, further: Floats) -> tuple[Floats, Floats]:
        """The line through the last step to `further`, or an earlier one if that is steep."""
        while True:
            high, low = (self._at(self.levels + further - back) for back in (0, 1))
            with np.errstate(invalid="ignore"):
                slope, rise = high - low, high - self.values[:, -1]
            steep = ~(np.abs(slope) < _STEEPEST)
            if not further[self.owners[steep]].any():
                start = rise - slope * further[self.owners]
                return np.where(steep, 0, start), np.where(steep, _STEEPEST, slope)
            further = further.copy()
            further[self.owners[steep]] //= 2

    def _at(self, lengths: Any) -> Floats:
        """Infinite where the term has no value."""
        self.code.assign(lengths + np.zeros(self.code.reference.size))
        values = self.sign * values_of(self.term)
        return np.where(np.isfinite(values), values, np.inf)


def tabulated(term: Any, code: RealLengths, levels: int, tables: list[Table]) -> Any:
    """`term` with a variable for each part that has a table. The tables are appended."""
    if isinstance(term, cp.Expression) and term.is_affine():
        return term
    if isinstance(term, cp.quad_over_lin) and term.args[1].is_constant() and term.size == 1:
        squares = cp.square(term.args[0])
        if _table_owners(squares, code, levels) is not None:
            return cp.sum(tabulated(squares, code, levels, tables)) / term.args[1]
    owners = _table_owners(term, code, levels) if isinstance(term, Elementwise) else None
    if owners is None:
        return with_arguments(term, lambda argument: tabulated(argument, code, levels, tables))
    tables.append(Table(term, owners, code, levels))
    return cp.reshape(tables[-1].variable, term.shape, order="F")


def _table_owners(term: cp.Expression, code: RealLengths, levels: int) -> Ints | None:
    """None if an entry mixes lengths, or the last two levels are outside the term's domain."""
    owners = np.ravel(_owners(term, code), order="F")
    if (owners == _MIXED).any():
        return None
    for level in (levels - 1, levels):
        code.assign(np.full(code.reference.size, float(level)))
        with np.errstate(all="ignore"):
            outside = any(not violation(rule).max() <= 0 for rule in term.domain)
        if outside or not np.isfinite(values_of(term)).all():
            return None
    return np.asarray(np.maximum(owners, 0))


def _owners(term: cp.Expression, code: RealLengths) -> Any:
    """For each entry, the one symbol whose length it depends on; −1 for none, or _MIXED."""
    if term.is_constant():
        return np.full(term.shape, -1)
    if term.is_affine() and (slopes := code.jacobian(term)) is not None:
        slopes.eliminate_zeros()
        counts = np.diff(slopes.indptr)
        first = np.append(slopes.indices, -1)[slopes.indptr[:-1]]
        owners = np.select([counts == 0, counts == 1], [-1, first], _MIXED)
        return owners.reshape(term.shape, order="F")
    if not (isinstance(term, Elementwise | Promote) or type(term) in ARITHMETIC):
        return np.full(term.shape, _MIXED)

    def joined(a: Any, b: Any) -> Any:
        return np.where(a == -1, b, np.where((b == -1) | (a == b), a, _MIXED))

    return reduce(joined, (_owners(each, code) for each in term.args), np.full(term.shape, -1))
