"""The jobs of speed.py that measure a device."""

from functools import partial
from itertools import product

import numpy as np

import agecode as ac


def replaying(**settings):
    def prepare(n):
        rng = np.random.default_rng(0)
        source = ac.Source.zipf(50, 1)
        times = np.cumsum(rng.exponential(1, n))
        values = rng.choice(50, n, p=source.probabilities).tolist()
        code = ac.solve(ac.Problem(source, 1, integer=True, bit_rate=1e4, loss=0.2))
        return partial(ac.replay, code, times, values, sender="changes", **settings)

    return prepare


RESENDING = replaying(repeats=2, heartbeat=0.001)
JOBS = [("replay with 1,000 heartbeats in a gap", 10**5, RESENDING, "without them", replaying())]


def drifting_log(seed, count=4000):
    """One reading a second: a random walk with a slow cycle, and some noise."""
    rng = np.random.default_rng(seed)
    cycle = 10 * np.sin(np.arange(count) / rng.uniform(100, 600))
    return np.cumsum(rng.normal(0, 0.3, count)) + cycle + rng.normal(0, 0.1, count)


def plain_error(readings, bits, bit_rate, low, high):
    """The RMS error of even bins from `low` to `high`, with each change sent when the link is idle.

    It is a loop of its own, with one step for each second. Packets take whole seconds.
    """
    width = (high - low) / 2**bits
    middles = low + width * (np.minimum((readings - low) // width, 2**bits - 1) + 0.5)
    held = sent = middles[0]
    free_at = squares = 0
    for now, (reading, middle) in enumerate(zip(readings[:-1], middles[:-1], strict=True)):
        # What waited for the link goes before the reading of that instant.
        for latest in (middles[max(now - 1, 0)], middle):
            if now >= free_at:
                held = sent
                if latest != sent:
                    sent, free_at = latest, now + round(bits / bit_rate)
        squares += (reading - held) ** 2
    return np.sqrt(squares / (readings.size - 1))


def print_error_on_unseen_rows():
    """Both devices are chosen on the first half of a log, and measured on the second."""
    ratios = []
    for seed, bit_rate in product(range(20), (0.1, 0.25, 0.5, 1)):
        readings = drifting_log(seed)
        first, second = np.split(readings, 2)
        ends = readings.min(), readings.max()
        times = np.arange(first.size)
        tuned = ac.tune(ac.Log(times, first), goal="error", bit_rate=bit_rate, reserve=ends)
        bits = min(range(1, 13), key=lambda bits: plain_error(first, bits, bit_rate, *ends))
        ours = ac.replay(tuned.solution, times, second).rms_error
        ratios.append(ours / plain_error(second, bits, bit_rate, *ends))
    ratios = np.array(ratios)
    print(
        f"\nOn unseen rows of {ratios.size} drifting logs, the error of tune's choice is "
        f"{np.exp(np.log(ratios).mean()):.2f} times a plain fixed length's. It is over 5% lower in "
        f"{(ratios < 0.95).sum()}, and over 5% higher in {(ratios > 1.05).sum()}."
    )
