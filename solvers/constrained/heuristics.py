"""Offering cheap codes to a search. They start a search or withdraw a claim, and prove nothing."""

from collections.abc import Iterable

from agecode.formulations.numerics import Floats
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.solvers.constrained.cheap_codes import cheap_codes
from agecode.solvers.constrained.neighbours import neighbours
from agecode.solvers.deadline import Deadline
from agecode.solvers.incumbent.completion import offer_completed
from agecode.solvers.incumbent.state import SearchState

_MOST_NEIGHBOURS = 600  # for one local search
_OVERTIME = 1.0  # seconds past the deadline, in which a first valid code is still looked for


class Heuristics:
    """Offers cheap codes and their neighbours to a search's state.

    Without `terms`, the user's own variables are tried only at their default values.
    """

    def __init__(self, state: SearchState, terms: ScaledTerms | None, deadline: Deadline) -> None:
        self.state = state
        self.terms = terms
        self.deadline = deadline
        self.form = state.model.problem.form if terms is None else terms.form
        self._tried: set[int] = set()

    def try_cheap_codes(self) -> None:
        """Offer the cheap codes. The fast path's own is left out where it is being checked."""
        problem = self.state.model.problem
        self.try_codes(cheap_codes(self.form, problem.integer, problem.has_own_terms))

    def try_codes(self, codes: Iterable[Floats]) -> None:
        overtime = Deadline(self.deadline.remaining + _OVERTIME)
        for lengths in codes:
            if self._is_new_code(lengths):
                offer_completed(self.state, self.terms, lengths, self.deadline)
            if overtime.passed or (self.deadline.passed and self.state.incumbent is not None):
                return

    def try_neighbours(self, most: int = _MOST_NEIGHBOURS) -> None:
        """A local search from the best whole code, with the user's own variables held still."""
        self._descend(self.state, most)

    def try_neighbours_of(self, lengths: Floats) -> None:
        """A local search from these lengths, whose result is offered to the state.

        The incumbent may lie in a hollow that is not the deepest.
        """
        if self.state.incumbent is None:
            return
        apart = SearchState(self.state.model)
        apart.offer(self.state.incumbent.point.with_lengths(lengths))
        self._descend(apart, _MOST_NEIGHBOURS)
        if apart.incumbent is not None:
            self.state.offer(apart.incumbent.point)

    def _descend(self, state: SearchState, most: int) -> None:
        allowed = len(self._tried) + most
        searched = None
        while state.incumbent is not searched and state.incumbent is not None:
            searched = state.incumbent
            for lengths in neighbours(self.form, searched.point.lengths):
                if len(self._tried) > allowed or self.deadline.passed:
                    return
                if self._is_new_code(lengths):
                    state.offer(searched.point.with_lengths(lengths))

    def _is_new_code(self, lengths: Floats) -> bool:
        key = hash(lengths.tobytes())
        if key in self._tried or not self.state.model.is_code(lengths):
            return False
        self._tried.add(key)
        return True
