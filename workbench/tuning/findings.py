"""What a finished search found: the figures that the verdict and the report rest on."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from agecode.formulations.errors import InputError
from agecode.measuring import baselines
from agecode.measuring.baselines import FIXED_LENGTH, Measured
from agecode.measuring.figures import figure_of
from agecode.tuning.candidates import Candidate
from agecode.tuning.goals import TIE, TuningGoal
from agecode.tuning.hold_out import HeldOut, SecondHalf, Unseen
from agecode.tuning.search import Search

CHOICE = "the choice"
OTHER_SENDER = "another sender"
OTHER_CODE = "best other code"


@dataclass(frozen=True)
class AgainstConstant:
    """The figure of the choice and that of a constant, on the same `rows`."""

    rows: str
    goal: TuningGoal
    choice: float
    constant: float

    @property
    def is_won(self) -> bool:
        return self.choice < (1 - TIE) * self.constant


class Findings:
    """The rows of comparison and the held-out figures of a search's choice.

    `held_out` is None if no rows could be held out. `runner_up` is the best challenger, if the
    plain device was chosen.
    """

    def __init__(self, search: Search) -> None:
        self.search = search
        self.trials = trials = search.trials
        self.goal = trials.requirements.goal
        self.chosen = chosen = search.chosen
        self.is_plain = chosen == search.plain
        self.is_mute = search.whole_log.results[chosen].is_mute
        self.has_fixed_length = search.plain.lengths == FIXED_LENGTH
        self.playback = trials.playback(chosen)
        self.scheme = self.playback.scheme
        self.alphabet = trials.whole.alphabet(chosen.bin_count)
        bins = self.alphabet.bins
        self.drops_bins = bins is not None and not search.whole_log.results[chosen].sends_all
        self.carries_any_reading = bins is not None and bins.escapes and not self.drops_bins
        self.spread = self._spread()
        self.choice = trials.scorer.row(CHOICE, self.playback)
        self.constant = baselines.never_listening(self.alphabet.timeline)
        self.instant = baselines.infinitely_fast(
            self.alphabet.timeline, len(self.alphabet.source), self.alphabet.bins
        )
        self.runner_up = self._runner_up() if self.is_plain else None
        self.held_out = self._held_out()
        self.unseen = trials.unseen(chosen) if self.held_out else Unseen()

    def _spread(self) -> tuple[float, float] | None:
        """The choice's least and greatest figure among the draws of the losses, if it has many."""
        scorer = self.trials.scorer
        if scorer.draws == 1:
            return None
        figures = [figure_of(each, self.goal) for each in scorer.each_draw(self.playback)]
        return min(figures), max(figures)

    def _runner_up(self) -> Candidate | None:
        search = self.search
        best = search.held_out.least(search.challengers)
        return best if best and search.whole_log.result_at(best) else None

    def _held_out(self) -> HeldOut | None:
        scores = self.search.held_out.results
        if self.chosen not in scores:
            return None
        return HeldOut(
            choice=scores[self.chosen].figure,
            fixed_length=scores[self.search.plain].figure if self.has_fixed_length else None,
            constant=self.trials.held_out_constant(self.chosen, self.goal),
        )

    def baseline_rows(self) -> list[Measured]:
        """The alternatives to the choice, on the whole log."""
        search = self.search
        others: list[tuple[str, Candidate]] = []
        for sender in search.requirements.senders:
            variants = [each for each in search.variants_of(self.chosen) if each.sender == sender]
            if variants and sender != self.chosen.sender:
                others.append((OTHER_SENDER, search.whole_log.preferred(variants)))
        if self.has_fixed_length:
            others.append((FIXED_LENGTH, search.plain))
        if self.runner_up is not None:
            others.append((OTHER_CODE, self.runner_up))
        return [*(self._row(name, each) for name, each in others), self.constant, self.instant]

    def _row(self, name: str, candidate: Candidate) -> Measured:
        if candidate == self.chosen:
            return replace(self.choice, name=name)
        return self.trials.scorer.row(name, self.trials.playback(candidate))

    def held_out_by_row(self) -> dict[str, float]:
        """The held-out figure of each row that has one, by the row's name."""
        if self.held_out is None:
            return {}
        figures = {CHOICE: self.held_out.choice, self.constant.name: self.held_out.constant}
        if self.held_out.fixed_length is not None:
            figures[FIXED_LENGTH] = self.held_out.fixed_length
        if self.runner_up is not None:
            figures[OTHER_CODE] = self.search.held_out.results[self.runner_up].figure
        return figures

    def second_half(self) -> SecondHalf | None:
        with suppress(InputError):
            return self.trials.second_half(self.chosen)
        return None

    def against_constant(self) -> list[AgainstConstant]:
        """Whether the receiver's value is of use: on held-out rows first, then on the whole log.

        Anything has a lower age than silence, so with that goal another figure decides.
        """
        goal = self.goal
        if goal == "age":
            goal = "wrong" if self.choice.rms_error is None else "error"
        figures = self.choice.score(goal), self.constant.score(goal)
        whole = AgainstConstant("the whole log", goal, *figures)
        if self.held_out is None:
            return [whole]
        own = self.held_out.choice
        if goal != self.goal:
            own = self.trials.held_out(self.chosen, goal).figure
        constant = self.trials.held_out_constant(self.chosen, goal)
        return [AgainstConstant("held-out rows", goal, own, constant), whole]

    def least_figure(self, is_held_out: bool) -> float:
        """The least of any candidate, on held-out rows or on the whole log."""
        board = self.search.held_out if is_held_out else self.search.whole_log
        return min(score.figure for score in board.results.values())

    @property
    def speed_may_help(self) -> bool:
        """Whether a faster link might beat a constant. It cannot mend what the user has fixed."""
        requirements = self.search.requirements
        occurs = np.isin(self.scheme.problem.ranks, self.alphabet.timeline.ranks)
        if self.goal == "age" or (requirements.k is not None and occurs.sum() <= 1):
            return False
        if requirements.chooses_bins:
            return True
        return self.instant.score(self.goal) < (1 - TIE) * self.constant.score(self.goal)
