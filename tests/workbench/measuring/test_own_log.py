"""Being right about a log that the model describes badly, and quiet about one that fits."""

import json
from pathlib import Path

import numpy as np
import pytest

import agecode as ac

STATES = ["idle", "running", "filling", "draining", "warm", "alarm"]
SHARES = [0.44, 0.28, 0.14, 0.08, 0.04, 0.02]
LOG = "log.csv --events state --time time --time-unit s"


def made_up(kind, count=4000, seed=0):
    """About one update a second, with independent values and Poisson times but for `kind`."""
    rng = np.random.default_rng(seed)
    values, gaps = rng.choice(STATES, count, p=SHARES), rng.exponential(1, count)
    if "runs" in kind:
        values = np.repeat(values, rng.geometric(1 / 25, count))[:count]
    if "regular" in kind:
        gaps = np.ones(count)
    if "bursty" in kind:
        gaps = rng.gamma(0.05, 20, count)
    times = np.cumsum(gaps)
    return np.floor(times / 10) * 10 if "clock" in kind else times, values.tolist()


def as_file(write, times, values):
    rows = (f"{time:.4f},{value}\n" for time, value in zip(times, values, strict=True))
    return write("time,state\n" + "".join(rows), "log.csv")


@pytest.mark.parametrize(
    ("kind", "named"),
    [
        ("fits", []),
        ("runs", ["runs"]),
        ("runs at regular times", ["runs"]),
        ("regular", ["regular"]),
        ("bursty", ["bursty"]),
        ("clock", ["clock"]),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_only_the_cause_that_matters_is_named(kind, named, seed):
    log = ac.Log(*made_up(kind, seed=seed), accept="ties")
    solution = ac.solve(ac.Problem(log.source, log.rate, ac.HighestK(3), integer=True, bit_rate=4))
    notes = " ".join(ac.replay(solution, log.times, log.values, accept="ties").notes)
    assert [w for w in ("runs", "regular", "bursty", "clock", "own rate") if w in notes] == named
    assert ("fits this log badly" in notes) == bool(named)


def test_another_rate_is_named():
    log = ac.Log(*made_up("fits"))
    solution = ac.solve(ac.Problem(log.source, 5, bit_rate=20))
    assert "own rate is 1.0" in ac.replay(solution, log.times, log.values).notes[0]


def test_solve_warns_and_the_warning_leads_to_the_right_code(run, write):
    as_file(write, *made_up("runs at regular times"))
    line = f"solve {LOG} --bit-rate 2 --integer"
    first, second = run(f"{line} --k best --json"), run(f"{line} --k replay --json")
    assert first.json["replayed"]["age"] > 3 * first.json["replayed"]["age_all"]
    assert "Do not drop symbols" in first.err
    assert second.json["replayed"]["age"] <= first.json["replayed"]["age_all"]
    assert "Do not drop" not in second.err
    out = run(f"{line} --k replay").out
    for part in ("not proven", "first half", "replayed on the log"):
        assert part in out


@pytest.mark.long
@pytest.mark.parametrize("options", ["", "--k all", "--k 3", "--send alarm"])
@pytest.mark.parametrize("count", [40, 300, 4000])
def test_solve_is_quiet_on_a_log_that_fits(run, write, count, options):
    for seed in range(5):
        times, values = made_up("fits", count, seed)
        as_file(write, times, [*values[:-6], *STATES])
        result = run(f"solve {LOG} --bit-rate 2 --integer {options}")
        assert (result.err, "badly" in result.out) == ("", False)


def test_a_long_log_is_checked_on_its_earliest_rows(run, write):
    times, values = made_up("fits", 120_000)
    order = np.random.default_rng(0).permutation(times.size)
    as_file(write, times[order], np.array(values)[order])
    record = run(f"solve {LOG} --bit-rate 2 --json").json
    assert record["replayed"]["rows"] == 100_000
    assert record["replayed"]["age"] == pytest.approx(record["age"], rel=0.02)
    assert "earliest 100,000 rows" in run(f"solve {LOG} --bit-rate 2").out


def test_each_point_of_a_sweep_is_a_replay(write):
    log = ac.read_log(as_file(write, *made_up("runs")), events="state", time="time")
    sweep = ac.sweep_log(log, bit_rate=2, integer=True, send=["alarm"], min_coverage=0.5)
    assert sweep.k[0] == 3
    for k, age, predicted in zip(sweep.k, sweep.age, sweep.predicted_age, strict=True):
        policy = ac.HighestK(k, send=["alarm"])
        solution = ac.solve(ac.Problem(log.source, log.rate, policy, bit_rate=2, integer=True))
        assert age == pytest.approx(ac.replay(solution, log.times, log.values).age)
        assert predicted == solution.age
    assert sweep.best.k == sweep.k[sweep.age.argmin()]


def test_the_second_half_judges_the_first_halfs_choice():
    """At first the rare state never lasts, so it is best dropped. Then it does."""
    values = list("aaab" * 100 + "a" * 300 + "b" * 100)
    sweep = ac.sweep_log(ac.Log(np.arange(800), values), min_length={"a": 0.5}, max_length=0.5 + 9)
    assert "chooses k = 1" in sweep.best.notes[-1]
    assert "the best there, k = 2" in sweep.best.notes[-1]


def test_many_symbols_get_a_stated_search():
    rng = np.random.default_rng(0)
    log = ac.Log(np.cumsum(rng.exponential(5, 20_000)), rng.zipf(1.3, 20_000))
    sweep = ac.sweep_log(log)
    assert 30 < sweep.k.size <= 50
    assert sweep.best.k > 10  # where the spread alone skips values
    assert {sweep.best.k - 1, sweep.best.k + 1} < set(sweep.k.tolist())
    assert f"{sweep.k.size} of the {len(log.source):,} values" in sweep.best.notes[0]
    assert sweep.k.size + sum(map(len, sweep.omitted.values())) == len(log.source)


def test_sweep_replay(run, write):
    as_file(write, *made_up("runs"))
    line = f"sweep {LOG} --bit-rate 2 --replay"
    (sweep,) = run(f"{line} --json --plot k.svg --output k.csv").json["sweeps"]
    assert sweep["age"][0] > 5 * sweep["predicted_age"][0]
    assert "predicted_age" in Path("k.csv").read_text()
    assert "(seconds)" in Path("k.svg").read_text()
    assert "--events and --time" in run("solve dyadic:4 --rate 1 --k replay", status=2).err
    assert "without --rate" in run(f"{line} --rate 2", status=2).err


def test_the_code_in_use_is_measured(run, write):
    times, values = made_up("runs")
    as_file(write, times, values)
    run(f"solve {LOG} --bit-rate 2 --k 4 --integer --output saved.json")
    expected = run(f"simulate {LOG} --bit-rate 2 --k 4 --integer --replay --json").json
    record = run(f"simulate {LOG} --lengths saved.json --replay --threshold 3 --json").json
    assert (record["age"], record["by_symbol"]) == (expected["age"], expected["by_symbol"])
    assert record["designed"]["solution"]["problem"]["bit_rate"] == 2
    assert 0 < record["above_threshold"] < 1
    write("symbol,length\n" + "".join(f"{state},3\n" for state in [*STATES, "unused"]), "now.csv")
    result = run(f"simulate {LOG} --bit-rate 2 --lengths now.csv --replay")
    assert "such as 'unused'" in result.err
    assert sum(line.startswith("  measured age") for line in result.out.splitlines()) == 1
    assert json.loads(Path("saved.json").read_text())["k"] == 4


@pytest.mark.parametrize("command", ["solve", "verify", "sweep", "simulate --updates 9999"])
def test_every_report_says_what_is_given_up(run, write, command):
    write("ok,900\nwarm,90\nhot,6\nfire,4\n")
    out = run(f"{command} table.csv --rate 0.1 --integer").out
    for part in ("hot (0.6%), fire (0.4%)", "of the values sent f", "dropping symbols gains only"):
        assert part in out
