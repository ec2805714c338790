"""The candidates that have been scored in one way, and the best among them."""

from collections.abc import Callable, Iterable

from agecode.formulations.device import SENDERS
from agecode.formulations.errors import InputError
from agecode.solvers.deadline import Deadline
from agecode.solvers.sweep import Progress
from agecode.tuning.candidates import Candidate
from agecode.tuning.goals import TIE
from agecode.tuning.scoring import Score

_AIRTIME_DIGITS = 9  # beyond these, two shares differ only by rounding


class Budget:
    """The time that a search may take, and its progress."""

    def __init__(self, deadline: Deadline, progress: Progress) -> None:
        self.deadline = deadline
        self.progress = progress
        self.done = 0
        self.planned = 0
        self.is_spent = False


class Scoreboard:
    """Scores each candidate once. `errors` are the reasons why some could not be made."""

    def __init__(
        self, score: Callable[[Candidate], Score], budget: Budget, max_airtime: float
    ) -> None:
        self.scores: dict[Candidate, Score] = {}
        self.errors: dict[Candidate, InputError] = {}
        self._score = score
        self._budget = budget
        self._max_airtime = max_airtime

    def score_of(self, candidate: Candidate) -> Score | None:
        """A candidate's score, whatever the time. None if it cannot be made."""
        if candidate not in self.scores and candidate not in self.errors:
            try:
                self.scores[candidate] = self._score(candidate)
            except InputError as error:
                self.errors[candidate] = error.with_traceback(None)  # which holds its timeline
        return self.scores.get(candidate)

    def scored(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        """The candidates that can be made. Once time is up and one has a score, no other does."""
        budget = self._budget
        listed = list(dict.fromkeys(candidates))
        new = [each for each in listed if each not in self.scores and each not in self.errors]
        budget.planned += len(new)
        for candidate in new:
            if self.scores and budget.deadline.passed:
                budget.is_spent = True
                break
            budget.progress(budget.done, budget.planned)
            self.score_of(candidate)
            budget.done += 1
        return [each for each in listed if each in self.scores]

    def excess_airtime(self, candidate: Candidate) -> float:
        return max(0.0, self.scores[candidate].airtime_share - self._max_airtime)

    def least(self, candidates: Iterable[Candidate]) -> Candidate | None:
        """The candidate of least figure within the limit on airtime, or else the nearest to it."""

        def rank(candidate: Candidate) -> tuple[float, float]:
            return self.excess_airtime(candidate), self.scores[candidate].figure

        return min(self.scored(candidates), key=rank, default=None)

    def preferred(self, candidates: list[Candidate]) -> Candidate:
        """The winner of a tie: a candidate that sends every value, then the least on air."""

        def rank(candidate: Candidate) -> tuple[bool, float, int, float]:
            score = self.scores[candidate]
            airtime = round(score.airtime_share, _AIRTIME_DIGITS)
            return not score.sends_all, airtime, SENDERS.index(candidate.sender), score.figure

        return min(self.tied(candidates), key=rank)

    def tied(self, candidates: list[Candidate]) -> list[Candidate]:
        """The least of these candidates, and all that are as good to within a tie."""
        least = self.least(candidates)
        assert least is not None
        most = (1 + TIE) * self.scores[least].figure
        allowed = self.excess_airtime(least)
        within = (each for each in self.scored(candidates) if self.excess_airtime(each) <= allowed)
        return [each for each in within if self.scores[each].figure <= most]
