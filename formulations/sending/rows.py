"""A policy's constraints as numbers: limits on one thing each, and rows that tie several.

`space.py` defines the flows and the pace that they are written in.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from agecode.formulations.numerics import Floats, Ints, Mask

Matrix = scipy.sparse.csr_array


@dataclass(frozen=True, eq=False)
class Rows:
    """on_flows · flows + on_pace · pace + on_ages · ages <= limit, or == where `is_equality`.

    No entry of `on_ages` is negative. A row on the chances is multiplied by the pace to fit this.
    """

    on_flows: Matrix
    on_pace: Floats
    on_ages: Floats
    limit: Floats
    is_equality: Mask

    def __len__(self) -> int:
        return self.limit.size

    def only(self, is_kept: Mask) -> "Rows":
        """Those of the rows where `is_kept`."""
        kept = np.flatnonzero(is_kept)
        return Rows(
            self.on_flows[kept],
            self.on_pace[kept],
            self.on_ages[kept],
            self.limit[kept],
            self.is_equality[kept],
        )

    def joined(self, other: "Rows") -> "Rows":
        """These rows, and then the other's."""
        if not len(other):
            return self
        return Rows(
            Matrix(scipy.sparse.vstack([self.on_flows, other.on_flows])),
            np.append(self.on_pace, other.on_pace),
            np.vstack([self.on_ages, other.on_ages]),
            np.append(self.limit, other.limit),
            np.append(self.is_equality, other.is_equality),
        )

    def sizes(self, flows: Floats, pace: float, ages: Floats) -> Floats:
        """What each row's terms add up to at these values, if none of them cancels."""
        sizes = abs(self.on_flows) @ flows + np.abs(self.on_pace) * pace + self.on_ages @ ages
        sizes += np.abs(self.limit)
        return np.where(sizes > 0, sizes, 1.0)


@dataclass(frozen=True, eq=False)
class Range:
    """The least and the greatest value of each of some things."""

    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class PolicyLimits:
    """All that a user's constraints say. `pace` has one entry, the others one for each group."""

    chances: Range
    flows: Range
    pace: Range
    rows: Rows


def with_limits_read_off(rows: Rows, chances: Range) -> PolicyLimits:
    """The rows that limit one chance, one flow or the pace as ranges, beside the other rows."""
    groups = chances.low.size
    on_flows = rows.on_flows
    counts = np.diff(on_flows.indptr)
    first = np.minimum(on_flows.indptr[:-1], on_flows.nnz)
    group = np.append(on_flows.indices, 0)[first]
    slope = np.append(on_flows.data, 0)[first]
    is_ageless = ~rows.on_ages.any(axis=1)
    on_chance = is_ageless & (counts == 1) & (rows.limit == 0)
    on_flow = is_ageless & (counts == 1) & (rows.on_pace == 0) & ~on_chance
    on_pace = is_ageless & (counts == 0) & (rows.on_pace != 0)

    def narrowed(start: Range, where: Mask, at: Ints, slopes: Floats, limits: Floats) -> Range:
        low = start.low.copy()
        high = start.high.copy()
        is_upper = where & ((slopes > 0) | rows.is_equality)
        is_lower = where & ((slopes < 0) | rows.is_equality)
        np.minimum.at(high, at[is_upper], limits[is_upper] / slopes[is_upper])
        np.maximum.at(low, at[is_lower], limits[is_lower] / slopes[is_lower])
        return Range(low, high)

    any_flows = Range(np.zeros(groups), np.full(groups, np.inf))
    any_pace = Range(np.zeros(1), np.full(1, np.inf))
    return PolicyLimits(
        chances=narrowed(chances, on_chance, group, slope, -rows.on_pace),
        flows=narrowed(any_flows, on_flow, group, slope, rows.limit),
        pace=narrowed(any_pace, on_pace, 0 * group, rows.on_pace, rows.limit),
        rows=rows.only(~(on_chance | on_flow | on_pace)),
    )
