"""A code as one C99 header, which encodes and decodes the packets of `Codebook.to_packet`."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import accumulate, chain
from string import Template

from agecode.codes import c_escape, c_readings, c_sender, c_template
from agecode.codes.c_text import Names, Part, least_bytes, rows
from agecode.codes.codewords import packet_of
from agecode.codes.escapes import padded_length
from agecode.formulations import escape
from agecode.formulations.device import Bins, Device
from agecode.formulations.errors import InputError
from agecode.formulations.symbols import EMPTY

_SIGNIFICANT = 63  # characters by which C99 tells macros apart
_MAX_PREFIX = 40
# A question mark can start a trigraph, and a star can open or close a comment.
_UNESCAPED = frozenset(range(32, 127)) - set(b"'\"\\?*")
_COMMENTED = 80  # bytes of a symbol
_NAMES_IN_RAM = 1024  # bytes; on AVR a longer list of names stays in flash
_BEYOND = "beyond the bins"  # the name of every symbol that is not the code's own
_LONG_BITS = 32  # on every chip


def prefix_for(stem: str) -> str:
    """The start of every name in a header with this file name."""
    prefix = _identifier(stem)[:_MAX_PREFIX].lower()
    return prefix if prefix[:1].isalpha() else f"code_{prefix}".rstrip("_")


@dataclass(frozen=True)
class Code:
    """What a header is made from. A symbol's number is its position in `codewords`.

    `chances` are those of being sent. `bit_rate` is None for a code that came from no problem.
    """

    codewords: Mapping[Hashable, str]
    checksum: str
    device: Device
    chances: list[float]
    radix: int
    bit_rate: float | None


@dataclass(frozen=True)
class Header:
    """A C header: its text, what it defines, and its tables' bytes on AVR by what they are for.

    `ram` is the bytes of RAM that the names take there, and `longest` the longest packet's bits.
    """

    text: str
    functions: list[str]
    sizes: dict[str, int]
    largest_table: int
    ram: int
    longest: int
    notes: list[str]


def header_of(code: Code, prefix: str, names_bins: bool = False) -> Header:
    """The C header of a code. Bins get macros, and a `name` function, only with `names_bins`."""
    symbols = list(code.codewords)
    bins = code.device.bins
    escapes = bins is not None and bins.escapes
    longest = max(map(len, code.codewords.values()))
    shared = {"name": prefix, "NAME": prefix.upper()}
    for kind, largest in {"bits": longest, "order": len(symbols) - 1}.items():
        shared[f"{kind}_type"] = f"uint{8 * least_bytes(largest)}_t"
    codewords = _code_part(code.codewords, code.device, shared)
    parts = _device_parts(symbols, code.device, code.chances, shared)
    ram = 0
    unnamed = None if names_bins else bins
    if unnamed is None:
        name_part, ram = _name_part(symbols, escapes, shared)
        parts.append(name_part)
    packets, longest_packet = _packet_functions(code, shared)
    too_fine = [f"{prefix}_{each}" for part in parts for each in part.too_fine]
    refusals = c_template.REFUSED_ON_AVR.substitute(functions=" ".join(too_fine))
    text = c_template.HEADER.substitute(
        shared,
        count=len(symbols),
        max_bytes=(longest_packet + 7) // 8,
        codeword_bytes=(longest + 7) // 8,
        checksum=code.checksum,
        facts=_facts(code, prefix),
        defines=_defines(symbols, prefix, unnamed),
        codewords=codewords.text,
        own="_codeword" if escapes else "",
        packets=packets,
        parts="".join(part.text for part in parts),
        refusals=refusals if too_fine else "",
    )
    tables = {"the code": codewords.tables}
    tables |= {f"{prefix}_{part.functions[0]}": part.tables for part in parts if part.tables}
    notes = [note for part in parts for note in part.notes]
    if too_fine:
        refused = "A float of 32 bits is too coarse for these readings. A double on AVR is one, so "
        notes.insert(0, f"{refused}there a program cannot use {' or '.join(too_fine)}.")
    return Header(
        text=text,
        functions=[f"{prefix}_{each}" for part in (codewords, *parts) for each in part.functions],
        sizes={use: sum(sizes) for use, sizes in tables.items()},
        largest_table=max(chain(*tables.values()), default=0),
        ram=ram,
        longest=longest_packet,
        notes=notes,
    )


def _packet_functions(code: Code, shared: Names) -> tuple[str, int]:
    """The C functions that make and read whole packets, and the bits of the longest packet."""
    bins = code.device.bins
    longest = max(map(len, code.codewords.values()))
    if bins is None or bins.ends is None or not bins.escapes:
        return c_template.DECODE.substitute(shared), longest
    number_of = {symbol: at for at, symbol in enumerate(code.codewords)}
    low, high = map(bins.name, bins.ends)
    ends = number_of.get(low, -1), number_of.get(high, -1)
    end_bits = max(len(code.codewords.get(end, "")) for end in (low, high))
    longest = max(longest, end_bits + padded_length(escape.LONGEST, code.radix))
    return c_escape.escape_text(bins, ends, code.radix, shared), longest


def _facts(code: Code, prefix: str) -> str:
    """The macros that record what the device was made for."""
    device = code.device
    bins = device.bins
    facts = [
        ("BIT_RATE", code.bit_rate, "of the link that the code was made for"),
        ("MAX_AIRTIME", device.max_airtime, "the share of the time that it was tuned to keep to"),
        ("BIN_WIDTH", device.bin, "in the readings' unit"),
    ]
    if bins is not None:
        indices = [index for index in map(bins.index_of, code.codewords) if index is not None]
        first, last = bins.ends or (min(indices, default=0), max(indices, default=-1))
        facts.append(("LOWEST", float(bins.edge(first)), "where the first bin starts"))
        facts.append(("HIGHEST", float(bins.edge(last + 1)), "where the last bin ends"))
    return "".join(
        f"#define {prefix.upper()}_{name} {_constant(value)} /* {meaning} */\n"
        for name, value, meaning in facts
        if value is not None
    )


def _constant(number: float) -> str:
    return repr(float(number)) if number >= 0 else f"({float(number)!r})"


def _defines(symbols: list[Hashable], prefix: str, unnamed: Bins | None) -> str:
    """The symbols' macros, without those of the `unnamed` bins."""
    pairs = enumerate(zip(macro_names(symbols, prefix), symbols, strict=True))
    return "".join(
        f"#define {macro} {at} /* {_quoted(_name_of(symbol))} */\n"
        for at, (macro, symbol) in pairs
        if unnamed is None or unnamed.index_of(symbol) is None
    )


def _name_part(symbols: list[Hashable], escapes: bool, shared: Names) -> tuple[Part, int]:
    """The C function `name`, and the bytes of RAM that it takes on AVR."""
    names = list(map(_name_of, symbols))
    *starts, total = [0, *accumulate(len(name) + 1 for name in names)]
    start_size = least_bytes(starts[-1])
    name_size = max(map(len, names)) + 1
    is_large = total > _NAMES_IN_RAM
    copies = 4 if name_size <= _NAMES_IN_RAM / 16 else 1
    from_flash = Template(c_template.NAME_FROM_FLASH).substitute(
        shared, copies=copies, name_size=name_size
    )
    text = c_template.NAME.substitute(
        shared,
        start_type=f"uint{8 * start_size}_t",
        # Characters one by one, because C99 promises no string of more than 4,095.
        text=rows((f"'{_escaped(byte)}'" if byte else 0 for byte in b"\0".join([*names, b""])), 8),
        starts=rows(starts, 8),
        beyond=c_template.NAME_BEYOND.substitute(shared, text=_BEYOND) if escapes else "",
        names_place=f" {shared['NAME']}_IN_FLASH" if is_large else "",
        name_result=from_flash if is_large else c_template.NAME_IN_PLACE,
    )
    beyond = len(_BEYOND) + 1 if escapes else 0
    ram = copies * name_size + 1 if is_large else total
    return Part(text, ["name"], [total, len(names) * start_size, beyond]), ram + beyond


def _code_part(codewords: Mapping[Hashable, str], device: Device, shared: Names) -> Part:
    """The codewords, as tables unless each is the number of its bin."""
    functions = ["encode", "decode", "feed"]
    words = list(codewords.values())
    bits = list(map(len, words))
    longest = max(bits)
    is_counting = all(word == f"{at:0{longest}b}" for at, word in enumerate(words))
    is_short = longest <= _LONG_BITS
    if is_counting and is_short and c_readings.is_in_bin_order(list(codewords), device.bins):
        text = c_template.BY_ARITHMETIC.substitute(shared, length=longest, padding=-longest % 8)
        return Part(text, functions)
    max_bytes = (longest + 7) // 8
    packets = [packet_of(word).ljust(max_bytes, b"\0") for word in words]
    text = c_template.FROM_TABLES.substitute(
        shared,
        bits=rows(bits),
        packets=rows("{" + ",".join(f"0x{byte:02x}" for byte in each) + "}" for each in packets),
        order=rows(sorted(range(len(words)), key=packets.__getitem__)),
    )
    entries = least_bytes(longest), max_bytes, least_bytes(len(words) - 1)
    return Part(text, functions, [len(words) * size for size in entries])


def _device_parts(
    symbols: list[Hashable], device: Device, chances: list[float], shared: Names
) -> list[Part]:
    to_symbols = list(c_readings.to_symbols(symbols, device.bins, shared))
    to_readings = list(c_readings.to_readings(symbols, device, shared))
    readings = []
    if device.deadband:
        if not to_readings:
            raise InputError(
                "The header's deadband needs symbols that are numbers within the range of a C "
                "float. Give the readings in another unit."
            )
        readings = list(map(device.reading_of, symbols))
    has_bins = device.bins is not None and bool(to_symbols)
    has_empty = EMPTY in symbols
    sender = c_sender.sender_part(device, shared, has_bins, has_empty, readings)
    parts = [*to_symbols, *to_readings, sender]
    if min(chances) < 1:
        parts.append(c_sender.chance_part(chances, shared, has_empty))
    return parts


def macro_names(symbols: Iterable[Hashable], prefix: str) -> list[str]:
    """Each symbol's macro, PREFIX_SYM_NAME. If NAME is empty or shared, its number follows SYM."""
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
    """Text as part of a C name: capitals and digits, joined by single underscores."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    signed = re.sub(r"^-(?=[0-9.])", "minus ", letters)  # or −5 would be named as 5
    return "_".join(re.findall(r"[A-Za-z0-9]+", signed)).upper()


def _name_of(symbol: Hashable) -> bytes:
    """A symbol's name for C. A NUL would end the string, so it is spelled out."""
    return str(symbol).replace("\0", r"\x00").encode("utf-8", "backslashreplace")


def _escaped(byte: int) -> str:
    return chr(byte) if byte in _UNESCAPED else f"\\{byte:03o}"


def _quoted(name: bytes) -> str:
    """A name in quotes, safe inside a C comment and short enough for a line."""
    start = "".join(map(_escaped, name[:_COMMENTED]))
    return f'"{start}"...' if len(name) > _COMMENTED else f'"{start}"'
