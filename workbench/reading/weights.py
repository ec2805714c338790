"""A table of symbols and weights as a source."""

import math
from collections import Counter
from collections.abc import Collection

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats
from agecode.formulations.source import MAX_SYMBOLS, Source
from agecode.formulations.symbols import LazySymbols, has_repeats
from agecode.reading import names
from agecode.reading.cells import Cells, Columns, too_many_symbols
from agecode.reading.columns import agreed_column, choose_columns, number_reader
from agecode.reading.doubts.report import Doubt
from agecode.reading.doubts.totals import SHARES_ROUNDING, Totals
from agecode.reading.doubts.twins import MOST_SYMBOLS, as_seen, twins
from agecode.reading.hints import LooksLikeLog
from agecode.reading.numbers import is_number
from agecode.reading.rows import Place, quoted
from agecode.reading.table import Table


def table_source(table: Table) -> tuple[Source, str, float]:
    """The source, the columns that it came from, and the total of its weights."""
    place = table.place
    row = table.sample[0][: table.width]
    if len(table.sample) == 1 < table.width and _is_row_of_numbers(table, row):
        if table.width > MAX_SYMBOLS:
            raise too_many_symbols(place)
        values = number_reader(table, 0).read([row], lambda _: table.first_line)
        return make_source(place, values, table.header), "one row of weights", float(values.sum())

    symbol, candidates = choose_columns(table)
    columns = Columns(table, symbol, candidates)
    weight = candidates[0]
    if len(candidates) > 1:
        weight = agreed_column(table, columns.numbers)
    cells = columns.numbers[weight]
    values = number_reader(table, weight).read(cells.parts, columns.lines.__getitem__)
    symbols = None
    used = f"weights from {table.label(weight)}"
    if symbol is not None:
        used = f"symbols from {table.label(symbol)}, {used}"
        symbols, values = _distinct_symbols(columns, values, cells, table)
    elif not table.header and table.options.weight is None and _looks_observed(values):
        raise place.error(
            "a few whole numbers recur, as in a raw log. Count its values with --events 1. If "
            "each line is a weight, use --weight 1.",
            kind=LooksLikeLog,
        )
    elif table.width > 1:
        used = f"symbols are row positions from 0 (--symbol names a column), {used}"
    total = float(values.sum())
    source = make_source(place, values, symbols)
    _check_shares(table, weight, values, total)
    return source, used, total


def make_source(place: Place, values: Floats, symbols: Collection[str] | None = None) -> Source:
    try:
        return Source(values, symbols)
    except InputError as error:
        message = str(error)
        raise place.error(message[0].lower() + message[1:]) from None


def _distinct_symbols(
    columns: Columns, values: Floats, cells: Cells, table: Table
) -> tuple[Collection[str], Floats]:
    """The symbols and their weights, without the rows of totals, and with repeats summed."""
    place = table.place
    totals = Totals(columns, values, cells)
    table.doubts += totals.doubts(place)
    for at in totals.exact:
        label = quoted(columns.symbols[at])
        place.warn(f"{label} equals the sum of other rows, and is left out.", columns.lines[at])
    if totals.exact:
        values = np.delete(values, totals.exact)
        columns.symbols = columns.symbols.without(totals.exact)
        columns.lines = columns.lines.without(totals.exact)
    symbols = columns.symbols
    if len(symbols) <= MOST_SYMBOLS:
        lines = dict(zip(symbols, columns.lines, strict=True))
        table.doubts += twins(Counter(symbols), lines, place, as_seen)
    if "" in symbols:
        missing = [at for at, symbol in enumerate(symbols) if not symbol]
        line = columns.lines[missing[0]]
        if missing[1:]:
            raise place.error("the symbol is missing, here and further on.", line)
        place.warn("the symbol is missing, so it is read as empty text.", line)
    if has_repeats(symbols):
        return _summed(values, place, columns)
    return LazySymbols(symbols), values


def _is_row_of_numbers(table: Table, row: list[str]) -> bool:
    titled = any(names.is_weight(name) or names.is_symbol(name) for name in table.header or [])
    if table.options.columns or (titled and table.width <= 3):
        return False
    return is_number(row[0]) and sum(map(is_number, row[:100])) > min(table.width, 100) / 2


def _looks_observed(values: Floats) -> bool:
    """Whether a few whole numbers recur, as status codes do."""
    distinct = np.unique(values)
    return 1 < distinct.size <= values.size / 10 and not (distinct % 1).any()


def _summed(values: Floats, place: Place, columns: Columns) -> tuple[list[str], Floats]:
    symbols = columns.symbols
    position: dict[str, int] = {}
    groups = np.array([position.setdefault(symbol, len(position)) for symbol in symbols])
    first = int((groups != np.arange(groups.size)).argmax())
    repeats = groups.size - len(position)
    more = f", as are {repeats - 1:,} more repeats" if repeats > 1 else ""
    message = f"the symbol {quoted(symbols[first])} is repeated, and its weights are summed{more}."
    place.warn(message, columns.lines[first])
    return list(position), np.bincount(groups, values).astype(np.float64)


def _check_shares(table: Table, column: int, values: Floats, total: float) -> None:
    """Shares that miss their whole show that rows are missing, or that one is no symbol."""
    is_percent = "%" in table.cells(column)[0]
    wholes = [100] if is_percent else [1, 100]
    whole = min(wholes, key=lambda whole: abs(math.log(total / whole)))
    are_shares = is_percent or names.is_share(table.name(column))
    is_explained = any(doubt.kind == "totals" for doubt in table.doubts)
    if are_shares and abs(total / whole - 1) > SHARES_ROUNDING and not is_explained:
        sign = f"the shares sum to {total:.6g}, not {whole}."
        table.doubts.append(Doubt("totals", sign, "If a row is missing or wrong, correct it."))
