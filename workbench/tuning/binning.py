"""Where the bins lie on a log's readings.

They cover the readings and a margin on each side, which is wider at an end that was still moving.
Where readings come in steps, a bin is a whole number of them, with its edges halfway between two.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from agecode.formulations.device import Bins, as_decimal, as_reading, words_among
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats
from agecode.measuring.log import Log

_MARGIN = Decimal("0.1")  # of the readings' range, on each side of it
_GROWTH = 2  # times what an end moved in a log's second half: as far again, in as long a log
_MOST_BINS = 100_000
_MANY_STEPS = 100  # in one bin; from here on, it does not matter where among them an edge lies
_FINEST = 1e-12  # of the readings' size: the least range that floats can cut into bins
_LARGEST = 1e100  # so that squared errors stay within floats
_DIGITS = 10  # readings with more significant digits than this come in no steps
_ROUNDING = 1e-14  # of the largest reading


@dataclass(frozen=True)
class Steps:
    """The steps in which a sensor reads: each reading is `base` plus a whole number of `size`."""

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


class ReadingRange:
    """What bins must cover: a log's readings with a margin, and the readings that are reserved.

    `words` are the reserved values that are no readings. The bins have an escape unless `clamp`.
    """

    def __init__(self, log: Log, reserve: tuple[Hashable, ...], clamp: bool = False) -> None:
        self._escapes = not clamp
        self.words = words_among(reserve)
        self._reserved = [_reserved_reading(each) for each in reserve if each not in self.words]
        readings = _readings_of(log, self.words)
        self._steps = steps_of(readings)
        self._lowest = self._exact(readings.min())
        self._highest = self._exact(readings.max())
        self._margin = _MARGIN * (self._highest - self._lowest)
        earlier = readings[: (readings.size + 1) // 2]
        moved = (
            self._exact(earlier.min()) - self._lowest,
            self._highest - self._exact(earlier.max()),
        )
        most = 0 if clamp else self._highest - self._lowest
        self._growth = [min(_GROWTH * each, Decimal(most)) for each in moved]

    def _exact(self, reading: float) -> Decimal:
        """A reading as a decimal. One that is on a step loses the noise of floats."""
        number = as_decimal(reading)
        if self._steps is None:
            return number
        size = self._steps.size
        return self._steps.base + round((number - self._steps.base) / size) * size

    def _covered(self, margin: Decimal, grows: bool = True) -> tuple[Decimal, Decimal]:
        """The lowest and the highest reading to cover. A reserved end needs no margin.

        If the range `grows`, an end that was still moving gets room to go on: an escape is long.
        """
        down, up = (max(margin, each) if grows else margin for each in self._growth)
        below = [each for each in self._reserved if each <= self._lowest]
        above = [each for each in self._reserved if each >= self._highest]
        return min(below, default=self._lowest - down), max(above, default=self._highest + up)

    @property
    def most_bins(self) -> int:
        """How many bins it takes to give each step its own. More would gain nothing."""
        if self._steps is None:
            return _MOST_BINS
        low, high = self._covered(self._margin // self._steps.size * self._steps.size)
        return int((high - low) / self._steps.size) + 1

    def bins_of_width(self, width: float) -> Bins:
        """Bins of a user's width, with a margin of at least one."""
        size = as_decimal(width)
        offset = 0.0
        if self._steps is not None and size < _MANY_STEPS * self._steps.size:
            shared = self._steps.shared_with(size)
            offset = float(shared.halfway) if size < _MANY_STEPS * shared.size else 0.0
        bins = Bins(width, offset=offset, words=self.words)
        low, high = self._covered(max(self._margin, size), grows=False)
        first, last = bins.indices(np.array([low, high], dtype=float)).tolist()
        if last - first >= _MOST_BINS:
            raise InputError(
                f"These readings need {last - first + 1:,} bins of width {width:g}, and the limit "
                f"is {_MOST_BINS:,}. Use wider bins, or leave out readings far from the rest."
            )
        if self._escapes:
            last = max(last, first + 1)  # each direction needs an end of its own
        return replace(bins, ends=(first, last), escapes=self._escapes)

    def bins_of_count(self, count: int) -> Bins:
        """The narrowest `count` bins of a round width. They are fewer once each is one step.

        Every edge lies on a grid: halfway between steps, or else on the width's third digit.
        """
        steps = self._steps
        if steps is not None and self.most_bins < _MANY_STEPS * count:
            cell = steps.size
            origin = steps.halfway
            low, high = self._covered(self._margin // cell * cell)
        else:
            low, high = self._covered(self._margin)
            extent = high - low or abs(high) or Decimal(1)
            width = max(extent / count, abs(high) * as_decimal(_FINEST))
            cell = Decimal(10) ** (width.adjusted() - 2)
            origin = Decimal(0)
        first_cell = math.floor((low - origin) / cell)
        cells = math.floor((high - origin) / cell) - first_cell + 1
        cells_per_bin = math.ceil(cells / count)
        count = min(count, cells + 2)
        first_cell -= (count * cells_per_bin - cells) // 2  # what is left over goes to both sides
        first, shift = divmod(first_cell, cells_per_bin)
        return Bins(
            width=float(cells_per_bin * cell),
            ends=(first, first + count - 1),
            offset=float(origin + shift * cell),
            words=self.words,
            escapes=self._escapes,
        )


def _readings_of(log: Log, words: tuple[str, ...]) -> Floats:
    """A log's readings in order of time, without the rows that hold one of the words."""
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
    order = np.argsort(log.times, kind="stable")
    readings: Floats = log._numbers[order][is_number[order]]
    if np.abs(readings).max() > _LARGEST:
        raise InputError(f"Readings must lie within ±{_LARGEST:g}. Give them in a larger unit.")
    return readings


def _reserved_reading(value: Hashable) -> Decimal:
    reading = as_reading(value)
    if reading is None:
        raise InputError(
            f"With bins, what is reserved is a reading such as 20.5 or a word, not {value!r}."
        )
    return as_decimal(reading)
