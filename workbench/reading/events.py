"""A raw log as a source and a rate, streamed so that memory is set by its distinct values."""

from collections import Counter
from dataclasses import dataclass
from itertools import compress
from operator import itemgetter

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.formulations.source import MAX_SYMBOLS, Source
from agecode.reading import names
from agecode.reading.options import Column
from agecode.reading.rows import Place
from agecode.reading.table import Table
from agecode.reading.times import Clock
from agecode.reading.weights import too_many_symbols


@dataclass(frozen=True, eq=False)
class Reading:
    """A source and how it was read. `times` and `values` are a log's own, in file order."""

    source: Source
    summary: str
    rate: float | None = None
    times: Floats | None = None
    values: list[str] | None = None
    rows: int = 0


def read_events(table: Table, events: Column, keep: float) -> Reading:
    """Count the values of one column. With `keep`, every row's time and value is kept too."""
    place, options = table.place, table.options
    column, stamped = table.find(events), [table.find(name) for name in options.time]

    def stamps(rows: list[list[str]]) -> list[str]:
        cells = map(itemgetter(*stamped), rows)
        return list(map(" ".join, cells) if len(stamped) > 1 else cells)

    clock = None
    if stamped:
        sample = stamps([row for row in table.sample if row[column]] or table.sample)
        clock = Clock(place, options, table.name(stamped[0]), sample, keep > 0)
    counts: Counter[str] = Counter()
    kept: list[str] = []
    shared: dict[str, str] = {}
    blanks, first_blank = 0, None
    for lines, rows in table.chunks():
        values = list(map(itemgetter(column), rows))
        if not all(values):
            blanks, first_blank = blanks + values.count(""), first_blank or lines[values.index("")]
            lines, rows = list(compress(lines, values)), list(compress(rows, values))
            values = list(filter(None, values))
        counts.update(values)
        if len(counts) > MAX_SYMBOLS:
            raise too_many_symbols(place)
        if clock and rows:
            clock.add(stamps(rows), lines)
        if keep:
            kept += map(shared.setdefault, values, values)  # one string for each distinct value
    if not counts:
        raise place.error(f"{table.label(column)} has no values.")
    if blanks:
        message = f"rows with no value in {table.label(column)} are left out: {blanks:,} in all."
        place.warn(message, first_blank)
    _warn_of_lookalikes(counts, place)
    total = counts.total()
    summary = f"events from {table.label(column)}; {len(counts):,} symbols, total {total:,}"
    if clock is None:
        return Reading(Source(counts), summary)
    times = clock.seconds()
    span = float(np.ptp(times))
    summary += f" in {round(span, 6):,.10g} s by {' and '.join(map(table.label, stamped))}"
    rate = (total - 1) / span if span else None
    if not keep:
        return Reading(Source(counts), summary, rate)
    return Reading(Source(counts), summary, rate, times, kept, total)


def _warn_of_lookalikes(counts: Counter[str], place: Place) -> None:
    if len(counts) > 10_000:
        return  # in free text they are to be expected
    first: dict[str, str] = {}
    for value in counts:
        twin = first.setdefault(names.plain(value).rstrip("."), value)
        if twin != value and len(value.strip()) > 1:
            place.warn(f"{twin[:60]!a} and {value[:60]!a} look alike, but count as two symbols.")
            return
