"""Integer lengths by Dinkelbach's method over a mixed-integer linear program on HiGHS."""

import logging
import math
import time
from collections.abc import Mapping
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from agecode.formulations.errors import SolverError
from agecode.formulations.limits import fits_under
from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem
from agecode.formulations.programs.added_constraints import AddedConstraints
from agecode.formulations.programs.integer_program import MAX_CODEWORD, IntegerProgram
from agecode.solvers import backend
from agecode.solvers.answer import Answer
from agecode.solvers.cone.infeasibility import LinearGap, refuse_if_infeasible
from agecode.solvers.constraint_check import broken_constraint
from agecode.solvers.dinkelbach import Minimiser, ratio_bound, root_of
from agecode.solvers.integer.textbook import rounded_shannon
from agecode.solvers.objectives import Minimise, bounded_ratio
from agecode.solvers.settings import Settings
from agecode.solvers.solution import Step

_log = logging.getLogger(__name__)

_CLOSED = 1e-10
_UNSEEN_COST = 1e-10  # bit times for each codeword
_RARE = 1e-8  # a symbol this rare can be several bits too long, unseen
_LEAST_SECONDS = 1.0
_MAX_BINARIES = 100_000
_NOTE = "The lower bound comes from HiGHS's own search, within its floating-point tolerances."
# For a second try: by default a binary may be 1e-6 from whole, enough to pass a constraint by.
_STRICT = {"mip_feasibility_tolerance": 1e-10, "presolve": "off", "small_matrix_value": 1e-12}


def least_value(problem: Problem, settings: Settings, whole_linear_gap: LinearGap) -> Answer:
    """The best integer lengths, or the best found by the deadline."""
    minimise = partial(least_value, settings=settings, whole_linear_gap=whole_linear_gap)
    search = _Search(problem, settings, minimise)
    started = time.monotonic()
    for options in ({}, _STRICT):
        search.attempt(settings, options)
        if search.best is None and not options:
            refuse_if_infeasible(search.added, settings.deadline, whole_linear_gap)
        if search.is_closed or not search.added.parts:
            break
    if search.is_closed:
        _seek_better_code(search, settings, max(_LEAST_SECONDS, time.monotonic() - started))
    return search.answer()


def _seek_better_code(search: "_Search", settings: Settings, seconds: float) -> None:
    """HiGHS's presolve now and then cuts off the optimum, so a run without it gets a try.

    That run has `seconds`, because on a deep tree it could take hours to close its own bound.
    """
    for options in cycle(({"presolve": "off", "time_limit": seconds}, {})):
        level = search.level
        search.attempt(settings, options)
        if not search.level < level:
            return


class _Search:
    """`level` is that of `best`, once there is a valid code, and `bound` is below the optimum's."""

    def __init__(self, problem: Problem, settings: Settings, minimise: Minimise) -> None:
        self.added, self.deadline = AddedConstraints(problem), settings.deadline
        self.form = form = self.added.form
        shannon, start = form.shannon_lengths(), rounded_shannon(form)
        self.objective = objective = bounded_ratio(self.added, minimise)
        is_inside = objective.admits(shannon)
        self.bound = objective.level(shannon) - objective.gap(shannon) if is_inside else -math.inf
        self._own_bound = self.bound
        depth = int(max(min(start.max(), math.log2(start.size) + 8) + 1, form.lower.max()))
        self.program = self._program(int(min(depth, form.upper.max())))
        self.best = start if self._is_valid(start) else None
        self.level = self.objective.level(start)
        self.means = [float(form.p @ shannon), float(form.p @ start)]
        self.steps: list[Step] = []
        self.error: SolverError | None = None

    @property
    def is_closed(self) -> bool:
        return self.best is not None and self.level - self.bound <= _CLOSED

    def attempt(self, settings: Settings, options: Mapping[str, Any]) -> None:
        _log.info("highs: attempt with options %s", options)
        try:
            root_of(partial(self._p, settings.with_defaults(options)), self.level, self.deadline)
        except SolverError as error:
            self.error = self.error or error

    def _p(self, settings: Settings, theta: float) -> Minimiser:
        if self.deadline.passed:
            return Minimiser(theta, closed=False)
        lengths = self._solve_step(settings)
        reached, mean = self.objective.level(lengths), float(self.form.p @ lengths)
        improved = (self.best is None or reached < theta) and self._is_valid(lengths)
        if improved:
            self._refuse_if_unbounded(lengths)
            self.best, self.level = lengths, reached
            if reached < self.bound - _CLOSED:  # this code disproves HiGHS's earlier bound
                self.bound = self._own_bound
        tightened = improved or mean not in self.means
        if lengths.max() > self.program.depth and not self.is_closed:
            tightened = 2 * self.program.depth * lengths.size <= _MAX_BINARIES
            if tightened:
                self.program = self._program(2 * self.program.depth)
        self.means.append(mean)
        return Minimiser(self.level, self.is_closed, tightened and not self.is_closed)

    def answer(self) -> Answer:
        if self.best is None and self.deadline.passed:
            raise backend.failure("highs", "time ran out")
        if self.best is None:
            raise self.error or backend.failure("highs", "its lengths break the added constraints")
        timed_out = self.deadline.passed and not self.is_closed
        # HiGHS takes a cost under its tolerance for zero, so its bound can be that much too high.
        spare = 100 if self.form.p[-1] < _RARE else 10
        unseen = max(1.0, self.form.mean_weight) * _UNSEEN_COST * (self.best.size + spare)
        gap = max(0.0, self.level - self.bound) + unseen
        steps = tuple(self.steps)
        answer = Answer(self.best, gap, "HiGHS's search", None, steps, (), (_NOTE,), timed_out)
        return self.objective.in_own_units(answer)

    def _refuse_if_unbounded(self, lengths: Floats) -> None:
        shorter = np.minimum(lengths, MAX_CODEWORD // 10)
        at_our_cap = ((lengths > MAX_CODEWORD) & (self.form.upper == np.inf)).any()
        if at_our_cap:
            self.objective.refuse_if_falling(shorter, lengths)

    def _program(self, depth: int) -> IntegerProgram:
        count = self.form.p.size
        if depth * count > _MAX_BINARIES:
            raise SolverError(
                f"This code is too large for 'highs': {count:,} symbols by {depth} levels is over "
                f"{_MAX_BINARIES:,} binaries. Use 'package-merge', or send fewer symbols."
            )
        return IntegerProgram(self.added, depth)

    def _solve_step(self, settings: Settings) -> Floats:
        """HiGHS's lengths at the present level. Its lower bound on p(θ) goes into `bound`."""
        objective, level = self.objective, self.level
        linear, scale = self.program.at(objective, level, self.means)
        self.program.chosen.value = None
        result = backend.run(linear, settings)
        lengths = self.program.lengths()
        if lengths is None:  # stopped early, HiGHS can report zeros for the lengths and the bound
            cause = f"it ended with the status '{result.status}', which we could not confirm"
            raise backend.failure("highs", cause)
        stats = result.attr["solver_specific_stats"]  # they lack the objective's constant term
        dual = result.opt_val - (stats.objective_function_value - stats.mip_dual_bound)
        if math.isfinite(dual):
            bound = ratio_bound(level, dual * scale, objective.least_denominator)
            self.bound = max(self.bound, bound)
        theta = objective.theta_at(level)
        self.steps.append(Step(theta, objective.inner_value(lengths, level), lengths))
        _log.debug("highs: %r", self.steps[-1])
        return lengths

    def _is_valid(self, lengths: Floats) -> bool:
        is_code = np.array_equal(self.form.clip(lengths), lengths) and fits_under(lengths)
        return is_code and broken_constraint(self.added, lengths, self.deadline) is None
