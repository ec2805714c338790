"""A column of times: every format that still fits reads it, and in the end one must remain."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import compress

import numpy as np

from agecode.formulations.errors import InputError
from agecode.reading.options import ReadOptions
from agecode.reading.rows import Place, quoted
from agecode.reading.times.assumptions import doubt_of_order, doubt_of_seconds, other_orders
from agecode.reading.times.formats import UnitQuestion, candidates
from agecode.reading.times.track import Track
from agecode.reading.times.written import DAY
from agecode.reading.times.zones import Zones

_YEAR = 365 * DAY
_VOTERS = 9
_PARTS = {"d": "day", "m": "month", "y": "year"}


class TimeColumn:
    def __init__(
        self, place: Place, options: ReadOptions, name: str, sample: list[str], keep: float
    ) -> None:
        self.place = place
        self.options = options
        self._name = name
        self._sample = sample
        self.zones = Zones(options.zone)
        formats = candidates(place, options, name, sample, self.zones)
        fitting = (each for each in formats if each.fits(sample[:1]))
        self.tracks = [Track(each, keep, options.join_runs) for each in fitting]
        self._is_short = re.fullmatch(r"\d+:\d+", sample[0].strip()) and not options.time_format
        self._doubt: tuple[str, int] | None = None

    def can_read(self, cells: Sequence[str]) -> list[bool]:
        """For each cell, whether any format that still fits reads it."""
        is_read = np.zeros(len(cells), bool)
        for track in self.tracks:
            is_read |= ~np.isnan(track.format.parse(cells))
        return list(is_read.tolist())

    def add(self, cells: Sequence[str], lines: Sequence[int], values: Sequence[str]) -> None:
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
        for track, seconds in fitting.items():
            track.add(seconds, lines, values)
        if self._doubt is None and len(fitting) > 1:
            differ = np.flatnonzero(np.ptp(list(fitting.values()), axis=0))
            self._doubt = (cells[differ[0]], lines[int(differ[0])]) if differ.size else None

    def _has_readable_times(self) -> bool:
        return bool(readable_among(self._sample, self.place, self.options, self._name))

    def settled(self) -> Track:
        """The one reading of the column."""
        distinct: dict[tuple[float, int], Track] = {}
        hints = set()
        for track in self.tracks:
            if not any(_gives_way(track, other) for other in self.tracks):
                if track.format.hint not in hints:
                    distinct.setdefault((track.first, track.gaps_digest), track)
                hints.add(track.format.hint)
        track, *rivals = distinct.values()
        if rivals:
            raise self._question([track, *rivals])
        self.zones.check(self.place)
        return track

    def warn(self, track: Track, of_step_back: bool) -> None:
        """Warn of all that is doubtful in the settled reading."""
        track.clock.warn_of_period(self.place, may_be_minutes=bool(self._is_short))
        if of_step_back:
            track.clock.warn_of_step_back(self.place)
        if doubt := self._doubt_of_assumption(track):
            self.place.warn(doubt)
        if stray := track.stray():
            time, line, count = stray
            more = f", as do {count - 1:,} more" if count > 1 else ""
            self.place.warn(
                f"the time {track.format.shown(time)} lies far from the rest{more}. That lowers "
                "the rate and adds a long silence. If the clock was not set, remove such rows.",
                line,
            )

    def _doubt_of_assumption(self, track: Track) -> str | None:
        if track.format.assumed and track.format.choice == "s":
            numbers = track.format.parse(self._sample)
            return doubt_of_seconds(numbers, is_unix=track.format.unit is None)
        return doubt_of_order(track, other_orders(track, self.tracks))

    def extent(self, track: Track) -> str:
        """What was assumed, and the first and the last time as they were understood."""
        assumed = track.format.assumed
        if other_orders(track, self.tracks):
            assumed = "-".join(_PARTS[letter] for letter in track.format.order or "")
        taken = f" (taken as {assumed})" if assumed else ""
        first, last = (track.format.shown(time) for time in (track.earliest, track.latest))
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


def readable_among(sample: list[str], place: Place, options: ReadOptions, name: str) -> list[str]:
    """The cells that are times, so that no other has a say in their format.

    A few cells each suggest formats of their own, and then vote on every cell.
    """
    votes = []
    for cell in sample[:: math.ceil(len(sample) / _VOTERS)]:
        with suppress(UnitQuestion):  # which the whole sample may settle
            votes.append(TimeColumn(place, options, name, [cell], 0).can_read(sample))
    if not votes:
        return sample
    return list(compress(sample, np.mean(votes, axis=0) >= 0.5))


def _gives_way(track: Track, other: Track) -> bool:
    """Whether `other` is a usual format with the same gaps, or with days for these years."""
    if track.format.is_elapsed:  # to any clock
        return not other.format.is_elapsed
    if track.format.usual or not other.format.usual:
        return False
    both_are_dates = track.format.option == other.format.option
    much_longer = both_are_dates and track.span > max(_YEAR - DAY, 2 * other.span)
    return much_longer or track.gaps_digest == other.gaps_digest
