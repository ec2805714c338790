"""Real lengths in CVXPY, and the paper's p(θ) as an exponential-cone program."""

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Inequality

from agecode.formulations.numerics import LN2, Floats
from agecode.formulations.objectives import OWN
from agecode.formulations.programs.added_constraints import AddedConstraints
from agecode.formulations.programs.expressions import RealLengths, check_continuous
from agecode.formulations.programs.own_objective import OwnObjective
from agecode.formulations.programs.ratios import AgeRatio, Ratio
from agecode.formulations.reduced import ReducedForm


class Code(RealLengths):
    """A problem's real lengths, with `constraints` holding Kraft's, the limits and the user's.

    The variable is the offset from `reference`, by default Shannon's lengths, so that every
    exponential cone is near (0, 1, 1) however rare its symbol. `plain_kraft` puts 2^−length itself
    in the cones instead: the same set, on which solvers stall at different problems. `limits`
    replaces the problem's own length limits.
    """

    def __init__(
        self,
        added: AddedConstraints,
        reference: Floats | None = None,
        plain_kraft: bool = False,
        limits: ReducedForm | None = None,
    ) -> None:
        form = limits or added.problem.form
        reference = added.form.shannon_lengths() if reference is None else reference
        super().__init__(added.problem, reference)
        self.plain_kraft, self.has_other_limits = plain_kraft, limits is not None
        if plain_kraft:
            self.kraft_sum = cp.sum(cp.exp(-LN2 * form.bits * self.lengths))
        else:
            self.kraft_sum = form.widths(reference) @ cp.exp(-LN2 * form.bits * self.offset)
        self.kraft = self.kraft_sum <= 1
        floored, capped = np.flatnonzero(form.lower), np.flatnonzero(np.isfinite(form.upper))
        self.bounds = []
        if floored.size:
            self.bounds.append(self.lengths[floored] >= form.lower[floored])
        if capped.size:
            self.bounds.append(self.lengths[capped] <= form.upper[capped])
        self.added = added.on(self)
        self.constraints = [self.kraft, *self.bounds, *self.added]


class ThetaProgram:
    """p(θ), compiled once: set `theta.value` (in bit times) and solve `problem`.

    The objective is divided by `scale`, and `value` and `beta` undo that, so they give p(θ) and
    Kraft's multiplier as the paper has them. A positive `margin` tightens Kraft's and the user's
    inequalities by that much.
    """

    def __init__(self, code: Code, objective: Ratio, margin: float = 0) -> None:
        for index, constraint in enumerate(objective.added.written):
            check_continuous(f"constraints[{index}]", constraint)
        check_continuous("The objective", objective.numerator)
        self.code, self.objective = code, objective
        self.is_whole_problem = not margin and not code.has_other_limits
        self.theta = cp.Parameter(name="theta")
        inner, self.scale = objective.inner(code, objective.level_at(self.theta))
        self.kraft, *self.added = (_tightened(c, margin) for c in [code.kraft, *code.added])
        self.problem = cp.Problem(cp.Minimize(inner), [self.kraft, *code.bounds, *self.added])

    @property
    def value(self) -> float:
        return float(self.problem.value * self.scale / self.objective.inner_unit)

    @property
    def beta(self) -> float:
        return float(np.squeeze(self.kraft.dual_value) * self.scale / self.objective.inner_unit)


def ratio_of(added: AddedConstraints) -> Ratio:
    return OwnObjective(added) if added.problem.goal is OWN else AgeRatio(added)


def _tightened(constraint: cp.Constraint, margin: float) -> cp.Constraint:
    if margin and isinstance(constraint, Inequality):
        return constraint.expr + margin <= 0
    return constraint
