"""What reaches a solver, what can be seen of it, and what it leaves behind."""

import logging
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import cvxpy as cp
import flint
import numpy as np
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain

import agecode as ac
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.terms.model import Model
from agecode.formulations.terms.point import Point
from agecode.solvers.cone.multipliers import duals_of, weighted_sum

from sample_problems import NO_ECOS

ZIPF = ac.Source.zipf(30, 1)


@pytest.fixture
def given_options(monkeypatch):
    seen, solve_via_data = [], SolvingChain.solve_via_data

    def spy(chain, problem, data, warm_start, verbose, options):
        seen.append(dict(options))
        return solve_via_data(chain, problem, data, warm_start, verbose, options)

    monkeypatch.setattr(SolvingChain, "solve_via_data", spy)
    return seen


@pytest.mark.parametrize(
    ("solver", "option"),
    [
        ("clarabel", "time_limit"),
        ("scs", "time_limit_secs"),
        ("highs", "time_limit"),
        ("scip", "limits/time"),
    ],
)
def test_the_time_limit_reaches_the_solver(given_options, solver, option):
    ac.solve(ac.Problem(ZIPF, 1, integer=solver in ("highs", "scip")), solver, time_limit=5000)
    assert given_options
    assert all(0 < options[option] <= 5000 for options in given_options)


def test_solver_options_win_over_ours_in_every_attempt(given_options):
    mine = {"max_iter": 3, "max_step_fraction": 0.8}
    solution = ac.solve(ac.Problem(ZIPF, 1), "clarabel", solver_options=mine)
    assert solution.status == "feasible"
    assert len(given_options) > 6
    assert all(options.items() >= mine.items() for options in given_options)


@pytest.mark.parametrize(
    "solver", ["lambert", "clarabel", "scs", "highs", "scip", pytest.param("ecos", marks=NO_ECOS)]
)
def test_an_unknown_option_is_refused(solver):
    problem = ac.Problem(ZIPF, 1, integer=solver in ("highs", "scip"))
    with pytest.raises(ac.InputError, match="solver_options"):
        ac.solve(problem, solver, solver_options={"speed": 11})


def test_attempts_and_steps_are_logged(caplog, run):
    with caplog.at_level(logging.DEBUG, "agecode"):
        solution = ac.solve(ac.Problem(ZIPF, 1), "clarabel")
    assert "attempt" in caplog.messages[0]
    assert [m for m in caplog.messages if "Step" in m] == [f"clarabel: {s}" for s in solution.steps]
    line = "solve zipf:30:1 --rate 1 --solver scs --json"
    assert "scs: Step(theta=" in run(f"{line} --verbose").err
    assert "Step" not in run(line).err


@pytest.mark.long
def test_a_tangent_is_never_positive_at_a_code_that_meets_the_constraints():
    """Even with the duals of a solver that is far from converged, and of the wrong sign."""
    rng, caps = np.random.default_rng(0), np.array([[1, 2, 3], [90, 80, 70]])

    def constraints(c):
        x = c.lengths
        return [cp.square(cp.vstack([x[:3] - x[1:4], x[:3] + x[2:]])) <= caps]

    model = Model(ac.Problem(ac.Source.dyadic(5), 1, constraints=constraints))
    terms, inside = ScaledTerms(model), 0
    (solved,) = terms.on(model.code.lengths, Point(np.full(5, 3.0)))
    for _ in range(200):
        here, there = rng.uniform(2, 5, (2, 5))
        noisy = rng.normal(size=6) * (rng.random(6) < 0.3)
        duals = duals_of(SimpleNamespace(duals_of=lambda _, noisy=noisy: [noisy]), [solved], 1)
        weighted, ((dual,),) = weighted_sum(terms, Point(here), duals), duals
        tangent = weighted.tangent
        model.code.offset.value = here
        assert tangent.value == pytest.approx(dual @ solved.expr.value)
        assert weighted.gain_by_missing == pytest.approx(dual @ solved.expr.value.clip(0))
        model.code.offset.value = there
        at_there = tangent.value + tangent.gradient @ (there - here)
        assert at_there <= dual @ solved.expr.value + 1e-12
        if solved.expr.value.max() <= 0:
            inside += 1
            assert at_there <= 1e-12
    assert inside > 20


@pytest.mark.long
def test_threads_leave_the_process_as_it_was():
    def work(seed):
        problem = ac.Problem(ac.Source.zipf(40 + seed, 1), 1)
        result = ac.verify(problem)
        return result.agree and ac.certify(problem, result.solutions[0].lengths, rigorous=True).gap

    work(0)  # importing a library may add filters of its own
    before = list(warnings.filters), flint.ctx.prec
    with ThreadPoolExecutor(4) as pool:
        assert all(0 < gap < 1e-10 for gap in pool.map(work, range(12)))
    assert (list(warnings.filters), flint.ctx.prec) == before


CTRL_C = """
import os, signal, threading, time
from concurrent.futures import ThreadPoolExecutor
import agecode as ac

signal.signal(signal.SIGINT, signal.default_int_handler)
problem = ac.Problem(ac.Source.zipf(300, 1), 1)
with ThreadPoolExecutor(4) as pool:
    list(pool.map(lambda _: ac.solve(problem, "ecos"), range(8)))
for attempt in range(24):
    timer = threading.Timer(0.01 + attempt / 300, os.kill, (os.getpid(), signal.SIGINT))
    try:
        timer.start()
        while timer.is_alive():
            ac.solve(problem, "ecos")
        time.sleep(0.1)
        print("finished")  # ECOS was near the optimum, and reported that
    except KeyboardInterrupt:
        print("stopped")
"""


@NO_ECOS
@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="os.kill cannot send Ctrl-C there")
def test_ctrl_c_gets_through_ecos_even_after_threads():
    printed = subprocess.check_output([sys.executable, "-c", CTRL_C], text=True)
    assert len(printed.split()) == 24  # so no press came out as a solver's failure
    assert "stopped" in printed
