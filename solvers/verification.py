"""Every solver that fits a problem, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass

from agecode.formulations.errors import InfeasibleError, SolverError, UnsuitedError
from agecode.formulations.numerics import EPS
from agecode.formulations.problem import Problem
from agecode.solvers.answer import allowed_gap
from agecode.solvers.catalog import SOLVERS, check_problem, named_solver
from agecode.solvers.dispatch import solve
from agecode.solvers.display import html_table
from agecode.solvers.solution import Solution


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """Every solver's answer to one problem: what `verify` returns.

    Attributes
    ----------
    agree : bool
        Whether there is a solution, and no solver contradicts the least value found. With one
        solution nothing was compared, and the printed form says so.
    solutions : tuple of Solution
        One from each solver that gave a code.
    failures, skipped : mapping
        For each other solver, the reason.

    Examples
    --------
    >>> import agecode as ac
    >>> result = ac.verify(ac.Problem([4, 2, 1, 1], rate=1, integer=True))
    >>> [solution.solver for solution in result.solutions]
    ['package-merge', 'highs', 'scip']
    """

    solutions: tuple[Solution, ...]
    failures: Mapping[str, str]
    skipped: Mapping[str, str]

    @property
    def agree(self) -> bool:
        """Whether no solver contradicts the least value found.

        Each `optimal` value must be within its solver's tolerance of it, and no bound above it.
        """
        return bool(self.solutions) and all(map(self._is_consistent, self.solutions))

    def _is_consistent(self, solution: Solution) -> bool:
        least = min(other.value for other in self.solutions)
        allowed = allowed_gap(solution, named_solver(solution.solver, solution.problem).tolerance)
        claimed = solution.value if solution.status == "optimal" else solution.lower_bound
        return claimed - least <= allowed + 4 * EPS * abs(least)

    def __repr__(self) -> str:
        lines = [f"Verification(agree={self.agree})", *map(repr, self.solutions)]
        return "\n  ".join([*lines, *self._remarks])

    def _repr_html_(self) -> str:
        rows = [("solver", "value", "gap", "status", "basis")]
        rows += [
            (each.solver, f"{each.value:.11g}", f"{each.gap:.1e}", each.status, each.basis)
            for each in self.solutions
        ]
        return html_table([f"Verification(agree={self.agree})", *self._remarks], rows)

    @property
    def _remarks(self) -> list[str]:
        remarks = [*self.failures.values(), *self.skipped.values()]
        if len(self.solutions) == 1:
            remarks.insert(0, nothing_compared(self.solutions[0]))
        return remarks


def nothing_compared(only: Solution) -> str:
    return f"Only {only.solver} gave a code, so nothing was compared: there is no second opinion."


def verify(problem: Problem, *, time_limit: float | None = None) -> Verification:
    """Solve a problem with every installed solver that fits it, and compare the answers.

    Parameters
    ----------
    problem : Problem
        What to solve.
    time_limit : float, optional
        Seconds for each solver.

    Returns
    -------
    Verification
        A solver that fails is listed there, and raises nothing.

    Raises
    ------
    InputError
        If the problem's own constraints or objective cannot be used.
    InfeasibleError
        If no code meets the request.

    Examples
    --------
    >>> import agecode as ac
    >>> ac.verify(ac.Problem([4, 2, 1, 1], rate=1)).agree
    True
    """
    check_problem(problem)
    solutions = []
    failures = {}
    skipped = {}
    for solver in SOLVERS:
        if not solver.suits(problem):
            continue
        if obstacle := solver.obstacle(problem):
            skipped[solver.name] = str(obstacle)
            continue
        try:
            solutions.append(solve(problem, solver.name, time_limit=time_limit))
        except UnsuitedError as error:
            skipped[solver.name] = str(error)
        except (SolverError, InfeasibleError) as error:
            if isinstance(error, InfeasibleError) and not solutions:
                raise  # our own arithmetic has shown it, so it holds for every solver
            failures[solver.name] = str(error)
    return Verification(tuple(solutions), failures, skipped)
