"""All that a measurement needs to know of what it measures."""

from dataclasses import dataclass, replace

import numpy as np

from agecode.formulations.device import Device, SenderName
from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem
from agecode.measuring.senders import Sender, device_with, sender_of
from agecode.solvers.solution import Solution


@dataclass(frozen=True, eq=False)
class Scheme:
    """A problem, lengths for its symbols, and a device. Unlike a `Solution`, it claims no age."""

    problem: Problem
    lengths: Floats
    device: Device

    @classmethod
    def of(cls, solution: Solution, device: Device | None = None) -> "Scheme":
        """A solution's code, on its own device or another."""
        return cls(solution.problem, solution.lengths.astype(float), device or solution.device)

    def with_sender(self, name: SenderName) -> "Scheme":
        return replace(self, device=device_with(self.device, name))

    @property
    def sender(self) -> Sender:
        return sender_of(self.device)

    @property
    def predicted_age(self) -> float | None:
        return self.sender.predicted_age(self.problem, self.sent_lengths)

    @property
    def sent_lengths(self) -> Floats:
        """The lengths on air. An end bin's has one digit more, to say that the reading is in it."""
        bins = self.device.bins
        if bins is None or bins.ends is None or not bins.escapes:
            return self.lengths
        known = self.problem.source.ranks
        ends = [known[name] for name in map(bins.name, bins.ends) if name in known]
        return np.asarray(self.lengths + np.isin(self.problem.ranks, ends))
