"""Finding valid policies, from the hints that the programs give. They prove nothing."""

from collections.abc import Iterator

import numpy as np

from agecode.formulations.errors import SolverError
from agecode.formulations.limits import fits_under
from agecode.formulations.numerics import TINY, Floats
from agecode.formulations.programs.chance_program import ChanceProgram
from agecode.formulations.sending.rows import Range
from agecode.formulations.sending.space import Design
from agecode.formulations.terms.policy_terms import PolicyModel
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.deadline import Deadline
from agecode.solvers.policy import lengths
from agecode.solvers.policy.relaxation import Mixture
from agecode.solvers.policy.turns import Turns

_MOST_TURNS = 4
_SETTLED = 1e-8  # of the age
_AT_A_LIMIT = 1e-6  # of a chance's range, or of the chance itself
# Solvers stop just outside, so inequalities are tightened by these shares in turn.
_MARGINS = (2e-10, 1e-8, 1e-6, 0)
_PROMISING = 1.002  # of the incumbent's age
_SHARE_FOR_ONE_SOLVE = 0.1  # of the time that is left
_LONGEST_SOLVE = 2.0  # seconds


class PolicyHeuristics:
    """Keeps the `incumbent`: the best design so far that meets the user's constraints."""

    def __init__(self, model: PolicyModel, deadline: Deadline) -> None:
        self.model = model
        self.space = model.space
        self.limits = model.limits
        self.deadline = deadline
        self.incumbent: Design | None = None
        self._price = 0.0  # of the airtime, over that of E[S²]/2
        self._nearest: Design | None = None  # the last design of the turns, valid or not
        self._turns = Turns(self._best_lengths, self._best_chances, _MOST_TURNS, _SETTLED)
        self._solved_exactly: set[bytes] = set()

    @property
    def to_beat(self) -> float:
        """The incumbent's age, or infinity."""
        return np.inf if self.incumbent is None else self.incumbent.age

    def offer(self, design: Design | None) -> bool:
        """Make the design the incumbent if it is valid and better. Returns whether it is valid."""
        if design is None or not (design.age < np.inf and self.model.allows(design)):
            return False
        if design.age < self.to_beat:
            if not self.model.allows_as_written(design):
                return False
            self.incumbent = design
        return True

    def try_chances(self, chances: Floats) -> None:
        """Offer these chances with their best lengths, moved within the constraints if need be."""
        chances = self._within_limits(chances)
        key = np.log(chances + TINY).round(9).tobytes()
        if key in self._solved_exactly or (self.deadline.passed and self.incumbent is not None):
            return
        self._solved_exactly.add(key)
        free = lengths.best_free(self.space, chances, self._short_deadline())
        if free is None or self.offer(free) or free.age >= self.to_beat or self.deadline.passed:
            return
        if self._meets_rows_on_chances(chances):
            self.offer(lengths.best_within(self.space, self.limits, free, self._short_deadline()))

    def try_design(self, design: Design) -> None:
        """Offer a solver's lengths, with the chances that are best for them."""
        chances = self._within_limits(_snapped(design.chances, self.limits.chances))
        design = self.space.design(chances, design.lengths)
        self.offer(design)
        self._best_chances(design)

    def try_near(self, mixture: Mixture) -> None:
        """Take turns from the policies that a program's mixture suggests."""
        prices = mixture.guess.prices
        for chances in self._suggested_chances(mixture):
            if self.deadline.passed:
                return
            self._price = prices.airtime / prices.curvature
            self._nearest = None
            self._turns.descend_from(chances)
            if self._nearest is not None and self._nearest.age < _PROMISING * self.to_beat:
                self.try_chances(self._nearest.chances)
        if self.space.integer:
            self._try_likeliest_lengths(mixture)

    def _suggested_chances(self, mixture: Mixture) -> Iterator[Floats]:
        """The mixture's own chances, and those that send as much with fewer codewords."""
        chances = _snapped(mixture.chances, mixture.box.chances)
        packed = self._within_limits(self._packed(chances, mixture.box.chances))
        chances = self._within_limits(chances)
        if self.space.partial:
            yield from (chances, packed)
        else:
            yield from (np.round(chances), np.ceil(packed), np.floor(packed))

    def _within_limits(self, chances: Floats) -> Floats:
        """The chances within the limits as the user gave them. A box reaches a hair beyond."""
        limits = self.limits.chances
        return np.asarray(np.clip(np.clip(chances, limits.low, limits.high), 0, 1))

    def _packed(self, chances: Floats, limits: Range) -> Floats:
        """The same coverage, with the likeliest of the groups that are sent in part filled first.

        A solver spreads its choice evenly over symbols that are alike, and each would need room.
        """
        mixed = np.flatnonzero((limits.low == 0) & (chances > 0) & (chances < limits.high))
        sizes = self.space.by_group(self.space.p)[mixed]
        most = sizes * limits.high[mixed]
        left = sizes @ chances[mixed] - (np.cumsum(most) - most)
        packed = chances.copy()
        packed[mixed] = np.clip(left / sizes, 0, limits.high[mixed])
        return _snapped(packed, limits)

    def _try_likeliest_lengths(self, mixture: Mixture) -> None:
        """Where a mixture is nearly one whole code, that may be no vertex of the hull."""
        space = self.space
        chances = self._within_limits(_snapped(mixture.chances, mixture.box.chances))
        symbols, levels, weights = mixture.levels
        symbols = symbols.astype(int)
        totals = np.bincount(symbols, weights, space.p.size)
        means = np.bincount(symbols, weights * levels, space.p.size) / np.maximum(totals, 1e-12)
        whole = np.clip(np.round(means), space.shortest, space.longest)
        is_sent = chances[space.group_of] > 0
        if is_sent.any() and fits_under(whole[is_sent], space.radix):
            design = space.design(chances, whole)
            self.offer(design)
            if design.age < _PROMISING * self.to_beat:
                self._best_chances(design)

    def _best_lengths(self, chances: Floats) -> Design | None:
        design = lengths.at_price(self.space, chances, self._price)
        self._nearest = design or self._nearest
        self.offer(design)
        return design

    def _best_chances(self, design: Design) -> Floats | None:
        """The best chances for the design's lengths, which also set the price of the airtime."""
        allowed = self.limits.chances
        high = np.where(design.chances > 0, allowed.high, 0)
        if not self.space.partial or design.age == np.inf:
            return None
        limits = Range(np.minimum(allowed.low, high), high)
        for margin in _MARGINS:
            chances = self._solved_chances(design, limits, margin)
            if chances is None:
                continue
            self._nearest = self.space.design(chances, design.lengths)
            if self.offer(self._nearest) or self._nearest.age >= self.to_beat:
                return chances
            # Moving chances onto their limits broke a row, so those stay and the rest make up.
            is_held = (chances == limits.low) | (chances == limits.high)
            limits = Range(
                *(np.where(is_held, chances, each) for each in (limits.low, limits.high))
            )
        return None

    def _solved_chances(self, design: Design, limits: Range, margin: float) -> Floats | None:
        if self.deadline.passed or not limits.high.any():
            return None
        program = ChanceProgram(self.space, self.limits, design, limits, margin)
        try:
            run = running.run(program.problem, Settings("clarabel", self.deadline))
        except SolverError:
            return None
        if not run.says_solved:
            return None
        rows = self.limits.rows
        curvature = 1 / design.age
        price = float(run.duals_of(program.identity)[0])
        if program.inequalities is not None:
            is_limit = ~rows.is_equality
            duals = np.ravel(run.duals_of(program.inequalities)[0]) / program.row_sizes[is_limit]
            curvature += max(0.0, float(duals @ rows.on_ages[is_limit].sum(axis=1)))
            price += max(0.0, float(duals @ rows.on_airtime[is_limit]))
        self._price = price / curvature
        chances = np.zeros(design.chances.size)
        growth = run.values[program.flows.id] / run.values[program.pace.id]
        chances[program.sent] = design.chances[program.sent] * growth
        return _snapped(chances, limits) if np.isfinite(chances).all() else None

    def _meets_rows_on_chances(self, chances: Floats) -> bool:
        """Whether lengths may be able to mend what these chances break."""
        rows = self.limits.rows
        on_chances = (rows.limit == 0) & ~rows.has_times
        misses = rows.on_flows @ chances + rows.on_pace
        misses = np.where(rows.is_equality, np.abs(misses), misses)
        sizes = rows.sizes(chances, 1.0, np.zeros(rows.on_ages.shape[1]))
        return bool((misses <= 1e-9 * sizes)[on_chances].all())

    def _short_deadline(self) -> Deadline:
        return Deadline(min(_LONGEST_SOLVE, _SHARE_FOR_ONE_SOLVE * self.deadline.remaining))


def _snapped(chances: Floats, limits: Range) -> Floats:
    """The chances, put exactly on a limit where they are past it or within a solver's error."""
    is_high = chances >= limits.high * (1 - _AT_A_LIMIT)
    noise = _AT_A_LIMIT / 10 * np.minimum(limits.high, chances.max())
    near = np.where(limits.low > 0, limits.low * (1 + _AT_A_LIMIT), noise)
    return np.where(is_high, limits.high, np.where(chances <= near, limits.low, chances))
