"""Whole lengths in CVXPY: a binary for each pair of a symbol and a level of the code tree."""

import cvxpy as cp
import numpy as np
import scipy.sparse

from agecode.formulations.cvx.trees import Values
from agecode.formulations.kraft import MAX_LENGTH, digits_for
from agecode.formulations.numerics import Floats, Ints, Mask
from agecode.formulations.reduced import ReducedForm

# A count's error grows at each level, so some must be whole. All of them would slow the search.
_EXACT_BITS = 14


def allowed_pairs(form: ReducedForm, depth: int, may_go_further: bool) -> Mask:
    """Which levels of the code tree each symbol may take.

    There is a row for each symbol, with a column for each level down to `depth`, and two more. The
    first of those stands for "deeper". The second is for the digits by which a codeword goes
    further still, which only a user's own term can make worth while.
    """
    levels = np.arange(1.0, depth + 2)
    shortest = np.minimum(form.lower, depth + 1)
    is_allowed = (shortest[:, None] <= levels) & (levels <= form.upper[:, None])
    return np.column_stack([is_allowed, (form.upper > depth + 1) & may_go_further])


def with_room(lengths: Floats, depth: int, radix: int) -> Floats:
    """These lengths, with the leaves below `depth` long enough to share one node."""
    is_deeper = lengths > depth
    roomy = depth + digits_for(int(is_deeper.sum()), radix)
    return np.where(is_deeper, np.maximum(lengths, roomy), lengths)


class CodeTree:
    """A prefix code as binary variables, one for each allowed pair of a symbol and a level.

    `chosen` has an entry for each of `pairs`, row by row. `rules` make its `lengths` a code. All
    leaves below the last level may share one node, so every code is among the choices.
    """

    def __init__(self, form: ReducedForm, pairs: Mask, whole: bool = True) -> None:
        self._count, columns = pairs.shape
        depth = columns - 2
        self._symbols, self._columns = np.nonzero(pairs)
        is_further = self._columns == depth + 1
        reach = np.minimum(form.upper, MAX_LENGTH) - depth - 1
        most = np.where(is_further, reach[self._symbols], 1)
        self.chosen = cp.Variable(self._symbols.size, integer=whole, bounds=[0, most])
        self._digits = np.where(is_further, 1, self._columns + 1)
        self.lengths = self._summed(self._digits, self._symbols, self._count)
        self.further = self._summed(is_further, self._symbols, self._count)
        self.rules = [self._summed(~is_further, self._symbols, self._count) == 1]
        self.rules += self._kraft(self._summed(~is_further, self._columns, columns), form, whole)
        deep = np.flatnonzero(form.lower > depth + 1)
        if deep.size:
            self.rules.append(self.lengths[deep] >= form.lower[deep])

    def lengths_in(self, solved: Values) -> Floats:
        digits = self._digits * solved[self.chosen.id]
        return np.round(np.bincount(self._symbols, digits, self._count))

    def looked_up(self, owners: Ints, values: Floats) -> cp.Expression:
        """For each row of `values`, its column for the level of the symbol that owns it."""
        rows = np.arange(owners.size)
        owned = scipy.sparse.csr_array(
            (np.ones(rows.size), (rows, owners)), (rows.size, self._count)
        )
        entries = owned[:, self._symbols].tocoo()
        padded = np.column_stack([values, np.zeros(rows.size)])  # going further is no level
        entries.data = padded[entries.row, self._columns[entries.col]]
        return entries.tocsr() @ self.chosen

    def _kraft(self, leaves: cp.Expression, form: ReducedForm, whole: bool) -> list[cp.Constraint]:
        """Kraft's inequality as counts of nodes, because 2^−20 is below a solver's tolerance."""
        depth = leaves.size - 2
        inner = cp.Variable(depth + 1)  # the nodes that have children, from the root down
        counted = np.arange(depth, 0, -int(_EXACT_BITS // form.bits))
        return [
            inner[0] == 1,
            inner >= 0,
            inner <= self._count,
            inner[counted] == cp.Variable(counted.size, integer=whole),
            leaves[:depth] + inner[1:] <= form.radix * inner[:-1],
            leaves[depth] <= self._count * inner[-1],
        ]

    def _summed(self, weights: Ints | Mask, rows: Ints, size: int) -> cp.Expression:
        """`chosen` times `weights`, added up in `size` rows."""
        places = rows, np.arange(rows.size)
        matrix = scipy.sparse.csr_array((weights.astype(float), places), (size, rows.size))
        return matrix @ self.chosen
