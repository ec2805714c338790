"""Terms in the two moments on package-merge, against enumeration and the other two solvers."""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.structure.moments import Summary, moment_terms
from agecode.formulations.terms.model import Model
from agecode.solvers.bounds.along_lines import Line, Region, least_above
from agecode.solvers.deadline import Deadline

from at_size import MODELS, delay_problem, queue_delay
from moment_models import drawn_with_least
from oracles import every_code, renewal_age


@pytest.mark.parametrize(
    ("count", "rate", "value"),
    [(12, 0.33, 11.254044104), (256, 0.22, 25.94993721), (5000, 0.2, 36.6321578)],
)
def test_the_least_delay_in_a_queue(count, rate, value):
    solution = ac.solve(delay_problem(count, rate, integer=True))
    assert (solution.solver, solution.status) == ("package-merge", "optimal")
    assert solution.value == pytest.approx(value, abs=1e-7)


def test_the_delay_with_real_lengths_and_against_a_simulated_queue():
    assert ac.solve(delay_problem(12, 0.33)).value == pytest.approx(10.4028353, abs=1e-6)
    solution, rng = ac.solve(delay_problem(12, 0.2, integer=True)), np.random.default_rng(0)
    service = rng.choice(solution.lengths, 10**6, p=solution.probabilities)
    backlog = np.cumsum(np.append(0, service[:-1] - rng.exponential(5, service.size - 1)))
    waits = backlog - np.minimum.accumulate(backlog)
    assert (waits + service).mean() == pytest.approx(solution.value, rel=0.01)


@pytest.mark.long
def test_three_solvers_agree_on_the_delay():
    result = ac.verify(delay_problem(7, 0.3, integer=True))
    assert result.agree
    assert [(s.solver, s.status) for s in result.solutions] == [
        (name, "optimal") for name in ("package-merge", "highs", "scip")
    ]


def test_the_longest_and_the_shortest_at_size():
    model = MODELS["age and range"]
    solution = ac.solve(model.problem)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(model.value, abs=1e-6))


@pytest.mark.parametrize("seed", range(120))
def test_seeded_terms_against_enumeration(seed):
    problem, least = drawn_with_least(seed)
    if least == math.inf:
        with pytest.raises(ac.InfeasibleError):
            ac.solve(problem, "package-merge")
        return
    solution = ac.solve(problem, "package-merge")
    assert (solution.status, solution.value) == ("optimal", pytest.approx(least, abs=1e-7))
    assert solution.lower_bound <= least + 1e-12


@pytest.mark.long
@pytest.mark.parametrize("seed", range(12))
def test_a_search_stopped_at_every_tick_has_a_true_bound(monkeypatch, seed):
    problem, least = drawn_with_least(seed)
    for ticks in range(1, 12) if least < math.inf else ():
        clock = iter([math.inf] * ticks)
        monkeypatch.setattr(Deadline, "remaining", property(lambda _, c=clock: next(c, 0)))
        try:
            solution = ac.solve(problem, "package-merge")
        except ac.SolverError:
            continue
        assert solution.lower_bound <= least + 1e-12 <= solution.value + 2e-12


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_along_a_line_where_it_is_far_from_tight(seed):
    """The delay is concave along a line, so a bound that took it for convex would be too high."""
    rng = np.random.default_rng(seed)
    rate, c = rng.uniform(0.05, 0.2), rng.uniform(0, 9)
    terms = moment_terms(ScaledTerms(Model(delay_problem(9, rate, integer=True))))
    line, m = Line(c, rng.uniform(10, 20) + 4 * c), np.linspace(1, 4, 10**4)
    least = (m + rate * line.s_at(m) / (2 * (1 - rate * m))).min()
    for to_beat in (math.inf, least + 0.1, least - 1e-7):
        assert least_above(terms, [line], Region(1, 4), to_beat) <= least + 1e-12
    assert least_above(terms, [line], Region(1, 4), least - 1e-7) >= least - 1e-7


def test_the_search_for_k_at_another_radix():
    design = {"integer": True, "radix": 3, "min_coverage": 0.9, "objective": queue_delay(0.3)}
    best = ac.solve_best(ac.Source.zipf(9, 1), 0.3, **design)
    assert (best.solver, best.status, best.k) == ("package-merge", "optimal", 7)
    assert best.value == pytest.approx(ac.solve(best.problem, "scip").value, abs=1e-6)


@pytest.mark.parametrize(
    "objective",
    [
        lambda c: c.mean + 1e-9 * c.lengths[2],
        lambda c: c.probabilities @ cp.huber(c.lengths, 40),
        lambda c: c.probabilities @ cp.square(c.lengths - c.mean),
        lambda c: cp.max(c.lengths + np.array([0, 0, 1e-6])),
        lambda c: cp.max(-c.lengths) + c.mean,
        lambda c: c.mean + cp.square(cp.Variable()),
    ],
)
def test_other_terms_are_refused_by_name(objective):
    problem = ac.Problem([5, 3, 1], 1, integer=True, max_length=4, objective=objective)
    with pytest.raises(ac.InputError, match="mean and second moment"):
        ac.solve(problem, "package-merge")


@pytest.mark.long
def test_auto_hands_a_long_search_on(monkeypatch):
    monkeypatch.setattr("agecode.solvers.constrained.whole._SPLITS_BEFORE_HANDING_OVER", 1)
    problem = ac.Problem([9, 5, 3, 2], 1, integer=True, constraints=lambda c: [c.mean >= 3.3])
    handed, alone = ac.solve(problem), ac.solve(problem, "package-merge")
    assert (handed.solver, handed.status, handed.age) == ("highs", "optimal", alone.age)


def test_an_unstable_queue_and_a_vector_divisor():
    with pytest.raises(ac.InfeasibleError, match="where the objective has a value"):
        ac.solve(delay_problem(12, 0.5, integer=True))
    with pytest.raises(ac.InputError, match="takes one number"):
        ac.solve(replace(delay_problem(3, 1), objective=lambda c: c.second_moment_over(c.lengths)))


def test_the_age_in_the_two_moments_counts_the_overhead():
    problem = ac.Problem(
        [5, 3, 2], 0.7, integer=True, overhead=3, constraints=lambda c: [c.mean <= 9]
    )
    lengths = np.array([1.0, 2, 4])
    p = problem.probabilities
    code = Summary(*np.array([[p @ lengths], [p @ lengths**2], [4], [1]]))
    excess = moment_terms(ScaledTerms(Model(problem))).top.at(code)[0]
    assert excess + problem.form.wait == pytest.approx(renewal_age(problem, lengths))


@pytest.mark.parametrize("seed", range(12))
def test_a_denominator_that_sorting_lowers_may_want_a_code_out_of_order(seed):
    rng = np.random.default_rng([seed, 9])
    free = ac.Problem(rng.integers(1, 40, 4), 1, integer=True, max_length=5)
    cap = rng.uniform(2.2, 4)
    means = every_code(4, 5) @ free.probabilities
    problem = replace(
        free, objective=lambda c: (1 + 0 * c.mean, c.mean), constraints=lambda c: [c.mean <= cap]
    )
    solution = ac.solve(problem, "package-merge")
    assert solution.value == pytest.approx(1 / means[means <= cap].max(), abs=1e-9)
