"""How much a user's expression changes for one bit: its natural unit, whatever it is written in."""

from collections.abc import Callable

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.formulations.reduced import ReducedForm

_DIRECTIONS = 3  # besides all lengths together, which a difference of two would not notice
_STEPS = (1, 4, 32)  # bits; the longer ones find a slope past a flat stretch


def change_per_step(evaluate: Callable[[Floats], Floats], start: Floats, step: Floats) -> Floats:
    """For each entry, the most that it changes as `start` grows by up to `step`; 0 if by nothing.

    Differences work where CVXPY has no gradient, and only their size matters.
    """
    random = np.random.default_rng(0).random((_DIRECTIONS, start.size))
    directions = np.vstack([np.ones(start.size), random]) * step
    base = evaluate(start)
    found = np.zeros(base.size)
    for bits in _STEPS:
        with np.errstate(all="ignore"):
            changes = np.abs([evaluate(start + bits * each) - base for each in directions])
        largest = np.nan_to_num(changes, nan=0, posinf=0).max(axis=0) / bits
        found = np.where(found > 0, found, largest)
        if found.all():
            break
    return found


def change_per_bit(function: Callable[[Floats], float], lengths: Floats) -> float:
    step = np.ones(lengths.size)
    return float(change_per_step(lambda point: np.array([function(point)]), lengths, step)[0])


def gentlest_change(function: Callable[[Floats], float], lengths: Floats) -> float:
    """The least change for a bit more or less on all lengths, or on one of the first few."""
    steps = np.vstack([np.ones(lengths.size), np.eye(min(lengths.size, _DIRECTIONS), lengths.size)])
    moved = np.array([function(lengths + step) for step in [*steps, *-steps]])
    with np.errstate(invalid="ignore"):
        changes = np.abs(moved - function(lengths))  # last, so that these lengths stay assigned
    return float(changes[changes > 0].min(initial=np.inf))


def middling_lengths(form: ReducedForm) -> tuple[Floats, Floats]:
    """Lengths near a fixed-length code's, and a step of up to a bit, both inside the limits."""
    step = np.minimum(1, (form.upper - form.lower) / 3)
    return np.clip(np.log2(form.p.size) / form.bits, form.lower + step, form.upper - 2 * step), step
