"""Symbols named on the command line, and codewords for values that the data lacks."""

import shlex
from collections.abc import Hashable, Iterable
from dataclasses import replace

from agecode.formulations.errors import InputError
from agecode.formulations.source import Source
from agecode.reading.events import Reading


def own_symbols(source: Source, names: Iterable[Hashable]) -> list[Hashable]:
    """The source's symbols for names given as text: those of a bare vector are numbers."""
    numbered = isinstance(source.symbols_at([0])[0], int)
    return [
        int(name) if numbered and isinstance(name, str) and name.isdecimal() else name
        for name in names
    ]


def demanded_symbols(source: Source, flag: str, names: Iterable[str]) -> list[Hashable]:
    """The source's symbols for a flag's names. For one that it lacks, the error shows a remedy."""
    symbols = own_symbols(source, names)
    for symbol in symbols:
        try:
            source.rank(symbol)
        except InputError as error:
            name = shlex.quote(str(symbol))
            raise InputError(
                f"{error} To give it a codeword anyway, use --reserve {name} in place of "
                f"{flag} {name}."
            ) from None
    return symbols


def with_reserved(reading: Reading, names: Iterable[str]) -> Reading:
    """The reading with these values as symbols. Those that it lacks get its least weight."""
    source = reading.source
    extended = source.with_symbols(own_symbols(source, names))
    return replace(reading, source=extended, reserved=extended.symbols[len(source) :])
