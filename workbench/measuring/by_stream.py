"""Measuring each stream by itself. A plain source counts as one stream without a name."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from agecode.formulations.numerics import Floats, Ints, Mask
from agecode.formulations.source import Source
from agecode.formulations.streams import Streams, stream_in
from agecode.measuring.receiver import AgeTotals, WrongMeter
from agecode.measuring.transmitter import Deliveries


class Grouping:
    """Which stream each value is of. `unknown` are a log's values that the source lacks."""

    def __init__(self, source: Source, unknown: tuple[Hashable, ...] = ()) -> None:
        self.names: tuple[Hashable, ...] = ()
        self.weights = [1.0]
        self._stream_of: Ints | None = None
        if isinstance(source, Streams):
            self.names = source.names
            self.weights = source.age_weights.tolist()
            position = {name: at for at, name in enumerate(source.names)}
            others = [position.get(stream_in(pair), -1) for pair in unknown]
            self._stream_of = np.append(source.stream_of, np.array(others, np.int64))

    def __len__(self) -> int:
        return len(self.weights)

    def members(self, ranks: Ints) -> list[Mask | slice]:
        """For each stream, which of these values are its own."""
        if self._stream_of is None:
            return [slice(None)]
        streams = self._stream_of[ranks]
        return [streams == at for at in range(len(self))]

    def split(self, deliveries: Deliveries) -> list[Deliveries]:
        return [deliveries[own] for own in self.members(deliveries.carried)]

    def mean(self, values: Sequence[float]) -> float:
        """The mean of one figure for each stream, weighted by the streams' importance."""
        return math.fsum(w * value for w, value in zip(self.weights, values, strict=True))

    def mean_totals(self, totals: Sequence[AgeTotals]) -> AgeTotals:
        """Totals whose ages are the weighted means, and as rough as those of the rarest stream."""
        if len(totals) == 1:
            return totals[0]
        span = self.mean([each.span for each in totals])
        return AgeTotals(
            span=span,
            area=span * self.mean([each.age for each in totals]),
            above=span * self.mean([each.share_above for each in totals]),
            peaks=self.mean([each.peak_age for each in totals]),
            peak_count=1,
            deliveries=min(each.deliveries for each in totals),
        )


class WrongMeters:
    """A `WrongMeter` for each stream, from that stream's first update."""

    def __init__(self, grouping: Grouping) -> None:
        self.grouping = grouping
        self.meters = [WrongMeter() for _ in grouping.weights]

    def add(self, times: Floats, values: Ints, deliveries: Deliveries) -> None:
        members = self.grouping.members(values)
        parts = self.grouping.split(deliveries)
        for meter, own, delivered in zip(self.meters, members, parts, strict=True):
            meter.add(times[own], values[own], delivered, until=float(times[-1]))

    @property
    def has_run(self) -> bool:
        return any(meter.span for meter in self.meters)

    @property
    def share(self) -> float:
        return self.grouping.mean([meter.share for meter in self.meters])

    def move_origin(self, by: float) -> None:
        for meter in self.meters:
            meter.move_origin(by)
