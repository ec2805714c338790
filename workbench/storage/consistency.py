"""Whether a saved file agrees with itself.

Its checksum cannot say so, because anyone can compute that.
"""

import math
from collections.abc import Callable
from typing import Any

from agecode.codes.codewords import alphabet, characters_per_digit, is_prefix_free
from agecode.formulations.device import MAX_PLACE, SETTINGS
from agecode.storage.upgrades import Record


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and -math.inf < value < math.inf


def _is_positive(value: Any) -> bool:
    return _is_finite(value) and value > 0


def _are_lengths(values: Any) -> bool:
    return isinstance(values, list) and {*map(type, values)} <= {int, float}


def _are_ends(ends: Any) -> bool:
    is_pair = isinstance(ends, list) and [*map(type, ends)] == [int, int]
    return is_pair and -MAX_PLACE < ends[0] < ends[1] < MAX_PLACE


_IS_VALID: dict[str, Callable[[Any], bool]] = {
    "symbols": lambda value: isinstance(value, list),
    "lengths": _are_lengths,
    "codewords": lambda value: isinstance(value, list),
    "problem": lambda value: isinstance(value, dict),
    "radix": lambda value: type(value) is int and value >= 2,
    "bin": lambda value: value is None or _is_positive(value),
    "sender": lambda value: isinstance(value, str),
    "streams": lambda value: value is None or isinstance(value, dict),
    "repeats": lambda value: type(value) is int and value >= 0,
    "heartbeat": lambda value: value is None or _is_positive(value),
    "deadband": lambda value: _is_finite(value) and value >= 0,
    "bin_offset": _is_finite,
    "words": lambda value: isinstance(value, list) and {*map(type, value)} <= {str},
    "escapes": lambda value: value is None or _are_ends(value),
    "max_airtime": lambda value: value is None or (_is_finite(value) and 0 <= value <= 1),
}


def first_fault(record: Record) -> str | None:
    """What is wrong with an upgraded record, as a clause. None if nothing is."""
    return _fault_in_values(record) or _fault_in_codewords(record)


def _fault_in_values(record: Record) -> str | None:
    for key, is_valid in _IS_VALID.items():
        if key in record and not is_valid(record[key]):
            return f"its key {key!r} holds the wrong kind of value"
    if "problem" in record and record["problem"]["radix"] != record["radix"]:
        return "it names two different radixes"
    if any(map(record.get, SETTINGS)) and record["sender"] != "changes":
        return "its sender has settings that only 'changes' takes"
    if record["escapes"] and record["bin"] is None:
        return "it has an escape and no bins"
    if len(set(map(repr, record["symbols"]))) < len(record["symbols"]):
        return "it lists a symbol twice"
    return None


def _fault_in_codewords(record: Record) -> str | None:
    if "codewords" not in record:
        return None
    words = record["codewords"]
    radix = record["radix"]
    letters = alphabet(radix)
    if not all(isinstance(word, str) and word and not word.strip(letters) for word in words):
        return "a codeword is not written in the digits of its radix"
    size = characters_per_digit(radix)
    if [len(word) / size for word in words] != record["lengths"]:
        return "its codewords do not have the saved lengths"
    if not is_prefix_free(words):
        return "one codeword begins another"
    return None
