"""Solving one k after another: the search that suits every problem, and a sweep's points."""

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
from agecode.formulations.numerics import Floats, Mask
from agecode.solvers.answer import unit_of
from agecode.solvers.dispatch import solve_by
from agecode.solvers.search.scan import LATE, Budget, CodeScan
from agecode.solvers.search.verdict import TIE, Finding, no_gain
from agecode.solvers.solution import Solution
from agecode.solvers.sweep import Omission, Sweep

_LISTED = 5
_PRUNED = "a bound shows that it cannot beat the best code"


class BoundsOnK:
    """Leads a scan over k by a `bound` below the optimum at each k, which the solves raise.

    A k `is_pruned` once its bound shows that it cannot win.
    """

    def __init__(self, choice: Choice, bounds: Floats, budget: Budget) -> None:
        self.choice = choice
        self.k = choice.k
        self.bound = bounds.copy()
        self.is_pruned = np.zeros(self.k.size, dtype=bool)
        self.scan = CodeScan(self._solve, budget, tie=TIE)

    def find_best(self) -> Finding:
        """Solve each k that could still win, from the lowest bound up."""
        scan = self.scan
        order = np.argsort(self.bound, kind="stable")
        sorted_bounds = self.bound[order]
        for done, at in enumerate(order):
            hopeful = int(np.searchsorted(sorted_bounds, self._to_beat()))
            if done >= hopeful or scan.is_out_of_time:
                break
            scan.budget.progress(done, hopeful)
            if self.bound[at] < self._to_beat():
                scan.result_at(int(self.k[at]))
        if scan.best is None:
            raise self._why_none()
        self.is_pruned = self.bound >= self._to_beat()
        bound_at_other_k = self.bound[self.k != scan.best.k].min(initial=np.inf)
        notes = map(_passed_over, islice(self._undefined().items(), _LISTED))
        best = replace(scan.best, notes=(*scan.best.notes, *notes))
        return Finding(
            best, float(bound_at_other_k), "the real-length optimum at other values of k"
        )

    def adopt(self, finding: Finding) -> None:
        """Take over what another search found, so that only `fill_in` is left to do."""
        self.scan.offer(finding.best.k, finding.best)
        self.is_pruned = np.maximum(self.bound, finding.bound_at_other_k) >= self._to_beat()

    def fill_in(self, points: int) -> None:
        """Solve `points` more values of k, spread evenly on a linear and on a logarithmic axis."""
        may_have_code = self._is_open() | np.isin(self.k, list(self.scan.results))
        possible = np.flatnonzero(may_have_code)
        if possible.size > points:
            spreads = (
                space(1, possible.size, points // 2) for space in (np.geomspace, np.linspace)
            )
            possible = possible[np.unique(np.concatenate([*spreads]).round().astype(int)) - 1]
        self.scan.visit(self.k[possible[self.is_pruned[possible]]].tolist())

    def as_sweep(self, best: Solution) -> Sweep:
        is_open = self._is_open()
        is_pruned = is_open & self.is_pruned
        is_not_sent = self._is_not_sent()
        is_infeasible = self._has_error(InfeasibleError) & ~is_not_sent
        has_failed = self._has_error(SolverError) & ~is_not_sent & ~is_open
        omitted: list[Omission] = [
            *self.choice.omitted.items(),
            *((why, np.array(k)) for why, k in self._undefined().items()),
            (LATE, self.k[is_open & ~is_pruned]),
            (_PRUNED, self.k[is_pruned]),
            (NOT_SENT, self.k[is_not_sent]),
            ("the constraints are infeasible", self.k[is_infeasible]),
            ("the solver failed", self.k[has_failed]),
        ]
        return self.scan.as_sweep("k", self.scan.results, self.choice.coverage_at, best, omitted)

    def _solve(self, k: int) -> Solution:
        """The solution at k. The bounds learn from it, or from the reason why there is none."""
        at = k - self.choice.first
        deadline = self.scan.budget.deadline
        try:
            solution = solve_by(self.choice.at(k), "auto", deadline)
        except (SolverError, TooManyCodewordsError) as error:  # the bound at k still stands
            if deadline.passed:
                self.scan.late.add(k)
            raise SolverError(str(error)) from None
        except NotSentError:  # a smaller k does not send that symbol either
            self.bound[(self.k <= k) & ~np.isin(self.k, list(self.scan.results))] = np.inf
            raise
        except (InfeasibleError, UndefinedError):
            self.bound[at] = np.inf
            raise
        self.bound[at] = max(self.bound[at], solution.value - solution.gap)
        return solution

    def _to_beat(self) -> float:
        best = self.scan.best
        if best is None:
            return np.inf
        return best.value - TIE * abs(best.value) - no_gain(unit_of(best))

    def _has_error(self, kind: type[AgecodeError]) -> Mask:
        errors = self.scan.errors
        return np.isin(self.k, [k for k in errors if isinstance(errors[k], kind)])

    def _is_not_sent(self) -> Mask:
        """Where a symbol that the user's terms name gets no codeword."""
        last = self.k[self._has_error(NotSentError)].max(initial=0)
        is_known = np.isin(self.k, list(self.scan.results)) | self._has_error(UndefinedError)
        return np.asarray((self.k <= last) & ~is_known)

    def _is_open(self) -> Mask:
        """Where no solve has run to its end, and none at another k has ruled a code out."""
        scan = self.scan
        settled = [*scan.results, *(scan.errors.keys() - scan.late)]
        return ~np.isin(self.k, settled) & ~self._is_not_sent()

    def _undefined(self) -> dict[str, list[int]]:
        """The values of k at which the user's terms have no meaning, by the reason."""
        by_reason = defaultdict(list)
        for k, error in self.scan.errors.items():
            if isinstance(error, UndefinedError):
                by_reason[str(error)].append(k)
        return by_reason

    def _why_none(self) -> AgecodeError:
        error = self.scan.most_telling_error()
        if error is None or self._is_open().any():
            return SolverError("No code was found within the time limit. Allow more time.")
        if isinstance(error, SolverError):
            return SolverError(f"No value of k was solved. {error}")
        return type(error)(f"No value of k works. {error}")


def _passed_over(entry: tuple[str, list[int]]) -> str:
    why, values = entry
    more = and_more(len(values), _LISTED)
    return f"Passed over k = {', '.join(map(str, sorted(values)[:_LISTED]))}{more}. {why}"
