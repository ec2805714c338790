"""The bound from a cone program's dual holds whatever point and dual a solver reports."""

from dataclasses import replace
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.formulations.cvx.compiled import Run, cone_sizes
from agecode.solvers.backend import running
from agecode.solvers.backend.settings import Settings
from agecode.solvers.cone import dual
from agecode.solvers.cone.dual_cone import DualCone
from agecode.solvers.deadline import Deadline

from sample_problems import CONE_SOLVERS
from terms import CONES

TERMS = CONES | {"exponential": lambda x: cp.log_sum_exp(x)}


def solved_at_the_optimum(term, solver):
    """There p(θ) is zero, so no true bound is positive."""
    best = ac.solve(ac.Problem([5, 3, 1], 1, max_length=5, objective=lambda c: term(c.lengths)))
    program = best.problem.program()
    program.theta.value = best.value
    return program, running.run(program.problem, Settings(solver, Deadline()))


def bound_with(monkeypatch, program, run, form):
    monkeypatch.setattr(Run, "standard_form", lambda _: form)
    with np.errstate(all="ignore"):
        return dual.least_objective(run, program.code, program.code.problem.form, [program.kraft])


@pytest.mark.long
@pytest.mark.parametrize("solver", CONE_SOLVERS)
@pytest.mark.parametrize("name", TERMS)
def test_with_noise_in_the_point_and_the_dual(monkeypatch, name, solver):
    if solver == "ecos" and name in ("semidefinite", "odd power", "geometric mean"):
        with pytest.raises(ac.SolverError, match="refused the program"):
            solved_at_the_optimum(TERMS[name], solver)
        return
    program, run = solved_at_the_optimum(TERMS[name], solver)
    rng, exact, bounds = np.random.default_rng(0), run.standard_form(), []
    for noise in [0, *10 ** rng.uniform(-6, 0, 60)]:
        z, y = (
            v + rng.normal(0, noise, v.size) * (rng.random(v.size) < 0.3)
            for v in (exact.z, exact.y)
        )
        bounds.append(bound_with(monkeypatch, program, run, replace(exact, z=z, y=y)))
    assert -1e-5 < bounds[0] <= max(bounds) <= 1e-9


def test_a_point_that_is_too_high_with_no_dual_needs_the_range(monkeypatch):
    """CVXPY's variable for the maximum is a bit above its optimum, and nothing cancels its cost."""
    program, run = solved_at_the_optimum(cp.max, "clarabel")
    exact = run.standard_form()
    lazy = replace(exact, z=exact.z + (run.data["c"] > 0), y=0 * exact.y)
    assert bound_with(monkeypatch, program, run, lazy) <= 0


def test_each_block_is_moved_into_its_cone():
    dims = SimpleNamespace(zero=1, nonneg=2, soc=[3], psd=[2], exp=1, p3d=[0.25], pnd=[])
    cone, rng = DualCone(cone_sizes({"dims": dims}), is_scs=False), np.random.default_rng(0)
    for y in rng.normal(size=(100, 15)):
        with np.errstate(all="ignore"):
            moved = cone.nearby(y)
        zero, signed, soc, psd, (u, v, w), (a, b, c) = np.split(moved, [1, 3, 6, 9, 12])
        assert (zero[0], signed.tolist()) == (y[0], y[1:3].clip(0).tolist())
        assert soc[0] >= np.linalg.norm(soc[1:])
        assert (
            np.linalg.eigvalsh([[psd[0], psd[1] / 2**0.5], [psd[1] / 2**0.5, psd[2]]])[0] > -1e-12
        )
        assert min(v, w) >= 0 if u == 0 else -u * np.exp(v / u - 1) <= w * (1 + 1e-9)
        assert abs(c) <= (a / 0.25) ** 0.25 * (b / 0.75) ** 0.75 + 1e-12
