"""What a solution is to its user."""

import pickle

import pytest

import agecode as ac

from shelf import SOURCES


@pytest.mark.parametrize("solver", ["lambert", "clarabel"])
def test_solutions_pickle(solver):
    solution = ac.solve(ac.Problem(SOURCES["dyadic"], 1, ac.EmptySymbol(3)), solver)
    copy = pickle.loads(pickle.dumps(solution))
    assert (copy.age, copy.symbols) == (solution.age, solution.symbols)
    assert ac.solve(copy.problem, solver).age == solution.age


def test_symbols_stay_text_when_printed():
    solution = ac.solve(ac.Problem(ac.Source({"<b>$x$</b>": 2, "\x1b[2J": 1}), 1))
    assert "\x1b" not in str(solution) + repr(solution.problem)
    assert "&lt;b&gt;<span>$</span>x" in solution._repr_html_()
