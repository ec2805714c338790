"""A user's constraints as rows of numbers, where they are linear in lengths and their squares."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.trees import with_arguments
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.scaling.scaled_terms import Part, ScaledTerms
from agecode.formulations.terms.evaluation import values_of
from agecode.formulations.terms.expressions import RealLengths
from agecode.formulations.terms.model import Model
from agecode.formulations.terms.slopes import jacobian


@dataclass(frozen=True, eq=False)
class LinearRow:
    """One row of a user's constraint, as numbers.

    slopes · lengths[positions] + mean · E[length] + second · E[length²] <= or == limit. `rounding`
    is the error of working it out in floats, and `tolerance` how far beyond that a solver's real
    lengths may miss it.
    """

    name: str
    positions: Ints
    slopes: Floats
    mean: float
    second: float
    is_equality: bool
    limit: float
    rounding: float
    tolerance: float


def linear_rows(terms: ScaledTerms) -> list[LinearRow]:
    """The rows of the constraints, in order. Raises InputError for a term that is not linear.

    Rows that limit one length are left out, because `terms.form` has those.
    """
    model = terms.model
    for rule in model.rules:
        if model.unknowns.own_in(rule.constraint):
            raise _not_linear(rule.name, "it has a variable of your own")
    return [row for part in terms.parts for row in _rows_of(part, model)]


def _rows_of(part: Part, model: Model) -> list[LinearRow]:
    rule = part.rule
    code = model.code
    if not rule.has_rows:
        raise _not_linear(rule.name, "it is a cone")
    count = code.probabilities.size
    # One variable holds the lengths and then their two moments, so that one Jacobian has them all.
    stacked = cp.Variable(count + 2)
    expression = _on_stacked(rule.constraint.expr, code, stacked)
    slopes = jacobian(expression, stacked)
    if slopes is None:
        raise _not_linear(rule.name, "it is not linear in the lengths and their second moment")
    constants = values_of(expression, {stacked.id: np.zeros(stacked.size)})
    tolerance = 0.0 if model.problem.integer else model.tolerance(rule)

    def row_at(at: int) -> LinearRow:
        row = part.rows[at]
        column = slopes[:, [row]].toarray().ravel()
        of_lengths, (mean, second) = np.split(column, [-2])
        positions = np.flatnonzero(of_lengths)
        return LinearRow(
            rule.name,
            positions,
            of_lengths[positions],
            mean,
            second,
            is_equality=not rule.is_inequality,
            limit=-constants[row],
            rounding=part.rounding[at] * part.units[at],
            tolerance=tolerance * part.units[at],
        )

    return [row_at(at) for at in np.flatnonzero(~part.is_limit).tolist()]


def _on_stacked(term: cp.Expression, code: RealLengths, stacked: cp.Variable) -> cp.Expression:
    if term is code.mean:
        return stacked[-2]
    if term is code.second_moment:
        return stacked[-1]
    if term is code.offset:
        return stacked[:-2]
    return with_arguments(term, lambda argument: _on_stacked(argument, code, stacked))


def _not_linear(name: str, why: str) -> InputError:
    return InputError(
        f"A proof cannot cover {name}, because {why}. Of added constraints it covers those that "
        "are affine in the lengths and `second_moment`, and limits on the longest length. The "
        "solution's own lower_bound covers the others, in floating point."
    )
