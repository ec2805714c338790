"""A column of times under one format, followed in bounded memory."""

import zlib
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from agecode.formulations.numerics import Floats, Ints
from agecode.reading.times.formats import TimeFormat

_EXTREMES = 200  # how many stray times at either end can be told from the rest
_IN_ORDER = 0.75
_JITTER = 1 / 24  # of a period: how far out of order the rows of an ordered log may be

Values = Callable[[], list[str]]  # built only if some of them are kept


class Track:
    """`keep` is how many of the earliest rows to keep, with their values."""

    def __init__(self, time_format: TimeFormat, keep: float) -> None:
        self.format, self.keep = time_format, keep
        self.first = np.nan
        self.count = 0
        self.gaps_digest = 0
        self.rollover = Rollover(time_format.period) if time_format.period else None
        self._extremes, self._extreme_lines = np.empty(0), np.empty(0, np.int64)
        self._times: list[Floats] = []
        self._values: list[str] = []
        self._shared: dict[str, str] = {}
        self._cutoff = np.inf

    def add(self, seconds: Floats, lines: Sequence[int], values: Values) -> None:
        if self.rollover is not None:
            seconds = self.rollover.unwrap(seconds)
        if not self.count:
            self.first = float(seconds[0])
        self.count += seconds.size
        milliseconds = np.round((seconds - self.first) * 1000) + 0.0
        self.gaps_digest = zlib.crc32(milliseconds.tobytes(), self.gaps_digest)
        self._note_extremes(seconds, lines)
        if self.keep:
            self._keep(seconds, values)

    @property
    def earliest(self) -> float:
        return float(self._extremes[0])

    @property
    def latest(self) -> float:
        return float(self._extremes[-1])

    @property
    def span(self) -> float:
        return self.latest - self.earliest

    def kept(self) -> tuple[Floats, list[str]]:
        """In the order of the file."""
        self._drop_late_rows()
        return self._times[0], self._values

    def stray(self) -> tuple[float, int, int] | None:
        """A time that lies far from most others, its line, and how many lie on its side."""
        times, most = self._extremes, min(_EXTREMES, (self.count + 1) // 2) - 1
        far = 10 + 3000 / self.count  # times the span of the rest; few rows can be far by chance
        for strays in range(1, most + 1):
            for stray, near, other_end in ((strays - 1, strays, -1), (-strays, -strays - 1, 0)):
                rest = abs(times[other_end] - times[near])
                if rest and abs(times[near] - times[stray]) > far * rest:
                    return float(times[stray]), int(self._extreme_lines[stray]), strays
        return None

    def _note_extremes(self, seconds: Floats, lines: Sequence[int]) -> None:
        order = _ends(seconds)
        numbers = order + lines.start if isinstance(lines, range) else np.asarray(lines)[order]
        times = np.append(self._extremes, seconds[order])
        kept = _ends(times)
        self._extremes = times[kept]
        self._extreme_lines = np.append(self._extreme_lines, numbers)[kept]

    def _keep(self, seconds: Floats, values: Values) -> None:
        is_early = seconds < self._cutoff
        if is_early.any():
            early = values() if is_early.all() else list(compress(values(), is_early.tolist()))
            self._times.append(seconds[is_early])
            self._values += map(self._shared.setdefault, early, early)  # one string for each
        if len(self._values) > 1.5 * self.keep:
            self._drop_late_rows()

    def _drop_late_rows(self) -> None:
        times = np.concatenate(self._times)
        if times.size > self.keep:
            early = np.sort(np.argsort(times, kind="stable")[: int(self.keep)])
            times, self._values = times[early], [self._values[at] for at in early.tolist()]
            self._cutoff = float(times.max())
        self._times = [times]


def _ends(times: Floats) -> Ints:
    """The positions of the earliest and the latest, in order of time."""
    order = np.argsort(times, kind="stable")
    return (
        order if order.size <= 2 * _EXTREMES else np.append(order[:_EXTREMES], order[-_EXTREMES:])
    )


class Rollover:
    """Moves times without a date on at midnight, and those without a year at New Year.

    `direction` is 1 for a log that runs forward, −1 for one with the newest first, and 0 if its
    rows are in no order. `out_of_order` says that some step back was not taken for a rollover.
    """

    def __init__(self, period: float) -> None:
        self.period, self.turns, self.direction = period, 0, 1
        self.out_of_order = False
        self._last: float | None = None

    def unwrap(self, seconds: Floats) -> Floats:
        if self._last is None:
            self._last, self.direction = float(seconds[0]), self._direction(np.diff(seconds))
        steps = np.diff(seconds, prepend=self._last) * self.direction
        self._last = float(seconds[-1])
        self.out_of_order |= not self.direction or bool(
            ((steps < -_JITTER * self.period) & (steps >= -self.period / 2)).any()
        )
        turns, before = np.zeros(seconds.size), self.turns
        for at in np.flatnonzero(
            (steps < -self.period / 2) | (steps > (1 - _JITTER) * self.period)
        ):
            if steps[at] < 0 or self.turns:  # the second is a row from just before the rollover
                turns[at] = -np.sign(steps[at])
                self.turns += int(turns[at])
        return np.asarray(seconds + self.direction * self.period * (before + np.cumsum(turns)))

    def _direction(self, steps: Floats) -> int:
        if (steps >= 0).all():
            return 1
        forward = (steps[steps != 0] % self.period < self.period / 2).mean()
        return 1 if forward >= _IN_ORDER else -1 if forward <= 1 - _IN_ORDER else 0
