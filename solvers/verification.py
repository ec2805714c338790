"""Every solver that fits a problem, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass

from agecode.formulations.errors import InfeasibleError, InputError, SolverError, UnsuitedError
from agecode.formulations.numerics import EPS
from agecode.formulations.problem import Problem
from agecode.solvers.answer import allowed_gap, allowed_policy_gap
from agecode.solvers.catalog import SOLVERS, check_problem, named_solver
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve
from agecode.solvers.display import html_table
from agecode.solvers.solution import Solution, handed_over

_FOR_A_POLICY = 60.0  # seconds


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
    at_these_chances : Verification or None
        For a best policy that only one solver takes: the others' lengths at its chances.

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
    at_these_chances: "Verification | None" = None

    @property
    def agree(self) -> bool:
        """Whether no solver contradicts the least value found.

        Each `optimal` value must be within its solver's tolerance of it, and no bound above it.
        """
        if self.at_these_chances is not None and not self.at_these_chances.agree:
            return False
        return bool(self.solutions) and all(map(self._is_consistent, self.solutions))

    def _is_consistent(self, solution: Solution) -> bool:
        others = self.at_these_chances.solutions if self.at_these_chances else ()
        least = min(other.value for other in (*self.solutions, *others))
        tolerance = named_solver(solution.solver, solution.problem).tolerance
        if solution._request is not None and not solution._request.has_objective:
            tolerance = allowed_policy_gap(least * solution.problem.throughput)
        allowed = allowed_gap(solution, tolerance)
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
        if self.at_these_chances is not None:
            names = ", ".join(each.solver for each in self.at_these_chances.solutions)
            remarks.append(
                f"The lengths at these chances were solved again by: {names}. The chances have no "
                "second opinion. Under linear demands, prove() checks the bound on them exactly."
            )
        elif len(self.solutions) == 1:
            remarks.insert(0, nothing_compared(self.solutions[0]))
        return remarks


def nothing_compared(only: Solution) -> str:
    return f"Only {only.solver} gave a code, so nothing was compared: there is no second opinion."


def verify(problem: Problem | Solution, *, time_limit: float | None = None) -> Verification:
    """Solve a problem with every installed solver that fits it, and compare the answers.

    Parameters
    ----------
    problem : Problem or Solution
        What to solve. A solution of `solve_policy` or `solve_streams`, or the best alpha, stands
        for its whole choice of policy.
    time_limit : float, optional
        Seconds for each solver. For a choice of policy the default is a minute.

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
    if isinstance(problem, Solution):
        return _of_policy(problem, time_limit)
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


def _of_policy(best: Solution, time_limit: float | None) -> Verification:
    """Each solver's best policy under the same request."""
    from agecode.formulations.cvx.compiling import calling_cvxpy  # these import CVXPY
    from agecode.formulations.terms.policy_terms import PolicyModel
    from agecode.solvers.policy.solve import POLICY_SOLVERS, best_policy, policy_solver

    if best._request is None:
        raise InputError(
            "verify takes a Problem, or a solution whose chances were chosen with a bound. For "
            "these lengths, use verify(solution.problem)."
        )
    if best._search is None and best._request.conics:
        raise InputError(
            "A pickle does not hold a policy's curved terms as they were written. Solve it again, "
            "or use verify(solution.problem) for its lengths."
        )
    model = PolicyModel(best._request) if best._search is None else best._search.model
    solutions = []
    failures = {}
    skipped = {}
    for name in POLICY_SOLVERS:
        deadline = Deadline(_FOR_A_POLICY if time_limit is None else time_limit)
        known = best if name == best.solver else None  # the other gets no help
        try:
            with calling_cvxpy():
                solver = policy_solver(name, model.request)
                solutions.append(handed_over(best_policy(model, solver, deadline, [], known)))
        except UnsuitedError as error:
            skipped[name] = str(error).removesuffix(" Use 'clarabel'.")
        except (SolverError, InfeasibleError) as error:
            failures[name] = str(error)
    lengths = verify(best.problem, time_limit=time_limit) if skipped else None
    if lengths is not None and not lengths.solutions:
        return Verification(tuple(solutions), {**failures, **lengths.failures}, skipped)
    return Verification(tuple(solutions), failures, skipped, lengths)
