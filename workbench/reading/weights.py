"""A table of symbols and weights as a source."""

import math
import re
from collections.abc import Collection

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats
from agecode.formulations.source import MAX_SYMBOLS, Source
from agecode.formulations.symbols import LazySymbols, has_repeats
from agecode.reading import names
from agecode.reading.cells import Cells, Columns, too_many_symbols
from agecode.reading.columns import agreed_column, choose_columns, number_reader
from agecode.reading.lookalikes import warn_of_lookalikes
from agecode.reading.numbers import is_number, rounding
from agecode.reading.rows import Place, quoted
from agecode.reading.table import Table

_FAR = 0.02  # rounding moves a sum of shares less than this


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
        symbols, values = _distinct_symbols(columns, values, cells, place)
        warn_of_lookalikes(symbols, place, is_log=False)
    elif not table.header and _looks_observed(values):
        place.warn("each line is read as a weight. If they are observations, use --events 1.")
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
    columns: Columns, values: Floats, cells: Cells, place: Place
) -> tuple[Collection[str], Floats]:
    """The symbols and their weights, without a row of totals, and with repeats summed."""
    symbols = columns.symbols
    if _is_totals_row(symbols[-1], values, cells, place, columns.lines[-1]):
        symbols.drop_last()
        values = values[:-1]
    if not _warn_of_count_among_shares(values, place, columns):
        _warn_of_total_on_top(symbols[0], values, place, columns.lines[0])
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


def _is_totals_row(label: str, values: Floats, cells: Cells, place: Place, line: int) -> bool:
    """The label must say so too: in a table of the counts 1, 1 and 2, the 2 is no total."""
    if values.size < 2 or values[-1] > 1e300:
        return False
    rest = float((values[:-1] / 2**30).sum()) * 2**30
    last = float(values[-1])
    step = rounding(cells)
    rounded_shares = last in (1, 100) and (step < 1 or "%" in cells[-1])
    slack = min(step * values.size / 2, _FAR * last) if rounded_shares else 0
    equal = abs(rest - last) <= slack + 1e-12 * last
    labelled = names.is_total(label)
    if equal and labelled:
        place.warn(f"{quoted(label)} equals the sum of the rows above, and is left out.", line)
    elif labelled and last > values[:-1].max():
        place.warn(f"{quoted(label)} is not the sum of the rows above, so it is a symbol.", line)
    elif equal and values.size > 3 and (np.diff(values[:-1]) < 0).any():
        place.warn(f"{quoted(label)} equals the sum of the rows above, but is kept.", line)
    return equal and labelled


def _warn_of_total_on_top(label: str, values: Floats, place: Place, line: int) -> None:
    words = re.findall(r"\w+", label)
    if values.size <= 2 or not any(map(names.is_total, [label, *words[:1]])):
        return
    rest = values[1:].sum()
    if values[0] == rest or (values[0] > rest and label.lower() not in ("", "all")):
        size = "equals" if values[0] == rest else "exceeds"
        remedy = _if_a_total(place, line)
        place.warn(f"{quoted(label)} {size} the sum of the rows below, but is kept.{remedy}", line)


def _warn_of_count_among_shares(values: Floats, place: Place, columns: Columns) -> bool:
    """Whatever its label, a count beside shares that make a whole is the size of the sample."""
    at = int(values.argmax())
    shares = np.delete(values, at)
    wholes = [whole for whole in (1, 100) if abs(shares.sum() / whole - 1) <= _FAR]
    if not wholes or values[at] % 1 or values[at] < 10 * wholes[0] or not (shares % 1).any():
        return False
    line = columns.lines[at]
    place.warn(
        f"{quoted(columns.symbols[at])} has the weight {values[at]:,.0f}, but the other rows are "
        f"shares that sum to {wholes[0]}. It is kept.{_if_a_total(place, line)}",
        line,
    )
    return True


def _if_a_total(place: Place, line: int) -> str:
    return f" If it is a total, use {place.skipping(line)}." if place.unit == "line" else ""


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
    percent = "%" in table.cells(column)[0]
    if percent or names.is_share(table.name(column)) or values.max() < 1:
        wholes = [100] if percent else [1, 100]
        if all(abs(total / whole - 1) > _FAR for whole in wholes):
            whole = min(wholes, key=lambda whole: abs(math.log(total / whole)))
            table.place.warn(f"the shares sum to {total:.6g}, not {whole}, and are normalised.")
