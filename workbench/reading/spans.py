"""Cells that stay where they lie in a passage's bytes, until one is wanted as a string.

Building a string for every cell costs more than all else that a large file needs.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import overload

import numpy as np
from numpy.typing import NDArray

from agecode.formulations.numerics import Floats, Ints

WORD = 8  # bytes that are handled as one number
_Words = NDArray[np.uint64]
_LAST_BYTES = np.array([2**64 - 2 ** (64 - 8 * count) for count in range(WORD + 1)], np.uint64)
_HASHED_BYTES = 128
_SLOT_BITS = 18
_MIXER = 0x9E3779B97F4A7C15


def encoded(text: str) -> bytes:
    """UTF-8 after one word of padding, so that a whole word ends wherever a cell does."""
    return bytes(WORD) + text.encode(errors="surrogatepass")


class Spans(Sequence[str]):
    """Each cell is the `lengths` bytes before `ends`, and some byte follows it in `data`."""

    def __init__(self, data: bytes, ends: Ints, lengths: Ints) -> None:
        self.data, self.ends, self.lengths = data, ends, lengths
        self.bytes = np.frombuffer(data, np.uint8)

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Spans":
        if isinstance(cells, Spans):
            return cells
        data = encoded("\n".join([*cells, ""]))
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
        if ends.size > len(cells):  # some cell spans lines
            sizes = [len(encoded(cell)) - WORD + 1 for cell in cells]
            ends = np.cumsum(sizes) + WORD - 1
        return cls(data, ends, np.diff(ends, prepend=WORD - 1) - 1)

    def __len__(self) -> int:
        return self.ends.size

    @overload
    def __getitem__(self, at: int) -> str: ...
    @overload
    def __getitem__(self, at: slice) -> "Spans": ...
    def __getitem__(self, at: int | slice) -> "str | Spans":
        if isinstance(at, slice):
            return Spans(self.data, self.ends[at], self.lengths[at])
        end = self.ends[at]
        return self.data[end - self.lengths[at] : end].decode(errors="surrogatepass")

    def __iter__(self) -> Iterator[str]:
        cells = self.joined().split("\n")[:-1]
        return iter(cells) if len(cells) == len(self) else super().__iter__()

    def __contains__(self, cell: object) -> bool:
        if not isinstance(cell, str):
            return False
        wanted = encoded(cell)[WORD:]
        if wanted[:1] not in self.data:
            return False
        rows = np.flatnonzero(self.lengths == len(wanted))
        for back, byte in enumerate(reversed(wanted), 1):
            rows = rows[self.bytes[self.ends[rows] - back] == byte]
        return bool(rows.size)

    def joined(self) -> str:
        """The cells, each followed by a line feed."""
        runs = np.empty(2 * len(self), np.int64)
        runs[1::2] = self.lengths + 1
        runs[::2] = np.diff(self.ends, prepend=-1) - runs[1::2]
        wanted = np.repeat(np.tile([False, True], len(self)), runs)
        text = self.bytes[: wanted.size][wanted]
        text[np.cumsum(runs[1::2]) - 1] = ord("\n")
        return str(text.data, errors="surrogatepass")

    def all_end_visibly(self) -> bool:
        """Whether each cell ends in a visible ASCII character, which shows that none is blank."""
        return bool(self.lengths.all() and (self.bytes[self.ends - 1].view(np.int8) > 32).all())

    def hashes(self) -> _Words:
        """Equal cells get equal numbers, in whichever passage they lie."""
        hashes = self.lengths.astype(np.uint64)
        for back in range(0, min(self.lengths.max(initial=0), _HASHED_BYTES), WORD):
            words = self._words(back)
            words *= np.uint64(_MIXER * (2 * back + 1) % 2**64)
            hashes += words ^ (words >> np.uint64(29))
        return hashes

    def counts(self) -> Mapping[str, int]:
        """How often each cell occurs, in the order in which they first do."""
        if not 0 < self.lengths.max(initial=0) <= _HASHED_BYTES:
            return Counter(self)
        slots = (self.hashes() * np.uint64(_MIXER) >> np.uint64(64 - _SLOT_BITS)).view(np.int64)
        firsts = np.full(2**_SLOT_BITS, len(self), np.int32)
        np.minimum.at(firsts, slots, np.arange(len(self), dtype=np.int32))
        leaders = firsts[slots].astype(np.int64)
        compared = (self.lengths, *map(self._words, range(0, self.lengths.max(), WORD)))
        counts = np.bincount(leaders)
        distinct = np.flatnonzero(counts)
        if any((each[leaders] != each).any() for each in compared):  # two cells share a slot
            return Counter(self)
        cells = Spans(self.data, self.ends[distinct], self.lengths[distinct])
        return dict(zip(cells, counts[distinct].tolist(), strict=True))

    @cached_property
    def whole_numbers(self) -> Floats | None:
        """The cells' values, if each is one to eight digits and nothing else."""
        if not len(self) or self.lengths.min() < 1 or self.lengths.max() > WORD:
            return None
        digits = self._words()
        digits ^= _LAST_BYTES[self.lengths] & np.uint64(0x3030303030303030)
        if digits.astype("<u8", copy=False).view(np.uint8).max() > 9:
            return None
        # Neighbours merge into numbers of two digits, then four, then eight.
        for bits, kept in ((8, 0x00FF00FF00FF00FF), (16, 0x0000FFFF0000FFFF), (32, 0xFFFFFFFF)):
            digits *= np.uint64((10 ** (bits // 8) << bits) + 1)
            digits >>= np.uint64(bits)
            digits &= np.uint64(kept)
        return digits.view(np.int64).astype(np.float64)

    @cached_property
    def numbers(self) -> Floats | None:
        if self.whole_numbers is not None:
            return self.whole_numbers
        text = self.joined()
        cells = text.split("\n")[:-1]
        return _floats(cells, text) if len(cells) == len(self) else None

    def _words(self, back: int = 0) -> _Words:
        """The word that ends `back` bytes before each cell does, with zeros outside the cell."""
        at_each_byte = np.ndarray(len(self.data) - WORD + 1, "<u8", self.data, strides=(1,))
        words: _Words = at_each_byte[self.ends - (WORD + back)]  # a negative index is masked below
        words &= _LAST_BYTES.take(self.lengths - back, mode="clip")
        return words


def plain_numbers(cells: Sequence[str]) -> Floats | None:
    """The cells' values, if each has only digits, a point, signs and an exponent."""
    return cells.numbers if isinstance(cells, Spans) else _floats(cells, "".join(cells))


def _floats(cells: Sequence[str], text: str) -> Floats | None:
    if not text.isascii() or text.encode().translate(None, b"0123456789.eE+- \n"):
        return None
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None
