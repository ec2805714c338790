"""A few thousand weighted nodes that stand in for a large source, to find a good start."""

import math

import numpy as np

from agecode.formulations.numerics import Floats, Ints

_BINS = 1024
WORTH_SKETCHING = 8 * _BINS


class Sketch:
    """Nodes, with counts, over which smooth functions of ln p sum as over descending `p`.

    Each bin of ln p becomes two nodes that keep its mass, mean and variance. Bins widen toward
    the rare end.
    """

    def __init__(self, p: Floats) -> None:
        depths = np.expm1(np.linspace(0, math.log1p(math.log(p[0] / p[-1])), _BINS))
        at_most = np.searchsorted(p[::-1], p[0] * np.exp(-depths), side="right")
        self._p = p
        self._starts = np.unique(np.minimum(p.size - at_most, p.size - 1))
        self._sums = _sums(p, self._starts)

    def nodes(self, count: int) -> tuple[Floats, Floats]:
        """The nodes and counts that stand for the first `count` probabilities."""
        sums = self._sums
        if count < self._p.size:
            whole = int(np.searchsorted(self._starts, count)) - 1
            cut = _sums(self._p[self._starts[whole] : count], np.zeros(1, np.int64))
            sums = np.hstack([sums[:, :whole], cut])
        mass = sums[0]
        mean = sums[1] / sums[0]
        spread = np.sqrt(np.maximum(sums[2] / mass - mean**2, 0))
        nodes = np.exp(np.concatenate([mean + spread, mean - spread]))
        return nodes, np.tile(mass / 2, 2) / nodes


def _sums(p: Floats, starts: Ints) -> Floats:
    """Each bin's sums of p, p ln p and p ln² p."""
    log_p = np.log(p)
    terms = p * log_p
    first = np.add.reduceat(terms, starts)
    terms *= log_p
    return np.array([np.add.reduceat(p, starts), first, np.add.reduceat(terms, starts)])
