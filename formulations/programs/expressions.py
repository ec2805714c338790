"""What users write constraints on, and checking each one that they write."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse

from agecode.formulations.errors import InputError, UndefinedError
from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem


class RealLengths:
    """A code as CVXPY expressions. Lengths are in digits, without overhead, aligned with `symbols`.

    They are a variable `offset` from the lengths `reference`. `mean` and `second_moment` are their
    moments over the packets sent.
    """

    def __init__(self, problem: Problem, reference: Floats | None = None) -> None:
        self.problem, self.probabilities = problem, (p := problem.form.p)
        self.reference = np.zeros(p.size) if reference is None else reference
        self.offset = cp.Variable(p.size, name="offset")
        self.lengths = self.reference + self.offset
        self.mean = p @ self.lengths
        self.second_moment = cp.sum_squares(cp.multiply(np.sqrt(p), self.lengths))

    @property
    def symbols(self) -> tuple[Hashable, ...]:
        return self.problem.symbols

    def length(self, symbol: Hashable) -> cp.Expression:
        return self.lengths[self.problem.position(symbol)]

    @property
    def service(self) -> cp.Expression:
        """Each packet's time on air, in the problem's unit of time."""
        return (self.lengths + self.problem.overhead) / self.problem.speed

    @property
    def wait(self) -> float:
        """The mean time for which the link idles before a packet, in the same unit."""
        return self.problem.form.wait / self.problem.throughput

    @property
    def coverage(self) -> float:
        return self.problem.coverage

    @property
    def excess(self) -> cp.Expression:
        """The age in bit times, less the wait that no code changes. Convex."""
        form = self.problem.form
        service = cp.multiply(np.sqrt(form.p), self.lengths + form.overhead)
        m = self.mean + form.overhead
        scale = form.wait + form.least_mean + 1  # keeps the cone's two sides of one size
        spread = cp.quad_over_lin(service, (m + form.wait) / scale) / (2 * scale)
        return (form.mean_weight * m + spread) / form.duty_cycle

    @property
    def age(self) -> cp.Expression:
        """The age in the problem's unit of time. Convex."""
        return (self.problem.form.theta_at(0) + self.excess) / self.problem.speed

    def assign(self, lengths: Floats) -> None:
        """Make every expression evaluate at these lengths."""
        self.offset.value = lengths - self.reference

    def own_variables(self, term: Any) -> list[cp.Variable]:
        """The variables in a user's expression or constraint that are not these lengths."""
        return [variable for variable in term.variables() if variable is not self.offset]

    def jacobian(self, expression: cp.Expression) -> Any:
        """Sparse, with a row for each length and a column for each entry; None if there is none."""
        shape = self.offset.size, expression.size
        if self.own_variables(expression):
            return None
        if not expression.variables():
            return scipy.sparse.csc_array(shape)
        try:
            with np.errstate(all="ignore"):
                slopes = expression.grad[self.offset]
        except Exception:  # CVXPY's atoms each fail in their own way
            return None
        if slopes is None:
            return None
        dense = not scipy.sparse.issparse(slopes)
        return scipy.sparse.csc_array(np.reshape(slopes, shape) if dense else slopes)


def values_of(expression: cp.Expression) -> Floats:
    """The expression's entries at the variables' values, in CVXPY's order of columns."""
    with np.errstate(all="ignore"):
        return np.ravel(np.asarray(expression.value, dtype=float), order="F")


def users_constraints(code: RealLengths) -> list[cp.Constraint]:
    """Call the problem's `constraints` on `code`, and check each result alone."""
    function: Callable[[Any], Any] | None = code.problem.constraints
    if function is None:
        return []
    with users_code("constraints"):
        returned = function(code)
        constraints = list(returned) if isinstance(returned, Iterable) else [returned]
    for index, constraint in enumerate(constraints):
        if not isinstance(constraint, cp.Constraint):
            raise InputError(
                f"constraints[{index}] is {constraint!r}, not a CVXPY constraint. "
                "Return a list such as [code.mean <= 3]."
            )
        check_numbers(f"constraints[{index}]", constraint)
        if not constraint.is_dcp():
            raise UndefinedError(
                f"constraints[{index}] is not convex by CVXPY's rules. "
                "Write it as convex <= concave or affine == affine."
            )
    return constraints


@contextmanager
def users_code(name: str) -> Iterator[None]:
    """Turns whatever goes wrong in a user's callable, or in evaluating it, into our errors."""
    try:
        yield
    except InputError:
        raise
    except (IndexError, ValueError, ArithmeticError) as error:
        # Such as the maximum of no lengths: with other symbols sent it may well work.
        raise UndefinedError(
            f"The {name} callable failed: {error!r}. It may name a position that is not sent."
        ) from error
    except Exception as error:
        raise InputError(f"The {name} callable failed: {error!r}.") from error


def check_numbers(name: str, term: Any) -> None:
    for leaf in (*term.parameters(), *term.constants()):
        if leaf.value is None:
            raise InputError(f"{name} has the parameter {leaf.name()}, which has no value. Set it.")
        if np.isnan(np.sum(abs(leaf.value))):
            raise UndefinedError(f"{name} holds a NaN. Replace it with a number.")


def check_continuous(name: str, term: Any) -> None:
    if any(v.attributes["integer"] or v.attributes["boolean"] for v in term.variables()):
        raise InputError(f"{name} has an integer variable, so it is not convex. Use integer=True.")
