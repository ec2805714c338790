"""Calling a named CVXPY solver, and leaving the process as it was."""

import ctypes
import logging
import math
import signal
import threading
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np

from agecode.formulations.errors import InputError, SolverError
from agecode.solvers.settings import Settings

_log = logging.getLogger(__name__)

_OPTIONS: dict[str, dict[str, Any]] = {
    "clarabel": {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11},
    "ecos": {"abstol": 1e-11, "reltol": 1e-11, "feastol": 1e-11, "max_iters": 300},
    "scs": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 20_000},
    "highs": {"mip_rel_gap": 0, "mip_abs_gap": 0},
}
_TIME_OPTION = {"clarabel": "time_limit", "scs": "time_limit_secs", "highs": "time_limit"}
# These two catch Ctrl-C themselves, and CVXPY would pass it on as a numerical failure.
_CTRL_C = {"scs": ("status_val", -5), "ecos": ("exitFlag", -4)}
# Each puts back the handler that it found, which must not be that of another solve.
_SIGNAL_HANDLER = threading.Lock()


@dataclass(frozen=True, eq=False)
class Run:
    """CVXPY's `result`, whose status is only ever a hint, and the solver's own input and output."""

    result: Any
    data: dict[str, Any]
    constant: float  # the objective's, which the solver does not see
    raw: Any

    def columns_of(self, variable: cp.Variable) -> slice:
        start = self.data[cp.settings.PARAM_PROB].var_id_to_col.get(variable.id)
        return slice(0) if start is None else slice(start, start + variable.size)

    @property
    def has_point(self) -> bool:
        return bool(self.result.primal_vars)

    @property
    def unconfirmed(self) -> str:
        return f"it ended with the status '{self.result.status}', which we could not confirm"


def run(program: cp.Problem, settings: Settings) -> Run:
    """Solve `program`.

    The steps of `program.solve` are taken one by one to skip its warnings about accuracy, which
    our own bound measures. Filtering them would change the filters of every thread.
    """
    solver, options = settings.solver, _OPTIONS[settings.solver] | dict(settings.options)
    verbose = bool(options.pop("verbose", False))
    if solver in _TIME_OPTION and math.isfinite(remaining := settings.deadline.remaining):
        name = _TIME_OPTION[solver]
        options[name] = min(max(remaining, 0.01), options.get(name) or math.inf)
    try:
        with np.errstate(all="ignore"):
            data, chain, inverse = program.get_problem_data(
                solver.upper(),
                ignore_dpp=solver == "highs" or not program.is_dpp(),
                solver_opts=options,
            )
            with _SIGNAL_HANDLER if solver in _CTRL_C else nullcontext():
                raw = chain.solve_via_data(program, data, True, verbose, options)
                _pass_on_ctrl_c(solver, raw)
            result = chain.invert(raw, inverse)
            _log.debug("%s says: %s", solver, result.status)
            if result.status in cp.settings.ERROR:
                raise failure(solver, "it reported a numerical failure")
            if result.primal_vars:  # or CVXPY would wipe the values of a user's own variables
                program.unpack(result)
    except (
        cp.SolverError,
        cp.DCPError,
        ValueError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RuntimeError,
    ) as error:
        # An older SCS does not name the option that it refuses.
        unparsed = bool(settings.options) and "parsing inputs" in str(error)
        if unparsed or any(str(name) in str(error) for name in settings.options):
            raise InputError(f"The solver '{solver}' refuses solver_options: {error}") from error
        raise failure(solver, f"it refused the program ({str(error).strip()[:200]})") from error
    return Run(result, data, float(inverse[-1][cp.settings.OFFSET]), raw)


def check_highs_options(options: Mapping[str, Any]) -> None:
    """HiGHS's refusal of a value does not always name the option."""
    import highspy

    trial = highspy.Highs()
    trial.silent()
    for name, value in {**options, **options.get("highs_options", {})}.items():
        if name in ("verbose", "write_model_file", "highs_options"):  # CVXPY's own
            continue
        try:
            refused = trial.setOptionValue(name, value) == highspy.HighsStatus.kError
        except TypeError:
            refused = True
        if refused:
            raise InputError(f"The solver 'highs' refuses solver_options: {name}={value!r}.")


def failure(solver: str, cause: str) -> SolverError:
    other, plain = ("scs" if solver == "clarabel" else "clarabel"), "lambert"
    remedy = f"Try the solver '{other}', or '{plain}' if there are no added constraints."
    if solver == "highs":
        remedy = "Allow more time, or use 'package-merge' if there are no added constraints."
    return SolverError(f"The solver '{solver}' found no code: {cause}. {remedy}")


def _pass_on_ctrl_c(solver: str, raw: Any) -> None:
    if solver not in _CTRL_C:
        return
    key, interrupted = _CTRL_C[solver]
    if raw["info"][key] == interrupted or (solver == "ecos" and _ecos_saw_ctrl_c()()):
        if threading.current_thread() is not threading.main_thread():
            signal.raise_signal(signal.SIGINT)  # it was meant for the main thread
        raise KeyboardInterrupt


@cache
def _ecos_saw_ctrl_c() -> Any:
    """ECOS's own record of the signal. Near the optimum its exit flag does not tell."""
    try:
        return ctypes.CDLL(__import__("_ecos").__file__).check_ctrlc
    except (ImportError, OSError, AttributeError):  # a build that does not export it
        return lambda: False
