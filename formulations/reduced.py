"""The one form that every policy reduces to, and the paper's formulas in it.

All times here are digit times, which at a radix of 2 are bit times.
Packets have service times S = overhead + length, drawn from p, with
m = E[S] and s = E[S²]. The link idles for an exponential time of mean a before each packet, and
ρ packets are sent on average for each one that resets the age. Then

    age = ρ (m + a) + s / (2 (m + a)),

which for ρ = 1 is Theorems 1 and 2. The part ρa, the floor, is the same for every code and can
swamp the rest, so solvers work with the excess over it.

Under a duty cycle d a bit keeps the transmitter busy 1/d times as long, and that is the form's
unit of time. The formulas then stay as they are, with ρ − 1 + d in place of ρ as the weight of m.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from agecode.formulations.kraft import MAX_LENGTH, kraft_offset, lengthen_to_kraft, widths
from agecode.formulations.numerics import BLOCK, Floats, Mask, blocks
from agecode.formulations.objectives import AVERAGE_AGE, Formula


@dataclass(frozen=True, eq=False)
class ReducedForm:
    """The numbers that a solver works on. `p` is descending; `lower` and `upper` limit lengths.

    `wait` is a, `mean_weight` is ρ, and `floor` is the part of the age that no code changes.
    `age` is the one that is minimised, or beside a user's objective the average age.
    """

    p: Floats
    wait: float
    mean_weight: float
    overhead: float
    lower: Floats
    upper: Floats
    limited: bool
    floor: float
    age: Formula = AVERAGE_AGE
    duty_cycle: float = 1.0
    radix: int = 2

    def moments(self, lengths: Floats) -> tuple[float, float]:
        """E[S] and E[S²]."""
        if self.p.size <= BLOCK:
            return _moments(self.p, lengths + self.overhead)
        sums = [_moments(self.p[i], lengths[i] + self.overhead) for i in blocks(self.p.size)]
        return math.fsum(m for m, _ in sums), math.fsum(s for _, s in sums)

    def excess(self, lengths: Floats) -> float:
        return self.excess_at(*self.moments(lengths))

    def excess_at(self, m: float, s: float) -> float:
        return float(self.age.excess(m, s, self.wait, self.mean_weight))

    def denominator_at(self, m: float) -> float:
        return float(self.age.denominator(m, self.wait))

    def mean_cost_at(self, m: float, s: float) -> float:
        return float(self.age.mean_cost(m, s, self.wait, self.mean_weight))

    def inner_objective(self, lengths: Floats, excess: float) -> float:
        """The objective of the paper's p(θ) at θ = floor + excess."""
        return float(self.age.inner(*self.moments(lengths), self.wait, self.mean_weight, excess))

    def inner_mean_cost(self, m: float, excess: Any) -> Any:
        return self.age.inner_mean_cost(m, self.wait, self.mean_weight, excess)

    def theta_at(self, excess: float) -> float:
        """The θ of this excess, in plain bit times whatever the duty cycle."""
        return (self.floor + excess) / self.duty_cycle

    def excess_of(self, theta: Any) -> Any:
        return theta * self.duty_cycle - self.floor

    @property
    def inner_unit(self) -> float:
        """What p(θ) and β are divided by, to be in plain bit times."""
        return self.duty_cycle**self.age.time_power

    @cached_property
    def least_mean(self) -> float:
        """A number that no code's E[S] is below, from the entropy and the minimum lengths."""
        entropy = -float(self.p @ np.log2(self.p)) / self.bits
        return self.overhead + max(entropy, float(self.p @ self.lower)) * (1 - 1e-9)

    def sortable_below(self, excess: float) -> Mask:
        """Where swapping two lengths into order lowers the age of any code below this excess.

        It does unless c can be negative enough to favour longer codewords.
        """
        least_c = self.inner_mean_cost(self.least_mean, excess)
        return np.asarray(self.lower + self.overhead + 0.5 + least_c > 0)

    def shannon_lengths(self) -> Floats:
        """The real lengths of least mean within the limits: −log p where there are none."""
        shape = np.log2(self.p) / -self.bits
        return self.clip(shape + kraft_offset(shape, self.lower, self.upper, self.radix))

    @property
    def bits(self) -> float:
        """How many bits one digit holds."""
        return math.log2(self.radix)

    @property
    def log_radix(self) -> float:
        return math.log(self.radix)

    def widths(self, lengths: Any) -> Floats:
        return np.asarray(widths(lengths, self.radix))

    def as_code(self, lengths: Floats) -> Floats:
        """These lengths, raised onto Kraft's inequality if they break it."""
        return lengthen_to_kraft(lengths, self.upper, self.radix)

    def in_bits(self) -> "ReducedForm":
        """The same form in bits. With real lengths, another radix is only another unit."""
        if self.radix == 2:
            return self
        names = "wait", "overhead", "lower", "upper", "floor"
        return replace(self, radix=2, **{name: getattr(self, name) * self.bits for name in names})

    def capped(self) -> "ReducedForm":
        """The same form, with no length above MAX_LENGTH.

        A tangent that slopes down, however little, bounds nothing over lengths without end.
        """
        return replace(self, upper=np.minimum(self.upper, MAX_LENGTH), limited=True)

    def clip(self, lengths: Floats) -> Floats:
        return np.minimum(np.maximum(lengths, self.lower), self.upper)


def _moments(p: Floats, service: Floats) -> tuple[float, float]:
    terms = p * service
    first = float(terms.sum())
    terms *= service
    return first, float(terms.sum())
