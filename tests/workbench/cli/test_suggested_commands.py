"""A suggested command can be pasted into the user's shell."""

import shlex

import pytest

from agecode.solvers.proofs import checker

SOLVE = "solve dyadic:20 --rate 1 --k all --integer --proof"


def test_a_word_with_a_space_is_quoted(run, write):
    assert "agecode check 'my proof.json'\n" in run(SOLVE, "my proof.json").out
    assert "check 'my proof.json'" in run("verify --rate 1", "my proof.json", status=2).err
    table = write("a,2\nb,5\n")
    assert "--reserve 'too hot'" in run(f"solve {table} --rate 1 --send", "too hot", status=2).err


@pytest.mark.parametrize("is_much_work", [False, True])
def test_the_suggested_check_of_a_proof_works(run, monkeypatch, is_much_work):
    if is_much_work:
        monkeypatch.setattr(checker, "allowed_work", lambda proof: checker.work_of(proof) - 1)
    solved = run(SOLVE, "my proof.json").out
    words = shlex.split(solved.partition("Check it with: agecode ")[2].partition("\n")[0])
    assert ("--unlimited" in words) == is_much_work
    assert run("", *words).out.startswith("The proof holds.")
