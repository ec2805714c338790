"""What `tune` measures, refuses and saves."""

import itertools
import json
import math
import pickle
import shlex
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import agecode as ac
from agecode.measuring.raw_readings import look_like_readings

from made_up_logs import as_file, readings, states

tune = partial(ac.tune, bit_rate=1)

LOG = "log.csv --events v --time t --time-unit s"


def rms_by_hand(log, lengths, width, speed):
    """For the blocking sender."""
    events, free = (
        [(time, "true", value) for time, value in zip(log.times, log.values, strict=True)],
        0,
    )
    for time, _, value in list(events):
        edge = math.floor(value / width) * width
        if time >= free:
            free = time + lengths[f"{edge:g}"] / speed
            events.append((free, "held", edge + width / 2))
    now = {"held": (math.floor(log.values[0] / width) + 0.5) * width}
    events = sorted(event for event in events if event[0] <= log.times[-1])
    area = 0
    for (time, kind, value), (following, *_) in itertools.pairwise(events):
        now[kind] = value
        area += (now["true"] - now["held"]) ** 2 * (following - time)
    return math.sqrt(area / np.ptp(log.times))


def test_the_error_is_from_the_raw_reading_to_the_middle_of_the_bin():
    log = readings()
    tuned = tune(log, bit_rate=3, goal="error", bin=4, sender="blocking")
    lengths = dict(zip(tuned.solution.symbols, tuned.solution.lengths, strict=True))
    assert tuned.run.rms_error == pytest.approx(rms_by_hand(log, lengths, 4, 3))
    assert tune(states(), bit_rate=3).run.rms_error is None


def test_the_baselines():
    log = ac.Log([0, 1, 4, 6], [10.0, 14.0, 11.0, 10.0])
    rivals = {each.name: each for each in tune(log, bit_rate=9, goal="error", bin=2).rivals}
    constant, instant = rivals["never listening"], rivals["infinitely fast link"]
    assert (constant.wrong_share, constant.age) == (0.5, 3)
    assert constant.rms_error == pytest.approx(np.std([10, 14, 14, 14, 11, 11]))
    assert (instant.age, instant.rms_error) == pytest.approx((14 / 12, 0.5))


def test_every_bin_and_a_margin_has_a_codeword_and_the_rest_are_clamped():
    book = tune(ac.Log(range(4), [0, 3, 98, 100]), goal="error", bin=5, clamp=True).codebook()
    assert sorted(map(float, book.symbols)) == list(np.arange(-10.5, 110, 5))
    assert book.decode(book.encode([52, -0.6, 1e300, "-77"])) == ["49.5", "-5.5", "109.5", "-10.5"]
    assert book.to_packet(math.nan) is None
    reserved = tune(ac.Log(range(4), [0, 3, 98, 100]), bin=5, reserve=[300]).codebook()
    assert "299.5" in reserved.symbols


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"goal": "peak"}, "The goal must be"),
        ({"goal": "error"}, "'s.' is not one"),
        ({"k": 99}, "between 1 and 6"),
        ({"sender": "eager"}, "The sender must be"),
        ({"max_airtime": 2}, "airtime must be between"),
        ({"loss": "high"}, "loss must be a number"),
        ({"radix": 1, "goal": "error"}, "radix must be"),
        ({"bin": 0}, "width of a bin"),
        ({"send": ["s9"]}, "no symbol 's9'"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ac.InputError, match=words):
        tune(states(), **options)


def test_readings_are_told_from_numbered_states():
    rng = np.random.default_rng(0)
    assert look_like_readings(readings().readings)
    assert look_like_readings(readings(3000).readings.round())
    assert not look_like_readings(rng.integers(0, 200, 3000) * 1.0)
    assert not look_like_readings(np.arange(300) % 5 / 2)
    with pytest.raises(ac.InputError, match='goal="error"'):
        tune(readings(60))
    assert tune(readings(60), goal="wrong").goal == "wrong"


def test_raw_readings_are_asked_about(run, write):
    as_file(write, readings())
    assert "--goal error" in run(f"tune {LOG} --bit-rate 3", status=2).err
    report = run(f"solve {LOG} --bit-rate 3").out
    assert "--bin WIDTH" in report
    assert run("", *shlex.split(report.splitlines()[-1])[1:], "--json").json["goal"] == "error"


def test_decimal_commas_are_readings_too(run, write):
    write("t;v\n" + "".join(f"{at};{20 + at // 10},{at % 10}\n" for at in range(90)), "log.csv")
    record = run(f"tune {LOG} --bit-rate 50 --goal error --json").json
    assert record["measured"]["rms_error"] < 0.1
    assert ac.read_log("log.csv", events="v", time="t", time_unit="s").readings[11] == 21.1


@pytest.mark.long
@pytest.mark.parametrize(
    "command",
    ["solve --integer --k all --bin 10 --sender latest", "tune --goal error --sender changes"],
)
def test_a_saved_code_is_replayed_with_its_sender_and_its_bins(run, write, command):
    as_file(write, readings())
    name, options = command.split(" ", 1)
    run(f"{name} {LOG} --bit-rate 3 {options} --output code.json")
    book = ac.Codebook.load("code.json")
    assert (book.sender, pickle.loads(pickle.dumps(book)).bin) == (options.split()[-1], book.bin)
    assert 0 <= 407.5 - float(book.from_packet(book.to_packet(407.5))) < book.bin
    given = f"--sender {book.sender} --bin {book.bin}"
    plain, told = (
        run(f"simulate {LOG} --replay --lengths code.json --json {more}").json
        for more in ("", given)
    )
    assert (plain["sender"], plain["wrong_share"]) == (book.sender, told["wrong_share"])
    assert plain["rms_error"] < 10
    assert "Drop --bin" in run(f"simulate {LOG} --lengths code.json --bin 7", status=2).err
    assert run(f"verify {LOG} --lengths code.json --json").json["agree"]


def test_a_later_log_is_clamped_as_the_device_would(run, write):
    as_file(write, ac.Log(range(4), [0, 3, 98, 100]))
    run(f"tune {LOG} --bit-rate 1e6 --bin 5 --clamp --force --output code.json")
    as_file(write, ac.Log(range(4), [50, 212.5, 212.5, 50]))
    replayed = run(f"simulate {LOG} --replay --lengths code.json --json").json
    assert replayed["rms_error"] == pytest.approx(math.sqrt((2**2 + 2 * 100.5**2) / 3), rel=1e-3)


@pytest.mark.parametrize(
    ("key", "value"),
    [("bin", 5.0), ("sender", "changes"), ("streams", {}), ("escapes", [0, 9]), ("max_airtime", 1)],
)
def test_the_checksum_covers_the_device(run, write, key, value):
    as_file(write, readings(50))
    run(f"solve {LOG} --bit-rate 3 --bin 10 --integer --output code.json")
    record = json.loads(Path("code.json").read_text())
    assert record["format"] == 6
    write(json.dumps(record | {key: value}), "code.json")
    assert "checksum" in run("export code.json --output code.h", status=2).err


def test_sweep_replay_shows_what_it_measured(run, write):
    log = states()
    as_file(write, ac.Log(3000 * log.times, log.values))
    out = run(f"sweep {LOG} --bit-rate 0.001 --replay --integer").out
    sweep = ac.sweep_log(
        ac.read_log("log.csv", events="v", time="t", time_unit="s"), bit_rate=0.001, integer=True
    )
    replayed = ac.replay(sweep.best, 3000 * log.times, log.values)
    assert f"{replayed.blocked / replayed.offered:.1%} of the values sent found" in out
    (best,) = [line.split() for line in out.splitlines() if line.endswith(" best")]
    assert (best[2], best[-2]) == (f"{replayed.age:,.0f}", f"{replayed.wrong_share:.1%}")


def test_readings_whose_squares_overflow_are_refused():
    with pytest.raises(ac.InputError, match="larger unit"):
        tune(ac.Log([0, 1], [0, 1e200]), goal="error")


def test_the_run_is_of_the_solution_with_its_own_age():
    tuned = tune(readings(), bit_rate=3, goal="error")
    solution = tuned.run.solution
    assert tuned._lengths_kind != "ours"  # whose age would be that of other lengths
    assert solution.age == pytest.approx(solution.problem.age_of(tuned.solution.lengths))
