"""Every atom and constraint class of the installed CVXPY, and what we take each to be."""

import inspect
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.atoms.elementwise.elementwise import Elementwise

import agecode as ac
from agecode.formulations.cvx import kinds
from agecode.formulations.cvx.atoms import atom_value
from agecode.formulations.cvx.constraints import is_cone, outside_cone
from agecode.formulations.cvx.curvature import is_affine, is_quadratic
from agecode.formulations.cvx.kinds import Kind
from agecode.formulations.cvx.trees import dense

SIX = ac.Problem([0.4, 0.25, 0.15, 0.1, 0.06, 0.04], 2)
WHOLE = replace(SIX, integer=True)
# Each was read, and needs no kind: it is evaluated as it is, or CVXPY's rules refuse it.
ON_THE_GENERAL_ROUTE = {
    *("HuberPerspectiveAtom", "MatrixFrac", "Prod", "SymbolicQuadForm", "Wrap", "CallbackParam"),
    *("asinh", "atan", "atan2", "atanh", "ceil", "floor", "cos", "sin", "sinh", "tan", "tanh"),
    *("condition_number", "cummax", "cumprod", "dist_ratio", "dotsort", "eye_minus_inv", "sign"),
    *("gen_lambda_max", "gmatmul", "length", "log_det", "log_sum_exp", "normcdf", "tr_inv"),
    *("one_minus_pos", "pf_eigenvalue", "quantum_rel_entr", "von_neumann_entr"),
    *("LogicExpression", "_NaryLogicExpression"),
}
REFUSED = {"PartialProblem", "RelEntrConeQuad", "OpRelEntrConeQuad", "SvecPSD"}
SAMPLES = [
    pytest.param(kind, each, id=type(each).__name__)
    for kind, listed in kinds.samples().items()
    for each in listed
]


def classes_under(base):
    for each in base.__subclasses__():
        if each.__module__.startswith("cvxpy.") and not inspect.isabstract(each):
            yield each
        yield from classes_under(each)


def test_every_class_has_a_kind_or_was_read():
    samples = [*kinds.samples().values(), *kinds.constraint_samples().values()]
    known = [type(each) for listed in samples for each in listed]
    installed = {*classes_under(cp.Expression), *classes_under(cp.Constraint)}
    assert len(set(known)) == len(known)
    assert {each.__name__ for each in installed - set(known)} == ON_THE_GENERAL_ROUTE | REFUSED


@pytest.mark.parametrize(("kind", "sample"), SAMPLES)
def test_each_kind_is_borne_out_by_values(kind, sample):
    rng = np.random.default_rng(0)

    def drawn():
        values = [rng.uniform(1, 2, each.shape) for each in sample.args]
        pairs = zip(sample.args, values, strict=True)
        return [each.value if each.is_constant() else value for each, value in pairs]

    def at(values):
        return dense(atom_value(sample, values))

    assert kinds.kind_of(sample) is kind
    if kind in kinds.LINEAR:
        first, second = drawn(), drawn()
        middle = [(a + b) / 2 for a, b in zip(first, second, strict=True)]
        assert at(first) + at(second) == pytest.approx(2 * at(middle))
    if kind in kinds.HOMOGENEOUS:
        values = drawn()
        assert at([3 * each for each in values]) == pytest.approx(3 * at(values))
    if kind in kinds.ELEMENTWISE:
        values = drawn()
        assert at([np.flip(each) for each in values]) == pytest.approx(np.flip(at(values)))


CONES = [each for listed in kinds.constraint_samples().values() for each in listed if is_cone(each)]


@pytest.mark.parametrize("cone", CONES, ids=lambda cone: type(cone).__name__)
def test_the_miss_of_a_cone_agrees_with_a_solver_and_scales_with_its_sides(cone):
    rng = np.random.default_rng(1)
    for _ in range(6):
        for variable in cone.variables():
            variable.value = rng.uniform(-0.3, 2, variable.shape)
        sides = [dense(side.value) for side in cone.args]
        miss = max(0, outside_cone(cone, sides).max())
        fixed = [variable == variable.value for variable in cone.variables()]
        is_inside = cp.Problem(cp.Minimize(0), [cone, *fixed]).solve("CLARABEL") == 0
        assert (miss == 0) == is_inside
        tiny = max(0, outside_cone(cone, [1e-8 * side for side in sides]).max())
        assert tiny == pytest.approx(1e-8 * miss, rel=1e-6, abs=1e-24)


def solved(problem, constraints, solver="auto"):
    return ac.solve(replace(problem, constraints=constraints), solver)


@pytest.mark.parametrize(
    ("constraints", "age"),
    [
        (lambda c: [cp.power(c.lengths[5], 1.0004) <= 3.2, c.lengths[5] >= 3.1], 3.763975),
        (lambda c: [cp.power(c.lengths[5] / 10, 1.0004) <= 0.3], 3.786254),
    ],
)
def test_a_power_that_cvxpy_rounds_to_one(constraints, age):
    solution = solved(SIX, constraints)
    assert (solution.status, solution.age) == ("optimal", pytest.approx(age, abs=2e-6))


@pytest.mark.parametrize("exponent", [0, 1, 1 + 1e-13, 2.0004])
def test_a_power_says_the_same_as_its_root(exponent):
    solution = solved(SIX, lambda c: [cp.power(c.lengths[5] / 3, exponent) <= 1])
    twin = ac.solve(replace(SIX, max_length={5: 3} if exponent else None))
    assert solution.age == pytest.approx(twin.age, abs=1e-6)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
@pytest.mark.parametrize(("problem", "solver"), [(SIX, "auto"), (WHOLE, "highs"), (WHOLE, "scip")])
def test_a_rotated_cone_is_the_plain_one(problem, solver, scale):
    sides = cp.Constant(3 * scale), cp.Constant(5.5 * scale)
    solution = solved(problem, lambda c: [cp.RSOC(*sides, scale * c.lengths[3:])], solver)
    twin = solved(problem, lambda c: [cp.SOC(cp.Constant(33**0.5), c.lengths[3:])])
    assert twin.age > ac.solve(problem).age
    assert (solution.status, solution.age) == ("optimal", pytest.approx(twin.age, abs=1e-6))


@pytest.mark.parametrize("scale", [1e-8, 1])
@pytest.mark.parametrize("problem", [SIX, WHOLE])
def test_a_power_cone_of_many_sides_is_a_geometric_mean(problem, scale):
    def as_cone(code):
        return [cp.PowConeND(scale * code.lengths[:2], cp.Constant(2.4 * scale), np.full(2, 0.5))]

    twin = solved(problem, lambda c: [cp.geo_mean(c.lengths[:2]) >= 2.4])
    assert solved(problem, as_cone).age == pytest.approx(twin.age, abs=1e-6)


def test_a_list_of_whole_entries_holds_their_coordinates():
    def constraints(code):
        flags = cp.Variable((2, 2), boolean=[(0, 1), (0, 0)])
        return [cp.vec(flags, order="C") == code.lengths[2:] - 2]

    solution = solved(WHOLE, constraints)
    assert (solution.status, solution.age) == ("optimal", pytest.approx(3.817857, abs=1e-6))


def test_hubers_function_is_no_polynomial():
    def constraints(code):
        return [code.probabilities @ cp.huber(code.lengths, 33, 1.0) <= 121, code.lengths[-1] >= 60]

    assert not is_quadratic(cp.huber(cp.Variable(), 33, 1.0))
    assert not is_quadratic(cp.huber(cp.Variable(), 33))
    solution = solved(WHOLE, constraints)
    assert (solution.status, solution.age) == ("optimal", pytest.approx(19.4978, abs=1e-4))


def test_a_broadcast_compiles():
    solution = solved(WHOLE, lambda c: [c.lengths <= cp.broadcast_to(c.mean + 1, (6,))])
    twin = solved(WHOLE, lambda c: [c.lengths <= c.mean + 1])
    assert (solution.status, solution.age) == ("optimal", pytest.approx(twin.age))


def test_a_diagonal_variable_with_a_sign_gets_its_value():
    room = cp.Variable((2, 2), diag=True, nonneg=True)
    solution = solved(SIX, lambda c: [c.lengths[4:] <= 3 + cp.diag(room), cp.trace(room) <= 0.5])
    assert dense(room.value).diagonal() == pytest.approx(solution.lengths[4:] - 3, abs=1e-5)


def test_logic_is_not_affine():
    flags = [cp.Variable(boolean=True) for _ in range(2)]

    def constraints(code):
        return [code.lengths[4:] <= 3 + 9 * cp.hstack(flags), (flags[0] & flags[1]) <= 0]

    assert not is_affine(flags[0] & flags[1])
    twin = ac.solve(replace(WHOLE, max_length={4: 3}))
    assert solved(WHOLE, constraints).age == pytest.approx(twin.age)


class Bent(Elementwise):
    """An atom of a later CVXPY, which claims to be affine and bends far out."""

    def numeric(self, values):
        return np.minimum(values[0], 500)

    def sign_from_args(self):
        return False, False

    def is_atom_convex(self):
        return True

    is_atom_concave = is_atom_convex

    def is_incr(self, idx):
        return True

    def is_decr(self, idx):
        return False

    def _grad(self, values):
        return [None]


def test_an_unknown_atom_that_is_falsely_called_affine_is_refused():
    assert kinds.kind_of(Bent(cp.Variable())) is Kind.UNKNOWN
    assert not is_affine(Bent(cp.Variable()))
    with pytest.raises(ac.InputError, match="Bent, which CVXPY takes to be affine"):
        solved(SIX, lambda c: [Bent(c.mean) <= 9])


def test_an_unknown_class_of_constraint_is_refused_by_name():
    class Novel(cp.SOC):
        pass

    with pytest.raises(ac.InputError, match=r"constraints\[0\] is a constraint of the class Novel"):
        solved(SIX, lambda c: [Novel(c.mean * 9, c.lengths)])
    with pytest.raises(ac.InputError, match="RelEntrConeQuad"):
        solved(SIX, lambda c: [cp.RelEntrConeQuad(*c.lengths[:3], m=3, k=3)])


def test_a_users_subclass_of_a_variable_is_a_variable():
    class Slack(cp.Variable):
        pass

    assert kinds.kind_of(Slack()) is Kind.VARIABLE
