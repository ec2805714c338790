"""A bound on any cone program from the solver's dual, checked with our own arithmetic.

The program is: the least xᵀPx/2 + cᵀx with b − Ax in a cone. For any y in the dual cone and any
point z, every feasible x has an objective of at least

    zᵀPz/2 + cᵀz − yᵀ(b − Az) + rᵀ(x − z),    where r = Pz + c + Aᵀy.

The closed form bounds the lengths' part of rᵀ(x − z) over all codes, and a variable with a square
in P adds at most r²/2P. The part of the other variables is bounded by assuming that they lie
within a range of z. That is mild for most that CVXPY adds, which follow the lengths. It can be
false for a user's own, for those that rows join to them, and for those in exponential cones: a
tiny coefficient makes r tiny too. So their r must be what is left of terms that cancel.
"""

import math

import cvxpy as cp
import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from agecode.formulations.cvx.compiled import Run
from agecode.formulations.numerics import EPS, TINY, Floats, Mask
from agecode.formulations.programs.cone_program import Code
from agecode.formulations.reduced import ReducedForm
from agecode.solvers.bounds.closed_form import LinearGap, linear_gap
from agecode.solvers.cone.dual_cone import DualCone

RANGE = 10  # times a variable's size, or its unit if that is more
_CANCELLED = 1e-4  # of the terms' sizes
_NOISE = 1e-6  # a dual this small belongs to a row that does not bind
_CLEANINGS = 20


def least_objective(
    run: Run,
    code: Code,
    limits: ReducedForm,
    without: list[cp.Constraint],
    greatest_fall: LinearGap = linear_gap,
) -> float | None:
    """A bound over all codes within `limits`, whether or not they meet the inequalities `without`.

    Kraft's inequality belongs among those, because the closed form takes it exactly. None if the
    bound would lean on the range of a user's variable.
    """
    form = run.standard_form()
    matrix = form.matrix
    z = form.z
    lengths = run.columns_of(code.offset)
    cone = DualCone(run.cones, run.is_scs)
    y = cone.nearby(np.where(_rows_of(without, run, matrix, lengths), 0, form.y))
    bent, curvature = _quadratic_part(run, z)
    linear = run.linear
    is_free = _tied_to_users(run, code, matrix) & (curvature == 0)
    if is_free.any():
        cleaned = cancelling(matrix, bent, linear, y, is_free, cone)
        if cleaned is None:
            return None
        y = cleaned
    # An exponential can grow by any factor within a few bits, so its variables get that check too.
    is_growing = (abs(matrix).T @ run.exponential_rows > 0) & (curvature == 0)
    is_growing[lengths] = False
    cleaned = cancelling(matrix, bent, linear, y, is_free | is_growing, cone)
    if cleaned is None:
        return -math.inf
    y = cleaned
    r = bent + linear + matrix.T @ y
    pulls = abs(matrix).T @ np.abs(y)
    least = z @ (bent / 2 + linear) + run.constant - y @ (form.b - matrix @ z)
    sizes = (np.abs(bent) + np.abs(linear) + pulls) @ np.abs(z) + np.abs(y) @ np.abs(form.b)
    least -= 16 * EPS * (sizes + abs(run.constant))
    within_range = fall_within_range(matrix, y, r, z, is_free)
    falls = np.where(curvature > 0, r * r / (2 * curvature), within_range)
    falls[lengths] = 0
    least -= falls.sum()
    if not np.isfinite(least):
        return -math.inf
    return float(least - greatest_fall(limits.capped(), code.reference + z[lengths], r[lengths]))


def fall_within_range(
    matrix: scipy.sparse.csc_array, y: Floats, r: Floats, z: Floats, is_free: Mask
) -> Floats:
    """How far each variable's part of rᵀ(x − z) can fall, within the range that is assumed."""
    pulls = abs(matrix).T @ np.abs(y)
    # The unit of a free variable is the move that shifts its rows by one.
    unit = np.where(is_free, abs(matrix.sign()).T @ np.abs(y) / (pulls + TINY), 1).clip(1)
    return np.asarray(np.abs(r) * RANGE * np.maximum(np.abs(z), unit))


def _quadratic_part(run: Run, z: Floats) -> tuple[Floats, Floats]:
    """Pz, and P's diagonal if that is all of it. A variable with curvature needs no range."""
    quadratic = run.quadratic
    if quadratic is None:
        return np.zeros(z.size), np.zeros(z.size)
    diagonal = quadratic.diagonal()
    is_diagonal = quadratic.count_nonzero() == np.count_nonzero(diagonal)
    return quadratic @ z, diagonal if is_diagonal else np.zeros(z.size)


def _tied_to_users(run: Run, code: Code, matrix: scipy.sparse.csc_array) -> Mask:
    """The user's variables, and those of CVXPY's that rows join to them, leaving out lengths."""
    is_marker = np.zeros(matrix.shape[1], bool)
    if not code.markers:
        return is_marker
    for marker in code.markers:
        is_marker[run.columns_of(marker)] = True
    is_other = np.ones(matrix.shape[1])
    is_other[run.columns_of(code.offset)] = 0
    edges = scipy.sparse.csr_array(abs(matrix) * is_other)
    # A node for each variable, and then one for each row.
    rows, columns = edges.nonzero()
    nodes = sum(matrix.shape)
    joined = np.ones(rows.size), (columns, is_marker.size + rows)
    graph = scipy.sparse.csr_array(joined, (nodes, nodes))
    labels = connected_components(graph, directed=False)[1][: is_marker.size]
    return np.isin(labels, labels[is_marker])


def cancelling(
    matrix: scipy.sparse.csc_array,
    bent: Floats,
    linear: Floats,
    y: Floats,
    is_free: Mask,
    cone: DualCone,
) -> Floats | None:
    """A dual near y whose terms cancel in each free variable, if there is one.

    No rescaling of a row or a variable changes whether they do.
    """
    magnitudes = abs(matrix)
    rows = matrix.tocsr()
    rows.eliminate_zeros()
    signs = np.flatnonzero(cone.is_inequality & (np.diff(rows.indptr) == 1))
    columns = rows.indices[rows.indptr[signs]]
    slopes = rows.data[rows.indptr[signs]]
    y = y.copy()
    for _ in range(_CLEANINGS):
        # A row that limits one variable can take up all that is left in it, on one side.
        left = (bent + linear + matrix.T @ y)[columns] / slopes
        y[signs] -= np.where(is_free[columns], np.minimum(left, 0), 0)
        sizes = np.abs(bent) + np.abs(linear) + magnitudes.T @ np.abs(y)
        is_uncancelled = is_free & (np.abs(bent + linear + matrix.T @ y) > _CANCELLED * sizes)
        if not is_uncancelled.any():
            return y
        is_involved = cone.whole_blocks(magnitudes @ is_uncancelled > 0)
        is_noise = is_involved & ~cone.whole_blocks(np.abs(y) > _NOISE)
        if not y[is_noise].any():
            break
        y[is_noise] = 0
    return None


def _rows_of(
    rules: list[cp.Constraint], run: Run, matrix: scipy.sparse.csc_array, lengths: slice
) -> Mask:
    """The rows of A that these rules became, with the exponential cones behind them."""
    rows = run.rows_of(rules)
    is_cone = run.exponential_rows
    helpers = abs(matrix).T @ rows > 0
    helpers[lengths] = False
    behind = (abs(matrix) @ helpers > 0)[is_cone]
    rows[is_cone] = np.repeat(behind.reshape(-1, 3).any(axis=1), 3)
    return rows
