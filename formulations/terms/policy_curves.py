"""A user's curved terms on a policy: judging a point by them, and compiling them for programs."""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.compiling import Compiled, compiling
from agecode.formulations.cvx.constraints import loosened
from agecode.formulations.cvx.trees import Term
from agecode.formulations.cvx.variables import copy_of
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.scaling.balancing import balanced
from agecode.formulations.sending.conic import CURVED_TOLERANCE, Conic
from agecode.formulations.terms.evaluation import Entries, entries_of
from agecode.formulations.terms.point import Point, Unknowns
from agecode.formulations.terms.rewriting import sparse_form, substituted
from agecode.formulations.terms.rules import Rule


@dataclass(frozen=True, eq=False)
class CurvedTerms:
    """Rules, and perhaps an objective, of one kind: on the chances, or on the other quantities.

    The `lengths` of a point hold the policy's quantities here. `units` has a usual value of each.
    """

    is_on_chances: bool
    treat_rates_alike: bool
    rules: list[Rule]
    objective: cp.Expression | None
    unknowns: Unknowns
    units: Floats

    def allow(self, point: Point) -> bool:
        """Whether the point meets every rule as it was written, to within the tolerance."""
        values = self.unknowns.values_at(point)
        for rule, usual in zip(self.rules, self._sizes, strict=True):
            misses = rule.misses(values)
            share = 0 if rule.is_domain and rule.is_inequality else CURVED_TOLERANCE
            if (misses.values > share * np.minimum(misses.size, usual) + misses.rounding).any():
                return False
        return self.unknowns.attributes_allow(point)

    def value_at(self, point: Point) -> Entries:
        """The objective, with the size of its terms. It is infinite where it has no value."""
        assert self.objective is not None
        found = entries_of([self.objective], self.unknowns.values_at(point))
        return Entries(np.where(np.isnan(found.values), np.inf, found.values), found.size)

    @cached_property
    def usual_size(self) -> float:
        """The size of the objective's terms at the usual point."""
        return float(self.value_at(self.unknowns.point(self.units)).size[0]) or 1.0

    @cached_property
    def _sizes(self) -> list[Floats]:
        """For each rule, the size of each row's terms at the usual point."""
        values = self.unknowns.values_at(self.unknowns.point(self.units))
        sizes = (rule.misses(values).size for rule in self.rules)
        return [np.where(each > 0, each, 1.0) for each in sizes]


class CompiledCurves:
    """The curved terms as a `conic`, with the way back from its variables to the user's."""

    def __init__(self, terms: CurvedTerms) -> None:
        self.terms = terms
        self._scaled = cp.Variable(terms.units.size)
        self._copies = tuple(map(copy_of, terms.unknowns.own))
        self._links: list[cp.Constraint] = []
        # For each of the user's constraints, its slacks, with their signs and sizes.
        self._slacks: list[tuple[Rule, cp.Variable, Floats]] = []
        rules = []
        for rule, sizes in zip(terms.rules, terms._sizes, strict=True):
            constraint = self._moved(rule.constraint)
            rules += [constraint] if rule.is_domain else self._loosened(rule, constraint, sizes)
        objective = 0 if terms.objective is None else self._moved(terms.objective)
        # CVXPY renames a variable that has attributes, so a plain one marks each in the program.
        markers = [cp.Variable(each.size) for each in self._copies]
        pairs = zip(markers, self._copies, strict=True)
        rules += [marker == cp.vec(copy, order="F") for marker, copy in pairs]
        goal = cp.Minimize(objective + 0 * cp.sum(self._scaled))
        with compiling():
            compiled = Compiled(cp.Problem(goal, rules + self._links), "clarabel", _ONLY_CONES)
        first = [self._scaled, *(slack for _, slack, _ in self._slacks), *markers]
        self.conic = self._conic_of(
            compiled, np.hstack([compiled.columns_of(each) for each in first])
        )

    def own_values(self, others: Floats) -> list[Floats]:
        """The user's variables, from the values of the conic's other variables."""
        own = self.terms.unknowns.own
        parts = np.split(others, np.cumsum([each.size for each in own]))
        return [part.reshape(each.shape, order="F") for part, each in zip(parts, own, strict=False)]

    def multipliers(self, gains: Floats) -> dict[int | None, Floats]:
        """By each constraint's index, what a unit of each row gains, from what its slacks do."""
        found: dict[int | None, Floats] = {}
        parts = np.split(gains, np.cumsum([slack.size for _, slack, _ in self._slacks]))
        for (rule, _, sizes), part in zip(self._slacks, parts, strict=False):
            found[rule.index] = found.get(rule.index, 0) + part / sizes
        return found

    def _moved(self, term: Term) -> Term:
        """The term on variables that are near one, with cones whose numbers are too."""
        unknowns = self.terms.unknowns
        stand_ins = {old.id: new for old, new in zip(unknowns.own, self._copies, strict=True)}
        stand_ins[unknowns.lengths.id] = cp.multiply(self.terms.units, self._scaled)
        moved = Unknowns(self._scaled, self._copies)
        usual = moved.point(np.ones(self._scaled.size))
        return sparse_form(balanced(substituted(term, stand_ins), moved, usual), self._links)

    def _loosened(
        self, rule: Rule, constraint: cp.Constraint, sizes: Floats
    ) -> list[cp.Constraint]:
        """The constraint with a slack for each row. An equality has one for each side."""

        def new_slack(sign: int) -> cp.Variable:
            self._slacks.append((rule, cp.Variable(sizes.size), sign * sizes))
            return self._slacks[-1][1]

        if not rule.has_rows:
            return loosened(constraint, sizes[0] * new_slack(1)[0])
        rows = cp.multiply(1 / sizes, cp.vec(constraint.expr, order="F"))
        if rule.is_inequality:
            return [rows <= new_slack(1)]
        return [rows <= new_slack(1), -rows <= new_slack(-1)]

    def _conic_of(self, compiled: Compiled, first: Ints) -> Conic:
        order = np.append(first, np.setdiff1d(np.arange(compiled.linear.size), first))
        matrix = compiled.matrix.tocsc()[:, order]
        is_strict = [
            np.full(slack.size, rule.is_inequality or not rule.has_rows)
            for rule, slack, _ in self._slacks
        ]
        return Conic(
            self.terms.is_on_chances,
            self.terms.treat_rates_alike,
            self.terms.units,
            np.concatenate([np.zeros(0, bool), *is_strict]),
            (matrix.data, matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)),
            compiled.sides,
            tuple(compiled.cones),
            compiled.linear[order],
            compiled.constant,
        )


_ONLY_CONES = {"use_quad_obj": False}
