"""p(θ) over integer lengths as a CVXPY mixed-integer linear program."""

import math
from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats
from agecode.formulations.programs.added_constraints import (
    INTEGER_TOLERANCE,
    AddedConstraints,
    Part,
)
from agecode.formulations.programs.expressions import (
    LengthExpressions,
    check_linear,
    users_constraints,
)
from agecode.formulations.programs.own_objective import OwnObjective
from agecode.formulations.programs.ratios import AgeRatio, Ratio
from agecode.formulations.programs.rewriting import plain_form

MAX_CODEWORD = 10**4
# Costs and cuts are magnified, so that the solver's absolute tolerances matter that much less.
_MAGNIFY = 1e4


class IntegerProgram:
    """One binary for each symbol and level down to `depth`, and one for "deeper".

    All deeper leaves may share one node, and their squares are underestimated. So this relaxes
    the problem: its bound holds at any depth, and a solution with no deeper leaf is exact.
    """

    def __init__(self, added: AddedConstraints, depth: int) -> None:
        problem = added.problem
        self.form = form = added.form
        self.depth = depth
        count, levels = form.p.size, np.arange(1.0, depth + 2)
        self.chosen = cp.Variable((count, depth + 1), boolean=True)
        deeper = self.chosen[:, depth]
        lengths, squares = self.chosen @ levels, self.chosen @ levels**2
        self.constraints = [cp.sum(self.chosen, axis=1) == 1]
        if problem.has_own_terms:
            # Only a user's own term can make it pay to go past the first deeper level.
            further = cp.Variable(count, integer=True)
            lengths, squares = lengths + further, squares + (2 * depth + 3) * further
            self.constraints += [further >= 0, further <= MAX_CODEWORD * deeper]
        self.code = LengthExpressions(problem, lengths, form.p @ squares)
        check_linear([plain_form(each) for each in users_constraints(self.code)])

        # Kraft as counts of nodes, because 2^−20 is already below a solver's tolerance.
        inner = cp.Variable(depth + 1, integer=True)
        leaves = cp.sum(self.chosen[:, :depth], axis=0)
        self.constraints += [
            inner[0] == 1,
            inner >= 0,
            inner <= count,
            leaves + inner[1:] <= 2 * inner[:-1],
            cp.sum(deeper) <= count * inner[depth],
            *map(_magnified, added.parts, added.on(self.code)),
        ]
        outside = (levels < form.lower[:, None]) | (levels > form.upper[:, None])
        if outside.any():
            self.constraints.append(cp.sum(cp.multiply(outside, self.chosen)) == 0)
        capped = np.flatnonzero(np.isfinite(form.upper) & (form.upper > depth))
        if capped.size:
            self.constraints.append(lengths[capped] <= form.upper[capped])

    def at(
        self, objective: Ratio, level: float, means: Sequence[float]
    ) -> tuple[cp.Problem, float]:
        """The program at a level, and a scale: p(θ) is at least that times its value."""
        if isinstance(objective, AgeRatio):
            return self._age_at(level, means)
        assert isinstance(objective, OwnObjective)
        inner, scale = objective.inner(self.code, objective.theta_at(level))
        if not inner.is_pwl():
            raise InputError(
                "The objective is not linear, and integer lengths need one that is. Build it from "
                "lengths, service, mean and second_moment, or drop integer=True."
            )
        return cp.Problem(cp.Minimize(_MAGNIFY * inner), self.constraints), scale / _MAGNIFY

    def _age_at(self, excess: float, means: Sequence[float]) -> tuple[cp.Problem, float]:
        """E[L]² is replaced by its tangents at `means`."""
        form, code = self.form, self.code
        rho, h = form.mean_weight, form.overhead
        if not form.age.curvature:
            inner = form.age.inner(code.mean + h, 0, form.wait, rho, excess)
            return cp.Problem(cp.Minimize(_MAGNIFY * inner), self.constraints), 1 / _MAGNIFY
        points = np.array(means)
        mean, square = cp.Variable(), cp.Variable()
        cuts = _MAGNIFY * (square - 2 * points * mean) >= -_MAGNIFY * points**2
        scale = max(rho * (form.wait + form.least_mean), form.least_mean) / _MAGNIFY
        c = h + form.inner_mean_cost(h, excess)
        constant = h * h / 2 + (h + form.wait) * (rho * h - excess)
        inner = (code.second_moment / 2 + rho * square + c * code.mean + constant) / scale
        linked = _MAGNIFY * mean == _MAGNIFY * code.mean
        return cp.Problem(cp.Minimize(inner), [*self.constraints, linked, cuts]), scale

    def lengths(self) -> Floats | None:
        """The solver's lengths, with room made for deeper leaves; None if it found no solution."""
        chosen = self.chosen.value
        if chosen is None or not (np.round(chosen).sum(axis=1) == 1).all():
            return None
        levels = np.round(chosen) @ np.arange(1.0, self.depth + 2)
        deeper = levels > self.depth
        if not deeper.any():
            return np.asarray(levels)
        roomy = self.depth + math.ceil(math.log2(deeper.sum()))
        asked = np.round(self.code.lengths.value)
        return np.asarray(np.where(deeper, np.maximum(asked, roomy), levels))


def _magnified(part: Part, constraint: cp.Constraint) -> cp.Constraint:
    """Entries that limit one length are switched off: the form holds those as whole numbers."""
    entries = cp.multiply(_MAGNIFY * ~part.is_limit, constraint.expr)
    sides = cp.hstack([entries, -entries]) if isinstance(constraint, Equality) else entries
    return sides <= _MAGNIFY * INTEGER_TOLERANCE
