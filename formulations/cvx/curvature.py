"""Whether a term is affine or a polynomial. CVXPY's word for that is not enough.

It has called x^1.0004 affine, and Huber's function quadratic. So a term counts as either only if it
is made of functions that we know to be so.
"""

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.atoms import atom_value, exponent_of
from agecode.formulations.cvx.kinds import LEAVES, LINEAR, Kind, kind_of
from agecode.formulations.cvx.trees import Array, Term, dense, is_constant, parts_of

_AFFINE = LEAVES | LINEAR
_QUADRATIC = _AFFINE | {Kind.QUAD_OVER_LIN, Kind.QUAD_FORM}
_PROBES = (1e-3, 1.0, 1e3, 1e6)  # the sizes of the arguments at which a claim is tested
_BORNE_OUT = 1e-12


def is_affine(term: Term) -> bool:
    """Whether this is an affine expression."""
    if not (isinstance(term, cp.Expression) and term.is_affine()):
        return False
    return all(kind_of(part) in _AFFINE for part in _varying_parts(term))


def is_quadratic(term: cp.Expression) -> bool:
    """Whether the term is a polynomial of degree two at most."""
    return bool(term.is_quadratic()) and all(map(_keeps_polynomials, _varying_parts(term)))


def seems_piecewise_linear(term: cp.Expression) -> bool:
    """Whether CVXPY calls the term piecewise linear. That may choose a method, and no more."""
    return bool(term.is_pwl())


def is_falsely_called_affine(part: Term) -> bool:
    """Whether CVXPY would hand this function to a solver as affine, though its values are not."""
    if kind_of(part) in _AFFINE | {Kind.LOGIC, Kind.INDICATOR, Kind.CONSTRAINT}:
        return False
    if part.is_constant() or not part.is_atom_affine():
        return False
    return not all(_is_straight_at(part, size) for size in _PROBES)


def _varying_parts(term: cp.Expression) -> list[Term]:
    return [part for part in parts_of(term, is_constant) if not part.is_constant()]


def _keeps_polynomials(part: cp.Expression) -> bool:
    kind = kind_of(part)
    return kind in _QUADRATIC or (kind is Kind.POWER and exponent_of(part) == 2)


def _is_straight_at(atom: cp.Expression, size: float) -> bool:
    """Whether the value midway between two random points of this size is the mean of theirs."""
    rng = np.random.default_rng(0)

    def drawn(argument: cp.Expression) -> Array:
        if argument.is_constant():
            return dense(argument.value)
        least = 0 if argument.is_nonneg() else -size
        return np.asarray(rng.uniform(least, size, argument.shape))

    first = list(map(drawn, atom.args))
    second = list(map(drawn, atom.args))
    middle = [(a + b) / 2 for a, b in zip(first, second, strict=True)]
    with np.errstate(all="ignore"):
        a, b, between = (dense(atom_value(atom, each)) for each in (first, second, middle))
    return bool((np.abs(a + b - 2 * between) <= _BORNE_OUT * (np.abs(a) + np.abs(b))).all())
