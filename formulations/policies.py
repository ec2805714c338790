"""Policies: which of the updates that find the link idle are sent."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal

import numpy as np

from agecode.formulations import checks
from agecode.formulations.errors import InputError, and_more
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.source import Source
from agecode.formulations.symbols import distinct_symbols

Unsent = Literal["drop", "reset", "no-reset"]
_LISTED = 10  # chances in a repr


class Policy(ABC):
    """Which updates are sent. A subclass that defines `send_probabilities` suits every solver.

    Attributes
    ----------
    unsent : {"drop", "reset", "no-reset"}
        What happens to other updates. They are dropped, or an empty codeword is sent for them,
        which either resets the age or does not.

    Examples
    --------
    >>> import agecode as ac
    >>> class Half(ac.Policy):
    ...     def send_probabilities(self, source):
    ...         return [0.5] * len(source)
    >>> ac.Problem([3, 1], 1, Half()).coverage
    0.5
    """

    @abstractmethod
    def send_probabilities(self, source: Source) -> Floats:
        """For each of `source.symbols`, the chance that it is sent when the link is idle."""

    @property
    def unsent(self) -> Unsent:
        """Whether other updates are dropped, or send an empty codeword that may reset the age."""
        return "drop"


@dataclass(frozen=True)
class SendAll(Policy):
    """Send every symbol."""

    def send_probabilities(self, source: Source) -> Floats:
        return np.ones(len(source))


@dataclass(frozen=True)
class HighestK(Policy):
    """Send the k likeliest symbols, and drop the others. This is the paper's section II.

    Parameters
    ----------
    k : int
        How many symbols are always sent.
    send : list of symbols, optional
        Symbols that are among the k however rare they are. The likeliest fill the other places.

    Raises
    ------
    InputError
        If k is not a positive whole number, or `send` has more than k symbols.

    Examples
    --------
    >>> import agecode as ac
    >>> ac.Problem({"ok": 6, "warm": 3, "hot": 1}, 1, ac.HighestK(2, send=["hot"])).symbols
    ('ok', 'hot')
    """

    k: int
    send: Iterable[Hashable] = field(default=(), kw_only=True, repr=False)

    def __post_init__(self) -> None:
        k = checks.whole("k", self.k, 1)
        send = distinct_symbols("send", self.send)
        _check_required(send, k)
        vars(self).update(k=k, send=send)

    def send_probabilities(self, source: Source) -> Floats:
        if self.k > len(source):
            raise InputError(
                f"k must be between 1 and {len(source)}, the number of symbols with a positive "
                f"weight, not {self.k}."
            )
        chances = np.zeros(len(source))
        chances[sending_order(source, self.send, self.k)] = 1
        return chances


@dataclass(frozen=True)
class Randomized(HighestK):
    """Send k symbols always, and each other one by chance. This is the paper's section V.

    Parameters
    ----------
    k : int
        How many symbols are always sent.
    alpha : float
        The chance, from 0 to 1, that an update with any other value is sent.
    send : list of symbols, optional
        Symbols that are among the k however rare they are. The likeliest fill the other places.

    Raises
    ------
    InputError
        If k or `alpha` is out of range, or `send` has more than k symbols.

    Examples
    --------
    >>> import agecode as ac
    >>> ac.Problem([2, 1, 1], 1, ac.Randomized(1, alpha=0.5)).coverage
    0.75
    """

    alpha: float

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(alpha=checks.number("alpha", self.alpha, 0, 1))

    def send_probabilities(self, source: Source) -> Floats:
        return np.maximum(super().send_probabilities(source), self.alpha)


@dataclass(frozen=True)
class EmptySymbol(HighestK):
    """Send k symbols, and one shared codeword, that of `EMPTY`, in place of any other value.

    Parameters
    ----------
    k : int
        How many symbols are always sent.
    resets_age : bool, default True
        Whether the receiver counts the empty codeword as a fresh update.
    send : list of symbols, optional
        Symbols that are among the k however rare they are. The likeliest fill the other places.

    Raises
    ------
    InputError
        If k is not a positive whole number, or `send` has more than k symbols.

    Examples
    --------
    >>> import agecode as ac
    >>> ac.Problem([4, 2, 1, 1], 1, ac.EmptySymbol(2)).probabilities.tolist()
    [0.5, 0.25, 0.25]
    """

    resets_age: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.resets_age not in (True, False):
            raise InputError(f"resets_age must be True or False, not {self.resets_age!r}.")

    @property
    def unsent(self) -> Unsent:
        return "reset" if self.resets_age else "no-reset"


@dataclass(frozen=True)
class Subset(Policy):
    """Send exactly these symbols, as the paper's first footnote suggests.

    Parameters
    ----------
    symbols : list of symbols
        Those that are sent. All others are dropped.

    Raises
    ------
    InputError
        If the list is empty.

    Examples
    --------
    >>> import agecode as ac
    >>> ac.Problem({"ok": 2, "warm": 1, "hot": 1}, 1, ac.Subset(["ok", "hot"])).coverage
    0.75
    """

    symbols: Iterable[Hashable]

    def __post_init__(self) -> None:
        vars(self).update(symbols=distinct_symbols("A subset", self.symbols))
        if not self.symbols:
            raise InputError("A subset needs at least one symbol.")

    def send_probabilities(self, source: Source) -> Floats:
        chances = np.zeros(len(source))
        chances[[source.rank(symbol) for symbol in self.symbols]] = 1
        return chances


@dataclass(frozen=True, repr=False)
class Chances(Policy):
    """Send each symbol with a chance of its own. `solve_policy` returns a policy of this kind.

    Parameters
    ----------
    chances : mapping
        For a symbol, the chance that it is sent when the link is idle. It is 0 where it is not
        given.

    Raises
    ------
    InputError
        If a chance is not between 0 and 1.

    Examples
    --------
    >>> import agecode as ac
    >>> ac.Problem({"ok": 2, "warm": 1, "hot": 1}, 1, ac.Chances({"ok": 0.5, "hot": 1})).coverage
    0.5
    """

    chances: Mapping[Hashable, float] = field(hash=False)

    def __post_init__(self) -> None:
        if not hasattr(self.chances, "items"):
            raise InputError(f"Give each chance by its symbol, in a mapping, not {self.chances!r}.")
        chances = {
            symbol: checks.number(f"The chance of {symbol!r}", chance, 0, 1)
            for symbol, chance in self.chances.items()
        }
        vars(self).update(chances=chances)

    def send_probabilities(self, source: Source) -> Floats:
        chances = np.zeros(len(source))
        chances[[source.rank(symbol) for symbol in self.chances]] = list(self.chances.values())
        return chances

    def __repr__(self) -> str:
        first = islice(self.chances.items(), _LISTED)
        listed = ", ".join(f"{symbol!r}: {chance:.6g}" for symbol, chance in first)
        return f"Chances({{{listed}}}{and_more(len(self.chances), _LISTED)})"


@dataclass(frozen=True)
class PolicyFamily:
    """The policies that differ in k alone."""

    alpha: float | None = None
    empty_symbol: str | None = None
    send: tuple[Hashable, ...] = ()

    def __post_init__(self) -> None:
        if self.empty_symbol not in (None, "reset", "no-reset"):
            raise InputError(
                f"The empty symbol must be 'reset' or 'no-reset', not {self.empty_symbol!r}."
            )
        if self.alpha is not None and self.empty_symbol is not None:
            raise InputError("Choose either alpha or an empty symbol: each is a policy of its own.")

    def check_for(self, source: Source) -> None:
        """Raise InputError if alpha is out of range, or `send` has more symbols than the source."""
        if self.alpha is not None:
            checks.number("alpha", self.alpha, 0, 1)
        _check_required(self.send, len(source))

    def at(self, k: int) -> Policy:
        if self.alpha is not None:
            return Randomized(k, self.alpha, send=self.send)
        if self.empty_symbol is not None:
            return EmptySymbol(k, self.empty_symbol == "reset", send=self.send)
        return HighestK(k, send=self.send)


def _check_required(send: tuple[Hashable, ...], k: int) -> None:
    if len(send) > k:
        raise InputError(f"{len(send)} symbols must be sent, but k is {k}; they count toward k.")


def sending_order(source: Source, send: Iterable[Hashable], k: int) -> Ints:
    """Ranks of the first k symbols to be chosen: those in `send`, then the likeliest."""
    required = np.array([source.rank(symbol) for symbol in send], dtype=np.int64)
    others = np.delete(np.arange(k), required[required < k])
    return np.concatenate([required, others])[:k]
