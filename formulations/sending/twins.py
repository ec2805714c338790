"""Symbols that a request cannot tell apart, but for how likely they are.

Two such *twins* can swap their packets and their lengths, and that changes only their chances. The
likelier one has room for more packets, so some best policy gives it no fewer than the other.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from agecode.formulations.numerics import Ints
from agecode.formulations.sending.demands import PolicyRequest
from agecode.formulations.sending.rows import Matrix, PolicyLimits, Rows

_MOST_SYMBOLS = 400  # with more, a box's program bundles the symbols, and their order is lost
_ALIKE = 2e-15  # factors that differ by this share are the same but for rounding


def with_twins_in_order(request: PolicyRequest, limits: PolicyLimits) -> PolicyLimits:
    """The limits, with a row for each twin that gives it no more packets than the one before."""
    space = request.space
    curves_allow = all(each.treat_rates_alike for each in request.conics)
    if not curves_allow or not space.partial or space.p.size > _MOST_SYMBOLS:
        return limits
    chains = _chains(request)
    if not chains:
        return limits
    likelier = np.concatenate([chain[:-1] for chain in chains])
    rarer = np.concatenate([chain[1:] for chain in chains])
    count = likelier.size
    places = np.tile(np.arange(count), 2), space.group_of[np.append(rarer, likelier)]
    factors = np.append(space.p[rarer], -space.p[likelier])
    none = np.zeros(count)
    on_ages = np.zeros((count, space.importance.size))
    rows = Rows(
        Matrix((factors, places), (count, space.group_count)), none, none, on_ages, none, none > 0
    )
    is_row = np.append(limits.is_row, np.ones(count, bool))
    return replace(limits, rows=limits.rows.joined(rows), is_row=is_row, twins=tuple(chains))


def _chains(request: PolicyRequest) -> list[Ints]:
    """The sets of twins, each with the likeliest first."""
    space = request.space
    demands = request.demands
    on_chances = demands.on_chances.toarray()
    on_rates = demands.on_rates.toarray()
    # A row that limits one rate and nothing else may have a twin of its own for each symbol.
    is_single = (np.diff(demands.matrix.indptr) == 1) & ~demands.has_chances
    per_packet = np.where(is_single[:, None], 0, on_chances / space.p + on_rates)
    is_alone = np.bincount(space.group_of)[space.group_of] == 1
    is_free = is_alone & ~request.required[space.group_of] & space.can_be_sent[space.group_of]
    alike: dict[object, list[list[int]]] = defaultdict(list)
    for symbol in np.flatnonzero(is_free).tolist():
        rows = np.flatnonzero(is_single & (on_rates[:, symbol] != 0))
        columns = on_rates[:, symbol], demands.constant, demands.is_equality, demands.tolerance
        own_rows = frozenset(zip(*(each[rows].tolist() for each in columns), strict=True))
        chains = alike[
            space.stream_of[symbol], space.shortest[symbol], space.longest[symbol], own_rows
        ]
        for chain in chains:
            if np.allclose(per_packet[:, symbol], per_packet[:, chain[0]], rtol=_ALIKE, atol=0):
                chain.append(symbol)
                break
        else:
            chains.append([symbol])
    return [np.array(chain) for chains in alike.values() for chain in chains if len(chain) > 1]
