"""Bad arguments and failures at every public entrance, each with the cause that it must name."""

import sys

import cvxpy as cp
import numpy as np
import pytest

import agecode as ac
from agecode.solvers.backend import running
from agecode.solvers.cone.relaxed_k import relaxed_choice
from agecode.solvers.deadline import Deadline
from agecode.solvers.integer import package_merge

from sample_problems import choice_of

W = [9, 3, 2, 1]
P = ac.Problem(W, 1)


def policy(chances, unsent="drop"):
    return type(
        "Mine", (ac.Policy,), {"send_probabilities": lambda *_: chances, "unsent": unsent}
    )()


def never(code):
    return [code.mean <= 0.1, code.mean >= 0.2]


REFUSED = {
    "must be a number": lambda: ac.Problem(W, object()),
    "resets_age must be": lambda: ac.EmptySymbol(1, resets_age="yes"),
    "at least one symbol": lambda: ac.Subset([]),
    "'reset' or 'no-reset'": lambda: ac.solve_best(W, 1, empty_symbol="maybe"),
    "one number or a mapping": lambda: ac.solve_best(W, 1, max_length=[3] * 4),
    "integer must be": lambda: ac.Problem(W, 1, integer="yes"),
    "must be a callable": lambda: ac.Problem(W, 1, constraints=[]),
    "range of floats": lambda: ac.Problem(W, 1e-310),
    "must be a Policy": lambda: ac.Problem(W, 1, 3),
    "unsent must be": lambda: ac.Problem(W, 1, policy([1] * 4, "keep")),
    "must return 4 numbers": lambda: ac.Problem(W, 1, policy([2] * 4)),
    "no symbol at all": lambda: ac.Problem(W, 1, policy([0] * 4)),
    "iterable of hashable": lambda: ac.Source.from_samples([[1], [2]]),
    "Samples must be": lambda: ac.Log([0, 1], 7),
    "list of hashable": lambda: ac.Source([1, 1], [[1], [2]]),
    "2 weights but 1": lambda: ac.Source([1, 1], ["a"]),
    "more than once": lambda: ac.Source([1, 1], "aa"),
    "marks the empty": lambda: ac.Source([1, 1], ["a", ac.EMPTY]),
    "list of symbols": lambda: ac.HighestK(1, send=7),
    "Expected a Problem": lambda: ac.solve(W),
    "must be numbers": lambda: ac.certify(P, "abcd"),
    "mapping of names": lambda: ac.solve(P, "scs", solver_options=["fast"]),
    "takes real lengths": lambda: ac.solve_inner(ac.Problem(W, 1, integer=True), 1),
    "must be a pair": lambda: ac.sweep_alpha(W, 1, 1, alpha_range=0.5),
    "needs an alpha": lambda: ac.sweep_alpha(W, 1, 1, alpha_range=(0, 0.1), min_coverage=0.9),
    "No value of alpha works": lambda: ac.sweep_alpha(W, 1, 1, points=2, constraints=never),
    "No value of k works": lambda: ac.solve_best(W, 1, constraints=never),
    "infeasible": lambda: ac.verify(ac.Problem(W, 1, constraints=never)),
    "objective's domain": lambda: ac.certify(
        ac.Problem(W, 1, objective=lambda c: c.mean - cp.log(c.lengths[0] - 3)), [2] * 4
    ),
    "leaves no room": lambda: ac.certify(
        ac.Problem([1] * 3, 1, max_length=np.log2(3)), [np.log2(3) - 1e-14] * 3, rigorous=True
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_bad_input(cause):
    with pytest.raises(ac.InputError, match=cause):
        REFUSED[cause]()


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda rule: ac.solve_best(W, 1, constraints=rule), "No value of k was solved"),
        (lambda rule: ac.sweep_alpha(W, 1, 2, points=2, constraints=rule), "of alpha was solved"),
        (lambda rule: ac.solve_best(W, 1, solver="scs"), "found no code"),
        (lambda rule: ac.solve(ac.Problem(W, 1, objective=lambda c: c.mean)), "found no code"),
        (lambda rule: relaxed_choice(choice_of(ac.Source(W), 1), 2, Deadline()), "no answer"),
    ],
)
def test_a_solver_that_always_fails(monkeypatch, act, cause):
    def fail(program, settings):
        raise running.Failure(settings.solver, "it is broken")

    monkeypatch.setattr(running, "run", fail)
    with pytest.raises(ac.SolverError, match=cause):
        act(lambda c: [c.mean >= 3])


def test_a_search_of_alpha_without_time_says_so():
    best = ac.sweep_alpha(W, 1, 2, time_limit=0).best
    assert (best.status, best.timed_out) == ("feasible", True)
    assert "The time limit was reached" in best.notes[-1]


def test_a_code_too_large_to_merge(monkeypatch):
    monkeypatch.setattr(package_merge, "MAX_COINS", -1)
    with pytest.raises(ac.SolverError, match="too large for 'package-merge'"):
        ac.solve_best(W, 0.01, integer=True, min_coverage=0.9)


def test_a_missing_pandas_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ac.AgecodeError, match="pip install pandas"):
        ac.solve(P).to_frame()


def test_named_limits_that_fill_the_tree_end_the_search():
    assert ac.solve_best(W, 0.01, max_length={0: 1, 1: 1}).k == 2


def test_a_source_from_a_source_or_an_iterator():
    for weights in (ac.Source(W), iter(W)):
        assert ac.Source(weights).weights.tolist() == W
