"""Whether a saved file agrees with itself.

Its checksum cannot say so: it covers values and not their keys, and anyone can compute it.
"""

import math
from collections.abc import Callable
from typing import Any

from agecode.codes.codewords import alphabet, characters_per_digit, is_prefix_free
from agecode.formulations.device import SETTINGS
from agecode.solvers.proofs.checker import FORMAT_5_KEYS

Record = dict[str, Any]

_FIRST_FORMAT_WITH = {"radix": 3, "bin": 4, "sender": 4, "streams": 4}
_FIRST_FORMAT_WITH |= dict.fromkeys(FORMAT_5_KEYS, 5)
_OPTIONAL = {"radix"}  # a binary code has none


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and -math.inf < value < math.inf


def _is_positive(value: Any) -> bool:
    return _is_finite(value) and value > 0


def _are_lengths(values: Any) -> bool:
    return isinstance(values, list) and {*map(type, values)} <= {int, float}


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
}


def first_fault(record: Record) -> str | None:
    """What is wrong with a record whose checksum matches, as a clause. None if nothing is."""
    return _fault_in_keys(record) or _fault_in_values(record) or _fault_in_codewords(record)


def _fault_in_keys(record: Record) -> str | None:
    version = record["format"]
    for key, first in _FIRST_FORMAT_WITH.items():
        is_inert = key in SETTINGS and not record.get(key)  # `tune --json` always has these
        if key in record and version < first and not is_inert:
            return f"format {version} has no key {key!r}"
        if key not in record and version >= first and key not in _OPTIONAL:
            return f"format {version} needs the key {key!r}"
    return None


def _fault_in_values(record: Record) -> str | None:
    for key, is_valid in _IS_VALID.items():
        if key in record and not is_valid(record[key]):
            return f"its key {key!r} holds the wrong kind of value"
    if "problem" in record and record["problem"].get("radix", 2) != record.get("radix", 2):
        return "it names two different radixes"
    if any(map(record.get, SETTINGS)) and record["sender"] != "changes":
        return "its sender has settings that only 'changes' takes"
    if len(set(map(repr, record["symbols"]))) < len(record["symbols"]):
        return "it lists a symbol twice"
    return None


def _fault_in_codewords(record: Record) -> str | None:
    if "codewords" not in record:
        return None
    words = record["codewords"]
    radix = record.get("radix", 2)
    letters = alphabet(radix)
    if not all(isinstance(word, str) and word and not word.strip(letters) for word in words):
        return "a codeword is not written in the digits of its radix"
    size = characters_per_digit(radix)
    if [len(word) / size for word in words] != record["lengths"]:
        return "its codewords do not have the saved lengths"
    if not is_prefix_free(words):
        return "one codeword begins another"
    return None
