"""One search for the best policy, from the model to a solution whose bound covers all policies."""

import math
from collections.abc import Iterator

import numpy as np

from agecode.formulations.errors import InfeasibleError, RelaxationError, SolverError
from agecode.formulations.kraft import MAX_LENGTH
from agecode.formulations.numerics import Floats
from agecode.formulations.sending.box import Box
from agecode.formulations.sending.space import Design, PolicySpace
from agecode.formulations.terms.policy_terms import PolicyModel
from agecode.solvers.answer import Answer, judge
from agecode.solvers.bounds.corners import silences_a_stream
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import with_closing_note
from agecode.solvers.policy import lengths
from agecode.solvers.policy.branching import PolicySearch, allowed_gap
from agecode.solvers.policy.heuristics import PolicyHeuristics
from agecode.solvers.solution import Solution
from agecode.solvers.sweep import Progress

_BASIS = "closed form at the corners of boxes of policies"
_HELD_BY_CONSTRAINTS = (
    "Other lengths would be fresher at these chances, but would break a constraint. A proof does "
    "not know the constraints, so its two bounds will lie apart."
)


def best_policy(
    model: PolicyModel, starts: list[Floats], deadline: Deadline, progress: Progress
) -> Solution:
    """The best valid design that the search finds, as an ordinary solution.

    Each of `starts` has a chance for every symbol, and is tried first.
    """
    space = model.space
    root = Box.of_all(space, model.widest_limits).tightened()
    if root is None or silences_a_stream(root):
        raise _infeasible(space)
    heuristics = PolicyHeuristics(model, deadline)
    for chances in _first_chances(root, starts):
        heuristics.try_chances(chances)
    search = PolicySearch(heuristics, deadline, progress)
    notes = []
    try:
        search.run(root)
        bound = search.bound
    except RelaxationError as error:
        bound = 0.0
        notes.append(str(error))
    if heuristics.incumbent is None:
        raise _infeasible(space) if bound == math.inf else _not_found(deadline)
    chances = heuristics.incumbent.chances
    free = None if deadline.passed else lengths.best_free(space, chances, deadline)
    is_valid = heuristics.offer(free)
    best = heuristics.incumbent
    if free is not None and not is_valid and free.age < best.age - 1e-9:
        notes.append(_HELD_BY_CONSTRAINTS)
    return _solution_of(space, best, bound, tuple(notes), deadline)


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


def _solution_of(
    space: PolicySpace, best: Design, bound: float, notes: tuple[str, ...], deadline: Deadline
) -> Solution:
    problem = space.problem_at(best.chances)
    gap = abs(best.age - bound)
    answer = Answer(
        best.lengths[problem.ranks], gap, _BASIS, notes=notes, timed_out=deadline.passed
    )
    return with_closing_note(judge(problem, "clarabel", answer, allowed_gap(best.age)))


def _infeasible(space: PolicySpace) -> InfeasibleError:
    return InfeasibleError(
        "The request is infeasible: no policy and code with lengths of up to "
        f"{MAX_LENGTH:,} {space.base.link.digit}s meets the constraints and the length limits, and "
        "sends some of every stream. Relax one of them."
    )


def _not_found(deadline: Deadline) -> SolverError:
    if deadline.passed:
        return SolverError(
            "No valid policy was found in the time, though there may be one. Allow more time, or "
            "relax a constraint."
        )
    return SolverError(
        "No valid policy was found, and we could not show that there is none. The constraints may "
        "leave almost no room: relax one slightly."
    )
