"""Turning a cone solver's duals for added constraints into multipliers and a tangent."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse
from cvxpy.constraints import Equality, Inequality

from agecode.formulations.cone_program import Code, ThetaProgram
from agecode.formulations.constraints import worst_violation
from agecode.formulations.numerics import Floats
from agecode.solvers.bounds.closed_form import Tangent


@dataclass(frozen=True, eq=False)
class Prices:
    """`stolen` is the age, in bit times, that the lengths gain by missing constraints slightly."""

    multipliers: tuple[Any, ...]
    tangent: Tangent
    stolen: float
    notes: tuple[str, ...]


def price_constraints(program: ThetaProgram, lengths: Floats) -> Prices:
    """Price the added constraints at `lengths`, to which the program's code is assigned.

    The duals are only hints: the tangent is valid for any that have the right sign.
    """
    code, form = program.code, program.code.problem.form
    per_age = program.scale / max(form.moments(lengths)[0] + form.wait, 1e-300)
    value, stolen, gradient = 0.0, 0.0, np.zeros(lengths.size)
    multipliers: list[Any] = []
    notes = []
    for index, (added, solved) in enumerate(zip(code.added, program.added, strict=True)):
        duals = [np.asarray(dual.value, dtype=float) * per_age for dual in solved.dual_variables]
        if isinstance(added, Inequality):
            duals = [np.maximum(duals[0], 0)]
        reported = [dual / code.problem.bit_rate for dual in duals]
        if len(duals) == 1 and code.written[index].size == 1:
            multipliers.append(float(reported[0].sum()))
        else:
            multipliers.append(reported[0] if len(duals) == 1 else reported)
        slope = _gradient(code, added, duals[0])
        if slope is None:
            notes.append(
                f"No independent bound can be formed with constraints[{index}], which has "
                "variables of its own or no gradient. The lower bound leaves it out."
            )
            continue
        terms = duals[0].ravel() * np.ravel(added.expr.value)
        value, gradient = value + terms.sum(), gradient + slope
        stolen += np.maximum(terms, 0).sum()
    return Prices(tuple(multipliers), Tangent(value, gradient), float(stolen), tuple(notes))


def missed_inequality(code: Code) -> float:
    return worst_violation(c for c in code.added if isinstance(c, Inequality))


def _gradient(code: Code, constraint: cp.Constraint, dual: Floats) -> Floats | None:
    """The gradient of dual · (left side − right side) in the lengths, where there is one."""
    if not isinstance(constraint, Equality | Inequality):
        return None
    variables = constraint.variables()
    if not variables:
        return np.zeros(code.offset.size)
    if any(variable is not code.offset for variable in variables):
        return None
    try:
        jacobian = constraint.expr.grad[code.offset]
    except (NotImplementedError, ValueError):
        return None
    if jacobian is None:
        return None
    weights = dual.reshape(constraint.shape).ravel(order="F")
    if not scipy.sparse.issparse(jacobian):
        jacobian = np.reshape(jacobian, (-1, dual.size))
    slope = np.asarray(jacobian @ weights, dtype=float).ravel()
    return slope if np.isfinite(slope).all() else None
