"""p(θ) over whole lengths, with a user's terms as they are, for a solver that takes cones."""

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.constraints import loosened
from agecode.formulations.programs.integer.code_tree import CodeTree, allowed_pairs
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.terms.expressions import RealLengths
from agecode.formulations.terms.model import INTEGER_TOLERANCE
from agecode.formulations.terms.point import Point
from agecode.formulations.terms.rewriting import sparse_form

# The objective is magnified, so that the solver's absolute tolerances matter that much less.
_MAGNIFY = 1e3


class ConicIntegerProgram:
    """p(θ) over whole lengths as a mixed-integer cone program.

    At the θ of `cost`, p(θ) is at least `scale` times its value. It is scaled at `centre`.
    """

    def __init__(self, terms: ScaledTerms, centre: Point, depth: int, cost: float) -> None:
        form = terms.form
        self.tree = CodeTree(form, allowed_pairs(form, depth, terms.problem.has_own_terms))
        code = RealLengths(terms.problem, centre.lengths)
        # The solver branches better on whole lengths than on the binaries behind them.
        lengths = cp.Variable(form.p.size, integer=True)
        rules = [*self.tree.rules, lengths == self.tree.lengths, code.lengths == lengths]

        def move(term: cp.Expression) -> cp.Expression:
            return sparse_form(terms.moved(term, code.lengths, centre), rules)

        for part, constraint in zip(terms.parts, terms.on(code.lengths, centre), strict=True):
            if not part.is_limit.all():
                sparse = sparse_form(constraint, rules)
                slack = INTEGER_TOLERANCE + part.rounding.max()
                rules += loosened(sparse, slack) or [sparse]
        spread = self._spread(terms, code, depth)
        inner = terms.model.ratio.inner(code, centre, cp.Constant(cost), move, spread)
        self.scale = inner.scale / _MAGNIFY
        self.unit = inner.unit
        self.problem = cp.Problem(cp.Minimize(_MAGNIFY * inner.expression), rules)

    def _spread(self, terms: ScaledTerms, code: RealLengths, depth: int) -> cp.Expression:
        """The mean of the squared offsets, which for whole lengths is linear in the binaries."""
        p = terms.form.p
        offsets = np.arange(1, depth + 2) - code.reference[:, None]
        spread = p @ self.tree.looked_up(np.arange(p.size), offsets**2)
        if not terms.problem.has_own_terms:
            return spread
        further = self.tree.further  # from the last level on, (d + f)² = d² + 2 d f + f²
        rise = (2 * p * offsets[:, -1]) @ further
        return spread + rise + cp.sum_squares(cp.multiply(np.sqrt(p), further))
