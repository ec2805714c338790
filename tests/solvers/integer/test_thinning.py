"""Thinning's bounds hold for every code, at the trial values where a false one would show."""

import numpy as np
import pytest

import agecode as ac
from agecode.formulations.programs.integer.integer_program import IntegerProgram
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.terms.model import Model
from agecode.formulations.terms.point import Point
from agecode.solvers.backend.settings import Settings
from agecode.solvers.deadline import Deadline
from agecode.solvers.integer.package_merge import cheapest_lengths
from agecode.solvers.milp import thinning

from oracles import every_code

HIGHS = Settings("highs", Deadline())


def thinned_and_true_p(monkeypatch, seed):
    """A program that starts from very few pairs, and p(θ) by enumeration."""
    monkeypatch.setattr(thinning, "_WORTH_THINNING", 0)
    monkeypatch.setattr(thinning, "_FIRST_SHARE", 0.01)
    rng, codes = np.random.default_rng(seed), every_code(5, 5).astype(float)
    row = rng.integers(-3, 4, 5)
    total = row @ rng.permutation(codes)[0]
    design = {"integer": True, "max_length": 5, "constraints": lambda c: [row @ c.lengths == total]}
    problem = ac.Problem(-np.sort(-rng.lognormal(0, 1, 5)), 1, **design)
    form, valid = problem.form, codes[codes @ row == total]
    program = IntegerProgram(ScaledTerms(Model(problem)), Point(form.shannon_lengths()), 5)
    thinned = thinning.ThinnedProgram(program, form.denominator_at(form.least_mean))
    return thinned, lambda cost: min(form.inner_objective(code, cost) for code in valid)


@pytest.mark.parametrize("seed", range(16))
def test_a_step_that_stops_early_answers_for_the_pairs_left_out(monkeypatch, seed):
    thinned, p = thinned_and_true_p(monkeypatch, seed)
    for cost in (9, 6):  # far above the root, where any better code ends the step
        assert thinned.solve(cost, HIGHS, is_reached=True).least_p <= p(cost) + 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_a_relaxation_that_is_reused_stays_below_a_new_one(monkeypatch, seed):
    thinned, _ = thinned_and_true_p(monkeypatch, seed)
    first = thinned.relaxation(3, HIGHS)
    reused = thinned.relaxation(3 - 9e-4, HIGHS)
    assert reused.reduced_costs is first.reduced_costs
    assert first.floor < reused.floor <= thinned._solved_relaxation(3 - 9e-4, HIGHS).floor + 1e-6


@pytest.mark.parametrize("radix", [3, 4, 8])
def test_the_depth_limit_admits_the_deepest_trees(radix):
    """Weights that grow as slowly as a full tree allows make Huffman's tree deepest."""
    weights, below, subtree = [1.0] * radix, 1.0, float(radix)
    for _ in range(30):
        weights += [1.001 * below] * (radix - 1)
        below, subtree = subtree, subtree + 1.001 * below * (radix - 1)
    p = np.array(weights[::-1]) / sum(weights)
    lengths = cheapest_lengths(p, 1e30, np.ones(p.size), np.full(p.size, np.inf), radix)
    assert lengths.max() == 31
