"""The jobs of speed.py that time a device."""

from functools import partial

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
