"""What a problem minimises. Each objective gives its own value, gradient, bound and name.

The two ages are formulas in the reduced form's m, s, a and ρ, and take floats or arrays alike.
Each is a floor that no code changes, plus an excess that is a ratio.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import TINY

Goal = Literal["age", "peak"] | Callable[[Any], Any]


class Objective:
    """Something that a problem can minimise.

    `name` is what reports call it, and `attribute` where a solution or a run holds it.
    """

    name: str
    attribute: str
    least_value: float


class Formula(Objective, ABC):
    """An objective that is a formula in the moments of a packet's time: one of the two ages.

    p(θ) has the term `curvature` · s/2, and is in the `time_power`th power of a time.
    """

    least_value = 0.0
    curvature: float
    time_power: int

    @property
    def is_linear(self) -> bool:
        """Whether it is linear in the lengths, so that the code of least mean minimises it."""
        return self.curvature == 0

    @abstractmethod
    def excess(self, m: Any, s: Any, a: Any, rho: Any) -> Any:
        """The value less the floor."""

    @abstractmethod
    def denominator(self, m: Any, a: Any) -> Any: ...

    @abstractmethod
    def mean_cost(self, m: Any, s: Any, a: Any, rho: Any) -> Any:
        """c: the gradient in length i is p_i (curvature · S_i + c) / denominator."""

    @abstractmethod
    def inner(self, m: Any, s: Any, a: Any, rho: Any, excess: Any) -> Any:
        """Numerator − θ denominator at θ = floor + `excess`, in a form where the floor cancels."""

    @abstractmethod
    def inner_mean_cost(self, m: Any, a: Any, rho: Any, excess: Any) -> Any:
        """The c in the gradient of `inner`, as `mean_cost` gives it for the age."""

    def least_excess(self, least_mean: Any, a: Any, rho: Any) -> Any:
        """A bound on every code with at least this mean, since s is at least m²."""
        return self.excess(least_mean, least_mean * least_mean, a, rho)

    # The rest serves the choice of what to send, which solvers/bounds/selection.py derives.

    @abstractmethod
    def sending_terms(self, rho: float, theta: float, cycle: float) -> tuple[float, float, float]:
        """The slope and the reward in a packet's cost, and the cycle by which both are divided."""

    @abstractmethod
    def sending_constant(self, slope: float, wait: float, floor: float) -> float:
        """The term that belongs to no symbol, from the wait and the floor at full coverage."""

    @abstractmethod
    def least_total(self, q: float, least_time: float, floor: float, theta: float) -> float:
        """The least q · denominator of a code below θ, given the least q and the least T."""

    @abstractmethod
    def greatest_denominator(self, rho: float, value: float) -> float:
        """The greatest denominator that a code can have if its value is below this one."""


class AverageAge(Formula):
    """The paper's (10): ρ (m + a) + s / (2 (m + a)), with ρ = 1."""

    name = attribute = "age"
    curvature = 1.0
    time_power = 2

    def excess(self, m: Any, s: Any, a: Any, rho: Any) -> Any:
        # TINY makes it zero for a free codeword on an infinitely fast source.
        return rho * m + s / (2 * (m + a) + TINY)

    def denominator(self, m: Any, a: Any) -> Any:
        return m + a

    def mean_cost(self, m: Any, s: Any, a: Any, rho: Any) -> Any:
        return rho * (m + a) - s / (2 * (m + a) + TINY)

    def inner(self, m: Any, s: Any, a: Any, rho: Any, excess: Any) -> Any:
        """The paper's (14): s/2 + m² + (2a − θ) m + a² − θa."""
        return s / 2 + (m + a) * (rho * m - excess)

    def inner_mean_cost(self, m: Any, a: Any, rho: Any, excess: Any) -> Any:
        return rho * (2 * m + a) - excess

    def sending_terms(self, rho: float, theta: float, cycle: float) -> tuple[float, float, float]:
        return 2 * rho - theta / cycle, rho * cycle, cycle

    def sending_constant(self, slope: float, wait: float, floor: float) -> float:
        return slope * wait

    def least_total(self, q: float, least_time: float, floor: float, theta: float) -> float:
        return least_time

    def greatest_denominator(self, rho: float, value: float) -> float:
        return value / rho


class MeanPeak(Formula):
    """The mean age just before a delivery: m + ρ (m + a). It is linear in the lengths."""

    name = "peak age"
    attribute = "peak_age"
    curvature = 0.0
    time_power = 1

    def excess(self, m: Any, s: Any, a: Any, rho: Any) -> Any:
        return (rho + 1) * m

    def denominator(self, m: Any, a: Any) -> Any:
        return 1.0

    def mean_cost(self, m: Any, s: Any, a: Any, rho: Any) -> Any:
        return rho + 1

    def inner(self, m: Any, s: Any, a: Any, rho: Any, excess: Any) -> Any:
        return (rho + 1) * m - excess

    def inner_mean_cost(self, m: Any, a: Any, rho: Any, excess: Any) -> Any:
        return rho + 1

    def sending_terms(self, rho: float, theta: float, cycle: float) -> tuple[float, float, float]:
        return rho + 1, theta, 1.0

    def sending_constant(self, slope: float, wait: float, floor: float) -> float:
        return floor

    def least_total(self, q: float, least_time: float, floor: float, theta: float) -> float:
        return max(q, floor / theta if theta else 0)

    def greatest_denominator(self, rho: float, value: float) -> float:
        return 1.0


class Own(Objective):
    """A user's callable. Its value and gradient need CVXPY: see terms/ratios.py."""

    name = attribute = "value"
    least_value = -np.inf


AVERAGE_AGE = AverageAge()
PEAK_AGE = MeanPeak()
OWN = Own()
AGES: dict[Any, Formula] = {"age": AVERAGE_AGE, "peak": PEAK_AGE}


def check_objective(goal: Any) -> None:
    """Raise InputError unless `goal` is the name of an age, or a callable."""
    if not (callable(goal) or (isinstance(goal, str) and goal in AGES)):
        raise InputError(
            f"The objective must be 'age', 'peak' or, from Python, a callable, not {goal!r}."
        )


def objective_named(goal: Any) -> Objective:
    """The objective that `goal` stands for."""
    check_objective(goal)
    return OWN if callable(goal) else AGES[goal]
