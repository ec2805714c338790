"""A proof of optimality that can be checked without this package."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import localcontext
from fractions import Fraction
from typing import cast

import numpy as np

from agecode.formulations.errors import InputError, SolverError
from agecode.formulations.objectives import OWN
from agecode.formulations.problem import Problem
from agecode.solvers.answer import allowed_policy_gap
from agecode.solvers.deadline import Deadline, OutOfTime
from agecode.solvers.integer.hull_search import least_age
from agecode.solvers.lambert.kkt import optimum
from agecode.solvers.proofs import checker
from agecode.solvers.proofs.evidence import Evidence
from agecode.solvers.proofs.in_floats import Unproven
from agecode.solvers.proofs.statement import JsonObject, Scope, Statement, statement_of
from agecode.solvers.solution import Solution, check_solution

_CLOSE = Fraction(1, 10**9)  # digit times
_MOST_WORK = 20  # times what the checker allows a file from a stranger


class _TooMuchWork(Exception):
    """Raised when checking would take too long, even for a proof that is trusted."""


@dataclass(frozen=True, eq=False, repr=False)
class Proof:
    """A code, two bounds and the evidence for them: what `prove` returns, already checked.

    Attributes
    ----------
    lower_bound, upper_bound : Fraction
        No prefix code is below the first, and this code is not above the second.
    scope : {"every policy", "every k", "this policy"}
        Which other codes the lower bound speaks of.
    claim : str
        What the checker says is proven, in plain words.
    notes : tuple of str
        Why the proof says less than was hoped, and where the problem was rounded.

    Examples
    --------
    >>> import agecode as ac
    >>> proof = ac.prove(ac.solve(ac.Problem([4, 2, 1, 1], rate=1, integer=True)))
    >>> proof.lower_bound, proof.upper_bound, proof.scope
    (Fraction(151, 44), Fraction(151, 44), 'this policy')
    """

    lower_bound: Fraction
    upper_bound: Fraction
    scope: Scope
    claim: str
    notes: tuple[str, ...]
    _record: JsonObject

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON file that `agecode check` reads."""
        from agecode.storage.saved import save_json  # which imports the solvers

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
        If its chances were chosen, as by `solve_policy`, it speaks for every policy.
    time_limit : float or None, default 60
        Seconds for the other values of k, after which the proof covers this policy alone. Under
        added constraints, seconds after which the proof stands with the gap that it has reached.

    Returns
    -------
    Proof
        For an optimal solution its bounds are within 1e-9 bit times, or equal. With real lengths
        under constraints they are about as close as the cone solver came, and for every policy
        as close as the search came.

    Raises
    ------
    InputError
        If the problem has an objective of your own or a constraint that is not linear, or is past
        the checker's limits, or if the lengths miss a constraint by more than rounding.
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
    notes = []
    with np.errstate(under="ignore"), localcontext(checker.EXACT):
        if solution._min_coverage is not None:
            try:
                return _for_every_k(solution, solution._min_coverage, deadline)
            except OutOfTime:
                why = "Time ran out on the other values of k"
            except Unproven as error:
                why = str(error)
            notes.append(f"{why}, so the proof covers this policy alone.")
        try:
            return _proof(solution, _statement(solution), deadline, notes)
        except Unproven as error:
            raise SolverError(f"No proof was found. {error}") from None
        except _TooMuchWork:
            raise InputError(
                "A proof of this code would take too long to check. Limit its lengths with "
                "max_length (--max-length), or send fewer symbols."
            ) from None
        except checker.Refused as error:
            raise InputError(f"The checker cannot take this problem: {error}.") from None


def check_provable(problem: Problem) -> None:
    """Raise InputError for a problem that no proof can cover, whatever its solution."""
    if problem.goal is OWN:
        raise InputError(
            "A proof cannot cover an objective of your own: the checker does not know CVXPY. The "
            "solution's own lower_bound covers that, in floating point."
        )
    if len(problem.source) > checker.MAX_SYMBOLS:
        raise InputError(f"A proof takes a source of at most {checker.MAX_SYMBOLS:,} symbols.")


def _statement(solution: Solution) -> Statement:
    if solution._request is None:
        return statement_of(solution, None)
    from agecode.solvers.proofs.every_policy import policy_statement  # which imports CVXPY

    return policy_statement(solution, solution._request)


def _for_every_k(solution: Solution, min_coverage: float, deadline: Deadline) -> Proof:
    """A proof for every k with at least this coverage. Raises Unproven, with the reason."""
    if solution.problem.constraints is not None:
        raise Unproven("Added constraints differ from one k to another")
    try:
        return _proof(solution, statement_of(solution, min_coverage), deadline, [])
    except _TooMuchWork:
        raise Unproven("The evidence for every k would take too long to check") from None
    except (Unproven, checker.Refused):
        raise Unproven("No evidence was found for some other k, which may be better") from None


def _proof(solution: Solution, statement: Statement, deadline: Deadline, notes: list[str]) -> Proof:
    """The proof with the highest lower bound whose evidence the checker accepts."""
    exact = statement.exact
    scope = cast(Scope, exact.scope)
    upper = statement.value / exact.speed
    record: JsonObject = {
        "format": checker.FORMAT,
        "scope": scope,
        "problem": exact.problem,
        "lengths": statement.lengths,
        **_tie_to_code(solution),
    }
    failure = ""
    for bound, evidence in _bounds_with_evidence(solution, statement, deadline):
        lower = max(Fraction(0), bound) / exact.speed
        record |= {"lower_bound": str(lower), "upper_bound": str(upper), "evidence": evidence}
        try:
            work = Fraction(checker.work_of(record), checker.allowed_work(record))
            if work > _MOST_WORK:
                raise _TooMuchWork
            claim = checker.check(record, unlimited=True)
        except checker.Refused as error:
            failure = f"The checker refuses ours: {error}."
            continue
        notes = list(notes)
        if work > 1:
            notes.append("Add --unlimited to agecode check: this proof is past its limit on work.")
        close = _CLOSE if solution._request is None else _close_for_a_policy(statement)
        if (upper - lower) * exact.speed > close:
            notes.append(f"The bounds are {float(upper - lower):.2g} apart.")
        return Proof(lower, upper, scope, claim, (*notes, *statement.notes), record)
    raise Unproven(failure)


def _close_for_a_policy(statement: Statement) -> Fraction:
    """The gap, in digit times, within which a policy is optimal."""
    duty = statement.exact.duty
    return Fraction(allowed_policy_gap(float(statement.value * duty))) / duty


def _tie_to_code(solution: Solution) -> JsonObject:
    """A proof's keys for the symbols' names and the saved code's checksum.

    The result is empty if the symbols cannot be saved.
    """
    from agecode.storage.saved import solution_record  # which imports the solvers

    try:
        saved = solution_record(solution)
    except InputError:
        return {}
    return {"symbols": saved["problem"]["symbols"], "code_sha256": saved["sha256"]}


def _bounds_with_evidence(
    solution: Solution, statement: Statement, deadline: Deadline
) -> Iterator[tuple[Fraction, list[JsonObject]]]:
    """Lower bounds in digit times, from the highest down, each with its evidence."""
    exact = statement.exact
    if solution._request is not None:
        from agecode.solvers.proofs.every_policy import policy_evidence  # which imports CVXPY

        yield policy_evidence(solution, solution._request, deadline)
    elif exact.rows and exact.integer:
        from agecode.solvers.proofs.whole_rows import whole_evidence  # which imports SciPy

        yield whole_evidence(statement, deadline)
    elif exact.rows:
        from agecode.solvers.proofs.real_rows import real_evidence  # which imports CVXPY

        yield real_evidence(statement, solution.problem, deadline)
    else:
        limit = deadline if exact.scope == "every k" else Deadline()
        for attempt, bound in enumerate(_lower_bounds(solution, statement, limit)):
            with suppress(Unproven, checker.Refused):
                yield bound, Evidence(statement, bound, limit, attempt).parts() if bound > 0 else []


def _lower_bounds(
    solution: Solution, statement: Statement, deadline: Deadline
) -> Iterator[Fraction]:
    """Lower bounds to try, in digit times, for a problem without constraints.

    The code's own value comes first. Ever lower ones follow, for what floats cannot resolve.
    """
    form = statement.form
    own = form.excess(solution.lengths.astype(float))
    behind = 0.0
    is_exact = (
        solution.solver in ("lambert", "package-merge") and not solution.problem.has_own_terms
    )
    if solution.status != "optimal" or not is_exact:
        best = least_age(form, deadline) if statement.exact.integer else optimum(form)
        behind = max(0.0, own - form.excess(best.lengths))
    if statement.exact.integer and not behind:
        yield statement.value
        yield statement.value  # the second attempt merges deeper
    least = statement.value - Fraction(behind / form.duty_cycle)
    size = Fraction(own / form.duty_cycle)
    yield least - _CLOSE / 4
    for slack in (_CLOSE * 9 / 10, size / 10**13, size / 10**10):
        if slack > _CLOSE / 4:
            yield least - slack
