"""Odd spellings of times, which are made the usual ones before any format reads them."""

import re
from collections.abc import Callable

_COLON_FRACTION = re.compile(r"(?<![\d:/.-])(\d\d?:\d\d:\d\d:)(\d{1,9})(?![\d:])")
_FIELDS_OF_A_DATE = re.compile(r"\d{4}( \d\d?){3,5}([.,]\d+)?")


def respellings(sample: list[str], pattern: str | None) -> list[Callable[[str], str]]:
    """The respellings that this column needs. Most need none, and can then be read in bulk."""
    needed: list[Callable[[str], str]] = []
    if any("−" in cell for cell in sample) and "−" not in (pattern or ""):
        needed.append(_with_plain_minus)
    fractions = [found[2] for found in map(_COLON_FRACTION.search, sample) if found]
    if max(map(len, fractions), default=0) == 3:  # shorter ones could be hundredths or frames
        needed.append(_with_padded_milliseconds)
    if any(map(_FIELDS_OF_A_DATE.fullmatch, sample)):
        needed.append(_with_padded_fields)
    return needed


def _with_plain_minus(cell: str) -> str:
    return cell.replace("−", "-")


def _with_padded_milliseconds(cell: str) -> str:
    """After a colon comes a count, and no decimal fraction: 08:15:11:5 is 5 ms past the second."""
    return _COLON_FRACTION.sub(lambda found: found[1] + found[2].zfill(3), cell)


def _with_padded_fields(cell: str) -> str:
    """A date and a clock in columns of their own are numbers, and so have no leading zeros."""
    return re.sub(r"(?<= )(?=\d(?!\d))", "0", cell)
