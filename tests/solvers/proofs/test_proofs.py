"""Proofs are found, are tight, and say what the solvers and enumeration say."""

import ast
import json
import math
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

import agecode as ac
from agecode.solvers.proofs import checker

from sample_problems import (
    each_k,
    on_a_random_link,
    random_problem,
    random_search,
    with_a_random_radix,
)

ZIPF = ac.Source.zipf(100, 0.4)
BOTH = pytest.mark.parametrize("integer", [False, True])


def assert_tight(proof, solution):
    gap = (proof.upper_bound - proof.lower_bound) * Fraction(solution.problem.speed)
    form = solution.problem.form  # floats cannot suggest evidence that is finer than they are
    assert 0 <= gap <= max(1e-9, 1e-13 * form.excess(solution.lengths * 1.0) / form.duty_cycle)
    assert float(proof.upper_bound) == pytest.approx(solution.value, rel=1e-12, abs=1e-12)


@BOTH
@pytest.mark.parametrize("seed", range(90))
def test_one_policy(seed, integer):
    draw = (random_problem, on_a_random_link, with_a_random_radix)[seed % 3]
    solution = ac.solve(draw(seed, 30, integer))
    proof = ac.prove(solution)
    assert proof.scope == "this policy"
    assert_tight(proof, solution)


@BOTH
@pytest.mark.parametrize("seed", range(60))
def test_every_k(seed, integer):
    policies = [{}, {}, {"alpha": 0.2}, {"empty_symbol": "reset"}, {"radix": 3, "bit_rate": 1}]
    for draw in range(seed, 10**4, 60):
        source, rate, keywords = random_search(draw, 20, integer)
        keywords |= policies[seed % 5]
        try:
            best = ac.solve_best(source, rate, **keywords)
            break
        except ac.InfeasibleError:
            continue
    proof = ac.prove(best)
    assert proof.scope == "every k"
    assert_tight(proof, best)


@BOTH
@pytest.mark.parametrize("rate", [0.3, 0.5, 1, 2, 10])
def test_the_papers_best_k(rate, integer):
    best = ac.sweep_k(ZIPF, rate, integer=integer, points=0).best
    proof = ac.prove(best)
    assert_tight(proof, best)
    assert "for any k from 1 to 100" in proof.claim
    assert (proof.lower_bound == proof.upper_bound) == integer


def test_the_claim_names_the_rules():
    source, rules = (
        {"ok": 7, "warm": 2, "hot": 1, "fire": 0.1},
        {"send": ["fire"], "min_coverage": 0.8},
    )
    proof = ac.prove(ac.solve_best(source, 3, integer=True, **rules))
    for words in ("'fire'", "at least 0.8", "any k from 3 to 4", "exactly optimal"):
        assert words in proof.claim
    least = min(each.age for each in each_k(ac.Source(source), 3, integer=True, **rules))
    assert float(proof.lower_bound) == pytest.approx(least)


def test_without_time_it_covers_one_policy_and_says_so():
    proof = ac.prove(ac.solve_best(ZIPF, 0.3), time_limit=0)
    assert (proof.scope, "Time ran out" in proof.notes[0]) == ("this policy", True)


def test_a_k_that_is_not_the_best_gets_no_proof_of_every_k():
    wrong = replace(ac.solve(ac.Problem(ZIPF, 0.3, ac.HighestK(75))), _min_coverage=0)
    assert ac.prove(wrong).scope == "this policy"
    log = ac.Log(range(90), ["ok"] * 60 + ["warm"] * 20 + ["hot"] * 10)
    assert ac.prove(ac.sweep_log(log).best).scope == "this policy"


@pytest.mark.parametrize("solver", ["clarabel", "highs"])
def test_the_code_of_another_solver(solver):
    solution = ac.solve(ac.Problem(ac.Source.zipf(12, 1), 1, integer=solver == "highs"), solver)
    assert_tight(ac.prove(solution), solution)


def test_a_poor_code_gets_bounds_that_are_apart():
    problem = ac.Problem(ZIPF, 1, integer=True)
    poor = ac.solve(problem, time_limit=0)
    proof = ac.prove(poor)
    assert float(proof.lower_bound) == pytest.approx(ac.solve(problem).age)
    assert (float(proof.upper_bound), "apart" in proof.notes[0]) == (pytest.approx(poor.age), True)


@pytest.mark.parametrize(
    ("design", "name"),
    [
        ({"constraints": lambda c: [c.age <= 9]}, "not linear"),
        ({"objective": lambda c: c.mean}, "of your own"),
    ],
)
def test_a_users_terms_are_refused(design, name):
    with pytest.raises(ac.InputError, match=name):
        ac.prove(ac.solve(ac.Problem([3, 1], 1, **design)))


def test_one_symbol_on_an_infinitely_fast_source():
    assert ac.prove(ac.solve(ac.Problem([1], math.inf))).upper_bound == 0
    assert ac.prove(ac.solve(ac.Problem([1], math.inf, integer=True))).lower_bound == Fraction(3, 2)


def test_the_checker_stands_alone_and_has_no_float():
    nodes = list(ast.walk(ast.parse(Path(checker.__file__).read_text())))
    imported = [a.name for n in nodes if isinstance(n, ast.Import) for a in n.names]
    imported += [n.module for n in nodes if isinstance(n, ast.ImportFrom)]
    assert {name.partition(".")[0] for name in imported} < sys.stdlib_module_names
    assert not [
        n
        for n in nodes
        if isinstance(getattr(n, "value", 0), float) or getattr(n, "id", "") == "float"
    ]


def test_from_the_command_line_to_a_bare_python(run):
    run("solve zipf:20:1 --rate 1 --integer --proof p.json --output code.json")
    ours = run("check p.json --script mine.py").out
    theirs = subprocess.check_output([sys.executable, "-I", "-S", "mine.py", "p.json"], text=True)
    assert ours == f"Wrote mine.py\n{theirs}"
    assert "exactly optimal" in theirs
    record = json.loads(Path("p.json").read_text())
    Path("p.json").write_text(json.dumps(record | {"lower_bound": "100"}))
    assert "does not follow" in run("check p.json", status=1).out
    assert "not a proof" in run("check code.json", status=1).out
    assert "--lengths code.json" in run("verify code.json", status=2).err
    assert "agecode check" in run("verify --lengths p.json", status=2).err
    assert (
        "same file" in run("solve zipf:3:1 --rate 1 --proof a.json --output a.json", status=2).err
    )


@pytest.mark.long
def test_the_papers_proofs_are_written(run):
    proofs = [name for name in run("paper --json").json["files"] if "proof" in name]
    claims = [checker.check_file(name) for name in proofs]
    for k, claim in zip([76, 37, 15, 6, 1], claims, strict=True):
        assert f"sends {k} symbol" in claim
