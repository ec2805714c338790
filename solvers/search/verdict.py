"""From the best code that a search found to a solution whose gap speaks for every k."""

from dataclasses import dataclass, replace

from agecode.formulations.errors import SolverError
from agecode.formulations.numerics import EPS
from agecode.solvers.catalog import named_solver
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.solution import Solution, scaled_tolerance

TIE = 4 * EPS  # ages this close, relative to their size, differ only by rounding


@dataclass(frozen=True)
class Finding:
    """No other k has a code below `rivals`, and `basis` says what shows that."""

    best: Solution
    rivals: float
    basis: str


def is_better(age: float, k: int, best_age: float, best_k: int) -> bool:
    """Ties go to the smaller k."""
    slack = TIE * abs(best_age)
    return age < best_age - slack or (age <= best_age + slack and k < best_k)


def verdict(finding: Finding, solver: str, deadline: Deadline) -> Solution:
    """The code at the best k by the solver that the user named."""
    best = _by_named_solver(finding.best, solver, deadline)
    gap = max(best.gap, best.age - TIE * abs(best.age) - finding.rivals)
    tolerance = scaled_tolerance(best.problem, named_solver(best.solver, best.problem).tolerance)
    if gap <= max(tolerance / best.problem.bit_rate, best.gap):
        return replace(best, gap=gap)
    cause = "The time limit stopped the search" if deadline.passed else "A solve fell short"
    notes = (*best.notes, f"{cause}: another k could be better by at most {gap:.2g}.")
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
    if name == found.solver:
        return found
    try:
        named = solve_by(found.problem, name, deadline)
        if not named.timed_out or named.age < found.age:
            return named
    except SolverError:
        if not deadline.passed:
            raise
    note = f"The time limit stopped '{name}', so this is the code that '{found.solver}' found."
    return replace(found, notes=(*found.notes, note), timed_out=True)
