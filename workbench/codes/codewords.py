"""Canonical prefix codewords from integer lengths."""

from collections.abc import Hashable
from itertools import pairwise

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints
from agecode.solvers.solution import Solution

DIGITS = "0123456789abcdefghijklmnopqrstuvwxyz"


def is_in_bits(radix: int) -> bool:
    return radix.bit_count() == 1


def alphabet(radix: int) -> str:
    """What codewords are written with: bits if the radix is a power of two. Empty if nothing is."""
    if is_in_bits(radix):
        return "01"
    return DIGITS[:radix] if radix <= len(DIGITS) else ""


def characters_per_digit(radix: int) -> int:
    return radix.bit_length() - 1 if is_in_bits(radix) else 1


def checked_alphabet(radix: int) -> str:
    letters = alphabet(radix)
    if not letters:
        raise InputError(
            f"A radix of {radix} has lengths but no codewords: those need a power of two, or a "
            f"radix of at most {len(DIGITS)}."
        )
    return letters


def require_bits(radix: int, what: str) -> None:
    if not is_in_bits(radix):
        raise InputError(f"{what} needs a radix that is a power of two, and this code has {radix}.")


def listing_order(solution: Solution) -> Ints:
    """Positions in `solution.symbols`, in the order in which its codewords are given out."""
    device = solution.device
    bins = device.bins
    if bins is None or not device.in_bin_order:
        return np.arange(solution.lengths.size)

    def place(symbol: Hashable) -> tuple[int, int]:
        index = bins.index_of(symbol)
        return (1, bins.words.index(symbol)) if index is None else (0, index)

    places = list(map(place, solution.symbols))
    return np.array(sorted(range(len(places)), key=places.__getitem__))


def canonical_codewords(lengths: Ints | Floats, radix: int = 2) -> list[str]:
    """The canonical codewords, aligned with `lengths`, which must meet Kraft's inequality.

    Shorter codewords come first in numerical order, and those of one length follow their positions.
    """
    base = len(checked_alphabet(radix))
    characters = lengths.astype(np.int64) * characters_per_digit(radix)
    sizes, counts = np.unique(characters, return_counts=True)
    shortest_first: list[str] = []
    next_number = 0
    previous_size = 0
    for size, count in zip(sizes.tolist(), counts.tolist(), strict=True):
        # Appending zeros to the first unused number keeps clear of every shorter codeword.
        next_number *= base ** (size - previous_size)
        shortest_first += _spelled(range(next_number, next_number + count), size, base)
        next_number += count
        previous_size = size
    order = np.argsort(characters, kind="stable")
    places = np.argsort(order).tolist()
    return [shortest_first[place] for place in places]


def _spelled(numbers: range, size: int, base: int) -> list[str]:
    if base == 2:  # many times quicker than NumPy's
        return list(map(f"{{:0{size}b}}".format, numbers))
    return [np.base_repr(number, base).lower().zfill(size) for number in numbers]


def is_prefix_free(codewords: list[str]) -> bool:
    return not any(longer.startswith(word) for word, longer in pairwise(sorted(codewords)))


def packet_of(codeword: str) -> bytes:
    """The codeword in whole bytes, first bit highest, padded with zeros."""
    size = (len(codeword) + 7) // 8
    return int(codeword.ljust(8 * size, "0"), 2).to_bytes(size, "big")
