"""A unit that is written after each reading, as in "59.8 °C"."""

import re
from collections import Counter
from collections.abc import Iterable

from agecode.reading.numbers import is_number

# It begins with a letter or a sign, and has a digit only as a power, as in m3/h.
_UNIT = r"(?:[^\W\d_]|[%°℃℉‰/])\D*?(?:(?<=\S)\d(?:/\w+)?)?"
_NUMBER_AND_UNIT = re.compile(rf"(.*?\d)\s*({_UNIT})\s*")


def unit_of(cell: str) -> str:
    """The unit after a cell's number. It is empty for a bare number, and for any other text."""
    found = None if len(cell) > 100 or is_number(cell) else _NUMBER_AND_UNIT.fullmatch(cell)
    return found[2] if found and is_number(found[1]) else ""


def shared_unit(cells: Iterable[str]) -> str:
    """The unit of most of the different cells that hold a digit, or an empty text."""
    units = Counter(unit_of(cell) for cell in set(cells) if re.search(r"\d", cell))
    return next((unit for unit, count in units.items() if count > units.total() / 2), "")


def without_unit(cell: str, unit: str) -> str:
    has_it = unit and unit_of(cell) == unit
    return cell.rstrip().removesuffix(unit).rstrip() if has_it else cell
