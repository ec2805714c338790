"""A model's constraints as solvers are given them: in bits, with the length limits read off.

Solvers only suggest points and multipliers for these. The model judges the points.
"""

from collections.abc import Callable, Container
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
import scipy.sparse

from agecode.formulations.cvx.constraints import is_cone
from agecode.formulations.cvx.trees import Term, with_arguments
from agecode.formulations.cvx.variables import copy_of
from agecode.formulations.errors import InfeasibleError
from agecode.formulations.kraft import MAX_LENGTH
from agecode.formulations.limits import tightened
from agecode.formulations.numerics import Floats, Ints, Mask
from agecode.formulations.scaling.balancing import balanced
from agecode.formulations.terms.evaluation import ROUNDING, Entries
from agecode.formulations.terms.model import INTEGER_TOLERANCE, Model
from agecode.formulations.terms.point import Point
from agecode.formulations.terms.rewriting import entries_under_max, substituted
from agecode.formulations.terms.rules import Rule
from agecode.formulations.terms.slopes import jacobian


@dataclass(frozen=True, eq=False)
class Part:
    """The entries `rows` of a rule, which solvers get divided by `units`.

    `rounding` is the bits by which each is uncertain. Those that only limit one length are also
    among the limits of `ScaledTerms.form`, and are marked in `is_limit`.
    """

    rule: Rule
    rows: Ints
    units: Floats
    rounding: Floats
    is_limit: Mask

    def scaled(self, constraint: cp.Constraint) -> cp.Constraint:
        """`constraint`, which is this rule written on other variables, in bits."""
        if not self.rule.has_rows:
            if not is_cone(constraint):
                return constraint
            return with_arguments(constraint, lambda side: side / self.units[0])
        entries = cp.vec(constraint.expr, order="F")
        if self.rows.size < entries.size:
            entries = entries[self.rows]
        entries = cp.multiply(1 / self.units, entries)
        return entries <= self.rounding if self.rule.is_inequality else entries == 0


class ScaledTerms:
    """A model's constraints in bits, with the length limits read off.

    Raises InfeasibleError where arithmetic alone shows that no code meets the constraints. `form`
    is the problem's reduced form with the length limits that they imply. `own` stands for the
    user's variables in programs: by default copies, so that theirs are left alone. `only` keeps
    just the constraints at those positions. `check_time` is called before each rule is read, and
    may raise.
    """

    def __init__(
        self,
        model: Model,
        only: Container[int] | None = None,
        copy_own: bool = True,
        check_time: Callable[[], None] = lambda: None,
    ) -> None:
        self.model = model
        self.problem = model.problem
        own = model.unknowns.own
        self.own = tuple(map(copy_of, own)) if copy_own else own
        self.rules = [
            rule for rule in model.rules if only is None or rule.index is None or rule.index in only
        ]
        form = self.problem.form
        lower = form.lower.copy()
        upper = form.upper.copy()
        parts = []
        for rule in self.rules:
            check_time()
            parts.append(self._part(_plain(rule), lower, upper))
        self.parts = [part for part in parts if part.rows.size]
        if any(part.is_limit.any() for part in self.parts):
            lower, upper = tightened(lower, upper, self.problem.integer, form.radix)
            form = replace(form, lower=lower, upper=upper, limited=True)
        self.form = form

    @property
    def are_limits(self) -> bool:
        """Whether `form` says all that the constraints do."""
        return all(part.is_limit.all() for part in self.parts)

    def on(self, lengths: cp.Expression, centre: Point) -> list[cp.Constraint]:
        """The constraints of `parts`, in bits, written on these lengths."""
        moved = (self.moved(part.rule.constraint, lengths, centre) for part in self.parts)
        return [part.scaled(each) for part, each in zip(self.parts, moved, strict=True)]

    def moved(self, term: Term, lengths: cp.Expression, centre: Point) -> Term:
        """A term of the model, written on these lengths and well scaled around `centre`."""
        unknowns = self.model.unknowns
        stand_ins = {old.id: new for old, new in zip(unknowns.own, self.own, strict=True)}
        stand_ins[unknowns.lengths.id] = lengths
        return substituted(balanced(term, unknowns, centre), stand_ins)

    def _part(self, rule: Rule, lower: Floats, upper: Floats) -> Part:
        """The rule as solvers get it. It also narrows `lower` and `upper` to the rule's limits."""
        if rule.constraint.size == 0:
            return Part(rule, np.arange(0), np.ones(0), np.zeros(0), np.zeros(0, bool))
        measured = self.model.row_units(rule)
        units = measured.units
        is_limit = np.zeros(units.size, bool)
        if not rule.has_rows:
            return Part(rule, np.arange(1), units, np.zeros(1), is_limit)
        is_open = measured.entries.values != -np.inf
        unknowns = self.model.unknowns
        slopes = jacobian(rule.constraint.expr, unknowns.lengths) if rule.is_affine else None
        if rule.is_affine:  # a row that cancels is a constant, and only the model looks at it
            is_open &= ~measured.is_flat
        if slopes is not None:
            at_zero = rule.entries(unknowns.values_at(unknowns.point(np.zeros(lower.size))))
            is_open &= self._is_within_reach(rule, at_zero, slopes)
            is_limit = is_open & (np.diff(slopes.indptr) == 1)
            self._narrow(rule, at_zero, slopes, is_limit, lower, upper)
        rows = np.flatnonzero(is_open)
        rounding = measured.entries.rounding / units
        return Part(rule, rows, units[rows], rounding[rows], is_limit[rows])

    def _is_within_reach(
        self, rule: Rule, at_zero: Entries, slopes: scipy.sparse.csc_array
    ) -> Mask:
        """Whether lengths can change the verdict of each row. They cannot in `length <= inf`."""
        reach = MAX_LENGTH * abs(slopes).sum(axis=0) + at_zero.rounding
        misses = at_zero.values if rule.is_inequality else np.abs(at_zero.values)
        if not (misses <= reach).all():
            raise InfeasibleError(
                f"The constraints are infeasible: no lengths up to the limit of {MAX_LENGTH:,} "
                f"{self.problem.link.digit}s meet {rule.name}."
            )
        return np.asarray(np.abs(at_zero.values) < reach)

    def _narrow(
        self,
        rule: Rule,
        at_zero: Entries,
        slopes: scipy.sparse.csc_array,
        is_limit: Mask,
        lower: Floats,
        upper: Floats,
    ) -> None:
        entry = slopes.indptr[:-1][is_limit]
        symbol = slopes.indices[entry]
        slope = slopes.data[entry]
        limit = -at_zero.values[is_limit] / slope
        # (length + 1000) x <= 1003 x can come out as a limit of 2.9999999999999.
        doubt = at_zero.rounding[is_limit] / np.abs(slope) + ROUNDING * np.abs(limit)
        rounded = np.round(limit, 6)
        if self.problem.integer:
            rounded = np.round(limit)
            doubt += INTEGER_TOLERANCE
        limit = np.where(np.abs(limit - rounded) <= doubt, rounded, limit)
        is_upper = (slope > 0) | (not rule.is_inequality)
        is_lower = (slope < 0) | (not rule.is_inequality)
        np.minimum.at(upper, symbol[is_upper], limit[is_upper])
        np.maximum.at(lower, symbol[is_lower], limit[is_lower])


def _plain(rule: Rule) -> Rule:
    """The rule, with max(x) <= b written as x <= b."""
    if rule.is_affine or not rule.is_inequality:
        return rule
    return replace(rule, constraint=entries_under_max(rule.constraint.expr) <= 0)
