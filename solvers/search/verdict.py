"""From the best code that a search found to a solution whose gap speaks for every k."""

import math
from dataclasses import dataclass, replace

from agecode.formulations.choice import Choice
from agecode.formulations.errors import SolverError
from agecode.formulations.numerics import EPS
from agecode.solvers.answer import allowed_gap
from agecode.solvers.catalog import named_solver
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.solution import Solution

TIE = 4 * EPS  # ages this close, relative to their size, differ only by rounding


@dataclass(frozen=True)
class Finding:
    """The best solution that a search over k found.

    No other k has a code below `bound_at_other_k`, and `basis` says what shows that.
    """

    best: Solution
    bound_at_other_k: float
    basis: str


def no_gain(unit: float) -> float:
    """A gain too small to search for: a tenth of what `optimal` allows on the fast paths."""
    return 1e-11 * unit


def verdict(choice: Choice, finding: Finding, solver: str, deadline: Deadline) -> Solution:
    """The code at the best k by the solver that the user named."""
    best = _by_named_solver(finding.best, solver, deadline)
    best = replace(best, _min_coverage=choice.min_coverage)
    gap = max(best.gap, best.value - TIE * abs(best.value) - finding.bound_at_other_k)
    tolerance = named_solver(best.solver, best.problem).tolerance_for(best.problem)
    if gap <= max(allowed_gap(best, tolerance), best.gap):
        return replace(best, gap=gap)
    cause = "The time limit stopped the search" if deadline.passed else "A solve fell short"
    by = f" by at most {gap:.2g}" if gap < math.inf else ""
    notes = (*best.notes, f"{cause}: another k could be better{by}.")
    return replace(
        best,
        gap=gap,
        status="feasible",
        basis=finding.basis,
        notes=notes,
        timed_out=deadline.passed,
    )


def _by_named_solver(found: Solution, solver: str, deadline: Deadline) -> Solution:
    name = named_solver(solver, found.problem).name
    if solver == "auto" or name == found.solver:
        return found
    try:
        named = solve_by(found.problem, name, deadline)
        if not named.timed_out or named.value < found.value:
            return named
    except SolverError:
        if not deadline.passed:
            raise
    note = f"The time limit stopped '{name}', so this is the code that '{found.solver}' found."
    return replace(found, notes=(*found.notes, note), timed_out=True)
