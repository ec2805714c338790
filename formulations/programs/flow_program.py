"""The best policy with whole lengths, as one convex program in whole variables.

Each symbol has a binary and a flow for each level of the code tree, and one of each for "deeper".
All deeper codewords may share one node, and are charged no more than they cost. So this relaxes
the problem, and its bound holds at any depth. `sending/space.py` has the notation.
"""

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.trees import Values
from agecode.formulations.numerics import Floats
from agecode.formulations.sending.rows import Matrix, PolicyLimits
from agecode.formulations.sending.space import Design, PolicySpace

# Rows are magnified, so that the solver's absolute tolerances matter that much less.
_MAGNIFY = 1e2
_NO_FLOW = 1e-9  # of the most that a level can carry


class FlowProgram:
    """The least age under limits that have no equalities, divided by `scale`.

    It is scaled at the design `usual`, which need not be valid.
    """

    def __init__(self, space: PolicySpace, limits: PolicyLimits, usual: Design, depth: int) -> None:
        self.space = space
        self.depth = depth
        self.scale = usual.age / _MAGNIFY
        levels = np.arange(1, depth + 2)
        is_allowed = (levels <= space.longest[:, None]) & (
            (levels >= space.shortest[:, None]) | (levels > depth)
        )
        # From here on there is an entry for each pair of a symbol and a level that it may take.
        self._symbol, place = np.nonzero(is_allowed)
        self._place = place
        self._level = np.maximum(levels[place], space.shortest[self._symbol])
        self._is_taken = cp.Variable(place.size, boolean=True)
        self._use = cp.Variable(place.size, bounds=[0, 1])
        self._usual_pace = usual.pace
        self._relative_pace = cp.Variable()
        self._pace = usual.pace * self._relative_pace
        group = space.group_of[self._symbol]
        p = space.p[self._symbol]
        service = self._level + space.overhead
        # A symbol that had the link to itself would have this flow.
        self._most = np.minimum(1 / (space.wait + p * service), limits.flows.high[group])
        self._rules = [_MAGNIFY * (self._use - self._is_taken) <= 0]
        floored = np.flatnonzero(limits.flows.low[group])
        if floored.size:
            least = limits.flows.low[group][floored] / self._most[floored]
            self._rules.append(
                _MAGNIFY * (cp.multiply(least, self._is_taken[floored]) - self._use[floored]) <= 0
            )
        self._add_tree()
        flows = self._add_groups(limits, usual)

        packets = p * self._most
        is_deeper = self._level > depth
        further = cp.Variable(nonneg=True)  # the airtime past each deeper codeword's `_level`
        airtime = packets * service @ self._use + further
        spread = packets * service**2 / 2 @ self._use + (depth + 1 + space.overhead) * further
        self._rules.append(further <= is_deeper @ self._is_taken)
        self._rules.append(_MAGNIFY * (airtime + space.wait * self._pace - 1) == 0)
        usual_packets = 1 / (space.arriving * usual.ages)
        to_streams = Matrix(
            (packets, (space.stream_of[self._symbol], np.arange(place.size))),
            (usual.ages.size, place.size),
        )
        relative = cp.multiply(1 / usual_packets, to_streams @ self._use)
        between = [cp.quad_over_lin(_MAGNIFY, _MAGNIFY * each) / _MAGNIFY for each in relative]
        ages = cp.multiply(usual.ages, cp.hstack(between)) + spread

        rows = limits.rows
        if len(rows):
            sides = rows.on_flows @ flows + rows.on_pace * self._pace + rows.on_airtime * airtime
            sides += rows.on_ages @ ages - rows.limit
            sizes = rows.sizes(usual.chances * usual.pace, usual.pace, usual.ages)
            self._rules.append(cp.multiply(_MAGNIFY / sizes, sides) <= 0)
        self.problem = cp.Problem(cp.Minimize(space.importance @ ages / self.scale), self._rules)

    def design_in(self, solved: Values) -> Design:
        """The chances and lengths in a solver's answer. The lengths may not fit in a code tree."""
        space = self.space
        use = solved[self._use.id] * (solved[self._is_taken.id] > 0.5)
        is_used = use > _NO_FLOW
        lengths = space.in_source_order(self._symbol[is_used], self._level[is_used])
        flows = np.zeros(space.group_count)
        flows[space.group_of[self._symbol[is_used]]] = (self._most * use)[is_used]
        pace = self._usual_pace * float(solved[self._relative_pace.id])
        chances = flows / max(pace, flows.max())
        return space.design(chances if space.partial else np.ceil(chances), lengths)

    def _by_symbol(self, values: Floats) -> Matrix:
        places = self._symbol, np.arange(values.size)
        return Matrix((values, places), (self.space.p.size, values.size))

    def _add_tree(self) -> None:
        """Kraft's inequality, by counting the nodes that are left free at each level."""
        free = cp.Variable(self.depth, integer=True, bounds=[0, self.space.p.size])
        places = self._place, np.arange(self._level.size)
        at_level = Matrix((np.ones(self._level.size), places), (self.depth + 1, self._level.size))
        leaves = at_level @ self._is_taken
        children = self.space.radix * cp.hstack([np.ones(1), free[:-1]])
        self._rules.append(leaves[:-1] + free <= children)
        self._rules.append(leaves[-1] <= self.space.p.size * free[-1])

    def _add_groups(self, limits: PolicyLimits, usual: Design) -> cp.Expression:
        """Tie each symbol to its group's chance. Returns the groups' flows."""
        space = self.space
        is_coded = self._by_symbol(np.ones(self._level.size)) @ self._is_taken
        of_symbols = self._by_symbol(self._most / usual.pace) @ self._use
        pace = self._pace / usual.pace
        leaders = np.unique(space.group_of, return_index=True)[1]
        flows = of_symbols[leaders]
        must_send = (limits.chances.low > 0) | (limits.flows.low > 0)
        self._rules += [
            is_coded <= 1,
            is_coded >= must_send[space.group_of],
            _MAGNIFY * (flows - limits.chances.high * pace) <= 0,
            _MAGNIFY * (limits.chances.low * pace - flows) <= 0,
        ]
        followers = np.setdiff1d(np.arange(space.p.size), leaders)
        if followers.size:
            led_by = space.group_of[followers]
            self._rules.append(_MAGNIFY * (of_symbols[followers] - flows[led_by]) == 0)
            self._rules.append(is_coded[followers] == is_coded[leaders[led_by]])
        if not space.partial:
            fastest = 1 / (space.wait + space.p.min() * (1 + space.overhead)) / usual.pace
            self._rules.append(_MAGNIFY * (pace - flows - fastest * (1 - is_coded[leaders])) <= 0)
        return usual.pace * flows
