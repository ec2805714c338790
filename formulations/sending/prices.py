"""The multipliers of the choice of what to send, and the length that each symbol wants at them.

`space.py` has the notation. At these prices a symbol that is sent r times per unit of time costs

    r (curvature · S² / 2 + airtime · S) + β radix^−length.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import wrightomega

from agecode.formulations.kraft import widths
from agecode.formulations.numerics import TINY, Floats
from agecode.formulations.sending.rows import Range
from agecode.formulations.sending.space import PolicySpace

_LOG_BETA = 600.0  # Kraft's multiplier lies within e to this power of one
_LEAST_CURVATURE = 1e-30  # stands in for none, to find a length by


@dataclass(frozen=True, eq=False)
class Cut:
    """A linear function that stands for a user's curved terms.

    At a valid design it is at most the user's objective if it `has_cost`, and else at most zero.
    """

    on_flows: Floats
    on_pace: float
    on_airtime: float
    on_ages: Floats
    constant: float
    has_cost: bool


@dataclass(frozen=True, eq=False)
class Multipliers:
    """What a program suggests for a box. Any values of the right sign give a bound.

    `airtime` is for the identity Σ r S + a τ = 1, `kraft` for Kraft's inequality at each end of the
    pace's range, and `rows` for the box's rows. `packets` is what each age would pay for one
    more packet per unit of time. `objective` is the age's weight: 1, or else 0 if the `cut` holds
    the objective, or to show infeasibility.
    """

    airtime: float
    kraft: Floats
    rows: Floats
    packets: Floats
    objective: float = 1.0
    cut: Cut | None = None


@dataclass(frozen=True)
class Prices:
    """The three numbers that decide a symbol's best length, given how often it is sent."""

    curvature: float
    airtime: float
    beta: float

    def real_lengths(self, space: PolicySpace, packets: Floats, limits: Range) -> Floats:
        """The real length of least cost within `limits`, for each of these rates of packets."""
        log_radix = math.log(space.radix)
        curvature = max(self.curvature, _LEAST_CURVATURE)
        shift = space.overhead + self.airtime / curvature
        with np.errstate(divide="ignore"):
            log_scale = np.log(self.beta * log_radix**2 / curvature)
        log_scale = log_scale - np.log(np.maximum(packets, TINY))
        # With u = (length + shift) ln radix, the slope is zero where u + ln u is this.
        u = wrightomega(np.maximum(log_scale + shift * log_radix, -1e300))
        from_log = (log_scale - np.log(np.maximum(u, 1))) / log_radix
        lengths = np.where(u > 1, from_log, u / log_radix - shift)
        return np.asarray(np.clip(lengths, limits.low, limits.high))

    def filling_the_tree(self, space: PolicySpace, packets: Floats, limits: Range) -> "Prices":
        """These prices with the β at which the real lengths just meet Kraft's inequality."""

        def overflow(log_beta: float) -> float:
            lengths = replace(self, beta=math.exp(log_beta)).real_lengths(space, packets, limits)
            return math.log(widths(lengths, space.radix).sum() + TINY)

        log_beta = -_LOG_BETA if overflow(-_LOG_BETA) <= 0 else _LOG_BETA
        if log_beta > 0 > overflow(log_beta):
            log_beta = brentq(overflow, -_LOG_BETA, _LOG_BETA, xtol=1e-13, disp=False)
        return replace(self, beta=math.exp(log_beta))

    def costs(self, space: PolicySpace, packets: Floats, lengths: Floats) -> Floats:
        """What each symbol costs at this rate of packets and this length."""
        service = lengths + space.overhead
        on_air = packets * service * (self.curvature * service / 2 + self.airtime)
        return np.asarray(on_air + self.beta * widths(lengths, space.radix))
