"""A time limit, shared by everything that runs under it."""

import math
import time

from agecode.formulations import checks


class Deadline:
    def __init__(self, seconds: float | None = None) -> None:
        limit = math.inf if seconds is None else checks.number("The time limit", seconds, 0)
        self._end = time.monotonic() + limit

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - time.monotonic())

    @property
    def passed(self) -> bool:
        return self.remaining == 0
