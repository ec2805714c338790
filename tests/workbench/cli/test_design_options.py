"""The link, the objective and reserved values in every command, and the check of k."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import agecode as ac
from agecode.solvers.cone import relaxed_k

LINK = "--rate 0.2 --loss 0.2 --duty-cycle 0.5 --objective peak"
KEYWORDS = {"loss": 0.2, "duty_cycle": 0.5, "objective": "peak"}
TABLE = "state,count\nok,900\nwarm,60\nhot,25\nfault,10\nfire,0\n"


@pytest.mark.long
@pytest.mark.parametrize("integer", [False, True])
def test_every_command_takes_the_link_and_the_objective(run, integer):
    best = ac.solve_best(ac.Source.zipf(30, 1), 0.2, integer=integer, **KEYWORDS)
    flags = f"zipf:30:1 {LINK}" + (" --integer" if integer else "")
    records = [
        run(f"solve {flags} --json --output code.json").json,
        run(f"sweep {flags} --json").json["sweeps"][0]["best"],
        run(f"verify {flags} --json --rigorous").json["solutions"][0],
        run(f"simulate {flags} --json --updates 2000").json["solution"],
    ]
    for record in records:
        assert (record["k"], record["value"], record["age"]) == (best.k, best.peak_age, best.age)
    own = run("simulate zipf:30:1 --lengths code.json --json").json
    assert own["peak_age"] == pytest.approx(best.peak_age, rel=0.01)
    assert own["designed"]["solution"]["value"] == best.value
    for command in ("solve", "sweep", "verify"):
        assert "peak age" in run(f"{command} {flags}").out


def test_a_log_is_searched_on_its_link_and_for_its_objective(run, write):
    rng = np.random.default_rng(0)
    times, values = np.cumsum(rng.exponential(1, 2000)), np.repeat(rng.integers(6, size=200), 10)
    write("t,v\n" + "".join(f"{t},s{v}\n" for t, v in zip(times, values, strict=True)))
    log = ac.read_log("table.csv", events="v", time="t")
    sweep = ac.sweep_log(log, integer=True, **KEYWORDS)
    measured = ac.replay(sweep.best, log.times, log.values)
    assert sweep.value.min() == pytest.approx(measured.peak_age)
    assert sweep.age[sweep.best_position] == pytest.approx(measured.age)
    flags = "table.csv --events v --time t --time-unit s --integer --k replay --bit-rate 1"
    flags += LINK.removeprefix("--rate 0.2")
    assert run(f"solve {flags} --json").json["k"] == sweep.best.k


def test_verify_checks_k(run):
    record = run("verify zipf:100:0.4 --rate 2 --json").json
    assert record["relaxed_k"] == pytest.approx(6.36, abs=0.01)
    assert record["policy_bound"] == pytest.approx(6.287823, abs=1e-6)
    assert "6.36 beside the chosen 6" in run("verify zipf:100:0.4 --rate 2").out


@pytest.mark.parametrize("flags", ["--k 3", "--alpha 0.1", "--duty-cycle 0.5", "--only 1"])
def test_verify_claims_nothing_of_k_where_it_cannot(run, flags):
    assert "policy_bound" not in run(f"verify zipf:9:1 --rate 2 --json {flags}").json


def test_verify_fails_if_the_bound_contradicts_the_code(run, monkeypatch):
    monkeypatch.setattr(relaxed_k, "policy_bound", lambda *_: 99.0)
    assert "checks disagree" in run("verify zipf:9:1 --rate 2", status=1).err


def test_verify_goes_on_if_the_source_is_too_large_to_check_k(run, monkeypatch):
    monkeypatch.setattr(relaxed_k, "MAX_SYMBOLS", 5)
    assert "at most 5 symbols" in run("verify zipf:9:1 --rate 2").out
    assert run("verify zipf:9:1 --rate 2 --json").json["relaxed_k"] is None


@pytest.mark.parametrize("flags", ["", "--k 3", "--only ok", "--send hot", "--empty-symbol reset"])
def test_reserved_values_get_codewords_and_the_rarest_weight(run, write, flags):
    line = f"solve {write(TABLE)} --rate 1 --integer --reserve fire --reserve other {flags}"
    report = run(f"{line} --output code.json").out
    problem = json.loads(Path("code.json").read_text())["problem"]
    assert "fire, other: not in the data, so given the rarest symbol's weight, 10" in report
    assert problem["weights"] == [900, 60, 25, 10, 10, 10]
    assert {"fire", "other"} < set(ac.Codebook.load("code.json").symbols)


def test_reserving_a_value_that_the_data_has_just_sends_it(run, write):
    reserved, sent = (
        run(f"solve {write(TABLE)} --rate 1 --json --{flag} hot").json
        for flag in ("reserve", "send")
    )
    assert reserved["sha256"] == sent["sha256"]


@pytest.mark.parametrize("name", ["fire", "never seen"])
def test_the_hint_for_sending_a_missing_value_works(run, write, name):
    error = run(f"solve {write(TABLE)} --rate 1 --send", name, status=2).err
    hint = shlex.split(error.partition("anyway, use ")[2].partition(" in place")[0])
    assert name in run("solve table.csv --rate 1 --json", *hint).json["symbols"]
