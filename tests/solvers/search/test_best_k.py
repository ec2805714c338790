"""`solve_best`, the whole curve, the cone program and enumeration must agree on what to send."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import agecode as ac
from agecode.solvers.bounds.policy import policy_bound
from agecode.solvers.cone.relaxed_k import relaxed_choice
from agecode.solvers.deadline import Deadline

from oracles import least_integer_age
from sample_problems import choice_of, each_k, each_subset, problems, random_search

ZIPF = ac.Source.zipf(100, 0.4)


def slack(solution):
    return 2e-10 / solution.problem.throughput + 1e-14 * solution.value


def check_against_each_k(seed, max_size, integer):
    source, rate, keywords = random_search(seed, max_size, integer)
    solutions = each_k(source, rate, **keywords)
    if not solutions:
        with pytest.raises(ac.InfeasibleError):
            ac.solve_best(source, rate, **keywords)
        return
    least = min(solution.value for solution in solutions)
    for best in (
        ac.solve_best(source, rate, **keywords),
        ac.sweep_k(source, rate, **keywords).best,
    ):
        assert best.status == "optimal"
        assert best.lower_bound <= least <= best.value <= least + slack(best)
        assert all(other.value > best.value for other in solutions if other.k < best.k)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(150))
def test_against_a_solve_at_each_k(seed, integer):
    check_against_each_k(seed, 40, integer)


def has_a_convex_choice(seed, integer):
    source, rate, keywords = random_search(seed, 5, integer, named_limits=False)
    return each_subset(source, rate, **keywords) and choice_of(source, rate, **keywords).is_convex


def check_against_subsets(seed, integer):
    seed = next(s for s in itertools.count(seed, 60) if has_a_convex_choice(s, integer))
    source, rate, keywords = random_search(seed, 5, integer, named_limits=False)
    subsets = each_subset(source, rate, **keywords)
    values = [least_integer_age(each, 7) if integer else ac.solve(each).value for each in subsets]
    best, choice = ac.solve_best(source, rate, **keywords), choice_of(source, rate, **keywords)
    if integer and not keywords.get("min_coverage") and not keywords.get("send"):
        assert best.value <= min(values) + slack(best)  # the merge chooses among all subsets
    rng = np.random.default_rng(seed)
    partly = [ac.Randomized(best.k, a, send=keywords.get("send", ())) for a in rng.random(3)]
    values += [ac.solve(each).value for each in problems(source, rate, partly, **keywords)]
    assert relaxed_choice(choice, best.k, Deadline()).bound <= min(values)
    theta = best.value * best.problem.throughput
    for wrong_theta, wrong_cycle in theta * 10 ** rng.uniform(-1, 1, (3, 2)):
        assert policy_bound(choice, wrong_theta, wrong_cycle) <= min(values)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_no_bound_exceeds_any_subset_or_randomized_policy(seed, integer):
    check_against_subsets(seed, integer)


@pytest.mark.long
@pytest.mark.parametrize(
    ("rate", "k", "bound"), [(0.3, 76.4, 11.946125), (2, 6.36, 6.287823), (10, 1.31, 2.467121)]
)
@pytest.mark.parametrize("start", [1, 50, 100])
def test_the_relaxed_optimum_wherever_it_starts(rate, k, bound, start):
    found = relaxed_choice(choice_of(ZIPF, rate), start, Deadline())
    assert found.k == pytest.approx(k, abs=0.01)
    assert found.bound == pytest.approx(bound, abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("rate", [0.01, 0.3, 2, math.inf])
@pytest.mark.parametrize(
    "keywords",
    [
        {"overhead": 8},
        {"loss": 0.3, "bit_rate": 2},
        {"send": [99, 50]},
        {"min_coverage": 0.6},
        {"min_coverage": 1},
        {"min_length": 3, "max_length": 5},
        {"objective": "peak", "duty_cycle": 0.5, "overhead": 1},
    ],
    ids=str,
)
def test_the_best_k_is_next_to_the_relaxed_one(rate, keywords):
    best = ac.solve_best(ZIPF, rate, **keywords)
    found = relaxed_choice(choice_of(ZIPF, rate, **keywords), best.k, Deadline())
    send, ends = keywords.get("send", ()), (found.k - 1e-3, found.k + 1e-3)
    near = [
        ac.HighestK(k, send=send)
        for k in range(int(ends[0]), int(ends[1]) + 2)
        if k > len(send) - 1 and k
    ]
    values = [ac.solve(each).value for each in problems(ZIPF, rate, near, **keywords)]
    assert min(values) == pytest.approx(best.value, abs=1e-10)
    assert found.gap <= 1e-5
    assert found.bound <= best.value


@pytest.mark.parametrize("integer", [False, True])
def test_a_tie_goes_to_the_smaller_k(integer):
    """Under a minimum of 3 bits on an infinitely fast source, k = 1 to 8 are the same."""
    best = ac.solve_best(ac.Source([1] * 20), math.inf, min_length=3, integer=integer)
    assert (best.k, best.age, best.status) == (1, 4.5, "optimal")


@pytest.mark.parametrize(
    "keywords", [{"alpha": 0.2}, {"empty_symbol": "no-reset"}, {"duty_cycle": 0.1}], ids=str
)
@pytest.mark.parametrize("integer", [False, True])
def test_where_the_choice_is_not_convex_every_k_is_searched(keywords, integer):
    source = ac.Source.zipf(25, 1)
    sweep = ac.sweep_k(source, 0.3, integer=integer, **keywords)
    policies = (replace(sweep.best.problem.policy, k=k) for k in range(1, 26))
    ages = [ac.solve(replace(sweep.best.problem, policy=policy)).age for policy in policies]
    best = ac.solve_best(source, 0.3, integer=integer, **keywords)
    assert (best.k, best.age) == (np.argmin(ages) + 1, pytest.approx(min(ages), abs=1e-10))
    assert sweep.age == pytest.approx(ages, abs=1e-9)


def test_a_large_flat_integer_search_closes():
    best = ac.solve_best(ac.Source.zipf(100_000, 0.8), 0.1, integer=True)
    assert (best.k, best.age) == (88739, pytest.approx(28.9187578035, abs=1e-9))
    assert best.status == "optimal"


@pytest.mark.parametrize(
    "keywords",
    [{"send": [19_999]}, {"min_coverage": 0.99}, {"max_length": 15}, {"overhead": 8}],
    ids=str,
)
def test_the_usual_options_close_on_a_large_source(keywords):
    source = ac.Source.zipf(20_000, 1)
    best = ac.solve_best(source, 0.06, integer=True, **keywords)
    assert best.status == "optimal"
    near = (ac.HighestK(best.k + step, send=keywords.get("send", ())) for step in (-50, -1, 1, 50))
    others = list(problems(source, 0.06, near, integer=True, **keywords))
    assert others
    assert all(ac.solve(other).age >= best.lower_bound for other in others)
