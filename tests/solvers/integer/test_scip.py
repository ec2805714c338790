"""SCIP as a second opinion on whole lengths, and what `auto` and `verify` make of it."""

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.formulations.errors import UnsuitedError
from agecode.solvers import backend
from agecode.solvers.terms import whole

from at_size import MODELS
from shelf import on_a_random_link, random_problem, with_a_random_radix
from terms import Model

PUMP = [900, 60, 25, 10, 5]


def pump(**terms):
    return ac.Problem(PUMP, 2, integer=True, **terms)


@pytest.mark.long
@pytest.mark.parametrize("draw", [random_problem, on_a_random_link, with_a_random_radix])
@pytest.mark.parametrize("seed", range(8))
def test_it_agrees_with_package_merge(seed, draw):
    problem = draw(seed, 20, integer=True)
    found, known = ac.solve(problem, "scip"), ac.solve(problem)
    assert found.status == "optimal"
    assert found.lower_bound <= known.value
    assert found.value == pytest.approx(known.value, abs=1e-6 / problem.throughput, rel=1e-14)


@pytest.mark.parametrize("seed", range(20))
def test_seeded_models_without_any_cheap_code(monkeypatch, seed):
    monkeypatch.setattr(whole.Trials, "try_codes", lambda *_: None)
    monkeypatch.setattr(whole.Trials, "try_neighbours", lambda *_: None)
    model = Model.drawn(seed, integer=True)
    names = {each[0] for each in (model.objective, model.capped) if each}
    if names & {"growth", "soft longest", "logarithm"}:
        with pytest.raises(UnsuitedError, match="which needs an exponential cone"):
            ac.solve(model.problem(), "scip")
    else:
        assert model.verdict(ac.solve(model.problem(), "scip"), model.least()) == "certified"


@pytest.mark.long
@pytest.mark.parametrize(
    ("term", "cone"),
    [
        (lambda x: cp.log_sum_exp(x), "an exponential"),
        (lambda x: cp.power(x[0] + x[1], 1.23456), "a power"),
        (lambda x: cp.lambda_max(cp.diag(x) + 1), "a semidefinite"),
    ],
)
def test_other_cones_are_refused_by_name_and_skipped_by_verify(term, cone):
    problem = pump(constraints=lambda c: [c.mean <= 9, term(c.lengths) <= 99])
    with pytest.raises(ac.InputError, match=rf"constraints\[1\], which needs {cone} cone"):
        ac.solve(problem, "scip")
    result = ac.verify(problem)
    assert (result.agree, set(result.skipped)) == (True, {"package-merge", "scip"})
    assert "nothing was compared" in repr(result)
    assert "nothing was compared" in result._repr_html_()


def test_verify_says_nothing_of_the_kind_where_it_compared():
    assert "nothing was compared" not in repr(ac.verify(pump()))


@pytest.mark.long
@pytest.mark.parametrize(
    ("objective", "solver"),
    [
        (lambda c: c.second_moment_over(c.mean + 1), "package-merge"),
        (lambda c: c.mean + cp.norm1(c.lengths - 3), "highs"),
        (lambda c: c.probabilities @ cp.power(c.lengths, 3), "highs"),
        (lambda c: c.mean + cp.log_sum_exp(c.lengths), "highs"),
        (lambda c: c.mean + cp.norm(c.lengths - 3), "scip"),
    ],
)
def test_auto_takes_the_better_solver_for_each_kind_of_term(objective, solver):
    solution = ac.solve(pump(objective=objective))
    assert (solution.solver, solution.status) == (solver, "optimal")


@pytest.mark.long
@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("name", MODELS)
def test_without_any_time_there_is_still_a_code(name, solver):
    model = MODELS[name]
    solution = ac.solve(model.problem, solver, time_limit=0)
    assert (solution.status, solution.timed_out) == ("feasible", True)
    assert solution.lower_bound <= model.value


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in MODELS if MODELS[name].count == 40])
def test_the_cheap_codes_alone_come_within_a_percent(monkeypatch, name):
    monkeypatch.setattr(whole.scip, "search", lambda *_: None)
    monkeypatch.setattr(whole.highs, "search", lambda *_: None)
    assert ac.solve(MODELS[name].problem).value <= 1.01 * MODELS[name].value


@pytest.mark.long
def test_its_word_optimal_closes_no_gap(monkeypatch):
    """Stopped at its first node, it still reports a point. Only its bound counts."""
    problem = MODELS["age and smoothness"].problem
    solution = ac.solve(problem, "scip", solver_options={"limits/nodes": 1}, time_limit=2)
    assert solution.status == "feasible"
    assert solution.lower_bound <= 8.0


def test_ctrl_c_is_not_taken_for_a_failure():
    with pytest.raises(KeyboardInterrupt):
        backend._pass_on_ctrl_c("scip", {"scip_status": "userinterrupt"})


def test_whole_variables_under_a_cone_get_their_values():
    def rule(code):
        halves = cp.Variable(5, integer=True)
        return [code.lengths == 2 * halves, cp.norm(halves) <= 4]

    solution = ac.solve(pump(constraints=rule))
    assert (solution.status, solution.lengths.tolist()) == ("optimal", [2, 2, 2, 4, 4])
    assert np.isfinite(ac.certify(solution.problem, solution.lengths).gap)
