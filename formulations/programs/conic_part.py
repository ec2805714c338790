"""A user's curved terms on a policy, as a part of any of our programs."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.compiled import ConeSizes, Run
from agecode.formulations.numerics import Floats
from agecode.formulations.sending.conic import CURVED_TOLERANCE, Conic
from agecode.formulations.sending.rows import Matrix
from agecode.formulations.sending.space import PolicySpace

Affine: TypeAlias = "cp.Expression | Floats | float"


class ConicPart:
    """The terms at these `quantities`, with each row loosened by `slack`.

    That may be a pair instead: one slack for the inequalities, and one for the equalities.

    All three arguments may be multiplied by one positive expression, which is then `one`. That is
    how terms on the chances become convex in the flows. `cost` is the objective times `one`.
    """

    def __init__(
        self,
        conic: Conic,
        quantities: Affine,
        slack: "Affine | tuple[Affine, Affine]",
        one: Affine = 1.0,
    ) -> None:
        self.conic = conic
        matrix = conic.matrix
        self.others = cp.Variable(conic.of_others.stop - conic.of_others.start)
        strict, loose = slack if isinstance(slack, tuple) else (slack, slack)
        slacks = conic.is_strict * strict + ~conic.is_strict * loose if conic.is_strict.size else 0
        parts: list[tuple[slice, Any, Any]] = [
            (conic.of_quantities, 1 / conic.units, quantities),
            (conic.of_slacks, 1.0, slacks),
            (conic.of_others, 1.0, self.others),
        ]
        self.sides = cp.Constant(conic.sides) * one
        self.cost = cp.Constant(conic.level) * one
        for columns, scale, values in parts:
            if columns.stop > columns.start:
                self.sides = self.sides - Matrix(matrix[:, columns] * scale) @ values
                self.cost = self.cost + (conic.cost[columns] * scale) @ values
        self._tie: cp.Constraint | None = None

    def rules(self) -> list[cp.Constraint]:
        """The terms as cones."""
        return list(_cones_on(self.sides, ConeSizes(*self.conic.cones)))

    def rules_with_a_dual(self) -> list[cp.Constraint]:
        """The same, in a form of which `dual_in` can read one vector of multipliers."""
        sides = cp.Variable(self.conic.sides.size)
        self._tie = sides == self.sides
        return [self._tie, *_cones_on(sides, ConeSizes(*self.conic.cones))]

    def dual_in(self, run: Run) -> Floats:
        assert self._tie is not None
        return np.ravel(run.duals_of(self._tie)[0])

    def others_in(self, run: Run) -> Floats:
        """The variables that are neither quantities nor slacks, in a solver's answer."""
        return np.asarray(run.values.get(self.others.id, np.zeros(self.others.size)))


def slacks_at(margin: float, one: Affine = 1.0) -> tuple[Affine, Affine]:
    """The slacks that keep a solver's point this far inside, and an equality within tolerance."""
    return -margin * one, CURVED_TOLERANCE / 4 * one


def quantities_in(
    conic: Conic, space: PolicySpace, flows: Any, airtime: Affine, ages: Any
) -> cp.Expression:
    """The policy's quantities for these terms, from the groups' flows and times in the form's unit.

    Terms on the chances get the flows in their place, and so need the pace as `one`.
    """
    count = space.p.size
    factors = np.ones(count) if conic.is_on_chances else space.p * space.arriving * space.unit
    places = np.arange(count) + (0 if conic.is_on_chances else count), space.group_of
    quantities = Matrix((factors, places), (conic.units.size, space.group_count)) @ flows
    if conic.is_on_chances:
        return quantities
    times = [space.base.duty_cycle * airtime, ages[: space.stream_count] / space.unit]
    return quantities + cp.hstack([np.zeros(2 * count), *times])


def _cones_on(sides: cp.Expression, cones: ConeSizes) -> Iterator[cp.Constraint]:
    """Constraints that put these entries in the cones, in the order and layout of Clarabel."""
    taken = 0

    def take(count: int) -> cp.Expression:
        nonlocal taken
        taken += count
        return sides[taken - count : taken]

    def columns(size: int, count: int) -> cp.Expression:
        return cp.reshape(take(size * count), (size, count), order="F")

    if cones.zero:
        yield take(cones.zero) == 0
    if cones.nonneg:
        yield take(cones.nonneg) >= 0
    for size, alike in groupby(cones.second_order):
        block = columns(size, len(list(alike)))
        yield cp.SOC(block[0], block[1:], axis=0)
    for side in cones.semidefinite:
        matrix = _unpacking(side) @ take(side * (side + 1) // 2)
        yield cp.reshape(matrix, (side, side), order="F") >> 0
    if cones.exponential:
        yield cp.ExpCone(*columns(3, cones.exponential))
    for exponents in cones.powers:
        block = take(len(exponents) + 1)
        yield cp.PowConeND(block[:-1], block[-1], np.array(exponents))


def _unpacking(side: int) -> Matrix:
    """The map from one triangle, with √2 times each entry off the diagonal, to the whole matrix."""
    rows, columns = np.tril_indices(side)
    place = np.zeros((side, side), int)
    place[rows, columns] = place[columns, rows] = np.arange(rows.size)
    factors = np.where(np.eye(side), 1, math.sqrt(0.5))
    return Matrix((factors.ravel(), (np.arange(side * side), place.ravel())))
