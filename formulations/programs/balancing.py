"""Rewriting a user's term so that every cone that CVXPY makes of it holds numbers near one.

A solver cannot resolve e^(20 length) where that is 10^9. But it can resolve e^(20 length − 21),
and the factor e^21 then cancels against the scale of the whole term.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from agecode.formulations.numerics import Floats
from agecode.formulations.programs.expressions import RealLengths, values_of
from agecode.formulations.programs.rewriting import with_arguments

_FINE = 1e3  # sizes within this factor of one are left alone
_STEP = 0.01  # bits
_LARGEST_EXPONENT = 600
# f(s x) = s f(x) for these.
_HOMOGENEOUS = {"abs", "max", "min", "maximum", "minimum", "norm1", "norm_inf", "pnorm"}
_HOMOGENEOUS |= {"sum_largest", "geo_mean", "geomean"}


def balanced(term: Any, code: RealLengths, centre: Floats) -> Any:
    """The same function of `code`'s lengths, well scaled near `centre`."""
    if isinstance(term, cp.Expression) and term.is_affine():
        return term
    term = with_arguments(term, lambda argument: balanced(argument, code, centre))
    kinds = {kind.__name__.lower() for kind in type(term).__mro__}
    if "power" in kinds and getattr(term, "approx_error", 0) > 1e-12:
        term = cp.power(term.args[0], term.p.value, approx=False)  # or it solves another power
    if "sum_largest" in kinds and term.size == 1 and term.k >= term.args[0].size:
        return cp.sum(term.args[0])  # CVXPY fails to find the others once there are values
    if "exp" in kinds:
        return _shifted(term, code, centre)
    if "quad_over_lin" in kinds:
        top, bottom = (_size([argument], code, centre) for argument in term.args)
        scales, factor = [top, bottom], top * top / bottom
    elif "power" in kinds or kinds & _HOMOGENEOUS:
        size = _size(term.args, code, centre)
        with np.errstate(all="ignore"):
            factor = float(np.power(size, float(term.p.value) if "power" in kinds else 1))
        scales = [size] * len(term.args)
    else:
        return term
    if not 0 < factor < np.inf or all(1 / _FINE < each < _FINE for each in (*scales, factor)):
        return term
    return factor * term.copy([a / scale for a, scale in zip(term.args, scales, strict=True)])


def _shifted(term: Any, code: RealLengths, centre: Floats) -> Any:
    code.assign(centre)
    exponent = np.clip(np.nan_to_num(term.args[0].value), -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    if abs(exponent.max()) < np.log(_FINE):
        return term
    shift = np.maximum(exponent, min(0.0, exponent.max()))
    return cp.multiply(np.exp(shift), cp.exp(term.args[0] - shift))


def _size(arguments: list[cp.Expression], code: RealLengths, centre: Floats) -> float:
    """Their greatest value, or their greatest change for a bit where they are near zero."""
    values = []
    for step in (np.linspace(_STEP / 2, _STEP, centre.size), 0):
        code.assign(centre + step)
        values.append(np.concatenate([values_of(argument) for argument in arguments]))
    with np.errstate(all="ignore"):
        sizes = np.abs(np.append(values[1], (values[0] - values[1]) / _STEP))
    return float(sizes[np.isfinite(sizes)].max(initial=0)) or 1.0
