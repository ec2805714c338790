"""The Lambert-W path at its extremes, and the certificates."""

import math
import pickle

import numpy as np
import pytest
from scipy.special import wrightomega

import agecode as ac
from agecode.solvers.omega import omega

from shelf import SOURCES, random_problem
from witnesses import renewal_age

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
    assert proof.gap <= max(1e-10, 1e-12 * problem.form.packets)


@pytest.mark.parametrize("rigorous", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_a_bound_from_any_lengths_stays_below_the_optimum(seed, rigorous):
    rng = np.random.default_rng(seed)
    problem = ac.Problem(ac.Source(rng.lognormal(0, 3, 12)), 10 ** rng.uniform(-2, 3))
    lengths = -np.log2(rng.dirichlet(np.ones(12))) + rng.choice([1e-9, 1, 30])
    certificate, optimum = ac.certify(problem, lengths, rigorous=rigorous), ac.solve(problem).age
    assert certificate.age == pytest.approx(renewal_age(problem, lengths))
    assert 0 < certificate.lower_bound <= optimum < certificate.age
    assert certificate.gap >= certificate.age - optimum


def test_a_bound_holds_where_the_gradient_is_negative():
    """One rare and very long codeword makes it pay to lengthen the others."""
    problem = ac.Problem(ac.Source([99, 1]), math.inf)
    lengths = np.array([0.01, 50])
    assert renewal_age(problem, [0.02, 50]) < renewal_age(problem, lengths)
    assert ac.certify(problem, lengths).lower_bound <= ac.solve(problem).age


def test_certify_takes_a_mapping_and_sees_integrality():
    problem = ac.Problem(ac.Source({"a": 6, "b": 3, "c": 1}), 1, integer=True)
    assert ac.certify(problem, {"c": 2, "a": 1, "b": 2}).gap < 1e-12
    worse = ac.certify(problem, [2, 2, 1])
    assert worse.gap == pytest.approx(worse.age - ac.solve(problem).age)


@pytest.mark.parametrize(
    ("lengths", "message"),
    [
        ([1, 1, 1], "Kraft"),
        ([1, 2, 1.9999], "Kraft"),
        ([1, 2], "3 codewords, but 2"),
        ([1, 2, math.nan], "not a number"),
        ([1, 2, 9], "above the maximum"),
        ({"a": 1, "b": 2}, "'c' is sent, but no length"),
        ({"a": 1, "b": 2, "c": 3, "d": 3}, "no symbol 'd'"),
    ],
)
def test_certify_refuses_what_is_no_code(lengths, message):
    with pytest.raises(ac.InputError, match=message):
        ac.certify(ac.Problem(ac.Source({"a": 6, "b": 3, "c": 1}), 1, max_length=8), lengths)


@pytest.mark.parametrize("solver", ["lambert", "clarabel"])
def test_solutions_pickle(solver):
    solution = ac.solve(ac.Problem(SOURCES["dyadic"], 1, ac.EmptySymbol(3)), solver)
    copy = pickle.loads(pickle.dumps(solution))
    assert (copy.age, copy.symbols) == (solution.age, solution.symbols)
    assert ac.solve(copy.problem, solver).age == solution.age


def test_symbols_stay_text_when_printed():
    solution = ac.solve(ac.Problem(ac.Source({"<b>$x$</b>": 2, "\x1b[2J": 1}), 1))
    assert "\x1b" not in str(solution) + repr(solution.problem)
    assert "&lt;b&gt;<span>$</span>x" in solution._repr_html_()
