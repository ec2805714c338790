"""Proofs over every policy: true ones pass, false ones never do, and the claim says what is so."""

import copy
import json
import subprocess
import sys
from decimal import localcontext
from fractions import Fraction

import numpy as np
import pytest

import agecode as ac
from agecode.solvers.proofs import checker

from policy_models import PolicyModel

PUMP = {"ok": 900, "warm": 60, "hot": 25, "fault": 10, "alarm": 5}


@pytest.fixture(scope="module")
def pump():
    def rules(policy):
        worth = policy.vector({"hot": 2, "alarm": 3})
        return [policy.rates >= 1 / 500, worth @ policy.chances >= 2, policy.airtime_share <= 0.7]

    limits = {"max_length": {"alarm": 3}, "min_coverage": 0.9, "send": ["ok"]}
    return ac.solve_policy(
        PUMP, 2, integer=True, constraints=rules, groups=[["warm", "hot"]], **limits
    )


def accepts(record):
    try:
        checker.check(record)
    except checker.Refused:
        return False
    return True


def test_the_claim_names_the_policies_and_the_demands(pump):
    claim = ac.prove(pump).claim
    for sentence in [
        "The proof holds.",
        "from 1 to 1000000, except 'alarm' at weights[4] from 1 to 3, for each symbol that is sent",
        "sent with any chance from 0 to 1",
        "One chance is shared by 'warm' at weights[1], 'hot' at weights[2].",
        "Always sent: 'ok' at weights[0].",
        "the rate of deliveries of each of all the symbols is at least 0.002.",
        "of 'hot' at weights[2] + 3 * the chance of 'alarm' at weights[4] is at least 2",
        "the share of the time on air is at most 0.7.",
        "the coverage is at least 0.9.",
        "at most 1.5e-12 of the size of its terms",
        "No prefix code under any of these policies",
    ]:
        assert sentence in claim


def test_a_referee_checks_it_and_the_saved_code_with_plain_python(pump, tmp_path):
    ac.prove(pump).save(tmp_path / "proof.json")
    pump.codebook().save(tmp_path / "code.json")
    command = [sys.executable, "-I", "-S", checker.__file__, "proof.json", "--code", "code.json"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert printed.startswith("The proof holds.")
    assert "is the file that the proof names" in printed


def test_a_search_that_ran_out_of_time_gives_its_true_gap(monkeypatch):
    def progress(done, _):
        if done == 2:
            monkeypatch.setattr("agecode.solvers.deadline.Deadline.remaining", 0.0)

    keywords = {"integer": True, "min_coverage": 0.8}
    best = ac.solve_policy(ac.Source.zipf(12, 1), 1, progress=progress, **keywords)
    proof = ac.prove(best)
    assert (best.status, best.lower_bound > 4) == ("feasible", True)
    assert proof.lower_bound == pytest.approx(best.lower_bound, rel=1e-9)
    assert proof.claim.startswith("Optimality is not shown")
    assert ac.prove(ac.solve_policy(ac.Source.zipf(12, 1), 1, **keywords)).lower_bound == 0


def test_a_solution_from_scip_is_proven_by_boxes():
    best = ac.solve_policy([10, 5, 4, 1], 10, min_coverage=0.8, integer=True, solver="scip")
    assert ac.prove(best).lower_bound == pytest.approx(2.2083333, abs=1e-6)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("send", [3], "not always sent"),
        ("partial", False, "neither 0 nor 1"),
        ("groups", [0, 0, 1, 2, 3], "two chances"),
        ("groups", [0, 1, 1, 3, 4], "no symbol"),
        ("loss", "0.01", "upper bound"),
        ("rate", 3, r"breaks 'constraints\[2\]'"),
    ],
)
def test_the_proofs_own_policy_must_be_allowed(pump, key, value, message):
    record = copy.deepcopy(ac.prove(pump)._record)
    record["problem"][key] = value
    with pytest.raises(checker.Refused, match=message):
        checker.check(record)


def test_its_work_is_bounded_before_any_is_done(pump):
    record = ac.prove(pump)._record
    heavy = record | {"problem": record["problem"] | {"weights": [1] * 9000}}
    with pytest.raises(checker.Refused, match="--unlimited"):
        checker.check(heavy | {"evidence": [{"twins": []}] + [{}] * 9000})


def scaled(value, factor):
    if isinstance(value, list):
        return [scaled(each, factor) for each in value]
    if isinstance(value, dict):
        return {key: scaled(each, factor) for key, each in value.items()}
    return repr(float(value) * factor())


def forged(evidence, rng):
    """The evidence with a few of its nodes dropped, emptied, swapped, shifted or rescaled."""
    twins, *nodes = copy.deepcopy(evidence)
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(nodes))
        node = nodes[at]
        noise = rng.choice([1e-6, 1e-2, 1])
        match rng.integers(8), sorted(node.keys() - {"at", "split", "by_flow"}):
            case 0, _ if len(nodes) > 1:
                del nodes[at]
            case 1, _:
                nodes[at] = {}
            case 2, _:
                nodes[at] = copy.deepcopy(nodes[rng.integers(len(nodes))])
            case 3, ["value"] if node["split"] == "length":
                node["value"] = int(Fraction(node["value"]) + rng.choice([-1, 1]))
            case 3, keys if "pace" in keys:
                node["by_flow"] = [np.flatnonzero(rng.random(4) < 0.5).tolist() for _ in "lh"]
            case 4, keys if keys:
                key = rng.choice(keys)
                node[key] = scaled(node[key], lambda: float(rng.choice([-1, 0])))
            case _, keys if keys:
                key = rng.choice(keys)
                node[key] = scaled(node[key], lambda: float(np.exp(noise * rng.normal())))  # noqa: B023
    return [twins, *nodes]


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(24))
def test_no_false_proof_is_accepted(seed, integer):
    """Each forgery claims a bound that a known valid policy is below."""
    model = PolicyModel.drawn(seed, integer)
    proof = ac.prove(model.solved(time_limit=60))
    record = json.loads(json.dumps(proof._record))
    assert accepts(record)
    raised = [proof.upper_bound * Fraction(share) for share in ("1.000000001", "1.001", "1.5")]
    false_claims = [record | {"lower_bound": str(bound)} for bound in raised]
    for key, looser in (
        ("demands", []),
        ("partial", True),
        ("groups", [*range(len(model.source))]),
    ):
        if model.solved(time_limit=60, without=key).age < proof.lower_bound - 1e-9:
            false_claims.append(record | {"problem": record["problem"] | {key: looser}})
    rng = np.random.default_rng(seed)
    for claim in false_claims:
        assert not accepts(claim)
        for _ in range(40):
            assert not accepts(claim | {"evidence": forged(record["evidence"], rng)})


def holds(box, policies, chances, lengths, pace):
    def is_within(span, value):
        return float(span.low) - 1e-12 <= value <= float(span.high) + 1e-12

    sent = [at for at, group in enumerate(policies.group_of) if chances[group]]
    return (
        is_within(box.pace, pace)
        and all(map(is_within, box.chances, chances))
        and all(map(is_within, box.flows, chances * pace))
        and all(is_within(box.lengths[at], lengths[at]) for at in sent)
        and all(chances[group] for group in box.coded)
    )


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(24))
def test_every_valid_design_lies_in_a_leaf_and_above_its_bound(seed, integer):
    """Most of these designs are far from the optimum, and the multipliers are noisy too."""
    model = PolicyModel.drawn(seed, integer)
    proof = ac.prove(model.solved(time_limit=60))
    record = proof._record
    assert proof.lower_bound <= model.least() * (1 + 1e-8)
    rng = np.random.default_rng(seed)
    speed = model.link["digit_rate"]
    with localcontext(checker.EXACT):
        policies = checker.Policies(checker.ExactProblem(record["problem"], "every policy"))
        waiting = [checker.box_of_all(policies)]
        leaves = []
        twins = record["evidence"][0]["twins"]
        checker.put_twins_in_order(policies, twins)
        for node in record["evidence"][1:]:
            if "split" in node:
                waiting += reversed(checker.halves(policies, waiting.pop(), node))
            else:
                leaves.append((checker.narrowed(policies, waiting.pop(), Fraction(10**9)), node))
        for of_groups, lengths in model.valid_designs(rng):
            measured = model.measured(of_groups, lengths)
            if any((np.diff(measured.rates[chain]) > 0).any() for chain in twins):
                continue  # the same design with those twins swapped stands for it
            chances = measured.chances[[group[0] for group in policies.groups]]
            pace = measured.rates.sum() / measured.coverage / (1 - model.link["loss"]) / speed
            around = [
                each
                for each in leaves
                if each[0] and holds(each[0], policies, chances, lengths, pace)
            ]
            assert around
            for box, leaf in around:
                slowest, fastest = map(float, leaf.get("pace", ["inf", "inf"]))
                if not slowest <= pace <= fastest:
                    continue  # the claim's own bound narrowed it further
                box = box._replace(pace=checker.Span(*checker.numbers(leaf["pace"])))
                box = checker.narrowed(policies, box, Fraction(10**9))
                noisy = {
                    key: scaled(leaf[key], lambda: rng.uniform(0.9, 1.1))
                    for key in ("mu", "slopes")
                }
                for each in (leaf, leaf | noisy):
                    least = checker.least_at_corners(policies, box, each)
                    assert least <= float(leaf["weight"]) * measured.age * speed * (1 + 1e-8) + 1e-9
