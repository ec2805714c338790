"""The bound on a box of policies, far from the optimum and with noise in its multipliers."""

from dataclasses import replace

import numpy as np
import pytest

import agecode as ac
from agecode.formulations.programs.corner_program import Aim
from agecode.formulations.sending.box import Box
from agecode.formulations.sending.prices import Multipliers, Prices
from agecode.formulations.sending.rows import Range
from agecode.formulations.sending.space import PolicySpace
from agecode.formulations.terms import policy_terms
from agecode.solvers.bounds.corners import bound_in, least_costs
from agecode.solvers.deadline import Deadline
from agecode.solvers.policy.branching import _first_guess
from agecode.solvers.policy.relaxation import relaxed
from agecode.solvers.policy.splitting import best_split

from policy_models import PolicyModel


def around_a_random_design(seed, integer):
    """A design, which is seldom good, and a box that holds it under rules that it just meets."""
    rng = np.random.default_rng([seed, 11])
    drawn = PolicyModel.drawn(seed, integer)
    space = PolicySpace(drawn.source, drawn.rate, (), True, {**drawn.link, "integer": integer})
    count = space.p.size
    lengths = rng.integers(2, 5, count) * 1.0 if integer else rng.uniform(2, 4, count)
    chances = rng.uniform(0.1, 1, count)
    if space.importance.size == 1:
        chances[1:] *= rng.random(count - 1) < 0.7
    design = space.design(chances, lengths)
    known = replace(drawn, group_of=np.arange(count)).measured(chances, lengths)

    def rules(policy):
        assert policy.symbols == drawn.source.symbols  # which `known` follows
        every = [policy.rates >= known.rates * rng.uniform(0.5, 1, count)]
        every += [policy.rates[0] <= known.rates[0] * 1.05, policy.coverage == known.coverage]
        every += [policy.airtime_share <= known.airtime_share * 1.01]
        if len(known.ages) > 1:
            every += [policy.ages["b"] <= known.ages["b"] * 1.001]
        return [rule for rule in every if rng.random() < 0.6]

    model = policy_terms.read_model(space, rules, (), 0)
    assert model.allows(design)
    assert design.age == pytest.approx(known.age * drawn.link["digit_rate"])
    width = rng.choice([1e-3, 0.1, 0.9])
    low, high = (1 + sign * width * rng.random(count + 1) for sign in (-1, 1))
    box = replace(
        Box.of_all(space, model.widest_limits),
        pace=(design.pace * low[0], design.pace * high[0]),
        chances=Range(
            chances * low[1:] * (low[1:] > 0.5), np.minimum(1, chances * high[1:] + width)
        ),
        lengths=Range(lengths - rng.integers(0, 2, count), lengths + rng.integers(0, 2, count)),
    )
    return design, box.tightened(design.age * 1.0001), rng


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_no_design_lies_below_the_bound_of_a_box_that_holds_it(seed, integer):
    design, box, rng = around_a_random_design(seed, integer)
    for _ in range(4):
        assert box.holds(design)
        (bound, _), mixture = relaxed(box, _first_guess(box), Aim(), np.inf, Deadline())
        assert bound == pytest.approx(mixture.value, rel=0.02)
        assert bound <= design.age * (1 + 1e-9)
        for noise in (1e-3, 0.1, 2):
            exact = {k: v for k, v in vars(mixture.multipliers).items() if k != "cut"}
            moved = {k: v + noise * rng.normal(size=np.shape(v)) for k, v in exact.items()}
            noisy = Multipliers(**moved | {"objective": 1.0})
            assert bound_in(box, noisy).cost <= design.age * (1 + 1e-9)
        split = best_split(mixture)
        if split is None:
            break
        box = next(part for part in box.halves(split) if part.holds(design)).tightened()


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_each_symbols_least_cost_against_a_grid(seed, integer):
    design, box, rng = around_a_random_design(seed, integer)
    box = replace(box, lengths=Range(0 * design.lengths + integer, 0 * design.lengths + 30))
    prices = Prices(rng.choice([0, 1.0]), rng.normal(1, 3), rng.choice([0, 0.1, 30]))
    flows = rng.uniform(0.01, 1, design.chances.size)
    grid = np.arange(integer, 30.0001, 1 if integer else 0.001)[:, None]
    on_grid = prices.costs(box.space, box.space.p * flows, grid).min(axis=0)
    least = least_costs(box, prices, flows)
    assert (least <= on_grid + 1e-12).all()
    assert least == pytest.approx(on_grid, abs=1e-5)


def test_a_whole_length_is_rounded_up_or_down_as_costs_less():
    space = PolicySpace(ac.Source.zipf(40, 1), 1, (), True, {"integer": True})
    box = Box.of_all(space, policy_terms.read_model(space, None, (), 0).widest_limits)
    prices = Prices(curvature=1.0, airtime=1.0, beta=30.0)
    grid = np.arange(1, 31)[:, None]
    on_grid = prices.costs(space, space.p, grid).min(axis=0)
    assert least_costs(box, prices, np.ones(40)) == pytest.approx(on_grid)


def on_a_lossy_link(share_of_the_rates):
    """A design, and a model that asks for this share of the rates at which it delivers."""
    link = {"overhead": 1.5, "loss": 0.3, "radix": 2, "digit_rate": 8.0}
    source = ac.Source([6, 3, 1])
    chances = np.array([0.9, 0.5, 0.4])
    lengths = np.array([1.0, 2.0, 2.0])
    known = PolicyModel(source, 4, link, np.arange(3), False, True).measured(chances, lengths)
    least_rates = share_of_the_rates * known.rates
    space = PolicySpace(source, 4, (), True, link)
    model = policy_terms.read_model(space, lambda policy: [policy.rates >= least_rates], (), 0)
    return space.design(chances, lengths), model


def test_a_design_that_misses_a_row_by_more_than_rounding_is_not_allowed():
    design, model = on_a_lossy_link(1)
    assert model.allows(design)
    design, model = on_a_lossy_link(1 + 1e-9)
    assert not model.allows(design)


def test_a_limit_on_the_rates_counts_only_the_packets_that_arrive():
    design, model = on_a_lossy_link(1)
    assert model.limits.flows.low == pytest.approx(design.chances * design.pace)


def test_tightening_a_wide_box_keeps_a_design_that_just_meets_the_rates():
    design, model = on_a_lossy_link(0.999)
    box = Box.of_all(model.space, model.widest_limits)
    assert box.tightened().holds(design)


def test_on_a_lossy_link_the_bound_of_a_box_of_one_design_is_its_age():
    design, model = on_a_lossy_link(0.5)
    box = replace(
        Box.of_all(model.space, model.widest_limits),
        pace=(design.pace * 0.9999, design.pace * 1.0001),
        chances=Range(design.chances, design.chances),
        lengths=Range(design.lengths, design.lengths),
    ).tightened()
    (bound, _), _ = relaxed(box, _first_guess(box), Aim(), np.inf, Deadline())
    assert design.age * 0.999 <= bound <= design.age
