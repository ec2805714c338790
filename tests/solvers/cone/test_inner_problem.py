"""A cone solver's value of p(θ) is confirmed by our own bound, and never taken on its word."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.solvers.backend import running

from sample_problems import CONE_SOLVERS, on_a_random_link, random_problem

PLAIN = ac.Problem(ac.Source.zipf(8, 1.5), rate=2)
AGE = replace(PLAIN, objective=lambda c: (c.second_moment / 2 + (c.mean + 0.5) ** 2, c.mean + 0.5))
CONSTRAINED = replace(PLAIN, constraints=lambda c: [c.lengths[6] + c.lengths[7] <= 8])


@pytest.fixture
def false_optimum(monkeypatch):
    """Solvers say "optimal", but the likeliest symbol is a twentieth of a bit too long."""
    run = running.run

    def spoiled(program, settings):
        result = run(program, settings)
        offset = program.var_dict["offset"]
        result.values[offset.id] = result.values[offset.id] + 0.05 * np.eye(offset.size)[0]
        return result

    monkeypatch.setattr(running, "run", spoiled)


@pytest.mark.usefixtures("false_optimum")
@pytest.mark.parametrize("theta", [-10, 4, 30])
@pytest.mark.parametrize("link", [{}, {"objective": "peak"}, {"duty_cycle": 0.5}])
def test_a_false_optimum_is_refused(link, theta):
    with pytest.raises(ac.SolverError, match="does not confirm"):
        ac.solve_inner(replace(PLAIN, **link), theta, "clarabel")


@pytest.mark.long
@pytest.mark.usefixtures("false_optimum")
@pytest.mark.parametrize("theta", [-10, 4, 30])
@pytest.mark.parametrize("problem", [AGE, CONSTRAINED])
def test_with_own_terms_a_false_optimum_is_refused(problem, theta):
    with pytest.raises(ac.SolverError, match="does not confirm"):
        ac.solve_inner(problem, theta)


@pytest.mark.parametrize("theta", [-10, 0, 4, 30])
def test_with_own_terms_a_true_optimum_is_confirmed(theta):
    free = ac.solve_inner(PLAIN, theta).value
    assert ac.solve_inner(AGE, theta).value == pytest.approx(free, rel=1e-6, abs=1e-6)
    x, p = cp.Variable(8), PLAIN.probabilities
    literal = p @ x**2 / 2 + (p @ x + 0.5) ** 2 - theta * (p @ x + 0.5)
    rules = [cp.sum(cp.exp(-np.log(2) * x)) <= 1, x[6] + x[7] <= 8]
    expected = cp.Problem(cp.Minimize(literal), rules).solve("CLARABEL")
    assert ac.solve_inner(CONSTRAINED, theta).value == pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("solver", CONE_SOLVERS)
def test_at_any_theta_a_value_is_right_or_refused(solver):
    solved = 0
    for seed in range(30):
        problem = (random_problem, on_a_random_link)[seed % 2](seed, 12)
        rng = np.random.default_rng(seed)
        theta = rng.choice([-1, 1]) * 10 ** rng.uniform(0, 18)
        try:
            step = ac.solve_inner(problem, theta, solver)
        except ac.SolverError:
            continue
        assert step.value == pytest.approx(ac.solve_inner(problem, theta).value, rel=2e-6), seed
        solved += 1
    assert solved >= 10
