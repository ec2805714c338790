"""A code as one C99 header, which encodes and decodes the packets of `Codebook.to_packet`."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import accumulate, chain
from string import Template

from agecode.codes import c_readings, c_sender, c_template
from agecode.codes.c_text import Names, Part, least_bytes, rows
from agecode.codes.codewords import packet_of
from agecode.formulations.device import Device
from agecode.formulations.errors import InputError
from agecode.formulations.symbols import EMPTY

_SIGNIFICANT = 63  # characters by which C99 tells macros apart
_MAX_PREFIX = 40
# A question mark can start a trigraph, and a star can open or close a comment.
_UNESCAPED = frozenset(range(32, 127)) - set(b"'\"\\?*")
_COMMENTED = 80  # bytes of a symbol
_NAMES_IN_RAM = 1024  # bytes; on AVR a longer list of names stays in flash
_LONG_BITS = 32  # on every chip


def prefix_for(stem: str) -> str:
    """The start of every name in a header with this file name."""
    prefix = _identifier(stem)[:_MAX_PREFIX].lower()
    return prefix if prefix[:1].isalpha() else f"code_{prefix}".rstrip("_")


@dataclass(frozen=True)
class Header:
    """A C header: its text, what it defines, and its tables' bytes on AVR by what they are for."""

    text: str
    functions: list[str]
    sizes: dict[str, int]
    largest_table: int
    notes: list[str]


def header_of(
    codewords: Mapping[Hashable, str],
    checksum: str,
    prefix: str,
    device: Device,
    chances: list[float],
) -> Header:
    """The C header of a code, in which a symbol's number is its position in `codewords`.

    `chances` are those of being sent.
    """
    symbols = list(codewords)
    count = len(symbols)
    longest = max(map(len, codewords.values()))
    names = list(map(_name_of, symbols))
    starts = [0, *accumulate(len(name) + 1 for name in names)]
    largest = {"bits": longest, "order": count - 1, "start": starts[-2]}
    widths = {kind: least_bytes(number) for kind, number in largest.items()}
    shared = {f"{kind}_type": f"uint{8 * size}_t" for kind, size in widths.items()}
    shared |= {"name": prefix, "NAME": prefix.upper()}
    code = _code_part(codewords, device, shared)
    parts = _device_parts(symbols, device, chances, shared)
    named = enumerate(zip(macro_names(symbols, prefix), names, strict=True))
    name_size = max(map(len, names)) + 1
    is_large = starts[-1] > _NAMES_IN_RAM
    from_flash = Template(c_template.NAME_FROM_FLASH).substitute(
        shared, copies=4 if name_size <= _NAMES_IN_RAM / 16 else 1, name_size=name_size
    )
    text = c_template.HEADER.substitute(
        shared,
        count=count,
        max_bytes=(longest + 7) // 8,
        checksum=checksum,
        defines="\n".join(
            f"#define {macro} {at} /* {_quoted(name)} */" for at, (macro, name) in named
        ),
        codewords=code.text,
        parts="".join(part.text for part in parts),
        # Characters one by one, because C99 promises no string of more than 4,095.
        text=rows((f"'{_escaped(byte)}'" if byte else 0 for byte in b"\0".join([*names, b""])), 8),
        starts=rows(starts[:-1], 8),
        names_place=f" {prefix.upper()}_IN_FLASH" if is_large else "",
        name_result=from_flash if is_large else c_template.NAME_IN_PLACE,
    )
    tables = {"the code": code.tables}
    tables |= {f"{prefix}_{part.functions[0]}": part.tables for part in parts if part.tables}
    tables[f"{prefix}_name"] = [starts[-1], count * widths["start"]]
    functions = [*chain(*(part.functions for part in (code, *parts))), "name"]
    return Header(
        text=text,
        functions=[f"{prefix}_{each}" for each in functions],
        sizes={use: sum(sizes) for use, sizes in tables.items()},
        largest_table=max(chain(*tables.values())),
        notes=[note for part in parts for note in part.notes],
    )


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
    largest_reading = 0.0
    if device.deadband:
        if not to_readings:
            raise InputError(
                "The header's deadband needs symbols that are numbers within the range of a C "
                "float. Give the readings in another unit."
            )
        largest_reading = max(abs(device.reading_of(symbol) or 0) for symbol in symbols)
    has_bins = device.bins is not None and bool(to_symbols)
    has_empty = EMPTY in symbols
    sender = c_sender.sender_part(device, shared, has_bins, has_empty, largest_reading)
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
