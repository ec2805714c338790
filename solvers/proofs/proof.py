"""A proof of optimality that can be checked without this package."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import localcontext
from fractions import Fraction
from typing import Literal

import numpy as np

from agecode.formulations.errors import InputError, SolverError
from agecode.formulations.problem import Problem
from agecode.solvers.deadline import Deadline, OutOfTime
from agecode.solvers.dispatch import solve_by
from agecode.solvers.proofs import checker
from agecode.solvers.proofs.evidence import Evidence, Unproven
from agecode.solvers.proofs.statement import Record, exact_lengths, problem_record
from agecode.solvers.solution import Solution, check_solution

_CLOSE = Fraction(1, 10**9)  # digit times


@dataclass(frozen=True, eq=False, repr=False)
class Proof:
    """A code, two bounds and the evidence for them: what `prove` returns, already checked.

    Attributes
    ----------
    lower_bound, upper_bound : Fraction
        No code is below the first, and this code is not above the second.
    scope : {"every k", "this policy"}
        Which other codes the lower bound speaks of.
    claim : str
        What the checker says is proven, in plain words.
    notes : tuple of str
        Why the proof says less than was hoped, if it does.

    Examples
    --------
    >>> import agecode as ac
    >>> proof = ac.prove(ac.solve(ac.Problem([4, 2, 1, 1], rate=1, integer=True)))
    >>> proof.lower_bound, proof.upper_bound, proof.scope
    (Fraction(151, 44), Fraction(151, 44), 'this policy')
    """

    lower_bound: Fraction
    upper_bound: Fraction
    scope: Literal["every k", "this policy"]
    claim: str
    notes: tuple[str, ...]
    _record: Record

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON file that `agecode check` reads."""
        from agecode.writing.saved import save_json  # which imports the solvers

        save_json(self._record, path)

    def __repr__(self) -> str:
        gap = float(self.upper_bound - self.lower_bound)
        return f"Proof({self.scope}: at least {float(self.lower_bound):.12g}, gap {gap:.1e})"


def prove(solution: Solution, *, time_limit: float | None = 60) -> Proof:
    """Prove how near to optimal a solution is, in exact arithmetic that anyone can check.

    Parameters
    ----------
    solution : Solution
        If `solve_best` or `sweep_k` chose it, the proof speaks for every k that they allowed.
    time_limit : float or None, default 60
        Seconds for the other values of k. After that the proof covers this policy alone.

    Returns
    -------
    Proof
        For an optimal solution its bounds are within 1e-9 bit times, or equal.

    Raises
    ------
    InputError
        If the problem has constraints or an objective of your own, or is past the checker's limits.
    SolverError
        If no evidence is found.

    Examples
    --------
    >>> import agecode as ac
    >>> proof = ac.prove(ac.solve_best(ac.Source.zipf(100, 0.4), rate=2))
    >>> proof.scope, round(float(proof.lower_bound), 6)
    ('every k', 6.290353)
    """
    check_solution(solution)
    check_provable(solution.problem)
    deadline = Deadline(time_limit)
    notes: list[str] = []
    with np.errstate(under="ignore"), localcontext(checker.EXACT):
        if solution._min_coverage is not None:
            try:
                return _proof(solution, solution._min_coverage, deadline, notes)
            except OutOfTime:
                notes.append("Time ran out on the other values of k")
            except Unproven:
                notes.append("Another k may be better")
            notes[0] += ", so the proof covers this policy alone."
        try:
            return _proof(solution, None, Deadline(), notes)
        except Unproven as error:
            raise SolverError(f"No proof was found. {error}") from None


def check_provable(problem: Problem) -> None:
    if problem.has_own_terms:
        what = (
            "added constraints" if problem.constraints is not None else "an objective of your own"
        )
        raise InputError(
            f"A proof cannot cover {what}: the checker does not know CVXPY. The solution's own "
            "lower_bound covers that, in floating point."
        )
    if len(problem.source) > checker.MAX_SYMBOLS:
        raise InputError(f"A proof takes a source of at most {checker.MAX_SYMBOLS:,} symbols.")


def _proof(
    solution: Solution, coverage: float | None, deadline: Deadline, notes: list[str]
) -> Proof:
    scope: Literal["every k", "this policy"] = "this policy" if coverage is None else "every k"
    problem = problem_record(solution.problem, coverage)
    failure = ""
    model = checker.Model(problem, scope)
    lengths = exact_lengths(model, solution)
    exact = list(map(checker.number, lengths))
    upper = model.value(model.k, *model.moments(model.k, exact))
    for attempt, lower in enumerate(_lower_bounds(model, solution, upper, deadline)):
        record: Record = {"format": 1, "scope": scope, "problem": problem, "lengths": lengths}
        bounds = [max(Fraction(0), each) / model.speed for each in (lower, upper)]
        record |= {"lower_bound": str(bounds[0]), "upper_bound": str(bounds[1])}
        try:
            finder = Evidence(model, solution.problem.form, lower, deadline, attempt)
            record["evidence"] = finder.parts(exact) if lower > 0 else []
            claim = checker.check(record)
        except (Unproven, checker.Refused) as error:
            failure = str(error)
            continue
        if upper - lower > _CLOSE:
            notes = [*notes, f"The bounds are {float(bounds[1] - bounds[0]):.2g} apart."]
        return Proof(bounds[0], bounds[1], scope, claim, tuple(notes), record)
    raise Unproven(failure)


def _lower_bounds(
    model: checker.Model, solution: Solution, upper: Fraction, deadline: Deadline
) -> Iterator[Fraction]:
    """The code's own value first. Then ever lower ones, for what floats cannot resolve."""
    form = solution.problem.form
    behind = 0.0
    if solution.status != "optimal" or solution.solver not in ("lambert", "package-merge"):
        best = solve_by(solution.problem, "auto", deadline).lengths
        behind = max(
            0.0, form.excess(solution.lengths.astype(float)) - form.excess(best.astype(float))
        )
    if model.integer and not behind:
        yield from (upper, upper)
    least = upper - Fraction(behind / form.duty_cycle)
    size = Fraction(form.excess(solution.lengths.astype(float)) / form.duty_cycle)
    yield least - _CLOSE / 4
    for slack in (_CLOSE * 9 / 10, size / 10**13, size / 10**10):
        if slack > _CLOSE / 4:
            yield least - slack
