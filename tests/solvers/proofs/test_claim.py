"""What a claim says, and what the checker says of a proof that is too large."""

import json
import resource
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import agecode as ac
from agecode.solvers.proofs import checker

W = [900, 60, 25, 10, 5]


def sentence(claim, start):
    (line,) = [line for line in claim.splitlines() if line.startswith(start)]
    return line


@pytest.mark.parametrize(
    "link",
    [{"rate": 1}, {"rate": 1e-13}, {"rate": 1, "duty_cycle": 0.01}, {"rate": 1, "bit_rate": 50}],
)
def test_the_proof_holds_only_below_a_millionth_of_a_bit_time(link):
    proof = ac.prove(ac.solve(ac.Problem(W, integer=True, **link)))
    assert proof.claim.startswith("The proof holds.\n")
    millionth = Fraction(1, 10**6) / link.get("bit_rate", 1)
    for gap, opening in [
        (millionth * 99 / 100, "The proof holds."),
        (millionth, "Optimality is not"),
    ]:
        wider = proof._record | {"upper_bound": str(proof.lower_bound + gap)}
        assert checker.check(wider).startswith(opening)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"alpha": 0.3}, "while other updates are sent with chance 0.3"),
        ({"empty_symbol": "reset"}, "an empty codeword, which resets the age"),
        ({"empty_symbol": "no-reset"}, "an empty codeword, which does not reset the age"),
        ({"objective": "peak"}, "while other updates are dropped"),
        ({"objective": "peak"}, "has a peak age below"),
    ],
)
def test_the_lower_bounds_sentence_is_true_alone(options, words):
    claim = ac.prove(ac.solve_best(W, 2, integer=True, min_coverage=0.92, **options)).claim
    assert words in sentence(claim, "No prefix code")
    assert ("always sends" in claim) == ("alpha" in options)
    assert "these chances of sending" not in claim


def test_one_policy_covers_its_own_chances_alone():
    claim = ac.prove(ac.solve(ac.Problem(W, 2, ac.EmptySymbol(2, True)))).claim
    assert "The proof covers these chances of sending and no others." in claim
    assert "which resets the age" in sentence(claim, "No prefix code")


def test_one_symbol_is_singular():
    for solution in (ac.solve(ac.Problem([1], 1)), ac.solve_best(W, 1000)):
        claim = ac.prove(solution).claim
        assert "sends 1 symbol," in claim
        assert "1 symbols" not in claim


@pytest.mark.long
def test_a_deep_code_is_proved_and_the_advice_for_checking_it_works(run):
    solved = run("solve dyadic:1000 --rate 1 --k all --integer --proof p.json").out
    assert "Check it with: agecode check p.json --unlimited\n" in solved
    assert "--unlimited" in run("check p.json", status=1).out
    assert run("check p.json --unlimited").out.startswith("The proof holds.")


def test_the_advice_for_a_proof_of_too_much_work_works(run, monkeypatch):
    monkeypatch.setattr(checker, "allowed_work", lambda proof: 2000)
    command = "solve dyadic:150 --rate 1 --k all --integer --proof p.json"
    assert "(--max-length)" in run(command, status=2).err
    run(f"{command} --max-length 12")
    assert run("check p.json --unlimited").out.startswith("The proof holds.")


def test_too_much_work_for_every_k_leaves_one_policy(monkeypatch):
    monkeypatch.setattr(checker, "work_of", lambda proof: 10**12 * (proof["scope"] == "every k"))
    proof = ac.prove(ac.solve_best(W, 2))
    assert (proof.scope, "too long to check" in proof.notes[0]) == ("this policy", True)


@pytest.mark.parametrize("unlimited", [False, True])
def test_too_many_numbers_are_refused_with_the_limit(unlimited):
    record = ac.prove(ac.solve(ac.Problem([4, 3], 1)))._record
    many = [1] * (2 * 10**6 + 1)
    with pytest.raises(checker.Refused, match="2,000,001 symbols, past the limit of 1,000,000"):
        checker.check(record | {"problem": record["problem"] | {"weights": many}}, None, unlimited)
    with pytest.raises(checker.Refused, match="past the limit of 2,000,000 numbers"):
        checker.check(record | {"lengths": many}, None, unlimited)


@pytest.mark.long
def test_a_file_that_does_not_fit_in_memory_is_refused(tmp_path):
    path = tmp_path / "lists.json"
    path.write_text(f"[{'[],' * 10**7}[]]")
    done = subprocess.run(
        [sys.executable, "-I", "-S", checker.__file__, path],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 10**8, 3 * 10**8)),
    )
    assert (done.returncode, done.stderr) == (1, "")
    assert "more memory" in done.stdout


@pytest.mark.parametrize("step", ["json.loads", "check_bounds"])
def test_memory_may_run_out_at_any_step(step, monkeypatch, tmp_path):
    def run_out(*arguments, **keywords):
        raise MemoryError

    path = Path(tmp_path, "proof.json")
    path.write_text(json.dumps(ac.prove(ac.solve(ac.Problem([4, 3], 1)))._record))
    with monkeypatch.context() as patch:
        patch.setattr(f"{checker.__name__}.{step}", run_out)
        with pytest.raises(checker.Refused, match="more memory"):
            checker.check_file(path)
