"""The bounds, at lengths that no solver gave."""

import math
from fractions import Fraction

import numpy as np
import pytest

import agecode as ac

from oracles import renewal_age


@pytest.mark.parametrize("rigorous", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_a_bound_from_any_lengths_stays_below_the_optimum(seed, rigorous):
    rng = np.random.default_rng(seed)
    problem = ac.Problem(ac.Source(rng.lognormal(0, 3, 12)), 10 ** rng.uniform(-2, 3))
    lengths = -np.log2(rng.dirichlet(np.ones(12))) + rng.choice([1e-9, 1, 30])
    by_symbol = dict(zip(problem.symbols, lengths, strict=True))
    certificate, optimum = ac.certify(problem, by_symbol, rigorous=rigorous), ac.solve(problem).age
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


def exact_age(weights, rate, lengths):
    pairs = [
        (Fraction(w) / sum(weights), Fraction(x)) for w, x in zip(weights, lengths, strict=True)
    ]
    m, s = (sum(p * x**power for p, x in pairs) for power in (1, 2))
    cycle = m + 1 / Fraction(rate)
    return cycle + s / (2 * cycle)


@pytest.mark.parametrize("rate", [1 / 7, 0.3, 1.1, 3, 13, 101])
@pytest.mark.parametrize("bits", [1, 2, 3])
def test_a_proof_encloses_the_exact_optimum(bits, rate):
    """Equal symbols have equal lengths, so the optimum is a fraction that no float equals."""
    weights, lengths = [1] * 2**bits, [bits] * 2**bits
    proof = ac.certify(ac.Problem(weights, rate), lengths, rigorous=True)
    optimum = exact_age(weights, rate, lengths)
    assert Fraction(proof.lower_bound) < optimum < Fraction(proof.upper_bound)


@pytest.mark.parametrize("seed", range(30))
def test_the_closed_forms_gap_allows_for_its_own_rounding(seed):
    """Lengths raised by δ are worse by their exact difference, which rounding alone could hide."""
    rng = np.random.default_rng(seed)
    weights = sorted(rng.integers(1, 1000, 6).tolist(), reverse=True)
    problem = ac.Problem(weights, rate := 10 ** rng.uniform(-1, 1))
    best = ac.solve(problem).lengths
    worse = best + 1e-13
    behind = exact_age(weights, rate, worse.tolist()) - exact_age(weights, rate, best.tolist())
    assert behind <= Fraction(ac.certify(problem, worse).gap) <= 1e-12


@pytest.mark.parametrize("rigorous", [False, True])
def test_only_rounding_may_break_krafts_inequality(rigorous):
    problem = ac.Problem([2, 1, 1], 1)
    assert ac.certify(problem, [1, 2, 2 - 1e-14], rigorous=rigorous).gap < 0.1
    with pytest.raises(ac.InputError, match="break Kraft's inequality"):
        ac.certify(problem, [1, 2, 2 - 1e-10], rigorous=rigorous)
