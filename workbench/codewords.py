"""Canonical prefix codewords from integer lengths."""

from itertools import pairwise

import numpy as np

from agecode.formulations.numerics import Floats, Ints


def canonical_codewords(lengths: Ints | Floats) -> list[str]:
    """Strings of 0 and 1, aligned with `lengths`, which must meet Kraft's inequality.

    Shorter codewords come first in binary order, and those of one length follow their positions.
    """
    whole = lengths.astype(np.int64)
    order = np.argsort(whole, kind="stable")
    ascending = whole[order]
    starts = [0, *(np.flatnonzero(np.diff(ascending)) + 1).tolist(), whole.size]
    words: list[str] = []
    code = previous = 0
    for start, stop in pairwise(starts):
        length = int(ascending[start])
        code <<= length - previous
        words += map(f"{{:0{length}b}}".format, range(code, code + stop - start))
        code, previous = code + stop - start, length
    return list(map(words.__getitem__, np.argsort(order).tolist()))


def is_prefix_free(codewords: list[str]) -> bool:
    return not any(longer.startswith(word) for word, longer in pairwise(sorted(codewords)))


def packet_of(codeword: str) -> bytes:
    """The codeword in whole bytes, first bit highest, padded with zeros."""
    size = (len(codeword) + 7) // 8
    return int(codeword.ljust(8 * size, "0"), 2).to_bytes(size, "big")
