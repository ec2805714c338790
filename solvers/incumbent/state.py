"""What a solve through CVXPY knows so far: its best valid point, and the bounds below that."""

import enum
import math
from dataclasses import dataclass, field
from functools import cached_property

from agecode.formulations.errors import SolverError
from agecode.formulations.kraft import MAX_LENGTH
from agecode.formulations.numerics import EPS, Floats
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.terms.model import Model
from agecode.formulations.terms.point import Point
from agecode.solvers.dinkelbach import InnerBound
from agecode.solvers.solution import Multiplier, Step

# These three are in a valid point's unit.
CLOSED_GAP = 1e-6  # what `optimal` allows
DISPROOF = 5e-7  # a point that misses a constraint within the tolerance can gain a little
_WORTH_OF_EXACTNESS = 4e-7  # what we pay for real lengths that miss no inequality at all
# Bounds stop at MAX_LENGTH, so near it an objective that falls without end would look optimal.
_LONGEST_PROVEN = 0.99 * MAX_LENGTH


class Basis(enum.Enum):
    """What a bound rests on, from the least trusting to the most. docs/solvers.md explains each."""

    CLOSED_FORM = "closed form"
    MULTIPLIERS = "closed form with the constraints' multipliers"
    HULL = "branch and bound"
    CONE_DUAL = "the cone program's dual, within a range of the answer"
    HIGHS = "HiGHS's search"
    SCIP = "SCIP's search"


@dataclass(frozen=True, eq=False)
class Bound:
    """A cost that no valid point is below, provided that `basis` holds.

    The multipliers are those of the solve that gave the bound. A tight bound has true ones.
    `inner` is the program's bound on p(θ) that this one follows from, if a program gave it.
    """

    cost: float
    basis: Basis
    beta: float | None = None
    multipliers: tuple[Multiplier, ...] = ()
    inner: InnerBound | None = None


NO_BOUND = Bound(-math.inf, Basis.CLOSED_FORM)


@dataclass(frozen=True, eq=False)
class ValidPoint:
    """A valid point and its cost."""

    model: Model
    point: Point
    cost: float

    @cached_property
    def unit(self) -> float:
        """The cost that tolerances count in."""
        return self.model.ratio.unit_at(self.point)

    @cached_property
    def is_inside(self) -> bool:
        return self.model.inequality_miss(self.point) == 0

    def gap_to(self, bound: Bound) -> float:
        """The distance between this point's cost and the bound, in `unit`.

        Lying a little below a bound is as doubtful as lying above it.
        """
        return abs(self.cost - bound.cost) / self.unit

    def disproves(self, bound: Bound) -> bool:
        """Whether this point lies below the bound, or below the bound on p(θ) that gave that."""
        if bound.cost > self.cost and self.gap_to(bound) > DISPROOF:
            return True
        if bound.inner is None:
            return False
        ratio = self.model.ratio
        value = ratio.inner_value(self.point, bound.inner.theta)
        return bound.inner.is_contradicted_by(value, ratio.denominator(self.point))


@dataclass(eq=False)
class SearchState:
    """The incumbent, which is the best valid point so far, and the bounds that still stand.

    The model judges each point that is offered. A valid one below a bound removes that bound.
    `doubts_scale` says that a bound was withheld, because a user's variable may be badly scaled.
    """

    model: Model
    incumbent: ValidPoint | None = None
    bounds: list[Bound] = field(default_factory=list)
    disproved: list[Bound] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    failures: list[SolverError] = field(default_factory=list)
    doubts_scale: bool = False
    solver: str = "auto"  # the last one that took part

    def judged(self, point: Point) -> ValidPoint | None:
        """The point with its cost, or None if it is not valid."""
        if not self.model.is_code(point.lengths) or self.is_endless(point.lengths):
            return None
        if not self.model.unknowns.attributes_allow(point):
            return None
        cost = self.model.cost(point)
        if not cost < math.inf or self.model.broken_rule(point):
            return None
        return ValidPoint(self.model, point, cost)

    def offer(self, point: Point) -> bool:
        """Keep the point if it is valid and better than the best. Returns whether it is."""
        if self.incumbent is not None and not self.model.cost(point) < self.incumbent.cost:
            return False
        candidate = self.judged(point)
        return candidate is not None and self.keep(candidate)

    def keep(self, candidate: ValidPoint) -> bool:
        """Make a valid point the incumbent unless it is worse. Returns whether it became that."""
        self._withdraw([bound for bound in self.bounds if candidate.disproves(bound)])
        if self.incumbent is not None and not self._is_as_good(candidate, self.incumbent):
            return False
        self.incumbent = candidate
        return True

    def claim(self, bound: Bound) -> bool:
        """Keep the bound unless the best point disproves it. Returns whether it stands."""
        self.bounds.append(bound)
        if self.incumbent is not None and self.incumbent.disproves(bound):
            self._withdraw([bound])
        return bound in self.bounds

    def withdraw_all(self, basis: Basis) -> None:
        """Drop every bound on this basis, because its program was seen to be wrong."""
        self.bounds = [bound for bound in self.bounds if bound.basis is not basis]

    @property
    def bound(self) -> Bound:
        """The least trusting bound that closes the gap, or the nearest if none does."""
        bounds = self.bounds or [NO_BOUND]
        best = self.incumbent
        if best is None:
            return max(bounds, key=lambda bound: bound.cost)
        for basis in Basis:
            closing = [b for b in bounds if b.basis is basis and best.gap_to(b) <= CLOSED_GAP]
            if closing:
                return min(closing, key=best.gap_to)
        return min(bounds, key=best.gap_to)

    @property
    def gap(self) -> float:
        """The distance from the incumbent to the bound, in the incumbent's unit."""
        return math.inf if self.incumbent is None else self.incumbent.gap_to(self.bound)

    @property
    def is_closed(self) -> bool:
        return self.gap <= CLOSED_GAP

    def is_endless(self, lengths: Floats) -> bool:
        """Whether a user's objective has driven a codeword as far as our own limit."""
        if not self.model.ratio.may_fall_without_end:
            return False
        is_uncapped = self.model.problem.form.upper == math.inf
        return bool((is_uncapped & (lengths > _LONGEST_PROVEN)).any())

    def _is_as_good(self, new: ValidPoint, old: ValidPoint) -> bool:
        allowed = 4 * EPS * abs(old.cost)
        if not self.model.problem.integer and new.is_inside != old.is_inside:
            worth = _WORTH_OF_EXACTNESS * old.unit
            allowed = worth if new.is_inside else -worth
        return new.cost <= old.cost + allowed

    def _withdraw(self, false: list[Bound]) -> None:
        """Drop these bounds. Where a program gave one, its other bounds are as doubtful."""
        self.disproved += false
        self.bounds = [bound for bound in self.bounds if bound not in false]
        for bound in false:
            if bound.inner is not None:
                self.withdraw_all(bound.basis)


@dataclass(frozen=True, eq=False)
class Task:
    """What a method is given: the scaled terms, and the state that it reports to.

    `least_denominator` holds for every valid code. It turns a bound on p(θ) into one on θ.
    """

    terms: ScaledTerms
    state: SearchState
    least_denominator: float
