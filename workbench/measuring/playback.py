"""A log's own updates over the link, from its first update to its last."""

from itertools import pairwise

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.measuring.log import Timeline
from agecode.measuring.receiver import AgeMeter, AgeTotals
from agecode.measuring.senders import Sender
from agecode.measuring.transmitter import Deliveries, Transmitter
from agecode.solvers.solution import Solution

_FEWEST_TEETH, _MOST_TEETH = 12, 5000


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
        meter, ends = AgeMeter(threshold, start=0.0), [*cuts, self.timeline.span]
        due = np.searchsorted(self.deliveries.times, np.add(ends, self.timeline.slack), "right")
        parts = (self.deliveries[start:stop] for start, stop in pairwise([0, *due]))
        return [meter.add(part, end) for part, end in zip(parts, ends, strict=True)]

    def telling_stretch(self, age: float) -> Floats:
        """Rows of a time and the latest update's birth, over a stretch that shows why `age` is so.

        It lies around the tooth of the sawtooth that has half of the area in larger ones, and has
        the width that brings its own average nearest to `age`.
        """
        span = self.timeline.span
        within: Deliveries = self.deliveries[self.deliveries.times < span]
        times = np.concatenate([[0], within.times, [span]])
        born = np.concatenate([[0], within.born, within.born[-1:] if within.born.size else [0]])
        gaps = np.diff(times)
        areas = gaps * (times[1:] - born[:-1] - gaps / 2)
        by_size = np.argsort(areas)
        typical = by_size[np.searchsorted(np.cumsum(areas[by_size]), areas.sum() / 2)]
        widths = np.minimum(np.arange(_FEWEST_TEETH, _MOST_TEETH + 1), gaps.size)
        starts = np.clip(typical - widths // 2, 0, gaps.size - widths)
        totals, stops = np.append(0, np.cumsum(areas)), starts + widths
        averages = (totals[stops] - totals[starts]) / (times[stops] - times[starts])
        best = np.argmin(np.maximum(np.abs(averages / age - 1), 0.05))  # the shortest that is near
        return np.column_stack([times, born])[starts[best] : stops[best] + 1]
