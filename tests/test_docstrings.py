"""Every public name explains itself, with an example that runs."""

import doctest
import inspect
import re

import pytest
from matplotlib import pyplot

import agecode as ac

RESULTS = {
    "Certificate",
    "Comparison",
    "Proof",
    "Simulation",
    "Solution",
    "Step",
    "Sweep",
    "Tuned",
    "Verification",
}


def documented(text, section):
    """The names that a NumPy-style section lists."""
    body = re.search(rf"^{section}\n-+\n(.*?)(?:\n\n|\Z)", text, re.M | re.S)[1]
    heads = (line.partition(" : ")[0] for line in body.splitlines() if line[0] != " ")
    return [name for head in heads for name in head.split(", ")]


@pytest.mark.parametrize("name", ac.__all__)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(type(ac.EMPTY) if name == "EMPTY" else getattr(ac, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert (failed, attempted > 1) == (0, True)


@pytest.mark.parametrize("name", sorted(set(ac.__all__) - RESULTS - {"EMPTY", "Policy"}))
def test_parameters_result_and_errors_are_described(name):
    thing = getattr(ac, name)
    text = inspect.getdoc(thing)
    if inspect.isclass(thing) and issubclass(thing, Exception):
        assert "Examples" in text
        return
    assert sorted(documented(text, "Parameters")) == sorted(inspect.signature(thing).parameters)
    assert set(documented(text, "Raises")) <= set(ac.__all__)
    assert inspect.isclass(thing) or documented(text, "Returns")


@pytest.mark.parametrize("name", sorted(RESULTS))
def test_the_fields_of_results_are_described(name):
    thing = getattr(ac, name)
    fields = {field for field in thing.__dataclass_fields__ if not field.startswith("_")}
    listed = set(documented(inspect.getdoc(thing), "Attributes"))
    assert fields <= listed <= fields | set(dir(thing))
