"""Integer lengths by Dinkelbach's method over a mixed-integer linear program on HiGHS."""

import logging
import time
from collections import Counter
from functools import partial
from itertools import cycle

from agecode.formulations.errors import SolverError
from agecode.formulations.limits import fits_under
from agecode.formulations.programs.integer.code_tree import with_room
from agecode.formulations.programs.integer.integer_program import IntegerProgram
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Options, Settings
from agecode.solvers.dinkelbach import Minimiser, root_of
from agecode.solvers.incumbent.state import Basis, Task
from agecode.solvers.integer.textbook import rounded_shannon
from agecode.solvers.milp import steps
from agecode.solvers.milp.thinning import ThinnedProgram

_log = logging.getLogger(__name__)

_CLOSED = 2e-9  # in the program's unit
_LEAST_SECONDS = 1.0
_RESCALE = 30  # a user's objective is scaled anew when its unit has moved by this factor
_MOVED = 0.05  # bits of mean length; planes are densest around the centre
_REPEATS = 30  # of one code, while planes close in on it
# For a second try: by default a binary may be 1e-6 from whole, enough to pass a constraint by.
_STRICT = {"mip_feasibility_tolerance": 1e-10, "presolve": "off", "small_matrix_value": 1e-12}


def search(task: Task, settings: Settings) -> None:
    """Give the state the best whole lengths, or the best found by the deadline."""
    running.check_options(settings)
    highs = _Search(task, settings)
    started = time.monotonic()
    highs.attempt({})
    if not highs.is_closed and task.terms.problem.has_own_terms:
        highs.attempt(_STRICT)
    if highs.is_closed:
        _seek_better_code(highs, max(_LEAST_SECONDS, (time.monotonic() - started) / 4))


def _seek_better_code(highs: "_Search", seconds: float) -> None:
    """Look for a better code without HiGHS's presolve, which now and then cuts off the optimum.

    That run has `seconds`, because on a deep tree it could take hours to close its own bound.
    """
    choices: list[Options] = [{"presolve": "off", "time_limit": seconds}, {}]
    for options in cycle(choices):
        best = highs.state.incumbent
        highs.attempt(options)
        if highs.state.incumbent is best:
            return


class _Search:
    """Dinkelbach's method on HiGHS, with the program as it has been refined so far."""

    def __init__(self, task: Task, settings: Settings) -> None:
        self.task = task
        self.state = task.state
        self.form = task.terms.form
        self.settings = settings
        self._thinned: ThinnedProgram | None = None
        self._seen: Counter[bytes] = Counter()
        steps.offer(task, rounded_shannon(self.form), settings.deadline)

    @property
    def is_closed(self) -> bool:
        best = self.state.incumbent
        if best is None or self._thinned is None:
            return False
        allowed = (_CLOSED + steps.unseen_cost(self.task)) * self._thinned.program.unit
        return any(best.cost - bound.cost <= allowed for bound in self.state.bounds)

    def attempt(self, options: Options) -> None:
        _log.info("highs: attempt with options %s", options)
        deadline = self.settings.deadline
        if deadline.passed:
            return
        try:
            if self._thinned is None:
                self._thinned = self._built(steps.first_depth(self.task))
            p = partial(self._p, self.settings.with_defaults(options))
            root_of(p, steps.cost_to_beat(self.task), deadline, self._thinned.program.unit)
        except SolverError as error:
            steps.note_failure(self.task, error, Basis.HIGHS)

    def _p(self, settings: Settings, cost: float) -> Minimiser:
        thinned = self._thinned
        assert thinned is not None
        program = thinned.program
        if self.state.incumbent is not None:
            program.check_at(self.state.incumbent.point.lengths)
        found = thinned.solve(cost, settings, is_reached=self.state.incumbent is not None)
        lengths = found.lengths
        is_doubtful = found.has_tiny_coefficients
        steps.claim_step(
            self.task, cost, lengths, found.least_p, program.unit, Basis.HIGHS, is_doubtful
        )
        self._seen[lengths.tobytes()] += 1
        is_refined = program.refine(found.values, lengths)
        is_code = fits_under(lengths, self.form.radix)
        code = lengths if is_code else with_room(lengths, program.depth, self.form.radix)
        is_better = steps.offer(self.task, code, settings.deadline)
        if settings.deadline.passed:
            return Minimiser(steps.cost_to_beat(self.task), closed=False)
        if is_better and self._has_left(program):
            self._thinned = self._built(program.depth)
        elif not (is_code or self.is_closed) and _can_double(program):
            self._thinned = self._built(2 * program.depth)
        may_repeat = is_refined and self._seen[lengths.tobytes()] < _REPEATS
        is_tighter = is_better or may_repeat or self._thinned is not thinned
        is_closed = self.is_closed
        return Minimiser(steps.cost_to_beat(self.task), is_closed, is_tighter and not is_closed)

    def _has_left(self, program: IntegerProgram) -> bool:
        """Whether the best code is too far from where the program was scaled."""
        best = steps.centre(self.task)
        growth = self.state.model.ratio.scale_at(best) / program.unit
        if not 1 / _RESCALE < growth < _RESCALE:
            return True
        moved = abs(float(self.form.p @ (best.lengths - program.centre.lengths)))
        return len(self.state.steps) == 1 and moved > _MOVED

    def _built(self, depth: int) -> ThinnedProgram:
        steps.check_size(self.task, depth, "highs")
        program = IntegerProgram(self.task.terms, steps.centre(self.task), depth)
        falls_on = program.pairs[:, -1].any() and any(each.falls_steeply for each in program.tables)
        if falls_on and _can_double(program):
            return self._built(2 * depth)
        return ThinnedProgram(program, self.task.least_denominator)


def _can_double(program: IntegerProgram) -> bool:
    """Whether a tree twice as deep would be small enough."""
    return 2 * program.pairs.size <= steps.MAX_BINARIES
