"""A tuned device is right, or says that it is not: what it sends, and what its verdict does."""

import json
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import agecode as ac
from agecode.tuning.binning import ReadingRange

from made_up_logs import as_file, long_rests, readings, states

ROOT = Path(__file__).parents[3]
CASES = ROOT / "tests" / "fixtures" / "logs" / "cases"
STATES = "--events state --time time --bit-rate 2"
SECONDS = f"{STATES} --time-unit s"
CELSIUS = "--events celsius --time time --bit-rate 1"
LOG = "log.csv --events v --time t --time-unit s --bit-rate 1"

tune = partial(ac.tune, bit_rate=1)


def quarters(log):
    cuts = [len(log) * at // 4 for at in range(1, 5)]
    return [(log.times[a:b], log.values[a:b]) for a, b in pairwise(cuts)]


def test_a_reading_beyond_the_bins_arrives_unless_it_is_clamped(run):
    ramp = ac.read_log(CASES / "temp-ramp.csv", events="celsius", time="time")
    replay = f"simulate {CASES}/temp-ramp.csv {CELSIUS} --replay --lengths code.json"
    run(f"tune {CASES}/temp-clean.csv {CELSIUS} --goal error --output code.json")
    book = ac.Codebook.load("code.json")
    arrived = [float(book.from_packet(book.to_packet(each))) for each in ramp.readings]
    assert np.abs(np.add(arrived, book.bin / 2) - ramp.readings).max() <= book.bin / 2
    escaped = run(f"{replay} --json")
    assert (escaped.json["rms_error"] < 1, "no codeword" in escaped.err) == (True, False)
    assert escaped.json["out_of_range_share"] == pytest.approx(215 / 239)

    assert "with --replay" in run(replay.replace("--replay", ""), status=2).err
    assert run(f"simulate {CASES}/temp-clean.csv {CELSIUS} --lengths code.json --updates 999").out

    run(f"tune {CASES}/temp-clean.csv {CELSIUS} --goal error --clamp --output code.json")
    clamped = run(f"{replay} --json").json
    assert clamped["wrong_share"] >= clamped["out_of_range_share"] == pytest.approx(215 / 239)
    report = " ".join(run(replay).out.split())
    assert "coverage 10.0% of updates" in report
    assert "beyond the bins 90.0% of the time: clamped" in report


def test_a_log_that_starts_beyond_clamped_bins_is_wrong_from_the_start():
    solution = tune(ac.Log(range(4), [0, 3, 8, 10]), bin=5, clamp=True, bit_rate=1e9).solution
    run = ac.replay(solution, [0, 3, 4], [50, 4, 4])
    assert (run.wrong_share, run.out_of_range_share) == pytest.approx((0.75, 0.75))


def test_a_log_that_starts_with_a_value_without_a_codeword_is_wrong_from_the_start():
    solution = tune(ac.Log(range(4), "abab"), bit_rate=1e9).solution
    assert ac.replay(solution, [0, 3, 4], ["new", "a", "a"]).wrong_share == pytest.approx(0.75)


def test_new_values_that_would_double_the_figure_reject_a_device():
    log = ac.Log(range(400), ("a" * 20 + "b" * 20) * 9 + "a" * 30 + "ccc" + "a" * 7)
    assert [tune(log, bit_rate=speed).usable for speed in (1, 100)] == [True, False]


def test_a_ramp_gets_a_device_that_follows_it(run):
    line = f"tune {CASES}/temp-ramp.csv {CELSIUS} --goal error --json --output code.json"
    record = run(line).json
    assert (record["usable"], record["verdict"][:4]) == (True, "Use ")
    assert record["measured"]["rms_error"] < 0.4
    book = ac.Codebook.load("code.json")
    assert 0 <= 500 - float(book.from_packet(book.to_packet(500))) < book.bin


@pytest.mark.parametrize("way", [1, -1])
def test_an_end_that_is_still_moving_gets_room_to_go_on(way):
    log = ac.Log(np.arange(400)[::-1], way * np.linspace(100, 0, 400), accept="clock")
    for clamp, reach in ((False, 200), (True, 110)):
        bins = ReadingRange(log, (), clamp).bins_of_count(64)
        edges = [way * float(bins.edge(each)) for each in (bins.ends[0], bins.ends[1] + 1)]
        assert sorted(edges) == pytest.approx([-10, reach], abs=1)


def test_one_bin_is_never_both_ends():
    book = tune(ac.Log(range(3), [1, 2, 3]), bin=100, reserve=[0, 50]).codebook()
    assert [float(each) // 100 for each in book.decode(book.encode([-150, 350]))] == [-2, 3]
    with pytest.raises(ac.InfeasibleError):  # one bit has room for the word and one bin
        tune(readings(60), goal="error", reserve=["dead"], max_length=1)


def test_only_bins_can_be_clamped():
    with pytest.raises(ac.InputError, match="Only readings in bins"):
        tune(states(), clamp=True)


def test_every_state_is_sent_unless_the_user_allows_otherwise(run):
    record = run(f"tune {CASES}/state-rare-alarm.csv {SECONDS} --json").json
    assert sorted(record["symbols"]) == ["ALARM", "fault", "idle", "leak", "run"]
    sent = [tune(long_rests(), bit_rate=0.05, **more) for more in ({}, {"min_coverage": 0})]
    assert [each.solution.k for each in sent] == [14, 2]


def growing(new_values):
    values = list("aab" * 200)
    for at, value in enumerate(new_values):
        values[310 + 40 * at] = value
    return ac.Log(10 * np.arange(600), values)


def test_a_log_in_which_new_states_keep_turning_up_gets_the_empty_codeword(run, write):
    assert tune(growing("x")).codebook().to_packet("fire") is None
    assert tune(growing("xy"), reserve=["x"]).codebook().to_packet("fire") is None
    assert tune(growing("xy"), max_length=2).codebook().to_packet("fire") is None
    assert ac.EMPTY in tune(growing("xy"), min_coverage=1).codebook()
    as_file(write, growing("xy"))
    assert "dropped" not in run(f"tune {LOG} --output code.json").out
    book = ac.Codebook.load("code.json")
    assert set(book.symbols) == {*"abxy", ac.EMPTY}
    assert book.from_packet(book.to_packet("fire")) is ac.EMPTY
    assert "send CODE_EMPTY" in run("export code.json --output code.h").out
    packets = []
    for new_values in ("", "xy", "pq"):
        as_file(write, growing(new_values))
        packets.append(run(f"simulate {LOG} --replay --lengths code.json --json").json["packets"])
    assert packets[0] < packets[1] == packets[2]


@pytest.mark.parametrize("options", [{}, {"max_airtime": 0.05}], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_no_deadband_above_one_bin_is_chosen(seed, options):
    rng = np.random.default_rng(seed)
    levels = np.repeat(rng.uniform(0, 16, 20), 50)
    log = ac.Log(range(1000), levels + rng.normal(0, 0.4, 1000))
    tuned = tune(log, goal="error", bit_rate=3, **options)
    assert tuned.deadband <= tuned.bin


def test_a_device_that_all_but_stops_sending_is_not_advised():
    """Two bins follow the steps with a packet each, and nothing in between."""
    rng = np.random.default_rng(0)
    log = ac.Log(range(4000), np.arange(4000) // 500 % 2 * 100 + rng.normal(0, 3, 4000))
    tuned = tune(log, goal="error", bit_rate=0.05, max_airtime=0.9)
    assert tuned.run.packets >= 40 or tuned.run.airtime_share >= 0.09
    forced = tune(log, goal="error", bit_rate=1, deadband=60, sender="changes")
    assert (forced.usable, "all but stops sending" in forced.verdict) == (False, True)


def test_held_out_rows_are_scored_with_the_saved_symbols():
    log = ac.read_log(CASES / "state-late-value.csv", events="state", time="time")
    fixed = tune(log, bit_rate=2, min_length=3)
    assert fixed.verdict.startswith("Use a fixed length")
    wrong = [ac.replay(fixed.solution, *part).wrong_share for part in quarters(log)]
    spans = [np.ptp(times) for times, _ in quarters(log)]
    assert fixed.held_out.choice == pytest.approx(np.average(wrong, weights=spans))
    tuned = tune(log, bit_rate=2)
    assert tuned.held_out.fixed_length == fixed.held_out.choice > 0.11
    wrong = [ac.replay(tuned.solution, *part).wrong_share for part in quarters(log)]
    assert 1 <= tuned.held_out.choice / np.average(wrong, weights=spans) < 1.1


def test_held_out_rows_are_scored_with_the_saved_bins():
    log = ac.Log(range(400), np.arange(400) ** 2 / 1000)
    tuned = tune(log, goal="error")
    errors = [ac.replay(tuned.solution, *part).rms_error for part in quarters(log)]
    assert tuned.held_out.choice == pytest.approx(np.sqrt(np.mean(np.square(errors))))


def test_held_out_rows_drop_the_values_that_the_saved_device_drops():
    tuned = tune(ac.Log(range(400), "ab" * 50 + "ac" * 150), bit_rate=1e6, k=2)
    assert tuned.held_out.choice < 0.001


@pytest.mark.parametrize("report", ["", "--json"])
def test_a_rejected_device_is_saved_only_by_force(run, write, report):
    as_file(write, states())
    run(f"tune {LOG} --output code.json")
    good = Path("code.json").read_text()
    as_file(write, ac.Log(range(99), "a" * 99))
    refused = run(f"tune {LOG} --output code.json {report}", status=1)
    assert ("never changes" in refused.out, "--force" in refused.err) == (True, True)
    assert "Wrote" not in refused.out
    assert Path("code.json").read_text() == good
    assert run(f"tune {LOG} --json").json["usable"] is False
    assert "export" not in run(f"tune {LOG} --goal age").out
    run(f"tune {LOG} --output code.json --force")
    assert json.loads(Path("code.json").read_text())["symbols"] == ["a"]


def test_solve_on_a_timed_log_saves_the_k_that_measures_best(run):
    line = f"solve {ROOT}/docs/examples/pump-log.csv {STATES} --integer"
    assert "Do not drop" not in run(f"{line} --output code.json").out
    assert len(ac.Codebook.load("code.json")) == 6
    assert [run(f"{line} {more} --json").json["k"] for more in ("--k best", "--rate 1")] == [2, 2]


def test_solve_drops_a_symbol_only_for_more_than_a_tie(run, write):
    values = np.random.default_rng(0).choice(list("ab"), 3000).tolist()
    values[1500] = "rare"
    as_file(write, ac.Log(np.cumsum(np.random.default_rng(1).exponential(200, 3000)), values))
    found = [run(f"solve {LOG} --integer {k} --json") for k in ("--k replay", "")]
    assert [each.json["k"] for each in found] == [2, 3]
    assert "Do not drop" not in found[1].err


def test_the_limit_on_airtime_is_saved_and_a_replay_that_breaks_it_fails(run):
    line = f"tune {CASES}/state-quiet.csv {SECONDS} --output code.json"
    assert "--min-coverage" in run(f"{line} --max-airtime 0.01", status=2).err  # for all four
    assert run(f"{line} --max-airtime 0.02 --json").json["max_airtime"] == 0.02
    replay = f"{SECONDS} --replay --lengths code.json"
    assert "its limit is 2%" in run(f"simulate {CASES}/state-quiet.csv {replay}").out
    for report in ("", "--json"):
        failed = run(f"simulate {CASES}/state-busy.csv {replay} {report}", status=1)
        assert (bool(failed.out), "its limit is 0.02" in failed.err) == (True, True)


def test_a_replay_in_python_fails_by_the_limit_too():
    quiet, busy = (
        ac.read_log(CASES / f"state-{name}.csv", events="state", time="time", time_unit="s")
        for name in ("quiet", "busy")
    )
    solution = tune(quiet, bit_rate=2, max_airtime=0.01, k=3).solution
    with pytest.raises(ac.InfeasibleError, match=r"its limit is 0\.01"):
        ac.replay(solution, busy.times, busy.values)
    lifted = ac.replay(solution, busy.times, busy.values, max_airtime=1)
    other = ac.replay(solution, busy.times, busy.values, lengths=solution.lengths)
    assert lifted.airtime_share == other.airtime_share > 0.1
    assert ac.replay(solution, busy.times, busy.values, max_airtime=lifted.airtime_share)
    with pytest.raises(ac.InfeasibleError):
        ac.replay(solution, busy.times, busy.values, max_airtime=0.999 * lifted.airtime_share)


def test_the_limit_on_airtime_holds_on_every_held_out_part():
    rng = np.random.default_rng(0)
    steps = rng.normal(0, 1, 1200) * np.repeat([0.05, 0.05, 1, 0.05], 300)
    log = ac.Log(range(1200), np.cumsum(steps))
    solution = tune(log, goal="error", bit_rate=4, max_airtime=0.1).solution
    shares = [ac.replay(solution, *part, max_airtime=1).airtime_share for part in quarters(log)]
    assert 0.03 < max(shares) <= 0.1


def test_a_code_keeps_the_limit_on_airtime_only_if_it_does_with_earlier_counts():
    """From all rows g and h get short codewords, but the first quarter has hardly any of them."""
    log = ac.Log(100 * np.arange(800), "cdefgh" + "ab" * 97 + "gh" * 300)
    with pytest.raises(ac.InfeasibleError, match="on each held-out part"):
        tune(log, max_airtime=0.025, sender="changes")
    code = ac.solve(ac.Problem(log.source, log.rate, integer=True))
    assert all(ac.replay(code, *part).airtime_share < 0.025 for part in quarters(log))


RISING = ac.Log(10 * np.arange(400), np.arange(400) / 4)


@pytest.mark.parametrize("clamp", [False, True])
@pytest.mark.parametrize("options", [{"goal": "error", "k": 5}, {"bin": 10, "k": 10}])
def test_a_device_that_drops_bins_is_rejected_while_readings_move_into_new_ones(options, clamp):
    tuned = tune(RISING, clamp=clamp, **options)
    assert tuned.codebook().to_packet(150) is None
    assert not tuned.usable
    assert "Leave out --k" in tuned.verdict


def test_no_report_says_that_a_reading_beyond_a_dropped_end_bin_is_sent(run, write):
    as_file(write, ac.Log(10 * np.arange(400), [0] * 10 + [11, 12, 13] * 130))
    tuned = run(f"tune {LOG} --bin 1 --k 3 --accept far-readings --output code.json")
    book = ac.Codebook.load("code.json")
    assert (book.to_packet(-50), book.to_packet(50)) == (None, None)
    as_file(write, ac.Log(10 * np.arange(400), [11, 12, 13, 16] * 100))
    replayed = run(f"simulate {LOG} --replay --lengths code.json")
    for report in (tuned, replayed, run("export code.json --output code.h")):
        assert "not sent, since the end bins have no codeword" in " ".join(report.out.split())


def test_a_report_names_the_one_side_from_which_nothing_is_sent(run, write):
    as_file(write, ac.Log(10 * np.arange(400), [11, 12, 13, 14] * 100))
    report = run(f"tune {LOG} --bin 1 --k 5 --reserve 20 --output code.json").out
    book = ac.Codebook.load("code.json")
    assert (book.to_packet(-50) is None, book.to_packet(50) is None) == (True, False)
    assert "not sent if below the bins; otherwise sent" in report


def test_the_verdict_says_what_a_growing_range_cost_in_the_earlier_bins():
    options = {"bin": 1, "sender": "changes", "max_airtime": 0.2}
    earlier = tune(ac.Log(RISING.times[:300], RISING.values[:300]), **options)
    last = ac.replay(earlier.solution, *quarters(RISING)[-1], max_airtime=1)
    tuned = tune(RISING, **options)
    assert last.airtime_share > 0.2 > tuned.measured.airtime_share
    assert f"to {100 * last.wrong_share:.1f}% and breaks --max-airtime" in tuned.verdict
    assert f"with {last.airtime_share:.1%} on air" in tuned.verdict


@pytest.mark.parametrize("clamp", [False, True])
def test_a_report_says_whether_a_packet_can_pass_the_maximum_length(clamp):
    tuned = tune(readings(300), goal="error", max_length=8, clamp=clamp)
    is_longer = len(tuned.codebook().to_packet(1e300)) > 1
    assert is_longer == ("can pass --max-length" in str(tuned)) != clamp


def test_no_faster_link_is_advised_where_k_leaves_one_of_the_logs_values(run, write):
    as_file(write, states(300))
    report = run(f"tune {LOG} --k 2 --reserve alarm").out
    assert ("a constant" in report, "faster link" in report) == (True, False)


def test_a_tuned_code_with_an_empty_codeword_is_verified_on_its_own_log(run, write):
    as_file(write, ac.Log(10 * np.arange(400), "ab" * 110 + "cd" + "ab" * 89))
    assert "empty codeword" in run(f"tune {LOG} --output code.json").out
    as_saved = run("verify --lengths code.json", status=None).out
    on_log = run(f"verify {LOG} --lengths code.json", status=None).out
    (age,) = (line for line in as_saved.splitlines() if "your lengths" in line)
    assert age in on_log
