"""A cone solver's lengths, checked against the added constraints and given our own bound."""

import math
from dataclasses import replace

from cvxpy.constraints import Inequality

from agecode.formulations.added_constraints import AddedConstraints
from agecode.formulations.cone_program import ThetaProgram
from agecode.formulations.kraft import MAX_LENGTH
from agecode.formulations.numerics import TINY, Floats
from agecode.formulations.objectives import Objective
from agecode.formulations.own_objective import OwnObjective
from agecode.solvers.bounds.closed_form import Tangent, real_gap
from agecode.solvers.cone.multipliers import Linearised, duals_of, reported_multipliers
from agecode.solvers.cone.own_bound import own_gap
from agecode.solvers.solution import Answer, Step

# Bounds stop at MAX_LENGTH, so near it an objective that falls without end would look optimal.
_LONGEST_PROVEN = 0.99 * MAX_LENGTH


def assess(added: AddedConstraints, program: ThetaProgram, step: Step) -> Answer | None:
    """The step's lengths with their gap, or None if they are no code for the problem."""
    lengths, objective = step.lengths, program.objective
    if objective.level(lengths) == math.inf:
        return None
    if isinstance(objective, OwnObjective) and lengths.max() > _LONGEST_PROVEN:
        return None
    gap = level_gap(objective, lengths)
    if not added.written:
        return in_own_units(objective, Answer(lengths, gap, "closed form", step.beta))
    added.assign(lengths, program.added, program.code)
    if max(map(added.miss, added.parts), default=0) > added.tolerance:
        return None
    per_level = program.scale / max(objective.denominator(lengths), TINY)
    duals, linearised = duals_of(program.added, per_level), Linearised(added)
    gap = min(gap, level_gap(objective, lengths, linearised.tangent(duals)))
    gap += linearised.gain_by_missing(duals)
    notes = tuple(
        f"No independent bound can be formed with constraints[{index}], which has variables of "
        "its own or no gradient. The lower bound leaves it out."
        for index in dict.fromkeys(linearised.left_out)
    )
    multipliers = reported_multipliers(added, duals_of(program.added, per_level * objective.unit))
    basis = "closed form with the constraints' multipliers"
    return in_own_units(objective, Answer(lengths, gap, basis, step.beta, (), multipliers, notes))


def level_gap(objective: Objective, lengths: Floats, tangent: Tangent | None = None) -> float:
    if isinstance(objective, OwnObjective):
        return own_gap(objective, lengths, tangent)
    return real_gap(objective.form, lengths, tangent)


def in_own_units(objective: Objective, answer: Answer) -> Answer:
    """A user's objective can be far flatter at its optimum than where the level was scaled."""
    if not isinstance(objective, OwnObjective):
        return answer
    value, unit = objective.value(answer.lengths), objective.unit_at(answer.lengths)
    return replace(answer, gap=answer.gap * objective.unit / unit, value=value, unit=unit)


def missed_inequality(added: AddedConstraints) -> float:
    """The bits by which the lengths last assessed miss an inequality."""
    parts = (part for part in added.parts if isinstance(part.constraint, Inequality))
    return max(map(added.miss, parts), default=0)
