"""A column of times under one format, followed in bounded memory."""

import zlib
from collections.abc import Sequence
from itertools import compress

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.reading.bulk import Packed
from agecode.reading.doubts.timing import Timing, direction_of
from agecode.reading.times.formats import TimeFormat

_JITTER = 1 / 24  # of a period: how far out of order the rows of an ordered log may be


class Clock:
    """Moves times on after each `period`; and with `joins`, after each other step back.

    `turns` counts the periods that have passed, such as the midnights of times without a date.
    """

    def __init__(self, period: float | None, joins: bool) -> None:
        self.period = period
        self.joins = joins
        self.turns = self._direction = 0
        self._usual_gap = self._shift = 0.0
        self._last = np.nan

    def follow(self, seconds: Floats) -> Floats:
        if np.isnan(self._last):
            self._last = float(seconds[0])
            self._learn(np.diff(seconds))
        steps = np.diff(seconds, prepend=self._last) * self._direction
        self._last = float(seconds[-1])
        period = self.period or np.inf
        shifts = np.zeros(seconds.size)
        for at in np.flatnonzero((steps < -period / 2) | (steps > (1 - _JITTER) * period)):
            if steps[at] < 0 or self.turns:  # the second is a row from just before the rollover
                self.turns -= int(np.sign(steps[at]))
                shifts[at] = -np.sign(steps[at]) * period
        steps += shifts
        if self.joins:
            beside = np.maximum(np.append(0, steps[:-1]), np.append(steps[1:], 0))
            is_row_out_of_place = (steps + beside > 0) & (not self.period)  # it is only sorted
            restarts = (steps < 0) & ~is_row_out_of_place
            shifts[restarts] += self._usual_gap - steps[restarts]
        shifts = self._shift + np.cumsum(shifts)
        self._shift = float(shifts[-1])
        return np.asarray(seconds + self._direction * shifts)

    def _learn(self, steps: Floats) -> None:
        moves = steps
        if self.period and (steps < 0).any():
            moves = (steps + self.period / 2) % self.period - self.period / 2
        is_shuffled = not self.period and (moves > 0).sum() <= 1.5 * (moves < 0).sum()
        self._direction = direction_of(moves) or int(self.joins and not is_shuffled)
        onward = steps[steps * self._direction > 0]
        self._usual_gap = float(np.median(np.abs(onward))) if onward.size else 0.0


class Track:
    """The times under one format. It keeps the `keep` earliest rows, with their values."""

    def __init__(self, time_format: TimeFormat, keep: float, join_runs: bool) -> None:
        self.format = time_format
        self.keep = keep
        self.first = np.nan
        self.gaps_digest = 0
        self.clock = Clock(time_format.period, join_runs)
        self.timing = Timing()
        self._times: list[Floats] = []
        self._values: list[str] = []
        self._one = dict[str, str]().setdefault  # gives one string for each distinct value
        self._cutoff = np.inf

    def add(self, seconds: Floats, lines: Sequence[int], values: Sequence[str]) -> Floats:
        """Take some rows, and give back their times as the clock has moved them on."""
        seconds = self.clock.follow(seconds)
        if np.isnan(self.first):
            self.first = float(seconds[0])
        milliseconds = np.round((seconds - self.first) * 1000) + 0.0
        self.gaps_digest = zlib.crc32(milliseconds.tobytes(), self.gaps_digest)
        self.timing.add(seconds, lines)
        if self.keep:
            self._keep(seconds, values)
        return seconds

    def kept(self) -> tuple[Floats, list[str]]:
        """The times and the values that were kept, in the order of the file."""
        self._drop_late_rows()
        return self._times[0], self._values

    def _keep(self, seconds: Floats, values: Sequence[str]) -> None:
        is_early = seconds < self._cutoff
        if is_early.any():
            kept = values.shared() if isinstance(values, Packed) else map(self._one, values, values)
            self._times.append(seconds[is_early])
            self._values += kept if is_early.all() else compress(kept, is_early.tolist())
        if len(self._values) > 1.5 * self.keep:
            self._drop_late_rows()

    def _drop_late_rows(self) -> None:
        times = np.concatenate(self._times)
        if times.size > self.keep:
            early = np.sort(np.argsort(times, kind="stable")[: int(self.keep)])
            times = times[early]
            self._values = [self._values[at] for at in early.tolist()]
            self._cutoff = float(times.max())
        self._times = [times]
