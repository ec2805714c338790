"""An objective that the user wrote: checking it, and evaluating it at any lengths."""

import math

import cvxpy as cp
import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.kraft import lengthen_to_kraft
from agecode.formulations.numerics import Floats
from agecode.formulations.programs.added_constraints import AddedConstraints
from agecode.formulations.programs.expressions import (
    LengthExpressions,
    RealLengths,
    check_numbers,
    users_code,
    values_of,
)
from agecode.formulations.programs.ratios import Ratio
from agecode.formulations.programs.rewriting import domain_of
from agecode.formulations.programs.sensitivity import change_per_step, middling_lengths


class OwnObjective(Ratio):
    """Its level is its value in units of `unit`, the change for one bit near `start`."""

    def __init__(self, added: AddedConstraints) -> None:
        super().__init__(added)
        self._lengths = RealLengths(self.problem)
        self._numerator, self._denominator = self.written_on(self._lengths)
        self._check_convex()
        self._domain = domain_of(self._numerator)
        # A steep penalty on long codewords is enormous at Shannon's lengths.
        flat = lengthen_to_kraft(middling_lengths(self.form)[0], self.form.upper)
        self.move_start(min(self.form.shannon_lengths(), flat, key=self.value))

    def move_start(self, lengths: Floats) -> None:
        self.start, self.unit = lengths, self._change_per_bit(lengths) or 1.0
        self.inner_unit = 1 / self.unit

    def written_on(self, code: LengthExpressions) -> tuple[cp.Expression, cp.Expression]:
        """The numerator and the denominator, each one number."""
        assert callable(self.problem.objective)
        with users_code("objective", self.problem):
            returned = self.problem.objective(code)
        parts = list(returned) if isinstance(returned, tuple | list) else [returned, 1]
        parts = [cp.Constant(part) if isinstance(part, int | float) else part for part in parts]
        if len(parts) != 2 or not all(isinstance(p, cp.Expression) and p.size == 1 for p in parts):
            raise InputError(
                "The objective must return one CVXPY expression of size 1, such as code.mean, or "
                f"a pair (numerator, denominator) of them, not {returned!r}."
            )
        for part in parts:
            check_numbers("The objective", part)
        return cp.sum(parts[0]), cp.sum(parts[1])

    def _check_convex(self) -> None:
        if self._lengths.own_variables(self._numerator + self._denominator):
            raise InputError(
                "The objective has a variable of its own, so the lengths alone do not give its "
                "value. Write it with CVXPY's functions, such as cp.max or cp.pos."
            )
        if not self._numerator.is_convex():
            raise InputError(
                "The objective is not convex by CVXPY's rules. If it is a ratio, return the pair "
                "(numerator, denominator) and do not divide."
            )
        if not self._denominator.is_affine():
            raise InputError("The objective's denominator must be affine, like code.mean + 1.")

    def value(self, lengths: Floats) -> float:
        """Infinite outside the objective's domain."""
        numerator, denominator = self._parts(lengths)
        return numerator / denominator if denominator > 0 else math.inf

    def level(self, lengths: Floats) -> float:
        return self.value(lengths) / self.unit

    def theta_at(self, level: float) -> float:
        return level * self.unit if math.isfinite(level) else 0.0

    def level_at(self, theta: float) -> float:
        return theta / self.unit

    def unit_at(self, lengths: Floats) -> float:
        """The change for one bit near these lengths."""
        return self._change_per_bit(lengths) or self.unit

    def inner_value(self, lengths: Floats, level: float) -> float:
        numerator, denominator = self._parts(lengths)
        return numerator - self.theta_at(level) * denominator

    def denominator(self, lengths: Floats) -> float:
        return self._parts(lengths)[1]

    def inner(self, code: LengthExpressions, theta: cp.Parameter) -> tuple[cp.Expression, float]:
        numerator, denominator = self.written_on(code)
        scale = abs(self.denominator(self.start)) or 1.0
        return (numerator - theta * denominator) / (scale * self.unit), scale

    def inner_gradient(self, lengths: Floats, level: float) -> Floats | None:
        """That of numerator − θ denominator, if it has one at these lengths."""
        return self._gradient(self._numerator - self.theta_at(level) * self._denominator, lengths)

    def denominator_gradient(self) -> Floats | None:
        return self._gradient(self._denominator, self.start)

    def _parts(self, lengths: Floats) -> tuple[float, float]:
        self._lengths.assign(lengths)
        with users_code("objective", self.problem), np.errstate(all="ignore"):
            outside = any(np.max(rule.violation()) > 0 for rule in self._domain)
            numerator = float(values_of(self._numerator)[0])
            denominator = float(values_of(self._denominator)[0])
        return math.inf if outside or math.isnan(numerator) else numerator, denominator

    def _gradient(self, expression: cp.Expression, lengths: Floats) -> Floats | None:
        self._lengths.assign(lengths)
        slopes = self._lengths.jacobian(expression)
        return None if slopes is None else np.asarray(slopes.toarray().ravel())

    def _change_per_bit(self, lengths: Floats) -> float:
        def evaluate(point: Floats) -> Floats:
            return np.array([self.value(point)])

        return float(change_per_step(evaluate, lengths, np.ones(lengths.size))[0])
