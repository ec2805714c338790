"""The point that comes closest to meeting a problem's added constraints."""

import math
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.compiled import Run
from agecode.formulations.cvx.constraints import loosened
from agecode.formulations.errors import SolverError
from agecode.formulations.programs.cone_program import Code
from agecode.formulations.reduced import ReducedForm
from agecode.formulations.scaling.scaled_terms import Part, ScaledTerms
from agecode.formulations.terms.point import Point
from agecode.formulations.terms.sensitivity import middling_lengths
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.bounds.closed_form import LinearGap, linear_gap
from agecode.solvers.cone.dual import least_objective
from agecode.solvers.cone.multipliers import Dual
from agecode.solvers.deadline import Deadline

_REACH = 200  # bits


@dataclass(frozen=True, eq=False)
class Violation:
    """The point that breaks the constraints least.

    `duals` has one for each part. The program's dual shows that all codes miss by `least`.
    """

    point: Point
    duals: list[Dual]
    least: float


def least_violation(
    terms: ScaledTerms,
    limits: ReducedForm,
    deadline: Deadline,
    greatest_fall: LinearGap = linear_gap,
) -> Violation | None:
    """The point within `limits` that breaks the constraints by the fewest bits, if one is found."""
    unknowns = terms.model.unknowns
    code = Code(terms, unknowns.point(middling_lengths(limits)), plain_kraft=True, limits=limits)
    miss = cp.Variable(name="miss")
    sides = [_loosened(*pair, miss) for pair in zip(terms.parts, code.added, strict=True)]
    # Lengths that no constraint holds would drift without end. No proof relies on this cap.
    cap = code.offset <= _REACH
    rules = [code.kraft, *code.bounds, *code.links, miss >= -1, cap]
    rules += [side for of_part in sides for side in of_part]
    run = _solved(cp.Problem(cp.Minimize(miss), rules), deadline)
    if run is None:
        return None
    lengths = limits.clip(code.reference + run.values[code.offset.id])
    point = unknowns.point(lengths, [run.values[each.id] for each in terms.own])
    duals = [_net_dual(run, *pair) for pair in zip(terms.parts, sides, strict=True)]
    least = least_objective(run, code, limits, [code.kraft, cap], greatest_fall)
    return Violation(point, duals, -math.inf if least is None else least)


def _loosened(part: Part, constraint: cp.Constraint, miss: cp.Variable) -> list[cp.Constraint]:
    """The part's constraint, loosened by `miss`.

    The limits hold the entries that limit one length, so those are slack and get no dual.
    """
    return loosened(constraint, miss + part.is_limit if part.rule.has_rows else miss)


def _solved(program: cp.Problem, deadline: Deadline) -> Run | None:
    for settings in running.retries(Settings("clarabel", deadline)):
        try:
            run = running.run(program, settings)
        except SolverError:
            continue
        if run.values and all(np.isfinite(each).all() for each in run.values.values()):
            return run
    return None


def _net_dual(run: Run, part: Part, sides: list[cp.Constraint]) -> Dual:
    """The dual of a part, from those of the inequalities that it was loosened to.

    An equality became two inequalities, of which the second counts against the first.
    """
    if not part.rule.has_rows:
        return []
    duals = [np.maximum(run.duals_of(side)[0], 0) for side in sides]
    return [duals[0] if part.rule.is_inequality else duals[0] - duals[1]]
