"""A log's updates, from a file or from Python objects."""

import datetime
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from agecode.formulations.device import Bins, as_reading
from agecode.formulations.errors import AgecodeWarning, InputError
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.samples import is_missing, listed_values, one_column
from agecode.formulations.source import Source
from agecode.formulations.symbols import Lookalikes
from agecode.reading.doubts.far_readings import FarReadings, are_measured
from agecode.reading.doubts.report import KINDS, Doubt, checked_kinds, refuse
from agecode.reading.doubts.timing import Timing
from agecode.reading.doubts.twins import MOST_SYMBOLS, spelled, twins
from agecode.reading.rows import Place

_NUMPY_TIMES = {np.datetime64, np.timedelta64}
_PLACE = Place("The log", "position")
_UNIX_SECONDS = (1e9, 2.5e9)  # from 2001 to 2049


@dataclass(frozen=True, eq=False)
class Timeline:
    """Updates in order of time, which counts from the first. `slack` is the times' rounding.

    `ranks` are positions in a source, and go on past its end for the values in `unknown`.
    Where the symbols are bins, `readings` are the raw values, and `middles` the bins' by rank.
    Both are NaN for a value that is no number.
    """

    times: Floats
    ranks: Ints
    slack: float
    unknown: tuple[Hashable, ...] = ()
    readings: Floats | None = None
    middles: Floats | None = None

    @property
    def span(self) -> float:
        return float(self.times[-1])

    @property
    def durations(self) -> Floats:
        """By rank, how long each value was the latest. The array ends at the last that occurs."""
        return np.bincount(self.ranks[:-1], np.diff(self.times)).astype(float)


class Log:
    """Updates as they happened. `read_log` gives one from a file.

    Parameters
    ----------
    times : list, array or pandas column
        Numbers, datetimes or durations, in any order. The last two are counted in seconds, and
        numbers keep your own unit.
    values : list, array or pandas column
        The value at each time. A row whose value is missing, as NaN is, is left out.
    accept : list of str, optional
        Kinds of doubt for which the data are taken as they stand, as in `["far-readings"]`.

    Attributes
    ----------
    times, values
        As an array of seconds and a list, in the order given.
    source : Source
        The values, counted.
    readings : array or None
        The values as numbers, before any binning. None unless all of them are numbers.
    rate : float
        Updates per second: their number less one, over the time from the first to the last.

    Raises
    ------
    InputError
        If a time is missing, the lengths differ, no time passes, or the data raise a doubt.

    Examples
    --------
    >>> import agecode as ac
    >>> log = ac.Log([0, 1, 4], ["ok", "hot", "ok"])
    >>> log.rate, log.source.symbols
    (0.5, ('ok', 'hot'))
    """

    def __init__(
        self, times: Any, values: Iterable[Hashable], accept: str | Iterable[str] = ()
    ) -> None:
        self._accepted = checked_kinds(accept)
        seconds = _seconds(times)
        listed = listed_values(values)
        _require_pairs(seconds, listed)
        rows = _rows_with_values(listed)
        if not np.isfinite(seconds[rows]).all():
            missing = rows[int(np.isfinite(seconds[rows]).argmin())]
            raise InputError(f"The time at position {missing} is missing.")
        self._hold(seconds[rows], _tidied([listed[at] for at in rows]))
        refuse(self._doubts(rows), _PLACE, self._accepted, is_file=False)

    @classmethod
    def of_reading(
        cls, times: Any, values: list[Any], readings: Floats | None, accept: Iterable[str] = KINDS
    ) -> "Log":
        """A log that was checked as it was read, with its numbers. NaN stands for a word."""
        log = cls.__new__(cls)
        log._hold(_seconds(times), values)
        vars(log).update(readings=readings, _accepted=tuple(accept))
        if readings is not None and np.isnan(readings).any():
            vars(log).update(readings=None, _numbers=readings)
        return log

    def _hold(self, times: Floats, values: list[Hashable]) -> None:
        _require_pairs(times, values)
        if times.min() == times.max():
            raise InputError(
                "All the log's times are the same, so no time passes. Use a longer log."
            )
        self.times = times
        self.values = values

    def _doubts(self, rows: list[int]) -> Iterator[Doubt]:
        """The reader's doubts, at the positions of the `rows` that the caller gave."""
        timing = Timing()
        timing.add(self.times, rows)
        yield from timing.doubts(_PLACE)
        for per_second in (1e3, 1e6, 1e9):
            if _UNIX_SECONDS[0] < np.median(self.times) / per_second < _UNIX_SECONDS[1]:
                sign = f"the times look like Unix time in steps of {1 / per_second:g} s"
                yield Doubt("clock", f"{sign}, which would be the unit of every rate.", "")
        if self.readings is not None and are_measured(self.readings):
            yield from self._far_readings(rows)
        counts = Counter(value for value in self.values if isinstance(value, str))
        if len(counts) <= MOST_SYMBOLS:
            pairs = zip(self.values[::-1], rows[::-1], strict=True)
            firsts = {value: row for value, row in pairs if isinstance(value, str)}
            yield from twins(counts, firsts, _PLACE)

    def _far_readings(self, rows: Sequence[int]) -> Iterator[Doubt]:
        far = FarReadings()
        far.add(self._numbers, self.values, rows)
        return far.doubts()

    def check_as_readings(self) -> None:
        """Doubt far values before they are binned, though they could have passed for states."""
        refuse(self._far_readings(range(len(self))), _PLACE, self._accepted, is_file=False)

    def part(self, rows: Ints) -> "Log":
        """The updates at these positions."""
        known = self.readings if self.readings is not None else vars(self).get("_numbers")
        readings = None if known is None else known[rows]
        return Log.of_reading(self.times[rows], [self.values[at] for at in rows.tolist()], readings)

    @cached_property
    def _numbers(self) -> Floats:
        """The values as numbers, with NaN for each that is none."""
        if self.readings is not None:
            return self.readings
        return np.array(list(map(as_reading, self.values)), dtype=float)

    @cached_property
    def readings(self) -> Floats | None:
        if {*map(type, self.values)} == {float}:  # as from pandas, and far quicker so
            floats = np.array(self.values)
            return floats if np.isfinite(floats).all() else None
        readings = []
        for value in self.values:
            if (reading := as_reading(value)) is None:
                return None
            readings.append(reading)
        return np.array(readings)

    @cached_property
    def source(self) -> Source:
        return Source.from_samples(self.values)

    @property
    def rate(self) -> float:
        return (self.times.size - 1) / float(np.ptp(self.times))

    def timeline(self, source: Source, bins: Bins | None = None) -> Timeline:
        """The updates sorted by time, ties in the order given, with their ranks in `source`."""
        order = np.argsort(self.times, kind="stable")
        times = self.times[order] - self.times.min()
        # Times such as 0.1 + 0.2 and 0.3 are the same instant.
        slack = 2 * float(np.spacing(np.abs(self.times).max()))
        if bins is None or np.isnan(self._numbers).all():
            ranks, unknown = _ranks(self.values, source)
            return Timeline(times, ranks[order], slack, unknown)
        is_number = ~np.isnan(self._numbers)
        reached, inverse = np.unique(bins.indices(self._numbers[is_number]), return_inverse=True)
        words = [self.values[at] for at in np.flatnonzero(~is_number).tolist()]
        listed, unknown = _ranks([*map(bins.name, reached.tolist()), *words], source)
        ranks = np.empty(times.size, np.int64)
        ranks[is_number] = listed[inverse]
        ranks[~is_number] = listed[reached.size :]
        middles = np.full(len(source) + len(unknown), np.nan)
        middles[listed[: reached.size]] = bins.middle(reached)
        return Timeline(times, ranks[order], slack, unknown, self._numbers[order], middles)

    def __len__(self) -> int:
        return self.times.size

    def __repr__(self) -> str:
        return f"Log({len(self):,} updates in {np.ptp(self.times):.6g} s, rate {self.rate:.4g})"


def _require_pairs(times: Floats, values: list[Hashable]) -> None:
    if times.shape != (len(values),) or not values:
        raise InputError(
            f"A log needs one time for each value; there are {times.size} times "
            f"and {len(values)} values."
        )


def _rows_with_values(values: list[Hashable]) -> list[int]:
    rows = [at for at, value in enumerate(values) if not is_missing(value)]
    if not rows:
        raise InputError("All the log's values are missing.")
    if missing := len(values) - len(rows):
        message = f"Rows with a missing value, such as NaN, are left out: {missing:,} in all."
        warnings.warn(message, AgecodeWarning, stacklevel=3)
    return rows


def _tidied(values: list[Hashable]) -> list[Hashable]:
    """The values as the reader gives them, if spaces or an accent's encoding part two of them."""
    spellings: dict[str, str] = {}
    texts = dict.fromkeys(value for value in values if isinstance(value, str))
    tidy = {text: spelled(text.strip() or text, spellings) for text in texts}
    if len(set(tidy.values())) == len(tidy):
        return values
    return [tidy[value] if isinstance(value, str) else value for value in values]


def _ranks(values: Sequence[Hashable], source: Source) -> tuple[Ints, tuple[Hashable, ...]]:
    """Each value's rank, and the values that the source lacks, whose ranks follow its own."""
    try:
        distinct = dict.fromkeys(values)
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
    return np.fromiter(map(rank_of.__getitem__, values), np.int64, len(values)), tuple(unknown)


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
