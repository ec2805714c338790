"""Whole lengths by Dinkelbach's method on SCIP, which takes second-order cones itself.

It gets no tangent, table or thinning of ours, so that its agreement with HiGHS is evidence.
"""

import math

from agecode.formulations.cvx.compiled import Run
from agecode.formulations.errors import SolverError
from agecode.formulations.limits import fits_under
from agecode.formulations.programs.integer.code_tree import with_room
from agecode.formulations.programs.integer.conic_integer_program import ConicIntegerProgram
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.dinkelbach import Minimiser, root_of
from agecode.solvers.incumbent.state import Basis, Task
from agecode.solvers.integer.textbook import rounded_shannon
from agecode.solvers.milp import steps

_GOOD_GAP = 5e-7  # in the best code's unit


def search(task: Task, settings: Settings) -> None:
    """Give the state the best whole lengths, or the best found by the deadline."""
    running.check_options(settings)
    steps.offer(task, rounded_shannon(task.terms.form), settings.deadline)
    scip = _Search(task, settings)
    try:
        if not settings.deadline.passed:
            root_of(scip.p, steps.cost_to_beat(task), settings.deadline, math.inf)
    except SolverError as error:
        steps.note_failure(task, error, Basis.SCIP)


class _Search:
    def __init__(self, task: Task, settings: Settings) -> None:
        self.task = task
        self.settings = settings
        self.depth = steps.first_depth(task)

    def p(self, cost: float) -> Minimiser:
        task = self.task
        radix = task.terms.form.radix
        steps.check_size(task, self.depth, "scip")
        program = ConicIntegerProgram(task.terms, steps.centre(task), self.depth, cost)
        run = running.run(program.problem, self.settings)
        if not run.values:
            raise running.Failure("scip", run.unconfirmed)
        lengths = program.tree.lengths_in(run.values)
        least_p = run.scip_bound * program.scale
        is_doubtful = _has_tiny_coefficients(task, run)
        steps.claim_step(task, cost, lengths, least_p, program.unit, Basis.SCIP, is_doubtful)
        is_code = fits_under(lengths, radix)
        code = lengths if is_code else with_room(lengths, self.depth, radix)
        is_better = steps.offer(task, code, self.settings.deadline)
        is_closed = task.state.gap <= _GOOD_GAP
        if not is_code:
            self.depth *= 2
        goes_on = (is_better or not is_code) and not is_closed
        return Minimiser(steps.cost_to_beat(task), is_closed, tightened=goes_on)


def _has_tiny_coefficients(task: Task, run: Run) -> bool:
    """Whether a variable without an upper bound has a coefficient that SCIP overlooks.

    SCIP takes them for zero, and a user's own variable can be any size.
    """
    if not task.terms.own:
        return False
    return run.has_tiny_coefficients(~run.scip_has_upper_bound, 1e-8)
