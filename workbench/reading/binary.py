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
from agecode.reading.rows import Exact, Place, Row, Rows, Uncalculated, chunked, quoted

_NUMERIC_CLASSES = ("double", "single", "int", "uint")
_FILTERS = threading.RLock()  # two threads in catch_warnings restore each other's filters
_READ = {b"PK\x03\x04": "xlsx", b"\x93NUMPY": "npy", b"MATLAB 5.0": "mat", b"PAR1\x15": "parquet"}
_UNREAD = {
    b"\x1f\x8b": "it is compressed twice. Unpack it first.",
    b"\x28\xb5\x2f\xfd": "it is compressed with Zstandard. Unpack it first.",
    b"\xd0\xcf\x11\xe0": "it is an old or encrypted workbook. Save it as .xlsx or CSV.",
    b"%PDF-": "it is a PDF document. Save the table as CSV.",
    b"MATLAB 7.3": "it is a version 7.3 MAT-file. Save it with the option -v7.",
}


def binary_format(head: bytes, place: Place) -> str | None:
    """The format that these first bytes announce, if it is not text."""
    for magic, why in _UNREAD.items():
        if head.startswith(magic):
            raise place.error(f"cannot be read: {why}")
    return next((name for magic, name in _READ.items() if head.startswith(magic)), None)


def workbook_rows(file: IO[bytes], name: str, sheet: str | None) -> Rows:
    import openpyxl

    place = Place(name, "row")
    with library_errors(place, "workbook"):
        if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > MAX_WORKBOOK_BYTES:
            limit = MAX_WORKBOOK_BYTES // 2**20
            raise place.error(f"a workbook is limited to {limit} MiB unpacked. Save it as CSV.")
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
    if sheet is None:
        chosen = [s for s in sheets if _holds_data(s, place)]
    else:
        chosen = [s for s in sheets if s.title.casefold() == sheet.casefold()]
    if len(chosen) != 1:
        if sheet is None and not chosen:
            raise place.error("the workbook is empty.")
        fault = "several sheets hold data" if sheet is None else f"there is no sheet {sheet!r}"
        titles = ", ".join(quoted(s.title) for s in chosen or sheets)
        raise place.error(f"{fault}. Choose one of {titles} with --sheet.")
    title = chosen[0].title

    def formulas() -> Iterator[Any]:
        with library_errors(place, "workbook"):
            written = openpyxl.load_workbook(file, read_only=True)[title]
        yield from _rows(written, place)

    rows = _texts(_rows(chosen[0], place), formulas())
    return Rows(place, f"sheet {quoted(title)}", chunked(rows), may_have_formulas=True)


def _holds_data(sheet: Any, place: Place) -> bool:
    return any(_cell(cell.value) for _, row in islice(_rows(sheet, place), 100) for cell in row)


def _rows(sheet: Any, place: Place) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some programs record a wrong size
    rows = enumerate(sheet.iter_rows(), 1)
    while True:
        with library_errors(place, "workbook"):
            batch = list(islice(rows, 100))
        if not batch:
            return
        yield from batch


def _texts(rows: Iterator[tuple[int, Any]], formulas: Iterator[Any]) -> Iterator[tuple[int, Row]]:
    """A sheet's rows as text. Its `formulas` are read only as far as a cell is stored empty."""
    for line, row in rows:
        texts = [_cell(cell.value) for cell in row]
        empty = [at for at, cell in enumerate(row) if _is_stored_empty(cell)]
        written = next((cells for number, cells in formulas if number == line), ()) if empty else ()
        for at in empty:
            if at < len(written) and written[at].data_type == "f":
                texts[at] = Uncalculated(getattr(written[at].value, "text", written[at].value))
        yield line, texts


def _is_stored_empty(cell: Any) -> bool:
    """Whether a cell is in the file but has no value, not even the empty text of a formula."""
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "column")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else Exact(repr(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return "" if value is None else str(value)


def npy_vector(file: IO[bytes], place: Place) -> Any:
    with library_errors(place, ".npy file"):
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

    with library_errors(place, "MAT-file"):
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
def library_errors(place: Place, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an `InputError`."""
    try:
        with _FILTERS, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except InputError:
        raise
    except Exception as error:
        raise place.error(f"not a readable {kind} ({quoted(str(error))}).") from None
