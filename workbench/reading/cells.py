"""Whole columns of a table, held compactly enough for ten million rows."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

from agecode.formulations.errors import InputError
from agecode.formulations.source import MAX_SYMBOLS
from agecode.reading.bulk import Packed
from agecode.reading.rows import Place
from agecode.reading.table import Table

_PACKED_FROM = 10**6  # lines of text, from which strings would take too much memory


class Cells(Sequence[Any]):
    """One column, in the parts in which it was read."""

    def __init__(self) -> None:
        self.parts: list[Sequence[Any]] = []
        self._starts = [0]

    def add(self, cells: Sequence[Any]) -> None:
        self.parts.append(cells)
        self._starts.append(self._starts[-1] + len(cells))

    def without(self, rows: list[int]) -> "Cells":
        kept = Cells()
        for start, part in zip(self._starts, self.parts, strict=False):
            if gone := {at - start for at in rows if 0 <= at - start < len(part)}:
                part = [cell for at, cell in enumerate(part) if at not in gone]
            kept.add(part)
        return kept

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, at: Any) -> Any:
        at = range(len(self))[at]
        part = bisect_right(self._starts, at) - 1
        return self.parts[part][at - self._starts[part]]

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(self.parts)

    def __contains__(self, cell: object) -> bool:
        return isinstance(cell, str) and any(cell in part for part in self.parts)


class Columns:
    """The symbols and some columns of numbers, without rules and comments, and each row's line."""

    def __init__(self, table: Table, symbol: int | None, numeric: list[int]) -> None:
        if table.rows.line_count > MAX_SYMBOLS + 100:
            raise too_many_symbols(table.place)

        self.lines = Cells()
        self.symbols = Cells()
        self.numbers = {c: Cells() for c in numeric}
        packs = table.rows.delimiter is not None and table.rows.line_count > _PACKED_FROM
        wanted = numeric if symbol is None else [*numeric, symbol]
        for lines, cells in table.columns(wanted):
            self.lines.add(lines)
            for held, more in zip([*self.numbers.values(), self.symbols], cells, strict=False):
                held.add(Packed(more) if packs and isinstance(more, list) else more)
            if len(self.lines) > MAX_SYMBOLS + 1:
                raise too_many_symbols(table.place)
        if not self.lines:
            raise table.place.error("there are no rows of data.")


def too_many_symbols(place: Place) -> InputError:
    return place.error(f"there are more symbols than the limit of {MAX_SYMBOLS:,}.")
