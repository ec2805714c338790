"""Measuring a code's age: on random arrivals, or on a log's own."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agecode.formulations import checks
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints
from agecode.link import UNKNOWN, Link, Transmitter
from agecode.solvers.solution import Solution
from agecode.solvers.sweep import Progress, no_progress

_BATCHES = 30
_CHUNK = 2**16
_FEW_DELIVERIES = 1000
_POOR_FIT = 0.1


@dataclass(frozen=True, eq=False)
class Simulation:
    """The measured `age`, from the first delivery to the last, and its 95% `interval`.

    Of the `updates` that arrived, `delivered` reset the age and `blocked` would have been sent but
    found the link busy. A replay has no interval, because a log is one run and not a sample.
    `trace` has a row for each of the first deliveries: its time, and its update's.
    """

    age: float
    interval: tuple[float, float] | None
    updates: int
    delivered: int
    blocked: int
    notes: tuple[str, ...]
    solution: Solution = field(repr=False)
    trace: Floats = field(repr=False)

    @property
    def predicted_age(self) -> float:
        return self.solution.age


def simulate(
    solution: Solution, updates: int = 10**6, seed: int = 0, *, progress: Progress = no_progress
) -> Simulation:
    """Send `updates` Poisson arrivals with random values over the link, and measure the age."""
    updates = checks.whole("The number of updates", updates, 1, 10**15)
    rng, transmitter, link = _start(solution, seed)
    rate, cumulative = solution.problem.rate, np.cumsum(solution.problem.source.probabilities)
    batches = np.zeros((_BATCHES, 2))
    for batch in range(_BATCHES):
        first, last = updates * batch // _BATCHES, updates * (batch + 1) // _BATCHES
        for done in range(first, last, _CHUNK):
            progress(done, updates)
            count = min(_CHUNK, last - done)
            packets = transmitter.packets(_draw_ranks(cumulative, count, rng), rng)
            if rate == math.inf:  # the next update is there the moment that the link is idle
                clock = np.cumsum(np.append(0, packets.service))
                times = clock[:-1]
            else:
                clock = np.cumsum(rng.standard_exponential(count))
                clock /= rate
                times = clock[packets.arrivals]
            with np.errstate(over="ignore"):
                batches[batch] += link.offer(times, packets)
            link.move_origin(float(clock[-1]))
    age, interval = _estimate(batches, link, f"of {updates:,} updates. Simulate more of them")
    notes = []
    if link.delivered < _FEW_DELIVERIES:
        notes.append(f"With only {link.delivered} deliveries the interval is rough. Simulate more.")
    counts = updates, link.delivered, link.blocked
    return Simulation(age, interval, *counts, tuple(notes), solution, link.trace)


def replay(
    solution: Solution, times: Any, values: Iterable[Hashable], *, seed: int = 0
) -> Simulation:
    """Send a log's own updates over the link: `values` at `times`, in the problem's unit of time.

    They are sorted by time, ties in the order given. A value that the source lacks is not sent.
    `seed` matters only to a policy that sends at random.
    """
    rng, transmitter, link = _start(solution, seed)
    stamps, ranks = _log(solution, times, values)
    order = np.argsort(stamps, kind="stable")
    since_first = stamps[order] - stamps.min()
    packets = transmitter.packets(ranks[order], rng)
    # Times such as 0.1 + 0.2 and 0.3 are the same instant.
    slack = 2 * float(np.spacing(np.abs(stamps).max()))
    totals = np.array([link.offer(since_first[packets.arrivals], packets, slack)])
    age, _ = _estimate(totals, link, f"of the log's {stamps.size:,} updates. Use a longer log")
    notes = _misfit(age, solution, np.diff(since_first))
    if unknown := int((ranks == UNKNOWN).sum()):
        notes.append(f"{unknown:,} of the values are not symbols of the source, and were not sent.")
    counts = stamps.size, link.delivered, link.blocked
    return Simulation(age, None, *counts, tuple(notes), solution, link.trace)


def _start(solution: Solution, seed: int) -> tuple[np.random.Generator, Transmitter, Link]:
    if not isinstance(solution, Solution):
        raise InputError(f"Expected a Solution from solve, not a {type(solution).__name__}.")
    rng = np.random.default_rng(checks.whole("The seed", seed, 0))
    return rng, Transmitter(solution), Link()


def _draw_ranks(cumulative: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Looking up sorted draws and shuffling after is several times faster on a large source."""
    draws = np.sort(rng.random(count)) * cumulative[-1]
    ranks = np.searchsorted(cumulative[:-1], draws, side="right")
    rng.shuffle(ranks)
    return np.asarray(ranks)


def _estimate(batches: Floats, link: Link, remedy: str) -> tuple[float, tuple[float, float]]:
    """Area over time, with the interval of a ratio of batch means."""
    from scipy.special import stdtrit

    if link.delivered < 2:
        raise InputError(
            f"An age needs two deliveries, but the link made {link.delivered} {remedy}."
        )
    if not np.isfinite(batches).all():
        raise InputError("The rate is too small to simulate: the area under the age overflows.")
    areas, spans = batches.T
    if not spans.any():
        return 0.0, (0.0, 0.0)
    age = float(areas.sum() / spans.sum())
    count = max(2, min(len(batches), link.delivered - 1))
    error = math.hypot(*((areas - age * spans) / spans.sum())) * math.sqrt(count / (count - 1))
    half = float(stdtrit(count - 1, 0.975)) * error + 1e-12 * age  # a fixed cycle only rounds
    return age, (age - half, age + half)


def _log(solution: Solution, times: Any, values: Iterable[Hashable]) -> tuple[Floats, Ints]:
    rank_of = solution.problem.source.ranks
    try:
        if np.asarray(times).dtype.kind in "mM":
            raise TypeError("convert dates to seconds first")
        stamps = np.array(times, dtype=np.float64)
        ranks = np.fromiter((rank_of.get(value, UNKNOWN) for value in values), np.int64)
    except (TypeError, ValueError) as error:
        raise InputError(f"A log needs numbers as times and symbols as values: {error}.") from None
    if stamps.shape != ranks.shape or not stamps.size or not np.isfinite(stamps).all():
        raise InputError(
            f"A log needs one finite time for each value; there are {stamps.size} times "
            f"and {ranks.size} values."
        )
    return stamps, ranks


def _misfit(age: float, solution: Solution, gaps: Floats) -> list[str]:
    """Says so if the measured age is far from the model's, and what the gaps suggest as cause."""
    predicted = solution.age
    if abs(age - predicted) <= _POOR_FIT * predicted or not gaps.any() or not predicted:
        return []
    spread = float(gaps.std() / gaps.mean())
    cause = "The values may come in runs, or the log may be too short"
    if abs(math.log(solution.problem.rate * gaps.mean())) > _POOR_FIT:
        cause = f"The log's own rate is {1 / gaps.mean():.4g}, not {solution.problem.rate:.4g}"
    elif not 0.8 < spread < 1.25:
        cause = (
            f"The log is {'bursty' if spread > 1 else 'regular'}: its gaps' standard deviation is "
            f"{spread:.3g} times their mean, where Poisson arrivals give 1"
        )
    return [
        f"The Poisson model fits this log badly: the measured age is {age / predicted:.3g} times "
        f"the predicted one. {cause}. The code is made for the model, not for this log."
    ]
