"""Solving one k after another: the search that suits every problem, and a sweep's points."""

import enum
import logging
from collections import defaultdict
from dataclasses import replace
from itertools import islice

import numpy as np

from agecode.formulations.choice import NOT_SENT, Choice
from agecode.formulations.errors import (
    AgecodeError,
    InfeasibleError,
    NotSentError,
    SolverError,
    TooManyCodewordsError,
    UndefinedError,
    and_more,
)
from agecode.formulations.numerics import Floats
from agecode.solvers.answer import unit_of
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.search.verdict import TIE, Finding, is_better, no_gain
from agecode.solvers.solution import Solution
from agecode.solvers.sweep import Omission, Points, Progress, Sweep, assembled

_log = logging.getLogger(__name__)

LATE = "the time limit was reached"
_LISTED = 5


class _Outcome(enum.IntEnum):
    SOLVED = enum.auto()
    OPEN = enum.auto()
    PRUNED = enum.auto()
    NOT_SENT = enum.auto()
    INFEASIBLE = enum.auto()
    FAILED = enum.auto()
    UNDEFINED = enum.auto()  # each such k has its own reason


_REASONS = {
    _Outcome.OPEN: LATE,
    _Outcome.PRUNED: "a bound shows that it cannot beat the best code",
    _Outcome.NOT_SENT: NOT_SENT,
    _Outcome.INFEASIBLE: "the constraints are infeasible",
    _Outcome.FAILED: "the solver failed",
}


class KScan:
    """Solves values of k in the order of `bounds`, which are below their optima."""

    def __init__(
        self, choice: Choice, bounds: Floats, deadline: Deadline, progress: Progress
    ) -> None:
        self.choice = choice
        self.deadline = deadline
        self.progress = progress
        self.k = choice.k
        self.outcome = np.full(self.k.size, _Outcome.OPEN)
        self.bound = bounds.copy()
        self.age, self.value = np.full((2, self.k.size), np.inf)
        self.proven = np.zeros(self.k.size, dtype=bool)
        self.best: Solution | None = None
        self.error: AgecodeError | None = None
        self.undefined: dict[str, list[int]] = defaultdict(list)

    def find_best(self) -> Finding:
        """Solve each k that could still win."""
        order = np.argsort(self.bound, kind="stable")
        later_bounds = self.bound[order]
        for done, at in enumerate(order):
            hopeful = int(np.searchsorted(later_bounds, self._to_beat()))
            if done >= hopeful or (done and self.deadline.passed):
                break
            self.progress(done, hopeful)
            if self.outcome[at] == _Outcome.OPEN and self.bound[at] < self._to_beat():
                self._solve(int(at))
        if self.best is None:
            raise self._why_none()
        self._prune()
        bound_at_other_k = self.bound[self.k != self.best.k].min(initial=np.inf)
        notes = map(_passed_over, islice(self.undefined.items(), _LISTED))
        best = replace(self.best, notes=(*self.best.notes, *notes))
        return Finding(
            best, float(bound_at_other_k), "the real-length optimum at other values of k"
        )

    def adopt(self, finding: Finding) -> None:
        """Take over what another search found, so that only `fill_in` is left to do."""
        self.bound = np.maximum(self.bound, min(finding.bound_at_other_k, finding.best.lower_bound))
        self._record(finding.best)
        settled = finding.bound_at_other_k >= self._to_beat()
        self.outcome[(self.outcome == _Outcome.OPEN) & settled] = _Outcome.PRUNED
        self._prune()

    def fill_in(self, points: int) -> None:
        """Solve `points` more values of k, spread evenly on a linear and on a logarithmic axis."""
        has_codes = np.isin(self.outcome, [_Outcome.SOLVED, _Outcome.OPEN, _Outcome.PRUNED])
        possible = np.flatnonzero(has_codes)
        if possible.size > points:
            spreads = (
                space(1, possible.size, points // 2) for space in (np.geomspace, np.linspace)
            )
            possible = possible[np.unique(np.concatenate([*spreads]).round().astype(int)) - 1]
        for done, at in enumerate(possible):
            if self.outcome[at] == _Outcome.PRUNED and not self.deadline.passed:
                self.progress(done, possible.size)
                self._solve(int(at))

    def as_sweep(self, best: Solution) -> Sweep:
        omitted: list[Omission] = [*self.choice.omitted.items()]
        omitted += [(why, np.array(k)) for why, k in self.undefined.items()]
        omitted += [(why, self.k[self.outcome == outcome]) for outcome, why in _REASONS.items()]
        solved = self.outcome == _Outcome.SOLVED
        points = Points(
            values=self.k[solved],
            age=self.age[solved],
            value=self.value[solved],
            coverage=self.choice.coverage[solved],
            is_proven=self.proven[solved],
        )
        return assembled("k", points, best, omitted)

    def _to_beat(self) -> float:
        if self.best is None:
            return np.inf
        return self.best.value - TIE * abs(self.best.value) - no_gain(unit_of(self.best))

    def _prune(self) -> None:
        self.outcome[(self.outcome == _Outcome.OPEN) & (self.bound >= self._to_beat())] = (
            _Outcome.PRUNED
        )

    def _solve(self, at: int) -> None:
        try:
            self._record(solve_by(self.choice.at(int(self.k[at])), "auto", self.deadline))
        except TooManyCodewordsError as error:  # a smaller k may still be solved
            self._rule_out(at, SolverError(str(error)))
        except (InfeasibleError, NotSentError, UndefinedError, SolverError) as error:
            _log.info("k = %d: %s", self.k[at], error)
            self._rule_out(at, error)

    def _record(self, solution: Solution) -> None:
        at = solution.k - self.choice.first
        best = self.best
        self.outcome[at] = _Outcome.SOLVED
        self.age[at] = solution.age
        self.value[at] = solution.value
        self.bound[at] = max(self.bound[at], solution.value - solution.gap)
        self.proven[at] = solution.status == "optimal"
        if best is None or is_better(solution.value, solution.k, best.value, best.k):
            self.best = solution

    def _rule_out(self, at: int, error: AgecodeError) -> None:
        if isinstance(error, SolverError):  # which shows nothing, so the bound at k still counts
            self.outcome[at] = _Outcome.OPEN if self.deadline.passed else _Outcome.FAILED
            self.error = error
            return
        if not isinstance(self.error, SolverError | InfeasibleError):
            self.error = error
        where = slice(None, at + 1) if isinstance(error, NotSentError) else slice(at, at + 1)
        outcome = _Outcome.INFEASIBLE if isinstance(error, InfeasibleError) else _Outcome.NOT_SENT
        if isinstance(error, UndefinedError):
            outcome = _Outcome.UNDEFINED
            self.undefined[str(error)].append(int(self.k[at]))
        unsolved = ~np.isin(self.outcome[where], [_Outcome.SOLVED, _Outcome.UNDEFINED])
        self.outcome[where][unsolved] = outcome
        self.bound[where][unsolved] = np.inf

    def _why_none(self) -> AgecodeError:
        if self.error is None or (self.outcome == _Outcome.OPEN).any():
            return SolverError("No code was found within the time limit. Allow more time.")
        if isinstance(self.error, SolverError):
            return SolverError(f"No value of k was solved. {self.error}")
        return type(self.error)(f"No value of k works. {self.error}")


def _passed_over(entry: tuple[str, list[int]]) -> str:
    why, values = entry
    more = and_more(len(values), _LISTED)
    return f"Passed over k = {', '.join(map(str, sorted(values)[:_LISTED]))}{more}. {why}"
