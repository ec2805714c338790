"""Measuring a code on random arrivals."""

import math
from typing import Any

import numpy as np

from agecode.formulations import checks
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Ints
from agecode.measuring.interval import interval_notes, interval_of
from agecode.measuring.receiver import AgeMeter, AgeTotals, WrongMeter
from agecode.measuring.senders import Sender
from agecode.measuring.tally import (
    TRACED,
    checked,
    code_to_measure,
    count_traffic,
    share_above,
    traced,
)
from agecode.measuring.transmitter import Deliveries, Transmitter
from agecode.simulation import Simulation
from agecode.solvers.solution import Solution
from agecode.solvers.sweep import Progress, no_progress

_BATCHES = 30
_CHUNK = 2**16


def simulate(
    solution: Solution,
    updates: int = 10**6,
    seed: int = 0,
    *,
    threshold: float | None = None,
    sender: Sender = "blocking",
    lengths: Any = None,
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
    sender : {"blocking", "latest", "changes"}, default "blocking"
        An update that finds the link busy is lost, as in the paper, or the latest one waits.
        "changes" lets it wait too, and does not send a value that it has just sent.
    lengths : mapping or list, optional
        Measure these in place of the solution's, on the same link. They are given as to `certify`,
        and a mapping may also list symbols that the solution drops.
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
    seed, threshold, sender = checked(seed, threshold, sender)
    solution = code_to_measure(solution, lengths)
    run = _PoissonRun(solution, seed, threshold, sender)
    batches = []
    for batch in range(_BATCHES):
        first = updates * batch // _BATCHES
        last = updates * (batch + 1) // _BATCHES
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
        above_threshold=share_above(total, threshold),
        offered=run.link.offered,
        airtime_share=min(1.0, run.link.airtime(0) / run.origin) if run.origin else 0.0,
        sender=sender,
        _counts=run.counts,
    )


class _PoissonRun:
    """Draws arrivals a chunk at a time. Each chunk's times count from the end of the last."""

    def __init__(
        self, solution: Solution, seed: int, threshold: float | None, sender: Sender
    ) -> None:
        self.rng = np.random.default_rng(seed)
        self.rate = solution.problem.rate
        self.cumulative = np.cumsum(solution.problem.source.probabilities)
        self.link = Transmitter(solution, self.rng, sender)
        self.age = AgeMeter(threshold)
        self.wrong = WrongMeter()
        self.counts = np.zeros((2, self.cumulative.size), np.int64)
        self.trace = np.empty((0, 2))
        self.origin = 0.0
        self.delivered = 0

    def advance(self, count: int) -> AgeTotals:
        ranks = true_values = self._draw_ranks(count)
        packets = self.link.packets(ranks)
        if self.rate == math.inf:  # the next update is there the moment that the link is idle
            packets = self.link.without_repeats(packets)
            clock = np.cumsum(np.append(0, packets.busy))
            times = clock[:-1]
            true_values = self._draw_ranks(clock.size)  # the source has moved on at once
        else:
            clock = np.cumsum(self.rng.standard_exponential(count))
            clock /= self.rate
            times = clock[packets.arrivals]
        with np.errstate(over="ignore", invalid="ignore"):
            deliveries = self.link.carry(times, packets, float(clock[-1]))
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
        count_traffic(self.counts, ranks, deliveries)
        self.delivered += deliveries.times.size
        if len(self.trace) < TRACED:
            self.trace = np.concatenate([self.trace, traced(deliveries) + self.origin])

    def _move_origin(self, by: float) -> None:
        """So that a long run does not lose digits."""
        self.link.move_origin(by)
        self.age.move_origin(by)
        self.wrong.move_origin(by)
        self.origin += by
