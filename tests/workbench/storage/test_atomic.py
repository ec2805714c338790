"""Saving keeps what the user had, and shows a private file to nobody."""

import os
import stat
from pathlib import Path

import pytest

import agecode as ac
from agecode.storage.atomic import replacing

BOOK = ac.Codebook({"a": "0", "b": "1"})


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


@pytest.mark.parametrize("older", [0o600, 0o640, 0o666])
def test_the_mode_is_kept_and_the_draft_is_never_more_open(write, older):
    Path(write("older", "book.json")).chmod(older)
    with replacing("book.json") as file:
        assert mode(file.name) & ~older == 0
        file.write(b"newer")
    assert (mode("book.json"), Path("book.json").read_text()) == (older, "newer")


def test_a_new_file_has_the_usual_mode(write):
    BOOK.save("book.json")
    assert mode("book.json") == mode(write("any"))


def test_a_link_is_followed(write):
    Path("link.json").symlink_to(write("older", "book.json"))
    BOOK.save("link.json")
    assert (Path("link.json").is_symlink(), ac.Codebook.load("book.json")) == (True, BOOK)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("kept.json", "read-only"),
        ("loop.json", "symbolic links"),
        ("n" * 300 + ".json", "too long"),
        ("pipe.json", "not a file"),
        ("kept.json/under.json", "no folder"),
    ],
    ids=range(5),
)
def test_a_place_that_cannot_be_written_is_named(write, run, name, message):
    Path(write("older", "kept.json")).chmod(0o444)
    Path("loop.json").symlink_to("loop.json")
    os.mkfifo("pipe.json")
    with pytest.raises(ac.InputError, match=message):
        BOOK.save(name)
    assert message in run("solve dyadic:3 --rate 1 --output", name, status=2).err
    assert Path("kept.json").read_text() == "older"
