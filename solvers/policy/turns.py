"""Taking turns: the best lengths for some chances, then the best chances for those lengths."""

from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

import numpy as np

from agecode.formulations.numerics import TINY, Floats


class HasAge(Protocol):
    @property
    def age(self) -> float: ...


Code = TypeVar("Code", bound=HasAge)


class Turns(Generic[Code]):
    """A local search, which proves nothing. The two steps keep for themselves what they find.

    Either step gives None to end the turns. They also end after `most` of them, when a turn changes
    the age by less than the share `settled`, or at chances that have been tried before.
    """

    def __init__(
        self,
        best_lengths: Callable[[Floats], Code | None],
        best_chances: Callable[[Code], Floats | None],
        most: int,
        settled: float,
    ) -> None:
        self.best_lengths = best_lengths
        self.best_chances = best_chances
        self.most = most
        self.settled = settled
        self._tried: set[bytes] = set()

    def descend_from(self, start: Floats) -> None:
        """Take turns from these chances."""
        chances: Floats | None = start
        age = np.inf
        for _ in range(self.most):
            if chances is None or not self._is_new(chances):
                return
            code = self.best_lengths(chances)
            if code is None or abs(code.age - age) <= self.settled * code.age:
                return
            age = code.age
            chances = self.best_chances(code)

    def _is_new(self, chances: Floats) -> bool:
        logs = np.log(np.maximum(chances, TINY))
        key = (logs.round(7) + 0.0).tobytes()  # adding zero turns −0 into 0
        is_new = key not in self._tried
        self._tried.add(key)
        return is_new
