"""Symbols: the marker of the empty codeword, and how a symbol, a share or a time is shown."""

import enum
import math
import numbers
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from agecode.formulations.errors import InputError


class Marker(enum.Enum):
    """The type of `EMPTY`, the symbol of the empty codeword. It equals no value of any source.

    Examples
    --------
    >>> import agecode as ac
    >>> ac.Problem({"ok": 6, "warm": 3, "hot": 1}, 1, ac.EmptySymbol(1)).symbols
    ('ok', <empty>)
    """

    EMPTY = "empty"

    def __repr__(self) -> str:
        return "<empty>"

    __str__ = __repr__


EMPTY = Marker.EMPTY


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it cannot drive a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def show(symbol: Hashable, width: int = 40) -> str:
    """A symbol for people, quoted where bare text would hide it or pass for the marker."""
    text = str(symbol)
    if isinstance(symbol, str) and (text != text.strip() or text in ("", str(EMPTY))):
        text = repr(text)
    text = printable(text)
    return text if len(text) <= width else text[: width - 3] + "..."


def counted(count: int, noun: str) -> str:
    """A number with its noun, such as "1 symbol" or "1,200 symbols"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def share_text(share: float) -> str:
    """A percentage that shows 0% and 100% only when they are exact."""
    nearest = min(share, 1 - share)
    decimals = 1
    if 0 < nearest < 1e-3:
        decimals = min(10, -math.floor(math.log10(nearest)) - 1)
    return f"{share:.{decimals}%}"


def rough_share_text(share: float) -> str:
    return f"{share:.1%}" if share >= 1e-3 or not share else f"{100 * share:.1g}%"


def seconds_text(seconds: float) -> str:
    return f"{seconds:,.0f} s" if 999.95 <= seconds < 1e12 else f"{seconds:#.4g} s"


def distinct_symbols(name: str, symbols: Iterable[Hashable]) -> tuple[Hashable, ...]:
    """An argument that lists symbols, without repeats."""
    try:
        if not isinstance(symbols, str | bytes):
            return tuple(dict.fromkeys(symbols))
    except TypeError:
        pass
    raise InputError(f"{name} must be a list of symbols, such as [{symbols!r}].")


def has_repeats(symbols: Sequence[Hashable]) -> bool:
    """Whether any symbol comes twice.

    Sorting their hashes takes a fraction of the time and memory of a set.
    """
    hashes = np.fromiter(map(hash, symbols), np.int64, len(symbols))
    hashes.sort()
    return bool((hashes[1:] == hashes[:-1]).any()) and len(set(symbols)) < len(symbols)


class LazySymbols(Collection[Any]):
    """Symbols known to be distinct, from a store that builds each only when it is asked for."""

    def __init__(self, store: Any) -> None:
        self._store = store

    def __getitem__(self, at: int) -> Any:
        return self._store[at]

    def at(self, positions: list[int]) -> tuple[Hashable, ...]:
        if len(positions) > len(self) / 20:  # then building all at once is quicker
            self._store = tuple(self._store)
        return tuple(map(self._store.__getitem__, positions))

    def __len__(self) -> int:
        return len(self._store)

    def __iter__(self) -> Iterator[Any]:
        yield from self._store

    def __contains__(self, symbol: object) -> bool:
        return symbol in self._store

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the symbols as a plain tuple, so that no pickle depends on the store."""
        return tuple, (tuple(self),)


class Lookalikes:
    """Tells the number 22.9 from the text "22.9", which is what a file's symbols are."""

    def __init__(self, symbols: Iterable[Hashable]) -> None:
        self._symbols = symbols

    def check(self, unknown: object) -> None:
        """Raise if a value that is no symbol is one in the other form."""
        number = _as_number(unknown)
        if number is None:
            return
        is_text = isinstance(unknown, str)
        twin = self._twins.get((number, not is_text))
        if twin is not None:
            given, known = ("text", "number") if is_text else ("number", "text")
            remedy = "" if is_text else " Symbols read from a file are text, as written there."
            raise InputError(
                f"The {given} {unknown!r} is not a symbol, but the {known} {twin!r} is.{remedy} "
                "Convert the values first."
            )

    @cached_property
    def _twins(self) -> dict[tuple[float | None, bool], Hashable]:
        return {(_as_number(symbol), isinstance(symbol, str)): symbol for symbol in self._symbols}


def _as_number(value: object) -> float | None:
    try:
        # Through text, so that a float32 reads as it prints.
        number = float(str(value)) if isinstance(value, str | numbers.Number) else None
    except ValueError:
        return None
    return number if number == number else None
