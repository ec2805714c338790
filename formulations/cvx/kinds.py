"""Our own kinds for the parts of a CVXPY term.

Each class is taken from a sample expression, because a public name may become a function. It is
looked up exactly, so a class that is not listed here, or a subclass of one that is, has the kind
UNKNOWN and gets no shortcut.
"""

import enum
import warnings
from collections.abc import Mapping
from functools import cache

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine import wraps
from cvxpy.atoms.atom import Atom
from cvxpy.transforms.suppfunc import SuppFunc


class Kind(enum.Enum):
    """What one part of a term is."""

    VARIABLE = enum.auto()
    NUMBER = enum.auto()
    PARAMETER = enum.auto()
    CONSTRAINT = enum.auto()
    # Linear in whichever arguments are not constant.
    SUM = enum.auto()
    NEGATION = enum.auto()
    PRODUCT = enum.auto()
    QUOTIENT = enum.auto()
    MATRIX_PRODUCT = enum.auto()
    BROADCAST = enum.auto()
    REARRANGEMENT = enum.auto()  # each entry is one of the arguments', a sum of them, or zero
    DECLARED_SEMIDEFINITE = enum.auto()
    OTHER_LINEAR = enum.auto()
    # Curved, and applied to each entry alone.
    POWER = enum.auto()
    EXP = enum.auto()
    KINK = enum.auto()  # abs, maximum and minimum
    OTHER_ELEMENTWISE = enum.auto()
    # Curved in all entries together.
    MAX = enum.auto()
    MIN = enum.auto()
    OTHER_HOMOGENEOUS = enum.auto()
    QUAD_OVER_LIN = enum.auto()
    QUAD_FORM = enum.auto()
    LOGIC = enum.auto()  # CVXPY calls these affine, and they are exact on booleans only
    INDICATOR = enum.auto()
    OPAQUE = enum.auto()  # keeps a term of its own out of sight, where we cannot evaluate it
    UNKNOWN = enum.auto()


LEAVES = frozenset({Kind.VARIABLE, Kind.NUMBER, Kind.PARAMETER})
ARITHMETIC = frozenset({Kind.SUM, Kind.NEGATION, Kind.PRODUCT, Kind.QUOTIENT})
REARRANGING = frozenset({Kind.BROADCAST, Kind.REARRANGEMENT, Kind.DECLARED_SEMIDEFINITE})
LINEAR = ARITHMETIC | REARRANGING | {Kind.MATRIX_PRODUCT, Kind.OTHER_LINEAR}
ELEMENTWISE = frozenset({Kind.POWER, Kind.EXP, Kind.KINK, Kind.OTHER_ELEMENTWISE})
HOMOGENEOUS = frozenset({Kind.KINK, Kind.MAX, Kind.MIN, Kind.OTHER_HOMOGENEOUS})  # f(sx) = s f(x)


class ConstraintKind(enum.Enum):
    """What a constraint says. The value is its name in a message."""

    INEQUALITY = "an inequality"
    EQUALITY = "an equality"
    AT_LEAST_ZERO = "NonNeg"
    AT_MOST_ZERO = "NonPos"
    ZERO = "Zero"
    SECOND_ORDER = "a second-order cone"
    ROTATED = "a rotated second-order cone"
    EXPONENTIAL = "an exponential cone"
    POWER = "a power cone"
    MANY_POWERS = "a power cone of many sides"
    SEMIDEFINITE = "a semidefinite cone"
    FINITE_SET = "a FiniteSet"
    UNKNOWN = "a constraint of an unknown class"


def kind_of(part: object) -> Kind:
    """The kind of one part of a term. A user's subclass of a leaf is still that leaf."""
    known = _kinds().get(type(part))
    if known is not None:
        return known
    if isinstance(part, cp.Constraint):
        return Kind.CONSTRAINT
    for base in type(part).__mro__:
        if _kinds().get(base) in LEAVES:
            return _kinds()[base]
    is_in_sight = isinstance(part, Atom) and not any(map(_has_variable, part.get_data() or ()))
    return Kind.UNKNOWN if is_in_sight else Kind.OPAQUE


def constraint_kind(constraint: cp.Constraint) -> ConstraintKind:
    """The kind of one constraint."""
    return _constraint_kinds().get(type(constraint), ConstraintKind.UNKNOWN)


def is_expression(value: object) -> bool:
    """Whether this is a CVXPY expression."""
    return isinstance(value, cp.Expression)


def is_constraint(value: object) -> bool:
    """Whether this is a CVXPY constraint, of any class."""
    return isinstance(value, cp.Constraint)


def class_name(part: object) -> str:
    """What CVXPY calls this part, for a message."""
    return type(part).__name__.removesuffix("Approx").removesuffix("Atom")


def _has_variable(value: object) -> bool:
    return isinstance(value, cp.Expression) and bool(value.variables())


def samples() -> Mapping[Kind, list[cp.Expression]]:
    """An expression of each class that we know, by its kind."""
    x = cp.Variable(2)
    matrix = cp.Variable((2, 2))
    z = cp.Variable(2, complex=True)
    flag = cp.Variable(boolean=True)
    scale = cp.Variable(nonneg=True)
    numbers = np.array([1.0, 2.0])
    with warnings.catch_warnings(action="ignore"):  # that it is deprecated
        convolution = cp.conv(numbers, x)
    return {
        Kind.VARIABLE: [x],
        Kind.NUMBER: [cp.Constant(1)],
        Kind.PARAMETER: [cp.Parameter()],
        Kind.SUM: [x + x],
        Kind.NEGATION: [-x],
        Kind.PRODUCT: [cp.multiply(numbers, x)],
        Kind.QUOTIENT: [x / numbers],
        Kind.MATRIX_PRODUCT: [numbers @ x],
        Kind.BROADCAST: [cp.promote(scale, (2,)), cp.broadcast_to(x, (2, 2))],
        Kind.REARRANGEMENT: [
            *(x[0], x[[1, 0]], cp.reshape(x, (1, 2), order="F"), matrix.T),
            *(cp.hstack([x, x]), cp.vstack([x, x]), cp.concatenate([x, x])),
            *(cp.sum(x), cp.cumsum(x), cp.trace(matrix), cp.diag(x), cp.diag(matrix)),
            *(cp.upper_tri(matrix), wraps.nonneg_wrap(x), wraps.nonpos_wrap(x)),
            *(wraps.nsd_wrap(matrix), cp.symmetric_wrap(matrix), cp.hermitian_wrap(matrix)),
            cp.skew_symmetric_wrap(matrix),
        ],
        Kind.DECLARED_SEMIDEFINITE: [cp.psd_wrap(matrix)],
        Kind.OTHER_LINEAR: [
            *(convolution, cp.convolve(numbers, x), cp.kron(np.eye(2), matrix)),
            *(cp.real(z), cp.imag(z), cp.conj(z)),
        ],
        Kind.POWER: [cp.power(x, 3), cp.power(x, 3, approx=False)],
        Kind.EXP: [cp.exp(x)],
        Kind.KINK: [cp.abs(x), cp.maximum(x, -x), cp.minimum(x, -x)],
        Kind.OTHER_ELEMENTWISE: [
            *(cp.entr(x), cp.huber(x), cp.log(x), cp.log1p(x), cp.logistic(x), cp.xexp(scale)),
            *(cp.kl_div(x, numbers), cp.rel_entr(x, numbers)),
        ],
        Kind.MAX: [cp.max(x)],
        Kind.MIN: [cp.min(x)],
        Kind.OTHER_HOMOGENEOUS: [
            *(cp.norm1(x), cp.norm_inf(x), cp.pnorm(x, 3), cp.pnorm(x, 3, approx=False)),
            *(cp.geo_mean(x), cp.geo_mean(x, approx=False), cp.sum_largest(x, 1)),
            *(cp.lambda_max(matrix), cp.lambda_sum_largest(matrix, 1)),
            *(cp.sigma_max(matrix), cp.normNuc(matrix)),
        ],
        Kind.QUAD_OVER_LIN: [cp.quad_over_lin(x, scale)],
        Kind.QUAD_FORM: [cp.quad_form(x, np.eye(2))],
        Kind.LOGIC: [~flag, flag & flag, flag | flag, flag ^ flag],
        Kind.INDICATOR: [cp.transforms.indicator([x >= 0])],
        Kind.OPAQUE: [cp.perspective(cp.sum_squares(x), scale), SuppFunc(x, [x <= 1])(x)],
    }


def constraint_samples() -> Mapping[ConstraintKind, list[cp.Constraint]]:
    """A constraint of each class that we know, by its kind."""
    x = cp.Variable(2)
    top = cp.Variable()
    with warnings.catch_warnings(action="ignore"):  # that it is deprecated
        at_most_zero = cp.NonPos(x)
    return {
        ConstraintKind.INEQUALITY: [x <= 1],
        ConstraintKind.EQUALITY: [x == 1],
        ConstraintKind.AT_LEAST_ZERO: [cp.NonNeg(x)],
        ConstraintKind.AT_MOST_ZERO: [at_most_zero],
        ConstraintKind.ZERO: [cp.Zero(x)],
        ConstraintKind.SECOND_ORDER: [cp.SOC(top, x)],
        ConstraintKind.ROTATED: [cp.RSOC(top, top + 1, x)],
        ConstraintKind.EXPONENTIAL: [cp.ExpCone(x[0], x[1], top)],
        ConstraintKind.POWER: [
            cp.PowCone3D(x[0], x[1], top, 0.25),
            cp.PowCone3DApprox(x[0], x[1], top, 0.25),
        ],
        ConstraintKind.MANY_POWERS: [cp.PowConeND(x, top, np.array([0.25, 0.75]))],
        ConstraintKind.SEMIDEFINITE: [cp.diag(x) >> 0],
        ConstraintKind.FINITE_SET: [cp.FiniteSet(x, [1, 2])],
    }


@cache
def _kinds() -> dict[type, Kind]:
    return {type(each): kind for kind, listed in samples().items() for each in listed}


@cache
def _constraint_kinds() -> dict[type, ConstraintKind]:
    return {type(each): kind for kind, listed in constraint_samples().items() for each in listed}
