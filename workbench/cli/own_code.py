"""The code in a user's file, and the problem that it is to be judged on."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import typer

from agecode.cli.options import KEPT, Design, File, shared_options
from agecode.cli.request import NO_RATE, Request
from agecode.cli.reserved import own_symbols
from agecode.formulations.device import PLAIN
from agecode.formulations.errors import InputError
from agecode.formulations.policies import PolicyFamily, Subset
from agecode.formulations.problem import Problem
from agecode.formulations.source import Source
from agecode.formulations.symbols import EMPTY
from agecode.measuring.senders import device_with
from agecode.reading.events import Reading
from agecode.reading.lengths import read_lengths
from agecode.reading.rows import Place
from agecode.solvers.certificate import solution_with
from agecode.solvers.solution import Solution
from agecode.storage import saved, spreadsheet
from agecode.tuning.alphabets import NEW_VALUE

Lengths = dict[Hashable, float]


def options_with_saved(
    context: typer.Context, path: Path | None, **settings: Any
) -> tuple[Design, File]:
    """The command's options. A saved code brings its sender, its settings and its bins."""
    design, file = shared_options(context)
    record = {} if path is None else _saved_record(path)
    device = device_with(saved.device_of(record) if record else PLAIN, design.sender, **settings)
    design = replace(design, sender=device.sender, settings=device.settings)
    design = replace(design, max_airtime=device.max_airtime)
    if device.bins is None or file.events is None:
        return design, file
    if file.bin not in (None, device.bin):
        fault = f"its symbols are bins of width {device.bin:g}, not {file.bin:g}. Drop --bin."
        raise Place(str(path)).error(fault)
    return replace(design, bins=device.bins), replace(file, bin=device.bin)


def _saved_record(path: Path) -> saved.Record:
    """The saved code in a file, or an empty record if the file is a table."""
    return saved.load(path) if path.is_file() and saved.is_saved(path) else {}


def is_saved_code(path: Path | None) -> bool:
    """Whether --lengths names a saved code, which brings its own link."""
    return path is not None and bool(_saved_record(path))


def saved_symbols(path: Path | None) -> list[Hashable]:
    """A saved code's symbols, whether or not today's data has them. A table gives none."""
    record = {} if path is None else _saved_record(path)
    return list(saved.symbols_of(record)) if record else []


def are_whole(lengths: Lengths) -> bool:
    return all(bits >= 1 and bits % 1 == 0 for bits in lengths.values())


def own_solution(path: Path, reading: Reading, rate: float | None, design: Design) -> Solution:
    """The code in a file, for the simulator. The options that choose symbols do not apply to it."""
    k = design.k if design.alpha is not None else "best"
    listed = replace(design, k=k, only=None, send=None, min_coverage=None, reserve=None)
    problem, lengths = own_code(path, reading, rate, listed, allow_absent=True)
    problem = replace(problem, integer=are_whole(lengths), min_length=None, max_length=None)
    try:
        return replace(solution_with(problem, lengths), device=design.device)
    except InputError as error:
        raise Place(str(path)).error(str(error)) from None


def own_code(
    path: Path,
    reading: Reading | None,
    rate: float | None,
    design: Design,
    allow_absent: bool = False,
) -> tuple[Problem, Lengths]:
    """The problem on which to judge the code in a file, and its lengths.

    What the options leave open comes from a saved file, or else from the symbols listed.
    `allow_absent` is for a code in use, which may have codewords that today's data lacks.
    """
    place = Place(str(path))
    record = _saved_record(path)
    if record:
        symbols = saved.symbols_of(record)
        values = record["lengths"]
    else:
        cells, values = read_lengths(path, design.link.get("radix", 2))
        symbols = [spreadsheet.unescaped(c) if isinstance(c, str) else c for c in cells]
    stored = saved.problem_of(record) if "problem" in record else None
    if stored is not None:
        if design.link.get("radix", stored.radix) != stored.radix:
            raise place.error(f"its lengths are for a radix of {stored.radix}. Drop --radix.")
        design = replace(design, link={"radix": stored.radix, **design.link})
        rate = stored.rate if rate is None else rate
        if record["problem"]["had_constraints"]:
            place.warn("its added constraints were not saved, so it is judged without them.")
        if record["problem"]["had_own_objective"]:
            name = "peak" if design.objective == "peak" else "average"
            place.warn(
                f"its objective was code and was not saved, so it is judged by its {name} age."
            )
    if reading is None:
        if stored is None:
            raise place.error("it does not hold its source. Give SOURCE as well.")
        reading = Reading(stored.source, "")
    if rate is None:
        raise InputError(NO_RATE)
    if stored is not None and NEW_VALUE in stored.source.ranks and not allow_absent:
        reading = replace(reading, source=reading.source.with_symbols([NEW_VALUE]))  # as tune did
    source = reading.source
    symbols = _as_in(source, symbols)
    lengths = dict(zip(symbols, values, strict=True))
    if len(lengths) < len(symbols):
        raise place.error(f"the symbol {Counter(symbols).most_common(1)[0][0]!r} is listed twice.")
    if idle := [symbol for symbol in source.weightless if lengths.pop(symbol, None) is not None]:
        place.warn(f"symbols of weight zero, such as {idle[0]!r}, are left out.")
    absent = [symbol for symbol in lengths if symbol is not EMPTY and symbol not in source.ranks]
    if allow_absent and absent and any(symbol in source.ranks for symbol in lengths):
        if not record:  # in a table it may be a slip, but a saved code may well reserve one
            place.warn(f"SOURCE never has {len(absent):,} of its symbols, such as {absent[0]!r}.")
        lengths = {s: bits for s, bits in lengths.items() if s is EMPTY or s in source.ranks}
    if allow_absent and all(symbol in lengths for symbol in source.symbols):
        lengths.pop(EMPTY, None)  # today's data has no value that it would stand for
    try:
        request = Request(reading, rate, design)
        return _problem(request, lengths, stored), lengths
    except InputError as error:
        raise type(error)(str(place.error(str(error)))) from None


def _as_in(source: Source, symbols: list[Hashable]) -> list[Hashable]:
    """A code's symbols, as the source spells them.

    A file's symbols are text, but those saved from Python may be numbers, and a list of codewords
    may put a colon after each.
    """
    known = source.ranks

    def as_known(symbol: Hashable) -> Hashable:
        spellings = () if symbol is EMPTY else (symbol, str(symbol), str(symbol).removesuffix(":"))
        return next((each for each in spellings if each in known), symbol)

    return list(map(as_known, own_symbols(source, symbols)))


def _problem(request: Request, lengths: Lengths, stored: Problem | None) -> Problem:
    source = request.source
    design = request.design
    if not request.searches:
        return _with_saved_link(request.fixed_problem(), stored, design)
    listed = tuple(symbol for symbol in lengths if symbol is not EMPTY)
    ranks = [source.rank(symbol) for symbol in listed]
    if design.alpha is not None:
        raise InputError("with --alpha, say how many symbols are always sent with --k.")
    policy: Any = Subset(listed)
    if design.empty_symbol is not None:
        policy = PolicyFamily(None, design.empty_symbol, listed).at(len(listed))
    elif stored is not None:
        pairs = _as_in(source, list(stored.source.symbols)), stored.send_probabilities
        chance_of = dict(zip(*pairs, strict=True))
        chances = np.zeros(len(source))
        chances[ranks] = [chance_of[symbol] for symbol in listed]
        policy = saved.SavedPolicy(chances, min(stored.k, len(listed)), stored.policy.unsent)
    elif EMPTY in lengths:
        raise InputError("it has an empty codeword. Say what that does with --empty-symbol.")
    return _with_saved_link(
        Problem(source, request.rate, policy, **design.keywords), stored, design
    )


def _with_saved_link(problem: Problem, stored: Problem | None, design: Design) -> Problem:
    if stored is None:
        return problem
    kept = {name: getattr(stored, name) for name in KEPT}
    if "digit_rate" in design.link:
        del kept["bit_rate"]
    for name in ("min_length", "max_length"):
        kept[name] = bound = getattr(stored, name)
        if isinstance(bound, tuple):
            pairs = zip(_as_in(problem.source, list(stored.symbols)), bound, strict=True)
            sent = set(problem.symbols)
            kept[name] = {symbol: bits for symbol, bits in pairs if symbol in sent}
    return replace(problem, **(kept | design.keywords))
