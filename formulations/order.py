"""The order that arrays follow, and when a user's array could as well follow another.

Ours is the most often sent first. A user who gave the weights in another order may well mean that.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from agecode.formulations import checks
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.source import Source
from agecode.formulations.symbols import EMPTY

EMPTY_RANK = -1


class InOurOrder(np.ndarray[Any, Any]):
    """An array that we handed out, or one worked out from it. Its order is never in doubt."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else array.view(InOurOrder)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)  # so that no pickle names this class


@dataclass(frozen=True, eq=False)
class Order:
    """Some of a source's symbols, by their `ranks`. The empty codeword has EMPTY_RANK."""

    source: Source
    ranks: Ints

    @cached_property
    def symbols(self) -> tuple[Hashable, ...]:
        symbols = self.source.symbols_at(self.ranks)
        for at in np.flatnonzero(self.ranks == EMPTY_RANK):
            symbols = (*symbols[:at], EMPTY, *symbols[at + 1 :])
        return symbols

    @cached_property
    def as_given(self) -> Ints:
        """The positions, in the order in which the weights came. The empty codeword stays put."""
        positions = np.arange(self.ranks.size)
        places = positions[self.ranks != EMPTY_RANK]
        positions[places] = places[np.argsort(self.source._order[self.ranks[places]])]
        return positions

    @property
    def was_sorted(self) -> bool:
        """Whether the weights came likeliest first."""
        return self.source._was_sorted

    def handed_out(self, values: Any) -> Any:
        """An array in this order, read-only, and marked as ours where another would be in doubt."""
        is_plain = self.was_sorted and (np.diff(self.ranks) > 0).all()
        if not is_plain and not isinstance(values, InOurOrder):
            values = values.view(InOurOrder)
        values.flags.writeable = False
        return values

    def is_ambiguous(self, values: Any) -> bool:
        """Whether this array says something else in the order in which the weights came."""
        moved = values
        for axis in np.flatnonzero(np.equal(values.shape, self.ranks.size)):
            moved = moved[(slice(None),) * axis + (self.as_given,)]
        return bool((moved != values).sum())

    def doubt(self, subject: str, remedy: str) -> InputError:
        """The error for an ambiguous array."""
        ranks = self.ranks[self.ranks != EMPTY_RANK]
        first = ", ".join(map(repr, self.source.symbols_at(ranks[:3])))
        return InputError(
            f"{subject} is ambiguous. Arrays have the most often sent symbol first ({first}, ...), "
            f"which is not the order of your weights. {remedy}"
        )

    def vector(self, mapping: Any) -> Floats:
        """A mapping or a pandas Series as an array in this order, with 0 where it is silent."""
        if not hasattr(mapping, "items"):
            raise InputError(
                "vector takes a mapping or a pandas Series from symbol to number, not a "
                f"{type(mapping).__name__}."
            )
        by_rank = np.zeros(len(self.source) + 1)
        weightless = set(self.source.weightless)  # never sent, so their numbers do not count
        seen = set()
        for symbol, value in mapping.items():
            if symbol in weightless:
                continue
            if symbol in seen:
                raise InputError(f"vector is given two numbers for the symbol {symbol!r}.")
            seen.add(symbol)
            rank = EMPTY_RANK if symbol is EMPTY else self.source.rank(symbol)
            number = int(value) if isinstance(value, bool) else value
            by_rank[rank] = checks.number(f"The number for {symbol!r}", number, -np.inf)
        return by_rank[self.ranks]
