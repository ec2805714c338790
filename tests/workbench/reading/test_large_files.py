"""A large file is split by Arrow. Python's own tools say what should come of it."""

import csv
import io
import pickle
import random
import subprocess
import sys
import warnings
from collections import Counter

import numpy as np
import pytest

import agecode as ac
from agecode.formulations.numerics import descending
from agecode.reading import bulk, dialect, text
from agecode.reading.bulk import Packed, split_in_bulk
from agecode.reading.doubts.report import KINDS

ALPHABETS = ["ab", "0123456789", "09/:", "a é\0", "雨x\n", "1.e+-", "1naif_x "]
ROWS = 4000


@pytest.fixture(autouse=True)
def short_passages(monkeypatch):
    monkeypatch.setattr(text, "_PASSAGES", (4096, 4096))
    monkeypatch.setattr(dialect, "_LARGE", 0)


@pytest.mark.long
def test_packed_cells_act_as_their_strings_do():
    rng, numeric = random.Random(0), 0
    for _ in range(2000):
        alphabet, sizes = rng.choice(ALPHABETS), rng.choice([(0, 3), (1, 4), (1, 40)])
        pool = ["".join(rng.choices(alphabet, k=rng.randint(*sizes))) for _ in range(9)]
        cells = rng.choices(pool, k=rng.randint(1, 6))
        held = Packed(cells)
        assert list(held) == cells == [held[at] for at in range(len(cells))]
        assert [cell in held for cell in pool] == [cell in cells for cell in pool]
        assert list(bulk.tally(held).items()) == list(Counter(cells).items())
        assert bulk.all_match(held, r"^-?\d") == bulk.all_match(cells, r"^-?\d")
        if (numbers := bulk.plain_numbers(held)) is not None:
            numeric += 1
            assert numbers.tolist() == bulk.plain_numbers(cells).tolist()
    assert numeric > 200


@pytest.mark.long
def test_a_grid_is_what_the_csv_module_reads_or_is_declined():
    rng, accepted = random.Random(0), 0
    for _ in range(3000):
        pool = [
            "a",
            "é1",
            "",
            '"b"',
            '""',
            *rng.sample(['"', 'a"', '"a,b"', '"a""b"', ",", "\n"], 1),
        ]
        lines = [",".join(rng.choices(pool, k=2)) + rng.choice(["\n", "\r\n"]) for _ in range(4)]
        if grid := split_in_bulk("".join(lines), ",", 1):
            accepted += 1
            rows = csv.reader(io.StringIO("".join(lines), newline=""))
            assert grid.rows == [row or [""] * len(grid.columns) for row in rows]
    assert 500 < accepted < 2500


@pytest.mark.parametrize("seed", range(20))
def test_counts_sort_as_a_stable_sort_does(seed):
    rng = np.random.default_rng(seed)
    values = rng.choice(
        [0.0, -0.0, 1, 2, 7.5, 2.0 ** rng.integers(-1070, 1000), 0.1 * (seed % 2)], 99
    )
    order, ordered = descending(values)
    assert order.tolist() == sorted(range(99), key=lambda at: -values[at])
    assert ordered.tolist() == values[order].tolist()


def table(write, **changed):
    rows = [changed.get(f"at{at}", f"wörd{at},{at * 7919 % 997}") for at in range(ROWS)]
    return write("symbol,count\n" + "".join(row + "\n" for row in rows), "large.csv")


def test_a_large_table_and_its_pickle(write):
    source = ac.read_source(table(write, at3000="big,123456789012", at3500='"half",0.5'))
    counts = {f"wörd{at}": at * 7919 % 997 for at in range(ROWS) if at not in (3000, 3500)}
    expected = ac.Source({"big": 123456789012, **counts, "half": 0.5})
    assert b"reading" not in pickle.dumps(source)
    for each in (source, pickle.loads(pickle.dumps(source))):
        assert each.symbols_at([0, 9]) == expected.symbols_at([0, 9])
        assert (each.symbols, each.weightless) == (expected.symbols, expected.weightless)
        assert each.weights.tolist() == expected.weights.tolist()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("wörd1,5", "'wörd1' is repeated"),
        ('"wörd2500",5', "'wörd2500' is repeated"),
        (",5", "the symbol is missing"),
        ("symbol,count", "repeats the header"),
    ],
)
def test_a_late_oddity_is_named_with_its_line(write, row, message):
    with pytest.warns(ac.AgecodeWarning, match=f"line 3002: .*{message}"):
        ac.read_source(table(write, at3000=row))


@pytest.mark.parametrize(
    "row", ["x,1O", "x,", "x,-1", "x,1:2", "x,nan", "x,1_0", "x,1e999", "x,1,2"]
)
def test_a_late_fault_is_named_with_its_line(write, row):
    with pytest.raises(ac.InputError, match="line 3002: "):
        ac.read_source(table(write, at3000=row))


def test_late_decimals_keep_their_style(write):
    source = ac.read_source(table(write, at3000="a,1.250", at3900="b,2.5e-3"))
    assert [source.weights[source.rank(each)] for each in "ab"] == [1.25, 0.0025]
    with pytest.raises(ac.InputError, match=r"line 3002: .*decimal mark or a thousands"):
        ac.read_source(table(write, at3000="a,1.250"))


def test_a_late_total_is_left_out(write):
    total = sum(at * 7919 % 997 for at in range(ROWS - 1))
    with pytest.warns(ac.AgecodeWarning, match="'Total' equals the sum"):
        source = ac.read_source(table(write, **{f"at{ROWS - 1}": f"Total,{total}"}))
    assert source.weights.sum() == total
    assert "Total" not in source.symbols + source.weightless


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_large_log(write, quote, direction):
    rng = np.random.default_rng(0)
    offsets = np.cumsum(rng.integers(1, 9000, ROWS))
    times = (np.datetime64("2024-02-28T22:00", "ms") + offsets.astype("m8[ms]")).astype(str)
    values = rng.choice(["ok", "überhitzt", "a long name for a state"], ROWS).tolist()
    rows = [f"{quote}{t}{quote},{quote}{v}{quote}\r\n" for t, v in zip(times, values, strict=True)]
    path = write("time,state\r\n" + "".join(rows[::direction]), "large.csv")
    log = ac.read_log(path, events="state", time="time")
    assert list(log.values) == values[::direction]
    assert log.times[::direction] - log.times.min() == pytest.approx(
        (offsets - offsets[0]) / 1000, abs=1e-6
    )
    source = ac.read_source(path, events="state")
    assert dict(zip(source.symbols, source.weights, strict=True)) == Counter(values)


def test_a_row_of_many_numbers_is_not_read_column_by_column(write):
    row = ",".join(map(str, range(1, 5001))) + "\n"
    assert split_in_bulk(row, ",", 1) is None
    assert ac.read_source(write(row)).weights.tolist() == list(range(5000, 0, -1))


@pytest.mark.long
@pytest.mark.parametrize(
    "row",
    [
        "2024-01-31 10:75:00,a",
        "2024-02-30 10:00:00,a",
        "2024-01-31 24:00:00,a",
        "9999-01-31 10:00:00,a",
        "2024-01-31 10:00:00.123456789,a",
        "2024-01-31T10:00:00+01:00,a",
        "01/02/24 10:00:00,a",
        "# cleaned,a",
        "UTC,name",
        "time,v",
        '2024-01-31 10:00:00,"a',
        "2024-01-31 10:00:00,",
        "",
        " , ",
    ],
)
def test_a_late_row_of_a_log_is_treated_as_without_arrow(write, monkeypatch, row):
    rows = [f"2024-01-31 10:{at // 400:02}:{at // 7 % 57:02},{'ab'[at % 2]}" for at in range(ROWS)]
    path = write("\n".join(["time,v", *sorted(rows[:3000]), row, *sorted(rows)[3000:], ""]))

    def outcome():
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                log = ac.read_log(path, events="v", time="time", zone="+01:00", accept=KINDS)
            except ac.InputError as error:
                return str(error)
        return log.times.round(5).tolist(), log.values, [str(each.message) for each in caught]

    by_arrow = outcome()
    monkeypatch.setattr(dialect, "_LARGE", np.inf)
    assert by_arrow == outcome()
    assert isinstance(by_arrow, str) == row.startswith(("2024-01-31 10:75", "2024-02", "01/"))


@pytest.mark.long
@pytest.mark.parametrize(
    ("rows", "call", "loaded"),
    [
        (1000, "read_log(path, events='v', time='time')", "[]"),
        (300_000, "read_log(path, events='v', time='time')", "['pyarrow']"),
        (10**6 + 1, "read_source(path, symbol='v', weight='time')", "['pyarrow']"),
    ],
)
def test_only_a_large_file_loads_pyarrow(write, rows, call, loaded):
    path = write("time,v\n" + "".join(f"{1_700_000_000 + at},é{at}\n" for at in range(rows)))
    script = (
        f"import agecode, sys; path = {path!r}; agecode.{call}; "
        "print([name for name in ['pyarrow'] if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == loaded


@pytest.mark.parametrize("cells", [[], [""], ["", "é", "a\0b", "", "温度", "🙂", "12"]])
def test_packed_cells_are_the_same_text(cells):
    assert list(Packed(cells)) == cells
