"""Offering cheap codes to a record. They start a search or withdraw a claim, and prove nothing."""

from collections.abc import Iterable

from agecode.formulations.numerics import Floats
from agecode.formulations.programs.scaled_terms import ScaledTerms
from agecode.solvers.deadline import Deadline
from agecode.solvers.terms.cheap_codes import cheap_codes
from agecode.solvers.terms.completion import offer_completed
from agecode.solvers.terms.neighbours import neighbours
from agecode.solvers.terms.record import Record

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
        self.try_codes(cheap_codes(self.form, self.record.model.problem.integer))

    def try_codes(self, codes: Iterable[Floats]) -> None:
        overtime = Deadline(self.deadline.remaining + _OVERTIME)
        for lengths in codes:
            if self._is_new_code(lengths):
                offer_completed(self.record, self.terms, lengths, self.deadline)
            if overtime.passed or (self.deadline.passed and self.record.best is not None):
                return

    def try_neighbours(self, most: int = _MOST_NEIGHBOURS) -> None:
        """A local search from the best whole code, with the user's own variables held still."""
        allowed = len(self._tried) + most
        searched = None
        while self.record.best is not searched and self.record.best is not None:
            searched = self.record.best
            for lengths in neighbours(self.form, searched.point.lengths):
                if len(self._tried) > allowed or self.deadline.passed:
                    return
                if self._is_new_code(lengths):
                    self.record.offer(searched.point.with_lengths(lengths))

    def _is_new_code(self, lengths: Floats) -> bool:
        key = hash(lengths.tobytes())
        if key in self._tried or not self.record.model.is_code(lengths):
            return False
        self._tried.add(key)
        return True
