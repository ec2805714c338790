"""Requests and proofs at the edges of what `solve_policy` and the checker take."""

import json
import math

import cvxpy as cp
import numpy as np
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


@pytest.mark.parametrize("solver", ["scip", "clarabel"])
def test_a_minimum_length_deeper_than_the_levels_is_kept(solver):
    options = {"integer": True, "min_length": 80, "min_coverage": 0.9}
    best = ac.solve_policy(WEIGHTS, 2, solver=solver, **options)
    assert best.status == "optimal"
    assert best.lengths.tolist() == [80] * 4
    assert best.age == pytest.approx(80 + (80**2 + 80 + 0.5) / (2 * 80.5))


@pytest.mark.parametrize("floor", [1e-7, 1e-10])
def test_symbols_that_scip_takes_for_unsent_get_room_in_the_tree(floor):
    best = ac.solve_policy(
        WEIGHTS,
        2,
        constraints=lambda policy: [policy.chances >= floor],
        integer=True,
        solver="scip",
    )
    assert (0.5**best.lengths).sum() <= 1
    # In effect only the likeliest is sent, with one bit.
    wait = 15 / 16
    assert best.age == pytest.approx(1 + (1 + 2 * wait + 2 * wait**2) / (2 * (1 + wait)), rel=1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        {"constraints": lambda policy: [cp.power(policy.age - 3, 1.5) <= 5]},
        {"objective": lambda policy: cp.power(policy.age - 3, 3)},
        {"objective": lambda policy: policy.age + cp.power(policy.airtime_share - 0.9, 1.5)},
    ],
)
def test_a_domain_that_puts_a_floor_on_a_time_is_refused(terms):
    with pytest.raises(ac.InputError, match="gain from a greater age or airtime"):
        ac.solve_policy(WEIGHTS, 2, time_limit=1, **terms)


@pytest.mark.parametrize("power", [1.5, 2])
def test_a_power_of_the_age_and_one_rate_is_taken(power):
    def limit(policy):
        return [cp.power(policy.age + policy.rate(0), power) <= 100]

    assert ac.solve_policy(WEIGHTS, 2, constraints=limit).age == pytest.approx(15 / 16)


@pytest.mark.parametrize("weight", [1e6, 1e9])
def test_a_heavy_penalty_does_not_widen_what_is_called_optimal(weight):
    def penalised(policy):
        return policy.age + weight * cp.pos(0.03 - policy.rate(3))

    least = ac.solve_policy(WEIGHTS, 2, constraints=lambda policy: [policy.rate(3) >= 0.03]).age
    best = ac.solve_policy(WEIGHTS, 2, objective=penalised, time_limit=1)
    assert best.lower_bound <= least
    assert best.status == "feasible" or best.value - best.lower_bound <= 2e-6


def test_an_infinite_rate_reaches_chances_that_only_rows_keep_small():
    def rules(policy):
        return [policy.chances[:2] <= 1e-12 + 0.1 * policy.chance(3), policy.rates[:2] >= 0.01]

    best = ac.solve_policy(WEIGHTS, math.inf, constraints=rules, integer=True)
    assert best.age == pytest.approx(1.5)  # two codewords of one bit, with no wait
    assert best.lower_bound <= 1.5


def test_an_infinite_rate_reaches_any_floor_with_a_free_codeword():
    best = ac.solve_policy(WEIGHTS, math.inf, constraints=lambda policy: [policy.rate(0) >= 1e12])
    assert best.age == 0


def test_infeasibility_at_an_infinite_rate_states_its_scope():
    with pytest.raises(ac.InfeasibleError, match="only those policies count"):
        ac.solve_policy(WEIGHTS, math.inf, constraints=lambda policy: [policy.chance(0) >= 2])


def test_an_array_for_partial_is_refused():
    with pytest.raises(ac.InputError, match="partial must be True or False"):
        ac.solve_policy(WEIGHTS, 2, partial=np.array([True, False]))
