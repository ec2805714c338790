"""Making the status of a search over chances speak of all of them, by `solve_policy`'s method."""

import math
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from agecode.formulations.errors import AgecodeError, InputError
from agecode.formulations.problem import KEYWORDS, Problem
from agecode.formulations.sending.space import MOST_TIMED_SYMBOLS, PolicySpace
from agecode.solvers.answer import allowed_policy_gap
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import with_closing_note
from agecode.solvers.solution import Solution

LAST_SOLVE = 1.0  # seconds for the lengths at better chances, past the deadline if need be
_UNLESS_LIMITED = 10.0  # seconds for the bound, where the call has no time limit


@dataclass(frozen=True)
class Choices:
    """The policies that a search chose among, as the arguments of `solve_policy` give them."""

    groups: Any
    send: Iterable[Hashable] = ()
    constraints: Callable[[Any], Any] | None = None


def over_all_chances(
    first: Solution, choices: Choices, solve_at: Callable[[Problem], Solution], deadline: Deadline
) -> Solution:
    """The search's solution or a better one, with a gap that covers all these choices.

    `solve_at` gives the search's own solution at the chances of another problem.
    """
    try:
        policy = _best_policy(first, choices, deadline)
    except AgecodeError as error:
        note = f"Other chances could be better, because nothing bounds them: {error}"
        return replace(first, status="feasible", gap=math.inf, notes=(*_own_notes(first), note))
    best = first
    if policy.value < first.value * (1 - 1e-12):
        with suppress(AgecodeError):
            best = min(first, solve_at(policy.problem), key=lambda solution: solution.value)
    gap = max(0.0, best.value - policy.value + policy.gap)
    speed = best.problem.throughput
    bounded = replace(
        best,
        gap=gap,
        status="optimal" if gap * speed <= allowed_policy_gap(best.value * speed) else "feasible",
        basis=policy.basis,
        notes=_own_notes(best),
        timed_out=policy.timed_out,
        _request=policy._request,
        _search=policy._search,
    )
    return with_closing_note(bounded)


def _own_notes(solution: Solution) -> tuple[str, ...]:
    """The solution's notes, unless they speak of its gap at these chances alone."""
    return solution.notes if solution.status == "optimal" else ()


def _best_policy(first: Solution, choices: Choices, deadline: Deadline) -> Solution:
    from agecode.formulations.cvx.compiling import calling_cvxpy  # these import CVXPY and SciPy
    from agecode.formulations.terms.policy_terms import read_model
    from agecode.solvers.policy.solve import best_policy

    problem = first.problem
    if problem.has_own_terms:
        raise InputError("The method of solve_policy takes no terms on the lengths.")
    if len(problem.source) > MOST_TIMED_SYMBOLS:
        raise InputError(f"The source has more than {MOST_TIMED_SYMBOLS:,} symbols.")
    keywords = {name: getattr(problem, name) for name in KEYWORDS}
    space = PolicySpace(problem.source, problem.rate, choices.groups, True, keywords)
    if deadline.remaining == math.inf:
        deadline = Deadline(_UNLESS_LIMITED)
    with calling_cvxpy():
        model = read_model(space, choices.constraints, choices.send, 0)
        return best_policy(model, "clarabel", deadline, [], known=first)
