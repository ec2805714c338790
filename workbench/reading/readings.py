"""A log's values as readings: numbers, which may be grouped into bins."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agecode.formulations.device import Bins
from agecode.formulations.errors import AgecodeWarning, InputError
from agecode.formulations.numerics import Floats
from agecode.reading.numbers import NumberReader, is_number


class ReadingsColumn:
    """It warns of a guess at the decimal mark only once."""

    def __init__(self, reader: NumberReader, width: float | None) -> None:
        self.reader = replace(reader, are_readings=True, counts=False)
        self.bins = None if width is None else Bins(width)

    def symbols(self, cells: Sequence[str], lines: Sequence[int]) -> Sequence[str]:
        """The cells' bins, or without bins the cells. Each must be a number."""
        readings = self.reader.read([cells], lines.__getitem__)
        self.reader = replace(self.reader, warns=False)
        if self.bins is None:
            return cells
        try:
            return self.bins.names(readings)
        except InputError:
            fault = f"bins of width {self.bins.width:g} are too fine for these readings."
            raise self.reader.place.error(fault) from None

    def numbers(self, cells: list[str]) -> Floats | None:
        """None unless all are numbers, and can be read without a guess that nobody was told of."""
        if not is_number(cells[0]) and self.reader.warns:
            return None
        distinct = list(dict.fromkeys(cells))
        with warnings.catch_warnings():
            warnings.simplefilter("error", AgecodeWarning)
            try:
                readings = self.reader.read([distinct], lambda at: 0)
            except (InputError, AgecodeWarning):
                return None
        reading_of = dict(zip(distinct, readings.tolist(), strict=True))
        return np.fromiter(map(reading_of.__getitem__, cells), float, len(cells))
