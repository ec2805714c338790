"""Sources, policies and the age formula."""

import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import agecode as ac

from oracles import renewal_age

SOURCE = ac.Source({"warm": 80, "ok": 900, "never": 0, "hot": 10, "alarm": 10})


def test_symbols_come_likeliest_first_with_ties_in_input_order():
    assert SOURCE.symbols == ("ok", "warm", "hot", "alarm")
    assert SOURCE.probabilities == pytest.approx([0.9, 0.08, 0.01, 0.01])


@pytest.mark.parametrize(
    "weights",
    [
        [1, 3, 0],
        (x for x in (0.25, 0.75)),
        np.array([[1e-300, 3e-300]]),
        np.array([[1], [3]]),
        Counter([0, 1, 1, 1]),
        pd.Series([3, 1], index=[1, 0]),
    ],
)
def test_any_container_and_scale(weights):
    source = ac.Source(weights)
    assert (source.symbols, source.probabilities) == ((1, 0), pytest.approx([0.75, 0.25]))


def test_pandas_frames_are_read_by_their_contents():
    counts = pd.DataFrame({"count": [1, 3]}, index=["hot", "ok"])
    assert ac.Source(counts).symbols == ac.Source(counts.T).symbols == ("ok", "hot")
    assert ac.Source.from_samples(pd.DataFrame({"state": list("abb")})).symbols == ("b", "a")
    with pytest.raises(ac.InputError, match=r"'time', 'state'. Pass one"):
        ac.Source.from_samples(pd.DataFrame({"time": [1], "state": ["a"]}))


@pytest.mark.parametrize("kind", [float, "Float64", "category"])
def test_missing_samples_are_no_symbols(kind):
    with pytest.warns(ac.AgecodeWarning, match="left out: 3 in all"):
        source = ac.Source.from_samples(pd.Series([1, None, 2, None, 2, None], dtype=kind))
    assert (source.symbols, source.weights.tolist()) == ((2, 1), [2, 1])


def test_named_sources():
    assert ac.Source.dyadic(3).probabilities.tolist() == [0.5, 0.25, 0.25]
    assert ac.Source.zipf(3, 1).probabilities == pytest.approx(np.array([6, 3, 2]) / 11)
    assert ac.Source.from_samples("abb").symbols == ("b", "a")


@pytest.mark.parametrize(
    ("policy", "symbols", "coverage"),
    [
        (None, ("ok", "warm", "hot", "alarm"), 1),
        (ac.HighestK(2), ("ok", "warm"), 0.98),
        (ac.HighestK(2, send=["alarm"]), ("ok", "alarm"), 0.91),
        (ac.Randomized(1, 0.5), ("ok", "warm", "hot", "alarm"), 0.95),
        (ac.Subset(["alarm", "warm"]), ("warm", "alarm"), 0.09),
        (ac.EmptySymbol(1), ("ok", ac.EMPTY), 0.9),
        (ac.EmptySymbol(2, resets_age=False), ("ok", "warm", ac.EMPTY), 0.98),
        (ac.EmptySymbol(4), ("ok", "warm", "hot", "alarm"), 1),
    ],
)
@pytest.mark.parametrize("units", [{}, {"bit_rate": 50, "overhead": 3}])
def test_each_policy_has_the_age_of_its_renewal_cycle(policy, symbols, coverage, units):
    problem = ac.Problem(SOURCE, 0.7, policy, **units)
    lengths = np.arange(len(symbols)) + 1.5
    assert (problem.symbols, problem.coverage) == (symbols, pytest.approx(coverage))
    by_symbol = dict(zip(symbols, lengths, strict=True))
    assert ac.certify(problem, by_symbol).age == pytest.approx(renewal_age(problem, lengths), 1e-12)


def test_the_empty_marker_is_no_users_symbol():
    problem = ac.Problem(ac.Source({"<empty>": 5, "": 4, None: 3, "x": 1}), 1, ac.EmptySymbol(3))
    assert len(set(problem.symbols)) == 4


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ac.Source({"a": 1, "b": -1}), "'b' is -1"),
        (lambda: ac.Source([1, math.nan]), "nan"),
        (lambda: ac.Source([1, math.inf]), "inf"),
        (lambda: ac.Source([]), "empty"),
        (lambda: ac.Source([0, 0]), "zero"),
        (lambda: ac.Source(["a", "b"]), "from_samples"),
        (lambda: ac.Source("counts.csv"), "read_source"),
        (lambda: ac.Source(np.ones((2, 2))), "shape"),
        (lambda: ac.Source.zipf(10**11, 1), "10,000,000"),
        (lambda: ac.HighestK(0), "k must be at least 1"),
        (lambda: ac.HighestK(2.5), "whole number"),
        (lambda: ac.HighestK(1, send=["ok", "hot"]), "count toward k"),
        (lambda: ac.Randomized(1, 1.5), "alpha must be between 0 and 1"),
        (lambda: ac.Subset("ok"), "list of symbols"),
        (lambda: ac.Problem(SOURCE, 0), "rate must be positive"),
        (lambda: ac.Problem(SOURCE, math.nan), "rate must be positive"),
        (lambda: ac.Problem(SOURCE, 1, ac.HighestK(5)), "between 1 and 4"),
        (lambda: ac.Problem(SOURCE, 1, ac.Subset(["never"])), "weight zero"),
        (lambda: ac.Problem(SOURCE, 1, ac.Subset(["cold"])), "no symbol 'cold'"),
        (lambda: ac.Problem(SOURCE, 1, bit_rate=0), "bit rate"),
        (lambda: ac.Problem(SOURCE, 1, overhead=-1), "overhead"),
        (lambda: ac.Problem(SOURCE, 1, max_length=1.9), "only 3 can"),
        (lambda: ac.Problem(SOURCE, 1, max_length=1.9, integer=True), "only 2 can"),
        (lambda: ac.Problem(SOURCE, 1, min_length=4, max_length=3), "at least 4 and at most 3"),
        (lambda: ac.Problem(SOURCE, 1, max_length=[3, 3]), "lists 2 lengths"),
    ],
)
def test_bad_input_gets_a_clear_error(make, message):
    with pytest.raises(ac.AgecodeError, match=message) as caught:
        make()
    assert isinstance(caught.value, ValueError)
