"""Readings beyond the bins: in Python's packets, in the replay, and in C on every chip."""

import json
import math
import pickle
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from c_programs import CHIPS, FLAGS, NEEDS_AVR, exported, printed, saved_by

import agecode as ac
from agecode.formulations.device import Bins, Device
from agecode.solvers.proofs.checker import checksum_of

LARGEST = sys.float_info.max
LARGEST_FLOAT = float(np.finfo(np.float32).max)
FLOATS = [0, 1e-30, 3, 31.75, 95, 1234.5, 15000, 16500, 1e6, 2**24, 2**31, 1e20, LARGEST_FLOAT]
DOUBLES = [5e-324, 31.7, 65535.3, 1e7 / 3, 2.0**53 + 2, 1e39, 1e300, LARGEST]
SHAPES = {
    "plain": {"bins": Bins(0.23, (75, 82), 0.065)},
    "wide": {"bins": Bins(1000.0, (-3, 4))},
    "fine": {"bins": Bins(1e-5, (0, 7))},
    "far from zero": {"bins": Bins(0.5, (200_000, 200_007), 0.25)},
    "bytes": {"bins": Bins(0.23, (75, 82), 0.065), "radix": 256},
    "three bits a digit": {"bins": Bins(2.0, (-1, 0)), "radix": 8},
}


def solution_on(bins, weights=None, sender="changes", policy=None, **link):
    bins = replace(bins, escapes=True)
    names = [*map(bins.name, range(bins.ends[0], bins.ends[1] + 1)), *bins.words]
    source = ac.Source(weights or [2.0**-at for at in range(len(names))], names)
    solution = ac.solve(ac.Problem(source, 1, policy, integer=True, **link))
    return replace(solution, device=Device(sender, bins))


def signed(readings):
    return [float(sign * each) for each in readings for sign in (1, -1)]


def around_the_ends(bins):
    """The middles of the bins at each end, and of those where readings begin to be far."""
    counts = [-1, 0, 1, 2, 3, 65533, 65534, 65535, 65536]
    indices = [end + way * n for end, way in zip(bins.ends, (-1, 1), strict=True) for n in counts]
    return [bins.middle(index) for index in indices]


def received(book, packet):
    return float(book.from_packet(packet)) + book.bin / 2


@pytest.mark.parametrize("shape", SHAPES)
def test_any_finite_reading_arrives_within_half_a_bin(shape, tmp_path):
    solution_on(**SHAPES[shape]).codebook().save(tmp_path / "code.json")
    book = pickle.loads(pickle.dumps(ac.Codebook.load(tmp_path / "code.json")))
    rng = np.random.default_rng(0)
    readings = signed([*FLOATS, *DOUBLES, *10 ** rng.uniform(-8, 20, 200)])
    readings += around_the_ends(SHAPES[shape]["bins"])
    packets = list(map(book.to_packet, readings))
    for reading, packet in zip(readings, packets, strict=True):
        assert reading in book
        rounding = 0 if abs(reading) > 1e30 else math.ulp(reading)  # of the sum in `received`
        error = abs(Fraction(received(book, packet)) - Fraction(reading))
        assert error <= book.bin / 2 * (1 + 1e-9) + rounding, reading
    assert book.decode(book.encode(readings)) == list(map(book.from_packet, packets))
    assert received(book, book.to_packet(np.float32(LARGEST_FLOAT))) == LARGEST_FLOAT


def test_the_bits_are_the_count_in_gamma_code_or_a_far_number():
    book = solution_on(Bins(1.0, (0, 3)), [1] * 4).codebook()
    written = {each: book.encode([each]).to01() for each in (0, 1, 3, 4, 6, -2, 65537, -(2**17))}
    assert written == {
        0: "00" + "1",
        1: "01",
        3: "11" + "1",
        4: "11" + "010",
        6: "11" + "00100",
        -2: "00" + "011",
        65537: "11" + "0" * 15 + "1" * 16,
        -(2**17): "00" + "0" * 16 + "1" + f"{19:012b}" + "0" * 18,  # 2¹⁸ halves
    }


def test_zero_may_be_far_from_very_fine_bins():
    book = solution_on(Bins(1e-20, (10**6, 10**6 + 3))).codebook()
    assert received(book, book.to_packet(0)) == 0


def test_a_symbol_from_beyond_the_bins_can_be_sent_on():
    book = solution_on(Bins(0.001, (0, 3), 1013.0005)).codebook()
    bits = book.encode(1013 + np.arange(-300, 300) / 1000)
    assert book.encode(book.decode(bits)) == bits


def test_a_word_is_not_beyond_the_bins():
    solution = solution_on(Bins(1.0, (10, 13), words=("dead",)))
    assert ac.replay(solution, range(5), [11, "dead", "dead", 20, 11]).out_of_range_share == 0.25


def test_a_radix_without_bits_has_a_digit_for_each_bit():
    book = solution_on(Bins(1.0, (0, 2)), [1] * 3, radix=3).codebook()
    assert book.encode([1, 4]) == "1" + "2" + "011"
    assert book.decode("12011") == ["1", "4"]


@pytest.mark.parametrize(
    ("bits", "words"),
    [
        ("11000000", "too few"),
        ("11101000", "padding"),
        ("11100000" + "0" * 8, "too many"),
        ("11" + "0" * 17 + "1" * 64 + "0" * 5, "no codeword"),  # beyond every double
    ],
)
def test_a_broken_escape_is_refused(bits, words):
    book = solution_on(Bins(1.0, (0, 3)), [1] * 4).codebook()
    with pytest.raises(ac.InputError, match=words):
        book.from_packet(int(bits, 2).to_bytes(len(bits) // 8))


def test_what_is_no_reading_is_not_sent():
    book = solution_on(Bins(1.0, (0, 3))).codebook()
    assert [book.to_packet(each) for each in (math.nan, math.inf, -math.inf, "x")] == [None] * 4
    with pytest.raises(ac.InputError, match="position 1 has no codeword"):
        book.encode([1, math.inf])


@pytest.mark.parametrize(
    "change", [{"escapes": [3, 3]}, {"escapes": True}, {"bin": None}, {"max_airtime": 2}], ids=str
)
def test_a_saved_escape_or_limit_that_makes_no_sense_is_refused(write, change):
    solution_on(Bins(1.0, (0, 3))).codebook().save(write("", "code.json"))
    record = json.loads(Path("code.json").read_text()) | change
    write(json.dumps(record | {"sha256": checksum_of(record)}), "code.json")
    with pytest.raises(ac.InputError, match="damaged"):
        ac.Codebook.load("code.json")


@pytest.mark.parametrize("shape", SHAPES)
def test_the_replay_is_on_air_for_the_bits_of_each_packet(shape):
    solution = solution_on(**SHAPES[shape], sender="latest", overhead=3)
    book = solution.codebook()
    readings = [*around_the_ends(SHAPES[shape]["bins"]), 1e300, -1e9]
    times = 1000 * np.arange(len(readings) + 1)
    run = ac.replay(solution, times, [*readings, readings[0]], accept=["far-readings"])
    digits = len(book.encode(readings)) / math.log2(book.radix) + 3 * len(readings)
    assert run.airtime_share * times[-1] == pytest.approx(digits / solution.problem.speed)
    assert run.out_of_range_share == pytest.approx(16 / 20)
    assert (run.delivered, math.isfinite(run.rms_error)) == (21, True)
    assert "not sent" not in " ".join(run.notes)


def test_the_simulator_and_the_prediction_count_an_end_bins_bit():
    solution = solution_on(Bins(1.0, (0, 1)), [1, 1], sender="blocking")
    two_bits = ac.solve(ac.Problem([1, 1], 1, integer=True, min_length=2))
    run = ac.simulate(solution, 10**5)
    assert run.predicted_age == two_bits.age == pytest.approx(run.age, rel=0.02)


def test_a_reading_beyond_an_end_that_is_dropped_is_not_sent(run):
    solution = solution_on(Bins(1.0, (0, 3)), policy=ac.HighestK(2))
    book = solution.codebook()
    assert [each in book for each in (-9, -1e9, 9, 1e9)] == [True, True, False, False]
    assert ac.replay(solution, [0, 50, 100, 150], [0, -9, 9, 9]).packets == 1
    exported(run, book)
    calls = (f"number(pump_of_reading({each}) >= 0);" for each in (-9, -1e9, 9, 1e9))
    assert printed("".join(calls)) == [1, 1, 0, 0]


# For each reading: its packet's bits and bytes, whether decode and feed give its symbol back, and
# whether that stands for the reading to within half a bin. A guard byte follows the packet.
ROUND_TRIP = r"""
    static const double readings[] = {%s};
    static pump_sender sender;
    pump_stream stream = {0, 0, 0};
    size_t row, at;
    for (row = 0; row < sizeof readings / sizeof *readings; row++) {
        uint8_t packet[PUMP_MAX_BYTES + 1];
        const long symbol = pump_offer_reading(&sender, readings[row], 0);
        const double size = readings[row] < 0 ? -readings[row] : readings[row];
        const double most = PUMP_BIN_WIDTH / 2 + (size > 1e30 ? 0 : 2 * DBL_EPSILON * size);
        const double error = pump_reading(symbol) - readings[row];
        long fed = PUMP_MORE;
        size_t bits;
        for (at = 0; at <= PUMP_MAX_BYTES; at++) packet[at] = 0xff;
        bits = pump_encode(symbol, packet);
        number((long)bits);
        for (at = 0; 8 * at < bits; at++) number(packet[at]);
        for (at = 0; at < bits && fed == PUMP_MORE; at++) {
            fed = pump_feed(&stream, packet[at / 8] & 128 >> at %% 8);
        }
        number(at == bits && fed == symbol && packet[(bits + 7) / 8] == 0xff);
        number(pump_decode(packet, (bits + 7) / 8) == symbol);
        number(pump_decode(packet, (bits + 7) / 8 - 1) + pump_decode(packet, (bits + 15) / 8));
        number(error <= 1.000001 * most && error >= -1.000001 * most);
    }
"""


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("shape", SHAPES)
def test_c_makes_and_reads_pythons_packets(run, chip, shape):
    book = solution_on(**SHAPES[shape], sender="latest").codebook()
    exported(run, book)
    readings = [*signed(FLOATS), *around_the_ends(SHAPES[shape]["bins"])]
    readings = np.float32(readings).tolist() if chip else readings + signed(DOUBLES)
    expected = []
    for reading in readings:
        expected += [len(book.encode([reading])), *book.to_packet(reading), 1, 1, -2, 1]
    assert printed(ROUND_TRIP % ", ".join(each.hex() for each in readings), chip) == expected


@pytest.mark.parametrize("chip", CHIPS)
def test_c_holds_the_longest_packet_and_refuses_what_is_no_reading(run, chip):
    book = solution_on(**SHAPES["plain"]).codebook()
    longest = max(len(book.encode([each])) for each in (LARGEST, -LARGEST))
    assert f"up to {longest} bits" in exported(run, book)
    third, beyond_floats = (book.to_packet(each) for each in (1e12 / 3, 1e300))
    body = f"""
        static const uint8_t third[] = {{{", ".join(map(str, third))}}};
        static const uint8_t huge[] = {{{", ".join(map(str, beyond_floats))}}};
        static pump_sender sender;
        uint8_t packet[PUMP_MAX_BYTES];
        volatile double zero = 0;
        number(PUMP_MAX_BYTES);
        number(pump_of_reading(1 / zero)); number(pump_of_reading(-1 / zero));
        number(pump_offer_reading(&sender, zero / zero, 0));
        number((long)pump_encode(PUMP_ALL_SYMBOLS, packet));
        number(pump_offer(&sender, PUMP_ALL_SYMBOLS, 0));
        number((long)(pump_reading(pump_decode(third, sizeof third)) / 1e6));
        number(pump_decode(huge, sizeof huge) >= 0);
    """
    assert printed(body, chip) == [(longest + 7) // 8, -1, -1, -1, 0, -1, 333333, chip is None]


def test_c_and_python_take_the_same_bytes_for_packets(run):
    book = solution_on(Bins(2.0, (-1, 0)), radix=4).codebook()
    exported(run, book)
    rng = np.random.default_rng(0)
    packets = []
    for reading in signed(10 ** rng.uniform(0, 12, 150)) + signed([1e300] * 30):
        packet = book.to_packet(reading)
        flipped = int.from_bytes(packet) ^ 1 << int(rng.integers(8 * len(packet)))
        packets.append(flipped.to_bytes(len(packet)))

    def is_packet(data):
        try:
            return book.from_packet(data) is not None
        except ac.InputError:
            return False

    arrays = (f"(const uint8_t[]){{{', '.join(map(str, p))}}}, {len(p)}" for p in packets)
    found = printed("".join(f"number(pump_decode({each}) >= 0);\n" for each in arrays))
    assert found == list(map(is_packet, packets))
    assert 0.1 < np.mean(found) < 0.9


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize(("start", "width"), [(-20, 2.5), (5, 1.7), (19999980, 1)])
def test_whole_readings_beyond_the_bins_have_pythons_packets(run, write, chip, start, width):
    book = saved_by(run, write, f"tune --goal error --bin {width}", range(start, start + 40))
    exported(run, book)
    tried = [start + step for step in (*range(-12, 52, 3), -60_000, 60_000)] + [2**30, -(2**23)]
    body = "uint8_t packet[PUMP_MAX_BYTES]; size_t at, bits;"
    for each in tried:
        body += f"bits = pump_encode(pump_of_value({each}), packet);"
        body += "for (at = 0; 8 * at < bits; at++) number(packet[at]);"
    assert printed(body, chip) == [byte for each in tried for byte in book.to_packet(each)]


@pytest.mark.parametrize("chip", CHIPS)
def test_a_float_on_an_edge_beyond_the_bins_takes_pythons_bin(run, chip):
    book = solution_on(Bins(0.1, (170, 177))).codebook()
    exported(run, book)
    edges = np.float32(np.arange(150, 200) / 10)
    tried = [*edges, *np.nextafter(edges, np.float32(0))]
    body = f"static const float tried[] = {{{', '.join(f'{float(e).hex()}f' for e in tried)}}};"
    body += f"size_t at; for (at = 0; at < {len(tried)}; at++)"
    body += "number((long)(10 * pump_reading(pump_of_reading(tried[at]))));"
    assert printed(body, chip) == [int(10 * received(book, book.to_packet(e))) for e in tried]


@pytest.mark.parametrize("chip", CHIPS)
def test_the_deadband_and_the_names_work_beyond_the_bins(run, chip):
    solution = solution_on(Bins(1.0, (0, 3)))
    solution = replace(solution, device=replace(solution.device, deadband=1.0))
    exported(run, solution.codebook(), "--names")
    readings = [1, 50.25, 51.25, 52, 1e6, 1e6 + 1, 1e6 + 2]
    offers = (f"number(pump_offer_reading(&sender, {each}, 0) >= 0);" for each in readings)
    body = "static pump_sender sender;" + "".join(offers)
    found = printed(body + "number(pump_name(pump_of_reading(50))[0]);", chip)
    assert found == [1, 1, 0, 1, 1, 0, 1, ord("b")]
    assert ac.replay(solution, 100 * np.arange(7), readings, accept="far-readings").packets == 4


@NEEDS_AVR
def test_a_sender_with_an_escape_takes_little_of_an_atmega328p(run):
    exported(run, solution_on(**SHAPES["plain"]).codebook())
    Path("main.c").write_text(
        '#include "pump.h"\nvolatile float in;\nuint8_t packet[PUMP_MAX_BYTES];\n'
        "int main(void) { static pump_sender sender;"
        "for (;;) pump_encode(pump_offer_reading(&sender, in, 0), packet); }"
    )
    subprocess.run(["avr-gcc", "-mmcu=atmega328p", "-Os", *FLAGS, "main.c", "-o", "m"], check=True)
    assert int(subprocess.check_output(["avr-size", "m"], text=True).split()[6]) < 4500
