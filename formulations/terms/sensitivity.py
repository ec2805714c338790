"""How much a term changes for one bit: its natural unit, whatever it is written in.

Differences work where CVXPY has no gradient, and only their size matters.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from agecode.formulations.cvx.trees import Array
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.reduced import ReducedForm
from agecode.formulations.terms.evaluation import Entries

_DIRECTIONS = 3  # besides all lengths together, which a difference of two would not notice
_STEPS = (1, 4, 32)  # bits; the longer ones find a slope past a flat stretch
_SMALL_STEP = 0.01  # bits
_OWN_STEPS = (1, 1e3, 1e6, 1e9, 1e12, 1e15)  # a user's variable can be in any unit
_LONGEST_FALL = 1000  # bits
_SHRINKS = 0.95  # a falling row is at most this share of its size one bit earlier
_STEEP_FALL = 1e3

Measure = Callable[[Array], Entries]


def change_per_bit(measure: Measure, lengths: Floats) -> Floats:
    """For each entry, the most that it changes as the lengths grow; 0 if only by rounding."""
    base = measure(lengths)
    found = np.zeros(base.values.size)
    for bits in _STEPS:
        moved = (lengths + bits * each for each in _directions(lengths.shape, _DIRECTIONS))
        found = np.where(found > 0, found, _greatest_change(base, map(measure, moved)) / bits)
        if found.all():
            break
    return found


def local_change_per_bit(measure: Measure, lengths: Floats) -> Floats:
    """For each entry, its greatest change per bit over a small step either way.

    A curve can be much flatter at these lengths than elsewhere.
    """
    steps = [_SMALL_STEP * each for each in _directions(lengths.shape, _DIRECTIONS)]
    moved = [lengths + step for step in steps] + [lengths - steps[0]]
    return _greatest_change(measure(lengths), map(measure, moved)) / _SMALL_STEP


def change_per_own_unit(measure: Measure, value: Array) -> Floats:
    """For each entry, its greatest change per unit as a user's variable moves from `value`."""
    base = measure(value)
    for step in _OWN_STEPS:
        up, uneven = _directions(value.shape, 1)
        moved = (value + step * each for each in (up, -uneven))
        found = _greatest_change(base, map(measure, moved)) / step
        if found.any():
            break
    return found


def gentlest_change(function: Callable[[Floats], float], lengths: Floats) -> float:
    """The least change for a bit more or less on all lengths, or on one of the first few."""
    single = np.eye(min(lengths.size, _DIRECTIONS), lengths.size)
    steps = np.vstack([np.ones(lengths.size), single])
    moved = np.array([function(lengths + step) for step in [*steps, *-steps]])
    with np.errstate(invalid="ignore"):
        changes = np.abs(moved - function(lengths))
    return float(changes[changes > 0].min(initial=np.inf))


def bits_until_met(measure: Measure, lengths: Floats) -> Ints:
    """For each row of an inequality, the bits that all lengths must grow to end its steep fall.

    It is zero unless the row is broken at `lengths`, and shrinks by orders of magnitude on the way
    to being met. Its change for one bit at `lengths` then says nothing of where it binds.
    """
    first = here = measure(lengths)
    bits = np.zeros(first.values.size, np.int64)
    last_size = first.size
    is_falling = first.values > 0
    for step in range(1, _LONGEST_FALL):
        there = measure(lengths + step)
        has_overflowed = here.values == np.inf
        is_falling &= (here.values > 0) & (has_overflowed | (there.size < _SHRINKS * here.size))
        if not is_falling.any():
            break
        bits[is_falling] = step
        last_size = np.where(is_falling, there.size, last_size)
        here = there
    is_steep = (first.values == np.inf) | (first.size > _STEEP_FALL * last_size)
    return np.where(is_steep & ~is_falling, bits, 0)


def middling_lengths(form: ReducedForm) -> Floats:
    """Lengths near a fixed-length code's, and well inside the limits."""
    margin = np.minimum(1, (form.upper - form.lower) / 3)
    fixed = np.log2(form.p.size) / form.bits
    return np.asarray(np.clip(fixed, form.lower + margin, form.upper - 2 * margin))


def _directions(shape: tuple[int, ...], random: int) -> Iterator[Floats]:
    yield np.ones(shape)
    yield from np.random.default_rng(0).random((random, *shape))


def _greatest_change(base: Entries, others: Iterable[Entries]) -> Floats:
    greatest = np.zeros(base.values.size)
    for other in others:
        with np.errstate(all="ignore"):
            change = np.abs(other.values - base.values)
        is_real = np.isfinite(change) & (change > base.rounding + other.rounding)
        greatest = np.maximum(greatest, np.where(is_real, change, 0))
    return greatest
