"""A variable's attributes and a constant's domain are rules. What we cannot judge is refused."""

import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

import agecode as ac
from agecode.formulations.cvx.variables import Attributes
from agecode.formulations.terms.model import Model
from agecode.formulations.terms.point import Point
from agecode.solvers.incumbent.state import SearchState

from oracles import least_integer_age
from terms import exponential_penalty

Z = ac.Source.zipf
PUMP = ac.Problem([900, 60, 25, 10, 5], 2)
WHOLE = replace(PUMP, integer=True)
FIRST_THREE = ([0, 1, 2],)


def test_an_integer_that_is_not_positive():
    z = cp.Variable(integer=True, nonpos=True)
    solution = ac.solve(replace(WHOLE, constraints=lambda c: [c.lengths <= 3 + z]))
    assert (solution.status, solution.age) == ("optimal", pytest.approx(2.229412, abs=1e-6))
    assert z.value == 0


# Each gives five numbers, with the most that each can be.
ROOM = {
    "sparse": (lambda: cp.Variable(5, nonneg=True, sparsity=FIRST_THREE), [9, 9, 9, 0, 0]),
    "diagonal": (lambda: cp.Variable((5, 5), nonneg=True, diag=True)[0], [9, 0, 0, 0, 0]),
    "bounded": (lambda: cp.Variable(5, nonpos=True, bounds=[-2, 5]), [0] * 5),
    "both signs": (lambda: cp.Variable(5, nonpos=True, nonneg=True), [0] * 5),
    "symmetric": (lambda: cp.Variable((5, 5), symmetric=True, nonpos=True)[1], [0] * 5),
    "semidefinite": (lambda: cp.diag(cp.Variable((5, 5), PSD=True, nonpos=True)), [0] * 5),
    "negative": (lambda: cp.diag(cp.Variable((5, 5), NSD=True, bounds=[-4, 4])), [0] * 5),
    "hermitian": (lambda: cp.real(cp.diag(cp.Variable((5, 5), complex=True, NSD=True))), [0] * 5),
    "imaginary": (lambda: cp.real(cp.Variable(5, imag=True)), [0] * 5),
    "parameter": (lambda: cp.Variable(5, bounds=[-1, cp.Parameter(value=0.5)]), [0.5] * 5),
}
WHOLE_ROOM = {
    "integer": (lambda: cp.Variable(5, integer=True, bounds=[-2, 0.9]), [0] * 5),
    "boolean": (lambda: cp.Variable(5, boolean=True, nonpos=True), [0] * 5),
    "partly": (
        lambda: 2 * cp.Variable(5, integer=([3],), bounds=[0, 0.9]),
        [1.8, 1.8, 1.8, 0, 1.8],
    ),
}


@pytest.mark.parametrize(
    ("name", "integer"),
    [*((name, False) for name in ROOM), *((name, True) for name in ROOM | WHOLE_ROOM)],
)
def test_variables_with_two_attributes(name, integer):
    room, most = (ROOM | WHOLE_ROOM)[name]
    free = replace(PUMP, integer=integer)
    solution = ac.solve(replace(free, constraints=lambda c: [c.lengths <= 3 + room()]))
    twin = ac.solve(replace(free, max_length=np.add(3, most)))
    assert solution.age == pytest.approx(twin.age, abs=1e-6)
    assert solution.lower_bound <= twin.age + 1e-9


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (cp.Variable((2, 2), diag=True, integer=True, name="v"), "diag and integer, which we"),
        (cp.Variable(2, complex=True, boolean=True, name="v"), "boolean and complex, which we"),
        (cp.Variable(integer=True, bounds=[0.2, 0.8], name="v"), "no value meets"),
        (cp.Variable(3, integer=[(0, 2)], name="v"), "list of coordinates"),
        (cp.Variable(bounds=[0, cp.Parameter()], name="v"), "has no value"),
    ],
)
def test_attributes_that_are_refused_by_name(variable, message):
    problem = replace(WHOLE, constraints=lambda c: [c.mean <= cp.real(cp.sum(variable))])
    with pytest.raises(ac.InputError, match=f"'v'.*{message}"):
        ac.solve(problem)


@pytest.mark.parametrize("value", [1, -0.5])
def test_a_point_off_its_attributes_is_not_valid(value):
    z = cp.Variable(integer=True, nonpos=True)
    state = SearchState(Model(replace(WHOLE, constraints=lambda c: [c.lengths <= 5 + z])))
    lengths = np.array([1.0, 2, 3, 4, 4])
    assert state.judged(Point(lengths, (np.array(-1.0),))) is not None
    assert state.judged(Point(lengths, (np.array(value),))) is None


def test_a_matrix_must_be_as_symmetric_as_it_is_declared():
    attributes = Attributes.of(cp.Variable((2, 2), symmetric=True, bounds=[0, np.tri(2)]))
    assert attributes.nearest(np.ones((2, 2))).tolist() == [[1, 0], [0, 1]]
    assert not Attributes.of(cp.Variable((2, 2), symmetric=True)).allow(np.tri(2))


@pytest.mark.parametrize("load", [5.0, 1.0])
@pytest.mark.parametrize(
    ("term", "named"),
    [
        (lambda c, x: c.second_moment_over(x), "second_moment_over"),
        (lambda c, x: cp.inv_pos(x) * c.mean, "inv_pos"),
        (lambda c, x: c.mean - cp.log(x), "log"),
    ],
)
def test_a_parameter_outside_a_domain_is_refused(term, named, load):
    parameter = cp.Parameter(value=load, name="load")
    problem = replace(WHOLE, objective=lambda c: 2 * c.mean + term(c, 1 - parameter))
    with pytest.raises(ac.InputError, match=f"objective has no value.*{named}.*parameter load"):
        ac.solve(problem)
    parameter.value = 0.5
    assert ac.solve(problem).status == "optimal"


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"objective": lambda c: c.second_moment_over(0)}, "second_moment_over.* given 0"),
        ({"objective": lambda c: c.mean / cp.Parameter(value=0.0)}, "a division"),
        ({"constraints": lambda c: [cp.FiniteSet(c.lengths, [1, 3])]}, "FiniteSet.*integer=True"),
        ({"objective": lambda c: (cp.square(c.mean) - c.age, 1)}, "numerator.*sum of convex"),
    ],
)
def test_messages_name_the_cause(terms, message):
    with pytest.raises(ac.InputError, match=message):
        ac.solve(replace(PUMP, **terms))


def test_the_declared_sign_of_a_parameter_is_not_trusted():
    factor = cp.Parameter(nonneg=True, integer=True)
    factor.save_value(np.array(-1.0))  # which CVXPY lets through where there are two attributes
    with pytest.raises(ac.InputError, match="not convex"):
        ac.solve(replace(PUMP, max_length=6, objective=lambda c: factor * c.second_moment))


def test_a_pair_is_not_told_to_be_a_pair():
    with pytest.raises(ac.InputError, match="factor in it may be negative") as raised:
        ac.solve(ac.Problem(Z(10, 1.5), 0.5, objective=exponential_penalty(0.6)))
    assert "return the pair" not in str(raised.value)


def test_an_odd_power_of_a_curved_term_is_zero_where_that_is_negative():
    problem = replace(WHOLE, objective=lambda c: c.age + cp.power(cp.max(c.lengths) - 6, 3))
    solution = ac.solve(problem)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(ac.solve(WHOLE).age))


def test_a_parameter_may_hold_a_sparse_matrix():
    matrix = cp.Parameter((5, 5), value=scipy.sparse.eye(5, format="csc"))
    solution = ac.solve(replace(PUMP, constraints=lambda c: [matrix @ c.lengths <= 3]))
    assert (solution.status, solution.age) == ("optimal", pytest.approx(2.229412, abs=1e-6))


def test_a_huge_variable_is_refused_before_it_takes_memory():
    problem = replace(PUMP, constraints=lambda c: [c.mean <= cp.sum(cp.Variable(10**8))])
    with pytest.raises(ac.SolverError, match="100,000,000 entries"):
        ac.solve(problem)


def test_a_deeply_nested_term_is_refused_with_a_remedy_that_works():
    def nested(code):
        backlog = 0
        for length in code.lengths:
            backlog = cp.pos(backlog + length - 7)
        return [backlog <= 600]

    def as_advised(code):
        w = cp.Variable(257, nonneg=True)
        return [w[1:] >= w[:-1] + code.lengths - 7, w[-1] <= 600]

    with pytest.raises(ac.InputError, match="nested too deeply"):
        ac.solve(ac.Problem(Z(256, 1), 1, constraints=nested))
    assert ac.solve(ac.Problem(Z(256, 1), 1, constraints=as_advised)).status == "optimal"


def test_a_row_that_is_plainly_false_rules_out_that_k():
    best = ac.solve_best(Z(20, 1), 1, constraints=lambda c: [c.coverage >= 0.5])
    twin = ac.solve_best(Z(20, 1), 1, min_coverage=0.5)
    assert (best.status, best.k, best.age) == ("optimal", twin.k, pytest.approx(twin.age))
    with pytest.raises(ac.InfeasibleError, match=r"constraints\[1\] is False"):
        ac.solve(replace(PUMP, constraints=lambda c: [True, c.probabilities >= 0.01]))


CAP = cp.Parameter()


def pair_at_most_cap(code):
    return [code.lengths[3] + code.lengths[4] <= CAP]


def last_at_least_cap(code):
    return [code.lengths[4] >= CAP]


@pytest.mark.parametrize("is_pickled", [False, True])
@pytest.mark.parametrize(
    ("rule", "solved_at", "later"),
    [(pair_at_most_cap, 8, 5), (pair_at_most_cap, 6, 9), (last_at_least_cap, 4, 7)],
)
def test_a_proof_is_of_the_terms_as_they_were_solved(rule, solved_at, later, is_pickled):
    CAP.value = solved_at
    solution = ac.solve(replace(WHOLE, constraints=rule))
    at_once = ac.prove(ac.solve(solution.problem))
    CAP.value = later
    proof = ac.prove(pickle.loads(pickle.dumps(solution)) if is_pickled else solution)
    assert proof.claim == at_once.claim
    assert float(proof.upper_bound) == pytest.approx(solution.age, abs=1e-12)


def test_a_proof_ignores_what_a_loop_variable_or_an_array_holds_later():
    slopes = np.array([0.0, 0, 0, 1, 1])
    cap = 6
    solution = ac.solve(replace(WHOLE, constraints=lambda c: [slopes @ c.lengths <= cap]))
    cap = 8
    slopes[:] = 0
    least = least_integer_age(WHOLE, 6, lambda lengths: lengths[3] + lengths[4] <= 6)
    assert float(ac.prove(solution).lower_bound) == pytest.approx(least, abs=1e-8)


def curved(code):
    return [cp.norm(code.lengths) <= 6.5]


def test_a_pickle_remembers_why_there_is_no_proof():
    solution = pickle.loads(pickle.dumps(ac.solve(replace(PUMP, constraints=curved))))
    with pytest.raises(ac.InputError, match="not linear"):
        ac.prove(solution)


def test_a_whole_variable_is_moved_to_a_whole_value_within_its_limits():
    assert Attributes.of(cp.Variable(integer=True, bounds=[1.5, 9])).nearest(1) == 2
    assert Attributes.of(cp.Variable(2, boolean=True)).nearest([7, -7]).tolist() == [1, 0]


def test_limits_that_fill_the_tree_leave_no_room_for_another_codeword():
    with pytest.raises(ac.InfeasibleError, match="cannot fit"):
        ac.Problem([3, 2, 1], 1, integer=True, max_length={0: 1, 1: 1})
