"""The best policy on any link, under curved terms, and what each constraint costs."""

import copy
import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from wide_policy_models import drawn_widely, on_any_link

import agecode as ac
from agecode.formulations.cvx.compiling import calling_cvxpy
from agecode.formulations.programs.corner_program import Aim
from agecode.formulations.sending.box import Box
from agecode.formulations.sending.rows import Range
from agecode.formulations.sending.space import PolicySpace
from agecode.formulations.terms.policy_terms import read_model
from agecode.solvers.deadline import Deadline
from agecode.solvers.policy.branching import _first_guess
from agecode.solvers.policy.relaxation import relaxed
from agecode.solvers.proofs import checker

from policy_models import PolicyModel

FOUR = [900, 60, 30, 10]
TWO_STREAMS = ac.Streams({"a": [900, 60], "b": [30, 10]}, shares={"a": 960, "b": 40})


def floor(least):
    return lambda policy: [policy.rates >= least]


def entropy_demand(policy):
    return [policy.information_rate >= 0.5 * policy.rates.sum()]


def age_less_information(policy):
    return policy.age - 4 * policy.information_rate


def worst_age(policy):
    return cp.maximum(*policy.ages.values())


# The arguments, and the least value with real and with whole lengths, from other searches.
LINKS = {
    "duty": ({"duty_cycle": 0.1, "constraints": floor(1 / 2000)}, 3.0297971, 6.6709523),
    "peak": ({"objective": "peak", "constraints": floor(1 / 200)}, 0.7378798, 2.6214689),
    "infinite": ({"rate": np.inf, "constraints": floor(1 / 200)}, 0.3760982, 1.560641),
}
CURVES = {
    "entropy": ({"constraints": entropy_demand}, 1.5269692, 1.9872877),
    "fairness": ({"constraints": lambda p: [cp.geo_mean(p.rates) >= 0.02]}, 0.9308586, 1.9561624),
    "objective": ({"overhead": 1, "objective": age_less_information}, 1.7906614, 2.6384215),
    "worst": ({"source": TWO_STREAMS, "rate": 1, "objective": worst_age}, 27.896036, 28.0892857),
}


def solved(keywords, **more):
    return ac.solve_policy(**{"source": FOUR, "rate": 2, "time_limit": 120} | keywords | more)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("name", LINKS)
def test_each_link_reaches_the_known_value_and_has_a_proof(name, integer):
    keywords, *least = LINKS[name]
    best = solved(keywords, integer=integer)
    assert (best.status, best.value) == ("optimal", pytest.approx(least[integer], abs=1e-6))
    proof = ac.prove(best)
    assert proof.scope == "every policy"
    assert proof.lower_bound == pytest.approx(least[integer], abs=2e-6)
    with pytest.raises(checker.Refused):
        checker.check(proof._record | {"lower_bound": repr(best.value * 1.00001)})


@pytest.mark.parametrize("seed", range(5, 15))
def test_the_peak_age_has_a_proof_where_a_real_length_is_near_zero(seed):
    rng = np.random.default_rng(seed)
    weights = np.sort(10 ** rng.uniform(0, 3, rng.integers(2, 5)))[::-1]
    keywords = {"source": weights, "rate": 10 ** rng.uniform(0, 2), "objective": "peak"}
    best = solved(keywords, constraints=floor(10 ** rng.uniform(-4, -2.3)), time_limit=1)
    assert ac.prove(best).lower_bound == pytest.approx(best.lower_bound, abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("name", CURVES)
def test_curved_terms_reach_the_known_value_and_have_no_proof(name, integer):
    keywords, *least = CURVES[name]
    best = solved(keywords, integer=integer)
    assert (best.status, best.value) == ("optimal", pytest.approx(least[integer], abs=1e-6))
    with pytest.raises(ac.InputError, match=r"curved term|objective of your own"):
        ac.prove(best)


def test_a_variable_of_ones_own_gives_what_the_plain_term_does():
    level = cp.Variable()
    best = solved(
        {"source": TWO_STREAMS, "rate": 1, "integer": True, "objective": lambda _: level},
        constraints=lambda policy: [age <= level for age in policy.ages.values()],
    )
    assert (best.status, best.value) == ("optimal", pytest.approx(28.0892857, abs=1e-5))
    assert max(best.ages.values()) == pytest.approx(best.value, rel=1e-7)


@pytest.mark.long
def test_a_curved_demand_that_is_a_linear_one_in_disguise_on_a_full_link():
    link = {"bit_rate": 8, "loss": 0.2, "overhead": 1, "duty_cycle": 0.5, "integer": True}
    plain = solved(link, constraints=lambda p: [p.rates >= 0.01, p.chances >= 0.3])
    curved = solved(
        link, constraints=lambda p: [cp.log(p.rates) >= np.log(0.01), cp.min(p.chances) >= 0.3]
    )
    assert (curved.status, curved.age) == ("optimal", pytest.approx(plain.age, abs=1e-7))
    assert curved.multipliers[0] / 0.01 == pytest.approx(plain.multipliers[0], rel=1e-3, abs=1e-3)


def test_a_curved_demand_that_no_policy_meets():
    # A bit time carries at most one bit.
    with pytest.raises(ac.InfeasibleError):
        solved({"integer": True}, constraints=lambda p: [p.information_rate >= 1.01])


@pytest.mark.long
def test_the_problem_of_a_best_policy_keeps_its_curved_terms_even_in_a_pickle():
    best = solved(CURVES["entropy"][0])
    stored = pickle.loads(pickle.dumps(best))
    assert ac.solve(stored.problem).value == pytest.approx(best.value, abs=1e-6)
    with pytest.raises(ac.InputError, match="Solve it again"):
        ac.verify(stored)
    fair = solved({}, constraints=lambda p: [cp.min(p.rates) >= 0.005, cp.min(p.chances) >= 0.1])
    again = ac.verify(fair)
    assert again.agree
    assert again.at_these_chances.solutions[0].value == pytest.approx(fair.value, abs=2e-6)


@pytest.mark.parametrize("integer", [False, pytest.param(True, marks=pytest.mark.long)])
@pytest.mark.parametrize(
    ("rule", "level", "keywords"),
    [
        (lambda p, x: p.rates >= x, 0.01, {"bit_rate": 4, "loss": 0.2, "rate": 8}),
        (lambda p, x: 10 * p.coverage >= x, 9.7, {"duty_cycle": 0.5}),
        (lambda p, x: p.coverage == x, 0.97, {"objective": "peak"}),
        (lambda p, x: -p.airtime_share >= x, -0.1, {"duty_cycle": 0.5, "overhead": 1}),
        (lambda p, x: p.information_rate >= x, 0.6, {"bit_rate": 2, "rate": 4}),
        (lambda p, x: cp.sqrt(p.chances) >= x, 0.7, {"objective": lambda p: 3 * p.age}),
    ],
)
def test_a_multiplier_is_the_slope_of_the_best_value(rule, level, keywords, integer):
    def best_at(x):
        return solved(keywords, integer=integer, constraints=lambda p: [True, rule(p, x)])

    step = 1e-3 * abs(level)
    slope = (best_at(level + step).value - best_at(level - step).value) / (2 * step)
    unused, multiplier = best_at(level).multipliers
    # An equality is loosened by raising its right side, and each of the others by lowering it.
    sign = -1 if keywords.get("objective") == "peak" else 1
    assert abs(slope) > 0.01
    assert (unused, np.sum(multiplier)) == (0, pytest.approx(sign * slope, rel=0.01))


@pytest.mark.parametrize("rate", [1e4, 1e9, np.inf])
def test_a_fast_source_closes(rate):
    best = ac.solve_policy(ac.Source.zipf(8, 1), rate, constraints=floor(0.01), time_limit=60)
    assert (best.status, best.age) == ("optimal", pytest.approx(1.5065145 + 3.173 / rate, abs=1e-6))
    assert ac.prove(best).lower_bound == pytest.approx(best.age, abs=2e-6)
    assert any("infinite rate" in note for note in best.notes) == (rate == np.inf)


@pytest.fixture(scope="module")
def with_twins():
    best = ac.solve_policy(ac.Source.zipf(6, 1), 1, min_coverage=0.8, max_length={5: 4})
    return ac.prove(best)._record


def test_symbols_that_can_swap_are_in_order_in_a_proof(with_twins):
    assert with_twins["evidence"][0] == {"twins": [[0, 1, 2, 3, 4]]}


@pytest.mark.parametrize(
    ("twins", "change"),
    [
        ([[1, 0, 2, 3, 4]], {}),
        ([[0, 1, 2, 3, 5]], {}),
        ([[0, 1, 2, 3, 3]], {}),
        ([[0, 1, 2, 3, 4]], {"send": [0]}),
        ([[0, 1, 2, 3, 4]], {"chances": {"4": "-1e-6"}}),
    ],
)
def test_the_checker_confirms_that_twins_can_swap(with_twins, twins, change):
    record = copy.deepcopy(with_twins)
    record["evidence"][0]["twins"] = twins
    problem = record["problem"]
    (problem["demands"][0] if "chances" in change else problem).update(change)
    with pytest.raises(checker.Refused, match=r"twin|swap"):
        checker.check(record)


def test_a_rare_symbol_that_is_worth_more_is_no_twin():
    def rules(policy):
        return [policy.chance(1) + 3 * policy.chance(2) >= 3]

    best = ac.solve_policy([10, 2, 1], 1, constraints=rules)
    assert (best.status, best.symbols) == ("optimal", (0, 2))
    assert ac.prove(best).lower_bound == pytest.approx(best.age, abs=1e-6)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_no_local_search_beats_the_bound_or_the_proof_on_any_link(seed, integer):
    model = on_any_link(seed, integer)
    best = model.solved(time_limit=3)
    least = min(model.least(), best.value)
    assert model.verdict(best, least) != "wrong"
    assert ac.prove(best).lower_bound <= least * (1 + 1e-8)


@pytest.mark.parametrize("seed", [1020, 1069])
def test_the_peak_age_has_a_proof_where_the_checker_narrows_a_box_further(seed):
    best = on_any_link(seed, integer=False).solved(time_limit=1)
    assert ac.prove(best).lower_bound == pytest.approx(best.lower_bound, abs=1e-6)


def test_a_proof_of_packets_without_length_at_an_infinite_rate_is_refused_by_name():
    best = on_any_link(1095, integer=False).solved(time_limit=5)
    with pytest.raises(ac.SolverError, match="packets of no length"):
        ac.prove(best)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_no_local_search_beats_the_bound_under_curved_terms(seed, integer):
    model = drawn_widely(seed, integer)
    best = model.solved(time_limit=5)
    assert model.verdict(best, min(model.least(), best.value)) != "wrong"


@pytest.mark.parametrize(("seed", "integer"), [(3, True), (6, False), (14, False), (15, True)])
def test_fast_sources_on_which_a_search_could_stall(seed, integer):
    model = drawn_widely(seed, integer)
    best = model.solved(time_limit=60)
    assert model.verdict(best, min(model.least(), best.value)) == "certified"


def test_real_lengths_far_from_the_freshest_are_found():
    model = drawn_widely(81, integer=False)
    best = model.solved(time_limit=5)
    assert model.age_of(best, 1e-8) == pytest.approx(best.value, abs=1e-9)


@pytest.mark.parametrize("has_objective", [False, True])
def test_the_cut_of_curved_terms_bounds_a_box_around_a_poor_design_tightly(has_objective):
    """Every unit counts here: the link is lossy, silent for a while, and fast."""
    link = {"bit_rate": 8, "loss": 0.3, "overhead": 1, "duty_cycle": 0.4}
    source = ac.Source([6, 3, 1])
    chances = np.array([0.9, 0.5, 0.4])
    lengths = np.array([1.0, 2.0, 2.0])
    model = PolicyModel(source, 4, link | {"radix": 2, "digit_rate": 8}, np.arange(3), False, True)
    known = model.measured(chances, lengths)

    def rules(policy):
        roots = cp.sum(cp.sqrt(policy.chances)) >= np.sqrt(chances).sum()
        return [roots, policy.information_rate >= known.information_rate]

    def objective(policy):
        return policy.age - policy.information_rate + 30 * policy.airtime_share**2

    space = PolicySpace(source, 4, (), True, link)
    with calling_cvxpy():
        terms = read_model(space, rules, (), 0, objective if has_objective else None)
    design = space.design(chances, lengths)
    cost = objective(known) if has_objective else design.age
    box = replace(
        Box.of_all(space, terms.widest_limits),
        pace=(design.pace * 0.99, design.pace * 1.01),
        chances=Range(chances * 0.99, chances * 1.01),
        lengths=Range(lengths, lengths),
    ).tightened()
    aim = Aim(terms.request.conics, cost if has_objective else None)
    (bound, _), mixture = relaxed(box, _first_guess(box), aim, np.inf, Deadline())
    assert bound == pytest.approx(mixture.value, rel=1e-6)
    assert 0.99 * cost <= bound <= cost
