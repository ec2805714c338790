"""SCIP as a second opinion on whole lengths, and what `auto` and `verify` make of it."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.formulations.errors import UnsuitedError
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.terms.model import Model as UsersModel
from agecode.solvers.backend.settings import Settings
from agecode.solvers.constrained import whole
from agecode.solvers.deadline import Deadline
from agecode.solvers.incumbent.state import SearchState, Task
from agecode.solvers.milp import scip

from at_size import MODELS
from sample_problems import on_a_random_link, random_problem, with_a_random_radix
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
    monkeypatch.setattr(whole.Heuristics, "try_codes", lambda *_: None)
    monkeypatch.setattr(whole.Heuristics, "try_neighbours", lambda *_: None)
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


LONG_SOLVE = """
import os, signal, threading, time
import cvxpy as cp
import agecode as ac

problem = ac.Problem(ac.Source.zipf(60, 1), 1, integer=True, constraints=lambda c: [c.mean >= 6.01])
ac.solve(ac.Problem([3, 1], 1, integer=True), "scip")
solving = threading.Event()
def press_ctrl_c():
    solving.wait()
    time.sleep(0.2)  # this thread wakes only if SCIP lets it
    os.kill(os.getpid(), signal.SIGINT)
threading.Thread(target=press_ctrl_c).start()

from agecode.solvers.backend.scip import _Pauses
_Pauses.eventexec = lambda *_: solving.set()
def solve(limit):
    ac.solve(problem, "scip", time_limit=limit)
    print("solved")
try:
    if IN_A_WORKER:
        worker = threading.Thread(target=solve, args=[3])
        worker.start()
        time.sleep(60)
    else:
        solve(60)
except KeyboardInterrupt:
    print("stopped", flush=True)
"""


@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="os.kill cannot send Ctrl-C there")
@pytest.mark.parametrize(
    ("in_a_worker", "printed"), [(False, ["stopped"]), (True, ["stopped", "solved"])]
)
def test_ctrl_c_reaches_the_main_thread_and_scip_prints_nothing(in_a_worker, printed):
    script = LONG_SOLVE.replace("IN_A_WORKER", str(in_a_worker))
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == printed


@pytest.mark.parametrize("options", [{"no/such": 1}, {"scip_params": {"limits/nodes": "many"}}])
def test_a_bad_option_is_the_users_error(options):
    with pytest.raises(ac.InputError, match=r"refuses solver_options: (no/such|limits/nodes)"):
        ac.solve(pump(), "scip", solver_options=options)


def test_a_time_limit_beyond_its_range_is_none():
    assert ac.solve(pump(), "scip", time_limit=1e25).status == "optimal"


def test_a_tiny_coefficient_on_a_free_variable_voids_its_bound():
    """SCIP takes 1e-10 for zero. The first row makes the variable look well scaled."""

    def rules(code):
        u = cp.Variable(name="u")
        return [code.lengths[0] <= u, code.lengths[1:] <= 3 + 1e-10 * u]

    state = SearchState(UsersModel(pump(constraints=rules)))
    scip.search(Task(ScaledTerms(state.model), state, 1.0), Settings("scip", Deadline()))
    assert not state.model.badly_scaled
    assert (state.doubts_scale, state.bounds) == (True, [])


def test_whole_variables_under_a_cone_get_their_values():
    def rule(code):
        children = cp.Variable(5, integer=True)
        return [code.lengths == 2 * children, cp.norm(children) <= 4]

    solution = ac.solve(pump(constraints=rule))
    assert (solution.status, solution.lengths.tolist()) == ("optimal", [2, 2, 2, 4, 4])
    assert np.isfinite(ac.certify(solution.problem, solution.lengths).gap)
