"""CVXPY's cones as their tangent planes, so that a linear solver can take any convex term.

Each class starts with a few planes, and adds those that cut off a solver's point.
"""

from abc import ABC, abstractmethod

import cvxpy as cp
import numpy as np

from agecode.formulations.cvx.constraints import power_sides, second_order_sides
from agecode.formulations.cvx.kinds import ConstraintKind, constraint_kind
from agecode.formulations.cvx.trees import Values, arguments_of
from agecode.formulations.errors import RelaxationError, SolverError
from agecode.formulations.numerics import TINY, Floats, Mask

_WIDEST = 25.0  # the logarithm of the greatest ratio of a plane's coefficients
_ROUNDING = 1e-11
MAX_MATRIX_SIDE = 30  # the first planes hold twice its fourth power of numbers


class Tangents(ABC):
    """Tangent planes that stand for some cones of one kind.

    `sides` has a column for each cone. A plane says that its weights times a column are >= 0.
    """

    def __init__(self, *sides: cp.Expression) -> None:
        self.count = sides[0].size
        # Variables of their own, or every plane on a mean would be a row as long as the code.
        self.sides = [cp.Variable(self.count) for _ in sides]
        pairs = zip(self.sides, sides, strict=True)
        self.links = [variable == cp.vec(side, order="F") for variable, side in pairs]
        self.cones = np.empty(0, int)
        self.weights = np.empty((len(sides), 0))

    @abstractmethod
    def planes_near(self, point: Floats) -> list[Floats]:
        """The weights of some planes, of which one cuts off `point` if it is outside the cone."""

    @abstractmethod
    def are_valid(self, weights: Floats) -> Mask:
        """Whether each plane leaves the whole cone on its right side: the dual cone's own test."""

    def add(self, weights: Floats, where: Mask | slice = slice(None)) -> None:
        """Add the planes of the cones at `where`. Raises RelaxationError if one cuts its cone."""
        with np.errstate(all="ignore"):
            if not self.are_valid(_normalised(weights))[where].all():
                raise RelaxationError("a tangent plane cuts into the cone that it stands for")
        self.cones = np.append(self.cones, np.arange(self.count)[where])
        self.weights = np.hstack([self.weights, _normalised(weights)[:, where]])

    def refine(self, solved: Values, outside: float) -> bool:
        """Cut off a solver's point. Returns whether it was that far outside."""
        point = np.array([solved[side.id] for side in self.sides])
        known = self.cones.size
        for weights in self.planes_near(point):
            self.add(weights, _heights(weights, point) < -outside)
        return self.cones.size > known

    @property
    def slack(self) -> cp.Expression:
        pairs = zip(self.weights, self.sides, strict=True)
        return sum(cp.multiply(weights, side[self.cones]) for weights, side in pairs)


class PowerTangents(Tangents):
    """Tangent planes of power cones.

    x^α y^(1−α) >= |z|. The geometric mean is below its tangent at any ratio x / y.
    """

    def __init__(
        self, x: cp.Expression, y: cp.Expression, z: cp.Expression, alpha: Floats | float
    ) -> None:
        super().__init__(x, y, z)
        self.alpha = np.broadcast_to(alpha, self.count)
        ones = np.ones(self.count)
        for axis in np.eye(3)[:2]:  # x >= 0 and y >= 0
            self.add(np.outer(axis, ones))
        for log_ratio in _spread(self.count, 14):
            for sign in (1, -1):
                self.add(self._plane(log_ratio * ones, sign * ones))

    def planes_near(self, point: Floats) -> list[Floats]:
        """The deepest of three planes: where raising x meets the surface, or y, or both."""
        x, y, z = np.log(np.maximum(np.abs(point), TINY))
        sign = np.where(point[2] < 0, -1.0, 1.0)
        log_ratios = (z - y) / self.alpha, (x - z) / (1 - self.alpha), np.zeros(self.count)
        planes = [self._plane(log_ratio, sign) for log_ratio in log_ratios]
        heights = [_heights(plane, point) for plane in planes]
        return [np.choose(np.argmin(heights, axis=0), planes)]

    def are_valid(self, weights: Floats) -> Mask:
        on_x, on_y, on_z = weights
        alpha = self.alpha
        reach = (on_x / alpha) ** alpha * (on_y / (1 - alpha)) ** (1 - alpha)
        return np.asarray((on_x >= 0) & (on_y >= 0) & (np.abs(on_z) <= reach * (1 + _ROUNDING)))

    def _plane(self, log_ratio: Floats, sign: Floats) -> Floats:
        alpha = self.alpha
        log_ratio = np.clip(log_ratio, -_WIDEST, _WIDEST)
        on_x = alpha * np.exp((alpha - 1) * log_ratio)
        on_y = (1 - alpha) * np.exp(alpha * log_ratio)
        return np.array([on_x, on_y, -sign])


class ExponentialTangents(Tangents):
    """Tangent planes of exponential cones.

    y e^(x/y) <= z. Its tangent at x/y = t says that e^t (x + (1 − t) y) <= z.
    """

    def __init__(self, x: cp.Expression, y: cp.Expression, z: cp.Expression) -> None:
        super().__init__(x, y, z)
        for axis in np.eye(3)[1:]:  # y >= 0 and z >= 0
            self.add(np.outer(axis, np.ones(self.count)))
        for exponent in _spread(self.count, 7):
            self.add(self._plane(np.full(self.count, exponent)))

    def planes_near(self, point: Floats) -> list[Floats]:
        x = point[0]
        y, z = np.maximum(point[1:], TINY)
        return [self._plane(x / y), self._plane(np.log(z) - np.log(y))]

    def are_valid(self, weights: Floats) -> Mask:
        on_x, on_y, on_z = weights
        is_tangent = (on_x < 0) & (-on_x * np.exp(on_y / on_x - 1) <= on_z * (1 + _ROUNDING))
        is_sign = (on_x == 0) & (on_y >= 0) & (on_z >= 0)
        return np.asarray(is_tangent | is_sign)

    def _plane(self, exponent: Floats) -> Floats:
        exponent = np.clip(exponent, -_WIDEST, _WIDEST)
        return np.array([-np.ones(self.count), exponent - 1, np.exp(-exponent)])


class MatrixTangents(Tangents):
    """Tangent planes of a semidefinite cone: vᵀ X v >= 0 for every v."""

    def __init__(self, matrix: cp.Expression) -> None:
        side = matrix.shape[0]
        if side > MAX_MATRIX_SIDE:
            raise SolverError(
                f"A semidefinite term is too large for whole lengths: its matrix has {side} rows, "
                f"and the limit is {MAX_MATRIX_SIDE}. Use real lengths, or a smaller matrix."
            )
        super().__init__(*cp.vec(matrix, order="F"))
        axes = np.eye(side)
        for first, second in np.ndindex(side, side):
            for weight in (2, -2):
                self.add(_squared(axes[first] + weight * axes[second]))

    def planes_near(self, point: Floats) -> list[Floats]:
        matrix = point.reshape(-1, round(point.size**0.5))
        eigenvectors = np.linalg.eigh(matrix + matrix.T).eigenvectors
        return [_squared(vector) for vector in eigenvectors.T]

    def are_valid(self, weights: Floats) -> Mask:
        matrix = weights.reshape(-1, round(weights.size**0.5))
        return np.asarray(np.linalg.eigvalsh(matrix + matrix.T)[:1] >= -_ROUNDING)


def as_tangents(constraint: cp.Constraint) -> tuple[list[Tangents], list[cp.Constraint]]:
    """A constraint of a cone program as tangents, with any linear constraints that they need."""
    kind = constraint_kind(constraint)
    if kind is ConstraintKind.EXPONENTIAL:
        return [ExponentialTangents(*arguments_of(constraint))], []
    if kind is ConstraintKind.SEMIDEFINITE:
        return [MatrixTangents(*arguments_of(constraint))], []
    if kind in (ConstraintKind.POWER, ConstraintKind.MANY_POWERS):
        return _chained_means(constraint), []
    if kind in (ConstraintKind.SECOND_ORDER, ConstraintKind.ROTATED):
        return _split_norm(constraint)
    return [], [constraint]


def _split_norm(cone: cp.Constraint) -> tuple[list[Tangents], list[cp.Constraint]]:
    """A second-order cone as tangents, with the linear constraints that they need.

    |x| <= t says that the other entries' squares sum to at most (t + x_0) (t − x_0). With a cone
    for each square, far fewer planes are needed than for the whole norm.
    """
    top, rows = second_order_sides(cone)
    more = top + rows[0]
    less = top - rows[0]
    others = rows.shape[0] - 1
    if others <= 1:
        return [PowerTangents(more, less, rows[1] if others else 0 * top, 0.5)], []
    shared = cp.Variable((1, top.size))  # or each square would repeat the whole sum in `more`
    shares = cp.Variable((others, top.size))
    tangents = PowerTangents(np.ones((others, 1)) @ shared, shares, rows[1:], 0.5)
    return [tangents], [shared[0] == more, cp.sum(shares, axis=0) <= less]


def _chained_means(cone: cp.Constraint) -> list[Tangents]:
    """A power cone as a chain of those with three sides.

    A geometric mean of many is a mean of the last and of the mean of the others.
    """
    rows, exponents, mean = power_sides(cone)
    count, cones = rows.shape
    means = [rows[0], *(cp.Variable(cones) for _ in range(count - 2)), mean]
    total = np.cumsum(exponents, axis=0)
    return [
        PowerTangents(means[at - 1], rows[at], means[at], total[at - 1] / total[at])
        for at in range(1, count)
    ]


def _spread(cones: int, reach: float) -> Floats:
    """Where the first planes touch: the fewer cones there are, the more planes each gets."""
    on_each_side = int(np.clip(60 / cones, 1, 14))
    return np.linspace(-reach, reach, 2 * on_each_side + 1)


def _squared(vector: Floats) -> Floats:
    return np.outer(vector, vector).reshape(-1, 1)


def _heights(weights: Floats, point: Floats) -> Floats:
    """How far each column of `point` is above its plane."""
    return np.asarray((_normalised(weights) * point).sum(axis=0))


def _normalised(weights: Floats) -> Floats:
    return np.asarray(weights / np.abs(weights).max(axis=0))
