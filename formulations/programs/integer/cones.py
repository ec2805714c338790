"""Which kinds of curvature a user's terms have. That decides which solver can take them."""

import cvxpy as cp

from agecode.formulations.cvx.compiling import compiling, conic_form
from agecode.formulations.cvx.constraints import has_rows
from agecode.formulations.cvx.curvature import seems_piecewise_linear
from agecode.formulations.cvx.kinds import ConstraintKind, constraint_kind
from agecode.formulations.programs.integer.tables import tabulated
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.terms.expressions import RealLengths
from agecode.formulations.terms.point import Point

_BEYOND_SECOND_ORDER = {
    ConstraintKind.EXPONENTIAL: "an exponential cone",
    ConstraintKind.POWER: "a power cone",
    ConstraintKind.MANY_POWERS: "a power cone",
    ConstraintKind.SEMIDEFINITE: "a semidefinite cone",
}
_LEVELS = 3  # enough to see whether a term has a table


def beyond_second_order(terms: ScaledTerms, centre: Point) -> str | None:
    """The name of a term that needs more than second-order cones, or None."""
    for name, constraint in _named_constraints(terms, RealLengths(terms.problem), centre):
        with compiling():
            conic = conic_form(cp.Problem(cp.Minimize(0), [constraint]))
        for kind in map(constraint_kind, conic.constraints):
            if kind in _BEYOND_SECOND_ORDER:
                return f"{name}, which needs {_BEYOND_SECOND_ORDER[kind]}"
    return None


def is_linear_in_levels(terms: ScaledTerms, centre: Point) -> bool:
    """Whether each term is piecewise linear, once functions of single lengths are tables."""
    code = RealLengths(terms.problem)
    constraints = [constraint for _, constraint in _named_constraints(terms, code, centre)]
    with compiling():
        linear = [tabulated(each, code, _LEVELS, []) for each in constraints]
    return all(has_rows(each) and seems_piecewise_linear(each.expr) for each in linear)


def _named_constraints(
    terms: ScaledTerms, code: RealLengths, centre: Point
) -> list[tuple[str, cp.Constraint]]:
    """Each constraint with its name, on this code. A user's objective counts as one too."""
    names = [part.rule.name for part in terms.parts]
    named = list(zip(names, terms.on(code.lengths, centre), strict=True))
    for top in terms.model.ratio.numerators:
        named.append(("the objective", terms.moved(top, code.lengths, centre) <= 0))
    return named
