"""Candidates: recipes for a device, which can be fitted to a whole log or to its earlier rows."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from agecode.formulations.choice import COVERAGE_ROUNDING, Choice
from agecode.formulations.device import Bins, Device, SenderName
from agecode.formulations.errors import InfeasibleError, NoRoomError
from agecode.formulations.numerics import Floats
from agecode.formulations.policies import EmptySymbol, HighestK
from agecode.formulations.problem import Problem
from agecode.measuring.baselines import FIXED_LENGTH, textbook_baselines
from agecode.measuring.log import Timeline
from agecode.measuring.scheme import Scheme
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.integer.hull_search import least_age
from agecode.tuning import alphabets
from agecode.tuning.alphabets import NEW_VALUE, Alphabet
from agecode.tuning.binning import ReadingRange
from agecode.tuning.goals import Requirements
from agecode.tuning.scoring import Scorer

OURS = "ours"
OURS_FOR_CHANGES = "ours, for the changes"
_UNCHANGED_WEIGHT = 0.5  # changes, for a symbol to which the log never changed


@dataclass(frozen=True)
class Candidate:
    """How to make a device. The defaults are the plain one: a fixed length for every value.

    `lengths` names a baseline, or is OURS or OURS_FOR_CHANGES. The `k` values that are sent are
    the most frequent, or `by_duration` those that hold longest. `bin_count` is for bins whose
    width is to be chosen, and `deadband` is in widths.
    """

    lengths: str = FIXED_LENGTH
    k: int | None = None
    by_duration: bool = False
    bin_count: int | None = None
    sender: SenderName = "changes"
    repeats: int = 0
    heartbeat: float | None = None
    deadband: float = 0.0

    def with_sender(self, sender: SenderName) -> "Candidate":
        """The same code and bins, with a sender that has no settings."""
        return Candidate(self.lengths, self.k, self.by_duration, self.bin_count, sender)


class Fitter:
    """Makes candidates into schemes from the rows of one log. InputError says why one cannot be.

    For a log's earlier rows, `whole` is the fitter of all its rows. The bins and the symbols sent
    are then those of the device that would be saved, and only the counts are the earlier rows'.
    """

    def __init__(
        self,
        rows: Scorer,
        requirements: Requirements,
        deadline: Deadline,
        whole: "Fitter | None" = None,
    ) -> None:
        self.rows = rows
        self.log = rows.log
        self.requirements = requirements
        self.deadline = deadline
        self._whole = whole
        # Only the latest are kept, so that memory does not grow with the number of candidates.
        self.alphabet = lru_cache(1)(self._alphabet)
        self.choice = lru_cache(1)(self._choice)
        self._problem = lru_cache(1)(self._new_problem)
        self._code = lru_cache(1)(self._new_code)

    @cached_property
    def reading_range(self) -> ReadingRange:
        return ReadingRange(self.log, self.requirements.reserve, self.requirements.clamp)

    def own_bins(self, bin_count: int | None) -> Bins | None:
        """The bins that these rows alone call for."""
        if bin_count is not None:
            return self.reading_range.bins_of_count(bin_count)
        width = self.requirements.bin
        return None if width is None else self.reading_range.bins_of_width(width)

    @cached_property
    def has_empty(self) -> bool:
        """Whether the code has an empty codeword, for values that the log has yet to show."""
        requirements = self.requirements
        if requirements.has_bins or not requirements.sends_all:
            return False
        if not alphabets.keeps_growing(self.log, requirements.reserve):
            return False
        source = self.log.source.with_symbols([*requirements.reserve, NEW_VALUE])
        try:
            Problem(source, 1, EmptySymbol(len(source) - 1), integer=True, **requirements.design)
        except NoRoomError:  # the user's maximum length comes first
            return False
        return True

    def scheme(self, candidate: Candidate) -> Scheme:
        problem, lengths = self._code(candidate.with_sender("blocking"))
        bins = self.alphabet(candidate.bin_count).bins
        deadband = 0.0 if bins is None else float(f"{candidate.deadband * bins.width:.12g}")
        sends_all = problem.k == len(problem.source)
        limit = self.requirements.max_airtime
        device = Device(
            sender=candidate.sender,
            bins=bins,
            repeats=candidate.repeats,
            heartbeat=candidate.heartbeat,
            deadband=deadband,
            in_bin_order=bins is not None and sends_all and not np.ptp(lengths),
            max_airtime=limit if limit < 1 else None,
        )
        return Scheme(problem, lengths, replace(device, **self.requirements.settings))

    def _alphabet(self, bin_count: int | None) -> Alphabet:
        whole = self._whole or self
        if bins := whole.own_bins(bin_count):
            return alphabets.binned(self.rows, bins)
        symbols = (*whole.log.source.symbols, *self.requirements.reserve)
        return alphabets.own_values(self.rows, symbols, whole.has_empty)

    def _choice(self, bin_count: int | None) -> Choice:
        """The problems that differ in k, on one alphabet."""
        requirements = self.requirements
        alphabet = self.alphabet(bin_count)
        send = list(map(alphabet.symbol_of, (*requirements.send, *requirements.reserve)))
        coverage = 1 if requirements.sends_all else requirements.min_coverage or 0
        design = {**requirements.design, "integer": True}
        try:
            return Choice(alphabet.source, self.log.rate, None, None, send, coverage, design)
        except NoRoomError as error:
            if requirements.has_bins or requirements.k or not requirements.sends_all:
                raise
            raise NoRoomError(
                f"{error} Every value is sent, unless k (--k) or min_coverage (--min-coverage) "
                "allows fewer."
            ) from None

    def _new_problem(self, k: int | None, by_duration: bool, bin_count: int | None) -> Problem:
        alphabet = self.alphabet(bin_count)
        if self._whole is not None:
            saved = self._whole._problem(k, by_duration, bin_count)
            policy = saved.policy
            if not sends_every_value(saved):
                policy = HighestK(saved.k, send=saved.symbols)
            return replace(saved, source=alphabet.source, rate=self.log.rate, policy=policy)
        choice = self.choice(bin_count)
        if self.has_empty:
            return replace(choice.base, policy=EmptySymbol(len(alphabet.source) - 1))
        k = _allowed_k(choice, k or choice.last)
        return _longest_held(choice, alphabet.timeline, k) if by_duration else choice.at(k)

    def _new_code(self, candidate: Candidate) -> tuple[Problem, Floats]:
        problem = self._problem(candidate.k, candidate.by_duration, candidate.bin_count)
        timeline = self.alphabet(candidate.bin_count).timeline
        if candidate.lengths == OURS:
            return problem, solve_by(problem, "auto", self.deadline).lengths.astype(float)
        if candidate.lengths == OURS_FOR_CHANGES:
            return problem, lengths_for_changes(problem, timeline, self.deadline)
        baseline = textbook_baselines(problem)[candidate.lengths]
        if not baseline.meets_limits:
            raise InfeasibleError(f"The {candidate.lengths} code breaks the length limits.")
        return problem, baseline.lengths


def sends_every_value(problem: Problem) -> bool:
    """Whether a candidate's problem drops no value. Its empty codeword is for new ones alone."""
    return problem.ranks.size == len(problem.source)


def _allowed_k(choice: Choice, k: int) -> int:
    Problem(choice.source, 1, HighestK(k, send=choice.family.send))  # which may refuse it
    for why, values in choice.omitted.items():
        if k in values:
            raise InfeasibleError(f"k = {k} does not work: {why}.")
    return k


def _longest_held(choice: Choice, timeline: Timeline, k: int) -> Problem:
    """The problem that sends the required symbols, and then those that hold longest, k in all."""
    ranks = np.argsort(-timeline.durations, kind="stable")[:k]
    wanted = dict.fromkeys([*choice.family.send, *choice.source.symbols_at(ranks)])
    problem = replace(choice.base, policy=HighestK(k, send=list(wanted)[:k]))
    if problem.coverage < choice.min_coverage * (1 - COVERAGE_ROUNDING):
        raise InfeasibleError("The values that hold longest cover too few of the updates.")
    return problem


def lengths_for_changes(problem: Problem, timeline: Timeline, deadline: Deadline) -> Floats:
    """The model's best lengths for how often each value begins, which is when "changes" sends."""
    ranks = timeline.ranks
    beginnings = ranks[1:][ranks[1:] != ranks[:-1]]
    counts = np.bincount(beginnings, minlength=len(problem.source) + 1)[problem.ranks]
    weights = np.maximum(counts, _UNCHANGED_WEIGHT * min(1, counts.max() / counts.size or 1))
    order = np.argsort(-weights, kind="stable")
    form = problem.form
    changes = replace(
        form,
        p=weights[order] / weights.sum(),
        wait=problem.throughput * timeline.span / weights.sum(),
        lower=form.lower[order],
        upper=form.upper[order],
    )
    lengths = np.empty(order.size)
    lengths[order] = least_age(changes, deadline).lengths
    return lengths
