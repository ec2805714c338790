"""Measuring a code on random arrivals."""

import math
from typing import Any

import numpy as np

from agecode.formulations import checks
from agecode.formulations.device import SenderName
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints
from agecode.measuring.arguments import (
    OWN_SENDER,
    checked_seed,
    checked_threshold,
    code_to_measure,
    device_to_measure,
)
from agecode.measuring.by_stream import Grouping, WrongMeters
from agecode.measuring.interval import interval_notes, interval_of, summed
from agecode.measuring.receiver import AgeMeter, AgeTotals
from agecode.measuring.scheme import Scheme
from agecode.measuring.senders.base import Stretch
from agecode.measuring.simulation import TRACED, Simulation, StreamRun, count_traffic, traced
from agecode.measuring.transmitter import Deliveries, Transmitter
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
    sender: SenderName = OWN_SENDER,
    repeats: int | None = None,
    heartbeat: float | None = None,
    deadband: float | None = None,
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
    sender, repeats, heartbeat, deadband, lengths
        As in `replay`.
    progress : callable, optional
        Called with the number of updates done and their total.

    Returns
    -------
    Simulation
        Measured from the first delivery to the last.

    Raises
    ------
    InputError
        If fewer than two updates are delivered, or streams have a sender that is not "blocking".

    Examples
    --------
    >>> import agecode as ac
    >>> run = ac.simulate(ac.solve(ac.Problem([3, 1], 1, integer=True)))
    >>> round(run.age, 2), run.predicted_age
    (2.25, 2.25)
    """
    updates = checks.whole("The number of updates", updates, 1, 10**15)
    solution = code_to_measure(solution, lengths)
    device = device_to_measure(
        solution, sender, repeats=repeats, heartbeat=heartbeat, deadband=deadband
    )
    threshold = checked_threshold(threshold)
    run = _PoissonRun(Scheme.of(solution, device), checked_seed(seed), threshold)
    batches = []
    for batch in range(_BATCHES):
        first = updates * batch // _BATCHES
        last = updates * (batch + 1) // _BATCHES
        chunks = [[AgeTotals()] * len(run.grouping)]
        for done in range(first, last, _CHUNK):
            progress(done, updates)
            chunks.append(run.advance(min(_CHUNK, last - done)))
        batches.append(summed(chunks))
    run.require_two_deliveries(updates)
    totals = summed(batches)
    total = run.grouping.mean_totals(totals)
    if not math.isfinite(total.area):
        raise InputError("The rate is too small to simulate: the area under the age overflows.")
    low, high = interval_of(batches, run.grouping)
    return Simulation(
        age=total.age,
        interval=(low, high),
        updates=updates,
        delivered=int(run.delivered.sum()),
        blocked=run.link.blocked,
        notes=tuple(interval_notes(solution, total, (high - low) / 2)),
        solution=solution,
        trace=run.trace,
        peak_age=total.peak_age,
        wrong_share=run.wrong_share,
        above_threshold=None if threshold is None else total.share_above,
        offered=run.link.offered,
        airtime_share=min(1.0, run.link.airtime(0) / run.origin) if run.origin else 0.0,
        rms_error=None,
        out_of_range_share=None,
        device=device,
        packets=run.link.packets,
        _counts=run.counts,
        _streams={
            name: StreamRun(totals[at].age, run.traces[at])
            for at, name in enumerate(run.grouping.names)
        },
    )


class _PoissonRun:
    """A simulation that draws arrivals a chunk at a time, each timed from the end of the last."""

    def __init__(self, scheme: Scheme, seed: int, threshold: float | None) -> None:
        problem = scheme.problem
        self.rng = np.random.default_rng(seed)
        self.rate = problem.rate
        self.cumulative = np.cumsum(problem.source.probabilities)
        self.link = Transmitter(scheme, self.rng)
        self.grouping = Grouping(problem.source)
        self.ages = [AgeMeter(threshold) for _ in self.grouping.weights]
        self.wrong = WrongMeters(self.grouping)
        self.counts = np.zeros((2, self.cumulative.size), np.int64)
        self.trace = np.empty((0, 2))
        self.traces = [self.trace] * len(self.grouping)
        self.origin = 0.0
        self.delivered = np.zeros(len(self.grouping), np.int64)

    def advance(self, count: int) -> list[AgeTotals]:
        """Each stream's totals over this many more updates."""
        ranks = true_values = self._draw_ranks(count)
        offers = self.link.offers(ranks)
        if self.rate == math.inf:  # the next update is there the moment that the link is idle
            offers = self.link.sender.at_infinite_rate(offers, self.link.state)
            clock = np.cumsum(np.append(0, offers.busy))
            times = clock[:-1]
            true_values = self._draw_ranks(clock.size)  # the source has moved on at once
        else:
            clock = np.cumsum(self.rng.standard_exponential(count))
            clock /= self.rate
            times = clock[offers.arrivals]
        with np.errstate(over="ignore", invalid="ignore"):
            sent = self.link.send(times, offers, Stretch(until=float(clock[-1])))
            deliveries = sent.deliveries(sent.offers.failures)
            parts = self.grouping.split(deliveries)
            totals = [meter.add(part) for meter, part in zip(self.ages, parts, strict=True)]
            self.wrong.add(clock, true_values, deliveries)
            self._record(ranks, deliveries, parts)
            self._move_origin(float(clock[-1]))
        return totals

    def require_two_deliveries(self, updates: int) -> None:
        rarest = int(self.delivered.argmin())
        if self.delivered[rarest] < 2:
            names = self.grouping.names
            whose = f" for the stream {names[rarest]!r}" if names else ""
            raise InputError(
                f"An age needs two deliveries, but the link made {self.delivered[rarest]}{whose} "
                f"of {updates:,} updates. Simulate more of them."
            )

    @property
    def wrong_share(self) -> float:
        if self.rate == math.inf and len(self.grouping) > 1:
            return math.nan  # every stream moves on at once, and only one of them was drawn
        return self.wrong.share if self.wrong.has_run else 1 - self.link.problem.coverage

    def _draw_ranks(self, count: int) -> Ints:
        """Draw values by rank. On a large source, sorting and shuffling after is far faster."""
        draws = np.sort(self.rng.random(count)) * self.cumulative[-1]
        ranks = np.searchsorted(self.cumulative[:-1], draws, side="right")
        self.rng.shuffle(ranks)
        return np.asarray(ranks)

    def _record(self, ranks: Ints, deliveries: Deliveries, parts: list[Deliveries]) -> None:
        count_traffic(self.counts, ranks, deliveries)
        self.delivered += [part.times.size for part in parts]
        self.trace = self._extended(self.trace, deliveries)
        self.traces = list(map(self._extended, self.traces, parts))

    def _extended(self, trace: Floats, deliveries: Deliveries) -> Floats:
        if len(trace) >= TRACED:
            return trace
        return np.concatenate([trace, traced(deliveries) + self.origin])

    def _move_origin(self, by: float) -> None:
        """Count time from a later origin, so that a long run does not lose digits."""
        self.link.move_origin(by)
        for meter in self.ages:
            meter.move_origin(by)
        self.wrong.move_origin(by)
        self.origin += by
