"""The values that stand for no reading, and the cells that have them."""

from collections.abc import Iterable, Sequence

from agecode.reading.bulk import tally
from agecode.reading.numbers import loose_number
from agecode.reading.units import without_unit


class MissingValues:
    """A cell has one of these values if it is the same text, or the same number: 99.00 is 99."""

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
