"""Every bound where a false one shows: at poor codes, poor guesses and interrupted searches."""

import itertools
import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.terms.model import Model
from agecode.formulations.terms.point import Point
from agecode.solvers.bounds.closed_form import linear_gap, real_gap
from agecode.solvers.bounds.selection import Cut
from agecode.solvers.cone import violation
from agecode.solvers.cone.infeasibility import refuse_if_infeasible
from agecode.solvers.constrained.denominator import least_denominator
from agecode.solvers.deadline import Deadline
from agecode.solvers.incumbent.gradient_bound import least_cost
from agecode.solvers.incumbent.state import SearchState, Task
from agecode.solvers.integer.package_merge import whole_linear_gap
from agecode.solvers.search import integer_k, real_k

from oracles import every_code
from sample_problems import choice_of, each_k, on_a_random_link

SEARCHES = [
    (ac.Source.zipf(40, 0.4), 0.8, {}),
    (ac.Source.zipf(40, 0.1), 0.45, {"loss": 0.2}),
    (ac.Source.zipf(30, 1), 0.3, {"send": [29], "overhead": 1}),
    (ac.Source.zipf(30, 0.5), 0.7, {"objective": "peak", "max_length": 6}),
    (ac.Source.zipf(25, 0.7), 0.4, {"min_length": 2, "min_coverage": 0.3}),
]


def poor_lengths(problem, rng, spread):
    """A code near the optimum or far from it, within the limits."""
    best, form = ac.solve(problem).lengths, problem.form
    widths = np.exp2(-best - rng.normal(0, spread, best.size))
    moved = -np.log2(widths / widths.sum())
    moved = form.clip(moved + rng.choice([1e-12, spread]))
    return moved if np.exp2(-moved).sum() <= 1 else form.clip(best + spread)


@pytest.mark.long
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("end", ["first", "last"])
@pytest.mark.parametrize(("source", "rate", "keywords"), SEARCHES)
def test_a_search_from_either_end_stopped_at_every_tick(
    monkeypatch, source, rate, keywords, end, integer
):
    least = min(each_k(source, rate, integer=integer, **keywords), key=lambda s: s.value)
    monkeypatch.setattr(real_k, "BLOCK", 0)
    for search in (real_k, integer_k):
        monkeypatch.setattr(search, "guess_k", lambda choice: getattr(choice, end))
    for ticks in itertools.count():
        clock = iter([math.inf] * ticks)
        monkeypatch.setattr(Deadline, "remaining", property(lambda _, c=clock: next(c, 0)))
        best = ac.solve_best(source, rate, integer=integer, **keywords)
        assert best.lower_bound <= least.value <= best.value + 1e-12
        assert best.status == "feasible" or best.value <= least.value + 1e-10
        if next(clock, None):
            break
    assert (best.k, best.status, ticks > 2) == (least.k, "optimal", True)


@pytest.mark.parametrize("spread", [0, 0.01, 1])
@pytest.mark.parametrize(("source", "rate", "keywords"), SEARCHES)
def test_every_cut(source, rate, keywords, spread):
    solutions, rng = each_k(source, rate, **keywords), np.random.default_rng(0)
    choice, values = choice_of(source, rate, **keywords), [each.value for each in solutions]
    for at, solution in enumerate(solutions):
        lengths = poor_lengths(solution.problem, rng, spread) if spread else solution.lengths
        cut = Cut.at(choice, solution.problem, lengths)
        for bound, others in ((cut.below, values[:at]), (cut.above, values[at + 1 :])):
            assert bound is None or bound <= min(others, default=math.inf) + 1e-12
        assert spread or (cut.below, cut.above) != (None, None)


@pytest.mark.parametrize("seed", range(40))
def test_the_closed_form_at_poor_codes(seed):
    problem, rng = on_a_random_link(seed, 12), np.random.default_rng(seed)
    form, best = problem.form, ac.solve(problem).lengths
    for spread in (1e-4, 0.3, 5):
        lengths = poor_lengths(problem, rng, spread)
        behind = form.excess(lengths) - form.excess(best)
        assert real_gap(form, lengths) >= behind - 1e-14 * form.excess(best)


@pytest.mark.long
@pytest.mark.parametrize(
    "objective",
    [
        lambda c: (3 * c.mean - 2, c.mean + 0.1),
        lambda c: (c.second_moment + 1, c.mean),
        lambda c: c.probabilities @ cp.exp(c.lengths),
    ],
)
def test_an_own_objectives_gap_at_every_small_code(objective):
    problem = ac.Problem([9, 4, 2], 1, objective=objective)
    terms, least = ScaledTerms(Model(problem)), ac.solve(problem).value
    task = Task(terms, SearchState(terms.model), least_denominator(terms, None, Deadline()))
    for lengths in every_code(3, 5).astype(float):
        assert -math.inf < least_cost(task, Point(lengths), None) <= least + 1e-9


@pytest.mark.long
@pytest.mark.parametrize("off_by", [0, 0.7])
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_a_feasible_problem_is_never_shown_infeasible(monkeypatch, seed, integer, off_by):
    """Few whole codes meet the equalities, so the box that holds one must not be lost."""
    rng, solve = np.random.default_rng(seed), violation.least_violation
    met, rows = rng.permutation(every_code(4, 5))[0], rng.integers(-5, 6, (2, 4))

    def spoiled(terms, limits, *more):
        found = solve(terms, limits, *more)
        if found is None:
            return None
        return replace(
            found, point=Point(limits.clip(found.point.lengths + rng.normal(0, off_by, 4)))
        )

    monkeypatch.setattr(violation, "least_violation", spoiled)
    design = {"max_length": 5, "constraints": lambda c: [rows @ c.lengths == rows @ met]}
    terms = ScaledTerms(Model(ac.Problem([8, 5, 2, 1], 1, integer=integer, **design)))
    fall = whole_linear_gap if integer else linear_gap
    with np.errstate(all="ignore"):
        assert refuse_if_infeasible(terms, Deadline(), fall) is None
