"""Whether a design is valid under all of a user's terms, and what it costs."""

import math
from dataclasses import dataclass

import cvxpy as cp

from agecode.formulations.errors import SolverError
from agecode.formulations.numerics import Floats
from agecode.formulations.programs.conic_part import ConicPart, slacks_at
from agecode.formulations.sending.conic import CURVED_TOLERANCE
from agecode.formulations.sending.demands import quantities
from agecode.formulations.sending.space import Design
from agecode.formulations.terms.point import Point
from agecode.formulations.terms.policy_curves import CompiledCurves
from agecode.formulations.terms.policy_terms import PolicyModel
from agecode.solvers.answer import allowed_policy_gap
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.deadline import Deadline
from agecode.solvers.solution import OwnValues

_GAP_OF_OWN = 2e-7  # of the size of the objective's terms
_WIDEST_GAP = 1e-6  # of its value or of 1, since a heavy penalty has terms far above its value
_LEAST_SIZE = 1e-3  # of the objective's usual size: a value near zero has none of its own
_COMPLETING = 1.0  # seconds


@dataclass(frozen=True, eq=False)
class Judged:
    """A design's cost: its age in the form's unit, or the user's objective in theirs.

    `allowed_gap` is the gap within which it would be optimal. A design that is not valid has a cost
    all the same, which says whether it is worth mending.
    """

    design: Design
    is_valid: bool
    cost: float
    allowed_gap: float
    size: float
    own_values: OwnValues = ()


def judged(model: PolicyModel, design: Design) -> Judged:
    """The design, with the best values that a solver finds for the user's own variables."""
    is_valid = design.age < math.inf and model.allows(design)
    if not model.curves or design.age == math.inf:
        cost = design.age
        return Judged(design, is_valid, cost, allowed_policy_gap(cost), cost)
    values = quantities(model.space, design)
    points = [_completed(each, values) for each in model.curves]
    own_values: OwnValues = ()
    cost = size = design.age
    allowed_gap = allowed_policy_gap(cost)
    for curves, point in zip(model.curves, points, strict=True):
        terms = curves.terms
        is_valid = is_valid and terms.allow(point)
        own_values += tuple(zip(terms.unknowns.own, point.own, strict=True))
        if terms.objective is not None:
            value = terms.value_at(point)
            cost = float(value.values[0])
            size = max(float(value.size[0]), _LEAST_SIZE * terms.usual_size)
            allowed_gap = min(_GAP_OF_OWN * size, _WIDEST_GAP * max(1.0, abs(cost)))
    return Judged(design, is_valid and math.isfinite(cost), cost, allowed_gap, size, own_values)


def _completed(curves: CompiledCurves, values: Floats) -> Point:
    """The quantities with values for the user's variables: their defaults, if none are found."""
    unknowns = curves.terms.unknowns
    if not unknowns.own:
        return unknowns.point(values)
    # Where the design leaves its variables no room, a solver needs a little to work in.
    for margin in (0.0, -CURVED_TOLERANCE / 4):
        part = ConicPart(curves.conic, values, slacks_at(margin))
        scale = 1.0 if curves.terms.objective is None else curves.terms.usual_size
        program = cp.Problem(cp.Minimize(part.cost / scale), part.rules())
        try:
            run = running.run(program, Settings("clarabel", Deadline(_COMPLETING)))
        except SolverError:
            continue
        if run.values:
            return unknowns.point(values, curves.own_values(part.others_in(run)))
    return unknowns.point(values)
