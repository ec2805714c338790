"""A log's values as readings: numbers, which may be grouped into bins."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from agecode.formulations.device import Bins
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats
from agecode.measuring.raw_readings import MANY_VALUES
from agecode.reading.doubts.far_readings import FarReadings
from agecode.reading.numbers import DecimalQuestion, NumberReader, is_number, without_unit


class ReadingsColumn:
    """Reads a log's values as numbers, and groups them into any `bins`. `words` stay text."""

    def __init__(self, reader: NumberReader, bins: Bins | None, words: tuple[str, ...]) -> None:
        self.reader = replace(reader, are_readings=True, counts=False)
        self.bins = bins
        self.words = words
        self.far = FarReadings()

    def symbols(self, cells: Sequence[str], lines: Sequence[int]) -> Sequence[str]:
        """The cells' bins, or without bins the cells. Each must be a number or a word."""
        if not self.words:
            return self._symbols_of_numbers(cells, lines)
        symbols = list(cells)
        rows = [at for at, cell in enumerate(symbols) if cell not in self.words]
        if rows:
            named = self._symbols_of_numbers(
                [symbols[at] for at in rows], [lines[at] for at in rows]
            )
            for at, name in zip(rows, named, strict=True):
                symbols[at] = name
        return symbols

    def _symbols_of_numbers(self, cells: Sequence[str], lines: Sequence[int]) -> Sequence[str]:
        readings = self.reader.read([cells], lines.__getitem__)
        self.far.add(readings, cells, lines)
        if self.bins is None:
            return cells
        try:
            return self.bins.names(readings)
        except InputError:
            fault = f"bins of width {self.bins.width:g} are too fine for these readings."
            raise self.reader.place.error(fault) from None

    def binned(self, cells: list[str], readings: Floats) -> list[str]:
        """The symbols of cells whose `numbers` are these readings."""
        if self.bins is None:
            return cells
        is_word = np.isnan(readings)
        symbols = self.bins.names(np.where(is_word, 0, readings))
        for at in np.flatnonzero(is_word).tolist():
            symbols[at] = cells[at]
        return symbols

    def numbers(self, lines: Mapping[str, int], unit: str) -> dict[str, float] | None:
        """The number of each of these cells, which map to their lines. None unless all have one.

        Each of the `words` gives NaN. A `unit` after a number is no part of it.
        """
        cells = [cell for cell in lines if cell not in self.words]
        bare = [without_unit(cell, unit) for cell in cells]
        if not bare or not is_number(bare[0]):
            return None
        try:
            readings = self.reader.read([bare], lambda at: lines[cells[at]])
        except InputError as error:
            may_be_states = self.bins is None and len(cells) < MANY_VALUES
            is_asked = isinstance(error, DecimalQuestion) and not may_be_states
            if is_asked and all(map(is_number, bare)):
                raise
            return None
        return dict(zip(cells, readings.tolist(), strict=True)) | dict.fromkeys(self.words, np.nan)
