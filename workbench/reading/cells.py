"""Whole columns of a table, held compactly enough for ten million rows."""

from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.source import MAX_SYMBOLS
from agecode.reading.header import is_comment, is_rule
from agecode.reading.numbers import is_number
from agecode.reading.rows import Place, Row
from agecode.reading.spans import Spans
from agecode.reading.table import Table

_WIDE_ROW = 50  # bytes


class Cells(Collection[str]):
    """One column, in the parts in which it was read. With `packs`, they are held as bytes."""

    def __init__(self, packs: bool) -> None:
        self._packs = packs
        self._parts: list[Sequence[str]] = []
        self._starts = [0]

    def add(self, cells: Sequence[str]) -> None:
        if isinstance(cells, Spans) and len(cells.data) > _WIDE_ROW * len(cells):
            cells = list(cells)  # or the bytes of all other columns would stay in memory
        self._parts.append(Spans.of(cells) if self._packs else cells)
        self._starts.append(self._starts[-1] + len(cells))

    def parts(self) -> list[Sequence[str]]:
        return self._parts

    def first(self, count: int) -> list[str]:
        return list(islice(self, count))

    def drop_last(self) -> None:
        self._parts[-1] = self._parts[-1][:-1]
        self._starts[-1] -= 1

    def has_repeats(self) -> bool:
        hashes = np.empty(len(self), np.uint64)
        for start, part in zip(self._starts, self._parts, strict=False):
            hashes[start : start + len(part)] = Spans.of(part).hashes()
        hashes.sort()
        return bool((hashes[1:] == hashes[:-1]).any()) and len(set(self)) < len(self)

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, at: int) -> str:
        at = range(len(self))[at]
        part = bisect_right(self._starts, at) - 1
        return self._parts[part][at - self._starts[part]]

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(self._parts)

    def __contains__(self, cell: object) -> bool:
        return any(cell in part for part in self._parts)


class Columns:
    """The symbols and some columns of numbers, without rules and comments, and each row's line."""

    def __init__(self, table: Table, symbol: int | None, numeric: list[int]) -> None:
        if table.rows.line_count > MAX_SYMBOLS + 100:
            raise too_many_symbols(table.place)

        def is_data(row: Row) -> bool:
            return is_number(row[numeric[0]]) or not (is_rule(row) or is_comment(row))

        is_text = table.rows.delimiter is not None
        self.symbols = Cells(packs=is_text)
        self.numbers = {column: Cells(packs=is_text) for column in numeric}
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
                self.symbols.add(cells[-1])
            if self._starts[-1] > MAX_SYMBOLS + 1:
                raise too_many_symbols(table.place)
        if self._starts[-1] == 0:
            raise table.place.error("there are no rows of data.")

    def line_of(self, at: int) -> int:
        chunk = bisect_right(self._starts, at) - 1
        return self._lines[chunk][at - self._starts[chunk]]


def too_many_symbols(place: Place) -> InputError:
    return place.error(f"there are more symbols than the limit of {MAX_SYMBOLS:,}.")
