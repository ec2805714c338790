"""The best chances for fixed lengths, which is a convex program in the flows and the pace.

`sending/space.py` has the notation.
"""

import cvxpy as cp
import numpy as np

from agecode.formulations.numerics import Floats
from agecode.formulations.sending.rows import Matrix, PolicyLimits, Range
from agecode.formulations.sending.space import Design, PolicySpace


class ChanceProgram:
    """The least age at the lengths of `start`, over that of `start`, with chances in this range.

    The variables are the pace and the flows of the groups that may be sent, over those of `start`.
    Every inequality of the user's is tightened by the share `margin`.
    """

    def __init__(
        self, space: PolicySpace, limits: PolicyLimits, start: Design, chances: Range, margin: float
    ) -> None:
        self.sent = sent = np.flatnonzero(chances.high)
        self.flows = cp.Variable(sent.size)
        self.pace = cp.Variable()
        usual = start.chances[sent] * start.pace
        service = start.lengths + space.overhead

        def over_groups(of_symbols: Floats) -> cp.Expression:
            return space.by_group(space.p * of_symbols)[sent] * usual @ self.flows

        airtime = over_groups(service)
        self.identity = airtime + space.wait * start.pace * self.pace == 1
        shares = space.shares(start.chances)
        of_stream = shares / space.by_stream(shares)[space.stream_of]
        shape = space.importance.size, space.group_count
        packets = Matrix((of_stream, (space.stream_of, space.group_of)), shape)[:, sent]
        between = 1 / (space.arriving * start.pace * space.by_stream(shares))
        ages = cp.multiply(between, cp.inv_pos(packets @ self.flows)) + over_groups(service**2 / 2)

        rules = [self.identity]
        low = chances.low[sent] / start.chances[sent]
        high = chances.high[sent] / start.chances[sent]
        rules += _within(self.flows, Range(low, high), self.pace, margin=0)
        flows = Range(limits.flows.low[sent] / usual, limits.flows.high[sent] / usual)
        rules += _within(self.flows, flows, 1, margin, skip_zero=True)

        rows = limits.rows
        self.row_sizes = rows.sizes(start.chances * start.pace, start.pace, start.ages)
        self.inequalities: cp.Constraint | None = None
        for is_equality in np.unique(rows.is_equality):
            some = rows.only(rows.is_equality == is_equality)
            left = some.on_flows[:, sent] * usual @ self.flows - some.limit
            left += some.on_pace * start.pace * self.pace
            if some.on_airtime.any():
                left += some.on_airtime * airtime
            if some.on_ages.any():
                left += some.on_ages @ ages
            misses = cp.multiply(1 / self.row_sizes[rows.is_equality == is_equality], left)
            if is_equality:
                rules.append(misses == 0)
            else:
                self.inequalities = misses <= -margin
                rules.append(self.inequalities)
        self.problem = cp.Problem(cp.Minimize(space.importance / start.age @ ages), rules)


def _within(
    values: cp.Expression,
    limits: Range,
    unit: cp.Expression | float,
    margin: float,
    skip_zero: bool = False,
) -> list[cp.Constraint]:
    """Constraints that hold `values` in the limits times `unit`, by a margin if there is room."""
    is_fixed = limits.low >= limits.high * (1 - 4 * margin)
    is_floored = ~is_fixed & ((limits.low > 0) | (not skip_zero))
    is_capped = ~is_fixed & np.isfinite(limits.high)
    rules = []
    if is_fixed.any():
        rules.append(values[is_fixed] == limits.high[is_fixed] * unit)
    if is_floored.any():
        rules.append(values[is_floored] >= limits.low[is_floored] * (1 + margin) * unit)
    if is_capped.any():
        scale = np.maximum(limits.high[is_capped], 1)  # a far limit would dwarf the other rows
        highest = limits.high[is_capped] / scale * (1 - margin) * unit
        rules.append(cp.multiply(1 / scale, values[is_capped]) <= highest)
    return rules
