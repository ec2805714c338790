"""The choices of `tune`, on logs where the right one is known."""

import itertools
import math
import tracemalloc
from functools import partial

import numpy as np
import pytest

import agecode as ac
from agecode.formulations.device import SENDERS
from agecode.solvers.deadline import Deadline
from agecode.tuning import ladders
from agecode.tuning.candidates import lengths_for_changes
from agecode.tuning.ranking import Score

from made_up_logs import door, long_rests, readings, states

tune = partial(ac.tune, bit_rate=1)


def is_fixed(tuned):
    return np.ptp(tuned.solution.lengths) == 0


def row(tuned, name):
    return next(each for each in tuned.rivals if each.name == name)


def changing(weights, count, seed=0):
    """One independent value every ten seconds."""
    p = np.divide(weights, sum(weights))
    return np.random.default_rng(seed).choice(list("abcdefgh"), count, p=p).tolist()


SKEWED = [60, 30, 3, 2, 2, 1, 1, 1]


def test_varying_lengths_are_taken_where_the_counts_hold():
    tuned = tune(ac.Log(10 * np.arange(2000), changing(SKEWED, 2000)), k="all")
    assert not is_fixed(tuned)
    assert tuned.held_out.choice < 0.8 * tuned.held_out.fixed_length


def test_a_fixed_length_stays_if_the_counts_turn_in_one_part():
    """On the whole log varying lengths win, and on the held-out rows together too."""
    values = changing(SKEWED, 1500) + changing([1] * 8, 500)
    times = np.cumsum([10] * 1500 + [3.5] * 500)
    tuned = tune(ac.Log(times, values), k="all")
    assert is_fixed(tuned)
    assert row(tuned, "best other code").wrong_share < 0.95 * tuned.measured.wrong_share
    assert tuned._held_out_by_row["best other code"] < 0.95 * tuned.held_out.choice
    assert "5% on every held-out part" in tuned.verdict


def test_a_gain_of_under_five_percent_is_not_taken():
    log = ac.Log(100 * np.arange(2000), changing(SKEWED, 2000))
    assert is_fixed(tune(log, k="all", overhead=40))
    assert not is_fixed(tune(log, k="all", overhead=8))


@pytest.mark.parametrize(
    ("parts", "wins"),
    [
        ((9, 9, 9), True),
        ((10, 9, 9), True),
        ((10, 10, 1), False),
        ((9.6, 1, 1), False),
        ((10, 9.4, 9.4), False),
    ],
)
def test_one_held_out_part_may_be_an_exact_draw(parts, wins):
    plain = Score(10, 0, True, (10, 10, 10))
    assert Score(np.mean(parts), 0, True, parts).clearly_beats(plain) == wins


def test_the_winner_is_made_again_from_all_rows():
    tuned = tune(ac.Log(10 * np.arange(2001), [*changing(SKEWED, 2000), "late"]), k="all")
    assert (is_fixed(tuned), "late" in tuned.codebook()) == (False, True)


def test_the_held_out_figures_are_replays_of_codes_from_earlier_rows():
    log = states(400, size=9)
    tuned = tune(log, bit_rate=2, sender="latest", k="all")
    wrong, constant, spans = [], [], []
    for cut in (100, 200, 300):
        source = ac.Source.from_samples(log.values[:cut]).with_symbols(log.values)
        bits = math.ceil(math.log2(len(source)))
        code = ac.solve(ac.Problem(source, 1, integer=True, min_length=bits, bit_rate=2))
        times, values = log.times[cut : cut + 100], log.values[cut : cut + 100]
        wrong.append(ac.replay(code, times, values, sender="latest").wrong_share)
        gaps, earlier = np.diff(log.times[:cut]), np.array(log.values[: cut - 1])
        longest = max(source.symbols, key=lambda value: gaps[earlier == value].sum())
        constant.append(np.average(np.array(values[:-1]) != longest, weights=np.diff(times)))
        spans.append(np.ptp(times))
    assert tuned.held_out.fixed_length == pytest.approx(np.average(wrong, weights=spans))
    assert tuned.held_out.constant == pytest.approx(np.average(constant, weights=spans))


def test_the_constant_comes_from_earlier_rows_and_is_judged_on_later_ones():
    tuned = tune(ac.Log(range(200), [0, 2] * 50 + [10, 12] * 50), bit_rate=50, goal="error")
    assert tuned._second_half.constant_score == pytest.approx(math.hypot(10, 1), rel=0.01)
    parts = [1, 10**2 + 1, (11 - 13 / 3) ** 2 + 1]
    assert tuned.held_out.constant == pytest.approx(math.sqrt(np.mean(parts)), rel=0.01)


def test_values_are_ranked_by_how_long_they_hold():
    tuned = tune(long_rests(), bit_rate=0.05, min_coverage=0)
    assert set(tuned.solution.symbols) == {"rest0", "rest1"}
    assert tuned.measured.wrong_share == pytest.approx(0.23, abs=0.005)
    assert tune(long_rests(), bit_rate=0.05, min_coverage=0.5).solution.coverage >= 0.5


def test_k_is_refined_around_the_best_on_the_ladder():
    """Each rest must be sent, and one value more would block the link before every rest."""
    assert 8 not in ladders.values_of_k(2, 68, 16, 10)
    tuned = tune(long_rests(rests=8, passing=60, cycles=64), bit_rate=0.15, min_coverage=0)
    assert set(tuned.solution.symbols) == {f"rest{at}" for at in range(8)}


def test_the_lengths_for_changes_follow_how_often_a_value_begins():
    log = ac.Log(range(1000), (["held"] * 40 + list("xyxyxyxzxz")) * 20)
    problem = ac.Problem(log.source, 1, integer=True, bit_rate=9)
    lengths = lengths_for_changes(problem, log.timeline(log.source), Deadline())
    assert dict(zip(problem.symbols, lengths, strict=True)) == {"x": 1, "y": 2, "z": 3, "held": 3}


def test_of_devices_that_tie_the_least_on_air_is_taken():
    tuned = tune(door(), bit_rate=2)
    assert (tuned.sender, tuned.run.packets) == ("changes", 9)
    assert row(tuned, "another sender").wrong_share == pytest.approx(tuned.measured.wrong_share)
    assert "least on air" in tuned.verdict


def test_of_codes_that_tie_one_that_sends_every_value_is_taken():
    values = [value if at % 2000 else "rare" for at, value in enumerate(changing(SKEWED, 4000))]
    log = ac.Log(
        np.cumsum([0.01 if before == "rare" else 10 for before in ["", *values[:-1]]]), values
    )
    tuned = tune(log, min_coverage=0)
    assert (is_fixed(tuned), tuned.solution.k) == (False, 9)
    assert "so this one sends all" in tuned.verdict


def test_bursts_call_for_a_sender_that_waits():
    times = [100 * at + step / 100 for at in range(99) for step in range(2)]
    log = ac.Log(times, ["abc"[(at + step) % 3] for at in range(99) for step in range(2)])
    assert tune(log, bit_rate=2).sender != "blocking"


@pytest.mark.parametrize("goal", ["wrong", "age"])
@pytest.mark.parametrize(("speed", "stay"), [(0.3, 0.9), (1, 0), (4, 0.7)])
def test_no_sender_with_a_fixed_length_is_more_than_a_percent_better(goal, speed, stay):
    log, link = states(stay=stay), {"bit_rate": speed, "overhead": 1}
    tuned = tune(log, goal=goal, **link)
    figure = {"wrong": "wrong_share", "age": "age"}[goal]
    fixed = ac.solve(ac.Problem(log.source, log.rate, integer=True, min_length=3, **link))
    for sender in SENDERS:
        baseline = ac.replay(fixed, log.times, log.values, sender=sender)
        assert getattr(tuned.run, figure) <= 1.01 * getattr(baseline, figure)
    again = ac.replay(tuned.solution, log.times, log.values)
    assert (again.sender, again.age) == (tuned.sender, tuned.measured.age)


def test_a_reading_that_hovers_at_an_edge_gets_a_deadband():
    rng = np.random.default_rng(0)
    levels = np.repeat(rng.uniform(0, 16, 40), 50)
    log = ac.Log(range(2000), levels + rng.normal(0, 0.4, 2000))
    options = {"goal": "error", "bin": 1, "sender": "changes"}
    tuned, without = (tune(log, **options, **more) for more in ({}, {"deadband": 0}))
    assert (tuned.deadband, without.deadband) == (1, 0)  # though 1.5 bins would do better
    assert tuned.run.rms_error < without.run.rms_error
    assert tuned.run.packets < without.run.packets / 2


@pytest.mark.parametrize("speed", [0.3, 3, 30])
def test_the_number_of_bits_is_the_best_for_the_link(speed):
    log = readings()
    options = {"bit_rate": speed, "goal": "error", "sender": "changes", "deadband": 0}
    low, high = min(log.values), max(log.values)
    tuned = tune(log, reserve=[low, high], **options)
    errors = [
        row(
            tune(log, bin=(high - low) / (2**bits - 2), reserve=[low, high], **options),
            "fixed length",
        ).rms_error
        for bits in range(2, 10)
    ]
    assert tuned.run.rms_error <= 1.05 * min(errors) < max(errors) / 1.3


@pytest.mark.long
def test_under_loss_no_repeats_or_heartbeat_on_a_grid_do_better():
    log = states(stay=0.95)
    tuned = tune(log, bit_rate=20, loss=0.3)

    def mean_wrong(**settings):
        runs = (
            ac.replay(tuned.solution, log.times, log.values, seed=seed, **settings)
            for seed in range(500, 560)
        )
        return np.mean([run.wrong_share for run in runs])

    grid = itertools.product([0, 2, 5], [math.inf, 0.5, 5])
    others = [mean_wrong(repeats=repeats, heartbeat=heartbeat) for repeats, heartbeat in grid]
    assert mean_wrong() <= 1.1 * min(others) < others[0] / 10


def test_without_repeats_a_heartbeat_mends_the_losses():
    tuned = tune(door(400, 40), bit_rate=2, loss=0.3, repeats=0)
    assert tuned.heartbeat < 10
    assert tuned.measured.wrong_share < 0.05


def test_varying_lengths_afford_finer_bins_where_most_of_the_range_is_rare():
    wave = np.sin(np.arange(2000) / 30)
    tuned = tune(ac.Log(range(2000), wave), goal="error", reserve=[-100, 100])
    assert not is_fixed(tuned)
    assert tuned.bin < 0.7 * row(tuned, "fixed length").bin


def test_losses_are_averaged_over_the_replays_from_the_seed_on():
    log = door(400, 40)
    tuned = tune(log, bit_rate=2, loss=0.2, repeats=1, heartbeat=math.inf, seed=7)
    runs = [ac.replay(tuned.solution, log.times, log.values, seed=7 + at) for at in range(100)]
    wrong = [run.wrong_share for run in runs]
    assert (tuned.repeats, tuned.heartbeat, tuned.run.wrong_share) == (1, None, wrong[0])
    assert tuned.measured.wrong_share == pytest.approx(np.mean(wrong))
    assert tuned.held_out.choice > 1.5 * np.median(wrong)  # most draws lose no change
    assert tuned.spread == (min(wrong), max(wrong))
    assert "over 100 draws" in tuned.notes[0]


def test_the_limit_on_airtime_holds_back_repeats():
    log, link = door(400, 40), {"bit_rate": 2, "loss": 0.3}
    free, held = tune(log, **link), tune(log, max_airtime=0.025, **link)
    assert held.run.airtime_share <= 0.025 < free.run.airtime_share
    assert (held.repeats, free.repeats > 1) == (1, True)
    with pytest.raises(ac.InfeasibleError, match=r"least is 0\.0113.*--duty-cycle"):
        tune(log, max_airtime=0.01, **link)


def test_the_limit_on_airtime_calls_for_a_deadband_or_wider_bins():
    free, held = (tune(readings(), bit_rate=3, goal="error", max_airtime=q) for q in (1, 0.05))
    assert held.run.airtime_share <= 0.05 < free.run.airtime_share
    assert held.run.rms_error < 0.6 * row(held, "never listening").rms_error


def test_a_code_is_taken_if_a_fixed_length_is_on_air_too_long():
    log = ac.Log(100 * np.arange(2000), changing(SKEWED, 2000))
    plain = tune(log, k="all", overhead=40)
    tuned = tune(log, k="all", overhead=40, max_airtime=plain.run.airtime_share)
    assert (is_fixed(tuned), "on air for too long" in tuned.verdict) == (False, True)


def test_the_users_limits_hold():
    log = states(size=12)
    limits = {"max_length": 3, "min_length": 2, "send": ["s11"], "reserve": ["fire"]}
    with pytest.raises(ac.InfeasibleError, match="Every value is sent, unless"):
        tune(log, bit_rate=0.2, **limits)
    tuned = tune(log, bit_rate=0.2, min_coverage=0, **limits)
    assert {"s11", "fire"} <= set(tuned.solution.symbols)
    assert set(tuned.solution.lengths) <= {2, 3}
    assert tuned.held_out is not None
    assert tune(log, bit_rate=0.2, min_coverage=0.95).solution.coverage >= 0.95
    assert tune(log, bit_rate=0.2, k=5).solution.k == 5
    assert tune(readings(), bit_rate=30, goal="error", max_length=3).solution.k <= 8
    assert "time limit" in tune(log, time_limit=0).notes[-1]


def test_limits_that_allow_no_fixed_length():
    tuned = tune(states(), bit_rate=3, k="all", max_length={"s5": 1})
    assert len(tuned.codebook().codewords["s5"]) == 1
    assert tuned.held_out.fixed_length is None
    assert "allow no fixed length" in tuned.verdict


@pytest.mark.long
def test_memory_does_not_grow_with_the_number_of_candidates():
    log = readings(10_000)
    peaks, counts = [], []
    for options in ({"bin": 2, "sender": "changes", "deadband": 2}, {"max_airtime": 0.3}):
        seen = []
        tracemalloc.start()
        tune(
            log,
            bit_rate=3,
            goal="error",
            progress=lambda done, _, seen=seen: seen.append(done),
            **options,
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        counts.append(len(seen))
    assert counts[1] > 8 * counts[0]
    assert peaks[1] < 1.5 * peaks[0]


def test_the_first_half_of_a_sweep_knows_nothing_of_the_second():
    log = ac.Log(range(2000), list("ab" * 500 + "cdef" * 250))
    note = ac.sweep_log(log, bit_rate=50, integer=True).best.notes[-1]
    assert "alone chooses k = 2" in note
    assert "gives 499.5 s" in note  # none of its values has a codeword


def test_a_held_out_part_does_not_start_with_a_value_that_cannot_be_sent():
    """The second quarter is all "b", which is dropped. The two after it are all right."""
    tuned = tune(ac.Log(range(400), "a" * 100 + "b" * 100 + "a" * 200), bit_rate=50, k=1)
    assert tuned.held_out.choice == pytest.approx(1 / 3)


def test_a_device_that_sends_one_bin_has_that_bins_error_on_held_out_rows():
    values = ([10] * 20 + [0] * 80) * 4
    tuned = tune(ac.Log(range(400), values), goal="error", bin=10, k=1, bit_rate=50)
    assert tuned.held_out.choice == pytest.approx(10 * math.sqrt(20 / 99))


def test_while_a_held_out_value_cannot_be_sent_the_receiver_has_the_last_that_could():
    """It still has "b" when that comes back, and needs no slow packet to learn of it."""
    log = ac.Log(range(400), "a" * 50 + "b" * 50 + "c" * 10 + "b" * 290)
    tuned = tune(log, bit_rate=0.1, sender="changes", k=2)
    assert tuned.held_out.fixed_length == pytest.approx(10 / 99 / 3)
