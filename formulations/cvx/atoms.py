"""What one function in a CVXPY term does, leaving aside what its arguments do."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse
from cvxpy.atoms.affine.wraps import nonneg_wrap, nonpos_wrap

from agecode.formulations.cvx.kinds import ARITHMETIC, ELEMENTWISE, LEAVES, Kind, kind_of
from agecode.formulations.cvx.trees import Array, Term

_ROUNDED_EXPONENT = 1e-12


def atom_value(atom: cp.Expression, arguments: Sequence[Any]) -> Any:
    """The function's value at these values of its arguments."""
    return atom.numeric(list(arguments))


def own_domain(part: Term) -> list[cp.Constraint]:
    """What one part takes for granted, like x >= 0 in 1/x."""
    kind = kind_of(part)
    if kind is Kind.INDICATOR:
        return list(part.args)
    if kind is Kind.VARIABLE:
        return list(part.domain)
    return [] if kind in LEAVES or kind is Kind.CONSTRAINT else list(part._domain())


def atom_slopes(
    atom: cp.Expression, arguments: list[Array]
) -> dict[int, Array | scipy.sparse.csc_array]:
    """One function's Jacobian in each argument that is not constant, by the argument's position.

    Each has a row for every entry of the argument. Where CVXPY has none, this fails in some way.
    """
    found = atom._grad(arguments)
    slopes = {}
    for position, argument in enumerate(atom.args):
        if not argument.is_constant():
            each = found[position]
            is_sparse = scipy.sparse.issparse(each)
            slopes[position] = each if is_sparse else np.reshape(each, (argument.size, atom.size))
    return slopes


def never_falls(atom: cp.Expression, position: int) -> bool:
    """Whether the function is known not to fall as this argument grows."""
    return bool(atom.is_incr(position))


def never_rises(atom: cp.Expression, position: int) -> bool:
    """Whether the function is known not to rise as this argument grows."""
    return bool(atom.is_decr(position))


def takes_all_entries(extreme: cp.Expression) -> bool:
    """Whether a max or a min is over all entries, and not along an axis."""
    return extreme.axis is None


def is_entry_by_entry(part: Term) -> bool:
    """Whether each entry of the part is one and the same function of its arguments' entries."""
    return kind_of(part) in ARITHMETIC | ELEMENTWISE or type(part) in (nonneg_wrap, nonpos_wrap)


def ignores_order(part: Term) -> bool:
    """Whether the part is known to be one number, which no order of a vector's entries changes.

    Of a product of two vectors, that holds if the other's entries are all the same.
    """
    if type(part) not in _classes_that_ignore_order() or part.size != 1:
        return False
    weights = getattr(part, "w", None)  # a geometric mean's, without those that are zero
    return weights is None or (len(weights) == part.args[0].size and len(set(weights)) == 1)


@cache
def _classes_that_ignore_order() -> frozenset[type]:
    x = cp.Variable(2)
    samples = [
        *(cp.sum(x), np.ones(2) @ x, cp.max(x), cp.min(x), cp.sum_largest(x, 1)),
        *(cp.norm1(x), cp.norm_inf(x), cp.pnorm(x, 3), cp.pnorm(x, 3, approx=False)),
        *(cp.geo_mean(x), cp.geo_mean(x, approx=False), cp.sum_squares(x), cp.log_sum_exp(x)),
    ]
    return frozenset(map(type, samples))


def settings_of(atom: cp.Expression) -> list[cp.Parameter]:
    """The Parameters that the function holds beside its arguments, such as an exponent."""
    return [each for each in atom.get_data() or () if isinstance(each, cp.Parameter)]


def exponent_of(power: cp.Expression) -> float:
    """The exponent with which a power is evaluated."""
    return float(power.p.value)


def exact_power(power: cp.Expression) -> cp.Expression:
    """The same power, in a form in which CVXPY solves what it evaluates.

    By default CVXPY solves a nearby fraction's power, and so takes x^1.0004 to be affine.
    """
    (base,) = power.args
    if power.p.parameters():
        return power
    if exponent_of(power) == 0:
        return cp.Constant(np.ones(power.shape))
    if exponent_of(power) == 1:
        return base
    is_rounded = power.approx_error > _ROUNDED_EXPONENT or power.is_atom_affine()
    return cp.power(base, exponent_of(power), approx=False) if is_rounded else power


def declared_nonneg(term: cp.Expression) -> cp.Expression:
    """The term, which CVXPY's rules of convexity will take to be at least zero."""
    return nonneg_wrap(term)


def with_sign_of(term: cp.Expression, stand_in: cp.Expression) -> cp.Expression:
    """The stand-in, declared to have the term's sign.

    CVXPY's rules of convexity may have needed the sign of what is replaced.
    """
    if term.is_nonneg():
        return nonneg_wrap(stand_in)
    return nonpos_wrap(stand_in) if term.is_nonpos() else stand_in
