"""A cone solver's lengths, checked against the added constraints and given our own bound."""

from cvxpy.constraints import Inequality

from agecode.formulations.added_constraints import AddedConstraints
from agecode.formulations.cone_program import ThetaProgram
from agecode.formulations.numerics import TINY
from agecode.solvers.bounds.closed_form import real_gap
from agecode.solvers.cone.multipliers import Linearised, duals_of, reported_multipliers
from agecode.solvers.solution import Answer, Step


def assess(added: AddedConstraints, program: ThetaProgram, step: Step) -> Answer | None:
    """The step's lengths with their gap, or None if they break an added constraint."""
    lengths, objective = step.lengths, program.objective
    gap = real_gap(added.form, lengths)
    if not added.written:
        return Answer(lengths, gap, "closed form", step.beta)
    added.assign(lengths, program.added, program.code)
    if max(map(added.miss, added.parts), default=0) > added.tolerance:
        return None
    duals = duals_of(program.added, program.scale / max(objective.denominator(lengths), TINY))
    linearised = Linearised(added)
    gap = min(gap, real_gap(added.form, lengths, linearised.tangent(duals)))
    gap += linearised.gain_by_missing(duals)
    notes = tuple(
        f"No independent bound can be formed with constraints[{index}], which has variables of "
        "its own or no gradient. The lower bound leaves it out."
        for index in dict.fromkeys(linearised.left_out)
    )
    per_value = program.scale / max(objective.denominator(lengths), TINY) / added.problem.bit_rate
    multipliers = reported_multipliers(added, duals_of(program.added, per_value))
    basis = "closed form with the constraints' multipliers"
    return Answer(lengths, gap, basis, step.beta, (), multipliers, notes)


def missed_inequality(added: AddedConstraints) -> float:
    """The bits by which the lengths last assessed miss an inequality."""
    parts = (part for part in added.parts if isinstance(part.constraint, Inequality))
    return max(map(added.miss, parts), default=0)
