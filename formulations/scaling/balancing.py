"""Rewriting a user's term so that every cone that CVXPY makes of it holds numbers near one.

A solver cannot resolve e^(20 length) where that is 10^9. But it can resolve e^(20 length − 21),
and the factor e^21 then cancels against the scale of the whole term.
"""

import cvxpy as cp
import numpy as np

from agecode.formulations.terms.evaluation import entries_of, evaluated
from agecode.formulations.terms.point import Point, Unknowns
from agecode.formulations.terms.walking import Term, rewritten

_FINE = 1e3  # sizes within this factor of one are left alone
_STEP = 0.01  # bits
_LARGEST_EXPONENT = 600
# f(s x) = s f(x) for these. CVXPY's releases differ in their classes, so they go by name.
_HOMOGENEOUS = {"abs", "max", "min", "maximum", "minimum", "norm1", "norm_inf", "pnorm"}
_HOMOGENEOUS |= {"sum_largest", "geo_mean", "geomean", "lambda_max", "sigma_max", "normnuc"}


def balanced(term: Term, unknowns: Unknowns, centre: Point) -> Term:
    """The term, rewritten so that its cones hold numbers near one around `centre`."""
    return rewritten(term, lambda part: _balanced_part(part, unknowns, centre), _is_affine)


def _is_affine(part: Term) -> bool:
    return isinstance(part, cp.Expression) and part.is_affine()


def _balanced_part(term: Term, unknowns: Unknowns, centre: Point) -> Term:
    """One function, with its arguments divided by their size near `centre`."""
    if _is_affine(term):
        return term
    kinds = {kind.__name__.lower() for kind in type(term).__mro__}
    if "power" in kinds and getattr(term, "approx_error", 0) > 1e-12:
        term = cp.power(term.args[0], term.p.value, approx=False)  # or it solves another power
    if "exp" in kinds:
        return _shifted(term, unknowns, centre)
    if "quad_over_lin" in kinds:
        top, bottom = (_size([argument], unknowns, centre) for argument in term.args)
        scales = [top, bottom]
        factor = top * top / bottom
    elif "power" in kinds or kinds & _HOMOGENEOUS:
        size = _size(term.args, unknowns, centre)
        degree = float(term.p.value) if "power" in kinds else 1.0
        scales = [size] * len(term.args)
        factor = float(np.power(size, degree))
    else:
        return term
    is_fine = all(1 / _FINE < each < _FINE for each in (*scales, factor))
    if is_fine or not 0 < factor < np.inf:
        return term
    pairs = zip(term.args, scales, strict=True)
    return factor * term.copy([argument / scale for argument, scale in pairs])


def _shifted(term: cp.Expression, unknowns: Unknowns, centre: Point) -> cp.Expression:
    (argument,) = term.args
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
