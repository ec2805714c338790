"""Loss, a duty cycle and the peak age, on every solver and against first principles."""

import math

import pytest

import agecode as ac

from oracles import least_integer_age, renewal_age, renewal_value
from sample_problems import CONE_SOLVERS, on_a_random_link

STEEP, ZIPF = ac.Source.zipf(10, 1.5), ac.Source.zipf(100, 0.4)
REFERENCE = [
    ({"rate": 0.5, "loss": 0.3}, 7.08825778, 7.1648356427),
    ({"rate": 0.2, "duty_cycle": 0.1}, 19.36100835, 19.7320281608),
    ({"rate": 0.05, "overhead": 4, "loss": 0.2, "duty_cycle": 0.01}, 512.55501233, 517.7834868195),
]


@pytest.mark.parametrize("solver", ["lambert", *CONE_SOLVERS, "package-merge", "highs"])
@pytest.mark.parametrize(("link", "age", "integer_age"), REFERENCE)
def test_reference_links(link, age, integer_age, solver):
    integer = solver in ("package-merge", "highs")
    solution = ac.solve(ac.Problem(STEEP, integer=integer, **link), solver)
    assert solution.status == "optimal"
    assert (
        solution.age == solution.value == pytest.approx(integer_age if integer else age, abs=2e-8)
    )


def test_reference_choices():
    best = ac.solve_best(STEEP, 0.5, loss=0.3)
    assert (best.k, best.age) == (2, pytest.approx(5.53312944, abs=1e-8))
    flat = ac.solve(ac.Problem(STEEP, 0.2, duty_cycle=0.1, integer=True))
    assert flat.lengths.tolist() == [2, 3, 3, 3, 4, 4, 4, 4, 4, 4]


@pytest.mark.parametrize("solver", ["lambert", *CONE_SOLVERS])
@pytest.mark.parametrize(
    ("rate", "k", "value", "value_of_all"),
    [(0.3, 63, 16.1494572707, 16.3343518615), (1, 11, 10.9533944558, 14.0010185281)],
)
def test_reference_peak_ages(rate, k, value, value_of_all, solver):
    sweep = ac.sweep_k(ZIPF, rate, objective="peak", solver=solver)
    for best in (sweep.best, ac.solve_best(ZIPF, rate, objective="peak", solver=solver)):
        assert (best.k, best.solver, best.status) == (k, solver, "optimal")
        assert best.value == best.peak_age == pytest.approx(value, abs=1e-8)
    assert sweep.value[-1] == pytest.approx(value_of_all, abs=1e-9)
    assert sweep.age[k - 1] == pytest.approx(renewal_age(best.problem, best.lengths), abs=1e-4)


@pytest.mark.parametrize("seed", range(80))
def test_the_paths_agree_on_seeded_links(seed):
    problem = on_a_random_link(seed, 60)
    fast, cone = ac.solve(problem), ac.solve(problem, "clarabel")
    proof, rounding = ac.certify(problem, fast.lengths, rigorous=True), 4e-15 * fast.value
    assert fast.status == cone.status == "optimal"
    assert abs(cone.value - fast.value) <= 1e-6 / problem.throughput + rounding
    assert max(fast.lower_bound, cone.lower_bound) <= proof.upper_bound
    assert proof.lower_bound - rounding <= fast.value <= proof.upper_bound + rounding
    assert proof.gap <= 1e-9 / problem.throughput * max(1, problem.form.mean_weight)
    if problem.coverage > 1e-100:  # the oracle squares the wait
        assert fast.value == pytest.approx(renewal_value(problem, fast.lengths), rel=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_integer_lengths_against_enumeration(seed):
    problem = on_a_random_link(seed, 5, integer=True)
    fast, highs = ac.solve(problem), ac.solve(problem, "highs")
    assert fast.status == "optimal"
    assert highs.lower_bound <= fast.value
    assert highs.value <= fast.value * (1 + 1e-14) + 1e-6 / problem.throughput
    if problem.coverage > 1e-100:
        assert fast.value == pytest.approx(least_integer_age(problem, 7), rel=1e-9)


@pytest.mark.parametrize("link", [{"loss": 0.4}, {"duty_cycle": 0.001}, {"objective": "peak"}])
@pytest.mark.parametrize("integer", [False, True])
def test_with_added_constraints_and_alpha(link, integer):
    limited = ac.solve(ac.Problem(STEEP, 0.5, max_length={9: 2}, integer=integer, **link))
    said = ac.Problem(STEEP, 0.5, constraints=lambda c: [c.length(9) <= 2], integer=integer, **link)
    assert ac.solve(said).value == pytest.approx(limited.value, rel=1e-8)
    sweep = ac.sweep_alpha(STEEP, 0.5, 3, points=3, integer=integer, **link)
    middle = ac.solve(ac.Problem(STEEP, 0.5, ac.Randomized(3, 0.5), integer=integer, **link))
    assert sweep.value[sweep.alpha == 0.5] == pytest.approx(middle.value)
    assert sweep.best.value == sweep.value.min()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"loss": 1}, "loss must be between"),
        ({"loss": math.nan}, "loss must be between"),
        ({"duty_cycle": 0}, "duty cycle must be between"),
        ({"objective": "mean"}, "must be 'age', 'peak'"),
        ({"duty_cycle": 0.5, "policy": ac.EmptySymbol(2, False)}, "together with a duty cycle"),
        ({"objective": "peak", "policy": ac.EmptySymbol(2, False)}, "together with the peak age"),
    ],
)
def test_what_is_refused(keywords, message):
    with pytest.raises(ac.InputError, match=message):
        ac.Problem(STEEP, 1, **keywords)


@pytest.mark.parametrize("rate", [1e4, 1e6, math.inf])
@pytest.mark.parametrize("rare", [1e-7, 1e-9])
def test_the_peak_age_of_a_fast_and_nearly_constant_source_is_certified(rate, rare):
    """The average age's terms are huge here, but the peak age has none of them to round."""
    solution = ac.solve(ac.Problem([1 - rare, rare], rate, objective="peak"))
    entropy = -((1 - rare) * math.log1p(-rare) + rare * math.log(rare)) / math.log(2)
    assert solution.status == "optimal"
    assert solution.gap < 1e-13
    assert solution.lower_bound <= 2 * entropy + 1 / rate <= solution.value + 1e-15
