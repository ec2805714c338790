"""What a user's function is given, as far as it has to do with the order of the symbols."""

from collections.abc import Hashable
from typing import Any, TypeVar

import cvxpy as cp

from agecode.formulations.cvx.trees import Term, arguments_of, is_constant, parts_of
from agecode.formulations.numerics import Floats
from agecode.formulations.order import Order


class Aligned:
    """Expressions whose entries follow `symbols`. It notes whether the user has looked at those."""

    def __init__(self, order: Order, probabilities: Floats) -> None:
        self._order = order
        self._probabilities = probabilities
        self._our_arrays: list[cp.Expression] = []
        self._has_shown_order = False

    @property
    def symbols(self) -> tuple[Hashable, ...]:
        self._has_shown_order = True
        return self._order.symbols

    @property
    def probabilities(self) -> Floats:
        self._has_shown_order = True
        return self._probabilities

    def vector(self, mapping: Any) -> Floats:
        """A mapping or a pandas Series as an array in the order of `symbols`; 0 where not given."""
        self._has_shown_order = True
        return self._order.vector(mapping)

    def note_order_as_seen(self) -> None:
        """For a function of ours, whose arrays follow `symbols` or do not belong to any."""
        self._has_shown_order = True

    def _ours(self, array: Floats) -> cp.Expression:
        """An array of ours as a constant, which is known to follow `symbols`."""
        self._our_arrays.append(cp.Constant(array))
        return self._our_arrays[-1]


Given = TypeVar("Given", bound=Aligned)


def unseen(given: Given) -> Given:
    """The same expressions, for a function that has yet to look at their order."""
    given._has_shown_order = False
    return given


def check_order(name: str, term: Term, given: Aligned, called: str) -> None:
    """Raise InputError if the term has an array that its author may have meant in another order."""
    order = given._order
    if given._has_shown_order or order.was_sorted:
        return
    ours = set(map(id, given._our_arrays))
    for part in parts_of(term, is_constant):
        arguments = [] if is_constant(part) else arguments_of(part)
        if not any(order.ranks.size in each.shape for each in arguments if each.variables()):
            continue
        for array in arguments:
            if not array.variables() and id(array) not in ours and order.is_ambiguous(array.value):
                raise order.doubt(
                    f"An array in {name}",
                    f"Make it with {called}.vector(mapping), or from {called}.symbols.",
                )
