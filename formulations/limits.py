"""Minimum and maximum codeword lengths: reading them, and whether any code fits."""

import math
from bisect import bisect_left
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from agecode.formulations import checks
from agecode.formulations.errors import InfeasibleError, InputError, NoRoomError
from agecode.formulations.kraft import (
    MAX_LENGTH,
    digits_for,
    fit_in_a_tree,
    is_whole,
    kraft_overflow,
)
from agecode.formulations.link import digit_name
from agecode.formulations.numerics import EPS, Floats

Limit = float | Mapping[Any, float] | Sequence[float] | Floats | None

LIMIT_NAMES = ("min_length", "max_length")  # as keywords of `Problem`
MAX_MIN_LENGTH = 1000  # 2^−length must stay within the range of floats


def frozen_limit(name: str, limit: Any) -> Limit:
    """A checked copy of the argument, so that later changes to it cannot reach the problem."""
    high = MAX_MIN_LENGTH if name == "min_length" else math.inf
    if limit is None:
        return None
    if hasattr(limit, "items"):
        return {s: checks.number(f"{name} of {s!r}", bits, 0, high) for s, bits in limit.items()}
    if isinstance(limit, list | tuple | range) or np.ndim(limit):
        return tuple(checks.number(f"Each {name}", bits, 0, high) for bits in limit)
    return checks.number(name, limit, 0, high)


def length_limits(
    min_length: Limit,
    max_length: Limit,
    count: int,
    position: Callable[[Hashable], int],
    integer: bool,
    radix: int,
) -> tuple[Floats, Floats]:
    """The least and greatest length of each of `count` codewords, which must all fit."""
    lower, upper = limits_of_each(min_length, max_length, count, position, integer, radix)
    if max_length is not None:
        _check_order(lower, upper, integer, radix)
        _check_room(upper, integer, radix)
    return lower, upper


def limits_of_each(
    min_length: Limit,
    max_length: Limit,
    count: int,
    position: Callable[[Hashable], int],
    integer: bool,
    radix: int,
) -> tuple[Floats, Floats]:
    """The least and greatest length of each of `count` symbols, whether or not all can be sent."""
    lower = _per_codeword("min_length", min_length, 0.0, count, position)
    upper = _per_codeword("max_length", max_length, math.inf, count, position)
    if min_length is not None and lower.max() * math.log2(radix) > MAX_MIN_LENGTH:
        most = MAX_MIN_LENGTH / math.log2(radix)
        raise InputError(f"min_length must be at most {most:.4g} with a radix of {radix}.")
    if integer:
        lower = np.maximum(np.ceil(lower), 1)
        upper = np.floor(upper)
    if max_length is not None:
        upper = np.where(upper <= MAX_LENGTH, upper, math.inf)
    return lower, upper


def tightened(lower: Floats, upper: Floats, integer: bool, radix: int) -> tuple[Floats, Floats]:
    """The limits that added constraints imply, if any code fits them."""
    if integer:
        lower = np.ceil(lower)
        upper = np.floor(upper)
    upper = np.where(upper <= MAX_LENGTH, upper, math.inf)
    if lower.max() > MAX_LENGTH:
        raise InputError(
            f"The constraints ask for a length of {lower.max():,.0f}, past the limit of "
            f"{MAX_LENGTH:,}."
        )
    if (lower > upper).any() or not fits_under(upper, radix):
        raise InfeasibleError(
            f"The constraints are infeasible: no code with {upper.size:,} codewords has lengths "
            "within the limits that they set. Relax one, or send fewer symbols."
        )
    return lower, upper


def fits_under(upper: Floats, radix: int) -> bool:
    """Whether some code has lengths within these maxima."""
    caps = upper[np.isfinite(upper)]
    if caps.size == 0:
        return True
    uncapped = caps.size < upper.size  # they need some room, however little
    if is_whole(caps):
        return fit_in_a_tree(np.append(caps, caps.max()) if uncapped else caps, radix)
    return kraft_overflow(caps, radix) < (0 if uncapped else 8 * EPS)


def _per_codeword(
    name: str, limit: Limit, default: float, count: int, position: Callable[[Hashable], int]
) -> Floats:
    if isinstance(limit, Mapping):
        values = np.full(count, default)
        values[[position(symbol) for symbol in limit]] = list(limit.values())
        return values
    if isinstance(limit, tuple):
        if len(limit) != count:
            raise InputError(
                f"{name} lists {len(limit)} lengths, but {count} symbols get a codeword. "
                "Give one number, or a mapping from symbol to length."
            )
        return np.array(limit)
    # One number seen `count` times. np.broadcast_to is slow enough to show in a small solve.
    number = np.array(default if limit is None else limit, dtype=float)
    return np.ndarray(count, buffer=number.tobytes(), strides=(0,))


def _check_order(lower: Floats, upper: Floats, integer: bool, radix: int) -> None:
    crossed = np.flatnonzero(lower > upper)
    if crossed.size:
        at = crossed[0]
        why = " (integer lengths start at 1)" if integer else ""
        raise InfeasibleError(
            f"The codeword at position {at} must have at least {lower[at]:g} and at most "
            f"{upper[at]:g} {digit_name(radix)}s{why}. "
            "Lower min_length or raise max_length."
        )


def _check_room(upper: Floats, integer: bool, radix: int) -> None:
    if fits_under(upper, radix):
        return

    def is_too_many(count: int) -> bool:
        return not fits_under(upper[:count], radix)

    fitting = max(1, bisect_left(range(upper.size), True, lo=1, key=is_too_many) - 1)
    remedy = "raise max_length"
    if upper.min() == upper.max():
        real = math.log2(upper.size) / math.log2(radix)
        needed = digits_for(upper.size, radix) if integer else math.ceil(real * 100) / 100
        remedy += f" to {needed:g}"
    raise NoRoomError(
        f"{upper.size} codewords cannot fit under the maximum length: only {fitting} can. "
        f"Send fewer symbols or {remedy}."
    )
