"""The simulator against the formula, against a SimPy model, and on logs worked by hand."""

import math
import random
import tracemalloc
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import simpy
from bitarray import bitarray

import agecode as ac
from agecode.measuring import simulator

SOURCE = ac.Source.zipf(12, 1.2)
POLICIES = [
    None,
    ac.HighestK(1),
    ac.HighestK(4),
    ac.Randomized(3, 0.3),
    ac.Subset([1, 5, 9]),
    ac.EmptySymbol(3),
    ac.EmptySymbol(3, resets_age=False),
]


@pytest.mark.long
@pytest.mark.parametrize(
    "design", [{"rate": 0.4}, {"rate": math.inf}, {"rate": 30, "bit_rate": 300, "overhead": 8}]
)
@pytest.mark.parametrize("policy", POLICIES, ids=repr)
def test_against_the_formula(policy, design):
    solution = ac.solve(ac.Problem(SOURCE, policy=policy, **design))
    run = ac.simulate(solution, updates=10**6, seed=1)
    half = (run.interval[1] - run.interval[0]) / 2
    assert abs(run.age - solution.age) <= 2 * half + 1e-12
    assert half <= 0.01 * solution.age


@pytest.mark.long
def test_the_interval_covers_as_often_as_it_claims():
    solution = ac.solve(ac.Problem(SOURCE, 0.7, ac.Randomized(3, 0.3)))
    intervals = [ac.simulate(solution, 20_000, seed).interval for seed in range(400)]
    covered = sum(low <= solution.age <= high for low, high in intervals)
    assert 367 <= covered <= 393  # 380, give or take three standard deviations


def test_a_seed_fixes_the_run():
    solution = ac.solve(ac.Problem(SOURCE, 1))
    first, again, other = (ac.simulate(solution, 10**4, seed).age for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.long
def test_memory_does_not_grow_with_the_updates():
    def peak(updates):
        tracemalloc.start()
        ac.simulate(solution, updates)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    solution = ac.solve(ac.Problem(SOURCE, 50))
    ac.simulate(solution, 10**4)
    assert peak(8 * 10**6) < 1.2 * peak(2 * 10**6)


def simpy_run(solution, log, threshold, lost=lambda: False):
    """Sends the real codewords one bit at a time; the receiver decodes them as they come."""
    problem, book, env = solution.problem, solution.codebook(), simpy.Environment()
    link, peaks, delivered = simpy.Resource(env), [], Counter()
    now = SimpleNamespace(time=0, born=0, held=log[0][1], true=log[0][1], area=0, wrong=0, above=0)

    def catch_up():
        time = min(env.now, log[-1][0])
        now.area += ((time - now.born) ** 2 - (now.time - now.born) ** 2) / 2
        now.above += max(0, time - max(now.time, now.born + threshold))
        now.wrong += (time - now.time) * (now.held != now.true)
        now.time = time

    def send(value):
        born, heard = env.now, bitarray()
        with link.request():
            for bit in book.encode([value]):
                yield env.timeout(1)
                heard.append(bit)
            assert book.decode(heard) == [value]
            if not lost() and (value is not ac.EMPTY or problem.policy.resets_age):
                catch_up()
                peaks.extend([env.now - now.born] if 0 < born <= env.now <= log[-1][0] else [])
                now.born, now.held = born, now.held if value is ac.EMPTY else value
                delivered[value] += 1
            yield env.timeout(len(heard) * (1 / problem.duty_cycle - 1))

    def arrivals():
        for time, value in log:
            yield env.timeout(time - env.now)
            catch_up()
            now.true = value
            if not link.count and (value in book or ac.EMPTY in book):
                env.process(send(value if value in book else ac.EMPTY))

    env.process(arrivals())
    env.run()
    shares = [total / log[-1][0] for total in (now.area, now.wrong, now.above)]
    return [*shares, np.mean(peaks)], delivered


def poisson_log(rate, count):
    rng = random.Random(7)
    times = np.cumsum([0, *(rng.expovariate(rate) for _ in range(count - 1))]).tolist()
    return times, rng.choices(SOURCE.symbols, SOURCE.weights, k=count)


def measures(run):
    return [run.age, run.wrong_share, run.above_threshold, run.peak_age]


@pytest.mark.long
@pytest.mark.parametrize("policy", [POLICIES[2], *POLICIES[-2:]], ids=repr)
def test_against_a_simpy_model(policy):
    solution = ac.solve(ac.Problem(SOURCE, 0.6, policy, integer=True))
    times, values = poisson_log(0.6, 30_000)
    theirs, delivered = simpy_run(solution, list(zip(times, values, strict=True)), threshold=4)
    replayed = ac.replay(solution, times, values, threshold=4)
    assert measures(replayed) == pytest.approx(theirs, rel=1e-9)
    assert replayed.by_symbol == {s: (values.count(s), delivered[s]) for s in SOURCE.symbols}
    simulated = ac.simulate(solution, seed=3, threshold=4)
    assert measures(simulated) == pytest.approx(theirs, rel=0.025)
    assert simulated.blocked / simulated.offered == pytest.approx(solution.blocked_share, rel=0.01)
    arrived, through = simulated.by_symbol[0]
    assert arrived == pytest.approx(SOURCE.probabilities[0] * 10**6, rel=0.01)
    assert through / arrived == pytest.approx(1 - solution.blocked_share, rel=0.01)


def test_an_infinitely_fast_source_has_always_moved_on():
    run = ac.simulate(ac.solve(ac.Problem([3, 1], math.inf, integer=True)))
    assert run.wrong_share == pytest.approx(2 * 3 / 16, abs=0.003)


@pytest.mark.long
def test_a_rare_codeword_that_matters_comes_with_a_note():
    solution = ac.solve(ac.Problem([9999, 1], 100))
    assert all("too rarely" in ac.simulate(solution, 30_000, s).notes[0] for s in range(40))
    assert not ac.simulate(solution, 6 * 10**6).notes  # about 140 sends
    for weights in (ac.Source.zipf(50_000, 1), ac.Source.dyadic(40), [1, 1, 1e-12]):
        assert not ac.simulate(ac.solve(ac.Problem(weights, 0.5))).notes


def three_symbols(**design):
    """Lengths 1, 2 and 2."""
    return ac.solve(ac.Problem(ac.Source({"a": 8, "b": 2, "c": 1}), 1, integer=True, **design))


def test_a_replay_worked_by_hand():
    # b is sent over 0 to 2, blocking both a; the a at 2 is accepted; c is sent over 5 to 7.
    run = ac.replay(three_symbols(), [5, 0, 0, 2, 1], ["c", "b", "a", "a", "a"], threshold=2.5)
    assert run.trace.tolist() == [[2, 0], [3, 2], [7, 5]]
    assert (run.delivered, run.blocked) == (3, 2)
    assert measures(run) == pytest.approx([(4.5 + 4) / 5, 3 / 5, 1 / 5, 3])
    assert run.by_symbol == {"a": (3, 1), "b": (1, 1), "c": (1, 1)}


def test_a_code_that_sends_little_cannot_skip_the_silences():
    only_a = ac.solve(ac.Problem({"a": 2, "b": 1}, 1, ac.HighestK(1), integer=True))
    assert ac.replay(only_a, [0, 1, 101], "aab").age == pytest.approx((2 + 4999.5) / 101)
    run = ac.replay(only_a, [0, 10], "bz")
    assert (run.age, run.peak_age, run.by_symbol["z"]) == (5, 10, (1, 0))


@pytest.mark.parametrize("start", [0, 1.7e9])
def test_the_instant_of_a_delivery_survives_rounding(start):
    times = [float(f"{start + tenth / 10:.1f}") for tenth in range(50)]
    assert ac.replay(three_symbols(bit_rate=10), times, "a" * 50).blocked == 0


MOMENTS = pd.Series(pd.to_datetime("2024-03-31 00:59:58") + pd.to_timedelta([0, 1, 2.5, 7], "s"))
ZONED = MOMENTS.dt.tz_localize("UTC").dt.tz_convert("Europe/Paris")  # over a change of clocks


@pytest.mark.parametrize(
    "times",
    [
        MOMENTS,
        ZONED,
        ZONED.to_frame(),
        pd.DatetimeIndex(ZONED),
        ZONED.array,
        ZONED.tolist(),
        MOMENTS - MOMENTS[0],
        MOMENTS.to_numpy("datetime64[ns]"),
        list(MOMENTS.to_numpy("datetime64[ms]")),
        [moment.to_pydatetime() for moment in MOMENTS],
    ],
    ids=range(10),
)
def test_datetimes_are_seconds(times):
    expected = ac.replay(three_symbols(), [0, 1, 2.5, 7], "abac").age
    assert ac.replay(three_symbols(), times, pd.Series(list("abac"))).age == expected


def test_a_number_is_not_taken_for_an_unsent_value():
    solution = ac.solve(ac.Problem({"22.9": 3, "23.0": 1}, 1, integer=True))
    book = solution.codebook()
    for act in (
        lambda: ac.replay(solution, [0, 1], np.array([22.9, 23])),
        lambda: book.encode([22.9]),
        lambda: np.float32(22.9) in book,
    ):
        with pytest.raises(ac.InputError, match=r"22\.9.* is not a symbol, but the text '22\.9'"):
            act()
    assert 99.5 not in book


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda s: ac.simulate(s, 1), "two deliveries"),
        (lambda s: ac.simulate(s, 0), "number of updates"),
        (lambda s: ac.simulate(s, seed=-1), "seed"),
        (lambda s: ac.simulate(s, threshold=-1), "threshold"),
        (lambda s: ac.simulate(s.problem), "Expected a Solution"),
        (lambda s: ac.replay(s, [0, 1], ["a"]), "2 times and 1 values"),
        (lambda s: ac.replay(s, [0, 0], "ab"), "no time passes"),
        (lambda s: ac.replay(s, pd.to_datetime(["2024", None]), "ab"), "position 1 is missing"),
        (lambda s: ac.replay(s, ["today", "now"], "ab"), "numbers, datetimes or durations"),
    ],
)
def test_bad_input(act, message):
    with pytest.raises(ac.InputError, match=message):
        act(three_symbols())


@pytest.mark.long
@pytest.mark.parametrize(
    "link",
    [
        {"rate": 0.4, "loss": 0.3},
        {"rate": 0.2, "duty_cycle": 0.1},
        {"rate": math.inf, "loss": 0.5, "duty_cycle": 0.3},
        {"rate": 0.02, "overhead": 4, "bit_rate": 9, "loss": 0.2, "duty_cycle": 0.001},
    ],
    ids=str,
)
@pytest.mark.parametrize("policy", POLICIES, ids=repr)
def test_lossy_and_duty_cycled_links_against_the_formula(policy, link):
    if policy is POLICIES[-1]:
        link = link | {"duty_cycle": 1}
    solution = ac.solve(ac.Problem(SOURCE, policy=policy, **link))
    run = ac.simulate(solution, updates=10**6, seed=1)
    half = (run.interval[1] - run.interval[0]) / 2
    assert abs(run.age - solution.age) <= 2 * half + 1e-9 * solution.age
    assert half <= 0.02 * solution.age
    assert run.peak_age == pytest.approx(solution.peak_age, rel=0.01)
    assert run.blocked / run.offered == pytest.approx(
        solution.blocked_share if link["rate"] < math.inf else 0, abs=0.005
    )


def test_a_duty_cycled_replay_is_simpys():
    solution = ac.solve(ac.Problem(SOURCE, 0.3, ac.HighestK(6), integer=True, duty_cycle=0.25))
    log = poisson_log(0.3, 3000)
    expected, delivered = simpy_run(solution, list(zip(*log, strict=True)), 12)
    run = ac.replay(solution, *log, threshold=12)
    assert measures(run) == pytest.approx(expected)
    assert run.delivered == delivered.total()


def test_a_lossy_replay_is_simpys_on_average():
    solution = ac.solve(ac.Problem(SOURCE, 0.5, integer=True, loss=0.3))
    log, rng = poisson_log(0.5, 30_000), random.Random(1)
    rows = list(zip(*log, strict=True))
    expected, delivered = simpy_run(solution, rows, 6, lambda: rng.random() < 0.3)
    run = ac.replay(solution, *log, threshold=6)
    assert measures(run) == pytest.approx(expected, rel=0.03)
    assert run.delivered == pytest.approx(delivered.total(), rel=0.02)


@pytest.mark.long
def test_a_silence_outlasts_the_end_of_a_batch(monkeypatch):
    """With batches of a few updates, nearly every silence crosses from one into the next."""
    solution = three_symbols(duty_cycle=0.05)
    monkeypatch.setattr(simulator, "_CHUNK", 7)
    assert ac.simulate(solution, 40_000).age == pytest.approx(solution.age, rel=0.03)
