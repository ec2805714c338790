"""Streams, against a renewal argument, enumeration, a grid of chances and the events themselves."""

import math
import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from matplotlib import pyplot

import agecode as ac
from agecode.storage import saved

from oracles import ages_of_streams, every_code, mean_of_streams
from sample_problems import random_streams

BOTH = pytest.mark.parametrize("integer", [False, True])


def two(importance=1):
    return ac.Streams({"a": [8, 4, 2, 1], "b": [3, 1]}, {"a": 9, "b": 1}, {"b": importance})


@pytest.mark.parametrize(
    ("rate", "loss", "importance", "integer", "all_sent", "best", "chance"),
    [
        (1, 0, 1, False, 17.6928793, 13.1110158, 0.2566),
        (1, 0, 1, True, 17.8764368, 13.2592784, 0.2517),
        (5, 0.2, 4, False, 24.0827187, 8.2886907, 0.0543),
        (5, 0.2, 4, True, 24.3753928, 8.4403958, 0.0471),
    ],
)
def test_reference_values(rate, loss, importance, integer, all_sent, best, chance):
    design = {"loss": loss, "integer": integer}
    found = ac.solve_streams(two(importance), rate, **design)
    assert ac.solve(ac.Problem(two(importance), rate, **design)).age == pytest.approx(all_sent)
    assert (found.age, found.status) == (pytest.approx(best, abs=1e-6), "optimal")
    assert found.problem.policy.chances == pytest.approx({"a": chance, "b": 1}, abs=1e-4)


@BOTH
@pytest.mark.parametrize("seed", range(20))
def test_the_ages_are_those_of_renewal(seed, integer):
    solution = ac.solve(random_streams(seed, 30, integer))
    problem = solution.problem
    assert solution.status == "optimal"
    assert solution.ages == pytest.approx(ages_of_streams(problem, solution.lengths), rel=1e-9)
    assert solution.age == pytest.approx(mean_of_streams(problem, solution.lengths), rel=1e-9)
    enclosure = ac.certify(problem, solution.lengths, rigorous=True)
    assert enclosure.upper_bound == pytest.approx(solution.age, rel=1e-9)
    assert integer or enclosure.lower_bound == pytest.approx(solution.age, rel=1e-9)
    proof = ac.prove(solution)
    assert float(proof.lower_bound) == pytest.approx(solution.age, rel=1e-9)


@BOTH
def test_one_stream_is_the_papers_problem(integer):
    source, design = ac.Source.zipf(30, 0.4), {"integer": integer, "loss": 0.3}
    plain = ac.solve(ac.Problem(source, 2, ac.HighestK(9), **design))
    alone = ac.solve(ac.Problem(ac.Streams({"x": source}), 2, ac.HighestK(9), **design))
    assert (alone.age, alone.peak_age) == pytest.approx((plain.age, plain.peak_age), rel=1e-13)
    assert (alone.ages, plain.ages) == ({"x": pytest.approx(plain.age)}, {})
    runs = [ac.simulate(each, 5000) for each in (plain, alone)]
    figures = [(run.age, run.wrong_share, *run.interval) for run in runs]
    assert figures[0] == pytest.approx(figures[1])


@pytest.mark.parametrize("seed", range(8))
def test_no_chances_on_a_grid_beat_the_search(seed):
    rng = np.random.default_rng(seed)
    streams = ac.Streams({"a": rng.random(5), "b": rng.random(3)}, {"a": 30, "b": 1}, {"b": 2})
    rate = [0.3, 4, math.inf, 900][seed % 4]
    design = {"integer": seed > 3, "overhead": seed % 3, "loss": 0.3, "bit_rate": 1 + seed}
    best = ac.solve_streams(streams, rate, **design)
    for name in "ab":
        for chance in np.geomspace(0.003, 1, 40):
            rival = ac.solve(ac.Problem(streams, rate, ac.Thinned({name: chance}), **design))
            assert best.age <= rival.age * (1 + 1e-9)


def test_the_search_keeps_its_time_limit():
    stopped = ac.solve_streams(two(), 1, time_limit=0)
    assert (stopped.status, stopped.timed_out) == ("feasible", True)
    assert stopped.problem.policy.chances == {"a": 1, "b": 1}


def test_a_deadline_and_the_worst_stream():
    problem = ac.Problem(two(), 1, ac.Thinned({"a": 0.1}), integer=True, max_length=6, overhead=1)
    ages = ages_of_streams(problem, every_code(6, 6).T)
    worst = replace(problem, objective=lambda c: cp.maximum(*c.ages.values()))
    assert ac.solve(worst).value == pytest.approx(np.maximum(*ages.values()).min())
    limit = ages["b"].min() + 0.01
    held = replace(problem, bit_rate=2, rate=2, constraints=lambda c: [c.ages["b"] <= limit / 2])
    mean = (ages["a"] + ages["b"]) / 2
    assert ac.solve(held).age == pytest.approx(mean[ages["b"] <= limit].min() / 2)
    with pytest.raises(ac.InfeasibleError):
        ac.solve(replace(problem, constraints=lambda c: [c.ages["b"] <= limit - 0.02]))


def events_by_hand(solution, times, pairs):
    """Each stream's age and share of the time wrong, on a grid of instants."""
    length = dict(zip(solution.symbols, solution.lengths, strict=True))
    free, delivered = -1, []
    for time, pair in zip(times, pairs, strict=True):
        if time >= free and pair in length:
            free = time + length[pair]
            delivered.append((free, time, pair))
    grid, ages, wrong = np.arange(times[0] + 0.005, times[-1], 0.01), {}, {}
    for name in "ab":
        own = [(time, pair) for time, pair in zip(times, pairs, strict=True) if pair[0] == name]
        heard = [(-1, times[0], own[0][1]), *(row for row in delivered if row[2][0] == name)]
        last = np.searchsorted([row[0] for row in heard], grid) - 1
        ages[name] = np.mean(grid - np.array([row[1] for row in heard])[last])
        true = np.searchsorted([time for time, _ in own], grid) - 1
        differs = (
            np.array([row[2][1] for row in heard])[last] != np.array([p[1] for _, p in own])[true]
        )
        wrong[name] = differs[true >= 0].mean()
    return ages, wrong


def test_a_replay_gives_each_streams_age():
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.integers(1, 150, 300)) / 100
    pairs = [(str(rng.choice(["a", "a", "b"])), int(rng.integers(3))) for _ in times]
    solution = ac.solve(ac.Problem(two(3), 1, integer=True))
    run = ac.replay(solution, times, pairs)
    ages, wrong = events_by_hand(solution, times, pairs)
    assert run.ages == pytest.approx(ages, rel=2e-3)
    assert run.age == pytest.approx((ages["a"] + 3 * ages["b"]) / 4, rel=2e-3)
    assert run.wrong_share == pytest.approx((wrong["a"] + 3 * wrong["b"]) / 4, abs=2e-3)


def thinned_and_lossy(rate):
    return ac.solve(ac.Problem(two(4), rate, ac.Thinned({"a": 0.3}), loss=0.2, overhead=1))


@pytest.mark.parametrize("rate", [1, math.inf])
def test_the_simulation_agrees_with_the_formula(rate):
    solution = thinned_and_lossy(rate)
    run = ac.simulate(solution, 600_000)
    assert run.ages == pytest.approx(solution.ages, rel=0.02)
    assert run.peak_age == pytest.approx(solution.peak_age, rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("rate", [1, math.inf])
def test_the_interval_holds_the_formula_as_often_as_it_should(rate):
    solution = thinned_and_lossy(rate)
    intervals = [ac.simulate(solution, 20_000, seed).interval for seed in range(60)]
    assert sum(low < solution.age < high for low, high in intervals) >= 52  # 57 are expected
    assert max(high - low for low, high in intervals) < 0.4 * solution.age


def test_the_plot_shows_one_stream():
    run = ac.simulate(ac.solve(ac.Problem(two(), 1)), 5000)
    ax = ac.plot_sawtooth(run, stream="b")
    assert (ax.lines[0].get_label(), ax.lines[-1].get_ydata()[0]) == ("age of b", run.ages["b"])
    with pytest.raises(ac.InputError, match="no stream 'c'"):
        ac.plot_sawtooth(run, stream="c")
    pyplot.close("all")


def test_streams_are_saved_exported_and_checked(run):
    best = ac.solve_streams(two(4), 1, integer=True)
    best.codebook().save("code.json")
    ac.prove(best).save("proof.json")
    record = saved.load("code.json")
    assert (record["format"], record["streams"]) == (6, {"names": ["a", "b"], "importance": [1, 4]})
    assert ac.solve(saved.problem_of(record)).ages == best.ages
    assert pickle.loads(pickle.dumps(best)).ages == best.ages
    assert "'b' with importance 4" in run("check proof.json --code code.json").out
    assert "6, with codewords" in run("export code.json --output link.h").out
    assert str(best).splitlines()[3].split() == ["b", "1", f"{best.ages['b']:.6g}"]


def test_shares_from_counts():
    streams = ac.Streams.from_samples([("a", 1), ("a", 1), ("b", 1), ("a", 2)], {"b": 2})
    assert (streams.shares, streams.importance) == ({"a": 0.75, "b": 0.25}, {"a": 1, "b": 2})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ac.Problem(two(), 1, ac.Thinned({"b": 0})), "stream 'b' is never sent"),
        (lambda: ac.Problem(two(), 1, ac.HighestK(2)), "stream 'b' is never sent"),
        (lambda: ac.Problem(two(), 1, duty_cycle=0.5), "a duty cycle"),
        (lambda: ac.Problem(two(), 1, objective="peak"), "the peak age"),
        (lambda: ac.Problem(two(), 1, ac.EmptySymbol(5)), "an empty codeword"),
        (lambda: ac.solve_best(two(), 1), "search over k"),
        (lambda: ac.sweep_k(two(), 1), "search over k"),
        (lambda: ac.sweep_alpha(two(), 1, 5), "search over alpha"),
        (lambda: ac.Problem(two(), 1, ac.Thinned({"c": 0.5})), "'c' is given, but that is no"),
        (lambda: ac.Problem([3, 1], 1, ac.Thinned({})), "needs Streams"),
        (lambda: ac.Thinned({"a": 1.5}), "chance of the stream 'a'"),
        (lambda: ac.Streams([[3, 1]]), "takes a mapping"),
        (lambda: ac.Streams({"a": [1], "b": [-1]}), "In the stream 'b'"),
        (lambda: ac.Streams({"a": [1], "b": [1]}, {"a": 2}), "'b' has no share"),
        (lambda: ac.Streams({"a": [1]}, importance={"a": 0}), "importance of the stream 'a'"),
        (lambda: ac.solve_streams(ac.Source([1]), 1), "takes Streams"),
        (lambda: ac.solve_streams(two(), 1, constraints=lambda c: []), "Fix the chances"),
        (lambda: ac.solve_streams(two(), 1, max_length=[4] * 6), "one number or a mapping"),
        (lambda: ac.solve(ac.Problem([3, 1], 1, objective=lambda c: c.ages[0])), "needs Streams"),
        (lambda: ac.simulate(ac.solve(ac.Problem(two(), 1)), sender="latest"), "'blocking'"),
        (lambda: ac.simulate(ac.solve(ac.Problem(two(), 1)), 8), "for the stream 'b'"),
        (lambda: ac.replay(ac.solve(ac.Problem(two(), 1)), [0, 1], "xy"), "is a pair"),
    ],
)
def test_refusals_name_their_cause(call, words):
    with pytest.raises(ac.InputError, match=words):
        call()
