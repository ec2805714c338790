"""What a user asks of `tune`: a goal to minimise, and the requirements on the device."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from agecode.formulations.device import SENDERS, SenderName
from agecode.formulations.errors import InputError
from agecode.formulations.symbols import seconds_text

TuningGoal = Literal["wrong", "error", "age"]
GOALS: tuple[TuningGoal, ...] = get_args(TuningGoal)
FIGURE_NAMES = {"wrong": "share of the time wrong", "error": "RMS error", "age": "age"}

TIE = 0.01  # figures within this share of each other are as good as equal
CLEAR_WIN = 0.05  # the share by which a code must beat the plain device on each held-out part


def checked_goal(goal: object) -> TuningGoal:
    if not (isinstance(goal, str) and goal in GOALS):
        raise InputError(f"The goal must be 'wrong', 'error' or 'age', not {goal!r}.")
    return goal


def pooled(figures: Sequence[float], spans: Sequence[float], goal: TuningGoal) -> float:
    """The figure over several parts of a log together, from each part's figure and duration."""
    if goal == "error":
        return math.sqrt(np.average(np.square(figures), weights=spans))
    return float(np.average(figures, weights=spans))


def figure_text(figure: float, goal: TuningGoal) -> str:
    if goal == "age":
        return seconds_text(figure)
    if goal == "error":
        return f"{figure:#.4g}".rstrip(".")
    return f"{100 * figure:#.3g}".rstrip(".") + "%"


@dataclass(frozen=True)
class Requirements:
    """The checked arguments of `tune`. `k`, `sender`, `bin` and `min_coverage` may be None.

    `settings` are those of the sender that the user fixed, and `design` the keywords of `Problem`.
    """

    goal: TuningGoal
    k: int | Literal["all"] | None
    sender: SenderName | None
    settings: Mapping[str, Any]
    bin: float | None
    send: tuple[Hashable, ...]
    reserve: tuple[Hashable, ...]
    clamp: bool
    min_coverage: float | None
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
        """Whether every value gets a codeword, as it does unless the user allows otherwise."""
        if self.k is not None:
            return self.k == "all"
        return self.has_bins or self.min_coverage in (None, 1)

    @property
    def loss(self) -> float:
        return float(self.design["loss"])
