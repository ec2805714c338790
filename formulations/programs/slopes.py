"""Slopes of a user's terms in the lengths. CVXPY supplies them, and they are checked before use."""

import cvxpy as cp
import numpy as np
import scipy.sparse

from agecode.formulations.numerics import Floats
from agecode.formulations.programs.evaluation import entries_of, evaluated, values_of
from agecode.formulations.programs.point import Values, dense
from agecode.formulations.programs.rewriting import sparse_form, substituted

_STEP = 1e-6  # bits: short enough that curvature hides no error in a slope
_PROBES = 2


def checked_gradient(
    expression: cp.Expression, weights: Floats, variable: cp.Variable, lengths: Floats
) -> Floats | None:
    """The gradient of the convex function `weights` · `expression`, or None if there is none.

    Some of CVXPY's are wrong. A convex function lies above its tangent, so that is tested nearby.
    """
    if any(each is not variable for each in expression.variables()):
        return None
    try:
        with np.errstate(all="ignore"):
            gradient = _pulled_back(expression, weights, {variable.id: lengths}, lengths.size)
    except Exception:  # CVXPY's atoms each fail in their own way
        return None
    if not np.isfinite(gradient).all():
        return None
    used = weights != 0
    here = entries_of([expression], {variable.id: lengths})
    for direction in np.random.default_rng(0).uniform(-_STEP, _STEP, (_PROBES, lengths.size)):
        for step in (direction, -direction):
            moved = np.maximum(lengths + step, 0)
            there = entries_of([expression], {variable.id: moved})
            rise = weights[used] @ (there.values[used] - here.values[used])
            rounding = np.abs(weights) @ (here.rounding + there.rounding)
            if not rise + rounding >= gradient @ (moved - lengths):
                return None
    return gradient


def jacobian(expression: cp.Expression, variable: cp.Variable) -> scipy.sparse.csc_array | None:
    """Of an affine expression: a row for each length, and a column for each of its entries.

    None if it has other variables, or repeats a long sum, or if CVXPY gets it wrong.
    """
    shape = variable.size, expression.size
    if expression.is_constant():
        return scipy.sparse.csc_array(shape)
    if any(each is not variable for each in sparse_form(expression, []).variables()):
        return None
    stand_in = cp.Variable(variable.size, value=np.zeros(variable.size))
    try:
        with np.errstate(all="ignore"):
            slopes = substituted(expression, {variable.id: stand_in}).grad[stand_in]
        if not scipy.sparse.issparse(slopes):
            slopes = np.reshape(slopes, shape)
        slopes = scipy.sparse.csc_array(slopes)
    except Exception:
        return None
    slopes.eliminate_zeros()
    return slopes if _predicts(slopes, expression, variable) else None


def _predicts(
    slopes: scipy.sparse.csc_array, expression: cp.Expression, variable: cp.Variable
) -> bool:
    if slopes.shape != (variable.size, expression.size) or np.iscomplexobj(slopes.data):
        return False
    probe = np.random.default_rng(0).uniform(1, 2, variable.size)
    at_zero = values_of(expression, {variable.id: np.zeros(variable.size)})
    at_probe = entries_of([expression], {variable.id: probe})
    with np.errstate(invalid="ignore"):
        errors = np.abs(at_zero + probe @ slopes - at_probe.values)
    return not (errors > 1e-12 * at_probe.size).any()


def _pulled_back(term: cp.Expression, weights: Floats, values: Values, count: int) -> Floats:
    """The chain rule from the outside in, which forms no matrix of lengths by entries."""
    if isinstance(term, cp.Variable):
        return weights
    gradient = np.zeros(count)
    if term.is_constant():
        return gradient
    arguments = [evaluated(argument, values).value for argument in term.args]
    for position, slopes in enumerate(term._grad([dense(each) for each in arguments])):
        argument = term.args[position]
        if argument.is_constant():
            continue
        if not scipy.sparse.issparse(slopes):
            slopes = np.reshape(slopes, (argument.size, term.size))
        gradient += _pulled_back(argument, np.ravel(slopes @ weights), values, count)
    return gradient
