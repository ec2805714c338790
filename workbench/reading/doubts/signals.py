"""A column that splits a log into separate signals, as the names of several sensors do."""

import shlex
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from agecode.formulations.numerics import Floats, Ints
from agecode.reading import names
from agecode.reading.bulk import tally
from agecode.reading.doubts.report import Doubt
from agecode.reading.doubts.timing import are_regular
from agecode.reading.hints import option_name
from agecode.reading.numbers import loose_number, without_unit
from agecode.reading.rows import first_quoted
from agecode.reading.table import Table
from agecode.reading.updates import Updates

_FEW = 100  # labels
_WATCHED = 8  # columns
_ROWS = 500  # of each label


class _Row(NamedTuple):
    time: float
    line: int
    value: str


class Signals:
    """Watches the columns of few values, called labels, and keeps each label's first rows."""

    def __init__(self, table: Table, used: Sequence[int]) -> None:
        self.table = table
        columns = [
            column
            for column in table.used_columns()
            if column not in used
            and not names.is_part_of_a_time(table.name(column))
            and len(set(table.cells(column))) <= min(_FEW, len(table.sample) / 3)
        ]
        columns.sort(key=lambda c: (not names.is_origin(table.name(c)), table.is_numeric(c)))
        self.columns = columns[:_WATCHED]
        self._rows: dict[int, dict[str, list[_Row]]] = {column: {} for column in self.columns}
        self.starts: list[int] = []

    def add(self, updates: Updates, times: Floats | Sequence[int]) -> None:
        for column, rows in list(self._rows.items()):
            labels = updates.others[column]
            wanted = {each for each in tally(labels) if len(rows.get(each, ())) < _ROWS}
            if len(wanted | rows.keys()) > _FEW:
                del self._rows[column]
            elif wanted:
                for at, label in enumerate(labels):
                    if label in wanted and len(rows.setdefault(label, [])) < _ROWS:
                        rows[label].append(_Row(times[at], updates.lines[at], updates.values[at]))

    def doubts(self, unit: str, are_readings: bool, far: list[float]) -> Iterator[Doubt]:
        """The doubt about the column that splits the rows most finely. It sets their `starts`.

        The `far` readings are no evidence, since a sensor that fails may do so in every column.
        """
        splitting = [c for c in self._rows if self._splits(c, unit, are_readings, far)]
        for column in sorted(splitting, key=lambda c: -len(self._rows[c]))[:1]:
            rows = self._rows[column]
            self.starts = [first.line for first, *_ in rows.values()]
            fullest = max(rows, key=lambda label: len(rows[label]))
            choice = shlex.quote(f"{option_name(self.table, column)}={fullest.strip()}")
            remedy = f"To read one of them, use --where {choice}."
            if all(one[-1].line < other[0].line for one, other in pairwise(rows.values())):
                remedy += " If they are runs of one signal, use --join-runs."
            yield Doubt(
                "mixed-signals",
                f"{self.table.label(column)} splits the rows into {len(rows)} signals "
                f"({first_quoted(list(rows), 4)}), which would be read as one.",
                remedy,
                self.starts,
            )

    def _splits(self, column: int, unit: str, are_readings: bool, far: list[float]) -> bool:
        times, labels, cells = _side_by_side(list(self._rows[column].values()))
        if np.count_nonzero(np.diff(labels)) < max(4, 2 * np.unique(labels).size):
            return False  # the labels follow one another, and do not run side by side
        if names.is_device(self.table.name(column)):
            return True
        if not are_readings:
            return _are_signals(times, labels, np.unique(cells, return_inverse=True)[1], False)
        readings = np.array([loose_number(without_unit(cell, unit)) for cell in cells], float)
        kept = ~np.isin(readings, far) & ~np.isnan(readings)
        return bool(kept.any()) and _are_signals(times[kept], labels[kept], readings[kept], True)


def _side_by_side(groups: list[list[_Row]]) -> tuple[Floats, Ints, Any]:
    """The times, labels and values in order of time, as far as no label's rows were cut off."""
    full = [[row.time for row in rows] for rows in groups if len(rows) == _ROWS]
    start = max((min(times) for times in full if times[0] > times[-1]), default=-np.inf)
    end = min((max(times) for times in full if times[0] <= times[-1]), default=np.inf)
    labelled = ((row, label) for label, rows in enumerate(groups) for row in rows)
    kept = sorted(each for each in labelled if start <= each[0].time <= end)
    return (
        np.array([row.time for row, _ in kept]),
        np.array([label for _, label in kept]),
        np.array([row.value for row, _ in kept], object),
    )


def _are_signals(times: Floats, labels: Ints, values: Any, are_readings: bool) -> bool:
    """Whether values go on from their own label's last row, and not from the row before.

    A label that is merely made from the value passes that test too. So the labels must also
    take turns by a timer, or else each must have a course of its own.
    """

    def distances(rows: Ints, others: Ints) -> Floats:
        differences = np.abs(values[rows] - values[others])
        return np.asarray(differences if are_readings else np.sign(differences))

    own_rows = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    outside_the_fullest = labels.size - max(map(len, own_rows))
    if np.count_nonzero(np.diff(labels)) < 0.75 * outside_the_fullest:
        return False  # a mode such as on or off splits values too, but it holds for many rows
    rows = np.concatenate([own[1:] for own in own_rows])
    to_own_last = distances(rows, np.concatenate([own[:-1] for own in own_rows]))
    if not _are_clearly_less(to_own_last, distances(rows, rows - 1)):
        return False
    varying = sum(np.ptp(values[own]) > 0 for own in own_rows)
    if varying and sum(are_regular(np.diff(times[own])) for own in own_rows) > 1:
        return True
    # Events tell their category, and a few that are flagged are no signal of their own.
    least = max(outside_the_fullest / 2, labels.size / 5)
    if not are_readings and _wrong_guesses(labels, values) < least:
        return False
    far_rows = np.concatenate([np.roll(own, own.size // 2)[1:] for own in own_rows])
    has_course = _are_clearly_less(to_own_last, distances(rows, far_rows))
    return bool(varying > 1 and has_course)


def _wrong_guesses(labels: Ints, values: Ints) -> int:
    """How many rows lack the label that is the commonest for their value."""
    counts = np.zeros((values.max() + 1, labels.max() + 1))
    np.add.at(counts, (values, labels), 1)
    return int(labels.size - counts.max(axis=1).sum())


def _are_clearly_less(these: Floats, those: Floats) -> bool:
    """A sign test: less twice as often as more, and by three standard deviations."""
    less = np.count_nonzero(these < those)
    more = np.count_nonzero(these > those)
    return bool(less > 2 * more and less - more > 3 * np.sqrt(less + more))
