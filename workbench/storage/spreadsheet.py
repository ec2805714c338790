"""CSV that a spreadsheet opens as text, never as a formula."""

import codecs
import csv
import io
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from agecode.formulations.symbols import EMPTY

# Leading apostrophes count too, so that adding one can be undone.
_NEEDS_APOSTROPHE = re.compile(rf"'*(?:\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]|{EMPTY}\Z)")


def escaped(symbol: Hashable) -> str:
    text = str(symbol)
    is_text = symbol is not EMPTY and not isinstance(symbol, int | float)
    return "'" + text if is_text and _NEEDS_APOSTROPHE.match(text) else text


def unescaped(cell: str) -> Hashable:
    if cell == str(EMPTY):
        return EMPTY
    return cell[1:] if cell.startswith("'") and _NEEDS_APOSTROPHE.match(cell) else cell


def as_csv(columns: Mapping[str, Sequence[Any]]) -> bytes:
    """Columns as CSV in UTF-8, with a byte-order mark only where a spreadsheet needs one."""
    text = io.StringIO(newline="")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    text.write(",".join(columns) + "\r\n")
    writer.writerows(zip(*columns.values(), strict=True))
    content = text.getvalue().encode("utf-8", "backslashreplace")
    return content if content.isascii() else codecs.BOM_UTF8 + content
