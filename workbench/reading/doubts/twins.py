"""Values that a person would take for one, but that count as two."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from unicodedata import normalize

from agecode.reading import names
from agecode.reading.doubts.report import Doubt
from agecode.reading.rows import Place, quoted

MOST_SYMBOLS = 10_000  # in free text, twins are to be expected
# A terminal's colour codes, control characters other than spacing, and characters of no width.
_HIDDEN = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b-\u200f\ufeff]")
_WHOLE_WITH_DECIMALS = re.compile(r"(-?\d+)\.0+")


def spelled(text: str, spellings: dict[str, str]) -> str:
    """The text as it was first spelled, since Unicode can write an accent in two ways."""
    return text if text.isascii() else spellings.setdefault(normalize("NFC", text), text)


def as_seen(text: str) -> str:
    """A table's symbol as it looks. Tables of words tell case and spacing apart on purpose."""
    return normalize("NFC", _HIDDEN.sub("", text))


def gist(text: str) -> str:
    """A log's value without case, spacing or a last full stop, unless it is one character.

    A whole number also loses its decimals: pandas writes the state 1 as 1.0 beside a missing one.
    """
    seen = as_seen(text)
    if whole := _WHOLE_WITH_DECIMALS.fullmatch(seen):
        return whole[1]
    return " ".join(names.plain(seen).split()).rstrip(".") if len(seen) > 1 else seen


def twins(
    counts: Mapping[str, float],
    first_lines: Mapping[str, int],
    place: Place,
    look: Callable[[str], str] = gist,
) -> Iterator[Doubt]:
    """The doubt about values that `look` alike. `counts` says how many rows have each."""
    groups = defaultdict(list)
    for value in sorted(counts, key=lambda value: -counts[value]):
        groups[look(value) or value].append(value)
    pairs = [(usual, rare) for usual, *others in groups.values() for rare in others]
    if pairs:
        shown = ", ".join(f"{usual[:60]!a} and {rare[:60]!a}" for usual, rare in pairs[:4])
        lines = [first_lines[rare] for _, rare in pairs]
        remedy = "Spell them alike in the file."
        if all(counts[rare] == 1 for _, rare in pairs):
            remedy = f"Spell them alike, or {place.leaving_out(*lines)}."
        sign = f"values that look alike would count as different symbols: {shown}."
        yield Doubt("twins", sign, remedy, lines)


def torn_rows(
    counts: Mapping[str, int], first_lines: Mapping[str, int], last: str | None, place: Place
) -> Iterator[Doubt]:
    """The doubts about a text's values that seem cut short. No line end follows the `last`."""
    for value, line in first_lines.items():
        if counts[value] > 1:
            continue
        if value[:1] == '"' and value[1:] and value.count('"') == 1:
            sign = f"{quoted(value)} opens a quote that is never closed."
        elif value == last and any(each != last and each.startswith(last) for each in counts):
            sign = f"the file ends in {quoted(value)}, which is the start of another value."
        else:
            continue
        yield Doubt("twins", sign, f"If it was cut short, {place.leaving_out(line)}.", [line])
        return
