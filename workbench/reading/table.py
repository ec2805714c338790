"""From rows to a table: past any title, with its header, and with rows of one width."""

from collections.abc import Iterator
from itertools import chain, compress

from agecode.reading.header import find_header, is_rule, matching_columns
from agecode.reading.options import Column, ReadOptions
from agecode.reading.rows import Chunk, Row, Rows, filled_width, quoted, usual_width

_SAMPLE = 1000


class Table:
    """`sample` holds the first rows of data; `chunks()` yields all of them, once."""

    def __init__(self, rows: Rows, options: ReadOptions) -> None:
        self.rows, self.place, self.options = rows, rows.place, options
        lines: list[int] = []
        head: list[Row] = []
        for chunk in rows.chunks:
            for line, row in zip(*chunk, strict=True):
                if filled_width(row):
                    lines.append(line)
                    head.append(row)
            if len(head) >= _SAMPLE:
                break
        self.header: Row | None = rows.header if isinstance(rows.header, list) else None
        start = 0
        if head and rows.header is None:
            self.header, start = find_header(Chunk(lines, head[:_SAMPLE]), self.place, options)
        if start == len(head):
            raise self.place.error("there are no rows of data.")
        lines, head = lines[start:], head[start:]
        self.width = usual_width(head[:_SAMPLE])
        if self.header is not None:
            self.width = max(filled_width(self.header), min(self.width, len(self.header)))
            self.header = [name.strip() for name in self.header[: self.width]]
        self._head = Chunk(lines, head)
        self.sample = [row + [""] * (self.width - len(row)) for row in head[:_SAMPLE]]

    def name(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def label(self, column: int) -> str:
        return quoted(self.name(column)) if self.name(column) else f"column {column + 1}"

    def cells(self, column: int) -> list[str]:
        """The sample's cells in one column."""
        return [row[column] for row in self.sample]

    def find(self, column: Column) -> int:
        """The column with this name, or else at this position from 1."""
        found = matching_columns(self.header or [], column)
        if len(found) > 1:
            raise self.place.error(f"several columns are named {column!r}. Give its number.")
        if found:
            return found[0]
        if str(column).isdecimal() and 1 <= int(column) <= self.width:
            return int(column) - 1
        known = ", ".join(map(self.label, range(min(self.width, 30))))
        hint = "" if self.header else " It has no header, so give a number."
        raise self.place.error(f"there is no column {column!r}. The columns are {known}.{hint}")

    def chunks(self) -> Iterator[Chunk]:
        """Every row of data, each of at least `width` cells."""
        for lines, rows in chain([self._head], self.rows.chunks):
            regular = set(map(len, rows)) == {self.width} and self.header not in rows
            if regular and all(map(str.strip, map("".join, rows))):
                yield Chunk(lines, rows)
            else:
                keep = [self._tidy(line, row) for line, row in zip(lines, rows, strict=True)]
                yield Chunk(list(compress(lines, keep)), list(compress(rows, keep)))

    def _tidy(self, line: int, row: Row) -> bool:
        """Fill a short row, refuse a long one, and say whether the row holds data."""
        width = filled_width(row)
        if width == 0 or (len(row) < self.width and is_rule(row)):
            return False
        if width > 1 and row[: self.width] == self.header:
            self.place.warn("the header is repeated here, and is left out.", line)
            return False
        if width > self.width and self.rows.delimiter == " " and self.options.events is not None:
            row[self.width - 1 :] = [" ".join(row[self.width - 1 :])]  # a message ends the line
        elif width > self.width:
            raise self.place.error(
                f"{quoted((self.rows.delimiter or ', ').join(row[:20]))} has {width} cells where "
                f"the table has {self.width}. Quote cells that hold the delimiter, or use "
                "--delimiter.",
                line,
            )
        row += [""] * (self.width - len(row))
        return True
