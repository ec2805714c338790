"""The scores of `tune`'s candidates, on the whole log and held out, and which are the best."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from agecode.formulations.device import SENDERS
from agecode.formulations.errors import InputError
from agecode.measuring.playback import Playback
from agecode.solvers.deadline import Deadline
from agecode.solvers.search.scan import Budget, Scan
from agecode.tuning.candidates import Candidate, Fitter, sends_every_value
from agecode.tuning.goals import CLEAR_WIN, TIE, Requirements, TuningGoal, pooled
from agecode.tuning.hold_out import SecondHalf, Split, Unseen, splits_of
from agecode.tuning.scoring import Scorer

HELD_OUT_PARTS = 3
_AIRTIME_DIGITS = 9  # beyond these, two shares differ only by rounding
# A device all but stops sending if it is under both: packets for each change of the reading, and
# the share that it uses of the time allowed on air.
_FEW_PACKETS = 0.01
_LITTLE_AIRTIME = 0.1


@dataclass(frozen=True)
class Score:
    """All that a search keeps of a candidate. `parts` has its figure on each held-out part.

    `peak_airtime` is the greatest share on air that a limit is held against. A candidate
    `is_mute` if the bins that were chosen for it make it all but stop sending.
    """

    figure: float
    airtime_share: float
    sends_all: bool
    parts: tuple[float, ...] = ()
    peak_airtime: float = 0.0
    is_mute: bool = False

    def clearly_beats(self, other: "Score") -> bool:
        """Whether this wins by a clear margin on every held-out part, and on them together.

        One part may be an exact draw, as when the earlier rows made the same code of both.
        """
        pairs = zip(self.parts, other.parts, strict=True)
        wins = [own <= (1 - CLEAR_WIN) * theirs for own, theirs in pairs if own != theirs]
        wins_each = all(wins) and len(wins) >= len(self.parts) - 1
        return wins_each and self.figure < (1 - CLEAR_WIN) * other.figure


class Trials:
    """Fits a candidate to some rows of a log, and scores it on those or on the rows that follow.

    InputError says why a candidate cannot be made from the rows.
    """

    def __init__(self, scorer: Scorer, requirements: Requirements, deadline: Deadline) -> None:
        self.scorer = scorer
        self.requirements = requirements
        self.deadline = deadline
        self.whole = Fitter(scorer, requirements, deadline)
        splits = splits_of(scorer, HELD_OUT_PARTS + 1)
        self._parts = [(split, self._fitter_on(split.earlier)) for split in splits]
        self._spans = [split.span for split in splits]

    def _fitter_on(self, earlier: Scorer) -> Fitter:
        return Fitter(earlier, self.requirements, self.deadline, self.whole)

    def playback(self, candidate: Candidate) -> Playback:
        """The replay of the whole log, with the candidate as made from all of it."""
        return self.scorer.playback(self.whole.scheme(candidate))

    def on_whole_log(self, candidate: Candidate) -> Score:
        """The score of the device that would be saved. Its airtime counts on each part as well."""
        playback = self.playback(candidate)
        score = self._score(playback, self.requirements.goal)
        shares = [score.airtime_share]
        if self.requirements.max_airtime < 1:
            scheme = playback.scheme
            shares += [split.fair_playback(scheme).airtime_share for split, _ in self._parts]
        return replace(score, peak_airtime=max(shares), is_mute=self._is_mute(playback))

    def _is_mute(self, playback: Playback) -> bool:
        readings = playback.timeline.readings
        if readings is None or not self.requirements.chooses_bins:
            return False
        changes = np.count_nonzero(np.diff(readings[~np.isnan(readings)]))
        allowed = min(playback.scheme.problem.duty_cycle, self.requirements.max_airtime)
        has_few_packets = playback.link.packets < _FEW_PACKETS * changes
        return bool(has_few_packets and playback.airtime_share < _LITTLE_AIRTIME * allowed)

    def held_out(self, candidate: Candidate, goal: TuningGoal | None = None) -> Score:
        """The score on each held-out part of the candidate as made from the rows before that."""
        if not self._parts:
            raise InputError("The log is too short to hold rows out.")
        goal = goal or self.requirements.goal
        scores = [
            self._score(split.fair_playback(fitter.scheme(candidate)), goal)
            for split, fitter in self._parts
        ]
        parts = tuple(score.figure for score in scores)
        airtime_shares = [score.airtime_share for score in scores]
        return Score(
            figure=pooled(parts, self._spans, goal),
            airtime_share=float(np.average(airtime_shares, weights=self._spans)),
            sends_all=all(score.sends_all for score in scores),
            parts=parts,
            peak_airtime=max(airtime_shares),
        )

    def held_out_constant(self, candidate: Candidate, goal: TuningGoal) -> float:
        """The held-out figure of a receiver that never listens, in a candidate's symbols."""
        count = candidate.bin_count
        rows = [split.constant(fitter.alphabet(count)) for split, fitter in self._parts]
        return pooled([row.score(goal) for row in rows], self._spans, goal)

    def in_earlier_bins(self, candidate: Candidate) -> Score:
        """The score on the last part if the bins, too, are made from the rows before it."""
        split, _ = self._parts[-1]
        scheme = Fitter(split.earlier, self.requirements, self.deadline).scheme(candidate)
        return self._score(split.fair_playback(scheme), self.requirements.goal)

    def unseen(self, candidate: Candidate) -> Unseen:
        """How much of the last part the rows before it did not cover."""
        return self._unseen(*self._parts[-1], candidate)

    def _unseen(self, split: Split, fitter: Fitter, candidate: Candidate) -> Unseen:
        saved = self.whole.scheme(candidate)
        if saved.device.bins is not None and not sends_every_value(saved.problem):
            return split.in_new_bins(saved.device.bins, self.requirements.reserve)
        try:
            bins = fitter.own_bins(candidate.bin_count)
        except InputError:  # the earlier rows have only words
            return Unseen(1.0, 1.0)
        return split.unseen(bins, self.requirements.reserve)

    def second_half(self, candidate: Candidate) -> SecondHalf:
        halves = splits_of(self.scorer, 2)
        if not halves:
            raise InputError("The log is too short to hold its second half out.")
        (split,) = halves
        goal = self.requirements.goal
        fitter = self._fitter_on(split.earlier)
        early = fitter.scheme(candidate)
        alphabet = fitter.alphabet(candidate.bin_count)
        return SecondHalf(
            sender=candidate.sender,
            k=early.problem.k,
            bin=early.device.bin,
            score=self.scorer.figure(split.fair_playback(early), goal),
            whole_score=self.scorer.figure(
                split.later.playback(self.whole.scheme(candidate)), goal
            ),
            constant_score=split.constant(alphabet).score(goal),
            unseen_share=self._unseen(split, fitter, candidate).updates,
        )

    def _score(self, playback: Playback, goal: TuningGoal) -> Score:
        sends_all = sends_every_value(playback.scheme.problem)
        return Score(self.scorer.figure(playback, goal), playback.airtime_share, sends_all)


class Ranking(Scan[Candidate, Score]):
    """A scan of candidates that are scored in one way, with the rules that say which is best."""

    def __init__(
        self, score: Callable[[Candidate], Score], budget: Budget, max_airtime: float
    ) -> None:
        super().__init__(score, budget, refusals=(InputError,))
        self._max_airtime = max_airtime

    def excess_airtime(self, candidate: Candidate) -> float:
        return max(0.0, self.results[candidate].peak_airtime - self._max_airtime)

    def least(self, candidates: Iterable[Candidate]) -> Candidate | None:
        """The candidate of least figure among those with the least `shortfall`."""

        def rank(candidate: Candidate) -> tuple[tuple[float, bool], float]:
            return self._shortfall(candidate), self.results[candidate].figure

        return min(self.visit(candidates), key=rank, default=None)

    def _shortfall(self, candidate: Candidate) -> tuple[float, bool]:
        """What counts before any figure: being on air for too long, and then being mute."""
        return self.excess_airtime(candidate), self.results[candidate].is_mute

    def preferred(self, candidates: list[Candidate]) -> Candidate:
        """The winner of a tie: a candidate that sends every value, then the least on air."""

        def rank(candidate: Candidate) -> tuple[bool, float, int, float]:
            score = self.results[candidate]
            airtime = round(score.airtime_share, _AIRTIME_DIGITS)
            return not score.sends_all, airtime, SENDERS.index(candidate.sender), score.figure

        return min(self.tied(candidates), key=rank)

    def tied(self, candidates: list[Candidate]) -> list[Candidate]:
        """The least of these candidates, and all that are as good to within a tie."""
        least = self.least(candidates)
        assert least is not None
        most = (1 + TIE) * self.results[least].figure
        allowed = self._shortfall(least)
        within = (each for each in self.visit(candidates) if self._shortfall(each) <= allowed)
        return [each for each in within if self.results[each].figure <= most]
