"""Which curved terms on a policy let symbols swap their rates, and that no bound is false by it."""

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.formulations.cvx.compiling import calling_cvxpy
from agecode.formulations.sending import twins
from agecode.formulations.sending.space import PolicySpace
from agecode.formulations.terms.policy_terms import read_model

FOUR = [40, 30, 20, 10]
UNEVEN = np.array([1.0, 1, 1, 9])

# Each is a convex function of the policy.
ALIKE = {
    "entropy": lambda p: 2 * p.rates.sum() - p.information_rate,
    "logarithms": lambda p: -cp.mean(cp.log(p.rates)),
    "geometric mean": lambda p: -cp.geo_mean(p.rates),
    "harmonic mean": lambda p: -cp.harmonic_mean(p.rates),
    "even weights": lambda p: np.full(4, 3.0) @ cp.square(p.rates - 0.1),
    "spread": lambda p: cp.max(p.rates) - cp.min(p.rates) + cp.norm(p.rates - cp.mean(p.rates)),
    "largest": lambda p: cp.sum_largest(p.rates, 2) + cp.sum_squares(p.rates),
    "no rates": lambda p: cp.square(p.age) + p.airtime_share,
}
APART = {
    "weights": lambda p: -UNEVEN @ cp.log(p.rates),
    "factors": lambda p: cp.norm(cp.multiply(UNEVEN, p.rates)),
    "targets": lambda p: cp.sum_squares(p.rates - UNEVEN),
    "weighted mean": lambda p: -cp.geo_mean(p.rates, UNEVEN),
    "mean of some": lambda p: -cp.geo_mean(p.rates, [0, 1, 1, 1]),
    "one rate": lambda p: -cp.sqrt(p.rate(3)) - p.information_rate,
    "some rates": lambda p: cp.norm(p.rates[1:]),
    "steps": lambda p: cp.norm(cp.diff(p.rates)),
    "running sums": lambda p: cp.norm(cp.cumsum(p.rates)),
    "mirrored": lambda p: cp.norm(p.rates - p.rates[::-1]),
    "a form": lambda p: cp.quad_form(p.rates, np.diag(UNEVEN)),
    "a matrix": lambda p: cp.norm(np.tri(4) @ p.rates),
    "a domain": lambda p: cp.transforms.indicator([p.rates >= UNEVEN / 1000]) + cp.norm(p.rates),
    "a broadcast": lambda p: cp.norm(p.rates + cp.broadcast_to(cp.Variable(4) + UNEVEN, (4,))),
    "own variables": lambda p: cp.norm(p.rates - cp.Variable(4, bounds=[0, UNEVEN])),
}


def has_twins(constraints=None, objective=None):
    space = PolicySpace(ac.Source(FOUR), 1, (), True, {})
    with calling_cvxpy():
        model = read_model(space, constraints, (), 0, objective)
    return bool(twins.with_twins_in_order(model.request, model.widest_limits).twins)


@pytest.mark.parametrize("name", ALIKE | APART)
def test_only_terms_that_no_swap_changes_keep_twins(name):
    term = (ALIKE | APART)[name]
    assert has_twins(objective=term) == (name in ALIKE)
    assert has_twins(lambda p: [term(p) <= 5]) == (name in ALIKE)


@pytest.mark.parametrize(
    "constraint",
    [
        lambda p: cp.norm(p.chances) <= 1,
        lambda p: cp.sqrt(p.rates) >= 0.1,
        lambda p: cp.SOC(cp.Constant(1), p.rates - UNEVEN),
    ],
)
def test_chances_and_a_row_for_each_symbol_tell_them_apart(constraint):
    assert not has_twins(lambda p: [constraint(p), p.information_rate >= 0.1])


def test_an_exponent_for_each_symbol_is_refused():
    exponents = cp.Parameter(4, value=[2, 3, 4, 5])
    with pytest.raises(ac.InputError, match="takes one number"):
        has_twins(objective=lambda p: p.age + cp.sum(cp.power(p.rates, exponents)))


@pytest.mark.long
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("name", ALIKE)
def test_the_order_of_twins_loses_no_better_policy(monkeypatch, name, integer):
    def solved():
        keywords = {"objective": lambda p: p.age + 5 * ALIKE[name](p), "time_limit": 2}
        return ac.solve_policy(FOUR, 3, integer=integer, overhead=1, **keywords)

    in_order = solved()
    monkeypatch.setattr(twins, "_MOST_SYMBOLS", 0)
    assert in_order.lower_bound <= solved().value + 1e-9


@pytest.mark.long
def test_twins_close_the_gap_under_a_demand_for_entropy():
    def demand(policy):
        return [policy.information_rate >= 2 * policy.rates.sum()]

    best = ac.solve_policy(ac.Source.zipf(12, 1), 1, constraints=demand, time_limit=120)
    assert (best.status, best.age) == ("optimal", pytest.approx(4.0891741, abs=1e-6))
