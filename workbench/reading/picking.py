"""The rows of a log that the user picks with --where, or leaves out with --missing."""

from collections.abc import Iterable, Sequence

from agecode.reading.bulk import tally
from agecode.reading.doubts.report import Doubt
from agecode.reading.doubts.twins import gist
from agecode.reading.numbers import loose_number, without_unit
from agecode.reading.options import Column
from agecode.reading.rows import first_quoted, quoted
from agecode.reading.table import Table

_LISTED = 10  # values


class Condition:
    """One --where: the value that a row must have in a column.

    It compares text, since 007 and 7 may be two sensors, and notes what it turns away.
    """

    def __init__(self, table: Table, name: Column, value: str) -> None:
        self.table = table
        self.column = table.find(name)
        self.value = value
        self._was_met = False
        self._others: dict[str, None] = {}
        self._twins: dict[str, int] = {}  # with their first lines

    def __str__(self) -> str:
        return f"{quoted(self.value)} in {self.table.label(self.column)}"

    def is_met(self, cell: str) -> bool:
        return cell.strip() == self.value

    def met_by(self, cells: Sequence[str], lines: Sequence[int]) -> list[bool]:
        for cell in tally(cells):
            if self.is_met(cell):
                self._was_met = True
            elif gist(cell) == gist(self.value) and cell not in self._twins:
                self._twins[cell] = lines[cells.index(cell)]
            elif len(self._others) <= _LISTED:
                self._others[cell] = None
        return list(map(self.is_met, cells))

    def report(self, earlier: list["Condition"]) -> None:
        """After the last row, raise an error if none met this, or doubt the twins left out.

        Only rows that met the `earlier` conditions came this far.
        """
        place = self.table.place
        if not self._was_met:
            asked = " and ".join(map(str, [*earlier, self]))
            found = first_quoted([*self._twins, *self._others], _LISTED)
            raise place.error(f"no row has {asked}. --where finds {found} in that column.")
        if self._twins:
            listed = first_quoted(list(self._twins), _LISTED)
            sign = f"rows with {listed} would be left out, since --where asks for exactly {self}."
            remedy = "If they belong, spell them alike in the file."
            self.table.doubts.append(Doubt("twins", sign, remedy, list(self._twins.values())))


class MissingValues:
    """The values that stand for no reading. A cell matches as text, or as a number: 99.00 is 99."""

    def __init__(self, values: Iterable[str]) -> None:
        self.texts = {value.strip() for value in values}
        self.numbers = set(map(loose_number, self.texts)) - {None}

    def matches(self, cell: str) -> bool:
        if cell.strip() in self.texts:
            return True
        return bool(self.numbers) and loose_number(cell) in self.numbers

    def found_in(self, cells: Sequence[str], unit: str) -> list[bool]:
        """For each cell, whether it has one of the values, with or without `unit` after it."""
        matching = {
            cell
            for cell in tally(cells)
            if self.matches(cell) or self.matches(without_unit(cell, unit))
        }
        return [cell in matching for cell in cells]
