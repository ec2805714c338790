"""Offering cheap codes to a record. They start a search or withdraw a claim, and prove nothing."""

from collections.abc import Iterable

from agecode.formulations.numerics import Floats
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.solvers.constrained.cheap_codes import cheap_codes
from agecode.solvers.constrained.neighbours import neighbours
from agecode.solvers.deadline import Deadline
from agecode.solvers.incumbent.completion import offer_completed
from agecode.solvers.incumbent.state import Record

_MOST_NEIGHBOURS = 600  # for one local search
_OVERTIME = 1.0  # seconds past the deadline, in which a first valid code is still looked for


class Trials:
    """Without `terms`, the user's own variables are tried only at their default values."""

    def __init__(self, record: Record, terms: ScaledTerms | None, deadline: Deadline) -> None:
        self.record = record
        self.terms = terms
        self.deadline = deadline
        self.form = record.model.problem.form if terms is None else terms.form
        self._tried: set[int] = set()

    def try_cheap_codes(self) -> None:
        """Without a user's terms the cone path is the check on the fast one, so not its answer."""
        problem = self.record.model.problem
        self.try_codes(cheap_codes(self.form, problem.integer, problem.has_own_terms))

    def try_codes(self, codes: Iterable[Floats]) -> None:
        overtime = Deadline(self.deadline.remaining + _OVERTIME)
        for lengths in codes:
            if self._is_new_code(lengths):
                offer_completed(self.record, self.terms, lengths, self.deadline)
            if overtime.passed or (self.deadline.passed and self.record.best is not None):
                return

    def try_neighbours(self, most: int = _MOST_NEIGHBOURS) -> None:
        """A local search from the best whole code, with the user's own variables held still."""
        self._descend(self.record, most)

    def try_neighbours_of(self, lengths: Floats) -> None:
        """The same from another code. The best one may lie in a hollow that is not the deepest."""
        if self.record.best is None:
            return
        apart = Record(self.record.model)
        apart.offer(self.record.best.point.with_lengths(lengths))
        self._descend(apart, _MOST_NEIGHBOURS)
        if apart.best is not None:
            self.record.offer(apart.best.point)

    def _descend(self, record: Record, most: int) -> None:
        allowed = len(self._tried) + most
        searched = None
        while record.best is not searched and record.best is not None:
            searched = record.best
            for lengths in neighbours(self.form, searched.point.lengths):
                if len(self._tried) > allowed or self.deadline.passed:
                    return
                if self._is_new_code(lengths):
                    record.offer(searched.point.with_lengths(lengths))

    def _is_new_code(self, lengths: Floats) -> bool:
        key = hash(lengths.tobytes())
        if key in self._tried or not self.record.model.is_code(lengths):
            return False
        self._tried.add(key)
        return True
