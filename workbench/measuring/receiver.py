"""What the receiver has: how old its latest update is, and whether its value is still true."""

import math
from dataclasses import dataclass

import numpy as np

from agecode.formulations.device import Bins
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.order import EMPTY_RANK
from agecode.measuring.log import Timeline
from agecode.measuring.transmitter import Deliveries


@dataclass(frozen=True)
class AgeTotals:
    """Over `span` of time: the area under the age, the time it is too high, and its peaks."""

    span: float = 0.0
    area: float = 0.0
    above: float = 0.0
    peaks: float = 0.0
    deliveries: int = 0
    last_age: float = 0.0
    peak_count: int = 0

    def __add__(self, later: "AgeTotals") -> "AgeTotals":
        return AgeTotals(
            self.span + later.span,
            self.area + later.area,
            self.above + later.above,
            self.peaks + later.peaks,
            self.deliveries + later.deliveries,
            later.last_age,
            self.peak_count + later.peak_count,
        )

    @property
    def age(self) -> float:
        return self.area / self.span if self.span else 0.0

    @property
    def share_above(self) -> float:
        return self.above / self.span if self.span else 0.0

    @property
    def peak_age(self) -> float:
        """The mean age just before a delivery. Without any, the age peaks at the end."""
        return self.peaks / self.peak_count if self.peak_count else self.last_age


class AgeMeter:
    """Integrates the age exactly, from `start`, or else from the first delivery."""

    def __init__(self, threshold: float | None = None, start: float | None = None) -> None:
        self.threshold = math.inf if threshold is None else threshold
        self.start = -math.inf if start is None else start
        self.now = self.born = np.array([] if start is None else [start])

    def add(self, deliveries: Deliveries, until: float | None = None) -> AgeTotals:
        """Go on through these deliveries, and then to `until` if that is given."""
        now = np.concatenate([self.now, deliveries.times, [] if until is None else [until]])
        born = np.concatenate([self.born, deliveries.born])
        self.now = now[-1:]
        self.born = born[-1:]
        if now.size < 2:
            return AgeTotals()
        gaps = np.diff(now)
        peaks = now[1:] - born[: gaps.size]
        area = float((gaps * (peaks - gaps / 2)).sum())
        above = 0.0
        if self.threshold < math.inf:
            above = float(np.clip(peaks - self.threshold, 0, gaps).sum())
        # The receiver starts with the first update, so its delivery lowers no age and is no peak.
        true = peaks[: born.size - 1][born[1:] > self.start]
        totals = float(gaps.sum()), area, above, float(true.sum())
        return AgeTotals(*totals, born.size - 1, float(peaks[-1]), true.size)

    def move_origin(self, by: float) -> None:
        self.now = self.now - by
        self.born = self.born - by


class WrongMeter:
    """The time for which the last value delivered is not the source's latest.

    The receiver starts with the first update's value.
    """

    def __init__(self) -> None:
        self.wrong = self.span = 0.0
        self._now = np.empty(0)
        self._value = np.empty(0, np.int64)
        self._held_from = np.empty(0)
        self._held = np.empty(0, np.int64)

    def add(self, times: Floats, values: Ints, deliveries: Deliveries, until: float) -> None:
        """Go on through these updates to `until`. A delivery after it waits for the next call."""
        told = deliveries[deliveries.carried != EMPTY_RANK]
        times = np.append(self._now, times)
        values = np.append(self._value, values)
        if not times.size:
            return
        if until > times[-1]:
            times = np.append(times, until)
            values = np.append(values, values[-1])
        held = np.append(self._held if self._held.size else values[0], told.carried)
        changes = np.append(self._held_from, told.times)
        due = int(np.searchsorted(changes, times[-1], side="right"))
        # Charge each gap between updates as it starts, then correct for the deliveries in it.
        following = np.searchsorted(times, changes[:due])
        at_start = np.repeat(held[: due + 1], np.diff(following, prepend=0, append=times.size))
        self.wrong += float(np.diff(times)[(at_start != values)[:-1]].sum())
        true = values[following - 1]
        flips = (held[1 : due + 1] != true).astype(float) - (held[:due] != true)
        self.wrong += float((flips * (times[following] - changes[:due])).sum())
        self.span += float(times[-1] - times[0])
        self._now = times[-1:]
        self._value = values[-1:]
        self._held_from = changes[due:]
        self._held = held[due:]

    @property
    def share(self) -> float:
        return min(1.0, max(0.0, self.wrong / self.span)) if self.span else 0.0

    def move_origin(self, by: float) -> None:
        self._now = self._now - by
        self._held_from = self._held_from - by


def held_and_true(timeline: Timeline, deliveries: Deliveries) -> tuple[Floats, Ints, Ints]:
    """Every time at which something happens, and from then on the receiver's rank and the latest
    update's position. The receiver starts with the first update's value.
    """
    told = deliveries[(deliveries.carried != EMPTY_RANK) & (deliveries.times < timeline.span)]
    times = np.append(timeline.times, told.times)
    order = np.argsort(times, kind="stable")
    is_delivery = order >= timeline.times.size
    held = np.append(timeline.ranks[0], told.carried)[np.cumsum(is_delivery)]
    return times[order], held, np.cumsum(~is_delivery) - 1


def rms_error(timeline: Timeline, deliveries: Deliveries) -> float | None:
    """The RMS distance over time from the raw reading to the middle of the bin last received.

    Time is left out while the source has a word in place of a reading, and until the receiver
    has had a bin. None if there are no readings.
    """
    if timeline.readings is None or timeline.middles is None:
        return None
    is_bin = ~np.isnan(timeline.middles[deliveries.carried])
    times, held, updates = held_and_true(timeline, deliveries[is_bin])
    return rms_over_time(timeline.readings[updates] - timeline.middles[held], times)


def rms_over_time(errors: Floats, times: Floats) -> float | None:
    """The RMS of errors that each hold from their own time to the next. NaN time is left out."""
    counts = ~np.isnan(errors[:-1])
    gaps = np.diff(times)[counts]
    span = gaps.sum()
    if not span:
        return None
    errors = errors[:-1][counts]
    scale = math.ldexp(0.5, math.frexp(np.abs(errors).max())[1])  # or a square could overflow
    return scale * math.sqrt(gaps @ (errors / scale) ** 2 / span)


def out_of_range_share(timeline: Timeline, bins: Bins | None) -> float | None:
    """The share of the time that the reading lay beyond the bins' ends. None without either."""
    if bins is None or bins.ends is None or timeline.readings is None:
        return None
    is_beyond = bins.are_beyond(timeline.readings[:-1])
    return float(np.diff(timeline.times)[is_beyond].sum() / timeline.span)
