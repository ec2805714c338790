"""A policy's constraints in flows: limits on one thing each, and rows that tie several.

`space.py` defines the flows and the pace that they are written in.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from agecode.formulations.numerics import EPS, Floats, Ints, Mask
from agecode.formulations.sending.demands import Demands, PolicyRequest
from agecode.formulations.sending.space import PolicySpace

Matrix = scipy.sparse.csr_array

# At an infinite rate nothing limits the pace. Bounds then cover the policies up to the pace at
# which even the rarest group could have so many packets in a unit of time.
_FASTEST = 1e9


@dataclass(frozen=True, eq=False)
class Rows:
    """on_flows · flows + on_pace · pace + on_airtime · airtime + on_ages · ages <= limit.

    It is == where `is_equality`. No entry of `on_airtime` or `on_ages` is negative. A row on the
    chances is multiplied by the pace to fit this, so its limit is zero.
    """

    on_flows: Matrix
    on_pace: Floats
    on_airtime: Floats
    on_ages: Floats
    limit: Floats
    is_equality: Mask

    def __len__(self) -> int:
        return self.limit.size

    @property
    def has_times(self) -> Mask:
        """Which rows have the airtime or an age."""
        return np.asarray((self.on_airtime > 0) | self.on_ages.any(axis=1))

    def only(self, is_kept: Mask) -> "Rows":
        """Those of the rows where `is_kept`."""
        kept = np.flatnonzero(is_kept)
        return Rows(*(column[kept] for column in vars(self).values()))

    def joined(self, other: "Rows") -> "Rows":
        """These rows, and then the other's."""
        if not len(other):
            return self
        return Rows(
            Matrix(scipy.sparse.vstack([self.on_flows, other.on_flows])),
            np.append(self.on_pace, other.on_pace),
            np.append(self.on_airtime, other.on_airtime),
            np.vstack([self.on_ages, other.on_ages]),
            np.append(self.limit, other.limit),
            np.append(self.is_equality, other.is_equality),
        )

    def sizes(self, flows: Floats, pace: float, ages: Floats) -> Floats:
        """About what each row's terms add up to at these values, if none of them cancels."""
        sizes = abs(self.on_flows) @ flows + np.abs(self.on_pace) * pace + self.on_ages @ ages
        sizes += np.abs(self.limit)
        return np.where(sizes > 0, sizes, np.where(self.on_airtime > 0, self.on_airtime, 1.0))


@dataclass(frozen=True, eq=False)
class Range:
    """The least and the greatest value of each of some things."""

    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class PolicyLimits:
    """All that a user's constraints say. `chances` and `flows` have an entry for each group.

    `is_row` marks those of the given rows that are kept as `rows`. The ranges say all of the rest.
    `twins` lists the symbols whose packets the last rows put in order.
    """

    chances: Range
    flows: Range
    pace: tuple[float, float]
    rows: Rows
    is_row: Mask
    has_curved_chances: bool
    twins: tuple[Ints, ...] = ()


def rows_of(demands: Demands, space: PolicySpace) -> Rows:
    """The demands in flows, and in the unit of time of `space.py`."""
    to_groups = Matrix((np.ones(demands.count), space.group_of, np.arange(demands.count + 1)))
    on_symbols = demands.on_chances + demands.on_rates * (space.p * space.arriving * space.unit)
    on_flows = Matrix(on_symbols @ to_groups)
    # What rounding leaves of terms that cancel within a group is no coefficient.
    on_flows = Matrix(on_flows * (abs(on_flows) > 64 * EPS * (abs(on_symbols) @ to_groups)))
    on_flows.eliminate_zeros()
    other_ages = space.importance.size - space.stream_count
    has_chances = demands.has_chances
    return Rows(
        on_flows,
        on_pace=np.where(has_chances, demands.constant, 0),
        on_airtime=demands.on_airtime * space.base.duty_cycle,
        on_ages=np.pad(demands.on_ages, [(0, 0), (0, other_ages)]) / space.unit,
        limit=np.where(has_chances, 0, -demands.constant),
        is_equality=demands.is_equality,
    )


def limits_of(request: PolicyRequest, demands: Demands) -> PolicyLimits:
    """The ranges that these demands imply, beside those of their rows that say more."""
    space = request.space
    rows = rows_of(demands, space)
    counts = np.diff(rows.on_flows.indptr)
    is_single = (counts == 1) & ~rows.has_times
    chances = Range(request.required.astype(float), space.can_be_sent.astype(float))
    flows = Range(np.zeros(space.group_count), np.full(space.group_count, np.inf))
    row, group, slope = scipy.sparse.find(rows.on_flows)
    on_pace = rows.on_pace[row]
    limit = rows.limit[row]
    # Where no term is negative, each one alone must keep to the limit.
    has_reward = np.bincount(row, slope < 0, len(rows)) > 0
    is_floor = is_single[row] & ((slope < 0) | rows.is_equality[row])
    is_cap = ~has_reward[row] | (is_single & rows.is_equality)[row]
    for values, applies, edge in ((chances, limit == 0, -on_pace), (flows, on_pace == 0, limit)):
        np.maximum.at(values.low, group[applies & is_floor], (edge / slope)[applies & is_floor])
        np.minimum.at(values.high, group[applies & is_cap], (edge / slope)[applies & is_cap])
    caps_airtime = (rows.on_airtime > 0) & ~has_reward
    most_airtime = (rows.limit[caps_airtime] / rows.on_airtime[caps_airtime]).min(initial=np.inf)
    shortest_packets = space.by_group(space.p * (space.shortest + space.overhead))
    takes_time = shortest_packets > 0
    most_flows = most_airtime / shortest_packets[takes_time]
    flows.high[takes_time] = np.minimum(flows.high[takes_time], most_flows)
    chances.high[flows.high == 0] = 0
    if space.wait:  # the link idles while it is not on air
        pace = max(0.0, float(1 - most_airtime - 4 * EPS) / space.wait), np.inf
    else:
        # A row may keep a chance small, and so need a fast pace, without being a cap on it.
        small = chances.high.copy()
        holds_down = (slope > 0) & (on_pace < 0)
        np.minimum.at(small, group[holds_down], (-on_pace / slope)[holds_down])
        pace = 0.0, _fastest_pace(space.by_group(space.p), small, flows.low)
    has_curved_chances = any(each.is_on_chances for each in request.conics)
    return PolicyLimits(chances, flows, pace, rows.only(~is_single), ~is_single, has_curved_chances)


def _fastest_pace(shares: Floats, chances: Floats, least_flows: Floats) -> float:
    """At an infinite rate, a pace far above any that these chances and floors could call for."""
    most_sent = shares * chances
    packets = _FASTEST * max(1.0, (shares * least_flows).max())
    return float(f"{packets / most_sent[most_sent > 0].min(initial=1):.0e}")
