"""Whether given lengths meet a problem's added constraints."""

import cvxpy as cp

from agecode.formulations.cone_program import Code
from agecode.formulations.constraints import CONSTRAINT_TOLERANCE, worst_violation
from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem
from agecode.solvers.cone import backend
from agecode.solvers.deadline import Deadline


def broken_constraint(problem: Problem, lengths: Floats) -> str | None:
    """The name of an added constraint that `lengths` break, if there is one."""
    if problem.constraints is None:
        return None
    code = Code(problem)
    code.assign(lengths)
    with_variables = []
    for index, constraint in enumerate(code.written):
        if any(variable is not code.offset for variable in constraint.variables()):
            with_variables.append(constraint)
        elif worst_violation([constraint]) > CONSTRAINT_TOLERANCE:
            return f"constraints[{index}]"
    if with_variables:
        near = cp.abs(code.lengths - lengths) <= CONSTRAINT_TOLERANCE
        program = cp.Problem(cp.Minimize(0), [near, *with_variables])
        solver = "highs" if program.is_mixed_integer() else "clarabel"
        if backend.run(program, solver, Deadline()) in backend.INFEASIBLE:
            return "the constraints that have variables of their own"
    return None
