"""Numeric readings as symbols: each is named by the lower edge of its bin."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache

import numpy as np

from agecode.reading.numbers import NumberReader


class Bins:
    """A bin holds its lower edge, and edges are the multiples of `width`."""

    def __init__(self, width: float, reader: NumberReader) -> None:
        self.width = width
        self.reader = replace(reader, signed=True, counts=False)
        self._name = lru_cache(maxsize=2**16)(self._edge)

    def names(self, cells: Sequence[str], lines: Sequence[int]) -> list[str]:
        values = self.reader.read([cells], lines.__getitem__)
        self.reader = replace(self.reader, warns=False)
        with np.errstate(over="ignore"):
            places = values / self.width
        if not np.abs(places).max() < 1e14:
            raise self.reader.place.error(
                f"bins of width {self.width:g} are too fine for these readings."
            )
        # In floats 0.3 / 0.1 is just under 3.
        bins = np.floor(places + 1e-15 * np.abs(places)).astype(np.int64)
        return list(map(self._name, bins.tolist()))

    def _edge(self, index: int) -> str:
        return f"{(index * Decimal(repr(self.width))).normalize():f}"
