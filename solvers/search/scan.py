"""The one scan: it evaluates each value once, remembers what came of it, and keeps the best."""

import logging
import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar, cast

import numpy as np

from agecode.formulations.errors import (
    AgecodeError,
    InfeasibleError,
    NotSentError,
    SolverError,
    UndefinedError,
)
from agecode.solvers.deadline import Deadline
from agecode.solvers.solution import Solution
from agecode.solvers.sweep import Omission, Progress, Sweep, assembled

_log = logging.getLogger(__name__)

LATE = "the time limit was reached"
NO_CODE = InfeasibleError, NotSentError, UndefinedError, SolverError  # at one k or alpha

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")
Value = TypeVar("Value", bound=float)  # of k, or of alpha


@dataclass
class Budget:
    """The time that a search may take, and its progress. Several scans may share one."""

    deadline: Deadline
    progress: Progress
    done: int = 0
    planned: int = 0


class Scan(Generic[Key, Result]):
    """Evaluates keys, and has for each one tried either its result or its error.

    Only the errors in `refusals` are remembered; any other ends the scan. Keys that the deadline
    left untried are `late`. While there is no result, `tries` keys are tried however late it is.
    """

    def __init__(
        self,
        evaluate: Callable[[Key], Result],
        budget: Budget,
        refusals: tuple[type[AgecodeError], ...],
        tries: float = math.inf,
    ) -> None:
        self.results: dict[Key, Result] = {}
        self.errors: dict[Key, AgecodeError] = {}
        self.late: set[Key] = set()
        self.budget = budget
        self._evaluate = evaluate
        self._refusals = refusals
        self._tries = tries

    @property
    def is_out_of_time(self) -> bool:
        has_tried = bool(self.results) or len(self.errors) >= self._tries
        return has_tried and self.budget.deadline.passed

    def is_new(self, key: Key) -> bool:
        return key not in self.results and key not in self.errors

    def result_at(self, key: Key) -> Result | None:
        """A key's result, whatever the time. None if it has an error."""
        if self.is_new(key):
            try:
                self.results[key] = self._evaluate(key)
            except self._refusals as error:
                _log.info("%s: %s", key, error)
                self.errors[key] = error.with_traceback(None)  # which holds large arrays
        return self.results.get(key)

    def visit(self, keys: Iterable[Key]) -> list[Key]:
        """Evaluate these keys while time lasts. Returns those of them that have a result."""
        budget = self.budget
        listed = list(dict.fromkeys(keys))
        new = list(filter(self.is_new, listed))
        budget.planned += len(new)
        for key in new:
            if self.is_out_of_time:
                self.late.add(key)
                continue
            budget.progress(budget.done, budget.planned)
            self.result_at(key)
            budget.done += 1
        return [key for key in listed if key in self.results]


@dataclass(frozen=True)
class Trial:
    """What a scan keeps of a solution, whose arrays may be large. `value` is to be least."""

    value: float
    age: float
    is_proven: bool

    @classmethod
    def of(cls, solution: Solution) -> "Trial":
        return cls(solution.value, solution.age, solution.status == "optimal")


class CodeScan(Scan[Value, Trial]):
    """A scan over k or alpha, which solves for a code at each and keeps the `best`.

    `judge` gives a solution's trial. Values within the share `tie` of each other are equal, and
    then the smaller k or alpha wins.
    """

    def __init__(
        self,
        solve: Callable[[Value], Solution],
        budget: Budget,
        refusals: tuple[type[AgecodeError], ...] = NO_CODE,
        tries: float = 1,
        tie: float = 0.0,
        judge: Callable[[Solution], Trial] = Trial.of,
    ) -> None:
        super().__init__(lambda at: self.offer(at, solve(at)), budget, refusals, tries)
        self.best: Solution | None = None
        self.best_at = cast(Value, 0)
        self._tie = tie
        self._judge = judge

    def offer(self, at: Value, solution: Solution) -> Trial:
        """Remember the solution at this k or alpha, and keep it if it is the best so far."""
        trial = self._judge(solution)
        if self.best is None or self._beats_best(at, trial.value):
            self.best = solution
            self.best_at = at
        self.results[at] = trial
        return trial

    def _beats_best(self, at: Value, value: float) -> bool:
        least = self.results[self.best_at].value
        slack = self._tie * abs(least)
        return value < least - slack or (value <= least + slack and at < self.best_at)

    def most_telling_error(self) -> AgecodeError | None:
        """The error to report: a solver's failure, which leaves all open, before infeasibility."""

        def rank(error: AgecodeError) -> tuple[bool, bool]:
            return isinstance(error, SolverError), isinstance(error, InfeasibleError)

        return max(self.errors.values(), key=rank, default=None)

    def as_sweep(
        self,
        over: Literal["k", "alpha"],
        shown: Iterable[Value],
        coverage_at: Callable[[Value], float],
        best: Solution,
        omitted: Iterable[Omission],
    ) -> Sweep:
        """The sweep with a point for each of the values `shown` that has a result."""
        values = sorted(self.results.keys() & shown)
        trials = [self.results[at] for at in values]
        return assembled(
            over,
            np.array(values),
            best,
            omitted,
            age=np.array([trial.age for trial in trials]),
            _value=np.array([trial.value for trial in trials]),
            coverage=np.array(list(map(coverage_at, values))),
            unproven=np.array(values)[[not trial.is_proven for trial in trials]],
        )
