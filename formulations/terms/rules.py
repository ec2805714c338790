"""One condition on a code, and by how much given values break it."""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, ExpCone, Inequality, NonNeg, PowCone3D, Zero

from agecode.formulations.numerics import TINY, Floats
from agecode.formulations.terms.evaluation import Entries, entries_of, evaluated, values_of
from agecode.formulations.terms.point import Values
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
        return isinstance(self.constraint, Equality | Inequality)

    @property
    def is_inequality(self) -> bool:
        return isinstance(self.constraint, Inequality)

    @cached_property
    def is_affine(self) -> bool:
        return self.has_rows and self.constraint.expr.is_affine()

    def entries(self, values: Values) -> Entries:
        """The rule's rows, as the left side less the right. For a cone, all its sides' entries."""
        sides = [self.constraint.expr] if self.has_rows else self.constraint.args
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
                misses = _outside_cone(self.constraint, values).max(keepdims=True)
        return Entries(np.where(np.isnan(misses), np.inf, misses), size)

    def holds(self, values: Values) -> bool:
        """Whether the rule is met at these values, but for rounding."""
        misses = self.misses(values)
        return bool((misses.values <= misses.rounding).all())


def rules_of(constraint: cp.Constraint, index: int) -> list[Rule]:
    """The rules of the user's `constraints[index]`: itself, and then those of its domain."""
    return [Rule(_as_rows(without_indicators(constraint)), index), *domain_rules(constraint, index)]


def domain_rules(term: cp.Expression | cp.Constraint, index: int | None) -> list[Rule]:
    """The conditions under which the term has a value, as rules."""
    return [Rule(_as_rows(without_indicators(each)), index, True) for each in domain_of(term)]


def _as_rows(constraint: cp.Constraint) -> cp.Constraint:
    """The constraint with <= or == for CVXPY's other spellings, and with real sides."""
    if isinstance(constraint, NonNeg):
        return constraint.args[0] >= 0
    if isinstance(constraint, Zero):
        constraint = constraint.args[0] == 0
    if isinstance(constraint, Equality) and constraint.expr.is_complex():
        entries = cp.vec(constraint.expr, order="F")
        return cp.hstack([cp.real(entries), cp.imag(entries)]) == 0
    return constraint


def _outside_cone(cone: cp.Constraint, values: Values) -> Floats:
    """How far the values lie outside the cone.

    For two of the cones CVXPY would call a solver, which is too coarse for a check.
    """
    with np.errstate(all="ignore"):
        if not isinstance(cone, ExpCone | PowCone3D):
            sides = [cp.Constant(evaluated(side, values).value) for side in cone.args]
            return np.ravel(cone.copy(sides).violation()).astype(float)
        x, y, z = (values_of(side, values) for side in cone.args)
        if isinstance(cone, ExpCone):
            positive = np.maximum(y, TINY)
            return np.asarray(np.maximum(positive * np.exp(x / positive) - z, -y))
        alpha = np.ravel(cone.alpha.value, order="F")
        mean = np.maximum(x, 0) ** alpha * np.maximum(y, 0) ** (1 - alpha)
        return np.asarray(np.maximum(np.abs(z) - mean, -np.minimum(x, y)))
