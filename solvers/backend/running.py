"""Calling a named CVXPY solver, and leaving the process as it was."""

import logging
import math
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from typing import Any

import cvxpy as cp

from agecode.formulations.cvx.compiled import Run
from agecode.formulations.cvx.compiling import Compiled, calling_cvxpy
from agecode.formulations.errors import AgecodeError, InputError, SolverError
from agecode.solvers.backend.settings import Options, Settings

_log = logging.getLogger(__name__)

_OPTIONS: dict[str, dict[str, Any]] = {
    "clarabel": {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11},
    "ecos": {"abstol": 1e-11, "reltol": 1e-11, "feastol": 1e-11, "max_iters": 300},
    "scs": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 20_000},
    "highs": {"mip_rel_gap": 0, "mip_abs_gap": 0},
    "scip": {
        "numerics/feastol": 1e-7,  # at any less, its linear solver prints complaints
        "branching/preferbinary": True,
        # On code trees these take most of the time, and find next to nothing.
        "nlp/disable": True,
        "propagating/obbt/freq": -1,
        "propagating/probing/maxprerounds": 0,
        "separating/aggregation/freq": -1,
    },
}
# Solvers can stall at an exponential cone. Shorter steps or a looser tolerance get them past it.
_RETRY_OPTIONS: dict[str, list[Options]] = {
    "clarabel": [{"max_step_fraction": 0.9}, {"max_step_fraction": 0.7}],
    "ecos": [{"abstol": 1e-9, "reltol": 1e-9, "feastol": 1e-9}],
}
_TIME_OPTION = {"clarabel": "time_limit", "scs": "time_limit_secs", "highs": "time_limit"}
_TIME_OPTION["scip"] = "limits/time"
# These two catch Ctrl-C themselves, and CVXPY would pass it on as a numerical failure. Once
# it is near the optimum, ECOS only reports that, and so it can take a second press.
_CTRL_C = {"scs": ("status_val", -5), "ecos": ("exitFlag", -4)}
# Each puts back the handler that it found, which must not be that of another solve.
_SIGNAL_HANDLER = threading.Lock()
_FOR_EVER = 1e15  # seconds; SCIP refuses a time limit that is much longer
_MAX_MATRIX_SIDE = 100
_MAX_SCIP_WORK = 2 * 10**6  # CVXPY reads the whole matrix for each cone, under no time limit


class Failure(SolverError):
    """A solver gave no code, for this `cause`. Whoever knows the problem adds a remedy."""

    def __init__(self, solver: str, cause: str) -> None:
        super().__init__(solver, cause)
        self.solver = solver
        self.cause = cause

    def __str__(self) -> str:
        return f"The solver '{self.solver}' found no code: {self.cause}."

    @property
    def as_note(self) -> str:
        """The failure as a note, for a solve that has a code all the same."""
        return f"The solver '{self.solver}' could not go on: {self.cause}."


def retries(settings: Settings) -> Iterator[Settings]:
    """The settings to try on a cone solver that may stall: its usual ones, then gentler ones."""
    yield settings
    for options in _RETRY_OPTIONS.get(settings.solver, []):
        _log.info("%s: again, with options %s", settings.solver, options)
        yield settings.with_defaults(options)


def run(program: cp.Problem, settings: Settings) -> Run:
    """Solve `program`, and assign nothing to its variables."""
    solver = settings.solver
    options = _OPTIONS[solver] | dict(settings.options)
    verbose = bool(options.pop("verbose", False))
    try:
        with calling_cvxpy():
            compiled = Compiled(program, solver, options)
            _check_size(solver, compiled)
            _add_time_limit(options, settings)  # only now, because compiling took time too
            if solver == "scip":
                from agecode.solvers.backend.scip import politely  # which imports SCIP

                compiled.wrap_scip(politely)
            with _SIGNAL_HANDLER if solver in _CTRL_C else nullcontext():
                raw = compiled.output(options, verbose)
                _pass_on_ctrl_c(solver, raw)
            finished = compiled.run_of(raw)
    except (AgecodeError, MemoryError, RecursionError):
        raise
    except Exception as error:  # CVXPY, its atoms and its solvers each fail in their own way
        message = str(error).strip()
        if _blames_options(message, settings.options):
            raise InputError(f"The solver '{solver}' refuses solver_options: {error}") from error
        raise Failure(solver, f"it refused the program ({message[:200]})") from error
    _log.debug("%s says: %s", solver, finished.status)
    if finished.says_failed:
        is_late = settings.deadline.passed
        raise Failure(solver, "time ran out" if is_late else "it reported a numerical failure")
    return finished


def _add_time_limit(options: dict[str, Any], settings: Settings) -> None:
    remaining = settings.deadline.remaining
    if settings.solver in _TIME_OPTION and remaining < _FOR_EVER:
        name = _TIME_OPTION[settings.solver]
        options[name] = min(max(remaining, 0.01), options.get(name) or math.inf)


def _check_size(solver: str, compiled: Compiled) -> None:
    """Raise SolverError if the compiled program is too large for this solver.

    Clarabel holds a number for each pair of a semidefinite matrix's entries, or it aborts.
    """
    sizes = compiled.cones
    cones = len(sizes.second_order)
    if solver == "scip" and cones * compiled.matrix.nnz > _MAX_SCIP_WORK:
        raise SolverError(f"These {cones:,} cones are too many to hand to 'scip'. Use 'highs'.")
    side = max(sizes.semidefinite, default=0)
    if solver == "clarabel" and side > _MAX_MATRIX_SIDE:
        raise SolverError(
            f"A semidefinite term is too large for 'clarabel': its matrix has {side:,} rows, and "
            f"the limit is {_MAX_MATRIX_SIDE}. Use the solver 'scs', or a smaller matrix."
        )


def _blames_options(message: str, options: Options) -> bool:
    """Whether a solver's error message is about one of the user's options.

    The solvers' errors have no types for this. An older SCS does not even name the option.
    """
    is_unparsed = bool(options) and "parsing inputs" in message
    return is_unparsed or any(str(name) in message for name in options)


def check_options(settings: Settings) -> None:
    """Raise InputError for an option that HiGHS or SCIP refuses. Their errors may not name it."""
    if settings.solver == "highs":
        _check_highs_options(settings.options)
    elif settings.options:
        from agecode.solvers.backend.scip import check_scip_options  # which imports SCIP

        check_scip_options(settings.options)


def _check_highs_options(options: Mapping[str, Any]) -> None:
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


def _pass_on_ctrl_c(solver: str, raw: Any) -> None:
    if solver not in _CTRL_C:
        return
    key, interrupted = _CTRL_C[solver]
    if raw["info"][key] == interrupted:
        if threading.current_thread() is not threading.main_thread():
            signal.raise_signal(signal.SIGINT)  # it was meant for the main thread
        raise KeyboardInterrupt
