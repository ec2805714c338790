"""Each objective with its own bound, for the solvers that run through CVXPY."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression

from agecode.formulations.errors import UnboundedError, UndefinedError
from agecode.formulations.kraft import MAX_LENGTH
from agecode.formulations.numerics import Floats
from agecode.formulations.objectives import OWN
from agecode.formulations.problem import Problem
from agecode.formulations.programs.added_constraints import AddedConstraints
from agecode.formulations.programs.expressions import RealLengths, values_of
from agecode.formulations.programs.own_objective import OwnObjective
from agecode.formulations.programs.ratios import AgeRatio, Ratio
from agecode.formulations.programs.rewriting import substituted
from agecode.formulations.programs.sensitivity import change_per_bit
from agecode.solvers.answer import Answer
from agecode.solvers.bounds.closed_form import Tangent, convex_gap, inner_gap, linear_gap, real_gap

# Where Kraft's sum has room to spare, the gradient at the optimum is zero give or take a solver's
# error, and a slope below zero bounds nothing. A little further on it is positive.
_NUDGES = (0, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4)
_CLOSE = 1e-9
_STEEPEST = 1e4  # levels for one bit
_ZERO = 1e-9  # of the denominator's change for one bit
_FALLING = 1e-6  # of the objective's change for one bit, at the shorter lengths
# Bounds stop at MAX_LENGTH, so near it an objective that falls without end would look optimal.
_LONGEST_PROVEN = 0.99 * MAX_LENGTH

Minimise = Callable[[Problem], Answer]


class BoundedRatio(Ratio):
    """`least_denominator` holds for every code. It turns a bound on p(θ) into one on the level."""

    least_denominator: float
    may_fall_without_end: bool
    least_scale = 0.0

    @abstractmethod
    def gap(self, lengths: Floats, tangent: Tangent | None = None) -> float:
        """The most by which any real lengths can beat these, as a level. It may be infinite."""

    @abstractmethod
    def inner_gap(self, lengths: Floats, level: float, scale: float, t: Tangent | None) -> float:
        """The most by which p(θ) / scale can lie below its objective at these lengths."""

    def admits(self, lengths: Floats) -> bool:
        return self.level(lengths) < math.inf

    def in_own_units(self, answer: Answer) -> Answer:
        """`answer`, whose gap is a level, as `judge` takes it. The user's variables are its own."""
        return replace(answer, own_values=self.added.own_values)

    def level_of(self, answer: Answer) -> float:
        return self.level(answer.lengths)

    def refuse_if_falling(self, shorter: Floats, longer: Floats) -> None:
        """Both are valid codes, and only a cap of ours kept `longer` from growing further."""


class BoundedAge(AgeRatio, BoundedRatio):
    may_fall_without_end = False
    least_scale = 1.0  # a free codeword on an infinitely fast source has no cycle

    def __init__(self, added: AddedConstraints) -> None:
        super().__init__(added)
        self.least_denominator = self.form.denominator_at(self.form.least_mean)

    def gap(self, lengths: Floats, tangent: Tangent | None = None) -> float:
        return real_gap(self.form, lengths, tangent)

    def inner_gap(self, lengths: Floats, level: float, scale: float, t: Tangent | None) -> float:
        return inner_gap(self.form, lengths, level, scale, t)


class BoundedOwn(OwnObjective, BoundedRatio):
    """A user's objective, bounded from its gradient by the closed form."""

    def __init__(self, added: AddedConstraints, minimise: Minimise) -> None:
        super().__init__(added)
        self.may_fall_without_end = not np.isfinite(self.form.upper).all()
        self.least_denominator = _least_denominator(self, minimise)

    def gap(self, lengths: Floats, tangent: Tangent | None = None) -> float:
        return own_gap(self, lengths, tangent, self.least_denominator)

    def inner_gap(self, lengths: Floats, level: float, scale: float, t: Tangent | None) -> float:
        depth = min(_depths(self, lengths, level, scale, t), default=math.inf)
        return depth + self.inner_value(lengths, level) / (scale * self.unit)

    def admits(self, lengths: Floats) -> bool:
        endless = (lengths > _LONGEST_PROVEN) & (self.form.upper == np.inf)
        return super().admits(lengths) and not endless.any()

    def solved_numerator(self, scale: float) -> cp.Expression:
        """A penalty too steep for a solver is made gentler. Where it is zero, nothing changes."""
        terms = self.numerator.args if isinstance(self.numerator, AddExpression) else []

        def gentler(term: cp.Expression) -> cp.Expression:
            def value(lengths: Floats) -> float:
                self.added.lengths.assign(lengths)
                return float(values_of(term)[0])

            if not (term.is_nonneg() and (term.is_pwl() or value(self.start) == 0)):
                return term
            excess = change_per_bit(value, self.start) / (_STEEPEST * scale * self.unit)
            return term / excess if excess > 1 else term

        return sum(map(gentler, terms)) if terms else self.numerator

    def in_own_units(self, answer: Answer) -> Answer:
        """It can be far flatter at its optimum than where the level was scaled."""
        value, unit = self.value(answer.lengths), self.unit_at(answer.lengths)
        answer = super().in_own_units(answer)
        return replace(answer, gap=answer.gap * self.unit / unit, value=value, unit=unit)

    def level_of(self, answer: Answer) -> float:
        return float(self.level_at(answer.value))

    def refuse_if_falling(self, shorter: Floats, longer: Floats) -> None:
        before, after = self.value(shorter), self.value(longer)
        stretched = np.where(longer > longer.max() - 1, MAX_LENGTH, longer)
        falls = after < before - _FALLING * self.unit_at(shorter) and math.isfinite(before)
        if falls and self.value(stretched) <= after:
            raise UnboundedError(
                "The objective is unbounded, or never reaches its least value: it keeps falling as "
                f"codewords grow, from {before:.6g} at length {shorter.max():,.0f} to "
                f"{after:.6g} at {longer.max():,.0f}. Set max_length, which can be up to "
                f"{MAX_LENGTH:,}, or make long codewords cost something."
            )


def bounded_ratio(added: AddedConstraints, minimise: Minimise) -> BoundedRatio:
    """`minimise` solves a problem. A denominator that only the constraints hold up needs it."""
    return BoundedOwn(added, minimise) if added.problem.goal is OWN else BoundedAge(added)


def own_gap(
    objective: OwnObjective, lengths: Floats, tangent: Tangent | None, least_denominator: float
) -> float:
    gap, denominator = math.inf, objective.denominator(lengths)
    for depth in _depths(objective, lengths, objective.level(lengths), denominator, tangent):
        gap = min(gap, max(0.0, depth) * denominator / least_denominator)
        if gap <= _CLOSE:
            break
    return min(gap, objective.level(lengths)) if objective.numerator.is_nonneg() else gap


def _depths(
    objective: OwnObjective, lengths: Floats, level: float, scale: float, tangent: Tangent | None
) -> Iterator[float]:
    """Bounds on −p(θ) / scale, from the gradients at these lengths and just past them."""
    form, per_level = objective.form.capped(), scale * objective.unit
    for nudge in _NUDGES:
        point = lengths + nudge
        gradient = objective.inner_gradient(point, level)
        if gradient is None or not np.isfinite(gradient).all():
            continue
        moved = tangent and Tangent(
            tangent.value + nudge * float(tangent.gradient.sum()), tangent.gradient
        )
        fall = convex_gap(form, point, gradient / per_level, moved)
        yield fall - objective.inner_value(point, level) / per_level


def _least_denominator(objective: OwnObjective, minimise: Minimise) -> float:
    """A positive number that the denominator is above at every code, or an error."""
    start, slopes, form = (
        objective.start,
        objective.gradient_of(objective.written_denominator, objective.start),
        objective.form,
    )
    assert slopes is not None  # it is affine
    least, slack = objective.denominator(start), _ZERO * float(np.abs(slopes).sum())
    if slopes.any():
        endless = ((slopes < 0) & (form.upper == np.inf)).any()
        least -= math.inf if endless else linear_gap(form.capped(), start, slopes)
        if not least > slack and (objective.problem.integer or not objective.added.are_limits):
            least = _solved_least_denominator(objective, minimise)
    if not least > slack:
        raise UndefinedError(
            "The objective's denominator can reach zero, so the ratio has no meaning. "
            "Make it positive at every code, or limit the lengths."
        )
    return least


def _solved_least_denominator(objective: OwnObjective, minimise: Minimise) -> float:
    def denominator(code: RealLengths) -> Any:
        lengths = {objective.added.lengths.offset.id: code.lengths}
        return substituted(objective.written_denominator, lengths)

    try:
        found = minimise(replace(objective.problem, objective=denominator))
    except UnboundedError:
        return -math.inf
    assert found.value is not None
    assert found.unit is not None
    return found.value - found.gap * found.unit
