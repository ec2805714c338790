"""One candidate device, and what it measured on the log."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from agecode.formulations.device import SENDERS, Device, SenderName
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats
from agecode.measuring.log import Timeline
from agecode.measuring.playback import Playback
from agecode.measuring.replay import as_simulation
from agecode.measuring.scheme import Scheme
from agecode.simulation import Simulation
from agecode.solvers.certificate import solution_with
from agecode.solvers.solution import Solution
from agecode.tuning.alphabets import Alphabet

TuningGoal = Literal["wrong", "error", "age"]
GOALS: tuple[TuningGoal, ...] = get_args(TuningGoal)
FIGURE_OF = {"wrong": "wrong_share", "error": "rms_error", "age": "age"}
CLOSE = 0.01  # of the best score: within that, the simpler candidate wins

OURS = "ours"
FOR_CHANGES = "ours, for the changes"
HUFFMAN = "Huffman's"
FIXED = "fixed"


def checked_goal(goal: object) -> TuningGoal:
    if not (isinstance(goal, str) and goal in GOALS):
        raise InputError(f"The goal must be 'wrong', 'error' or 'age', not {goal!r}.")
    return goal


@dataclass(frozen=True, eq=False)
class Trial:
    """`designed` is our solution for these symbols, and `kind` says whose the `lengths` are."""

    alphabet: Alphabet
    designed: Solution
    kind: str
    lengths: Floats
    sender: SenderName
    settings: Mapping[str, Any]
    score: float = float("nan")

    @property
    def k(self) -> int:
        return self.designed.k

    @property
    def sends_everything(self) -> bool:
        return self.k == len(self.alphabet.source)

    @property
    def device(self) -> Device:
        bins = self.alphabet.bins
        is_even = bins is not None and self.sends_everything and not np.ptp(self.lengths)
        return Device(self.sender, bins, in_bin_order=is_even, **self.settings)

    @property
    def scheme(self) -> Scheme:
        return Scheme(self.designed.problem, self.lengths, self.device)

    @property
    def solution(self) -> Solution:
        """With the model's age and bound for the trial's own lengths."""
        solution = self.designed
        if self.kind != OURS:
            solution = solution_with(solution.problem, self.lengths)
        return replace(solution, _device=self.device)

    def replay(self, seed: int) -> Simulation:
        playback = Playback(self.scheme, self.alphabet.timeline, seed)
        return as_simulation(playback, self.solution, diagnose=False)

    def score_on(self, timeline: Timeline, goal: TuningGoal, seed: int) -> float:
        playback = Playback(self.scheme, timeline, seed)
        if goal == "age":
            return playback.totals().age
        return playback.wrong_share if goal == "wrong" else playback.rms_error or 0.0


def chosen_among(trials: Iterable[Trial]) -> Trial:
    """The best; or, of those close to it, one that sends every value, with the simplest sender."""
    listed = list(trials)
    least = min(trial.score for trial in listed)
    close = [trial for trial in listed if trial.score <= least * (1 + CLOSE)]
    return min(close, key=lambda t: (not t.sends_everything, SENDERS.index(t.sender), t.score))
