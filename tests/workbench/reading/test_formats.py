"""JSON, workbooks and vectors, and the limits on any file."""

import datetime
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io

import agecode as ac
from agecode.reading import options
from agecode.reading.files import read

CLEAN = {"ok": 1500, "007": 1.125}


def weights(path, **given):
    source = ac.read_source(path, **given)
    return dict(zip(source.symbols, source.weights.tolist(), strict=True))


def workbook(name, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return name


@pytest.mark.parametrize("name", ["data.json", "data"])
@pytest.mark.parametrize(
    "text",
    [
        '{"ok": 1500, "007": 1.125}',
        '{\n "ok": "1500",\n "007": 1.125\n}',
        '[["ok", 1500], ["007", 1.125]]',
        '[{"name": "ok", "n": 1500}, {"n": 1.125, "name": "007", "note": null}]',
        '{"name": "ok", "count": 1500}\n\n{"name": "007", "count": 1.125}\n',
        '{"counts": {"ok": 1500, "007": 1.125}}',
        '{"symbols": ["ok", "007"], "weights": [1500, 1.125]}',
        '{"ok": {"count": 1500}, "007": {"count": 1.125}}',
        '{"word": {"0": "ok", "1": "007"}, "count": {"0": 1500, "1": 1.125}}',
        '{"columns": ["word", "n"], "index": [0, 1], "data": [["ok", 1500], ["007", 1.125]]}',
    ],
)
def test_json_shapes(write, text, name):
    assert weights(write(text, name)) == CLEAN


def test_json_lists_numeric_symbols_and_repeats(write):
    assert weights(write("[5, 3, 9]", "a.json")) == {2: 9, 0: 5, 1: 3}
    records = '[{"Char": 32, "Freq": 0.75}, {"Char": 101, "Freq": 0.25}]'
    assert weights(write(records, "a.json")) == {"32": 0.75, "101": 0.25}
    with pytest.warns(ac.AgecodeWarning, match="'a' is repeated"):
        assert weights(write('{"a": 5, "b": 3, "a": 2}', "a.json")) == {"a": 7, "b": 3}
    nested = '{"at": 1, "unit": {"state": "on"}}\n{"at": 2, "unit": {"state": "on"}}\n'
    assert weights(write(nested, "a.jsonl"), events="unit.state") == {"on": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": 5,\n "b": 3,}', "line 2: not valid JSON"),
        ('{"a": 5, "b": null}', "entry 2.*missing"),
        ('{"a": 5, "b": true}', "'true' is not a number"),
        ('{"a": 5, "b": NaN}', "'NaN' is not a number"),
        ('{"a": 5, "b": {"c": 1}}', "entry 2.*not a number"),
        ('{"n": 5, "s": "a"}\n{"n": -1, "s": "b"}\n', "line 2.*negative"),
        ('{"n": 5, "s": "a"}\n[1]\n', "line 2.*expected a record"),
        ("[]", "no rows"),
        ("{}", "no rows"),
        ("", "empty"),
        ("5", "one value"),
        ("[" * 100_000, "nested deeper than the limit of 50"),
    ],
    ids=range(12),
)
def test_bad_json(write, text, message):
    with pytest.raises(ac.InputError, match=message):
        ac.read_source(write(text, "a.json"))


@pytest.mark.usefixtures("write")
def test_workbooks():
    rows = [["Export"], [], [None, "Symbol", "Count"], [None, "ok", 1500], [None, "007", 1.125]]
    assert weights(workbook("a.xlsx", counts=rows)) == CLEAN
    workbook("b.xlsx", march=rows, april=[["x", 1]])
    with pytest.raises(ac.InputError, match="'march', 'april' with --sheet"):
        ac.read_source("b.xlsx")
    assert weights("b.xlsx", sheet="April") == {"x": 1}
    with pytest.raises(ac.InputError, match="row 2: the weight '#DIV/0!'"):
        ac.read_source(workbook("c.xlsx", counts=[["a", 5], ["b", "#DIV/0!"], ["c", 1]]))
    log = [["at", "state"], *([datetime.datetime(2024, 1, 1, hour), "on"] for hour in range(3))]
    reading = read(workbook("d.xlsx", log=log), options.ReadOptions(events="state", time="at"))
    assert reading.rate == 1 / 3600


@pytest.mark.usefixtures("write")
@pytest.mark.parametrize("shape", [(3,), (1, 3), (3, 1)])
def test_vectors(shape):
    vector = np.array([5, 3, 9]).reshape(shape)
    np.save("a.npy", vector)
    scipy.io.savemat("a.mat", {"p": vector, "rate": 0.3, "note": "text"})
    assert weights("a.npy") == weights("a.mat") == {2: 9, 0: 5, 1: 3}


def test_bad_binary_files(write):
    np.save("matrix.npy", np.ones((2, 2)))
    np.save("objects.npy", np.array([1, None]), allow_pickle=True)
    np.save("negative.npy", [1, -1])
    scipy.io.savemat("two.mat", {"p": [1, 2], "q": [3, 4]})
    with Path("huge.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
        np.lib.format.write_array_header_1_0(file, header)
    for name, message in {
        "matrix.npy": r"shape \(2, 2\)",
        "objects.npy": "object values",
        "negative.npy": "not negative",
        "huge.npy": "at most 10,000,000",
        "two.mat": "--weight: 'p', 'q'",
        write(b"PK\x03\x04 cut", "cut.xlsx"): "not a readable workbook",
        write(b"MATLAB 5.0 cut", "cut.mat"): "not a readable MAT-file",
    }.items():
        with pytest.raises(ac.InputError, match=f"^{name}.*{message}"):
            ac.read_source(name)
    assert weights("two.mat", weight="q") == {1: 4, 0: 3}


@pytest.mark.long
def test_limits(write):
    with zipfile.ZipFile("big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(options.MAX_WORKBOOK_BYTES + 1))
    for name, message in {
        "big.xlsx": "256 MiB unpacked",
        write(b"a" * (options.MAX_LINE + 10**6), "line.txt"): "longer than the limit",
        write(b"a,1\n" * (10**7 + 200), "rows.csv"): "looks like a raw log",
        write(b"symbol,count\n" + b"a,1\n" * (10**7 + 200), "counts.csv"): "limit of 10,000,000",
        write(b"[" + b"1," * 10**7 + b"1]", "list.json"): "10,000,000 values",
    }.items():
        with pytest.raises(ac.InputError, match=message):
            ac.read_source(name)
