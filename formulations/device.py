"""What a device needs beside its codewords: its sender, and how readings become symbols."""

import numbers
import re
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from agecode.formulations import escape
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints, Mask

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

    `ends` are the first and the last bin. A reading beyond them is clamped to the nearer one,
    unless it `escapes`: then it keeps its own bin, or if it is far it is the middle of one.
    `words` are symbols beside the bins, such as "unavailable" from a dead sensor.
    """

    width: float
    ends: tuple[int, int] | None = None
    offset: float = 0.0
    words: tuple[str, ...] = ()
    escapes: bool = False

    @property
    def clamps(self) -> bool:
        return self.ends is not None and not self.escapes

    def clamped(self, further: int = 0) -> "Bins":
        """These bins, and so many more at each end, without the escape."""
        ends = self.ends and (self.ends[0] - further, self.ends[1] + further)
        return replace(self, ends=ends, escapes=False)

    def indices(self, readings: Floats) -> Ints:
        if self.escapes:
            indices = self.clamped(escape.REACH + 1).indices(readings)
            is_far = self.bins_beyond(indices) > escape.REACH
            indices[is_far] = escape.far_indices(readings[is_far], self.unit_power)
            return indices
        with np.errstate(over="ignore"):
            places = (readings - self.offset) / self.width
        if self.ends is not None:
            places = np.clip(places, self.ends[0] + 0.5, self.ends[1] + 0.5)
        if not np.abs(places).max(initial=0) < MAX_PLACE:
            raise InputError(f"Bins of width {self.width:g} are too fine for these readings.")
        return np.floor(places + EDGE_ROUNDING * np.abs(places)).astype(np.int64)

    def bins_beyond(self, indices: Any) -> Any:
        """How many bins each of these lies beyond the nearer end. It is 0 within the ends."""
        assert self.ends is not None
        return np.abs(indices - np.clip(indices, *self.ends))

    def are_beyond(self, readings: Floats) -> Mask:
        """Which readings lie beyond the ends. NaN, which stands for a word, does not."""
        is_number = ~np.isnan(readings)
        indices = self.clamped(further=1).indices(np.where(is_number, readings, 0))
        return np.asarray(is_number & (self.bins_beyond(indices) > 0))

    @property
    def unit_power(self) -> int:
        return escape.unit_power(self.width)

    def end_of(self, index: int) -> int | None:
        """The end whose codeword an escape to this bin follows. None if it needs no escape."""
        if not (self.escapes and self.ends):
            return None
        first, last = self.ends
        if abs(index) >= escape.FIRST_FAR:
            return last if self.middle(index) > self.middle(first) else first
        if index <= first:
            return first
        return last if index >= last else None

    def escape_of(self, index: int) -> str:
        """The bits that lead from an end to this bin."""
        if abs(index) >= escape.FIRST_FAR:
            return escape.far_bits(float(self.middle(index)), self.unit_power)
        return escape.count_bits(int(self.bins_beyond(index)))

    def index_after(self, end: int, bits: str) -> int:
        """The bin to which these bits, a whole escape, lead from an end."""
        assert self.ends is not None
        if "1" not in bits[: escape.ZEROS]:
            reading = escape.far_reading_in(bits, self.unit_power)
            return int(escape.far_indices(np.array([reading]), self.unit_power)[0])
        count = int(bits, 2) - 1
        return end - count if end == self.ends[0] else end + count

    def edge(self, index: int) -> Decimal:
        """The lower edge of a bin, exactly."""
        if abs(index) >= escape.FIRST_FAR:
            return as_decimal(self.middle(index)) - as_decimal(self.width) / 2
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
        is_far = np.abs(index) >= escape.FIRST_FAR if self.escapes else np.False_
        if not is_far.any():
            return (index + 0.5) * self.width + self.offset
        far = escape.far_readings(np.where(is_far, index, escape.FIRST_FAR), self.unit_power)
        return np.where(is_far, far, self.middle(np.where(is_far, 0, index)))

    def index_holding(self, value: Any) -> int | None:
        """The index of the bin that holds a value. None if that is no finite reading."""
        reading = as_reading(value)
        if reading is None:
            return None
        index = int(self.indices(np.array([reading]))[0])
        if abs(index) >= escape.FIRST_FAR and isinstance(value, np.floating):
            return int(self.indices(np.array([value], float))[0])  # its text may be bins away
        return index

    def word_for(self, number: float) -> str | None:
        """The word that spells NaN or an infinity, as "nan" and "-Inf" do, if there is one."""
        for word in self.words:
            with suppress(ValueError):
                if str(float(word)) == str(float(number)):
                    return word
        return None

    def symbol_of(self, value: Hashable) -> Hashable:
        """The bin that holds a reading, or the word for NaN. Any other value is its own symbol."""
        if isinstance(value, float | np.floating) and not np.isfinite(value):
            return self.word_for(float(value)) or value
        index = self.index_holding(value)
        return value if index is None else self.name(index)

    @property
    def extent(self) -> str:
        """The range from the first bin to the last, for a report."""
        assert self.ends is not None
        first, last = self.ends
        return f"{self.name(first)} to {self.name(last + 1)}"


@dataclass(frozen=True)
class Device:
    """A sender's name and settings, and the bins, as a saved file holds them.

    `in_bin_order` lists the codewords from the lowest bin to the highest, and not by how often
    they are sent. A codeword of fixed length is then the number of its bin.
    `max_airtime` is the share of the time that it may be on air, if it was tuned to a limit.
    """

    sender: SenderName = "blocking"
    bins: Bins | None = None
    repeats: int = 0
    heartbeat: float | None = None
    deadband: float = 0.0
    in_bin_order: bool = False
    max_airtime: float | None = None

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
