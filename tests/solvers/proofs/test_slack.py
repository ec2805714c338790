"""A proof speaks of the code that was solved, under constraints that rounding has only widened."""

from dataclasses import replace
from decimal import localcontext
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.solvers.proofs import checker, real_rows

from oracles import every_code, renewal_value

W = [900, 60, 25, 10, 5]


def under_other_terms(solution, rules):
    return replace(solution, problem=replace(solution.problem, constraints=rules))


def slacks(proof):
    return [float(row["slack"]) for row in proof._record["problem"]["constraints"]]


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(
    ("rule", "solved_at", "proved_at"),
    [
        (lambda c, cap: c.lengths[3] + c.lengths[4] <= cap, 8, 5),
        (lambda c, cap: c.lengths[3] + c.lengths[4] <= cap, 8, 8 - 1e-5),
        (lambda c, cap: c.lengths[3] + c.lengths[4] == cap, 8, 9),
        (lambda c, cap: c.lengths[4] >= cap, 4, 7),
        (lambda c, cap: cp.max(c.lengths) <= cap, 4, 1),
        (lambda c, cap: cp.Constant(cap) >= 3, 4, 2),
    ],
)
def test_terms_that_the_lengths_miss_are_refused_by_name(rule, solved_at, proved_at, integer):
    def rules_at(cap):
        return lambda c: [c.mean <= 9, rule(c, cap)]

    solution = ac.solve(ac.Problem(W, 2, integer=integer, constraints=rules_at(solved_at)))
    with pytest.raises(ac.InputError, match=r"miss constraints\[1\] by more than rounding"):
        ac.prove(under_other_terms(solution, rules_at(proved_at)))


def test_whole_lengths_get_no_slack_from_a_solvers_tolerance():
    solution = ac.solve(ac.Problem(W, 2, integer=True))
    limit = solution.lengths[3] + solution.lengths[4] - 1e-11
    missed = under_other_terms(solution, lambda c: [c.lengths[3] + c.lengths[4] <= limit])
    with pytest.raises(ac.InputError, match=r"miss constraints\[0\]"):
        ac.prove(missed)


@pytest.mark.parametrize(
    ("integer", "lengths", "name"),
    [
        (True, [1, 2, 61], "a limit on a length"),
        (False, [1, 2, 60 + 1e-9], "a limit on a length"),
        (True, [1, 1, 60], "Kraft's inequality"),
    ],
)
def test_lengths_are_not_mended(integer, lengths, name):
    solution = ac.solve(ac.Problem([3, 2, 1], 1, integer=integer, max_length=60))
    with pytest.raises(ac.InputError, match=f"miss {name}"):
        ac.prove(replace(solution, lengths=np.array(lengths)))


def test_a_code_that_is_just_at_the_limit_is_not_cut_off():
    problem = ac.Problem(
        [20, 8, 2],
        1,
        integer=True,
        overhead=1,
        bit_rate=10,
        constraints=lambda c: [c.probabilities @ c.lengths >= 1.8],
    )
    poor = replace(ac.solve(problem), lengths=np.array([2, 2, 2]), status="feasible")
    proof = ac.prove(poor)
    best = renewal_value(problem, np.array([[2], [1], [3]]))[0]
    assert best == pytest.approx(1.31177, abs=1e-5)
    assert best - 1e-9 < proof.lower_bound <= best
    assert proof._record["lengths"] == [2, 2, 2]
    assert 0 < slacks(proof)[0] < 1e-13


def rows_with_rounded_numbers(kind, weights):
    """A row's exact factors, and the same row as a user would write it in floats."""
    p = [Fraction(weight, sum(weights)) for weight in weights]
    thirds = [Fraction(each, 3) for each in (1, -2, 4, -1)]
    return {
        "probabilities": (p, lambda c: c.probabilities @ c.lengths),
        "mean": (p, lambda c: c.mean),
        "both signs": (thirds, lambda c: np.array(thirds, float) @ c.lengths),
        "cancelling": (p, lambda c: c.probabilities @ (c.lengths + 1e4 / 7) - 1e4 / 7),
    }[kind]


@pytest.mark.parametrize("relation", ["__le__", "__ge__", "__eq__"])
@pytest.mark.parametrize("kind", ["probabilities", "mean", "both signs", "cancelling"])
@pytest.mark.parametrize("seed", range(4))
def test_a_row_keeps_just_the_codes_that_meet_it_exactly(seed, kind, relation):
    rng = np.random.default_rng(seed)
    weights = sorted(rng.integers(1, 12, 4).tolist(), reverse=True)
    factors, side = rows_with_rounded_numbers(kind, weights)
    codes = every_code(4, 5).astype(int)
    sides = codes.astype(object) @ factors
    at = rng.integers(len(codes))
    limit = sides[at]
    meets = np.array([getattr(each, relation)(limit) for each in sides])

    free = ac.Problem([weight / 7 for weight in weights], 1, integer=True, max_length=5)
    solution = replace(ac.solve(free), lengths=codes[at], status="feasible")
    solution = under_other_terms(solution, lambda c: [getattr(side(c), relation)(float(limit))])
    proof = ac.prove(solution, time_limit=0.2)
    with localcontext(checker.EXACT):
        exact = checker.ExactProblem(proof._record["problem"], "this policy")
        kept = [exact.broken_row(code) is None for code in codes.tolist()]
    assert kept == meets.tolist()
    assert proof.lower_bound <= renewal_value(free, codes[meets].T).min() + 1e-13
    assert max(slacks(proof)) < 1e-10


@pytest.mark.parametrize(
    ("rule", "at_the_limit", "past_it"),
    [
        (lambda c: c.lengths[1] / 3 >= c.lengths[2] / 7, [1, 3000, 7000], [1, 3000, 7001]),
        (lambda c: c.mean <= 2 / 3 * c.lengths[2], [1, 5999, 6000], [2, 5999, 6000]),
        (
            lambda c: c.second_moment <= 9000003 / 9000 * c.lengths[2] - 1 / 3,
            [1, 1, 3000],
            [1, 2, 3000],
        ),
    ],
)
def test_a_long_codeword_at_the_limit_is_not_cut_off(rule, at_the_limit, past_it):
    solution = replace(
        ac.solve(ac.Problem([1, 1, 1], 1, integer=True)), lengths=np.array([1, 2, 3])
    )
    proof = ac.prove(under_other_terms(solution, lambda c: [rule(c)]), time_limit=0)
    with localcontext(checker.EXACT):
        exact = checker.ExactProblem(proof._record["problem"], "this policy")
        assert exact.broken_row(at_the_limit) is None
        assert exact.broken_row(past_it) is not None


def test_the_tolerance_on_real_lengths_is_in_bits_at_any_scale():
    solution = ac.solve(ac.Problem(W, 2))
    limit = solution.lengths[3] + solution.lengths[4] - 1e-9

    def rules(c):
        return [1e6 * (c.lengths[3] + c.lengths[4]) <= 1e6 * limit]

    assert 1e-3 <= slacks(ac.prove(under_other_terms(solution, rules)))[0] <= 2e-3


def test_exact_numbers_get_no_slack():
    def rules(c):
        return [0.1 * c.lengths[3] + 0.2 * c.lengths[4] <= 0.9, c.mean <= 2.5]

    proof = ac.prove(ac.solve(ac.Problem(W, 2, integer=True, constraints=rules)))
    assert (slacks(proof), proof.notes) == ([0, 0], ())


def test_every_slack_is_shown():
    def rules(c):
        plain = [c.lengths[0] + c.lengths[1] <= limit for limit in range(20, 27)]
        return [*plain, c.lengths[3] + c.lengths[4] <= 25 / 3]

    proof = ac.prove(ac.solve(ac.Problem(W, 2, integer=True, constraints=rules)))
    assert f"<= {25 / 3}, with a slack of " in proof.claim
    assert "And 2 more in the file, with no slack." in proof.claim
    assert "constraints[7]" in proof.notes[-1]


@pytest.mark.parametrize(
    "rule",
    [
        lambda c: c.mean >= 2.5,
        lambda c: c.mean >= 3,
        lambda c: c.mean == 2.7,
        lambda c: c.probabilities @ c.lengths >= 2.5,
        lambda c: c.probabilities @ c.lengths >= 3.3,
    ],
)
def test_a_row_that_cancels_the_peak_ages_slope_leaves_no_gap(rule):
    source = ac.Source.zipf(5, 1)
    problem = ac.Problem(source, 1, objective="peak", constraints=lambda c: [rule(c)])
    proof = ac.prove(ac.solve(problem))
    assert proof.upper_bound - proof.lower_bound < 1e-8


def test_a_multiplier_a_hair_too_large_leaves_no_gap(monkeypatch):
    solve_by = real_rows.solve_by

    def inexactly(*arguments):
        best = solve_by(*arguments)
        return replace(best, multipliers=tuple(each * (1 + 1e-9) for each in best.multipliers))

    monkeypatch.setattr(real_rows, "solve_by", inexactly)
    source = ac.Source.zipf(5, 1)
    problem = ac.Problem(source, 1, objective="peak", constraints=lambda c: [c.mean >= 2.5])
    proof = ac.prove(ac.solve(problem))
    assert proof.upper_bound - proof.lower_bound < 1e-7
