"""Codes that are not binary, against enumeration, the binary problem and each other's solvers."""

import heapq
import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.solvers.bounds.selection import SendingCost
from agecode.solvers.cone.relaxed_k import relaxed_choice
from agecode.solvers.deadline import Deadline
from agecode.solvers.integer import package_merge
from agecode.solvers.integer.entry_bound import nearly_cheapest
from agecode.solvers.integer.textbook import textbook_codes

from oracles import every_code, least_integer_age, renewal_value
from sample_problems import choice_of, each_k, random_search, with_a_random_radix

STEEP = ac.Source.zipf(10, 1.5)


@pytest.mark.long
@pytest.mark.parametrize(
    ("radix", "rate", "real", "whole", "best", "k"),
    [
        (3, 0.3, 5.132582779, 5.253543108, 5.17053099, 7),
        (3, 2, 2.725457512, 2.845352834, 1.949212927, 3),
        (4, 0.3, 4.721637572, 4.866031289, 4.866031289, 10),
        (4, 2, 2.229048112, 2.360969552, 1.910125128, 4),
    ],
)
def test_known_values(radix, rate, real, whole, best, k):
    for integer, age in enumerate([real, whole]):
        result = ac.verify(ac.Problem(STEEP, rate, radix=radix, integer=integer))
        found = [(each.status, each.age) for each in result.solutions]
        assert found == [("optimal", pytest.approx(age, abs=1e-8))] * max(2, len(found))
    found = ac.solve_best(STEEP, rate, radix=radix, integer=True)
    assert (found.status, found.k, found.age) == ("optimal", k, pytest.approx(best, abs=1e-8))


@pytest.mark.parametrize(
    ("rate", "k", "age", "of_all"),
    [(0.5, 1021, 3.43076467, 3.431220342), (2, 256, 1.923029464, 2.148866738)],
)
def test_whole_bytes(rate, k, age, of_all):
    sweep = ac.sweep_k(ac.Source.zipf(1024, 1), rate, radix=256, integer=True, points=4)
    assert (sweep.best.status, sweep.best.k) == ("optimal", k)
    assert (sweep.best.age, sweep.age[-1]) == pytest.approx((age, of_all), abs=1e-8)


@pytest.mark.parametrize("seed", range(80))
def test_whole_lengths_against_enumeration(seed):
    problem = with_a_random_radix(seed, 5, integer=True)
    solution = ac.solve(problem, "highs" if seed % 8 == 0 else "auto")
    least = least_integer_age(problem, 7 if problem.radix < 256 else 6)
    assert solution.lower_bound <= least * (1 + 1e-13)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(least, 1e-12, 1e-9))


@pytest.mark.parametrize("seed", range(30))
def test_the_depth_limit_loses_nothing(monkeypatch, seed):
    rng, radix = np.random.default_rng(seed), 3 + seed % 4
    p = np.repeat(rng.uniform(0.05, 0.6) ** np.arange(20), rng.integers(1, radix + 1))
    arguments = p / p.sum(), rng.uniform(-3, 9), np.ones(p.size), np.full(p.size, np.inf), radix
    limited = package_merge.cheapest_lengths(*arguments)
    monkeypatch.setattr(package_merge, "_depth_limits", lambda *_: np.full(p.size, 70.0))
    assert limited.tolist() == package_merge.cheapest_lengths(*arguments).tolist()


@pytest.mark.parametrize("seed", range(40))
def test_real_lengths_are_the_binary_ones_in_another_unit(seed):
    problem = with_a_random_radix(seed, 30)
    bits, solution = math.log2(problem.radix), ac.solve(problem)
    limits = {n: v * bits for n in ("min_length", "max_length") if (v := getattr(problem, n))}
    link = {"bit_rate": problem.speed * bits, "overhead": problem.overhead * bits}
    binary = ac.solve(replace(problem, radix=2, digit_rate=None, **link, **limits))
    assert (solution.status, solution.value) == ("optimal", pytest.approx(binary.value, 1e-12))
    exact = ac.certify(problem, solution.lengths, rigorous=True)
    for rigorous in (False, True):
        poor = ac.certify(problem, problem.form.clip(solution.lengths + 0.3), rigorous=rigorous)
        assert poor.lower_bound <= exact.upper_bound
    assert exact.gap <= 1e-9 * (1 + solution.value)


def search(seed, integer):
    source, rate, keywords = random_search(seed, 40, integer)
    speed = keywords.pop("bit_rate", None)
    return source, rate, keywords | {"radix": [3, 4, 5, 16][seed % 4], "digit_rate": speed}


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(80))
def test_the_best_k_against_a_solve_at_each(seed, integer):
    source, rate, keywords = search(seed, integer)
    values = [each.value for each in each_k(source, rate, **keywords)]
    if values:
        for best in (
            ac.solve_best(source, rate, **keywords),
            ac.sweep_k(source, rate, points=0, **keywords).best,
        ):
            assert best.lower_bound <= min(values) == pytest.approx(best.value, 1e-13, 1e-9)
            assert best.status == "optimal"
    else:
        with pytest.raises(ac.InfeasibleError):
            ac.solve_best(source, rate, **keywords)


@pytest.mark.parametrize("seed", range(60))
def test_the_bound_over_a_range_of_k_at_any_tangent(seed):
    rng, radix = np.random.default_rng(seed), 3 + seed % 2
    source, low = ac.Source(rng.lognormal(0, 1.5, 7)), int(rng.integers(2, 6))
    choice = choice_of(source, 1, [6, 5][: seed % 3], radix=radix, integer=True)
    cost = SendingCost.of(choice.base.form, *rng.uniform(1.5, 6, 2))

    def total(k, lengths):
        return cost.at(lengths) @ (choice.at(k).probabilities * choice.at(k).coverage)

    lengths, doubt = nearly_cheapest(choice, cost, low, 7)
    least = min(total(k, every_code(k, 4, radix) * 1.0).min() for k in range(low, 8))
    assert total(lengths.size, lengths) - doubt <= least + 1e-12


@pytest.mark.parametrize("policy", [{"alpha": 0.2}, {"empty_symbol": "no-reset"}, {}])
def test_the_curve_and_the_relaxed_k(policy):
    source, link = ac.Source.zipf(30, 0.6), {"radix": 3, "overhead": 1, "digit_rate": 2}
    sweep = ac.sweep_k(source, 1.5, **policy, **link)
    problem = sweep.best.problem
    each = (replace(problem, policy=replace(problem.policy, k=k)) for k in sweep.k.tolist())
    assert sweep.age == pytest.approx([ac.solve(one).age for one in each], rel=1e-10)
    best = ac.solve_best(source, 1.5, **link)
    relaxed = relaxed_choice(choice_of(source, 1.5, **link), best.k, Deadline())
    assert best.age - 1e-3 < relaxed.bound <= best.age


@pytest.mark.long
@pytest.mark.parametrize("integer", [False, True])
def test_a_users_terms_count_digits(integer):
    design = {"radix": 3, "integer": integer, "overhead": 1}
    known = ac.solve(ac.Problem(ac.Source.zipf(9, 2), 2, max_length=2.5, **design))
    own = {
        "constraints": lambda c: [cp.norm(c.lengths, "inf") <= 2.5],
        "objective": lambda c: c.age,
    }
    found = ac.solve(ac.Problem(ac.Source.zipf(9, 2), 2, **own, **design))
    assert (found.status, found.value) == ("optimal", pytest.approx(known.age, abs=1e-6))
    assert found.age == pytest.approx(renewal_value(found.problem, found.lengths))
    assert ac.simulate(found).age == pytest.approx(found.age, rel=0.01)
    with pytest.raises(ac.InfeasibleError, match="digits"):
        ac.solve(replace(found.problem, constraints=lambda c: [cp.sum(c.lengths) <= 17]))


@pytest.mark.parametrize("radix", [3, 4, 7])
@pytest.mark.parametrize("count", [1, 2, 6, 7, 8, 30])
def test_textbook_codes(count, radix):
    p = ac.Source.zipf(count, 1.2).probabilities
    heap, mean = sorted([*p, *[0] * (-(count - 1) % (radix - 1))]), 0
    while len(heap) > 1:
        mean += (merged := sum(heapq.heappop(heap) for _ in range(radix)))
        heapq.heappush(heap, merged)
    codes = textbook_codes(p, radix)
    assert p @ codes["Huffman"] == pytest.approx(max(mean, 1))
    assert all((radix**-lengths).sum() <= 1 + 1e-12 for lengths in codes.values())


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"radix": 1}, "between 2 and 256"),
        ({"radix": 257}, "between 2 and 256"),
        ({"radix": 2.5}, "whole number"),
        ({"radix": 4, "bit_rate": 300}, "digit_rate"),
        ({"bit_rate": 300, "digit_rate": 200}, "speed once"),
        ({"radix": 256, "min_length": 126}, "at most 125"),
        ({"radix": 3, "max_length": 2, "integer": True}, "only 9 can.*raise max_length to 3"),
    ],
)
def test_refusals(design, message):
    with pytest.raises(ac.InputError, match=message):
        ac.Problem(STEEP, 1, **design)
