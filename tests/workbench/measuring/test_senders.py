"""The senders against a plain event loop and their formula, and the advice that comes of them."""

import math
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import gamma

import agecode as ac
from agecode.measuring import simulator

SOURCE = ac.Source.zipf(6, 1.2)
PUMP = (
    f"{Path(__file__).parents[3]}/docs/examples/pump-log.csv --events state --time time --integer"
)
POLICIES = [None, ac.HighestK(3), ac.EmptySymbol(2), ac.EmptySymbol(2, resets_age=False)]


def by_ticks(solution, arrivals, sender):
    """Time moves in quarters of a bit. Gives the age, the wrong share and the share on air."""
    problem, end = solution.problem, max(arrivals)
    ticks = dict(zip(solution.symbols, 4 * solution.lengths, strict=True))
    held = true = last = arrivals[0][0]
    born = free = area = wrong = on_air = 0
    slot, flying = None, {}
    for now in range(end):
        if now in flying and (flying[now][1] is not ac.EMPTY or problem.policy.resets_age):
            born, held = flying[now][0], held if flying[now][1] is ac.EMPTY else flying[now][1]
        for update in [None, *arrivals.get(now, [])]:  # one that waits has the first turn
            true = true if update is None else update
            if update is not None and (true in ticks or ac.EMPTY in ticks):
                slot = now, true if true in ticks else ac.EMPTY
            if slot and now >= free and not (sender == "changes" and slot[1] == last):
                last, free = slot[1], now + ticks[slot[1]] / problem.duty_cycle
                flying[now + ticks[last]], slot = slot, None
                on_air += min(ticks[last], end - now)
            slot = None if sender == "blocking" else slot
        area, wrong = area + now + 0.5 - born, wrong + (held != true)
    return area / end / 4, wrong / end, on_air / end


@pytest.mark.parametrize("sender", ["blocking", "latest", "changes"])
@pytest.mark.parametrize("policy", POLICIES, ids=repr)
def test_a_replay_against_a_loop_over_time(policy, sender):
    rng, duty = np.random.default_rng(0), 1 if policy is POLICIES[-1] else 0.5
    solution = ac.solve(ac.Problem(SOURCE, 0.5, policy, integer=True, duty_cycle=duty))
    ticks = np.append(0, np.cumsum(rng.geometric(1 / 8, 1999)))
    values = np.repeat(rng.choice(6, 2000, p=SOURCE.probabilities), rng.geometric(0.5, 2000))[
        :2000
    ].tolist()
    run = ac.replay(solution, ticks / 4, values, sender=sender)
    expected = by_ticks(
        solution, {t: [v] for t, v in zip(ticks.tolist(), values, strict=True)}, sender
    )
    assert (run.age, run.wrong_share, run.airtime_share) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rate", "order", "age"),
    [(0.5, 2, 3.1089), (0.5, 4, 3.0786), (1.5, 2, 2.0996), (1.5, 4, 2.0226)],
)
def test_the_formula_gives_the_published_ages_for_erlang_service(rate, order, age):
    """Table 1 of arXiv 1911.07274. Equally likely symbols take the distribution's quantiles."""
    service = gamma.ppf((np.arange(50_000) + 0.5) / 50_000, order, scale=1 / order)
    solution = ac.solve(ac.Problem(np.ones(50_000), rate, bit_rate=1e4))
    run = ac.simulate(solution, 1000, sender="latest", lengths=1e4 * service)
    assert run.predicted_age == pytest.approx(age, abs=1e-4)


@pytest.mark.long
@pytest.mark.parametrize(
    "link",
    [
        {"rate": 0.4},
        {"rate": 3, "overhead": 2, "bit_rate": 9, "duty_cycle": 0.3},
        {"rate": math.inf, "loss": 0.2},
    ],
)
@pytest.mark.parametrize("policy", [*POLICIES[:3], ac.Randomized(2, 0.3)], ids=repr)
def test_the_latest_senders_formula_against_simulation(policy, link):
    run = ac.simulate(ac.solve(ac.Problem(SOURCE, policy=policy, **link)), 200_000, sender="latest")
    assert abs(run.age - run.predicted_age) <= run.interval[1] - run.interval[0]


@pytest.mark.long
@pytest.mark.parametrize("sender", ["latest", "changes"])
def test_a_waiting_update_outlasts_the_end_of_a_batch(monkeypatch, sender):
    solution = ac.solve(ac.Problem(SOURCE, 1, ac.HighestK(4), duty_cycle=0.5, loss=0.2))
    rng = np.random.default_rng(0)
    log = np.cumsum(rng.exponential(1, 200_000)), rng.choice(6, 200_000, p=SOURCE.probabilities)
    monkeypatch.setattr(simulator, "_CHUNK", 9)
    runs = ac.simulate(solution, 40_000, sender=sender), ac.replay(solution, *log, sender=sender)
    first, second = ((r.age, r.wrong_share, r.airtime_share, r.blocked / r.offered) for r in runs)
    assert (first, runs[0].predicted_age) == (pytest.approx(second, rel=0.03), None)


def test_changes_on_an_infinitely_fast_source_are_sent_back_to_back():
    run = ac.simulate(ac.solve(ac.Problem([3, 1], math.inf, integer=True)), 10**4, sender="changes")
    assert (run.age, run.airtime_share) == pytest.approx((1.5, 1))
    assert run.by_symbol[0].delivered == pytest.approx(run.by_symbol[1].delivered, abs=1)


def test_the_first_delivery_is_no_peak():
    solution = ac.solve(ac.Problem([1, 1], 0.1, integer=True))
    assert ac.replay(solution, [0, 10, 20, 30], [0, 1, 0, 1]).peak_age == 11


def test_other_lengths_on_the_same_link():
    dropping = ac.solve(
        ac.Problem(SOURCE, 1, ac.HighestK(2), integer=True, max_length=1, overhead=1)
    )
    fixed = ac.solve(ac.Problem(SOURCE, 1, integer=True, min_length=3, overhead=1))
    assert (
        ac.simulate(dropping, 9999, lengths=dict.fromkeys(range(6), 3)).age
        == ac.simulate(fixed, 9999).age
    )
    assert ac.replay(dropping, [0, 8], [1, 0], lengths=[1, 2]).airtime_share == 3 / 8
    for wrong, message in [
        ({"lengths": [1, 0.5]}, "Kraft"),
        ({"sender": "queue"}, "must be 'blocking'"),
    ]:
        with pytest.raises(ac.InputError, match=message):
            ac.simulate(dropping, **wrong)


@pytest.mark.long
@pytest.mark.parametrize("sender", ["latest", "changes"])
def test_every_command_measures_the_sender(run, sender):
    line = f"{PUMP} --bit-rate 2 --sender {sender}"
    solved = run(f"solve {line} --k replay --json").json
    (sweep,) = run(f"sweep {line} --replay --json --plot k.png --output k.csv").json["sweeps"]
    measured = run(f"simulate {line} --k replay --replay --json").json
    assert solved["replayed"]["age"] == pytest.approx(min(sweep["age"])) == measured["age"]
    for command in ("solve", "sweep --replay", "simulate --replay", "verify"):
        assert "the paper's blocking sender" in run(f"{command} {line}").out


def test_each_rival_is_a_replay(run):
    log = ac.read_log(PUMP.split()[0], events="state", time="time")
    rivals = run(f"solve {PUMP} --bit-rate 2 --k best --json").json["replayed"]["rivals"]
    everything = ac.solve(ac.Problem(log.source, log.rate, bit_rate=2, integer=True))
    assert [each["k"] for each in rivals] == [2, 6, 6, 6, 6, 6]
    for rival in (rivals[1], *rivals[3:]):
        lengths = [3] * 6 if rival["name"] == "fixed length" else None
        again = ac.replay(
            everything, log.times, log.values, sender=rival["sender"], lengths=lengths
        )
        assert all(
            rival[name] == getattr(again, name) for name in ("age", "wrong_share", "airtime_share")
        )


def test_solve_warns_of_a_drop_that_the_log_does_not_reward(run):
    flags, words = "--bit-rate 250 --overhead 104 --duty-cycle 0.01", "Do not drop symbols"
    assert words not in run(f"solve {PUMP} {flags}").out
    out = run(f"solve {PUMP} {flags} --k best").out
    assert out.index("replayed on the log") < out.index(words) < out.index("in the model")
    assert len(out.splitlines()) <= 35
    assert words in run(f"solve {PUMP} {flags} --k best --json").err
    assert words not in run(f"solve {PUMP} {flags} --k all").out


def test_solve_ends_with_a_tune_command_for_the_same_log_and_link(run):
    flags = "--digit-rate 2.5 --radix 4 --loss 0.1 --max-length 3 --reserve a'b --header --k 3"
    out = run(f"solve {PUMP} {flags}").out
    program, *arguments = shlex.split(out.splitlines()[-1])
    tuned = run("", *arguments, "--json").json
    link = [tuned["problem"][name] for name in ("digit_rate", "radix", "loss", "max_length")]
    assert (program, link, "a'b" in tuned["symbols"]) == ("agecode", [2.5, 4, 0.1, 3], True)
    assert "--k" not in arguments


def test_a_short_log_of_a_large_alphabet_says_what_it_has_not_seen(run, write):
    source = ac.Source.zipf(2000, 1)
    for count, is_short in [(200, True), (100_000, False)]:
        values = np.random.default_rng(0).choice(2000, count, p=source.probabilities)
        out = run(f"solve {write(chr(10).join(map(str, values)))} --events 1 --rate 1").out
        assert ("--reserve" in out) == is_short
        if is_short:
            unseen = 100 * np.delete(source.probabilities, values).sum()
            assert int(out.partition("so about ")[2].partition("%")[0]) == pytest.approx(
                unseen, abs=8
            )


def test_a_saved_code_is_measured_alone_and_its_reserve_is_no_fault(run):
    run(f"solve {PUMP} --bit-rate 2 --k replay --reserve alarm --output pump.json")
    result = run(f"simulate {PUMP} --lengths pump.json --replay")
    assert (result.err, result.out.count("measured age"), "badly" in result.out) == ("", 1, False)
