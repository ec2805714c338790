"""Pieces of C text that the parts of the header share."""

from collections.abc import Iterable
from dataclasses import dataclass, field

Names = dict[str, str]  # what every template takes: the prefix, and the types of the tables
AVR_DOUBLE = 4  # bytes


@dataclass(frozen=True)
class Part:
    """A part of a header: C functions, and the bytes of each table, which serve the first one.

    `notes` are what a user should know before relying on them. `too_fine` names the functions
    that would be wrong where a double has 32 bits.
    """

    text: str
    functions: list[str]
    tables: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    too_fine: list[str] = field(default_factory=list)


def least_bytes(largest: int) -> int:
    """The size of the smallest unsigned type that holds this number."""
    return next(size for size in (1, 2, 4, 8) if largest < 256**size)


def signed_type(largest: int) -> str:
    """The C type for a number: `long` if it fits, since on AVR 64 bits take far more flash."""
    return "long" if largest < 2**31 else "int64_t"


def rows(items: Iterable[object], indent: int = 4) -> str:
    """The entries of a table, in lines of at most 100 characters."""
    texts = [f"{item}," for item in items]
    count = max(1, (100 - indent) // (max(map(len, texts), default=0) + 1))
    lines = (texts[at : at + count] for at in range(0, len(texts), count))
    return "\n".join(" " * indent + " ".join(line) for line in lines)
