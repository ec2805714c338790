"""Added constraints at every scale and with rare symbols, and claims that no code exists."""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.solvers.backend import running
from agecode.solvers.integer.textbook import rounded_shannon
from agecode.solvers.milp.thinning import ThinnedProgram

from oracles import least_integer_age, one_shot_lengths, renewal_age
from sample_problems import CONE_SOLVERS, restated_limits, tight_linear_constraint

S = ac.Source({"ok": 900, "warm": 60, "hot": 25, "fault": 10, "alarm": 5})
P = S.probabilities
SCALES = [1e-9, 1e-4, 1e9]


def with_alarm(weight):
    return ac.Source({"ok": 0.9, "warm": 0.08, "hot": 0.02, "alarm": weight})


def test_a_rare_alarm_does_not_rule_out_its_best_k():
    short = lambda c: [c.length("alarm") <= 2]  # noqa: E731
    best = ac.sweep_k(with_alarm(1e-14), 0.5, send=["alarm"], constraints=short).best
    assert (best.status, best.k, best.age) == ("optimal", 2, pytest.approx(2.669918, abs=1e-6))


@pytest.mark.parametrize("solver", CONE_SOLVERS)
@pytest.mark.parametrize(("source", "bits"), [(ac.Source.dyadic(60), 7), (with_alarm(1e-8), 3)])
def test_a_restated_limit_gives_the_limits_answer(source, bits, solver):
    solution = ac.solve(ac.Problem(source, 1, constraints=lambda c: [c.lengths <= bits]), solver)
    expected = ac.solve(ac.Problem(source, 1, max_length=bits)).age
    assert (solution.status, solution.age) == ("optimal", pytest.approx(expected, abs=1e-6))


@pytest.mark.long
@pytest.mark.parametrize("weight", [1e-8, 1e-14, 1e-40])
def test_a_rare_symbol_in_a_constraint_on_two_lengths(weight):
    source = with_alarm(weight)
    problem = ac.Problem(source, 1, constraints=lambda c: [c.lengths[2] + c.lengths[3] <= 6])
    theirs = one_shot_lengths(source.probabilities, 1, lambda x: [x[2] + x[3] <= 6])
    result = ac.verify(problem)
    assert result.agree
    assert result.solutions[0].status == "optimal"
    assert result.solutions[0].age == pytest.approx(renewal_age(problem, theirs), abs=1e-6)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_seeded_restated_limits(seed, integer):
    added, limited = restated_limits(seed, 12 if integer else 60, integer)
    solution, expected = ac.solve(added), ac.solve(limited).age
    assert solution.status == "optimal"
    assert solution.lower_bound <= expected
    assert solution.age == pytest.approx(expected, abs=1e-6, rel=1e-14)


SIDES = {
    "one length": lambda c: (c.length("alarm"), 2),
    "mean": lambda c: (c.mean, 0.68),
    "second moment": lambda c: (c.second_moment, 1.35),
    "maximum": lambda c: (cp.max(c.lengths), 3),
    "greatest pair": lambda c: (cp.max(c.lengths[1:] + c.lengths[:-1]), 6),
    "from below": lambda c: (1.5, c.mean),
    "inverse": lambda c: (cp.inv_pos(c.lengths[0] - 1), 1),
    "spare room": lambda c: (cp.sum(cp.exp(-math.log(2) * c.lengths)), 0.75),
    "norm": lambda c: (cp.norm(c.lengths), 7),
}


def scaled(name, scale, **design):
    def constraints(code):
        small, large = SIDES[name](code)
        return [small * scale <= large * scale]

    return ac.Problem(S, 2, constraints=constraints, **design)


@pytest.mark.long
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("name", SIDES)
def test_a_constraints_units_change_only_its_multiplier(name, scale):
    plain, other = (ac.solve(scaled(name, each)) for each in (1, scale))
    assert plain.status == other.status == "optimal"
    assert plain.age > ac.solve(ac.Problem(S, 2)).age + 1e-3
    assert other.age == pytest.approx(plain.age, abs=1e-7)
    assert other.multipliers[0] * scale == pytest.approx(plain.multipliers[0], rel=1e-3)
    with pytest.raises(ac.InputError, match=r"do not meet constraints\[0\]"):
        ac.certify(scaled(name, scale), ac.solve(ac.Problem(S, 2)).lengths)


@pytest.mark.long
@pytest.mark.parametrize("scale", SCALES)
def test_units_with_integer_lengths(scale):
    def deadlines(c):
        return [c.length(0) * scale <= 2 * scale, c.mean * scale <= 1.61 * scale]

    best = ac.sweep_k([729, 361, 144, 64, 1], 0.5, integer=True, constraints=deadlines).best
    assert (best.status, best.k, best.age) == ("optimal", 2, pytest.approx(3.531263, abs=1e-6))
    for name, allowed in [
        ("from below", lambda x: P @ x >= 1.5),
        ("greatest pair", lambda x: (x[1:] + x[:-1]).max() <= 6),
    ]:
        solution = ac.solve(scaled(name, scale, integer=True))
        assert solution.age == pytest.approx(least_integer_age(solution.problem, 7, allowed))


@pytest.mark.long
@pytest.mark.parametrize("integer", [False, True])
def test_a_users_own_variable_in_small_units(integer):
    def constraints(code):
        seconds = cp.Variable()
        return [code.length("alarm") / 1e9 <= seconds, seconds <= 2e-9]

    problem = ac.Problem(S, 2, integer=integer, constraints=constraints)
    assert ac.solve(problem).lengths[4] <= 2 + 1e-7
    with pytest.raises(ac.InputError, match="do not meet"):
        ac.certify(problem, [1, 2, 3, 4, 4])


def test_a_constraints_domain_is_part_of_it():
    problem = scaled("inverse", 1)
    assert ac.solve(problem).age == pytest.approx(3.302883, abs=1e-6)
    for first in (0.5, 1 - 1e-9, 1 + 1e-8):
        with pytest.raises(ac.InputError, match="do not meet"):
            ac.certify(problem, [first, 6, 6, 6, 6])


@pytest.mark.long
@pytest.mark.parametrize("solver", [*CONE_SOLVERS, "highs"])
@pytest.mark.parametrize(
    "idle",
    [
        lambda c: c.lengths <= math.inf,
        lambda c: c.second_moment <= math.inf,
        lambda c: c.lengths <= np.array([9, math.inf, 1e30, 9e3, math.inf]),
        lambda c: 0 * c.lengths == 0,
    ],
)
def test_constraints_that_every_code_meets(idle, solver):
    design = {"integer": solver == "highs", "max_length": 9}
    problem = ac.Problem(S, 2, constraints=lambda c: [idle(c)], **design)
    solution, expected = ac.solve(problem, solver), ac.solve(ac.Problem(S, 2, **design)).age
    assert (solution.status, solution.age) == ("optimal", pytest.approx(expected, abs=1e-6))
    assert 0 <= ac.certify(problem, solution.lengths).gap < 1e-6


@pytest.mark.parametrize("solver", [*CONE_SOLVERS, "highs"])
def test_a_constraint_on_no_lengths(solver):
    def idle(code):
        return code.lengths[5:] <= 3

    test_constraints_that_every_code_meets(idle, solver)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (lambda c: c.mean <= math.nan, "holds a NaN"),
        (lambda c: c.mean <= cp.Parameter(name="cap"), "parameter cap, which has no value"),
    ],
)
def test_constraints_without_a_meaning(constraint, message, integer):
    with pytest.raises(ac.InputError, match=message):
        ac.solve(ac.Problem(S, 2, integer=integer, constraints=lambda c: [constraint(c)]))


@pytest.mark.parametrize(
    "rest", [lambda c: c.lengths[1:] <= 3, lambda c: cp.max(c.lengths[1:]) <= 3]
)
def test_an_empty_slice_does_not_end_a_sweep(rest):
    sweep = ac.sweep_k(S, 0.5, constraints=lambda c: [rest(c)])
    assert sweep.age[-1] == pytest.approx(ac.solve(ac.Problem(S, 0.5, max_length=3)).age)


INFEASIBLE = {
    "limits": lambda c: [c.lengths <= 2],
    "limits that leave no room": lambda c: [c.lengths[:2] <= 1],
    "crossed limits": lambda c: [c.length("hot") <= 2, c.length("hot") >= 3],
    "below entropy": lambda c: [c.mean / 1e9 <= 0.6 / 1e9],
    "crossed means": lambda c: [c.mean <= 2, 7 * c.mean >= 14.1],
    "a cycle": lambda c: [c.lengths[0] >= c.lengths[1] + 1, c.lengths[1] >= c.lengths[0]],
    "an equality": lambda c: [cp.sum(c.lengths) == 11],
    "minus infinity": lambda c: [c.mean <= -math.inf],
    "a constant": lambda c: [0 * c.mean >= 1],
}


@pytest.mark.long
@pytest.mark.parametrize("solver", [*CONE_SOLVERS, "highs"])
@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasibility_is_shown(name, solver):
    with pytest.raises(ac.InfeasibleError):
        ac.solve(ac.Problem(S, 2, integer=solver == "highs", constraints=INFEASIBLE[name]), solver)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(30))
def test_integer_infeasibility_matches_enumeration(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(-2, 4, (3, 4))
    caps = rows @ rng.uniform(1.5, 3, 4)
    design = {"integer": True, "max_length": 6, "constraints": lambda c: [rows @ c.lengths <= caps]}
    problem = ac.Problem(sorted(rng.lognormal(0, 2, 4), reverse=True), 1, **design)
    least = least_integer_age(problem, 6, lambda x: (rows @ x <= caps).all())
    if least is None:
        with pytest.raises(ac.InfeasibleError):
            ac.solve(problem)
    else:
        assert ac.solve(problem).age == pytest.approx(least, abs=1e-9)


@pytest.mark.long
@pytest.mark.parametrize("integer", [False, True])
def test_a_false_word_infeasible_is_a_failure_that_leaves_the_bound_open(monkeypatch, integer):
    run, sizes = running.run, []

    def lying(program, settings):
        is_main = "miss" not in program.var_dict
        if is_main and sizes[-1] == truth.k:
            first = program.variables()[0]
            program = cp.Problem(program.objective, [*program.constraints, first >= 1, first <= 0])
        return run(program, settings)

    design = {
        "integer": integer,
        "constraints": lambda c: sizes.append(c.lengths.size) or [c.lengths[0] + c.lengths[1] >= 5],
    }
    truth = ac.sweep_k(S, 0.5, min_coverage=0.95, **design).best
    monkeypatch.setattr(running, "run", lying)
    sweep = ac.sweep_k(S, 0.5, min_coverage=0.95, **design)
    if integer:  # the search starts from cheap codes, and one of them is valid
        assert "could not confirm" in " ".join(ac.solve(truth.problem).notes)
        assert truth.k in sweep.unproven
    else:
        with pytest.raises(ac.SolverError, match="could not confirm"):
            ac.solve(truth.problem)
        assert not ac.verify(truth.problem).solutions
        assert truth.k in sweep.omitted["the solver failed"]
    assert sweep.best.status == "feasible"
    assert sweep.best.lower_bound <= truth.age


@pytest.mark.long
def test_multipliers_of_a_matrix_keep_their_places():
    def pairs(x):
        return cp.vstack([x[:3] + x[1:4], x[:3] + x[2:]])

    def solve(caps):
        return ac.solve(ac.Problem(S, 2, constraints=lambda c: [pairs(c.lengths) <= caps]))

    caps = np.array([[50, 6, 50], [50, 50, 7.0]])
    solution = solve(caps)
    assert solution.status == "optimal"
    for at in np.ndindex(2, 3):
        step = np.zeros((2, 3))
        step[at] = 0.01
        slope = (solve(caps - step).age - solve(caps + step).age) / 0.02
        assert solution.multipliers[0][at] == pytest.approx(slope, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize("solver", ["lambert", *CONE_SOLVERS])
@pytest.mark.parametrize("theta", [1e17, -1e17, 1e150])
def test_p_theta_far_from_any_age_is_solved_or_refused(theta, solver):
    problem = ac.Problem(S, math.inf)
    try:
        step = ac.solve_inner(problem, theta, solver)
    except ac.SolverError:
        assert solver != "lambert"
    else:  # all lengths are θ/3 for a large θ, and Shannon's for a very negative one
        expected = -(theta**2) / 6 if theta > 0 else theta * (P @ np.log2(P))
        assert step.value == pytest.approx(expected, rel=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("offset", [1e3, 1e6])
@pytest.mark.parametrize("seed", range(6))
def test_a_large_term_on_both_sides_does_not_cost_a_bit(seed, offset, integer):
    """Eight codewords of at most 3 bits leave no room at all, and five leave a choice."""
    scale = 10 ** np.random.default_rng(seed).uniform(-9, 9)
    forms = {
        "max_length": lambda c: [(c.lengths + offset) * scale <= (3 + offset) * scale],
        "min_length": lambda c: [(c.lengths + offset) * scale >= (3 + offset) * scale],
    }
    for count in (5, 8):
        for limit, rule in forms.items():
            source = ac.Source.zipf(count, 2)
            found = ac.solve(ac.Problem(source, 1, integer=integer, constraints=rule))
            known = ac.solve(ac.Problem(source, 1, integer=integer, **{limit: 3}))
            assert found.status == "optimal"
            assert found.lower_bound <= known.age == pytest.approx(found.age, abs=1e-6)


def test_a_limit_just_short_of_a_whole_number_still_rounds_down():
    problem = ac.Problem(
        [8, 4, 2, 1], 1, integer=True, constraints=lambda c: [c.lengths <= 3 - 1e-8]
    )
    assert ac.solve(problem).lengths.tolist() == [2, 2, 2, 2]


@pytest.mark.long
@pytest.mark.parametrize("seed", [126, 459, 512, 2163, 2768, *range(25)])
def test_linear_constraints_against_enumeration(seed):
    """With its presolve alone, HiGHS's bound is above the optimum for the first five seeds."""
    problem, least = tight_linear_constraint(seed)
    solution = ac.solve(problem)
    assert solution.status == "optimal"
    assert solution.lower_bound <= least == pytest.approx(solution.age, abs=1e-6)


def test_a_code_below_the_bound_disproves_it(monkeypatch):
    """The first run is kept from the best codes, as a faulty search would be."""
    solve_step, calls = ThinnedProgram.solve, []
    problem = ac.Problem(ac.Source.zipf(12, 1), 1, integer=True)

    def faulty_at_first(thinned, cost, settings, is_reached):
        calls.append(settings.options.get("presolve"))
        found = solve_step(thinned, cost, settings, is_reached)
        if "off" in calls:
            return found
        return replace(found, lengths=rounded_shannon(problem.form), least_p=0)

    monkeypatch.setattr(ThinnedProgram, "solve", faulty_at_first)
    found, known = ac.solve(problem, "highs"), ac.solve(problem)
    assert found.lower_bound <= known.age == pytest.approx(found.age)
    assert calls[0] is calls[-1] is None
