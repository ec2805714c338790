"""The best k, with or without bounds, constraints and integer lengths."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from agecode.formulations import checks
from agecode.formulations.errors import (
    AgecodeError,
    InfeasibleError,
    InputError,
    NoRoomError,
    NotSentError,
    SolverError,
)
from agecode.formulations.numerics import EPS, Floats, Ints
from agecode.formulations.policies import PolicyFamily
from agecode.formulations.problem import Problem
from agecode.formulations.source import Source
from agecode.formulations.symbols import distinct_symbols
from agecode.solvers.catalog import named_solver
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.lambert.k_curve import KCurve, coverage_by_k
from agecode.solvers.solution import Solution, scaled_tolerance
from agecode.solvers.sweep import Progress, Sweep, no_progress

_OUTCOMES = (
    "solved",
    "the time limit was reached",
    "its real-length bound cannot beat the best code",
    "the symbols do not fit under the maximum length",
    "a symbol that a limit or constraint names is not sent",
    "the constraints are infeasible",
    "the solver failed",
)
_SOLVED, _OPEN, _PRUNED, _NO_ROOM, _NOT_SENT, _INFEASIBLE, _FAILED = range(len(_OUTCOMES))
COVERAGE_ROUNDING = 1e-12


def sweep_k(
    source: Source,
    rate: float,
    *,
    alpha: float | None = None,
    empty_symbol: str | None = None,
    send: Iterable[Hashable] = (),
    min_coverage: float = 0,
    solver: str = "auto",
    time_limit: float | None = None,
    points: int = 200,
    progress: Progress = no_progress,
    **design: Any,
) -> Sweep:
    """The least age for each number k of symbols sent, and the best k.

    `alpha` or `empty_symbol` ("reset" or "no-reset") choose the policy, `send` lists symbols that
    are always among the k, and `design` takes the keywords of `Problem`. Real lengths without
    limits give every k. Otherwise each k is a solve of its own: all that could be best are solved,
    then `points` more for the curve's shape, and the rest are listed in `omitted`.
    """
    deadline = Deadline(time_limit)
    points = checks.whole("points", points, 0)
    family = PolicyFamily(alpha, empty_symbol, distinct_symbols("send", send))
    units = {name: design.pop(name) for name in ("bit_rate", "overhead") if name in design}
    plain = Problem(source, rate, **units)
    family.at(len(plain.source))
    named_solver(solver, plain)
    least = checks.number("The minimum coverage", min_coverage, 0, 1) * (1 - COVERAGE_ROUNDING)
    first = len(plain.source)
    if min_coverage < 1:  # rounding must not let the rarest symbols go when all are asked for
        first = int(np.searchsorted(coverage_by_k(plain, family), least)) + 1
    curve = KCurve(plain, family, first)
    with np.errstate(all="ignore"):  # a block that is not finite fails its check and is split
        curve.compute(lambda done: progress(done, curve.k.size))
    omitted: dict[str, Ints | Floats] = {}
    if curve.k[0] > 1:
        omitted["too few for the coverage or the symbols required"] = np.arange(1, curve.k[0])

    if all(value is None or value is False for value in design.values()):
        policy = family.at(int(curve.k[curve.age.argmin()]))
        best = solve_by(replace(plain, policy=policy, **design), solver, deadline)
        alphas = np.broadcast_to(alpha or 0.0, curve.k.size)
        return Sweep("k", curve.k, alphas, curve.age, curve.coverage, best, omitted)
    search = _KSearch(curve, design, deadline, progress)
    search.find_best()
    best = search.best_overall(solver)
    search.fill_in(points)
    return search.as_sweep(best, omitted)


class _KSearch:
    """Solves values of k in the order of their real-length age, which bounds each from below."""

    def __init__(
        self, curve: KCurve, design: dict[str, Any], deadline: Deadline, progress: Progress
    ) -> None:
        self.curve, self.design, self.deadline, self.progress = curve, design, deadline, progress
        self.outcome = np.full(curve.k.size, _OPEN)
        self.bound, self.age = curve.age.copy(), np.full(curve.k.size, np.inf)
        self.proven = np.zeros(curve.k.size, dtype=bool)
        self.best: Solution | None = None
        self.error: AgecodeError | None = None
        for name in ("min_length", "max_length"):
            if isinstance(design.get(name), list | tuple | np.ndarray):
                raise InputError(f"While k varies, {name} must be one number or a mapping.")

    def find_best(self) -> None:
        order = np.argsort(self.curve.age, kind="stable")
        ascending = self.curve.age[order]
        for done, at in enumerate(order):
            if self.best is not None:
                hopeful = int(np.searchsorted(ascending, self._to_beat(self.best)))
                if done >= hopeful or self.deadline.passed:
                    rest = order[max(done, hopeful) :]
                    self.outcome[rest[self.outcome[rest] == _OPEN]] = _PRUNED
                    return
                self.progress(done, hopeful)
            elif self.design.get("constraints") and self.deadline.passed and done:
                return
            if self.outcome[at] == _OPEN:
                self._solve(int(at))

    def fill_in(self, points: int) -> None:
        possible = np.flatnonzero(self.outcome <= _PRUNED)
        if possible.size > points:
            spread = (
                np.geomspace(1, possible.size, points // 2),
                np.linspace(1, possible.size, points // 2),
            )
            possible = possible[np.unique(np.concatenate(spread).round().astype(int)) - 1]
        for done, at in enumerate(possible):
            if self.outcome[at] == _PRUNED and not self.deadline.passed:
                self.progress(done, possible.size)
                self._solve(int(at))

    def _to_beat(self, best: Solution) -> float:
        return best.age * (1 - 4 * EPS) - 1e-11 / best.problem.bit_rate

    def _solve(self, at: int) -> None:
        policy = self.curve.family.at(int(self.curve.k[at]))
        try:
            problem = replace(self.curve.problem, policy=policy, **self.design)
            obstacle = named_solver("auto", problem).obstacle(problem)
            if obstacle is not None:
                raise SolverError(str(obstacle))
            solution = solve_by(problem, "auto", self.deadline)
        except (InfeasibleError, NotSentError, SolverError) as error:
            self._rule_out(at, error)
            return
        self.outcome[at], self.age[at] = _SOLVED, solution.age
        self.bound[at] = max(self.bound[at], solution.age - solution.gap)
        self.proven[at] = solution.status == "optimal"
        if self.best is None or (solution.age, solution.k) < (self.best.age, self.best.k):
            self.best = solution

    def _rule_out(self, at: int, error: AgecodeError) -> None:
        if self.error is None or isinstance(self.error, NotSentError):
            self.error = error
        if isinstance(error, SolverError):
            self.outcome[at] = _OPEN if self.deadline.passed else _FAILED  # its bound still counts
            return
        where, outcome = slice(at, at + 1), _INFEASIBLE
        if isinstance(error, NoRoomError):
            where, outcome = slice(at, None), _NO_ROOM
        elif isinstance(error, NotSentError):
            where, outcome = slice(None, at + 1), _NOT_SENT
        unsolved = self.outcome[where] != _SOLVED
        self.outcome[where][unsolved], self.bound[where][unsolved] = outcome, np.inf

    def best_overall(self, solver: str) -> Solution:
        """The best code, with a gap and a status that speak for every k."""
        best, left = self.best, int((self.outcome == _OPEN).sum())
        if best is None:
            if left or self.error is None:
                raise SolverError("No code was found within the time limit. Allow more time.")
            raise type(self.error)(f"No value of k works. {self.error}")
        chosen = named_solver(solver, best.problem)
        if chosen.name != best.solver:
            best = solve_by(best.problem, solver, self.deadline)
        rivals = self.bound[self.curve.k != best.k].min(initial=np.inf)
        gap = max(best.gap, best.age * (1 - 4 * EPS) - float(rivals))
        tolerance = scaled_tolerance(best.problem, chosen.tolerance) / best.problem.bit_rate
        if gap <= max(tolerance, best.gap):
            return replace(best, gap=gap)
        stopped = left > 0 or self.deadline.passed
        cause = (
            f"The time limit left {left:,} values of k unsolved"
            if stopped
            else "A solve fell short"
        )
        note = f"{cause}: another k could lower the age by at most {gap:.2g}."
        basis = "the real-length age of other values of k"
        notes = (*best.notes, note)
        return replace(
            best, gap=gap, status="feasible", basis=basis, notes=notes, timed_out=stopped
        )

    def as_sweep(self, best: Solution, omitted: dict[str, Ints | Floats]) -> Sweep:
        curve, solved = self.curve, self.outcome == _SOLVED
        for outcome in np.unique(self.outcome[~solved]):
            omitted[_OUTCOMES[outcome]] = curve.k[self.outcome == outcome]
        k = curve.k[solved]
        alphas = np.broadcast_to(curve.family.alpha or 0.0, k.size)
        unproven = curve.k[solved & ~self.proven]
        return Sweep(
            "k", k, alphas, self.age[solved], curve.coverage[solved], best, omitted, unproven
        )
