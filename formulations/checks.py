"""Checks on scalar arguments."""

import math
import operator
from typing import Any

from agecode.formulations.errors import InputError


def number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """`value` as a float from `low` to `high`, both included."""
    result = _as_float(name, value)
    if not low <= result <= high:
        span = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {span}, not {value}.")
    return result


def positive(name: str, value: Any, *, finite: bool = True) -> float:
    result = _as_float(name, value)
    if not result > 0 or (finite and result == math.inf):
        raise InputError(f"{name} must be positive{' and finite' if finite else ''}, not {value}.")
    return result


def whole(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """`value` as an int from `low` to `high`, both included."""
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    result = operator.index(value)
    if not low <= result <= high:
        span = f"at least {low}" if high == math.inf else f"between {low} and {high:,}"
        raise InputError(f"{name} must be {span}, not {result}.")
    return result


def _as_float(name: str, value: Any) -> float:
    try:
        if not isinstance(value, str | bytes | bool):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a number, not {value!r}.")
