"""Arrays follow the likeliest symbol first, so a user's own is refused where it may not."""

import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import agecode as ac

WEIGHTS = {"alarm": 5, "hot": 25, "ok": 900, "warm": 60}
SORTED = dict(sorted(WEIGHTS.items(), key=lambda pair: -pair[1]))
LENGTHS = {"alarm": 3, "hot": 3, "ok": 1, "warm": 2}
WORTH = {"alarm": 50.0, "hot": 5.0, "ok": 0.1}
BARE = np.array([50, 5, 0.1, 0])
PROBLEM = ac.Problem(WEIGHTS, 1, integer=True)
TAKERS = {
    "certify": lambda lengths: ac.certify(PROBLEM, lengths).age,
    "age_of": PROBLEM.age_of,
    "simulate": lambda lengths: ac.simulate(ac.solve(PROBLEM), 99, lengths=lengths).predicted_age,
}


@pytest.mark.parametrize("taker", TAKERS.values(), ids=TAKERS)
def test_lengths_come_by_symbol_or_from_a_solution(taker):
    solution = ac.solve(PROBLEM)
    unpickled = pickle.loads(pickle.dumps(solution, protocol=4))
    for lengths in (
        LENGTHS,
        pd.Series(LENGTHS),
        np.ceil(solution.lengths - 0.5),
        unpickled.lengths,
    ):
        assert taker(lengths) == pytest.approx(solution.age)
    assert taker([2, 2, 2, 2]) > solution.age
    column = pd.DataFrame({"length": [1.0, 2, 3, 3]}).length.to_numpy()
    for bare in ([3, 3, 1, 2], np.array([1, 2, 3, 3]), column):
        with pytest.raises(ac.InputError, match=r"ambiguous.*'ok', 'warm', 'hot'.*mapping"):
            taker(bare)


def test_a_solutions_lengths_are_an_ordinary_array_in_all_else():
    lengths = ac.solve(PROBLEM).lengths
    assert repr(lengths) == "array([1, 2, 3, 3])"
    assert (type(lengths.sum()), type(lengths @ lengths)) == (np.int64, np.int64)
    assert b"agecode" not in pickle.dumps(lengths)


def test_the_age_of_a_list():
    problem = ac.Problem([1, 1, 1, 1], 1)
    assert problem.age_of([3, 3, 2, 1]) == pytest.approx(3.25 + 5.75 / 6.5)


def test_a_list_of_limits_is_refused_too():
    with pytest.raises(ac.InputError, match="The list max_length is ambiguous"):
        ac.Problem(WEIGHTS, 1, max_length=[2, 3, 3, 3])
    assert ac.Problem(SORTED, 1, max_length=[2, 3, 3, 3]).form.upper[0] == 2


@pytest.mark.parametrize(
    "terms",
    [
        {"constraints": lambda c: BARE @ c.lengths <= 120},
        {"constraints": lambda c: c.lengths <= 2 + BARE},
        {"constraints": lambda c: cp.exp(c.lengths) <= cp.Parameter(4, value=9 + BARE)},
        {"constraints": lambda c: np.tri(4) @ c.service <= 99},
        {"objective": lambda c: BARE @ c.lengths + c.age},
        {"objective": lambda c: BARE @ c.lengths, "constraints": lambda c: len(c.symbols) > 1},
    ],
)
def test_a_bare_array_in_a_term_is_refused_unless_the_weights_were_sorted(terms):
    with pytest.raises(ac.InputError, match=r"ambiguous.*code\.vector"):
        ac.solve(ac.Problem(WEIGHTS, 1, max_length=9, **terms))
    assert ac.solve(ac.Problem(SORTED, 1, max_length=9, **terms)).status == "optimal"


@pytest.mark.parametrize(
    "rule",
    [
        lambda c: c.vector(WORTH) @ c.lengths <= 120,
        lambda c: c.vector(pd.Series(WORTH)) @ c.lengths <= 120,
        lambda c: np.array([WORTH.get(each, 0) for each in c.symbols]) @ c.lengths <= 120,
        lambda c: c.probabilities @ cp.square(c.lengths) <= 1.5,
        lambda c: [c.age + c.second_moment_over(2) + c.second_moment + c.mean <= 9],
        lambda c: np.eye(4) @ c.lengths <= np.full(4, 3),
    ],
)
def test_a_term_that_is_not_in_doubt_gives_the_same_in_either_order(rule):
    ages = [ac.solve(ac.Problem(each, 1, constraints=rule)).age for each in (WEIGHTS, SORTED)]
    assert ages[0] == pytest.approx(ages[1])


def test_a_policys_arrays():
    with pytest.raises(ac.InputError, match=r"constraints\[0\] is ambiguous.*policy\.vector"):
        ac.solve_policy(WEIGHTS, 2, constraints=lambda p: BARE @ p.rates >= 0.3)
    by_name = ac.solve_policy(WEIGHTS, 2, constraints=lambda p: p.vector(WORTH) @ p.rates >= 0.3)
    in_order = np.array([0.1, 0, 5, 50])
    twin = ac.solve_policy(SORTED, 2, constraints=lambda p: in_order @ p.rates >= 0.3)
    assert by_name.age == pytest.approx(twin.age)
    assert ac.solve_policy(WEIGHTS, 2, constraints=lambda p: p.coverage >= 0.9).status == "optimal"


def test_a_vector_follows_the_codewords():
    code = ac.Problem(WEIGHTS | {"never": 0}, 1, ac.EmptySymbol(2)).code()
    assert code.vector({ac.EMPTY: 7, "alarm": 1, "never": 2, "ok": True}).tolist() == [1, 0, 7]
    twice = pd.Series([1, 2], ["ok", "ok"])
    faults = [({"cold": 1}, "no symbol 'cold'"), ([1], "mapping"), (twice, "two numbers")]
    for given, message in [*faults, ({"ok": np.nan}, "'ok'")]:
        with pytest.raises(ac.InputError, match=message):
            code.vector(given)


def test_a_list_of_limits_in_an_old_pickle_keeps_its_meaning():
    fields = vars(ac.Problem(WEIGHTS, 1, max_length={"ok": 2})) | {"max_length": (2, 9, 9, 9)}
    old = object.__new__(ac.Problem)
    old.__setstate__(fields)
    assert replace(old).max_length == {"ok": 2, "warm": 9, "hot": 9, "alarm": 9}
