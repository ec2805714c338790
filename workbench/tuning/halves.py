"""Whether a choice made on the past holds for the future."""

from dataclasses import dataclass, replace

import numpy as np

from agecode.formulations.device import Bins, SenderName
from agecode.formulations.errors import InfeasibleError, InputError
from agecode.measuring.log import Log
from agecode.solvers.deadline import Deadline
from agecode.solvers.sweep import Progress
from agecode.tuning.rivals import never_listening
from agecode.tuning.search import Search, Wishes
from agecode.tuning.trials import Trial


@dataclass(frozen=True)
class SecondHalf:
    """What the first half of a log alone chooses, and how that does on the second half.

    `score` is its figure there, `whole_score` that of the choice made on the whole log, and
    `constant_score` that of the best constant. `unseen_share` is the share of the second half's
    updates whose value the first half lacks; with bins, that of the readings that were clamped.
    """

    sender: SenderName
    k: int
    bin: float | None
    score: float
    whole_score: float
    constant_score: float
    unseen_share: float


def second_half(
    log: Log, chosen: Trial, wishes: Wishes, deadline: Deadline, progress: Progress
) -> SecondHalf | None:
    """None if a half is too short to be a log, or the first cannot meet the wishes."""
    order = np.argsort(log.times, kind="stable")
    try:
        first, second = (log.part(rows) for rows in np.array_split(order, 2))
        early = Search(first, wishes, deadline, progress).chosen
    except (InputError, InfeasibleError):
        return None

    def score_of(trial: Trial) -> float:
        timeline = second.timeline(trial.alphabet.source, trial.alphabet.bins)
        return trial.score_on(timeline, wishes.goal, wishes.seed)

    own_timeline = second.timeline(chosen.alphabet.source, chosen.alphabet.bins)
    return SecondHalf(
        sender=early.sender,
        k=early.k,
        bin=early.device.bin,
        score=score_of(early),
        whole_score=score_of(chosen),
        constant_score=never_listening(own_timeline).score(wishes.goal),
        unseen_share=_unseen_share(first, second, early.alphabet.bins),
    )


def _unseen_share(first: Log, second: Log, bins: Bins | None) -> float:
    if bins is None or second.readings is None:
        seen = first.source.ranks
        return sum(value not in seen for value in second.values) / len(second)
    unclamped = replace(bins, ends=None).indices(second.readings)
    return float(np.mean(unclamped != bins.indices(second.readings)))
