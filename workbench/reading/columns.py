"""Which column holds the symbols and which the weights, judged from a table's first rows."""

import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from agecode.codes.codewords import is_prefix_free
from agecode.formulations.errors import InputError
from agecode.reading import names
from agecode.reading.cells import Cells
from agecode.reading.hints import LooksLikeLog, WhichWeight, flags_for, holds_times, log_hint
from agecode.reading.numbers import NumberReader, is_number, rounding
from agecode.reading.options import ROW_POSITIONS
from agecode.reading.rows import Uncalculated
from agecode.reading.shape import begin_with_times, is_dated
from agecode.reading.table import Table, narrowed


def number_reader(table: Table, column: int, what: str = "weight") -> NumberReader:
    counts = names.is_count(table.name(column))
    return NumberReader(table.place, what, table.options.decimal, table.rows.delimiter, counts)


def choose_columns(
    table: Table, is_wanted: Callable[[str], bool] = names.is_weight
) -> tuple[int | None, list[int]]:
    """The column of symbols, if any, and the columns that may hold the numbers wanted.

    Several such columns are a fault only if they disagree, which `agreed_column` settles.
    """
    options = table.options
    by_position = options.symbol == ROW_POSITIONS and ROW_POSITIONS not in (table.header or ())
    symbol = None if options.symbol is None or by_position else table.find(options.symbol)
    used = table.used_columns()
    if options.weight is not None:
        weights = [table.find(options.weight)]
        if weights == [symbol]:
            raise table.place.error("--symbol and --weight name the same column.")
    else:
        weights = _weight_candidates(table, [c for c in used if c != symbol], is_wanted)
    others = [] if options.symbol is not None else [c for c in used if c not in weights]
    timed = [c for c in others if not names.is_symbol(table.name(c)) and holds_times(table, c)]
    symbols = _symbol_candidates(table, [c for c in others if c not in timed], weights)
    if symbol is None and symbols:
        symbol = symbols[0]
    is_named = any(is_wanted(table.name(c)) for c in weights)
    if not weights or (options.weight is None and timed and not symbols):
        raise _log_error(table, weights)
    if options.weight is None and not is_named and _is_log(table, symbol, used):
        raise _log_error(table, weights)
    if options.weight is None and timed and symbol is not None and table.variety(symbol) < 1:
        raise _log_error(table, weights)  # a name such as frequency does not make it a table
    # Columns without repeats give the same source under other names, so the first will do.
    if options.symbol is None and len(symbols) > 1 and table.variety(symbols[0]) < 1:
        labels = ", ".join(map(table.label, symbols))
        raise table.place.error(f"{labels} could each be the symbol. Choose one with --symbol.")
    return symbol, weights


def agreed_column(table: Table, columns: dict[int, Cells]) -> int:
    """The most precise of these columns, if all are in proportion up to their rounding."""
    try:
        readers = {c: number_reader(table, c) for c in columns}
        values = {c: readers[c].read(cells.parts, int) for c, cells in columns.items()}
    except InputError:
        values = {}
    if values and all(v.any() for v in values.values()):
        step = {c: rounding(cells) for c, cells in columns.items()}
        wholes = {
            c: min(abs(v.sum() - 1), abs(v.sum() / 100 - 1)) < 0.02 for c, v in values.items()
        }
        rounded = [
            c for c in columns if names.is_share(table.name(c)) or (step[c] < 1 and wholes[c])
        ]
        noise = {c: step[c] / v.sum() if c in rounded else 0 for c, v in values.items()}
        best = min(noise, key=noise.__getitem__)
        shares = values[best] / values[best].sum()
        if all(
            (np.abs(v / v.sum() - shares) <= noise[c] * (1 + shares * v.size) / 2 + 1e-9).all()
            for c, v in values.items()
        ):
            return best
    labels = ", ".join(map(table.label, columns))
    raise table.place.error(
        f"{labels} could each be the weight, and they disagree. Choose one with --weight, "
        "by its name or number.",
        kind=WhichWeight,
    )


def _weight_candidates(
    table: Table, columns: list[int], is_wanted: Callable[[str], bool]
) -> list[int]:
    formulas = [c for c in columns if any(isinstance(x, Uncalculated) for x in table.cells(c))]
    if formulas and not any(is_wanted(table.name(c)) for c in columns if c not in formulas):
        table.refuse_formulas(formulas)
    columns = [c for c in columns if c not in formulas]
    share = {c: float(np.mean([is_number(cell) for cell in table.cells(c)])) for c in columns}
    named = [c for c in columns if is_wanted(table.name(c))]
    if named:
        return [c for c in named if share[c] > 0] or named
    numeric = [c for c in columns if share[c] > 0.5]
    numeric = numeric or [c for c in columns if share[c] == max(share.values()) > 0]
    numeric = [c for c in numeric if not names.is_time(table.name(c))]
    if is_wanted is names.is_weight:
        numeric = _without_codewords(table, numeric)
    if len(numeric) == 1 and names.is_index(table.name(numeric[0])):
        return []
    numeric = narrowed(
        numeric,
        lambda c: not (names.is_index(table.name(c)) or names.is_derived(table.name(c))),
        lambda c: not holds_times(table, c),
        lambda c: c != columns[0] or not _is_running(table.cells(c)),
        lambda c: table.header is None or bool(table.name(c)),
        lambda c: not any(re.fullmatch(r"0\d+", cell) for cell in table.cells(c)),
    )
    if len(numeric) == len(columns) == 2:  # one of the two must be the symbol
        return narrowed(
            numeric,
            lambda c: not names.is_symbol(table.name(c)),
            lambda c: names.plain(table.name(c)) == "value" and "key" in names.plain(table.name(0)),
            lambda c: _holds_shares(table, c),
        )
    return numeric


def _without_codewords(table: Table, numeric: list[int]) -> list[int]:
    kept = [column for column in numeric if not holds_codewords(table, column)]
    if numeric and not kept:
        raise table.place.error(
            f"{table.label(numeric[0])} holds codewords, not weights. To judge this code, give a "
            "table of counts as SOURCE and this file to verify --lengths. If they are weights, "
            f"use {flags_for(table, '--weight', numeric[:1])}."
        )
    return kept


def holds_codewords(table: Table, column: int) -> bool:
    """Whether a column holds a prefix code of 0 and 1, whose cells would be odd as numbers."""
    cells = [cell.strip() for cell in table.cells(column)]
    if len(cells) < 2 or not all(re.fullmatch("[01]+", cell) for cell in cells):
        return False
    has_leading_zero = any(cell[0] == "0" and len(cell) > 1 for cell in cells)
    fills_tree = len(cells) > 2 and sum(2.0 ** -len(cell) for cell in cells) == 1
    is_named = "code" in names.plain(table.name(column))
    return is_prefix_free(cells) and (has_leading_zero or fills_tree or is_named)


def _symbol_candidates(table: Table, columns: list[int], weights: list[int]) -> list[int]:
    def is_more_weights(column: int) -> bool:
        name = table.name(column)
        if not table.is_numeric(column) or names.is_symbol(name) or names.is_index(name):
            return False
        if names.is_weight(name) or names.is_derived(name):
            return True
        if not weights or names.is_weight(table.name(weights[0])) or not name:
            return False
        # Like Green beside Red: its name says no more than that of the weights does.
        cells = table.cells(column)
        is_sorted = all(cell.strip().isdecimal() for cell in cells) and all(
            a < b for a, b in pairwise(map(int, cells))
        )
        is_label = column < weights[0] and (
            is_sorted or (len(columns) == 1 and table.variety(column) == 1)
        )
        return not is_label

    return narrowed(
        [column for column in columns if not is_more_weights(column)],
        lambda c: (
            not any(isinstance(cell, Uncalculated) for cell in table.cells(c))
            or names.is_symbol(table.name(c))
        ),
        lambda c: names.plain(table.name(c)) == "symbol",
        lambda c: not holds_codewords(table, c),
        lambda c: not table.is_numeric(c) or names.is_symbol(table.name(c)),
        lambda c: names.is_symbol(table.name(c)),
        lambda c: not _is_running(table.cells(c)),
        lambda c: table.variety(c) == 1,
    )


def _is_log(table: Table, symbol: int | None, columns: list[int]) -> bool:
    """Whether rows are observations: they begin with times, or values recur more than by slips."""
    rows = len(table.sample)
    if table.options.symbol is None and begin_with_times([" ".join(r[:6]) for r in table.sample]):
        return True
    if table.width == 1:
        return names.is_symbol(table.name(0)) and names.plain(table.name(0)) != "value"
    text = [c for c in columns if not table.is_numeric(c)]
    if any(table.variety(c) < 1 for c in text) and any(_is_time(table, c) for c in columns):
        return True
    return symbol is not None and rows >= 6 and table.variety(symbol) <= 0.5


def _log_error(table: Table, weights: list[int]) -> InputError:
    message = f"this looks like a raw log, not a table of symbols and weights. {log_hint(table)}"
    if table.width == 1 and not table.header:
        message += " If it is a table, say what parts its columns with --delimiter."
    elif weights:
        message += " If it is a table, name its columns with --symbol and --weight."
    return table.place.error(message, kind=LooksLikeLog)


def _is_time(table: Table, column: int) -> bool:
    dated = all(map(is_dated, table.cells(column)[:50]))
    return dated or names.is_time(table.name(column)) or holds_times(table, column)


def _holds_shares(table: Table, column: int) -> bool:
    """Whether the cells are percentages, or fractions that do not pass one in all."""
    cells = [cell.strip().replace(",", ".") for cell in table.cells(column)]
    if all(cell.endswith("%") for cell in cells):
        return True
    fractions = all(re.fullmatch(r"0?\.\d+|0|\d(\.\d+)?[eE]-\d+", cell) for cell in cells)
    return fractions and 0 < sum(map(float, cells)) <= 1.02


def _is_running(cells: list[str]) -> bool:
    """Whether the cells count up one by one, like row numbers."""
    try:
        return len(cells) > 1 and all(b - a == 1 for a, b in pairwise(map(int, cells)))
    except ValueError:
        return False
