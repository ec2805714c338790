"""All that a measurement needs to know of what it measures."""

from dataclasses import dataclass, replace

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
        return self.sender.predicted_age(self.problem, self.lengths)
