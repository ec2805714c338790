"""The value of a CVXPY expression at given values, and how far rounding can have moved it.

CVXPY's own `.value` reads what was last assigned to each variable. Here the values are an argument.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.atoms import atom_value
from agecode.formulations.cvx.kinds import LINEAR, Kind, kind_of
from agecode.formulations.cvx.trees import (
    Array,
    Values,
    arguments_of,
    dense,
    is_constant,
    results_for_parts,
)
from agecode.formulations.numerics import EPS, Floats

ROUNDING = 16 * EPS  # of the terms that were summed
_PROBE = 1e-9  # the relative move by which a curved function's sensitivity is measured


@dataclass(frozen=True, eq=False)
class Evaluated:
    """An expression's `value`, and its `size`: what that would be if no terms cancelled."""

    value: Array
    size: Array


@dataclass(frozen=True, eq=False)
class Entries:
    """An expression's entries and their sizes, in CVXPY's order of columns."""

    values: Floats
    size: Floats

    @property
    def rounding(self) -> Floats:
        """How far each value can be from the exact one."""
        return ROUNDING * self.size


def entries_of(expressions: Iterable[cp.Expression], values: Values) -> Entries:
    """The entries of all these expressions at `values`, one expression after another."""
    with np.errstate(all="ignore"):
        results = [evaluated(expression, values) for expression in expressions]
    flat = np.concatenate([np.ravel(dense(each.value), order="F") for each in results])
    sizes = np.concatenate([np.ravel(dense(each.size), order="F") for each in results])
    if np.iscomplexobj(flat):  # the sides of a Hermitian cone, of which only the size matters
        flat = flat.real + flat.imag
    return Entries(flat.astype(float), _finite(sizes))


def values_of(expression: cp.Expression, values: Values) -> Floats:
    """The expression's entries at `values`, as a flat array."""
    return entries_of([expression], values).values


def evaluated(term: cp.Expression, values: Values) -> Evaluated:
    """The term's value and size, with `values` in its variables."""
    return evaluated_parts(term, values)[id(term)]


def evaluated_parts(term: cp.Expression, values: Values) -> dict[int, Evaluated]:
    """The value and size of each part of the term, by the part's `id`."""

    def combine(part: cp.Expression, arguments: list[Evaluated]) -> Evaluated:
        kind = kind_of(part)
        if kind is Kind.VARIABLE:
            return Evaluated(values[part.id], np.abs(values[part.id]))
        if not arguments:
            constant = part.value
            return Evaluated(constant, abs(constant))
        if kind in LINEAR:
            value = atom_value(part, [each.value for each in arguments])
            return Evaluated(value, abs(atom_value(part, [each.size for each in arguments])))
        return _curved(part, arguments)

    return results_for_parts(term, combine, is_leaf=is_constant)


def _curved(term: cp.Expression, arguments: list[Evaluated]) -> Evaluated:
    """The value and size of a function that is not affine.

    A function passes on the rounding of its arguments, in proportion to its slope.
    """
    exact = []
    moved = []
    for argument, result in zip(arguments_of(term), arguments, strict=True):
        value = dense(result.value)
        if argument.is_constant():
            exact.append(value)
            moved.append(value)
            continue
        size = _finite(dense(result.size))
        # Or the square root of 0.3 − 3 · 0.1 would have no value.
        value = np.where(np.abs(value) <= ROUNDING * size, 0.0, value)
        exact.append(value)
        moved.append(value + _PROBE * size)
    value = atom_value(term, exact)
    passed_on = np.abs(atom_value(term, moved) - value) / _PROBE
    return Evaluated(value, np.abs(value) + _finite(passed_on))


def _finite(sizes: Array) -> Array:
    return np.where(np.isfinite(sizes), sizes, 0.0)
