"""One p(θ) on HiGHS, over only the pairs of a symbol and a level that can be in a better code.

The linear relaxation gives each pair a reduced cost, and a code that uses the pair lies at least
that far above the relaxation's value. So we solve over the cheapest pairs, and take in more until
those left out cannot matter.
"""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from agecode.formulations.cvx.compiled import Run
from agecode.formulations.cvx.trees import Values
from agecode.formulations.numerics import Floats, Mask
from agecode.formulations.programs.integer.integer_program import MAGNIFY, IntegerProgram
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings

_log = logging.getLogger(__name__)

_WORTH_THINNING = 300  # pairs
_FIRST_SHARE = 0.75  # pairs for each symbol, besides the one that the relaxation chose
_NEARBY = 1e-3  # in the program's unit: a θ this near reuses the last relaxation
_ROUNDS = 8  # of planes added to the relaxation
# Among few pairs the search itself finds good codes, and these only take time.
_QUICK = {
    f"mip_heuristic_run_{name}": False
    for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
}
# In the program's magnified units:
_NO_GAIN = 1e-5
_SMALL_RISE = 0.1
_FAR = -100  # p(θ) is then so far below zero that this θ will not be the last
_TINY_COEFFICIENT = 1e-8 * MAGNIFY


@dataclass(frozen=True, eq=False)
class Outcome:
    """The solver's lengths and all its `values`, and a number that p(θ) is above.

    HiGHS takes a tiny coefficient for zero. On a variable of any size, that voids the bound.
    """

    lengths: Floats
    values: Values
    least_p: float
    has_tiny_coefficients: bool


@dataclass(frozen=True, eq=False)
class _Relaxation:
    """The linear relaxation's value and reduced costs.

    At the θ of `cost`, a code that uses a pair has a value of `floor` plus its reduced cost.
    """

    cost: float
    floor: float
    reduced_costs: Floats


class ThinnedProgram:
    """An integer program that is solved over only its most promising pairs."""

    def __init__(self, program: IntegerProgram, least_denominator: float) -> None:
        self.program = program
        self.least_denominator = least_denominator
        self._relaxed: _Relaxation | None = None
        self._spare = math.ceil(_FIRST_SHARE * program.pairs.shape[0])

    def solve(self, cost: float, settings: Settings, is_reached: bool) -> Outcome:
        """The best lengths at the θ of this cost, with a bound on p(θ) over all pairs.

        `is_reached` says that a valid code has this cost, so only better ones matter.
        """
        pairs = self.program.pairs
        count = pairs.shape[0]
        relaxed = self.relaxation(cost, settings)
        ordered = np.sort(relaxed.reduced_costs[pairs])
        while True:
            dearest = ordered[min(count + self._spare, ordered.size - 1)]
            kept = pairs & (relaxed.reduced_costs <= dearest)
            others = (relaxed.floor + relaxed.reduced_costs[pairs & ~kept]).min(initial=math.inf)
            found, value = self._whole(cost, kept, settings, is_last=others == math.inf)
            to_beat = min(value, 0) if is_reached else value
            is_enough = others >= to_beat - _NO_GAIN or value < _FAR or settings.deadline.passed
            if found is not None and is_enough:
                return replace(found, least_p=min(found.least_p, others * self.program.scale))
            needed = int(np.searchsorted(ordered, value - relaxed.floor, "right")) - count
            self._spare = max(self._spare + 1, min(3 * self._spare, needed))

    def relaxation(self, cost: float, settings: Settings) -> _Relaxation:
        """The linear relaxation at the θ of this cost. Planes added later keep it valid."""
        program = self.program
        if program.pairs.sum() < _WORTH_THINNING:
            return _Relaxation(cost, -math.inf, np.zeros(program.pairs.shape))
        known = self._relaxed
        if known is None or not 0 <= known.cost - cost < _NEARBY * program.unit:
            known = self._relaxed = self._solved_relaxation(cost, settings)
        # As θ falls, p(θ)'s objective rises at every code by at least the least denominator.
        rise = (known.cost - cost) * self.least_denominator / program.scale
        return _Relaxation(cost, known.floor + rise, known.reduced_costs)

    def _solved_relaxation(self, cost: float, settings: Settings) -> _Relaxation:
        program = self.program
        floor = -math.inf
        reduced_costs = np.zeros(program.pairs.shape)
        for _ in range(_ROUNDS):
            built = program.at(cost, program.pairs, whole=False)
            if built.problem.is_mixed_integer():
                break  # a user's own whole variables leave no dual
            run = running.run(built.problem, settings)
            if run.status != "optimal":
                break
            rise = run.objective - floor
            floor = run.objective
            duals = run.highs_reduced_costs(built.tree.chosen)
            reduced_costs[program.pairs] = duals.clip(0)
            is_refined = program.refine(run.values)
            if not is_refined or rise < _SMALL_RISE or floor < _FAR or settings.deadline.passed:
                break
        return _Relaxation(cost, floor, reduced_costs)

    def _whole(
        self, cost: float, kept: Mask, settings: Settings, is_last: bool
    ) -> tuple[Outcome | None, float]:
        """The best code over these pairs, and its value in the program."""
        if settings.deadline.passed:
            raise running.Failure("highs", "time ran out")
        built = self.program.at(cost, kept)
        _log.debug("highs: %d of %d pairs", kept.sum(), self.program.pairs.sum())
        run = running.run(built.problem, settings if is_last else settings.with_defaults(_QUICK))
        lengths = built.tree.lengths_in(run.values) if run.values else None
        if lengths is None or lengths.min() < 1:  # stopped early, HiGHS can report zeros
            if is_last or not run.says_infeasible:
                raise running.Failure("highs", run.unconfirmed)
            return None, math.inf
        value = run.objective
        least = run.highs_bound
        least_p = least * self.program.scale if math.isfinite(least) else -math.inf
        return Outcome(lengths, run.values, least_p, self._has_tiny_coefficients(run)), value

    def _has_tiny_coefficients(self, run: Run) -> bool:
        is_unranged = np.zeros(run.linear.size, bool)
        for variable in self.program.unranged:
            is_unranged[run.columns_of(variable)] = True
        return run.has_tiny_coefficients(is_unranged, _TINY_COEFFICIENT)
