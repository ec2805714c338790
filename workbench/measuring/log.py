"""A log's updates, from a file or from Python objects."""

import datetime
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.samples import is_missing, listed_values, one_column
from agecode.formulations.source import Source
from agecode.formulations.symbols import Lookalikes

_NUMPY_TIMES = {np.datetime64, np.timedelta64}


@dataclass(frozen=True, eq=False)
class Timeline:
    """Updates in order of time, which counts from the first. `slack` is the times' rounding.

    `ranks` are positions in a source, and go on past its end for the values in `unknown`.
    """

    times: Floats
    ranks: Ints
    slack: float
    unknown: tuple[Hashable, ...] = ()

    @property
    def span(self) -> float:
        return float(self.times[-1])


class Log:
    """Updates as they happened. `read_log` gives one from a file.

    Parameters
    ----------
    times : list, array or pandas column
        Numbers, datetimes or durations, in any order. The last two are counted in seconds.
    values : list, array or pandas column
        The value at each time.

    Attributes
    ----------
    times, values
        As an array of seconds and a list, in the order given.
    source : Source
        The values, counted.
    rate : float
        Updates per second: their number less one, over the time from the first to the last.

    Raises
    ------
    InputError
        If a time is missing, the lengths differ, or no time passes.

    Examples
    --------
    >>> import agecode as ac
    >>> log = ac.Log([0, 1, 4], ["ok", "hot", "ok"])
    >>> log.rate, log.source.symbols
    (0.5, ('ok', 'hot'))
    """

    def __init__(self, times: Any, values: Iterable[Hashable]) -> None:
        self.times = _seconds(times)
        self.values = listed_values(values)
        if self.times.shape != (len(self.values),) or not self.values:
            raise InputError(
                f"A log needs one time for each value; there are {self.times.size} times "
                f"and {len(self.values)} values."
            )
        if not np.isfinite(self.times).all():
            raise InputError(f"The time at position {np.isfinite(self.times).argmin()} is missing.")
        if self.times.min() == self.times.max():
            raise InputError(
                "All the log's times are the same, so no time passes. Use a longer log."
            )

    @cached_property
    def source(self) -> Source:
        return Source.from_samples(self.values)

    @property
    def rate(self) -> float:
        return (self.times.size - 1) / float(np.ptp(self.times))

    def timeline(self, source: Source) -> Timeline:
        """The updates sorted by time, ties in the order given, with their ranks in `source`."""
        try:
            distinct = Counter(self.values)
        except TypeError as error:
            raise InputError(f"A log's values must be symbols: {error}.") from None
        known = source.ranks
        lookalikes = Lookalikes(source.symbols)
        unknown: dict[Hashable, int] = {}
        rank_of = {}
        for value in distinct:
            if value in known:
                rank_of[value] = known[value]
            else:
                lookalikes.check(value)
                name = np.nan if is_missing(value) else value
                rank_of[value] = unknown.setdefault(name, len(source) + len(unknown))
        ranks = np.fromiter(map(rank_of.__getitem__, self.values), np.int64, self.times.size)
        order = np.argsort(self.times, kind="stable")
        # Times such as 0.1 + 0.2 and 0.3 are the same instant.
        slack = 2 * float(np.spacing(np.abs(self.times).max()))
        return Timeline(self.times[order] - self.times.min(), ranks[order], slack, tuple(unknown))

    def __len__(self) -> int:
        return self.times.size

    def __repr__(self) -> str:
        return f"Log({len(self):,} updates in {np.ptp(self.times):.6g} s, rate {self.rate:.4g})"


def _seconds(times: Any) -> Floats:
    """Numbers as they are; dates and durations in seconds, dates since 1970 in UTC."""
    try:
        times = one_column(times)
        if getattr(getattr(times, "dtype", None), "tz", None) is not None:  # pandas, with a zone
            times = getattr(times, "dt", times).tz_convert(None)
        if isinstance(times, np.ma.MaskedArray) and times.mask.any():
            return np.where(times.mask, np.nan, _seconds(times.data))
        # NumPy would give dates the finest of their units, which may not reach all of them.
        is_dated = isinstance(times, list | tuple) and {*map(type, times)} & _NUMPY_TIMES
        array = np.array([*map(_plain_time, times)]) if is_dated else np.asarray(times)
        if array.ndim == 2 and array.shape[1] == 1:
            array = array[:, 0]
        if array.dtype.kind == "O":
            array = np.array([_plain_time(time) for time in array])
        if array.dtype.kind == "M":
            array = array - np.datetime64("1970-01-01")
        if array.dtype.kind == "m":
            whole = array.astype("timedelta64[s]")  # nanoseconds since 1970 do not fit a float
            return np.asarray(
                whole / np.timedelta64(1, "s") + (array - whole) / np.timedelta64(1, "s")
            )
        return np.array(array, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"A log's times must be numbers, datetimes or durations: {error}."
        ) from None


def _plain_time(time: Any) -> float:
    if time is None or is_missing(time):
        return np.nan
    if isinstance(time, np.datetime64 | np.timedelta64):
        return float(_seconds(np.array([time]))[0])
    if isinstance(time, datetime.timedelta):
        return time.total_seconds()
    if isinstance(time, datetime.datetime):
        return (time if time.tzinfo else time.replace(tzinfo=datetime.UTC)).timestamp()
    if isinstance(time, datetime.date):
        return _plain_time(datetime.datetime.combine(time, datetime.time()))
    return float(time)
