"""A suggested command can be pasted into the user's shell."""

import shlex
import subprocess

import pytest

from agecode import shell
from agecode.solvers.proofs import checker

SOLVE = "solve dyadic:20 --rate 1 --k all --integer --proof"


@pytest.fixture
def on_windows(monkeypatch):
    monkeypatch.setattr(shell, "_is_windows", lambda: True)
    for name in ("SHELL", "PROMPT"):
        monkeypatch.delenv(name, raising=False)


def test_a_posix_shell_gets_each_word_back():
    words = ["my log.csv", "it's", "$HOME", "a\\b", "*", "°C", "", "%M:%S", "-999"]
    command = shell.shell_command(["printf", "%s\\n", *words])
    assert subprocess.check_output(["sh", "-c", command], text=True).splitlines() == words


@pytest.mark.parametrize(
    ("word", "in_cmd", "in_powershell"),
    [
        (r"C:\logs\a.csv", r"C:\logs\a.csv", r"C:\logs\a.csv"),
        (r"C:\my logs\a.csv", r'"C:\my logs\a.csv"', r'"C:\my logs\a.csv"'),
        ("1,4", '"1,4"', '"1,4"'),
        ("a&b", '"a&b"', '"a&b"'),
        ("it's $5", '"it\'s $5"', "'it''s $5'"),
        ('3" pipe', '"3"" pipe"', "'3\" pipe'"),
        ("", '""', '""'),
    ],
)
def test_words_on_windows(on_windows, monkeypatch, word, in_cmd, in_powershell):
    assert shell.shell_word(word) == in_powershell
    monkeypatch.setenv("PROMPT", "$P$G")
    assert shell.shell_word(word) == in_cmd
    monkeypatch.setenv("SHELL", "/usr/bin/bash")
    assert shell.shell_word(word) == shlex.quote(word)


def test_advice_on_windows_has_double_quotes(on_windows, run, write):
    assert 'agecode check "my proof.json"\n' in run(SOLVE, "my proof.json").out
    assert 'check "my proof.json"' in run("verify --rate 1", "my proof.json", status=2).err
    table = write("a,1.234\nb,5\n")
    assert '--decimal ","' in run(f"solve {table} --rate 1").err
    assert '--reserve "too hot"' in run(f"solve {table} --rate 1 --send", "too hot", status=2).err


@pytest.mark.parametrize("is_much_work", [False, True])
def test_the_suggested_check_of_a_proof_works(run, monkeypatch, is_much_work):
    if is_much_work:
        monkeypatch.setattr(checker, "allowed_work", lambda proof: checker.work_of(proof) - 1)
    solved = run(SOLVE, "my proof.json").out
    words = shlex.split(solved.partition("Check it with: agecode ")[2].partition("\n")[0])
    assert ("--unlimited" in words) == is_much_work
    assert run("", *words).out.startswith("The proof holds.")
