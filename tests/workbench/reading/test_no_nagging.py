"""Logs as true devices write them raise no doubt, and those with a fault raise just its own."""

import re

import numpy as np
import pytest

import agecode as ac

ROWS = 1500
STATES = np.array(["run", "idle", "fill", "drain"])


def sticky(rng, stay=0.8):
    held = np.maximum.accumulate(np.arange(ROWS) * (rng.random(ROWS) > stay))
    return rng.integers(4, size=ROWS)[held]


def drifting(rng):
    return 20 + np.cumsum(rng.normal(0, 0.1, ROWS))


def steady(rng):
    return 10.0 * np.arange(ROWS)


def bursts(rng, inside=0.2, silence=5000):
    is_silence = rng.random(ROWS) < 0.03
    return np.cumsum(rng.exponential(np.where(is_silence, silence, inside)))


def kinds_of(write, times, values, labels=None, name="other"):
    values = values.round(2) if values.dtype.kind == "f" else values
    labels = [""] * ROWS if labels is None else labels
    rows = (f"{t:.3f},{x},{v}\n" for t, x, v in zip(times, labels, values, strict=True))
    try:
        ac.read_log(write(f"seconds,{name},v\n" + "".join(rows)), events="v", time="seconds")
    except ac.InputError as error:
        return re.findall(r"--accept ([a-z-]+)", str(error)) or str(error)
    return []


def late_rows(rng):
    times = steady(rng)
    times[rng.choice(ROWS, 8)] -= 120
    return times


TRUE_TIMES = {
    "at random": lambda rng: np.cumsum(rng.exponential(3, ROWS)),
    "bursts": bursts,
    "bursts in whole seconds": lambda rng: bursts(rng).round(),
    "heavy silences": lambda rng: np.cumsum(rng.lognormal(0, 2.5, ROWS)),
    "one long silence": lambda rng: (
        np.cumsum(rng.exponential(3, ROWS)) + 2e5 * (np.arange(ROWS) > 600)
    ),
    "three rows to an event": lambda rng: np.cumsum(rng.exponential(60, ROWS // 3)).repeat(3),
    "regular bursts": lambda rng: np.arange(ROWS) + 600.0 * (np.arange(ROWS) // 20),
    "jitter": lambda rng: steady(rng) + rng.normal(0, 1, ROWS),
    "jitter that reorders": lambda rng: steady(rng) + rng.normal(0, 8, ROWS),
    "threads": lambda rng: bursts(rng, 0.01, 60) + rng.uniform(0, 0.02, ROWS),
    "late rows": late_rows,
    "a short outage": lambda rng: steady(rng) + 3000 * (np.arange(ROWS) > 600),
    "newest first": lambda rng: steady(rng)[::-1],
    "no order": lambda rng: rng.permutation(steady(rng)),
}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", TRUE_TIMES)
def test_true_times(write, kind, seed):
    rng = np.random.default_rng(seed)
    assert kinds_of(write, TRUE_TIMES[kind](rng), STATES[sticky(rng)]) == []


TRUE_READINGS = {
    "rain": lambda rng: rng.exponential(3, ROWS) * (rng.random(ROWS) < 0.1),
    "latency": lambda rng: rng.lognormal(3, 1.5, ROWS),
    "a power law": lambda rng: 1 + rng.pareto(2, ROWS),
    "both tails": lambda rng: rng.standard_t(3, ROWS),
    "two levels": lambda rng: rng.normal(5, 1, ROWS) + 2000 * (sticky(rng) == 0),
}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", TRUE_READINGS)
def test_true_readings(write, kind, seed):
    rng = np.random.default_rng(seed)
    readings = TRUE_READINGS[kind](rng)
    assert kinds_of(write, steady(rng), readings) == []
    readings[700] = -99_999
    assert kinds_of(write, steady(rng), readings) == ["far-readings"]


def one_signal(rng):
    """Values, each beside a column that only goes with them."""
    noise = rng.normal(size=ROWS)
    drift = drifting(rng)
    states = sticky(rng)
    events = rng.integers(12, size=ROWS)
    yield noise, np.digitize(noise, [-1, 0, 1])
    yield noise, np.digitize(noise + rng.normal(0, 0.5, ROWS), [-1, 0, 1])
    yield noise + 50 * (events % 2), events % 2
    yield drift, (drift + rng.normal(0, 0.5, ROWS)).round()
    yield drift + 5 * states, states
    yield drift, np.arange(ROWS) % 16
    yield STATES[states], states // 2
    yield STATES[states], np.where(rng.random(ROWS) < 0.3, events % 4, states)
    yield events, events // 4
    yield STATES[np.arange(ROWS) % 4], np.arange(ROWS) % 4


@pytest.mark.parametrize("seed", range(8))
def test_a_column_that_only_goes_with_the_value(write, seed):
    rng = np.random.default_rng(seed)
    found = [kinds_of(write, steady(rng), values, labels) for values, labels in one_signal(rng)]
    assert found == [[]] * 10


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("in_turns", [True, False])
def test_two_signals_are_found_whatever_their_column_is_called(write, in_turns, seed):
    rng = np.random.default_rng(seed)
    which = np.arange(ROWS) % 2 if in_turns else rng.integers(2, size=ROWS)
    readings = np.where(which, drifting(rng), drifting(rng))
    states = STATES[np.where(which, sticky(rng, 0.9), sticky(rng, 0.9))]
    for values in (readings, states):
        assert kinds_of(write, steady(rng), values, which) == ["mixed-signals"]


def test_a_column_of_devices_needs_no_other_sign(write):
    rng = np.random.default_rng(0)
    which = rng.integers(2, size=ROWS)
    toggles = np.where(which, np.cumsum(which), np.cumsum(1 - which)) % 2
    assert kinds_of(write, steady(rng), STATES[toggles], which, "entity_id") == ["mixed-signals"]
    assert kinds_of(write, steady(rng), STATES[toggles], np.arange(ROWS) // 500, "sensor") == []


AT = np.arange(ROWS)
FAULTY_TIMES = {
    "summer time ends": (900.0 * AT - 3600 * (AT > 700), ["clock"]),
    "a restart at the end": (10.0 * (AT % 1490), ["clock"]),
    "one row from the start": (10.0 * AT * (AT != 1000), ["clock"]),
    "unset now and then": (np.where(AT % 400 == 7, 3, 1.7e9 + AT), ["clock"]),
    "strays at both ends": (np.select([AT == 0, AT == 900], [0, 4e9], 1.7e9 + AT), ["clock"]),
    "off each night": (60.0 * AT + 57_600 * (AT // 480), ["pauses"]),
    "a coarse clock": (AT // 3, ["ties"]),
    "a coarse clock that pauses": (AT // 10 + 9000 * (AT >= 700), ["pauses", "ties"]),
}


@pytest.mark.parametrize("kind", FAULTY_TIMES)
def test_faulty_times(write, kind):
    times, kinds = FAULTY_TIMES[kind]
    assert kinds_of(write, times, STATES[AT % 4]) == kinds


def test_signals_explain_only_their_own_ties(write):
    assert kinds_of(write, AT // 3, STATES[AT % 4], AT % 3, "device") == ["mixed-signals"]
    assert kinds_of(write, AT // 30, STATES[AT % 4], AT % 3, "device") == ["mixed-signals", "ties"]


def test_words_that_could_label_a_total_are_words_in_a_list_of_words(write):
    words = [f"w{at}" for at in range(300)]
    words[5], words[90], words[200], words[202] = "all", "total", "sum", "overall"
    counts = (900 // np.arange(1, 301)).tolist()
    path = write("".join(f"{word} {count}\n" for word, count in zip(words, counts, strict=True)))
    assert len(ac.read_source(path)) == 300


def test_packets_that_often_overtake_each_other_are_only_sorted(write):
    times = 10.0 * AT
    for at in range(20, ROWS - 4, 50):
        times[at : at + 4] = np.roll(times[at : at + 4], 2)
    assert kinds_of(write, times, STATES[AT % 4]) == []


def test_a_late_row_does_not_lend_its_size_to_a_slight_step_back(write):
    times = 10.0 * AT
    times[100:104] = 1000.2, 1000.3, 1000.0, 1000.1
    times[700] -= 300
    assert kinds_of(write, times, STATES[AT % 4]) == []


def test_the_largest_of_a_heavy_tail_may_be_several_times_the_next(write):
    readings = ROWS / (AT + 1)
    readings[0] *= 3
    assert kinds_of(write, 10.0 * AT, np.random.default_rng(0).permutation(readings)) == []


def test_the_category_of_an_event_is_no_signal(write):
    rng = np.random.default_rng(0)
    category = rng.integers(3, size=ROWS)
    events = 4 * category + sticky(rng, 0.95)
    assert kinds_of(write, TRUE_TIMES["at random"](rng), events, category) == []


def test_a_slow_signal_beside_a_fast_one_is_found_in_a_long_log(write):
    rows = np.arange(6000)
    is_slow = rows % 10 == 0
    readings = np.sin(rows / 200) + 2 * is_slow
    assert kinds_of(write, rows, readings, is_slow) == ["mixed-signals"]


def test_a_last_value_that_occurs_before_is_not_cut_short(write):
    path = write("id,v\n1,run\n2,running\n3,run")
    assert ac.read_source(path, events="v").weights.tolist() == [2, 1]


def test_a_duration_beside_a_date_is_not_its_clock(write):
    path = write("date,took,v\n2025-03-01,00:05:00,a\n2025-03-02,00:45:00,b\n")
    assert np.ptp(ac.read_log(path, events="v", time="date").times) == 86_400
