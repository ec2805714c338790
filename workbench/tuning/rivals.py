"""What a tuned device is held against."""

from dataclasses import dataclass

import numpy as np

from agecode.formulations.device import SenderName
from agecode.measuring.log import Timeline
from agecode.measuring.receiver import rms_over_time
from agecode.simulation import Simulation
from agecode.tuning.search import Search
from agecode.tuning.trials import FIGURE_OF, Trial, TuningGoal, chosen_among

CHOICE = "the choice"
OTHER_SENDER = "another sender"
FIXED_LENGTH = "fixed length"
NEVER_LISTENING = "never listening"
INFINITELY_FAST = "infinitely fast link"


@dataclass(frozen=True)
class Measured:
    """One way to serve the receiver, and its figures on the log. What does not apply is None."""

    name: str
    sender: SenderName | None
    k: int
    bin: float | None
    age: float
    wrong_share: float
    rms_error: float | None
    airtime_share: float
    delivered: int
    repeats: int = 0
    heartbeat: float | None = None
    deadband: float = 0.0

    def score(self, goal: TuningGoal) -> float:
        return float(getattr(self, FIGURE_OF[goal]))


def measured(name: str, run: Simulation) -> Measured:
    code = run.solution
    figures = run.age, run.wrong_share, run.rms_error, run.airtime_share, run.delivered
    return Measured(name, run.sender, code.k, code._device.bin, *figures, **code._device.settings)


def rivals_of(chosen: Trial, search: Search) -> list[Measured]:
    seed = search.wishes.seed
    rivals = []
    for sender in search.wishes.senders:
        if sender != chosen.sender:
            best = chosen_among(trial for trial in search.trials if trial.sender == sender)
            rivals.append(measured(OTHER_SENDER, best.replay(seed)))
    if search.fixed:
        rivals.append(measured(FIXED_LENGTH, chosen_among(search.fixed).replay(seed)))
    return [*rivals, never_listening(chosen.alphabet.timeline), infinitely_fast(chosen)]


def never_listening(timeline: Timeline) -> Measured:
    """A receiver that holds the best constant: the longest-lasting value, or the mean reading."""
    gaps = np.diff(timeline.times)
    right = np.bincount(timeline.ranks[:-1], gaps).max() / timeline.span
    error = None
    if timeline.readings is not None:
        is_number = ~np.isnan(timeline.readings[:-1])
        mean = np.average(timeline.readings[:-1][is_number], weights=gaps[is_number])
        error = rms_over_time(timeline.readings - mean, timeline.times)
    wrong = max(0.0, float(1 - right))
    return Measured(NEVER_LISTENING, None, 0, None, timeline.span / 2, wrong, error, 0.0, 0)


def infinitely_fast(chosen: Trial) -> Measured:
    """Every update arrives at once. What remains is the gaps between updates, and the bins."""
    alphabet = chosen.alphabet
    timeline = alphabet.timeline
    gaps = np.diff(timeline.times)
    age = float(gaps @ gaps) / 2 / timeline.span
    error = None
    if timeline.readings is not None and timeline.middles is not None:
        error = rms_over_time(timeline.readings - timeline.middles[timeline.ranks], timeline.times)
    count = len(alphabet.source)
    width = chosen.device.bin
    return Measured(INFINITELY_FAST, None, count, width, age, 0.0, error, 0.0, timeline.times.size)
