"""A transmitter with a code, on a link that carries one packet at a time."""

import math
from dataclasses import dataclass

import numpy as np

from agecode.formulations.device import Sender
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints, Mask
from agecode.formulations.problem import EMPTY_RANK
from agecode.formulations.streams import Streams
from agecode.measuring.senders import from_the_slot, unblocked
from agecode.solvers.solution import Solution


@dataclass(frozen=True, eq=False)
class Packets:
    """What the arrivals that the policy passes would send, if they found the link idle.

    `carried` is the value's rank in the source, or EMPTY_RANK. `busy` is how long the packet would
    keep the transmitter from sending another, and `lost` whether it would fail to arrive.
    """

    arrivals: Ints
    carried: Ints
    service: Floats
    busy: Floats
    lost: Mask

    def __getitem__(self, kept: Mask | Ints) -> "Packets":
        return Packets(*(each[kept] for each in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Deliveries:
    """The packets that reset the age: when each arrived, when it was born, and what it carried."""

    times: Floats
    born: Floats
    carried: Ints

    def __getitem__(self, kept: Mask | slice) -> "Deliveries":
        return Deliveries(self.times[kept], self.born[kept], self.carried[kept])


class Transmitter:
    """Applies a solution's policy and code to values, given by their rank in the source.

    A rank past the source's last is a value that the source lacks.
    """

    def __init__(self, solution: Solution, rng: np.random.Generator, sender: Sender) -> None:
        self.sender = sender
        problem = solution.problem
        if sender != "blocking" and isinstance(problem.source, Streams):
            raise InputError(f"Streams are measured with the sender 'blocking', not {sender!r}.")
        self.problem = problem
        self.rng = rng
        self.chances = np.append(problem.send_probabilities, 0)
        self.is_random = bool(((self.chances > 0) & (self.chances < 1)).any())
        self.service = np.full(self.chances.size, np.nan)
        self.service[problem.ranks] = (solution.lengths + problem.overhead) / problem.speed
        self.has_empty = not math.isnan(self.service[EMPTY_RANK])
        self.free_at = -math.inf
        self.offered = self.blocked = 0
        self.last = EMPTY_RANK - 1  # what the last packet carried; at first, nothing
        self._waiting: tuple[float, Packets] | None = None
        self._on_air = 0.0
        self._latest = (np.empty(0), np.empty(0))

    def packets(self, ranks: Ints) -> Packets:
        chances = self.chances.take(ranks, mode="clip")
        loss = self.problem.loss
        # Drawn first and for every arrival, so that one seed loses the same updates for any code.
        lost = self.rng.random(ranks.size) < loss if loss else np.zeros(ranks.size, bool)
        sent = chances > (self.rng.random(ranks.size) if self.is_random else 0)
        if self.has_empty:
            arrivals = np.arange(ranks.size)
            carried = np.where(sent, ranks, EMPTY_RANK)
        else:
            arrivals = np.flatnonzero(sent)
            carried = ranks[arrivals]
        service = self.service[carried]
        duty_cycle = self.problem.duty_cycle
        busy = service / duty_cycle if duty_cycle < 1 else service
        return Packets(arrivals, carried, service, busy, lost[arrivals])

    def without_repeats(self, packets: Packets) -> Packets:
        """Those that this sender would send if the link were never busy."""
        if self.sender != "changes":
            return packets
        return packets[packets.carried != np.append(self.last, packets.carried)[:-1]]

    def carry(self, times: Floats, packets: Packets, until: float, slack: float = 0) -> Deliveries:
        """Offer the packets at these ascending times. One that must wait past `until` is kept.

        One that comes at the instant the link falls idle, or within `slack` before, is accepted.
        """
        self.offered += times.size
        if self.sender == "blocking":
            chosen = unblocked(times, times + packets.busy - slack, self.free_at - slack)
            starts = times[chosen]
            blocked = times.size - chosen.size
        else:
            times, packets, chosen, starts, blocked = self._queued(times, packets, until, slack)
        self.blocked += blocked
        born = times[chosen]
        sent = packets[chosen]
        if chosen.size:
            self.free_at = float(starts[-1] + sent.busy[-1])
            self.last = int(sent.carried[-1])
            self._on_air += float(sent.service.sum())
            self._latest = starts[-2:], sent.service[-2:]
        resets = ~sent.lost
        if self.problem.policy.unsent == "no-reset":
            resets &= sent.carried != EMPTY_RANK
        return Deliveries(starts + sent.service, born, sent.carried)[resets]

    def _queued(
        self, times: Floats, packets: Packets, until: float, slack: float
    ) -> tuple[Floats, Packets, Ints, Floats, int]:
        if self._waiting is not None:
            born, kept = self._waiting
            self._waiting = None
            pairs = zip(vars(kept).values(), vars(packets).values(), strict=True)
            times = np.append(born, times)
            packets = Packets(*map(np.concatenate, pairs))
        values = packets.carried if self.sender == "changes" else None
        chosen, starts, replaced = from_the_slot(
            np.append(times, math.inf), packets.busy, values, self.free_at, self.last, slack
        )
        if chosen.size and starts[-1] > until:
            self._waiting = float(times[-1]), packets[chosen[-1:]]
            chosen = chosen[:-1]
            starts = starts[:-1]
        return times, packets, chosen, starts, replaced

    def airtime(self, until: float) -> float:
        """The time on air up to `until`, which is not before the last update."""
        starts, service = self._latest
        return self._on_air - float(np.clip(starts + service - until, 0, service).sum())

    def move_origin(self, by: float) -> None:
        self.free_at -= by
        starts, service = self._latest
        self._latest = starts - by, service
        if self._waiting is not None:
            born, packet = self._waiting
            self._waiting = born - by, packet
