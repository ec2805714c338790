"""Whether a column's own numbers speak against the unit or the order that was assumed for it."""

import time

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.reading.times.track import Track
from agecode.reading.times.written import DAY

_JITTER = 0.03  # of the usual gap
_LONG_STEADY_GAP = 100  # seconds
_LONG_GAP = 10_000


def doubt_of_seconds(numbers: Floats, is_unix: bool) -> str | None:
    """A warning if whole numbers, taken as seconds, step as a count of a smaller unit would.

    Loggers that wait minutes between rows keep to the clock: every 5 minutes, or every day.
    Gaps of 1,000 or 50,000 are more likely a device's milliseconds or microseconds.
    """
    gaps = np.diff(np.unique(numbers[np.isfinite(numbers)]))
    if gaps.size < 3 or (gaps % 1).any():
        return None
    gap = float(np.median(gaps))
    is_steady = np.mean(np.abs(gaps - gap) <= _JITTER * gap) >= 0.75
    is_long = gap >= _LONG_STEADY_GAP if is_steady else gap >= _LONG_GAP and not is_unix
    if not is_long or _keeps_to_the_clock(gap):
        return None
    return (
        f"the times are taken as seconds, which puts {gap:,.0f} s between rows. If they count "
        "milliseconds or microseconds, use --time-unit ms or --time-unit us; if seconds, "
        "--time-unit s."
    )


def _keeps_to_the_clock(gap: float) -> bool:
    """Whether it is about whole days, or whole minutes that divide a day."""
    parts_of_a_day = [seconds for seconds in range(60, DAY + 1, 60) if DAY % seconds == 0]
    usual = [*parts_of_a_day, round(gap / DAY) * DAY]
    return any(abs(gap - each) <= _JITTER / 2 * gap for each in usual)


def other_orders(track: Track, tracks: list[Track]) -> list[Track]:
    """The tracks that read the same cells in another order of day, month and year."""
    order = track.format.order
    return [
        other
        for other in tracks
        if order and other.format.order not in (None, order) and other.first != track.first
    ]


def doubt_of_order(track: Track, others: list[Track]) -> str | None:
    """A warning if another order gives the same gaps, and a more recent date that has passed."""
    for other in others:
        if other.gaps_digest == track.gaps_digest and track.first < other.first < time.time() + DAY:
            taken = track.format.shown(track.first)
            recent = other.format.shown(other.first)
            return (
                f"the first row is taken to be at {taken}, but it could be at {recent}. The gaps "
                f"between the times are the same. Use {other.format.hint} for the later date, or "
                f"{track.format.hint} for the earlier."
            )
    return None
