"""p(θ) over whole lengths as a CVXPY mixed-integer linear program.

There is one binary for each symbol and level down to `depth`, and one for "deeper". All deeper
leaves may share one node, and curved terms become tables and tangents that never overstate them.
So this relaxes the problem, and its bound holds at any depth. `refine` makes it exact at a code.
"""

from dataclasses import dataclass
from itertools import chain
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse
from cvxpy.constraints import Equality, Inequality
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone

from agecode.formulations.kraft import MAX_LENGTH, digits_for
from agecode.formulations.numerics import Floats, Mask
from agecode.formulations.programs.added_constraints import INTEGER_TOLERANCE, Part
from agecode.formulations.programs.expressions import RealLengths
from agecode.formulations.programs.ratios import Ratio
from agecode.formulations.programs.rewriting import substituted
from agecode.formulations.programs.tables import Table, tabulated
from agecode.formulations.programs.tangents import Tangents, as_tangents

# Costs and rows are magnified, so that the solver's absolute tolerances matter that much less.
_MAGNIFY = 1e4
# A count's error grows at each level, so some must be whole. All of them would slow the search.
_EXACT_BITS = 14


@dataclass(frozen=True, eq=False)
class Linear:
    """A program for the solver. `chosen` has an entry for each pair, row by row."""

    problem: cp.Problem
    lengths: cp.Expression
    chosen: cp.Variable


class IntegerProgram:
    """p(θ) is at least `scale` times its value. A pair is a symbol and a level.

    `pairs` has a row for each symbol, and says which levels are allowed. One more column stands for
    going further than the level chosen, which only a user's own term can make worth while.
    """

    def __init__(self, objective: Ratio, depth: int) -> None:
        added, self.form, self.depth = objective.added, objective.form, depth
        self.code = code = RealLengths(added.problem, objective.start)
        self.own = added.own
        self.level = cp.Parameter(name="level")
        inner, scale = objective.inner(code, self.level)
        self.scale = scale / _MAGNIFY
        rules = [*map(_without_limits, added.parts, added.on(code))]
        rules += [added.moved(rule, code) for rule in objective.domain]
        self.tables: list[Table] = []
        inner, *rules = (tabulated(t, code, depth + 1, self.tables) for t in [inner, *rules])
        conic = Dcp2Cone().apply(cp.Problem(cp.Minimize(inner), rules))[0]
        self._inner = conic.objective.expr
        self._rules: list[cp.Constraint] = []
        self._tangents: list[Tangents] = []
        for tangents, linear in map(as_tangents, conic.constraints):
            self._tangents += tangents
            self._rules += map(_magnified, chain(linear, *(each.links for each in tangents)))
        self._reach = np.minimum(self.form.upper, MAX_LENGTH) - depth - 1
        self.pairs = self._allowed_pairs(added.problem.has_own_terms)

    def _allowed_pairs(self, may_go_further: bool) -> Mask:
        levels, form = np.arange(1.0, self.depth + 2), self.form
        allowed = (levels >= np.minimum(form.lower, levels[-1])[:, None]) & (
            levels <= form.upper[:, None]
        )
        for table in self.tables:
            entries, outside = np.nonzero(np.isinf(table.values))
            allowed[table.owners[entries], outside] = False
        return np.column_stack([allowed, (self._reach > 0) & may_go_further])

    def at(self, level: float, pairs: Mask, whole: bool = True) -> Linear:
        """The program over these pairs."""
        self.level.value, depth, count = level, self.depth, pairs.shape[0]
        symbols, columns = np.nonzero(pairs)
        is_further = columns == depth + 1
        most = np.where(is_further, self._reach[symbols], 1)
        chosen = cp.Variable(symbols.size, integer=whole, bounds=[0, most])

        def summed(values: Any, rows: Any = symbols, size: int = count) -> cp.Expression:
            places = rows, np.arange(symbols.size)
            return scipy.sparse.csr_array((values * 1.0, places), (size, symbols.size)) @ chosen

        lengths, further = summed(np.where(is_further, 1, columns + 1)), summed(is_further)
        # Kraft as counts of nodes, because 2^−20 is already below a solver's tolerance.
        inner, leaves = cp.Variable(depth + 1), summed(~is_further, columns, depth + 2)
        rules = [summed(~is_further) == 1, inner[0] == 1, inner >= 0, inner <= count]
        counted = np.arange(depth, 0, -int(_EXACT_BITS // self.form.bits))
        rules.append(inner[counted] == cp.Variable(counted.size, integer=whole))
        rules += [
            leaves[:depth] + inner[1:] <= self.form.radix * inner[:-1],
            leaves[depth] <= count * inner[-1],
        ]
        if (deep := np.flatnonzero(self.form.lower > depth + 1)).size:
            rules.append(lengths[deep] >= self.form.lower[deep])
        stand_ins = {self.code.offset.id: lengths - self.code.reference}
        for table in self.tables:
            entries = scipy.sparse.csr_array(
                (np.ones(table.owners.size), (np.arange(table.owners.size), table.owners)),
                (table.owners.size, count),
            )[:, symbols].tocoo()
            entries.data = np.column_stack([table.lowered, 0 * table.owners])[
                entries.row, columns[entries.col]
            ]
            looked_up = entries.tocsr() @ chosen
            if self.pairs[:, -1].any():
                beyond = cp.Variable(table.owners.size)
                rules += [
                    beyond >= a + cp.multiply(b, further[table.owners]) for a, b in table.secants
                ]
                looked_up += beyond
            stand_ins[table.variable.id] = table.sign * looked_up
        rules += [substituted(rule, stand_ins) for rule in self._rules]
        rules += [_MAGNIFY * each.slack >= 0 for each in self._tangents]
        goal = cp.Minimize(_MAGNIFY * substituted(self._inner, stand_ins))
        return Linear(cp.Problem(goal, rules), lengths, chosen)

    def refine(self, lengths: Floats | None = None) -> bool:
        """Cut off the last solve's point, whose `lengths` may be whole. False if it is exact."""
        outside = 1e-5 if lengths is None else 1e-9  # a nearer point counts as inside
        changed = [lengths is not None and table.refine(lengths) for table in self.tables]
        return any([*changed, *(each.refine(outside) for each in self._tangents)])

    def with_room(self, lengths: Floats) -> Floats:
        """These lengths, with the deeper leaves long enough to share one node."""
        deeper = lengths > self.depth
        roomy = self.depth + digits_for(int(deeper.sum()), self.form.radix)
        return np.where(deeper, np.maximum(lengths, roomy), lengths)


def _without_limits(part: Part, constraint: cp.Constraint) -> cp.Constraint:
    """Entries that limit one length are switched off: the form holds those as whole numbers."""
    if not part.has_rows:
        return constraint
    entries = cp.multiply(1.0 * ~part.is_limit, constraint.expr)
    sides = cp.hstack([entries, -entries]) if isinstance(constraint, Equality) else entries
    return sides <= INTEGER_TOLERANCE


def _magnified(rule: cp.Constraint) -> cp.Constraint:
    if isinstance(rule, Equality | Inequality):
        return type(rule)(_MAGNIFY * rule.expr, cp.Constant(0))
    return rule
