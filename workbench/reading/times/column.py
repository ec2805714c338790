"""A column of times: every format that still fits reads it, and in the end one must remain."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats
from agecode.formulations.symbols import counted
from agecode.reading.doubts.report import Doubt
from agecode.reading.options import ReadOptions
from agecode.reading.rows import Place, quoted
from agecode.reading.times.formats import candidates
from agecode.reading.times.track import Track
from agecode.reading.times.written import DAY
from agecode.reading.times.zones import Zones

_YEAR = 365 * DAY
_VOTERS = 9
_PARTS = {"d": "day", "m": "month", "y": "year"}


class TimeColumn:
    """Reads a log's times in a track for each format, until the last row leaves one `track`."""

    def __init__(
        self, place: Place, options: ReadOptions, name: str, sample: list[str], keep: float
    ) -> None:
        self.place = place
        self.options = options
        self._name = name
        self._sample = sample
        self.zones = Zones(options.zone)
        formats = candidates(options, name, sample, self.zones)
        fitting = (each for each in formats if each.fits(sample[:1]))
        self.tracks = [Track(each, keep, options.join_runs) for each in fitting]
        self._doubt: tuple[str, int] | None = None

    def can_read(self, cells: Sequence[str]) -> list[bool]:
        """For each cell, whether any format that still fits reads it."""
        is_read = np.zeros(len(cells), bool)
        for track in self.tracks:
            is_read |= ~np.isnan(track.format.parse(cells))
        return list(is_read.tolist())

    def add(self, cells: Sequence[str], lines: Sequence[int], values: Sequence[str]) -> Floats:
        """Take some rows, and give back their times in the first format that still fits."""
        readings = {track: track.format.parse(cells) for track in self.tracks}
        fitting = {track: read for track, read in readings.items() if not np.isnan(read).any()}
        if not fitting:
            at = max((int(np.isnan(read).argmax()) for read in readings.values()), default=0)
            fault = "cannot be read, or is unlike the others. Correct it, or give its"
            if self.options.time_format is not None:
                fault = f"does not match {self.options.time_format!r}. Correct it, or change"
            message = f"the time {quoted(cells[at])} {fault} --time-format."
            if not self.tracks and not self._has_readable_times():
                raise self.place.error(message, lines[at])  # leaving rows out would not help
            is_unreadable = not self.can_read([cells[at]])[0]
            raise self.place.row_error(message, lines[at], is_unreadable)
        self.tracks = list(fitting)
        times = [track.add(seconds, lines, values) for track, seconds in fitting.items()]
        if self._doubt is None and len(fitting) > 1:
            differ = np.flatnonzero(np.ptp(list(fitting.values()), axis=0))
            self._doubt = (cells[differ[0]], lines[int(differ[0])]) if differ.size else None
        return times[0]

    def _has_readable_times(self) -> bool:
        return bool(readable_among(self._sample, self.place, self.options, self._name))

    @cached_property
    def track(self) -> Track:
        """The one reading of the column."""
        distinct: dict[tuple[float, int], Track] = {}
        hints = set()
        for track in self.tracks:
            if not any(_gives_way(track, other) for other in self.tracks):
                if track.format.hint not in hints:
                    distinct.setdefault((track.first, track.gaps_digest), track)
                hints.add(track.format.hint)
        track, *rivals = distinct.values()
        if rivals and not track.format.question:
            raise self._question([track, *rivals])
        return track

    def mended(self, seconds: Floats) -> Floats:
        """The times as --join-runs and --spread ask for them."""
        timing = self.track.timing
        seconds = timing.closed(seconds) if self.options.join_runs else seconds
        return timing.spread(seconds) if self.options.spread else seconds

    def span(self) -> float:
        timing = self.track.timing
        first, last = self.mended(np.array([timing.earliest, timing.latest])).tolist()
        return float(last - first) + (timing.last_spread() if self.options.spread else 0)

    def doubts(self, signal_starts: Sequence[int]) -> Iterator[Doubt]:
        """The questions about these times, and the doubts that no option has settled."""
        track = self.track
        if question := track.format.question:
            yield question
        if questions := list(self.zones.questions()):
            yield from questions
            return  # until they are answered, the times step and pause at each change of zone
        settled = {"clock": self.options.join_runs, "pauses": self.options.join_runs}
        settled["ties"] = self.options.spread
        doubts = track.timing.doubts(self.place, signal_starts)
        yield from (doubt for doubt in doubts if not settled.get(doubt.kind or ""))
        period = track.format.period
        if period and not track.timing.direction and track.timing.span > period / 2:
            sign = f"the times have no {_lacking(period)}, and the rows are in no order."
            yield Doubt("clock", sign, "If they are in the order of time, use --join-runs.")

    def extent(self) -> str:
        """What was assumed, and the first and the last time as they were understood."""
        track = self.track
        assumed = track.format.assumed
        order = track.format.order
        if order and any(each.format.order and each.first != track.first for each in self.tracks):
            assumed = "-".join(_PARTS[letter] for letter in order)
        taken = f" (taken as {assumed})" if assumed else ""
        if period := track.format.period:
            turns = counted(track.clock.turns, "midnight" if period == DAY else "New Year")
            taken += f" (with no {_lacking(period)}, past {turns})"
        first, last = map(track.format.shown, (track.timing.earliest, track.timing.latest))
        return f"{taken}, from {first} to {last}{' UTC' if self.zones.any_seen else ''}"

    def _question(self, tracks: list[Track]) -> InputError:
        cell, line = self._doubt or ("", None)
        hints = " or ".join(track.format.hint for track in tracks)
        starts = " or ".join(track.format.shown(track.first) for track in tracks)
        return self.place.error(
            f"the column does not settle how to read {quoted(cell)}. Use {hints} to say that the "
            f"first row is at {starts}.",
            line,
        )


def _lacking(period: float) -> str:
    return "date" if period == DAY else "year"


def readable_among(sample: list[str], place: Place, options: ReadOptions, name: str) -> list[str]:
    """The cells that are times, so that no other has a say in their format.

    A few cells each suggest formats of their own, and then vote on every cell.
    """
    voters = sample[:: math.ceil(len(sample) / _VOTERS)]
    votes = [TimeColumn(place, options, name, [cell], 0).can_read(sample) for cell in voters]
    return list(compress(sample, np.mean(votes, axis=0) >= 0.5))


def _gives_way(track: Track, other: Track) -> bool:
    """Whether `other` is a usual format with the same gaps, or with days for these years."""
    if track.format.is_elapsed:  # to any clock
        return not other.format.is_elapsed
    if track.format.usual or not other.format.usual:
        return False
    both_are_dates = track.format.option == other.format.option
    much_longer = both_are_dates and track.timing.span > max(_YEAR - DAY, 2 * other.timing.span)
    return much_longer or track.gaps_digest == other.gaps_digest
