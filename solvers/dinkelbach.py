"""Dinkelbach's method, under which the cone, integer and selection programs all run.

The objective is a ratio N / D with D positive. The paper's (14) defines

    p(θ) = the least N − θ D of any code.

It falls as θ grows, and is zero where θ is the least ratio. The code that attains p(θ) has a ratio
below θ unless θ is that root, and so its ratio is the next θ. Callers may shift θ by a constant.
"""

from collections.abc import Callable
from dataclasses import dataclass

from agecode.formulations.numerics import TINY
from agecode.solvers.deadline import Deadline

RESOLUTION = 1e-9  # about what the solvers resolve
_SMALL_MOVE = 1e-5  # convergence is quadratic, so the next move would be below RESOLUTION
_MAX_STEPS = 60
_RELATIVE = 1e-6  # far from its root, p(θ) is known to this share of its size


@dataclass(frozen=True)
class Minimiser:
    """What solving p(θ) gave: the `ratio` of its code, and whether a bound has `closed` on that.

    `tightened` says that only a relaxation was solved, and that it is now worth solving again.
    """

    ratio: float
    closed: bool
    tightened: bool = False


def root_of(
    p: Callable[[float], Minimiser], theta: float, deadline: Deadline, unit: float = 1.0
) -> float:
    """The root of p(θ), approached from `theta` as far as the deadline allows.

    A bit of length moves θ by about `unit`.
    """
    steps = 0
    while steps < _MAX_STEPS:
        found = p(theta)
        # Added constraints may rule out the start, so only later steps must descend.
        fall = theta - found.ratio if steps else abs(theta - found.ratio)
        theta = found.ratio
        if not found.tightened:
            steps += 1
        has_moved = fall > unit * (_SMALL_MOVE if found.closed else RESOLUTION)
        if deadline.passed or not (found.tightened or has_moved):
            break
    return theta


@dataclass(frozen=True)
class InnerBound:
    """A program's claim that p(θ) is at least `least`, at θ = `theta`.

    Its solver may have erred by `doubt`, in the units of θ.
    """

    theta: float
    least: float
    doubt: float

    def on_ratio(self, least_denominator: float) -> float:
        """A number that no code's ratio is below. A positive p(θ) shows only θ itself."""
        return self.theta + min(0.0, self.least) / max(least_denominator, TINY)

    def is_contradicted_by(self, inner_value: float, denominator: float) -> bool:
        """Whether a valid code with this N − θ D and this D lies below the claim."""
        return self.least - inner_value > self.doubt * denominator + _RELATIVE * abs(inner_value)
