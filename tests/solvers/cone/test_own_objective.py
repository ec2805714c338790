"""Objectives that users write, and the manual's recipes against a simulation."""

import itertools
import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac

from sample_problems import CONE_SOLVERS
from terms import exponential_penalty

STEEP = ac.Source.zipf(10, 1.5)
IMPORTANCE = {9: 50, 4: 5}


def weighted_delay(code):
    weights = code.probabilities * [IMPORTANCE.get(symbol, 1) for symbol in code.symbols]
    return weights @ code.service / weights.sum()


def age_as_a_ratio(code):
    m, a = code.mean, code.wait
    return code.second_moment / 2 + cp.square(m) + 2 * a * m + a**2, m + a


def events(solution, count=400_000):
    """Each packet's symbol and time on air, and the idle time before it."""
    rng = np.random.default_rng(1)
    sent = rng.choice(solution.lengths.size, count, p=solution.probabilities)
    idle = rng.exponential(1 / (solution.problem.rate * solution.coverage), count)
    return sent, solution.lengths[sent], idle


@pytest.mark.parametrize("solver", CONE_SOLVERS)
@pytest.mark.parametrize(("gamma", "value"), [(0.2, 2.6348255), (0.6, 30.5484241)])
def test_the_exponential_penalty(gamma, value, solver):
    solution = ac.solve(ac.Problem(STEEP, 1, objective=exponential_penalty(gamma)), solver)
    assert (solution.value, solution.status) == (pytest.approx(value, abs=1e-6), "optimal")
    assert solution.lower_bound <= value + 1e-7
    assert solution.age > ac.solve(ac.Problem(STEEP, 1)).age


def test_the_exponential_penalty_against_events():
    solution = ac.solve(ac.Problem(STEEP, 1, objective=exponential_penalty(0.2)))
    _, on_air, idle = events(solution)
    low, gaps = on_air[:-1], idle[1:] + on_air[1:]
    area = (np.exp(0.2 * (low + gaps)) - np.exp(0.2 * low)).sum() / 0.2
    assert area / gaps.sum() == pytest.approx(solution.value, rel=0.005)


def test_importance_weights_give_shannons_code_for_those_weights():
    solution = ac.solve(ac.Problem(STEEP, 1, objective=weighted_delay))
    importance = np.array([IMPORTANCE.get(symbol, 1) for symbol in solution.symbols])
    weights = importance * solution.probabilities
    assert solution.status == "optimal"
    assert solution.lengths == pytest.approx(-np.log2(weights / weights.sum()), abs=1e-3)
    sent, on_air, _ = events(solution)
    assert np.average(on_air, weights=importance[sent]) == pytest.approx(solution.value, rel=0.005)


def test_a_budget_on_the_time_on_air():
    def budget(code):
        on_air = code.probabilities @ code.service
        return [on_air <= 0.703 * (on_air + code.wait)]

    free = ac.solve(ac.Problem(STEEP, 1))
    held = ac.solve(ac.Problem(STEEP, 1, constraints=budget))
    run = ac.simulate(held, seed=2)
    assert free.blocked_share > 0.703
    assert held.status == "optimal"
    assert held.blocked_share == pytest.approx(0.703, abs=1e-6)
    assert run.blocked / run.offered == pytest.approx(0.703, abs=0.001)


@pytest.mark.long
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("design", [{}, {"max_length": 4}, {"policy": ac.Randomized(3, 0.4)}])
def test_the_age_written_by_hand_is_the_age_in_any_unit(design, scale):
    def objective(code):
        numerator, denominator = age_as_a_ratio(code)
        return scale * numerator, denominator

    known = ac.solve(ac.Problem(STEEP, 0.7, **design))
    own = ac.solve(ac.Problem(STEEP, 0.7, objective=objective, **design))
    assert own.status == "optimal"
    assert own.lower_bound / scale <= known.age
    assert own.value / scale == pytest.approx(known.age, abs=1e-7) == own.age


@pytest.mark.long
def test_with_added_constraints_and_a_search_over_k():
    def rule(code):
        return [code.length(0) >= 1.5, code.mean <= 2.6]

    known = ac.sweep_k(STEEP, 0.3, constraints=rule)
    own = ac.sweep_k(STEEP, 0.3, constraints=rule, objective=age_as_a_ratio)
    assert (own.best.k, own.best.status) == (known.best.k, "optimal")
    assert own.value == pytest.approx(known.age, abs=1e-6)
    assert ac.solve_best(STEEP, 0.3, constraints=rule, objective=age_as_a_ratio).k == known.best.k
    assert ac.verify(own.best.problem).agree
    assert ac.compare(own.best)[0].value == pytest.approx(known.age[-1], abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize(
    ("objective", "value_of"),
    [
        (lambda c: cp.max(c.lengths) + c.mean, lambda p, x: x.max(axis=1) + x @ p),
        (lambda c: (c.second_moment, c.mean + 1), lambda p, x: x**2 @ p / (x @ p + 1)),
        (lambda c: c.length(4) - 0.1 * c.length(0), lambda p, x: x[:, 4] - 0.1 * x[:, 0]),
    ],
)
@pytest.mark.parametrize("solver", ["auto", "highs", "scip"])
def test_integer_lengths_against_enumeration(objective, value_of, solver):
    problem = ac.Problem([9, 5, 3, 2, 1], 1, integer=True, max_length=6, objective=objective)
    codes = np.array(list(itertools.product(range(1, 7), repeat=5)))
    least = value_of(problem.probabilities, codes[np.exp2(-codes).sum(axis=1) <= 1]).min()
    solution = ac.solve(problem, solver)
    assert solution.status == "optimal"
    assert solution.lower_bound <= least == pytest.approx(solution.value, abs=1e-9)


def test_at_a_kink_the_bound_closes():
    solution = ac.solve(ac.Problem(STEEP, 1, objective=lambda c: cp.max(c.lengths)))
    assert solution.lower_bound <= math.log2(10) == pytest.approx(solution.value, abs=1e-6)
    assert solution.status == "optimal"


def test_certify_speaks_of_the_objective():
    problem = ac.Problem(STEEP, 1, objective=exponential_penalty(0.6))
    certificate = ac.certify(problem, ac.solve(replace(problem, objective="age")).lengths)
    assert certificate.lower_bound == pytest.approx(30.5484241, abs=1e-5)
    assert certificate.value / 30.5484241 == pytest.approx(1.22, abs=0.005)


@pytest.mark.long
@pytest.mark.parametrize(
    ("objective", "integer", "message"),
    [
        (lambda c: -c.second_moment, False, "not convex"),
        (lambda c: c.second_moment / c.mean, False, "do not divide"),
        (lambda c: (c.mean, cp.sqrt(c.mean)), False, "denominator must be affine"),
        (lambda c: (c.second_moment, c.mean - 3), False, "denominator can reach zero"),
        (lambda c: (c.mean, 9 - c.length(0)), False, "denominator can reach zero"),
        (lambda c: (c.mean, 9 - c.length(0)), True, "denominator can reach zero"),
        (lambda c: -c.mean, False, "unbounded"),
        (lambda c: -c.mean, True, "unbounded"),
        (lambda c: c.lengths, False, "size 1"),
        (lambda c: (c.mean, cp.Variable()), False, "in the lengths alone"),
        (lambda c: c.nothing, False, "callable failed"),
    ],
)
def test_an_objective_that_cannot_be_minimised_says_why(objective, integer, message):
    with pytest.raises(ac.InputError, match=message):
        ac.solve(ac.Problem(STEEP, 1, integer=integer, objective=objective))


@pytest.mark.long
@pytest.mark.parametrize("solver", CONE_SOLVERS)
@pytest.mark.parametrize("falling", [lambda x: -cp.log(x), lambda x: -cp.sqrt(x), cp.inv_pos])
def test_an_objective_that_falls_ever_more_slowly_is_never_optimal(falling, solver):
    with pytest.raises(ac.InputError, match="unbounded"):
        ac.solve(ac.Problem(STEEP, 1, objective=lambda c: falling(c.length(3))), solver)


def test_a_minimum_at_a_very_long_codeword_is_not_called_unbounded():
    solution = ac.solve(ac.Problem(STEEP, 1, objective=lambda c: cp.abs(c.length(3) - 2000)))
    assert solution.lengths[3] == pytest.approx(2000, abs=1e-3)


def test_what_does_not_go_with_an_own_objective():
    problem = ac.Problem(STEEP, 1, objective=weighted_delay)
    with pytest.raises(ac.InputError, match="does not take an objective of your own"):
        ac.solve(problem, "lambert")
    with pytest.raises(ac.InputError, match="rigorous=True is not supported"):
        ac.certify(problem, [4] * 10, rigorous=True)
    with pytest.raises(ac.InputError, match="sweep_log does not support"):
        ac.sweep_log(ac.Log([0, 1], "ab"), objective=weighted_delay)


def test_the_code_of_an_integer_problem_is_refused():
    with pytest.raises(ac.InputError, match="without integer=True"):
        ac.Problem(STEEP, 1, integer=True).code()
