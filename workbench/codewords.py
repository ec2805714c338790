"""Canonical prefix codewords from integer lengths."""

from itertools import pairwise

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints

DIGITS = "0123456789abcdefghijklmnopqrstuvwxyz"


def is_in_bits(radix: int) -> bool:
    return radix.bit_count() == 1


def alphabet(radix: int) -> str:
    """What codewords are written with: bits if the radix is a power of two. Empty if nothing is."""
    return "01" if is_in_bits(radix) else DIGITS[: radix * (radix <= len(DIGITS))]


def characters_per_digit(radix: int) -> int:
    return radix.bit_length() - 1 if is_in_bits(radix) else 1


def checked_alphabet(radix: int) -> str:
    if not (letters := alphabet(radix)):
        raise InputError(
            f"A radix of {radix} has lengths but no codewords: those need a power of two, or a "
            f"radix of at most {len(DIGITS)}."
        )
    return letters


def require_bits(radix: int, what: str) -> None:
    if not is_in_bits(radix):
        raise InputError(f"{what} needs a radix that is a power of two, and this code has {radix}.")


def canonical_codewords(lengths: Ints | Floats, radix: int = 2) -> list[str]:
    """Strings aligned with `lengths`, which must meet Kraft's inequality.

    Shorter codewords come first in numerical order, and those of one length follow their positions.
    """
    whole, base = (
        lengths.astype(np.int64) * characters_per_digit(radix),
        len(checked_alphabet(radix)),
    )
    order = np.argsort(whole, kind="stable")
    ascending = whole[order]
    starts = [0, *(np.flatnonzero(np.diff(ascending)) + 1).tolist(), whole.size]
    words: list[str] = []
    code = previous = 0
    for start, stop in pairwise(starts):
        length = int(ascending[start])
        code *= base ** (length - previous)
        numbers = range(code, code + stop - start)
        if base == 2:
            words += map(f"{{:0{length}b}}".format, numbers)
        else:
            words += (np.base_repr(number, base).lower().zfill(length) for number in numbers)
        code, previous = code + stop - start, length
    return list(map(words.__getitem__, np.argsort(order).tolist()))


def is_prefix_free(codewords: list[str]) -> bool:
    return not any(longer.startswith(word) for word, longer in pairwise(sorted(codewords)))


def packet_of(codeword: str) -> bytes:
    """The codeword in whole bytes, first bit highest, padded with zeros."""
    size = (len(codeword) + 7) // 8
    return int(codeword.ljust(8 * size, "0"), 2).to_bytes(size, "big")
