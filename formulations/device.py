"""What a device needs beside its codewords: its sender, and how readings become symbols."""

import numbers
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints

SenderName = Literal["blocking", "latest", "changes"]
SENDERS: tuple[SenderName, ...] = get_args(SenderName)  # the simplest first
SETTINGS = ("repeats", "heartbeat", "deadband")  # those of the sender "changes"

MAX_PLACE = 1e14  # widths from zero; beyond that floats cannot tell bins apart
EDGE_ROUNDING = 1e-15  # in floats 0.3 / 0.1 is just under 3


def checked_sender(name: object) -> SenderName:
    if not (isinstance(name, str) and name in SENDERS):
        raise InputError(f"The sender must be 'blocking', 'latest' or 'changes', not {name!r}.")
    return name


@dataclass(frozen=True)
class Bins:
    """Ranges of readings. Bin i starts at `offset` + i · `width`, and that edge is its symbol.

    With `ends`, the first and the last bin, a reading beyond them is clamped to the nearer one.
    `words` are symbols beside the bins, such as "unavailable" from a dead sensor.
    """

    width: float
    ends: tuple[int, int] | None = None
    offset: float = 0.0
    words: tuple[str, ...] = ()

    def indices(self, readings: Floats) -> Ints:
        with np.errstate(over="ignore"):
            places = (readings - self.offset) / self.width
        if self.ends is not None:
            places = np.clip(places, self.ends[0] + 0.5, self.ends[1] + 0.5)
        if not np.abs(places).max(initial=0) < MAX_PLACE:
            raise InputError(f"Bins of width {self.width:g} are too fine for these readings.")
        return np.floor(places + EDGE_ROUNDING * np.abs(places)).astype(np.int64)

    def edge(self, index: int) -> Decimal:
        """The lower edge of a bin, exactly."""
        return index * as_decimal(self.width) + as_decimal(self.offset)

    def name(self, index: int) -> str:
        return f"{self.edge(index).normalize():f}"

    def names(self, readings: Floats) -> list[str]:
        distinct, inverse = np.unique(self.indices(readings), return_inverse=True)
        names = list(map(self.name, distinct.tolist()))
        return list(map(names.__getitem__, inverse.tolist()))

    def index_of(self, symbol: Hashable) -> int | None:
        """The index of the bin with this symbol, if there is one."""
        edge = as_reading(symbol)
        if edge is None or not abs(edge / self.width) < MAX_PLACE:
            return None
        index = round((edge - self.offset) / self.width)
        return index if self.name(index) == symbol else None

    def middle(self, index: Any) -> Any:
        return (index + 0.5) * self.width + self.offset

    def symbol_of(self, value: Hashable) -> Hashable:
        """The bin that holds a reading. Any other value is its own symbol."""
        reading = as_reading(value)
        return value if reading is None else self.names(np.array([reading]))[0]

    @property
    def extent(self) -> str:
        """The range of clamped bins, for a report."""
        assert self.ends is not None
        first, last = self.ends
        return f"{self.name(first)} to {self.name(last + 1)}"


@dataclass(frozen=True)
class Device:
    """A sender's name and settings, and the bins, as a saved file holds them.

    `in_bin_order` lists the codewords from the lowest bin to the highest, and not by how often
    they are sent. A codeword of fixed length is then the number of its bin.
    """

    sender: SenderName = "blocking"
    bins: Bins | None = None
    repeats: int = 0
    heartbeat: float | None = None
    deadband: float = 0.0
    in_bin_order: bool = False

    @property
    def bin(self) -> float | None:
        return None if self.bins is None else self.bins.width

    @property
    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in SETTINGS}

    @property
    def has_settings(self) -> bool:
        return any(self.settings.values())

    def reading_of(self, symbol: Hashable) -> float | None:
        """The number that a symbol stands for: the middle of its bin, or else its own value."""
        if self.bins is None:
            return as_reading(symbol)
        index = self.bins.index_of(symbol)
        return None if index is None else float(self.bins.middle(index))


PLAIN = Device()  # the paper's


class HasDevice:
    """Shows the settings of an object's `device` as attributes of its own."""

    if TYPE_CHECKING:

        @property
        def device(self) -> Device: ...

    @property
    def sender(self) -> SenderName:
        return self.device.sender

    @property
    def bin(self) -> float | None:
        return self.device.bin

    @property
    def repeats(self) -> int:
        return self.device.repeats

    @property
    def heartbeat(self) -> float | None:
        return self.device.heartbeat

    @property
    def deadband(self) -> float:
        return self.device.deadband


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


def as_decimal(number: float) -> Decimal:
    """A float as the shortest decimal that reads back as it."""
    return Decimal(repr(float(number)))


def words_among(values: Iterable[Hashable]) -> tuple[str, ...]:
    """The values that are text and no number. One such as "20,5" is a mistyped reading."""
    texts = (value for value in values if isinstance(value, str) and as_reading(value) is None)
    return tuple(text for text in texts if not re.fullmatch(r"[-+−]?[\d.,' ]*\d", text))
