"""What a measurement gives, from the simulator or from a replay."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agecode.formulations.device import Device, HasDevice
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.order import EMPTY_RANK
from agecode.measuring.figures import Figures
from agecode.measuring.log import Timeline
from agecode.measuring.scheme import Scheme
from agecode.measuring.transmitter import Deliveries
from agecode.solvers.solution import Solution

TRACED = 200  # deliveries that a run keeps in full


class Traffic(NamedTuple):
    """How many updates with one value arrived, and how many of them reached the receiver."""

    arrived: int
    delivered: int


@dataclass(frozen=True, eq=False)
class Course:
    """What a plot needs of a replay: its deliveries, how long it lasted, and its updates."""

    deliveries: Deliveries
    span: float
    timeline: Timeline | None = None


@dataclass(frozen=True, eq=False)
class StreamRun:
    """One stream's age, with what a plot needs of it."""

    age: float
    trace: Floats
    course: Course | None = None


@dataclass(frozen=True, eq=False)
class Simulation(Figures, HasDevice):
    """What `simulate` or `replay` measured.

    Attributes
    ----------
    age, predicted_age : float
        The average age that was measured, and the model's. That is None for a sender without
        a formula.
    ages : mapping
        With `Streams`, each one's average age. `age`, `peak_age`, `wrong_share` and
        `above_threshold` are then means over the streams, weighted by importance.
    interval : pair of floats, or None
        The 95% interval of a simulated age. A replay has none.
    peak_age : float
        The mean age just before a delivery.
    wrong_share : float
        The share of the time that the receiver's value was not the source's latest. A reading
        that is clamped counts as wrong.
    rms_error : float or None
        In a replay of a code with bins, the root of the mean squared distance from the raw reading
        to the middle of the bin last received.
    out_of_range_share : float or None
        In a replay of bins from `tune`, the share of the time that the reading lay beyond them.
    airtime_share : float
        The share of the time that the transmitter was on air.
    above_threshold : float or None
        The share of the time that the age exceeded `threshold`, if one was given.
    updates, offered, blocked, delivered : int
        How many updates arrived, were passed by the policy, were lost to a busy link, and got
        through. An update that is sent again gets through only once.
    packets : int
        How many packets went on air, with repeats, heartbeats and those that were lost.
    by_symbol : mapping
        For each value, its counts `arrived` and `delivered`.
    notes : tuple of str
        Why the interval may mislead, or the model fit badly.
    solution, sender, trace
        The code and the sender that were run, and when its first updates were delivered and born.
    repeats, heartbeat, deadband, device
        The sender's settings, and the record that holds them with the sender and the bins.

    Examples
    --------
    >>> import agecode as ac
    >>> solution = ac.solve(ac.Problem({"ok": 3, "hot": 1}, 1, integer=True))
    >>> ac.replay(solution, [0, 0.5, 3], ["ok", "hot", "ok"]).by_symbol["hot"]
    Traffic(arrived=1, delivered=0)
    """

    interval: tuple[float, float] | None
    above_threshold: float | None
    updates: int
    offered: int
    blocked: int
    notes: tuple[str, ...]
    solution: Solution = field(repr=False)
    device: Device = field(repr=False)
    trace: Floats = field(repr=False)
    _counts: Ints | None = field(repr=False)
    _streams: Mapping[Hashable, StreamRun] | None = field(repr=False)
    _unknown: tuple[Hashable, ...] = field(default=(), repr=False)
    _course: Course | None = field(default=None, repr=False)
    # Rows of a time and a birth to plot, where no course was kept to choose them from.
    _stretch: Floats | None = field(default=None, repr=False)

    @property
    def ages(self) -> dict[Hashable, float]:
        return {name: run.age for name, run in (self._streams or {}).items()}

    @property
    def predicted_age(self) -> float | None:
        return Scheme.of(self.solution, self.device).predicted_age

    @cached_property
    def by_symbol(self) -> Mapping[Hashable, Traffic]:
        if self._counts is None:
            return {}
        symbols = (*self.solution.problem.source.symbols, *self._unknown)
        return dict(zip(symbols, map(Traffic, *self._counts.tolist()), strict=True))


def count_traffic(counts: Ints, ranks: Ints, deliveries: Deliveries) -> None:
    """Add each value's arrivals to the first row of `counts`, and its deliveries to the second."""
    np.add.at(counts[0], ranks, 1)
    np.add.at(counts[1], deliveries.carried[deliveries.carried != EMPTY_RANK], 1)


def traced(deliveries: Deliveries) -> Floats:
    """Rows of a delivery's time and its update's birth, for the first few."""
    return np.column_stack([deliveries.times[:TRACED], deliveries.born[:TRACED]])
