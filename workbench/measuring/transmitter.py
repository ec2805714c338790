"""A transmitter with a code, on a link that blocks arrivals while it is busy."""

import math
from dataclasses import dataclass

import numpy as np

from agecode.formulations.numerics import Floats, Ints, Mask
from agecode.formulations.problem import EMPTY_RANK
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
    lost: Mask | None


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

    def __init__(self, solution: Solution, rng: np.random.Generator) -> None:
        self.problem, self.rng = (problem := solution.problem), rng
        self.chances = np.append(problem.send_probabilities, 0)
        self.is_random = bool(((self.chances > 0) & (self.chances < 1)).any())
        self.service = np.full(self.chances.size, np.nan)
        self.service[problem.ranks] = (solution.lengths + problem.overhead) / problem.speed
        self.has_empty = not math.isnan(self.service[EMPTY_RANK])
        self.free_at = -math.inf
        self.offered = self.blocked = 0

    def packets(self, ranks: Ints) -> Packets:
        chances, loss = self.chances.take(ranks, mode="clip"), self.problem.loss
        # Drawn first and for every arrival, so that one seed loses the same updates for any code.
        lost = self.rng.random(ranks.size) < loss if loss else None
        sent = chances > (self.rng.random(ranks.size) if self.is_random else 0)
        if self.has_empty:
            arrivals, carried = np.arange(ranks.size), np.where(sent, ranks, EMPTY_RANK)
        else:
            arrivals = np.flatnonzero(sent)
            carried = ranks[arrivals]
        service, duty_cycle = self.service[carried], self.problem.duty_cycle
        busy = service / duty_cycle if duty_cycle < 1 else service
        return Packets(arrivals, carried, service, busy, None if lost is None else lost[arrivals])

    def carry(self, times: Floats, packets: Packets, slack: float = 0) -> Deliveries:
        """Offer the packets at these ascending times.

        One that comes at the instant the link falls idle, or within `slack` before, is accepted.
        """
        chosen = _accepted(times, times + packets.busy - slack, self.free_at - slack)
        self.offered += times.size
        self.blocked += times.size - chosen.size
        if chosen.size:
            self.free_at = float(times[chosen[-1]] + packets.busy[chosen[-1]])
        if packets.lost is not None:
            chosen = chosen[~packets.lost[chosen]]
        if self.problem.policy.unsent == "no-reset":
            chosen = chosen[packets.carried[chosen] != EMPTY_RANK]
        born = times[chosen]
        return Deliveries(born + packets.service[chosen], born, packets.carried[chosen])


def _accepted(times: Floats, ends: Floats, free_at: float) -> Ints:
    """The packets that find the link idle. Only those that would block another need a walk."""
    first = int(np.searchsorted(times, free_at))
    blockers = first + np.flatnonzero(ends[first:-1] > times[first + 1 :])
    resumes = np.searchsorted(times, ends[blockers])
    following, at, on_air = np.searchsorted(blockers, resumes).data, 0, []
    while at < len(following):
        on_air.append(at)
        at = following[at]
    walked = np.array(on_air, dtype=np.int64)
    changes = np.zeros(times.size + 1, np.int8)
    changes[blockers[walked] + 1] = 1
    changes[resumes[walked]] = -1
    return first + np.flatnonzero(np.cumsum(changes[first:-1], dtype=np.int8) == 0)
