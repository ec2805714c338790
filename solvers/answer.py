"""From a method's answer to a solution: the one place that says "optimal"."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem
from agecode.solvers.solution import Multiplier, OwnValues, Solution, Step

if TYPE_CHECKING:
    from agecode.formulations.structure.solved_terms import SolvedTerms


@dataclass(frozen=True, eq=False)
class Answer:
    """A method's result in the reduced form. `basis` says what bounds the gap.

    `gap` is in the form's bit times. For a user's objective it is in units of `unit`, which is how
    much `value` changes for one bit, or its size if that is less.
    """

    lengths: Floats
    gap: float
    basis: str
    beta: float | None = None
    steps: tuple[Step, ...] = ()
    multipliers: tuple[Multiplier, ...] = ()
    notes: tuple[str, ...] = ()
    timed_out: bool = False
    value: float | None = None
    unit: float | None = None
    own_values: OwnValues = ()
    solver: str | None = None  # where the method has chosen among several
    terms: "SolvedTerms | None" = None


def judge(problem: Problem, solver: str, answer: Answer, tolerance: float) -> Solution:
    """The solution for a method's answer. Only the gap decides whether it is optimal."""
    age = problem.age_at(answer.lengths)
    minimised = problem.form.age
    value = age if minimised.attribute == "age" else problem.age_at(answer.lengths, minimised)
    gap = answer.gap / problem.throughput
    theta = value * problem.speed
    if answer.value is not None and answer.unit is not None:
        value = answer.value
        gap = answer.gap * answer.unit
        theta = answer.value
    lengths = answer.lengths.astype(np.int64) if problem.integer else answer.lengths
    return Solution(
        problem=problem,
        lengths=problem.order.handed_out(lengths),
        age=age,
        gap=gap,
        status="optimal" if answer.gap <= _widened(problem, tolerance) else "feasible",
        solver=solver,
        basis=answer.basis,
        theta=theta,
        beta=answer.beta,
        steps=answer.steps,
        multipliers=answer.multipliers,
        notes=answer.notes,
        timed_out=answer.timed_out,
        _value=None if problem.goal.attribute == "age" else value,
        _unit=answer.unit,
        _own_values=answer.own_values,
        _terms=answer.terms if problem.constraints is not None else None,
    )


def allowed_gap(solution: Solution, tolerance: float) -> float:
    """A solver's `tolerance`, in the units of the solution's value."""
    return _widened(solution.problem, tolerance) * unit_of(solution)


def allowed_policy_gap(age: float) -> float:
    """The gap, in digit times, within which a policy of this age is the best of all."""
    return max(1e-6, 1e-7 * age)


def unit_of(solution: Solution) -> float:
    """What a tolerance counts in: a bit time, or the unit of a user's objective."""
    return solution._unit or 1 / solution.problem.throughput


def _widened(problem: Problem, tolerance: float) -> float:
    """`tolerance`, unless rounding alone would exceed it.

    That takes many packets for each one that resets the age: every error repeats in each.
    """
    return max(tolerance, 1e-12 * problem.form.mean_weight)
