"""A bound on the age of every policy and code in a box, in closed form and for any multipliers.

With the constraints added by their multipliers, and each stream's 1/R replaced by a tangent, the
age falls apart into a term for each group. At its best lengths that term is concave in the group's
flow and in Kraft's multiplier, so it is least at a corner of the box. docs/methods.md derives this.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog

from agecode.formulations.kraft import widths
from agecode.formulations.numerics import EPS, TINY, Floats
from agecode.formulations.sending.box import Box
from agecode.formulations.sending.prices import Cut, Multipliers, Prices
from agecode.formulations.sending.rows import Matrix, Range

_ROUNDING = 128 * EPS  # of the terms that are summed
_AIRTIME_PRICES = np.array([0.1, 3, 1e3])  # in ages
_NO_CUT = Cut(np.zeros(1), 0.0, 0.0, np.zeros(1), 0.0, has_cost=False)


class BoxBound(NamedTuple):
    """A cost that no valid design in a box is below, and the multipliers that show it."""

    cost: float = -math.inf
    multipliers: Multipliers | None = None


def bound_in(box: Box, multipliers: Multipliers) -> BoxBound:
    """The bound on the age, or on the cut's objective. It is infinite for a box shown empty."""
    multipliers = _with_right_signs(multipliers)
    for each in _without_objective(box, multipliers):
        if _least_lagrangian(box, each) > 0:  # at a valid design it is at most zero
            return BoxBound(math.inf, each)
    value = _least_lagrangian(box, multipliers)
    return BoxBound(value if math.isfinite(value) else -math.inf, multipliers)


def bound_at_least_flows(box: Box, usual_age: float) -> BoxBound:
    """A bound that needs no program. It rules out a box whose least flows are far too great.

    It gives packets no reward, so each term is least at its least flow, however wide the box is.
    """
    space = box.space
    packets = space.shares(box.corners[0, 0])
    sent = np.flatnonzero(packets)
    limits = Range(box.lengths.low[sent], box.lengths.high[sent])
    best = BoxBound()
    for price in usual_age * _AIRTIME_PRICES if sent.size else ():
        beta = Prices(1.0, price, 0.0).filling_the_tree(space, packets[sent], limits).beta
        none = np.zeros(len(box.rows)), np.zeros(space.importance.size)
        found = bound_in(box, Multipliers(price, np.full(2, beta), *none))
        best = found if found.cost > best.cost else best
    return best


def without_lengths(multipliers: Multipliers) -> Multipliers:
    """The multipliers with no price on the airtime or on room in the code tree.

    Where packets are very rare, lengths count for less than a solver resolves, and it gives noise
    for those prices.
    """
    return replace(multipliers, airtime=0.0, kraft=np.zeros(2))


def silences_a_stream(box: Box) -> bool:
    """Whether some rows add up to one that allows a stream no packets at all.

    No bound on the age shows that, since it only grows without end as the flows near zero.
    """
    space = box.space
    rows = box.rows.only((box.rows.on_pace >= 0) & (box.rows.limit <= 0))
    is_open = box.chances.high > 0
    if not len(rows):
        return False
    on_flows = rows.on_flows[:, np.flatnonzero(is_open)]
    on_flows = Matrix(on_flows / (abs(on_flows).sum(axis=1)[:, None] + TINY))
    for stream in range(space.stream_count):
        is_in_stream = space.by_group((space.stream_of == stream).astype(float))[is_open] > 0
        if (on_flows.maximum(0).sum(axis=0)[is_in_stream] == 0).any():
            continue
        at_most: Any = -on_flows.T  # SciPy takes a sparse matrix, whatever its stubs say
        found = linprog(np.ones(len(rows)), at_most, -1.0 * is_in_stream)
        if found.x is not None:
            weights = np.maximum(found.x, 0)
            spare = weights @ on_flows - _ROUNDING * (weights @ abs(on_flows))
            if (spare >= 0).all() and (spare[is_in_stream] > 0).all():
                return True
    return False


def prices_at(box: Box, multipliers: Multipliers, beta: float) -> Prices:
    """The prices that these multipliers put on lengths, with this one for Kraft's inequality."""
    airtime = multipliers.airtime + float(multipliers.rows @ box.rows.on_airtime)
    if multipliers.cut is not None:
        airtime += multipliers.cut.on_airtime
    return Prices(float(_age_weights(box, multipliers) @ box.space.has_spread), airtime, beta)


def least_costs(box: Box, prices: Prices, flows: Floats) -> Floats:
    """For each group at this flow, a cost that no lengths of its symbols in the box are below."""
    space = box.space
    limits = box.lengths
    packets = space.p * flows[space.group_of]
    lengths = prices.real_lengths(space, packets, limits)
    if space.integer:  # the cost is convex, so the best whole length is beside the real one
        costs = np.minimum(*(prices.costs(space, packets, f(lengths)) for f in (np.floor, np.ceil)))
    else:
        costs = prices.costs(space, packets, lengths) - _possible_gain(
            box, prices, packets, lengths
        )
    is_coded = box.is_coded[space.group_of]
    when_silent = np.where(is_coded, prices.beta * widths(limits.high, space.radix), 0)
    return space.by_group(np.where(packets > 0, costs, when_silent))


def _possible_gain(box: Box, prices: Prices, packets: Floats, lengths: Floats) -> Floats:
    """The most by which other real lengths can cost less, so that these need not be exact."""
    space = box.space
    on_air = packets * (prices.curvature * (lengths + space.overhead) + prices.airtime)
    slope = on_air - prices.beta * math.log(space.radix) * widths(lengths, space.radix)
    curvature = packets * prices.curvature
    step = -slope / np.maximum(curvature, TINY)
    step = np.clip(step, box.lengths.low - lengths, box.lengths.high - lengths)
    return np.asarray(-step * (slope + curvature * step / 2))


def _least_lagrangian(box: Box, multipliers: Multipliers) -> float:
    """The Lagrangian's least value over the box, less what rounding may have added."""
    space = box.space
    rows = box.rows
    mu = multipliers.rows
    cut = multipliers.cut or _NO_CUT
    # w c / R is at least 2 √(w s c) − s R, for any s. That is concave in the pace, as c is linear.
    weighted_slopes = _age_weights(box, multipliers) * multipliers.packets
    of_streams = np.bincount(space.stream_of_age, multipliers.packets)
    reward = space.by_group(space.p * of_streams[space.stream_of])
    per_flow = mu @ rows.on_flows + cut.on_flows - reward
    size_per_flow = np.abs(mu) @ abs(rows.on_flows) + np.abs(cut.on_flows) + reward
    values = []
    with np.errstate(all="ignore"):
        for pace, corners, beta in zip(box.pace, box.corners, multipliers.kraft, strict=True):
            prices = prices_at(box, multipliers, beta)
            costs = np.array([least_costs(box, prices, flows) for flows in corners])
            sizes = np.abs(costs) + size_per_flow * corners
            terms = [
                2 * np.sqrt(weighted_slopes * space.cycles(pace)),
                np.array([cut.on_pace * pace, cut.constant]),
                np.array([multipliers.airtime * space.wait * pace, -multipliers.airtime, -beta]),
                mu * rows.on_pace * pace,
                -mu * rows.limit,
                (costs + per_flow * corners - _ROUNDING * sizes).min(axis=0),
            ]
            every = np.concatenate(terms)
            values.append(every.sum() - _ROUNDING * np.abs(every).sum())
    return float(np.min(values))


def _age_weights(box: Box, multipliers: Multipliers) -> Floats:
    """Each age's weight in the Lagrangian: from the objective, and from limits on its age."""
    from_rows = multipliers.rows @ box.rows.on_ages + (multipliers.cut or _NO_CUT).on_ages
    return np.asarray(multipliers.objective * box.space.importance + from_rows)


def _with_right_signs(multipliers: Multipliers) -> Multipliers:
    mu = np.maximum(multipliers.rows, 0)
    kraft = np.maximum(multipliers.kraft, 0)
    return replace(multipliers, kraft=kraft, rows=mu, packets=np.maximum(multipliers.packets, 0))


def _without_objective(box: Box, multipliers: Multipliers) -> list[Multipliers]:
    """Multipliers that may show the box to be empty: all of these, and those of linear rows."""
    linear = np.where(box.rows.on_ages.any(axis=1), 0, multipliers.rows)
    of_rows = Multipliers(0.0, np.zeros(2), linear, 0 * multipliers.packets, objective=0.0)
    cut = None if multipliers.cut is None or multipliers.cut.has_cost else multipliers.cut
    return [replace(multipliers, objective=0.0, cut=cut), of_rows]
