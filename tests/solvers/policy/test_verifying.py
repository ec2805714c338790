"""A best policy keeps its demands, has a second solver, and `optimal` speaks of all chances."""

import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.formulations.cvx.compiled import Run
from agecode.solvers.policy import branching

from policy_models import PolicyModel

Z = ac.Source.zipf
PUMP = {"ok": 900, "warm": 60, "hot": 25, "fault": 10, "alarm": 5}
UNEVEN = ac.Streams({"a": [484, 441, 36, 729], "b": [144, 784]}, shares={"a": 5, "b": 1})


def test_the_demands_stay_with_the_problem_as_they_were():
    floor = cp.Parameter(value=0.01)
    best = ac.solve_policy(Z(8, 1), 2, constraints=lambda p: [p.coverage >= 0, p.rates >= floor])
    floor.value = 0
    best = pickle.loads(pickle.dumps(best))
    checked = ac.verify(best.problem)
    assert checked.agree
    for solution in checked.solutions:
        assert solution.age == pytest.approx(3.075276, abs=2e-6)
        assert solution.rates.min() >= 0.01 * (1 - 1e-7)
    assert ac.certify(best.problem, best.lengths).gap < 1e-6
    free = ac.solve(replace(best.problem, constraints=None))
    with pytest.raises(ac.InputError, match=r"do not meet constraints\[1\]"):
        ac.certify(best.problem, free.lengths)
    assert ac.prove(best).upper_bound - ac.prove(best).lower_bound < 1e-6


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(16))
def test_lengths_under_the_kept_demands_meet_them_and_gain_nothing(seed, integer):
    model = PolicyModel.drawn(seed, integer)
    best = model.solved(time_limit=60)
    again = ac.solve(best.problem)
    assert model.age_of(again, tolerance=1e-6) == pytest.approx(best.age, rel=1e-6, abs=1e-6)


def test_the_kept_demands_follow_the_problem_and_refuse_another_source():
    def rules(policy):
        return [policy.chance("hot") >= 0.5, policy.rate("ok") <= 0.3]

    problem = ac.solve_policy(PUMP, 2, constraints=rules, integer=True).problem
    assert ac.solve(replace(problem, policy=None)).rates[0] <= 0.3
    with pytest.raises(ac.InfeasibleError, match=r"constraints\[0\]"):
        ac.solve(replace(problem, policy=ac.HighestK(2)))
    with pytest.raises(ac.InputError, match="another source"):
        ac.solve(replace(problem, source=[3, 1], policy=None))


@pytest.mark.parametrize(
    "link", [{}, {"loss": 0.3, "overhead": 2, "bit_rate": 5, "duty_cycle": 0.4}]
)
def test_every_solution_has_rates_and_an_airtime_that_the_simulator_measures(link):
    solution = ac.solve(ac.Problem([6, 3, 1], 2, ac.HighestK(2), integer=True, **link))
    run = ac.simulate(solution, 400_000)
    delivered = [run.by_symbol[symbol].delivered / 200_000 for symbol in solution.symbols]
    assert solution.rates == pytest.approx(delivered, rel=0.02)
    assert solution.airtime_share == pytest.approx(run.airtime_share, rel=0.01)
    frame = solution.to_frame()
    assert frame.rate.tolist() == solution.rates.tolist()
    assert frame.airtime_share.sum() == pytest.approx(solution.airtime_share)


@pytest.mark.parametrize("seed", range(40))
def test_scip_and_the_boxes_agree(seed):
    model = PolicyModel.drawn(seed, integer=True)
    best = model.solved(time_limit=60)
    checked = ac.verify(best)
    assert [(each.solver, each.status) for each in checked.solutions] == [
        ("clarabel", "optimal"),
        ("scip", "optimal"),
    ]
    assert checked.agree
    assert model.verdict(checked.solutions[1], best.age) == "certified"


def test_scip_owes_nothing_to_the_boxes(monkeypatch):
    monkeypatch.setattr(branching, "relaxed", None)
    best = ac.solve_policy([10, 5, 4, 1], 10, min_coverage=0.8, integer=True, solver="scip")
    assert (best.status, best.age) == ("optimal", pytest.approx(2.2083333))
    assert (best.symbols, best.basis) == ((0, 1, 3), "SCIP's search")


def test_scip_goes_as_deep_as_the_demands_need():
    keywords = {"integer": True, "min_coverage": 1, "constraints": lambda p: p.rate(0) <= 0.05}
    on_scip = ac.solve_policy([3, 1], 2, solver="scip", **keywords)
    assert on_scip.lengths.max() > 10
    assert (on_scip.status, on_scip.age) == ("optimal", ac.solve_policy([3, 1], 2, **keywords).age)


def test_a_false_bound_from_scip_is_withdrawn_and_a_false_optimum_is_seen(monkeypatch):
    best = ac.solve_policy([10, 5, 4, 1], 10, min_coverage=0.8, integer=True)
    poor = ac.solve_policy([10, 5, 4, 1], 10, min_coverage=0.8, integer=True, time_limit=0)
    assert not replace(ac.verify(best), solutions=(replace(poor, status="optimal"), best)).agree
    monkeypatch.setattr(Run, "scip_bound", 1e9)
    on_scip = ac.solve_policy([10, 5, 4, 1], 10, min_coverage=0.8, integer=True, solver="scip")
    assert (on_scip.status, on_scip.lower_bound) == ("feasible", 0)


def test_what_scip_does_not_take_or_cannot_show():
    with pytest.raises(ac.InputError, match="at most 50 symbols"):
        ac.solve_policy(Z(51, 1), 1, integer=True, solver="scip")
    with pytest.raises(ac.SolverError, match="does not show that there is none"):
        ac.solve_policy(
            PUMP, 2, integer=True, solver="scip", constraints=lambda p: sum(p.rates) >= 1.9
        )
    tiny = ac.solve_policy([1, 1e-12], 2, integer=True, solver="scip", min_coverage=1)
    assert (tiny.status, tiny.lower_bound) == ("feasible", 0)


def test_with_real_lengths_verify_says_what_it_checked_and_skipped():
    checked = ac.verify(ac.solve_policy([900, 80, 15, 5], 5, min_coverage=0.95))
    assert (checked.agree, list(checked.skipped)) == (True, ["scip"])
    assert "solved again by: lambert, clarabel" in repr(checked)
    other = ac.verify(ac.Problem([900, 1], 50))
    assert not replace(checked, at_these_chances=other).agree
    with pytest.raises(ac.InputError, match=r"verify\(solution.problem\)"):
        ac.verify(ac.solve_best(PUMP, 1))


def test_solve_streams_is_optimal_among_all_chances():
    best = ac.solve_streams(UNEVEN, 10, integer=True)
    assert (best.status, best.age) == ("optimal", pytest.approx(6.228706, abs=1e-6))
    assert set(best.problem.policy.chances) == {"a", "b"}
    assert ac.prove(best).scope == "every policy"
    late = ac.solve_streams(UNEVEN, 10, integer=True, time_limit=0)
    assert (late.status, late.timed_out) == ("feasible", True)
    assert late.lower_bound <= best.age


@pytest.mark.parametrize("integer", [False, True])
def test_the_best_alpha_is_optimal_within_its_range(integer):
    keywords = {"k": 2, "send": [5], "alpha_range": (0.02, 0.6), "integer": integer}
    best = ac.sweep_alpha(Z(6, 0.5), 0.25, points=2, **keywords).best
    fine = ac.sweep_alpha(Z(6, 0.5), 0.25, points=300, **keywords)
    assert best.status == "optimal"
    assert best.lower_bound <= fine.age.min() <= best.age + 1e-6
    assert 0.02 <= best.problem.policy.alpha <= 0.6


def test_where_no_bound_applies_the_best_alpha_is_feasible():
    best = ac.sweep_alpha(Z(6, 1), 1, 2, points=3, constraints=lambda c: c.mean <= 9).best
    assert (best.status, best.gap) == ("feasible", np.inf)
    assert "Other chances could be better" in best.notes[0]
    assert ac.sweep_alpha(Z(6, 1), 1, 2, alpha_range=(0.3, 0.3)).best.status == "optimal"


@pytest.mark.parametrize(
    "rule",
    [lambda p: p.chance_of(0), lambda p: p.chances <= 0, lambda p: p.rates >= p.chances],
)
def test_a_single_source_is_not_told_about_streams(rule):
    with pytest.raises(ac.InputError) as caught:
        ac.solve_policy(PUMP, 2, constraints=rule)
    assert not {"stream", "ages"} & set(str(caught.value).replace(",", " ").split())
