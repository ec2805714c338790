"""Users' own constraints, and choosing a solver."""

import cvxpy as cp
import numpy as np
import pytest
import scs

import agecode as ac
from agecode.solvers import catalog

from oracles import least_integer_age, one_shot_lengths, renewal_age

SOURCE = ac.Source({"ok": 900, "warm": 60, "hot": 25, "fault": 10, "alarm": 5})
P = SOURCE.probabilities


def solve(constraints, solver="auto", policy=None, **design):
    return ac.solve(ac.Problem(SOURCE, 2, policy, constraints=constraints, **design), solver)


CONVEX = {
    "by symbol": (lambda c: [c.length("alarm") <= 2], lambda x: [x[4] <= 2]),
    "mean": (lambda c: [c.mean <= 0.68], lambda x: [P @ x <= 0.68]),
    "second moment": (lambda c: [c.second_moment <= 1.35], lambda x: [P @ x**2 <= 1.35]),
    "vector": (lambda c: [c.lengths <= 3], lambda x: [x <= 3]),
    "maximum": (lambda c: cp.max(c.lengths) <= 3, lambda x: [x <= 3]),
    "equality": (lambda c: [c.lengths[0] == c.lengths[1]], lambda x: [x[0] == x[1]]),
    "idle": (lambda c: [c.mean <= 50], lambda x: []),
    "none": (lambda c: [], lambda x: []),
}


@pytest.mark.parametrize("solver", ["auto", "scs"])
@pytest.mark.parametrize("name", CONVEX)
def test_real_lengths_match_the_one_shot_program(name, solver):
    ours, theirs = CONVEX[name]
    solution = solve(ours, solver)
    expected = renewal_age(solution.problem, one_shot_lengths(P, 0.5, theirs))
    assert (solution.status, solution.age) == ("optimal", pytest.approx(expected, abs=2e-6))
    assert solution.lower_bound <= expected + 1e-7
    for constraint in theirs(cp.Constant(solution.lengths)):
        assert np.max(constraint.violation()) <= (1e-7 if name == "equality" else 0)


def test_a_multiplier_is_the_age_saved_by_relaxing():
    def at(bits):
        return solve(lambda c: [c.length("alarm") <= bits, c.mean <= 50], bit_rate=4, overhead=2)

    slope = (at(1.99).age - at(2.01).age) / 0.02
    assert at(2).multipliers == pytest.approx((slope, 0), rel=1e-3, abs=1e-8)


@pytest.mark.long
@pytest.mark.parametrize(
    ("ours", "allowed"),
    [
        (lambda c: [c.length("alarm") <= 2], lambda x: x[4] <= 2),
        (lambda c: [c.mean >= 1.5], lambda x: P @ x >= 1.5),
        (
            lambda c: [c.second_moment <= 4.5, c.lengths[0] >= 2],
            lambda x: P @ x**2 <= 4.5 and x[0] >= 2,
        ),
        (lambda c: [c.lengths[0] == c.lengths[3]], lambda x: x[0] == x[3]),
        (lambda c: [c.lengths[2] >= c.lengths[1] + 4], lambda x: x[2] >= x[1] + 4),
    ],
)
@pytest.mark.parametrize("solver", ["auto", "highs", "scip"])
def test_integer_lengths_match_enumeration(ours, allowed, solver):
    solution = solve(ours, solver, integer=True)
    assert solution.status == "optimal"
    assert solver in ("auto", solution.solver)
    assert allowed(solution.lengths)
    assert solution.age == pytest.approx(least_integer_age(solution.problem, 7, allowed), abs=1e-9)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("resets", [False, True])
def test_the_empty_codeword_can_be_constrained(integer, resets):
    policy = ac.EmptySymbol(3, resets)
    added = solve(lambda c: [c.length(ac.EMPTY) <= 1], policy=policy, integer=integer)
    bounded = solve(None, policy=policy, integer=integer, max_length={ac.EMPTY: 1})
    assert (added.status, added.age) == ("optimal", pytest.approx(bounded.age, abs=1e-6))


def test_a_variable_of_ones_own_is_bounded_by_the_dual():
    def with_own_variable(code):
        cap = cp.Variable()
        return [code.length("alarm") <= cap, cap <= 2]

    solution = solve(with_own_variable)
    assert (solution.status, "dual" in solution.basis) == ("optimal", True)
    assert "dual" not in solve(CONVEX["by symbol"][0]).basis
    assert solution.lower_bound < solution.age == pytest.approx(solve(CONVEX["by symbol"][0]).age)


@pytest.mark.parametrize(
    ("constraints", "design", "error", "message"),
    [
        (lambda c: [c.mean <= 9, c.second_moment >= 3], {}, ac.InputError, r"\[1\] is not convex"),
        (lambda c: [c.mean <= cp.Variable(integer=True)], {}, ac.InputError, "integer=True"),
        (
            lambda c: [c.length("hot") <= 2],
            {"policy": ac.HighestK(2)},
            ac.InputError,
            "'hot' is not sent",
        ),
        (lambda c: [c.length("cold") <= 2], {}, ac.InputError, "no symbol 'cold'"),
        (lambda c: [c.lengths[7] <= 2], {}, ac.InputError, "not sent"),
        (lambda c: [c.mean], {}, ac.InputError, "not a CVXPY constraint"),
        (lambda c: [c.lengths <= 2], {}, ac.InfeasibleError, "infeasible"),
        (lambda c: [c.lengths <= 2], {"integer": True}, ac.InfeasibleError, "infeasible"),
        (lambda c: [], {"solver": "lambert"}, ac.InputError, "added constraints. Use 'clarabel'"),
        (None, {"solver": "highs"}, ac.InputError, "real lengths. Use 'lambert'"),
        (None, {"solver": "gurobi"}, ac.InputError, "no solver 'gurobi'"),
    ],
)
def test_errors_say_which(constraints, design, error, message):
    with pytest.raises(error, match=message):
        solve(constraints, **design)


def test_certify_holds_lengths_to_the_constraints():
    problem = ac.Problem(SOURCE, 2, constraints=CONVEX["by symbol"][0])
    assert ac.certify(problem, ac.solve(problem).lengths).gap < 1e-6
    with pytest.raises(ac.InputError, match=r"do not meet constraints\[0\]"):
        ac.certify(problem, [3] * 5)


def test_a_missing_solver_is_named_with_a_remedy(monkeypatch):
    monkeypatch.setattr(catalog, "find_spec", lambda name: None if name == "ecos" else name)
    with pytest.raises(ac.SolverError, match="'ecos' is not installed: pip install ecos"):
        solve(None, "ecos")
    assert list(ac.verify(ac.Problem(SOURCE, 2)).skipped) == ["ecos"]


def test_a_failing_solver_is_named_and_never_replaced(monkeypatch):
    def fail(*args, **kwargs):
        raise cp.SolverError

    monkeypatch.setattr(scs, "solve", fail)
    with pytest.raises(ac.SolverError, match=r"'scs' found no code.*Try the solver 'clarabel'"):
        solve(None, "scs")


def test_ctrl_c_inside_a_solver_is_not_taken_for_a_failure(monkeypatch):
    interrupted = {"info": {"status_val": scs.SIGINT}}
    monkeypatch.setattr(scs, "solve", lambda *args, **kwargs: interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve(None, "scs")


def test_a_solver_is_not_given_more_than_it_can_take():
    with pytest.raises(ac.InputError, match="'scs' takes at most 5,000"):
        ac.solve(ac.Problem(ac.Source.zipf(5001, 1), 1), "scs")


def test_the_program_for_p_theta_can_be_reused():
    problem = ac.Problem(SOURCE, 2)
    program = problem.program()
    assert program.problem.is_dpp()
    for theta in (1, 3):
        program.theta.value = theta
        program.problem.solve("CLARABEL")
        x = program.code.lengths.value
        printed = P @ x**2 / 2 + (P @ x) ** 2 + (1 - theta) * (P @ x) + 0.25 - theta / 2
        assert program.value == pytest.approx(printed, abs=1e-7)
        assert program.value == pytest.approx(ac.solve_inner(problem, theta).value, abs=1e-6)
