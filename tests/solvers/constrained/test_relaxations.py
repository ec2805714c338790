"""Programs that stand for a user's terms are held against those terms, and against known codes."""

import time
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.formulations.cvx.compiling import calling_cvxpy
from agecode.formulations.errors import RelaxationError
from agecode.formulations.programs.integer import tables, tangents
from agecode.formulations.programs.integer.integer_program import IntegerProgram
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.terms.expressions import RealLengths
from agecode.formulations.terms.model import Model
from agecode.formulations.terms.point import Point
from agecode.solvers.backend.settings import Settings
from agecode.solvers.cone import attempts, path
from agecode.solvers.deadline import Deadline
from agecode.solvers.dinkelbach import InnerBound
from agecode.solvers.incumbent.state import Basis, Bound, SearchState, Task
from agecode.solvers.milp import highs, scip

import far_models

Z = ac.Source.zipf
PUMP = [900, 60, 25, 10, 5]
STEEP_OBJECTIVE = ac.Problem(
    [19, 14, 7, 5],
    1,
    integer=True,
    objective=lambda c: c.age + np.array([6, 8, 6, 8]) @ cp.exp(np.log(2) * (32 - c.lengths)),
    constraints=lambda c: [c.mean <= 31.7],
)
STEEP_CONSTRAINT = ac.Problem(
    [59, 43, 20, 14, 11],
    1,
    integer=True,
    constraints=lambda c: [np.array([4, 4, 1, 1, 5]) @ cp.exp(-4 * (c.lengths - 10)) <= 9],
)
CUBES = ac.Problem(PUMP, 2, integer=True, objective=lambda c: cp.sum(cp.power(c.lengths, 3)))


@pytest.mark.parametrize(
    ("problem", "value"), [(STEEP_OBJECTIVE, 78.055306), (STEEP_CONSTRAINT, 16.012801)]
)
def test_terms_that_fall_steeply(problem, value):
    solution = ac.solve(problem)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(value, abs=1e-6))


@pytest.mark.long
@pytest.mark.parametrize("kind", far_models.KINDS)
@pytest.mark.parametrize("solver", ["clarabel", "highs"])
@pytest.mark.parametrize("seed", range(8))
def test_far_codewords_against_enumeration(kind, solver, seed):
    model = far_models.drawn(kind, seed, solver == "highs")
    assert far_models.outcome(model, solver) in ("certified", "uncertified")


def table_of(function):
    code = RealLengths(ac.Problem([3, 1], 1))
    return tables.Table(function(code.lengths), np.arange(2), code, levels=4)


@pytest.mark.parametrize("slope", [-30, -4, -0.1, 0.1, 4, 30])
@pytest.mark.parametrize("offset", [0, 8, 20])
def test_a_table_never_exceeds_its_term(slope, offset):
    table = table_of(lambda lengths: cp.exp(slope * (lengths - offset)))
    for length in (5, 9, 17, 25):
        with np.errstate(all="ignore"):
            table.refine(np.array([length, length + 3.0]))
    for length in range(1, 23):
        true = np.exp(slope * (length - offset))
        assert table._stated(np.full(2, float(length))).max() <= true + 1e-9 * (1 + true)


def test_a_secant_that_exceeds_its_term_is_refused(monkeypatch):
    honest = tables.Table._secant
    monkeypatch.setattr(
        tables.Table, "_secant", lambda *each: honest(*each)._replace(slope=np.full(2, 1e6))
    )
    with pytest.raises(RelaxationError, match="secant exceeds exp"):
        table_of(lambda lengths: cp.exp(20 - lengths))


def test_a_table_that_exceeds_its_term_is_withdrawn_and_named(monkeypatch):
    def too_high(table):
        return table.values * np.where(np.arange(table.levels) == 1, 1.5, 1)

    monkeypatch.setattr(tables.Table, "lowered", property(too_high))
    solution = ac.solve(CUBES, "highs")
    assert (solution.status, solution.value) == ("feasible", 78)
    assert "a table or secant exceeds" in " ".join(solution.notes)


@pytest.mark.parametrize(
    ("kind", "sides"), [(tangents.ExponentialTangents, ()), (tangents.PowerTangents, (0.3,))]
)
def test_a_plane_that_cuts_its_cone_is_refused(kind, sides):
    cone = kind(*cp.Variable((3, 1)), *sides)
    (plane, *_) = cone.planes_near(np.array([[2.0], [1.0], [3.0]]))
    cone.add(plane)
    with pytest.raises(RelaxationError, match="tangent plane"):
        cone.add(plane * np.array([[1], [0.999], [1]]))


def test_a_plane_that_cuts_the_semidefinite_cone_is_refused():
    cone = tangents.MatrixTangents(cp.Variable((2, 2)))
    with pytest.raises(RelaxationError, match="tangent plane"):
        cone.add(np.array([[1], [1.001], [1.001], [1]]))


def test_a_bound_above_zero_at_a_known_code_is_withdrawn(monkeypatch):
    """This program leaves out the best code, which the cheap ones have found."""
    honest = IntegerProgram.__init__

    def without_short_codewords(program, *arguments):
        honest(program, *arguments)
        program.pairs[:, :2] = False

    monkeypatch.setattr(IntegerProgram, "__init__", without_short_codewords)
    solution = ac.solve(CUBES, "highs")
    assert (solution.status, solution.value) == ("feasible", 78)
    assert solution.basis != Basis.HIGHS.value
    assert "a valid code lies below the bound from HiGHS's search" in " ".join(solution.notes)


def test_a_contradiction_at_any_theta_withdraws_every_bound_of_that_program():
    state = SearchState(Model(CUBES))
    sound = Bound(60, Basis.HIGHS, inner=InnerBound(100, -40, 1e-6))
    false = Bound(50, Basis.HIGHS, inner=InnerBound(50, 29, 1e-6))  # the code has 78 − 50
    other = Bound(40, Basis.CLOSED_FORM)
    assert all([state.claim(sound), state.claim(false), state.claim(other)])
    state.offer(Point(np.array([2.0, 2, 2, 3, 3])))
    assert (state.bounds, state.disproved) == ([other], [false])


def variance(code):
    return [code.probabilities @ cp.square(code.lengths - code.mean) <= 2.5]


@pytest.mark.parametrize(
    "terms",
    [
        {"constraints": variance},
        {"objective": lambda c: cp.log_sum_exp(np.log(c.probabilities) + c.lengths)},
    ],
)
def test_whole_lengths_are_bounded_by_the_optimum_over_real_ones(monkeypatch, terms):
    monkeypatch.setattr(highs, "search", lambda *_: None)
    monkeypatch.setattr(scip, "search", lambda *_: None)
    real = ac.Problem(Z(256, 1.1), 0.5, **terms)
    whole = ac.solve(replace(real, integer=True))
    assert whole.lower_bound == pytest.approx(ac.solve(real).value, rel=1e-5)
    assert whole.gap < 0.02 * whole.value
    assert (whole.multipliers, whole.beta) == ((), None)


def test_auto_hands_over_from_a_solver_that_refuses(monkeypatch):
    monkeypatch.setattr("agecode.solvers.backend.running._MAX_SCIP_WORK", 0)
    problem = ac.Problem(PUMP, 2, integer=True, objective=lambda c: cp.norm(c.lengths - 2.2))
    solution = ac.solve(problem)
    assert (solution.solver, solution.status, len(solution.notes)) == ("highs", "optimal", 1)


@pytest.mark.parametrize(("slope", "solver"), [(np.log(2), "package-merge"), (20, "highs")])
def test_a_penalty_on_the_longest_codeword_that_overflows(slope, solver):
    def objective(code):
        return code.age + 0.08 * cp.exp(slope * (cp.max(code.lengths) - 3))

    problem = ac.Problem(PUMP, 2, integer=True, objective=objective)
    solution = ac.solve(problem, time_limit=60)
    assert solution.status == "optimal"
    assert solution.solver in (solver, "package-merge")
    assert solution.value == pytest.approx(ac.solve(problem, "highs").value, abs=1e-6)


def test_the_hull_hands_over_when_it_gets_no_bound():
    problem = ac.Problem(PUMP, 2, integer=True, objective=lambda c: cp.exp(9 * c.mean))
    solution = ac.solve(problem, time_limit=60)
    assert (solution.status, solution.lengths[0]) == ("optimal", 1)


def test_the_oldest_of_many_streams_shares_its_terms():
    streams = ac.Streams({at: [8, 4, 2, 1] for at in range(300)})
    problem = ac.Problem(streams, 1, objective=lambda c: cp.maximum(*c.ages.values()))
    data, _, _ = problem.program().problem.get_problem_data("CLARABEL")
    assert data["A"].nnz < 50_000  # a cone of 1,200 entries for each stream would be 360,000


def test_a_very_long_codeword_is_no_work_for_package_merge():
    problem = ac.Problem(Z(5, 1), 1, integer=True, constraints=lambda c: [c.lengths[4] >= 9e5])
    solution = ac.solve(problem, time_limit=0.5)
    assert solution.lengths[4] == 9e5
    assert solution.solver == "highs"


@pytest.mark.long
def test_thousands_of_limits_are_only_limits():
    free = ac.Problem(Z(2000, 1), 1, integer=True)
    problem = replace(free, constraints=lambda c: [c.length(s) <= 12 for s in c.symbols])
    solution = ac.solve(problem)
    assert solution.status == "optimal"
    assert solution.age == pytest.approx(ac.solve(replace(free, max_length=12)).age, abs=1e-9)


def test_time_can_run_out_while_the_terms_are_read(monkeypatch):
    ticks = iter(range(10**9))
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks) / 100)
    problem = ac.Problem(Z(300, 1), 1, constraints=lambda c: [each <= 9 for each in c.lengths])
    solution = ac.solve(problem, time_limit=0.1)
    assert (solution.status, solution.timed_out) == ("feasible", True)
    assert solution.lengths.max() <= 9
    assert next(ticks) < 250


@pytest.mark.parametrize("tiny", [0, 1e-13])
def test_a_row_is_a_limit_only_if_no_other_length_is_in_it(tiny):
    problem = ac.Problem(PUMP, 2, constraints=lambda c: [c.lengths[3] + tiny * c.lengths[1] <= 3])
    assert ScaledTerms(Model(problem)).are_limits == (tiny == 0)


def test_a_program_that_fails_later_loses_its_earlier_bounds(monkeypatch):
    def found_wrong(*_):
        raise RelaxationError("a plane is wrong")

    monkeypatch.setattr(IntegerProgram, "refine", found_wrong)
    solution = ac.solve(CUBES, "highs")
    assert (solution.status, solution.value) == ("feasible", 78)
    assert "a plane is wrong. Its bounds were withdrawn." in " ".join(solution.notes)


def test_a_dual_above_zero_at_the_answer_is_withdrawn(monkeypatch):
    monkeypatch.setattr("agecode.solvers.cone.step.least_objective", lambda *_: 5.0)
    monkeypatch.setattr("agecode.solvers.cone.step.least_cost", lambda *_: 0.0)
    solution = ac.solve(replace(CUBES, integer=False))
    assert (solution.status, solution.lower_bound) == ("feasible", pytest.approx(0, abs=1e-9))
    assert "so that was withdrawn" in solution.notes[0]


def test_a_search_without_any_bound_hands_over_early(monkeypatch):
    calls = []
    monkeypatch.setattr(
        "agecode.solvers.integer.moment_search.least_above", lambda *_: calls.append(1) or -np.inf
    )
    problem = ac.Problem(Z(9, 1), 2, integer=True, objective=lambda c: c.age + cp.max(c.lengths))
    solution = ac.solve(problem)
    assert (solution.solver, solution.status) == ("scip", "optimal")
    assert len(calls) < 200


def dies_away_at_34_bits(code):
    return code.age + np.array([5, 3]) @ cp.exp(4.7 * (34 - code.lengths))


def test_a_real_solve_starts_where_a_steep_objective_has_died_away():
    solution = ac.solve(ac.Problem([23, 16], 2, objective=dies_away_at_34_bits))
    assert solution.status == "optimal"
    assert solution.lengths == pytest.approx([34.7, 34.7], abs=0.2)


@pytest.mark.parametrize("length", [100.0, 150.0, 175.0])
def test_the_dual_claims_nothing_false_where_an_exponential_has_vanished(monkeypatch, length):
    """Around these lengths the exponential's variable would have to grow by 10^130 or more."""
    problem = ac.Problem([23, 16], 2, objective=dies_away_at_34_bits)
    terms = ScaledTerms(Model(problem))
    state = SearchState(terms.model)
    claimed = []
    monkeypatch.setattr(state, "claim", lambda bound: claimed.append(bound.cost))
    monkeypatch.setattr(attempts, "starting_point", lambda _: Point(np.full(2, length)))
    effort = path.Effort(move_inside=False, attempts=3)
    with calling_cvxpy():
        path.search(Task(terms, state, 1.0), Settings("clarabel", Deadline()), effort)
    assert claimed
    assert max(claimed) <= terms.model.cost(Point(np.full(2, 35.0)))
