"""Logs of readings as sensors write them."""

import math
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import agecode as ac
from agecode.reading import dialect
from agecode.reading.files import read
from agecode.reading.options import ReadOptions

LOGS = Path(__file__).parents[2] / "fixtures" / "logs"
WAVE = [round(20 + 2 * math.sin(at / 9), 2) for at in range(60)]


def reading_of(path, **options):
    """What is read of a log with the columns t_s and v, and the warnings."""
    options = {"events": "v", "time": "t_s", "numeric": True} | options
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        reading = read(path, ReadOptions(**options), math.inf)
    return reading, " ".join(str(each.message) for each in caught)


def doubts_of(path, **options):
    with pytest.raises(ac.InputError) as refusal:
        reading_of(path, **options)
    return str(refusal.value)


def log_of(values, times=None):
    rows = zip(times or range(len(values)), values, strict=True)
    return "t_s;v\n" + "".join(f"{time};{value}\n" for time, value in rows)


def labelled(rows):
    return "t_s,who,v\n" + "".join(f"{time},{who},{value}\n" for time, who, value in rows)


@pytest.mark.parametrize(
    ("name", "options", "rows", "span"),
    [
        ("serial-monitor.txt", {"events": 5, "time": 1, "skip_unreadable": True}, 15, 280.518),
        ("banner-as-header.log", {"events": "4", "time": "1", "numeric": False}, 20, 19),
        ("units-in-cells.csv", {"events": "Boiler", "time": "Time"}, 30, 435),
        ("colon-milliseconds.log", {"events": 3, "time": 1, "numeric": False}, 35, 1.19),
        ("split-date-unpadded.csv", {"events": "level", "time": (1, 2, 3, 4, 5)}, 24, 13_800),
        ("unicode-minus-offset.csv", {"events": "s", "time": "time", "numeric": False}, 12, 110),
    ],
)
def test_logs_that_need_no_advice(name, options, rows, span):
    reading, said = reading_of(LOGS / name, **options)
    assert (reading.rows, np.ptp(reading.times)) == (rows, pytest.approx(span))
    assert "--" not in said


@pytest.mark.parametrize(
    ("name", "pattern", "span"),
    [
        ("colon-milliseconds.log", "%H:%M:%S:%f", 1.19),
        ("unicode-minus-offset.csv", "%Y-%m-%dT%H:%M:%S%z", 110),
        ("unicode-minus-offset.csv", "%Y-%m-%dT%H:%M:%S−07:00", 110),
    ],
)
def test_odd_spellings_suit_a_pattern_too(name, pattern, span):
    reading, _ = reading_of(LOGS / name, events=2, time=1, numeric=False, time_format=pattern)
    assert np.ptp(reading.times) == pytest.approx(span)


def test_two_digits_after_a_colon_are_not_guessed_to_be_milliseconds(write):
    path = write(log_of(WAVE[:3], ["08:15:10:00", "08:15:10:50", "08:15:11:00"]))
    with pytest.raises(ac.InputError, match="cannot be read"):
        reading_of(path)


def test_banners_may_be_most_of_a_log(write):
    text = (LOGS / "banners-majority.log").read_text()
    for more in (0, 100):
        path = write(text + "--- NEW RUN BEGINS ---\n" * more)
        reading, said = reading_of(path, events=3, time=(), numeric=False)
        assert reading.rows == 6
        assert f"like {50 + more} more" in said


@pytest.mark.parametrize(
    ("far", "flags"),
    [
        ([-999], "--missing -999."),
        (["99.00"] * 300, "--missing 99.00."),
        ([-127, 85, 85], "--missing -127 --missing 85."),
        ([85, 9999], "--missing 85 --missing 9999."),
    ],
)
@pytest.mark.parametrize("options", [{}, {"numeric": False}, {"bin": 0.5}])
def test_far_readings_are_named_and_can_be_kept(write, far, flags, options):
    path = write(log_of(WAVE + far))
    assert f"use {flags}" in doubts_of(path, **options)
    assert reading_of(path, accept="far-readings", **options)[0].rows == len(WAVE + far)


def test_far_readings_are_found_in_a_long_log(write):
    values = np.random.default_rng(0).normal(20, 1, 30_000).round(4)
    values[29_000] = -999
    assert "line 29002: '-999.0' lies far" in doubts_of(write(log_of(values.tolist())))


@pytest.mark.parametrize(
    "values",
    [
        [*WAVE, 29],
        [0, 1, 0, 1, 1],
        [1.0, 1.1, 1.2, 2.5],
        WAVE + [value + 100 for value in WAVE],
        np.random.default_rng(0).lognormal(0, 1, 3000).round(2).tolist(),
    ],
    ids=["near", "two values", "few", "two levels", "skewed"],
)
def test_ordinary_readings_raise_no_doubt(write, values):
    assert reading_of(write(log_of(values)))[1] == ""


def test_the_numbers_of_states_may_lie_anywhere(write):
    assert reading_of(write(log_of([1, 2, 3, 4, 2, 1, 255])), numeric=False)[1] == ""


@pytest.mark.parametrize(
    ("cell", "missing"),
    [("99.00", 99), ("99,00", ["99"]), ("-999 °C", [-999.0]), ("E5", "E5"), ("MM", ["MM", 3])],
)
def test_missing_values_are_left_out_and_counted(write, cell, missing):
    unit = " °C" if "°" in cell else ""
    path = write(log_of([f"{value}{unit}" for value in WAVE] + [cell] * 70))
    reading, said = reading_of(path, missing=missing)
    assert (reading.readings.tolist(), said) == (WAVE, "")
    assert "without 70 missing" in reading.summary


def test_a_missing_number_is_not_the_start_of_a_word(write):
    path = write(log_of(["0A1", "0", "0B2", "0C3", "0A1"]))
    source = ac.read_source(path, events="v", missing=[0])
    assert set(source.symbols) == {"0A1", "0B2", "0C3"}


@pytest.mark.parametrize("unit", [" °C", "V", " m/s", " m3/h", " µg/m³", " m/s2", " %RH", " deg C"])
def test_a_shared_unit_is_no_part_of_the_reading(write, unit):
    path = write(log_of([f"{value}{unit}" for value in WAVE]))
    assert reading_of(path)[0].readings.tolist() == WAVE
    log = ac.read_log(path, events="v", time="t_s")
    assert (log.readings.tolist(), log.values[0]) == (WAVE, f"20.0{unit}")


def test_units_are_never_mixed(write):
    with pytest.raises(ac.InputError, match=r"line 4: the reading '1\.2 kW' is not in 'W'"):
        reading_of(write(log_of(["900 W", "950 W", "1.2 kW"])))


@pytest.fixture(params=[False, True], ids=["small", "in bulk"])
def any_size(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(dialect, "_LARGE", 0)


def test_where_picks_rows_far_down_with_their_own_unit(write, any_size):
    rows = [(at, "door", "open") for at in range(6000)]
    rows += [(at, "hall", f"{value} °C") for at, value in enumerate(WAVE)]
    reading, said = reading_of(write(labelled(rows)), where={"who": "hall"})
    assert (reading.readings.tolist(), reading.rate, said) == (WAVE, 1, "")
    assert "the rows with 'hall' in 'who'" in reading.summary


def test_where_takes_several_columns_and_exact_text(write):
    path = write("t_s,id,kind,v\n0,7,a,1\n1,007,a,2\n2,7,b,3\n3,7,a,4\n")
    log = ac.read_log(path, events="v", time="t_s", where={"id": 7, 3: "a"})
    assert list(log.values) == ["1", "4"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--events v --where who=attic", "no row has 'attic' in 'who'. --where finds 'a', 'b'"),
        ("--events v --where who=a --where t_s=1", "--where finds '0', '2' in"),
        ("--events v --where who=a --where 2=b", "one column twice"),
        ("--events v --where who", "a column and one value"),
        ("--events v --where room=a", "no column 'room'"),
        ("--events v --missing 5", "no values other than those that --missing names"),
        ("--where who=a", "needs --events"),
        ("--missing 5", "needs --events"),
        ("--events v --events who", "--events takes one value, but is given 2 times"),
        ("--events v --rate=2", "--rate takes one value"),
    ],
)
def test_refusals(run, write, flags, message):
    path = write(labelled([(0, "a", 5), (1, "b", 5), (2, "a", 5)]))
    assert message in run(f"solve {path} --rate 1 {flags}", status=2).err


@pytest.mark.parametrize("odd", ["HALL", "hall.", "\uff48all", "\x1b[32mhall\x1b[0m", "ha\u200bll"])
def test_where_doubts_rows_that_it_only_just_leaves_out(write, odd):
    rows = [(0, "hall", 1), (1, odd, 2), (2, "attic", 3), (3, "hall", 4), (4, odd, 5)]
    path = write(labelled(rows))
    assert f"rows with {odd!r} would be left out" in doubts_of(path, where={"who": "hall"})
    assert reading_of(path, where={"who": "hall"}, accept=["twins"])[0].rows == 2


def test_a_spreadsheets_error_is_no_reading(write, any_size):
    reading, said = reading_of(write(log_of([*WAVE, "#DIV/0!"])))
    assert reading.readings.tolist() == WAVE
    assert "'#DIV/0!' is no reading" in said


def in_turns(rows=60, every=1):
    both = [(2 * at, "hall", WAVE[at % 56]) for at in range(rows)]
    both += [(2 * at + 1, "attic", round(WAVE[at % 56] + 3, 2)) for at in range(0, rows, every)]
    return sorted(both)


@pytest.mark.parametrize(
    "rows",
    [in_turns(), in_turns(every=5), sorted(in_turns(4000), key=lambda row: row[1] != "hall")],
    ids=["in turns", "one is slower", "in long blocks"],
)
@pytest.mark.parametrize("numeric", [True, False])
def test_a_column_that_splits_the_signals_is_named(write, any_size, rows, numeric):
    said = doubts_of(write(labelled(rows)), numeric=numeric)
    assert "'who' splits the rows into 2" in said
    assert "--where who=hall" in said
    assert "steps back" not in said


def test_signals_in_a_parquet_file(tmp_path):
    path = tmp_path / "log.parquet"
    pd.DataFrame(in_turns(), columns=["t_s", "sensor", "v"]).to_parquet(path)
    assert "--where sensor=hall" in doubts_of(path)
    assert reading_of(path, where={"sensor": "hall"})[0].rows == 60


@pytest.mark.parametrize(
    "rows",
    [
        [(at, at // 10 % 2, WAVE[at] / 20 + 9 * (at // 10 % 2)) for at in range(60)],
        [(at, "ab"[at % 2], WAVE[at]) for at in range(60)],
        [(at % 30, "boot" if at == 30 else "ok", WAVE[at]) for at in range(60)],
        [(at - 5 * (at >= 30), "winter" if at >= 30 else "summer", WAVE[at]) for at in range(60)],
    ],
    ids=["a mode", "one signal", "a restart", "summer time"],
)
def test_other_columns_of_few_values_are_not_blamed(write, rows):
    assert reading_of(write(labelled(rows)), accept=["clock"])[0].rows == 60


@pytest.mark.parametrize(
    ("date", "is_assumed"),
    [
        ("25/04/14", True),
        ("14/04/25", True),
        ("25/04/2014", False),
        ("2014-04-25", False),
    ],
)
def test_an_order_is_said_to_be_assumed(write, date, is_assumed):
    reading, said = reading_of(write(log_of([1, 2], [f"{date} 10:00", f"{date} 10:05"])))
    assert ("(taken as day-month-year)" in reading.summary) == is_assumed
    assert said == ""


@pytest.mark.parametrize(
    "line",
    [
        "2025-04-14 09:00:{0:02} lamp set to 1{0}",
        "Apr 14 09:00:{0:02} host lamp set to 1{0}",
        "25/04/14 09:00:{0:02} lamp set to 1{0}",
        "2025-04-14T09:00:{0:02},lamp{0},1{0}",
    ],
)
def test_rows_that_begin_with_a_time_are_no_table(write, line):
    path = write("".join(line.format(at) + "\n" for at in range(9)))
    with pytest.raises(ac.InputError, match="looks like a raw log"):
        ac.read_source(path)


def test_a_number_is_a_position_unless_names_stand_beside_it(write):
    path = write("time,1,2\n0,a,x\n1,b,y\n")
    assert list(ac.read_log(path, events="2", time="time", time_unit="s").values) == ["x", "y"]
    with pytest.warns(ac.AgecodeWarning, match="2 is taken as a position.* give 3"):
        assert set(ac.read_source(path, events="2", header=True).symbols) == {"a", "b"}


@pytest.mark.parametrize("table", ["a,500\nb,60\nc,40\n", "a,3\nb,0.5\nc,0.5\n"])
def test_a_large_weight_is_not_always_a_total(write, table):
    assert len(ac.read_source(write(table))) == 3


def test_a_code_only_a_few_ranges_away_is_far(write):
    assert "--missing 0." in doubts_of(write(log_of([*WAVE, 0])))


def test_many_different_spikes_are_all_named(write):
    flags = " ".join(f"--missing {spike}" for spike in range(500, 508))
    assert flags in doubts_of(write(log_of([*WAVE, *range(500, 508)])))


def test_the_unit_and_the_count_of_missing_rows_last_through_a_long_log(write):
    cells = ["-999", *(f"{value} V" for value in WAVE * 50), *["-999"] * 60_000]
    reading, _ = reading_of(write(log_of(cells)), missing=[-999])
    assert "(V), without 60,001 missing" in reading.summary


def test_a_label_that_is_made_from_the_reading_is_no_sensor(write):
    values = np.random.default_rng(0).normal(size=500).round(2)
    rows = [(at, "high" if value > 0 else "low", value) for at, value in enumerate(values)]
    assert reading_of(write(labelled(rows)))[1] == ""


def test_runs_that_are_joined_are_no_signals(write):
    rows = [(at, "first", 1) for at in range(50)] + [(at, "second", 2) for at in range(9)]
    assert reading_of(write(labelled(rows)), join_runs=True)[1] == ""


def test_a_label_that_comes_back_much_later_is_no_sensor(write, monkeypatch):
    monkeypatch.setattr("agecode.reading.text._PASSAGES", (1, 1))  # so that rows come one by one
    rows = [(at, "ok", 1) for at in range(1200)]
    rows += [(at, "ok" if at else "boot", 1) for at in range(100)]
    assert "steps back" in doubts_of(write(labelled(rows)))


@pytest.mark.parametrize(("name", "advice"), [("unit", "unit=a"), ("id=", "3=a"), ("2", "3=a")])
def test_the_column_that_splits_most_finely_is_named(write, name, advice):
    levels = [0, 20, 1, 21]
    rows = [
        f"{at},{'xy'[at % 2]},{'abcd'[at % 4]},{levels[at % 4] + WAVE[at] / 20:.2f}\n"
        for at in range(60)
    ]
    path = write(f"t_s,room,{name},v\n" + "".join(rows))
    assert f"--where {advice}." in doubts_of(path)


def test_a_header_with_numbers_is_advised_by_positions(write):
    rows = "".join(f"2025-04-14 10:00:0{at},{'ab'[at % 2]},x\n" for at in range(8))
    with pytest.raises(ac.InputError, match="--events 2 --time 1"):
        ac.read_source(write("time,1,2\n" + rows), header=True)


def test_an_order_that_would_spread_the_rows_over_years_is_not_suggested(write):
    reading, said = reading_of(write(log_of([1, 2, 3], ["20/04/14", "21/04/14", "22/04/14"])))
    assert (np.ptp(reading.times), said) == (2 * 86_400, "")


def test_the_rows_that_where_leaves_out_have_no_say_in_the_times(write):
    rows = [("2025-04-14 10:00", "server", 0), (5, "probe", 1), (9, "probe", 2), (12, "probe", 3)]
    assert reading_of(write(labelled(rows)), where={"who": "probe"})[0].times.tolist() == [5, 9, 12]


def test_a_formula_in_a_column_that_is_only_watched_does_no_harm(tmp_path):
    book = openpyxl.Workbook()
    for row in [("t_s", "v", "site"), *((at, WAVE[at], "=A1") for at in range(9))]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert reading_of(tmp_path / "log.xlsx")[0].rows == 9
