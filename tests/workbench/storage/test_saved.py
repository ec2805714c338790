"""The saved file."""

import csv
import json
import math
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import agecode as ac
from agecode.solvers.proofs.checker import CODE_KEYS, SAVED_KEYS, checksum_of
from agecode.storage import saved
from agecode.storage.upgrades import ADDED_KEYS

FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "format-1.json"
FORMAT_2 = FORMAT_1.with_name("format-2.json")


def codebook(weights, policy=None, **design):
    return ac.solve(ac.Problem(ac.Source(weights), 1, policy, integer=True, **design)).codebook()


BOOK = codebook({"b": 2, "a": 8, "c": 1, "d": 1})


def test_every_kind_of_symbol_survives_saving(tmp_path):
    symbols = [
        "7",
        7,
        7.5,
        math.inf,
        None,
        b"\xff",
        ("a", (1,)),
        "<empty>",
        "\ud800",
        np.int8(3),
        "x",
    ]
    book = codebook(dict.fromkeys(symbols, 1), ac.EmptySymbol(10), constraints=lambda code: [])
    for each in (book, ac.Codebook(book.codewords), pickle.loads(pickle.dumps(book))):
        each.save(tmp_path / "a.json")
        loaded = ac.Codebook.load(tmp_path / "a.json")
        assert loaded == book
        loaded.save(tmp_path / "b.json")
        assert (tmp_path / "a.json").read_bytes() == (tmp_path / "b.json").read_bytes()
    with pytest.raises(ac.InputError, match="cannot be saved"):
        codebook({frozenset(): 1}).save(tmp_path / "a.json")


def test_format_1_opens(run):
    book = ac.Codebook.load(FORMAT_1)
    assert book.codewords == {"ok": "0", "café": "10", ac.EMPTY: "110", "=1+1": "111"}
    certificate = run("verify --json --lengths", str(FORMAT_1)).json["certificate"]
    assert certificate["age"] == pytest.approx(json.loads(FORMAT_1.read_text())["age"], rel=1e-14)
    assert certificate["gap"] < 1e-12


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace('"110", "111"', '"111", "110"'), "damaged"),
        (lambda text: text.replace('"rate": 30', '"rate": 31'), "damaged"),
        (lambda text: text.replace('"symbols"', '"symbol"'), "damaged"),
        (lambda text: text.replace('"format": 1', '"format": 7'), "format 7, newer"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "damaged"),
        (lambda text: text.replace('"format": 1,', ""), "no format number"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_by_name(write, run, change, message):
    write(change(FORMAT_1.read_text()), "old.json")
    with pytest.raises(ac.InputError, match=f"^old.json.*{message}"):
        ac.Codebook.load("old.json")
    assert message in run("verify --lengths old.json", status=2).err


def test_a_pickle_is_never_loaded(write):
    class Trap:
        def __reduce__(self):
            return os.mkdir, ("sprung",)

    with pytest.raises(ac.InputError, match="not saved JSON"):
        ac.Codebook.load(write(pickle.dumps(Trap(), protocol=0), "book.json"))
    assert not Path("sprung").exists()


def test_a_failed_save_leaves_the_older_file_whole(write, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    write("older", "book.json")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(ac.InputError, match="No space left"):
        BOOK.save("book.json")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("book.json", "older")]


def test_formulas_stay_text_in_csv(tmp_path):
    symbols = ["=1+1", "+1", "-x", "@a", " =1", "\t1", "'=1", "plain", "'s"]
    codebook(dict.fromkeys(symbols, 1)).save(tmp_path / "book.csv")
    with (tmp_path / "book.csv").open(newline="") as file:
        cells = [row["symbol"] for row in csv.DictReader(file)]
    assert cells == [*(f"'{symbol}" for symbol in symbols[:-2]), "plain", "'s"]


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_an_old_file_keeps_its_checksum_and_is_saved_again_as_it_was(tmp_path, version):
    path = FORMAT_1.with_name(f"format-{version}.json")
    stored = json.loads(path.read_text())
    record = saved.load(path)
    assert record["sha256"] == stored["sha256"]
    assert set(SAVED_KEYS) <= set(record)
    ac.Codebook.load(path).save(tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text()) == stored


def test_every_key_of_a_device_is_under_the_checksum_and_has_an_upgrade(write):
    BOOK.save("a.json")
    record = json.loads(Path("a.json").read_text())
    covered = set(record) - {"sha256", "probabilities", *saved.summary_record(BOOK._origin)}
    assert covered == set(SAVED_KEYS) == {*CODE_KEYS}.union(*ADDED_KEYS.values())
    for key in covered - {"format"}:
        without = {name: value for name, value in record.items() if name != key}
        for edited in (without, record | {key: 3}):
            with pytest.raises(ac.InputError, match="checksum"):
                ac.Codebook.load(write(json.dumps(edited), "b.json"))


def test_format_2_opens(run):
    record = json.loads(FORMAT_2.read_text())
    assert ac.Codebook.load(FORMAT_2).codewords == {"ok": "0", "warm": "10", "alarm": "11"}
    certificate = run("verify --json --lengths", str(FORMAT_2)).json["certificate"]
    assert (certificate["age"], certificate["value"]) == pytest.approx(
        (record["age"], record["peak_age"]), rel=1e-14
    )
    assert certificate["gap"] < 1e-11


@pytest.mark.long
@pytest.mark.parametrize("option", [{"loss": 0.1}, {"duty_cycle": 0.5}, {"objective": "peak"}])
def test_each_option_is_saved_and_checked(run, option):
    solution = ac.solve(ac.Problem([5, 2, 1], 1, integer=True, **option))
    solution.codebook().save("a.json")
    record = json.loads(Path("a.json").read_text())
    assert run("verify --json --lengths a.json").json["certificate"]["value"] == solution.value
    record["problem"] |= {"loss": 0, "duty_cycle": 1, "objective": "age"}
    Path("a.json").write_text(json.dumps(record))
    assert "checksum" in run("verify --lengths a.json", status=2).err


def test_an_objective_that_is_code_is_not_saved_and_that_is_said(run):
    book = codebook({"a": 5, "b": 2, "c": 1}, objective=lambda code: code.length("c") + code.mean)
    pickle.loads(pickle.dumps(book)).save("a.json")
    assert ac.Codebook.load("a.json") == book
    assert "objective was code and was not saved" in run("verify --lengths a.json").err


def test_format_4_keeps_its_sender_and_its_bins():
    book = ac.Codebook.load(FORMAT_1.with_name("format-4.json"))
    assert (book.sender, book.bin) == ("latest", 10)
    assert book.decode(book.encode([437, 0, 999])) == ["430", "420", "460"]


@pytest.mark.parametrize(
    ("version", "renamed", "message"),
    [
        (4, {"bin": "radix"}, "format 4 needs the key 'bin'"),
        (4, {"bin": "radix", "sender": "bin", "streams": "sender"}, "needs the key 'streams'"),
        (3, {"radix": "bin"}, "format 3 has no key 'bin'"),
        (3, {"radix": "streams"}, "format 3 has no key 'streams'"),
    ],
)
def test_a_renamed_key_passes_the_checksum_and_is_refused(write, run, version, renamed, message):
    record = json.loads(FORMAT_1.with_name(f"format-{version}.json").read_text())
    record = {renamed.get(key, key): value for key, value in record.items()}
    assert record["sha256"] == checksum_of(record)
    write(json.dumps(record), "a.json")
    with pytest.raises(ac.InputError, match=message):
        ac.Codebook.load("a.json")
    assert message in " ".join(run("export a.json --output a.h", status=2).err.split())


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"codewords": ["0", "10", "110", "1110", "11110"]}, "do not have the saved lengths"),
        ({"codewords": ["0", "10", "110", "1110", "1101"]}, "one codeword begins another"),
        ({"codewords": ["0", "10", "110", "1110", "1112"]}, "not written in the digits"),
        ({"codewords": [0, 10, 110, 1110, 1111]}, "not written in the digits"),
        ({"codewords": []}, "do not have the saved lengths"),
        ({"lengths": [1, 2, 3, 4, "4"]}, "'lengths'"),
        ({"symbols": ["430", "440", "450", "420", "420"]}, "a symbol twice"),
        ({"radix": 4}, "two different radixes"),
        ({"radix": None}, "'radix'"),
        ({"bin": "ten"}, "'bin'"),
        ({"bin": 0}, "'bin'"),
        ({"sender": 3}, "'sender'"),
        ({"streams": "all"}, "'streams'"),
        ({"problem": []}, "'problem'"),
    ],
)
def test_a_file_at_odds_with_itself_is_refused_whatever_its_checksum(write, run, edit, message):
    record = json.loads(FORMAT_1.with_name("format-4.json").read_text()) | edit
    write(json.dumps(record | {"sha256": checksum_of(record)}), "a.json")
    with pytest.raises(ac.InputError, match=message):
        ac.Codebook.load("a.json")
    assert message in " ".join(run("export a.json --output a.h", status=2).err.split())


def test_format_5_keeps_its_settings_its_edges_and_its_words():
    book = ac.Codebook.load(FORMAT_1.with_name("format-5.json"))
    assert (book.sender, book.repeats, book.heartbeat, book.deadband) == ("changes", 2, 60, 1.5)
    assert book.decode(book.encode([26, 27.4, 99, "dead"])) == ["25.5", "26.5", "28.5", "dead"]


@pytest.mark.parametrize(
    "edit",
    [{"repeats": 3}, {"heartbeat": None}, {"deadband": 1}, {"bin_offset": 0}, {"words": []}],
    ids=str,
)
def test_all_that_format_5_adds_is_under_the_checksum(write, edit):
    record = json.loads(FORMAT_1.with_name("format-5.json").read_text())
    with pytest.raises(ac.InputError, match="checksum"):
        ac.Codebook.load(write(json.dumps(record | edit), "a.json"))
    older = json.loads(FORMAT_1.with_name("format-4.json").read_text())
    with pytest.raises(ac.InputError, match="format 4 has no key"):
        ac.Codebook.load(write(json.dumps(older | {key: record[key] for key in edit}), "a.json"))


@pytest.mark.parametrize(
    "edit",
    [{"repeats": -1}, {"heartbeat": 0}, {"deadband": "1"}, {"words": [1]}, {"sender": "latest"}],
    ids=str,
)
def test_settings_that_no_device_has_are_refused(write, edit):
    record = json.loads(FORMAT_1.with_name("format-5.json").read_text()) | edit
    with pytest.raises(ac.InputError, match=r"wrong kind|only 'changes'"):
        ac.Codebook.load(write(json.dumps(record | {"sha256": checksum_of(record)}), "a.json"))


@pytest.mark.parametrize(
    "options", [{}, {"repeats": 1}, {"heartbeat": 9}, {"deadband": 1}, {"bin": 1}], ids=str
)
def test_every_device_is_saved_in_the_newest_format(tmp_path, options):
    tuned = ac.tune(ac.Log(range(4), [1, 2, 4, 1]), bit_rate=1, sender="changes", **options)
    tuned.codebook().save(tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text())["format"] == 6
    book = ac.Codebook.load(tmp_path / "a.json")
    assert book == tuned.codebook()
    assert {name: getattr(book, name) for name in options} == options
