"""A command replaces what agecode wrote, and any other file only with --force."""

from pathlib import Path

import pytest

import agecode as ac
from agecode.storage.own_files import may_be_replaced

SOLVE = "solve dyadic:4 --rate 1 --k all --integer"
LOG = "t_s,v\n" + "".join(f"{at},{'ab'[at // 5 % 2]}\n" for at in range(60))
WRITERS = [
    f"{SOLVE} --output out.csv",
    f"{SOLVE} --output out.json",
    f"{SOLVE} --proof out.json",
    "solve dyadic:4 --rate 1 --output out.csv",
    "sweep dyadic:4 --rate 1 --output out.csv",
    "sweep dyadic:4 --rate 1 --output out.json",
    "tune log.csv --events v --time t_s --bit-rate 9 --output out.json",
    "export code.json --output out.h",
    "check --script out.py",
]


@pytest.mark.parametrize("command", WRITERS)
def test_only_our_own_files_are_replaced_without_force(run, write, command):
    write(LOG, "log.csv")
    run(f"{SOLVE} --output code.json")
    output = Path(write(LOG, command.split()[-1]))
    assert "--force" in run(command, status=2).err
    assert output.read_text() == LOG
    run(f"{command} --force")
    assert output.read_text() != LOG
    run(command)


def test_the_input_is_kept_even_from_standard_input_or_with_force(run, write):
    path = write("a,3\nb,1\n")
    assert "--force" in run(f"solve - --rate 1 --output {path}", stdin="a,3\nb,1\n", status=2).err
    assert "is the input" in run(f"solve {path} --rate 1 --output {path} --force", status=2).err
    assert Path(path).read_text() == "a,3\nb,1\n"


@pytest.mark.parametrize(
    "content",
    [
        '{"format": 2, "sha256": "0", "status": "ok"}',
        "symbol,length\r\nok,1\r\n",
        "/* mine */",
        'symbol,length\r\n"ok",1\r\n',
    ],
)
def test_a_users_file_that_resembles_ours_is_kept(write, content):
    assert not may_be_replaced(Path(write(content)))


def test_pictures_empty_files_and_those_of_every_release_are_replaced(write):
    ac.Codebook({"é": "0", "b": "1"}).save(write("", "book.csv"))
    ac.Codebook({"a": "0", "b": "1"}).save(write("", "book.json"))
    made = [write("mine", "a.png"), write("", "empty.json"), "book.csv", "book.json"]
    fixtures = Path(__file__).parents[2] / "fixtures"
    released = [p for p in fixtures.glob("release-*/*") if p.suffix in (".json", ".h")]
    others = {path.name for path in [*map(Path, made), *released] if not may_be_replaced(path)}
    assert others == {"interface.json"}
