"""What each of a user's constraints costs, near the best policy."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from agecode.formulations.cvx.compiled import Run
from agecode.formulations.errors import SolverError
from agecode.formulations.numerics import Floats
from agecode.formulations.programs.local_program import LocalProgram
from agecode.formulations.sending.rows import Range, rows_of
from agecode.formulations.terms.policy_terms import PolicyModel
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.deadline import Deadline
from agecode.solvers.policy.judging import Judged
from agecode.solvers.solution import Multiplier

_SECONDS = 1.0
_MOST_CODEWORDS = 10_000
# The policy may miss a constraint within its tolerance, and a solver needs an interior.
_MARGIN = -1e-8


def multipliers_at(model: PolicyModel, best: Judged) -> tuple[Multiplier, ...]:
    """For each constraint, what the objective gains for each unit by which a row is loosened.

    They are the duals of the program that is exact to first order at this design, in which whole
    lengths and whole chances stay as they are. The tuple is empty if that program is not solved.
    """
    space = model.space
    design = best.design
    if not model.shapes or np.count_nonzero(space.shares(design.chances)) > _MOST_CODEWORDS:
        return ()
    request = model.request
    is_sent = design.chances > 0
    is_held = request.required if space.partial else is_sent
    chances = Range(is_held.astype(float), is_sent.astype(float))
    any_flows = Range(np.zeros(is_sent.size), np.full(is_sent.size, np.inf))
    limits = replace(model.limits, flows=any_flows, rows=rows_of(request.demands, space))
    scale = best.size if request.has_objective else None
    program = LocalProgram(
        space, limits, request.conics, design, chances, _MARGIN, scale, not space.integer
    )
    for settings in running.retries(Settings("clarabel", Deadline(_SECONDS))):
        with suppress(SolverError):
            run = running.run(program.problem, settings)
            if run.says_solved:
                per_cost = 1.0 if request.has_objective else 1 / space.unit
                found = _by_constraint(model, program, run)
                return tuple(
                    _shaped(each * per_cost, shape)
                    for each, shape in zip(found, model.shapes, strict=True)
                )
    return ()


def _by_constraint(model: PolicyModel, program: LocalProgram, run: Run) -> list[Floats]:
    demands = model.request.demands
    found = [np.zeros(int(np.prod(shape))) for shape in model.shapes]
    # A row on the chances was multiplied by the pace.
    of_rows = program.row_multipliers_in(run) * np.where(demands.has_chances, program.start.pace, 1)
    of_rows[np.diff(demands.matrix.indptr) == 0] = 0  # a constraint that is plainly true
    for owner, place, multiplier in zip(demands.owners, model.places, of_rows, strict=False):
        found[owner][place] = multiplier
    for curves, part in zip(model.curves, program.parts, strict=True):
        gains = -part.dual_in(run) @ part.conic.matrix[:, part.conic.of_slacks] * program.scale
        for index, multipliers in curves.multipliers(gains).items():
            assert index is not None
            found[index] = multipliers[: found[index].size]
    return found


def _shaped(entries: Floats, shape: tuple[int, ...]) -> Multiplier:
    return float(entries[0]) if entries.size == 1 else entries.reshape(shape, order="F")
