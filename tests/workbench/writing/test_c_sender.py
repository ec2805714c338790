"""The header's sender and bins, run over a log on this machine and on simulated AVRs."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import agecode as ac
from agecode.formulations.device import SENDERS

FLAGS = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wconversion"]
NEEDS_AVR = pytest.mark.skipif(
    not all(map(shutil.which, ("avr-gcc", "simavr"))), reason="needs gcc-avr, avr-libc and simavr"
)
FRAME = r"""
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
static void number(long n) {
    put('=');
    if (n < 0) put('-');
    n = labs(n);
    do put('0' + (int)(n %% 10)); while (n /= 10);
    put('\n');
}
int main(void) {
%s
#ifdef __AVR__
    __asm__("cli");
    sleep_mode();
#endif
    return 0;
}
"""
# One tick is one bit time. It counts deliveries, and sums what the receiver had at each tick.
LINK = r"""
    static const int16_t times[] = {%s}, readings[] = {%s};
    pump_sender sender = {0, 0};
    uint8_t packet[PUMP_MAX_BYTES] = {0};
    long held = pump_of_value(readings[0]), free_at = -1, sent = 0, wrong = 0, squares = 0, now;
    size_t next = 0, bits = 0;
    pump_offer(&sender, held, 0); /* the receiver has the first value already */
    for (now = 0; now < %d; now++) {
        long symbol = -1, error;
        if (now == free_at) {
            held = pump_decode(packet, (bits + 7) / 8);
            symbol = pump_idle(&sender);
        }
        for (;;) {
            if (symbol >= 0) {
                bits = pump_encode(symbol, packet);
                free_at = now + (long)bits;
                sent++;
            }
            if (times[next] != now) break;
            symbol = pump_offer(&sender, pump_of_reading(readings[next++]), free_at > now);
        }
        error = readings[next - 1] - (long)pump_reading(held);
        squares += error * error;
        wrong += held != pump_of_value(readings[next - 1]);
    }
    number(sent); number(wrong); number(squares);
"""


def printed(body, chip=None, optimise="-Os"):
    Path("main.c").write_text(FRAME % body)
    compiler = ["avr-gcc", f"-mmcu={chip}"] if chip else ["cc"]
    subprocess.run([*compiler, optimise, *FLAGS, "main.c", "-o", "main"], check=True)
    command = ["simavr", "-m", chip, "-f", "16000000", "main"] if chip else ["./main"]
    out = subprocess.check_output(command, stderr=subprocess.STDOUT, text=True, timeout=120)
    return [int(sign + digits[::-1]) for sign, digits in re.findall(r"=(-?)(\d+)", out)]


def exported(run, book):
    book.save("code.json")
    return run("export code.json --output pump.h").out


@pytest.mark.long
@pytest.mark.parametrize("chip", [None, pytest.param("atmega328p", marks=NEEDS_AVR)])
@pytest.mark.parametrize("sender", SENDERS)
@pytest.mark.parametrize("k", [None, 4])
def test_the_c_sender_gets_the_replays_figures(run, sender, chip, k):
    rng = np.random.default_rng(1)
    times = np.cumsum([0, *rng.integers(0, 6, 198), 40])
    readings = np.cumsum(rng.integers(-4, 5, 200))
    readings[-1] = readings[-2] if sender == "changes" else 0
    tuned = ac.tune(
        ac.Log(times, readings), goal="error", bin=6, sender=sender, k=k, send=[readings[0]]
    )
    exported(run, tuned.codebook())
    span = int(times[-1])
    sent, wrong, squares = printed(
        LINK % (*(",".join(map(str, x)) for x in (times, readings)), span), chip
    )
    assert wrong / span == pytest.approx(tuned.run.wrong_share, rel=1e-12)
    assert squares / span == pytest.approx(tuned.run.rms_error**2, rel=1e-12)
    assert tuned.run.delivered - sent in (0, 1)  # the last update comes as the log ends


@pytest.mark.long
@pytest.mark.parametrize("chip", [None, pytest.param("atmega328p", marks=NEEDS_AVR)])
@pytest.mark.parametrize("command", ["solve --integer --k all", "tune"])
@pytest.mark.parametrize("width", [10, 0.1])
def test_c_and_python_put_a_reading_in_the_same_bin(run, write, chip, command, width):
    seen = [round(width * each, 6) for each in (-3, 0, 3, 43.7, 44)]
    write("t,v\n" + "".join(f"{at},{value}\n" for at, value in enumerate(seen)))
    name, *options = command.split()
    run(
        f"{name} table.csv --events v --time t --bit-rate 1 --bin {width} --output c.json", *options
    )
    book = ac.Codebook.load("c.json")
    exported(run, book)
    tried = [round(width * each, 6) for each in (*range(-9, 9), -2.5, 43, 43.7, 44.9, 45, 60, 1e9)]
    calls = [f"pump_of_reading({value!r})" for value in tried] + ["pump_of_value(437)"]
    calls.append("pump_of_reading(pump_reading(-1))")  # NaN

    def symbol(value):
        return book.symbols.index(book.decode(book.encode([value]))[0]) if value in book else -1

    found = printed("".join(f"number({call});" for call in calls), chip)
    assert found == [*map(symbol, [*tried, 437]), -1]
    assert (-1 in found[:-1], found[tried.index(seen[3])] >= 0) == (name == "solve", True)


def test_numbers_without_bins_come_back_as_they_are(run):
    exported(run, ac.Codebook({"2.5": "0", -7: "10", ac.EMPTY: "11"}))
    body = "number((long)(10 * pump_reading(0))); number((long)pump_reading(1));"
    body += "number(pump_reading(PUMP_EMPTY) != pump_reading(PUMP_EMPTY));"
    assert printed(body) == [25, -7, 1]
    assert "pump_reading" not in exported(run, ac.Codebook({"2.5": "0", "off": "1"}))


EVERY_TENTH = r"""
    uint8_t packet[PUMP_MAX_BYTES];
    long value, faults = 0, total = 0;
    for (value = 0; value < PUMP_SYMBOLS; value += 10) {
        const long symbol = pump_of_value(value);
        const size_t bits = pump_encode(symbol, packet);
        faults += pump_decode(packet, (bits + 7) / 8) != symbol;
        faults += atol(pump_name(symbol)) != value || (long)pump_reading(symbol) != value;
        total += (long)bits + packet[0];
    }
    number(faults); number(total);
"""


@pytest.mark.long
@NEEDS_AVR
@pytest.mark.parametrize("optimise", ["-Os", "-O0"])
def test_tables_past_64_kb_on_an_atmega2560(run, optimise):
    book = ac.solve(ac.Problem(ac.Source.zipf(4500, 1), 1, integer=True)).codebook()
    assert "past the first 64 KB" in exported(run, book)
    total = sum(len(book.codewords[v]) + book.to_packet(v)[0] for v in range(0, 4500, 10))
    assert printed(EVERY_TENTH, "atmega2560", optimise) == [0, total]
    assert int(subprocess.check_output(["avr-size", "main"], text=True).split()[6]) > 2**16


@NEEDS_AVR
def test_a_table_too_large_for_avr_does_not_compile_and_export_says_so(run):
    book = ac.solve(ac.Problem(ac.Source.zipf(9000, 1), 1, integer=True)).codebook()
    assert "will not compile for AVR" in exported(run, book)
    with pytest.raises(subprocess.CalledProcessError):
        printed(EVERY_TENTH, "atmega2560")
