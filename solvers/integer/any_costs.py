"""Package-merge where each codeword has a convex cost of its own, and so no order is known."""

import numpy as np

from agecode.formulations.kraft import exact_kraft_sum
from agecode.formulations.numerics import Floats
from agecode.solvers.integer.package_merge import packed


def cheapest_with_own_costs(
    square: Floats, linear: Floats, lower: Floats, upper: Floats, radix: int
) -> Floats:
    """The whole code of least Σ square · length² + linear · length. One must fit under `upper`.

    The coins are those of `package_merge.merge`, but each level sorts its own.
    """
    depth = int(upper.max())
    room = int((1 - exact_kraft_sum(upper, radix)) * radix**depth) // (radix - 1)
    packages = np.empty(0)
    levels = []
    for level in range(depth, 0, -1):
        savings = square * (2 * level - 1) + linear
        owners = np.flatnonzero((lower < level) & (level <= upper) & (savings > 0))
        coins = np.concatenate([savings[owners], packages])
        order = np.argsort(-coins, kind="stable")
        room, alone = divmod(room, radix)
        levels.append((owners, order, alone))
        packages = packed(coins[order[alone:]], radix)
    lengths = upper.copy()
    opened = 0
    for owners, order, alone in reversed(levels):
        taken = order[: alone + radix * opened]
        is_package = taken >= owners.size
        lengths[owners[taken[~is_package]]] -= 1
        opened = int(is_package.sum())
    return lengths
