"""Bins that fit the readings, and words beside them."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import agecode as ac
from agecode.tuning.binning import ReadingRange, steps_of

LOG = "log.csv --events v --time t --time-unit s --bit-rate 1"
WAVE = np.sin(np.arange(300) / 20)


def log_of(readings):
    return ac.Log(10 * np.arange(len(readings)), list(readings))


def as_file(write, values, delimiter=","):
    rows = (f"{10 * at}{delimiter}{value}\n" for at, value in enumerate(values))
    write(f"t{delimiter}v\n" + "".join(rows), "log.csv")


@pytest.mark.parametrize(
    ("readings", "size", "halfway"),
    [
        ([25, 27, 28], 1, -0.5),
        ([-0.3, 0.1 + 0.2, 0.5], 0.2, 0),
        ([20.0625, 20.125, 21], 0.0625, -0.03125),
        ([-7, 3, 8], 5, 0.5),
        ([2e7 + 1, 2e7 + 2], 1, -0.5),
        ([1e-12, 3e-12, 4e-12], 1e-12, -5e-13),
    ],
)
def test_steps(readings, size, halfway):
    steps = steps_of(np.array(readings, dtype=float))
    assert (float(steps.size), float(steps.halfway)) == (size, halfway)


def test_some_readings_have_no_steps():
    assert steps_of(WAVE) is None
    assert steps_of(np.array([5.0, 5.0])) is None


@pytest.mark.parametrize("step", [1, 0.1, 0.0625, 5])
def test_on_a_fast_link_each_step_is_the_middle_of_a_bin(step):
    readings = np.round(step * (28 + np.round(3 * WAVE)), 4)
    tuned = ac.tune(log_of(readings), bit_rate=1e4, goal="error")
    book = tuned.codebook()
    assert (tuned.bin, len(book) <= 9) == (step, True)
    edges = np.array(book.decode(book.encode(readings)), dtype=float)
    assert edges + step / 2 == pytest.approx(readings)


@pytest.mark.parametrize(("width", "edge"), [(5, "24.5"), (2.5, "24.75"), (0.5, "25.75")])
def test_no_edge_of_a_given_width_is_on_a_step(width, edge):
    book = ac.tune(log_of(28 + np.round(3 * WAVE)), bit_rate=1, bin=width).codebook()
    assert book.from_packet(book.to_packet(26)) == edge


def test_solve_keeps_its_edges_and_its_format(run, write):
    as_file(write, (28 + np.round(3 * WAVE)).astype(int))
    record = run(f"solve {LOG} --bin 1 --k all --integer --json").json
    assert (record["format"], sorted(record["symbols"])) == (6, list(map(str, range(25, 32))))


def test_the_error_leaves_out_the_time_of_a_word():
    log = ac.Log([0, 10, 20, 30, 40], [1, "dead", 3, 3, 3])
    tuned = ac.tune(
        log, bit_rate=1, goal="error", bin=2, reserve=["dead"], min_length=4, sender="changes"
    )
    # From 20 to 24 the receiver's last reading is 1, and 30 of the 40 seconds count.
    assert tuned.run.rms_error == pytest.approx(math.sqrt(2**2 * 4 / 30))
    assert tuned.run.wrong_share == pytest.approx(8 / 40)
    book = tuned.codebook()
    assert book.from_packet(book.to_packet("dead")) == "dead"


@pytest.mark.parametrize("command", ["tune --goal error", "solve --bin 0.5 --k all --integer"])
@pytest.mark.parametrize("word", ["unavailable", "E42"])
@pytest.mark.parametrize("mark", [".", ","])
def test_rows_with_a_reserved_word_are_sent_as_it(run, write, command, word, mark):
    values = [f"{20 + 2 * each:.1f}".replace(".", mark) for each in WAVE]
    values[:3] = values[100:103] = [word] * 3
    as_file(write, values, ";")
    name, options = command.split(" ", 1)
    assert not run(f"{name} {LOG} {options} --reserve {word} --output c.json").err
    assert json.loads(Path("c.json").read_text())["words"] == [word]
    replayed = run(f"simulate {LOG} --replay --lengths c.json --json").json
    (traffic,) = [each for each in replayed["by_symbol"] if each["symbol"] == word]
    assert (traffic["arrived"], traffic["delivered"] > 0) == (6, True)
    assert replayed["rms_error"] < 0.5


@pytest.mark.parametrize(
    ("values", "reserve", "words"),
    [
        ([1, "off", 2], [], "'off' is not one.*reserve it"),
        ([1, 2, 3], ["20,5"], "not '20,5'"),
        (["off"] * 3, ["off"], "only reserved words"),
    ],
)
def test_refusals(values, reserve, words):
    with pytest.raises(ac.InputError, match=words):
        ac.tune(log_of(values), bit_rate=1, goal="error", reserve=reserve)


def test_a_fixed_length_counts_its_bins_from_the_lowest():
    tuned = ac.tune(
        log_of(28 + np.round(3 * WAVE)), bit_rate=1, bin=1, min_length=4, reserve=["dead"]
    )
    book = tuned.codebook()
    assert book.symbols == (*(f"{degree}.5" for degree in range(23, 32)), "dead")
    assert [int(word, 2) for word in book.codewords.values()] == list(range(10))
    frame = tuned.solution.to_frame()
    assert dict(zip(frame["symbol"], frame["codeword"], strict=True)) == book.codewords


@pytest.mark.parametrize("count", [1, 2, 7, 16, 100, 4096])
@pytest.mark.parametrize(
    "readings",
    [WAVE, 1e-9 * WAVE - 5e-7, np.round(40 * WAVE), np.round(9e3 * WAVE + 2e7), np.full(3, 0.1)],
    ids=["smooth", "tiny", "whole", "large", "constant"],
)
def test_a_number_of_bins_covers_the_readings_and_little_more(readings, count):
    bins = ReadingRange(log_of(readings), ()).bins_of_count(count)
    first, last = bins.ends
    low, high = float(bins.edge(first)), float(bins.edge(last + 1))
    assert last - first < count
    assert low <= readings.min() <= readings.max() < high
    assert high - low <= 2.4 * np.ptp(readings) or not np.ptp(readings)
    assert [bins.index_of(bins.name(index)) for index in (first, last)] == [first, last]


def test_a_reserved_end_needs_no_margin():
    bins = ReadingRange(log_of(WAVE), (-3,)).bins_of_count(16)
    first, last = bins.ends
    assert (float(bins.edge(first)), float(bins.edge(last + 1))) == pytest.approx(
        (-3, 1.2), abs=0.02
    )


def test_bins_of_a_users_width_leave_a_whole_bin_on_each_side():
    bins = ReadingRange(ac.Log(range(3), [24.0, 25.0, 26.0]), ()).bins_of_width(10)
    assert bins.ends == (1, 3)
