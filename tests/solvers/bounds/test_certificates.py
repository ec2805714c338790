"""The bounds, at lengths that no solver gave."""

import math

import numpy as np
import pytest

import agecode as ac

from witnesses import renewal_age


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
