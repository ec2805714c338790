"""Any convex term of a user's, with real and with whole lengths."""

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.solvers.milp import thinning

from oracles import every_code, least_integer_age
from sample_problems import CONE_SOLVERS
from terms import CONES, Model, exponential_penalty

SEVEN, THREE = [500, 220, 110, 60, 30, 12, 4], [5, 3, 1]
BOTH = pytest.mark.parametrize("integer", [False, True])
u = cp.Variable()
# An objective or a list of constraints, and the optimum with real and with whole lengths.
MODELS = [
    (lambda c: cp.max(c.lengths), 2.8073549, 3.0),
    (lambda c: c.mean + 0.2 * cp.max(c.lengths), 2.8039548, 2.844871795),
    (lambda c: c.mean + 0.1 * cp.sum_largest(c.lengths, 3), 3.1826647, 3.244871795),
    (lambda c: c.mean + 0.05 * cp.norm1(c.lengths - 3), 2.3060931, 2.344871795),
    (lambda c: c.probabilities @ cp.exp(0.6 * c.service), 3.7472383, 4.028568137),
    (lambda c: c.probabilities @ cp.power(c.service, 3), 11.5262451, 13.012820513),
    (lambda c: c.mean + 0.3 * cp.log_sum_exp(c.lengths), 3.6552674, 3.714551829),
    (lambda c: c.age + 0.5 * c.lengths[6], 5.2036142, 5.312073865),
    (lambda c: [cp.max(c.lengths) - cp.min(c.lengths) <= 2], 3.9346665, 4.056959303),
    (lambda c: [c.lengths <= u, c.lengths >= u - 2], 3.9346665, 4.056959303),
    (lambda c: [u + c.probabilities @ cp.pos(c.lengths - u) / 0.1 <= 3.9], 3.6980651, 3.869210361),
    (lambda c: [cp.SOC(cp.Constant(2.1), c.lengths - 3)], 3.8948059, 4.059705353),
    (lambda c: [cp.norm(c.lengths - 3) <= 2.1], 3.8948059, 4.059705353),
    (lambda c: [cp.norm1(c.lengths - 3) <= 4], 3.9414235, 4.059705353),
    (lambda c: [c.probabilities @ cp.square(c.lengths - c.mean) <= 0.25], 3.9050608, 4.059705353),
    (lambda c: [c.probabilities @ cp.exp(c.lengths) <= 14], 3.6945392, 3.975858147),
    (lambda c: [cp.sum(cp.pos(c.lengths - 3) ** 1.5) <= 2], 3.9019545, 4.059705353),
]


def solve(weights, integer, solver="auto", **design):
    return ac.solve(ac.Problem(weights, 1, integer=integer, **design), solver)


def assert_optimal(solution, value, rel=0):
    assert (solution.status, solution.value) == ("optimal", pytest.approx(value, rel, 1e-6))
    assert solution.lower_bound <= value + 1e-7 * max(1, abs(value))


@pytest.mark.long
@BOTH
@pytest.mark.parametrize("at", range(len(MODELS)))
def test_ordinary_models(at, integer):
    term, *optima = MODELS[at]
    solution = solve(SEVEN, integer, **{"objective" if at < 8 else "constraints": term})
    assert_optimal(solution, optima[integer])


@pytest.mark.long
@pytest.mark.parametrize("solver", [*CONE_SOLVERS, "highs"])
@pytest.mark.parametrize("seed", range(20))
def test_seeded_models(seed, solver):
    model = Model.drawn(seed, solver == "highs")
    verdict = model.verdict(ac.solve(model.problem(), solver), model.least())
    assert verdict == "certified"


@pytest.mark.long
@BOTH
@pytest.mark.parametrize("seed", range(20, 26))
def test_seeded_searches_for_k(seed, integer):
    model = Model.drawn(seed, integer)
    least = min(model.least(k) for k in range(1, len(model.source) + 1))
    best = ac.solve_best(model.source, model.rate, **model.keywords)
    assert model.verdict(best, least) == "certified"


@pytest.mark.long
@pytest.mark.parametrize("name", CONES)
def test_every_kind_of_cone_with_whole_lengths(name):
    problem = ac.Problem(
        THREE, 1, integer=True, max_length=5, objective=lambda c: CONES[name](c.lengths)
    )
    least = min(CONES[name](cp.Constant(x * 1.0)).value for x in every_code(3, 5))
    assert_optimal(ac.solve(problem), least)


def test_a_failure_at_one_k_says_nothing_of_another():
    def rule(code):
        return [cp.max(code.lengths[code.probabilities >= 0.31]) <= 1]

    best = ac.solve_best([9, 7, 6, 3, 3, 3], 0.3, integer=True, constraints=rule)
    assert_optimal(best, 6.518116)
    assert (best.k, "Passed over k = 6" in best.notes[-1]) == (4, True)


@pytest.mark.parametrize(
    ("objective", "why"),
    [(exponential_penalty(0.6), "not convex"), (lambda c: (c.second_moment, c.mean), "reach zero")],
)
def test_a_k_at_which_the_objective_has_no_meaning_is_listed(objective, why):
    sweep = ac.sweep_k(ac.Source.zipf(4, 1), 1, objective=objective)
    ((reason, values),) = sweep.omitted.items()
    assert (why in reason, values.tolist(), sweep.best.status) == (True, [1], "optimal")


@pytest.mark.long
@pytest.mark.parametrize("scale", [1e-20, 1, 1e9])
def test_steep_objectives_at_any_scale(scale):
    def growth(code):
        return scale * (code.probabilities @ cp.exp(20 * code.lengths))

    def penalised(code):
        return scale * code.mean + scale * 1e12 * cp.pos(cp.max(code.lengths) - 5)

    zipf = ac.Source.zipf(26, 1)
    capped = solve(zipf, False, max_length=5, objective="peak").lengths @ zipf.probabilities
    for solution, value in [
        (solve([3, 1], False, objective=growth), 4.2229397e8),
        (solve([3, 1], True, objective=growth), np.exp(20)),
        (solve(zipf, False, objective=penalised), capped),
        (solve(zipf, True, objective=penalised), 4.200053),
    ]:
        assert (solution.status, solution.value / scale) == ("optimal", pytest.approx(value, 1e-6))
        assert solution.gap <= 1e-6 * solution.value


@pytest.mark.parametrize(("bit_rate", "value"), [(0.125, 3.5676049e12), (0.1, 8.0310903e15)])
def test_the_exponential_penalty_on_a_slow_link(bit_rate, value):
    design = {"bit_rate": bit_rate, "objective": exponential_penalty(0.6)}
    assert_optimal(solve(ac.Source.zipf(10, 1.5), False, **design), value, rel=1e-6)


@pytest.mark.long
@BOTH
def test_long_codewords_up_to_the_one_limit(integer):
    long = solve(THREE, integer, constraints=lambda c: [cp.sum(c.lengths) >= 15000])
    assert (long.status, long.age) == ("optimal", pytest.approx(5741.8818, abs=1e-4))
    assert_optimal(solve(THREE, integer, max_length=120_000, objective=lambda c: -c.mean), -120_000)
    for design in (
        {"constraints": lambda c: [c.lengths[0] >= 2e6]},
        {"constraints": lambda c: [cp.sum(c.lengths) >= 4e6]},
        {"max_length": 2e6, "objective": lambda c: -c.mean},
    ):
        with pytest.raises(ac.InputError, match="1,000,000"):
            solve(THREE, integer, **design)


@BOTH
def test_an_optimum_of_zero(integer):
    assert_optimal(solve(THREE, integer, objective=lambda c: cp.sum_squares(c.lengths - 4)), 0)


@pytest.mark.parametrize("solver", ["package-merge", "highs"])
@pytest.mark.parametrize("weights", [[4, 2, 2, 1, 1], [3, 3, 2, 1, 1, 1], [6, 3, 3, 2, 1]])
def test_of_equal_peak_ages_the_least_average_age_wins(weights, solver):
    codes = every_code(len(weights), 5)
    least = min(zip(codes @ weights, codes**2 @ weights, strict=True))
    found = solve(weights, True, solver, objective="peak").lengths
    assert (found @ weights, found**2 @ weights) == least


@BOTH
def test_a_variable_shared_by_the_objective_and_the_constraints(integer):
    design = {"objective": lambda c: u, "constraints": lambda c: [c.lengths <= u]}
    solution = solve(THREE, integer, **design)
    assert_optimal(solution, 2 if integer else np.log2(3))
    assert u.value == pytest.approx(solution.value)
    certificate = ac.certify(solution.problem, [1, 2, 5])
    assert (certificate.value, certificate.gap) == pytest.approx((5, 5 - solution.value), abs=1e-6)


def test_a_whole_variable_of_ones_own():
    def even(code):
        return [code.lengths == 2 * cp.Variable(3, integer=True), cp.norm(code.lengths) <= 9]

    assert solve(THREE, True, constraints=even).lengths.tolist() == [2, 2, 2]


@BOTH
def test_a_variable_that_a_solver_overlooks_gives_no_false_bound(integer):
    solution = solve(THREE, integer, constraints=lambda c: [c.lengths[2] <= 1 + 1e-13 * u])
    assert solution.lower_bound <= solve(THREE, integer).age


@pytest.mark.long
@BOTH
def test_conflicting_constraints_are_named(integer):
    def tail(c):
        return [
            c.mean <= 9,
            u + c.probabilities @ cp.pos(c.lengths - u) / 0.2 <= 1.5 + 0.3 * integer,
        ]

    def crossed(c):
        return [
            c.mean <= 9,
            c.mean >= 3,
            c.lengths[0] >= 1,
            cp.SOC(cp.Constant(1), c.lengths - 1.5),
        ]

    with pytest.raises(
        ac.InfeasibleError, match=r"them, constraints\[1\] cannot be met even alone"
    ):
        solve([10, 2.4, 1], integer, constraints=tail)
    with pytest.raises(
        ac.InfeasibleError, match=r"m, constraints\[1\] and constraints\[3\] conflict"
    ):
        solve([10, 2.4, 1], integer, constraints=crossed)


def test_a_value_that_highs_refuses_is_named():
    with pytest.raises(ac.InputError, match="presolve=7"):
        ac.solve(ac.Problem(THREE, 1, integer=True), "highs", solver_options={"presolve": 7})


@pytest.mark.long
@pytest.mark.parametrize("seed", range(12))
def test_dropping_pairs_loses_no_code(monkeypatch, seed):
    monkeypatch.setattr(thinning, "_WORTH_THINNING", 0)
    monkeypatch.setattr(thinning, "_FIRST_SHARE", 0.01)
    rng = np.random.default_rng(seed)
    row, met = rng.integers(-3, 4, 5), rng.permutation(every_code(5, 5))[0]
    design = {"max_length": 6, "constraints": lambda c: [row @ c.lengths == row @ met]}
    solution = solve(np.sort(rng.lognormal(0, 1, 5))[::-1], True, **design)
    assert_optimal(solution, least_integer_age(solution.problem, 6, lambda x: row @ (x - met) == 0))


@BOTH
def test_the_sum_of_more_lengths_than_there_are(integer):
    sweep = ac.sweep_k(
        THREE, 1, integer=integer, constraints=lambda c: [cp.sum_largest(c.lengths, 2) <= 4]
    )
    assert (sweep.k.tolist(), sweep.unproven.size) == ([1, 2, 3], 0)
