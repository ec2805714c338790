"""Integer lengths by Dinkelbach's method over a mixed-integer linear program on HiGHS."""

import logging
import math
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from agecode.formulations.errors import SolverError
from agecode.formulations.limits import fits_under
from agecode.formulations.numerics import Floats
from agecode.formulations.objectives import PEAK_AGE
from agecode.formulations.problem import Problem
from agecode.formulations.programs.added_constraints import AddedConstraints
from agecode.formulations.programs.integer_program import IntegerProgram
from agecode.solvers import backend
from agecode.solvers.answer import Answer
from agecode.solvers.bounds.closed_form import LinearGap
from agecode.solvers.cone.infeasibility import refuse_if_infeasible
from agecode.solvers.constraint_check import broken_constraint
from agecode.solvers.dinkelbach import Minimiser, ratio_bound, root_of
from agecode.solvers.integer.textbook import rounded_shannon
from agecode.solvers.milp.thinning import ThinnedProgram
from agecode.solvers.objectives import Minimise, bounded_ratio
from agecode.solvers.settings import Settings
from agecode.solvers.solution import Step

_log = logging.getLogger(__name__)

_CLOSED = 2e-9
_UNSEEN_COST = 1e-10  # bit times for each codeword
_RARE = 1e-8  # a symbol this rare can be several bits too long, unseen
_LEAST_SECONDS = 1.0
_MAX_BINARIES = 200_000
_RESCALE = 30  # a user's objective is scaled anew when its unit has moved by this factor
_MOVED = 0.05  # bits of mean length; planes are densest around the start
_REPEATS = 30  # of one code, while planes close in on it
_TIE_BREAK = 1e-6
_NOTE = "The lower bound comes from HiGHS's own search, within its floating-point tolerances."
# For a second try: by default a binary may be 1e-6 from whole, enough to pass a constraint by.
_STRICT = {"mip_feasibility_tolerance": 1e-10, "presolve": "off", "small_matrix_value": 1e-12}


def least_value(problem: Problem, settings: Settings, whole_linear_gap: LinearGap) -> Answer:
    """The best integer lengths, or the best found by the deadline."""
    backend.check_highs_options(settings.options)
    minimise = partial(least_value, settings=settings, whole_linear_gap=whole_linear_gap)
    search = _Search(problem, settings, minimise)
    started = time.monotonic()
    for options in ({}, _STRICT):
        search.attempt(settings, options)
        if search.best is None and not options:
            refuse_if_infeasible(search.added, settings.deadline, whole_linear_gap)
        if search.is_closed or not problem.has_own_terms:
            break
    if search.is_closed:
        _seek_better_code(search, settings, max(_LEAST_SECONDS, (time.monotonic() - started) / 4))
    if search.is_closed and problem.goal is PEAK_AGE:
        with suppress(SolverError):  # of the codes of least mean, the one of least average age
            tied = replace(problem, objective=lambda c: c.mean + _TIE_BREAK * c.second_moment)
            search.take_if_tied(minimise(tied).lengths)
    return search.answer()


def _seek_better_code(search: "_Search", settings: Settings, seconds: float) -> None:
    """HiGHS's presolve now and then cuts off the optimum, so a run without it gets a try.

    That run has `seconds`, because on a deep tree it could take hours to close its own bound.
    """
    for options in cycle(({"presolve": "off", "time_limit": seconds}, {})):
        best = search.best
        search.attempt(settings, options)
        if search.best is best:
            return


class _Search:
    """`level` is that of `best`, once there is a valid code, and `bound` is below the optimum's."""

    def __init__(self, problem: Problem, settings: Settings, minimise: Minimise) -> None:
        self.added, self.deadline = AddedConstraints(problem), settings.deadline
        self.form = form = self.added.form
        self.objective = objective = bounded_ratio(self.added, minimise)
        self.best: Floats | None = None
        self.steps: list[Step] = []
        self.error: SolverError | None = None
        self._seen: Counter[bytes] = Counter()
        shannon, start = form.shannon_lengths(), rounded_shannon(form)
        self.level, self.bound = objective.level(start), -math.inf
        self._consider(start)
        self._consider(form.clip(np.ceil(objective.start)))
        depth = min(start.max(), math.ceil((math.log2(start.size) + 8) / form.bits)) + 1
        depth = depth if problem.has_own_terms else max(depth, form.lower.max())
        self._build(int(min(depth, form.upper.max())))
        if objective.admits(shannon) and not self.added.own:
            self.bound = objective.level(shannon) - objective.gap(shannon)

    @property
    def is_closed(self) -> bool:
        return self.best is not None and self.level - self.bound <= _CLOSED

    def attempt(self, settings: Settings, options: Mapping[str, Any]) -> None:
        _log.info("highs: attempt with options %s", options)
        try:
            root_of(partial(self._p, settings.with_defaults(options)), self.level, self.deadline)
        except SolverError as error:
            _log.info("%s", error)
            self.error = self.error or error

    def take_if_tied(self, lengths: Floats) -> None:
        if self.objective.level(lengths) <= self.level * (1 + 1e-14):
            self.best = lengths

    def answer(self) -> Answer:
        if self.best is None and self.deadline.passed:
            raise backend.failure("highs", "time ran out")
        if self.best is None:
            raise self.error or backend.failure("highs", "its lengths break the added constraints")
        timed_out = self.deadline.passed and not self.is_closed
        # HiGHS takes a cost under its tolerance for zero, so its bound can be that much too high.
        spare = 100 if self.form.p[-1] < _RARE else 10
        unseen = max(1.0, self.form.mean_weight) * _UNSEEN_COST * (self.best.size + spare)
        gap, notes = max(0.0, self.level - self.bound) + unseen, [_NOTE]
        if self.error and not (self.is_closed or timed_out):
            notes.append(str(self.error).replace("found no code", "could not go on"))
        self.added.own_values = self._own_values
        answer = Answer(self.best, gap, "HiGHS's search", steps=tuple(self.steps))
        return self.objective.in_own_units(replace(answer, notes=tuple(notes), timed_out=timed_out))

    def _p(self, settings: Settings, theta: float) -> Minimiser:
        if self.deadline.passed:
            return Minimiser(theta, closed=False)
        program = self._thinned.program
        lengths = self._solve_step(settings)
        self._seen[lengths.tobytes()] += 1
        refined = program.refine(lengths) and self._seen[lengths.tobytes()] < _REPEATS
        is_code = fits_under(lengths, self.form.radix)
        improved = self._consider(lengths if is_code else program.with_room(lengths))
        if improved and self._has_left_the_start():
            self._build(program.depth)
        elif not (is_code or self.is_closed) and 2 * program.pairs.size <= _MAX_BINARIES:
            self._build(2 * program.depth)
        tightened = improved or refined or program is not self._thinned.program
        return Minimiser(self.level, self.is_closed, tightened and not self.is_closed)

    def _solve_step(self, settings: Settings) -> Floats:
        """HiGHS's lengths at the present level. Its lower bound on p(θ) goes into `bound`."""
        objective, level = self.objective, self.level if math.isfinite(self.level) else 0.0
        found = self._thinned.solve(level, settings, is_reached=self.best is not None)
        self.bound = max(self.bound, ratio_bound(level, found.least_p, objective.least_denominator))
        value = objective.inner_value(found.lengths, level)
        self.steps.append(Step(objective.theta_at(level), value, found.lengths))
        _log.debug("highs: %r", self.steps[-1])
        return found.lengths

    def _consider(self, lengths: Floats) -> bool:
        """Keep these lengths if they are a valid code, and the best so far."""
        objective, added = self.objective, self.added
        if not (
            np.array_equal(self.form.clip(lengths), lengths)
            and fits_under(lengths, self.form.radix)
        ):
            return False
        if broken_constraint(added, lengths, self.deadline, objective.numerator / objective.unit):
            return False
        reached = objective.level(lengths)
        if not reached < (math.inf if self.best is None else self.level):
            return False
        if not objective.admits(lengths):
            objective.refuse_if_falling(np.minimum(lengths, lengths.max() // 10), lengths)
        if reached < self.bound - _CLOSED:  # this code disproves HiGHS's earlier bound
            self.bound = -math.inf
        self.best, self.level, self._own_values = lengths, reached, added.own_values
        return True

    def _has_left_the_start(self) -> bool:
        assert self.best is not None
        objective, best = self.objective, self.best
        is_rescaled = not 1 / _RESCALE < objective.scale_at(best) / objective.unit < _RESCALE
        return is_rescaled or (
            len(self.steps) == 1 and abs(float(self.form.p @ (best - objective.start))) > _MOVED
        )

    def _build(self, depth: int) -> None:
        """A new program, scaled around the best code. A bound in a coarser unit is dropped."""
        objective, count, unit = self.objective, self.form.p.size, self.objective.unit
        if depth * count > _MAX_BINARIES:
            raise SolverError(
                f"This code is too large for 'highs': {count:,} symbols by {depth} levels is over "
                f"{_MAX_BINARIES:,} binaries. Use 'package-merge', or send fewer symbols."
            )
        if self.best is not None:
            self.added.own_values = self._own_values
            objective.move_start(self.best)
        ratio = unit / objective.unit
        self.level, self.bound = self.level * ratio, self.bound * ratio if ratio < 2 else -math.inf
        self._thinned = ThinnedProgram(
            IntegerProgram(objective, depth), objective.least_denominator
        )
