"""CVXPY's cones as their tangent planes, so that a linear solver can take any convex term.

Each class starts with a few planes, and adds those that cut off a solver's point.
"""

from abc import ABC, abstractmethod
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD, SOC, ExpCone, PowCone3D, PowConeND

from agecode.formulations.numerics import TINY, Floats
from agecode.formulations.programs.expressions import values_of

_WIDEST = 25.0  # the logarithm of the greatest ratio of a plane's coefficients


class Tangents(ABC):
    """`sides` has a column for each cone. A plane says that its weights times a column are >= 0."""

    def __init__(self, *sides: cp.Expression) -> None:
        self.count = sides[0].size
        # Variables of their own, or every plane on a mean would be a row as long as the code.
        self.sides = [cp.Variable(self.count) for _ in sides]
        self.links = [v == cp.vec(s, order="F") for v, s in zip(self.sides, sides, strict=True)]
        self.cones, self.weights = np.empty(0, int), np.empty((len(sides), 0))

    @abstractmethod
    def planes_near(self, point: Floats) -> list[Floats]:
        """Weights, each shaped like `point`, of which one cuts it off if it is outside."""

    def add(self, weights: Floats, where: Any = slice(None)) -> None:
        self.cones = np.append(self.cones, np.arange(self.count)[where])
        self.weights = np.hstack([self.weights, _normalised(weights)[:, where]])

    def refine(self, outside: float) -> bool:
        """Cut off the variables' values. Returns whether they were that far outside."""
        point, known = np.array([values_of(side) for side in self.sides]), self.cones.size
        with np.errstate(all="ignore"):
            for weights in self.planes_near(point):
                self.add(weights, (_normalised(weights) * point).sum(axis=0) < -outside)
        return self.cones.size > known

    @property
    def slack(self) -> cp.Expression:
        pairs = zip(self.weights, self.sides, strict=True)
        return sum(cp.multiply(weights, side[self.cones]) for weights, side in pairs)


class PowerTangents(Tangents):
    """x^α y^(1−α) >= |z|. The geometric mean is below its tangent at any ratio x / y."""

    def __init__(self, x: Any, y: Any, z: Any, alpha: Any) -> None:
        super().__init__(x, y, z)
        self.alpha, zeros = np.broadcast_to(alpha, self.count), np.zeros(self.count)
        for weights in np.eye(3)[:2]:
            self.add(weights[:, None] + zeros)
        for log_ratio in _spread(self.count, 14):
            for sign in (1, -1):
                self.add(self._plane(zeros + log_ratio, zeros + sign))

    def planes_near(self, point: Floats) -> list[Floats]:
        """Where the surface is met by raising x alone, and by raising y alone."""
        x, y, z = np.log(np.maximum(np.abs(point), TINY))
        ratios = (z - y) / self.alpha, (x - z) / (1 - self.alpha), np.zeros(self.count)
        planes = [self._plane(log_ratio, np.where(point[2] < 0, -1, 1)) for log_ratio in ratios]
        depths = [(_normalised(plane) * point).sum(axis=0) for plane in planes]
        return [np.choose(np.argmin(depths, axis=0), planes)]

    def _plane(self, log_ratio: Floats, sign: Any) -> Floats:
        alpha, log_ratio = self.alpha, np.clip(log_ratio, -_WIDEST, _WIDEST)
        on_x, on_y = np.exp((alpha - 1) * log_ratio), np.exp(alpha * log_ratio)
        return np.array([alpha * on_x, (1 - alpha) * on_y, -sign])


class ExponentialTangents(Tangents):
    """y e^(x/y) <= z."""

    def __init__(self, x: Any, y: Any, z: Any) -> None:
        super().__init__(x, y, z)
        for weights in np.eye(3)[1:]:
            self.add(weights[:, None] + np.zeros(self.count))
        for exponent in _spread(self.count, 7):
            self.add(self._plane(np.full(self.count, exponent)))

    def planes_near(self, point: Floats) -> list[Floats]:
        x, (y, z) = point[0], np.maximum(point[1:], TINY)
        return [self._plane(x / y), self._plane(np.log(z) - np.log(y))]

    def _plane(self, exponent: Floats) -> Floats:
        exponent = np.clip(exponent, -_WIDEST, _WIDEST)
        return np.array([-np.ones(self.count), exponent - 1, np.exp(-exponent)])


class MatrixTangents(Tangents):
    """vᵀ X v >= 0 for every v."""

    def __init__(self, matrix: cp.Expression) -> None:
        super().__init__(*cp.vec(matrix, order="F"))
        axes = np.eye(matrix.shape[0])
        for vector in (axes[i] + s * axes[j] for i, j in np.ndindex(axes.shape) for s in (2, -2)):
            self.add(np.outer(vector, vector).reshape(-1, 1))

    def planes_near(self, point: Floats) -> list[Floats]:
        matrix = point.reshape(-1, round(point.size**0.5))
        return [np.outer(v, v).reshape(-1, 1) for v in np.linalg.eigh(matrix + matrix.T)[1].T]


def as_tangents(constraint: Any) -> tuple[list[Tangents], list[cp.Constraint]]:
    """A constraint of a cone program as tangents, with any linear constraints that they need."""
    if isinstance(constraint, ExpCone):
        return [ExponentialTangents(*constraint.args)], []
    if isinstance(constraint, PowCone3D):
        x, y, z = constraint.args
        return [PowerTangents(x, y, z, np.ravel(constraint.alpha.value, order="F"))], []
    if isinstance(constraint, PSD):
        return [MatrixTangents(constraint.args[0])], []
    if isinstance(constraint, PowConeND):
        return _chained_means(constraint), []
    return _split_norm(constraint) if isinstance(constraint, SOC) else ([], [constraint])


def _split_norm(cone: Any) -> tuple[list[Tangents], list[cp.Constraint]]:
    """|x| <= t says that the other entries' squares sum to at most (t + x_0) (t − x_0).

    With a cone for each square, far fewer planes are needed than for the whole norm.
    """
    top, rows = cp.vec(cone.args[0], order="F"), _by_columns(cone.args[1], cone.axis)
    more, less, others = top + rows[0], top - rows[0], rows.shape[0] - 1
    if others <= 1:
        return [PowerTangents(more, less, rows[1] if others else 0 * top, 0.5)], []
    shares = cp.Variable((others, top.size))
    return [PowerTangents(cp.vstack([more] * others), shares, rows[1:], 0.5)], [
        cp.sum(shares, axis=0) <= less
    ]


def _chained_means(cone: Any) -> list[Tangents]:
    """A geometric mean of many is a mean of the last and of the mean of the others."""
    rows, alpha = (_by_columns(each, cone.axis) for each in (cone.args[0], cone.alpha))
    means = [rows[0], *(cp.Variable(rows.shape[1]) for _ in range(rows.shape[0] - 2)), cone.args[1]]
    total = np.cumsum(alpha.value, axis=0)
    steps = range(1, rows.shape[0])
    return [PowerTangents(means[i - 1], rows[i], means[i], total[i - 1] / total[i]) for i in steps]


def _by_columns(matrix: cp.Expression, axis: int) -> cp.Expression:
    if matrix.ndim < 2:
        return cp.reshape(matrix, (matrix.size, 1), order="F")
    return matrix.T if axis else matrix


def _spread(cones: int, reach: float) -> Floats:
    """Where the first planes touch: the fewer cones there are, the more planes each gets."""
    return np.linspace(-reach, reach, 2 * int(np.clip(60 / cones, 1, 14)) + 1)


def _normalised(weights: Floats) -> Floats:
    return np.asarray(weights / np.abs(weights).max(axis=0))
