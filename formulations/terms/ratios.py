"""An objective as Dinkelbach's method sees it: a convex numerator over an affine denominator.

A point's *cost* is what searches compare. For either age it is the reduced form's excess, and for a
user's objective it is the value itself.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.curvature import seems_piecewise_linear
from agecode.formulations.cvx.kinds import Kind, kind_of
from agecode.formulations.cvx.trees import arguments_of
from agecode.formulations.numerics import Floats, Mask
from agecode.formulations.reduced import ReducedForm
from agecode.formulations.terms.evaluation import Entries, entries_of, values_of
from agecode.formulations.terms.expressions import RealLengths
from agecode.formulations.terms.point import Point, Unknowns
from agecode.formulations.terms.rules import Rule
from agecode.formulations.terms.sensitivity import change_per_bit, gentlest_change

_NEAR_ZERO = 1e-3  # bits: a value within this of zero has no size of its own to be measured by
_STEEPEST = 1e4  # units for one bit, which a solver can still resolve

Move = Callable[[cp.Expression], cp.Expression]  # writes a user's term on a program's variables


@dataclass(frozen=True, eq=False)
class Inner:
    """The objective of p(θ), scaled for a solver.

    numerator − θ denominator is `scale` times `expression`, which a bit moves by about one. `unit`
    is the cost that the program was scaled to count as one.
    """

    expression: cp.Expression
    scale: float
    unit: float


@dataclass(frozen=True, eq=False)
class Quotient:
    """A user's objective in CVXPY: `top` over `bottom`."""

    top: cp.Expression
    bottom: cp.Expression


class Ratio(ABC):
    """What every method asks of an objective.

    `written` holds a user's objective in CVXPY. It is None for an age, which has closed forms.
    Users see p(θ) divided by `inner_unit`.
    """

    written: Quotient | None = None
    inner_unit = 1.0
    has_own_variables = False  # whether the numerator has variables of the user's own
    may_fall_without_end = False  # as codewords grow

    @property
    def numerators(self) -> list[cp.Expression]:
        """The numerator that the user wrote, if there is one, to be checked like a constraint."""
        return [] if self.written is None else [self.written.top]

    @abstractmethod
    def cost(self, point: Point) -> float:
        """What searches compare. It is infinite where the objective has no value."""

    @abstractmethod
    def denominator(self, point: Point) -> float:
        """The ratio's denominator at this point."""

    @abstractmethod
    def inner_value(self, point: Point, cost: float) -> float:
        """Numerator − θ denominator at this point, for the θ of this cost."""

    @abstractmethod
    def inner_scale(self, point: Point) -> float:
        """What an error in p(θ) is measured against, near this point."""

    @abstractmethod
    def theta_at(self, cost: float) -> float:
        """The θ that users see for this cost."""

    @abstractmethod
    def cost_at(self, theta: cp.Expression | float) -> cp.Expression | float:
        """The cost for this θ: the inverse of `theta_at`."""

    @abstractmethod
    def unit_at(self, point: Point) -> float:
        """The cost that a tolerance counts in, near this point."""

    @abstractmethod
    def scale_at(self, point: Point) -> float:
        """The cost that a program around this point counts as one."""

    @abstractmethod
    def value_per_cost(self, throughput: float) -> float:
        """How much the value that users see changes for a unit of cost."""

    @abstractmethod
    def reported(self, point: Point) -> tuple[float, float] | tuple[None, None]:
        """The point's value and unit for an `Answer`. An age has none: the problem works it out."""

    @abstractmethod
    def on(self, form: ReducedForm) -> "Ratio":
        """The same objective for a reduced form that differs only in its length limits."""

    @abstractmethod
    def better_start(self, shannon: Point, flat: Point) -> Point:
        """Which of Shannon's lengths and a flat code a solve should start from."""

    @abstractmethod
    def sortable(self, form: ReducedForm, to_beat: float) -> Mask | bool:
        """Where sorting a code cannot raise this objective in a way that its moments hide."""

    @abstractmethod
    def inner(
        self,
        code: RealLengths,
        centre: Point,
        cost: cp.Expression,
        move: Move,
        spread: cp.Expression | None = None,
    ) -> Inner:
        """The objective of p(θ) on this code, scaled around `centre`.

        `spread` may give a better form for the mean of the squared offsets, where that is needed.
        """


class AgeRatio(Ratio):
    """The average age or the peak age. A cost is the reduced form's excess, in bit times."""

    def __init__(self, form: ReducedForm) -> None:
        self.form = form
        self.inner_unit = form.inner_unit

    def cost(self, point: Point) -> float:
        return self.form.excess(point.lengths)

    def denominator(self, point: Point) -> float:
        m, _ = self.form.moments(point.lengths)
        return self.form.denominator_at(m)

    def inner_value(self, point: Point, cost: float) -> float:
        return self.form.inner_objective(point.lengths, cost)

    def inner_scale(self, point: Point) -> float:
        # A free codeword on an infinitely fast source has a denominator of zero.
        return max(self.denominator(point), 1.0)

    def theta_at(self, cost: float) -> float:
        return self.form.theta_at(cost)

    def cost_at(self, theta: cp.Expression | float) -> cp.Expression | float:
        return self.form.excess_of(theta)

    def unit_at(self, point: Point) -> float:
        return 1.0

    def scale_at(self, point: Point) -> float:
        return 1.0

    def value_per_cost(self, throughput: float) -> float:
        return 1 / throughput

    def reported(self, point: Point) -> tuple[None, None]:
        return None, None

    def on(self, form: ReducedForm) -> "AgeRatio":
        return AgeRatio(form)

    def better_start(self, shannon: Point, flat: Point) -> Point:
        return shannon

    def sortable(self, form: ReducedForm, to_beat: float) -> Mask:
        return form.sortable_below(to_beat)

    def inner(
        self,
        code: RealLengths,
        centre: Point,
        cost: cp.Expression,
        move: Move,
        spread: cp.Expression | None = None,
    ) -> Inner:
        """The paper's (14), expanded around the code's reference so that nothing cancels."""
        form = self.form
        weight = form.mean_weight
        m, s = form.moments(code.reference)
        mean_change = form.p @ code.offset
        scale = form.mean_cost_at(m, s)
        curved: cp.Expression | float = 0.0
        if not form.age.is_linear:
            scale = max(weight * max(m + form.wait, 1e-2), m)  # a nearly free code would blow it up
            squares = cp.sum_squares(cp.multiply(np.sqrt(form.p / (2 * scale)), code.offset))
            curved = (
                (squares if spread is None else spread / (2 * scale))
                + weight / scale * cp.square(mean_change)
                + form.p * (code.reference + form.overhead) / scale @ code.offset
            )
        linear = form.inner_mean_cost(m, cost) / scale * mean_change
        at_reference = form.denominator_at(m) / scale * (form.excess_at(m, s) - cost)
        return Inner(curved + linear + at_reference, scale, 1.0)


class OwnRatio(Ratio):
    """A user's objective: `top` over `bottom`, which has a value where `domain` holds."""

    may_fall_without_end = True

    def __init__(
        self, top: cp.Expression, bottom: cp.Expression, domain: list[Rule], unknowns: Unknowns
    ) -> None:
        self.top = top
        self.bottom = bottom
        self.written = Quotient(top, bottom)
        self.unknowns = unknowns
        self.has_own_variables = bool(unknowns.own_in(top))
        # A solver meets an equality or a cone only nearly. The model has a tolerance for those.
        self.domain = [rule for rule in domain if rule.is_inequality]

    def cost(self, point: Point) -> float:
        return float(self._quotient(point).values[0])

    def denominator(self, point: Point) -> float:
        return float(values_of(self.bottom, self.unknowns.values_at(point))[0])

    def inner_value(self, point: Point, cost: float) -> float:
        return float(self._numerator(point).values[0]) - cost * self.denominator(point)

    def inner_scale(self, point: Point) -> float:
        return self.denominator(point)

    def theta_at(self, cost: float) -> float:
        return cost

    def cost_at(self, theta: cp.Expression | float) -> cp.Expression | float:
        return theta

    def unit_at(self, point: Point, largest_zero: float = 1.0) -> float:
        """What a tolerance counts in: the change for one bit, but never more than the value.

        A value that is zero but for a thousandth of a bit counts as that large. `largest_zero`
        keeps an objective that is steep in every direction from passing for zero.
        """
        change = _change_per_bit(self._quotient, point)
        size = abs(self.cost(point))
        if size < _NEAR_ZERO * change:
            gentlest = gentlest_change(lambda x: self.cost(point.with_lengths(x)), point.lengths)
            size = max(size, _NEAR_ZERO * min(gentlest, largest_zero))
        return min((each for each in (change, size) if 0 < each < math.inf), default=1.0)

    def scale_at(self, point: Point) -> float:
        return self.unit_at(point, largest_zero=math.inf)

    def value_per_cost(self, throughput: float) -> float:
        return 1.0

    def reported(self, point: Point) -> tuple[float, float]:
        return self.cost(point), self.unit_at(point)

    def on(self, form: ReducedForm) -> "OwnRatio":
        return self

    def better_start(self, shannon: Point, flat: Point) -> Point:
        """The start that costs less. Under a steep penalty on long codewords that is `flat`."""
        return min(shannon, flat, key=self.cost)

    def sortable(self, form: ReducedForm, to_beat: float) -> bool:
        return True

    def inner(
        self,
        code: RealLengths,
        centre: Point,
        cost: cp.Expression,
        move: Move,
        spread: cp.Expression | None = None,
    ) -> Inner:
        """The user's own numerator − θ denominator. It may understate a very steep penalty."""
        unit = self.scale_at(centre)
        scale = unit * (abs(self.denominator(centre)) or 1.0)
        top = self.top
        if kind_of(top) is Kind.SUM:
            top = sum(self._gentler(term, centre, _STEEPEST * scale) for term in arguments_of(top))
        return Inner((move(top) - cost * move(self.bottom)) / scale, scale, unit)

    def _gentler(self, term: cp.Expression, centre: Point, steepest: float) -> cp.Expression:
        """A penalty that is too steep for a solver, divided. Where it is zero, nothing changes."""

        def penalty(point: Point) -> Entries:
            return entries_of([term], self.unknowns.values_at(point))

        if not term.is_nonneg():
            return term
        if not seems_piecewise_linear(term) and penalty(centre).values[0] != 0:
            return term
        steepness = _change_per_bit(penalty, centre) / steepest
        return term / steepness if steepness > 1 else term

    def _numerator(self, point: Point) -> Entries:
        values = self.unknowns.values_at(point)
        if all(rule.holds(values) for rule in self.domain):
            numerator = entries_of([self.top], values)
            if not np.isnan(numerator.values[0]):
                return numerator
        return _UNDEFINED

    def _quotient(self, point: Point) -> Entries:
        denominator = self.denominator(point)
        if not denominator > 0:
            return _UNDEFINED
        numerator = self._numerator(point)
        return Entries(numerator.values / denominator, numerator.size / denominator)


_UNDEFINED = Entries(np.full(1, np.inf), np.zeros(1))


def _change_per_bit(number: Callable[[Point], Entries], point: Point) -> float:
    def measure(lengths: Floats) -> Entries:
        return number(point.with_lengths(lengths))

    return float(change_per_bit(measure, point.lengths)[0])
