"""Splitting the whole codes into boxes, by the length of one codeword at a time."""

from typing import NamedTuple

import numpy as np

from agecode.formulations.limits import fits_under
from agecode.formulations.numerics import Floats, Mask
from agecode.formulations.reduced import ReducedForm


class Branch(NamedTuple):
    """A limit on one codeword: that of `symbol` is at most `length` long, or else at least that."""

    symbol: int
    length: int
    is_maximum: bool


def split(form: ReducedForm, one: Floats, other: Floats) -> tuple[Branch, Branch]:
    """Two branches that part two codes, at the symbol that moves most; the middle one of equals."""
    moves = form.p * np.abs(other - one)
    equals = np.flatnonzero(moves == moves.max())
    symbol = int(equals[equals.size // 2])
    length = int(min(one[symbol], other[symbol]))
    return Branch(symbol, length, is_maximum=True), Branch(symbol, length + 1, is_maximum=False)


def box_of(
    form: ReducedForm, branches: tuple[Branch, ...], is_sortable: Mask
) -> tuple[Floats, Floats] | None:
    """The least and greatest lengths under these branches, or None if no code has them.

    Among symbols with the same limits that are sortable, or equally likely, some optimal code has
    its lengths in order. So a branch on one of them holds for those on one side of it too.
    """
    lower = form.lower.copy()
    upper = form.upper.copy()
    for symbol, length, is_maximum in branches:
        is_peer = (form.lower == form.lower[symbol]) & (form.upper == form.upper[symbol])
        if not is_sortable[symbol]:
            is_peer &= form.p == form.p[symbol]
        peers = np.flatnonzero(is_peer)
        if is_maximum:
            likelier = peers[peers <= symbol]
            upper[likelier] = np.minimum(upper[likelier], length)
        else:
            rarer = peers[peers >= symbol]
            lower[rarer] = np.maximum(lower[rarer], length)
    has_room = (lower <= upper).all() and fits_under(upper, form.radix)
    return (lower, upper) if has_room else None
