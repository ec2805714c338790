"""Rewriting a user's term so that every cone that CVXPY makes of it holds numbers near one.

A solver cannot resolve e^(20 length) where that is 10^9. But it can resolve e^(20 length − 21),
and the factor e^21 then cancels against the scale of the whole term.
"""

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.atoms import exponent_of
from agecode.formulations.cvx.curvature import is_affine
from agecode.formulations.cvx.kinds import HOMOGENEOUS, Kind, kind_of
from agecode.formulations.cvx.trees import Term, arguments_of, rebuilt, rewritten
from agecode.formulations.terms.evaluation import entries_of, evaluated
from agecode.formulations.terms.point import Point, Unknowns

_FINE = 1e3  # sizes within this factor of one are left alone
_STEP = 0.01  # bits
_LARGEST_EXPONENT = 600


def balanced(term: Term, unknowns: Unknowns, centre: Point) -> Term:
    """The term, rewritten so that its cones hold numbers near one around `centre`."""
    return rewritten(term, lambda part: _balanced_part(part, unknowns, centre), is_affine)


def _balanced_part(term: Term, unknowns: Unknowns, centre: Point) -> Term:
    """One function, with its arguments divided by their size near `centre`."""
    if is_affine(term):
        return term
    kind = kind_of(term)
    arguments = arguments_of(term)
    if kind is Kind.EXP:
        return _shifted(term, unknowns, centre)
    if kind is Kind.QUAD_OVER_LIN:
        top, bottom = (_size([argument], unknowns, centre) for argument in arguments)
        scales = [top, bottom]
        factor = top * top / bottom
    elif kind is Kind.POWER or kind in HOMOGENEOUS:
        size = _size(arguments, unknowns, centre)
        degree = exponent_of(term) if kind is Kind.POWER else 1.0
        scales = [size] * len(arguments)
        factor = float(np.power(size, degree))
    else:
        return term
    is_fine = all(1 / _FINE < each < _FINE for each in (*scales, factor))
    if is_fine or not 0 < factor < np.inf:
        return term
    pairs = zip(arguments, scales, strict=True)
    return factor * rebuilt(term, [argument / scale for argument, scale in pairs])


def _shifted(term: cp.Expression, unknowns: Unknowns, centre: Point) -> cp.Expression:
    (argument,) = arguments_of(term)
    exponent = np.nan_to_num(evaluated(argument, unknowns.values_at(centre)).value)
    exponent = np.clip(exponent, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    if abs(exponent.max()) < np.log(_FINE):
        return term
    shift = np.maximum(exponent, min(0.0, exponent.max()))
    return cp.multiply(np.exp(shift), cp.exp(argument - shift))


def _size(arguments: list[cp.Expression], unknowns: Unknowns, centre: Point) -> float:
    """The arguments' greatest value, or their change for a bit where they are near zero."""
    step = np.linspace(_STEP / 2, _STEP, centre.lengths.size)
    here = entries_of(arguments, unknowns.values_at(centre))
    there = entries_of(arguments, unknowns.values_at(centre.with_lengths(centre.lengths + step)))
    sizes = np.maximum(np.abs(here.values), np.abs(there.values - here.values) / _STEP)
    is_known = np.isfinite(sizes) & (sizes > here.rounding / _STEP)
    return float(sizes[is_known].max(initial=0)) or 1.0
