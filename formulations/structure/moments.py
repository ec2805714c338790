"""A user's terms as functions of the lengths' mean m and second moment s, where they are such.

By CVXPY's rules each of them is then convex in m and the standard deviation, and does not fall
as s grows. It need not be convex in m and s: the delay in a queue is not. A term may also use the
longest and the shortest length. It cannot fall as the first grows, or as the second shrinks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.atoms import atom_value, never_falls, never_rises
from agecode.formulations.cvx.curvature import is_affine, is_quadratic
from agecode.formulations.cvx.kinds import ARITHMETIC, ELEMENTWISE, REARRANGING, Kind, kind_of
from agecode.formulations.cvx.trees import arguments_of, parts_of
from agecode.formulations.numerics import Floats
from agecode.formulations.reduced import ReducedForm
from agecode.formulations.scaling.scaled_terms import Part, ScaledTerms
from agecode.formulations.terms.evaluation import entries_of
from agecode.formulations.terms.expressions import RealLengths

_SPACING = 16.0  # of the flat codes that a polynomial is fitted to
_FITS = 1e-13  # of a term's size
_SLACK = 1e-9  # bits: more than the model's tolerance, so that no valid code is ruled out


class _NotOfMoments(Exception):
    """The term tells apart codes that have the same two moments, or we cannot see otherwise."""


class Summary(NamedTuple):
    """The moments and extreme lengths of some codes. Each field has an entry for each code."""

    m: Floats
    s: Floats
    longest: Floats
    shortest: Floats


@dataclass(frozen=True)
class Function:
    """A term's value `at` some codes.

    Giving the likelier of two symbols the shorter of their codewords lowers both moments. The flags
    say whether that may raise this function, and whether it may lower it.
    """

    at: Callable[[Summary], Floats]
    sorting_may_raise: bool
    sorting_may_lower: bool


@dataclass(frozen=True)
class MomentTerms:
    """A model whose terms see only the two moments and the extreme lengths.

    Minimise `top` / `bottom` where each of `rules` is at most zero. `domain` holds those of the
    rules without which the other functions have no value. It is affine.
    """

    top: Function
    bottom: Function
    rules: list[Function]
    domain: list[Function]
    uses_longest: bool
    uses_shortest: bool


def moment_terms(terms: ScaledTerms) -> MomentTerms | None:
    """The model as functions of the two moments, or None.

    None unless the objective, and all constraints but length limits, are of the two moments.
    """
    model = terms.model
    parts = [part for part in terms.parts if not part.is_limit.all()]
    if model.unknowns.own or not all(map(_is_one_row, parts)):
        return None
    try:
        top = _age(terms.form)
        bottom = _polynomial(0, 0, 1)
        if quotient := model.ratio.written:
            top = _function(quotient.top, model.code)
            bottom = _function(quotient.bottom, model.code)
        rules = [
            row for part in parts if not part.rule.is_domain for row in _rows(part, model.code)
        ]
        domain = [row for part in parts if part.rule.is_domain for row in _rows(part, model.code)]
    except _NotOfMoments:
        return None
    written = [part.rule.constraint for part in parts] + model.ratio.numerators
    kinds = {kind_of(part) for term in written for part in parts_of(term)}
    return MomentTerms(top, bottom, rules, domain, Kind.MAX in kinds, Kind.MIN in kinds)


def _is_one_row(part: Part) -> bool:
    rule = part.rule
    return rule.has_rows and rule.constraint.size == 1 and (rule.is_affine or not rule.is_domain)


def _rows(part: Part, code: RealLengths) -> list[Function]:
    """A constraint as functions that must be at most zero, in bits. An equality gives two."""
    row = part.rule.constraint.expr / part.units[0]
    slack = part.rounding[0] + (0 if part.rule.is_domain else _SLACK)
    sides = [row] if part.rule.is_inequality else [row, -row]
    return [_function(side - slack, code) for side in sides]


def _age(form: ReducedForm) -> Function:
    """The age's excess as a function of the moments.

    Sorting can raise the average age of a poor code. The search has its own test for that.
    """
    h = form.overhead

    def excess(codes: Summary) -> Floats:
        m = codes.m + h
        s = codes.s + h * (2 * codes.m + h)
        return np.asarray(form.age.excess(m, s, form.wait, form.mean_weight))

    return Function(excess, sorting_may_raise=False, sorting_may_lower=True)


def _function(term: cp.Expression, code: RealLengths) -> Function:
    if term.size != 1 or term.is_complex():
        raise _NotOfMoments
    polynomial = _fitted(term, code)
    if polynomial is not None:
        return polynomial
    kind = kind_of(term)
    if kind is Kind.QUAD_OVER_LIN:
        return _quotient(term, code)
    if kind in (Kind.MAX, Kind.MIN):
        return _extreme(term, code)
    arguments = [_function(argument, code) for argument in arguments_of(term)]
    if kind in ELEMENTWISE | ARITHMETIC:
        return _composed(term, partial(atom_value, term), arguments)
    if kind is Kind.MATRIX_PRODUCT:
        return _composed(term, lambda values: values[0] * values[1], arguments)
    if kind in REARRANGING and len(arguments) == 1:  # a sum or a reshaping of one number
        return arguments[0]
    raise _NotOfMoments


def _quotient(term: cp.Expression, code: RealLengths) -> Function:
    entries, divisor = arguments_of(term)
    if entries.size == 1:
        squares = _function(cp.square(entries), code)
    elif (fitted := _fitted(cp.sum_squares(entries), code)) is not None:
        squares = fitted
    else:
        raise _NotOfMoments
    below = _function(divisor, code)
    return Function(
        lambda codes: squares.at(codes) / below.at(codes),
        squares.sorting_may_raise or below.sorting_may_lower,
        squares.sorting_may_lower or below.sorting_may_raise,
    )


def _extreme(term: cp.Expression, code: RealLengths) -> Function:
    """The max or min of a · length + b, for one positive a and one b, as a function."""
    (entries,) = arguments_of(term)
    count = code.probabilities.size
    if not (is_affine(entries) and entries.shape == (count,)):
        raise _NotOfMoments
    lengths = np.random.default_rng(0).uniform(1, 2 * _SPACING, count)
    at_zero, at_spacing, at_random = (
        entries_of([entries], {code.offset.id: each})
        for each in (np.zeros(count), np.full(count, _SPACING), lengths)
    )
    b = at_zero.values[0]
    a = (at_spacing.values[0] - b) / _SPACING
    if not (a > 0 and (np.abs(a * lengths + b - at_random.values) <= _FITS * at_random.size).all()):
        raise _NotOfMoments
    if kind_of(term) is Kind.MAX:
        return Function(lambda codes: a * codes.longest + b, False, False)
    return Function(lambda codes: a * codes.shortest + b, False, False)


def _composed(
    atom: cp.Expression, numeric: Callable[[list[Floats]], Floats], arguments: list[Function]
) -> Function:
    may_raise = may_lower = False
    for position, argument in enumerate(arguments):
        if not never_rises(atom, position):
            may_raise |= argument.sorting_may_raise
            may_lower |= argument.sorting_may_lower
        if not never_falls(atom, position):
            may_raise |= argument.sorting_may_lower
            may_lower |= argument.sorting_may_raise
    return Function(
        lambda codes: numeric([each.at(codes) for each in arguments]), may_raise, may_lower
    )


def _fitted(term: cp.Expression, code: RealLengths) -> Function | None:
    """The term as the function a s + b m + c, or None if it is not that.

    Two polynomials that differ do so at almost every point, so random lengths settle it.
    """
    if not is_quadratic(term):
        return None
    p = code.probabilities

    def at(lengths: Floats) -> tuple[float, float]:
        entries = entries_of([term], {code.offset.id: lengths})
        return float(entries.values[0]), float(entries.size[0])

    c, middle, far = (at(np.full(p.size, step * _SPACING))[0] for step in range(3))
    a = 0.0 if is_affine(term) else (far - 2 * middle + c) / (2 * _SPACING**2)
    b = (middle - c) / _SPACING - a * _SPACING
    for lengths in np.random.default_rng(0).uniform(1, 2 * _SPACING, (2, p.size)):
        value, size = at(lengths)
        if not abs(a * (p @ lengths**2) + b * (p @ lengths) + c - value) <= _FITS * size:
            return None
    return _polynomial(a, b, c)


def _polynomial(a: float, b: float, c: float) -> Function:
    """The function a s + b m + c, with what sorting a code can do to it.

    For each unit that sorting takes off m, it takes the sum of two lengths off s: 3 or more.
    """
    at_least_sum = 3 * a + b
    return Function(
        lambda codes: a * codes.s + b * codes.m + c,
        sorting_may_raise=a < 0 or at_least_sum < 0,
        sorting_may_lower=a > 0 or at_least_sum > 0,
    )
