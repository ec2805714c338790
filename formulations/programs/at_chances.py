"""A request for a policy as the terms of an ordinary `Problem`, at whatever chances that has.

Let T be the mean time for each update that finds the link idle, which is affine in the lengths. A
rate is then a number over T, the airtime is affine over T, and an age is a convex quadratic over T.
So every term that is convex in those is, times T, convex in the lengths.

Nothing here loads CVXPY until it is needed, so that a pickle can hold it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints, Mask
from agecode.formulations.problem import Problem
from agecode.formulations.sending.demands import Demands, PolicyRequest

# For each tolerance, of a curved row's size. A row that no length moves needs it as an interior.
_ROOM = 5e-8


def problem_at(request: PolicyRequest, chances: Floats, tolerances: float = 2) -> Problem:
    """The problem of finding the lengths at these chances, under the same terms.

    Its constraints are loosened by so many `tolerances`.
    """
    problem = request.space.problem_at(chances)
    if request.demands.has_chances.all() and not request.conics:
        return problem
    objective = KeptObjective(request) if request.has_objective else problem.objective
    return replace(problem, constraints=KeptDemands(request, tolerances), objective=objective)


@dataclass(frozen=True, eq=False)
class KeptDemands:
    """A request's constraints. The linear ones keep their places, and the curved ones follow."""

    request: PolicyRequest
    tolerances: float

    def __call__(self, code: Any) -> list[Any]:
        times = _TimesPeriod.of(self.request, code)
        demands = self.request.demands
        loosened = demands.loosened(self.tolerances)
        on_chances = demands.loosened().on_chances @ code.problem.send_probabilities
        is_broken = loosened.has_chances & (on_chances + demands.loosened().constant > 0)
        sides = _Sides(loosened, times)
        # `min_coverage` has the owner −1, and so the last place.
        rules: list[Any] = [True] * (demands.owners.max(initial=-1) + 2)
        order = np.argsort(loosened.owners, kind="stable")
        owners, firsts = np.unique(loosened.owners[order], return_index=True)
        for owner, rows in zip(owners, np.split(order, firsts[1:]), strict=False):
            rules[owner] = not is_broken[rows].any() and sides.at_most_zero(rows)
        return rules + times.curved_rules(self.tolerances)


@dataclass(frozen=True, eq=False)
class KeptObjective:
    """A request's objective, as a ratio."""

    request: PolicyRequest

    def __call__(self, code: Any) -> tuple[Any, Any]:
        times = _TimesPeriod.of(self.request, code)
        if times.cost is None:
            raise InputError("This objective of a best policy needs that policy's constraints too.")
        return times.cost, times.period


class _TimesPeriod:
    """The policy's quantities times the `period` T, in the problem's unit of time."""

    def __init__(self, request: PolicyRequest, code: Any) -> None:
        problem = code.problem
        space = request.space
        if problem.source.symbols != space.source.symbols:
            raise InputError("These terms are those of a best policy for another source.")
        self.request = request
        self.code = code
        self.cost: Any = None
        overhead = problem.overhead
        idle = 1 / problem.rate
        # T is `per_digit` times the mean length, plus `at_zero`.
        self.per_digit = problem.coverage / problem.throughput
        self.at_zero = self.per_digit * overhead + idle
        self.period = self.per_digit * code.mean + self.at_zero
        self.rates = problem.source.probabilities * problem.send_probabilities * (1 - problem.loss)
        # A stream's age times T is (cycles · T² + silences · T) / its share, plus the spread.
        self.silence = (1 - problem.duty_cycle) * idle
        self.cycles = 1 / (1 - problem.loss) - 1 + problem.duty_cycle
        self.shares = space.by_stream(self.rates) / (1 - problem.loss)
        second = code.second_moment + overhead * (2 * code.mean + overhead)
        self.spread = self.per_digit / problem.throughput / 2 * second
        self.age_numerator = self.cycles * self.period**2 + self.silence * self.period

    @classmethod
    def of(cls, request: PolicyRequest, code: Any) -> "_TimesPeriod":
        """One for each code, so that the constraints and the objective share their variables."""
        code.note_order_as_seen()
        if "_times_period" not in vars(code):
            code._times_period = cls(request, code)
        return code._times_period  # type: ignore[no-any-return]

    def curved_rules(self, tolerances: float) -> list[Any]:
        import cvxpy as cp

        from agecode.formulations.programs.conic_part import ConicPart

        problem = self.code.problem
        rules = []
        for conic in self.request.conics:
            slack = tolerances * _ROOM
            values = np.zeros(conic.units.size)
            if conic.is_on_chances:
                values[: self.rates.size] = problem.send_probabilities
                rules += ConicPart(conic, values, slack).rules()
                continue
            ages = cp.Variable(self.shares.size)
            rules.append(self.age_numerator / self.shares + self.spread <= ages)
            airtime = problem.duty_cycle * (self.period - 1 / problem.rate)
            values = cp.hstack([0 * self.rates, self.rates, airtime, ages])
            part = ConicPart(conic, values, slack * (self.per_digit + self.at_zero), self.period)
            rules += part.rules()
            self.cost = part.cost
        return rules


class _Sides:
    """Each linear demand times T: slopes · mean + levels, and the ages' terms."""

    def __init__(self, demands: Demands, times: _TimesPeriod) -> None:
        problem = times.code.problem
        on_period = demands.constant + demands.on_airtime * problem.duty_cycle
        self._times = times
        self._is_on_lengths = ~demands.has_chances
        self._slopes = on_period * times.per_digit
        self._levels = self._slopes * problem.overhead + demands.constant / problem.rate
        self._levels += demands.on_rates @ times.rates
        self._on_numerator = demands.on_ages @ (1 / times.shares)
        self._on_spread = demands.on_ages.sum(axis=1)

    def at_most_zero(self, rows: Ints) -> Any:
        """One constraint for these rows, with only those that matter."""
        rows = rows[self._is_on_lengths[rows]]
        has_ages = self._on_spread[rows] > 0
        rows = rows[has_ages | _is_tightest(self._slopes[rows], self._levels[rows], ~has_ages)]
        if not rows.size:
            return True
        side = self._slopes[rows] * self._times.code.mean + self._levels[rows]
        if has_ages.any():
            side += self._on_numerator[rows] * self._times.age_numerator
            side += self._on_spread[rows] * self._times.spread
        return side <= 0


def _is_tightest(slopes: Floats, levels: Floats, among: Mask) -> Mask:
    """Of some rows slopes · mean + levels <= 0, those that say all that the others do."""
    is_tightest = (slopes == 0) & (levels > 0)
    for sign in (1, -1):
        rows = np.flatnonzero(among & (sign * slopes > 0))
        if rows.size:
            is_tightest[rows[np.argmax(levels[rows] / np.abs(slopes[rows]))]] = True
    return np.asarray(is_tightest)
