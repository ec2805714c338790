"""Candidates: recipes for a device, which can be fitted to a whole log or to its earlier rows."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from agecode.formulations.choice import COVERAGE_ROUNDING, Choice
from agecode.formulations.device import Device, SenderName
from agecode.formulations.errors import InfeasibleError
from agecode.formulations.numerics import Floats
from agecode.formulations.policies import HighestK
from agecode.formulations.problem import Problem
from agecode.measuring.baselines import FIXED_LENGTH, textbook_baselines
from agecode.measuring.log import Timeline
from agecode.measuring.scheme import Scheme
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.integer.hull_search import least_age
from agecode.tuning import alphabets
from agecode.tuning.alphabets import Alphabet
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

    `is_part` says that these are a log's earlier rows, which may lack values that the user named.
    """

    def __init__(
        self, rows: Scorer, requirements: Requirements, deadline: Deadline, is_part: bool = False
    ) -> None:
        self.rows = rows
        self.log = rows.log
        self.requirements = requirements
        self.deadline = deadline
        self.is_part = is_part
        # Only the latest are kept, so that memory does not grow with the number of candidates.
        self.alphabet = lru_cache(1)(self._alphabet)
        self.choice = lru_cache(1)(self._choice)
        self._code = lru_cache(1)(self._new_code)

    @cached_property
    def reading_range(self) -> ReadingRange:
        return ReadingRange(self.log, self.requirements.reserve)

    def scheme(self, candidate: Candidate) -> Scheme:
        problem, lengths = self._code(candidate.with_sender("blocking"))
        bins = self.alphabet(candidate.bin_count).bins
        deadband = 0.0 if bins is None else float(f"{candidate.deadband * bins.width:.12g}")
        sends_all = problem.k == len(problem.source)
        device = Device(
            sender=candidate.sender,
            bins=bins,
            repeats=candidate.repeats,
            heartbeat=candidate.heartbeat,
            deadband=deadband,
            in_bin_order=bins is not None and sends_all and not np.ptp(lengths),
        )
        return Scheme(problem, lengths, replace(device, **self.requirements.settings))

    def _alphabet(self, bin_count: int | None) -> Alphabet:
        requirements = self.requirements
        if bin_count is not None:
            return alphabets.binned(self.rows, self.reading_range.bins_of_count(bin_count))
        if requirements.bin is not None:
            return alphabets.binned(self.rows, self.reading_range.bins_of_width(requirements.bin))
        named = named_symbols(requirements.send, requirements.design) if self.is_part else ()
        return alphabets.own_values(self.rows, (*requirements.reserve, *named))

    def _choice(self, bin_count: int | None) -> Choice:
        """The problems that differ in k, on one alphabet."""
        requirements = self.requirements
        alphabet = self.alphabet(bin_count)
        send = list(map(alphabet.symbol_of, (*requirements.send, *requirements.reserve)))
        coverage = 1 if requirements.sends_all else requirements.min_coverage
        design = {**requirements.design, "integer": True}
        return Choice(alphabet.source, self.log.rate, None, None, send, coverage, design)

    def _new_code(self, candidate: Candidate) -> tuple[Problem, Floats]:
        choice = self.choice(candidate.bin_count)
        timeline = self.alphabet(candidate.bin_count).timeline
        k = self._allowed_k(choice, candidate.k or choice.last)
        problem = _longest_held(choice, timeline, k) if candidate.by_duration else choice.at(k)
        if candidate.lengths == OURS:
            return problem, solve_by(problem, "auto", self.deadline).lengths.astype(float)
        if candidate.lengths == OURS_FOR_CHANGES:
            return problem, lengths_for_changes(problem, timeline, self.deadline)
        baseline = textbook_baselines(problem)[candidate.lengths]
        if not baseline.meets_limits:
            raise InfeasibleError(f"The {candidate.lengths} code breaks the length limits.")
        return problem, baseline.lengths

    def _allowed_k(self, choice: Choice, k: int) -> int:
        if self.is_part:
            return min(max(k, choice.first), choice.last)
        Problem(choice.source, 1, HighestK(k, send=choice.family.send))  # which may refuse it
        for why, values in choice.omitted.items():
            if k in values:
                raise InfeasibleError(f"k = {k} does not work: {why}.")
        return k


def named_symbols(send: tuple[Hashable, ...], design: Mapping[str, object]) -> list[Hashable]:
    """The symbols that must be sent, or that have length limits of their own."""
    limits = [design.get("min_length"), design.get("max_length")]
    return [*send, *(symbol for each in limits if isinstance(each, Mapping) for symbol in each)]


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
