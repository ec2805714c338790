"""What a solution is to its user."""

import pickle

import pytest

import agecode as ac

from sample_problems import SOURCES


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


def test_results_as_frames():
    problem = ac.Problem({1: 4, 2.5: 2, None: 1, "x": 1}, 1, ac.EmptySymbol(3), integer=True)
    solution = ac.solve(problem)
    frame = solution.to_frame()
    assert frame["symbol"].tolist() == [1, 2.5, None, ac.EMPTY]
    assert (
        frame["probability"].tolist()
        == solution.probabilities.tolist()
        == [0.5, 0.25, 0.125, 0.125]
    )
    assert frame["codeword"].map(len).tolist() == frame["length"].tolist()
    sweep = ac.sweep_k(ac.Source.zipf(9, 1), 1, objective="peak")
    table = sweep.to_frame()
    assert table.loc[table["best"], ["k", "age", "value"]].to_numpy()[0] == pytest.approx(
        [sweep.best.k, sweep.best.age, sweep.best.peak_age]
    )


def test_compare_gives_the_rows_of_the_report(run):
    rows = ac.compare(ac.solve_best(ac.Source.zipf(9, 1), 1, integer=True))
    printed = run("solve zipf:9:1 --rate 1 --integer --json").json["comparisons"]
    assert [(row.name, row.age) for row in rows] == [(row["name"], row["age"]) for row in printed]
    assert rows[0].age == ac.solve(ac.Problem(ac.Source.zipf(9, 1), 1, integer=True)).age
