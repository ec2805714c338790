"""Whole columns of a table, held compactly enough for ten million rows."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from agecode.formulations.errors import InputError
from agecode.formulations.source import MAX_SYMBOLS
from agecode.reading.header import is_comment, is_rule
from agecode.reading.numbers import is_number
from agecode.reading.rows import Place, Row
from agecode.reading.table import Table


class NumberCells:
    """Cells that will be read as numbers. A chunk of plain text is held as one string."""

    def __init__(self, packs: bool = False) -> None:
        self._packs = packs
        self._parts: list[str | list[str]] = []

    def add(self, cells: list[str]) -> None:
        text = "\n".join(cells) if self._packs else ""
        self._parts.append(text if text and text.count("\n") < len(cells) else cells)

    def parts(self) -> Iterator[list[str]]:
        return (part.split("\n") if isinstance(part, str) else part for part in self._parts)

    def first(self, count: int) -> list[str]:
        return list(islice(chain.from_iterable(self.parts()), count))

    @property
    def last(self) -> str:
        part = self._parts[-1]
        return part.rpartition("\n")[2] if isinstance(part, str) else part[-1]


class Columns:
    """The symbols and some columns of numbers, without rules and comments, and each row's line."""

    def __init__(self, table: Table, symbol: int | None, numeric: list[int]) -> None:
        if table.rows.line_count > MAX_SYMBOLS + 100:
            raise too_many_symbols(table.place)

        def is_data(row: Row) -> bool:
            return is_number(row[numeric[0]]) or not (is_rule(row) or is_comment(row))

        is_text = table.rows.delimiter is not None
        self.symbols: list[str] = []
        self.numbers = {column: NumberCells(packs=is_text) for column in numeric}
        self._starts = [0]
        self._lines: list[Sequence[int]] = []
        for lines, cells in table.columns(
            numeric if symbol is None else [*numeric, symbol], is_data
        ):
            if not lines:
                continue
            self._starts.append(self._starts[-1] + len(lines))
            self._lines.append(lines)
            for held, more in zip(self.numbers.values(), cells, strict=False):
                held.add(more)
            if symbol is not None:
                self.symbols += cells[-1]
            if self._starts[-1] > MAX_SYMBOLS + 1:
                raise too_many_symbols(table.place)
        if self._starts[-1] == 0:
            raise table.place.error("there are no rows of data.")

    def line_of(self, at: int) -> int:
        chunk = bisect_right(self._starts, at) - 1
        return self._lines[chunk][at - self._starts[chunk]]


def too_many_symbols(place: Place) -> InputError:
    return place.error(f"there are more symbols than the limit of {MAX_SYMBOLS:,}.")
