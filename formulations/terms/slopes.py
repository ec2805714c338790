"""Slopes of a user's terms in the lengths. CVXPY supplies them, and they are checked before use."""

import cvxpy as cp
import numpy as np
import scipy.sparse

from agecode.formulations.cvx.atoms import atom_slopes
from agecode.formulations.cvx.curvature import is_affine
from agecode.formulations.cvx.kinds import Kind, kind_of
from agecode.formulations.cvx.trees import Values, arguments_of, dense, is_constant, parts_of
from agecode.formulations.numerics import Floats
from agecode.formulations.terms.evaluation import entries_of, evaluated_parts, values_of
from agecode.formulations.terms.rewriting import sparse_form, substituted

_STEP = 1e-6  # bits: short enough that curvature hides no error in a slope
_PROBES = 2
_SWAMPING = 2.0**300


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
    """An affine expression's slopes: a row for each length, and a column for each entry.

    None if it is not affine, has other variables or repeats a long sum, or if CVXPY gets it wrong.
    """
    shape = variable.size, expression.size
    if expression.is_constant():
        return scipy.sparse.csc_array(shape)
    if any(each is not variable for each in expression.variables()) or not is_affine(expression):
        return None
    single = _of_one_length(expression, variable)
    if single is not None:
        return single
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


def _of_one_length(
    expression: cp.Expression, variable: cp.Variable
) -> scipy.sparse.csc_array | None:
    """The Jacobian of one affine number that depends on one length alone. None for any other.

    Users write thousands of those, and CVXPY takes milliseconds for each. Lengths so large that
    they swamp the constant term show the slope exactly.
    """
    if expression.size != 1 or expression.is_complex():
        return None

    def at(lengths: Floats) -> float:
        return float(values_of(expression, {variable.id: _SWAMPING * lengths})[0]) / _SWAMPING

    slope = at(np.ones(variable.size))
    position = at(np.arange(float(variable.size))) / slope if slope else np.nan
    if not 0 <= position < variable.size - 0.5:
        return None
    owner = round(position)
    others = np.sqrt(np.arange(2.0, variable.size + 2))
    others[owner] = 0
    if at(others) != at(np.zeros(variable.size)):
        return None
    return scipy.sparse.csc_array(([slope], [owner], [0, 1]), (variable.size, 1))


def _pulled_back(term: cp.Expression, weights: Floats, values: Values, count: int) -> Floats:
    """The gradient by the chain rule from the outside in, which forms no matrix of all slopes."""
    known = evaluated_parts(term, values)
    pulls = {id(term): weights}
    gradient = np.zeros(count)
    for part in reversed(parts_of(term, is_leaf=is_constant)):
        if part.is_constant():
            continue
        pull = pulls.pop(id(part))
        if kind_of(part) is Kind.VARIABLE:
            gradient += pull
            continue
        arguments = [dense(known[id(argument)].value) for argument in arguments_of(part)]
        for position, slopes in atom_slopes(part, arguments).items():
            argument = arguments_of(part)[position]
            pulls[id(argument)] = pulls.get(id(argument), 0) + np.ravel(slopes @ pull)
    return gradient
