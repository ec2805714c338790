"""What a device needs beside its codewords: its sender, and how readings become symbols."""

import numbers
from collections.abc import Hashable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal, get_args

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints

Sender = Literal["blocking", "latest", "changes"]
SENDERS: tuple[Sender, ...] = get_args(Sender)  # the simplest first

MAX_PLACE = 1e14  # widths from zero; beyond that floats cannot tell bins apart
EDGE_ROUNDING = 1e-15  # in floats 0.3 / 0.1 is just under 3


def checked_sender(name: object) -> Sender:
    if not (isinstance(name, str) and name in SENDERS):
        raise InputError(f"The sender must be 'blocking', 'latest' or 'changes', not {name!r}.")
    return name


@dataclass(frozen=True)
class Bins:
    """Bin i holds the readings from i · `width` up to the next edge. Its lower edge is its symbol.

    With `ends`, the first and the last bin, a reading beyond them is clamped to the nearer one.
    """

    width: float
    ends: tuple[int, int] | None = None

    def indices(self, readings: Floats) -> Ints:
        with np.errstate(over="ignore"):
            places = readings / self.width
        if self.ends is not None:
            places = np.clip(places, self.ends[0] + 0.5, self.ends[1] + 0.5)
        if not np.abs(places).max(initial=0) < MAX_PLACE:
            raise InputError(f"Bins of width {self.width:g} are too fine for these readings.")
        return np.floor(places + EDGE_ROUNDING * np.abs(places)).astype(np.int64)

    def name(self, index: int) -> str:
        return f"{(index * Decimal(repr(self.width))).normalize():f}"

    def names(self, readings: Floats) -> list[str]:
        distinct, inverse = np.unique(self.indices(readings), return_inverse=True)
        names = list(map(self.name, distinct.tolist()))
        return list(map(names.__getitem__, inverse.tolist()))

    def index_of(self, symbol: Hashable) -> int | None:
        """That of the bin with this symbol, if there is one."""
        edge = as_reading(symbol)
        if edge is None or not abs(edge / self.width) < MAX_PLACE:
            return None
        index = round(edge / self.width)
        return index if self.name(index) == symbol else None

    def middle(self, index: Any) -> Any:
        return (index + 0.5) * self.width

    def symbol_of(self, value: Hashable) -> Hashable:
        """The bin that holds a reading. Any other value is its own symbol."""
        reading = as_reading(value)
        return value if reading is None else self.names(np.array([reading]))[0]


@dataclass(frozen=True)
class Device:
    sender: Sender = "blocking"
    bins: Bins | None = None

    @property
    def bin(self) -> float | None:
        return None if self.bins is None else self.bins.width


PLAIN = Device()  # the paper's


def as_reading(value: Any) -> float | None:
    """A finite number, or its text, as a float."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real | Decimal):
        return None
    try:
        # Through text, so that a float32 reads as it prints.
        reading = float(str(value).replace("_", " "))
    except ValueError:
        return None
    return reading if np.isfinite(reading) else None
