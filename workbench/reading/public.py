"""The readers that Python programs call."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from agecode.formulations.errors import InputError
from agecode.formulations.source import Source
from agecode.measuring.log import Log
from agecode.reading.files import FilePath, read
from agecode.reading.options import Column, ReadOptions


def read_source(
    path: FilePath,
    *,
    symbol: Column | None = None,
    weight: Column | None = None,
    events: Column | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    bin: float | None = None,
    skip_lines: str | int | Sequence[int] | None = None,
    records: str | None = None,
    skip_unreadable: bool = False,
    where: Mapping[Any, object] | None = None,
    missing: str | float | Sequence[str | float] = (),
    accept: str | Sequence[str] = (),
) -> Source:
    r"""Read a source from a table of weights, or by counting the values in a log.

    What you leave out is worked out from the file. A column is a name, or a number from 1.

    Parameters
    ----------
    path : str or path
        A file, "-" for standard input, "zipf:N:S" or "dyadic:N".
    symbol, weight : str or int, optional
        A table's columns. `symbol="none"` numbers the rows from 0.
    events : str or int, optional
        The column of a log whose values are counted.
    header : bool, optional
        Whether the first row names the columns.
    delimiter : str, optional
        One character, or "tab", "space" or "none".
    decimal : {".", ","}, optional
        The decimal mark.
    encoding, sheet : str, optional
        The text's encoding, and a workbook's sheet.
    bin : float, optional
        Group numeric events into bins of this width, each named by its lower edge.
    skip_lines : str, int or list of int, optional
        Lines of a text file to leave out, counted from 1, as in "1,3-4".
    records : str, optional
        The key under which a JSON document keeps its rows, as in "data.items".
    skip_unreadable : bool, optional
        Leave out each row of a log whose time, or with `bin` whose reading, cannot be read.
    where : dict, optional
        Read only the rows of a log that have these values in these columns, as in
        `{"sensor": "hall"}`.
    missing : list of str or float, optional
        Values that stand for no reading, as in `[-999]`. Their rows are left out.
    accept : list of str, optional
        Kinds of doubt for which the data are taken as they stand, as in `["totals"]`.

    Returns
    -------
    Source
        Its symbols are text, as written in the file.

    Raises
    ------
    InputError
        If the file is unreadable, can be read in two ways, or raises a doubt. The message names
        the options that settle it, as the command line spells them.

    Warns
    -----
    AgecodeWarning
        For each repair, such as rows that are left out.

    Examples
    --------
    >>> import agecode as ac
    >>> from pathlib import Path
    >>> _ = Path("states.csv").write_text("state,count\nok,3\nhot,1\n")
    >>> ac.read_source("states.csv")
    Source(2 symbols; ok: 0.75, hot: 0.25)
    """
    options = _options_among(locals())
    return read(path, options).source


def read_log(
    path: FilePath,
    *,
    events: Column,
    time: Column | Sequence[Column],
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    time_format: str | None = None,
    zone: str | Sequence[str] = (),
    bin: float | None = None,
    skip_lines: str | int | Sequence[int] | None = None,
    records: str | None = None,
    join_runs: bool = False,
    spread: bool = False,
    skip_unreadable: bool = False,
    where: Mapping[Any, object] | None = None,
    missing: str | float | Sequence[str | float] = (),
    accept: str | Sequence[str] = (),
) -> Log:
    r"""Read a log's times and values.

    It works out what you leave out, and refuses a doubtful file, as `read_source` does.

    Parameters
    ----------
    path : str or path
        A file, or "-" for standard input.
    events : str or int
        The column of values.
    time : str, int or list of them
        The column of times, or those of the date and the clock.
    header, delimiter, decimal, encoding, sheet, bin, skip_lines, records, skip_unreadable
        As for `read_source`.
    where, missing, accept
        The rows to read, and the doubts to accept, as for `read_source`.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order in dates such as 01/02/03.
    time_unit : {"s", "ms", "us", "ns", "min", "h", "d"}, optional
        The unit of times that are numbers. Bare whole numbers need it.
    time_format : str, optional
        A `strptime` pattern, for times in any other form.
    zone : str or list of str, optional
        What a zone's name means, as in "IST=+05:30". A bare offset is that of times without one.
    join_runs : bool, optional
        Where the clock steps back, leaps or pauses, go on one median gap after the row before.
    spread : bool, optional
        Space the rows that share a time evenly within one step of the clock.

    Returns
    -------
    Log
        Its times are in seconds, and its values are text.

    Raises
    ------
    InputError
        As `read_source` does, and if a time cannot be read.

    Examples
    --------
    >>> import agecode as ac
    >>> from pathlib import Path
    >>> _ = Path("log.csv").write_text("time,state\n2025-03-01 08:00,ok\n2025-03-01 08:02,hot\n")
    >>> ac.read_log("log.csv", events="state", time="time")
    Log(2 updates in 120 s, rate 0.008333)
    """
    options = _options_among(locals())
    if not options.time:
        raise InputError("read_log needs the column of times. read_source counts values alone.")
    reading = read(path, options, keep_rows=math.inf)
    return Log.of_reading(reading.times, reading.values or [], reading.readings, options.accept)


def _options_among(arguments: Mapping[str, Any]) -> ReadOptions:
    return ReadOptions(**{name: value for name, value in arguments.items() if name != "path"})
