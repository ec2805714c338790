"""Integer lengths by Dinkelbach's method over a mixed-integer linear program on HiGHS."""

import logging
import math
import time
from collections import Counter
from functools import partial
from itertools import cycle

import numpy as np

from agecode.formulations.errors import SolverError
from agecode.formulations.limits import fits_under
from agecode.formulations.numerics import Floats
from agecode.formulations.programs.code_tree import with_room
from agecode.formulations.programs.cone_program import starting_point
from agecode.formulations.programs.integer_program import IntegerProgram
from agecode.formulations.programs.point import Point
from agecode.formulations.programs.ratios import OwnRatio
from agecode.solvers import backend
from agecode.solvers.dinkelbach import Minimiser, ratio_bound, root_of
from agecode.solvers.integer.textbook import rounded_shannon
from agecode.solvers.milp.thinning import Outcome, ThinnedProgram
from agecode.solvers.settings import Options, Settings
from agecode.solvers.solution import Step
from agecode.solvers.terms.completion import offer_completed
from agecode.solvers.terms.record import Basis, Bound
from agecode.solvers.terms.task import Task
from agecode.solvers.terms.unbounded import refuse_if_falling

_log = logging.getLogger(__name__)

_CLOSED = 2e-9  # in the program's unit
_UNSEEN_COST = 1e-10  # the same, for each codeword
_RARE = 1e-8  # a symbol this rare can be several bits too long, unseen
_LEAST_SECONDS = 1.0
_MAX_BINARIES = 200_000
_RESCALE = 30  # a user's objective is scaled anew when its unit has moved by this factor
_MOVED = 0.05  # bits of mean length; planes are densest around the centre
_REPEATS = 30  # of one code, while planes close in on it
# For a second try: by default a binary may be 1e-6 from whole, enough to pass a constraint by.
_STRICT = {"mip_feasibility_tolerance": 1e-10, "presolve": "off", "small_matrix_value": 1e-12}


def search(task: Task, settings: Settings) -> None:
    """Give the record the best whole lengths, or the best found by the deadline."""
    backend.check_highs_options(settings.options)
    highs = _Search(task, settings)
    started = time.monotonic()
    highs.attempt({})
    if not highs.is_closed and task.terms.problem.has_own_terms:
        highs.attempt(_STRICT)
    if highs.is_closed:
        _seek_better_code(highs, max(_LEAST_SECONDS, (time.monotonic() - started) / 4))


def _seek_better_code(highs: "_Search", seconds: float) -> None:
    """HiGHS's presolve now and then cuts off the optimum, so a run without it gets a try.

    That run has `seconds`, because on a deep tree it could take hours to close its own bound.
    """
    choices: list[Options] = [{"presolve": "off", "time_limit": seconds}, {}]
    for options in cycle(choices):
        best = highs.record.best
        highs.attempt(options)
        if highs.record.best is best:
            return


class _Search:
    """The program as it has been refined so far. It is built when it is first needed."""

    def __init__(self, task: Task, settings: Settings) -> None:
        self.task = task
        self.record = task.record
        self.form = task.terms.form
        self.settings = settings
        self._thinned: ThinnedProgram | None = None
        self._seen: Counter[bytes] = Counter()
        self._offer(rounded_shannon(self.form))

    @property
    def is_closed(self) -> bool:
        best = self.record.best
        if best is None or self._thinned is None:
            return False
        allowed = (_CLOSED + self._unseen) * self._thinned.program.unit
        return any(best.cost - bound.cost <= allowed for bound in self.record.bounds)

    def attempt(self, options: Options) -> None:
        _log.info("highs: attempt with options %s", options)
        deadline = self.settings.deadline
        if deadline.passed:
            return
        try:
            if self._thinned is None:
                self._thinned = self._built(self._first_depth())
            p = partial(self._p, self.settings.with_defaults(options))
            root_of(p, self._cost_to_beat(), deadline, self._thinned.program.unit)
        except SolverError as error:
            _log.info("%s", error)
            self.record.failures.append(error)

    @property
    def _unseen(self) -> float:
        """How much too high the bound can be: HiGHS takes a cost under its tolerance for zero."""
        spare = 100 if self.form.p[-1] < _RARE else 10
        return max(1.0, self.form.mean_weight) * _UNSEEN_COST * (self.form.p.size + spare)

    def _cost_to_beat(self) -> float:
        """Before there is a valid code, any trial value will do."""
        if self.record.best is not None:
            return self.record.best.cost
        model = self.record.model
        cost = model.cost(model.unknowns.point(rounded_shannon(self.form)))
        return cost if math.isfinite(cost) else 0.0

    def _p(self, settings: Settings, cost: float) -> Minimiser:
        thinned = self._thinned
        assert thinned is not None
        program = thinned.program
        found = self._solve_step(thinned, cost, settings)
        lengths = found.lengths
        self._seen[lengths.tobytes()] += 1
        is_refined = program.refine(found.values, lengths)
        is_code = fits_under(lengths, self.form.radix)
        code = lengths if is_code else with_room(lengths, program.depth, self.form.radix)
        is_better = self._offer(code)
        if settings.deadline.passed:
            return Minimiser(self._cost_to_beat(), closed=False)
        if is_better and self._has_left(program):
            self._thinned = self._built(program.depth)
        elif not (is_code or self.is_closed) and 2 * program.pairs.size <= _MAX_BINARIES:
            self._thinned = self._built(2 * program.depth)
        may_repeat = is_refined and self._seen[lengths.tobytes()] < _REPEATS
        is_tighter = is_better or may_repeat or self._thinned is not thinned
        is_closed = self.is_closed
        return Minimiser(self._cost_to_beat(), is_closed, is_tighter and not is_closed)

    def _solve_step(self, thinned: ThinnedProgram, cost: float, settings: Settings) -> Outcome:
        """HiGHS's lengths at the θ of this cost. Its lower bound on p(θ) goes to the record."""
        model = self.record.model
        found = thinned.solve(cost, settings, is_reached=self.record.best is not None)
        if model.unknowns.own and (model.badly_scaled or found.has_tiny_coefficients):
            self.record.doubts_scale = True
        else:
            bound = ratio_bound(cost, found.least_p, self.task.least_denominator)
            self.record.claim(Bound(bound - self._unseen * thinned.program.unit, Basis.HIGHS))
        point = thinned.program.centre.with_lengths(found.lengths)
        value = model.ratio.inner_value(point, cost) / model.ratio.inner_unit
        self.record.steps.append(Step(model.ratio.theta_at(cost), value, found.lengths))
        _log.debug("highs: %r", self.record.steps[-1])
        return found

    def _offer(self, lengths: Floats) -> bool:
        model = self.record.model
        point = model.unknowns.point(lengths)
        if self.record.is_endless(lengths) and not model.broken_rule(point, model.rules_on_lengths):
            shorter = np.minimum(lengths, lengths.max() // 10)
            refuse_if_falling(model, point.with_lengths(shorter), point)
        return offer_completed(self.record, self.task.terms, lengths, self.settings.deadline)

    def _has_left(self, program: IntegerProgram) -> bool:
        """Whether the best code is too far from where the program was scaled."""
        best = self._centre()
        ratio = self.record.model.ratio
        if isinstance(ratio, OwnRatio):
            growth = ratio.scale_at(best) / program.unit
            if not 1 / _RESCALE < growth < _RESCALE:
                return True
        moved = abs(float(self.form.p @ (best.lengths - program.centre.lengths)))
        return len(self.record.steps) == 1 and moved > _MOVED

    def _centre(self) -> Point:
        best = self.record.best
        return starting_point(self.task.terms) if best is None else best.point

    def _first_depth(self) -> int:
        form = self.form
        ample = math.ceil((math.log2(form.p.size) + 8) / form.bits)
        depth = min(rounded_shannon(form).max(), ample) + 1
        if not self.task.terms.problem.has_own_terms:
            depth = max(depth, form.lower.max())
        return int(min(depth, form.upper.max()))

    def _built(self, depth: int) -> ThinnedProgram:
        count = self.form.p.size
        if depth * count > _MAX_BINARIES:
            has_terms = self.task.terms.problem.has_own_terms
            remedy = "Set max_length" if has_terms else "Use 'package-merge'"
            raise SolverError(
                f"This code is too large for 'highs': {count:,} symbols by {depth} levels is over "
                f"{_MAX_BINARIES:,} binaries. {remedy}, or send fewer symbols."
            )
        program = IntegerProgram(self.task.terms, self._centre(), depth)
        return ThinnedProgram(program, self.task.least_denominator)
