"""Models on which a claim about a rewritten program is false for the terms as written."""

import subprocess
import sys
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.solvers.backend import running
from agecode.solvers.cone import path
from agecode.solvers.constrained import heuristics
from agecode.solvers.constrained import solve as terms_solve
from agecode.solvers.incumbent.state import Basis, Bound
from agecode.solvers.milp import highs

from oracles import every_code, least_integer_age

Z = ac.Source.zipf
PUMP = [900, 60, 25, 10, 5]
BOTH = pytest.mark.parametrize("integer", [False, True])


def each_way(problem):
    """`auto` often needs no solver through CVXPY, so that one is named too."""
    return [
        ac.solve(problem, name) for name in ("auto", "highs" if problem.integer else "clarabel")
    ]


def assert_optimal(solution, value):
    assert (solution.status, solution.value) == ("optimal", pytest.approx(value, abs=2e-6))


def assert_right_or_names_the_variable(problem, solver, value, name):
    try:
        solution = ac.solve(problem, solver)
        said = " ".join(solution.notes)
    except ac.SolverError as error:
        solution, said = None, str(error)
    if solution is not None:
        assert solution.lower_bound <= value * (1 + 1e-5) <= solution.value * (1 + 2e-5)
    if solution is not None and solution.status == "optimal":
        assert solution.value == pytest.approx(value, rel=1e-5)
    else:
        assert "Rescale" in said
        assert f"the variable '{name}'" in said


def broken_solver(program, settings):
    raise running.Failure(settings.solver, "it is broken")


def fair(code):
    weights = code.probabilities * (np.array(code.symbols) < 8)
    return [weights @ code.lengths / weights.sum() <= code.mean]


def test_a_row_that_cancels_rules_out_no_k():
    best = ac.solve_best(Z(12, 1.1), 0.24, constraints=fair)
    assert_optimal(best, 7.726332)
    assert best.k == 7


@pytest.mark.long
@BOTH
@pytest.mark.parametrize("k", range(2, 9))
def test_a_row_that_cancels_changes_nothing(k, integer):
    free = ac.Problem(Z(12, 1.1), 0.24, ac.HighestK(k), integer=integer)
    for solution in each_way(replace(free, constraints=fair)):
        assert_optimal(solution, ac.solve(free).age)


@pytest.mark.parametrize("seed", range(3))
def test_a_domain_that_cancels(seed):
    f = np.random.default_rng(seed).normal(size=(6, 3))

    def loose(c):
        return [cp.lambda_max(f.T @ cp.diag(cp.multiply(c.probabilities, c.lengths)) @ f) <= 1000]

    for solution in each_way(ac.Problem(Z(6, 1.6), 1, constraints=loose)):
        assert_optimal(solution, 3.690494)


@pytest.mark.long
def test_a_domain_that_is_missed_by_rounding():
    f = np.random.default_rng(0).normal(size=(6, 3))

    def objective(c):
        return c.age + 0.01 * cp.lambda_max(f.T @ cp.diag(c.lengths) @ f)

    assert_optimal(ac.solve(ac.Problem(Z(6, 1.6), 1, integer=True, objective=objective)), 4.157552)


def test_a_root_of_what_rounding_leaves_is_zero():
    def objective(c):
        return -cp.sqrt(0.3 - 0.1 * c.lengths[0]) - c.lengths[0]

    assert 0.3 - 0.1 * 3 < 0
    assert_optimal(ac.solve(ac.Problem([3, 1], 1, integer=True, objective=objective)), -3)


def slowest_tenth(code, scale):
    u = scale * cp.Variable(nonneg=True, name="v")
    return u + code.probabilities @ cp.pos(code.lengths - u) / 0.1


@pytest.mark.long
@pytest.mark.parametrize("scale", [1e-13, 1e-9, 1e-6, 1e9])
@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_a_badly_scaled_variable_with_attributes(solver, scale):
    minimised = ac.Problem(PUMP, 2, objective=lambda c: slowest_tenth(c, scale))
    assert_right_or_names_the_variable(minimised, solver, 2.09047, "v")
    limited = ac.Problem(PUMP, 2, constraints=lambda c: [slowest_tenth(c, scale) <= 2.6])
    assert_right_or_names_the_variable(limited, solver, 2.04874, "v")


def test_the_same_variable_in_bits():
    assert_optimal(ac.solve(ac.Problem(PUMP, 2, objective=lambda c: slowest_tenth(c, 1))), 2.09047)


@pytest.mark.parametrize("reach", [lambda r: r, lambda r: cp.minimum(r, cp.Variable())])
def test_a_variable_far_outside_the_duals_range(reach):
    r = cp.Variable(name="R")
    design = {"objective": lambda c: r, "constraints": lambda c: [c.lengths <= 1e-9 * reach(r)]}
    problem = ac.Problem(Z(6, 1.1), 1, **design)
    assert_right_or_names_the_variable(problem, "auto", np.log2(6) * 1e9, "R")


@pytest.mark.long
@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("steps", [(1e-9, 1e-9), (1e-4, 1e-4, 1e-4), (1e-13,)])
def test_a_chain_of_small_coefficients(steps, solver):
    def chain(code):
        variables = [cp.Variable(name="v") for _ in steps]
        smaller = [code.lengths[2] - 1, *variables]
        return [a <= step * b for a, step, b in zip(smaller, steps, variables, strict=False)]

    problem = ac.Problem([5, 3, 1], 1, integer=True, constraints=chain)
    assert_right_or_names_the_variable(problem, solver, 2.921717, "v")


@pytest.mark.parametrize("time_limit", [0, 0.01, None])
def test_a_gradient_that_cvxpy_gets_wrong(time_limit):
    def objective(c):
        return cp.sum(c.probabilities @ cp.maximum(c.lengths[:, None], np.array([[0.0, 2, 4]])))

    problem = ac.Problem([64, 32, 16, 8, 4, 2, 1, 1], 2, integer=True, objective=objective)
    solution = ac.solve(problem, time_limit=time_limit)
    assert solution.lower_bound <= 8.515625 <= solution.value
    assert solution.status == "optimal" or time_limit is not None
    assert solution.status == "feasible" or solution.value == 8.515625


def penalised_overruns(big):
    z = cp.Variable(6, boolean=True, name="z")
    design = {"objective": lambda c: c.age + 0.05 * cp.sum(z)}
    design["constraints"] = lambda c: [c.lengths <= 3 + big * z]
    return ac.Problem(Z(6, 1.6), 1, integer=True, **design)


def test_certify_finds_the_values_of_booleans():
    solution = ac.solve(penalised_overruns(20))
    assert_optimal(solution, 3.873919)
    assert ac.certify(solution.problem, solution.lengths).value == pytest.approx(solution.value)


def test_certify_does_not_take_a_failure_for_a_value(monkeypatch):
    monkeypatch.setattr(running, "run", broken_solver)
    with pytest.raises(ac.SolverError, match="got no values"):
        ac.certify(penalised_overruns(20), [1, 2, 4, 4, 4, 4])
    rows = ac.compare(ac.solve(penalised_overruns(20)))
    assert (rows[-1].value, rows[-1].remark[:8]) == (None, "no value")


def test_a_huge_big_m_is_named():
    assert_right_or_names_the_variable(penalised_overruns(1e11), "auto", 3.873919, "z")


def two_bits_at_most(slack, integer):
    def rule(code):
        return [cp.max(code.lengths) + slack <= 2.2]

    return ac.Problem(Z(4, 1), 1, integer=integer, constraints=rule)


@pytest.mark.parametrize("size_of", [cp.sum, cp.norm])
def test_a_far_bound_on_a_variable_loses_no_whole_code(size_of):
    problem = two_bits_at_most(size_of(cp.Variable(2, bounds=[0, 1e15])), integer=True)
    # Only four codewords of two bits are left, and their age is 4 / 6 + 2 + 1.
    assert_optimal(ac.solve(problem, "highs"), 11 / 3)
    assert ac.certify(problem, [2, 2, 2, 2]).value == pytest.approx(11 / 3)


@pytest.mark.parametrize(
    ("upper", "advice"),
    [
        (1e15, "'slack' has a bound as far out as 1e.15"),
        (cp.Parameter(value=1e15), "'slack' has a bound as far out as 1e.15"),
        (1e3, "Try the solver 'scs'"),
        (np.inf, "Try the solver 'scs'"),
    ],
)
def test_a_failure_names_a_far_bound_and_no_other(upper, advice, monkeypatch):
    monkeypatch.setattr(running, "run", broken_solver)
    slack = cp.Variable(bounds=[0, upper], name="slack")
    with pytest.raises(ac.SolverError, match=advice):
        ac.solve(two_bits_at_most(slack, integer=False), "clarabel")


def held_up_by_a_constraint(**design):
    design |= {"objective": lambda c: (c.second_moment, 3 - c.mean)}
    return ac.Problem(Z(6, 1.5), 1, constraints=lambda c: [c.mean <= 2.9], **design)


def test_a_denominator_that_only_a_constraint_holds_up():
    assert_optimal(ac.solve(held_up_by_a_constraint(integer=True)), 5.187894)


def test_a_time_out_says_nothing_of_the_denominator(monkeypatch):
    def too_slow(program, settings):
        raise running.Failure(settings.solver, "time ran out")

    monkeypatch.setattr(running, "run", too_slow)
    with pytest.raises(ac.SolverError, match="Time ran out before we could show"):
        ac.solve(held_up_by_a_constraint(integer=True), "highs", time_limit=0)


def test_a_denominator_that_only_whole_lengths_hold_up():
    problem = ac.Problem([9, 1], 1, objective=lambda c: (c.second_moment, c.mean - 0.8))
    with pytest.raises(ac.InputError, match="can reach zero"):
        ac.solve(problem)
    codes, p = every_code(2, 6), problem.probabilities
    assert_optimal(ac.solve(replace(problem, integer=True)), min(codes**2 @ p / (codes @ p - 0.8)))


# A term, its limit, and the same in NumPy.
AWKWARD = {
    "cvar": (lambda x: cp.cvar(x, 0.8), 3.5, lambda x: np.max(x)),
    "float count": (lambda x: cp.sum_largest(x, 2.0), 6.5, lambda x: np.sort(x)[-2:].sum()),
    "complex": (lambda x: cp.abs(x[4] + 1j * x[3]), 4, lambda x: np.hypot(x[4], x[3])),
    "indicator": (lambda x: cp.transforms.indicator([x <= 3]), 0, lambda x: np.max(x) - 3),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_terms_against_enumeration(name):
    term, limit, in_numpy = AWKWARD[name]
    problem = ac.Problem(PUMP, 2, constraints=lambda c: [term(c.lengths) <= limit])
    whole = replace(problem, integer=True)
    least = least_integer_age(whole, 6, lambda x: in_numpy(x) <= limit)
    assert_optimal(ac.solve(whole), least)
    real = ac.solve(problem)
    assert (real.status, real.age < least + 1e-6) == ("optimal", True)
    assert in_numpy(real.lengths) == pytest.approx(limit, abs=1e-6)


@BOTH
def test_a_term_that_we_cannot_evaluate_is_refused_by_name(integer):
    def rule(code):
        return [cp.perspective(cp.square(code.lengths[4]), cp.Variable(nonneg=True)) <= 9]

    with pytest.raises(ac.InputError, match=r"constraints\[0\] uses CVXPY's perspective"):
        ac.solve(ac.Problem(PUMP, 2, integer=integer, constraints=rule))


@BOTH
def test_a_semidefinite_variable(integer):
    def rule(code):
        x = cp.Variable((2, 2), PSD=True)
        return [x[0, 1] == code.lengths[4], cp.trace(x) <= 6]

    twin = ac.solve(ac.Problem(PUMP, 2, integer=integer, max_length={4: 3}))
    assert_optimal(ac.solve(ac.Problem(PUMP, 2, integer=integer, constraints=rule)), twin.age)


@BOTH
def test_the_square_of_the_age(integer):
    free = ac.Problem(PUMP, 2, integer=integer)
    squared = ac.solve(replace(free, objective=lambda c: cp.square(c.age)))
    assert_optimal(squared, ac.solve(free).age ** 2)


@BOTH
def test_a_queue_that_no_code_makes_stable(integer):
    def delay(c):
        return c.mean + cp.quad_over_lin(cp.multiply(c.probabilities**0.5, c.lengths), 1 - c.mean)

    with pytest.raises(ac.InfeasibleError, match="lies where the objective has a value"):
        ac.solve(ac.Problem(Z(12, 1), 1, integer=integer, objective=delay))


@pytest.mark.long
@pytest.mark.parametrize(
    "search",
    [
        lambda **terms: ac.solve_best(Z(8, 1), 0.3, **terms),
        lambda **terms: ac.sweep_k(Z(8, 1), 0.3, **terms).best,
        lambda **terms: ac.sweep_alpha(Z(8, 1), 0.3, 3, points=3, **terms).best,
    ],
)
def test_a_users_variable_holds_the_best_solutions_value(search):
    u = cp.Variable()
    best = search(objective=lambda c: c.age + 0.1 * u, constraints=lambda c: [c.lengths <= u])
    ac.compare(best)
    ac.certify(best.problem, best.lengths + 1)
    assert u.value == pytest.approx(best.lengths.max(), abs=1e-5)


def test_no_result_depends_on_what_a_variable_held():
    u = cp.Variable(2)
    design = {"objective": lambda c: c.mean + cp.cvar(u, 0.25)}
    problem = ac.Problem(PUMP, 2, constraints=lambda c: [c.lengths[3:] <= u], **design)
    first = ac.solve(problem)
    u.value = np.array([1e9, -1e9])
    assert ac.solve(problem).lengths.tolist() == first.lengths.tolist()


@BOTH
def test_auto_keeps_the_free_optimum_if_it_is_valid(monkeypatch, integer):
    monkeypatch.setattr(running, "run", None)
    free = ac.solve(ac.Problem(Z(200_000 if not integer else 6000, 1), 1, integer=integer))
    held = ac.solve(replace(free.problem, constraints=lambda c: [c.lengths <= 40, c.mean <= 20]))
    assert (held.status, held.solver, held.age) == ("optimal", free.solver, free.age)
    assert integer or not any(map(np.any, held.multipliers))


@BOTH
def test_a_cheap_code_withdraws_a_false_bound(monkeypatch, integer):
    def overconfident(task, settings):
        task.state.incumbent = task.state.judged(task.terms.model.unknowns.point(np.full(5, 7.0)))
        task.state.claim(Bound(task.state.incumbent.cost, Basis.HIGHS))

    monkeypatch.setattr(highs if integer else path, "search", overconfident)
    if integer:  # only the neighbours of the answer are left to do it
        monkeypatch.setattr(heuristics, "cheap_codes", lambda *_: [])
    problem = ac.Problem(PUMP, 2, integer=integer, constraints=lambda c: [cp.sum(c.lengths) >= 30])
    solution = ac.solve(problem, "highs" if integer else "clarabel")
    assert (solution.status, solution.lengths.sum() < 35) == ("feasible", True)
    assert "was withdrawn" in " ".join(solution.notes)


@BOTH
def test_a_cheap_code_withdraws_a_false_word_infeasible(monkeypatch, integer):
    def mistaken(model, **_):
        raise ac.InfeasibleError("There is no code.")

    monkeypatch.setattr(terms_solve, "ScaledTerms", mistaken)
    solution = ac.solve(ac.Problem(PUMP, 2, integer=integer, constraints=lambda c: [c.mean >= 2]))
    assert (solution.status, solution.lower_bound) == ("feasible", 0)
    assert solution.probabilities @ solution.lengths >= 2


def test_a_term_too_large_to_build_is_refused():
    def apart(code):
        return [cp.abs(code.lengths[:, None] - code.lengths[None, :]) <= 3]

    def spectral(code):
        return cp.lambda_max(cp.diag(code.lengths) + 1)

    with pytest.raises(ac.SolverError, match=r"constraints\[0\] is too large to build"):
        ac.solve(ac.Problem(Z(1500, 1), 1, constraints=apart))
    with pytest.raises(ac.SolverError, match="too large for 'clarabel'"):
        ac.solve(ac.Problem(Z(101, 1), 1, objective=spectral))
    whole = ac.solve(ac.Problem(Z(31, 1), 1, integer=True, objective=spectral))
    assert "too large for whole lengths" in " ".join(whole.notes)


VARIANCE = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
import cvxpy as cp, agecode as ac
rule = lambda c: [c.probabilities @ cp.square(c.lengths - c.probabilities @ c.lengths) <= 4]
print(ac.solve(ac.Problem(ac.Source.zipf(10_000, 1), 1, constraints=rule)).status)
"""


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_a_repeated_sum_stays_sparse():
    assert subprocess.check_output([sys.executable, "-c", VARIANCE], text=True) == "optimal\n"
