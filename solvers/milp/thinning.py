"""One p(θ) on HiGHS, over only the pairs of a symbol and a level that can be in a better code.

The linear relaxation gives each pair a reduced cost, and a code that uses the pair lies at least
that far above the relaxation's value. So we solve over the cheapest pairs, and take in more until
those left out cannot matter.
"""

import logging
import math
from dataclasses import dataclass

import numpy as np

from agecode.formulations.numerics import Floats, Mask
from agecode.formulations.programs.integer_program import IntegerProgram
from agecode.solvers import backend
from agecode.solvers.settings import Settings

_log = logging.getLogger(__name__)

_WORTH_THINNING = 300  # pairs
_FIRST_SHARE = 0.75  # pairs for each symbol, besides the one that the relaxation chose
_NEARBY = 1e-3  # a θ this near reuses the last relaxation
_ROUNDS = 8  # of planes added to the relaxation
# Among few pairs the search itself finds good codes, and these only take time.
_QUICK = {
    f"mip_heuristic_run_{name}": False
    for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
}
# In the program's magnified units:
_NO_GAIN = 1e-5
_SETTLED = 0.1
_FAR = -100  # p(θ) is then so far below zero that this θ will not be the last
_OVERLOOKED = 1e-7


@dataclass(frozen=True, eq=False)
class Outcome:
    """The solver's lengths, and a number that p(θ) is above."""

    lengths: Floats
    least_p: float


class ThinnedProgram:
    def __init__(self, program: IntegerProgram, least_denominator: float) -> None:
        self.program, self.least_denominator = program, least_denominator
        self._relaxed: tuple[float, float, Floats] | None = None
        self._spare = math.ceil(_FIRST_SHARE * program.pairs.shape[0])

    def solve(self, level: float, settings: Settings, is_reached: bool) -> Outcome:
        """`is_reached` says that a valid code has this level, so only better ones matter."""
        pairs, (floor, costs) = self.program.pairs, self._reduced_costs(level, settings)
        ordered = np.sort(costs[pairs])
        while True:
            kept = pairs & (costs <= ordered[min(pairs.shape[0] + self._spare, ordered.size - 1)])
            others = (floor + costs[pairs & ~kept]).min(initial=math.inf)
            is_last = others == math.inf
            lengths, value, least = self._whole(
                level, kept, settings if is_last else settings.with_defaults(_QUICK), is_last
            )
            enough = others >= (min(value, 0) if is_reached else value) - _NO_GAIN
            if lengths is not None and (enough or value < _FAR or settings.deadline.passed):
                return Outcome(lengths, min(least, others) * self.program.scale)
            needed = int(np.searchsorted(ordered, value - floor, "right")) - pairs.shape[0]
            self._spare = max(self._spare + 1, min(3 * self._spare, needed))

    def _reduced_costs(self, level: float, settings: Settings) -> tuple[float, Floats]:
        """The relaxation's value, and each pair's cost. Planes added later keep both valid."""
        program, costs = self.program, np.zeros(self.program.pairs.shape)
        if program.pairs.sum() < _WORTH_THINNING:
            return -math.inf, costs
        if self._relaxed and 0 <= (fall := self._relaxed[0] - level) < _NEARBY:
            # As θ falls, p(θ)'s objective rises at every code by at least the least denominator.
            rise = fall * self.least_denominator / program.scale
            return self._relaxed[1] + rise, self._relaxed[2]
        floor = -math.inf
        for _ in range(_ROUNDS):
            linear = program.at(level, program.pairs, whole=False)
            if linear.problem.is_mixed_integer():
                break  # a user's own whole variables leave no dual
            run = backend.run(linear.problem, settings)
            if run.result.status != "optimal":
                break
            rise, floor = run.result.opt_val - floor, run.result.opt_val
            duals = np.array(run.raw["solution"].col_dual)[run.columns_of(linear.chosen)]
            costs[program.pairs] = duals.clip(0)
            if not program.refine() or rise < _SETTLED or floor < _FAR:
                break
        self._relaxed = level, floor, costs
        return floor, costs

    def _whole(
        self, level: float, kept: Mask, settings: Settings, is_last: bool
    ) -> tuple[Floats | None, float, float]:
        """The lengths over these pairs, their value in the program, and HiGHS's bound on it."""
        linear = self.program.at(level, kept)
        _log.debug("highs: %d of %d pairs", kept.sum(), self.program.pairs.sum())
        run = backend.run(linear.problem, settings)
        lengths = np.round(linear.lengths.value) if run.has_point else None
        if lengths is None or lengths.min() < 1:  # stopped early, HiGHS can report zeros
            if is_last or settings.deadline.passed or "infeasible" not in run.result.status:
                raise backend.failure("highs", run.unconfirmed)
            return None, math.inf, math.inf
        stats, value = run.result.attr["solver_specific_stats"], run.result.opt_val
        least = value - (stats.objective_function_value - stats.mip_dual_bound)
        is_trusted = math.isfinite(least) and not self._overlooks_a_variable(run)
        return lengths, value, least if is_trusted else -math.inf

    def _overlooks_a_variable(self, run: backend.Run) -> bool:
        """HiGHS takes a tiny coefficient for zero, but a user's own variable can be any size."""
        columns = (run.columns_of(variable) for variable in self.program.own)
        entries = (np.abs(run.data["A"].tocsc()[:, at].data) for at in columns)
        return any(((each > 0) & (each < _OVERLOOKED)).any() for each in entries)
