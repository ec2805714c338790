"""Measuring a code: on random arrivals, or on a log's own."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agecode.formulations import checks
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.problem import EMPTY_RANK
from agecode.measuring.interval import interval_notes, interval_of
from agecode.measuring.link import Deliveries, Link
from agecode.measuring.log import Log, Timeline
from agecode.measuring.misfit import misfit_notes
from agecode.measuring.playback import Playback
from agecode.measuring.receiver import AgeMeter, AgeTotals, WrongMeter
from agecode.solvers.solution import Solution, check_solution
from agecode.solvers.sweep import Progress, no_progress

_BATCHES = 30
_CHUNK = 2**16
_TRACED = 200


class Traffic(NamedTuple):
    """How many updates with one value arrived, and how many of them reached the receiver."""

    arrived: int
    delivered: int


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` or `replay` measured.

    Attributes
    ----------
    age, predicted_age : float
        The average age that was measured, and the model's.
    interval : pair of floats, or None
        The 95% interval of a simulated age. A replay has none.
    peak_age : float
        The mean age just before a delivery.
    wrong_share : float
        The share of the time that the receiver's value was not the source's latest.
    above_threshold : float or None
        The share of the time that the age exceeded `threshold`, if one was given.
    updates, offered, blocked, delivered : int
        How many updates arrived, were passed by the policy, found the link busy, and got through.
    by_symbol : mapping
        For each value, its counts `arrived` and `delivered`.
    notes : tuple of str
        Why the interval may mislead, or the model fit badly.
    solution, trace
        The code that was run, and the delivery and birth times of its first updates.

    Examples
    --------
    >>> import agecode as ac
    >>> solution = ac.solve(ac.Problem({"ok": 3, "hot": 1}, 1, integer=True))
    >>> ac.replay(solution, [0, 0.5, 3], ["ok", "hot", "ok"]).by_symbol["hot"]
    Traffic(arrived=1, delivered=0)
    """

    age: float
    interval: tuple[float, float] | None
    updates: int
    delivered: int
    blocked: int
    notes: tuple[str, ...]
    solution: Solution = field(repr=False)
    trace: Floats = field(repr=False)
    # The defaults are what a run pickled by version 0.1 shows: it did not measure these.
    peak_age: float = math.nan
    wrong_share: float = math.nan
    above_threshold: float | None = None
    offered: int = 0
    _counts: Ints | None = field(default=None, repr=False)
    _unknown: tuple[Hashable, ...] = field(default=(), repr=False)
    _stretch: Floats | None = field(default=None, repr=False)

    @property
    def predicted_age(self) -> float:
        return self.solution.age

    @cached_property
    def by_symbol(self) -> Mapping[Hashable, Traffic]:
        if self._counts is None:
            return {}
        symbols = (*self.solution.problem.source.symbols, *self._unknown)
        return dict(zip(symbols, map(Traffic, *self._counts.tolist()), strict=True))


def simulate(
    solution: Solution,
    updates: int = 10**6,
    seed: int = 0,
    *,
    threshold: float | None = None,
    progress: Progress = no_progress,
) -> Simulation:
    """Send random updates over the link, event by event, and measure the age.

    Parameters
    ----------
    solution : Solution
        The code, with the source and the link of its problem.
    updates : int, default 1,000,000
        How many arrive.
    seed : int, default 0
        The same seed gives the same run.
    threshold : float, optional
        Also measure the share of the time that the age exceeds this.
    progress : callable, optional
        Called with the number of updates done and their total.

    Returns
    -------
    Simulation
        Measured from the first delivery to the last.

    Raises
    ------
    InputError
        If fewer than two updates are delivered.

    Examples
    --------
    >>> import agecode as ac
    >>> run = ac.simulate(ac.solve(ac.Problem([3, 1], 1, integer=True)))
    >>> round(run.age, 2), run.predicted_age
    (2.25, 2.25)
    """
    updates = checks.whole("The number of updates", updates, 1, 10**15)
    run, batches = _PoissonRun(solution, *_checked(solution, seed, threshold)), []
    for batch in range(_BATCHES):
        first, last = updates * batch // _BATCHES, updates * (batch + 1) // _BATCHES
        batches.append(AgeTotals())
        for done in range(first, last, _CHUNK):
            progress(done, updates)
            batches[-1] += run.advance(min(_CHUNK, last - done))
    total = sum(batches, AgeTotals())
    if run.delivered < 2:
        raise InputError(
            f"An age needs two deliveries, but the link made {run.delivered} of {updates:,} "
            "updates. Simulate more of them."
        )
    if not math.isfinite(total.area):
        raise InputError("The rate is too small to simulate: the area under the age overflows.")
    low, high = interval_of(batches, total)
    return Simulation(
        age=total.age,
        interval=(low, high),
        updates=updates,
        delivered=run.delivered,
        blocked=run.link.blocked,
        notes=tuple(interval_notes(solution, total, (high - low) / 2)),
        solution=solution,
        trace=run.trace,
        peak_age=total.peak_age,
        wrong_share=run.wrong.share if run.wrong.span else 1 - solution.coverage,
        above_threshold=_share_above(total, threshold),
        offered=run.link.offered,
        _counts=run.counts,
    )


def replay(
    solution: Solution,
    times: Any,
    values: Iterable[Hashable],
    *,
    seed: int = 0,
    threshold: float | None = None,
) -> Simulation:
    """Send a log's own updates over the link, and measure the age.

    Parameters
    ----------
    solution : Solution
        The code and the link. A value that its source lacks is treated as one that is not sent.
    times : list, array or pandas column
        Numbers, datetimes or durations, in any order. The last two are counted in seconds.
    values : list, array or pandas column
        The value at each time.
    seed : int, default 0
        For the random draws of a randomized policy or a lossy link.
    threshold : float, optional
        Also measure the share of the time that the age exceeds this.

    Returns
    -------
    Simulation
        Measured from the log's first update to its last. The receiver starts with the first.

    Raises
    ------
    InputError
        If the times cannot be used, or the values are numbers where the symbols are their text.

    Examples
    --------
    >>> import agecode as ac
    >>> solution = ac.solve(ac.Problem({"ok": 3, "hot": 1}, 1, integer=True))
    >>> ac.replay(solution, [0, 2, 4], ["ok", "hot", "ok"]).age
    1.5
    """
    seed, threshold = _checked(solution, seed, threshold)
    timeline = Log(times, values).timeline(solution.problem.source)
    return replay_timeline(solution, timeline, seed, threshold)


def replay_timeline(
    solution: Solution,
    timeline: Timeline,
    seed: int = 0,
    threshold: float | None = None,
    diagnose: bool = True,
) -> Simulation:
    source = solution.problem.source
    playback, wrong = Playback(solution, timeline, seed), WrongMeter()
    deliveries, total = playback.deliveries, playback.totals(threshold)
    wrong.add(timeline.times, timeline.ranks, deliveries)
    counts = np.zeros((2, len(source) + len(timeline.unknown)), np.int64)
    _count(counts, timeline.ranks, deliveries)
    notes = misfit_notes(solution, timeline, total) if diagnose else []
    if unknown := counts[0, len(source) :].sum():
        notes.append(f"{unknown:,} of the values are not symbols of the source, and were not sent.")
    return Simulation(
        age=total.age,
        interval=None,
        updates=timeline.times.size,
        delivered=deliveries.times.size,
        blocked=playback.link.blocked,
        notes=tuple(notes),
        solution=solution,
        trace=_traced(deliveries),
        peak_age=total.peak_age,
        wrong_share=wrong.share,
        above_threshold=_share_above(total, threshold),
        offered=playback.link.offered,
        _counts=counts,
        _unknown=timeline.unknown,
        _stretch=playback.telling_stretch(total.age),
    )


class _PoissonRun:
    """Draws arrivals a chunk at a time. Each chunk's times count from the end of the last."""

    def __init__(self, solution: Solution, seed: int, threshold: float | None) -> None:
        self.rng, self.rate = np.random.default_rng(seed), solution.problem.rate
        self.cumulative = np.cumsum(solution.problem.source.probabilities)
        self.link = Link(solution, self.rng)
        self.age, self.wrong = AgeMeter(threshold), WrongMeter()
        self.counts = np.zeros((2, self.cumulative.size), np.int64)
        self.trace, self.origin, self.delivered = np.empty((0, 2)), 0.0, 0

    def advance(self, count: int) -> AgeTotals:
        ranks = true_values = self._draw_ranks(count)
        packets = self.link.packets(ranks)
        if self.rate == math.inf:  # the next update is there the moment that the link is idle
            clock = np.cumsum(np.append(0, packets.busy))
            times = clock[:-1]
            true_values = self._draw_ranks(clock.size)  # the source has moved on at once
        else:
            clock = np.cumsum(self.rng.standard_exponential(count))
            clock /= self.rate
            times = clock[packets.arrivals]
        with np.errstate(over="ignore", invalid="ignore"):
            deliveries = self.link.carry(times, packets)
            totals = self.age.add(deliveries)
            self.wrong.add(clock, true_values, deliveries)
            self._record(ranks, deliveries)
            self._move_origin(float(clock[-1]))
        return totals

    def _draw_ranks(self, count: int) -> Ints:
        """Looking up sorted draws and shuffling after is several times faster on a large source."""
        draws = np.sort(self.rng.random(count)) * self.cumulative[-1]
        ranks = np.searchsorted(self.cumulative[:-1], draws, side="right")
        self.rng.shuffle(ranks)
        return np.asarray(ranks)

    def _record(self, ranks: Ints, deliveries: Deliveries) -> None:
        _count(self.counts, ranks, deliveries)
        self.delivered += deliveries.times.size
        if len(self.trace) < _TRACED:
            self.trace = np.concatenate([self.trace, _traced(deliveries) + self.origin])

    def _move_origin(self, by: float) -> None:
        """So that a long run does not lose digits."""
        self.link.free_at -= by
        self.age.move_origin(by)
        self.wrong.move_origin(by)
        self.origin += by


def _checked(solution: Solution, seed: int, threshold: float | None) -> tuple[int, float | None]:
    check_solution(solution)
    threshold = None if threshold is None else checks.number("The threshold", threshold, 0)
    return checks.whole("The seed", seed, 0), threshold


def _count(counts: Ints, ranks: Ints, deliveries: Deliveries) -> None:
    np.add.at(counts[0], ranks, 1)
    np.add.at(counts[1], deliveries.carried[deliveries.carried != EMPTY_RANK], 1)


def _traced(deliveries: Deliveries) -> Floats:
    return np.column_stack([deliveries.times[:_TRACED], deliveries.born[:_TRACED]])


def _share_above(total: AgeTotals, threshold: float | None) -> float | None:
    if threshold is None:
        return None
    return total.above / total.span if total.span else 0.0
