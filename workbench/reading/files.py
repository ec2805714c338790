"""The one way in: any file, standard input or named source."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.source import Source
from agecode.formulations.symbols import counted
from agecode.reading import binary, compressed
from agecode.reading.bulk import plain_numbers
from agecode.reading.dialect import text_rows
from agecode.reading.doubts.report import refuse
from agecode.reading.events import Reading, read_events
from agecode.reading.hints import LooksLikeLog, WhichWeight, log_hint, time_choices
from agecode.reading.json_rows import is_json, json_rows
from agecode.reading.options import ReadOptions
from agecode.reading.parquet import parquet_rows
from agecode.reading.rows import Place, as_typed, quoted
from agecode.reading.table import Table
from agecode.reading.text import as_text, opened
from agecode.reading.weights import make_source, table_source

FilePath = str | os.PathLike[str]


def read(path: FilePath, options: ReadOptions, keep_rows: float = 0) -> Reading:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected a path, not a {type(path).__name__}. Source() takes weights.")
    if isinstance(path, str) and path.lower().startswith(("zipf:", "dyadic:")):
        if options != ReadOptions():
            raise InputError(f"{path} is no file, so the options for reading files do not apply.")
        source = _named_source(path)
        return Reading(source, f"{path}: {counted(len(source), 'symbol')}, numbered from 0")
    with opened_file(path) as (file, place, kind):
        if kind and (options.skipped or options.records is not None):
            raise place.error("--skip-lines and --records are for text, and this file is not.")
        if kind in ("npy", "mat"):
            return _read_vector(file, place, kind, options)
        table = table_of(file, place, kind, options)
        origin = f"{place.name} ({table.rows.kind})"
        if options.events is not None:
            log = read_events(table, options.events, keep_rows)
            return replace(log, summary=f"{origin}: {log.summary}")
        try:
            with np.errstate(over="ignore", invalid="ignore"):  # weights may sum past all floats
                source, used, total = table_source(table)
        except InputError as error:
            may_be_log = isinstance(error, WhichWeight) or time_choices(table)
            if isinstance(error, LooksLikeLog) or not may_be_log:
                raise
            raise InputError(f"{error} Or is this a raw log? {log_hint(table)}") from None
        refuse(table.doubts, table.place, options.accept)
        symbols = counted(len(source), "symbol")
        return Reading(source, f"{origin}: {used}; {symbols}, total {total:,.15g}")


@contextmanager
def opened_file(path: FilePath) -> Iterator[tuple[IO[bytes], Place, str | None]]:
    name = os.fspath(path)
    place = Place("standard input" if name == "-" else name)
    with opened(name, place) as file:
        kind = binary.binary_format(file.read(16), place)
        file.seek(0)
        yield file, place, kind


def table_of(file: IO[bytes], place: Place, kind: str | None, options: ReadOptions) -> Table:
    if kind == "xlsx":
        return Table(binary.workbook_rows(file, place.name, options.sheet), options)
    if kind == "parquet":
        return Table(parquet_rows(file, place, options), options)
    place = replace(place, skipped=",".join(map(as_typed, options.skipped)))
    text = as_text(file, place, options.encoding, options.skipped)
    name = Path(place.name.lower())
    ending = Path(name.stem).suffix if name.suffix in compressed.ENDINGS else name.suffix
    if options.records is not None or (options.delimiter is None and is_json(text, ending)):
        return Table(json_rows(text, options), options)
    return Table(text_rows(text, options), options)


def _read_vector(file: IO[bytes], place: Place, kind: str, options: ReadOptions) -> Reading:
    if options.columns != ([options.weight] if kind == "mat" and options.weight else []):
        raise place.error("this is a vector of weights, and has no columns to name.")
    if kind == "npy":
        used = "NumPy vector"
        values = binary.npy_vector(file, place)
    else:
        variable, values = binary.mat_vector(file, place, options.weight)
        used = f"MATLAB variable {quoted(variable)}"
    source = make_source(place, values)
    total = float(source.weights[0]) / float(source.probabilities[0])
    symbols = counted(len(source), "symbol")
    return Reading(source, f"{place.name} ({used}): {symbols}, total {total:,.12g}")


def _named_source(name: str) -> Source:
    family, *arguments = name.lower().split(":")
    numbers = plain_numbers(arguments)
    if numbers is None or not numbers[0].is_integer() or numbers.size != 1 + (family == "zipf"):
        raise InputError(f"{name!r} is not a source. Write zipf:N:S or dyadic:N, as zipf:100:0.4.")
    size = int(numbers[0])
    return Source.zipf(size, float(numbers[1])) if family == "zipf" else Source.dyadic(size)
