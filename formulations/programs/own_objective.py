"""An objective that the user wrote: checking it, and evaluating it at any lengths."""

import math
from typing import Any

import cvxpy as cp
import numpy as np

from agecode.formulations.errors import InputError, UndefinedError
from agecode.formulations.numerics import Floats
from agecode.formulations.programs.added_constraints import AddedConstraints
from agecode.formulations.programs.expressions import (
    RealLengths,
    check_numbers,
    users_code,
    values_of,
)
from agecode.formulations.programs.ratios import Ratio
from agecode.formulations.programs.rewriting import domain_of
from agecode.formulations.programs.sensitivity import (
    change_per_bit,
    gentlest_change,
    middling_lengths,
)

_NEAR_ZERO = 1e-3  # bits: a value within this of zero has no size of its own to be measured by


class OwnObjective(Ratio):
    """Its level is its value in units of `unit`. The user's variables count at their values."""

    def __init__(self, added: AddedConstraints) -> None:
        super().__init__(added)
        self._lengths = added.lengths
        self.numerator, self.written_denominator = self._written()
        self._check_convex()
        added.adopt(self.numerator)
        self.domain = domain_of(self.numerator)
        # A steep penalty on long codewords is enormous at Shannon's lengths.
        flat = self.form.as_code(middling_lengths(self.form)[0])
        self.move_start(min(self.form.shannon_lengths(), flat, key=self.value))

    def move_start(self, lengths: Floats) -> None:
        super().move_start(lengths)
        self.inner_unit = 1 / self.unit

    def scale_at(self, lengths: Floats) -> float:
        return self.unit_at(lengths, largest_zero=math.inf)

    def unit_at(self, lengths: Floats, largest_zero: float = 1.0) -> float:
        """What a tolerance counts in: the change for one bit, but never more than the value.

        A value that is zero but for a thousandth of a bit counts as that large. `largest_zero`
        keeps an objective that is steep in every direction from passing for zero.
        """
        change = change_per_bit(self.value, lengths)
        size = abs(self.value(lengths))
        if size < _NEAR_ZERO * change:
            size = max(size, _NEAR_ZERO * min(gentlest_change(self.value, lengths), largest_zero))
        return min((each for each in (change, size) if 0 < each < math.inf), default=1.0)

    def _written(self) -> tuple[cp.Expression, cp.Expression]:
        """The numerator and the denominator, each one number."""
        assert callable(self.problem.objective)
        with users_code("objective"):
            returned = self.problem.objective(self._lengths)
        parts: list[Any] = list(returned) if isinstance(returned, tuple | list) else [returned, 1]
        parts = [cp.Constant(part) if isinstance(part, int | float) else part for part in parts]
        if len(parts) != 2 or not all(isinstance(p, cp.Expression) and p.size == 1 for p in parts):
            raise InputError(
                "The objective must return one CVXPY expression of size 1, such as code.mean, or "
                f"a pair (numerator, denominator) of them, not {returned!r}."
            )
        for part in parts:
            check_numbers("The objective", part)
        numerator, denominator = (cp.sum(part) if part.shape else part for part in parts)
        return numerator, denominator

    def _check_convex(self) -> None:
        denominator = self.written_denominator
        if not self.numerator.is_convex():
            raise UndefinedError(
                "The objective is not convex by CVXPY's rules. If it is a ratio, return the pair "
                "(numerator, denominator) and do not divide."
            )
        if not denominator.is_affine() or self._lengths.own_variables(denominator):
            raise InputError(
                "The objective's denominator must be affine in the lengths alone, like "
                "code.mean + 1."
            )

    def value(self, lengths: Floats) -> float:
        """Infinite outside the objective's domain."""
        numerator, denominator = self._parts(lengths)
        return numerator / denominator if denominator > 0 else math.inf

    def level(self, lengths: Floats) -> float:
        return self.value(lengths) / self.unit

    def theta_at(self, level: float) -> float:
        return level * self.unit if math.isfinite(level) else 0.0

    def level_at(self, theta: Any) -> Any:
        return theta / self.unit

    def inner_value(self, lengths: Floats, level: float) -> float:
        numerator, denominator = self._parts(lengths)
        return numerator - self.theta_at(level) * denominator

    def denominator(self, lengths: Floats) -> float:
        return self._parts(lengths)[1]

    def inner(self, code: RealLengths, level: cp.Expression) -> tuple[cp.Expression, float]:
        scale = abs(self.denominator(self.start)) or 1.0
        terms = self.solved_numerator(scale), self.written_denominator
        numerator, denominator = (self.added.moved(term, code) for term in terms)
        return (numerator / self.unit - level * denominator) / scale, scale

    def solved_numerator(self, scale: float) -> cp.Expression:
        """What a program minimises. A subclass may give anything that is never greater."""
        return self.numerator

    def inner_gradient(self, lengths: Floats, level: float) -> Floats | None:
        """That of numerator − θ denominator, if it has one at these lengths."""
        inner = self.numerator - self.theta_at(level) * self.written_denominator
        return self.gradient_of(inner, lengths)

    def gradient_of(self, expression: cp.Expression, lengths: Floats) -> Floats | None:
        self._lengths.assign(lengths)
        slopes = self._lengths.jacobian(expression)
        return None if slopes is None else np.asarray(slopes.toarray().ravel())

    def _parts(self, lengths: Floats) -> tuple[float, float]:
        self._lengths.assign(lengths)
        with users_code("objective"), np.errstate(all="ignore"):
            outside = any(np.max(rule.violation()) > 0 for rule in self.domain)
            numerator = float(values_of(self.numerator)[0])
            denominator = float(values_of(self.written_denominator)[0])
        return math.inf if outside or math.isnan(numerator) else numerator, denominator
