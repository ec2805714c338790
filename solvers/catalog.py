"""The solvers: what each one takes, and what it must reach to be called optimal."""

from dataclasses import dataclass
from importlib.util import find_spec

from agecode.formulations.errors import AgecodeError, InputError, SolverError, TooManyCodewordsError
from agecode.formulations.objectives import OWN
from agecode.formulations.problem import Problem
from agecode.formulations.source import MAX_SYMBOLS

_CVXPY_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Solver:
    """One solver's name and limits.

    `tolerance` is in bit times. A solver with a `package` runs through CVXPY.
    """

    name: str
    integer: bool
    tolerance: float
    max_codewords: int
    package: str | None = None

    def tolerance_for(self, problem: Problem) -> float:
        """The gap that `optimal` allows. Under a user's terms it is the same for all solvers."""
        return _CVXPY_TOLERANCE if problem.has_own_terms else self.tolerance

    def suits(self, problem: Problem) -> bool:
        """Whether it is for this kind of problem. It may still refuse a user's terms later."""
        takes_terms = self.package is not None or self.integer
        return self.integer == problem.integer and (takes_terms or not problem.has_own_terms)

    def mismatch(self, problem: Problem) -> InputError | None:
        """Why this solver is not for this kind of problem, if it is not."""
        if self.suits(problem):
            return None
        what = "integer lengths" if problem.integer else "real lengths"
        if self.integer == problem.integer:
            what = "an objective of your own" if problem.goal is OWN else "added constraints"
        default = default_solver(problem).name
        return InputError(f"The solver '{self.name}' does not take {what}. Use '{default}'.")

    def obstacle(self, problem: Problem) -> AgecodeError | None:
        """Why this solver cannot be given a problem that it suits, if it cannot."""
        default = default_solver(problem).name
        other = "" if default == self.name else f", or use '{default}'"
        if self.package is not None and find_spec(self.package) is None:
            return SolverError(
                f"The solver '{self.name}' is not installed: pip install {self.package}{other}."
            )
        if problem.ranks.size > self.max_codewords:
            return TooManyCodewordsError(
                f"The solver '{self.name}' takes at most {self.max_codewords:,} codewords, not "
                f"{problem.ranks.size:,}. Send fewer symbols{other}."
            )
        return None


# In order of preference.
SOLVERS = (
    Solver("lambert", False, 1e-10, MAX_SYMBOLS + 1),
    Solver("clarabel", False, _CVXPY_TOLERANCE, 100_000, "clarabel"),
    Solver("ecos", False, _CVXPY_TOLERANCE, 5_000, "ecos"),
    Solver("scs", False, _CVXPY_TOLERANCE, 5_000, "scs"),
    Solver("package-merge", True, 1e-10, 2_000_000),
    Solver("highs", True, _CVXPY_TOLERANCE, 5_000, "highspy"),
    Solver("scip", True, _CVXPY_TOLERANCE, 1_000, "pyscipopt"),
)


def named_solver(name: str, problem: Problem) -> Solver:
    """The solver of this name, or for "auto" the first that suits the problem."""
    for solver in SOLVERS:
        if solver.name == str(name).lower():
            return solver
    if name != "auto":
        names = ", ".join(solver.name for solver in SOLVERS)
        raise InputError(f"There is no solver {name!r}. Choose one of auto, {names}.")
    return default_solver(problem)


def check_suited(name: str, problem: Problem) -> None:
    """Raise InputError if the named solver is not for this kind of problem."""
    check_problem(problem)
    if mismatch := named_solver(name, problem).mismatch(problem):
        raise mismatch


def check_ready(name: str, problem: Problem) -> None:
    """Raise an error if the named solver is unsuited, missing, or given too large a problem."""
    check_suited(name, problem)
    if obstacle := named_solver(name, problem).obstacle(problem):
        raise obstacle


def suited_solver(name: str, problem: Problem) -> Solver:
    """The named solver, once `check_suited` has passed it."""
    check_suited(name, problem)
    return named_solver(name, problem)


def ready_solver(name: str, problem: Problem) -> Solver:
    """The named solver, once `check_ready` has passed it."""
    check_ready(name, problem)
    return named_solver(name, problem)


def check_problem(problem: Problem) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem(source, rate), not a {type(problem).__name__}.")


def default_solver(problem: Problem) -> Solver:
    """The first solver that takes every problem of this kind."""
    suited = (solver for solver in SOLVERS if solver.suits(problem))
    return next(solver for solver in suited if solver.package or not problem.has_own_terms)
