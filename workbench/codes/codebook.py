"""A prefix code that encodes and decodes."""

import os
from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

from bitarray import bitarray, decodetree, frozenbitarray

from agecode.codes import escapes
from agecode.codes.codewords import (
    canonical_codewords,
    characters_per_digit,
    checked_alphabet,
    is_in_bits,
    is_prefix_free,
    listing_order,
    packet_of,
    require_bits,
)
from agecode.formulations import escape
from agecode.formulations.device import PLAIN, Device, HasDevice
from agecode.formulations.errors import InputError
from agecode.formulations.link import OPTIONS
from agecode.formulations.symbols import EMPTY, Lookalikes
from agecode.solvers.solution import Solution
from agecode.storage import saved
from agecode.storage.upgrades import upgraded

_MAX_TREE_DEPTH = 256  # bitarray's decoder takes no longer codewords


class Codebook(HasDevice):
    """Symbols and their codewords. Get one from `Solution.codebook` or `Codebook.load`.

    `encode` and `decode` work on a stream of bits, `to_packet` and `from_packet` on one value in
    whole bytes. `value in book` says whether a value has a codeword. A code that was saved with
    bins takes raw readings as well, and gives back a bin's symbol, which is its lower edge.
    Unless it clamps, a code from `tune` carries any finite reading, to within half a bin.

    Parameters
    ----------
    codewords : mapping
        For each symbol, a string of 0 and 1.
    radix : int, default 2
        If it is no power of two, codewords are strings of the digits 0 to 9 and a to z instead.
        `encode` then gives such a string, and there are no packets.

    Attributes
    ----------
    sender, bin
        The sender that the code was made for, and the width of its bins or None.
    repeats, heartbeat, deadband
        The sender's settings, as in `replay`. Without them they are 0, None and 0.

    Raises
    ------
    InputError
        If one codeword begins another, so that bits could not be decoded.

    Examples
    --------
    >>> import agecode as ac
    >>> book = ac.Codebook({"ok": "0", "warm": "10", "alarm": "11"})
    >>> book.encode(["alarm", "ok"]).to01(), book.decode("110")
    ('110', ['alarm', 'ok'])
    >>> book.to_packet("alarm").hex(), book.from_packet(bytes([0xC0])), book.to_packet("hot")
    ('c0', 'alarm', None)
    """

    device: Device

    def __init__(self, codewords: Mapping[Hashable, str], *, radix: int = 2) -> None:
        self.radix: int = OPTIONS["radix"].check("The radix", radix)
        letters = checked_alphabet(self.radix)
        size = characters_per_digit(self.radix)
        self._codewords = dict(codewords)
        self.device = PLAIN
        self._origin: Solution | dict[str, Any] | None = None
        words = list(self._codewords.values())
        if not words or not all(isinstance(w, str) and w and not w.strip(letters) for w in words):
            digits = "0 and 1" if letters == "01" else f"the digits 0 to {letters[-1]}"
            raise InputError(f"A codebook needs codewords, each a string of {digits}.")
        if any(len(word) % size for word in words):
            raise InputError(
                f"With a radix of {radix}, each codeword has a multiple of {size} bits."
            )
        if not is_prefix_free(words):
            raise InputError("One codeword begins another, so the code cannot be decoded.")

    @classmethod
    def of(cls, solution: Solution) -> "Codebook":
        """The canonical code with a solution's lengths."""
        if not solution.problem.integer:
            raise InputError(
                "Real lengths have no codewords. Solve the problem with integer=True (--integer)."
            )
        radix = solution.problem.radix
        order = listing_order(solution)
        symbols = map(solution.symbols.__getitem__, order.tolist())
        words = canonical_codewords(solution.lengths[order], radix)
        book = cls(dict(zip(symbols, words, strict=True)), radix=radix)
        book._origin = solution
        book.device = solution.device
        return book

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Codebook":
        """The codebook in a JSON file from `save` or from `agecode solve --integer --output`."""
        stored = saved.load_as_stored(path)
        record = upgraded(stored)
        book = cls(saved.codewords_of(record, path), radix=record["radix"])
        book._origin = stored  # so that `save` keeps its checksum
        book.device = saved.device_of(record)
        return book

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON, which `load` reads, or a CSV table, by the name's ending."""
        if isinstance(self._origin, Solution):
            saved.save(saved.solution_record(self._origin), path)
        else:
            saved.save(self._origin or saved.code_record(self._codewords, self.radix), path)

    @property
    def codewords(self) -> Mapping[Hashable, str]:
        return MappingProxyType(self._codewords)

    @property
    def symbols(self) -> tuple[Hashable, ...]:
        return tuple(self._codewords)

    def _symbol_of(self, value: Any) -> Any:
        bins = self.device.bins
        is_symbol = isinstance(value, str) and value in self._codewords
        return value if bins is None or is_symbol else bins.symbol_of(value)

    @cached_property
    def _ends(self) -> dict[Hashable, int]:
        """The symbols whose codewords an escape follows, with the indices of their bins."""
        bins = self.device.bins
        if bins is None or bins.ends is None or not bins.escapes:
            return {}
        return {bins.name(end): end for end in bins.ends}

    def _word_of(self, value: Any) -> str | None:
        """All that is sent for a value: its codeword and any escape. None if it has no codeword."""
        bins = self.device.bins
        if bins is not None and bins.escapes:
            index = bins.index_of(value) if isinstance(value, str) else None
            if index is None or bins.bins_beyond(index) > escape.REACH:
                index = bins.index_holding(value)
            if index is not None and (end := bins.end_of(index)) is not None:
                word = self._codewords.get(bins.name(end))
                return word and word + escapes.written(bins, index, self.radix)
        return self._codewords.get(self._symbol_of(value))

    def encode(self, symbols: Iterable[Hashable]) -> Any:
        """The codewords of `symbols`, one after another: a bitarray, or a string of digits."""
        if not isinstance(symbols, Iterable):
            raise InputError(f"encode takes a list of symbols, such as [{symbols!r}].")
        if self._ends:
            return self._encode_with_escapes(list(symbols))
        if self.bin is not None:
            symbols = map(self._symbol_of, symbols)
        symbols = list(symbols) if isinstance(symbols, Iterator) else symbols
        bits = bitarray(endian="big")
        try:
            if not is_in_bits(self.radix):
                return "".join(map(self._codewords.__getitem__, symbols))
            bits.encode(self._code, symbols)
        except (ValueError, TypeError, KeyError):
            raise self._unknown_symbol(symbols) from None
        return bits

    def _encode_with_escapes(self, values: list[Hashable]) -> bitarray | str:
        try:
            text = "".join(map(self._word_of, values))  # type: ignore[arg-type]
        except TypeError:  # one of them has no codeword
            raise self._unknown_symbol(values) from None
        return bitarray(text, endian="big") if is_in_bits(self.radix) else text

    def decode(self, bits: bitarray | str) -> list[Hashable]:
        """The symbols in `bits`, which must be whole codewords."""
        if not is_in_bits(self.radix):
            if not isinstance(bits, str):
                raise InputError(f"With a radix of {self.radix}, decode takes a string of digits.")
            return self._decode_slowly(bits)
        if not isinstance(bits, bitarray):
            bits = _as_bits(bits)
        if self._tree is not None and not self._ends:
            try:
                return list(bits.decode(self._tree))
            except ValueError:
                pass  # the slow decoder finds the position
        return self._decode_slowly(bits.to01())

    def to_packet(self, symbol: Hashable) -> bytes | None:
        """One value as whole bytes: its codeword, first bit highest, padded with zeros.

        A value without a codeword gives the packet of the empty codeword if the code has one, and
        otherwise None: nothing is sent for it.
        """
        require_bits(self.radix, "A packet")
        if not isinstance(symbol, Hashable):
            raise InputError(f"to_packet takes one symbol, not a {type(symbol).__name__}.")
        word = self._word_of(symbol if symbol in self else EMPTY)
        return None if word is None else packet_of(word)

    def from_packet(self, data: bytes | bytearray | memoryview) -> Hashable:
        """The symbol in a packet. Raises InputError for bytes that `to_packet` would not give."""
        require_bits(self.radix, "A packet")
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(f"from_packet takes bytes, not a {type(data).__name__}.")
        packet = bytes(data)
        if packet in self._symbol_of_packet:
            return self._symbol_of_packet[packet]
        bits = "".join(f"{byte:08b}" for byte in packet)
        try:
            symbol, length = self._symbol_at(bits, 0)
        except EOFError:
            fault = "there are too few, and they end before the codeword does"
        except ValueError:
            fault = "they begin with no codeword"
        else:
            own = packet_of(bits[:length])
            if own == packet:
                return symbol
            fault = f"the padding after the codeword of {symbol!r} is not zero"
            if len(own) < len(packet):
                fault = f"there are too many, {len(packet)} where {symbol!r} takes {len(own)}"
        raise InputError(f"These bytes are no packet of this code: {fault}.")

    @property
    def _unit(self) -> str:
        return "bits" if is_in_bits(self.radix) else "digits"

    @cached_property
    def _symbol_of_packet(self) -> dict[bytes, Hashable]:
        pairs = self._codewords.items()
        return {packet_of(word): symbol for symbol, word in pairs if symbol not in self._ends}

    @cached_property
    def _code(self) -> dict[Any, bitarray]:
        return {symbol: frozenbitarray(word) for symbol, word in self._codewords.items()}

    @cached_property
    def _tree(self) -> decodetree | None:
        deep = max(map(len, self._codewords.values())) > _MAX_TREE_DEPTH
        return None if deep else decodetree(self._code)

    @cached_property
    def _in_order(self) -> tuple[list[str], list[Hashable], int]:
        """The codewords sorted, their symbols, and the length of the longest."""
        symbol_of = {word: symbol for symbol, word in self._codewords.items()}
        words = sorted(symbol_of)
        return words, [symbol_of[word] for word in words], max(map(len, words))

    def _symbol_at(self, bits: str, at: int) -> tuple[Hashable, int]:
        """The symbol that starts here, and where it ends. EOFError or ValueError if none does.

        Only the last codeword that is not above some bits can begin them.
        """
        words, symbols, longest = self._in_order
        ahead = bits[at : at + longest]
        place = bisect_right(words, ahead) - 1
        if not ahead.startswith(words[place]):
            raise EOFError if any(word.startswith(ahead) for word in words) else ValueError
        symbol = symbols[place]
        at += len(words[place])
        bins = self.device.bins
        if bins is None or symbol not in self._ends:
            return symbol, at
        ahead = bits[at : at + escapes.padded_length(escape.LONGEST, self.radix)]
        index, taken = escapes.read(bins, self._ends[symbol], ahead, self.radix)
        return bins.name(index), at + taken

    def _decode_slowly(self, bits: str) -> list[Hashable]:
        symbols: list[Hashable] = []
        at = 0
        while at < len(bits):
            try:
                symbol, at = self._symbol_at(bits, at)
            except (EOFError, ValueError) as error:
                is_cut = isinstance(error, EOFError)
                fault = "end inside the codeword that starts" if is_cut else "match no codeword"
                raise InputError(
                    f"The {self._unit} {fault} at position {at}, after {len(symbols):,} whole "
                    "symbols."
                ) from None
            symbols.append(symbol)
        return symbols

    def _unknown_symbol(self, symbols: Iterable[Any]) -> InputError:
        at, symbol = next(pair for pair in enumerate(symbols) if pair[1] not in self)
        remedy = "Send agecode.EMPTY in its place." if EMPTY in self else "It is not sent."
        return InputError(f"The symbol {symbol!r} at position {at} has no codeword. {remedy}")

    def __contains__(self, symbol: Any) -> bool:
        try:
            if self._word_of(symbol) is not None:
                return True
        except TypeError:
            return False
        self._lookalikes.check(self._symbol_of(symbol))
        return False

    @cached_property
    def _lookalikes(self) -> Lookalikes:
        return Lookalikes(self._codewords)

    def __len__(self) -> int:
        return len(self._codewords)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Codebook):
            return False
        return self.radix == other.radix and self._codewords == other._codewords

    def __getstate__(self) -> dict[str, Any]:
        origin = self._origin
        if isinstance(origin, Solution) and origin.problem.has_own_terms:
            origin = saved.solution_record(origin)  # a lambda does not pickle
        state = {"_codewords": self._codewords, "_origin": origin, "radix": self.radix}
        return state | {"device": self.device}

    def __repr__(self) -> str:
        lengths = list(map(len, self._codewords.values()))
        return f"Codebook({len(self):,} codewords of {min(lengths)} to {max(lengths)} {self._unit})"


def _as_bits(bits: Any) -> bitarray:
    try:
        if not isinstance(bits, int | bytes | bytearray | None):
            return bitarray(bits)
    except (TypeError, ValueError):
        pass
    raise InputError(
        "decode takes a bitarray or a string of 0 and 1. For the bytes of one value, use "
        "from_packet."
    )
