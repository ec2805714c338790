"""The whole codes that differ a little from a given one."""

import itertools
from collections.abc import Iterator

import numpy as np

from agecode.formulations.numerics import Floats, Ints, Mask
from agecode.formulations.reduced import ReducedForm

_FEW_SYMBOLS = 12
_ROUNDS = 3


def neighbours(form: ReducedForm, lengths: Floats) -> Iterator[Floats]:
    """The whole codes that differ from these lengths in one symbol, a pair or a level.

    Some break Kraft's inequality or a limit, and some come twice.
    """
    symbols = _ends_of_levels(lengths)
    places = np.arange(lengths.size)
    groups = [places == symbol for symbol in symbols]
    groups += [lengths == level for level in np.unique(lengths)]
    for group, step in itertools.product(groups, (-1, 1)):
        moved = lengths + step * group
        yield refitted(form, moved, group)
        yield moved
    for shorter, longer in itertools.permutations(symbols, 2):
        moved = lengths.copy()
        moved[shorter] -= 1
        moved[longer] += 1
        yield moved


def refitted(form: ReducedForm, lengths: Floats, held: Mask) -> Floats:
    """The lengths, moved toward Kraft's equality as is best for the mean. Those `held` stay."""
    lengths = lengths.copy()
    for _ in range(_ROUNDS):
        widths = form.widths(lengths)
        room = 1 - widths.sum()
        by_worth = np.argsort(form.p / widths, kind="stable")
        if room < 0:
            free = by_worth[(~held & (lengths < form.upper))[by_worth]]
            freed = np.cumsum(widths[free] * (1 - 1 / form.radix))
            lengths[free[: np.searchsorted(freed, -room) + 1]] += 1
        else:
            needs = widths * (form.radix - 1)
            fits = ~held & (lengths > form.lower) & (needs <= room)
            free = by_worth[fits[by_worth]][::-1]
            lengths[free[np.cumsum(needs[free]) <= room]] -= 1
    return lengths


def _ends_of_levels(lengths: Floats) -> Ints:
    """The likeliest and the rarest symbol of each length. In a small code, all."""
    if lengths.size <= _FEW_SYMBOLS:
        return np.arange(lengths.size)
    _, likeliest = np.unique(lengths, return_index=True)
    _, from_the_end = np.unique(lengths[::-1], return_index=True)
    return np.union1d(likeliest, lengths.size - 1 - from_the_end)
