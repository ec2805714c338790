"""What the attributes of a user's variable, such as `nonneg` or `integer`, allow it to be.

CVXPY's own `Variable.project` refuses some pairs of attributes, so we read them.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse

from agecode.formulations.cvx.trees import Array, dense
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Mask

_LIMITING = {"nonneg", "pos", "nonpos", "neg", "bounds"}
_WHOLE = {"integer", "boolean"}
_SYMMETRIC = {"symmetric", "PSD", "NSD"}
# A variable is understood if all its attributes are in one of these sets.
_UNDERSTOOD = (
    _LIMITING | _WHOLE,
    _LIMITING | _SYMMETRIC,
    {"diag", "nonneg", "nonpos"},
    {"sparsity", "nonneg", "nonpos"},
    {"complex", "hermitian", "PSD", "NSD"},
    {"imag"},
)


@dataclass(frozen=True, eq=False)
class Attributes:
    """The attributes `names`, with the limits that they set on each entry and which are whole."""

    names: frozenset[str]
    lower: Floats
    upper: Floats
    is_whole: Mask

    @classmethod
    def of(cls, variable: cp.Variable) -> "Attributes":
        """The attributes of a variable that `check_attributes` has passed."""
        names = frozenset(name for name, value in variable.attributes.items() if _is_set(value))
        is_whole = _entries(variable, "integer") | _entries(variable, "boolean")
        lower, upper = _limits(variable, names)
        lower = np.where(is_whole, np.ceil(lower), lower)
        upper = np.where(is_whole, np.floor(upper), upper)
        return cls(names, lower, upper, is_whole)

    def nearest(self, value: Any) -> Array:
        """An allowed value near `value`. A limit can leave a matrix short of semidefinite."""
        value = np.reshape(dense(value), self.lower.shape)
        if "imag" in self.names:
            return np.asarray(1j * value.imag)
        is_complex = bool(self.names & {"complex", "hermitian"})
        value = value.astype(complex) if is_complex else value.real.astype(float)
        if self.names & {"PSD", "NSD"}:
            value = _semidefinite(value, sign=1 if "PSD" in self.names else -1)
        if self.names & (_SYMMETRIC | {"hermitian"}):
            value = (value + _adjoint(value)) / 2
        if is_complex:
            return np.asarray(value)
        rounded = np.where(self.is_whole, np.round(value), value)
        return np.asarray(np.clip(rounded, self.lower, self.upper))

    def allow(self, value: Array) -> bool:
        """Whether `value` meets the limits, and is whole and symmetric where it must be.

        Whether a matrix is semidefinite takes a tolerance, so the model has a rule for that.
        """
        real = value.real
        is_within = (self.lower <= real) & (real <= self.upper)
        is_whole_enough = ~self.is_whole | (real == np.round(real))
        if self.names & (_SYMMETRIC | {"hermitian"}) and (value != _adjoint(value)).any():
            return False
        return bool((is_within & is_whole_enough).all())


def check_attributes(variable: cp.Variable) -> None:
    """Raise InputError if we do not understand the variable's attributes, or no value has them."""
    attributes = Attributes.of(variable)
    listed = " and ".join(sorted(attributes.names))
    subject = f"The variable '{variable.name()}' has the attributes {listed}"
    if not any(attributes.names <= understood for understood in _UNDERSTOOD):
        raise InputError(
            f"{subject}, which we cannot check together. Keep one of them, and write the others "
            "as constraints."
        )
    if not (attributes.lower <= attributes.upper).all():
        raise InputError(f"{subject}, which no value meets.")


def is_whole_variable(variable: cp.Variable) -> bool:
    """Whether any entry of the variable is declared `integer` or `boolean`."""
    return any(_is_set(variable.attributes[name]) for name in _WHOLE)


def bounds_of(variable: cp.Variable) -> list[Array]:
    """The variable's lower and upper `bounds` as numbers. The list is empty if it has none."""
    return [_bound(variable, each) for each in variable.bounds or ()]


def copy_of(variable: cp.Variable) -> cp.Variable:
    """Another variable with the same name, shape and attributes."""
    attributes = {name: value for name, value in variable.attributes.items() if value is not False}
    return cp.Variable(variable.shape, name=variable.name(), **attributes)


def assign(variable: cp.Variable, value: Array) -> None:
    """Give the variable a value that we have checked, as a solve in CVXPY would."""
    is_diagonal = variable.attributes["diag"]  # which CVXPY keeps as a sparse matrix
    variable.save_value(scipy.sparse.diags_array(np.diag(value)) if is_diagonal else value)


def _is_set(attribute: Any) -> bool:
    return attribute is not None and attribute is not False


def _entries(variable: cp.Variable, name: str) -> Mask:
    """Where the attribute `name` applies. It is a truth value, or it lists the entries.

    `sparsity` and any tuple give the indices along each axis. Another list gives coordinates.
    """
    attribute = variable.attributes[name]
    if attribute is None or isinstance(attribute, bool | np.bool_):
        return np.full(variable.shape, bool(attribute))
    applies = np.zeros(variable.shape or 1, bool)
    is_by_axis = name == "sparsity" or isinstance(attribute, tuple)
    by_axis = attribute if is_by_axis else np.asarray(attribute, int).T
    if len(attribute) and len(by_axis) != applies.ndim:
        raise InputError(
            f"The variable '{variable.name()}' must give its attribute {name} as True, or as a "
            "list of coordinates such as [(0,), (2,)]."
        )
    if len(attribute):
        applies[tuple(np.asarray(indices, int) for indices in by_axis)] = True
    return applies.reshape(variable.shape)


def _limits(variable: cp.Variable, names: frozenset[str]) -> tuple[Floats, Floats]:
    """The least and the greatest value of each entry."""
    lower = np.full(variable.shape, -np.inf)
    upper = np.full(variable.shape, np.inf)
    if "bounds" in names:
        low, high = bounds_of(variable)
        lower = np.maximum(lower, low)
        upper = np.minimum(upper, high)
    is_boolean = _entries(variable, "boolean")
    is_zero = np.zeros(variable.shape, bool)
    if "diag" in names:
        is_zero |= ~np.eye(variable.shape[-1], dtype=bool)
    if "sparsity" in names:
        is_zero |= ~_entries(variable, "sparsity")
    is_nonneg = is_zero | is_boolean | bool(names & {"nonneg", "pos"})
    is_nonpos = is_zero | bool(names & {"nonpos", "neg"})
    lower = np.where(is_nonneg, np.maximum(lower, 0), lower)
    upper = np.where(is_nonpos, np.minimum(upper, 0), upper)
    upper = np.where(is_boolean, np.minimum(upper, 1), upper)
    if names & _SYMMETRIC:
        lower = np.maximum(lower, _adjoint(lower))
        upper = np.minimum(upper, _adjoint(upper))
    return lower, upper


def _bound(variable: cp.Variable, bound: Any) -> Array:
    value = bound.value if isinstance(bound, cp.Expression) else bound
    if value is None:
        raise InputError(f"A bound of the variable '{variable.name()}' has no value. Set it.")
    return dense(value)


def _adjoint(matrix: Array) -> Array:
    return np.asarray(np.conj(np.swapaxes(matrix, -2, -1)))


def _semidefinite(matrix: Array, sign: int) -> Array:
    """The nearest symmetric matrix whose eigenvalues have this sign."""
    eigenvalues, vectors = np.linalg.eigh((matrix + _adjoint(matrix)) / 2)
    if (sign * eigenvalues >= 0).all():
        return matrix
    kept = np.where(sign * eigenvalues > 0, eigenvalues, 0)
    return np.asarray((vectors * kept[..., None, :]) @ _adjoint(vectors))
