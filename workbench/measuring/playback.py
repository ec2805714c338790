"""A log's own updates over the link, from its first update to its last."""

from itertools import pairwise

import numpy as np

from agecode.measuring.log import Timeline
from agecode.measuring.receiver import AgeMeter, AgeTotals
from agecode.measuring.senders import Sender
from agecode.measuring.transmitter import Transmitter
from agecode.solvers.solution import Solution


class Playback:
    """The receiver starts with the first update at age zero, so every code has the same time."""

    def __init__(
        self, solution: Solution, timeline: Timeline, seed: int = 0, sender: Sender = "blocking"
    ) -> None:
        self.timeline = timeline
        self.link = link = Transmitter(solution, np.random.default_rng(seed), sender)
        link.last = int(timeline.ranks[0])  # the receiver has it already
        packets = link.packets(timeline.ranks)
        self.deliveries = link.carry(
            timeline.times[packets.arrivals], packets, np.inf, timeline.slack
        )

    @property
    def airtime_share(self) -> float:
        return max(0.0, self.link.airtime(self.timeline.span) / self.timeline.span)

    def totals(self, threshold: float | None = None) -> AgeTotals:
        return self.totals_between([], threshold)[0]

    def totals_between(self, cuts: list[float], threshold: float | None = None) -> list[AgeTotals]:
        """Those of each part of the log, cut at these times."""
        meter = AgeMeter(threshold, start=0.0)
        ends = [*cuts, self.timeline.span]
        due = np.searchsorted(self.deliveries.times, np.add(ends, self.timeline.slack), "right")
        parts = (self.deliveries[start:stop] for start, stop in pairwise([0, *due]))
        return [meter.add(part, end) for part, end in zip(parts, ends, strict=True)]
