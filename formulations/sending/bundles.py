"""Symbols that are so alike that a large box's program may treat them as one.

That only restricts the program. Its multipliers stay nearly the best, and the bound that is made of
them still looks at every symbol.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from agecode.formulations.numerics import TINY, Floats, Ints
from agecode.formulations.sending.box import Box

_FEW_SYMBOLS = 400  # up to which none are bundled
_MOST_BUNDLES = 150
_STEPS = 0.01 * 1.3 ** np.arange(15)  # by which the logarithms of alike numbers may differ


@dataclass(frozen=True, eq=False)
class Bundles:
    """Groups with one `of_group` share their mixture of corners.

    Symbols with one `of_symbol` are in such groups, and their lengths move together.
    """

    of_group: Ints
    of_symbol: Ints


def bundles_in(box: Box) -> Bundles:
    """The finest bundles that are few enough, or the coarsest that are still alike."""
    space = box.space
    bundles = Bundles(np.arange(space.group_count), np.arange(space.p.size))
    if space.p.size <= _FEW_SYMBOLS:
        return bundles
    sizes = space.by_group(np.ones(space.p.size))
    exact = [
        np.where(sizes > 1, np.arange(sizes.size), -1),  # a group of several stands alone
        space.by_group(space.stream_of.astype(float)),
        space.by_group(box.lengths.low),
        space.by_group(box.lengths.high),
        box.is_coded,
        box.corners[0, 0] == box.corners[0, 1],
    ]
    probability = space.by_group(space.p)
    flows = box.corners.reshape(4, -1)
    logs = [*np.log(np.vstack([probability, flows]) + TINY), _pull_of_rows(box, probability)]
    for step in _STEPS:
        of_group = _numbered([*exact, *(np.round(each / step) for each in logs)])
        alike = np.round(np.log(space.p) / step)
        keys: list[ArrayLike] = [of_group[space.group_of], alike, box.lengths.low, box.lengths.high]
        bundles = Bundles(of_group, _numbered(keys))
        if bundles.of_symbol.max() < _MOST_BUNDLES:
            break
    return bundles


def _pull_of_rows(box: Box, probability: Floats) -> Floats:
    """For each group, a logarithmic measure of what one of its packets counts in all the rows."""
    on_flows = box.rows.on_flows
    totals = abs(on_flows).sum(axis=1) + TINY
    uneven = np.sqrt(np.arange(1.0, totals.size + 1))  # so that two rows do not cancel
    return np.asarray(np.arcsinh((uneven / totals) @ on_flows / probability))


def _numbered(keys: Sequence[ArrayLike]) -> Ints:
    """One number for each distinct column of these keys."""
    # Sorting whole columns takes seconds. A rare collision only makes one bundle coarser.
    mixed = sum(map(np.multiply, np.random.default_rng(0).uniform(1, 2, len(keys)), keys))
    return np.asarray(np.unique(mixed, return_inverse=True)[1], np.int64)
