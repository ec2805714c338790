"""Scoring candidates: on the whole log, and on its held-out parts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from agecode.formulations.errors import InputError
from agecode.measuring.baselines import never_listening
from agecode.measuring.figures import figure_of
from agecode.measuring.log import Log, Timeline
from agecode.measuring.playback import Playback
from agecode.measuring.scheme import Scheme
from agecode.solvers.deadline import Deadline
from agecode.tuning.candidates import Candidate, Fitter
from agecode.tuning.goals import CLEAR_WIN, TuningGoal, pooled
from agecode.tuning.hold_out import SecondHalf, splits_of, with_fair_start
from agecode.tuning.requirements import Requirements

HELD_OUT_PARTS = 3
# Losses are drawn until so many changes have met them, or so many rows have been replayed.
_ENOUGH_CHANGES = 200_000
_MOST_ROWS = 2_000_000
_FEWEST_DRAWS = 4
_MOST_DRAWS = 100


@dataclass(frozen=True)
class Score:
    """All that a search keeps of a candidate. `parts` has its figure on each held-out part."""

    figure: float
    airtime_share: float
    sends_all: bool
    parts: tuple[float, ...] = ()

    def clearly_beats(self, other: "Score") -> bool:
        """Whether this wins by a clear margin on every held-out part, and on them together.

        One part may be an exact draw, as when the earlier rows made the same code of both.
        """
        pairs = zip(self.parts, other.parts, strict=True)
        wins = [own <= (1 - CLEAR_WIN) * theirs for own, theirs in pairs if own != theirs]
        wins_each = all(wins) and len(wins) >= len(self.parts) - 1
        return wins_each and self.figure < (1 - CLEAR_WIN) * other.figure


class Scorer:
    """Replays candidates on one log. InputError says why one cannot be made from its rows."""

    def __init__(self, log: Log, requirements: Requirements, deadline: Deadline) -> None:
        self.log = log
        self.requirements = requirements
        self.deadline = deadline
        self.whole = Fitter(log, requirements, deadline)
        self.splits = splits_of(log, HELD_OUT_PARTS + 1)
        self._fitters = [self._fitter_on(split.earlier) for split in self.splits]
        self.draws = _draws_for(log) if requirements.loss else 1

    def _fitter_on(self, earlier: Log) -> Fitter:
        return Fitter(earlier, self.requirements, self.deadline, is_part=True)

    def playbacks(self, scheme: Scheme, timeline: Timeline) -> Iterator[Playback]:
        """One for each draw of the losses. They are the replays from the seed and those after."""
        seed = self.requirements.seed
        first = Playback(scheme, timeline, seed)
        yield first
        yield from map(first.with_losses_of, range(seed + 1, seed + self.draws))

    def on_whole_log(self, candidate: Candidate) -> Score:
        timeline = self.whole.alphabet(candidate.bin_count).timeline
        return self._score(self.whole.scheme(candidate), timeline, self.requirements.goal)

    def held_out(self, candidate: Candidate, goal: TuningGoal | None = None) -> Score:
        """The score on each held-out part of the candidate as made from the rows before that."""
        if not self.splits:
            raise InputError("The log is too short to hold rows out.")
        goal = goal or self.requirements.goal
        scores = [
            self._score_after(fitter, split.later, candidate, goal)
            for split, fitter in zip(self.splits, self._fitters, strict=True)
        ]
        spans = [split.span for split in self.splits]
        parts = tuple(score.figure for score in scores)
        return Score(
            figure=pooled(parts, spans, goal),
            airtime_share=float(np.average([each.airtime_share for each in scores], weights=spans)),
            sends_all=all(score.sends_all for score in scores),
            parts=parts,
        )

    def held_out_constant(self, candidate: Candidate, goal: TuningGoal) -> float:
        """The held-out figure of a receiver that never listens, in a candidate's symbols."""
        parts = [
            _constant_on(split.later, fitter, candidate, goal)
            for split, fitter in zip(self.splits, self._fitters, strict=True)
        ]
        return pooled(parts, [split.span for split in self.splits], goal)

    def unseen_shares(self, candidate: Candidate) -> list[float]:
        """For each held-out part, the share of its updates that the earlier rows did not cover."""
        pairs = zip(self.splits, self._fitters, strict=True)
        return [split.unseen_share(fitter.alphabet(candidate.bin_count)) for split, fitter in pairs]

    def second_half(self, candidate: Candidate) -> SecondHalf:
        halves = splits_of(self.log, 2)
        if not halves:
            raise InputError("The log is too short to hold its second half out.")
        (split,) = halves
        goal = self.requirements.goal
        fitter = self._fitter_on(split.earlier)
        early = fitter.scheme(candidate)
        return SecondHalf(
            sender=candidate.sender,
            k=early.problem.k,
            bin=early.device.bin,
            score=self._score_after(fitter, split.later, candidate, goal).figure,
            whole_score=self._score_on(split.later, self.whole.scheme(candidate), goal).figure,
            constant_score=_constant_on(split.later, fitter, candidate, goal),
            unseen_share=split.unseen_share(fitter.alphabet(candidate.bin_count)),
        )

    def _score_after(
        self, fitter: Fitter, later: Log, candidate: Candidate, goal: TuningGoal
    ) -> Score:
        """The score of a candidate on the rows that follow those that it is made from."""
        scheme = fitter.scheme(candidate)
        earlier = fitter.alphabet(candidate.bin_count).timeline
        timeline = later.timeline(scheme.problem.source, scheme.device.bins)
        return self._score(scheme, with_fair_start(timeline, earlier, scheme.problem.ranks), goal)

    def _score_on(self, log: Log, scheme: Scheme, goal: TuningGoal) -> Score:
        return self._score(scheme, log.timeline(scheme.problem.source, scheme.device.bins), goal)

    def _score(self, scheme: Scheme, timeline: Timeline, goal: TuningGoal) -> Score:
        total = 0.0
        for playback in self.playbacks(scheme, timeline):
            total += figure_of(playback, goal)
        sends_all = scheme.problem.k == len(scheme.problem.source)
        return Score(total / self.draws, playback.airtime_share, sends_all)


def _constant_on(later: Log, fitter: Fitter, candidate: Candidate, goal: TuningGoal) -> float:
    alphabet = fitter.alphabet(candidate.bin_count)
    timeline = later.timeline(alphabet.source, alphabet.bins)
    return never_listening(timeline, earlier=alphabet.timeline).score(goal)


def _draws_for(log: Log) -> int:
    """How often to draw the losses. The fewer the changes, the more one lost packet matters."""
    changes = sum(
        value != before for before, value in zip(log.values, log.values[1:], strict=False)
    )
    draws = min(_ENOUGH_CHANGES // max(changes, 1), _MOST_ROWS // len(log), _MOST_DRAWS)
    return max(draws, _FEWEST_DRAWS)
