"""The header's sender and bins, run over a log on this machine and on simulated AVRs."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from c_programs import CHIPS, FLAGS, NEEDS_AVR, exported, printed, saved_by

import agecode as ac
from agecode.formulations.device import SENDERS
from agecode.measuring.transmitter import drawn_failures

# One tick is one bit time. It counts packets, and sums what the receiver had at each tick.
LINK = r"""
    static const int16_t times[] = {%s}, readings[] = {%s};
    static const uint8_t failures[] = {%s};
    static pump_sender sender;
    uint8_t packet[PUMP_MAX_BYTES] = {0};
    long held = pump_of_value(readings[0]), began = 0, free_at = -1, now;
    long sent = 0, wrong = 0, squares = 0, to_lose = 0;
    size_t next = 0, bits = 0;
    int is_lost = 0, has_beaten;
    pump_offer(&sender, held, 0); /* the receiver has the first value already */
    while (pump_idle(&sender) >= 0) {}
    for (now = 0; now < %d; now++) {
        long symbol = -1, error;
        if (now == free_at) {
            if (!is_lost) held = pump_decode(packet, (bits + 7) / 8);
            symbol = pump_idle(&sender);
        }
        for (has_beaten = 0;;) {
            if (symbol >= 0) {
                bits = pump_encode(symbol, packet);
                began = now;
                free_at = now + (long)bits;
                is_lost = to_lose-- > 0;
                sent++;
            }
            symbol = -1;
            if (times[next] == now) {
                if (pump_of_value(readings[next]) >= 0) to_lose = failures[next];
                symbol = pump_offer_reading(&sender, readings[next++], free_at > now);
            } else if (has_beaten++) break;
#ifdef PUMP_HEARTBEAT
            else if ((double)(now - began) == PUMP_HEARTBEAT)
                symbol = pump_beat(&sender, free_at > now);
#endif
        }
        error = 2 * readings[next - 1] - (long)(2 * pump_reading(held));
        squares += error * error;
        wrong += held != pump_of_value(readings[next - 1]);
    }
    number(sent); number(wrong); number(squares); (void)began;
"""
DEVICES = [
    *({"sender": name} for name in SENDERS),
    {"repeats": 2},
    {"heartbeat": 11},
    {"heartbeat": 3},
    {"deadband": 5.5},
    {"repeats": 1, "heartbeat": 8, "deadband": 7},
]


@pytest.mark.long
@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("device", DEVICES, ids=str)
@pytest.mark.parametrize(
    "options", [{}, {"k": 4, "loss": 0.3}, {"min_length": 5, "loss": 0.3}], ids=str
)
def test_the_c_sender_gets_the_replays_figures(run, device, chip, options):
    rng = np.random.default_rng(1)
    times = np.cumsum([0, *rng.choice([0, 1, 2, 3, 5, 25], 198), 40])
    readings = np.cumsum(rng.integers(-4, 5, 200))
    log = ac.Log(times, readings)
    tuned = ac.tune(log, goal="error", bin=6, send=[readings[0]], bit_rate=1, **device, **options)
    exported(run, tuned.codebook())
    failures = drawn_failures(np.random.default_rng(0), options.get("loss", 0), 200).astype(int)
    span = int(times[-1])
    tables = (",".join(map(str, each)) for each in (times, readings, failures))
    sent, wrong, squares = printed(LINK % (*tables, span), chip)
    assert wrong / span == pytest.approx(tuned.run.wrong_share, rel=1e-12)
    assert squares / 4 / span == pytest.approx(tuned.run.rms_error**2, rel=1e-12)
    assert tuned.run.packets - sent in (0, 1, 2)  # as the log ends: one that waited, and its last


@pytest.mark.long
@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("command", ["solve --integer --k all", "tune --clamp --force"])
@pytest.mark.parametrize("width", [10, 0.1])
def test_c_and_python_put_a_reading_in_the_same_bin(run, write, chip, command, width):
    seen = [round(width * each, 6) for each in (-3, 0, 3, 43.7, 44)]
    write("t,v\n" + "".join(f"{at},{value}\n" for at, value in enumerate(seen)))
    name, *options = command.split()
    run(
        f"{name} table.csv --events v --time t --time-unit s --bit-rate 1 --bin {width} "
        "--output c.json",
        *options,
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


def number_of(book, value):
    return book.symbols.index(book.from_packet(book.to_packet(value))) if value in book else -1


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("command", ["solve --integer --k all", "tune --goal error --clamp"])
@pytest.mark.parametrize(("start", "width"), [(17, 0.1), (-3, 0.3), (1013, 0.01), (65000, 0.05)])
def test_a_float_takes_the_bin_that_python_gives_it(run, write, chip, command, start, width):
    values = [round(start + width * at / 2, 4) for at in range(60)]
    book = saved_by(run, write, f"{command} --bin {width}", values)
    exported(run, book)
    is_too_fine = command.startswith("tune") and start > 1000  # its edges have 8 digits
    edges = np.array([] if is_too_fine else book.symbols, dtype=np.float32)
    tried = [*np.float32(values), *edges, *np.nextafter(edges, np.float32(-np.inf))]
    table = ", ".join(f"{float(each).hex()}f" for each in tried)
    body = f"static const float tried[] = {{{table}}}; size_t at;"
    body += f"for (at = 0; at < {len(tried)}; at++) number(pump_of_reading(tried[at]));"
    assert printed(body, chip) == [number_of(book, each) for each in tried]


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("command", ["solve --integer --k all", "tune --goal error --clamp"])
@pytest.mark.parametrize(
    ("start", "width"), [(19999980, 1), (-2000000020, 3), (-20, 2.5), (5, 1.7)]
)
def test_whole_readings_are_exact(run, write, chip, command, start, width):
    book = saved_by(run, write, f"{command} --bin {width}", range(start, start + 40))
    assert ("of_value is exact" in exported(run, book)) == (abs(start) > 2**24)
    tried = [*range(start - 9, start + 49), 30_000_000, 2**31 - 1, 1 - 2**31]
    found = printed("".join(f"number(pump_of_value({each}));" for each in tried), chip)
    assert found == [number_of(book, each) for each in tried]


@NEEDS_AVR
def test_whole_readings_that_would_be_wrong_on_avr_do_not_compile_there(run, write):
    book = saved_by(run, write, f"tune --bin {10 / 3}", range(20_000_000, 20_000_040))
    assert "left out on AVR" in exported(run, book)
    assert printed("number(pump_of_value(20000011));") == [number_of(book, 20_000_011)]
    with pytest.raises(subprocess.CalledProcessError):
        printed("number(pump_of_value(20000011));", "atmega328p")


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("lengths", ["--min-length 4", "--k 10"])
def test_infinities_are_clamped_and_a_word_is_no_number(run, write, chip, lengths):
    options = f"--bin 1 --reserve dead --deadband 50 --send -0.5 --send 7 {lengths}"
    book = saved_by(run, write, f"tune --clamp {options}", [0, 1, 2, 3, "dead", 5, 6])
    exported(run, book)
    body = """
        static pump_sender sender;
        volatile double zero = 0;
        number(pump_of_reading(-1 / zero)); number(pump_of_reading(1 / zero));
        number(pump_reading(PUMP_SYM_DEAD) != pump_reading(PUMP_SYM_DEAD));
        number(pump_offer_reading(&sender, 2, 0)); number(pump_offer_reading(&sender, 5, 0));
        number(pump_offer(&sender, PUMP_SYM_DEAD, 0)); number(pump_offer_reading(&sender, 5, 0));
    """
    lowest, highest, two, dead, five = (number_of(book, each) for each in (-9, 99, 2, "dead", 5))
    assert printed(body, chip) == [lowest, highest, 1, two, -1, dead, five]


@pytest.mark.parametrize("chip", CHIPS)
def test_a_deadband_on_numbers_without_bins(run, chip):
    values = ["20.2", "20.3", "20.1", "20.4", "20.3", "20.2"]
    tuned = ac.tune(ac.Log(range(0, 60, 10), values), bit_rate=1, deadband=0.1, k="all")
    book = tuned.codebook()
    exported(run, book)
    offers = (f"number(pump_offer(&sender, {number_of(book, each)}, 0));" for each in values)
    found = printed("pump_sender sender = {0, 0};" + "".join(offers), chip)
    assert [symbol >= 0 for symbol in found] == [True, False, False, True, False, True]
    assert tuned.run.packets == 2


def test_a_reading_without_a_codeword_is_offered_as_the_empty_one(run, write):
    command = "solve --integer --bin 1 --k 2 --empty-symbol reset"
    book = saved_by(run, write, command, [1, 1, 1, 2, 2, 3])
    exported(run, book)
    offers = (f"number(pump_offer_reading(&sender, {each}, 0));" for each in (1.5, 3.5))
    found = printed("pump_sender sender = {0, 0};" + "".join(offers))
    assert [book.symbols[symbol] for symbol in found] == ["1", ac.EMPTY]
    assert min(found) >= 0


SMALL_SENDER = r"""
#include "pump.h"
volatile %s in;
volatile uint8_t out;
int main(void) {
    static pump_sender sender;
    uint8_t packet[PUMP_MAX_BYTES];
    for (;;) {
        long symbol = pump_idle(&sender);
        if (symbol < 0) symbol = pump_offer(&sender, %s(in), out);
        if (pump_encode(symbol, packet)) { out = packet[0]; out = packet[1]; }
    }
}
"""


@NEEDS_AVR
@pytest.mark.parametrize(
    ("kind", "function", "most"),
    [("long", "pump_of_value", 1024), ("float", "pump_of_reading", 2300)],
)
def test_a_fixed_length_on_even_bins_needs_no_tables(run, write, kind, function, most):
    options = "--bin 1 --min-length 11 --max-length 11 --sender changes"
    book = saved_by(run, write, f"tune --clamp {options}", [0, 700, 701, 1600])
    assert " 0 bytes for the code" in exported(run, book)
    Path("main.c").write_text(SMALL_SENDER % (kind, function))
    subprocess.run(["avr-gcc", "-mmcu=atmega328p", "-Os", *FLAGS, "main.c", "-o", "m"], check=True)
    assert int(subprocess.check_output(["avr-size", "m"], text=True).split()[6]) < most
    body = """
        uint8_t packet[PUMP_MAX_BYTES];
        pump_stream stream = {0, 0, 0};
        long fed = -1;
        size_t at, bits = pump_encode(pump_of_value(1234), packet);
        for (at = 0; at < bits; at++) fed = pump_feed(&stream, packet[at / 8] & 128 >> at % 8);
        number(packet[0]); number(packet[1]); number(fed);
        number((long)pump_reading(pump_decode(packet, 2)));
        packet[0] = 255; number(pump_decode(packet, 2));
    """
    expected = [*book.to_packet(1234), number_of(book, 1234), 1234, -1]
    assert printed(body) == printed(body, "atmega328p") == expected


class Fading(ac.Policy):
    def send_probabilities(self, source):
        return [0.01, 1, 0, 0.5]


@pytest.mark.parametrize("chip", CHIPS)
def test_the_header_has_the_chances_of_any_policy(run, chip):
    source = ac.Source({"a": 9, "b": 4, "c": 2, "d": 1})
    exported(run, ac.solve(ac.Problem(source, 1, Fading(), integer=True)).codebook())
    symbols = ["PUMP_SYM_A", "PUMP_SYM_B", "PUMP_SYM_D", "-1", "PUMP_SYMBOLS"]
    body = "".join(f"number((long)(100 * pump_chance({each}) + 0.5));" for each in symbols)
    assert printed(body, chip) == [1, 100, 50, 0, 0]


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
