"""The best k, and the age at each k."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from agecode.formulations import checks
from agecode.formulations.choice import Choice
from agecode.formulations.errors import SolverError
from agecode.formulations.limits import Limit
from agecode.formulations.numerics import Floats
from agecode.formulations.objectives import AVERAGE_AGE, Goal
from agecode.formulations.problem import keywords_among
from agecode.formulations.source import Source
from agecode.solvers.bounds.entropy import entropy_bounds, shannon_ages
from agecode.solvers.catalog import check_suited
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.lambert.k_curve import least_ages
from agecode.solvers.search.integer_k import best_integer_k
from agecode.solvers.search.k_scan import BoundsOnK
from agecode.solvers.search.real_k import best_real_k
from agecode.solvers.search.scan import LATE, Budget
from agecode.solvers.search.verdict import TIE, Finding, verdict
from agecode.solvers.solution import Solution, handed_over
from agecode.solvers.sweep import Progress, Sweep, assembled, no_progress


def solve_best(
    source: Source,
    rate: float,
    *,
    alpha: float | None = None,
    empty_symbol: str | None = None,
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
) -> Solution:
    """Choose k, the number of symbols to send, together with their codeword lengths.

    Parameters
    ----------
    source : Source
        Or any weights that `Source` takes.
    rate : float
        Updates per unit of time.
    alpha : float, optional
        Also send each other symbol, with this chance.
    empty_symbol : {"reset", "no-reset"}, optional
        Send one shared codeword for all other symbols, which resets the age or does not.
    send : list of symbols, optional
        Symbols that are among the k however rare they are.
    min_coverage : float, default 0
        The least share of the updates, from 0 to 1, whose values must be sent.
    solver : str, default "auto"
        The solver for the code at the best k. The search itself uses the default solver.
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
    Solution
        Its gap and lower bound hold for every k. A tie goes to the smaller k.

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
    >>> best = ac.solve_best(ac.Source.zipf(100, 0.4), rate=0.3)
    >>> best.k, round(best.age, 4), best.status
    (76, 11.9461, 'optimal')
    """
    design = keywords_among(locals())
    deadline = Deadline(time_limit)
    choice = Choice(source, rate, alpha, empty_symbol, send, min_coverage, design)
    return handed_over(best_of(choice, solver, deadline, progress))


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
    """Find the least age at each k, the number of symbols sent. `solve_best` finds only the best.

    Parameters
    ----------
    source : Source
        Or any weights that `Source` takes.
    rate : float
        Updates per unit of time.
    alpha, empty_symbol, send, min_coverage, solver, time_limit
        As in `solve_best`.
    points : int, default 200
        Under integer lengths, limits or constraints each k takes a solve of its own. This many
        are then drawn, besides those that the search needs. Otherwise every k has a point.
    progress : callable, optional
        Called with the number of points done and the number known to be needed.
    integer, min_length, max_length, constraints, objective
        As in `Problem`.
    bit_rate, overhead, loss, duty_cycle, radix, digit_rate
        As in `Problem`.

    Returns
    -------
    Sweep
        The gap of its `best` holds for every k, drawn or not.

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
    >>> sweep = ac.sweep_k(ac.Source.zipf(100, 0.4), rate=1, min_coverage=0.5)
    >>> int(sweep.k[0]), sweep.best.k
    (34, 34)
    """
    design = keywords_among(locals())
    deadline = Deadline(time_limit)
    points = checks.whole("points", points, 0)
    choice = Choice(source, rate, alpha, empty_symbol, send, min_coverage, design)
    sweep = sweep_of(choice, solver, deadline, points, progress)
    return replace(sweep, best=handed_over(sweep.best))


def best_of(choice: Choice, solver: str, deadline: Deadline, progress: Progress) -> Solution:
    """The solution at the best k of this choice, with a gap that holds for every k."""
    check_suited(solver, choice.base)
    if finding := _by_convexity(choice, deadline):
        return verdict(choice, finding, solver, deadline)
    return _over_curve(choice, None, solver, deadline, 0, progress).best


def sweep_of(
    choice: Choice, solver: str, deadline: Deadline, points: int, progress: Progress
) -> Sweep:
    """The sweep over this choice's values of k."""
    check_suited(solver, choice.base)
    finding = None if choice.is_relaxed else _by_convexity(choice, deadline)
    return _over_curve(choice, finding, solver, deadline, points, progress)


def _by_convexity(choice: Choice, deadline: Deadline) -> Finding | None:
    """The best k by the methods for a convex choice.

    None where the choice is not convex, is too large to merge, or its bounds stay open.
    """
    if not choice.is_convex:
        return None
    try:
        with np.errstate(under="ignore"):
            finding = (best_integer_k if choice.base.integer else best_real_k)(choice, deadline)
    except SolverError:
        return None
    is_open = verdict(choice, finding, "auto", deadline).status != finding.best.status
    return None if is_open and not deadline.passed else finding


def _over_curve(
    choice: Choice,
    finding: Finding | None,
    solver: str,
    deadline: Deadline,
    points: int,
    progress: Progress,
) -> Sweep:
    curve = _relaxed_curve(choice, deadline, progress)
    if choice.is_relaxed:
        best = verdict(choice, _least_of_curve(choice, curve, deadline), solver, deadline)
        return _whole_curve(choice, curve, best)
    scan = BoundsOnK(choice, _bounds(choice, curve), Budget(deadline, progress))
    if finding is not None:
        scan.adopt(finding)
    best = verdict(choice, finding or scan.find_best(), solver, deadline)
    scan.fill_in(points)
    return scan.as_sweep(best)


def _relaxed_curve(choice: Choice, deadline: Deadline, progress: Progress) -> Floats:
    """The least value at each k with real lengths and no limits; NaN where time ran out."""
    if choice.base.goal is not AVERAGE_AGE:
        return entropy_bounds(choice)
    return least_ages(choice, deadline, lambda done: progress(done, choice.last - choice.first + 1))


def _whole_curve(choice: Choice, curve: Floats, best: Solution) -> Sweep:
    known = ~np.isnan(curve)
    value = curve[known]
    age = value if choice.base.goal is AVERAGE_AGE else shannon_ages(choice)
    k = choice.k[known]
    omitted = [*choice.omitted.items(), (LATE, choice.k[~known])]
    coverage = choice.coverage[known]
    return assembled(
        "k", k, best, omitted, age=age, _value=value, coverage=coverage, unproven=k[:0]
    )


def _least_of_curve(choice: Choice, curve: Floats, deadline: Deadline) -> Finding:
    at = int((curve <= np.nanmin(curve) * (1 + TIE)).argmax())
    best = solve_by(choice.at(choice.first + at), "auto", deadline)
    unknown = np.isnan(curve)
    bound_at_other_k = entropy_bounds(choice)[unknown].min() if unknown.any() else np.inf
    return Finding(best, float(bound_at_other_k), "the entropy at other values of k")


def _bounds(choice: Choice, curve: Floats) -> Floats:
    unknown = np.isnan(curve)
    return np.where(unknown, entropy_bounds(choice), curve) if unknown.any() else curve
