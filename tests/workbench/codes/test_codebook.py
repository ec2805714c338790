"""Codebooks."""

import pytest
from bitarray import bitarray
from hypothesis import given
from hypothesis import strategies as st

import agecode as ac


def codebook(weights, policy=None, **design):
    return ac.solve(ac.Problem(ac.Source(weights), 1, policy, integer=True, **design)).codebook()


BOOK = codebook({"b": 2, "a": 8, "c": 1, "d": 1})


def test_codewords_are_canonical():
    assert BOOK.codewords == {"a": "0", "b": "10", "c": "110", "d": "111"}
    assert BOOK.encode(iter("dab")) == bitarray("111010")


@given(weights=st.lists(st.integers(1, 1000), min_size=1, max_size=40), data=st.data())
def test_a_round_trip_is_exact(weights, data):
    book = codebook(weights)
    message = data.draw(st.lists(st.sampled_from(book.symbols)))
    bits = book.encode(message)
    assert bits.to01() == "".join(book.codewords[symbol] for symbol in message)
    assert book.decode(bits) == book.decode(bits.to01()) == message


def test_codewords_longer_than_bitarray_decodes():
    book = codebook([3, 2, 1], min_length={2: 400})
    assert book.decode(book.encode([2, 0, 2, 1])) == [2, 0, 2, 1]


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: BOOK.decode("01011"), "end inside the codeword that starts at position 3"),
        (lambda: codebook([1]).decode("001"), "match no codeword at position 2"),
        (lambda: BOOK.decode(b"\x00"), "takes a bitarray"),
        (lambda: BOOK.decode("012"), "takes a bitarray"),
        (lambda: BOOK.encode(iter("abz")), "'z' at position 2 has no codeword"),
        (lambda: BOOK.encode([["a"]]), "has no codeword"),
        (lambda: ac.Codebook({"a": "0", "b": "01"}), "begins another"),
        (lambda: ac.solve(ac.Problem(ac.Source([1, 2]), 1)).codebook(), "integer=True"),
        (lambda: BOOK.save("book.txt"), "must end in .json or .csv"),
    ],
)
def test_errors_give_the_position_or_the_symbol(act, message):
    with pytest.raises(ac.InputError, match=message):
        act()


def test_bits_become_bytes_first_bit_highest():
    assert BOOK.encode("dab").tobytes() == bytes([0b11101000])


PACKETS = ac.Codebook({"ok": "0", "warm": "10", "alarm": "110", "long": "11100000001"})


def test_a_packet_is_the_codeword_first_bit_highest_and_padded():
    packets = {"ok": b"\x00", "warm": b"\x80", "alarm": b"\xc0", "long": b"\xe0\x20"}
    assert {symbol: PACKETS.to_packet(symbol) for symbol in packets} == packets
    assert [PACKETS.from_packet(bytearray(data)) for data in packets.values()] == list(packets)


def test_a_value_without_a_codeword_sends_nothing_or_the_empty_one():
    assert PACKETS.to_packet("hot") is None
    book = ac.Codebook({"ok": "0", ac.EMPTY: "1"})
    assert book.from_packet(book.to_packet("hot")) is ac.EMPTY
    with pytest.raises(ac.InputError, match="not a symbol, but the text"):
        ac.Codebook({"22.9": "0"}).to_packet(22.9)
    with pytest.raises(ac.InputError, match="one symbol"):
        PACKETS.to_packet(["ok"])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "too few"),
        (b"\xe0", "too few"),
        (b"\xc0\x00", "too many, 2 where 'alarm' takes 1"),
        (b"\xc1", "padding after the codeword of 'alarm'"),
        (b"\xff", "begin with no codeword"),
        ("0", "takes bytes"),
        (3, "takes bytes"),
    ],
)
def test_bytes_that_are_no_packet_are_refused(data, message):
    with pytest.raises(ac.InputError, match=message):
        PACKETS.from_packet(data)
