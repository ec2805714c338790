"""Terms of single whole lengths as tables, which are linear in one binary for each level."""

from functools import reduce
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.atoms import with_sign_of
from agecode.formulations.cvx.curvature import is_affine
from agecode.formulations.cvx.kinds import ARITHMETIC, ELEMENTWISE, Kind, class_name, kind_of
from agecode.formulations.cvx.trees import Term, Values, arguments_of, with_arguments
from agecode.formulations.errors import RelaxationError
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.terms.evaluation import values_of
from agecode.formulations.terms.expressions import RealLengths
from agecode.formulations.terms.rules import domain_rules
from agecode.formulations.terms.slopes import jacobian

_STEEPEST = 1e6  # a greater entry is lowered to this, which relaxes the program
_GENTLE_FALL = 1e3  # for each level; a solver resolves no steeper secant beside its tolerances
_PROBES = [0, 1, 2, 3, *(4**power for power in range(1, 10))]  # digits past the last level
_CONSTANT = -1
_MIXED = -2


class Secant(NamedTuple):
    """A line below a table's term.

    Past the last level, each entry rises by at least `start` + `slope` · the further digits.
    """

    start: Floats
    slope: Floats


class Table:
    """A term of single lengths, as its value at each level of the code tree.

    `variable` stands for `term`, whose entry j depends on the length of `owners[j]` alone. `values`
    has a column for each level. Past the last one the term is bounded by secants. Both are signed
    so that the term is convex.
    """

    def __init__(self, term: cp.Expression, owners: Ints, code: RealLengths, levels: int) -> None:
        self.term = term
        self.owners = owners
        self.code = code
        self.levels = levels
        self.sign = 1 if term.is_convex() else -1
        self.variable = cp.Variable(term.size)
        self.values = np.column_stack([self._at(level) for level in range(1, levels + 1)])
        self._ceiling = _STEEPEST
        self.secants: list[Secant] = []
        self._add_secant(np.zeros(code.reference.size))

    @property
    def falls_steeply(self) -> bool:
        """Whether the term still falls so fast at the last level that the table should go on."""
        return bool((self.secants[0].slope < -_GENTLE_FALL).any())

    @property
    def lowered(self) -> Floats:
        return np.asarray(np.minimum(self.values, self._ceiling))

    def refine(self, lengths: Floats) -> bool:
        """Make the table exact at these lengths. Returns whether it changed."""
        stated = self._stated(lengths)
        if not (self._at(lengths) > stated + 1e-9 * np.maximum(1, np.abs(stated))).any():
            return False
        further = np.maximum(lengths - self.levels, 0)
        if not further.any():
            can_rise = self._ceiling < 1e3 * _STEEPEST
            self._ceiling = 1e3 * _STEEPEST
            return can_rise
        return self._add_secant(further)

    def check_at(self, lengths: Floats) -> None:
        """Raise RelaxationError if the table and its secants exceed the term at these lengths."""
        true = self._at(lengths)
        further = np.maximum(lengths - self.levels, 0)[self.owners]
        sizes = [np.abs(each.start) + np.abs(each.slope) * further for each in self.secants]
        size = 1 + np.abs(true) + np.abs(self.values[:, -1]) * (1 + further) + np.max(sizes, axis=0)
        if (self._stated(lengths) > true + 1e-9 * size).any():
            raise RelaxationError(f"a table or secant exceeds {class_name(self.term)}")

    def _stated(self, lengths: Floats) -> Floats:
        """What the program takes each entry to be at these lengths."""
        further = np.maximum(lengths - self.levels, 0)
        columns = (lengths - further)[self.owners].astype(int) - 1
        rises = [each.start + each.slope * further[self.owners] for each in self.secants]
        return np.asarray(self.lowered[np.arange(columns.size), columns] + np.max(rises, axis=0))

    def _add_secant(self, further: Floats) -> bool:
        """Add the secant at `further`, and hold it against the term. Returns whether it is new."""
        secant = self._secant(further)
        if any(np.array_equal(each, secant) for each in self.secants):
            return False
        self.secants.append(secant)
        nearby = [np.maximum(further + step, 0) for step in (-2, 1)]
        for digits in [*nearby, *(np.full(further.size, each) for each in _PROBES)]:
            self.check_at(self.levels + digits)
        return True

    def _secant(self, further: Floats) -> Secant:
        """The line through the last step to `further`, or an earlier one if that rises steeply.

        A slope may be lowered, which relaxes the program. It is never raised.
        """
        while True:
            high = self._at(self.levels + further)
            slope = high - self._at(self.levels + further - 1)
            steep = ~(slope < _STEEPEST)
            if not further[self.owners[steep]].any():
                start = high - self.values[:, -1] - slope * further[self.owners]
                return Secant(np.where(steep, 0, start), np.where(steep, _STEEPEST, slope))
            further = further.copy()
            further[self.owners[steep]] //= 2

    def _at(self, lengths: Floats | int) -> Floats:
        """The term's signed entries at these lengths, infinite where it has no value."""
        values = self.sign * values_of(self.term, _values_at(self.code, lengths))
        return np.where(np.isfinite(values), values, np.inf)


def tabulated(term: Term, code: RealLengths, levels: int, tables: list[Table]) -> Term:
    """`term` with a variable for each part that has a table. The tables are appended."""
    if is_affine(term):
        return term
    kind = kind_of(term)
    arguments = arguments_of(term)
    if kind is Kind.QUAD_OVER_LIN and arguments[1].is_constant() and term.size == 1:
        squares = cp.square(arguments[0])
        if _table_owners(squares, code, levels) is not None:
            return cp.sum(tabulated(squares, code, levels, tables)) / arguments[1]
    owners = _table_owners(term, code, levels) if kind in ELEMENTWISE else None
    if owners is None:
        return with_arguments(term, lambda argument: tabulated(argument, code, levels, tables))
    tables.append(Table(term, owners, code, levels))
    return with_sign_of(term, cp.reshape(tables[-1].variable, term.shape, order="F"))


def _values_at(code: RealLengths, lengths: Floats | int) -> Values:
    return {code.offset.id: lengths - code.reference}


def _table_owners(term: cp.Expression, code: RealLengths, levels: int) -> Ints | None:
    """For each entry of the term, the one symbol whose length it depends on.

    None if an entry mixes lengths, or the last two levels are outside the term's domain.
    """
    owners = np.ravel(_owners(term, code), order="F")
    if (owners == _MIXED).any():
        return None
    domain = domain_rules(term, None)
    for level in (levels - 1, levels):
        values = _values_at(code, level)
        is_inside = all(rule.holds(values) for rule in domain)
        if not (is_inside and np.isfinite(values_of(term, values)).all()):
            return None
    return np.asarray(np.maximum(owners, 0))


def _owners(term: cp.Expression, code: RealLengths) -> Ints:
    """For each entry, the one symbol whose length it depends on, or _CONSTANT or _MIXED."""
    if term.is_constant():
        return np.full(term.shape, _CONSTANT)
    if is_affine(term):
        slopes = jacobian(term, code.offset)
        if slopes is None:
            return np.full(term.shape, _MIXED)
        counts = np.diff(slopes.indptr)
        first = np.append(slopes.indices.astype(np.int64), _CONSTANT)[slopes.indptr[:-1]]
        owners = np.select([counts == 0, counts == 1], [_CONSTANT, first], _MIXED)
        return owners.reshape(term.shape, order="F")
    if kind_of(term) not in ELEMENTWISE | ARITHMETIC | {Kind.BROADCAST}:
        return np.full(term.shape, _MIXED)
    of_arguments = (_owners(argument, code) for argument in arguments_of(term))
    return reduce(_joined, of_arguments, np.full(term.shape, _CONSTANT))


def _joined(first: Ints, second: Ints) -> Ints:
    agree = (second == _CONSTANT) | (first == second)
    return np.where(first == _CONSTANT, second, np.where(agree, first, _MIXED))
