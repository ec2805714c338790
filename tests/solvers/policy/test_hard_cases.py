"""Requests and proofs at the edges of what `solve_policy` and the checker take."""

import json

import pytest

import agecode as ac
from agecode.solvers.proofs import checker

WEIGHTS = [8, 4, 2, 1]


@pytest.mark.parametrize("tolerance", ["0.5", "0.89", "1"])
def test_a_wide_tolerance_does_not_empty_the_box_of_all_policies(tolerance, tmp_path):
    best = ac.solve_policy(WEIGHTS, 2, constraints=lambda policy: [policy.airtime_share <= 0.9])
    path = tmp_path / "proof.json"
    ac.prove(best).save(path)
    proof = json.loads(path.read_text())
    proof["problem"]["demands"][0]["tolerance"] = tolerance
    proof["evidence"] = [{"twins": []}, {}]
    proof["lower_bound"] = proof["upper_bound"] = "6"
    assert best.age < 1
    with pytest.raises(checker.Refused, match=r"too wide|not shown to be empty"):
        checker.check(proof)
