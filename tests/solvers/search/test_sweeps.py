"""The best k and the best alpha, against one solve for each."""

import math

import numpy as np
import pytest

import agecode as ac

from sample_problems import SHAPES, random_weights

ZIPF = ac.Source.zipf(40, 0.8)
FAMILIES = {
    "highest k": ({}, ac.HighestK),
    "randomized": ({"alpha": 0.2}, lambda k, **send: ac.Randomized(k, 0.2, **send)),
    "reset": ({"empty_symbol": "reset"}, ac.EmptySymbol),
    "no reset": ({"empty_symbol": "no-reset"}, lambda k, **send: ac.EmptySymbol(k, False, **send)),
}


def accounted(sweep):
    return sorted(np.concatenate([sweep.values, *sweep.omitted.values()]).tolist())


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(16))
def test_each_age_is_that_of_a_single_solve(seed, family):
    rng = np.random.default_rng(seed)
    n = 20_000 if seed == 0 else int(rng.integers(2, 400))
    source = ac.Source(random_weights(rng, n, SHAPES[seed % len(SHAPES)]))
    rate = math.inf if seed == 5 else 10 ** rng.uniform(-3, 3)
    send, units = [n - 1] * (seed % 2), {"overhead": seed % 3, "bit_rate": 1 + seed % 4}
    options, policy = FAMILIES[family]
    sweep = ac.sweep_k(source, rate, send=send, **options, **units)
    assert sweep.k.tolist() == list(range(1, n + 1))
    assert sweep.best.age == pytest.approx(sweep.age.min(), rel=1e-10)
    for k in {1, n, *rng.integers(1, n, 12).tolist()}:
        single = ac.solve(ac.Problem(source, rate, policy(k, send=send), **units))
        assert sweep.age[k - 1] == pytest.approx(single.age, rel=1e-10)
        assert sweep.coverage[k - 1] == pytest.approx(single.coverage, rel=1e-12)


@pytest.mark.long
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "design", [{"integer": True}, {"min_length": 4}, {"integer": True, "max_length": 6}]
)
def test_pruning_keeps_the_best_k(design, family):
    options, policy = FAMILIES[family]
    ages = [ac.solve(ac.Problem(ZIPF, 0.4, policy(k), **design)).age for k in range(1, 41)]
    sweep = ac.sweep_k(ZIPF, 0.4, points=0, **options, **design)
    assert (sweep.best.age, sweep.best.status) == (pytest.approx(min(ages)), "optimal")
    assert accounted(sweep) == list(range(1, 41))
    assert ac.sweep_k(ZIPF, 0.4, **options, **design).age == pytest.approx(ages)


def test_values_of_k_that_cannot_work_are_listed_with_the_reason():
    sweep = ac.sweep_k(ZIPF, 0.05, max_length=4, constraints=lambda c: [c.length(5) <= 3])
    assert sweep.best.lengths == pytest.approx([4] * 5 + [3] + [4] * 9)  # all the room there is
    assert accounted(sweep) == list(range(1, 41))
    reasons = {int(values[0]): why for why, values in sweep.omitted.items()}
    assert "not sent" in reasons[1]
    assert "maximum length" in reasons[17]
    with pytest.raises(ac.InfeasibleError, match="only 16 can"):
        ac.sweep_k(ZIPF, 1, max_length=4, min_coverage=0.95)


def test_steering():
    free = ac.sweep_k(ZIPF, 2)
    covering = ac.sweep_k(ZIPF, 2, min_coverage=0.9).best
    assert covering.age == pytest.approx(free.age[free.coverage >= 0.9].min())
    sending = ac.sweep_k(ZIPF, 2, send=[39, 20]).best
    assert {39, 20} <= set(sending.symbols)
    assert len(sending.symbols) == sending.k
    assert ac.sweep_k(ac.Source([1, 1e-30]), 2, min_coverage=1).best.k == 2


def test_a_stopped_search_reports_the_gap_over_every_k():
    source = ac.Source.zipf(100, 0.4)
    stopped = ac.sweep_k(source, 0.3, integer=True, time_limit=0).best
    assert (stopped.status, stopped.timed_out) == ("feasible", True)
    assert 11.9 < stopped.lower_bound <= 11.9970945428 <= stopped.age


def test_the_best_alpha_is_searched_over_the_whole_range():
    source = ac.Source.zipf(100, 0.2)
    for span, best in (((0, 1), 0), ((0.29, 1), 0.29), ((0.32, 1), 1), ((0.32, 0.7), 0.32)):
        assert ac.sweep_alpha(source, 0.6, 70, alpha_range=span).best_value == best
    covering = ac.sweep_alpha(source, 1.2, 70, min_coverage=0.9).best
    assert covering.coverage == pytest.approx(0.9)


def test_a_dip_between_grid_points_is_refined():
    source, design = ac.Source([5, 2]), {"alpha_range": (0.01, 1), "min_length": {1: 5}}
    sweep = ac.sweep_alpha(source, 0.2, 1, points=6, **design)
    fine = ac.sweep_alpha(source, 0.2, 1, points=401, **design)
    assert 0.61 < fine.best_value < 0.8  # between two of the six points
    assert sweep.best.age <= fine.age.min() + 1e-10


def test_alphas_that_cannot_work_are_listed():
    sweep = ac.sweep_alpha(ZIPF, 1, 8, points=5, integer=True, max_length=3)
    assert accounted(sweep) == [0, 0.25, 0.5, 0.75, 1]
    assert sweep.alpha.tolist() == [0]
