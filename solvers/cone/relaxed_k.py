"""The cone path's check of k: Dinkelbach's method on the relaxed choice of what to send."""

import logging
from dataclasses import dataclass

from agecode.formulations.choice import Choice
from agecode.formulations.errors import SolverError
from agecode.formulations.programs.selection_program import SelectionProgram
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.bounds.policy import policy_bound
from agecode.solvers.deadline import Deadline
from agecode.solvers.dinkelbach import Minimiser, root_of

_log = logging.getLogger(__name__)

MAX_SYMBOLS = 100_000
_SPARE = 64  # symbols past twice the k that is checked; more join if the last is wanted
_GOOD_GAP = 1e-6  # bit times


@dataclass(frozen=True)
class Relaxation:
    """The optimum of the relaxed choice of what to send.

    `k` is how much the relaxed optimum sends. No policy that drops updates is below `bound`.
    `bound` is our own closed form, and `gap` is how far the solver's value is from it.
    """

    k: float
    bound: float
    gap: float


def relaxed_choice(choice: Choice, k: int, deadline: Deadline) -> Relaxation:
    """The relaxed optimum of a convex choice with common length limits, looked for around `k`."""
    count = min(len(choice.source), 2 * k + _SPARE)
    while count <= MAX_SYMBOLS:
        program = SelectionProgram(choice, k, count)
        found = _closest(choice, program, deadline)
        if count == len(choice.source) or program.shares[-1] < 0.5 or deadline.passed:
            return found
        count = min(len(choice.source), 4 * count)
    raise SolverError(f"The cone solver takes at most {MAX_SYMBOLS:,} symbols.")


def _closest(choice: Choice, program: SelectionProgram, deadline: Deadline) -> Relaxation:
    """Of Clarabel's attempts, the one that our bound confirms best."""
    found: list[Relaxation] = []
    _log.info("clarabel: the relaxed choice of k")
    for settings in running.retries(Settings("clarabel", deadline)):
        try:
            found.append(_solve(choice, program, settings))
        except SolverError as error:
            _log.info("%s", error)
        if deadline.passed or (found and found[-1].gap <= _GOOD_GAP / choice.base.throughput):
            break
    if not found:
        cause = "Time ran out" if deadline.passed else "Clarabel found no answer"
        raise SolverError(f"{cause} on the relaxed choice of what to send.")
    return min(found, key=lambda each: each.gap)


def _solve(choice: Choice, program: SelectionProgram, settings: Settings) -> Relaxation:
    def p(theta: float) -> Minimiser:
        program.excess.value = theta
        run = running.run(program.problem, settings)
        if not run.values:
            raise running.Failure(settings.solver, run.unconfirmed)
        run.assign_to(program.problem)
        return Minimiser(program.reached()[0], closed=True)

    theta = program.form.floor + root_of(p, program.start, settings.deadline)
    bound = policy_bound(choice, theta, program.reached()[1])
    gap = abs(theta / choice.base.throughput - bound)
    return Relaxation(float(program.shares.sum()), bound, gap)
