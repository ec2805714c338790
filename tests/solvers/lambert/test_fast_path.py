"""The Lambert-W path at its extremes."""

import math

import numpy as np
import pytest
from scipy.special import wrightomega

import agecode as ac
from agecode.solvers.lambert.special import omega

from sample_problems import random_problem

EXTREMES = {
    "tiny weight": [1, 1e-300],
    "all tiny": [3e-300, 2e-300, 1e-300],
    "all huge": [1.5e308, 1.5e308, 1e308],
    "every scale": 10.0 ** -np.arange(0, 301, 10),
    "ties": [1] * 1000,
    "one symbol": [7],
    "many": np.arange(1.0, 30_001) ** -1.3,
}


def test_omega_matches_scipy():
    for z in (np.linspace(-700, 40, 20_001), np.geomspace(4, 1e300, 20_001)):
        assert omega(z) == pytest.approx(wrightomega(z), rel=2e-13, abs=0)


@pytest.mark.long
@pytest.mark.parametrize("rate", [1e-9, 1, 1e9, math.inf])
@pytest.mark.parametrize("name", EXTREMES)
def test_extremes_are_finite_and_proven(name, rate):
    with np.errstate(all="raise"):
        problem = ac.Problem(ac.Source(EXTREMES[name]), rate)
        solution = ac.solve(problem)
    assert solution.status == "optimal"
    assert solution.gap <= 1e-10
    assert np.isfinite([*solution.lengths, solution.age, solution.beta]).all()
    proof = ac.certify(problem, solution.lengths, rigorous=True)
    assert proof.gap <= 1e-10
    assert solution.lower_bound <= proof.upper_bound
    assert solution.age == pytest.approx(proof.upper_bound, rel=1e-14, abs=1e-14)


def test_closed_forms():
    assert ac.solve(ac.Problem(ac.Source([1, 3]), 4, ac.HighestK(1))).age == pytest.approx(1 / 3)
    uniform = ac.solve(ac.Problem(ac.Source([1] * 8), math.inf))
    assert (uniform.lengths, uniform.age) == (pytest.approx([3] * 8), pytest.approx(4.5))


@pytest.mark.parametrize("seed", range(120))
def test_seeded_problems_are_proven(seed):
    problem = random_problem(seed, 300)
    solution = ac.solve(problem)
    proof = ac.certify(problem, solution.lengths, rigorous=True)
    assert solution.status == "optimal"
    assert solution.lower_bound <= proof.upper_bound
    assert proof.gap <= max(1e-10, 1e-12 * problem.form.mean_weight)
