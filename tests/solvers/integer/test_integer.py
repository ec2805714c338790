"""Integer lengths: both solvers against each other, and against enumeration."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from bitarray.util import huffman_code

import agecode as ac
from agecode.solvers.integer.textbook import textbook_codes

from oracles import least_integer_age, renewal_age
from sample_problems import SOURCES, random_problem

SOLVERS = ["package-merge", "highs"]


def kraft_sum(lengths):
    return sum(Fraction(count, 2**length) for length, count in Counter(lengths.tolist()).items())


def small_problem(seed):
    """Up to five symbols, often so skewed that longer codewords pay, with odd bounds."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 6))
    k = int(rng.integers(1, n + 1))
    policies = [None, ac.Randomized(k, 0.2), ac.EmptySymbol(k), ac.EmptySymbol(k, False)]
    design = {"overhead": rng.choice([0, 0, 3]), "max_length": 7}
    if seed % 3 == 0:
        design["min_length"] = {int(rng.integers(n)): int(rng.integers(1, 8))}
    source, rate = ac.Source(rng.lognormal(0, 2, n)), rng.choice([0.05, 1, 20, math.inf])
    policy = None if "min_length" in design else policies[seed % 4]
    return ac.Problem(source, rate, policy, integer=True, **design)


@pytest.mark.long
@pytest.mark.parametrize(
    ("solver", "seed"),
    [(s, n) for s, count in zip(SOLVERS, (200, 40), strict=True) for n in range(count)],
)
def test_against_enumeration(solver, seed):
    problem = small_problem(seed)
    solution, least = ac.solve(problem, solver), least_integer_age(problem, 7)
    assert solution.status == "optimal"
    assert solution.age == pytest.approx(least, rel=1e-12)
    assert solution.lower_bound <= least
    assert kraft_sum(solution.lengths) <= 1


@pytest.mark.long
@pytest.mark.parametrize("rate", [0.01, 1, math.inf])
@pytest.mark.parametrize("policy", [None, ac.EmptySymbol(1, resets_age=False)])
@pytest.mark.parametrize("name", SOURCES)
def test_the_solvers_agree(name, policy, rate):
    result = ac.verify(ac.Problem(SOURCES[name], rate, policy, integer=True))
    merge, highs, scip = result.solutions
    assert result.agree
    assert merge.status == highs.status == scip.status == "optimal"
    assert merge.age == pytest.approx(scip.age, abs=1e-6)
    assert merge.age == pytest.approx(highs.age, abs=1e-9)
    assert "HiGHS" in highs.basis or highs.lengths.size <= 2  # two need only the closed form


@pytest.mark.long
@pytest.mark.parametrize("seed", [486, 718])
def test_highs_bound_allows_for_costs_below_its_tolerance(seed):
    problem = random_problem(seed, 100, integer=True)
    assert ac.solve(problem, "highs").lower_bound <= ac.solve(problem).age


@pytest.mark.long
@pytest.mark.parametrize("solver", SOLVERS)
def test_trees_deeper_than_40_are_valid(solver):
    problem = ac.Problem(ac.Source.dyadic(60), 1, integer=True, min_length={59: 45})
    solution = ac.solve(problem, solver)
    assert solution.lengths.max() > 40
    assert kraft_sum(solution.lengths) <= 1
    assert solution.age == pytest.approx(ac.solve(problem).age, abs=1e-6)
    assert solution.status == "optimal"


def test_a_slow_source_gets_its_whole_dyadic_tree():
    solution = ac.solve(ac.Problem(ac.Source.dyadic(300), 1e-6, integer=True))
    assert solution.lengths.tolist() == [*range(1, 300), 299]


def test_a_large_code_is_proven_and_beats_huffman():
    problem = ac.Problem(ac.Source.zipf(20_000, 1), 1, integer=True)
    solution, huffman = ac.solve(problem), textbook_codes(problem.probabilities)["Huffman"]
    theirs = huffman_code(dict(enumerate(problem.probabilities)))
    mean = sum(problem.probabilities[symbol] * len(word) for symbol, word in theirs.items())
    assert problem.probabilities @ huffman == pytest.approx(mean, rel=1e-12)
    assert (solution.status, kraft_sum(solution.lengths)) == ("optimal", 1)
    assert solution.age < renewal_age(problem, huffman) - 0.01


@pytest.mark.parametrize("solver", [*SOLVERS, "clarabel"])
def test_no_time_still_gives_a_valid_code_and_a_true_gap(solver):
    problem = ac.Problem(ac.Source.zipf(300, 1), 1, integer=solver != "clarabel")
    stopped, best = ac.solve(problem, solver, time_limit=0), ac.solve(problem)
    assert (stopped.status, stopped.timed_out) == ("feasible", True)
    assert stopped.lower_bound <= best.age <= stopped.age
    assert np.exp2(-stopped.lengths.astype(float)).sum() <= 1
