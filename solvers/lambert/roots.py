"""A scalar root finder. Importing scipy.optimize would take longer than a whole solve."""

from collections.abc import Callable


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
