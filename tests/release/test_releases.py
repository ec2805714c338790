"""What a release promised: its names, arguments and flags stay, and its pickles load."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import agecode as ac
from agecode.plots import file_axes

import pin

FOLDER = Path(__file__).parents[1] / "fixtures" / "release-a2aa444"
INTERFACE = json.loads((FOLDER / "interface.json").read_text())
# What the sweeps' **design took.
DESIGN = {"integer", "min_length", "max_length", "constraints", "bit_rate", "overhead"}


@pytest.fixture
def old():
    return pickle.loads((FOLDER / "objects.pickle").read_bytes())


def test_names_stay():
    assert set(INTERFACE["names"]) <= set(ac.__all__)
    assert issubclass(ac.InfeasibleError, ac.InputError)
    assert issubclass(ac.InputError, ValueError)


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_arguments_keep_their_names_places_and_defaults(name):
    then, now = INTERFACE["signatures"][name], pin.signatures()[name]
    by_position = [p for p in then if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(by_position)] == by_position
    assert [p for p in then if p not in now and p[1] != "VAR_KEYWORD"] == []
    assert [p for p in now if p not in then and p[2] == "required"] == []
    if any(p[1] == "VAR_KEYWORD" for p in then):
        assert any(p[1] == "VAR_KEYWORD" for p in now) or {p[0] for p in now} >= DESIGN


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_flags_stay(command):
    now = pin.flags()[command]
    assert {flag: now.get(flag) for flag in INTERFACE["flags"][command]} == (
        INTERFACE["flags"][command]
    )


def test_old_and_new_objects_have_every_attribute_of_either(old):
    for name, new in pin.objects().items():
        for attribute in {*INTERFACE["attributes"][name], *pin.attributes(new)}:
            assert hasattr(new, attribute), (name, attribute)
            assert hasattr(old[name], attribute), (name, attribute)
        assert type(new).__name__ in repr(old[name])


@pytest.mark.parametrize("name", [name for name in INTERFACE["attributes"] if "solution" in name])
def test_an_old_solution_can_be_solved_again(old, name):
    solution = pickle.loads(pickle.dumps(old[name]))
    for problem in (solution.problem, replace(solution.problem)):
        assert ac.solve(problem, solution.solver).age == pytest.approx(solution.age, abs=1e-7)
        assert ac.certify(problem, solution.lengths).age == solution.age
    assert ac.verify(solution.problem).agree
    assert ac.simulate(solution, 10**5).age == pytest.approx(solution.age, rel=0.1)


def test_the_other_old_objects_work(old, tmp_path):
    assert ac.solve(old["problem"]).age == pytest.approx(old["solution"].age, rel=1e-14)
    for sweep in (old["sweep"], old["alpha sweep"]):
        assert ac.solve(sweep.best.problem).age == pytest.approx(sweep.age.min())
        assert np.array_equal(ac.plot_sweep(sweep, file_axes()).lines[0].get_ydata(), sweep.age)
    for run in (old["simulation"], old["replay"]):
        assert ac.solve(run.solution.problem).age == pytest.approx(run.predicted_age)
        assert ac.plot_sawtooth(run, file_axes()).lines
    book = old["codebook"]
    book.save(tmp_path / "book.json")
    assert ac.Codebook.load(tmp_path / "book.json") == old["integer solution"].codebook() == book
    assert book.decode(book.encode(["alarm", "ok"])) == ["alarm", "ok"]
    assert old["verification"].agree
