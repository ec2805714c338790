"""A log's own updates over the link, from its first update to its last."""

from copy import copy

import numpy as np

from agecode.formulations.numerics import Mask
from agecode.measuring.by_stream import Grouping, WrongMeters
from agecode.measuring.figures import Figures
from agecode.measuring.log import Timeline
from agecode.measuring.receiver import AgeMeter, AgeTotals, out_of_range_share, rms_error
from agecode.measuring.scheme import Scheme
from agecode.measuring.senders.base import NOTHING, Stretch
from agecode.measuring.transmitter import Deliveries, Transmitter, drawn_failures


class Playback:
    """One run of a scheme over a log's timeline. Each figure is worked out when it is asked for.

    The receiver starts with the first update at age zero, so every code has the same time.
    """

    def __init__(self, scheme: Scheme, timeline: Timeline, seed: int = 0) -> None:
        self.scheme = scheme
        self.timeline = timeline
        self.grouping = Grouping(scheme.problem.source, timeline.unknown)
        self.link = Transmitter(scheme, np.random.default_rng(seed))
        offers = self.link.offers_of_log(timeline)
        whole_log = Stretch(timeline.span, is_final=True, slack=timeline.slack)
        self._sent = self.link.send(timeline.times[offers.arrivals], offers, whole_log)
        self.deliveries = self._sent.deliveries(self._sent.offers.failures)

    def with_losses_of(self, seed: int) -> "Playback":
        """The same packets on air, with those lost that a playback from this seed would lose."""
        rng = np.random.default_rng(seed)
        failures = drawn_failures(rng, self.scheme.problem.loss, self.timeline.times.size)
        other = copy(self)
        other.deliveries = self._sent.deliveries(failures[self._sent.offers.arrivals])
        return other

    @property
    def parts(self) -> list[Deliveries]:
        """Each stream's deliveries."""
        return self.grouping.split(self.deliveries)

    @property
    def age(self) -> float:
        return self.totals().age

    @property
    def airtime_share(self) -> float:
        span = self.timeline.span
        return min(1.0, max(0.0, self.link.airtime(span) / span))

    @property
    def wrong_share(self) -> float:
        times = self.timeline.times
        true = self.timeline.ranks
        is_lost = clamped_updates(self.scheme, self.timeline) | self._lack_codewords
        if is_lost.any():
            # The receiver starts with the first symbol, but is never right about such a value.
            times = np.append(0, times)
            true = np.append(true[0], np.where(is_lost, NOTHING, true))
        meters = WrongMeters(self.grouping)
        meters.add(times, true, self.deliveries)
        return meters.share

    @property
    def _lack_codewords(self) -> Mask:
        """Which updates have a value that is never sent. Streams need each value's own rank."""
        lacks = self.link.chances.take(self.timeline.ranks, mode="clip") == 0
        return np.asarray(lacks & (not self.grouping.names))

    @property
    def rms_error(self) -> float | None:
        return rms_error(self.timeline, self.deliveries)

    def figures(self, totals: AgeTotals | None = None) -> Figures:
        """All figures of the run. Passing its `totals` spares working them out again."""
        totals = totals or self.totals()
        return Figures(
            age=totals.age,
            peak_age=totals.peak_age,
            wrong_share=self.wrong_share,
            rms_error=self.rms_error,
            airtime_share=self.airtime_share,
            packets=self.link.packets,
            delivered=self.deliveries.times.size,
            out_of_range_share=out_of_range_share(self.timeline, self.scheme.device.bins),
        )

    def totals(self, threshold: float | None = None) -> AgeTotals:
        return self.grouping.mean_totals(self.totals_by_stream(threshold))

    def totals_by_stream(self, threshold: float | None = None) -> list[AgeTotals]:
        span = self.timeline.span
        totals = []
        for part in self.parts:
            due = np.searchsorted(part.times, span + self.timeline.slack, "right")
            totals.append(AgeMeter(threshold, start=0.0).add(part[:due], span))
        return totals


def clamped_updates(scheme: Scheme, timeline: Timeline) -> Mask:
    """Which of a log's updates the device sends as a bin that does not hold them."""
    bins = scheme.device.bins
    if bins is None or not bins.clamps or timeline.readings is None:
        return np.zeros(timeline.times.size, bool)
    return bins.are_beyond(timeline.readings)
