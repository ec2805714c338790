"""The multipliers of the choice of what to send, and the length that each symbol wants at them.

`space.py` has the notation. At these prices a symbol that is sent r times per unit of time costs

    r (curvature · S² / 2 + airtime · S) + β radix^−length.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import wrightomega

from agecode.formulations.kraft import widths
from agecode.formulations.numerics import TINY, Floats
from agecode.formulations.sending.rows import Range
from agecode.formulations.sending.space import PolicySpace

_LEAST_CURVATURE = 1e-30  # stands in for none, to find a length by


@dataclass(frozen=True, eq=False)
class Multipliers:
    """What a program suggests for a box. Any values of the right sign give a bound.

    `airtime` is for the identity Σ r S + a τ = 1, `kraft` for Kraft's inequality at each end of the
    pace's range, and `rows` for the box's rows. `packets` is what each stream would pay for one
    more packet per unit of time. `objective` is the age's weight: 1, or 0 to show infeasibility.
    """

    airtime: float
    kraft: Floats
    rows: Floats
    packets: Floats
    objective: float = 1.0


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

    def costs(self, space: PolicySpace, packets: Floats, lengths: Floats) -> Floats:
        """What each symbol costs at this rate of packets and this length."""
        service = lengths + space.overhead
        on_air = packets * service * (self.curvature * service / 2 + self.airtime)
        return np.asarray(on_air + self.beta * widths(lengths, space.radix))
