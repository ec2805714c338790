"""Values computed apart from this package, and the optima that the paper states."""

import math

import pytest

import agecode as ac

ZIPF, DYADIC = ac.Source.zipf(100, 0.4), ac.Source.dyadic(10)


def close(value, tolerance=1e-9):
    return pytest.approx(value, abs=tolerance)


@pytest.mark.long
@pytest.mark.parametrize(
    ("rate", "k", "age", "age_of_all", "integer_k", "integer_age"),
    [
        (0.3, 76, 11.9461412167, 12.0048605984, 80, 11.9970945428),
        (0.5, 37, 10.3334955326, 11.0117306551, 38, 10.3866049006),
        (1, 15, 8.2414757292, 10.3461692169, 14, 8.2758093876),
        (2, 6, 6.2903529274, 10.0491719169, 7, 6.3250932179),
        (10, 1, 2.5359280587, 9.8336851495, 2, 2.6473216436),
    ],
)
def test_highest_k(rate, k, age, age_of_all, integer_k, integer_age):
    real, whole = ac.sweep_k(ZIPF, rate), ac.sweep_k(ZIPF, rate, integer=True).best
    assert (real.best.k, real.best.age, real.age[-1]) == (k, close(age), close(age_of_all))
    assert (whole.k, whole.age, whole.status) == (integer_k, close(integer_age), "optimal")


@pytest.mark.parametrize(
    ("alpha", "slow", "fast"),
    [
        (0, 10.5657212437, 9.7989743655),
        (0.1, 10.7816945477, 10.0511320635),
        (0.3, 10.9254746759, 10.2500687483),
        (0.35, 10.9423356197, 10.2791660017),
        (0.6, 10.972600727, 10.3642070111),
        (0.9, 10.9447423541, 10.3912500383),
        (1, 10.9272835041, 10.3900220233),
    ],
)
def test_randomized(alpha, slow, fast):
    for rate, age in ((0.6, slow), (1.2, fast)):
        problem = ac.Problem(ac.Source.zipf(100, 0.2), rate, ac.Randomized(70, alpha))
        assert ac.solve(problem).age == close(age)


@pytest.mark.long
@pytest.mark.parametrize("solver", ["package-merge", "highs"])
@pytest.mark.parametrize(
    ("weights", "rate", "lengths", "age"),
    [
        ([60, 35, 14, 9, 9, 2], 10, [2, 2, 2, 3, 4, 4], 3.4880411143),
        ([50, 19, 19, 12, 5, 4, 2, 2], 2, [2, 2, 2, 3, 4, 5, 6, 6], 4.1214252445),
        ([39, 18, 13, 6, 5, 4, 2, 1, 1], 1, [2, 2, 3, 3, 3, 4, 5, 6, 6], 4.5232437089),
        ([145, 68, 34, 27, 25], math.inf, [1, 3, 3, 3, 3], 3.291220598),
    ],
)
def test_integer_optima_that_are_no_vertex_of_the_hull(weights, rate, lengths, age, solver):
    solution = ac.solve(ac.Problem(ac.Source(weights), rate, integer=True), solver)
    assert (sorted(solution.lengths), solution.age) == (lengths, close(age))
    assert solution.status == "optimal"


@pytest.mark.parametrize(
    ("rate", "policy", "age", "empty_length"),
    [
        (0.1, ac.Subset([0, 1, 2, 3, 4]), 12.2918635397, None),
        (0.5, ac.Subset([0, 1, 7, 8, 9]), 3.8665928413, None),
        (1, ac.Subset([0, 6, 7, 8, 9]), 2.4228625098, None),
        (0.5, ac.EmptySymbol(1), 3.1666666667, None),
        (1, ac.EmptySymbol(3), 3.3984214112, None),
        (5, ac.EmptySymbol(6), 3.3304433841, None),
        (5, ac.EmptySymbol(2, resets_age=False), 2.9784267756, 1.8491),
        (5, ac.EmptySymbol(4, resets_age=False), 3.2462669972, 3.4336),
        (5, ac.EmptySymbol(8, resets_age=False), 3.4107874254, 6.6932),
    ],
)
def test_subsets_and_the_empty_symbol(rate, policy, age, empty_length):
    solution = ac.solve(ac.Problem(DYADIC, rate, policy))
    assert solution.age == close(age)
    if empty_length:
        assert solution.lengths[solution.symbols.index(ac.EMPTY)] == close(empty_length, 1e-4)


def test_units():
    problem = ac.Problem(ac.Source.zipf(100, 1), 30, bit_rate=300, overhead=8)
    assert ac.solve(problem).age == close(0.0906749555)


@pytest.mark.parametrize(
    ("design", "age"),
    [
        ({"max_length": 6}, 8.034543),
        ({"min_length": 4}, 7.972074),
        ({"constraints": lambda c: [c.lengths[49] <= 3, c.lengths[0] == c.lengths[1]]}, 8.021016),
    ],
)
def test_constrained(design, age):
    solution = ac.solve(ac.Problem(ac.Source.zipf(50, 1), 1, **design))
    assert (solution.age, solution.status) == (close(age, 1e-5), "optimal")


def test_a_faster_source_can_be_staler():
    source = ac.Source([0.95] + [0.05 / 65_536] * 65_536)
    ages = [ac.solve(ac.Problem(source, rate)).age for rate in (1, math.inf)]
    assert ages == close([5.549, 5.791], 5e-4)
