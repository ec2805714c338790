"""p(θ) over whole lengths as a CVXPY mixed-integer linear program.

There is one binary for each symbol and level down to `depth`, and one for "deeper". All deeper
leaves may share one node, and curved terms become tables and tangents that never overstate them.
So this relaxes the problem, and its bound holds at any depth. `refine` makes it exact at a code.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.compiling import compiling, conic_form
from agecode.formulations.cvx.constraints import has_rows
from agecode.formulations.cvx.trees import Values, rebuilt
from agecode.formulations.numerics import Floats, Mask
from agecode.formulations.programs.integer.code_tree import CodeTree, allowed_pairs
from agecode.formulations.programs.integer.tables import Table, tabulated
from agecode.formulations.programs.integer.tangents import Tangents, as_tangents
from agecode.formulations.scaling.scaled_terms import Part, ScaledTerms
from agecode.formulations.terms.expressions import RealLengths
from agecode.formulations.terms.model import INTEGER_TOLERANCE
from agecode.formulations.terms.point import Point
from agecode.formulations.terms.rewriting import sparse_form, substituted

# Costs and rows are magnified, so that the solver's absolute tolerances matter that much less.
MAGNIFY = 1e4


@dataclass(frozen=True, eq=False)
class Built:
    """A program for the solver, and the tree whose lengths it chooses."""

    problem: cp.Problem
    tree: CodeTree


class IntegerProgram:
    """A linear relaxation of p(θ) over whole lengths, which can be refined.

    p(θ) is at least `scale` times its value. It is scaled around `centre`. `pairs` says which
    levels each symbol may take, as `CodeTree` has them. `unranged` holds the variables whose size
    the lengths do not limit: the user's own, and those that CVXPY adds.
    """

    def __init__(self, terms: ScaledTerms, centre: Point, depth: int) -> None:
        self.form = terms.form
        self.centre = centre
        self.depth = depth
        self.code = RealLengths(terms.problem, centre.lengths)
        self.cost = cp.Parameter(name="cost")
        inner = terms.model.ratio.inner(
            self.code, centre, self.cost, lambda term: terms.moved(term, self.code.lengths, centre)
        )
        self.scale = inner.scale / MAGNIFY
        self.unit = inner.unit
        self.tables: list[Table] = []
        rules = map(_without_limits, terms.parts, terms.on(self.code.lengths, centre))
        conic = self._conic(inner.expression, list(rules))
        self._inner = conic.objective.expr
        self._rules: list[cp.Constraint] = []
        self._tangents: list[Tangents] = []
        for constraint in conic.constraints:
            tangents, linear = as_tangents(constraint)
            self._tangents += tangents
            linear += [link for each in tangents for link in each.links]
            self._rules += map(_magnified, linear)
        ranged = {self.code.offset.id, *(table.variable.id for table in self.tables)}
        self.unranged = [each for each in conic.variables() if each.id not in ranged]
        self.pairs = allowed_pairs(self.form, depth, terms.problem.has_own_terms)
        for table in self.tables:
            entries, outside = np.nonzero(np.isinf(table.values))
            self.pairs[table.owners[entries], outside] = False

    def at(self, cost: float, pairs: Mask, whole: bool = True) -> Built:
        """The program at the θ of this cost, over these pairs."""
        self.cost.value = cost
        tree = CodeTree(self.form, pairs, whole)
        rules = list(tree.rules)
        stand_ins = {self.code.offset.id: tree.lengths - self.code.reference}
        for table in self.tables:
            stand_ins[table.variable.id] = self._looked_up(table, tree, rules)
        rules += [substituted(rule, stand_ins) for rule in self._rules]
        rules += [MAGNIFY * each.slack >= 0 for each in self._tangents]
        goal = cp.Minimize(MAGNIFY * substituted(self._inner, stand_ins))
        return Built(cp.Problem(goal, rules), tree)

    def check_at(self, lengths: Floats) -> None:
        """Raise RelaxationError if a table overstates its term at these whole lengths."""
        for table in self.tables:
            table.check_at(lengths)

    def refine(self, solved: Values, lengths: Floats | None = None) -> bool:
        """Cut off a solver's point, whose `lengths` may be whole. False if it is exact."""
        outside = 1e-5 if lengths is None else 1e-9  # a nearer point counts as inside
        changed = [each.refine(solved, outside) for each in self._tangents]
        if lengths is not None:
            self.check_at(lengths)
            changed += [table.refine(lengths) for table in self.tables]
        return any(changed)

    def _conic(self, inner: cp.Expression, rules: list[cp.Constraint]) -> cp.Problem:
        links: list[cp.Constraint] = []
        with compiling():
            terms = [tabulated(t, self.code, self.depth + 1, self.tables) for t in [inner, *rules]]
        inner, *rules = [sparse_form(term, links) for term in terms]
        with compiling():
            return conic_form(cp.Problem(cp.Minimize(inner), rules + links))

    def _looked_up(self, table: Table, tree: CodeTree, rules: list[cp.Constraint]) -> cp.Expression:
        """The table's entries at the tree's lengths. What that needs is appended to `rules`."""
        looked_up = tree.looked_up(table.owners, table.lowered)
        if self.pairs[:, -1].any():
            beyond = cp.Variable(table.owners.size)
            further = tree.further[table.owners]
            for secant in table.secants:
                rules.append(beyond >= secant.start + cp.multiply(secant.slope, further))
            looked_up += beyond
        return table.sign * looked_up


def _without_limits(part: Part, constraint: cp.Constraint) -> cp.Constraint:
    """The constraint without its entries that limit one length.

    Entries that limit one length are switched off: the form holds those as whole numbers.
    """
    if not part.rule.has_rows:
        return constraint
    entries = cp.multiply(np.where(part.is_limit, 0.0, 1.0), constraint.expr)
    if part.rule.is_inequality:
        return entries <= INTEGER_TOLERANCE
    return cp.hstack([entries, -entries]) <= INTEGER_TOLERANCE + np.tile(part.rounding, 2)


def _magnified(rule: cp.Constraint) -> cp.Constraint:
    if has_rows(rule):
        return rebuilt(rule, [MAGNIFY * rule.expr, cp.Constant(0)])
    return rule
