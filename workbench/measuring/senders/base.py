"""What every sender takes and gives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from agecode.formulations.device import SenderName
from agecode.formulations.numerics import Floats, Ints, Mask
from agecode.formulations.order import EMPTY_RANK
from agecode.formulations.problem import Problem

NOTHING = EMPTY_RANK - 1  # as a rank: what the link has carried before its first packet


@dataclass(frozen=True, eq=False)
class Offers:
    """The updates that the policy passes, and the packet that each would make.

    `arrivals` are their positions among all updates. `carried` is the value's rank in the source,
    or EMPTY_RANK. `service` is the packet's airtime, and `busy` how long it keeps the transmitter
    from sending another. `failures` is how many of an update's packets are lost before one
    arrives. Only a deadband needs `readings`, and `middles`, which are what the packets stand for.
    """

    arrivals: Ints
    carried: Ints
    service: Floats
    busy: Floats
    failures: Floats
    readings: Floats | None = None
    middles: Floats | None = None

    def __getitem__(self, kept: Mask | Ints | slice) -> "Offers":
        columns = vars(self).items()
        return Offers(**{name: each[kept] for name, each in columns if each is not None})

    def followed_by(self, later: "Offers") -> "Offers":
        columns = [(name, each) for name, each in vars(self).items() if each is not None]
        return Offers(**{name: np.append(each, getattr(later, name)) for name, each in columns})


@dataclass(frozen=True)
class Stretch:
    """The time over which some updates are offered: up to `until`, with more to come or not.

    Times that are within `slack` of each other are the same instant.
    """

    until: float
    is_final: bool = False
    slack: float = 0.0

    def following(self, times: Floats) -> Iterable[float]:
        """For each update, when the next takes its place. A log's last one is never replaced."""
        return np.append(times, math.inf if self.is_final else self.until)[1:].data


@dataclass
class LinkState:
    """What a sender remembers of its last packet: when it began and what it carried."""

    free_at: float = -math.inf
    began: float = -math.inf
    carried: int = NOTHING
    middle: float = math.nan
    repeats_left: float = 0


@dataclass(frozen=True, eq=False)
class Resends:
    """After an update's first packet: `repeats` back to back, and then `beats` a period apart.

    They are counted and not listed, so a short heartbeat takes no memory.
    """

    repeats: Floats
    beats: Floats
    busy: Floats
    period: Floats


@dataclass(frozen=True, eq=False)
class Schedule:
    """Which offers are sent, and when the first packet of each starts.

    `blocked` counts those lost to a busy link. `holds_last` says that the last offer may still
    be sent after the stretch.
    """

    chosen: Ints
    starts: Floats
    blocked: int
    holds_last: bool = False
    resends: Resends | None = None

    @property
    def counts(self) -> Floats:
        """How many packets carry each chosen update."""
        if self.resends is None:
            return np.ones(self.chosen.size)
        return 1 + self.resends.repeats + self.resends.beats

    def starts_after(self, earlier: Floats) -> Floats:
        """For each chosen update, the start of the packet that follows so many earlier ones."""
        resends = self.resends
        if resends is None:
            return self.starts
        repeats = np.minimum(earlier, resends.repeats)
        beats = np.minimum(earlier - repeats, resends.beats)
        return self.starts + repeats * resends.busy + beats * resends.period


@dataclass(frozen=True)
class Sender(ABC):
    """A rule for sending. Its fields are its settings, and `name` is what users call it."""

    name: ClassVar[SenderName]
    #: What becomes of a blocked update, to follow "of the values sent".
    blocked_phrase: ClassVar[str] = "were replaced while they waited"
    #: Whether codes are designed and proven for this sender.
    is_designed_for: ClassVar[bool] = False

    @abstractmethod
    def schedule(
        self, times: Floats, offers: Offers, link: LinkState, stretch: Stretch
    ) -> Schedule:
        """Send what is offered at these ascending times, and bring `link` up to date."""

    @abstractmethod
    def predicted_age(self, problem: Problem, lengths: Floats) -> float | None:
        """The model's average age with this sender, or None where there is no formula."""

    def at_infinite_rate(self, offers: Offers, link: LinkState) -> Offers:
        """The offers that are sent if a new one is there whenever the link is idle."""
        return offers

    @property
    def phrase(self) -> str:
        """The sender and its settings, for a report."""
        return self.name
