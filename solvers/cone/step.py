"""One solve of p(θ) on a cone solver, and what our own arithmetic makes of it."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from agecode.formulations.numerics import TINY
from agecode.formulations.programs.cone_program import ThetaProgram
from agecode.formulations.terms.point import Point
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.cone.dual import least_objective
from agecode.solvers.cone.multipliers import Dual, duals_of, reported_multipliers, weighted_sum
from agecode.solvers.dinkelbach import InnerBound
from agecode.solvers.incumbent.gradient_bound import least_cost
from agecode.solvers.incumbent.state import DISPROOF, Basis, Bound, Task
from agecode.solvers.solution import Step

_log = logging.getLogger(__name__)

_CLOSE = 1e-9  # in the program's unit


@dataclass(frozen=True, eq=False)
class Solved:
    """p(θ) at the θ of `cost`. The solver's point has been moved onto Kraft's inequality.

    `least_p` is what the program's dual shows. `duals` are for the added constraints, in p(θ)'s
    own units.
    """

    cost: float
    point: Point
    step: Step
    least_p: float
    duals: list[Dual]

    def duals_over(self, scale: float) -> list[Dual]:
        return [[side / scale for side in dual] for dual in self.duals]


def solved_step(task: Task, program: ThetaProgram, settings: Settings, cost: float) -> Solved:
    """Solve the program once, at the θ of this cost. Raises Failure if it gives no point."""
    terms = task.terms
    ratio = terms.model.ratio
    code = program.code
    program.theta.value = ratio.theta_at(cost)
    run = running.run(program.problem, settings)
    offset = run.values.get(code.offset.id, np.nan)
    if not run.has_dual(program.kraft) or not np.abs(offset).max() < 1e100:
        cause = "time ran out" if settings.deadline.passed else run.unconfirmed
        raise running.Failure(settings.solver, cause)
    lengths = terms.form.as_code(terms.form.clip(code.reference + offset))
    point = terms.model.unknowns.point(lengths, [run.values[each.id] for each in terms.own])
    beta = float(np.squeeze(run.duals_of(program.kraft)[0])) * program.scale
    value = ratio.inner_value(point, cost)
    step = Step(ratio.theta_at(cost), value / ratio.inner_unit, lengths, beta / ratio.inner_unit)
    _log.debug("%s: %r", settings.solver, step)
    least = -math.inf
    if terms.problem.has_own_terms and program.is_whole_problem:
        by_dual = least_objective(run, code, terms.form, [program.kraft])
        task.state.doubts_scale |= by_dual is None
        least = -math.inf if by_dual is None else by_dual * program.scale
    return Solved(cost, point, step, least, duals_of(run, program.added, program.scale))


def offer_step(task: Task, program: ThetaProgram, solved: Solved) -> bool:
    """Give the state the step's point and its bounds. Returns whether the point is valid."""
    state = task.state
    point = solved.point
    duals = solved.duals_over(max(task.terms.model.ratio.denominator(point), TINY))
    multipliers = reported_multipliers(task.terms, duals)

    def claim(cost: float, basis: Basis, inner: InnerBound | None = None) -> None:
        state.claim(Bound(cost, basis, solved.step.beta, multipliers, inner))

    if solved.least_p > -math.inf:
        inner = InnerBound(solved.cost, solved.least_p, DISPROOF * program.unit)
        claim(inner.on_ratio(task.least_denominator), Basis.CONE_DUAL, inner)
    candidate = state.judged(point)
    if candidate is None:
        return False
    state.keep(candidate)
    enough = _CLOSE * program.unit
    bound = least_cost(task, point, None, enough)
    if task.terms.parts and candidate.cost - bound > enough:
        weighted = weighted_sum(task.terms, point, duals)
        with_tangent = least_cost(task, point, weighted.tangent, enough)
        bound = max(bound, with_tangent - weighted.gain_by_missing)
    claim(bound, Basis.MULTIPLIERS if task.terms.model.written else Basis.CLOSED_FORM)
    return True
