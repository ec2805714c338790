"""A raw log as a source and a rate, streamed so that memory is set by its distinct values."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from operator import itemgetter

from agecode.formulations.numerics import Floats
from agecode.formulations.source import MAX_SYMBOLS, Source
from agecode.formulations.symbols import counted
from agecode.measuring.raw_readings import look_like_readings
from agecode.reading.bulk import tally
from agecode.reading.cells import too_many_symbols
from agecode.reading.columns import number_reader
from agecode.reading.hints import flags_for, time_choices, with_time_of_day
from agecode.reading.lookalikes import warn_of_lookalikes
from agecode.reading.options import SECONDS_PER, Column
from agecode.reading.readings import ReadingsColumn
from agecode.reading.rows import Place, quoted
from agecode.reading.shape import is_value
from agecode.reading.signals import Signals, columns_of_few_values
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
    place = table.place
    options = table.options
    column = table.find(events)
    log = LogRows(table, column, _time_columns(table))
    times = _time_reader(log, keep) if log.stamped else None
    numbers = ReadingsColumn(number_reader(table, column, "reading"), options.bins, options.words)
    is_numeric = options.numeric or numbers.bins is not None
    used = [column, *log.stamped, *log.picked_by]
    signals = Signals(table, columns_of_few_values(table, used) if times or is_numeric else [])
    counts: Counter[str] = Counter()
    last_line = 0
    last_value = ""
    for updates in log.updates(times, is_numeric, signals.columns):
        lines, values, stamps, _ = updates
        counts.update(tally(numbers.symbols(values, lines) if is_numeric else values))
        if len(counts) > MAX_SYMBOLS:
            raise too_many_symbols(place)
        if times:
            times.add(stamps, lines, values)
        signals.add(updates)
        last_line = lines[-1]
        last_value = values[-1]
    if not counts:
        others = " other than those that --missing names" if log.missing else ""
        raise place.error(f"{table.label(column)} has no values{others}.")
    warn_of_lookalikes(counts, place, is_log=True)
    _warn_of_counted_header(table, column, counts)
    if table.rows.ends_midline and not is_numeric:
        _warn_of_torn_value(place, last_value, last_line, counts)

    total = counts.total()
    summary = f"{_origin(log, is_numeric)}; {counted(len(counts), 'symbol')}, total {total:,}"
    name = table.name(column) or table.label(column)
    reading = Reading(Source._of_counts(counts), summary, rows=total, column=name)
    are_readings = is_numeric
    in_blocks = None
    if times is not None:
        track = times.settled()
        in_blocks = signals.one_after_another(track)
        times.warn(track, of_step_back=in_blocks is None)
        labels = " and ".join(map(table.label, log.stamped))
        summary += f" in {round(track.span, 6):,.10g} s by {labels}{times.extent(track)}"
        rate = (total - 1) / track.span if track.span else None
        reading = replace(reading, summary=summary, rate=rate)
        if keep:
            kept_times, kept = track.kept()
            readings = numbers.numbers(kept, log.unit)
            if readings is not None and not is_numeric and _are_measured(readings):
                are_readings = True
                numbers.far.add(readings, kept)
            if readings is not None:
                kept = numbers.binned(kept, readings)
            reading = replace(reading, times=kept_times, values=kept, readings=readings)

    if in_blocks is not None:
        signals.warn(in_blocks, may_be_restart=True)
    elif are_readings and (in_turns := signals.taking_turns(log.unit)) is not None:
        signals.warn(in_turns, may_be_restart=False)
    else:  # among several signals, one's readings may well lie far from the others
        numbers.far.warn(place)
    return reading


def _are_measured(readings: Floats) -> bool:
    """The numbers of states are whole, and may lie anywhere."""
    return bool((readings % 1 > 0).any()) or look_like_readings(readings)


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
    # Spaces cut a web server's [01/May/2024:10:00:00 +0000] in two.
    last = columns[-1]
    row = table.sample[0]
    is_open = row[columns[0]].startswith("[") and not row[last].endswith("]")
    closes = is_open and last + 1 < table.width and row[last + 1].endswith("]")
    if closes and table.options.time_format is None:
        columns.append(last + 1)
    if table.options.time_format is None:
        columns = with_time_of_day(table, columns)
    for fuller in time_choices(table, beyond=columns)[:1]:
        unused = " and ".join(table.label(column) for column in fuller if column not in columns)
        table.place.warn(
            f"{unused} seems to be part of the time, but is not used. To use it, give "
            f"{flags_for(table, '--time', fuller)}."
        )
    return columns


def _warn_of_torn_value(place: Place, value: str, line: int, counts: Counter[str]) -> None:
    """The last of a file that ends in the middle of a line."""
    whole = next((each for each in counts if each != value and each.startswith(value)), None)
    if counts[value] == 1 and whole is not None:
        place.warn(
            f"the file ends here without a line end, so {quoted(value)} may be {quoted(whole)} "
            f"cut short. If so, use {place.skipping(line)}.",
            line,
        )


def _warn_of_counted_header(table: Table, column: int, counts: Counter[str]) -> None:
    """A first row of words that never come again, in a column whose other values do."""
    if table.header or table.options.header is not None or table.rows.header is not None:
        return
    first, *rest = table.sample
    has_value = any(map(is_value, first))
    recurs = any(cell in map(itemgetter(at), rest) for at, cell in enumerate(first[: table.width]))
    if counts[first[column]] == 1 and len(counts) < counts.total() and not (has_value or recurs):
        table.place.warn(
            f"{quoted(first[column])} is counted as an event, but its row may be a header. If so, "
            "use --header; if not, --no-header.",
            table.first_line,
        )
