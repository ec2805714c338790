"""One condition on a code, and by how much given values break it."""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.constraints import as_rows, has_rows, is_inequality, outside_cone
from agecode.formulations.cvx.curvature import is_affine
from agecode.formulations.cvx.trees import Values, arguments_of, dense
from agecode.formulations.numerics import Floats
from agecode.formulations.terms.evaluation import Entries, entries_of, evaluated
from agecode.formulations.terms.rewriting import domain_of, without_indicators


@dataclass(frozen=True, eq=False)
class Rule:
    """The user's `constraints[index]`, or a condition of its domain.

    The conditions of the objective's domain have no index.
    """

    constraint: cp.Constraint
    index: int | None
    is_domain: bool = False

    @property
    def name(self) -> str:
        return "the objective's domain" if self.index is None else f"constraints[{self.index}]"

    @property
    def has_rows(self) -> bool:
        """Whether the rule is written with <= or ==, and not as a cone."""
        return has_rows(self.constraint)

    @property
    def is_inequality(self) -> bool:
        return is_inequality(self.constraint)

    @cached_property
    def is_affine(self) -> bool:
        return self.has_rows and is_affine(self.constraint.expr)

    def entries(self, values: Values) -> Entries:
        """The rule's rows, as the left side less the right. For a cone, all its sides' entries."""
        sides = [self.constraint.expr] if self.has_rows else arguments_of(self.constraint)
        return entries_of(sides, values)

    def misses(self, values: Values) -> Entries:
        """How far each row is broken; zero or less if it is met. A cone is one row."""
        entries = self.entries(values)
        size = entries.size
        if self.is_inequality:
            misses = entries.values
        elif self.has_rows:
            misses = np.abs(entries.values)
        else:
            size = size.max(keepdims=True)
            misses = np.full(1, np.nan)
            if np.isfinite(entries.values).all():
                misses = self._outside_cone(values).max(keepdims=True)
        return Entries(np.where(np.isnan(misses), np.inf, misses), size)

    def holds(self, values: Values) -> bool:
        """Whether the rule is met at these values, but for rounding."""
        misses = self.misses(values)
        return bool((misses.values <= misses.rounding).all())

    def _outside_cone(self, values: Values) -> Floats:
        with np.errstate(all="ignore"):
            sides = [evaluated(side, values).value for side in arguments_of(self.constraint)]
            return outside_cone(self.constraint, list(map(dense, sides)))


def rules_of(constraint: cp.Constraint, index: int) -> list[Rule]:
    """The rules of the user's `constraints[index]`: itself, and then those of its domain."""
    return [Rule(as_rows(without_indicators(constraint)), index), *domain_rules(constraint, index)]


def domain_rules(term: cp.Expression | cp.Constraint, index: int | None) -> list[Rule]:
    """The conditions under which the term has a value, as rules."""
    return [Rule(as_rows(without_indicators(each)), index, True) for each in domain_of(term)]
