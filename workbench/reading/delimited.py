"""Splitting lines at a delimiter, with quotes, padding and cells that span lines."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import repeat

from agecode.reading.bulk import split_in_bulk
from agecode.reading.numbers import is_number
from agecode.reading.rows import Chunk, Grid, Row
from agecode.reading.text import split_lines

_MAX_SPAN = 200  # lines that one quoted cell may cover
_QUOTED = r'"([^"]*+(?:""[^"]*+)*+)'


class Delimited:
    """Splits lines at a delimiter. With `padded`, spaces around unquoted cells are dropped."""

    def __init__(self, delimiter: str, padded: bool = False) -> None:
        self.delimiter = delimiter
        self.padded = padded
        d = re.escape(delimiter)
        pad = "" if delimiter == " " else " *+"
        self._cell = re.compile(rf'{pad}{_QUOTED}"{pad}(?={d}|[\r\n]*\Z)|([^{d}]*)')
        self._open = re.compile(rf"{pad}{_QUOTED}\Z")

    def chunks(
        self, passages: Iterable[str], first: int = 1, in_bulk: bool = False
    ) -> Iterator[Chunk | Grid]:
        pending: list[str] = []
        for passage in passages:
            passage = "".join([*pending, passage])
            if in_bulk and (grid := split_in_bulk(passage, self.delimiter, first)):
                yield grid
                pending = []
                first = first + len(grid.lines)
                continue
            lines = split_lines(passage)
            rows = self._simple_rows(lines)
            if rows is None:
                chunk, used = self._careful_rows(lines, first, len(lines) - _MAX_SPAN)
            else:
                chunk = Chunk(range(first, first + len(rows)), rows)
                used = len(rows)
            yield chunk
            pending = lines[used:]
            first = first + used
        yield self._careful_rows(pending, first, len(pending))[0]

    def _simple_rows(self, lines: list[str]) -> list[Row] | None:
        """One row for each line, unless quotes are padded, stray or span lines."""
        text = "".join(lines)
        if '"' not in text:
            bare = map(str.rstrip, lines, repeat("\r\n"))
            rows = list(map(str.split, bare, repeat(self.delimiter)))
            return [list(map(_unpadded, row)) for row in rows] if self.padded else rows
        if self.padded or ' "' in text or self.delimiter == "\n":  # which csv may refuse
            return None
        try:
            rows = list(csv.reader(lines, delimiter=self.delimiter, strict=True))
        except csv.Error:
            return None
        return rows if len(rows) == len(lines) else None

    def _careful_rows(self, lines: list[str], first: int, stop: int) -> tuple[Chunk, int]:
        """The rows that start before `stop`, and how many lines they take."""
        numbers = []
        rows = []
        at = 0
        while at < stop:
            row, is_open = self._split(lines[at])
            span = 1
            if is_open:
                row, span = self._spanning(lines[at : at + _MAX_SPAN]) or (row, 1)
            numbers.append(first + at)
            rows.append(row)
            at += span
        return Chunk(numbers, rows), at

    def _split(self, text: str) -> tuple[Row, bool]:
        """The cells, taking a stray quote as text, and whether a quote is left open."""
        text = text.rstrip("\r\n")
        row = []
        at = 0
        is_open = False
        while at <= len(text) and (match := self._cell.match(text, at)):
            inside, bare = match.groups()
            if inside is None:
                is_open = is_open or ('"' in bare and bool(self._open.match(text, at)))
                row.append(_unpadded(bare) if self.padded else bare)
            else:
                row.append(inside.replace('""', '"'))
            at = match.end() + 1
        return row, is_open

    def _spanning(self, lines: list[str]) -> tuple[Row, int] | None:
        """The row whose quoted cell goes on past the first line, if the quote is not just stray."""
        for span in range(2, len(lines) + 1):
            if '"' not in lines[span - 1]:
                continue
            row, is_open = self._split("".join(lines[:span]))
            if is_open:
                continue
            alone = [line.split(self.delimiter) for line in lines[:span]]
            complete = all(len(r) == len(row) > 1 and any(map(is_number, r)) for r in alone)
            return (row, span) if self._is_valid("".join(lines[:span])) and not complete else None
        return None

    def _is_valid(self, text: str) -> bool:
        """Whether every line end in `text` is inside a quoted cell."""
        cells = self._cell.finditer(text.rstrip("\r\n"))
        return not any(re.search(r"[\r\n]", match[2] or "") for match in cells)


def _unpadded(cell: str) -> str:
    return cell.strip(" \t") or cell[:1]
