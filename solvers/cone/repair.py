"""Solvers stop just outside the added constraints. This moves their lengths inside."""

from collections.abc import Callable

import numpy as np
from cvxpy.constraints import Inequality

from agecode.formulations.errors import SolverError
from agecode.formulations.programs.added_constraints import REAL_TOLERANCE, AddedConstraints
from agecode.formulations.programs.cone_program import ThetaProgram
from agecode.solvers.answer import Answer
from agecode.solvers.cone.assessment import CLOSED_GAP, assess, solved_step
from agecode.solvers.objectives import BoundedRatio
from agecode.solvers.settings import Settings


def strictly_inside(
    objective: BoundedRatio,
    program: ThetaProgram,
    settings: Settings,
    level: float,
    answer: Answer | None,
    with_dual: Callable[[Answer], Answer],
) -> Answer | None:
    """Tighten the inequalities until the lengths truly meet them.

    A set with no interior cannot be tightened, and then `answer` stands, within the tolerance.
    """
    added, margin = objective.added, 0.0
    if answer is not None:
        added.lengths.assign(answer.lengths)
        added.own_values = answer.own_values
    for _ in range(3):
        miss = _missed_inequality(added)
        if miss <= 0 and answer is not None:
            break
        margin = max(4 * (miss if miss < np.inf else REAL_TOLERANCE / 100), 10 * margin, 1e-10)
        program = ThetaProgram(program.code, objective, margin)
        try:
            inside = assess(objective, program, solved_step(program, settings, level)[0])
        except SolverError:
            break
        if inside is not None and _missed_inequality(added) <= 0:
            inside = with_dual(inside)
            affordable = answer is None or inside.gap <= max(answer.gap, CLOSED_GAP / 2)
            return inside if affordable else answer
    return answer


def _missed_inequality(added: AddedConstraints) -> float:
    """The bits by which the lengths last assessed miss an inequality."""
    parts = (part for part in added.parts if isinstance(part.constraint, Inequality))
    return max(map(added.miss, parts), default=0)
