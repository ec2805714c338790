"""A cone solver's lengths, checked against the added constraints and given our own bound."""

import logging

import numpy as np

from agecode.formulations.kraft import lengthen_to_kraft
from agecode.formulations.numerics import TINY
from agecode.formulations.programs.cone_program import ThetaProgram
from agecode.solvers import backend
from agecode.solvers.answer import Answer
from agecode.solvers.cone.multipliers import Linearised, duals_of, reported_multipliers
from agecode.solvers.objectives import BoundedRatio
from agecode.solvers.settings import Settings
from agecode.solvers.solution import Step

_log = logging.getLogger(__name__)

GOOD_GAP = 1e-8  # a hundredth of what `optimal` allows
CLOSED_GAP = 1e-6


def solved_step(program: ThetaProgram, settings: Settings, level: float) -> Step:
    """p(θ) at this level, with the solver's lengths moved onto Kraft's inequality."""
    objective = program.objective
    program.theta.value = theta = objective.theta_at(level)
    status, form = backend.run(program.problem, settings).status, objective.form
    found = program.code.lengths.value
    if found is None or program.kraft.dual_value is None or not np.abs(found).max() < 1e100:
        cause = f"it ended with the status '{status}', which we could not confirm"
        raise backend.failure(
            settings.solver, "time ran out" if settings.deadline.passed else cause
        )
    lengths = lengthen_to_kraft(form.clip(found), form.upper)
    step = Step(theta, objective.inner_value(lengths, level), lengths, program.beta)
    _log.debug("%s: %r", settings.solver, step)
    return step


def assess(objective: BoundedRatio, program: ThetaProgram, step: Step) -> Answer | None:
    """The step's lengths with their gap, or None if they are no code for the problem."""
    lengths, added = step.lengths, objective.added
    if not objective.admits(lengths):
        return None
    gap = objective.gap(lengths)
    if not added.written:
        return objective.in_own_units(Answer(lengths, gap, "closed form", step.beta))
    added.assign(lengths, program.added, program.code)
    if max(map(added.miss, added.parts), default=0) > added.tolerance:
        return None
    per_level = program.scale / max(objective.denominator(lengths), TINY)
    duals, linearised = duals_of(program.added, per_level), Linearised(added)
    gap = min(gap, objective.gap(lengths, linearised.tangent(duals)))
    gap += linearised.gain_by_missing(duals)
    notes = tuple(
        f"No independent bound can be formed with constraints[{index}], which has variables of "
        "its own or no gradient. The lower bound leaves it out."
        for index in dict.fromkeys(linearised.left_out)
    )
    multipliers = reported_multipliers(added, duals_of(program.added, per_level * objective.unit))
    basis = "closed form with the constraints' multipliers"
    return objective.in_own_units(Answer(lengths, gap, basis, step.beta, (), multipliers, notes))
