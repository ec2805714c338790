"""Workbooks, and NumPy and MATLAB vectors."""

import datetime
import math
import threading
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.source import MAX_SYMBOLS
from agecode.reading.options import MAX_WORKBOOK_BYTES, Column
from agecode.reading.rows import Exact, Place, Row, Rows, chunked, quoted

_NUMERIC_CLASSES = ("double", "single", "int", "uint")
_FILTERS = threading.RLock()  # two threads in catch_warnings restore each other's filters
_UNREAD = {
    b"\x1f\x8b": "it is compressed. Unpack it, or pipe it in with '-' as the source.",
    b"\xd0\xcf\x11\xe0": "it is an old or encrypted workbook. Save it as .xlsx or CSV.",
    b"PAR1\x15": "it is a Parquet file. Save it as CSV.",
    b"%PDF-": "it is a PDF document. Save the table as CSV.",
    b"MATLAB 7.3": "it is a version 7.3 MAT-file. Save it with the option -v7.",
}


def binary_format(head: bytes, place: Place) -> str | None:
    """The format that these first bytes announce, if it is not text."""
    for magic, why in _UNREAD.items():
        if head.startswith(magic):
            raise place.error(f"cannot be read: {why}")
    magics = {b"PK\x03\x04": "xlsx", b"\x93NUMPY": "npy", b"MATLAB 5.0": "mat"}
    return next((name for magic, name in magics.items() if head.startswith(magic)), None)


def workbook_rows(file: IO[bytes], name: str, sheet: str | None) -> Rows:
    import openpyxl

    place = Place(name, "row")
    with _library_errors(place, "workbook"):
        if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > MAX_WORKBOOK_BYTES:
            limit = MAX_WORKBOOK_BYTES // 2**20
            raise place.error(f"a workbook is limited to {limit} MiB unpacked. Save it as CSV.")
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
    if sheet is None:
        chosen = [s for s in sheets if any(any(row) for _, row in islice(_rows(s, place), 100))]
    else:
        chosen = [s for s in sheets if s.title.casefold() == sheet.casefold()]
    if len(chosen) != 1:
        if sheet is None and not chosen:
            raise place.error("the workbook is empty.")
        fault = "several sheets hold data" if sheet is None else f"there is no sheet {sheet!r}"
        titles = ", ".join(quoted(s.title) for s in chosen or sheets)
        raise place.error(f"{fault}. Choose one of {titles} with --sheet.")
    return Rows(place, f"sheet {quoted(chosen[0].title)}", chunked(_rows(chosen[0], place)))


def _rows(sheet: Any, place: Place) -> Iterator[tuple[int, Row]]:
    sheet.reset_dimensions()  # some programs record a wrong size
    rows = enumerate(sheet.iter_rows(values_only=True), 1)
    while True:
        with _library_errors(place, "workbook"):
            batch = list(islice(rows, 100))
        if not batch:
            return
        yield from ((line, [_cell(value) for value in row]) for line, row in batch)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else Exact(repr(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return "" if value is None else str(value)


def npy_vector(file: IO[bytes], place: Place) -> Any:
    with _library_errors(place, ".npy file"):
        formats = np.lib.format
        is_first = formats.read_magic(file) == (1, 0)
        read_header = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if dtype.kind not in "biuf":
            raise place.error(f"it holds {dtype.name} values, not real numbers.")
        _check_shape(shape, place)
        file.seek(0)
        return np.load(file, allow_pickle=False)


def mat_vector(file: Any, place: Place, variable: Column | None) -> tuple[str, Any]:
    """The name and values of the MAT-file's one numeric vector, or of the one asked for."""
    import scipy.io

    with _library_errors(place, "MAT-file"):
        listed = scipy.io.whosmat(file)
        shapes = {name: shape for name, shape, kind in listed if kind.startswith(_NUMERIC_CLASSES)}
        vectors = [name for name, shape in shapes.items() if math.prod(shape) == max(shape) > 1]
        chosen = (vectors or list(shapes)) if variable is None else [str(variable)]
        if not shapes:
            raise place.error("it holds no numeric vector.")
        if len(chosen) > 1 or chosen[0] not in shapes:
            choices = ", ".join(map(quoted, vectors or shapes))
            raise place.error(f"name the variable that holds the weights with --weight: {choices}.")
        _check_shape(shapes[chosen[0]], place)
        file.seek(0)
        contents: Any = scipy.io.loadmat(file, variable_names=chosen)
        return chosen[0], contents[chosen[0]]


def _check_shape(shape: tuple[int, ...], place: Place) -> None:
    if math.prod(shape) > min(MAX_SYMBOLS, max(shape, default=1)):
        raise place.error(
            f"the array has shape {shape}, but weights must be one row or column of at most "
            f"{MAX_SYMBOLS:,} numbers."
        )


@contextmanager
def _library_errors(place: Place, kind: str) -> Iterator[None]:
    """These libraries raise all sorts on a damaged file, and warn about styles we do not read."""
    try:
        with _FILTERS, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except InputError:
        raise
    except Exception as error:
        raise place.error(f"not a readable {kind} ({quoted(str(error))}).") from None
