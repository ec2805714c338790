"""A log's own updates over the link, from its first update to its last."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from agecode.formulations.device import Sender
from agecode.measuring.by_stream import Grouping, WrongMeters
from agecode.measuring.log import Timeline
from agecode.measuring.receiver import AgeMeter, AgeTotals, rms_error
from agecode.measuring.transmitter import Deliveries, Transmitter
from agecode.solvers.solution import Solution


class Playback:
    """The receiver starts with the first update at age zero, so every code has the same time."""

    def __init__(
        self, solution: Solution, timeline: Timeline, seed: int = 0, sender: Sender = "blocking"
    ) -> None:
        self.timeline = timeline
        self.grouping = Grouping(solution.problem.source, timeline.unknown)
        link = Transmitter(solution, np.random.default_rng(seed), sender)
        link.last = int(timeline.ranks[0])  # the receiver has it already
        packets = link.packets(timeline.ranks)
        self.deliveries = link.carry(
            timeline.times[packets.arrivals], packets, np.inf, timeline.slack
        )
        self.link = link

    @cached_property
    def parts(self) -> list[Deliveries]:
        """Each stream's deliveries."""
        return self.grouping.split(self.deliveries)

    @property
    def airtime_share(self) -> float:
        return max(0.0, self.link.airtime(self.timeline.span) / self.timeline.span)

    @property
    def wrong_share(self) -> float:
        meters = WrongMeters(self.grouping)
        meters.add(self.timeline.times, self.timeline.ranks, self.deliveries)
        return meters.share

    @property
    def rms_error(self) -> float | None:
        return rms_error(self.timeline, self.deliveries)

    def totals(self, threshold: float | None = None) -> AgeTotals:
        return self.grouping.mean_totals(self.totals_by_stream(threshold))

    def totals_by_stream(self, threshold: float | None = None) -> list[AgeTotals]:
        return [self._totals_of(part, [], threshold)[0] for part in self.parts]

    def totals_between(self, cuts: list[float]) -> list[AgeTotals]:
        """Those of each part of the log, cut at these times."""
        return self._totals_of(self.deliveries, cuts, None)

    def _totals_of(
        self, deliveries: Deliveries, cuts: list[float], threshold: float | None
    ) -> list[AgeTotals]:
        meter = AgeMeter(threshold, start=0.0)
        ends = [*cuts, self.timeline.span]
        due = np.searchsorted(deliveries.times, np.add(ends, self.timeline.slack), "right")
        parts = (deliveries[start:stop] for start, stop in pairwise([0, *due]))
        return [meter.add(part, end) for part, end in zip(parts, ends, strict=True)]
