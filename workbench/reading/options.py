"""What the user can say about a file, and the limits on any file."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from agecode.formulations import checks
from agecode.formulations.device import Bins
from agecode.formulations.errors import InputError
from agecode.reading.doubts.report import checked_kinds

MAX_LINE = 25_000_000  # characters: a million numbers on one row
MAX_WORKBOOK_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 2 * 2**30

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}

ROW_POSITIONS = "none"  # as the column of symbols
Column = str | int  # a name, or a position from 1


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. None always means: work it out from the file, or ask."""

    symbol: Column | None = None
    weight: Column | None = None
    events: Column | None = None
    time: tuple[Column, ...] = ()
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    time_format: str | None = None
    zone: tuple[str, ...] = ()
    bin: float | None = None
    skip_lines: str | int | Sequence[int | str] | None = None
    records: str | None = None
    join_runs: bool = False
    spread: bool = False
    accept: tuple[str, ...] = ()
    skip_unreadable: bool = False
    where: tuple[tuple[Column, str], ...] = ()  # a mapping, or texts like COL=VALUE, will do too
    missing: tuple[str, ...] = ()
    numeric: bool = False  # whether the events must be numbers, as they must with `bin`
    words: tuple[str, ...] = ()  # values that are kept among numbers, such as "unavailable"
    saved_bins: Bins | None = None  # a saved code's, in place of plain ones of width `bin`

    def __post_init__(self) -> None:
        time = (self.time,) if isinstance(self.time, str | int) else tuple(self.time or ())
        delimiter = _DELIMITER_NAMES.get(self.delimiter or "", self.delimiter)
        vars(self).update(time=time, delimiter=delimiter, zone=_texts(self.zone))
        vars(self).update(accept=checked_kinds(self.accept))
        vars(self).update(where=_conditions(self.where), missing=_texts(self.missing))
        if self.skip_lines is not None and not all(self.skipped):
            raise InputError(f"--skip-lines takes lines from 1, as 1,3-4, not {self.skip_lines!r}.")
        if self.bin is not None:
            vars(self).update(bin=checks.positive("The width of a bin", self.bin))
        if delimiter not in (None, "none") and (len(str(delimiter)) != 1 or delimiter in '"\r\n'):
            raise InputError(
                f"--delimiter must be one character, tab, space or none, not {delimiter!r}."
            )
        choices = {"decimal": ".,", "date_order": ("dmy", "mdy", "ymd"), "time_unit": SECONDS_PER}
        for name, allowed in choices.items():
            if (value := getattr(self, name)) not in (None, *allowed):
                flag = name.replace("_", "-")
                listed = ", ".join(map(repr, allowed))
                raise InputError(f"--{flag} must be one of {listed}, not {value!r}.")
        if self.events is not None and (self.symbol, self.weight) != (None, None):
            raise InputError(
                "--events counts a log's rows, so it goes without --symbol or --weight."
            )
        if self.bin is not None and self.events is None:
            raise InputError("--bin groups a log's readings, so it needs --events to name them.")
        if (self.join_runs or self.spread) and not time:
            flag = "--join-runs" if self.join_runs else "--spread"
            raise InputError(f"{flag} mends a log's times, so it needs --time to name them.")
        for name in ("skip_unreadable", "where", "missing"):
            if getattr(self, name) and self.events is None:
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} leaves out rows of a log, so it needs --events.")
        if time and self.events is None:
            raise InputError("--time reads a raw log, so it needs --events to name the values.")

    @property
    def skipped(self) -> list[range]:
        """The lines that --skip-lines names. A range is empty where its text gives none."""
        texts = _texts(self.skip_lines)
        parts = ",".join(texts).split(",") if texts else []
        found = (re.fullmatch(r" *([1-9]\d{0,17})(?:-(\d{1,18}))? *", part) for part in parts)
        return [range(int(m[1]), int(m[2] or m[1]) + 1) if m else range(0) for m in found]

    @property
    def bins(self) -> Bins | None:
        return self.saved_bins or (None if self.bin is None else Bins(self.bin))

    @property
    def time_is_first(self) -> bool:
        return bool(self.time) and str(self.time[0]) == "1"

    @property
    def columns(self) -> list[Column]:
        """Every column that the user named."""
        symbol = None if self.symbol == ROW_POSITIONS else self.symbol
        picking = [column for column, _ in self.where]
        named = (symbol, self.weight, self.events, *self.time, *picking)
        return [column for column in named if column is not None]


def _texts(values: Any) -> tuple[str, ...]:
    """One value or several, as a file would write them."""
    if values is None:
        return ()
    is_one = isinstance(values, str) or not isinstance(values, Iterable)
    return tuple(map(str, [values] if is_one else values))


def _conditions(where: Any) -> tuple[tuple[Column, str], ...]:
    if isinstance(where, Mapping):
        where = list(where.items())
    elif not isinstance(where, list | tuple):
        where = [] if where is None else [where]
    conditions = []
    for each in where:
        pair = tuple(each.split("=", 1)) if isinstance(each, str) else each
        is_pair = isinstance(pair, tuple) and len(pair) == 2 and pair[0] != ""
        if not is_pair or isinstance(pair[1], list | tuple | set):
            raise InputError(
                f"--where takes a column and one value, as in sensor=hall, not {each!r}."
            )
        conditions.append((pair[0], str(pair[1]).strip()))
    return tuple(conditions)
