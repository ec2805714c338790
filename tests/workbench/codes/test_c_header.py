"""The exported header, built by a C compiler and held against Python's packets."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import agecode as ac
from agecode.codes.c_header import macro_names

FLAGS = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wconversion", "-O1"]
# Each packet ends where an unreadable page begins, so a byte too many stops the program.
PROGRAM = r"""
#define _DEFAULT_SOURCE
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include "pump.h"
#include "pump.h"

int main(void) {
    const size_t page = 65536;
    uint8_t *start = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
    uint8_t *end = start + page;
    size_t bytes, at;
    long symbol;
    if (mprotect(end, page, PROT_NONE)) return 1;
    printf("%ld %ld %s\n", (long)PUMP_SYMBOLS, (long)PUMP_MAX_BYTES, PUMP_SHA256);
    if (pump_encode(-1, end) || pump_encode(PUMP_SYMBOLS, end) || pump_name(-1)) return 2;
    for (symbol = 0; symbol < PUMP_SYMBOLS; symbol++) {
        const char *name = pump_name(symbol);
        const size_t bits = pump_encode(symbol, start);
        bytes = (bits + 7) / 8;
        pump_encode(symbol, end - bytes);
        printf("%zu,", bits);
        for (at = 0; at < bytes; at++) printf("%02x", (end - bytes)[at]);
        printf(",");
        for (at = 0; name[at]; at++) printf("%02x", (unsigned char)name[at]);
        printf("\n");
    }
    while (scanf("%zu", &bytes) == 1) {
        for (at = 0; at < bytes; at++) if (scanf("%hhu", end - bytes + at) != 1) return 3;
        printf("%ld\n", pump_decode(end - bytes, bytes));
    }
    return 0;
}
"""
AWKWARD = [
    *("a b", "a-b", "A_B", "a_b_0", "0_a_b", "", " ", "*/ int x; /*", "??/", "\\", '"', "a\nb"),
    *("symbols", "empty", "<empty>", "café", "温度", "%s", "$name", "\x01" + "7", "-5", 5, "5"),
    *("x" * 70 + "a", "x" * 70 + "b", 2.5, None, ("t", 1), "#endif"),
]


def solved(source, policy=None):
    return ac.solve(ac.Problem(source, 1, policy, integer=True)).codebook()


BOOKS = {
    "one symbol": lambda: solved({"ok": 1}),
    "awkward names": lambda: solved(dict.fromkeys([*AWKWARD, "left"], 1), ac.EmptySymbol(29)),
    "over 64 bits": lambda: ac.Codebook({bits: "1" * bits + "0" for bits in range(300)}),
    "not canonical": lambda: ac.Codebook({"a": "11", "b": "0" * 9, "c": "100", "d": "0" * 8 + "1"}),
    "256 symbols": lambda: solved([1] * 256),
    "50,000 symbols": lambda: solved(ac.Source.zipf(50_000, 1)),
}


def trials(packets):
    """Every packet, and around some of them a byte too few, a byte too many and a bit flipped."""
    rng, found = np.random.default_rng(0), [*packets, b"", *(bytes([b]) for b in range(256))]
    for packet in packets[:: 1 + len(packets) // 60]:
        flipped = int.from_bytes(packet) ^ 1 << int(rng.integers(min(8 * len(packet), 12)))
        found += [packet[:-1], packet + b"\0", flipped.to_bytes(len(packet))]
    return found


@pytest.mark.long
@pytest.mark.parametrize("name", BOOKS)
def test_every_packet_is_pythons(run, name):
    book = BOOKS[name]()
    book.save("code.json")
    run("export code.json --output pump.h")
    Path("main.c").write_text(PROGRAM)
    subprocess.run(["cc", *FLAGS, "main.c", "-o", "main"], check=True)
    packets = [book.to_packet(symbol) for symbol in book.symbols]
    tried, numbers = trials(packets), {symbol: at for at, symbol in enumerate(book.symbols)}
    given = "\n".join(" ".join(map(str, [len(each), *each])) for each in tried)
    first, *lines = subprocess.check_output(["./main"], input=given, text=True).splitlines()

    def decoded(data):
        try:
            return numbers[book.from_packet(data)]
        except ac.InputError:
            return -1

    checksum = json.loads(Path("code.json").read_text())["sha256"]
    assert first == f"{len(book)} {max(map(len, packets))} {checksum}"
    assert lines[: len(book)] == [
        f"{len(word)},{packet.hex()},{str(symbol).encode().hex()}"
        for (symbol, word), packet in zip(book.codewords.items(), packets, strict=True)
    ]
    assert list(map(int, lines[len(book) :])) == list(map(decoded, tried))


def test_names_are_readable_and_never_collide():
    symbols = ["low flow", "café", "-5", 5, "a b", "a-b", "温度", ac.EMPTY, "empty"]
    assert macro_names(symbols, "p") == [
        *("P_SYM_LOW_FLOW", "P_SYM_CAFE", "P_SYM_MINUS_5", "P_SYM_5", "P_SYM4_A_B", "P_SYM5_A_B"),
        *("P_SYM6", "P_EMPTY", "P_SYM_EMPTY"),
    ]
    assert len({name[:63] for name in macro_names(AWKWARD, "pump")}) == len(AWKWARD)


@pytest.mark.parametrize(("stem", "prefix"), [("my-pump.v2", "my_pump_v2"), ("2x", "code_2x")])
def test_two_unused_headers_build_together_whatever_their_names(run, stem, prefix):
    solved({"a\0b": 2, "\ud800": 1}).save("code.json")
    for name in (stem, "other"):
        run("export code.json --output", f"{name}.h")
    assert re.search(rf"size_t {prefix}_encode\(", Path(f"{stem}.h").read_text("ascii"))
    Path("main.c").write_text(f'#include "{stem}.h"\n#include "other.h"\nint main(void) {{}}\n')
    subprocess.run(["cc", *FLAGS, "-c", "main.c"], check=True)


def test_what_cannot_be_exported_leaves_no_file(run):
    run("solve zipf:5:1 --rate 1 --output real.json")
    assert "--integer" in run("export real.json --output pump.h", status=2).err
    assert "must end in .h" in run("export real.json --output pump.c", status=2).err
    assert "missing.json" in run("export missing.json --output pump.h", status=2).err
    assert [path.name for path in Path().iterdir()] == ["real.json"]


def test_a_randomized_code_is_exported_with_a_warning(run):
    run("solve zipf:5:1 --rate 1 --k 2 --alpha 0.5 --integer --output code.json")
    assert "only by chance" in run("export code.json --output pump.h").err
