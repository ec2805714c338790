"""The searches at their edges: rounding, limits, and time that runs out."""

import math
from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest

import agecode as ac
from agecode.formulations.numerics import running_sum
from agecode.solvers.deadline import Deadline
from agecode.solvers.search import k_scan

S = ac.Source({"ok": 900, "warm": 60, "hot": 25, "fault": 10, "alarm": 5})


def test_rounding_in_the_coverage_does_not_force_an_alpha():
    sweep = ac.sweep_alpha([7, 1, 1, 0.5, 0.5], 2, 2, min_coverage=0.8, integer=True)
    assert (sweep.best_value, sweep.best.age) == (0, pytest.approx(1.932692, abs=1e-6))
    at_the_end = {"min_coverage": 0.9, "alpha_range": (0, 0.5)}
    assert ac.sweep_alpha([7, 1, 1, 0.5, 0.5], 2, 2, **at_the_end).best_value == pytest.approx(0.5)
    assert ac.sweep_alpha([1, 1e-30], 2, 1, min_coverage=1).best_value == 1


@pytest.mark.long
def test_coverage_is_exact_with_plain_doubles(monkeypatch):
    monkeypatch.setattr(np, "longdouble", np.float64)
    values = np.random.default_rng(0).random(3000)
    exact = [float(total) for total in accumulate(map(Fraction, values.tolist()))]
    assert running_sum(values).tolist() == exact != np.cumsum(values).tolist()
    assert ac.sweep_k(np.ones(300_000), 50, min_coverage=0.9).k[0] == 270_000


@pytest.mark.parametrize(
    "design",
    [{"max_length": {ac.EMPTY: 3}}, {"constraints": lambda c: [c.length(ac.EMPTY) <= 3]}],
)
def test_a_limit_on_the_empty_codeword(design):
    sweep = ac.sweep_k(S, 0.5, empty_symbol="reset", **design)
    assert (sweep.best.k, sweep.best.age) == (1, pytest.approx(2.6414, abs=1e-4))
    assert [values.tolist() for values in sweep.omitted.values()] == [[5]]


def test_a_named_solver_out_of_time_does_not_replace_a_better_code(monkeypatch):
    find_best = k_scan.BoundsOnK.find_best

    def and_then_time_is_up(*arguments):
        found = find_best(*arguments)
        monkeypatch.setattr(Deadline, "remaining", 0)
        return found

    source, design = ac.Source.zipf(60, 1), {"integer": True, "alpha": 0.5, "points": 0}
    expected = ac.sweep_k(source, 0.3, **design).best
    monkeypatch.setattr(k_scan.BoundsOnK, "find_best", and_then_time_is_up)
    best = ac.sweep_k(source, 0.3, solver="highs", **design).best
    assert (best.age, best.solver) == (expected.age, "package-merge")
    assert "stopped 'highs'" in best.notes[-1]


@pytest.fixture
def problems_built(monkeypatch):
    built, post_init = [], ac.Problem.__post_init__
    monkeypatch.setattr(ac.Problem, "__post_init__", lambda p: built.append(p) or post_init(p))
    return built


def test_limits_rule_out_values_of_k_without_trying_each(problems_built):
    source = ac.Source.zipf(50_000, 1)
    best = ac.sweep_k(source, 0.01, integer=True, max_length=8, points=0).best
    assert len(problems_built) < 60
    near = (
        ac.Problem(source, 0.01, ac.HighestK(k), integer=True, max_length=8)
        for k in range(200, 257)
    )
    assert (best.age, best.status) == (min(ac.solve(each).age for each in near), "optimal")
    problems_built.clear()
    with pytest.raises(ac.InfeasibleError, match="at least 5 and at most 4"):
        ac.sweep_k(source, 0.01, min_length=5, max_length=4)
    assert len(problems_built) == 1


@pytest.mark.long
@pytest.mark.parametrize("checks", [0, 30])
@pytest.mark.parametrize(
    "design", [{"alpha": 0.3}, {"empty_symbol": "no-reset"}, {"alpha": 0.3, "integer": True}]
)
def test_the_curve_stops_at_the_deadline_with_a_true_gap(monkeypatch, design, checks):
    source = ac.Source.zipf(20_000, 1)
    least = ac.sweep_k(source, 0.1, **(design | {"integer": False})).best.age
    clock = iter([math.inf] * checks)
    monkeypatch.setattr(Deadline, "remaining", property(lambda _: next(clock, 0)))
    stopped = ac.sweep_k(source, 0.1, **design)
    assert (stopped.best.status, stopped.best.timed_out) == ("feasible", True)
    assert 0.7 * least < stopped.best.lower_bound <= least <= stopped.best.age * (1 + 1e-12)
    assert stopped.omitted[k_scan.LATE].size > 1000


@pytest.mark.long
@pytest.mark.parametrize("rate", [1e-2, 1, math.inf])
@pytest.mark.parametrize(
    "policy", [{}, {"alpha": 0.01}, {"empty_symbol": "no-reset"}, {"empty_symbol": "reset"}]
)
@pytest.mark.parametrize("likeliest", [1, 3000])
def test_the_curve_is_accurate_at_every_k(likeliest, policy, rate):
    """A block bends most with one very likely symbol, or with a flat source and an empty one."""
    source = ac.Source(np.append(likeliest, np.ones(299)))
    sweep = ac.sweep_k(source, rate, **policy)
    at = sweep.best.problem.policy
    policies = (type(at)(**(vars(at) | {"k": k})) for k in sweep.k.tolist())
    singles = [ac.solve(ac.Problem(source, rate, each)).age for each in policies]
    assert sweep.age == pytest.approx(singles, rel=1e-10)


@pytest.mark.parametrize("rate", [1e160, 1e300])
def test_a_rate_whose_square_overflows(rate):
    real = ac.solve_best([5, 3, 2], rate)
    assert (real.status, real.k, real.age * rate) == ("optimal", 1, pytest.approx(2))
    whole = ac.solve_best([5, 3, 2], rate, integer=True)
    assert (whole.status, whole.age) == ("optimal", pytest.approx(1.5))
