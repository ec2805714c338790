"""The header's stream decoder and lookup, on this machine and on a simulated ATmega328P."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import agecode as ac

FLAGS = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wconversion"]
FEED = r"""
#include <stdio.h>
#include "pump.h"
int main(void) {
    pump_stream stream = {0, 0, 0};
    int bit;
    while ((bit = getchar()) != EOF) printf("%ld\n", pump_feed(&stream, 8 * (bit - '0')));
    return PUMP_MORE != -2;
}
"""
# Sends each reading from -300 to 299 through every function, and prints a sum of all that came out.
ROUND_TRIP = r"""
#include <stdlib.h>
#include "pump.h"
#ifdef __AVR__
#include <avr/io.h>
#include <avr/sleep.h>
static void put(int c) { UCSR0B = 1 << TXEN0; while (!(UCSR0A & 1 << UDRE0)) {} UDR0 = (uint8_t)c; }
#else
#include <stdio.h>
#define put putchar
#endif
int main(void) {
    pump_stream stream = {0, 0, 0};
    uint8_t packet[PUMP_MAX_BYTES];
    uint32_t sum = 0;
    for (long value = -300; value < 300; value++) {
        long symbol = pump_of_value(value), heard = -1;
        size_t bits = pump_encode(symbol, packet);
        for (size_t n = 0; n < bits; n++) heard = pump_feed(&stream, packet[n / 8] & 128 >> n % 8);
        if (heard != symbol || pump_decode(packet, (bits + 7) / 8) != symbol) put('!');
        if (symbol >= 0 && atol(pump_name(symbol)) != value) put('?');
        sum = 31 * sum + (uint32_t)(symbol + 1) + (uint32_t)bits;
    }
    for (put('='); sum; sum /= 10) put('0' + (int)(sum % 10));
    put('\n');
#ifdef __AVR__
    __asm__("cli");
    sleep_mode();
#endif
    return 0;
}
"""


def build(run, book, program, compiler=("cc",)):
    book.save("code.json")
    report = run("export code.json --output pump.h").out
    Path("main.c").write_text(program)
    subprocess.run([*compiler, *FLAGS, "main.c", "-o", "main"], check=True)
    return report


def readings(count):
    """A code for so many readings, and what ROUND_TRIP must print for it."""
    values = np.random.default_rng(0).permutation(np.arange(-280, 280))[:count].tolist()
    source = ac.Source(1 / np.arange(1, count + 1), list(map(str, values)))
    book, total = ac.solve(ac.Problem(source, 1, integer=True)).codebook(), 0
    for text in map(str, range(-300, 300)):
        added = book.symbols.index(text) + 1 + len(book.codewords[text]) if text in book else 0
        total = (31 * total + added) % 2**32
    return book, f"={str(total)[::-1]}"


@pytest.mark.parametrize(
    "words",
    [
        ["0"],
        ["11", "0" * 9, "100", "0" * 8 + "1"],
        ["1" * n + "0" for n in range(70)],
        list(
            ac.solve(ac.Problem(ac.Source.zipf(300, 1), 1, integer=True, radix=4))
            .codebook()
            .codewords.values()
        ),
    ],
    ids=["one symbol", "not canonical", "deep", "radix 4"],
)
def test_bits_are_decoded_as_they_arrive(run, words):
    build(run, ac.Codebook(dict(enumerate(words))), FEED)
    bits = "".join([*words, *np.random.default_rng(0).choice(["0", "1"], 3000)])
    expected, heard = [], ""
    for bit in bits:
        heard += bit
        is_open = heard not in words and any(word.startswith(heard) for word in words)
        expected.append(-2 if is_open else words.index(heard) if heard in words else -1)
        heard = heard if is_open else ""
    assert (
        list(map(int, subprocess.check_output(["./main"], input=bits, text=True).split()))
        == expected
    )


def test_a_reading_is_looked_up_by_its_value(run):
    book, expected = readings(500)
    report = build(run, book, ROUND_TRIP)
    assert subprocess.check_output(["./main"], text=True).strip() == expected
    assert "2,500 bytes for the code, 2,000 bytes for pump_of_value" in report


@pytest.mark.parametrize("symbols", [["ok", "2.5"], ["5", "05"]])
def test_there_is_no_lookup_without_distinct_whole_numbers(run, symbols):
    assert "of_value" not in build(run, ac.Codebook(dict(zip(symbols, "01", strict=True))), FEED)


def test_a_very_long_symbol_breaks_no_limit_of_c99(run):
    program = '#include <string.h>\n#include "pump.h"\n'
    program += "int main(void) { return strlen(pump_name(0)) != 10000; }"
    build(run, ac.Codebook({"é" * 5000: "0", "'": "1"}), program + "\n")
    assert subprocess.run(["./main"]).returncode == 0
    assert max(map(len, Path("pump.h").read_text().splitlines())) < 4095


@pytest.mark.long
@pytest.mark.skipif(
    not all(map(shutil.which, ("avr-gcc", "simavr"))), reason="needs gcc-avr, avr-libc and simavr"
)
@pytest.mark.parametrize("optimise", ["-Os", "-O0"])
@pytest.mark.parametrize("count", [20, 500])
def test_on_an_atmega328p(run, count, optimise):
    book, expected = readings(count)
    build(run, book, ROUND_TRIP, ["avr-gcc", "-mmcu=atmega328p", optimise])
    _, data, bss = map(int, subprocess.check_output(["avr-size", "main"], text=True).split()[6:9])
    assert data + bss < 120
    command = ["simavr", "-m", "atmega328p", "-f", "16000000", "main"]
    printed = subprocess.check_output(command, stderr=subprocess.STDOUT, text=True, timeout=60)
    assert re.findall(r"[!?]*=\d+", printed) == [expected]
