"""What a measurement gives. The simulator and the replay are in measuring/."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from agecode.formulations.device import SETTINGS, SenderName
from agecode.formulations.numerics import Floats, Ints
from agecode.measuring.log import Timeline
from agecode.measuring.scheme import Scheme
from agecode.measuring.transmitter import Deliveries
from agecode.solvers.solution import Solution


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
class Simulation:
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
        The share of the time that the receiver's value was not the source's latest.
    rms_error : float or None
        In a replay of a code with bins, the root of the mean squared distance from the raw reading
        to the middle of the bin last received.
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
    repeats, heartbeat, deadband
        The sender's settings.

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
    # The defaults are what a run pickled by an earlier version shows: it did not measure these.
    peak_age: float = math.nan
    wrong_share: float = math.nan
    above_threshold: float | None = None
    offered: int = 0
    _counts: Ints | None = field(default=None, repr=False)
    _unknown: tuple[Hashable, ...] = field(default=(), repr=False)
    _stretch: Floats | None = field(default=None, repr=False)  # what those kept of a course
    airtime_share: float = math.nan
    sender: SenderName = "blocking"
    _course: Course | None = field(default=None, repr=False)
    rms_error: float | None = None
    _streams: Mapping[Hashable, StreamRun] | None = field(default=None, repr=False)
    repeats: int = 0
    heartbeat: float | None = None
    deadband: float = 0.0
    packets: int = 0

    @property
    def _scheme(self) -> Scheme:
        """The code, with the sender and the settings that were run."""
        settings = {name: getattr(self, name) for name in SETTINGS}
        device = replace(self.solution._device, sender=self.sender, **settings)
        return Scheme.of(self.solution, device)

    @property
    def ages(self) -> dict[Hashable, float]:
        return {name: run.age for name, run in (self._streams or {}).items()}

    @property
    def predicted_age(self) -> float | None:
        return self._scheme.predicted_age

    @cached_property
    def by_symbol(self) -> Mapping[Hashable, Traffic]:
        if self._counts is None:
            return {}
        symbols = (*self.solution.problem.source.symbols, *self._unknown)
        return dict(zip(symbols, map(Traffic, *self._counts.tolist()), strict=True))
