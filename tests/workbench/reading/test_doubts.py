"""A doubtful file is read right or refused, and the options that the refusal gives settle it."""

import pickle
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import agecode as ac
from agecode.reading.doubts.report import KINDS

CASES = Path(__file__).parents[2] / "fixtures" / "logs" / "cases"
S = "--events state --time time --bit-rate 2"
C = "--events celsius --time time --bit-rate 1 --goal error"
V = "--events value --time time"
W = "--events watts --time time --bit-rate 1 --goal error"


@pytest.fixture(autouse=True)
def cases(tmp_path, monkeypatch):
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def kinds_in(message):
    return re.findall(r"accept(?: |=\[')([a-z-]+)", str(message))


def read_line(result):
    """What a report says was read, after the file's name."""
    return " ".join(result.out.partition("\n\n")[0].split()).partition("): ")[2]


# A command, its doubts, the options that it gives, and what is read with those.
REFUSED = [
    (f"tune temp-sentinel.csv {C}", "far-readings", ["--missing -999"], "total 239"),
    (
        f"tune power-true-bursts.csv {W}",
        "far-readings",
        ["--time-unit s", "--accept far-readings"],
        "total 240",
    ),
    (
        f"tune missing-together.csv {V} --goal error --bit-rate 0.01",
        "far-readings",
        ["--missing 99.00"],
        "total 60 ",
    ),
    (f"tune state-two-pumps.csv {S}", "mixed-signals", ["--where device=pump1"], "total 240"),
    (f"tune temp-two-sensors.csv {C}", "mixed-signals", ["--where sensor=hall"], "total 240"),
    (
        f"tune sensors-unsorted.csv {V} --goal error --bit-rate 0.02",
        "mixed-signals",
        ["--where name=north"],
        "total 60 in 17,700 s",
    ),
    (f"tune state-restart.csv {S}", "clock", ["--time-unit s", "--join-runs"], "in 478 s"),
    (f"tune state-1970.csv {S}", "clock", ["--skip-lines 2"], "total 239 in 476 s"),
    (
        f"tune logger-off.csv {V} --goal error --bit-rate 2",
        "pauses",
        ["--join-runs"],
        "total 600 in 299.5 s",
    ),
    (f"tune coarse-stamps.csv {V} --bit-rate 300", "ties", ["--spread"], "total 400 in 9.975 s"),
    (f"tune state-ms-50.csv {S}", "", ["--time-unit ms"], "in 11.95 s"),
    (f"tune state-mmss.csv {S}", "", ["--time-format %M:%S"], "in 478 s"),
    (f"tune zones-mixed.csv {S}", "", ["--zone +02:00"], "in 3,540 s"),
    (f"tune state-case.csv {S}", "twins", ["--accept twins"], "8 symbols"),
    (f"tune state-torn.csv {S}", "twins", ["--skip-lines 242"], "4 symbols, total 240"),
    ("solve table-n-shares.csv --rate 1", "totals", ["--skip-lines 6"], "4 symbols, total 1"),
    ("solve table-thousands.tsv --rate 1", "", ["--decimal ','"], "total 14,000"),
    ("solve codes-observed.txt --rate 1", "", ["--events 1"], "3 symbols, total 60"),
    (
        "solve radio-frequency.csv --bit-rate 1",
        "",
        ["--events node --time time"],
        "3 symbols, total 60",
    ),
    (
        "solve comma-millis.log --bit-rate 1",
        "",
        ["--events 6 --time 1 --time 2"],
        "3 symbols, total 120",
    ),
    ("solve table-cp1250.csv --rate 0.5", "", ["--encoding cp1250"], "total 1,000"),
]


@pytest.mark.parametrize(
    ("command", "kind", "options", "read"), REFUSED, ids=[each[0].split()[1] for each in REFUSED]
)
def test_the_options_of_a_refusal_settle_it(run, command, kind, options, read):
    refusal = run(command, status=2)
    assert (kinds_in(refusal.err), refusal.out) == (kind.split(), "")
    assert all(option in refusal.err for option in options)
    assert read in read_line(run(command, *shlex.split(" ".join(options))))


@pytest.mark.parametrize(
    ("name", "events", "kind", "rows"),
    [
        ("temp-sentinel.csv", "celsius", "far-readings", 240),
        ("sensors-unsorted.csv", "value", "mixed-signals", 180),
        ("state-1970.csv", "state", "clock", 240),
        ("logger-off.csv", "value", "pauses", 600),
        ("coarse-stamps.csv", "value", "ties", 400),
        ("state-torn.csv", "state", "twins", 241),
    ],
)
def test_only_its_own_kind_accepts_a_doubt(name, events, kind, rows):
    assert len(ac.read_log(name, events=events, time="time", accept=[kind])) == rows
    with pytest.raises(ac.InputError, match=f"--accept {kind}"):
        ac.read_log(name, events=events, time="time", accept=set(KINDS) - {kind})


def test_a_question_cannot_be_accepted(run):
    with pytest.raises(ac.InputError, match="--time-unit"):
        ac.read_log("state-ms-50.csv", events="state", time="time", accept=KINDS)
    assert "far-readings, mixed" in run(f"tune state-clean.csv {S} --accept all", status=2).err


@pytest.mark.parametrize(
    ("command", "figure", "value"),
    [
        (f"tune temp-sentinel.csv {C} --missing -999", "bin", 0.23),
        (f"tune state-two-pumps.csv {S} --where device=pump1", "wrong_share", 0.079),
        (f"tune logger-off.csv {V} --goal error --bit-rate 2 --join-runs", "rms_error", 1.65),
        (f"tune coarse-stamps.csv {V} --bit-rate 300 --spread", "wrong_share", 0.25),
    ],
)
def test_the_figures_once_a_doubt_is_settled(run, command, figure, value):
    assert run(f"{command} --json").json["measured"][figure] == pytest.approx(value, rel=0.1)


@pytest.mark.parametrize("name", ["table-total-first.csv", "table-subtotal.csv"])
def test_totals_that_are_sums_are_left_out(name):
    with pytest.warns(ac.AgecodeWarning, match="is left out"):
        source = ac.read_source(name)
    assert (source.symbols, source.weights.tolist()) == (
        ("ok", "warm", "hot", "cold"),
        [500, 300, 150, 50],
    )


def test_what_is_plain_is_read_without_a_word():
    def log(name, events="state"):
        return ac.read_log(name, events=events, time="time")

    assert log("state-space.csv").values == log("state-clean.csv").values
    assert np.ptp(log("state-date-clock.csv").times) == 79 * 18 * 3600
    degrees = log("star-degrees.csv", "value").readings
    assert (degrees.size, degrees[0]) == (200, 20.9)
    assert "běží" in ac.read_source("table-cp1250.csv", encoding="cp1250").symbols


def test_a_space_is_a_value_only_among_single_characters(write):
    assert " " in ac.read_source(write("id,key\n1,a\n2, \n3,b\n"), events="key").symbols
    with pytest.warns(ac.AgecodeWarning, match="no value"):
        assert len(ac.read_source(write("id,s\n1,on\n2, \n3,off\n"), events="s")) == 2


@pytest.mark.parametrize("goal", ["", "--goal error"])
def test_thousands_among_readings_are_asked_about(run, goal):
    command = f"tune lux-thousands.tsv --events lux --time time --bit-rate 1 {goal}"
    assert "--decimal ','" in run(command, status=2).err
    log = ac.read_log("lux-thousands.tsv", events="lux", time="time", decimal=",")
    assert (log.readings.min(), log.readings.max()) == (600, 1399)


def test_readings_that_all_have_three_digits_after_an_unusual_mark_are_asked_about(write):
    with pytest.raises(ac.InputError, match="--decimal"):
        ac.read_source(write("id\tvolts\n1\t3,301\n2\t3,298\n"), events="volts", bin=1)


def test_a_decimal_mark_stays_settled_through_a_long_log(write):
    path = write("id,v\n0,0.5\n" + "1,1.125\n2,2\n" * 60_000)
    assert set(ac.read_source(path, events="v", bin=1).symbols) == {"0", "1", "2"}


def test_rows_with_more_cells_than_the_header(run, write):
    refusal = run(f"tune decimal-comma-unquoted.csv {C}", status=2).err
    assert ("has 3 cells, but the header names 2" in refusal, "--" in refusal) == (True, False)
    noted = write("id,state,note\n1,ok,fine\n2,hot,first this, then that\n3,ok,fine\n")
    assert ac.read_source(noted, events="state").weights.tolist() == [2, 1]
    shifted = write("id,heat,state,note\n1,20,ok,a\n2,20,5,hot,b\n3,21,ok,c\n")
    assert "--skip-unreadable" in run(f"solve {shifted} --rate 1 --events state", status=2).err
    assert "total 2" in run(f"solve {shifted} --rate 1 --events state --skip-unreadable").out


@pytest.mark.parametrize("command", ["tune", "solve", "sweep", "simulate", "verify"])
def test_a_timed_log_needs_the_speed_of_the_link(run, command):
    assert (
        "--bit-rate" in run(f"{command} state-clean.csv --events state --time time", status=2).err
    )


def test_a_saved_code_brings_its_own_speed(run):
    log = "state-clean.csv --events state --time time"
    run(f"solve {log} --bit-rate 1 --k all --integer --output code.json")
    assert "bit rate 1" in run(f"simulate {log} --replay --lengths code.json").out


@pytest.mark.parametrize(
    ("name", "start", "gap", "seconds"),
    [
        ("time", 0, 1, None),
        ("time", 0.0, 50.0, None),
        ("time", 3_900_000_000, 50_000, None),
        ("time", 0, 0.5, 0.5),
        ("seconds", 0, 50, 50),
        ("t_ms", 0, 50, 0.05),
        ("time", 1_700_000_000, 50, 50),
        ("time", 1_700_000_000_000, 50, 0.05),
    ],
)
def test_bare_whole_numbers_need_their_unit(write, name, start, gap, seconds):
    path = write(f"{name},v\n" + "".join(f"{start + at * gap},on\n" for at in range(9)))
    if seconds is None:
        with pytest.raises(ac.InputError, match="--time-unit s or --time-unit ms"):
            ac.read_log(path, events="v", time=name)
    else:
        assert ac.read_log(path, events="v", time=name).rate == pytest.approx(1 / seconds, rel=1e-5)


def test_all_doubts_come_together_and_their_options_can_be_pasted_together(run, write):
    times = [*range(0, 600, 2), *range(0, 200, 2)]
    rows = [
        f"{time},{sensor},{-999 if at == 7 else level + np.sin(at / 9):.2f}\n"
        for at, time in enumerate(times)
        for sensor, level in (("hall", 20), ("cellar", 18))
    ]
    command = (
        f"solve {write(''.join(['time,sensor,value', chr(10), *rows]))} {V} --bin 1 --bit-rate 9"
    )
    lines = run(command, status=2).err.splitlines()
    assert kinds_in(lines) == ["mixed-signals", "clock", "far-readings"]
    options = [re.search(r"se (--.*?)(\. |\.$| or )", line)[1] for line in lines]
    assert "total 399 in 798 s" in read_line(run(command, *shlex.split(" ".join(options))))


def test_spreading_keeps_the_order_of_a_log_with_the_newest_first(write):
    rows = [f"{at // 4},{at}\n" for at in range(20)]
    for ordered in (rows, rows[::-1]):
        log = ac.read_log(write("t_s,v\n" + "".join(ordered)), events="v", time=1, spread=True)
        assert (log.times * 4).tolist() == log.readings.tolist()


def test_a_clock_that_was_not_set_for_long_is_joined(write):
    gaps = np.random.default_rng(0).exponential(5, 3000).round(2)
    times = np.cumsum(gaps) + 1.7e9 * (np.arange(3000) >= 1200)
    path = write("t_s,v\n" + "".join(f"{time:.2f},on\n" for time in times))
    with pytest.raises(ac.InputError, match=r"1,200 rows lies far.*Use --join-runs"):
        ac.read_log(path, events="v", time=1)
    assert ac.read_log(path, events="v", time=1, join_runs=True).rate == pytest.approx(
        0.2, rel=0.05
    )


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_closing_a_pause_still_sorts_rows_that_are_out_of_place(write, is_shuffled):
    times = np.arange(300) + 9000 * (np.arange(300) >= 100)
    times[[40, 41, 200, 201]] = times[[41, 40, 201, 200]]
    times = np.random.default_rng(0).permutation(times) if is_shuffled else times
    path = write("t_s,v\n" + "".join(f"{time},on\n" for time in times))
    with pytest.raises(ac.InputError, match=r"1 pause.*--join-runs"):
        ac.read_log(path, events="v", time=1)
    assert sorted(ac.read_log(path, events="v", time=1, join_runs=True).times) == [*range(300)]


def test_an_accent_written_in_two_ways_is_one_value_of_a_log(write):
    values = ["cafe\u0301", "tea", "café"]
    path = write("t_s,v\n" + "".join(f"{at},{value}\n" for at, value in enumerate(values)))
    for log in (ac.read_log(path, events="v", time=1), ac.Log(range(3), values)):
        assert log.values == [values[0], "tea", values[0]]


def test_clocks_without_a_date_are_doubted_if_they_are_in_no_order(write):
    hours = np.random.default_rng(0).integers(24, size=60)
    path = write(
        "time,v\n" + "".join(f"{hour:02}:{at:02}:00,on\n" for at, hour in enumerate(hours))
    )
    with pytest.raises(ac.InputError, match=r"no date, and the rows are in no order.*--join-runs"):
        ac.read_log(path, events="v", time=1)
    times = ac.read_log(path, events="v", time=1, join_runs=True).times
    assert (np.diff(times) > 0).all()


def frame_of(name):
    frame = pd.read_csv(name)
    is_text = not pd.api.types.is_numeric_dtype(frame["time"])
    return pd.to_datetime(frame["time"]) if is_text else frame["time"], frame.iloc[:, -1]


@pytest.mark.parametrize(
    ("name", "kind", "position"),
    [
        ("temp-sentinel.csv", "far-readings", 30),
        ("state-restart.csv", "clock", 120),
        ("state-1970.csv", "clock", 0),
        ("logger-off.csv", "pauses", 300),
        ("coarse-stamps.csv", "ties", 1),
        ("state-case.csv", "twins", 0),
    ],
)
def test_a_log_in_python_has_the_same_doubts(name, kind, position):
    times, values = frame_of(name)
    with pytest.raises(ac.InputError, match=rf"^The log, positions? {position}\b") as refusal:
        ac.Log(times, values)
    assert (kinds_in(refusal.value), "--" in str(refusal.value)) == ([kind], False)
    log = pickle.loads(pickle.dumps(ac.Log(times, values, accept=[kind])))
    assert log.values == values.tolist()


def test_plain_numbers_keep_their_unit_but_unix_milliseconds_are_doubted():
    assert ac.Log([0, 50, 100], "aba").rate == 1 / 50
    assert ac.Log([1.7e9, 1.7e9 + 50], "ab").rate == 1 / 50
    with pytest.raises(ac.InputError, match=r"Unix time in steps of 0\.001 s"):
        ac.Log([1.7e12, 1.7e12 + 50], "ab")
    assert ac.Log([1.7e12, 1.7e12 + 50], "ab", accept=["clock"]).rate == 1 / 50


def test_a_log_in_python_loses_the_spaces_that_make_twins():
    assert ac.Log(*frame_of("state-space.csv")).values == frame_of("state-clean.csv")[1].tolist()
    assert ac.Log([0, 1], [" a", "b "]).values == [" a", "b "]


@pytest.mark.filterwarnings("ignore:.*left out:agecode.AgecodeWarning")
def test_rows_with_a_missing_value_are_left_out_as_in_a_file():
    from_file = ac.read_log("state-blanks.csv", events="state", time="time")
    times, values = frame_of("state-blanks.csv")
    log = ac.Log(times, values)
    assert (log.values, log.times.tolist()) == (from_file.values, from_file.times.tolist())
    tuned = ac.tune(log, bit_rate=2)
    assert ac.replay(tuned.solution, times, values).wrong_share == pytest.approx(0.076, abs=5e-4)


def test_tune_in_python_needs_the_speed_and_doubts_far_whole_numbers(write):
    values = [40, 41, 42, 43, 42, 41] * 10 + [255]
    with pytest.raises(ac.InputError, match="bit_rate"):
        ac.tune(ac.Log(range(61), values))
    path = write("t_s,v\n" + "".join(f"{at},{value}\n" for at, value in enumerate(values)))
    for log in (ac.Log(range(61), values), ac.read_log(path, events="v", time=1)):
        with pytest.raises(ac.InputError, match="position 60: '255' lies far"):
            ac.tune(log, bit_rate=9, goal="error")
    assert ac.tune(ac.Log(range(61), values, "far-readings"), bit_rate=9, bin=1).goal == "wrong"
