"""One search for the best policy, from the model to a solution whose bound covers all policies."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agecode.formulations.errors import InfeasibleError, InputError, RelaxationError, SolverError
from agecode.formulations.kraft import MAX_LENGTH
from agecode.formulations.numerics import Floats
from agecode.formulations.programs.at_chances import problem_at
from agecode.formulations.sending.box import Box
from agecode.formulations.sending.demands import PolicyRequest
from agecode.formulations.sending.twins import with_twins_in_order
from agecode.formulations.streams import Streams
from agecode.formulations.terms.policy_terms import PolicyModel
from agecode.solvers.answer import Answer, allowed_policy_gap, judge
from agecode.solvers.backend import running
from agecode.solvers.bounds.corners import silences_a_stream
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import with_closing_note
from agecode.solvers.incumbent.state import CLOSED_GAP
from agecode.solvers.policy import scip
from agecode.solvers.policy.branching import PolicySearch, Tree
from agecode.solvers.policy.heuristics import PolicyHeuristics
from agecode.solvers.policy.multipliers import multipliers_at
from agecode.solvers.solution import Solution
from agecode.solvers.sweep import Progress, no_progress

POLICY_SOLVERS = ("clarabel", "scip")
_BASES = {"clarabel": "closed form at the corners of boxes of policies", "scip": "SCIP's search"}
_WITH_CURVES = ", with the dual of the curved terms"
_SCIP_NOTE = "The lower bound comes from SCIP's own search, within its floating-point tolerances."


@dataclass(frozen=True, eq=False)
class _Found:
    """A bound on the cost, with the tree of boxes that shows it if there is one."""

    bound: float
    notes: tuple[str, ...] = ()
    tree: Tree | None = None


@dataclass(frozen=True, eq=False)
class PolicyRecord:
    """What a search leaves for `verify` and `prove`: the terms as written, and its boxes."""

    model: PolicyModel
    tree: Tree | None

    def __reduce__(self) -> Any:
        """A pickle has None in its place, since this holds CVXPY's objects and today's boxes."""
        return type(None), ()


def policy_solver(name: str, request: PolicyRequest) -> str:
    """The solver that this name stands for, or an error if it does not take these policies."""
    solver = POLICY_SOLVERS[0] if name == "auto" else str(name).lower()
    if solver not in POLICY_SOLVERS:
        raise InputError(f"solve_policy has no solver {name!r}. Choose auto, clarabel or scip.")
    if solver == "scip":
        scip.check_suited(request)
    return solver


def best_policy(
    model: PolicyModel,
    solver: str,
    deadline: Deadline,
    starts: list[Floats],
    known: Solution | None = None,
    progress: Progress = no_progress,
) -> Solution:
    """The best valid design that the search finds, as an ordinary solution.

    Each of `starts` has a chance for every symbol. They are tried first, after a `known` solution.
    """
    space = model.space
    whole = Box.of_all(space, with_twins_in_order(model.request, model.widest_limits))
    root = whole.tightened()
    if root is None or silences_a_stream(root):
        raise _infeasible(model)
    heuristics = PolicyHeuristics(model, deadline)
    if known is not None:
        heuristics.offer(space.design_of(known.problem, known.lengths))
    for chances in _first_chances(root, starts):
        heuristics.try_chances(chances)
    try:
        found = _on_scip(heuristics) if solver == "scip" else _by_boxes(heuristics, whole, progress)
    except RelaxationError as error:
        found = _Found(heuristics.least_cost, (str(error),))
    if heuristics.incumbent is None:
        raise _infeasible(model) if found.bound == math.inf else _not_found(solver, deadline)
    heuristics.finish()
    return _solution_of(heuristics, solver, found)


def _by_boxes(heuristics: PolicyHeuristics, whole: Box, progress: Progress) -> _Found:
    search = PolicySearch(heuristics, heuristics.deadline, progress)
    search.run(whole)
    return _Found(search.bound, tree=search.tree())


def _on_scip(heuristics: PolicyHeuristics) -> _Found:
    try:
        bound = scip.search(heuristics, heuristics.deadline)
    except running.Failure as failure:
        return _Found(0.0, (failure.as_note,))
    age = heuristics.to_beat
    if bound > age + allowed_policy_gap(age):
        raise RelaxationError("a valid policy lies below the bound from SCIP's search")
    return _Found(min(bound, age), (_SCIP_NOTE,))


def _first_chances(box: Box, starts: list[Floats]) -> Iterator[Floats]:
    """The starts within the box, the most that it allows, and the least with the first group."""
    for of_symbols in starts:
        chances = np.zeros(box.space.group_count)
        np.maximum.at(chances, box.space.group_of, of_symbols)
        yield np.clip(chances, box.chances.low, box.chances.high)
    greatest = box.greatest_chances
    yield greatest
    least = box.chances.low.copy()
    least[0] = greatest[0]
    yield least


def _solution_of(heuristics: PolicyHeuristics, solver: str, found: _Found) -> Solution:
    best = heuristics.incumbent
    assert best is not None
    model = heuristics.model
    problem = problem_at(model.request, best.design.chances)
    answer = Answer(
        best.design.lengths[problem.ranks],
        abs(best.cost - found.bound),
        _BASES[solver] + (_WITH_CURVES if model.curves else ""),
        multipliers=multipliers_at(model, best),
        notes=found.notes + _scope_of(model),
        timed_out=heuristics.deadline.passed,
        own_values=best.own_values,
    )
    tolerance = best.allowed_gap
    if model.request.has_objective:
        unit = best.allowed_gap / CLOSED_GAP
        answer = replace(answer, gap=answer.gap / unit, value=best.cost, unit=unit)
        tolerance = CLOSED_GAP
    solution = judge(problem, solver, answer, tolerance)
    search = PolicyRecord(model, found.tree)
    return with_closing_note(replace(solution, _request=model.request, _search=search))


def _infeasible(model: PolicyModel) -> InfeasibleError:
    space = model.space
    sending = "some of every stream" if isinstance(space.source, Streams) else "anything"
    cause = (
        "The request is infeasible: no policy and code with lengths of up to "
        f"{MAX_LENGTH:,} {space.base.link.digit}s meets the constraints and the length limits, and "
        f"sends {sending}. Relax one of them."
    )
    return InfeasibleError(" ".join([cause, *_scope_of(model)]))


def _scope_of(model: PolicyModel) -> tuple[str, ...]:
    """At an infinite rate, a sentence on the policies that no box holds."""
    if model.space.wait:
        return ()
    return (
        "At this infinite rate, only those policies count whose coverage times their mean packet, "
        f"in digits, is at least 1 / {model.widest_limits.pace[1]:.0e}.",
    )


def _not_found(solver: str, deadline: Deadline) -> SolverError:
    if deadline.passed:
        return SolverError(
            "No valid policy was found in the time, though there may be one. Allow more time, or "
            "relax a constraint."
        )
    if solver == "scip":
        return SolverError(
            "The solver 'scip' found no valid policy, and its word does not show that there is "
            "none. The solver 'clarabel' can show that."
        )
    return SolverError(
        "No valid policy was found, and we could not show that there is none. The constraints may "
        "leave almost no room: relax one slightly."
    )
