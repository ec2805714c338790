"""Judging anyone's lengths."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.kraft import KRAFT_ROUNDING, MAX_LENGTH, exact_kraft_sum, kraft_overflow
from agecode.formulations.numerics import Floats
from agecode.formulations.objectives import OWN, Formula
from agecode.formulations.problem import Problem
from agecode.formulations.reduced import ReducedForm
from agecode.solvers.answer import Answer, judge
from agecode.solvers.bounds.closed_form import real_gap
from agecode.solvers.catalog import check_problem, named_solver
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.solution import Solution, bound_below

_FEWEST_DECIMALS = 2


@dataclass(frozen=True)
class Certificate:
    """How far from optimal some lengths can be: what `certify` returns.

    Attributes
    ----------
    age, value : float
        The lengths' average age, and the objective at them.
    lower_bound, upper_bound : float
        The optimum lies between these.
    gap : float
        The most by which `value` exceeds the optimum.
    rigorous : bool
        Whether both bounds are proven in spite of rounding.
    basis : str
        Where the lower bound comes from.
    notes : tuple of str
        Says so if rounded lengths had to be raised to be a code.

    Examples
    --------
    >>> import agecode as ac
    >>> certificate = ac.certify(ac.Problem([1, 1], rate=1), [1, 1])
    >>> certificate.age, certificate.gap < 1e-12, certificate.basis
    (2.25, True, 'closed form')
    """

    age: float
    lower_bound: float
    upper_bound: float
    gap: float
    rigorous: bool
    basis: str
    _value: float | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()

    @property
    def value(self) -> float:
        return self.age if self._value is None else self._value


def certify(
    problem: Problem, lengths: Any, *, rigorous: bool = False, time_limit: float | None = None
) -> Certificate:
    """Limit how far any given lengths are from optimal.

    For real lengths the bound is a formula that calls no solver. The formula sees neither whole
    lengths nor your own constraints or objective, so for those the problem is solved as well.

    Parameters
    ----------
    problem : Problem
        What the lengths are for.
    lengths : mapping or list
        Bits for each symbol. A list is aligned with `problem.symbols`, which has the likeliest
        first. Real lengths that break Kraft's inequality only because they were rounded to two or
        more decimals are raised until they meet it.
    rigorous : bool, default False
        Evaluate the formula in ball arithmetic, which tracks every rounding error, and use
        nothing else. It needs python-flint.
    time_limit : float, optional
        Seconds for the solve, if there is one.

    Returns
    -------
    Certificate
        The lengths' value, and bounds on the optimum.

    Raises
    ------
    InputError
        If the lengths break Kraft's inequality, a limit or a constraint. Also if a list would
        mean other lengths in the order in which the weights were given.
    SolverError
        If python-flint is missing, or the solve fails.

    Examples
    --------
    >>> import agecode as ac
    >>> problem = ac.Problem([4, 2, 1, 1], rate=1, integer=True)
    >>> round(ac.certify(problem, [2, 2, 2, 2]).gap, 4)
    0.2348
    """
    check_problem(problem)
    if rigorous and problem.goal is OWN:
        raise InputError("rigorous=True is not supported with an objective of your own.")
    with np.errstate(under="ignore"):
        problem.check_order(lengths)
        code, notes = _as_code(problem, lengths)
        age = problem.age_at(code)
        value = value_of(problem, code)
        if rigorous:
            from agecode.solvers.bounds.balls import enclose_optimum

            basis = "ball arithmetic"
            if problem.integer or problem.constraints is not None:
                basis += ", for real lengths without added constraints"
            return Certificate(age, *enclose_optimum(problem, code), True, basis, value, notes)
        if problem.goal is OWN and value == np.inf:
            raise InputError("These lengths are outside the objective's domain.")
        gap, basis = _least_gap(problem, code, value, time_limit)
    lower = bound_below(problem, value, gap)
    return Certificate(age, lower, value, gap, False, basis, value, notes)


def value_of(problem: Problem, lengths: Floats) -> float:
    """The problem's objective at these lengths."""
    if isinstance(problem.goal, Formula):
        return problem.age_at(lengths, problem.goal)
    from agecode.solvers.incumbent.completion import cost_of_given  # which imports CVXPY

    return cost_of_given(problem, lengths)


def _least_gap(
    problem: Problem, code: Floats, value: float, time_limit: float | None
) -> tuple[float, str]:
    if problem.goal is OWN:
        best = solve_by(problem, "auto", Deadline(time_limit))
        return max(0.0, value - best.value + best.gap), best.basis
    form = problem.form
    unit = problem.throughput
    closed = real_gap(form, code) / unit, "closed form"
    if not problem.integer and problem.constraints is None:
        return closed
    best = solve_by(problem, "auto", Deadline(time_limit))
    behind = form.excess(code) - form.excess(best.lengths.astype(float))
    return min(closed, (max(0.0, behind / unit + best.gap), best.basis))


def solution_with(problem: Problem, lengths: Any) -> Solution:
    """Anyone's lengths as a solution, with the gap to the real-length optimum."""
    with np.errstate(under="ignore"):
        values, notes = _as_code(problem, lengths)
        answer = Answer(values, real_gap(problem.form, values), "closed form", notes=notes)
        return judge(problem, "given", answer, named_solver("auto", problem).tolerance)


def _as_code(problem: Problem, lengths: Any) -> tuple[Floats, tuple[str, ...]]:
    """`lengths` as an array with any notes, or an error that says why they are no code."""
    values = problem.aligned(lengths)
    form = problem.form
    faults = {
        f"is not a number from 0 to {MAX_LENGTH:,}": ~((values >= 0) & (values <= MAX_LENGTH)),
        "is not a whole number": (values != np.floor(values)) & problem.integer,
        "is below the minimum length": values < form.lower,
        "is above the maximum length": values > form.upper,
    }
    for fault, where in faults.items():
        if where.any():
            at = int(where.argmax())
            raise InputError(f"The length {values[at]:g} of {problem.symbols[at]!r} {fault}.")
    overflow = (
        exact_kraft_sum(values, form.radix) - 1
        if problem.integer
        else kraft_overflow(values, form.radix)
    )
    notes = []
    if overflow > (0 if problem.integer else KRAFT_ROUNDING):
        if not _may_be_a_rounded_code(values, form):
            raise InputError(
                "These lengths are no code: they break Kraft's inequality. The sum of "
                f"{form.radix}^-length exceeds 1 by {float(overflow):.3g}."
            )
        raised = form.as_code(values)
        notes.append(
            "As rounded, these lengths break Kraft's inequality. They were raised by at most "
            f"{(raised - values).max():.2g} to meet it, and the figures are for the raised ones."
        )
        values = raised
    if problem.has_own_terms:
        from agecode.solvers.incumbent.completion import check_given  # which imports CVXPY

        check_given(problem, values)
    return values, tuple(notes)


def _may_be_a_rounded_code(lengths: Floats, form: ReducedForm) -> bool:
    """Whether the lengths would be a code with half a unit more in their last decimal."""
    decimals = next((count for count in range(13) if (lengths.round(count) == lengths).all()), 0)
    if decimals < _FEWEST_DECIMALS:
        return False
    is_rounded = lengths != np.floor(lengths)  # a whole length is taken to be meant
    longest = form.clip(lengths + np.where(is_rounded, 10.0**-decimals / 2, 0))
    return kraft_overflow(longest, form.radix) <= 0
