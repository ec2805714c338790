"""Repeats, the heartbeat and the deadband, against a loop that handles each packet by itself."""

import itertools
import json
import math
import pickle
import tracemalloc
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import agecode as ac
from agecode.formulations.device import SENDERS, Bins, Device
from agecode.measuring import simulator
from agecode.measuring.scheme import Scheme
from agecode.measuring.senders import sender_of
from agecode.measuring.senders.base import Stretch
from agecode.measuring.transmitter import Transmitter

WIDTH = 4
EDGES = [str(edge) for edge in range(-8, 12, WIDTH)]
DOOR = ac.solve(ac.Problem({"shut": 3, "open": 1}, 1, integer=True))
LOG = "log.csv --events v --time t --time-unit s --bit-rate 1"


def binned_code(policy=None, **link):
    """Five bins from −8 to 12, and a word."""
    source = ac.Source([2, 5, 20, 9, 3, 1], [*EDGES, "dead"])
    solution = ac.solve(ac.Problem(source, 0.1, policy, integer=True, **link))
    return replace(solution, device=Device("changes", Bins(WIDTH, (-2, 2), words=("dead",))))


def wandering(seed, count=250):
    """Whole times and readings, so that things often happen at the same instant."""
    rng = np.random.default_rng(seed)
    times = np.cumsum([0, *rng.choice([0, 1, 2, 3, 6, 12, 45], count - 1)]).tolist()
    readings = np.round(11 * np.sin(np.cumsum(rng.normal(0, 0.25, count)))).astype(int).tolist()
    return times, [value if rng.random() > 0.05 else "dead" for value in readings]


def by_ticks(solution, times, values, is_lost, repeats=0, heartbeat=None, deadband=0):
    """One tick is one bit. `is_lost` takes an update's position, and which of its packets it is."""
    problem = solution.problem
    bits = dict(zip(solution.symbols, solution.lengths.tolist(), strict=True))

    def symbol(value):
        return value if value == "dead" else str(max(-8, min(8, value // WIDTH * WIDTH)))

    def middle(name):
        return math.nan if name not in EDGES or name not in bits else int(name) + WIDTH / 2

    def is_change():
        reading = math.nan if carried in ("dead", ac.EMPTY) else values[latest]
        return carried != last and not abs(reading - middle(last)) <= deadband

    arrivals = {t: list(at) for t, at in itertools.groupby(range(len(times)), times.__getitem__)}
    last = held = symbol(values[0])
    held_reading = math.nan if held == "dead" else int(held) + WIDTH / 2
    latest = carried = flying = None
    true = born = began = free = left = 0
    tries, sums = Counter(), Counter()
    for now in range(times[-1]):
        if flying and flying[0] == now:
            _, born, name = flying
            held = held if name is ac.EMPTY else name
            held_reading = middle(name) if name in EDGES else held_reading
        for event in ["idle", *arrivals.get(now, []), "beat"]:
            if isinstance(event, int):
                true = event
                if symbol(values[true]) in bits or ac.EMPTY in bits:
                    latest = true
                    carried = symbol(values[true]) if symbol(values[true]) in bits else ac.EMPTY
            if latest is None or now < free:
                continue
            is_due = heartbeat and began + heartbeat <= (now if event == "beat" else now - 1)
            if is_change() or left or is_due:
                left = repeats if is_change() else max(0, left - 1)
                last, began, free = carried, now, now + bits[carried] / problem.duty_cycle
                tries[latest] += 1
                sums["air"] += min(bits[carried], times[-1] - now)
                arrives = not is_lost(latest, tries[latest])
                flying = (now + bits[carried], times[latest], carried) if arrives else None
        sums["age"] += now + 0.5 - born
        is_clamped = values[true] != "dead" and not -8 <= values[true] < 12
        is_lost_value = is_clamped or symbol(values[true]) not in bits
        sums["wrong"] += is_lost_value or held != symbol(values[true])
        if values[true] != "dead" and not math.isnan(held_reading):
            sums["squares"] += (values[true] - held_reading) ** 2
            sums["counted"] += 1
    means = [sums[name] / times[-1] for name in ("age", "wrong", "air")]
    return *means, math.sqrt(sums["squares"] / sums["counted"])


def figures(run):
    return run.age, run.wrong_share, run.airtime_share, run.rms_error


@pytest.mark.parametrize("policy", [None, ac.HighestK(3), ac.EmptySymbol(3)], ids=repr)
@pytest.mark.parametrize("link", [{}, {"loss": 0.4}, {"loss": 0.2, "duty_cycle": 0.5}], ids=str)
def test_a_replay_against_a_loop_over_time(policy, link):
    solution = binned_code(policy, **link)
    grid = itertools.product([0, 1, 3], [None, 1, 2, 4, 9], [0, 3, 5])
    for seed, (repeats, heartbeat, deadband) in enumerate(grid):
        settings = {"repeats": repeats, "heartbeat": heartbeat, "deadband": deadband}
        times, values = wandering(seed)
        draws = np.random.default_rng(seed).random(len(times))

        def is_lost(update, attempt, draws=draws):
            return draws[update] < link.get("loss", 0) ** attempt

        run = ac.replay(solution, times, values, seed=seed, **settings)
        expected = by_ticks(solution, times, values, is_lost, **settings)
        assert figures(run) == pytest.approx(expected), settings


def test_each_packet_is_lost_by_itself():
    solution, settings = binned_code(loss=0.5), {"repeats": 1, "heartbeat": 9}
    times, values = wandering(0, 600)
    rng = np.random.default_rng(1)
    ours = [figures(ac.replay(solution, times, values, seed=s, **settings)) for s in range(40)]
    looped = [
        by_ticks(solution, times, values, lambda *_: rng.random() < 0.5, **settings) for _ in ours
    ]
    assert np.mean(ours, axis=0) == pytest.approx(np.mean(looped, axis=0), rel=0.03)


@pytest.mark.parametrize(
    "settings",
    [
        {"repeats": 2},
        {"heartbeat": 5},
        {"heartbeat": 0.1},
        {"repeats": 9, "heartbeat": 20, "deadband": 1},
    ],
    ids=str,
)
def test_a_simulation_in_small_batches_agrees_with_a_replay(monkeypatch, settings):
    source = ac.Source.zipf(6, 1.2)
    solution = ac.solve(ac.Problem(source, 0.1, ac.HighestK(4), duty_cycle=0.8, loss=0.5))
    rng = np.random.default_rng(0)
    log = np.cumsum(rng.exponential(10, 100_000)), rng.choice(6, 100_000, p=source.probabilities)
    monkeypatch.setattr(simulator, "_CHUNK", 6)
    runs = ac.simulate(solution, 20_000, **settings), ac.replay(solution, *log, **settings)
    simulated, replayed = (
        (r.age, r.wrong_share, r.airtime_share, r.packets / r.updates, r.delivered / r.updates)
        for r in runs
    )
    assert simulated == pytest.approx(replayed, rel=0.04)
    assert runs[0].blocked / 20_000 == pytest.approx(runs[1].blocked / 100_000, rel=0.1)


def test_an_update_keeps_its_losses_from_one_stretch_to_the_next():
    scheme = Scheme.of(DOOR, Device("changes", repeats=2, heartbeat=5.0))
    link = Transmitter(scheme, np.random.default_rng(0))
    offers = replace(link.offers(np.array([1])), failures=np.array([6.0]))
    stretches = [
        (np.zeros(1), offers, 13),
        (np.empty(0), offers[:0], 30),
        (np.empty(0), offers[:0], 99),
    ]
    arrived = []
    for times, new, until in stretches:
        sent = link.send(times, new, Stretch(until))
        arrived.append(sent.deliveries(sent.offers.failures).times.tolist())
    assert arrived == [[], [23], []]  # packets start at 0, 1, 2, 7, 12, 17 and 22


def test_a_value_that_is_sent_again_is_as_old_as_its_update():
    run = ac.replay(DOOR, [0, 10, 100], ["shut", "open", "open"], heartbeat=7, repeats=2)
    assert run.age == pytest.approx((11**2 / 2 + 89 * (1 + 90) / 2) / 100)
    assert (run.packets, run.delivered) == (1 + 3 + 12, 2)
    assert (run.sender, run.repeats, run.heartbeat, run.deadband) == ("changes", 2, 7, 0)


def test_a_short_heartbeat_takes_no_memory():
    fast = ac.solve(replace(DOOR.problem, bit_rate=1e6, loss=0.5))
    tracemalloc.start()
    run = ac.replay(fast, np.arange(101) * 1e5, ["shut", "open"] * 50 + ["shut"], heartbeat=1e-5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (run.packets, run.airtime_share) == pytest.approx((1e12, 0.1), rel=1e-6)
    assert peak < 1e6


def test_a_reading_on_the_edge_of_the_deadband_is_within_it():
    code = ac.solve(ac.Problem({"20.1": 1, "20.2": 1, "20.3": 1}, 1, bit_rate=99))
    assert ac.replay(code, [0, 1, 2], ["20.2", "20.3", "20.1"], deadband=0.1).packets == 0
    assert ac.replay(code, [0, 1, 2], ["20.2", "20.3", "20.1"], deadband=0.099).packets == 2


def test_a_devices_own_settings_hold_until_others_are_given():
    own = replace(DOOR, device=Device("changes", repeats=2, heartbeat=30.0))

    def settings(**given):
        run = pickle.loads(pickle.dumps(ac.replay(own, [0, 9], ["shut", "open"], **given)))
        return run.sender, run.repeats, run.heartbeat

    assert settings() == settings(sender="changes") == ("changes", 2, 30)
    assert settings(heartbeat=math.inf) == ("changes", 2, None)
    assert settings(repeats=0) == ("changes", 0, 30)
    assert settings(sender="latest") == ("latest", 0, None)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"repeats": 1, "sender": "blocking"}, "'blocking' has no repeats"),
        ({"heartbeat": 5, "sender": "latest"}, "'latest' has no heartbeat"),
        ({"repeats": -1}, "repeats must be between"),
        ({"repeats": 1.5}, "whole number"),
        ({"heartbeat": 0}, "heartbeat must be at least"),
        ({"deadband": math.nan}, "deadband must be between"),
        ({"deadband": 1}, "'shut' is not one"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ac.InputError, match=words):
        ac.simulate(DOOR, 100, **options)
    with pytest.raises(ac.InputError, match=words):
        ac.tune(ac.Log(range(4), ["shut", "shut", "open", "shut"]), bit_rate=1, **options)


def test_settings_are_refused_where_they_have_no_meaning():
    with pytest.raises(ac.InputError, match="finite rate"):
        ac.simulate(ac.solve(ac.Problem([3, 1], math.inf)), 100, repeats=1)
    with pytest.raises(ac.InputError, match="Streams are measured"):
        ac.simulate(ac.solve_streams(ac.Streams({"a": [1, 1], "b": [2, 1]}), 1), heartbeat=5)


def test_every_name_has_its_own_sender():
    assert [sender_of(Device(name)).name for name in SENDERS] == list(SENDERS)
    with pytest.raises(KeyError):
        sender_of(Device("eager"))


def test_the_settings_go_from_tune_through_the_file_to_a_replay(run, write):
    rows = (f"{time},{value}\n" for time, value in zip(*wandering(3), strict=True))
    write("t,v\n" + "".join(rows), "log.csv")
    settings = {"repeats": 2, "heartbeat": 30, "deadband": 3}
    flags = " ".join(f"--{name} {value}" for name, value in settings.items())
    tuned = run(f"tune {LOG} --goal error --reserve dead {flags} --output c.json --json")
    assert settings.items() <= tuned.json["measured"].items()
    book = ac.Codebook.load("c.json")
    assert (book.sender, book.repeats, book.heartbeat, book.deadband) == ("changes", 2, 30, 3)
    replayed = run(f"simulate {LOG} --replay --lengths c.json --json")
    assert settings.items() <= replayed.json.items()
    for figure in ("age", "wrong_share", "rms_error", "airtime_share"):
        assert replayed.json[figure] == pytest.approx(tuned.json["measured"][figure])
    assert "left out" not in tuned.err + replayed.err
    assert json.loads(Path("c.json").read_text())["format"] == 6
    report = run(f"simulate {LOG} --lengths c.json --repeats 1 --updates 9999").out
    assert "changes, deadband 3, 1 repeat, heartbeat 30" in report


def test_simulate_takes_the_settings_without_a_saved_code(run):
    line = "simulate zipf:4:1 --rate 0.05 --k all --loss 0.3 --updates 20000 --json"
    once, thrice = run(f"{line} --sender changes").json, run(f"{line} --repeats 2").json
    assert thrice["wrong_share"] < 0.7 * once["wrong_share"]
    assert "no repeats" in run(f"{line} --sender latest --repeats 2", status=2).err
