"""The best design near a given one, as a convex program in the flows and the pace.

At fixed lengths it is exact. If the lengths may move too, it leaves out the products of their moves
with those of the flows, and is exact to first order. `sending/space.py` has the notation.
"""

import math
from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.compiled import Run
from agecode.formulations.kraft import MAX_LENGTH, lengthen_to_kraft, widths
from agecode.formulations.numerics import Floats
from agecode.formulations.programs.conic_part import ConicPart, quantities_in, slacks_at
from agecode.formulations.sending.conic import Conic
from agecode.formulations.sending.prices import Prices
from agecode.formulations.sending.rows import Matrix, PolicyLimits, Range
from agecode.formulations.sending.space import Design, PolicySpace


class LocalProgram:
    """The least objective over `scale`, with the chances in this range.

    The variables are the pace and the flows of the groups that may be sent, over those of `start`.
    Every inequality of the user's is tightened by the share `margin`. The objective is the user's
    if `scale` is given, and otherwise the age, over that of `start`.
    """

    def __init__(
        self,
        space: PolicySpace,
        limits: PolicyLimits,
        conics: Sequence[Conic],
        start: Design,
        chances: Range,
        margin: float,
        scale: float | None,
        moves_lengths: bool,
    ) -> None:
        self.space = space
        self.start = start
        self.scale = scale or start.age
        self._sent = sent = np.flatnonzero(chances.high)
        self._growth = cp.Variable(sent.size)
        self._pace = cp.Variable()
        self._moves: cp.Variable | None = None
        usual = start.chances[sent] * start.pace
        places = sent, np.arange(sent.size)
        flows = Matrix((usual, places), (space.group_count, sent.size)) @ self._growth
        low = chances.low[sent] / start.chances[sent]
        high = chances.high[sent] / start.chances[sent]
        self._rules = _within(self._growth, Range(low, high), self._pace, margin=0)
        of_flows = Range(limits.flows.low[sent] / usual, limits.flows.high[sent] / usual)
        self._rules += _within(self._growth, of_flows, 1, margin, skip_zero=True)
        airtime, ages = self._add_link(flows, moves_lengths)
        self._add_rows(limits, flows, airtime, ages, margin)
        objective = space.importance @ ages
        self.parts = []
        for conic in conics:
            one = self._pace if conic.is_on_chances else 1.0
            scaled = flows / start.pace if conic.is_on_chances else flows
            quantities = quantities_in(conic, space, scaled, airtime, ages)
            self.parts.append(ConicPart(conic, quantities, slacks_at(margin, one), one))
            self._rules += self.parts[-1].rules_with_a_dual()
            if scale and not conic.is_on_chances:
                objective = self.parts[-1].cost
        self.problem = cp.Problem(cp.Minimize(objective / self.scale), self._rules)

    def design_in(self, run: Run) -> tuple[Floats, Floats]:
        """The chances and the lengths in a solver's answer."""
        space = self.space
        chances = np.zeros(space.group_count)
        growth = run.values[self._growth.id] / run.values[self._pace.id]
        chances[self._sent] = self.start.chances[self._sent] * growth
        lengths = self.start.lengths.copy()
        if self._moves is not None:
            at = self._coded
            moved = np.clip(
                lengths[at] + run.values[self._moves.id], space.shortest[at], space.longest[at]
            )
            lengths[at] = lengthen_to_kraft(moved, space.longest[at], space.radix)
        return chances, lengths

    def prices_in(self, run: Run) -> Prices:
        """What the objective pays for the spread and for the airtime, over `scale`."""
        of_spread = run.duals_of(self._spread_rule)[0].item()
        of_airtime = run.duals_of(self._airtime_rule)[0].item()
        return Prices(of_spread / self.start.age, of_airtime / self._airtime_unit, 0.0)

    def row_multipliers_in(self, run: Run) -> Floats:
        """What the objective gains for each unit by which each of the limits' rows is loosened."""
        multipliers = np.zeros(self._row_sizes.size)
        for is_among, constraint in self._rows:
            multipliers[is_among] = np.ravel(run.duals_of(constraint)[0])
        return np.asarray(multipliers * self.scale / self._row_sizes)

    def _add_link(
        self, flows: cp.Expression, moves_lengths: bool
    ) -> tuple[cp.Expression, cp.Expression]:
        """Returns the airtime, and numbers that the ages are at most."""
        space = self.space
        start = self.start
        service = start.lengths + space.overhead
        busy = space.by_group(space.p * service) @ flows
        squares = space.by_group(space.p * service**2 / 2) @ flows
        if moves_lengths:
            packets, moves = self._add_moves()
            busy += packets @ moves
            squares += packets * service[self._coded] @ moves
            squares += cp.sum_squares(cp.multiply(np.sqrt(packets / 2), moves))
        self._airtime_unit = start.airtime or 1.0
        airtime = cp.Variable()
        spread = cp.Variable()
        self._airtime_rule = busy / self._airtime_unit == airtime
        self._spread_rule = squares / start.age <= spread
        idle = space.wait * start.pace * self._pace
        self._rules += [self._airtime_rule, self._spread_rule]
        self._rules.append(self._airtime_unit * airtime + idle == 1)

        usual_packets = space.by_age(space.shares(start.chances)) * start.pace
        growth = cp.multiply(1 / usual_packets, space.to_ages() @ flows)
        cycles = space.cycles(start.pace)
        # The root of the cycles is concave in the pace, so its tangent overstates each age.
        root = 1 + space.cycles_per_idle * space.wait * start.pace / (2 * cycles) * (self._pace - 1)
        between = cp.Variable(cycles.size)
        self._rules.append(
            cp.SOC(between + growth, cp.vstack([2 * root, between - growth]), axis=0)
        )
        ages = cp.multiply(cycles / usual_packets, between) + space.has_spread * start.age * spread
        return self._airtime_unit * airtime, ages

    def _add_moves(self) -> tuple[Floats, cp.Variable]:
        """Let each codeword's length move. Returns their packets at the start, and the moves."""
        space = self.space
        self._coded = at = np.flatnonzero(np.isin(space.group_of, self._sent))
        self._moves = moves = cp.Variable(at.size)
        lengths = self.start.lengths[at]
        room = widths(lengths, space.radix) @ cp.exp(-math.log(space.radix) * moves)
        self._rules += [room <= 1, moves >= space.shortest[at] - lengths]
        capped = np.flatnonzero(space.longest[at] < MAX_LENGTH)
        if capped.size:
            self._rules.append(moves[capped] <= (space.longest[at] - lengths)[capped])
        return space.shares(self.start.chances)[at] * self.start.pace, moves

    def _add_rows(
        self,
        limits: PolicyLimits,
        flows: cp.Expression,
        airtime: cp.Expression,
        ages: cp.Expression,
        margin: float,
    ) -> None:
        start = self.start
        rows = limits.rows
        self._row_sizes = rows.sizes(start.chances * start.pace, start.pace, start.ages)
        self._rows = []
        for is_equality in np.unique(rows.is_equality):
            is_among = rows.is_equality == is_equality
            some = rows.only(is_among)
            left = some.on_flows @ flows + some.on_pace * start.pace * self._pace - some.limit
            if some.has_times.any():
                left += some.on_airtime * airtime + some.on_ages @ ages
            misses = cp.multiply(1 / self._row_sizes[is_among], left)
            self._rows.append((is_among, misses == 0 if is_equality else misses <= -margin))
            self._rules.append(self._rows[-1][1])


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
