"""Symbols that a person would take for one, but that count as two."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache, partial

from agecode.reading import names
from agecode.reading.rows import Place

_MOST_SYMBOLS = 10_000  # in free text, lookalikes are to be expected
# A terminal's colour codes, control characters other than spacing, and characters of no width.
_HIDDEN = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b-\u200f\ufeff]")


@lru_cache(maxsize=4096)
def gist(text: str) -> str:
    """`text` without its case, spacing, hidden characters and any last full stop."""
    return "".join(names.plain(_HIDDEN.sub("", text)).split()).rstrip(".")


def warn_of_lookalikes(symbols: Collection[str], place: Place, is_log: bool) -> None:
    """Tables of words or tokens tell case and spacing apart on purpose, so there those pass."""

    def look(symbol: str) -> str:
        if not is_log:
            return unicodedata.normalize("NFC", symbol)
        return names.plain(symbol).rstrip(".") if len(symbol.strip()) > 1 else ""

    hidden = "differ only in control characters or colour codes"
    for seen_as, how in ((partial(_HIDDEN.sub, ""), hidden), (look, "look alike")):
        first: dict[str, str] = {}
        for symbol in symbols if len(symbols) <= _MOST_SYMBOLS else ():
            if (seen := seen_as(symbol)) and (twin := first.setdefault(seen, symbol)) != symbol:
                place.warn(f"{twin[:60]!a} and {symbol[:60]!a} {how}, but count as two symbols.")
                break
