"""What the header records, names and refuses, and what `export` says of its size."""

import math
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from c_programs import CHIPS, FLAGS, NEEDS_AVR, exported, printed, saved_by

import agecode as ac
from agecode.formulations.device import Device

CASES = Path(__file__).parents[2] / "fixtures" / "logs" / "cases"
WAVE = np.round(20 + 5 * np.sin(np.arange(200) / 9), 2).tolist()


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("clamp", ["", "--clamp"])
def test_nan_and_the_infinities_are_sent_as_the_words_reserved_for_them(run, chip, clamp):
    log = f"{CASES}/nan-word.csv --events value --time time --goal error --bit-rate 0.05"
    run(f"tune {log} --reserve nan --reserve=-Inf --reserve inf {clamp} --output c.json")
    book = ac.Codebook.load("c.json")
    words = [book.from_packet(book.to_packet(each)) for each in (math.nan, -math.inf, math.inf)]
    assert words == ["nan", "-Inf", "inf"]
    exported(run, book)
    offers = (f"number(pump_offer_reading(&sender, {top} / zero, 0));" for top in (0, -1, 1))
    body = "static pump_sender sender; volatile double zero = 0;" + "".join(offers)
    assert printed(body, chip) == list(map(book.symbols.index, words))


def sent_by_c_and_python(run, chip, values, deadband):
    solution = ac.solve(ac.Problem(dict.fromkeys(values, 1), 1, integer=True))
    solution = replace(solution, device=Device("changes", deadband=deadband))
    book = solution.codebook()
    exported(run, book)
    offers = (f"number(pump_offer(&sender, {book.symbols.index(v)}, 0) >= 0);" for v in values)
    in_c = printed("pump_sender sender = {0, 0};" + "".join(offers), chip)
    return sum(in_c[1:]), ac.replay(solution, 10 * np.arange(len(values)), values).packets


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("start", [5_000_000, 2_000_000_000, -20_000_001, 5_000_000.5])
@pytest.mark.parametrize(("step", "packets"), [(100, 0), (101, 1), (-100, 0), (-101, 1)])
def test_a_deadband_among_large_readings_is_pythons(run, chip, start, step, packets):
    assert sent_by_c_and_python(run, chip, [start, start + step], 100) == (packets, packets)


@pytest.mark.parametrize("chip", CHIPS)
def test_a_deadband_among_large_whole_readings_in_bins(run, write, chip):
    values = range(5_000_000, 5_000_200, 1)
    exported(run, saved_by(run, write, "tune --bin 1 --deadband 100", values))
    readings = (5_000_000, 5_000_100, 5_000_101)
    offers = (f"number(pump_offer_reading(&sender, {each}, 0) >= 0);" for each in readings)
    options = "static pump_sender sender;"
    if chip:  # there floats are half a bin apart
        offers = (f"number(pump_offer(&sender, pump_of_value({e}), 0) >= 0);" for e in readings)
    assert printed(options + "".join(offers), chip) == [1, 0, 1]


@pytest.mark.parametrize("chip", CHIPS)
def test_a_reading_that_a_float_holds_exactly_gets_no_room_for_rounding(run, write, chip):
    book = saved_by(run, write, "tune --bin 1 --deadband 100", range(2_000_000, 2_000_200))
    exported(run, book)
    readings = (2_000_000, 2_000_100.25)
    offers = (f"number(pump_offer_reading(&sender, {each}, 0) >= 0);" for each in readings)
    assert printed("static pump_sender sender;" + "".join(offers), chip) == [1, 1]


def test_the_empty_codeword_is_within_no_deadband(run):
    solution = ac.solve(ac.Problem({1: 5, 2: 3, 9: 1}, 1, ac.EmptySymbol(2), integer=True))
    exported(run, replace(solution, device=Device("changes", deadband=5.0)).codebook())
    symbols = "PUMP_SYM_1", "PUMP_SYM_2", "PUMP_EMPTY", "PUMP_SYM_2"
    offers = (f"number(pump_offer(&sender, {each}, 0) >= 0);" for each in symbols)
    assert printed("static pump_sender sender;" + "".join(offers)) == [1, 0, 1, 1]


@NEEDS_AVR
@pytest.mark.parametrize(
    "call", ["pump_of_reading(20000011.0)", "pump_offer(&sender, pump_of_value(20000011), 0)"]
)
def test_what_floats_would_get_wrong_does_not_compile_on_avr(run, write, call):
    book = saved_by(run, write, "tune --bin 1 --deadband 1", range(20_000_000, 20_000_040))
    assert "there a program cannot use pump_of_reading" in exported(run, book)
    body = f"static pump_sender sender; (void)sender; number({call});"
    assert printed(body) == [book.symbols.index("20000010.5")]
    with pytest.raises(subprocess.CalledProcessError):
        printed(body, "atmega328p")


def test_the_header_records_the_link_and_the_range(run):
    log = ac.Log(range(200), np.array(WAVE) - 20)
    tuned = ac.tune(log, goal="error", bin=2, digit_rate=50, radix=4, max_airtime=0.5)
    exported(run, tuned.codebook())
    macros = "BIT_RATE", "MAX_AIRTIME", "BIN_WIDTH", "LOWEST", "HIGHEST"
    edges = sorted(map(float, tuned.solution.symbols))
    expected = [100, 0.5, 2, edges[0], edges[-1] + 2]
    found = printed("".join(f"number((long)(-100 * -PUMP_{each}));" for each in macros))
    assert found == pytest.approx([100 * each for each in expected], abs=1)


def test_bins_have_names_and_macros_only_if_asked(run, write):
    book = saved_by(run, write, "tune --goal error --bin 0.003 --reserve dead", WAVE)
    assert len(book) > 4000
    assert "pump_name" not in exported(run, book)
    text = Path("pump.h").read_text()
    assert re.findall(r"#define (PUMP_SYM_\w+)", text) == ["PUMP_SYM_DEAD"]
    assert "pump_name" not in text
    assert "pump_name" in exported(run, book, "--names")
    assert Path("pump.h").read_text().count("#define PUMP_SYM") == len(book) + 1


USES_ALL = r"""
#include "pump.h"
volatile long in;
volatile double out;
uint8_t packet[PUMP_MAX_BYTES];
int main(void) {
    pump_sender sender = {0, 0};
    out = (double)pump_encode(pump_offer(&sender, pump_of_value(in), 0), packet);
    out = pump_reading(pump_decode(packet, (size_t)in));
    return %s;
}
"""


@NEEDS_AVR
@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("tune --goal error --bin 0.5", ""),
        ("tune --goal error --bin 0.5 --k 20", ""),
        ("solve --integer --k all --bin 0.5", "--names"),
        ("solve --integer --k all --bin 0.02", "--names"),
    ],
)
def test_the_sizes_that_export_prints_are_the_linkers(run, write, command, names):
    report = exported(run, saved_by(run, write, command, np.add(WAVE, 1000)), names)
    Path("main.c").write_text(USES_ALL % ("pump_name(in)[0]" if names else "0"))
    subprocess.run(["avr-gcc", "-mmcu=atmega328p", "-O0", *FLAGS, "main.c", "-o", "m"], check=True)
    listing = subprocess.check_output(["avr-nm", "-S", "m"], text=True)
    objects = re.findall(r" (\w+) (\w) (\w+\.\d+|pump_(?:bits|packets|order))\n", listing)
    flash = sum(int(size, 16) for size, kind, _ in objects if kind != "b")
    ram = sum(int(size, 16) for size, kind, _ in objects if kind != "t")
    assert f"take {flash:,} bytes of flash{f' and {ram:,} of RAM' if ram else ''};" in report
