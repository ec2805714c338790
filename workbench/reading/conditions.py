"""What --where asks of a row: one value in one column."""

from collections import Counter
from collections.abc import Sequence

from agecode.reading.bulk import tally
from agecode.reading.lookalikes import gist
from agecode.reading.options import Column
from agecode.reading.rows import quoted
from agecode.reading.table import Table

_LISTED = 10  # values


class Condition:
    """It compares text, since 007 and 7 may be two sensors, and notes what it turns away."""

    def __init__(self, table: Table, name: Column, value: str) -> None:
        self.table = table
        self.column = table.find(name)
        self.value = value
        self._was_met = False
        self._others: dict[str, None] = {}
        self._lookalikes: Counter[str] = Counter()

    def __str__(self) -> str:
        return f"{quoted(self.value)} in {self.table.label(self.column)}"

    def is_met(self, cell: str) -> bool:
        return cell.strip() == self.value

    def met_by(self, cells: Sequence[str]) -> list[bool]:
        for cell, count in tally(cells).items():
            if self.is_met(cell):
                self._was_met = True
            elif gist(cell) == gist(self.value):
                self._lookalikes[cell] += count
            elif len(self._others) <= _LISTED:
                self._others[cell] = None
        return list(map(self.is_met, cells))

    def report(self, earlier: list["Condition"]) -> None:
        """After the last row. Only rows that met the `earlier` conditions came this far."""
        place = self.table.place
        if not self._was_met:
            asked = " and ".join(map(str, [*earlier, self]))
            found = _listed([*self._lookalikes, *self._others])
            raise place.error(f"no row has {asked}. --where finds {found} in that column.")
        if self._lookalikes:
            place.warn(
                f"rows with {_listed(list(self._lookalikes))} are left out, "
                f"{self._lookalikes.total():,} in all, since --where asks for exactly {self}. "
                "If they belong, spell them alike."
            )


def _listed(cells: list[str]) -> str:
    return ", ".join(map(quoted, cells[:_LISTED])) + (", ..." if cells[_LISTED:] else "")
