"""Proofs under linear constraints, what a claim says, and the tie to a saved code."""

import json
import resource
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.solvers.proofs import checker

from oracles import every_code, renewal_value

ZIPF = ac.Source.zipf(7, 1)


def solved(rules, integer=True, source=ZIPF, **design):
    return ac.solve(ac.Problem(source, 5, integer=integer, constraints=rules, **design))


def is_refused(record):
    try:
        checker.check(record)
    except checker.Refused:
        return True
    return False


@pytest.mark.parametrize(
    ("rules", "age"),
    [
        (lambda c: [c.lengths[3] + c.lengths[6] <= 5], 4.184710676),
        (lambda c: [cp.sum(c.lengths) <= 20], 4.070687637),
        (lambda c: [c.lengths[0] == c.lengths[1] + 1], 4.343274663),
    ],
)
def test_reference_values(rules, age):
    proof = ac.prove(solved(rules))
    assert [*map(float, (proof.lower_bound, proof.upper_bound))] == pytest.approx(
        [age] * 2, abs=1e-9
    )
    assert "Constraint: " in proof.claim


@pytest.mark.parametrize("seed", range(24))
def test_whole_lengths_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    design = {"max_length": 5, "overhead": seed % 3, "objective": ["age", "age", "peak"][seed % 3]}
    free = ac.Problem(
        -np.sort(-rng.integers(1, 9, 5)), 2, integer=True, loss=0.1 * (seed % 2), **design
    )
    codes, p = every_code(5, 5), free.probabilities
    slopes, bend = rng.integers(-2, 4, 5), seed % 4 == 0
    sides = codes @ slopes + bend * (codes**2 @ p)
    limit = float(rng.choice(np.round(sides[:80], 1))) + 0.05 * bend
    is_equality = seed % 4 == 1

    def rules(c):
        side = slopes @ c.lengths + (c.second_moment if bend else 0)
        return [side == limit if is_equality else side <= limit]

    least = renewal_value(free, codes[sides == limit if is_equality else sides <= limit].T).min()
    proof = ac.prove(ac.solve(replace(free, constraints=rules)))
    assert least - 1e-9 <= proof.lower_bound <= least + 1e-13
    assert proof.upper_bound == pytest.approx(least, rel=1e-12)


@pytest.mark.long
@pytest.mark.parametrize(
    "rules",
    [
        lambda c: [c.lengths[3] + c.lengths[6] <= 5.5],
        lambda c: [c.mean <= 2.47, c.lengths[:2] >= 1.4],
        lambda c: [c.lengths[6] >= 5, c.second_moment <= 7.4],
        lambda c: [cp.max(c.lengths) <= 3.2],
        lambda c: [1e6 * c.lengths[0] == 1e6 * (c.lengths[1] + 0.1)],
    ],
)
def test_real_lengths(rules):
    solution = solved(rules, integer=False)
    proof = ac.prove(solution)
    assert solution.age > ac.solve(ac.Problem(ZIPF, 5)).age + 1e-4
    assert solution.age - 1e-6 < proof.lower_bound <= proof.upper_bound < solution.age + 1e-9


def test_an_equality_on_real_lengths_states_its_slack():
    proof = ac.prove(solved(lambda c: [c.mean == 2.7], integer=False))
    (row,) = proof._record["problem"]["constraints"]
    assert 0 < float(row["slack"]) < 1e-7
    assert ("within" in proof.claim, "slack" in " ".join(proof.notes)) == (True, True)
    row["slack"] = 0
    assert is_refused(proof._record)


def test_a_slack_weakens_the_bound_as_much_as_it_allows():
    record = ac.prove(solved(lambda c: [c.lengths[3] + c.lengths[6] <= 5.5], False))._record
    record["problem"]["constraints"][0]["slack"] = "0.01"
    assert is_refused(record)


def test_a_negative_multiplier_cannot_turn_an_inequality_round():
    rules = [lambda c: [c.lengths[3] + c.lengths[6] >= 9], lambda c: [c.second_moment <= 99]]
    record = ac.prove(solved(rules[0], integer=False))._record | {"upper_bound": "99"}
    (row,), (part,) = record["problem"]["constraints"], record["evidence"]
    row["lengths"] = {place: -float(slope) for place, slope in row["lengths"].items()}
    row |= {"lengths": {at: str(slope) for at, slope in row["lengths"].items()}, "limit": 9}
    part["mu"] = [f"-{part['mu'][0]}"]
    with pytest.raises(checker.Refused, match="negative"):
        checker.check(record | {"lengths": [3] * 7})
    record = ac.prove(solved(rules[1], integer=False))._record
    record["problem"]["constraints"][0] |= {"second_moment": -1, "limit": 0}
    record["evidence"][0]["mu"] = [5]
    with pytest.raises(checker.Refused, match="not convex"):
        checker.check(record)


def test_a_proof_out_of_time_holds_with_its_gap():
    solution = solved(lambda c: [c.lengths[29] + c.lengths[15] <= 9], source=ac.Source.zipf(30, 1))
    stopped, whole = ac.prove(solution, time_limit=0), ac.prove(solution)
    assert stopped.lower_bound < whole.lower_bound <= stopped.upper_bound == whole.upper_bound
    assert "apart" in stopped.notes[0]
    assert "not show" in stopped.claim.splitlines()[0]


@pytest.mark.parametrize(
    "rule",
    [
        lambda c: cp.std(c.lengths) <= 1,
        lambda c: c.lengths[0] <= cp.Variable(),
        lambda c: c.age <= 9,
    ],
)
def test_other_terms_are_refused_by_name(rule):
    with pytest.raises(ac.InputError, match=r"cannot cover constraints\[1\]"):
        ac.prove(solved(lambda c: [c.mean <= 9, rule(c)], integer=False))


def test_the_claim_names_its_rivals_and_its_model():
    best = ac.solve_best([10, 5, 4, 1], 10, min_coverage=0.8, max_length=5, integer=True)
    claim = ac.prove(best).claim
    other = ac.solve(ac.Problem([10, 5, 4, 1], 10, ac.Subset([0, 1, 3]), integer=True))
    assert (best.age, other.age) == pytest.approx((2.3456, 2.2083), abs=1e-4)
    for words in (
        "k likeliest",
        "first in the file",
        "Poisson",
        "busy is lost",
        "bit times",
        "prefix code",
        "5",
    ):
        assert words in claim


@pytest.mark.parametrize("key", ["x", "07", "3", "4", "99"])
def test_a_limit_that_names_no_codeword_is_refused(key):
    record = ac.prove(ac.solve(ac.Problem([4, 3, 2, 1], 1, ac.HighestK(3))))._record
    assert not is_refused(record)
    record["problem"]["limits"][key] = [0, None]
    assert is_refused(record)


def test_bounds_far_apart_are_said_first():
    record = ac.prove(ac.solve(ac.Problem([4, 3], 1)))._record
    assert "not show" not in checker.check(record)
    assert "not show" in checker.check(record | {"lower_bound": 0, "evidence": []}).splitlines()[0]


def test_rounding_is_noted():
    assert ac.prove(ac.solve(ac.Problem([4, 3], 0.25))).notes == ()
    assert "'rate'" in ac.prove(ac.solve(ac.Problem([4, 3], 1 / 3))).notes[0]


@pytest.mark.parametrize("rate", [0.003, 0.01, 0.1, 1])
@pytest.mark.parametrize(("count", "duty"), [(4, 0.1), (20, 0.01), (100, 0.01)])
def test_every_k_under_a_small_duty_cycle(count, duty, rate):
    best = ac.solve_best(ac.Source.zipf(count, 1), rate, duty_cycle=duty)
    proof = ac.prove(best)
    assert (proof.scope, float(proof.lower_bound)) == ("every k", pytest.approx(best.age))


@pytest.mark.parametrize("more", ["", "--integer --sender latest --empty-symbol reset"])
def test_a_proof_is_tied_to_its_code(run, more):
    run(f"solve zipf:9:1 --rate 0.3 {more} --output code.json --proof proof.json")
    assert "the file that the proof names" in run("check proof.json --code code.json").out
    for other, why in [
        (f"zipf:9:1.1 --rate 0.3 {more}", "other weights"),
        (f"zipf:9:1 --rate 0.3 {more} --k 9", "other symbols"),
        (f"zipf:9:1 --rate 0.3 {more} --max-length 30", "other limits"),
    ]:
        run(f"solve {other} --output other.json")
        assert why in run("check proof.json --code other.json", status=1).out


def test_other_lengths_under_a_true_checksum_are_refused(run):
    run("solve zipf:5:1 --rate 1 --k 5 --output code.json --proof proof.json")
    saved = json.loads(Path("code.json").read_text())
    saved["lengths"][0] += 1e-6
    for checksum, why in [
        (saved["sha256"], "edited"),
        (checker.checksum_of(saved), "other lengths"),
    ]:
        Path("code.json").write_text(json.dumps(saved | {"sha256": checksum}))
        assert why in run("check proof.json --code code.json", status=1).out


@pytest.mark.long
def test_huge_numbers_in_a_small_file_are_refused_in_little_memory(write):
    record = ac.prove(ac.solve(ac.Problem([4, 3], 1)))._record
    count = 10**6
    record["problem"] |= {"weights": ["1e999", *[1] * (count - 2), "1e-999"]}
    record["problem"] |= {"send_probabilities": [1] * count}
    path = write(json.dumps(record | {"lengths": [20] * count}, separators=(",", ":")), "p.json")
    done = subprocess.run(
        [sys.executable, checker.__file__, path],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)),
    )
    assert (done.returncode, "too long" in done.stdout + done.stderr) == (1, True)


def test_the_work_counts_every_leaf():
    record = ac.prove(ac.solve(ac.Problem(ac.Source.zipf(2000, 1), 1, integer=True)))._record
    tree = {"c": "1/3", "depth": 900}
    for _ in range(7):
        tree = {"split": 0, "length": 5, "shorter": tree, "longer": tree}
    with pytest.raises(checker.Refused, match="too long"):
        checker.check(record | {"evidence": [record["evidence"][0] | {"tree": tree}]})


def test_a_rule_that_treats_twins_apart_keeps_them_apart():
    record = ac.prove(solved(lambda c: [c.lengths[0] >= c.lengths[2] + 1], source=[1] * 4))._record
    exact = checker.ExactProblem(record["problem"], "this policy")
    assert checker.twins_of(exact, exact.words(4), 1) == [1, 3]
    assert Fraction(record["upper_bound"]) - Fraction(record["lower_bound"]) < 1e-9


@pytest.mark.parametrize("step", [0.1, 2.5])
def test_a_slack_widens_an_equality_on_both_sides(step):
    """One multiplier is positive and the other negative."""
    record = ac.prove(solved(lambda c: [c.lengths[1] == c.lengths[0] + step], False))._record
    record["problem"]["constraints"][0]["slack"] = "0.01"
    assert is_refused(record)


@pytest.mark.parametrize("lengths", [[2, 3, 3, 3, 3, 4, 4], [4, 2, 3, 3, 3, 4, 4]])
def test_a_code_may_miss_an_equality_on_neither_side(lengths):
    record = ac.prove(solved(lambda c: [c.lengths[0] == c.lengths[1] + 1]))._record
    with pytest.raises(checker.Refused, match="the lengths break 'constraints"):
        checker.check(record | {"lengths": lengths, "upper_bound": "99"})


@pytest.mark.parametrize(
    "change", [{"duty_cycle": "0.5"}, {"objective": "peak"}, {"unsent": "reset"}]
)
def test_streams_are_refused_where_their_formula_fails(change):
    record = ac.prove(ac.solve(ac.Problem(ac.Streams({"a": [3, 1], "b": [1]}), 1)))._record
    record["problem"] |= change
    with pytest.raises(checker.Refused, match="streams do not go"):
        checker.check(record | {"lower_bound": 0, "upper_bound": "99", "evidence": []})
