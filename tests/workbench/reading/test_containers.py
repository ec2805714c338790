"""Parquet and compressed files: read whole, by their types, and within the limits."""

import bz2
import datetime
import gzip
import lzma
import tracemalloc
import uuid

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import agecode as ac

pytestmark = pytest.mark.usefixtures("write")


def counts(path, **options):
    source = ac.read_source(path, **options)
    return dict(zip(source.symbols, source.weights.tolist(), strict=True))


def parquet(columns, **options):
    pq.write_table(pa.table(columns), "a.parquet", **options)
    return "a.parquet"


def test_an_index_that_pandas_keeps_in_its_metadata():
    for index in (pd.RangeIndex(5, 8), pd.RangeIndex(5, 8, name="level"), pd.Index([5, 6, 7])):
        pd.DataFrame({"count": [30, 20, 10]}, index).to_parquet("a.parquet")
        assert counts("a.parquet") == {"5": 30, "6": 20, "7": 10}
    pd.DataFrame({"name": [*"abc"], "n": [30, 20, 10]})[1:].to_parquet("a.parquet")
    assert counts("a.parquet") == counts("a.parquet", symbol=1, weight=2) == {"b": 20, "c": 10}


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_a_type_outranks_a_name(unit):
    minutes = pa.array([datetime.timedelta(minutes=n) for n in (0, 3)], pa.duration(unit))
    log = ac.read_log(parquet({"elapsed_ms": minutes, "v": [*"ab"]}), events="v", time=1)
    assert log.times.tolist() == [0, 180]


def test_durations_in_a_workbook():
    book = openpyxl.Workbook()
    for row in (["time", "v"], *([datetime.timedelta(hours=h), "ok"] for h in (0, 20, 55))):
        book.active.append(row)
    book.save("a.xlsx")
    assert ac.read_log("a.xlsx", events="v", time="time").times.tolist() == [0, 72_000, 198_000]


@pytest.mark.parametrize("options", [{}, {"use_dictionary": False}, {"version": "1.0"}])
def test_cells_of_each_type(options):
    columns = {
        "id": pa.array([uuid.UUID(int=2**127 + n).bytes for n in range(4)], pa.binary(16)),
        "bytes": [b"ok", b"ok", None, b"\xff"],
        "flag": [True, True, None, False],
        "list": [[1], [1], None, [2]],
        "level": [0.5, 0.5, float("nan"), 2.0],
    }
    expected = {"bytes": "ok \\xff", "flag": "True False", "list": "[1] [2]", "level": "0.5 2"}
    for name, symbols in expected.items():
        with pytest.warns(ac.AgecodeWarning, match="row 3: rows with no value"):
            assert " ".join(counts(parquet(columns, **options), events=name)) == symbols


def test_a_column_that_is_not_needed_is_not_unpacked():
    blob = pa.DictionaryArray.from_arrays(np.zeros(5000, np.int32), ["x" * 300_000])
    path = parquet({"blob": blob, "v": ["ok"] * 5000}, store_schema=False, compression="zstd")
    tracemalloc.start()
    assert counts(path, events="v") == {"ok": 5000}
    with pytest.raises(ac.InputError, match="unpack to more than the limit of 128 MiB"):
        counts(path, events="blob")
    assert tracemalloc.get_traced_memory()[1] < 2**25
    tracemalloc.stop()
    lists = pa.ListArray.from_arrays([0, 5000], blob)
    with pytest.raises(ac.InputError, match="unpack to more than the limit"):
        counts(parquet({"v": lists}, store_schema=False), events="v")


def test_a_time_is_never_another_time():
    years = pa.array([datetime.datetime(year, 1, 1) for year in (2024, 9999)], pa.timestamp("us"))
    path = parquet({"t": years, "v": [*"ab"]}, use_deprecated_int96_timestamps=True)
    assert ac.read_log(path, events="v", time="t").times[1] == 253_370_764_800
    path = parquet({"t": pa.array([0, 2**62], pa.timestamp("ms")), "v": [*"ab"]})
    with pytest.raises(ac.InputError, match="row 2: the time"):
        ac.read_log(path, events="v", time="t")
    mixed = [np.datetime64("9999-01-01"), np.datetime64("2024-01-01", "ns")]
    assert ac.Log(mixed, "ab").times[0] == 253_370_764_800


@pytest.mark.long
@pytest.mark.parametrize("library", [gzip, bz2, lzma])
def test_several_streams_are_read_to_the_end_or_refused(write, library):
    digits = np.random.default_rng(0).integers(0, 10**9, 60_000)  # more than one block, packed
    first = library.compress(b"v,n\n" + b"".join(b"a,%d\n" % n for n in digits))
    second = library.compress(b"b,1\n" * 100_000)
    for padding in (b"", bytes(4), bytes(2**18)):
        assert counts(write(first + padding + second), events="v") == {"a": 60_000, "b": 100_000}
    for rest in (b"junk" + second, second[:-5], second[:12] + b"??" + second[14:], second[:1]):
        with pytest.raises(ac.InputError, match="damaged or cut short"):
            counts(write(first + rest), events="v")


@pytest.mark.parametrize(
    "values",
    [
        *(pd.Series(["a", None, "b", "a"], dtype=kind) for kind in (object, "string", "category")),
        np.ma.masked_array([*"axba"], [0, 1, 0, 0]),
    ],
)
def test_missing_values_are_treated_alike(values):
    for source in (lambda: ac.Source.from_samples(values), lambda: ac.Log(range(4), values).source):
        with pytest.warns(ac.AgecodeWarning, match="left out: 1 in all"):
            assert source().symbols == ("a", "b")


def test_a_masked_time_is_missing():
    with pytest.raises(ac.InputError, match="position 1 is missing"):
        ac.Log(np.ma.masked_array([1, 2, 3], [0, 1, 0]), "abc")
