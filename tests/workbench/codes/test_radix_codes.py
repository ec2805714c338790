"""Codewords, packets, files and commands at another radix."""

import json
import pickle
from pathlib import Path

import pytest

import agecode as ac

FIXTURE = Path(__file__).parents[2] / "fixtures" / "format-3.json"


def solution(radix, **design):
    return ac.solve(ac.Problem(ac.Source.zipf(300, 1), 1, radix=radix, integer=True, **design))


@pytest.mark.parametrize(("radix", "size"), [(3, 1), (4, 2), (10, 1), (36, 1), (256, 8)])
def test_a_code_goes_there_and_back(radix, size, tmp_path):
    solved = solution(radix, digit_rate=5)
    book, message = solved.codebook(), [299, 0, 17, 0, 255]
    assert [len(word) for word in book.codewords.values()] == (size * solved.lengths).tolist()
    assert book.decode(book.encode(message)) == message
    for each in (book, ac.Codebook(book.codewords, radix=radix)):
        each.save(tmp_path / "code.json")
        record = json.loads((tmp_path / "code.json").read_text())
        assert (record["format"], record["lengths"]) == (6, solved.lengths.tolist())
        assert ac.Codebook.load(tmp_path / "code.json") == book == pickle.loads(pickle.dumps(book))


def test_packets_need_a_power_of_two():
    book = solution(256).codebook()
    assert [len(book.to_packet(symbol)) for symbol in (0, 299)] == [1, 2]
    assert book.from_packet(book.to_packet(299)) == 299
    for act in (lambda b: b.to_packet(0), lambda b: b.from_packet(b"0")):
        with pytest.raises(ac.InputError, match="power of two, and this code has 3"):
            act(solution(3).codebook())
    with pytest.raises(ac.InputError, match="lengths but no codewords"):
        solution(37).codebook()
    assert "codeword" not in solution(37).to_frame()


def test_format_3_stays_readable(run):
    words = {"ok": "0", "warm": "1", "hot": "20", "alarm": "21"}
    assert ac.Codebook.load(FIXTURE) == ac.Codebook(words, radix=3)
    record = run("verify --json --lengths", str(FIXTURE)).json
    assert record["certificate"]["age"] == json.loads(FIXTURE.read_text())["age"]
    assert "power of two" in run("export --output a.h", str(FIXTURE), status=2).err


def test_a_binary_code_is_saved_as_before(run):
    line = "solve zipf:9:1 --rate 1 --json"
    assert run(f"{line} --radix 2 --digit-rate 3").json == run(f"{line} --bit-rate 3").json


@pytest.mark.long
@pytest.mark.parametrize("radix", [3, 4, 100])
def test_every_command_counts_digits(run, radix):
    flags = f"zipf:200:1 --rate 0.5 --radix {radix} --overhead 1 --loss 0.1 --integer"
    best = ac.solve_best(
        ac.Source.zipf(200, 1), 0.5, radix=radix, overhead=1, loss=0.1, integer=True
    )
    for command in ("solve --output code.json --plot a.svg", "sweep", "simulate --updates 9999"):
        out = run(f"{command} {flags}").out
        assert "digit times" in out
        assert " bit" not in out
    assert "(digits)" in Path("a.svg").read_text()
    assert run("simulate zipf:200:1 --lengths code.json --json").json["age"] == pytest.approx(
        best.age, rel=0.01
    )
    assert "--digit-rate" in run(f"solve {flags} --bit-rate 1", status=2).err


def test_a_table_of_codewords_is_counted_in_digits(run, write):
    write("symbol,codeword\n0,00\n1,01\n2,1000\n")
    line = "simulate zipf:3:1 --rate 1 --radix 4 --lengths table.csv --json --updates 999"
    assert run(line).json["solution"]["lengths"] == [1, 1, 2]


def test_one_digit_each_is_said_to_be_the_best(run):
    assert "one digit each is the best" in run("solve zipf:256:1 --rate 1 --radix 256").out
    assert "one digit each" not in run("solve zipf:257:1 --rate 1 --radix 256").out
