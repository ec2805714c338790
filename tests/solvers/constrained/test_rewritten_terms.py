"""Each rewriting of a term, held against the term itself."""

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.formulations.programs.integer.tangents import ExponentialTangents, PowerTangents
from agecode.formulations.scaling.balancing import balanced
from agecode.formulations.terms.evaluation import entries_of, values_of
from agecode.formulations.terms.point import Point, Unknowns
from agecode.formulations.terms.rewriting import sparse_form
from agecode.formulations.terms.rules import Rule
from agecode.formulations.terms.slopes import checked_gradient, jacobian

import awkward

x = cp.Variable(4)
HERE, THERE = np.array([1.0, 2.5, 3, 7]), np.array([2.0, 2, 4, 5.5])
TERMS = {
    "quotient": cp.quad_over_lin(1e5 * x, 1e-4 * cp.sum(x)),
    "power": cp.power(1e4 * x, 1.7),
    "exponential": cp.exp(20 * x),
    "norm": cp.norm(1e-8 * (x - 3)),
    "longest": cp.maximum(1e6 * x, 3e6),
    "eigenvalue": cp.lambda_max(1e9 * cp.diag(x) + 1),
}


@pytest.mark.parametrize("name", TERMS)
def test_balancing_and_evaluation_keep_the_value(name):
    term = TERMS[name]
    rewritten = balanced(term, Unknowns(x, ()), Point(HERE))
    assert rewritten is not term
    x.value = THERE
    for each in (term, rewritten):
        assert values_of(each, {x.id: THERE}) == pytest.approx(np.ravel(term.value), rel=1e-12)
    x.value = None


@pytest.mark.parametrize("integer", [False, True])
def test_the_time_on_air_includes_the_overhead(integer):
    design = {"overhead": 8, "bit_rate": 2, "integer": integer}
    problem = ac.Problem([4, 2, 1, 1], 1, objective=lambda c: c.probabilities @ c.service, **design)
    assert ac.solve(problem).value == pytest.approx((8 + 1.75) / 2, abs=1e-6)


def test_rounding_is_that_of_the_terms_that_cancelled():
    small, cancelled = x[0] - 1, (x[0] + 1e6) - (1e6 + 1)
    for term in (small, cp.square(small + 1)):
        assert entries_of([term], {x.id: HERE}).rounding[0] < 1e-13
    for term in (cancelled, cp.square(cancelled + 1)):
        assert 1e-9 < entries_of([term], {x.id: HERE}).rounding[0] < 1e-7


def test_no_plane_cuts_into_its_cone():
    rng = np.random.default_rng(0)
    a, b = 10 ** rng.uniform(-3, 3, (2, 5000))
    exponent, sides = rng.uniform(-9, 9, 5000), [cp.Variable(1) for _ in range(3)]
    surfaces = [
        (ExponentialTangents(*sides), np.array([exponent * a, a, a * np.exp(exponent)])),
        (PowerTangents(*sides, 0.3), np.array([a, b, a**0.3 * b**0.7 * rng.choice([-1, 1], 5000)])),
    ]
    for tangents, surface in surfaces:
        outside = {
            side.id: np.array([v]) for side, v in zip(tangents.sides, (3, 2, 4), strict=True)
        }
        assert tangents.refine(outside, 1e-9)
        assert (tangents.weights.T @ surface >= -1e-12 * np.abs(surface).max(axis=0)).all()


def test_a_power_cone_is_judged_with_its_exponents_in_order():
    rule = Rule(cp.PowCone3D(x[0], x[1], x[2], 0.25), 0)
    assert rule.holds({x.id: np.array([1.0, 16, 8, 0])})
    assert not rule.holds({x.id: np.array([16.0, 1, 2.001, 0])})


def test_a_gradient_is_right_or_withheld(monkeypatch):
    weights, term = np.array([1.0, 2, 0, 3]), cp.square(x - cp.sum(x) / 4)
    spread = 2 * weights * (HERE - HERE.mean())
    assert checked_gradient(term, weights, x, HERE) == pytest.approx(spread - spread.mean())
    exact = cp.exp._grad
    monkeypatch.setattr(cp.exp, "_grad", lambda atom, at: [1.001 * exact(atom, at)[0]])
    assert checked_gradient(cp.exp(x), weights, x, HERE) is None


def test_a_wrong_jacobian_is_withheld(monkeypatch):
    assert jacobian(2 * x[1:] + 1, x).toarray().tolist() == (2 * np.eye(4)[:, 1:]).tolist()
    exact = cp.multiply._grad
    monkeypatch.setattr(cp.multiply, "_grad", lambda *given: [1.001 * s for s in exact(*given)])
    assert jacobian(2 * x[1:] + 1, x) is None


def test_only_a_long_repeated_sum_gets_a_variable():
    long, links = cp.Variable(500), []
    for term in (cp.square(x - cp.sum(x)), cp.square(long - 1), cp.sum(long) + cp.norm(long)):
        assert sparse_form(term, links) is term
    for term in (
        long - cp.sum(long),
        cp.maximum(long, cp.sum(long)),
        long + cp.norm(long) + long[0],
    ):
        assert len(sparse_form(term, links).variables()) == 2
    assert len(links) == 3


@pytest.mark.long
@pytest.mark.parametrize("solver", ["clarabel", "highs"])
@pytest.mark.parametrize("kind", awkward.KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_seeded_awkward_spellings(seed, kind, solver):
    model = awkward.drawn(kind, seed, solver == "highs") or awkward.drawn(kind, seed + 4, True)
    outcome = awkward.outcome(model, "highs" if model.integer else solver)
    has_own_variables = kind in ("variables with attributes", "booleans", "chains of variables")
    assert outcome != "wrong" if has_own_variables else outcome == "certified"
