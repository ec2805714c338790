"""The one form that every policy reduces to, and the paper's formulas in it.

All times here are bit times. Packets have service times S = overhead + length, drawn from p, with
m = E[S] and s = E[S²]. The link idles for an exponential time of mean a before each packet, and
ρ packets are sent on average for each one that resets the age. Then

    age = ρ (m + a) + s / (2 (m + a)),

which for ρ = 1 is Theorems 1 and 2. The part ρa, the floor, is the same for every code and can
swamp the rest, so solvers work with the excess over it. The peak age is m + ρ (m + a).

Under a duty cycle d a bit keeps the transmitter busy 1/d times as long, and that is the form's
unit of time. The formulas then stay as they are, with ρ − 1 + d in place of ρ as the weight of m.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from agecode.formulations.kraft import kraft_offset
from agecode.formulations.numerics import BLOCK, TINY, Floats, blocks

Real = TypeVar("Real", float, Floats)


def excess_age(m: Real, s: Real, a: Real, rho: Real) -> Real:
    """The age less ρa. TINY makes it zero for a free codeword on an infinitely fast source."""
    return rho * m + s / (2 * (m + a) + TINY)


def excess_peak(m: Real, rho: Real) -> Real:
    """The peak age less ρa."""
    return (rho + 1) * m


def mean_cost(m: Real, s: Real, a: Real, rho: Real) -> Real:
    """c: what a unit of E[S] costs where one of E[S²]/2 costs 1.

    So the age changes with length i at the rate p_i (S_i + c) / (m + a).
    """
    return rho * (m + a) - s / (2 * (m + a) + TINY)


@dataclass(frozen=True, eq=False)
class ReducedForm:
    """All a solver knows of a problem. `p` is descending; `lower` and `upper` bound lengths.

    `wait` is a, `mean_weight` is ρ, and `floor` is the part of the age that no code changes.
    With `peak` the objective is the peak age, and that is what `excess` speaks of.
    """

    p: Floats
    wait: float
    mean_weight: float
    overhead: float
    lower: Floats
    upper: Floats
    bounded: bool
    floor: float
    peak: bool = False
    duty_cycle: float = 1.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "packets" in state:  # as version 0.1 pickled it
            rho = state.pop("packets")
            state |= {"mean_weight": rho, "floor": rho * state["wait"]}
        vars(self).update(state)

    def moments(self, lengths: Floats) -> tuple[float, float]:
        """E[S] and E[S²]."""
        if self.p.size <= BLOCK:
            return _moments(self.p, lengths + self.overhead)
        sums = [_moments(self.p[i], lengths[i] + self.overhead) for i in blocks(self.p.size)]
        return math.fsum(m for m, _ in sums), math.fsum(s for _, s in sums)

    def excess(self, lengths: Floats) -> float:
        return self.excess_at(*self.moments(lengths))

    def excess_at(self, m: float, s: float) -> float:
        if self.peak:
            return excess_peak(m, self.mean_weight)
        return excess_age(m, s, self.wait, self.mean_weight)

    def mean_cost_at(self, m: float, s: float) -> float:
        return mean_cost(m, s, self.wait, self.mean_weight)

    @property
    def peak_gradient(self) -> Floats:
        """The peak age is linear in the lengths."""
        return excess_peak(1.0, self.mean_weight) * self.p

    def inner_objective(self, lengths: Floats, excess: float) -> float:
        """The objective of the paper's p(θ) at θ = ρa + excess, in a form where a² cancels."""
        m, s = self.moments(lengths)
        if self.peak:
            return self.excess_at(m, s) - excess
        return s / 2 + (m + self.wait) * (self.mean_weight * m - excess)

    def inner_mean_cost(self, m: float, excess: Any) -> Any:
        """What a unit of E[S] costs in p(θ), where one of E[S²]/2 costs 1."""
        return self.mean_weight * (2 * m + self.wait) - excess

    def theta_at(self, excess: float) -> float:
        """θ is in plain bit times, whatever the duty cycle."""
        return (self.floor + excess) / self.duty_cycle

    def excess_of(self, theta: Any) -> Any:
        return theta * self.duty_cycle - self.floor

    @property
    def inner_unit(self) -> float:
        """Dividing p(θ) or β by this gives it in plain bit times too."""
        return self.duty_cycle if self.peak else self.duty_cycle**2

    @cached_property
    def least_mean(self) -> float:
        """No code has a smaller E[S]: entropy bounds it, and so do the minimum lengths."""
        entropy = -float(self.p @ np.log2(self.p))
        return self.overhead + max(entropy, float(self.p @ self.lower)) * (1 - 1e-9)

    def shannon_lengths(self) -> Floats:
        """The real lengths of least mean within the bounds: −log2 p where there are none."""
        shape = -np.log2(self.p)
        return self.clip(shape + kraft_offset(shape, self.lower, self.upper))

    def clip(self, lengths: Floats) -> Floats:
        return np.minimum(np.maximum(lengths, self.lower), self.upper)


def _moments(p: Floats, service: Floats) -> tuple[float, float]:
    terms = p * service
    first = float(terms.sum())
    terms *= service
    return first, float(terms.sum())
