"""A problem's added constraints, each measured in bits so that its own units change nothing."""

from collections.abc import Container
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import SOC, Equality, ExpCone, Inequality, PowCone3D

from agecode.formulations.errors import InfeasibleError
from agecode.formulations.kraft import MAX_LENGTH
from agecode.formulations.limits import tightened
from agecode.formulations.numerics import Floats, Ints, Mask
from agecode.formulations.problem import Problem
from agecode.formulations.programs.balancing import balanced
from agecode.formulations.programs.expressions import (
    RealLengths,
    users_code,
    users_constraints,
    values_of,
)
from agecode.formulations.programs.rewriting import domain_of, plain_form, substituted, violation
from agecode.formulations.programs.sensitivity import change_per_step, middling_lengths

# Bits by which lengths may miss a constraint that cannot be met strictly, like an equality.
REAL_TOLERANCE = 1e-7
INTEGER_TOLERANCE = 1e-10  # whole lengths are exact, so this only forgives rounding
_NEARLY_WHOLE = 1e-3  # bits
_CONES = (SOC, ExpCone, PowCone3D, cp.constraints.PSD)


@dataclass(eq=False)
class Part:
    """`constraints[index]` in plain form, or a condition of its domain.

    Solvers get its entries `rows`, divided by `units`. Those that only limit one length are also
    among the limits of `AddedConstraints.form`, and are marked in `is_limit`.
    """

    index: int
    constraint: Any
    is_domain: bool
    rows: Ints
    units: Floats
    is_limit: Mask

    @property
    def has_rows(self) -> bool:
        """Whether it is written with <= or ==, and not as a cone."""
        return isinstance(self.constraint, Equality | Inequality)

    def scaled(self, constraint: Any) -> cp.Constraint:
        """`constraint`, which is this part written on other variables, in bits."""
        if not self.has_rows:
            if not isinstance(constraint, _CONES):
                return constraint
            return constraint.copy([side / self.units[0] for side in constraint.args])
        entries = cp.vec(constraint.expr, order="F")
        if self.rows.size < entries.size:
            entries = entries[self.rows]
        entries = cp.multiply(1 / self.units, entries)
        return entries == 0 if isinstance(constraint, Equality) else entries <= 0


class AddedConstraints:
    """Raises InfeasibleError where arithmetic alone shows that no code meets the constraints.

    `form` is the problem's reduced form with the length limits that they imply. `lengths` are the
    variables on which `parts` are written, and `own` those that the user brought. `only` keeps
    just the constraints at those positions.
    """

    def __init__(self, problem: Problem, only: Container[int] | None = None) -> None:
        self.problem, self.form = problem, problem.form
        self.lengths = RealLengths(problem)
        self.written = users_constraints(self.lengths)
        self.own: list[cp.Variable] = []
        self._all: list[Part] = []
        for index, constraint, is_domain in _plain_parts(self.written):
            if only is not None and index not in only:
                continue
            self.adopt(constraint)
            size = constraint.size if isinstance(constraint, Equality | Inequality) else 1
            fresh = np.arange(size), np.zeros(size), np.zeros(size, bool)
            self._all.append(Part(index, constraint, is_domain, *fresh))
        with users_code("constraints"), np.errstate(all="ignore"):
            self._read_linear_parts()
            self._measure_other_parts()
        self.parts = [part for part in self._all if part.rows.size]

    @property
    def tolerance(self) -> float:
        return INTEGER_TOLERANCE if self.problem.integer else REAL_TOLERANCE

    @property
    def are_limits(self) -> bool:
        """Whether `form` says all that the constraints do."""
        return all(part.is_limit.all() for part in self.parts)

    def on(self, code: RealLengths) -> list[cp.Constraint]:
        """The constraints of `parts`, in bits, written on `code`."""
        return [part.scaled(self.moved(part.constraint, code)) for part in self.parts]

    def moved(self, term: Any, code: RealLengths) -> Any:
        """A term on `lengths`, written on `code` and well scaled around its reference."""
        scaled = balanced(term, self.lengths, code.reference)
        return substituted(scaled, {self.lengths.offset.id: code.lengths})

    def adopt(self, term: Any) -> None:
        """Count the user's variables in `term` among `own`, and give the new ones a value."""
        for variable in self.lengths.own_variables(term):
            if not any(variable is known for known in self.own):
                variable.save_value(np.ones(variable.shape))
                self.own.append(variable)

    @property
    def own_values(self) -> tuple[Any, ...]:
        return tuple(variable.value for variable in self.own)

    @own_values.setter
    def own_values(self, values: tuple[Any, ...]) -> None:
        for variable, value in zip(self.own, values, strict=True):
            variable.save_value(value)

    def miss(self, part: Part) -> float:
        """The bits by which the assigned values break `part`. A domain allows none at all."""
        with np.errstate(all="ignore"):
            misses = violation(part.constraint)
        misses = np.nan_to_num(misses[part.rows] if part.has_rows else misses, nan=np.inf)
        if not misses.max() > 0:
            return 0.0
        if part.is_domain and part.has_rows:
            return np.inf
        units = part.units
        if part.has_rows and not part.constraint.expr.is_affine():
            here = self.lengths.offset.value  # a curve can be much flatter here than where measured
            local = change_per_step(partial(self._sides, part), here, np.ones(here.size))[part.rows]
            self.lengths.assign(here)
            units = np.where(local > 0, np.minimum(units, local), units)
        with np.errstate(over="ignore"):
            return float((misses / units).max())

    def _read_linear_parts(self) -> None:
        lower, upper = self.form.lower.copy(), self.form.upper.copy()
        self.lengths.assign(np.zeros(lower.size))
        for part in self._all:
            if not (part.rows.size and part.has_rows and part.constraint.expr.is_affine()):
                continue
            slopes = self.lengths.jacobian(part.constraint.expr)
            if slopes is None:
                continue
            slopes.eliminate_zeros()
            at_zero, part.units = values_of(part.constraint.expr), abs(slopes).sum(axis=0)
            part.is_limit = np.diff(slopes.indptr) == 1
            entry = slopes.indptr[:-1][part.is_limit]
            symbol, slope = slopes.indices[entry], slopes.data[entry]
            limit, both = -at_zero[part.is_limit] / slope, isinstance(part.constraint, Equality)
            self._snap_to_whole(part, limit, slope)
            np.minimum.at(upper, symbol[both | (slope > 0)], limit[both | (slope > 0)])
            np.maximum.at(lower, symbol[both | (slope < 0)], limit[both | (slope < 0)])
            self._keep_open_rows(part, at_zero)
        if any(part.is_limit.any() for part in self._all):
            lower, upper = tightened(lower, upper, self.problem.integer, self.form.radix)
            self.form = replace(self.form, lower=lower, upper=upper, limited=True)

    def _snap_to_whole(self, part: Part, limit: Floats, slope: Floats) -> None:
        """(length + 1000) x <= 1003 x can come out as a limit of 2.9999999999999.

        Rounding that down would lose a whole bit, so the constraint itself is asked about 3.
        """
        whole, size = np.round(limit), self.form.p.size
        is_near = (limit != whole) & (np.abs(limit - whole) < _NEARLY_WHOLE)
        widens = (slope * (whole - limit) > 0) & isinstance(part.constraint, Inequality)
        for bits in np.unique(whole[is_near]):
            self.lengths.assign(np.full(size, bits))
            miss = values_of(part.constraint.expr)[part.is_limit] / np.abs(slope)
            is_met = np.where(widens, miss, np.abs(miss)) <= INTEGER_TOLERANCE
            limit[is_near & (whole == bits) & is_met] = bits
        self.lengths.assign(np.zeros(size))

    def _keep_open_rows(self, part: Part, at_zero: Floats) -> None:
        """Leave out entries that every code meets, such as 0 == 0 or a length <= inf."""
        settled = ~(np.abs(at_zero) < MAX_LENGTH * part.units)
        broken = at_zero != 0 if isinstance(part.constraint, Equality) else ~(at_zero <= 0)
        if (settled & broken).any():
            raise InfeasibleError(
                f"The constraints are infeasible: no lengths up to the limit of {MAX_LENGTH:,} "
                f"{self.problem.link.digit}s meet constraints[{part.index}]."
            )
        _keep(part, ~settled)

    def _measure_other_parts(self) -> None:
        """The units of parts that are curved, are cones, or have variables of their own."""
        start, step = middling_lengths(self.form)
        others = [part for part in self._all if part.rows.size and not part.units.any()]
        by_own, own_unit = {}, 1.0
        for part in others:
            own = self.lengths.own_variables(part.constraint)

            def with_own_at(value: Floats, part: Part = part, own: Any = own) -> Floats:
                sizes = np.cumsum([variable.size for variable in own])
                for variable, values in zip(own, np.split(value, sizes), strict=False):
                    variable.save_value(values.reshape(variable.shape))
                return self._sides(part, start)

            ones = np.ones(sum(variable.size for variable in own))
            by_own[part] = change_per_step(with_own_at, ones, ones) if own else 0 * part.units
            with_own_at(ones)
            step_in_part = np.where(step > 0, step, 1)
            part.units = change_per_step(partial(self._sides, part), start, step_in_part)
            linked = (part.units > 0) & (by_own[part] > 0)
            own_unit = (part.units[linked] / by_own[part][linked]).min(initial=own_unit)
        for part in others:
            sides = self._sides(part, start)
            for fallback in (by_own[part] * own_unit, np.abs(sides), 1.0):
                part.units = np.where(
                    (part.units > 0) & (part.units < np.inf), part.units, fallback
                )
            if part.has_rows:
                _keep(part, sides != -np.inf)
            else:
                part.units = part.units.max(keepdims=True)

    def _sides(self, part: Part, lengths: Floats) -> Floats:
        self.lengths.assign(lengths)
        sides = [part.constraint.expr] if part.has_rows else part.constraint.args
        values = np.concatenate([values_of(side) for side in sides])
        return values if part.has_rows else np.abs(values).sum(keepdims=True)


def _keep(part: Part, kept: Mask) -> None:
    part.rows, part.units, part.is_limit = part.rows[kept], part.units[kept], part.is_limit[kept]


def _plain_parts(written: list[cp.Constraint]) -> list[tuple[int, cp.Constraint, bool]]:
    """Each constraint, and then each condition of a domain, with the index that it comes from."""
    parts = [(index, plain_form(each), False) for index, each in enumerate(written)]
    return parts + [(i, rule, True) for i, each in enumerate(written) for rule in domain_of(each)]
