"""What `tune` says: its verdict, its report, its JSON and its plot."""

import json
import re
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import agecode as ac
from agecode.formulations.device import SENDERS
from agecode.plots.received import plot_received
from agecode.tuning.goals import figure_text

from made_up_logs import as_file, door, long_rests, readings, states

tune = partial(ac.tune, bit_rate=1)

LOG = "log.csv --events v --time t --time-unit s"
RAMP = ac.Log(range(400), np.arange(400) * 0.013)
NEW_VALUES = ac.Log(range(200), list("ab" * 75 + "accc" * 12 + "ab"))
DYING = ac.Log(range(200), ([20] * 15 + ["ERR"] * 5) * 10)
NEW_FOR_LONG = ac.Log([*range(399), 430], list("ab" * 199 + "ca"))
ONCE_NEW = ac.Log(10 * np.arange(200), list("ab" * 25 + "abc" * 50))


@pytest.mark.parametrize(
    ("log", "options", "words"),
    [
        (states(2000, skew=2), {"bit_rate": 3}, ["Use this code", "'Ours' are"]),
        (states(2000, size=8, skew=0), {"bit_rate": 3}, ["Use a fixed length", "gain nothing"]),
        (
            long_rests(),
            {"bit_rate": 0.05, "min_coverage": 0},
            ["Use this code", "that sends every value"],
        ),
        (states(), {"bit_rate": 3, "overhead": 1000, "goal": "age"}, ["for its age", "not beat"]),
        (states(stay=0, skew=2), {"bit_rate": 0.05}, ["No candidate beat a constant"]),
        (door(), {"bit_rate": 2}, ["hardly matters"]),
        (RAMP, {"goal": "error", "clamp": True}, ["Do not use", "range is still growing"]),
        (RAMP, {"goal": "error", "bin": 0.1}, ["Use ", "range is still growing", "arrive"]),
        (NEW_FOR_LONG, {"bit_rate": 50}, ["Do not use", "of the last quarter's time had a new"]),
        (RAMP, {"goal": "error", "reserve": [6]}, ["Use a fixed length"]),
        (NEW_VALUES, {"bit_rate": 50}, ["Do not use", "values is still growing: 72.0%"]),
        (NEW_VALUES, {"bit_rate": 50, "reserve": ["c"]}, ["Use "]),
        (ONCE_NEW, {}, ["Use "]),
        (ac.Log([0, 5, 10, 15], "abab"), {}, ["no rows of this log can be held out"]),
        (ac.Log([0, 1, 2], "aaa"), {}, ["never changes"]),
        (ac.Log(range(50), [0.1] * 50), {"goal": "error"}, ["never changes"]),
        (ac.Log([0, 1, 2], "aab"), {}, ["never changes before the last row"]),
        (RAMP, {"bin": 100}, ["all fall in one bin", "smaller --bin"]),
        (DYING, {"goal": "error", "reserve": ["ERR"]}, ["reserved word", "--goal wrong"]),
        (DYING, {"goal": "wrong", "reserve": ["ERR"]}, ["Use a fixed length"]),
        (door(), {"bit_rate": 2, "max_airtime": 0.003}, ["Use a fixed length"]),
        (
            long_rests(),
            {"max_airtime": 0.03, "min_coverage": 0},
            ["that sends every value is on air for too long"],
        ),
    ],
)
def test_the_verdict(log, options, words):
    tuned = tune(log, **options)
    assert [each for each in words if each not in tuned.verdict] == [], tuned.verdict
    assert ("hardly matters" in tuned.verdict) == ("hardly matters" in words)
    assert tuned.usable == tuned.verdict.startswith("Use ")
    assert "measured on the log, not proven" in str(tuned)


@pytest.mark.parametrize("seed", range(24))
def test_the_verdict_agrees_with_the_figures(seed):
    goal = ("wrong", "error")[seed % 2]
    log = readings(300, seed) if goal == "error" else states(300, seed, stay=seed % 5 / 5, size=9)
    tuned = tune(log, goal=goal, bit_rate=(0.05, 0.5, 4)[seed % 3])
    held_out = tuned.held_out
    whole = {row.name: row.score(goal) for row in [tuned.measured, *tuned.rivals]}
    is_of_use = held_out.choice < 0.99 * held_out.constant
    is_of_use &= whole["the choice"] < 0.99 * whole["never listening"]
    assert ("a constant" in tuned.verdict) != is_of_use
    assert whole["the choice"] <= whole["fixed length"]
    if tuned.verdict.startswith("Use"):
        assert is_of_use
        assert figure_text(held_out.choice, goal) in tuned.verdict
        is_plain = held_out.choice == held_out.fixed_length
        assert tuned.verdict.startswith("Use a fixed length") == is_plain
        assert is_plain or held_out.choice < 0.95 * held_out.fixed_length


def test_a_choice_that_loses_to_a_constant_only_on_the_whole_log_is_not_advised():
    """The last quarter takes most of the time, and has another usual value than the rest."""
    is_rare = np.random.default_rng(0).random(800) < 0.2
    values = np.where(is_rare ^ (np.arange(800) >= 600), "b", "a").tolist()
    tuned = tune(ac.Log(np.cumsum([0.01] * 600 + [1] * 200), values), bit_rate=0.2)
    assert tuned.held_out.choice < 0.6 * tuned.held_out.constant
    assert "a constant on the whole log" in tuned.verdict


def test_the_first_half_has_the_final_symbols_but_not_their_counts():
    log = ac.Log(range(200), ["a", "b"] * 50 + ["a", "c", "c", "c"] * 25)
    half = tune(log, bit_rate=50)._second_half
    assert (half.k, half.unseen_share) == (3, 0.75)
    assert half.whole_score <= half.score < 0.1
    rising = tune(ac.Log(range(200), range(200)), bit_rate=50, bin=5)
    assert rising._second_half.unseen_share == 0.9  # the first half's margin reaches to 110


@pytest.mark.parametrize(
    ("log", "options", "next_step"),
    [
        (states(), "--bit-rate 3", "agecode export code.json --output code.h"),
        (long_rests(), "--bit-rate 0.05 --overhead 0.1", "agecode export"),
        (door(400, 40), "--bit-rate 2 --loss 0.2 --seed 3 --max-airtime 0.05", "agecode export"),
        (RAMP, "--bit-rate 1 --goal error", "agecode export"),
        (RAMP, "--bit-rate 1 --goal error --clamp", "tune again, with --reserve"),
        (readings(), "--bit-rate 3 --bin 5 --goal age --reserve 0 --reserve 999", "agecode export"),
        (states(stay=0, skew=2), "--bit-rate 0.05", "--bit-rate 0.5"),
    ],
)
def test_the_report_fits_one_screen(run, write, log, options, next_step):
    as_file(write, log)
    report = run(f"tune {LOG} {options} --output code.json", status=None).out.splitlines()
    assert len(report) <= 24
    assert max(map(len, report)) <= 80
    assert next_step in report[-1]


@pytest.mark.parametrize(
    ("log", "options", "is_advised"),
    [
        (ac.Log([0, 1, 2], "aab"), "--bit-rate 1 --sender latest", False),
        (ac.Log(range(40), [1, 2] * 20), "--bit-rate 9 --goal error --bin 50 --heartbeat 5", False),
        (door(400, 40), "--bit-rate 1 --k 1 --sender latest", False),
        (ac.Log(range(200), [1, 2, 4] * 66 + [1, 2]), "--bit-rate 0.3 --goal error", True),
    ],
)
def test_a_faster_link_is_advised_only_where_it_can_help(run, write, log, options, is_advised):
    as_file(write, log)
    report = run(f"tune {LOG} {options}").out
    assert "Use " not in report
    assert ("faster link" in report) == is_advised


def test_the_json(run, write):
    log = states()
    as_file(write, log)
    record = run(f"tune {LOG} --bit-rate 3 --json --output code.json").json
    assert json.loads(Path("code.json").read_text()).items() <= record.items()
    assert record["held_out"] == pytest.approx(asdict(tune(log, bit_rate=3).held_out))
    rows = [record["measured"], *record["rivals"]]
    keys = {"sender", "repeats", "heartbeat", "deadband", "k", "bin", "wrong_share", "rms_error"}
    assert all(keys <= each.keys() for each in rows)
    assert {each["sender"] for each in rows[:3]} == set(SENDERS)
    assert ac.Codebook.load(write(json.dumps(record), "printed.json")).sender == record["sender"]


def test_the_seed_and_the_limit_on_airtime_reach_the_search(run, write):
    as_file(write, door(400, 40))
    line = f"tune {LOG} --bit-rate 2 --loss 0.3 --heartbeat inf --max-airtime 0.025 --json"
    first, second = (run(f"{line} --seed {seed}").json for seed in (0, 500))
    assert (first["repeats"], second["repeats"]) == (1, 1)
    assert first["measured"]["wrong_share"] != second["measured"]["wrong_share"]


def test_the_plot_names_the_column_and_shows_the_whole_log(run, write):
    log = readings(1000)
    below = plot_received(tune(log, bit_rate=3, goal="error").run, "error", "$ppm$")
    above = below.figure.axes[0]
    whole, excerpt = (ax.lines[0].get_xdata() for ax in (above, below))
    assert np.ptp(whole) == pytest.approx(np.ptp(log.times) / 60)
    assert np.ptp(excerpt) < np.ptp(whole) / 4
    assert above.get_ylabel() == below.get_ylabel() == r"\$ppm\$"
    rows = "".join(f"{at},{value}\n" for at, value in enumerate(states(size=30).values))
    for header, name in (("", "column 2"), ("time,pump_state\n", "pump_state")):
        write(header + rows, "log.csv")
        run("tune log.csv --events 2 --time 1 --time-unit s --bit-rate 3 --plot a.svg")
        assert name in Path("a.svg").read_text()


@pytest.mark.parametrize("log", [door(600, 50), states()])
def test_the_advice_on_too_little_airtime_works(log):
    with pytest.raises(ac.InfeasibleError, match="in place of this limit") as refusal:
        tune(log, bit_rate=0.3, duty_cycle=0.01, max_airtime=0.001)
    least = float(re.search(r"The least is (\S+)\. ", str(refusal.value))[1])
    tuned = tune(log, bit_rate=0.3, duty_cycle=0.01, max_airtime=least)
    assert tuned.measured.airtime_share <= least
    with pytest.raises(ac.InfeasibleError):
        tune(log, bit_rate=0.3, duty_cycle=0.01, max_airtime=0.99 * least)


def test_a_long_report_gives_up_its_spacing_to_fit_one_screen(run, write):
    ranks = np.repeat(np.random.default_rng(2).zipf(1.9, 270), 3)
    rows = "".join(f"{at},compressor-a,compressor_state_{rank}\n" for at, rank in enumerate(ranks))
    name = "plant-north-hall-compressors-2024.csv"
    write(f"timestamp,device_name,machine_state\n{rows}", name)
    report = run(
        f"tune {name} --events machine_state --time timestamp --time-unit s "
        "--where device_name=compressor-a "
        "--bit-rate 12 --overhead 4 --loss 0.1 --duty-cycle 0.5 --k 9 --repeats 0 --heartbeat 3 "
        "--output code.json"
    ).out.splitlines()
    assert "" not in report
    assert len(report) <= 24
    assert any("never listening" in line for line in report)
