"""The steps in which a sensor's readings come, such as whole degrees or sixteenths of one."""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from agecode.formulations.numerics import Floats

_DIGITS = 10  # readings with more significant digits than this come in no steps
_ROUNDING = 1e-14  # of the largest reading


@dataclass(frozen=True)
class Steps:
    """Every reading is `base` plus a whole number of steps of this `size`."""

    size: Decimal
    base: Decimal

    def shared_with(self, width: Decimal) -> "Steps":
        """The largest steps of which both these and a bin's width are made."""
        size = self.size
        while width:
            size, width = width, size % width
        return Steps(size, self.base)

    @property
    def halfway(self) -> Decimal:
        """The point that is halfway between two steps and nearest to zero."""
        above_zero = self.base - math.floor(self.base / self.size) * self.size
        return above_zero - self.size / 2


def steps_of(readings: Floats) -> Steps | None:
    """The largest steps that fit the readings. None if they have none, or are all the same."""
    distinct = np.unique(readings)
    largest = float(np.abs(distinct).max())
    if distinct.size < 2 or largest < 1e-100:
        return None
    leading = math.floor(math.log10(largest))
    for exponent in range(leading, leading - _DIGITS, -1):
        scaled = distinct / 10.0**exponent
        whole = np.round(scaled)
        if np.abs(scaled - whole).max() <= _ROUNDING * np.abs(scaled).max():
            size = int(np.gcd.reduce(np.diff(whole.astype(np.int64))))
            unit = Decimal(10) ** exponent
            return Steps(size * unit, int(whole[0]) * unit) if size else None
    return None
