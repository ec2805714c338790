"""The dual of a compiled program's cone, block by block, and moving a solver's y into it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from agecode.formulations.cvx.compiled import ConeSizes
from agecode.formulations.numerics import Floats, Mask

Repair = Callable[[Floats], None]  # moves its rows into their cones, in place


class DualCone:
    """The dual of a compiled program's cone.

    A block is the rows of one cone. An equality or an inequality is a block of one row.
    """

    def __init__(self, dims: ConeSizes, is_scs: bool) -> None:
        # In the order of the rows: how many blocks, the size of each, and their repair.
        self._kinds: list[tuple[int, int, Repair]] = [
            (dims.zero, 1, _leave),
            (dims.nonneg, 1, _make_nonnegative),
        ]
        self._kinds += [(1, size, _into_second_order_cone) for size in dims.second_order]
        for side in dims.semidefinite:
            repair = partial(_make_semidefinite, side=side, is_scs=is_scs)
            self._kinds.append((1, side * (side + 1) // 2, repair))
        self._kinds.append((dims.exponential, 3, _into_exponential_dual))
        for alphas in dims.powers:
            repair = partial(_into_power_dual, alphas=np.array(alphas))
            self._kinds.append((1, len(alphas) + 1, repair))
        counts, sizes, _ = zip(*self._kinds, strict=True)
        block_sizes = np.repeat(sizes, counts)
        self._block = np.repeat(np.arange(block_sizes.size), block_sizes)
        rows = np.arange(self._block.size)
        self.is_inequality = (dims.zero <= rows) & (rows < dims.zero + dims.nonneg)

    def nearby(self, y: Floats) -> Floats:
        """A point of the dual cone near y."""
        moved = y.copy()
        start = 0
        for count, size, repair in self._kinds:
            repair(moved[start : start + count * size])
            start += count * size
        moved[start:] = 0  # the rows of a cone that is unknown here
        return moved

    def whole_blocks(self, rows: Mask) -> Mask:
        """The rows of every block that has one of these."""
        return np.isin(self._block, self._block[rows])


def _leave(rows: Floats) -> None:
    """Leave the rows as they are, because an equality's dual may be anything."""


def _make_nonnegative(rows: Floats) -> None:
    np.maximum(rows, 0, out=rows)


def _into_second_order_cone(rows: Floats) -> None:
    rows[0] = max(rows[0], float(np.linalg.norm(rows[1:])))


def _make_semidefinite(packed: Floats, side: int, is_scs: bool) -> None:
    """Raise the matrix's diagonal until it is semidefinite.

    `packed` is one triangle, with the entries off the diagonal times √2.
    """
    rows, columns = np.triu_indices(side) if is_scs else np.tril_indices(side)
    is_diagonal = rows == columns
    matrix = np.zeros((side, side))
    matrix[rows, columns] = matrix[columns, rows] = packed / np.where(is_diagonal, 1, 2**0.5)
    least_eigenvalue = np.linalg.eigvalsh(np.nan_to_num(matrix))[0]
    packed[is_diagonal] -= min(0.0, least_eigenvalue)


def _into_exponential_dual(rows: Floats) -> None:
    """Move each triple (u, v, w) into the exponential cone's dual.

    u < 0 and −u e^(v/u − 1) <= w, or u = 0 and v, w >= 0. Of three repairs, the smallest.
    """
    triples = rows.reshape(-1, 3).T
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


def _into_power_dual(rows: Floats, alphas: Floats) -> None:
    """Move the rows into a power cone's dual.

    The last entry is at most the geometric mean of the others, each over its exponent.
    """
    rows[:-1] = rows[:-1].clip(0)
    mean = np.prod((rows[:-1] / alphas) ** alphas)
    rows[-1] = np.clip(rows[-1], -mean, mean)
