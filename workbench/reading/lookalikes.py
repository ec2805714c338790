"""Symbols that a person would take for one, but that count as two."""

import re
import unicodedata
from collections.abc import Callable, Collection

from agecode.reading import names
from agecode.reading.rows import Place

_MOST_SYMBOLS = 10_000  # in free text, lookalikes are to be expected
# A terminal's colour codes, control characters other than spacing, and characters of no width.
_HIDDEN = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b-\u200f\ufeff]")


def _warn_of_hidden_characters(symbols: Collection[str], place: Place) -> None:
    if len(symbols) <= _MOST_SYMBOLS and (twins := _twins(symbols, lambda s: _HIDDEN.sub("", s))):
        place.warn(
            f"{twins} differ only in control characters or colour codes, but count as two "
            "symbols. Remove those from the file."
        )


def warn_of_table_lookalikes(symbols: Collection[str], place: Place) -> None:
    """Tables of words or tokens tell case and spacing apart on purpose, so those do not count."""
    _warn_of_hidden_characters(symbols, place)
    if len(symbols) <= _MOST_SYMBOLS and (
        twins := _twins(symbols, lambda symbol: unicodedata.normalize("NFC", symbol))
    ):
        place.warn(f"{twins} look alike, but count as two symbols.")


def warn_of_lookalikes(symbols: Collection[str], place: Place) -> None:
    _warn_of_hidden_characters(symbols, place)
    words = (
        [symbol for symbol in symbols if len(symbol.strip()) > 1]
        if len(symbols) <= _MOST_SYMBOLS
        else []
    )
    if twins := _twins(words, lambda symbol: names.plain(symbol).rstrip(".")):
        place.warn(f"{twins} look alike, but count as two symbols.")


def _twins(symbols: Collection[str], seen_as: Callable[[str], str]) -> str | None:
    first: dict[str, str] = {}
    for symbol in symbols:
        twin = first.setdefault(look := seen_as(symbol), symbol)
        if look and twin != symbol:
            return f"{twin[:60]!a} and {symbol[:60]!a}"
    return None
