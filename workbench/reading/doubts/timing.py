"""Doubts about a log's times: a clock that jumps, long pauses, and rows that share a time."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.symbols import counted
from agecode.reading.doubts.report import Doubt
from agecode.reading.rows import Place

_SAMPLE = 20_000  # rows, which show whether a log is regular and whether its times tie
_KEPT = 500  # rows at either end of the time, and widest gaps
_IN_ORDER = 0.75  # of the steps
_DECADE = 3e8  # seconds: only a clock that was not set leaps so far
_PAUSE = 10  # usual gaps


def direction_of(steps: Floats) -> int:
    """1 if rows run forward in time, −1 if the newest is first, and 0 if they are in no order."""
    moves = steps[steps != 0]
    forward = (moves > 0).mean() if moves.size else 1
    return int(forward >= _IN_ORDER) - int(forward <= 1 - _IN_ORDER)


def are_regular(gaps: Floats) -> bool:
    """Whether these gaps are those of a timer: three in four lie within 30% of the usual one."""
    usual = np.median(gaps) if gaps.size > 3 else 0
    return bool(usual and np.mean(np.abs(gaps - usual) <= 0.3 * usual) >= 0.75)


class Timing:
    """A log's times, followed in bounded memory and in any order.

    They are held as stretches, each with a start, an end, a count of rows and a first line.
    Only the widest gaps part stretches, but each row near either end is a stretch of its own.
    """

    def __init__(self) -> None:
        self.direction = 0
        self._starts = self._ends = self._sample = self._recent = np.empty(0)
        self._counts = self._lines = self._recent_lines = np.empty(0, np.int64)
        self._steps_back = 0
        self._worst_step = self._worst_lasting_step = (0.0, 0)  # a size and a line

    def add(self, times: Floats, lines: Sequence[int]) -> None:
        numbers = np.arange(lines.start, lines.stop) if isinstance(lines, range) else lines
        if not self._sample.size:
            self.direction = direction_of(np.diff(times))
        self._sample = np.append(self._sample, times[: _SAMPLE - self._sample.size])
        self._add_steps(times, np.asarray(numbers))
        self._add_stretches(times, np.asarray(numbers))

    @property
    def count(self) -> int:
        return int(self._counts.sum())

    @property
    def earliest(self) -> float:
        return float(self._starts[0])

    @property
    def latest(self) -> float:
        return float(self._ends[-1])

    @property
    def span(self) -> float:
        return self.latest - self.earliest

    def doubts(self, place: Place, signal_starts: Sequence[int] = ()) -> Iterator[Doubt]:
        """The doubts about these times. `signal_starts` are the first lines of mixed signals.

        Mixed signals share their times, and each may start them again, with no fault of a clock.
        """
        strays = self._parted_by(self._leaps)
        if self._leaps.size:
            lines = self._lines[strays].tolist()
            is_listed = (self._counts[strays] == 1).all() and place.unit == "line"
            yield Doubt(
                "clock",
                f"the time of {counted(int(self._counts[strays].sum()), 'row')} lies far from "
                "the rest, as if the clock was not set.",
                f"Use {place.skipping(*lines) if is_listed else '--join-runs'}.",
                lines,
            )
        for size, line in self._far_steps_back():
            if not {line, line - 1} & {*self._lines[strays].tolist()} and line not in signal_starts:
                sign = f"the time steps back by {size:,.6g} s, as if the clock restarted."
                yield Doubt("clock", sign, "If it did, use --join-runs.", [line])
                break
        if self._pauses.size:
            share = self._gaps[self._pauses].sum() / self._true_span
            yield Doubt(
                "pauses",
                f"rows come every {self._usual_gap:.4g} s, but {share:.1%} of the time lies in "
                f"{counted(self._pauses.size, 'pause')}, which would outweigh all else.",
                "If the logger was off, use --join-runs.",
                self._lines[self._pauses + 1].tolist(),
            )
        rows_per_time = self._sample.size / (self._ticks.size + 1)
        if self._has_ties() and rows_per_time > 2 * len(signal_starts):
            yield Doubt(
                "ties",
                f"{np.mean(self._sample_gaps == 0):.0%} of the rows repeat the time before, so "
                "they would count as simultaneous.",
                "If the clock is too coarse to tell them apart, use --spread.",
                self._lines[1:][self._gaps == 0][:1].tolist(),
            )

    def closed(self, times: Floats) -> Floats:
        """The times, with each leap and each doubtful pause cut to the usual gap."""
        wide = np.sort(np.append(self._leaps, self._pauses))
        excess = np.cumsum([0, *(self._gaps[wide] - self._usual_gap)])
        return np.asarray(times - excess[np.searchsorted(self._ends[wide], times)])

    def spread(self, times: Floats) -> Floats:
        """The times, with those that tie spaced evenly within one step of the clock."""
        rows = np.arange(times.size)[:: self.direction or 1]
        order = rows[np.argsort(times[rows], kind="stable")]
        _, firsts, counts = np.unique(times[order], return_index=True, return_counts=True)
        shares = np.empty(times.size)
        shares[order] = (np.arange(times.size) - firsts.repeat(counts)) / counts.repeat(counts)
        return times + self._clock_step * shares

    def last_spread(self) -> float:
        """How much later the log ends once it is `spread`."""
        tied = self._counts[self._starts == self.latest].sum()
        return float(self._clock_step * (1 - 1 / tied)) if tied else 0.0

    def _add_steps(self, times: Floats, lines: Ints) -> None:
        """Note the largest step back, and the largest that lasts: a late row's does not."""
        self._steps_back += int((np.diff(times) * self.direction < 0).sum())
        times = np.append(self._recent, times * self.direction)
        lines = np.append(self._recent_lines, lines)
        self._recent = times[-3:]
        self._recent_lines = lines[-3:]
        back = -np.diff(times)
        if back.max(initial=0) > 0:
            self._worst_step = max(self._worst_step, _largest(back, lines[1:]))
            lasts = np.minimum(times[:-3], times[1:-2]) > np.maximum(times[2:-1], times[3:])
            if lasts.any():
                worst = _largest(back[1:-1] * lasts, lines[2:])
                self._worst_lasting_step = max(self._worst_lasting_step, worst)

    def _add_stretches(self, times: Floats, lines: Ints) -> None:
        starts = np.append(self._starts, times)
        order = np.argsort(starts, kind="stable")
        starts = starts[order]
        ends = np.maximum.accumulate(np.append(self._ends, times)[order])
        gaps = starts[1:] - ends[:-1]
        is_cut = np.zeros(gaps.size, bool)
        is_cut[:_KEPT] = is_cut[-_KEPT:] = is_cut[np.argsort(gaps)[-_KEPT:]] = True
        cuts = np.flatnonzero(is_cut & (gaps >= 0))
        firsts = np.append(0, cuts + 1)
        counts = np.append(self._counts, np.ones(times.size, np.int64))[order]
        self._starts = starts[firsts]
        self._ends = ends[np.append(cuts, -1)]
        self._counts = np.add.reduceat(counts, firsts)
        self._lines = np.append(self._lines, lines)[order[firsts]]

    @cached_property
    def _gaps(self) -> Floats:
        return self._starts[1:] - self._ends[:-1]

    @cached_property
    def _sample_gaps(self) -> Floats:
        return np.diff(np.sort(self._sample))

    @cached_property
    def _ticks(self) -> Floats:
        """The gaps between the sample's distinct times."""
        return self._sample_gaps[self._sample_gaps > 0]

    @cached_property
    def _usual_gap(self) -> float:
        return float(np.median(self._ticks)) if self._ticks.size else 0.0

    @cached_property
    def _clock_step(self) -> float:
        """The finest step that the clock shows: whole milliseconds, or else its least gap."""
        milliseconds = np.round(self._ticks * 1000)
        if milliseconds.size and milliseconds.min() and milliseconds.max() < 2**53:
            return float(np.gcd.reduce(milliseconds.astype(np.int64))) / 1000
        return float(self._ticks.min()) if self._ticks.size else 0.0

    @property
    def _true_span(self) -> float:
        return self.span - float(self._gaps[self._leaps].sum())

    @cached_property
    def _leaps(self) -> Ints:
        """The gaps that each dwarf the rest of the time, and part few rows from it or a decade."""
        widest = np.argsort(-self._gaps)[: max(1, min(10, self.count // 10))]
        chance = 10 + 3000 / self.count  # few rows can be far apart by chance
        for count in range(widest.size, 0, -1):
            leaps = np.sort(widest[:count])
            least = self._gaps[leaps].min()
            rest = self.span - self._gaps[leaps].sum()
            are_few = self._counts[self._parted_by(leaps)].sum() <= max(1, self.count / 20)
            is_unset = _DECADE < least < 10 * _DECADE and self.count > 10
            if 0 < rest < least / (3 if is_unset else chance) and (are_few or is_unset):
                return leaps
        return widest[:0]

    def _parted_by(self, gaps: Ints) -> Ints:
        """The stretches that these gaps part from the largest group of rows."""
        groups = np.searchsorted(gaps, np.arange(self._counts.size))
        return np.flatnonzero(groups != np.bincount(groups, self._counts).argmax())

    def _far_steps_back(self) -> Iterator[tuple[float, int]]:
        """The steps back that are more than jitter, each with its line."""
        is_jittery = self._steps_back > max(3, self.count / 100)
        jitter = max((20 if is_jittery else 2.5) * self._usual_gap, min(5, self._true_span / 100))
        if self._worst_lasting_step[0] > jitter:
            yield self._worst_lasting_step
        if self._worst_step[0] > max(2.5 * self._usual_gap, self._true_span / 4):
            yield self._worst_step

    @cached_property
    def _pauses(self) -> Ints:
        """The long gaps of a regular log, if they are few and yet most of its time."""
        long = np.setdiff1d(np.flatnonzero(self._gaps > _PAUSE * self._usual_gap), self._leaps)
        are_few = long.size <= max(self.count / 100, min(5, self.count / 10))
        are_most = self._gaps[long].sum() > self._true_span / 2
        is_regular = are_regular(self._ticks if self._has_ties() else self._sample_gaps)
        return long if are_few and are_most and is_regular else long[:0]

    def _has_ties(self) -> bool:
        """Whether most rows tie, other than in the brief bursts of a log of events."""
        steps = np.diff(self._sample) if self.direction else self._sample_gaps
        if np.count_nonzero(steps) >= steps.size / 2 or not self._ticks.size:
            return False
        is_busy = self._clock_step >= self._ticks.mean() / 10
        return bool(is_busy or (are_regular(self._ticks) and self._has_long_runs()))

    def _has_long_runs(self) -> bool:
        """Whether the sample goes on for many ticks between pauses, as no burst of events does."""
        return bool(np.mean(self._ticks > _PAUSE * self._usual_gap) <= 0.05)


def _largest(sizes: Floats, lines: Ints) -> tuple[float, int]:
    return float(sizes.max()), int(lines[sizes.argmax()])
