"""A cone solver's lengths, checked against the added constraints and given our own bound."""

import logging
import math

import numpy as np

from agecode.formulations.numerics import TINY
from agecode.formulations.programs.cone_program import ThetaProgram
from agecode.solvers import backend
from agecode.solvers.answer import Answer
from agecode.solvers.cone.dual import least_objective
from agecode.solvers.cone.multipliers import Linearised, duals_of, reported_multipliers
from agecode.solvers.objectives import BoundedRatio
from agecode.solvers.settings import Settings
from agecode.solvers.solution import Step

_log = logging.getLogger(__name__)

GOOD_GAP = 1e-8  # a hundredth of what `optimal` allows
CLOSED_GAP = 1e-6


def solved_step(program: ThetaProgram, settings: Settings, level: float) -> tuple[Step, float]:
    """p(θ) at this level, with the solver's lengths moved onto Kraft's inequality.

    Also the least that p(θ) can be by the program's dual, in the level's units. Only a user's own
    terms can need that.
    """
    objective = program.objective
    program.theta.value = theta = objective.theta_at(level)
    run, form, least = backend.run(program.problem, settings), objective.form, -math.inf
    found = program.code.lengths.value
    if not run.has_point or program.kraft.dual_value is None or not np.abs(found).max() < 1e100:
        raise backend.failure(
            settings.solver, "time ran out" if settings.deadline.passed else run.unconfirmed
        )
    lengths = form.as_code(form.clip(found))
    step = Step(theta, objective.inner_value(lengths, level), lengths, program.beta)
    _log.debug("%s: %r", settings.solver, step)
    if objective.problem.has_own_terms and program.is_whole_problem:
        least = least_objective(run, program.code, form, objective.added.own, [program.kraft])
    return step, least * program.scale


def assess(objective: BoundedRatio, program: ThetaProgram, step: Step) -> Answer | None:
    """The step's lengths with their gap, or None if they are no code for the problem."""
    lengths, added = step.lengths, objective.added
    if not objective.admits(lengths):
        return None
    gap = objective.gap(lengths)
    if not added.written:
        return objective.in_own_units(Answer(lengths, gap, "closed form", step.beta))
    added.lengths.assign(lengths)
    if max(map(added.miss, added.parts), default=0) > added.tolerance:
        return None
    per_level = program.scale / max(objective.denominator(lengths), TINY)
    duals, linearised = duals_of(program.added, per_level), Linearised(added)
    gap = min(gap, objective.gap(lengths, linearised.tangent(duals)))
    gap += linearised.gain_by_missing(duals)
    multipliers = reported_multipliers(added, duals_of(program.added, per_level * objective.unit))
    basis = "closed form with the constraints' multipliers"
    return objective.in_own_units(Answer(lengths, gap, basis, step.beta, (), multipliers))
