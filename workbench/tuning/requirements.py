"""What a user asks of `tune`."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from agecode.formulations.device import SENDERS, SenderName
from agecode.tuning.goals import TuningGoal


@dataclass(frozen=True)
class Requirements:
    """The checked arguments of `tune`. `k`, `sender` and `bin` are None unless they are fixed.

    `settings` are those of the sender that the user fixed, and `design` the keywords of `Problem`.
    """

    goal: TuningGoal
    k: int | Literal["all"] | None
    sender: SenderName | None
    settings: Mapping[str, Any]
    bin: float | None
    send: tuple[Hashable, ...]
    reserve: tuple[Hashable, ...]
    min_coverage: float
    max_airtime: float
    seed: int
    design: Mapping[str, Any]

    @property
    def senders(self) -> tuple[SenderName, ...]:
        """The senders that may be chosen."""
        return SENDERS if self.sender is None else (self.sender,)

    @property
    def likely_senders(self) -> tuple[SenderName, ...]:
        """The senders that usually suit the goal. Silence costs age, but not a right value."""
        if self.sender is not None:
            return (self.sender,)
        return ("blocking", "latest") if self.goal == "age" else ("changes",)

    @property
    def has_bins(self) -> bool:
        return self.bin is not None or self.goal == "error"

    @property
    def chooses_bins(self) -> bool:
        return self.bin is None and self.goal == "error"

    @property
    def sends_all(self) -> bool:
        return self.k == "all" or (self.k is None and self.has_bins)

    @property
    def loss(self) -> float:
        return float(self.design["loss"])
