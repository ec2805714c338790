"""A column that splits a log into separate signals, as the names of several sensors do."""

import shlex
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from agecode.reading import names
from agecode.reading.bulk import tally
from agecode.reading.hints import option_name
from agecode.reading.numbers import loose_number, without_unit
from agecode.reading.rows import first_quoted
from agecode.reading.table import Table
from agecode.reading.times.track import Track
from agecode.reading.updates import Updates

_FEW = 100  # values
_WATCHED = 8  # columns
_FIRST_ROWS = 2000
_LISTED = 4  # values


class Signals:
    """A watch for separate signals in the `columns` of few values, whose cells are labels."""

    def __init__(self, table: Table, columns: list[int]) -> None:
        self.table = table
        self.columns = columns
        self._in_blocks = set(columns)
        self._first_lines: dict[int, dict[str, int]] = {column: {} for column in self.columns}
        self._first_values: list[str] = []
        self._first_labels: dict[int, list[str]] = {column: [] for column in self.columns}

    def add(self, updates: Updates) -> None:
        room = _FIRST_ROWS - len(self._first_values)
        self._first_values += updates.values[:room]
        for column, first_lines in list(self._first_lines.items()):
            labels = updates.others[column]
            self._first_labels[column] += labels[:room]
            if column in self._in_blocks and not _go_on_in_blocks(list(first_lines), labels):
                self._in_blocks.remove(column)
            new = [label for label in tally(labels) if label not in first_lines]
            if len(first_lines) + len(new) > _FEW:
                del self._first_lines[column]
            elif new:
                listed = list(labels)
                first_lines |= {label: updates.lines[listed.index(label)] for label in new}

    def one_after_another(self, track: Track) -> int | None:
        """The column that takes a new value just where the time starts again."""
        step_back, line = track.clock.worst
        if track.clock.joins or step_back <= track.span / 2:
            return None
        changing = [c for c, lines in self._first_lines.items() if line in lines.values()]
        return self._likeliest([column for column in changing if column in self._in_blocks])

    def taking_turns(self, unit: str) -> int | None:
        """The column whose values alternate, each with readings of its own."""
        if not self._first_lines:
            return None
        readings = [loose_number(without_unit(cell, unit)) for cell in self._first_values]
        return self._likeliest(
            [c for c in self._first_lines if _take_turns(self._first_labels[c], readings)]
        )

    def warn(self, column: int, may_be_restart: bool) -> None:
        labels = list(self._first_lines[column])
        listed = first_quoted(labels, _LISTED)
        choice = shlex.quote(f"{option_name(self.table, column)}={labels[0].strip()}")
        message = (
            f"{self.table.label(column)} seems to split the rows into {len(labels)} separate "
            f"signals ({listed}), but they are read as one. To read one, use --where {choice}."
        )
        if may_be_restart:
            message += " If they are runs of one signal, use --join-runs."
        self.table.place.warn(message)

    def _likeliest(self, columns: list[int]) -> int | None:
        """A sensor's name splits the rows more finely than its unit or its room does."""
        return max(columns, key=lambda column: len(self._first_lines[column]), default=None)


def columns_of_few_values(table: Table, used: list[int]) -> list[int]:
    """The columns worth watching beside those `used`, the likeliest to name a sensor first."""
    few = min(_FEW, len(table.sample) / 3)
    columns = [
        column
        for column in table.used_columns()
        if column not in used
        and not names.is_part_of_a_time(table.name(column))
        and len(set(table.cells(column))) <= few
    ]
    columns.sort(key=lambda c: (not names.is_origin(table.name(c)), table.is_numeric(c)))
    return columns[:_WATCHED]


def _go_on_in_blocks(earlier: list[str], labels: Sequence[str]) -> bool:
    """Whether each label's rows stand together, judged by where its first and last must be."""
    start = 0
    for label, count in tally(labels).items():
        comes_back = label in earlier and (start > 0 or label != earlier[-1])
        if comes_back or labels[start] != label or labels[start + count - 1] != label:
            return False
        start += count
    return True


def _take_turns(labels: Sequence[str], readings: Sequence[float | None]) -> bool:
    """Whether the label keeps changing, and a reading then goes on from its own label's last one.

    A state such as on or off splits readings too, but it holds for many rows.
    """
    rows = [(label, at) for label, at in zip(labels, readings, strict=True) if at is not None]
    latest = dict(rows[:1])
    changes = 0
    from_row_before = 0.0
    from_own_label = 0.0
    for (label_before, reading_before), (label, reading) in pairwise(rows):
        if label != label_before and label in latest:
            changes += 1
            from_row_before += abs(reading - reading_before)
            from_own_label += abs(reading - latest[label])
        latest[label] = reading
    counts = Counter(label for label, _ in rows)
    others = len(rows) - max(counts.values(), default=0)
    return changes >= max(4, 0.75 * others) and from_row_before > 3 * from_own_label
