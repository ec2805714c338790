"""What a release promised: its documented names stay, and what it stored opens."""

import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import agecode as ac
from agecode.plots import file_axes
from agecode.solvers.proofs import checker

import pin

FIXTURES = Path(__file__).parents[1] / "fixtures"
FOLDERS = sorted(FIXTURES.glob("release-*"))
INTERFACES = {f.name: json.loads((f / "interface.json").read_text()) for f in FOLDERS}
# What the sweeps' **design took.
DESIGN = {"integer", "min_length", "max_length", "constraints", "bit_rate", "overhead"}
# The fixtures list all that a release had. Its docs never showed these, so they may change.
RESULTS = {  # whose constructors only the package calls
    *("Certificate", "Comparison", "Proof", "Simulation", "Solution", "Step", "Sweep", "Tuned"),
    "Verification",
}
UNDOCUMENTED = {
    *("age_weights", "ages_of", "best_position", "first_rows", "has_own_terms", "of_reading"),
    *("packets_per_delivery", "position", "rank", "ranks", "speed", "stream_of", "symbols_at"),
    *("throughput", "timeline", "totals", "weightless", "with_symbols"),
}
# Documented arguments that are gone, or lost their default. CHANGELOG.md has the upgrade steps.
REMOVED = {
    ("tune", "bit_rate"),
    ("tune", "goal"),
    ("tune", "min_coverage"),
    ("Problem.age_of", "formula"),
    ("solve_best", "points"),
}


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def folder(request):
    return request.param


@pytest.fixture
def interface(folder):
    return INTERFACES[folder.name]


@pytest.fixture
def old(folder):
    return pickle.loads((folder / "objects.pickle").read_bytes())


def pinned(part):
    """Each documented entry of that part of each release's interface."""
    return [
        pytest.param(name, then, id=f"{release} {name}")
        for release, interface in INTERFACES.items()
        for name, then in interface.get(part, {}).items()
        if name not in RESULTS and name.rpartition(".")[2] not in UNDOCUMENTED
    ]


def test_names_stay(interface):
    assert set(interface["names"]) <= set(ac.__all__)
    assert issubclass(ac.InfeasibleError, ac.InputError)
    assert issubclass(ac.InputError, ValueError)


@pytest.mark.parametrize(("name", "then"), pinned("signatures"))
def test_arguments_keep_their_names_places_and_defaults(name, then):
    now = pin.signatures()[name]
    then = [p for p in then if (name, p[0]) not in REMOVED]
    by_position = [p for p in then if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(by_position)] == by_position
    assert [p for p in then if p not in now and p[1] != "VAR_KEYWORD"] == []
    assert [p for p in now if p not in then and p[2] == "required"] == []
    if any(p[1] == "VAR_KEYWORD" for p in then):
        assert any(p[1] == "VAR_KEYWORD" for p in now) or {p[0] for p in now} >= DESIGN


@pytest.mark.parametrize(("command", "then"), pinned("flags"))
def test_flags_stay(command, then):
    now = pin.flags()[command]
    for flag, (values, may_repeat, is_switch) in then.items():
        assert now[flag] in ([values, may_repeat, is_switch], [values, True, is_switch]), flag


@pytest.mark.long
def test_json_keys_stay():
    now = pin.json_keys()
    lost = [set(each.values[1]) - set(now[each.values[0]]) for each in pinned("json keys")]
    assert lost
    assert not any(lost), lost


@pytest.fixture(scope="module")
def made():
    return pin.objects()


def test_old_and_new_objects_have_every_documented_attribute_of_either(old, interface, made):
    for name, then in interface["attributes"].items():
        for attribute in {*then, *pin.attributes(made[name])} - UNDOCUMENTED:
            assert hasattr(made[name], attribute), (name, attribute)
            assert hasattr(old[name], attribute), (name, attribute)
        assert type(made[name]).__name__ in repr(old[name])


@pytest.mark.long
def test_an_old_solution_can_be_solved_again(old):
    names = [name for name in old if "solution" in name]
    assert len(names) >= 5
    for name in names:
        check_solved_again(pickle.loads(pickle.dumps(old[name])))


def check_solved_again(solution):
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


def test_what_the_second_release_added_works(tmp_path):
    old = pickle.loads((FIXTURES / "release-b3aca38" / "objects.pickle").read_bytes())
    log, sweep, lossy = old["log"], old["measured sweep"], old["format 2 solution"]
    assert ac.sweep_log(log, bit_rate=2, integer=True).age == pytest.approx(sweep.age)
    assert ac.replay(sweep.best, log.times, log.values).age == pytest.approx(sweep.age.min())
    assert len(ac.plot_sweep(sweep, file_axes()).lines) == 3
    assert ac.compare(old["integer solution"])[0] == old["comparison"]
    assert ac.solve(old["format 2 problem"]).value == lossy.value == lossy.peak_age != lossy.age
    old["format 2 codebook"].save(tmp_path / "book.json")
    assert ac.Codebook.load(tmp_path / "book.json") == old["format 2 codebook"]
    own = old["own objective"]
    assert ac.solve(own.problem).value == pytest.approx(own.value, abs=1e-6)


def test_what_the_third_release_added_works(tmp_path):
    old = pickle.loads((FIXTURES / "release-82afe51" / "objects.pickle").read_bytes())
    assert old["ternary solution"].codebook() == old["ternary codebook"]
    assert old["latest replay"].sender == "latest"
    for name in ("proof", "proof for every k"):
        old[name].save(tmp_path / "proof.json")
        assert checker.check_file(tmp_path / "proof.json")
        assert old[name].lower_bound <= old[name].upper_bound


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("release-*/proof-*")), ids=lambda p: p.stem)
def test_a_released_proof_still_checks(path, run):
    assert "The proof holds" in run("check", str(path)).out


@pytest.fixture(scope="module")
def fourth():
    return pickle.loads((FIXTURES / "release-64b6bd5" / "objects.pickle").read_bytes())


def test_a_released_tuning_keeps_its_device_and_its_figures(fourth, tmp_path):
    tuned = fourth["tuned readings"]
    run = ac.replay(tuned.solution, range(200), [20 + step / 40 for step in range(200)])
    assert run.rms_error == pytest.approx(tuned.measured.rms_error)
    assert run.rms_error == pytest.approx(fourth["tuned replay"].rms_error)
    assert (run.sender, run.delivered) == (tuned.sender, tuned.run.delivered)
    tuned.codebook().save(tmp_path / "book.json")
    book = ac.Codebook.load(tmp_path / "book.json")
    assert (book, book.bin) == (fourth["tuned codebook"], tuned.bin)
    states = fourth["tuned states"]
    assert states.verdict in str(states)
    assert all(0 <= rival.wrong_share <= 1 for rival in states.rivals)


def test_released_streams_work(fourth):
    best = ac.solve_streams(fourth["streams"], 2, integer=True)
    assert best.ages == pytest.approx(fourth["streams solution"].ages)
    assert best.codebook() == fourth["streams codebook"]
    assert fourth["streams simulation"].ages == pytest.approx(best.ages, rel=0.3)


@pytest.mark.parametrize(
    "name",
    ["whole under constraints", "whole under an objective", "under a variable", "under a deadline"],
)
def test_a_released_solution_under_own_terms_is_found_again(fourth, name):
    assert ac.solve(fourth[name].problem).value == pytest.approx(fourth[name].value, rel=1e-6)


def test_a_released_solution_under_constraints_can_be_proved(fourth):
    proof = ac.prove(fourth["whole under constraints"])
    assert proof.upper_bound == fourth["proof under constraints"].upper_bound


@pytest.mark.parametrize("code", sorted(FIXTURES.glob("release-*/code-*")), ids=lambda p: p.stem)
def test_a_released_proof_still_speaks_of_its_saved_code(code, run):
    proof = code.with_name(code.name.replace("code-", "proof-of-"))
    assert "The proof holds" in run("check", str(proof), "--code", str(code)).out


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
@pytest.mark.parametrize("header", sorted(FIXTURES.glob("release-*/*.h")), ids=lambda p: p.stem)
def test_a_program_on_a_released_header_runs_the_same_on_a_new_one(header):
    _, macros = pin.DEVICES[header.stem.removeprefix("device-")]
    then = header.with_suffix(".txt").read_text()
    assert pin.printed_on(header.read_text(), macros) == then
    assert pin.printed_on(pin.exported(header.with_suffix(".json")), macros) == then
