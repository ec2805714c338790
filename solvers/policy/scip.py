"""The best policy with whole lengths on SCIP.

It gets no box and no bound of ours, so that its agreement with the branch and bound is evidence.
"""

import numpy as np

from agecode.formulations.errors import RelaxationError, UnsuitedError
from agecode.formulations.kraft import digits_for
from agecode.formulations.limits import fits_under
from agecode.formulations.programs.flow_program import FlowProgram
from agecode.formulations.sending.demands import PolicyRequest
from agecode.formulations.sending.space import Design
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.deadline import Deadline
from agecode.solvers.policy.heuristics import PolicyHeuristics

MAX_SYMBOLS = 50  # at 100, SCIP has been seen to abort the whole process
_SPARE_LEVELS = 8
_DEEPEST = 64
_OPTIONS = {"limits/gap": 2e-8}
_TINY_COEFFICIENT = 1e-8  # SCIP takes a smaller one for zero, which voids its bound


def check_suited(request: PolicyRequest) -> None:
    """Raise InputError if SCIP does not take this choice of policy."""
    space = request.space
    if request.conics or space.cycles_per_idle.any():
        raise UnsuitedError(
            "The solver 'scip' chooses a policy only for the average age under linear demands, "
            "and without a duty cycle. Use 'clarabel'."
        )
    if not space.integer:
        raise UnsuitedError(
            "The solver 'scip' chooses a policy only with integer=True: with real lengths its "
            "program is not convex. Use 'clarabel'."
        )
    if space.p.size > MAX_SYMBOLS:
        raise UnsuitedError(
            f"The solver 'scip' chooses a policy for at most {MAX_SYMBOLS} symbols, not "
            f"{space.p.size:,}. Use 'clarabel'."
        )


def search(heuristics: PolicyHeuristics, deadline: Deadline) -> float:
    """Offer SCIP's policies to the heuristics, and return its bound in digit times.

    Raises SolverError if it gives no policy, and RelaxationError if its bound cannot be trusted.
    """
    space = heuristics.space
    depth = min(space.p.size, digits_for(space.p.size, space.radix) + _SPARE_LEVELS)
    depth = int(min(depth + space.shortest.max() - 1, space.longest.max(), _DEEPEST))
    while True:
        usual = (
            _fullest_design(heuristics)
            if heuristics.incumbent is None
            else heuristics.incumbent.design
        )
        program = FlowProgram(space, heuristics.model.widest_limits, usual, max(depth, 2))
        run = running.run(program.problem, Settings("scip", deadline, _OPTIONS))
        if not run.values:
            raise running.Failure("scip", run.unconfirmed)
        design = program.design_in(run.values)
        lengths = design.lengths[design.chances[space.group_of] > 0]
        if fits_under(lengths, space.radix):
            heuristics.try_design(design)
        if lengths.max(initial=0) <= depth or depth >= _DEEPEST or deadline.passed:
            break
        depth = min(2 * depth, _DEEPEST)
    if run.has_tiny_coefficients(np.ones(run.linear.size, bool), _TINY_COEFFICIENT):
        raise RelaxationError("the program has numbers that are too small for SCIP")
    return max(0.0, run.scip_bound * program.scale)


def _fullest_design(heuristics: PolicyHeuristics) -> Design:
    """As much as may be sent. It only gives the program its scale."""
    space = heuristics.space
    limits = heuristics.limits
    return space.usual_design(
        np.minimum(limits.chances.high, limits.flows.high * (space.wait or 1))
    )
