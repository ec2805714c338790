"""What we rely on in CVXPY that it does not promise. A failure here names the file to mend."""

import inspect
from importlib.util import find_spec

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP

from agecode.formulations.cvx.atoms import atom_slopes, own_domain
from agecode.formulations.cvx.compiling import conic_form
from agecode.formulations.cvx.trees import dense
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.deadline import Deadline

IN_TERMS = "CVXPY has changed: mend formulations/cvx/atoms.py or compiling.py"
IN_COMPILED = "CVXPY has changed: mend formulations/cvx/compiled.py"
NO_ECOS = pytest.mark.skipif(find_spec("ecos") is None, reason="ECOS is not installed")


def test_an_atom_gives_its_own_domain():
    x = cp.Variable(value=4.0)
    (rule,) = own_domain(cp.log(cp.sqrt(x) - 3))
    assert rule.violation() == 1, IN_TERMS


def test_an_atom_gives_a_row_of_slopes_for_each_entry_of_an_argument():
    matrix = np.arange(6.0).reshape(2, 3)
    slopes = atom_slopes(matrix @ cp.Variable(3), [matrix, np.ones(3)])
    assert list(slopes) == [1], IN_TERMS
    assert dense(slopes[1]).tolist() == matrix.T.tolist(), IN_TERMS


def test_the_reductions_leave_cones_and_plain_variables():
    x = cp.Variable(bounds=[1, 3])
    conic = conic_form(cp.Problem(cp.Minimize(cp.exp(x) + cp.abs(cp.Variable(complex=True) - 1j))))
    assert {cp.ExpCone, cp.SOC} <= set(map(type, conic.constraints)), IN_TERMS
    assert all(each.bounds is None for each in conic.variables()), IN_TERMS
    assert conic.solve("CLARABEL") == pytest.approx(np.e), IN_TERMS


@pytest.mark.parametrize("solver", ["clarabel", "scs", pytest.param("ecos", marks=NO_ECOS)])
def test_the_standard_form_of_a_cone_program(solver):
    x = cp.Variable(2)
    floor = x[0] >= 1
    program = cp.Problem(cp.Minimize(cp.exp(x[0]) + x[1] + 5), [floor, x[1] == 2])
    run = running.run(program, Settings(solver, Deadline()))
    form = run.standard_form()
    slack = form.b - form.matrix @ form.z
    assert run.cones[:2] == (1, 1), IN_COMPILED
    assert form.z[run.columns_of(x)] == pytest.approx([1, 2]), IN_COMPILED
    assert run.linear @ form.z + run.constant == pytest.approx(np.e + 7), IN_COMPILED
    assert run.linear + form.matrix.T @ form.y == pytest.approx(0, abs=1e-6), IN_COMPILED
    assert slack[run.exponential_rows] == pytest.approx([1, 1, np.e]), IN_COMPILED
    assert form.y[run.rows_of([floor])] == pytest.approx([np.e], rel=1e-4), IN_COMPILED
    assert run.duals_of(floor)[0] == pytest.approx(np.e, rel=1e-4), IN_COMPILED


def small_program(integer):
    x = cp.Variable(2, integer=integer, bounds=[0, 9])
    return x, cp.Problem(cp.Minimize(x[0] + 3 * x[1] + 5), [cp.sum(x) >= 1.5 + cp.Variable() * 0])


def test_the_bounds_of_the_integer_solvers():
    on_highs = running.run(small_program(True)[1], Settings("highs", Deadline()))
    on_scip = running.run(small_program(True)[1], Settings("scip", Deadline()))
    assert (on_highs.highs_bound, on_scip.scip_bound) == pytest.approx((7, 7)), IN_COMPILED
    assert on_scip.scip_has_upper_bound.sum() == 2, IN_COMPILED


def test_the_reduced_costs_on_highs():
    x, program = small_program(False)
    run = running.run(program, Settings("highs", Deadline()))
    assert run.highs_reduced_costs(x) == pytest.approx([0, 2]), IN_COMPILED


def test_the_interface_to_scip_solves_in_a_method_of_its_own():
    mend = "CVXPY has changed: mend formulations/cvx/compiling.py"
    assert "self._solve(model" in inspect.getsource(SCIP.solve_via_data), mend
