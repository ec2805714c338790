"""Finding where a test on k turns true, with few calls of it."""

import math
from collections.abc import Callable

_GALLOP = 4


def first_true(test: Callable[[int], bool], low: int, high: int, guess: int | None = None) -> int:
    """A k from `low` to `high` at which `test` holds, while it fails at k − 1 or k is `low`.

    `test` is taken to hold at `high`. Steps grow from `guess`; without one they halve ln k.
    """
    step = 1
    k = guess
    while low < high:
        middle = min(max(math.isqrt(low * high), low), high - 1)
        k = middle if k is None else min(max(k, low), high - 1)
        if test(k):
            high = k
            k -= step
        else:
            low = k + 1
            k += step
        step *= _GALLOP
        k = k if guess is not None and low <= k <= high else None
    return low
