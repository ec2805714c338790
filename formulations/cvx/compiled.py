"""A program as CVXPY compiled it, and what the solver made of it.

CVXPY promises none of these layouts, and each solver has its own. No other file reads them.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse
from cvxpy.reductions.solution import Solution

from agecode.formulations.cvx.kinds import ConstraintKind, constraint_kind
from agecode.formulations.cvx.trees import Values
from agecode.formulations.numerics import Floats, Mask


class ConeSizes(NamedTuple):
    """The cones of a compiled program, in the order of its rows.

    `powers` has the exponents of each power cone. The other lists have each cone's size.
    """

    zero: int
    nonneg: int
    second_order: list[int]
    semidefinite: list[int]
    exponential: int
    powers: list[list[float]]


@dataclass(frozen=True, eq=False)
class StandardForm:
    """A and b as Clarabel and SCS have them, with the solver's point z and its dual y."""

    matrix: scipy.sparse.csc_array
    b: Floats
    z: Floats
    y: Floats


def cone_sizes(data: dict[str, Any]) -> ConeSizes:
    """The cones in the data that CVXPY hands to a solver."""
    dims = data[cp.settings.DIMS]
    powers = [[alpha, 1 - alpha] for alpha in dims.p3d] + list(getattr(dims, "pnd", []))
    return ConeSizes(dims.zero, dims.nonneg, dims.soc, dims.psd, dims.exp, powers)


@dataclass(frozen=True, eq=False)
class Run:
    """One solve: CVXPY's `result`, whose status is only a hint, and the solver's input and output.

    The program is the least xᵀPx/2 + cᵀx + `constant`, with b − Ax in a cone.
    """

    result: Solution
    data: dict[str, Any]
    constant: float
    raw: Any  # each solver has its own type

    @property
    def values(self) -> Values:
        """The solver's point. It is empty if there is none."""
        return self.result.primal_vars or {}

    def assign_to(self, program: cp.Problem) -> None:
        """Give the program's variables and constraints their values, as its own solve would."""
        program.unpack(self.result)

    def has_dual(self, constraint: cp.Constraint) -> bool:
        """Whether the solver gave a dual for this constraint."""
        return constraint.id in self.result.dual_vars

    def duals_of(self, constraint: cp.Constraint) -> list[Floats]:
        """The constraint's dual in CVXPY's shapes: one array, or one for each side of a cone."""
        if not self.has_dual(constraint):
            return [np.zeros(constraint.shape)]
        constraint.save_dual_value(self.result.dual_vars[constraint.id])
        return [np.asarray(np.real(each.value), dtype=float) for each in constraint.dual_variables]

    @property
    def objective(self) -> float:
        """The objective's value, as the solver gives it."""
        return float(self.result.opt_val)

    @property
    def status(self) -> str:
        """The solver's word for how it ended."""
        return str(self.result.status)

    @property
    def says_failed(self) -> bool:
        return self.result.status in cp.settings.ERROR

    @property
    def says_solved(self) -> bool:
        return self.result.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)

    @property
    def says_infeasible(self) -> bool:
        words = cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE, cp.settings.INFEASIBLE_OR_UNBOUNDED
        return self.result.status in words

    @property
    def unconfirmed(self) -> str:
        """The cause to give when the solver's status is all that we have."""
        return f"it ended with the status '{self.result.status}', which we could not confirm"

    # The compiled program.

    @property
    def linear(self) -> Floats:
        """The objective's c."""
        return np.asarray(self.data["c"])

    @property
    def quadratic(self) -> scipy.sparse.csc_array | None:
        """The objective's P, or None if it is linear."""
        return self.data.get("P")

    @property
    def cones(self) -> ConeSizes:
        return cone_sizes(self.data)

    def columns_of(self, variable: cp.Variable) -> slice:
        """Where a variable stands in x. It must have no attributes, and be in the program."""
        start = self.data[cp.settings.PARAM_PROB].var_id_to_col[variable.id]
        return slice(start, start + variable.size)

    def rows_of(self, constraints: list[cp.Constraint]) -> Mask:
        """Which rows of A these linear constraints became."""
        ids = {constraint.id for constraint in constraints}
        return self._rows_where([each.id in ids for each in self._constraints])

    @property
    def exponential_rows(self) -> Mask:
        """Which rows of A belong to exponential cones."""
        kinds = map(constraint_kind, self._constraints)
        return self._rows_where([kind is ConstraintKind.EXPONENTIAL for kind in kinds])

    def has_tiny_coefficients(self, columns: Mask, tiny: float) -> bool:
        """Whether any coefficient in these columns is below `tiny` without being zero."""
        in_rows = self.data["A"].tocsc()[:, np.flatnonzero(columns)].data
        sizes = np.abs(np.concatenate([in_rows, self.linear[columns]]))
        return bool(((sizes > 0) & (sizes < tiny)).any())

    # What only some solvers give.

    @property
    def is_scs(self) -> bool:
        """Whether the solver packs a matrix as SCS does. ECOS takes none, so it may count too."""
        return isinstance(self.raw, dict)

    def standard_form(self) -> StandardForm:
        """The rows, the point and the dual of a run on Clarabel, SCS or ECOS."""
        data = self.data
        raw = self.raw
        if "G" not in data:
            x, y = (raw["x"], raw["y"]) if self.is_scs else (raw.x, raw.z)
            matrix = scipy.sparse.csc_array(data["A"])
            return StandardForm(matrix, data["b"], np.array(x), np.array(y))
        # ECOS keeps equalities apart, and swaps the last two rows of each exponential cone.
        parts = [(data["A"], data["b"], raw["y"]), (data["G"], data["h"], raw["z"])]
        matrices, sides, duals = zip(*(part for part in parts if part[0] is not None), strict=True)
        order = np.arange(sum(map(len, sides)))
        triples = order[order.size - 3 * self.cones.exponential :].reshape(-1, 3)
        triples[:] = triples[:, [0, 2, 1]]
        matrix = scipy.sparse.csc_array(scipy.sparse.vstack(matrices).tocsr()[order])
        b = np.concatenate(sides)[order]
        return StandardForm(matrix, b, raw["x"], np.concatenate(duals)[order])

    def highs_reduced_costs(self, variable: cp.Variable) -> Floats:
        """The reduced cost of each entry of the variable, after a linear program on HiGHS."""
        return np.array(self.raw["solution"].col_dual)[self.columns_of(variable)]

    @property
    def highs_bound(self) -> float:
        """HiGHS's own lower bound on the objective of an integer program."""
        stats = self.result.attr["solver_specific_stats"]
        return float(self.result.opt_val - (stats.objective_function_value - stats.mip_dual_bound))

    @property
    def scip_bound(self) -> float:
        """SCIP's own lower bound on the objective."""
        return float(self.raw["model"].getDualbound() + self.constant)

    @property
    def scip_has_upper_bound(self) -> Mask:
        """Which columns SCIP was given an upper bound for."""
        return np.asarray(np.isfinite(self.data["upper_bounds"]))

    @property
    def _constraints(self) -> list[cp.Constraint]:
        return list(self.data[cp.settings.PARAM_PROB].constraints)

    def _rows_where(self, is_wanted: list[bool]) -> Mask:
        return np.repeat(is_wanted, [constraint.size for constraint in self._constraints])
