"""The agreement suite: the Lambert-W path and the cone path must give the same answers."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agecode as ac
from agecode.formulations.programs import cone_program
from agecode.solvers.lambert import kkt

from oracles import one_shot_lengths, papers_lengths, papers_method, renewal_age
from sample_problems import NO_ECOS, SOURCES, random_streams

RATES = [1e-6, 1e-2, 1, 1e2, 1e6]
POLICIES = {
    "all": lambda n: None,
    "highest k": lambda n: ac.HighestK((n + 1) // 2),
    "randomized": lambda n: ac.Randomized((n + 2) // 3, 0.3),
    "subset": lambda n: ac.Subset(range(0, n, 3)),
    "empty, resets": lambda n: ac.EmptySymbol((n + 2) // 3),
    "empty, no reset": lambda n: ac.EmptySymbol((n + 2) // 3, resets_age=False),
}
# By solver, rate and number of codewords. These must still be honest about how far off they are.
KNOWN_SHORTFALLS = {
    ("ecos", 1e6, 1): "p(θ) is 1.5 length² here, so a length of 1e-6 is below ECOS's tolerance",
}
DESIGNS = {
    "max": {"max_length": 7},
    "min": {"min_length": 3},
    "both": {"min_length": 2.5, "max_length": 7.5},
    "slack Kraft": {"min_length": 9},
    "per symbol": {"min_length": {0: 4}, "max_length": {3: 2}},
    "units": {"bit_rate": 300, "overhead": 8},
    "radix": {"radix": 3},
    "bytes": {"radix": 256, "digit_rate": 960, "overhead": 2, "loss": 0.1},
    "radix and limits": {"radix": 5, "min_length": {0: 1.5}, "max_length": 3},
}


def on_each_solver(policies):
    """The quick tests have Clarabel on every policy, and the other solvers on one."""
    cases = []
    for policy in policies:
        marks = [] if policy == "randomized" else [pytest.mark.long]
        cases.append(pytest.param(policy, "clarabel"))
        cases.append(pytest.param(policy, "ecos", marks=[NO_ECOS, *marks]))
        cases.append(pytest.param(policy, "scs", marks=marks))
    return pytest.mark.parametrize(("policy", "solver"), cases)


def weighted_distance(problem, lengths, others):
    """A rare symbol's length hardly moves the age, so no solver pins it down."""
    return math.sqrt(problem.probabilities @ (lengths - others) ** 2)


def assert_paths_agree(problem, solver):
    fast, cone = ac.solve(problem, "lambert"), ac.solve(problem, solver)
    assert fast.status == cone.status == "optimal"
    assert fast.gap * problem.speed <= 1e-10
    assert abs(cone.age - fast.age) * problem.speed <= 1e-7 + 1e-15 * fast.theta
    assert max(fast.lower_bound, cone.lower_bound) <= min(fast.age, cone.age)
    assert weighted_distance(problem, fast.lengths, cone.lengths) <= 1e-4
    for solution in (fast, cone):
        assert (float(problem.radix) ** -solution.lengths).sum() <= 1
        assert np.array_equal(problem.form.clip(solution.lengths), solution.lengths)
    # A lone codeword has length zero, where Kraft's multiplier is not unique.
    if fast.lengths.size > 1:
        assert cone.beta == pytest.approx(fast.beta, rel=1e-3, abs=1e-6)


@on_each_solver(POLICIES)
@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("name", SOURCES)
def test_on_the_shelf(name, policy, rate, solver):
    source = SOURCES[name]
    problem = ac.Problem(source, rate, POLICIES[policy](len(source)))
    if (solver, rate, len(problem.symbols)) in KNOWN_SHORTFALLS:
        loose, optimum = ac.solve(problem, solver), ac.solve(problem).age
        assert loose.lower_bound <= optimum <= loose.age <= optimum + 1e-5
        assert loose.status == "feasible" or loose.age <= optimum + 1e-6
    else:
        assert_paths_agree(problem, solver)


@on_each_solver(POLICIES)
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("name", ["steep zipf", "dyadic"])
def test_with_bounds_and_units(name, policy, design, solver):
    source = SOURCES[name]
    problem = ac.Problem(source, 2, POLICIES[policy](len(source)), **DESIGNS[design])
    assert_paths_agree(problem, solver)


@settings(max_examples=60)
@given(
    weights=st.lists(st.floats(1e-4, 1), min_size=1, max_size=30),
    log_rate=st.floats(-6, 6),
    policy=st.sampled_from(list(POLICIES)),
)
def test_on_seeded_sources(weights, log_rate, policy):
    problem = ac.Problem(ac.Source(weights), 10**log_rate, POLICIES[policy](len(weights)))
    assert_paths_agree(problem, "clarabel")


@on_each_solver(["highest k", "randomized", "empty, no reset"])
@pytest.mark.parametrize("factor", [0, 0.5, 1.5, 10])
@pytest.mark.parametrize("name", SOURCES)
def test_on_p_theta_away_from_the_optimum(name, policy, factor, solver):
    problem = ac.Problem(SOURCES[name], 0.5, POLICIES[policy](len(SOURCES[name])))
    theta = factor * ac.solve(problem).theta
    fast, cone = (ac.solve_inner(problem, theta, each) for each in ("lambert", solver))
    assert cone.value == pytest.approx(fast.value, rel=1e-7, abs=1e-7)
    assert (fast.value > 0) == (factor < 1)
    assert weighted_distance(problem, fast.lengths, cone.lengths) <= 1e-3


def test_step_by_step():
    problem = ac.Problem(SOURCES["steep zipf"], 3)
    steps = ac.solve(problem, "clarabel").steps
    thetas = [step.theta for step in steps]
    assert len(steps) >= 2
    assert thetas == sorted(thetas, reverse=True)
    for step in steps:
        assert ac.solve_inner(problem, step.theta).value == pytest.approx(step.value, abs=1e-8)
    assert steps[0].value < 1000 * steps[-1].value <= 1e-5


@pytest.mark.parametrize("rate", [1e-2, 1, 1e2])
@pytest.mark.parametrize("policy", ["all", "randomized"])
@pytest.mark.parametrize("name", [name for name in SOURCES if name != "one symbol"])
def test_with_the_one_shot_program_and_the_papers_formula(name, policy, rate):
    problem = ac.Problem(SOURCES[name], rate, POLICIES[policy](len(SOURCES[name])))
    solution, p, a = ac.solve(problem), problem.probabilities, 1 / (rate * problem.coverage)
    assert renewal_age(problem, one_shot_lengths(p, a)) == pytest.approx(solution.age, abs=1e-6)
    assert papers_lengths(p, a, solution.theta, solution.beta) == pytest.approx(
        solution.lengths, abs=1e-9
    )


def test_with_the_papers_own_method():
    source = SOURCES["zipf"]
    expected = papers_method(source.probabilities, 1 / 0.3)
    assert ac.solve(ac.Problem(source, 0.3)).age == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("path", ["lambert", "cone"])
def test_the_suite_goes_red_when_either_path_is_slightly_wrong(monkeypatch, path):
    problem = ac.Problem(SOURCES["zipf"], 1)
    assert_paths_agree(problem, "clarabel")
    if path == "lambert":
        exact = kkt.omega
        monkeypatch.setattr(kkt, "omega", lambda z: exact(z) ** 1.001)
    else:
        monkeypatch.setattr(cone_program, "LN2", math.log(2) * 1.01)
    with pytest.raises(AssertionError):
        assert_paths_agree(problem, "clarabel")


@pytest.mark.parametrize("seed", range(12))
def test_streams(seed):
    assert_paths_agree(random_streams(seed, 40), "clarabel")
    result = ac.verify(random_streams(seed, 12, integer=True))
    assert (result.agree, [each.status for each in result.solutions]) == (True, ["optimal"] * 3)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_the_best_policy_without_constraints_is_the_best_k(monkeypatch, seed, integer):
    """The search gets no start from the best k here, so the two share only the lengths' solver."""
    monkeypatch.setattr("agecode.solvers.search.policy_search._paper_policy", lambda *_: [])
    rng = np.random.default_rng([seed, 12])
    source = ac.Source(rng.lognormal(0, 0.7, rng.integers(2, 9)))
    link = {"overhead": rng.choice([0, 2]), "loss": rng.choice([0, 0.2]), "integer": integer}
    rate = 10 ** rng.uniform(-1.3, 0.3)
    best = ac.solve_policy(source, rate, time_limit=None, **link)
    assert best.status == "optimal"
    assert best.age == pytest.approx(ac.solve_best(source, rate, **link).age, abs=2e-6)
