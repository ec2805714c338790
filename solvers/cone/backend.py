"""Calling a named CVXPY solver."""

import math
import warnings
from typing import Any

import cvxpy as cp

from agecode.formulations.errors import SolverError
from agecode.solvers.deadline import Deadline

_OPTIONS: dict[str, dict[str, Any]] = {
    "clarabel": {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11},
    "ecos": {"abstol": 1e-11, "reltol": 1e-11, "feastol": 1e-11, "max_iters": 300},
    "scs": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 20_000},
    "highs": {"mip_rel_gap": 0, "mip_abs_gap": 0},
}
_TIME_OPTION = {"clarabel": "time_limit", "scs": "time_limit_secs", "highs": "time_limit"}
# These two catch Ctrl-C themselves, and CVXPY would pass it on as a numerical failure.
_CTRL_C = {"scs": ("status_val", -5), "ecos": ("exitFlag", -4)}
INFEASIBLE = (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE, "infeasible_or_unbounded")


def run(program: cp.Problem, solver: str, deadline: Deadline, **options: Any) -> str:
    """Solve `program` and return the status word, which only ever serves as a hint."""
    options = _OPTIONS[solver] | options
    if solver in _TIME_OPTION and math.isfinite(deadline.remaining):
        options[_TIME_OPTION[solver]] = max(deadline.remaining, 0.01)
    with warnings.catch_warnings():
        # Our own bound measures the accuracy, and the solution reports it.
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        warnings.filterwarnings("ignore", message=r"\s*The problem is either infeasible")
        warnings.filterwarnings("ignore", category=RuntimeWarning)
        try:
            data, chain, inverse = program.get_problem_data(solver.upper(), solver_opts=options)
            raw = chain.solve_via_data(program, data, True, False, options)
            if solver in _CTRL_C and raw["info"][_CTRL_C[solver][0]] == _CTRL_C[solver][1]:
                raise KeyboardInterrupt
            program.unpack_results(raw, chain, inverse)
        except cp.SolverError as error:
            raise failure(solver, "it reported a numerical failure") from error
    return str(program.status)


def failure(solver: str, cause: str) -> SolverError:
    other, plain = ("scs" if solver == "clarabel" else "clarabel"), "lambert"
    remedy = f"Try the solver '{other}', or '{plain}' if there are no added constraints."
    if solver == "highs":
        remedy = "Allow more time, or use 'package-merge' if there are no added constraints."
    return SolverError(f"The solver '{solver}' found no code: {cause}. {remedy}")
