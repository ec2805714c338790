"""How a policy's constraints are read: rounding, scale, size, and tiny or absurd limits."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.formulations.sending.box import Box
from agecode.formulations.sending.space import PolicySpace
from agecode.formulations.terms.policy_terms import read_model
from agecode.solvers.backend import running
from agecode.solvers.policy import branching

W = [900, 60, 25, 10, 5]
Z = ac.Source.zipf


def solved(weights, rate, rule, **keywords):
    """The best policy, and how many boxes it took."""
    boxes = [0]
    keywords |= {"time_limit": None, "progress": lambda done, _: boxes.append(done)}
    return ac.solve_policy(weights, rate, constraints=rule, **keywords), boxes[-1]


@pytest.mark.parametrize("send", [[], [0]])
@pytest.mark.parametrize("weights", [[0.7, 0.2, 0.1], [7, 2, 1], [0.07, 0.02, 0.01]])
def test_counts_and_shares_give_one_answer(weights, send):
    def rule(policy):
        return policy.coverage <= 0.7 * policy.chance(0) + 0.3 * policy.chance(1)

    best, _ = solved(weights, 2, rule, groups=[[1, 2]], send=send)
    assert (best.status, best.age) == ("optimal", pytest.approx(1 / 1.4))


def test_a_residue_beside_a_true_term_forbids_nothing():
    def rule(policy):
        return (0.1 + 0.2) * policy.chance(0) + policy.chance(1) <= 0.3 * policy.chance(0)

    assert solved(W, 2, rule)[0].age == pytest.approx(1 / 1.8)


ROWS = {
    "chance": (lambda p: p.chance(4), 0.5),
    "third": (lambda p: p.chance(4), 2 / 3),
    "rates": (lambda p: p.rates, 1 / 500),
    "coverage": (lambda p: p.coverage, 0.95),
}


@pytest.mark.parametrize("name", ROWS)
@pytest.mark.parametrize(
    ("scale", "shift"), [(1e-200, 0), (1e200, 0), (3, -1e3), (1, 1e6), (1e-9, 1e-4), (1e9, 1e15)]
)
def test_a_row_scaled_or_shifted_gives_one_answer(name, scale, shift):
    side, least = ROWS[name]
    plain, _ = solved(W, 2, lambda p: side(p) >= least, integer=True)
    moved, _ = solved(
        W, 2, lambda p: scale * side(p) + shift >= scale * least + shift, integer=True
    )
    assert (moved.status, moved.age) == ("optimal", pytest.approx(plain.age, abs=1e-6))


@pytest.mark.parametrize(
    "rule",
    [
        lambda p: 1e15 * p.chance(0) + p.chance(4) >= 1e15 * p.chance(0) + 0.5,
        lambda p: 1e17 * p.chance(4) + p.chance(4) >= 1e17 * p.chance(4) + 0.5,
        lambda p: p.chance(4) + 1e15 >= 1e15 + 0.5,
        lambda p: p.rates + 1e9 >= 1e9 + 2e-7,
        lambda p: p.chance(4) + 1e12 >= 1e12 + 1 / 3,
    ],
)
def test_a_row_that_rounding_would_decide_is_refused_by_name(rule):
    with pytest.raises(ac.InputError, match=r"constraints\[0\] has terms that cancel"):
        solved(W, 2, rule)


def test_limits_that_cross_within_the_rounding_of_a_shift_are_met():
    best, _ = solved(W, 2, lambda p: [p.chance(4) + 1e6 >= 1e6 + 2 / 3, p.chance(4) <= 2 / 3])
    assert best.problem.policy.chances[4] == pytest.approx(2 / 3, rel=1e-8)


@pytest.mark.parametrize(
    ("rule", "chances"),
    [
        (lambda p: p.chance(1) >= 0.5, [1, 0.5 * (1 - 1.9e-12)]),
        (lambda p: p.chance(1) == 0.5, [1, 0.5 * (1 + 1.9e-9)]),
        (lambda p: p.chance(1) == p.chance(0), [1, 1 - 1.9e-9]),
    ],
)
def test_the_bound_covers_every_policy_that_the_tolerance_accepts(rule, chances):
    space = PolicySpace(ac.Source([3, 1]), 1, (), True, {})
    model = read_model(space, rule, (), 0)
    design = space.design(np.array(chances), np.ones(2))
    box = Box.of_all(space, model.widest_limits).tightened()
    assert model.allows(design)
    assert box.holds(design)
    assert (box.rows.on_flows @ design.chances + box.rows.on_pace <= 0).all()


def test_a_misread_row_lets_no_invalid_policy_through():
    space = PolicySpace(ac.Source([3, 1]), 1, (), True, {})
    model = read_model(space, lambda p: p.chance(1) >= 0.5, (), 0)
    assert not model.allows_as_written(space.design(np.array([1, 0.49]), np.ones(2)))


def test_a_limit_on_the_airtime_that_rounds_away_beside_one():
    best, _ = solved(W, 1e-17, lambda p: p.airtime_share <= 3e-17, integer=True)
    assert (best.status, best.age) == ("optimal", pytest.approx(1e17, rel=1e-7))


@pytest.mark.parametrize("share", [1e-3, 1e-8, 1e-14])
@pytest.mark.parametrize("name", ["airtime", "rate"])
def test_a_small_limit_on_one_symbol_is_settled_at_once(name, share):
    def rule(policy):
        return (policy.airtime_share if name == "airtime" else policy.rate(0)) <= share

    best, boxes = solved([1], 2, rule, integer=True)
    assert (best.status, best.age) == ("optimal", pytest.approx(1 / share + share / 2, rel=1e-7))
    assert boxes < 10


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("share", [1e-3, 1e-9])
@pytest.mark.parametrize("name", ["airtime", "rates", "coverage"])
def test_a_small_limit_on_many_symbols_does_not_stall(name, share, integer):
    """One symbol is best, in the shortest packet: of 1 + 1 bits, or of 1 with real lengths."""
    packet = 1 + integer
    sides = {"airtime": lambda p: p.airtime_share, "rates": lambda p: cp.sum(p.rates)}
    side = sides.get(name, lambda p: p.coverage)
    rate = {"airtime": share / packet, "rates": share}.get(name, 1 / (packet + 1 / (2 * share)))
    best, boxes = solved(W, 2, lambda p: side(p) <= share, integer=integer, overhead=1)
    age = 1 / rate + rate * packet**2 / 2
    assert (best.status, best.age) == ("optimal", pytest.approx(age, rel=1e-7, abs=1e-6))
    assert boxes < 100


@pytest.mark.parametrize(
    "rule",
    [
        lambda p: p.coverage <= 0,
        lambda p: p.coverage == 0,
        lambda p: cp.sum(p.rates) <= 0,
        lambda p: p.coverage <= -1e-30,
        lambda p: [p.chance(0) <= p.chance(1) / 2, p.chance(1) <= p.chance(0) / 2],
        lambda p: [p.rate(0) == 2 * p.rate(1), p.rate(0) == 3 * p.rate(1)],
        lambda p: p.coverage >= 1.01,
    ],
)
def test_plainly_impossible_demands_are_refused_at_once(rule):
    def progress(done, _):
        assert done < 10

    with pytest.raises(ac.InfeasibleError):
        ac.solve_policy([9, 1], 2, constraints=rule, time_limit=None, progress=progress)


def test_a_stream_that_may_send_nothing_is_infeasible():
    streams = ac.Streams({"a": [3, 1], "b": [3, 1]})
    with pytest.raises(ac.InfeasibleError):
        solved(streams, 2, lambda p: p.rate(("b", 0)) + p.rate(("b", 1)) <= 0)


def test_the_limit_on_coefficients_counts_all_constraints_together(monkeypatch):
    monkeypatch.setattr(running, "run", None)
    with pytest.raises(ac.InputError, match=r"constraints\[25\] is too large.*260,000"):
        solved(Z(10_000, 1), 1, lambda p: [cp.sum(p.chances) >= 1] * 30)


def test_a_size_at_which_no_time_limit_would_hold_is_refused():
    with pytest.raises(ac.InputError, match="time_limit=None"):
        ac.solve_policy(Z(250_001, 1), 1)


def test_the_time_limit_holds_while_constraints_are_read(monkeypatch):
    monkeypatch.setattr("agecode.solvers.search.policy_search._GRACE", 0)
    with pytest.raises(ac.SolverError, match="while the constraints were read"):
        ac.solve_policy(W, 2, constraints=lambda p: p.chances >= 0.1, time_limit=0)


def test_a_box_that_cannot_be_split_keeps_its_bound(monkeypatch):
    monkeypatch.setattr(branching, "best_split", lambda _: None)
    best = ac.solve_policy([10, 5, 4, 1], 10, min_coverage=0.8)
    assert best.status == "feasible"
    assert best.lower_bound < 2.03


@pytest.mark.parametrize(
    ("terms", "lengths"),
    [
        ({"objective": lambda c: c.age - 1e-3 * cp.log(2 - c.lengths[-1])}, [2, 2, 1]),
        ({"objective": lambda c: c.age + 1e-3 * cp.inv_pos(c.lengths[0] - 1)}, [2, 1, 2]),
        ({"objective": lambda c: c.age - 1e-3 * cp.log1p(3 - cp.sum(c.lengths[1:]))}, [2, 1, 2]),
        ({"constraints": lambda c: cp.log(2 - c.lengths[-1]) >= -99}, [2, 2, 1]),
    ],
)
def test_whole_lengths_keep_off_the_edge_where_a_function_is_infinite(terms, lengths):
    solution = ac.solve(replace(ac.Problem([6, 3, 1], 1, integer=True), **terms))
    assert (solution.status, solution.lengths.tolist()) == ("optimal", lengths)
