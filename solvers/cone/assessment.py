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
from agecode.solvers.bounds.closed_form import Tangent, inner_gap, real_gap
from agecode.solvers.cone.multipliers import Linearised, duals_of, reported_multipliers
from agecode.solvers.cone.own_bound import own_gap, own_inner_gap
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


def inner_error(added: AddedConstraints, program: ThetaProgram, step: Step) -> float:
    """How far p(θ) can be below the step's value, as a share of that value.

    Near its zero, p(θ) is measured against its denominator instead, as a solution's gap is. The
    step must be the one that `assess` saw last.
    """
    lengths, objective = step.lengths, program.objective
    level, scale = objective.level_at(step.theta), objective.denominator(lengths)
    if not isinstance(objective, OwnObjective):
        scale = max(scale, 1.0)  # a free codeword on an infinitely fast source has no cycle
    tangents: list[Tangent | None] = [None]
    if added.written:
        tangents.append(Linearised(added).tangent(duals_of(program.added, program.scale / scale)))
    gap = min(
        own_inner_gap(objective, lengths, level, tangent)
        if isinstance(objective, OwnObjective)
        else inner_gap(objective.form, lengths, level, scale, tangent)
        for tangent in tangents
    )
    return gap / max(1.0, abs(step.value) * objective.inner_unit / scale)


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
