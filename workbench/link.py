"""A link that blocks arrivals while busy, and the age at its receiver.

Nothing here knows the age formula or that cycles renew: this is their check.
"""

import math
from dataclasses import dataclass

import numpy as np

from agecode.formulations.numerics import Floats, Ints, Mask
from agecode.formulations.problem import EMPTY_RANK
from agecode.solvers.solution import Solution

_TRACED = 200
UNKNOWN = -1  # the rank of a value that the source does not have


@dataclass(frozen=True, eq=False)
class Packets:
    """What the arrivals that the policy passes would send, if they found the link idle."""

    arrivals: Ints
    service: Floats
    resets: Mask


class Transmitter:
    """Applies a solution's policy and code to values, given by their rank in the source."""

    def __init__(self, solution: Solution) -> None:
        problem = solution.problem
        self.unsent = problem.policy.unsent
        self.chances = np.append(problem.send_probabilities, 0)
        self.is_random = bool(((self.chances > 0) & (self.chances < 1)).any())
        self.service = np.full(self.chances.size, np.nan)
        self.service[problem.ranks] = (solution.lengths + problem.overhead) / problem.bit_rate
        self.has_empty = not math.isnan(self.service[EMPTY_RANK])

    def packets(self, ranks: Ints, rng: np.random.Generator) -> Packets:
        sent = self.chances[ranks] > (rng.random(ranks.size) if self.is_random else 0)
        if not self.has_empty:
            arrivals = np.flatnonzero(sent)
            return Packets(arrivals, self.service[ranks[arrivals]], np.ones(arrivals.size, bool))
        service = self.service[np.where(sent, ranks, EMPTY_RANK)]
        return Packets(np.arange(ranks.size), service, sent | (self.unsent == "reset"))


class Link:
    """Carries packets one at a time, and integrates the age from the first delivery to the last."""

    def __init__(self) -> None:
        self.free_at = -math.inf
        self.delivered = 0
        self.blocked = 0
        self.trace = np.empty((0, 2))  # the first deliveries' times, and when each was generated
        self._latest = np.empty((0, 2))
        self._origin = 0.0

    def offer(self, times: Floats, packets: Packets, slack: float = 0) -> tuple[float, float]:
        """Take arrivals in time order; return the area under the age and the time it spans.

        An arrival at the instant of a delivery, or within `slack` before it, is accepted.
        """
        ends = times + packets.service
        # A packet that takes no time must still hand over to a later arrival.
        following = np.maximum(np.searchsorted(times, ends - slack), np.arange(1, times.size + 1))
        at, steps, accepted = int(np.searchsorted(times, self.free_at - slack)), following.data, []
        while at < len(steps):
            accepted.append(at)
            at = steps[at]
        self.blocked += times.size - len(accepted)
        if not accepted:
            return 0.0, 0.0
        chosen = np.array(accepted)
        self.free_at = float(ends[chosen[-1]])
        chosen = chosen[packets.resets[chosen]]
        self.delivered += chosen.size
        fresh = np.column_stack([ends[chosen], times[chosen]])
        if len(self.trace) < _TRACED:
            self.trace = np.concatenate([self.trace, fresh[:_TRACED] + self._origin])
        deliveries = np.concatenate([self._latest, fresh])
        self._latest = deliveries[-1:]
        gaps, ages = np.diff(deliveries[:, 0]), (deliveries[:, 0] - deliveries[:, 1])[:-1]
        return float((gaps * (ages + gaps / 2)).sum()), float(gaps.sum())

    def move_origin(self, by: float) -> None:
        """Count later times from `by`, so that a long run does not lose digits."""
        self.free_at -= by
        self._latest = self._latest - by
        self._origin += by
