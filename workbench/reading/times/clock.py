"""A logger's clock, which may pass midnight without a date, or be set back."""

import shlex
from collections.abc import Sequence

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.reading.rows import Place
from agecode.reading.times.written import DAY

# What such times lack, the period after which they repeat, and when it turns.
_WITHOUT_DATE = "date", "day", "midnight"
_WITHOUT_YEAR = "year", "year", "New Year"
_IN_ORDER = 0.75
_JITTER = 1 / 24  # of a period: how far out of order the rows of an ordered log may be


class Clock:
    """Moves times on after each `period`; and with `joins`, after each other step back.

    `direction` is 1 for a log that runs forward, −1 for one with the newest first, and 0 if its
    rows are in no order. `back` counts the steps back, and `worst` is the largest with its line.
    """

    def __init__(self, period: float | None, joins: bool) -> None:
        self.period = period
        self.joins = joins
        self.turns = self.back = self.direction = 0
        self.worst = (0.0, 0)
        self.usual_gap = 0.0
        self._last = np.nan
        self._shift = 0.0

    def follow(self, seconds: Floats, lines: Sequence[int]) -> Floats:
        if np.isnan(self._last):
            self._last = float(seconds[0])
            self._learn(np.diff(seconds))
        steps = np.diff(seconds, prepend=self._last) * self.direction
        self._last = float(seconds[-1])
        period = self.period or np.inf
        if not self.period and steps.min() >= 0:
            return seconds + self.direction * self._shift
        shifts = np.zeros(seconds.size)
        for at in np.flatnonzero((steps < -period / 2) | (steps > (1 - _JITTER) * period)):
            if steps[at] < 0 or self.turns:  # the second is a row from just before the rollover
                self.turns -= int(np.sign(steps[at]))
                shifts[at] = -np.sign(steps[at]) * period
        steps += shifts
        back = np.flatnonzero(steps < 0)
        if back.size:
            self.back += back.size
            self.worst = max(self.worst, (float(-steps.min()), lines[int(steps.argmin())]))
            if self.joins:
                shifts[back] += self.usual_gap - steps[back]
        shifts = self._shift + np.cumsum(shifts)
        self._shift = float(shifts[-1])
        return np.asarray(seconds + self.direction * shifts)

    def _learn(self, steps: Floats) -> None:
        moves = steps[steps != 0]
        if self.period and (moves < 0).any():
            moves = (moves + self.period / 2) % self.period - self.period / 2
        forward = (moves > 0).mean() if moves.size else 1
        if forward <= 1 - _IN_ORDER:
            self.direction = -1
        elif forward >= _IN_ORDER or self.joins:
            self.direction = 1
        onward = steps[steps * self.direction >= 0]
        self.usual_gap = float(np.median(np.abs(onward))) if onward.size else 0.0

    def warn_of_period(self, place: Place, may_be_minutes: bool) -> None:
        if self.period:
            sentences = self._about_period(self.period)
            if may_be_minutes:
                minutes = f"--time-format {shlex.quote('%M:%S')}"
                sentences.append(f"If they are minutes and seconds, use {minutes}.")
            place.warn(" ".join(sentences))

    def warn_of_step_back(self, place: Place) -> None:
        size, line = self.worst
        if size > min(1, self.usual_gap) and not self.joins:
            more = f", and {self.back:,} times in all" if self.back > 1 else ""
            place.warn(
                f"the time steps back here, by {size:,.6g} s{more}. The rows are sorted by time. "
                "If the clock restarted, wrapped or was set back, that is wrong: use --join-runs.",
                line,
            )

    def _about_period(self, period: float) -> list[str]:
        lacks, unit, turn = _WITHOUT_YEAR if period > DAY else _WITHOUT_DATE
        sentences = [f"the times have no {lacks}, so all are taken to be in one {unit}."]
        if self.turns:
            times = "once" if self.turns == 1 else f"{self.turns:,} times"
            sentences = [f"the times have no {lacks}. They are taken to pass {turn} {times}."]
        largest_step_back, _ = self.worst
        if not self.direction or largest_step_back > _JITTER * period:
            sentences.append(f"The rows are not in order, so a new {unit} may have been missed.")
        if period == 365 * DAY:
            sentences.append("February is given 28 days.")
        return sentences
