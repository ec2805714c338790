"""The coefficients of a user's affine rows, told apart from what rounding leaves of terms.

In `coverage <= 0.7 * chance(0) + ...` the first chance may keep a coefficient of 1e-16, which read
as it stands would forbid that symbol. So each coefficient is held against its *size*: what it would
be if no terms cancelled.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse

from agecode.formulations.cvx.atoms import atom_value
from agecode.formulations.cvx.compiling import Compiled, calling_cvxpy, compiling
from agecode.formulations.cvx.kinds import Kind, kind_of
from agecode.formulations.cvx.trees import (
    Array,
    Term,
    arguments_of,
    dense,
    is_constant,
    results_for_parts,
    rewritten,
)
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import EPS, Floats, Ints, Mask
from agecode.formulations.terms.evaluation import Entries, entries_of, values_of
from agecode.formulations.terms.slopes import jacobian

Matrix = scipy.sparse.csr_array

_ROUNDING = 4 * EPS  # of a coefficient's size
_NO_ACCIDENT = 1e3  # a decimal this much coarser than the rounding is what the user wrote
_RESIDUE = 1e-12  # of the rest of its row: the most rounding in which a coefficient may vanish
_MOST_DOUBT = 1e-5
_SWAMPING = 2.0**300


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Rows `matrix` · variable + `constant`, of which each number may be off by the share `doubt`.

    A row `is_lost` if its terms cancel so far that rounding would decide what it says.
    """

    matrix: Matrix
    constant: Floats
    doubt: Floats
    is_lost: Mask


def coefficients_of(
    rows: list[cp.Expression], variable: cp.Variable, terms: Floats
) -> Coefficients:
    """The numbers of these affine expressions, entry after entry. `terms` has their counts."""
    # The last row only makes sure that the variable is there.
    every = cp.hstack([*(cp.vec(each, order="F") for each in rows if each.size), variable[:1]])
    count = every.size - 1
    at_zero = entries_of([every], {variable.id: np.zeros(variable.size)})
    is_finite = np.isfinite(at_zero.values)
    matrix = _of_single_terms(every, variable, at_zero) if terms.max(initial=0) <= 1 else None
    if matrix is None:
        matrix = _matrix_of(every, variable)
    numbers = _beside(matrix, np.where(is_finite, at_zero.values, 0))[:count]
    if (
        matrix[:count].count_nonzero() < terms.sum()
    ):  # so some were added up, and may have cancelled
        matrix = _matrix_of(_without_signs(every), variable)
    sizes = _beside(matrix, at_zero.size)[:count]
    row, column, size = scipy.sparse.find(sizes.maximum(abs(numbers)))
    written = dense(numbers[row, column]) if row.size else np.zeros(0)
    settled, doubt, is_lost = _settled(written, size, row.astype(np.int64), count)
    numbers = Matrix((settled, (row, column)), numbers.shape)
    numbers.eliminate_zeros()
    constant = np.where(is_finite[:count], numbers[:, [-1]].toarray()[:, 0], at_zero.values[:count])
    return Coefficients(numbers[:, :-1], constant, doubt, is_lost)


def term_counts(rows: cp.Expression) -> Array:
    """For each entry of an affine expression, how many terms with a variable it adds up."""

    def count(part: Term, arguments: list[Array]) -> Array:
        kind = kind_of(part)
        if kind is Kind.VARIABLE:
            return np.ones(part.shape)
        if not arguments:
            return 1.0 * (part.value != 0)  # type: ignore[no-any-return]
        if kind in (Kind.SUM, Kind.REARRANGEMENT):
            pairs = zip(arguments_of(part), arguments, strict=True)
            arguments = [0 * each if is_constant(of) else each for of, each in pairs]
        return np.abs(dense(atom_value(part, arguments)))

    return np.ravel(dense(results_for_parts(rows, count, is_constant)[id(rows)]))


def _settled(written: Floats, size: Floats, row: Ints, count: int) -> tuple[Floats, Floats, Mask]:
    """The numbers without their residues; and for each row, its doubt and whether it is lost."""

    def for_rows(values: Floats, combine: Callable[..., None] = np.maximum.at) -> Floats:
        combined = np.zeros(count)
        combine(combined, row, values)
        return combined

    rounding = np.where(size > 2 * np.abs(written), _ROUNDING * size, 0)
    has_vanished = np.abs(written) <= rounding
    settled = np.where(has_vanished, 0, written)
    is_doubtful = (rounding > 0) & ~has_vanished
    for at in np.flatnonzero(is_doubtful):
        # So that 1e6 + 0.3 − 1e6 is 0.3.
        decimal = round(float(written[at]), -int(np.ceil(np.log10(_NO_ACCIDENT * rounding[at]))))
        if abs(decimal - written[at]) <= rounding[at]:
            settled[at] = decimal
            is_doubtful[at] = False
    doubt = for_rows(np.where(is_doubtful, rounding / np.abs(written), 0))
    rest = for_rows(np.abs(settled), np.add.at)[row]
    may_hide = np.where(written == 0, _MOST_DOUBT, _RESIDUE) * rest
    hides_a_term = has_vanished & (rest > 0) & (rounding > may_hide)
    return settled, doubt, (doubt > _MOST_DOUBT) | (np.bincount(row, hides_a_term, count) > 0)


def _without_signs(term: cp.Expression) -> cp.Expression:
    def unsigned(part: Term) -> Term:
        if is_constant(part):
            return cp.Constant(abs(part.value))
        return arguments_of(part)[0] if kind_of(part) is Kind.NEGATION else part

    return rewritten(term, unsigned, is_constant)


def _beside(matrix: Matrix, column: Floats) -> Matrix:
    return Matrix(scipy.sparse.hstack([matrix, Matrix(column[:, None])]))


def _of_single_terms(rows: cp.Expression, variable: cp.Variable, at_zero: Entries) -> Matrix | None:
    """The matrix of rows that have one term each, or None if their numbers are too extreme.

    Users write thousands of those, and CVXPY takes a millisecond to compile each. Values so large
    that they swamp the constants show each slope exactly, and which entry it belongs to.
    """
    places = np.arange(1.0, variable.size + 1)
    slopes = values_of(rows, {variable.id: np.full(variable.size, _SWAMPING)}) / _SWAMPING
    placed = values_of(rows, {variable.id: _SWAMPING * places}) / _SWAMPING
    is_swamped = at_zero.size < EPS**2 * _SWAMPING * np.abs(slopes)
    if not (is_swamped & np.isfinite(placed)).all():
        return None
    columns = np.round(placed / slopes).astype(int) - 1
    return Matrix((slopes, columns, np.arange(rows.size + 1)), (rows.size, variable.size))


def _matrix_of(rows: cp.Expression, variable: cp.Variable) -> Matrix:
    """The matrix of an affine vector. CVXPY's compiler is quickest, unless it adds variables."""
    with calling_cvxpy(), compiling():
        matrix = Compiled(cp.Problem(cp.Minimize(0), [rows <= 0]), "clarabel", {}).matrix
    if matrix.shape == (rows.size, variable.size):
        return matrix
    slopes = jacobian(rows, variable)
    if slopes is None:
        raise InputError(
            "CVXPY cannot give the coefficients of these constraints. Write them with sums and "
            "matrices, such as np.tri(n) @ policy.chances for a cumulative sum."
        )
    return Matrix(slopes.T)
