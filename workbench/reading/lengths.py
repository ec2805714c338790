"""A table of the code that someone uses today."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from agecode.codes.codewords import characters_per_digit, checked_alphabet
from agecode.reading import names
from agecode.reading.cells import Columns
from agecode.reading.columns import choose_columns, holds_codewords, number_reader
from agecode.reading.files import FilePath, opened_file, table_of
from agecode.reading.options import ReadOptions
from agecode.reading.rows import quoted
from agecode.reading.table import Table


def read_lengths(path: FilePath, radix: int = 2) -> tuple[Sequence[Hashable], list[float]]:
    """A table of symbols with their lengths or codewords. Bare lengths belong to positions."""
    with opened_file(path) as (file, place, kind):
        if kind in ("npy", "mat"):
            raise place.error("lengths must be a table or a saved solution, not a bare vector.")
        table = table_of(file, place, kind, ReadOptions())
        spelled = _column_of_codewords(table)
        if spelled is not None:
            table.options = replace(table.options, weight=spelled + 1)
        symbol, candidates = choose_columns(table, names.is_length)
        if len(candidates) > 1:
            raise place.error("it is unclear which column holds the lengths. Name it 'length'.")
        columns = Columns(table, symbol, candidates)
        cells = list(columns.numbers[candidates[0]])
        if spelled is not None:
            letters = checked_alphabet(radix)
            size = characters_per_digit(radix)
            cells = [cell.strip() for cell in cells]
            for at, cell in enumerate(cells):
                if not cell or cell.lower().strip(letters) or len(cell) % size:
                    raise place.error(f"{quoted(cell)} is no codeword.", columns.lines[at])
            cells = [str(len(cell) // size) for cell in cells]
        reader = number_reader(table, candidates[0], "length")
        lengths = reader.read([cells], columns.lines.__getitem__).tolist()
        return range(len(cells)) if symbol is None else list(columns.symbols), lengths


def _column_of_codewords(table: Table) -> int | None:
    """The column that gives the lengths by spelling out the codewords, if none lists them."""
    titles = [names.plain(table.name(column)) for column in range(table.width)]
    if any(map(names.is_length, titles)):
        return None
    if "codeword" in titles:
        return titles.index("codeword")
    return next((c for c in reversed(range(table.width)) if holds_codewords(table, c)), None)
