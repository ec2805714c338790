"""The best k, and the age at each k."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from agecode.formulations import checks
from agecode.formulations.bounds import Bound
from agecode.formulations.choice import Choice
from agecode.formulations.numerics import Floats
from agecode.formulations.source import Source
from agecode.solvers.bounds.entropy import entropy_bounds
from agecode.solvers.catalog import suited_solver
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.lambert.k_curve import least_ages
from agecode.solvers.search.k_scan import LATE, KScan
from agecode.solvers.search.verdict import TIE, Finding, verdict
from agecode.solvers.solution import Solution
from agecode.solvers.sweep import Progress, Sweep, no_progress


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
    min_length: Bound = None,
    max_length: Bound = None,
    constraints: Callable[[Any], Any] | None = None,
    bit_rate: float = 1,
    overhead: float = 0,
) -> Sweep:
    """The least age for each number k of symbols sent, and the best k."""
    deadline, points = Deadline(time_limit), checks.whole("points", points, 0)
    design = {
        "integer": integer,
        "min_length": min_length,
        "max_length": max_length,
        "constraints": constraints,
        "bit_rate": bit_rate,
        "overhead": overhead,
    }
    choice = Choice(source, rate, alpha, empty_symbol, send, min_coverage, design)
    return sweep_of(choice, solver, deadline, points, progress)


def best_of(choice: Choice, solver: str, deadline: Deadline, progress: Progress) -> Solution:
    return sweep_of(choice, solver, deadline, 0, progress).best


def sweep_of(
    choice: Choice, solver: str, deadline: Deadline, points: int, progress: Progress
) -> Sweep:
    suited_solver(solver, choice.base)
    curve = least_ages(
        choice, deadline, lambda done: progress(done, choice.last - choice.first + 1)
    )
    if choice.is_relaxed:
        best = verdict(_least_of_curve(choice, curve, deadline), solver, deadline)
        known, omitted = ~np.isnan(curve), dict(choice.omitted)
        if not known.all():
            omitted[LATE] = choice.k[~known]
        alphas = np.broadcast_to(choice.family.alpha or 0.0, int(known.sum()))
        return Sweep(
            "k", choice.k[known], alphas, curve[known], choice.coverage[known], best, omitted
        )
    scan = KScan(choice, _bounds(choice, curve), deadline, progress)
    best = verdict(scan.find_best(), solver, deadline)
    scan.fill_in(points)
    return scan.as_sweep(best)


def _least_of_curve(choice: Choice, curve: Floats, deadline: Deadline) -> Finding:
    at = int((curve <= np.nanmin(curve) * (1 + TIE)).argmax())
    best = solve_by(choice.at(choice.first + at), "auto", deadline)
    unknown = np.isnan(curve)
    rivals = entropy_bounds(choice)[unknown].min() if unknown.any() else np.inf
    return Finding(best, float(rivals), "the entropy at other values of k")


def _bounds(choice: Choice, curve: Floats) -> Floats:
    unknown = np.isnan(curve)
    return np.where(unknown, entropy_bounds(choice), curve) if unknown.any() else curve
