"""The saved file: writing it and reading it back. docs/saved-files.md specifies it."""

import json
import math
import os
import sys
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agecode.codes.codewords import (
    alphabet,
    canonical_codewords,
    characters_per_digit,
    checked_alphabet,
    listing_order,
)
from agecode.formulations.device import PLAIN, SETTINGS, Bins, Device, checked_sender
from agecode.formulations.errors import InputError
from agecode.formulations.link import OPTIONS
from agecode.formulations.numerics import Floats
from agecode.formulations.policies import Policy, Unsent
from agecode.formulations.problem import Problem
from agecode.formulations.source import Source
from agecode.formulations.streams import Streams
from agecode.formulations.symbols import EMPTY
from agecode.reading.rows import Place
from agecode.reading.text import as_text, opened
from agecode.solvers.proofs.checker import SAVED_FORMAT, checksum_of
from agecode.solvers.solution import Solution
from agecode.storage import spreadsheet
from agecode.storage.atomic import checked_ending, replacing
from agecode.storage.consistency import first_fault
from agecode.storage.upgrades import Record as Record
from agecode.storage.upgrades import fault_in_keys, upgraded

ENDINGS = (".json", ".csv")


@dataclass(frozen=True, eq=False)
class SavedPolicy(Policy):
    """Any policy, as the chances that it gave the saved source."""

    chances: Floats = field(repr=False)
    k: int
    mode: Unsent

    def send_probabilities(self, source: Source) -> Floats:
        return self.chances

    @property
    def unsent(self) -> Unsent:
        return self.mode


def summary_record(solution: Solution) -> Record:
    """A solution's numbers, without anything that grows with the code."""
    names = ("status", "age", "lower_bound", "gap", "k", "coverage", "solver", "basis", "timed_out")
    record = {name: getattr(solution, name) for name in names}
    beta = solution.beta if solution.beta is not None and math.isfinite(solution.beta) else None
    record |= {"lower_bound": finite(solution.lower_bound), "gap": finite(solution.gap)}
    record |= {"theta": solution.theta, "beta": beta, "notes": list(solution.notes)}
    return record | {"value": solution.value, "peak_age": solution.peak_age}


def solution_record(solution: Solution) -> Record:
    problem = solution.problem
    order = listing_order(solution)
    record = summary_record(solution)
    record["symbols"] = [_tagged(solution.symbols[at]) for at in order.tolist()]
    record["probabilities"] = problem.probabilities[order].tolist()
    record["lengths"] = solution.lengths[order].tolist()
    record["radix"] = problem.radix
    if problem.integer and alphabet(problem.radix):
        record["codewords"] = canonical_codewords(solution.lengths[order], problem.radix)
    record["problem"] = _problem_record(problem)
    record["streams"] = _streams_record(problem.source)
    bins = solution.device.bins
    if bins is not None and bins.ends is not None and bins.clamps:
        record["problem"]["clamped_to_bins"] = list(bins.ends)
    return _sealed(record | _device_record(solution.device))


def code_record(codewords: Mapping[Hashable, str], radix: int) -> Record:
    """The record of a codebook that came from no problem."""
    record = {
        "symbols": [_tagged(symbol) for symbol in codewords],
        "lengths": [len(word) // characters_per_digit(radix) for word in codewords.values()],
        "radix": radix,
        "codewords": list(codewords.values()),
        "streams": None,
    }
    return _sealed(record | _device_record(PLAIN))


def _sealed(record: Record) -> Record:
    """The record between its format and its checksum."""
    record = {"format": SAVED_FORMAT, **record}
    return record | {"sha256": checksum_of(record)}


def _device_record(device: Device) -> Record:
    bins = device.bins or Bins(1)
    return {
        "sender": device.sender,
        **device.settings,
        "bin": device.bin,
        "bin_offset": bins.offset,
        "words": list(bins.words),
        "escapes": list(bins.ends) if bins.ends and bins.escapes else None,
        "max_airtime": device.max_airtime,
    }


def as_json(record: Record) -> str:
    """Strict ASCII JSON with one key on each line."""
    lines = (f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in record.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def save(record: Record, path: str | os.PathLike[str]) -> None:
    if checked_ending(path, ENDINGS) == ".json":
        content = as_json(record).encode()
    else:
        titles = {"probabilities": "probability", "lengths": "length", "codewords": "codeword"}
        columns = {title: record[key] for key, title in titles.items() if key in record}
        symbols = list(map(spreadsheet.escaped, symbols_of(record)))
        content = spreadsheet.as_csv({"symbol": symbols, **columns})
    with replacing(path) as file:
        file.write(content)


def save_json(record: Record, path: str | os.PathLike[str]) -> None:
    checked_ending(path, (".json",))
    save(record, path)


def is_saved(path: str | os.PathLike[str]) -> bool:
    """Whether the file is meant to be a saved one, whole or not, rather than a table."""
    with opened(os.fspath(path), Place(os.fspath(path))) as file:
        head = file.read(2**16)
        file.seek(max(0, file.seek(0, os.SEEK_END) - 200))
        ends = (head + file.read()).replace(b"\0", b"")
    keys = sum(
        b'"%s"' % key in ends
        for key in (b"format", b"lower_bound", b"codewords", b"sha256", b"scope")
    )
    return b"{" in head[:16] and keys >= 2


def load(path: str | os.PathLike[str]) -> Record:
    """A saved code of any format, checked, and with the keys of the newest."""
    return upgraded(load_as_stored(path))


def load_as_stored(path: str | os.PathLike[str]) -> Record:
    """A saved code, checked, in the format that it has. Only so can it be saved again."""
    place = Place(os.fspath(path))
    with opened(place.name, place) as file:
        text = "".join(as_text(file, place, None).passages(sys.maxsize - 1))
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = f"damaged, or not JSON ({error})" if text.lstrip()[:1] == "{" else "not saved JSON"
        raise place.error(f"the file is {cause}. Save the solution again as .json.") from None
    if isinstance(record, dict) and "evidence" in record:
        raise place.error("this is a proof, and not a saved code. Use agecode check.")
    version = record.get("format") if isinstance(record, dict) else None
    if type(version) is not int or version < 1:
        raise place.error("this is not a file saved by agecode: it has no format number.")
    if version > SAVED_FORMAT:
        raise place.error(
            f"the file has format {version}, newer than the format {SAVED_FORMAT} that this "
            "version reads. Upgrade agecode."
        )
    try:
        whole = record.get("sha256") == checksum_of(record)
        columns = [record["lengths"], symbols_of(record), *filter(None, [record.get("codewords")])]
        whole &= len(set(map(len, columns))) == 1
    except (KeyError, TypeError, ValueError, RecursionError):
        whole = False
    if not whole:
        raise place.error("the file is damaged or was edited: its checksum does not match.")
    if fault := fault_in_keys(record) or first_fault(upgraded(record)):
        raise place.error(f"the file is damaged or was edited: {fault}.")
    return dict(record)


def symbols_of(record: Record) -> list[Hashable]:
    return [_untagged(symbol) for symbol in record["symbols"]]


def codewords_of(record: Record, path: str | os.PathLike[str]) -> dict[Hashable, str]:
    checked_alphabet(record["radix"])
    if "codewords" not in record:
        raise InputError(
            f"{path} holds real lengths, which have no codewords. "
            "Solve with integer=True (--integer) and save again."
        )
    return dict(zip(symbols_of(record), record["codewords"], strict=True))


def problem_of(record: Record) -> Problem:
    """The saved problem, without a user's constraints or objective: code is never saved."""
    saved = record["problem"]
    source = Source(saved["weights"], [_untagged(symbol) for symbol in saved["symbols"]])
    if streams := record["streams"]:
        names = tuple(map(_untagged, streams["names"]))
        importance = dict(zip(names, streams["importance"], strict=True))
        source = Streams._of_pairs(source, names, importance)
    policy = SavedPolicy(np.array(saved["send_probabilities"]), saved["k"], saved["unsent"])
    design = {name: saved[name] for name in ("integer", *OPTIONS, "objective") if name in saved}
    for name in ("min_length", "max_length"):
        bound = saved[name]
        design[name] = list(map(float, bound)) if isinstance(bound, list) else bound
    return Problem(source, float(saved["rate"]), policy, **design)


def device_of(record: Record) -> Device:
    """The saved sender, with its settings and the bins."""
    bins = None
    if record["bin"] is not None:
        ends = record["escapes"] or record.get("problem", {}).get("clamped_to_bins")
        bins = Bins(
            width=float(record["bin"]),
            ends=ends and tuple(ends),
            offset=float(record["bin_offset"]),
            words=tuple(record["words"]),
            escapes=record["escapes"] is not None,
        )
    settings = {name: record[name] for name in (*SETTINGS, "max_airtime")}
    return Device(checked_sender(record["sender"]), bins, **settings)


def chances_of(record: Record) -> list[float]:
    """For each of the saved `symbols`, the chance that it is sent when it finds the link idle."""
    problem = record.get("problem", {})
    symbols = map(_untagged, problem.get("symbols", ()))
    chance_of = dict(zip(symbols, problem.get("send_probabilities", ()), strict=True))
    return [chance_of.get(symbol, 1.0) for symbol in symbols_of(record)]


def finite(number: float) -> float | str:
    """A number for strict JSON, in which infinity must be text."""
    return number if math.isfinite(number) else str(float(number))


def _streams_record(source: Source) -> Record | None:
    """The streams' names and importance. Their shares are in the weights of the symbols."""
    if not isinstance(source, Streams):
        return None
    return {"names": list(map(_tagged, source.names)), "importance": [*source.importance.values()]}


def _problem_record(problem: Problem) -> Record:
    def bound(given: object, values: Floats) -> float | list[float | str] | None:
        if given is None or values.min() == math.inf:
            return None
        return float(values[0]) if np.all(values == values[0]) else [*map(finite, values.tolist())]

    link = dict(vars(problem.link))
    if problem.radix != 2:
        del link["bit_rate"]
    is_own = callable(problem.objective)
    return {
        "rate": finite(problem.rate),
        **link,
        "objective": "age" if is_own else problem.objective,
        "had_own_objective": is_own,
        "integer": bool(problem.integer),
        "min_length": bound(problem.min_length, problem.form.lower),
        "max_length": bound(problem.max_length, problem.form.upper),
        "had_constraints": problem.constraints is not None,
        "k": problem.k,
        "unsent": problem.policy.unsent,
        "symbols": [_tagged(symbol) for symbol in problem.source.symbols],
        "weights": problem.source.weights.tolist(),
        "send_probabilities": problem.send_probabilities.tolist(),
    }


def _tagged(symbol: Any) -> Any:
    if type(symbol) in (str, int, bool) or symbol is None:
        return symbol
    if symbol is EMPTY:
        return {"marker": "empty"}
    if isinstance(symbol, np.number | np.bool_ | np.str_ | np.bytes_):
        symbol = symbol.item()
    if isinstance(symbol, str | int):
        return symbol
    if isinstance(symbol, float):
        return symbol if math.isfinite(symbol) else {"float": str(symbol)}
    if isinstance(symbol, bytes):
        return {"bytes": symbol.hex()}
    if isinstance(symbol, tuple):
        return {"tuple": [_tagged(part) for part in symbol]}
    raise InputError(
        f"The symbol {symbol!r} cannot be saved: symbols must be text, numbers, bytes, None or "
        "tuples of these. Convert them with str first."
    )


def _untagged(symbol: Any) -> Hashable:
    match symbol:
        case str() | int() | float() | None:
            return symbol
        case {"marker": "empty"}:
            return EMPTY
        case {"float": text}:
            return float(text)
        case {"bytes": digits}:
            return bytes.fromhex(digits)
        case {"tuple": parts}:
            return tuple(map(_untagged, parts))
    raise ValueError(symbol)
