"""Past its first rows a file is read as bytes. Python's own tools say what should come of it."""

import csv
import io
import pickle
import random
from collections import Counter

import numpy as np
import pytest

import agecode as ac
from agecode.formulations.numerics import descending
from agecode.reading import spans, text
from agecode.reading.delimited import plain_grid
from agecode.reading.spans import Spans

ALPHABETS = ["ab", "0123456789", "09/:", "a é\0", "雨x\n"]
ROWS = 4000


@pytest.fixture(autouse=True)
def short_passages(monkeypatch):
    monkeypatch.setattr(text, "_PASSAGES", (4096, 4096))


def some_cells(rng):
    alphabet, (least, most) = rng.choice(ALPHABETS), rng.choice([(0, 3), (1, 8), (7, 9), (1, 140)])
    pool = ["".join(rng.choices(alphabet, k=rng.randint(least, most))) for _ in range(20)]
    return rng.choices(pool, k=rng.randint(1, 60)), pool


@pytest.mark.parametrize("slot_bits", [2, 18])
def test_spans_act_as_their_strings_do(monkeypatch, slot_bits):
    monkeypatch.setattr(spans, "_SLOT_BITS", slot_bits)
    rng = random.Random(0)
    for _ in range(400):
        cells, pool = some_cells(rng)
        held = Spans.of(cells)
        assert list(held) == cells == [held[at] for at in range(len(cells))]
        assert list(held[1:-1]) == cells[1:-1]
        assert [cell in held for cell in pool] == [cell in cells for cell in pool]
        assert list(held.counts().items()) == list(Counter(cells).items())
        assert held.hashes().tolist() == [Spans.of([cell]).hashes()[0] for cell in cells]
        assert len(set(held.hashes().tolist())) == len(set(cells))
        if all(cell.isdigit() and len(cell) <= 8 for cell in cells):
            assert held.whole_numbers.tolist() == list(map(int, cells))
        else:
            assert held.whole_numbers is None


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
        if grid := plain_grid("".join(lines), ",", 1):
            accepted += 1
            assert grid.rows == list(csv.reader(io.StringIO("".join(lines), newline="")))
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
        ("symbol,count", "the header is repeated"),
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
    times = (np.datetime64("2024-02-28T22:00", "ms") + offsets).astype(str)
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
    assert plain_grid(row, ",", 1) is None
    assert ac.read_source(write(row)).weights.tolist() == list(range(5000, 0, -1))
