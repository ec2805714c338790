"""Real lengths in CVXPY, and the paper's p(θ) as an exponential-cone program."""

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.constraints import is_inequality
from agecode.formulations.numerics import LN2
from agecode.formulations.problem import Problem
from agecode.formulations.reduced import ReducedForm
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.terms.expressions import RealLengths
from agecode.formulations.terms.model import Model
from agecode.formulations.terms.point import Point
from agecode.formulations.terms.rewriting import sparse_form
from agecode.formulations.terms.sensitivity import middling_lengths


class Code(RealLengths):
    """A problem's real lengths, with `constraints` holding Kraft's, the limits and the user's.

    The variable is the offset from the lengths of `centre`, by default Shannon's, so that every
    exponential cone is near (0, 1, 1) however rare its symbol. `plain_kraft` puts 2^−length itself
    in the cones instead: the same set, on which solvers stall at different problems. `limits`
    replaces the problem's own length limits.
    """

    def __init__(
        self,
        terms: ScaledTerms,
        centre: Point,
        plain_kraft: bool = False,
        limits: ReducedForm | None = None,
    ) -> None:
        super().__init__(terms.problem, centre.lengths)
        form = limits or terms.problem.form
        self.centre = centre
        self.has_other_limits = limits is not None
        if plain_kraft:
            self.kraft_sum = cp.sum(cp.exp(-LN2 * form.bits * self.lengths))
        else:
            self.kraft_sum = form.widths(centre.lengths) @ cp.exp(-LN2 * form.bits * self.offset)
        self.kraft = self.kraft_sum <= 1
        self.bounds = []
        floored = np.flatnonzero(form.lower)
        if floored.size:
            self.bounds.append(self.lengths[floored] >= form.lower[floored])
        capped = np.flatnonzero(np.isfinite(form.upper))
        if capped.size:
            self.bounds.append(self.lengths[capped] <= form.upper[capped])
        self.links: list[cp.Constraint] = []
        self.added = [sparse_form(each, self.links) for each in terms.on(self.lengths, centre)]
        # CVXPY renames a variable that has attributes, so a plain one marks each in the program.
        self.markers = [cp.Variable(variable.size) for variable in terms.own]
        for marker, variable in zip(self.markers, terms.own, strict=True):
            self.links.append(marker == _real_entries(variable))
        self.constraints = [self.kraft, *self.bounds, *self.added, *self.links]


class ThetaProgram:
    """p(θ), compiled once: set `theta.value` (in bit times) and solve `problem`.

    The objective is divided by `scale`, and `value` and `beta` undo that, so they give p(θ) and
    Kraft's multiplier as the paper has them. A positive `margin` tightens Kraft's and the user's
    inequalities by that much.
    """

    def __init__(self, terms: ScaledTerms, code: Code, margin: float = 0) -> None:
        self.code = code
        self.objective = terms.model.ratio
        self.is_whole_problem = not margin and not code.has_other_limits
        self.theta = cp.Parameter(name="theta")
        links = list(code.links)

        def move(term: cp.Expression) -> cp.Expression:
            return sparse_form(terms.moved(term, code.lengths, code.centre), links)

        inner = self.objective.inner(code, code.centre, self.objective.cost_at(self.theta), move)
        self.scale = inner.scale
        self.unit = inner.unit
        self.kraft = _tightened(code.kraft, margin)
        self.added = [_tightened(each, margin) for each in code.added]
        rules = [self.kraft, *code.bounds, *self.added, *links]
        self.problem = cp.Problem(cp.Minimize(inner.expression), rules)

    @property
    def value(self) -> float:
        return float(self.problem.value * self.scale / self.objective.inner_unit)

    @property
    def beta(self) -> float:
        return float(np.squeeze(self.kraft.dual_value) * self.scale / self.objective.inner_unit)


def starting_point(terms: ScaledTerms) -> Point:
    """Where a solve starts: at Shannon's lengths, or at flat ones if the objective prefers those.

    Under a term that falls steeply they are flat, and long enough for it to have died away.
    """
    model = terms.model
    if model.longest_fall:
        lengths = middling_lengths(terms.problem.form) + model.longest_fall
        return model.unknowns.point(terms.form.as_code(terms.form.clip(lengths)))
    shannon = model.unknowns.point(terms.form.shannon_lengths())
    flat = shannon.with_lengths(terms.form.as_code(middling_lengths(terms.form)))
    return model.ratio.better_start(shannon, flat)


def users_code_of(problem: Problem) -> Code:
    """The problem's real lengths on the user's own variables, for `Problem.code`."""
    terms = _on_users_variables(Model(problem, with_objective=False, keep_parameters=True))
    return Code(terms, starting_point(terms))


def users_program_of(problem: Problem) -> ThetaProgram:
    """The problem's p(θ) on the user's own variables, for `Problem.program`."""
    model = Model(problem, keep_parameters=True)
    model.check_continuous()
    terms = _on_users_variables(model)
    return ThetaProgram(terms, Code(terms, starting_point(terms)))


def _on_users_variables(model: Model) -> ScaledTerms:
    return ScaledTerms(model, copy_own=False)


def _real_entries(variable: cp.Variable) -> cp.Expression:
    entries = cp.vec(variable, order="F")
    return cp.real(entries) + cp.imag(entries) if variable.is_complex() else entries


def _tightened(constraint: cp.Constraint, margin: float) -> cp.Constraint:
    if margin and is_inequality(constraint):
        return constraint.expr + margin <= 0
    return constraint
