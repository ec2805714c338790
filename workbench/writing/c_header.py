"""A code as one C99 header, which encodes and decodes the packets of `Codebook.to_packet`."""

import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from string import Template

from agecode.codewords import packet_of
from agecode.formulations.symbols import EMPTY

_SIGNIFICANT = 63  # characters by which C99 tells macros apart
_MAX_PREFIX = 40
# A question mark can start a trigraph, and a star can open or close a comment.
_PLAIN = frozenset(range(32, 127)) - set(b'"\\?*')

_HEADER = Template("""\
/* A prefix code, written by agecode export. To change it, export it again.
 *
 * A packet holds one symbol's codeword, first bit highest, padded with zeros to whole bytes.
 * Two ends have the same code if their ${NAME}_SHA256 is the same. */

#ifndef AGECODE_${NAME}_H
#define AGECODE_${NAME}_H

#include <stddef.h>
#include <stdint.h>

#define ${NAME}_SYMBOLS $count
#define ${NAME}_MAX_BYTES $max_bytes
#define ${NAME}_SHA256 "$checksum"

$defines

static const $bits_type ${name}_bits[${NAME}_SYMBOLS] = {
$bits
};

static const uint8_t ${name}_packets[${NAME}_SYMBOLS][${NAME}_MAX_BYTES] = {
$packets
};

/* The symbols in the order of their packets. */
static const $order_type ${name}_order[${NAME}_SYMBOLS] = {
$order
};

/* Returns the codeword's length in bits, and writes (bits + 7) / 8 bytes, which is at most
 * ${NAME}_MAX_BYTES. Returns 0 and writes nothing if there is no such symbol. */
static inline size_t ${name}_encode(long symbol, uint8_t *packet)
{
    size_t bits, at;
    if (symbol < 0 || symbol >= ${NAME}_SYMBOLS) return 0;
    bits = ${name}_bits[symbol];
    for (at = 0; at < ${NAME}_MAX_BYTES && 8 * at < bits; at++) {
        packet[at] = ${name}_packets[symbol][at];
    }
    return bits;
}

/* Returns the symbol, or -1 if these bytes are not exactly a packet of this code. */
static inline long ${name}_decode(const uint8_t *packet, size_t bytes)
{
    long low = 0, high = ${NAME}_SYMBOLS;
    if (bytes == 0 || bytes > ${NAME}_MAX_BYTES) return -1;
    while (low < high) {
        const long middle = low + (high - low) / 2, symbol = (long)${name}_order[middle];
        int difference = 0;
        size_t at;
        for (at = 0; at < ${NAME}_MAX_BYTES && difference == 0; at++) {
            difference = (at < bytes ? packet[at] : 0) - ${name}_packets[symbol][at];
        }
        if (difference == 0) return (${name}_bits[symbol] + 7u) / 8u == bytes ? symbol : -1;
        if (difference < 0) high = middle;
        else low = middle + 1;
    }
    return -1;
}

/* Returns the symbol as UTF-8 text, or NULL if there is no such symbol. */
static inline const char *${name}_name(long symbol)
{
    static const char *const names[${NAME}_SYMBOLS] = {
$names
    };
    return symbol < 0 || symbol >= ${NAME}_SYMBOLS ? NULL : names[symbol];
}

#endif
""")


def prefix_for(stem: str) -> str:
    """The start of every name in a header with this file name."""
    prefix = _identifier(stem)[:_MAX_PREFIX].lower()
    return prefix if prefix[:1].isalpha() else f"code_{prefix}".rstrip("_")


def header_text(codewords: Mapping[Hashable, str], checksum: str, prefix: str) -> str:
    """A symbol's number is its position in `codewords`."""
    bits = [len(word) for word in codewords.values()]
    max_bytes = (max(bits) + 7) // 8
    packets = [packet_of(word).ljust(max_bytes, b"\0") for word in codewords.values()]
    texts = list(map(_string_literal, codewords))
    named = enumerate(zip(macro_names(codewords, prefix), texts, strict=True))
    return _HEADER.substitute(
        name=prefix,
        NAME=prefix.upper(),
        count=len(bits),
        max_bytes=max_bytes,
        checksum=checksum,
        defines="\n".join(f"#define {macro} {at} /* {text} */" for at, (macro, text) in named),
        bits_type=_least_type(max(bits)),
        bits=_wrapped(map(str, bits)),
        packets=_wrapped(
            "{" + ",".join(f"0x{byte:02x}" for byte in each) + "}" for each in packets
        ),
        order_type=_least_type(len(bits) - 1),
        order=_wrapped(map(str, sorted(range(len(packets)), key=packets.__getitem__))),
        names="\n".join(f"        {text}," for text in texts),
    )


def macro_names(symbols: Iterable[Hashable], prefix: str) -> list[str]:
    """PREFIX_SYM_NAME. Where that is empty or not unique, the symbol's number follows SYM."""
    start, listed = f"{prefix.upper()}_SYM", list(symbols)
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


def _string_literal(symbol: Hashable) -> str:
    """Safe inside a comment too. A NUL would end the string, so it is spelled out."""
    data = str(symbol).replace("\0", r"\x00").encode("utf-8", "backslashreplace")
    return '"' + "".join(chr(byte) if byte in _PLAIN else f"\\{byte:03o}" for byte in data) + '"'


def _least_type(largest: int) -> str:
    return next(f"uint{width}_t" for width in (8, 16, 32) if largest < 2**width)


def _wrapped(items: Iterable[str]) -> str:
    indent = " " * 4
    return textwrap.fill(
        ", ".join(items),
        100,
        initial_indent=indent,
        subsequent_indent=indent,
        break_long_words=False,
    )
