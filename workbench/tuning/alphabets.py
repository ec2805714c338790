"""The symbols that a log is sent in: its own values, or bins of its readings."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from agecode.formulations.device import Bins, as_decimal, as_reading, words_among
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats
from agecode.formulations.source import Source
from agecode.measuring.log import Log, Timeline
from agecode.tuning.steps import steps_of

MARGIN = 0.1  # of the readings' range, on each side of it
_FINEST = 2048  # bins across the range, in a search
_MOST_BINS = 100_000
_UNSEEN_WEIGHT = 0.5  # updates, for a bin that the log never reached
_UNSEEN_SHARE = 0.01  # of the log, for all such bins together
_COARSE_STEPS = ("1", "2", "5")
_FINE_STEPS = ("1", "1.2", "1.5", "2", "2.5", "3", "4", "5", "6", "8")
_FINE_STEPS_IN_A_BIN = 100  # from here on, it does not matter where an edge is
_MANY_VALUES = 30
_LARGEST = 1e100  # so that squared errors stay within floats


@dataclass(frozen=True, eq=False)
class Alphabet:
    """A source, the log in its symbols, and the bins if there are any."""

    source: Source
    timeline: Timeline
    bins: Bins | None = None

    def symbol_of(self, value: Hashable) -> Hashable:
        return value if self.bins is None else self.bins.symbol_of(value)


def own_values(log: Log, reserve: tuple[Hashable, ...]) -> Alphabet:
    source = log.source.with_symbols(reserve)
    return Alphabet(source, log.timeline(source))


def binned(log: Log, width: float, reserve: tuple[Hashable, ...]) -> Alphabet:
    """Every bin across the readings, the reserved ones and a margin is a symbol, as is a word."""
    words = words_among(reserve)
    readings = readings_of(log, words)
    reserved = [_reserved_reading(value) for value in reserve if value not in words]
    reached = np.append(readings, reserved)
    margin = max(MARGIN * float(np.ptp(readings)), width)
    unclamped = Bins(width, offset=_offset_for(width, readings), words=words)
    first, last = unclamped.indices(np.array([reached.min() - margin, reached.max() + margin]))
    if last - first >= _MOST_BINS:
        raise InputError(
            f"These readings need {last - first + 1:,} bins of width {width:g}, and the limit is "
            f"{_MOST_BINS:,}. Use wider bins, or leave out readings that are far from the rest."
        )
    bins = replace(unclamped, ends=(int(first), int(last)))
    counts = np.bincount(bins.indices(readings) - first, minlength=last - first + 1).astype(float)
    counts = np.append(counts, [log.values.count(word) for word in words])
    is_unseen = counts == 0
    counts[is_unseen] = min(_UNSEEN_WEIGHT, _UNSEEN_SHARE * len(log) / max(1, is_unseen.sum()))
    source = Source(counts, [*map(bins.name, range(first, last + 1)), *words])
    return Alphabet(source, log.timeline(source, bins), bins)


def _offset_for(width: float, readings: Floats) -> float:
    """The offset that puts each edge halfway between the readings' steps, if that matters."""
    steps = steps_of(readings)
    if steps is None or width >= _FINE_STEPS_IN_A_BIN * steps.size:
        return 0.0
    shared = steps.shared_with(as_decimal(width))
    return float(shared.halfway) if width < _FINE_STEPS_IN_A_BIN * shared.size else 0.0


def readings_of(log: Log, words: tuple[str, ...]) -> Floats:
    """The log's readings, without the rows that hold one of the words."""
    is_number = ~np.isnan(log._numbers)
    for at in np.flatnonzero(~is_number).tolist():
        if (odd := log.values[at]) not in words:
            raise InputError(
                f"Bins and the error need readings that are numbers, and {odd!r} is not one. If "
                "the sensor reports it in place of a reading, reserve it."
            )
    if is_number.all() and log.readings is None:
        raise InputError(
            "These readings can be read in two ways. Give read_log their decimal mark."
        )
    if not is_number.any():
        raise InputError("Bins and the error need readings, and this log has only reserved words.")
    readings: Floats = log._numbers[is_number]
    if np.abs(readings).max() > _LARGEST:
        raise InputError(f"Readings must lie within ±{_LARGEST:g}. Give them in a larger unit.")
    return readings


def _reserved_reading(value: Hashable) -> float:
    reading = as_reading(value)
    if reading is None:
        raise InputError(
            f"With bins, what is reserved is a reading such as 20.5 or a word, not {value!r}."
        )
    return reading


def coarse_widths(readings: Floats) -> list[float]:
    """Round widths, from one that holds all the readings down to the finest that is tried."""
    extent = float(np.ptp(readings)) or abs(float(readings[0])) or 1.0
    return _in_steps(_round_widths(extent / _FINEST, 2.5 * extent, _COARSE_STEPS), readings)[::-1]


def widths_around(width: float, readings: Floats) -> list[float]:
    return _in_steps(_round_widths(width / 2.4, width * 2.4, _FINE_STEPS), readings)


def _in_steps(widths: list[float], readings: Floats) -> list[float]:
    """The nearest widths that are whole numbers of the readings' steps."""
    steps = steps_of(readings)
    if steps is None:
        return widths
    counts = {max(1, round(width / float(steps.size))) for width in widths}
    return [float(count * steps.size) for count in sorted(counts)]


def _round_widths(low: float, high: float, steps: tuple[str, ...]) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    widths = (float(f"{step}e{power}") for power in powers for step in steps)
    return [width for width in widths if low <= width <= high]


def look_like_readings(readings: Floats | None) -> bool:
    """Whether these are measurements, and not the numbers of some states.

    There must be many different ones. Whole numbers must also move in small steps, and use most
    of the numbers in the middle of their range.
    """
    if readings is None:
        return False
    distinct = np.unique(readings)
    if distinct.size < _MANY_VALUES:
        return False
    if (distinct != np.floor(distinct)).any():
        return True
    steps = np.abs(np.diff(readings))
    gaps = np.diff(distinct)
    is_dense = np.median(gaps) <= 3 * gaps.min()
    typical_distance = np.median(np.abs(distinct - np.median(distinct)))
    return bool(is_dense and np.median(steps[steps > 0]) < typical_distance / 4)
