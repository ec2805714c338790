"""Wright's omega and a root finder. Importing SciPy's would take longer than a whole solve."""

from collections.abc import Callable

import numpy as np

from agecode.formulations.numerics import Floats


def omega(z: Floats) -> Floats:
    """ω(z) = W(e^z) for z above −700, which stays finite where e^z overflows.

    Pass large arrays a block at a time.
    """
    if z.min(initial=4) >= 4:
        log_z = np.log(z)
        return _newton(z, _fritsch(z, z - log_z + log_z / z))
    # Winitzki's approximation of W(x) from log(1 + x): within 2% everywhere.
    soft = np.maximum(z, 0) + np.log1p(np.exp(-np.minimum(np.abs(z), 700)))
    return _newton(z, _fritsch(z, soft * (1 - np.log1p(soft) / (2 + soft))))


def _fritsch(z: Floats, w: Floats) -> Floats:
    """A fourth-order step on w + ln w = z, in ratios so that nothing overflows."""
    inverse = 1 / (1 + w)
    step = (z - w - np.log(w)) * inverse
    small = step * inverse
    shared = 2 + (4 / 3) * step - small
    return w + w * step * shared / (shared - small)


def _newton(z: Floats, w: Floats) -> Floats:
    return w + (z - w - np.log(w)) * (w / (1 + w))


def rising_root(
    function: Callable[[float], float], start: float, low: float, high: float, tolerance: float
) -> float:
    """Where `function`, of slope near one, turns from negative to positive in [low, high].

    Takes secant steps, and bisects whenever they leave the bracket or stall. The point returned
    is the last one evaluated.
    """
    x = min(max(start, low), high)
    slope = 1.0
    value = function(x)
    earlier = previous = float("inf")
    while abs(value) > tolerance:
        low, high = (x, high) if value < 0 else (low, x)
        target = x - value / slope if slope > 0 else high
        if not low < target < high or abs(value) > earlier / 2:
            target = (low + high) / 2
        if high - low <= 1e-15 * max(1, abs(x)):
            break
        earlier = previous
        previous = abs(value)
        reached = function(target)
        x, value, slope = target, reached, (reached - value) / (target - x)
    return x
