"""A code as one C99 header, which encodes and decodes the packets of `Codebook.to_packet`."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import accumulate
from string import Template

from agecode.codewords import packet_of
from agecode.formulations.symbols import EMPTY
from agecode.writing import c_template

_SIGNIFICANT = 63  # characters by which C99 tells macros apart
_MAX_PREFIX = 40
# A question mark can start a trigraph, and a star can open or close a comment.
_PLAIN = frozenset(range(32, 127)) - set(b"'\"\\?*")
_COMMENTED = 80  # bytes of a symbol
_NAMES_IN_RAM = 1024  # bytes; on AVR a longer list of names stays in flash
_WHOLE = re.compile(r"\s*([-+]?\d{1,18})(\.0*)?\s*", re.ASCII)


def prefix_for(stem: str) -> str:
    """The start of every name in a header with this file name."""
    prefix = _identifier(stem)[:_MAX_PREFIX].lower()
    return prefix if prefix[:1].isalpha() else f"code_{prefix}".rstrip("_")


@dataclass(frozen=True)
class Header:
    """Its text, what it defines, and the bytes of its tables by what they are for."""

    text: str
    functions: list[str]
    sizes: dict[str, int]


def header_of(codewords: Mapping[Hashable, str], checksum: str, prefix: str) -> Header:
    """A symbol's number is its position in `codewords`."""
    count = len(codewords)
    bits = [len(word) for word in codewords.values()]
    max_bytes = (max(bits) + 7) // 8
    packets = [packet_of(word).ljust(max_bytes, b"\0") for word in codewords.values()]
    names = list(map(_name_of, codewords))
    values = _whole_values(codewords)
    starts = [0, *accumulate(len(name) + 1 for name in names)]
    widths = {"bits": max(bits), "order": count - 1, "start": starts[-2]}
    widths = {kind: _least_bytes(largest) for kind, largest in widths.items()}
    widths["value"] = _least_bytes(2 * max(map(abs, values), default=0))
    shared = {f"{kind}_type": f"uint{8 * size}_t" for kind, size in widths.items()}
    shared |= {"name": prefix, "NAME": prefix.upper(), "value_type": shared["value_type"][1:]}
    lookup = c_template.LOOKUP.substitute(
        shared, count=len(values), values=_rows(values, 8), symbols=_rows(values.values(), 8)
    )
    named = enumerate(zip(macro_names(codewords, prefix), names, strict=True))
    name_size = max(map(len, names)) + 1
    is_large = starts[-1] > _NAMES_IN_RAM
    from_flash = Template(c_template.NAME_FROM_FLASH).substitute(
        copies=4 if name_size <= _NAMES_IN_RAM / 16 else 1, name_size=name_size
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
        lookup=lookup if values else "",
        # Characters one by one, because C99 promises no string of more than 4,095.
        text=_rows((f"'{_escaped(byte)}'" if byte else 0 for byte in b"\0".join([*names, b""])), 8),
        starts=_rows(starts[:-1], 8),
        names_place=f" {prefix.upper()}_IN_FLASH" * is_large,
        name_result=from_flash if is_large else c_template.NAME_IN_PLACE,
    )
    sizes = {"the code": count * (widths["bits"] + max_bytes + widths["order"])}
    sizes |= (
        {f"{prefix}_of_value": len(values) * (widths["value"] + widths["order"])} if values else {}
    )
    sizes[f"{prefix}_name"] = starts[-1] + count * widths["start"]
    functions = ["encode", "decode", "feed", *["of_value"] * bool(values), "name"]
    return Header(text, [f"{prefix}_{each}" for each in functions], sizes)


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
    return chr(byte) if byte in _PLAIN else f"\\{byte:03o}"


def _quoted(name: bytes) -> str:
    """Safe inside a comment, and short enough for a line."""
    return '"' + "".join(map(_escaped, name[:_COMMENTED])) + '"' + "..." * (len(name) > _COMMENTED)


def _least_bytes(largest: int) -> int:
    return next(size for size in (1, 2, 4, 8) if largest < 256**size)


def _rows(items: Iterable[object], indent: int = 4) -> str:
    texts = [f"{item}," for item in items]
    count = max(1, (100 - indent) // (max(map(len, texts), default=0) + 1))
    rows = (texts[at : at + count] for at in range(0, len(texts), count))
    return "\n".join(" " * indent + " ".join(row) for row in rows)
