"""A code as one C99 header, which encodes and decodes the packets of `Codebook.to_packet`."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate, chain
from string import Template

from agecode.codewords import packet_of
from agecode.formulations.device import EDGE_ROUNDING, PLAIN, Bins, Device, as_reading
from agecode.formulations.symbols import EMPTY
from agecode.writing import c_device, c_template

Names = dict[str, str]  # for the templates

_AVR_DOUBLE = 4  # bytes
_SIGNIFICANT = 63  # characters by which C99 tells macros apart
_MAX_PREFIX = 40
# A question mark can start a trigraph, and a star can open or close a comment.
_UNESCAPED = frozenset(range(32, 127)) - set(b"'\"\\?*")
_COMMENTED = 80  # bytes of a symbol
_NAMES_IN_RAM = 1024  # bytes; on AVR a longer list of names stays in flash
_WHOLE = re.compile(r"\s*([-+]?\d{1,18})(\.0*)?\s*", re.ASCII)


def prefix_for(stem: str) -> str:
    """The start of every name in a header with this file name."""
    prefix = _identifier(stem)[:_MAX_PREFIX].lower()
    return prefix if prefix[:1].isalpha() else f"code_{prefix}".rstrip("_")


@dataclass(frozen=True)
class Header:
    """Its text, what it defines, and the bytes of its tables on AVR by what they are for."""

    text: str
    functions: list[str]
    sizes: dict[str, int]
    largest_table: int


@dataclass(frozen=True)
class _Part:
    """Some functions, and the bytes of each of their tables, which serve the first of them."""

    text: str
    functions: list[str]
    tables: list[int]


def header_of(
    codewords: Mapping[Hashable, str], checksum: str, prefix: str, device: Device = PLAIN
) -> Header:
    """A symbol's number is its position in `codewords`."""
    count = len(codewords)
    bits = [len(word) for word in codewords.values()]
    max_bytes = (max(bits) + 7) // 8
    packets = [packet_of(word).ljust(max_bytes, b"\0") for word in codewords.values()]
    names = list(map(_name_of, codewords))
    starts = [0, *accumulate(len(name) + 1 for name in names)]
    largest = {"bits": max(bits), "order": count - 1, "start": starts[-2]}
    widths = {kind: _least_bytes(number) for kind, number in largest.items()}
    shared = {f"{kind}_type": f"uint{8 * size}_t" for kind, size in widths.items()}
    shared |= {"name": prefix, "NAME": prefix.upper()}
    parts = [
        *_to_symbols(list(codewords), device.bins, shared),
        *_to_readings(list(codewords), device.bins, shared),
        _Part(c_device.SENDERS[device.sender].substitute(shared), ["offer", "idle"], []),
    ]
    named = enumerate(zip(macro_names(codewords, prefix), names, strict=True))
    name_size = max(map(len, names)) + 1
    is_large = starts[-1] > _NAMES_IN_RAM
    from_flash = Template(c_template.NAME_FROM_FLASH).substitute(
        shared, copies=4 if name_size <= _NAMES_IN_RAM / 16 else 1, name_size=name_size
    )
    text = c_template.HEADER.substitute(
        shared,
        count=count,
        max_bytes=max_bytes,
        checksum=checksum,
        defines="\n".join(
            f"#define {macro} {at} /* {_quoted(name)} */" for at, (macro, name) in named
        ),
        bits=_rows(bits),
        packets=_rows("{" + ",".join(f"0x{byte:02x}" for byte in each) + "}" for each in packets),
        order=_rows(sorted(range(count), key=packets.__getitem__)),
        parts="".join(part.text for part in parts),
        # Characters one by one, because C99 promises no string of more than 4,095.
        text=_rows((f"'{_escaped(byte)}'" if byte else 0 for byte in b"\0".join([*names, b""])), 8),
        starts=_rows(starts[:-1], 8),
        names_place=f" {prefix.upper()}_IN_FLASH" if is_large else "",
        name_result=from_flash if is_large else c_template.NAME_IN_PLACE,
    )
    tables = {"the code": [count * widths["bits"], count * max_bytes, count * widths["order"]]}
    tables |= {f"{prefix}_{part.functions[0]}": part.tables for part in parts if part.tables}
    tables[f"{prefix}_name"] = [starts[-1], count * widths["start"]]
    functions = ["encode", "decode", "feed", *chain(*(part.functions for part in parts)), "name"]
    return Header(
        text=text,
        functions=[f"{prefix}_{each}" for each in functions],
        sizes={use: sum(sizes) for use, sizes in tables.items()},
        largest_table=max(chain(*tables.values())),
    )


def _to_symbols(symbols: list[Hashable], bins: Bins | None, shared: Names) -> Iterator[_Part]:
    if bins is None:
        if values := _whole_values(symbols):
            yield _lookup(values, len(symbols), shared | c_template.OF_VALUE, ["of_value"])
        return
    indices = map(bins.index_of, symbols)
    symbol_at = {index: at for at, index in enumerate(indices) if index is not None}
    if not symbol_at:
        return
    first, last = bins.ends or (min(symbol_at), max(symbol_at))
    from_first = {index - first: symbol_at[index] for index in sorted(symbol_at)}
    names = shared | c_template.OF_BIN
    lookup = _lookup(from_first, len(symbols), names, ["of_reading", "of_value"])
    text = c_device.OF_READING.substitute(
        shared | (c_device.CLAMPED if bins.ends else c_device.UNCLAMPED),
        width=repr(bins.width),
        rounding=EDGE_ROUNDING,
        first=first,
        past_last=last + 1,
    )
    yield replace(lookup, text=lookup.text + text)


def _lookup(symbol_of: dict[int, int], count: int, names: Names, functions: list[str]) -> _Part:
    """A search among ascending whole numbers, in a code of `count` symbols."""
    size = _least_bytes(2 * max(map(abs, symbol_of)))
    text = c_template.LOOKUP.substitute(
        names,
        value_type=f"int{8 * size}_t",
        count=len(symbol_of),
        values=_rows(symbol_of, 8),
        symbols=_rows(symbol_of.values(), 8),
    )
    return _Part(text, functions, [len(symbol_of) * size, len(symbol_of) * _least_bytes(count - 1)])


def _to_readings(symbols: list[Hashable], bins: Bins | None, shared: Names) -> Iterator[_Part]:
    """Nothing unless every symbol is a number that a 32-bit float can hold."""

    def reading_of(symbol: Hashable) -> float | None:
        if symbol is EMPTY:
            return 0.0  # never returned
        if bins is None:
            return as_reading(symbol)
        index = bins.index_of(symbol)
        return None if index is None else float(bins.middle(index))

    readings = list(map(reading_of, symbols))
    if any(each is None or (each and not 1e-37 < abs(each) < 1e38) for each in readings):
        return
    text = c_device.READING.substitute(
        shared,
        meaning="the number that a symbol stands for" if bins is None else "the middle of a bin",
        readings=_rows(map(repr, readings), 8),
        or_empty=f" || symbol == {shared['NAME']}_EMPTY" if EMPTY in symbols else "",
    )
    yield _Part(text, ["reading"], [_AVR_DOUBLE * len(readings)])


def _whole_values(symbols: Iterable[Hashable]) -> dict[int, int]:
    """For each symbol that is a whole number, ascending, its position. Empty if two are equal."""
    texts = enumerate(_WHOLE.fullmatch(str(symbol)) for symbol in symbols)
    pairs = sorted((int(found[1]), at) for at, found in texts if found)
    return dict(pairs) if len(dict(pairs)) == len(pairs) else {}


def macro_names(symbols: Iterable[Hashable], prefix: str) -> list[str]:
    """PREFIX_SYM_NAME. Where that is empty or not unique, the symbol's number follows SYM."""
    start = f"{prefix.upper()}_SYM"
    listed = list(symbols)
    room = _SIGNIFICANT - len(start) - 1
    words = [None if symbol is EMPTY else _identifier(str(symbol))[:room] for symbol in listed]
    uses = Counter(words)

    def macro(number: int, word: str | None) -> str:
        if word is None:
            return f"{prefix.upper()}_EMPTY"
        return (
            f"{start}_{word}" if word and uses[word] == 1 else f"{start}{number}_{word}".rstrip("_")
        )

    return [macro(number, word) for number, word in enumerate(words)]


def _identifier(text: str) -> str:
    """Capitals and digits, joined by single underscores."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    signed = re.sub(r"^-(?=[0-9.])", "minus ", letters)  # or −5 would be named as 5
    return "_".join(re.findall(r"[A-Za-z0-9]+", signed)).upper()


def _name_of(symbol: Hashable) -> bytes:
    """A NUL would end the string, so it is spelled out."""
    return str(symbol).replace("\0", r"\x00").encode("utf-8", "backslashreplace")


def _escaped(byte: int) -> str:
    return chr(byte) if byte in _UNESCAPED else f"\\{byte:03o}"


def _quoted(name: bytes) -> str:
    """Safe inside a comment, and short enough for a line."""
    start = "".join(map(_escaped, name[:_COMMENTED]))
    return f'"{start}"...' if len(name) > _COMMENTED else f'"{start}"'


def _least_bytes(largest: int) -> int:
    return next(size for size in (1, 2, 4, 8) if largest < 256**size)


def _rows(items: Iterable[object], indent: int = 4) -> str:
    texts = [f"{item}," for item in items]
    count = max(1, (100 - indent) // (max(map(len, texts), default=0) + 1))
    rows = (texts[at : at + count] for at in range(0, len(texts), count))
    return "\n".join(" " * indent + " ".join(row) for row in rows)
