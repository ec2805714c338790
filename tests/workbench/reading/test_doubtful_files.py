"""Files that could be misread in silence, and the forms that logs are stored in."""

import bz2
import gzip
import lzma
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import agecode as ac
from agecode.reading import compressed


def counts(path, **options):
    source = ac.read_source(path, **options)
    return dict(zip(source.symbols, source.weights.tolist(), strict=True))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Opcode\tFrequency\tCode\nadd\t5\t0\nsub\t2\t10\nmul\t1\t11\n", {}, "add sub mul"),
        ("Red,Green,Blue\n5,7,1\n3,7,9\n8,2,4\n", {"weight": "Red"}, "2 0 1"),
        ("Red,Green,Blue\n5,7,1\n3,7,9\n8,2,4\n", {"weight": "Red", "symbol": "Blue"}, "4 1 9"),
        ("name,count\na,1\nb,2\n", {"symbol": "none"}, "1 0"),
        ("state\na    5\nb    3\nName: count, dtype: int64\n", {}, "a b"),
        ("$GGA,1,08\n$GSA,A,3,01,02\n$GGA,1,08\n$RMC,A\n", {"events": 1}, "$GGA $GSA $RMC"),
        ('1 ok "a; b; c"\n2 hot "a; b; c"\n3 ok "a; b; c"\n', {"events": 2}, "ok hot"),
        ("a: 00\nb: 01\nc: 10\n", {"weight": 2}, "c: b:"),
    ],
)
def test_the_symbols_are_the_right_column(write, text, options, expected):
    assert " ".join(map(str, counts(write(text), **options))) == expected


@pytest.mark.parametrize(
    ("text", "options", "question"),
    [
        ("0,1\na,5\nb,3\n", {}, "could be a header"),
        ("node,flag\nn1,off\nn2,off\nn1,on\n", {"events": 2}, "a value or a header"),
        ("id,s\n1,ok\n2,\x1b[32mok\x1b[0m\n", {"events": "s"}, "look alike"),
        ("s,count\nok,1\nok\x00,2\n", {}, "look alike"),
    ],
)
def test_what_would_be_a_guess_is_refused(write, text, options, question):
    with pytest.raises(ac.InputError, match=question):
        counts(write(text), **options)


def test_codewords_are_no_weights_but_can_be_judged(run, write):
    write("a 00\nb 01\nc 10\nd 110\ne 111\n", "code.txt")
    assert "verify --lengths" in run("solve code.txt --rate 1", status=2).err
    write("a,3\nb,3\nc,3\nd,1\ne,1\n")
    record = run("verify table.csv --rate 1 --integer --lengths code.txt --json").json
    assert (
        record["certificate"]["age"] == ac.solve(ac.Problem([3, 3, 3, 1, 1], 1, integer=True)).age
    )


def workbook_of_formulas(path):
    book = openpyxl.Workbook()
    for row in (["symbol", "year", "count"], ["a", 2020, "=2+3"], ["b", 2021, "=1+1"]):
        book.active.append(row)
    book.save(path)


def test_formulas_are_read_by_their_values_or_refused(tmp_path):
    workbook_of_formulas(fresh := tmp_path / "fresh.xlsx")
    with pytest.raises(ac.InputError, match=r"row 2: the formula '=2\+3' was never calculated"):
        ac.read_source(fresh)
    with zipfile.ZipFile(fresh) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            part = old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            part = part.replace(b"2+3</f><v>", b"2+3</f><v>5").replace(
                b"1+1</f><v>", b"1+1</f><v>2"
            )
            new.writestr(name, part)
    assert counts(tmp_path / "saved.xlsx") == {"a": 5, "b": 2}


@pytest.mark.parametrize("library", [gzip, bz2, lzma])
def test_compressed_files(write, library, monkeypatch):
    packed = library.compress(b"a,5\nb,3\n")
    assert counts(write(packed, "no ending")) == {"a": 5, "b": 3}
    with pytest.raises(ac.InputError, match="damaged or cut short"):
        counts(write(packed[:-6]))
    monkeypatch.setattr(compressed, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(ac.InputError, match="more than the limit of 1 MiB"):
        counts(write(library.compress(b"a,5\n" * 300_000)))


def test_parquet(write):
    times = pd.to_datetime(["2024-03-31 01:59", "2024-03-31 03:01"]).tz_localize("Europe/Paris")
    frame = pd.DataFrame({"at": times, "state": pd.Categorical(["on", "off"]), "count": [1.5, 3]})
    path = write(frame.to_parquet(), "log.parquet")
    log = ac.read_log(path, events="state", time="at")
    assert (log.values, log.rate) == (["on", "off"], 1 / 120)
    assert counts(path, symbol="state") == {"off": 3, "on": 1.5}
    with pytest.raises(ac.InputError, match="not a readable Parquet file"):
        counts(write(Path(path).read_bytes()[:-20]))


def test_readings_fall_into_bins(write):
    path = write("t,heat\n1,0.3\n2,0.39\n3,-0.01\n4,22.9\n5,20\n6,9\n")
    assert counts(path, events="heat", bin=0.1) == {
        "0.3": 2,
        "-0.1": 1,
        "22.9": 1,
        "20": 1,
        "9": 1,
    }
    assert counts(path, events="heat", bin=5) == {"0": 2, "-5": 1, "20": 2, "5": 1}
    with pytest.raises(ac.InputError, match="line 3: the reading '9x' is not a number"):
        counts(write("t,heat\n1,0.3\n2,9x\n"), events="heat", bin=1)


@pytest.mark.long
@pytest.mark.parametrize("fault", ["1x", "-1"])
def test_a_fault_far_down_is_given_its_line(write, fault):
    rows = [f"s{at},{fault if at == 70_000 else 1}\n" for at in range(80_000)]
    with pytest.raises(ac.InputError, match="line 70002"):
        counts(write("symbol,count\n" + "".join(rows)))
    rows = [f"{fault if at == 70_000 else '2024-05-01T10:00:00'},a\n" for at in range(80_000)]
    with pytest.raises(ac.InputError, match="line 70002"):
        ac.read_log(write("time,state\n" + "".join(rows)), events="state", time="time")


def test_a_table_doubts_one_accent_written_in_two_ways(write):
    path = write("state,count\nok,5\ncafé,3\ncafe\u0301,1\n")
    with pytest.raises(ac.InputError, match=r"line 4: .*look alike"):
        ac.read_source(path)
    assert len(ac.read_source(path, accept=["twins"])) == 3


def test_a_log_doubts_one_state_written_with_and_without_decimals(write):
    path = write("n,state\n1,1\n2,2\n3,1\n4,1.0\n5,1.1\n6,1.10\n")
    with pytest.raises(ac.InputError, match=r"symbols: '1' and '1\.0'\. "):
        ac.read_source(path, events="state")
    assert counts(path, events="state", bin=0.1) == {"1": 3, "2": 1, "1.1": 2}
