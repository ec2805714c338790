"""What the saved files of earlier releases lack, and what they meant by its absence."""

from typing import Any

from agecode.solvers.proofs.checker import PROBLEM_DEFAULTS

Record = dict[str, Any]

# For each format, the keys that it added, with the value that every earlier file stands for.
ADDED_KEYS: dict[int, Record] = {
    3: {"radix": 2},
    4: {"bin": None, "sender": "blocking", "streams": None},
    5: {"repeats": 0, "heartbeat": None, "deadband": 0.0, "bin_offset": 0.0, "words": []},
    6: {"escapes": None, "max_airtime": None},
}


def upgraded(stored: Record) -> Record:
    """A saved code of any format, with the keys of the newest.

    Its `format` and `sha256` stay, because proofs and headers know the file by that checksum.
    """
    record = {"radix": 2} | stored
    for version, added in ADDED_KEYS.items():
        if stored["format"] < version:
            record |= added
    if isinstance(stored.get("problem"), dict):
        record["problem"] = PROBLEM_DEFAULTS | stored["problem"]
    return record


def fault_in_keys(stored: Record) -> str | None:
    """A clause that names a key at odds with the file's format, or None.

    Up to format 5 the checksum covers values and not their keys, so it misses a renamed one.
    """
    version = stored["format"]
    for first, added in ADDED_KEYS.items():
        for key, meant in added.items():
            if version < first and stored.get(key, meant) != meant:
                return f"format {version} has no key {key!r}"
            is_optional = key == "radix" and version < 6  # a binary code had none
            if version >= first and key not in stored and not is_optional:
                return f"format {version} needs the key {key!r}"
    return None
