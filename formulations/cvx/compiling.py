"""Having CVXPY compile a program and call a solver, with its warnings and failures in hand."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse
from cvxpy.reductions.complex2real.complex2real import Complex2Real
from cvxpy.reductions.cvx_attr2constr import CvxAttr2Constr
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone
from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP

from agecode.formulations.cvx.compiled import ConeSizes, Run, cone_sizes
from agecode.formulations.errors import AgecodeError, InputError, SolverError
from agecode.formulations.numerics import Floats, Ints

# CVXPY lays a warning at the door of whoever called it. Ours for a user name the user's own line.
_CVXPY_OR_ITS_CALLER = re.compile(r"(cvxpy|agecode)\b")

AroundScip = Callable[[Any], AbstractContextManager[None]]  # takes SCIP's model


class Compiled:
    """A program in the form that this solver takes. Nothing is assigned to its variables."""

    def __init__(self, program: cp.Problem, solver: str, options: dict[str, Any]) -> None:
        self._program = program
        self._data, self._chain, self._inverse = program.get_problem_data(
            solver.upper(),
            ignore_dpp=solver in ("highs", "scip") or not program.is_dpp(),
            canon_backend=_compiler_for(program),
            solver_opts=options,
        )

    @property
    def cones(self) -> ConeSizes:
        return cone_sizes(self._data)

    @property
    def matrix(self) -> scipy.sparse.csr_array:
        """The coefficients of the rows."""
        return scipy.sparse.csr_array(self._data["A"])

    @property
    def sides(self) -> Floats:
        """The b in a cone solver's rows, which say that b − A z is in its cones."""
        return np.asarray(self._data["b"])

    @property
    def linear(self) -> Floats:
        """The objective's factors."""
        return np.asarray(self._data["c"])

    @property
    def constant(self) -> float:
        """The objective's constant term, which the solver does not see."""
        return float(self._inverse[-1][cp.settings.OFFSET])

    def columns_of(self, variable: cp.Variable) -> Ints:
        """Where a variable stands in z. It must have no attributes, and be in the program."""
        start: int = self._data[cp.settings.PARAM_PROB].var_id_to_col[variable.id]
        return np.arange(start, start + variable.size)

    def wrap_scip(self, around: AroundScip) -> None:
        """Have SCIP's search run within `around`."""
        self._chain.solver = _WrappedScip(around)

    def output(self, options: dict[str, Any], verbose: bool) -> Any:
        """Call the solver, and return what it gave. Each solver has its own type for that."""
        return self._chain.solve_via_data(self._program, self._data, True, verbose, options)

    def run_of(self, output: Any) -> Run:
        """The solver's output, read back onto the program."""
        return Run(self._chain.invert(output, self._inverse), self._data, self.constant, output)


class _WrappedScip(SCIP):  # type: ignore[misc]
    def __init__(self, around: AroundScip) -> None:
        super().__init__()
        self._around = around

    def _solve(self, model: Any, *arguments: Any) -> Any:
        with self._around(model):
            return super()._solve(model, *arguments)


def _compiler_for(program: cp.Problem) -> str:
    """The name of CVXPY's compiler to use. Its own first choice fails on some broadcasts."""
    suits_cpp = program._supports_cpp() and program._max_ndim() <= 2
    return str(cp.CPP_CANON_BACKEND if suits_cpp else cp.SCIPY_CANON_BACKEND)


def conic_form(problem: cp.Problem) -> cp.Problem:
    """The same problem with a linear objective, linear rules and cones, and plain variables."""
    if Complex2Real().accepts(problem):
        problem, _ = Complex2Real().apply(problem)
    problem, _ = Dcp2Cone().apply(problem)
    problem, _ = CvxAttr2Constr(reduce_bounds=True).apply(problem)
    return problem


@contextmanager
def compiling() -> Iterator[None]:
    """Turns CVXPY's failure to compile a term into our error."""
    try:
        yield
    except (AgecodeError, MemoryError, RecursionError):
        raise
    except Exception as error:  # each atom fails in its own way
        raise SolverError(
            f"CVXPY cannot compile the constraints or the objective: {error!r}. Write the term "
            "with other functions."
        ) from error


@contextmanager
def calling_cvxpy() -> Iterator[None]:
    """Silences CVXPY's warnings, and turns its running out of stack into our error.

    The warnings speak of programs that we built, and of accuracy that our own bounds measure.
    `catch_warnings` would put back a whole list of filters, and so undo other threads' changes.
    """
    entry = ("ignore", None, Warning, _CVXPY_OR_ITS_CALLER, 0)
    filters = warnings.filters
    assert isinstance(filters, list)
    filters.insert(0, entry)
    try:
        with np.errstate(all="ignore"):
            yield
    except RecursionError:
        raise InputError(
            "The constraints or the objective are nested too deeply for CVXPY, as when a loop "
            "feeds each step's expression into the next. Make the steps one vector variable, "
            "tied by constraints such as w[1:] >= w[:-1] + code.lengths - 7."
        ) from None
    finally:
        with suppress(ValueError):  # the user's own code may have reset the filters
            filters.remove(entry)
