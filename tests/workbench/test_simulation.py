"""The simulator against the formula, against a SimPy model, and on logs worked by hand."""

import math
import random
import tracemalloc

import numpy as np
import pytest
import simpy
from bitarray import bitarray

import agecode as ac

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


def test_the_interval_covers_as_often_as_it_claims():
    solution = ac.solve(ac.Problem(SOURCE, 0.7, ac.Randomized(3, 0.3)))
    intervals = [ac.simulate(solution, 20_000, seed).interval for seed in range(400)]
    covered = sum(low <= solution.age <= high for low, high in intervals)
    assert 367 <= covered <= 393  # 380, give or take three standard deviations


def test_a_seed_fixes_the_run():
    solution = ac.solve(ac.Problem(SOURCE, 1))
    first, again, other = (ac.simulate(solution, 10**4, seed).age for seed in (1, 1, 2))
    assert first == again != other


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


def simpy_age(solution, log):
    """Sends the real codewords one bit at a time; the receiver decodes them as they come."""
    problem, book, env = solution.problem, solution.codebook(), simpy.Environment()
    link, received = simpy.Resource(env), []

    def send(value):
        born, heard = env.now, bitarray()
        with link.request():
            for bit in book.encode([value]):
                yield env.timeout(1)
                heard.append(bit)
        assert book.decode(heard) == [value]
        if value is not ac.EMPTY or problem.policy.resets_age:
            received.append((env.now, born))

    def arrivals():
        for time, value in log:
            yield env.timeout(time - env.now)
            if not link.count and (value in book or ac.EMPTY in book):
                env.process(send(value if value in book else ac.EMPTY))

    env.process(arrivals())
    env.run()
    now, born = np.array(received).T
    return np.sum((now[1:] - born[:-1]) ** 2 - (now - born)[:-1] ** 2) / 2 / (now[-1] - now[0])


@pytest.mark.parametrize("policy", [POLICIES[2], *POLICIES[-2:]], ids=repr)
def test_against_a_simpy_model(policy):
    solution, rng = ac.solve(ac.Problem(SOURCE, 0.6, policy, integer=True)), random.Random(7)
    times = np.cumsum([rng.expovariate(0.6) for _ in range(30_000)])
    values = rng.choices(SOURCE.symbols, SOURCE.weights, k=times.size)
    theirs = simpy_age(solution, zip(times, values, strict=True))
    assert ac.replay(solution, times, values).age == pytest.approx(theirs, rel=1e-9)
    assert ac.simulate(solution, seed=3).age == pytest.approx(theirs, rel=0.025)


def three_symbols(**design):
    """Lengths 1, 2 and 2."""
    return ac.solve(ac.Problem(ac.Source({"a": 8, "b": 2, "c": 1}), 1, integer=True, **design))


def test_a_replay_worked_by_hand():
    # b is sent over 0 to 2, blocking both a; the a at 2 is accepted; c is sent over 5 to 7.
    run = ac.replay(three_symbols(), [5, 0, 0, 2, 1], ["c", "b", "a", "a", "a"])
    assert run.trace.tolist() == [[2, 0], [3, 2], [7, 5]]
    assert (run.age, run.delivered, run.blocked) == ((2.5 + 12) / 5, 3, 2)


@pytest.mark.parametrize("start", [0, 1.7e9])
def test_the_instant_of_a_delivery_survives_rounding(start):
    times = [float(f"{start + tenth / 10:.1f}") for tenth in range(50)]
    assert ac.replay(three_symbols(bit_rate=10), times, "a" * 50).blocked == 0


def test_a_bad_fit_is_said_plainly():
    rng, solution = np.random.default_rng(0), three_symbols()
    values = rng.choice(list("abc"), 20_000, p=solution.problem.probabilities).tolist()
    assert not ac.replay(solution, np.cumsum(rng.exponential(1, 20_000)), values).notes
    (note,) = ac.replay(solution, np.cumsum(rng.gamma(0.05, 20, 20_000)), values).notes
    assert "fits this log badly" in note
    assert "bursty" in note


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda s: ac.simulate(s, 1), "two deliveries"),
        (lambda s: ac.simulate(s, 0), "number of updates"),
        (lambda s: ac.simulate(s, seed=-1), "seed"),
        (lambda s: ac.simulate(s.problem), "Expected a Solution"),
        (lambda s: ac.replay(s, [0, 1], ["a"]), "2 times and 1 values"),
        (lambda s: ac.replay(s, [0, 0], "ab"), "two deliveries"),
    ],
)
def test_bad_input(act, message):
    with pytest.raises(ac.InputError, match=message):
        act(three_symbols())
