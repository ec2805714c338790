"""Users' own constraints: what they are written on, and checking each one."""

from collections.abc import Hashable, Iterable

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from agecode.formulations.errors import InputError, NotSentError
from agecode.formulations.problem import Problem

# How far a solver's lengths may miss a constraint that cannot be met strictly, like an equality.
CONSTRAINT_TOLERANCE = 1e-7


class LengthExpressions:
    """A code as CVXPY expressions. Lengths are in bits, without overhead, aligned with `symbols`.

    `mean` and `second_moment` are the lengths' moments over the packets sent.
    """

    def __init__(
        self, problem: Problem, lengths: cp.Expression, second_moment: cp.Expression
    ) -> None:
        self.problem = problem
        self.probabilities = problem.form.p
        self.lengths = lengths
        self.mean = self.probabilities @ lengths
        self.second_moment = second_moment

    @property
    def symbols(self) -> tuple[Hashable, ...]:
        return self.problem.symbols

    def length(self, symbol: Hashable) -> cp.Expression:
        return self.lengths[self.problem.position(symbol)]

    @property
    def excess(self) -> cp.Expression:
        """The age in bit times, less the wait that no code changes. Convex."""
        form = self.problem.form
        service = cp.multiply(np.sqrt(form.p), self.lengths + form.overhead)
        m = self.mean + form.overhead
        scale = form.wait + form.least_mean + 1  # keeps the cone's two sides of one size
        spread = cp.quad_over_lin(service, (m + form.wait) / scale) / (2 * scale)
        return form.packets * m + spread

    @property
    def age(self) -> cp.Expression:
        """The age in the problem's unit of time. Convex."""
        return (self.problem.form.floor + self.excess) / self.problem.bit_rate


def users_constraints(code: LengthExpressions) -> list[cp.Constraint]:
    """Call the problem's `constraints` on `code`, and check each result alone."""
    problem = code.problem
    if problem.constraints is None:
        return []
    try:
        returned = problem.constraints(code)
        constraints = list(returned) if isinstance(returned, Iterable) else [returned]
    except IndexError as error:
        raise NotSentError(
            f"A constraint names a position that is not sent: {problem.policy} has "
            f"{problem.ranks.size} codewords ({error})."
        ) from error
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"The constraints callable failed: {error!r}.") from error
    for index, constraint in enumerate(constraints):
        if not isinstance(constraint, cp.Constraint):
            raise InputError(
                f"constraints[{index}] is {constraint!r}, not a CVXPY constraint. "
                "Return a list such as [code.mean <= 3]."
            )
        if not constraint.is_dcp():
            raise InputError(
                f"constraints[{index}] is not convex by CVXPY's rules. "
                "Write it as convex <= concave or affine == affine."
            )
    return constraints


def check_linear(constraints: list[cp.Constraint]) -> None:
    for index, constraint in enumerate(constraints):
        if not (isinstance(constraint, Equality | Inequality) and constraint.expr.is_pwl()):
            raise InputError(
                f"constraints[{index}] is not linear, and integer lengths need linear constraints. "
                "Use lengths, mean and second_moment, or drop integer=True."
            )


def check_continuous(constraints: list[cp.Constraint]) -> None:
    for index, constraint in enumerate(constraints):
        if cp.Problem(cp.Minimize(0), [constraint]).is_mixed_integer():
            raise InputError(
                f"constraints[{index}] has an integer variable, so it is not convex. "
                "Use integer=True."
            )


def without_max(constraint: cp.Constraint) -> cp.Constraint:
    """max(x) <= b as x <= b, and min alike: a multiplier for each entry gives a tight bound."""
    if not isinstance(constraint, Inequality) or constraint.size > 1:
        return constraint
    small, large = constraint.args
    if isinstance(small, cp.max) and small.axis is None:
        return small.args[0] <= large
    if isinstance(large, cp.min) and large.axis is None:
        return small <= large.args[0]
    return constraint


def worst_violation(constraints: Iterable[cp.Constraint]) -> float:
    """The most by which the variables' current values miss any of `constraints`."""
    with np.errstate(all="ignore"):
        misses = [np.max(constraint.violation()) for constraint in constraints]
    return float(np.nan_to_num(misses, nan=np.inf).max(initial=0))
