"""Symbols: the marker of the empty codeword, and how any symbol is shown."""

import enum
from collections.abc import Hashable, Iterable

from agecode.formulations.errors import InputError


class Marker(enum.Enum):
    """Stands among a code's symbols without being equal to any value of a source."""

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


def distinct_symbols(name: str, symbols: Iterable[Hashable]) -> tuple[Hashable, ...]:
    """An argument that lists symbols, without repeats."""
    try:
        if not isinstance(symbols, str | bytes):
            return tuple(dict.fromkeys(symbols))
    except TypeError:
        pass
    raise InputError(f"{name} must be a list of symbols, such as [{symbols!r}].")
