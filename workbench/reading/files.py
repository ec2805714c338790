"""The one way in: any file, standard input or named source."""

import gc
import math
import os
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.source import Source
from agecode.measuring.log import Log
from agecode.reading import binary, compressed, names
from agecode.reading.cells import Columns
from agecode.reading.columns import choose_columns, holds_codewords, number_reader
from agecode.reading.dialect import text_rows
from agecode.reading.events import Reading, read_events
from agecode.reading.json_rows import is_json, json_rows
from agecode.reading.options import Column, ReadOptions
from agecode.reading.parquet import parquet_rows
from agecode.reading.rows import Place, quoted
from agecode.reading.table import Table
from agecode.reading.text import as_text, opened
from agecode.reading.weights import make_source, table_source

FilePath = str | os.PathLike[str]


def read_source(
    path: FilePath,
    *,
    symbol: Column | None = None,
    weight: Column | None = None,
    events: Column | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    bin: float | None = None,
) -> Source:
    r"""Read a source from a table of weights, or by counting the values in a log.

    What you leave out is worked out from the file. A column is a name, or a number from 1.

    Parameters
    ----------
    path : str or path
        A file, "-" for standard input, "zipf:N:S" or "dyadic:N".
    symbol, weight : str or int, optional
        A table's columns. `symbol="none"` numbers the rows from 0.
    events : str or int, optional
        The column of a log whose values are counted.
    header : bool, optional
        Whether the first row names the columns.
    delimiter : str, optional
        One character, or "tab", "space" or "none".
    decimal : {".", ","}, optional
        The decimal mark.
    encoding, sheet : str, optional
        The text's encoding, and a workbook's sheet.
    bin : float, optional
        Group numeric events into bins of this width, each named by its lower edge.

    Returns
    -------
    Source
        Its symbols are text, as written in the file.

    Raises
    ------
    InputError
        If the file is unreadable, or can be read in two ways. The message names the option that
        settles it, as the command line spells it.

    Warns
    -----
    AgecodeWarning
        For each guess or repair.

    Examples
    --------
    >>> import agecode as ac
    >>> from pathlib import Path
    >>> _ = Path("states.csv").write_text("state,count\nok,3\nhot,1\n")
    >>> ac.read_source("states.csv")
    Source(2 symbols; ok: 0.75, hot: 0.25)
    """
    layout = {"header": header, "delimiter": delimiter, "decimal": decimal, "sheet": sheet}
    columns: dict[str, Any] = {"symbol": symbol, "weight": weight, "events": events, **layout}
    return read(path, ReadOptions(encoding=encoding, bin=bin, **columns)).source


def read_log(
    path: FilePath,
    *,
    events: Column,
    time: Column | Sequence[Column],
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    time_format: str | None = None,
    zone: str | Sequence[str] = (),
    bin: float | None = None,
) -> Log:
    r"""Read a log's times and values.

    What you leave out is worked out from the file. A column is a name, or a number from 1.

    Parameters
    ----------
    path : str or path
        A file, or "-" for standard input.
    events : str or int
        The column of values.
    time : str, int or list of them
        The column of times, or those of the date and the clock.
    header : bool, optional
        Whether the first row names the columns.
    delimiter : str, optional
        One character, or "tab", "space" or "none".
    decimal : {".", ","}, optional
        The decimal mark.
    encoding, sheet : str, optional
        The text's encoding, and a workbook's sheet.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order in dates such as 01/02/03.
    time_unit : {"s", "ms", "us", "ns", "min", "h", "d"}, optional
        The unit of times that are numbers.
    time_format : str, optional
        A `strptime` pattern, for times in any other form.
    zone : str or list of str, optional
        What a zone's name means, as in "IST=+05:30".
    bin : float, optional
        Group numeric events into bins of this width, each named by its lower edge.

    Returns
    -------
    Log
        Its times are in seconds, and its values are text.

    Raises
    ------
    InputError
        If the file is unreadable, or can be read in two ways. The message names the option that
        settles it, as the command line spells it.

    Warns
    -----
    AgecodeWarning
        For each guess or repair.

    Examples
    --------
    >>> import agecode as ac
    >>> from pathlib import Path
    >>> _ = Path("log.csv").write_text("time,state\n2025-03-01 08:00,ok\n2025-03-01 08:02,hot\n")
    >>> ac.read_log("log.csv", events="state", time="time")
    Log(2 updates in 120 s, rate 0.008333)
    """
    given: dict[str, Any] = {
        "events": events,
        "time": time,
        "header": header,
        "delimiter": delimiter,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
        "date_order": date_order,
        "time_unit": time_unit,
        "time_format": time_format,
        "zone": zone,
        "bin": bin,
    }
    options = ReadOptions(**given)
    if not options.time:
        raise InputError("read_log needs the column of times. read_source counts values alone.")
    reading = read(path, options, keep_rows=math.inf)
    return Log(reading.times, reading.values or [])


def read(path: FilePath, options: ReadOptions, keep_rows: float = 0) -> Reading:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected a path, not a {type(path).__name__}. Source() takes weights.")
    if isinstance(path, str) and path.lower().startswith(("zipf:", "dyadic:")):
        if options != ReadOptions():
            raise InputError(f"{path} is no file, so the options for reading files do not apply.")
        source = _named_source(path)
        return Reading(source, f"{path}: {len(source):,} symbols, numbered from 0")
    with _opened(path) as (file, place, kind):
        if kind in ("npy", "mat"):
            return _read_vector(file, place, kind, options)
        table = _table(file, place, kind, options)
        origin = f"{place.name} ({table.rows.kind})"
        if options.events is not None:
            log = read_events(table, options.events, keep_rows)
            return replace(log, summary=f"{origin}: {log.summary}")
        with np.errstate(over="ignore", invalid="ignore"):  # weights may sum past the largest float
            source, used, total = table_source(table)
        return Reading(source, f"{origin}: {used}; {len(source):,} symbols, total {total:,.15g}")


def read_lengths(path: FilePath) -> tuple[Sequence[Hashable], list[float]]:
    """A table of symbols with their lengths or codewords. Bare lengths belong to positions."""
    with _opened(path) as (file, place, kind):
        if kind in ("npy", "mat"):
            raise place.error("lengths must be a table or a saved solution, not a bare vector.")
        table = _table(file, place, kind, ReadOptions())
        spelled = _column_of_codewords(table)
        if spelled is not None:
            table.options = replace(table.options, weight=spelled + 1)
        symbol, candidates = choose_columns(table, names.is_length)
        if len(candidates) > 1:
            raise place.error("it is unclear which column holds the lengths. Name it 'length'.")
        columns = Columns(table, symbol, candidates)
        cells = list(columns.numbers[candidates[0]])
        if spelled is not None:
            for at, cell in enumerate(cells):
                if not cell.strip() or cell.strip().strip("01"):
                    raise place.error(f"{quoted(cell)} is no codeword.", columns.line_of(at))
            cells = [str(len(cell.strip())) for cell in cells]
        reader = number_reader(table, candidates[0], "length")
        lengths = reader.read(lambda: [cells], columns.line_of).tolist()
        return range(len(cells)) if symbol is None else list(columns.symbols), lengths


def _column_of_codewords(table: Table) -> int | None:
    """The column that gives the lengths by spelling out the codewords, if none lists them."""
    titles = [names.plain(table.name(column)) for column in range(table.width)]
    if any(map(names.is_length, titles)):
        return None
    if "codeword" in titles:
        return titles.index("codeword")
    return next((c for c in reversed(range(table.width)) if holds_codewords(table, c)), None)


@contextmanager
def _opened(path: FilePath) -> Iterator[tuple[IO[bytes], Place, str | None]]:
    name = os.fspath(path)
    place = Place("standard input" if name == "-" else name)
    with _without_collection(), opened(name, place) as file:
        kind = binary.binary_format(file.read(16), place)
        file.seek(0)
        yield file, place, kind


@contextmanager
def _without_collection() -> Iterator[None]:
    """Rows form no cycles, but the collector would walk all that is read again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _table(file: IO[bytes], place: Place, kind: str | None, options: ReadOptions) -> Table:
    if kind == "xlsx":
        return Table(binary.workbook_rows(file, place.name, options.sheet), options)
    if kind == "parquet":
        return Table(parquet_rows(file, place), options)
    text, name = as_text(file, place, options.encoding), Path(place.name.lower())
    ending = Path(name.stem).suffix if name.suffix in compressed.ENDINGS else name.suffix
    if options.delimiter is None and is_json(text, ending):
        return Table(json_rows(text), options)
    return Table(text_rows(text, options), options)


def _read_vector(file: IO[bytes], place: Place, kind: str, options: ReadOptions) -> Reading:
    if options.columns != ([options.weight] if kind == "mat" and options.weight else []):
        raise place.error("this is a vector of weights, and has no columns to name.")
    if kind == "npy":
        used, values = "NumPy vector", binary.npy_vector(file, place)
    else:
        variable, values = binary.mat_vector(file, place, options.weight)
        used = f"MATLAB variable {quoted(variable)}"
    source = make_source(place, values)
    total = float(source.weights[0]) / float(source.probabilities[0])
    return Reading(source, f"{place.name} ({used}): {len(source):,} symbols, total {total:,.12g}")


def _named_source(name: str) -> Source:
    family, *arguments = name.lower().split(":")
    try:
        size = float(arguments[0])
        if size.is_integer() and len(arguments) == (2 if family == "zipf" else 1):
            if family == "zipf":
                return Source.zipf(int(size), float(arguments[1]))
            return Source.dyadic(int(size))
    except InputError:
        raise
    except ValueError:
        pass
    raise InputError(f"{name!r} is not a source. Write zipf:N:S or dyadic:N, as in zipf:100:0.4.")
