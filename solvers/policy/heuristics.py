"""Finding valid policies, from the hints that the programs give. They prove nothing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from agecode.formulations.errors import SolverError
from agecode.formulations.limits import fits_under
from agecode.formulations.numerics import TINY, Floats
from agecode.formulations.programs.corner_program import Aim
from agecode.formulations.programs.local_program import LocalProgram
from agecode.formulations.sending.prices import Prices
from agecode.formulations.sending.rows import Range
from agecode.formulations.sending.space import Design
from agecode.formulations.terms.policy_terms import PolicyModel
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.deadline import Deadline
from agecode.solvers.policy import lengths
from agecode.solvers.policy.judging import Judged, judged
from agecode.solvers.policy.relaxation import Mixture
from agecode.solvers.policy.turns import Turns

_MOST_TURNS = 4
_SETTLED = 1e-8  # of the age
_AT_A_LIMIT = 1e-6  # of a chance's range, or of the chance itself
# Solvers stop just outside, so inequalities are tightened by these shares in turn.
_MARGINS = (2e-10, 1e-8, 1e-6, 0)
_MARGINS_OF_STEPS = (2e-10,) * 4 + (1e-8,) * 2
_PROMISING = 0.002  # of a cost's size, by which it may be above the incumbent's
_HIGHEST_PRICE = 1e12
_SHARE_FOR_ONE_SOLVE = 0.1  # of the time that is left
_LONGEST_SOLVE = 2.0  # seconds


class PolicyHeuristics:
    """Keeps the `incumbent`: the best design so far that meets the user's constraints."""

    def __init__(self, model: PolicyModel, deadline: Deadline) -> None:
        self.model = model
        self.space = model.space
        self.limits = model.limits
        self.deadline = deadline
        self.has_objective = model.request.has_objective
        self.least_cost = -np.inf if self.has_objective else 0.0
        self.incumbent: Judged | None = None
        self._price = 0.0  # of the airtime, over that of E[S²]/2
        self._nearest: Judged | None = None  # the last design of the turns, valid or not
        self._turns = Turns(self._best_lengths, self._best_chances, _MOST_TURNS, _SETTLED)
        self._solved_exactly: set[bytes] = set()

    @property
    def to_beat(self) -> float:
        """The incumbent's cost, or infinity."""
        return np.inf if self.incumbent is None else self.incumbent.cost

    @property
    def aim(self) -> Aim:
        """What programs minimise. Without a valid design it is the age, which may show none is."""
        best = self.incumbent
        size = best.size if best is not None and self.has_objective else None
        return Aim(self.model.request.conics, size)

    def offer(self, design: Design) -> Judged:
        """The design as it is judged. It becomes the incumbent if it is valid and better."""
        found = judged(self.model, design)
        if found.is_valid and found.cost < self.to_beat:
            if not self.model.allows_as_written(design):
                return replace(found, is_valid=False)
            self.incumbent = found
        return found

    def try_chances(self, chances: Floats) -> None:
        """Offer these chances with their best lengths, moved within the constraints if need be."""
        chances = self._within_limits(chances)
        key = np.log(chances + TINY).round(9).tobytes()
        if key in self._solved_exactly or (self.deadline.passed and self.incumbent is not None):
            return
        self._solved_exactly.add(key)
        free = lengths.best_free(self.space, chances, self._short_deadline())
        if free is None:
            return
        found = self.offer(free)
        is_settled = not self.has_objective and (found.is_valid or found.cost >= self.to_beat)
        if is_settled or self.deadline.passed or free.age == np.inf:
            return
        if not self.space.integer:
            self._move_lengths(free)
            if self.incumbent is not None:  # otherwise valid lengths may be too far for steps
                return
        within = lengths.best_within(self.model.request, chances, self._short_deadline())
        if within is not None and not self.offer(within).is_valid and not self.space.integer:
            self._move_lengths(within)

    def finish(self) -> None:
        """Give the incumbent its best lengths, and the greatest of the chances that do as well."""
        assert self.incumbent is not None
        if not self.deadline.passed:
            self.try_chances(self.incumbent.design.chances)
        best = self.incumbent
        if best.design.chances.max() < 1 and best.design.airtime > 1 - _AT_A_LIMIT:
            chances = best.design.chances / best.design.chances.max()
            raised = judged(self.model, self.space.design(chances, best.design.lengths))
            is_as_good = raised.is_valid and raised.cost <= best.cost + best.allowed_gap / 100
            if is_as_good and self.model.allows_as_written(raised.design):
                self.incumbent = raised

    def try_design(self, design: Design) -> None:
        """Offer a solver's lengths, with the chances that are best for them."""
        chances = self._within_limits(_snapped(design.chances, self.limits.chances))
        design = self.space.design(chances, design.lengths)
        self.offer(design)
        self._best_chances(design)

    def try_near(self, mixture: Mixture) -> None:
        """Take turns from the policies that a program's mixture suggests."""
        for chances in self._suggested_chances(mixture):
            if self.deadline.passed:
                return
            self._set_price(mixture.guess.prices)
            self._nearest = None
            self._turns.descend_from(chances)
            if self._nearest is not None and self._is_promising(self._nearest):
                self.try_chances(self._nearest.design.chances)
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
            if self._is_promising(self.offer(design)):
                self._best_chances(design)

    def _is_promising(self, found: Judged) -> bool:
        return found.cost < self.to_beat + _PROMISING * found.size

    def _set_price(self, prices: Prices) -> None:
        """Where squares cost nothing, as in the peak age, the price is only very great."""
        curvature = max(prices.curvature, abs(prices.airtime) / _HIGHEST_PRICE, TINY)
        self._price = prices.airtime / curvature

    def _best_lengths(self, chances: Floats) -> Design | None:
        design = lengths.at_price(self.space, chances, self._price)
        if design is not None:
            self._nearest = self.offer(design)
        return design

    def _best_chances(self, design: Design) -> Floats | None:
        """The best chances for the design's lengths, which also set the price of the airtime."""
        allowed = self.limits.chances
        high = np.where(design.chances > 0, allowed.high, 0)
        if not self.space.partial or design.age == np.inf:
            return None
        limits = Range(np.minimum(allowed.low, high), high)
        for margin in _MARGINS:
            moved = self._moved(design, limits, margin, moves_lengths=False)
            if moved is None:
                continue
            self._nearest = self.offer(moved)
            if self._nearest.is_valid or self._nearest.cost >= self.to_beat:
                return moved.chances
            # Moving chances onto their limits broke a row, so those stay and the rest make up.
            is_held = (moved.chances == limits.low) | (moved.chances == limits.high)
            limits = Range(
                *(np.where(is_held, moved.chances, each) for each in (limits.low, limits.high))
            )
        return None

    def _move_lengths(self, design: Design) -> None:
        """Offer real lengths that meet the terms at the design's chances, by steps toward them."""
        cost = np.inf
        for margin in _MARGINS_OF_STEPS:
            moved = self._moved(
                design, Range(design.chances, design.chances), margin, moves_lengths=True
            )
            if moved is None:
                return
            found = self.offer(moved)
            is_settled = abs(found.cost - cost) < found.allowed_gap / 10
            if (found.is_valid and is_settled) or not self._is_promising(found):
                return
            design = moved
            cost = found.cost

    def _moved(
        self, design: Design, limits: Range, margin: float, moves_lengths: bool
    ) -> Design | None:
        """The design that the local program suggests, or None if it has no answer."""
        if self.deadline.passed or not limits.high.any():
            return None
        conics, size = self.aim
        program = LocalProgram(
            self.space, self.limits, conics, design, limits, margin, size, moves_lengths
        )
        try:
            run = running.run(program.problem, Settings("clarabel", self.deadline))
        except SolverError:
            return None
        if not run.says_solved:
            return None
        self._set_price(program.prices_in(run))
        chances, moved_lengths = program.design_in(run)
        if not np.isfinite(chances).all():
            return None
        return self.space.design(_snapped(chances, limits), moved_lengths)

    def _short_deadline(self) -> Deadline:
        return Deadline(min(_LONGEST_SOLVE, _SHARE_FOR_ONE_SOLVE * self.deadline.remaining))


def _snapped(chances: Floats, limits: Range) -> Floats:
    """The chances, put exactly on a limit where they are past it or within a solver's error."""
    is_high = chances >= limits.high * (1 - _AT_A_LIMIT)
    noise = _AT_A_LIMIT / 10 * np.minimum(limits.high, chances.max())
    near = np.where(limits.low > 0, limits.low * (1 + _AT_A_LIMIT), noise)
    return np.where(is_high, limits.high, np.where(chances <= near, limits.low, chances))
