"""agecode tune"""

import math
import shlex
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import typer

from agecode import plots
from agecode.cli import report
from agecode.cli.device_options import Deadband, Heartbeat, Repeats
from agecode.cli.options import Json, option, shared_options
from agecode.cli.request import check_output, log_of, warn_of_assumed_bit_rate
from agecode.cli.reserved import demanded_symbols
from agecode.cli.terminal import columns, print_json, progress_bar, say, wrapped
from agecode.codewords import is_in_bits
from agecode.formulations.device import words_among
from agecode.formulations.errors import InputError
from agecode.formulations.symbols import rough_share_text, seconds_text
from agecode.plots.received import plot_received
from agecode.reading.events import Reading
from agecode.reading.files import read
from agecode.tuning import tuned as tuning
from agecode.tuning.alphabets import look_like_readings
from agecode.tuning.rivals import Measured
from agecode.tuning.trials import checked_goal
from agecode.tuning.tuned import Tuned
from agecode.tuning.verdict import FIGURE_NAMES, RAW_READINGS, beats_a_constant
from agecode.writing import saved

_LOG = "A log with a time and a value in each row; - for standard input."
_GOAL = (
    "What to minimise. wrong (the default) is the share of the time that the receiver's value is "
    "wrong. error is the RMS error of numeric readings, and also chooses the width of their bins. "
    "age is the average age."
)


def tune(
    context: typer.Context,
    log: Annotated[str, typer.Argument(metavar="LOG", help=_LOG, show_default=False)],
    *,
    goal: Annotated[str | None, option("Options", "wrong|error|age", _GOAL)] = None,
    time_limit: Annotated[
        float | None, option("Options", "S", "Try no further candidate after S seconds.")
    ] = None,
    output: Annotated[
        Path | None,
        option("Options", "FILE", "Save the code, its sender and its bins as .json, for export."),
    ] = None,
    plot: Annotated[
        Path | None,
        option("Options", "FILE", "Plot the true and the received value, as .png, .svg or .pdf."),
    ] = None,
    repeats: Repeats = None,
    heartbeat: Heartbeat = None,
    deadband: Deadband = None,
    as_json: Json = False,
) -> None:
    """Choose the sender, the symbols, the lengths and the bins that do best on a log."""
    design, file = shared_options(context)
    if not (file.events and file.time):
        raise InputError("tune needs a raw log: name its columns with --events and --time.")
    chosen_goal = checked_goal(goal or "wrong")
    k = _fixed_k(design.k)
    check_output(output, (".json",), log)
    check_output(plot, plots.ENDINGS, log)
    has_bins = goal == "error" or file.bin is not None
    words = words_among(design.reserve or ()) if has_bins else ()
    with progress_bar("Reading"):
        options = replace(file.read_options, bin=None, numeric=has_bins, words=words)
        reading = read(log, options, math.inf)
    if goal is None and file.bin is None and look_like_readings(reading.readings):
        raise InputError(
            f"{RAW_READINGS} Use --goal error, which also chooses a bin width. If they are the "
            "numbers of states, use --goal wrong."
        )
    warn_of_assumed_bit_rate(reading, design)
    send = design.send or []
    with progress_bar("Tuning") as progress:
        tuned = tuning.tune(
            log_of(reading),
            goal=chosen_goal,
            k=k,
            sender=design.given_sender,
            repeats=repeats,
            heartbeat=heartbeat,
            deadband=deadband,
            bin=file.bin,
            send=send if has_bins else demanded_symbols(reading.source, "--send", send),
            reserve=design.reserve or (),
            min_coverage=design.min_coverage or 0,
            time_limit=time_limit,
            progress=progress,
            **design.keywords,
        )
    record = saved.solution_record(tuned.solution)
    if output is not None:
        saved.save(record, output)
    if plot is not None:
        plots.save_plot(plot_received(tuned.run, plots.file_axes(), tuned.goal), plot)
    if as_json:
        print_json(record | _measurements(tuned, reading), [tuned.verdict, *tuned.notes])
    else:
        lines = [f"Read {reading.summary}", "", *columns(_device_rows(tuned, reading), "<<"), ""]
        lines += [*_table(tuned), "", *wrapped([tuned.verdict, *tuned.notes])]
        lines += report.closing_lines([output, plot], []) or [""]
        say([*lines, *_next_step(tuned, output)])


def _fixed_k(text: str) -> int | Literal["all"] | None:
    word = text.lower()
    if word == "best":
        return None
    if word == "all":
        return "all"
    if not (word.isascii() and word.isdecimal() and len(word) < 19):
        raise InputError(f"--k must be a whole number, best or all, not {text!r}.")
    return int(word)


def _measurements(tuned: Tuned, reading: Reading) -> saved.Record:
    half = tuned._second_half
    return {
        **saved.summary_record(tuned.solution),
        "sender": tuned.sender,
        **tuned.solution._device.settings,
        "bin": tuned.bin,
        "read": reading.summary,
        "goal": tuned.goal,
        "measured": asdict(tuned.measured),
        "rivals": list(map(asdict, tuned.rivals)),
        "second_half": None if half is None else asdict(half),
    }


def _device_rows(tuned: Tuned, reading: Reading) -> list[list[str]]:
    solution = tuned.solution
    problem = solution.problem
    link, sent = report.problem_rows(problem, reading)
    bins = solution._device.bins
    if bins is not None and bins.ends is not None:
        sent[1] += f": bins of {bins.width:g} from {bins.extent}"
    extent = f"{solution.lengths.min()} to {solution.lengths.max()}"
    if not np.ptp(solution.lengths):
        extent = f"all {solution.lengths.max()}"
    return [
        link,
        ["goal", f"the least {FIGURE_NAMES[tuned.goal]}"],
        ["sender", tuned.run._scheme.sender.phrase],
        sent,
        *report.dropped_rows(problem),
        [f"{problem.link.digit}s", f"{extent}; the lengths are {tuned._lengths_kind}"],
    ]


def _table(tuned: Tuned) -> list[str]:
    rows = list(map(_cells, [tuned.measured, *tuned.rivals]))
    titles = [title for title in rows[0] if tuned.bin or title not in ("bin", "RMS error")]
    table = [titles, *([row[title] for title in titles] for row in rows)]
    return columns(table, "<<" + ">" * (len(titles) - 2))


def _cells(row: Measured) -> dict[str, str]:
    return {
        "on the log": row.name,
        "sender": row.sender or "",
        "k": f"{row.k:,}" if row.k else "",
        "bin": f"{row.bin:g}" if row.bin else "",
        "RMS error": "" if row.rms_error is None else f"{row.rms_error:#.4g}".rstrip("."),
        "wrong": rough_share_text(row.wrong_share),
        "age": seconds_text(row.age),
        "delivered": f"{row.delivered:,}",
        "on air": rough_share_text(row.airtime_share),
    }


def _next_step(tuned: Tuned, output: Path | None) -> list[str]:
    problem = tuned.solution.problem
    if tuned.goal != "age" and not beats_a_constant(tuned.measured, tuned.rivals, tuned.goal):
        faster = f"--{problem.link.digit}-rate {10 * problem.speed:g}"
        return [f"Next: see what a faster link would give, with {faster}"]
    if not is_in_bits(problem.radix):
        return []  # the header needs bits
    if output is None:
        return ["Next: add --output code.json, then agecode export code.json --output code.h"]
    header = output.with_suffix(".h")
    return [f"Next: {shlex.join(['agecode', 'export', str(output), '--output', str(header)])}"]
