"""The best alpha of the randomized policy."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from agecode.formulations import checks
from agecode.formulations.choice import COVERAGE_ROUNDING
from agecode.formulations.errors import InfeasibleError, InputError, SolverError
from agecode.formulations.limits import Limit
from agecode.formulations.objectives import Goal
from agecode.formulations.policies import Randomized
from agecode.formulations.problem import Problem, keywords_among
from agecode.formulations.source import Source
from agecode.formulations.streams import refuse_streams
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.search.all_chances import Choices, over_all_chances
from agecode.solvers.search.scan import LATE, Budget, CodeScan
from agecode.solvers.solution import Solution, handed_over
from agecode.solvers.sweep import Progress, Sweep, no_progress

_MAX_POINTS = 10**5
_NO_VALUE = 1e100  # for an alpha without a code: the minimiser cannot take infinity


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
    refined. The method of `solve_policy` then bounds every alpha in the range. Where that method
    does not apply, the status of `best` is "feasible".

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
        Seconds after which the best code so far is returned, with its true gap. Without it, the
        bound gets ten seconds.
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
    deadline = Deadline(time_limit)
    coverage: dict[float, float] = {}

    def solve_at(alpha: float) -> Solution:
        problem = replace(base, policy=replace(policy, alpha=alpha), **design)
        coverage[alpha] = problem.coverage
        return solve_by(problem, solver, deadline)

    scan = CodeScan(solve_at, Budget(deadline, progress), tries=2)  # both ends, however late
    scan.visit([grid[-1], *grid])
    _refine_dips(scan, grid)

    def visited(alpha: float) -> Solution:
        scan.result_at(alpha)
        return _best_of(scan)

    best = handed_over(_bounded(_best_of(scan), base, grid, visited, deadline))
    reasons = dict.fromkeys(scan.late, LATE) | {at: str(why) for at, why in scan.errors.items()}
    omitted = [(reasons[alpha], np.array([alpha])) for alpha in grid if alpha in reasons]
    return scan.as_sweep("alpha", [scan.best_at, *grid], coverage.__getitem__, best, omitted)


def _grid(alpha_range: Any, points: int, base: Problem, min_coverage: float) -> list[float]:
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
    count = checks.whole("points", points, 2, _MAX_POINTS)
    return sorted(set(np.linspace(low, high, count).tolist()))


def _refine_dips(scan: CodeScan[float], grid: list[float]) -> None:
    """Search between the neighbours of each point of the grid that is lower than both."""
    from scipy.optimize import minimize_scalar

    def value_at(alpha: float) -> float:
        return scan.results[alpha].value if scan.visit([float(alpha)]) else _NO_VALUE

    known = [alpha for alpha in grid if alpha in scan.results]
    values = np.array([np.inf, *(scan.results[alpha].value for alpha in known), np.inf])
    dips = (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])
    for at in np.flatnonzero(dips).tolist():
        around = known[max(at - 1, 0)], known[min(at + 1, len(known) - 1)]
        if around[0] < around[1] and not scan.is_out_of_time:
            minimize_scalar(value_at, bounds=around, method="bounded", options={"xatol": 1e-6})


def _bounded(
    first: Solution,
    base: Problem,
    grid: list[float],
    solve_at: Callable[[float], Solution],
    deadline: Deadline,
) -> Solution:
    """The best solution, with a gap that covers every alpha in the grid's range.

    `base` is the problem at an alpha of zero.
    """
    source = base.source
    always = base.send_probabilities == 1
    others = source.symbols_at(np.flatnonzero(~always))
    if not others or len(grid) == 1:
        return first

    def within_range(policy: Any) -> list[Any]:
        return [policy.chance(others[0]) >= grid[0], policy.chance(others[0]) <= grid[-1]]

    def at_alpha_of(other: Problem) -> Solution:
        return solve_at(float(other.send_probabilities[source.rank(others[0])]))

    choices = Choices([others], source.symbols_at(np.flatnonzero(always)), within_range)
    return over_all_chances(first, choices, at_alpha_of, deadline)


def _best_of(scan: CodeScan[float]) -> Solution:
    """The best solution of the scan. Raises an error that says why, if there is none."""
    if scan.best is not None:
        return scan.best
    error = scan.most_telling_error()
    if scan.late or error is None or isinstance(error, SolverError):
        cause = "Allow more time." if scan.budget.deadline.passed else error
        raise SolverError(f"No value of alpha was solved. {cause}")
    raise type(error)(f"No value of alpha works. {error}")
