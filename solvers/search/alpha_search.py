"""The best alpha of the randomized policy."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from agecode.formulations import checks
from agecode.formulations.choice import COVERAGE_ROUNDING
from agecode.formulations.errors import (
    AgecodeError,
    InfeasibleError,
    InputError,
    NotSentError,
    SolverError,
    UndefinedError,
)
from agecode.formulations.limits import Limit
from agecode.formulations.numerics import Floats
from agecode.formulations.objectives import Goal
from agecode.formulations.policies import Randomized
from agecode.formulations.problem import Problem, keywords_among
from agecode.formulations.source import Source
from agecode.formulations.streams import refuse_streams
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.search.k_scan import LATE
from agecode.solvers.solution import Solution, handed_over
from agecode.solvers.sweep import Points, Progress, Sweep, assembled, no_progress

_A_SEARCH = (
    "The status and the gap speak of the lengths at this alpha. solve_policy, with the other "
    "symbols as one group, bounds every alpha."
)
_MAX_POINTS = 10**5


def sweep_alpha(
    source: Source,
    rate: float,
    k: int,
    *,
    alpha_range: tuple[float, float] = (0, 1),
    points: int = 101,
    send: Iterable[Hashable] = (),
    min_coverage: float = 0,
    solver: str = "auto",
    time_limit: float | None = None,
    progress: Progress = no_progress,
    integer: bool = False,
    min_length: Limit = None,
    max_length: Limit = None,
    constraints: Callable[[Any], Any] | None = None,
    bit_rate: float = 1,
    overhead: float = 0,
    loss: float = 0,
    duty_cycle: float = 1,
    radix: int = 2,
    digit_rate: float | None = None,
    objective: Goal = "age",
) -> Sweep:
    """Find the least age at each alpha, the chance that a symbol outside the k is sent.

    The age is not convex in alpha. So both ends and every dip of a grid are tried, and each dip is
    refined. That is a search and no proof: "optimal" speaks of the lengths at the alpha found.

    Parameters
    ----------
    source : Source
        Or any weights that `Source` takes.
    rate : float
        Updates per unit of time.
    k : int
        How many symbols are always sent.
    alpha_range : pair of floats, default (0, 1)
        Where to search.
    points : int, default 101
        The size of the grid.
    send : list of symbols, optional
        Symbols that are among the k however rare they are.
    min_coverage : float, default 0
        The least share of the updates, from 0 to 1, whose values must be sent.
    solver : str, default "auto"
        As in `solve`.
    time_limit : float, optional
        Seconds after which the best code so far is returned, with its true gap.
    progress : callable, optional
        Called with the number of points done and the number known to be needed.
    integer, min_length, max_length, constraints, objective
        As in `Problem`.
    bit_rate, overhead, loss, duty_cycle, radix, digit_rate
        As in `Problem`.

    Returns
    -------
    Sweep
        Over alpha.

    Raises
    ------
    InputError
        If an argument is out of range, or the solver does not take this kind of problem.
    InfeasibleError
        If no code meets the request.
    SolverError
        If the solver is missing, or finds no code.

    Examples
    --------
    >>> import agecode as ac
    >>> ac.sweep_alpha(ac.Source.zipf(100, 0.2), 0.6, k=70, alpha_range=(0.35, 1)).best_value
    1.0
    """
    design = keywords_among(locals())
    refuse_streams(source, "alpha")
    policy = Randomized(k, 0, send=send)
    base = Problem(source, rate, policy)
    grid = _grid(alpha_range, points, base, min_coverage)
    search = _AlphaSearch(base, policy, design, solver, Deadline(time_limit))
    ends_first = np.append(grid[-1], grid[:-1])
    for done, alpha in enumerate(ends_first.tolist()):
        progress(done, grid.size)
        search.value_at(alpha)
    search.refine_dips(grid)
    return search.as_sweep(grid)


def _grid(alpha_range: Any, points: int, base: Problem, min_coverage: float) -> Floats:
    if np.shape(alpha_range) != (2,):
        raise InputError(f"alpha_range must be a pair such as (0.1, 1), not {alpha_range!r}.")
    low = checks.number("The start of the range of alpha", alpha_range[0], 0, 1)
    high = checks.number("The end of the range of alpha", alpha_range[1], low, 1)
    wanted = checks.number("The minimum coverage", min_coverage, 0, 1)
    head = base.coverage

    def covers(alpha: float) -> bool:
        if wanted == 1:  # rounding must not let the rarest go when all are asked for
            return alpha == 1 or base.k == len(base.source)
        return head + alpha * (1 - head) >= wanted * (1 - COVERAGE_ROUNDING)

    if not covers(low):
        needed = 1.0 if wanted == 1 else (wanted - head) / (1 - head)
        if not covers(high):
            raise InfeasibleError(
                f"A coverage of {wanted:g} needs an alpha of at least {needed:.4g}."
            )
        low = min(needed, high)
    return np.unique(np.linspace(low, high, checks.whole("points", points, 2, _MAX_POINTS)))


class _AlphaSearch:
    def __init__(
        self,
        base: Problem,
        policy: Randomized,
        design: dict[str, Any],
        solver: str,
        deadline: Deadline,
    ) -> None:
        self.base = base
        self.policy = policy
        self.design = design
        self.solver = solver
        self.deadline = deadline
        self.points: dict[float, tuple[float, ...]] = {}  # value, age, coverage, proven
        self.reasons: dict[float, str] = {}
        self.best: Solution | None = None
        self.best_alpha = 0.0
        self.error: AgecodeError | None = None
        self.incomplete = False

    def value_at(self, alpha: float) -> float:
        if self.deadline.passed and (self.best is not None or len(self.reasons) > 1):
            self.reasons[alpha] = LATE
            self.incomplete = True
            return np.inf
        try:
            problem = replace(self.base, policy=replace(self.policy, alpha=alpha), **self.design)
            solution = solve_by(problem, self.solver, self.deadline)
        except (InfeasibleError, NotSentError, SolverError, UndefinedError) as error:
            self.reasons[alpha] = str(error)
            self.error = self.error if isinstance(self.error, SolverError) else error
            self.incomplete |= isinstance(error, SolverError)
            return np.inf
        proven = solution.status == "optimal"
        self.points[alpha] = solution.value, solution.age, solution.coverage, proven
        if self.best is None or (solution.value, alpha) < (self.best.value, self.best_alpha):
            self.best = solution
            self.best_alpha = alpha
        return solution.value

    def refine_dips(self, grid: Floats) -> None:
        from scipy.optimize import minimize_scalar

        known = [alpha for alpha in grid.tolist() if alpha in self.points]
        values = np.array([np.inf, *(self.points[alpha][0] for alpha in known), np.inf])
        dips = (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])
        for at in np.flatnonzero(dips).tolist():
            around = known[max(at - 1, 0)], known[min(at + 1, len(known) - 1)]
            if around[0] < around[1] and not self.deadline.passed:
                minimize_scalar(
                    lambda alpha: min(self.value_at(float(alpha)), 1e100),
                    bounds=around,
                    method="bounded",
                    options={"xatol": 1e-6},
                )

    def as_sweep(self, grid: Floats) -> Sweep:
        if self.best is None:
            if self.incomplete or self.error is None:
                cause = "Allow more time." if self.deadline.passed else self.error
                raise SolverError(f"No value of alpha was solved. {cause}")
            raise type(self.error)(f"No value of alpha works. {self.error}")
        best = handed_over(replace(self.best, notes=(*self.best.notes, _A_SEARCH)))
        if self.incomplete:
            note = "Some values of alpha were not solved, so another could be better."
            stopped = self.deadline.passed
            best = replace(best, status="feasible", notes=(*best.notes, note), timed_out=stopped)
        on_grid = [alpha for alpha in grid.tolist() if alpha in self.points]
        alphas = sorted({self.best_alpha, *on_grid})
        value, age, coverage, proven = np.array([self.points[alpha] for alpha in alphas]).T
        points = Points(np.array(alphas), age, value, coverage, proven != 0)
        missing = [alpha for alpha in grid.tolist() if alpha in self.reasons]
        omitted = [(self.reasons[alpha], np.array([alpha])) for alpha in missing]
        return assembled("alpha", points, best, omitted)
