"""`check --code` passes each honest saved file, and none that differs in what the claim needs."""

import json
import math
from dataclasses import replace
from pathlib import Path

import pytest

import agecode as ac
from agecode.formulations.device import Bins, Device
from agecode.solvers.proofs import checker
from agecode.storage import saved
from agecode.storage.upgrades import upgraded

from sample_problems import on_a_random_link, random_problem, with_a_random_radix

W = [900, 60, 25, 10, 5]
STREAMS = ac.Streams({"a": [5, 2, 1], "b": [3, 1]}, {"a": 4, "b": 1}, {"b": 3})


def files_of(solution):
    """The proof and the saved code, as they are read from disk."""
    both = [ac.prove(solution)._record, saved.solution_record(solution)]
    return json.loads(json.dumps(both))


def checked_with_new_checksums(proof, code):
    checksum = checker.checksum_of(code)
    return checker.check(proof | {"code_sha256": checksum}, code | {"sha256": checksum})


def whole(source=W, policy=None, **design):
    return ac.solve(ac.Problem(source, 2, policy or ac.HighestK(4), integer=True, **design))


def limited(code):
    return [code.lengths[3] <= 2, code.lengths[0] >= 2, code.lengths[1] + code.lengths[2] <= 9]


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_a_random_honest_file_passes(seed, integer):
    draw = (random_problem, on_a_random_link, with_a_random_radix)[seed % 3]
    claim = checker.check(*files_of(ac.solve(draw(seed, 12, integer))))
    assert "is the file that the proof names" in claim
    assert "outside the proof" not in claim


@pytest.mark.parametrize(
    "solve",
    [
        lambda: whole(max_length=2e6, min_length=1.5),
        lambda: whole(max_length={0: 1}, digit_rate=3),
        lambda: whole(radix=4),
        lambda: whole(radix=37),
        lambda: ac.solve(ac.Problem(W, math.inf, min_length=0.5, max_length=4.5)),
        lambda: ac.solve_best(W, 2, alpha=0.3, integer=True, min_coverage=0.92),
        lambda: ac.solve_best(W, 0.1, empty_symbol="no-reset", max_length=3),
        lambda: ac.solve_best(W, 2, send=[4], max_length={4: 1}, integer=True),
        lambda: whole(STREAMS, ac.Thinned({"a": 0.25})),
    ],
)
def test_an_honest_file_passes(solve):
    assert "is the file that the proof names" in checker.check(*files_of(solve()))


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"rate": 3.0}, "another rate"),
        ({"rate": "inf"}, "another rate"),
        ({"bit_rate": 2.0}, "another digit rate"),
        ({"digit_rate": 2.0}, "another digit rate"),
        ({"overhead": 1.0}, "another overhead"),
        ({"loss": 0.1}, "another loss"),
        ({"duty_cycle": 0.5}, "another duty cycle"),
        ({"objective": "peak"}, "another objective"),
        ({"had_own_objective": True}, "another objective"),
        ({"send_probabilities": [1, 1, 1, 0.5, 0]}, "other chances"),
        ({"send_probabilities": [1, 1, 1, 1, 0.5]}, "other chances"),
        ({"unsent": "reset"}, "another rule"),
        ({"integer": False}, "whole or real"),
        ({"min_length": [1, 2, 1, 1]}, "other limits"),
        ({"max_length": 9}, "other limits"),
        ({"max_length": 9, "had_constraints": True}, "other limits"),
        ({"min_length": [1, 2, 1, 1], "had_constraints": True}, "other limits"),
        ({"symbols": [0, 1, 2, 3, "x"]}, "other symbols"),
        ({"rate": "2"}, "saved code is malformed"),
    ],
    ids=str,
)
def test_another_problem_is_refused(change, why):
    proof, code = files_of(whole())
    code["problem"] |= change
    with pytest.raises(checker.Refused, match=why):
        checked_with_new_checksums(proof, code)


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"codewords": ["0", "10", "110", "110"]}, "no prefix code"),
        ({"codewords": ["1", "01", "000", "100"]}, "no prefix code"),
        ({"codewords": ["00", "01", "10", "11"]}, "not of the proof's lengths"),
        ({"codewords": ["0", "10", "110"]}, "not of the proof's lengths"),
        ({"codewords": ["0", "10", "110", "112"]}, "other digits"),
        ({"lengths": [1, 2, 3, 3 + 1e-13]}, "other lengths"),
        ({"symbols": [0, 1, 2, 3, 3], "lengths": [1, 2, 3, 3, 3]}, "sends other symbols"),
        ({"format": 7}, "format"),
    ],
    ids=str,
)
def test_another_code_is_refused(change, why):
    proof, code = files_of(whole())
    other_words = code | {"codewords": ["1", "01", "001", "000"]}
    assert "are a prefix code" in checked_with_new_checksums(proof, other_words)
    with pytest.raises(checker.Refused, match=why):
        checked_with_new_checksums(proof, code | change)


def test_another_radix_is_refused():
    proof, code = files_of(whole(radix=5))
    with pytest.raises(checker.Refused, match="another radix"):
        checked_with_new_checksums(proof, code | {"radix": 6})


@pytest.mark.parametrize(
    "streams",
    [
        None,
        {"names": ["a", "b"], "importance": [1, 2]},
        {"names": ["b", "a"], "importance": [1, 3]},
    ],
)
def test_other_streams_are_refused(streams):
    proof, code = files_of(whole(STREAMS, ac.Thinned({"a": 0.25})))
    with pytest.raises(checker.Refused, match="other streams"):
        checked_with_new_checksums(proof, code | {"streams": streams})


@pytest.mark.parametrize(
    ("rules", "why"),
    [(limited, "no added constraints"), (lambda c: limited(c)[:2], "other limits")],
)
def test_a_proof_has_constraints_only_if_the_saved_code_had(rules, why):
    proof, code = files_of(whole(constraints=rules))
    assert "had added constraints, which its file does not hold" in checker.check(proof, code)
    code["problem"]["had_constraints"] = False
    with pytest.raises(checker.Refused, match=why):
        checked_with_new_checksums(proof, code)


@pytest.mark.parametrize(
    ("device", "outside"),
    [
        (Device("latest"), ["sender, 'latest',"]),
        (Device(bins=Bins(0.5)), ["bin width, 0.5,"]),
        (Device("changes", Bins(2.0)), ["sender, 'changes',", "bin width, 2.0,"]),
    ],
)
def test_a_sender_and_bins_are_said_to_be_outside_the_proof(device, outside):
    claim = checker.check(*files_of(replace(whole(), device=device)))
    assert claim.count("outside the proof") == len(outside)
    for each in outside:
        assert f"{each} is outside the proof" in claim


def test_a_renamed_key_of_an_old_format_is_refused():
    folder = Path(__file__).parents[2] / "fixtures" / "release-d9246b5"
    proof = json.loads((folder / "proof-of-device.json").read_text())
    code = json.loads((folder / "code-device.json").read_text())
    code["radix"] = code.pop("bin")
    assert checker.checksum_of(code) == code["sha256"]
    with pytest.raises(checker.Refused, match="damaged or was edited"):
        checker.check(proof, code)


def test_a_proof_that_names_no_file_is_still_compared():
    proof, code = files_of(whole())
    with pytest.raises(checker.Refused, match="names another saved file"):
        checker.check(proof | {"code_sha256": "0"}, code)
    del proof["code_sha256"]
    assert "names no saved file" in checker.check(proof, code)
    with pytest.raises(checker.Refused, match="another overhead"):
        checker.check(proof, saved.solution_record(whole(overhead=0.1)))


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_file_of_each_released_format_passes(version):
    code = saved.load_as_stored(Path(__file__).parents[2] / "fixtures" / f"format-{version}.json")
    proof = ac.prove(ac.solve(saved.problem_of(upgraded(code))))._record
    del proof["code_sha256"]
    assert "The saved code has the same" in checker.check(proof, code)


def test_a_devices_settings_are_under_the_checksum_and_outside_the_proof():
    log = ac.Log(range(0, 60, 10), [26, 27, 27, "dead", 28, 27])
    tuned = ac.tune(log, bit_rate=1, bin=1, reserve=["dead"], repeats=2, heartbeat=60)
    proof, saved = files_of(tuned.solution)
    assert "settings are outside the proof too: repeats 2, heartbeat 60" in checker.check(
        proof, saved
    )
    with pytest.raises(checker.Refused, match="damaged"):
        checker.check(proof, saved | {"repeats": 3})
    older = json.loads((Path(__file__).parents[2] / "fixtures" / "format-4.json").read_text())
    with pytest.raises(checker.Refused, match="damaged"):
        checker.check(proof, older | {"repeats": 3})
