"""Seeded logs whose best device is known, or whose readings drift."""

import numpy as np

import agecode as ac


def states(count=600, seed=0, stay=0.8, size=6, skew=1.2):
    rng = np.random.default_rng(seed)
    draws = rng.choice(size, count, p=ac.Source.zipf(size, skew).probabilities)
    held = np.maximum.accumulate(np.arange(count) * (rng.random(count) > stay))
    return ac.Log(np.cumsum(rng.exponential(1, count)), [f"s{each}" for each in draws[held]])


def readings(count=600, seed=0):
    """A random walk, which drifts into bins that were rare."""
    rng = np.random.default_rng(seed)
    walk = 400 + np.cumsum(rng.normal(0, 2, count))
    return ac.Log(np.cumsum(rng.exponential(1, count)), walk.round(2).tolist())


def door(count=2000, every=200):
    return ac.Log(range(count), [("shut", "open")[at // every % 2] for at in range(count)])


def long_rests(rests=2, passing=12, cycles=60):
    """In each 100 s, two quick rounds of the passing values, and then 97 s in one of the rests."""
    times, values = [], []
    for cycle in range(cycles):
        times += [100 * cycle + at / passing for at in range(2 * passing)] + [100 * cycle + 3]
        values += [f"c{at % passing}" for at in range(2 * passing)] + [f"rest{cycle % rests}"]
    return ac.Log(times, values)


def as_file(write, log):
    pairs = zip(log.times.tolist(), log.values, strict=True)
    return write("t,v\n" + "".join(f"{time!r},{value}\n" for time, value in pairs), "log.csv")
