"""A column of times under one format, followed in bounded memory."""

import zlib
from collections.abc import Sequence
from itertools import compress

import numpy as np

from agecode.formulations.numerics import Floats, Ints
from agecode.reading.bulk import Packed
from agecode.reading.times.clock import Clock
from agecode.reading.times.formats import TimeFormat

_EXTREMES = 200  # how many stray times at either end can be told from the rest


class Track:
    """`keep` is how many of the earliest rows to keep, with their values."""

    def __init__(self, time_format: TimeFormat, keep: float, join_runs: bool) -> None:
        self.format = time_format
        self.keep = keep
        self.first = self.earliest = self.latest = np.nan
        self.count = self.gaps_digest = 0
        self.clock = Clock(time_format.period, join_runs)
        self._extremes = np.empty(0)
        self._extreme_lines = np.empty(0, np.int64)
        self._times: list[Floats] = []
        self._values: list[str] = []
        self._one = dict[str, str]().setdefault  # gives one string for each distinct value
        self._cutoff = np.inf

    def add(self, seconds: Floats, lines: Sequence[int], values: Sequence[str]) -> None:
        seconds = self.clock.follow(seconds, lines)
        if not self.count:
            self.first = float(seconds[0])
        self.count += seconds.size
        milliseconds = np.round((seconds - self.first) * 1000) + 0.0
        self.gaps_digest = zlib.crc32(milliseconds.tobytes(), self.gaps_digest)
        self._note_extremes(seconds, lines)
        if self.keep:
            self._keep(seconds, values)

    @property
    def span(self) -> float:
        return self.latest - self.earliest

    def kept(self) -> tuple[Floats, list[str]]:
        """In the order of the file."""
        self._drop_late_rows()
        return self._times[0], self._values

    def stray(self) -> tuple[float, int, int] | None:
        """A time that lies far from most others, its line, and how many lie on its side."""
        times = self._extremes
        most = min(_EXTREMES, (self.count + 1) // 2) - 1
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
        self.earliest, self.latest = self._extremes[[0, -1]].tolist()
        self._extreme_lines = np.append(self._extreme_lines, numbers)[kept]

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


def _ends(times: Floats) -> Ints:
    """The positions of the earliest and the latest, in order of time."""
    order = np.argsort(times, kind="stable")
    return np.append(order[:_EXTREMES], order[_EXTREMES:][-_EXTREMES:])
