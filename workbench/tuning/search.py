"""Trying senders, values of k, lengths and bin widths on a log."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agecode.formulations.choice import Choice
from agecode.formulations.device import SENDERS, SenderName, words_among
from agecode.formulations.errors import InfeasibleError, InputError
from agecode.formulations.numerics import Floats
from agecode.formulations.policies import HighestK
from agecode.formulations.problem import Problem
from agecode.measuring.log import Log
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.integer.hull_search import least_age
from agecode.solvers.integer.textbook import textbook_codes
from agecode.solvers.solution import Solution
from agecode.solvers.sweep import Progress
from agecode.tuning import alphabets
from agecode.tuning.alphabets import Alphabet
from agecode.tuning.trials import FIXED, FOR_CHANGES, HUFFMAN, OURS, Trial, TuningGoal, chosen_among

_EVERY_K_UP_TO = 16
_SPREAD = 10
_NEARBY = 6
_UNCHANGED_WEIGHT = 0.5  # changes, for a symbol to which the log never changed


@dataclass(frozen=True)
class Wishes:
    """What the user asked for. `k`, `sender` and `bin` are None where they are to be chosen."""

    goal: TuningGoal
    k: int | str | None
    sender: SenderName | None
    settings: Mapping[str, Any]
    bin: float | None
    send: tuple[Hashable, ...]
    reserve: tuple[Hashable, ...]
    min_coverage: float
    seed: int
    design: Mapping[str, Any]

    @property
    def senders(self) -> tuple[SenderName, ...]:
        return SENDERS if self.sender is None else (self.sender,)


class Search:
    """`trials` are the candidates, and `fixed` the fixed-length codes beside them."""

    def __init__(self, log: Log, wishes: Wishes, deadline: Deadline, progress: Progress) -> None:
        self.log = log
        self.wishes = wishes
        self.deadline = deadline
        self.progress = progress
        self.trials: list[Trial] = []
        self.fixed: list[Trial] = []
        self.is_cut_short = False
        self.designs = 0
        self._planned = 0
        if wishes.bin is not None:
            self._over_k(alphabets.binned(log, wishes.bin, wishes.reserve))
        elif wishes.goal == "error":
            self._over_widths()
        else:
            self._over_k(alphabets.own_values(log, wishes.reserve))

    @property
    def chosen(self) -> Trial:
        return chosen_among(self.trials)

    def _over_widths(self) -> None:
        readings = alphabets.readings_of(self.log, words_among(self.wishes.reserve))
        coarse = alphabets.coarse_widths(readings)
        # From the middle outwards, so that a short time limit still meets a sensible width.
        self._try_widths(sorted(coarse, key=lambda w: abs(coarse.index(w) - len(coarse) // 2)))
        best = min(self.trials, key=lambda trial: trial.score).device.bin
        assert best is not None
        self._try_widths(
            [width for width in alphabets.widths_around(best, readings) if width not in coarse]
        )

    def _try_widths(self, widths: list[float]) -> None:
        """A width at which the wishes cannot be met is passed over, unless all are."""
        errors = []
        for width in self._in_time(widths):
            try:
                alphabet = alphabets.binned(self.log, width, self.wishes.reserve)
                choice = self._choice(alphabet)
                self._try(alphabet, choice, self._first_values_of_k(alphabet, choice)[0])
            except (InfeasibleError, InputError) as error:
                errors.append(error)
        if not self.trials:
            raise errors[0]

    def _over_k(self, alphabet: Alphabet) -> None:
        choice = self._choice(alphabet)
        first = self._first_values_of_k(alphabet, choice)
        for k in self._in_time(first):
            self._try(alphabet, choice, k)
        best = min(self.trials, key=lambda trial: trial.score).k
        below = max([k for k in first if k < best], default=best)
        above = min([k for k in first if k > best], default=best)
        nearby = {round(k) for k in np.linspace(below, above, _NEARBY + 2).tolist()}
        for k in self._in_time(sorted(nearby - set(first))):
            self._try(alphabet, choice, k)

    def _choice(self, alphabet: Alphabet) -> Choice:
        wishes = self.wishes
        send = map(alphabet.symbol_of, (*wishes.send, *wishes.reserve))
        sends_all = wishes.k == "all" or (wishes.k is None and alphabet.bins is not None)
        coverage = 1 if sends_all else wishes.min_coverage
        design = {**wishes.design, "integer": True}
        return Choice(alphabet.source, self.log.rate, None, None, list(send), coverage, design)

    def _first_values_of_k(self, alphabet: Alphabet, choice: Choice) -> list[int]:
        """The largest first. One symbol tells nothing, so that is tried only if nothing else is."""
        k = self.wishes.k
        if isinstance(k, int):
            Problem(alphabet.source, 1, HighestK(k, send=choice.family.send))  # which may refuse it
            if not choice.first <= k <= choice.last:
                why = next(why for why, values in choice.omitted.items() if k in values)
                raise InfeasibleError(f"k = {k} does not work: {why}.")
            return [k]
        least = min(max(2, choice.first), choice.last)
        if choice.last - least < _EVERY_K_UP_TO:
            return list(range(choice.last, least - 1, -1))
        spread = np.geomspace(least, choice.last, _SPREAD).round().astype(int)
        return sorted(set(spread.tolist()), reverse=True)

    def _in_time(self, values: Iterable[Any]) -> Iterator[Any]:
        listed = list(values)
        self._planned += len(listed)
        for value in listed:
            if self.trials and self.deadline.passed:
                self.is_cut_short = True
                return
            self.progress(self.designs, self._planned)
            yield value
            self.designs += 1

    def _try(self, alphabet: Alphabet, choice: Choice, k: int) -> None:
        problem = choice.at(k)
        designed = solve_by(problem, "auto", self.deadline)
        textbook = textbook_codes(problem.probabilities, problem.radix)
        for sender in self.wishes.senders:
            codes = {OURS: designed.lengths.astype(float), HUFFMAN: textbook["Huffman"]}
            if sender == "changes":
                codes[FOR_CHANGES] = self._lengths_for_changes(alphabet, problem)
            for kind, lengths in _allowed_and_distinct(codes, problem):
                self.trials.append(self._measured(alphabet, designed, kind, lengths, sender))
            if k == choice.last or self.wishes.k == k:
                lengths = np.maximum(textbook["fixed length"], problem.form.lower.max())
                if (lengths > problem.form.upper).any():
                    continue
                self.fixed.append(self._measured(alphabet, designed, FIXED, lengths, sender))

    def _measured(
        self, alphabet: Alphabet, designed: Solution, kind: str, lengths: Floats, sender: SenderName
    ) -> Trial:
        trial = Trial(alphabet, designed, kind, lengths, sender, self.wishes.settings)
        score = trial.score_on(alphabet.timeline, self.wishes.goal, self.wishes.seed)
        return replace(trial, score=score)

    def _lengths_for_changes(self, alphabet: Alphabet, problem: Problem) -> Floats:
        """That sender skips repeats, so its packets follow how often each value begins."""
        ranks = alphabet.timeline.ranks
        beginnings = ranks[1:][ranks[1:] != ranks[:-1]]
        counts = np.bincount(beginnings, minlength=len(alphabet.source) + 1)[problem.ranks]
        weights = np.maximum(counts, _UNCHANGED_WEIGHT * min(1, counts.max() / counts.size or 1))
        order = np.argsort(-weights, kind="stable")
        form = problem.form
        changes = replace(
            form,
            p=weights[order] / weights.sum(),
            wait=problem.throughput * alphabet.timeline.span / weights.sum(),
            lower=form.lower[order],
            upper=form.upper[order],
        )
        lengths = np.empty(order.size)
        lengths[order] = least_age(changes, self.deadline).lengths
        return lengths


def _allowed_and_distinct(
    codes: dict[str, Floats], problem: Problem
) -> Iterator[tuple[str, Floats]]:
    seen = set()
    for kind, lengths in codes.items():
        if (problem.form.clip(lengths) == lengths).all() and lengths.tobytes() not in seen:
            seen.add(lengths.tobytes())
            yield kind, lengths
