"""The C header's functions from a reading to its symbol, and back."""

import math
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

from agecode.codes import c_readings_text as text
from agecode.codes.c_text import AVR_DOUBLE, Names, Part, least_bytes, rows, signed_type
from agecode.formulations import escape
from agecode.formulations.device import EDGE_ROUNDING, Bins, Device, as_decimal
from agecode.formulations.symbols import EMPTY

_WHOLE = re.compile(r"\s*([-+]?\d{1,18})(\.0*)?\s*", re.ASCII)
_FLOAT_MARGIN = 2e-7  # as EDGE_ROUNDING, where a double has 32 bits
_FLOAT_WHOLE = 2**24  # a float of 32 bits holds every whole number up to this
_FLOAT_SPACING = 2**-23  # between two such floats, at most, as a share of them
_FLOAT_SCALE = 10**10  # it holds every power of ten up to this
_EXACT_EDGE = 10**14  # beyond that, Python's margin for rounding could move a whole reading


@dataclass(frozen=True)
class _Edges:
    """The edges of `count` bins as whole numbers: edge i is (`lowest` + i · `step`) / `scale`."""

    lowest: int
    step: int
    scale: int
    count: int

    @classmethod
    def of(cls, bins: Bins, first: int, last: int) -> "_Edges":
        lowest = bins.edge(first).normalize()
        width = as_decimal(bins.width).normalize()
        places = max(0, *(-int(each.as_tuple().exponent) for each in (lowest, width)))
        scale = 10**places
        return cls(int(lowest * scale), int(width * scale), scale, last - first + 1)

    @property
    def highest(self) -> int:
        return self.lowest + self.count * self.step

    @property
    def largest(self) -> int:
        return max(abs(self.lowest), abs(self.highest))

    @property
    def suit_floats(self) -> bool:
        """Whether no two numbers with the edges' decimals are the same float of 32 bits."""
        return self.largest < _FLOAT_WHOLE // 2 and self.scale <= _FLOAT_SCALE


def is_in_bin_order(symbols: list[Hashable], bins: Bins | None) -> bool:
    """Whether the symbols are every bin between the ends from the lowest up, then its words."""
    if bins is None or bins.ends is None:
        return False
    first, last = bins.ends
    if len(symbols) != last - first + 1 + len(bins.words):
        return False
    return symbols == [*map(bins.name, range(first, last + 1)), *bins.words]


def to_symbols(symbols: list[Hashable], bins: Bins | None, names: Names) -> Iterator[Part]:
    """The C function `of_value` where symbols are whole numbers, and with bins `of_reading` too."""
    if bins is None:
        if values := _whole_values(symbols):
            lookup, tables = _lookup(values, len(symbols), names | text.OF_VALUE)
            yield Part(lookup, ["of_value"], tables)
        return
    indices = map(bins.index_of, symbols)
    symbol_at = {index: at for at, index in enumerate(indices) if index is not None}
    if not symbol_at:
        return
    first, last = bins.ends or (min(symbol_at), max(symbol_at))
    edges = _Edges.of(bins, first, last)
    names = names | {"count": str(edges.count), "bin_type": signed_type(edges.count + 1)}
    if is_in_bin_order(symbols, bins):
        of_bin = text.BIN_AS_SYMBOL.substitute(names)
        tables = []
    else:
        from_first = {index - first: symbol_at[index] for index in sorted(symbol_at)}
        of_bin, tables = _lookup(from_first, len(symbols), names | text.OF_BIN)
    beyond = text.UNCLAMPED
    if bins.ends:
        beyond = text.ESCAPING if bins.escapes else text.CLAMPED
    of_reading = _of_reading(bins, first, edges, names | {"words": _not_finite(bins, symbols)})
    reach = escape.REACH if bins.escapes else 0
    of_value, notes = _of_whole_reading(_Edges.of(bins, first - reach, last + reach), bins, names)
    too_fine = []
    if edges.largest / edges.scale * _FLOAT_SPACING > bins.width / 2:
        too_fine = ["of_reading", "offer_reading"]
        notes.append(f"For whole readings in the bins, {names['name']}_of_value is exact.")
    functions = "".join([of_bin, beyond.substitute(names), of_reading, of_value])
    yield Part(functions, ["of_reading", "of_value"], tables, notes[:1], too_fine)


def _not_finite(bins: Bins, symbols: list[Hashable]) -> str:
    """The C lines that give NaN and the infinities the words that spell them."""
    words = {test: bins.word_for(float(number)) for number, test in text.NOT_FINITE.items()}
    sent = {test: symbols.index(word) for test, word in words.items() if word and word in symbols}
    return "".join(f"\n    if ({test}) return {symbol};" for test, symbol in sent.items())


def _of_reading(bins: Bins, first: int, edges: _Edges, names: Names) -> str:
    edge = by_edges = ""
    if edges.suit_floats:
        edge = text.EDGE.substitute(names, **vars(edges))
        check = text.ESCAPING_BY_EDGES if bins.escapes else text.BY_EDGES
        by_edges = check.substitute(names, limit=repr(_FLOAT_WHOLE / 2 / edges.scale))
    needs_margin = not (edges.suit_floats or bins.offset)  # an offset keeps readings off the edges
    function = text.ESCAPING_OF_READING if bins.escapes else text.OF_READING
    return edge + function.substitute(
        names,
        width=repr(bins.width),
        shifted=f"(reading - ({bins.offset!r}))" if bins.offset else "reading",
        first=first,
        margin=EDGE_ROUNDING,
        float_margin=_FLOAT_MARGIN if needs_margin else 0,
        by_edges=by_edges,
    )


def _of_whole_reading(edges: _Edges, bins: Bins, names: Names) -> tuple[str, list[str]]:
    """The C function `of_value` with bins, and a note on it. It is exact on every chip."""
    if edges.largest < _EXACT_EDGE and edges.scale < _EXACT_EDGE:
        least = math.ceil(edges.lowest / edges.scale)
        template = text.ESCAPING_OF_VALUE if bins.escapes else text.OF_VALUE_IN_INTEGERS
        function = template.substitute(
            names,
            value_type=signed_type(2 * edges.largest + 2 * edges.scale),
            least=least,
            past_most=math.ceil(edges.highest / edges.scale),
            rest=least * edges.scale - edges.lowest,
            scale=edges.scale,
            step=edges.step,
        )
        return function, []
    function = text.OF_VALUE_AS_READING.substitute(names)
    if edges.largest < _FLOAT_WHOLE * edges.scale:
        return function, []
    left_out = f"{names['name']}_of_value would be wrong in floats, so it is left out on AVR."
    return f"\n#ifndef __AVR__{function}#endif\n", [left_out]


def _lookup(symbol_of: dict[int, int], count: int, names: Names) -> tuple[str, list[int]]:
    """A search among ascending whole numbers in a code of `count` symbols, and its tables."""
    size = least_bytes(2 * max(map(abs, symbol_of)))
    function = text.LOOKUP.substitute(
        names,
        value_type=f"int{8 * size}_t",
        count=len(symbol_of),
        values=rows(symbol_of, 8),
        symbols=rows(symbol_of.values(), 8),
    )
    return function, [len(symbol_of) * size, len(symbol_of) * least_bytes(count - 1)]


def _whole_values(symbols: list[Hashable]) -> dict[int, int]:
    """For each symbol that is a whole number, ascending, its position. Empty if two are equal."""
    texts = enumerate(_WHOLE.fullmatch(str(symbol)) for symbol in symbols)
    pairs = sorted((int(found[1]), at) for at, found in texts if found)
    return dict(pairs) if len(dict(pairs)) == len(pairs) else {}


def to_readings(symbols: list[Hashable], device: Device, names: Names) -> Iterator[Part]:
    """The C function `reading`, if the symbols are bins or numbers that fit a 32-bit float."""
    bins = device.bins
    readings = list(map(device.reading_of, symbols))
    words = [at for at, reading in enumerate(readings) if reading is None]
    if bins is None and any(symbols[at] is not EMPTY for at in words):
        return
    escapes = bins is not None and bins.escapes
    if not escapes and any(each and not 1e-37 < abs(each) < 1e38 for each in readings):
        return
    names = names | {"beyond": text.READING_BEYOND.substitute(names) if escapes else ""}
    if bins is not None and bins.ends is not None and is_in_bin_order(symbols, bins):
        first, last = bins.ends
        function = text.MIDDLE.substitute(
            names,
            count=last - first + 1,
            first_place=repr(first + 0.5),
            width=repr(bins.width),
            offset=repr(bins.offset),
        )
        yield Part(function, ["reading"])
        return
    function = text.READING.substitute(
        names,
        meaning="the number that a symbol stands for" if bins is None else "the middle of a bin",
        readings=rows((repr(each or 0.0) for each in readings), 8),
        words="".join(f"\n    if (symbol == {at}) return reading / reading;" for at in words),
    )
    yield Part(function, ["reading"], [AVR_DOUBLE * len(readings)])
