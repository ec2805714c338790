"""A raw log as a source and a rate, streamed so that memory is set by its distinct values."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.formulations.source import MAX_SYMBOLS, Source
from agecode.formulations.symbols import counted
from agecode.reading import names
from agecode.reading.bulk import tally
from agecode.reading.cells import too_many_symbols
from agecode.reading.columns import number_reader
from agecode.reading.doubts.far_readings import are_measured
from agecode.reading.doubts.report import Doubt, refuse
from agecode.reading.doubts.signals import Signals
from agecode.reading.doubts.twins import MOST_SYMBOLS, torn_rows, twins
from agecode.reading.hints import time_choices, with_time_of_day
from agecode.reading.options import SECONDS_PER, Column
from agecode.reading.readings import ReadingsColumn
from agecode.reading.rows import quoted
from agecode.reading.shape import is_value
from agecode.reading.table import Table
from agecode.reading.times.column import TimeColumn, readable_among
from agecode.reading.updates import LogRows, has_digit


@dataclass(frozen=True, eq=False)
class Reading:
    """A source and how it was read. `times` and `values` are those kept of a log's `rows`.

    `readings` are those values as numbers, before any binning, or None if they are no numbers.
    A reserved word among them is NaN.
    """

    source: Source
    summary: str
    rate: float | None = None
    times: Floats | None = None
    values: list[str] | None = None
    rows: int = 0
    reserved: tuple[Hashable, ...] = ()  # symbols that were added to those read
    readings: Floats | None = None
    column: str = ""  # the name of a log's values, or else their position


def read_events(table: Table, events: Column, keep: float) -> Reading:
    """Count the values of one column, and keep the `keep` earliest rows if there are times."""
    options = table.options
    column = table.find(events)
    log = LogRows(table, column, _time_columns(table))
    times = _time_reader(log, keep) if log.stamped else None
    numbers = ReadingsColumn(number_reader(table, column, "reading"), options.bins, options.words)
    is_numeric = options.numeric or numbers.bins is not None
    used = [column, *log.stamped, *log.picked_by]
    signals = Signals(table, used if times or is_numeric else range(table.width))
    values = _Values(table)
    for updates in log.updates(times, is_numeric, signals.columns):
        lines, cells, stamps, _ = updates
        values.add(numbers.symbols(cells, lines) if is_numeric else cells, lines)
        signals.add(updates, times.add(stamps, lines, cells) if times else lines)
    counts = values.counts
    if not counts:
        others = " other than those that --missing names" if log.missing else ""
        raise table.place.error(f"{table.label(column)} has no values{others}.")

    total = counts.total()
    summary = f"{_origin(log, is_numeric)}; {counted(len(counts), 'symbol')}, total {total:,}"
    name = table.name(column) or table.label(column)
    reading = Reading(Source._of_counts(counts), summary, rows=total, column=name)
    if times is not None:
        reading = _with_times(reading, times, log)
    are_readings = is_numeric
    if reading.values is not None:
        lines_of = {cell: values.first_lines.get(cell, 0) for cell in dict.fromkeys(reading.values)}
        if number_of := numbers.numbers(lines_of, log.unit):
            readings = np.fromiter(map(number_of.__getitem__, reading.values), float)
            symbols = numbers.binned(reading.values, readings)
            reading = replace(reading, values=symbols, readings=readings)
            if not is_numeric and are_measured(readings):
                are_readings = True
                distinct = np.array([number_of[cell] for cell in lines_of])
                numbers.far.add(distinct, list(lines_of), list(lines_of.values()))

    table.doubts += signals.doubts(log.unit, are_readings, numbers.far.found())
    if times is not None:
        table.doubts += times.doubts(signals.starts)
    table.doubts += numbers.far.doubts()
    if not is_numeric:
        table.doubts += values.doubts(column)
    refuse(table.doubts, table.place, options.accept)
    return reading


class _Values:
    """A log's values, counted. Those seen first keep their first lines, for the doubts."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.counts: Counter[str] = Counter()
        self.first_lines: dict[str, int] = {}
        self._last = ""

    def add(self, values: Sequence[str], lines: Sequence[int]) -> None:
        known = len(self.counts)
        self.counts.update(tally(values))
        self._last = values[-1]
        if len(self.counts) > MAX_SYMBOLS:
            raise too_many_symbols(self.table.place)
        if known < min(len(self.counts), MOST_SYMBOLS):
            firsts = dict(zip(list(values)[::-1], reversed(lines), strict=True))
            self.first_lines = firsts | self.first_lines

    def doubts(self, column: int) -> Iterator[Doubt]:
        table = self.table
        if len(self.counts) <= MOST_SYMBOLS:
            yield from twins(self.counts, self.first_lines, table.place)
        if table.rows.delimiter:
            last = self._last if table.rows.ends_midline else None
            yield from torn_rows(self.counts, self.first_lines, last, table.place)
        if self._may_count_header(column):
            sign = f"{quoted(table.sample[0][column])} could be a value or a header."
            yield Doubt(None, sign, "Use --header or --no-header.", [table.first_line])

    def _may_count_header(self, column: int) -> bool:
        """Whether the first row is words that never come again, though other values do."""
        table = self.table
        if table.header or table.options.header is not None or table.rows.header is not None:
            return False
        first, *rest = table.sample
        recurs = any(first[at] in map(itemgetter(at), rest) for at in range(table.width))
        is_alone = self.counts[first[column]] == 1 and len(self.counts) < self.counts.total()
        return is_alone and not (recurs or any(map(is_value, first)))


def _with_times(reading: Reading, times: TimeColumn, log: LogRows) -> Reading:
    """The reading with its rate, and with the rows that were kept."""
    span = times.span()
    labels = " and ".join(map(log.table.label, log.stamped))
    summary = f"{reading.summary} in {round(span, 6):,.10g} s by {labels}{times.extent()}"
    reading = replace(reading, summary=summary, rate=(reading.rows - 1) / span if span else None)
    if not times.track.keep:
        return reading
    seconds, values = times.track.kept()
    return replace(reading, times=times.mended(seconds), values=values)


def _origin(log: LogRows, is_numeric: bool) -> str:
    """Which cells the values came from, for the summary."""
    origin = f"events from {log.table.label(log.events)}"
    if log.unit and is_numeric:
        origin += f" ({log.unit})"
    if log.conditions:
        origin += f" of the rows with {' and '.join(map(str, log.conditions))}"
    if bins := log.table.options.bins:
        origin += f" in bins of {bins.width:g}, named by their lower edges"
    if log.table.options.missing:
        origin += f", without {log.missing:,} missing"
    return origin


def _time_reader(log: LogRows, keep: float) -> TimeColumn:
    table = log.table
    stamped = log.stamped
    options = table.options
    rows = [row for row in table.sample if row[log.events]] or table.sample
    for condition in log.conditions:
        rows = [row for row in rows if condition.is_met(row[condition.column])] or rows
    cells = [" ".join(row[at] for at in stamped) for row in rows]
    table.refuse_formulas(stamped)
    if unit := table.rows.time_units.get(stamped[0]):  # a type outranks a name
        if unit not in SECONDS_PER:
            raise table.place.error(
                f"{table.label(stamped[0])} holds periods of {unit!r}, which have no fixed length "
                "in seconds. Convert them with pandas' to_timestamp, and save the file again."
            )
        options = replace(options, time_unit=unit)
    name = table.name(stamped[0])
    sample = list(filter(has_digit, cells)) or cells
    if options.skip_unreadable:
        sample = readable_among(sample, table.place, options, name) or sample
    return TimeColumn(table.place, options, name, sample, keep)


def _time_columns(table: Table) -> list[int]:
    columns = [table.find(name) for name in table.options.time]
    if not columns:
        return columns
    if table.options.time_format is None:
        # Spaces cut a web server's [01/May/2024:10:00:00 +0000] in two.
        last = columns[-1]
        row = table.sample[0]
        is_open = row[columns[0]].startswith("[") and not row[last].endswith("]")
        if is_open and last + 1 < table.width and row[last + 1].endswith("]"):
            columns.append(last + 1)
        columns = with_time_of_day(table, columns)
    return _with_the_rest_of_the_time(table, columns)


def _with_the_rest_of_the_time(table: Table, columns: list[int]) -> list[int]:
    """These columns, with the nearest dates beside a clock, or the clock beside a date."""

    def is_part(column: int) -> bool:
        name = table.name(column)
        is_named = names.is_part_of_a_time(name) or not name
        return is_named or column < columns[-1]  # a date comes first; a duration may follow it

    fuller = [
        each
        for each in time_choices(table, beyond=columns)
        if all(map(is_part, {*each} - {*columns}))
    ]
    return min(fuller, key=lambda each: (max(each) - min(each)) / (len(each) - 1), default=columns)
