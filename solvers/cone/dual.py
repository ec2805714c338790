"""A bound on any cone program from the solver's dual, checked with our own arithmetic.

The program is: the least xᵀPx/2 + cᵀx with b − Ax in a cone. For any y in the dual cone and any
point z, every feasible x has an objective of at least

    zᵀPz/2 + cᵀz − yᵀ(b − Az) + rᵀ(x − z),    where r = Pz + c + Aᵀy.

The closed form bounds the lengths' part of rᵀ(x − z) over all codes. The part of the other
variables is nearly zero, and is bounded by assuming that they lie within a range of z.
"""

import math
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse

from agecode.formulations.numerics import EPS, TINY, Floats
from agecode.formulations.programs.expressions import RealLengths
from agecode.formulations.reduced import ReducedForm
from agecode.solvers.backend import Run
from agecode.solvers.bounds.closed_form import LinearGap, linear_gap

RANGE = 10  # times a variable's size, or its unit if that is more


def least_objective(
    run: Run,
    code: RealLengths,
    limits: ReducedForm,
    own: list[cp.Variable],
    without: list[cp.Constraint],
    greatest_fall: LinearGap = linear_gap,
) -> float:
    """A bound over all codes within `limits`, whether or not they meet the inequalities `without`.

    Kraft's inequality belongs among those, because the closed form takes it exactly.
    """
    data, compiled = run.data, run.data[cp.settings.PARAM_PROB]
    matrix, b, z, y = _standard_form(run)
    with np.errstate(all="ignore"):
        y[_rows_of(without, compiled.constraints, matrix, run.columns_of(code.offset))] = 0
        y = _into_dual_cone(y, data[cp.settings.DIMS], is_scs=isinstance(run.raw, dict))
        bent = data["P"] @ z if data.get("P") is not None else 0 * z
        r, pulls = bent + data["c"] + matrix.T @ y, abs(matrix).T @ np.abs(y)
        least = z @ (bent / 2 + data["c"]) + run.constant - y @ (b - matrix @ z)
        sizes = np.abs(bent) + np.abs(data["c"]) + pulls
        least -= 16 * EPS * (sizes @ np.abs(z) + np.abs(y) @ np.abs(b) + abs(run.constant))
        unit = np.ones(z.size)
        for variable in own:  # a user's own unit is the move that shifts its rows by one
            at = run.columns_of(variable)
            unit[at] = ((matrix[:, at] != 0).T @ np.abs(y) / (pulls[at] + TINY)).clip(1)
        doubts, at = (
            np.abs(r) * RANGE * np.maximum(np.abs(z), unit),
            run.columns_of(code.offset),
        )
        doubts[at] = 0
        least -= doubts.sum()
        if not np.isfinite(least):
            return -math.inf
        return float(least - greatest_fall(limits.capped(), code.reference + z[at], r[at]))


def _standard_form(run: Run) -> tuple[Any, Floats, Floats, Floats]:
    """A, b, and the solver's x and y, with the cones as Clarabel and SCS have them."""
    data, raw = run.data, run.raw
    if "G" not in data:
        x, y = (raw["x"], raw["y"]) if isinstance(raw, dict) else (raw.x, raw.z)
        return scipy.sparse.csc_array(data["A"]), data["b"], np.array(x), np.array(y)
    # ECOS keeps equalities apart, and swaps the last two rows of each exponential cone.
    parts = [(data["A"], data["b"], raw["y"]), (data["G"], data["h"], raw["z"])]
    matrices, sides, duals = zip(*(part for part in parts if part[0] is not None), strict=True)
    order = np.arange(sum(map(len, sides)))
    triples = order[order.size - 3 * data[cp.settings.DIMS].exp :].reshape(-1, 3)
    triples[:] = triples[:, [0, 2, 1]]
    matrix = scipy.sparse.csc_array(scipy.sparse.vstack(matrices).tocsr()[order])
    return matrix, np.concatenate(sides)[order], raw["x"], np.concatenate(duals)[order]


def _rows_of(rules: list[cp.Constraint], compiled: list[Any], matrix: Any, lengths: slice) -> Any:
    """The rules' own rows, and those of the exponential cones that stand behind them."""
    sizes, ids = list(map(_row_count, compiled)), {rule.id for rule in rules}
    rows = np.repeat([each.id in ids for each in compiled], sizes)
    is_cone = np.repeat([isinstance(each, cp.ExpCone) for each in compiled], sizes)
    helpers = abs(matrix).T @ rows > 0
    helpers[lengths] = False
    behind = (abs(matrix) @ helpers > 0)[is_cone]
    rows[is_cone] = np.repeat(behind.reshape(-1, 3).any(axis=1), 3)
    return rows


def _row_count(constraint: Any) -> int:
    """Solvers get one triangle of a semidefinite matrix, which CVXPY 1.8 still counts whole."""
    is_whole = isinstance(constraint, cp.constraints.PSD)
    return int((constraint.size + constraint.shape[0]) // 2 if is_whole else constraint.size)


def _into_dual_cone(y: Floats, dims: Any, is_scs: bool) -> Floats:
    """A nearby point of the dual cone. Rows of a cone that is unknown here get zero."""
    moved, at = np.zeros(y.size), 0

    def take(count: int) -> Floats:
        nonlocal at
        at += count
        moved[at - count : at] = y[at - count : at]
        return moved[at - count : at]

    take(dims.zero)
    signed = take(dims.nonneg)
    np.maximum(signed, 0, out=signed)
    for part in map(take, dims.soc):
        part[0] = max(part[0], float(np.linalg.norm(part[1:])))
    for side in dims.psd:
        _make_semidefinite(take(side * (side + 1) // 2), side, is_scs)
    _into_exponential_dual(take(3 * dims.exp).reshape(-1, 3).T)
    for alpha in [*([a, 1 - a] for a in dims.p3d), *getattr(dims, "pnd", [])]:
        part = take(len(alpha) + 1)
        part[:-1] = part[:-1].clip(0)
        mean = np.prod((part[:-1] / alpha) ** alpha)
        part[-1] = np.clip(part[-1], -mean, mean)
    return moved


def _make_semidefinite(packed: Floats, side: int, is_scs: bool) -> None:
    """`packed` is one triangle, with the entries off the diagonal times √2."""
    rows, columns = np.triu_indices(side) if is_scs else np.tril_indices(side)
    matrix = np.zeros((side, side))
    matrix[rows, columns] = matrix[columns, rows] = packed / np.where(rows == columns, 1, 2**0.5)
    packed[rows == columns] -= min(0.0, np.linalg.eigvalsh(np.nan_to_num(matrix))[0])


def _into_exponential_dual(triples: Floats) -> None:
    """u < 0 and −u e^(v/u − 1) <= w, or u = 0 and v, w >= 0. Of three repairs, the smallest."""
    u, v, w = triples
    repairs = np.array(
        [
            [0 * u, v.clip(0), w.clip(0)],
            [u, v, np.maximum(w, -u * np.exp(v / u - 1))],
            [u, np.maximum(v, u * (1 + np.log(-w / u))), w],
        ]
    )
    sizes = np.nan_to_num(np.abs(repairs - triples).sum(axis=1), nan=np.inf, posinf=np.inf)
    sizes[1:, ~(u < 0)] = np.inf
    triples[:] = np.choose(sizes.argmin(axis=0), repairs)
