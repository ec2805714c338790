"""A time limit, shared by everything that runs under it."""

import math
import time

from agecode.formulations import checks


class OutOfTime(Exception):
    """Leaves a long pass at the deadline. Whoever calls `Deadline.check` catches it."""


class Deadline:
    """The moment at which so many seconds from now have passed. None means never."""

    def __init__(self, seconds: float | None = None) -> None:
        limit = math.inf if seconds is None else checks.number("The time limit", seconds, 0)
        self._end = time.monotonic() + limit

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - time.monotonic())

    @property
    def passed(self) -> bool:
        return self.remaining == 0

    def check(self) -> None:
        if self.passed:
            raise OutOfTime
