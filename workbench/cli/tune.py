"""agecode tune"""

import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from agecode import plots
from agecode.cli.options import Deadband, Heartbeat, Json, Repeats, option, shared_options
from agecode.cli.request import check_output, log_of, require_bit_rate
from agecode.cli.reserved import demanded_symbols
from agecode.cli.terminal import complain, print_json, progress_bar, say
from agecode.cli.tune_report import report_lines
from agecode.formulations.device import words_among
from agecode.formulations.errors import InputError
from agecode.measuring.raw_readings import RAW_READINGS, look_like_readings
from agecode.plots.received import plot_received
from agecode.reading.events import Reading
from agecode.reading.files import read
from agecode.storage import saved
from agecode.tuning import tuned as tuning
from agecode.tuning.goals import checked_goal
from agecode.tuning.tuned import Tuned

_LOG = "A log with a time and a value in each row; - for standard input."
_GOAL = (
    "What to minimise. wrong (the default) is the share of the time that the receiver's value is "
    "wrong. error is the RMS error of numeric readings, and also chooses the width of their bins. "
    "age is the average age."
)
_MAX_AIRTIME = (
    "Be on air for at most this share of the time, such as 0.01. It is saved, and a replay that "
    "breaks it fails."
)
_CLAMP = (
    "Send a reading beyond the bins as the nearest bin. Otherwise it arrives to within half a "
    "bin, in a longer packet."
)
_FORCE = "Save a device that the verdict rejects, or replace a file that agecode did not write."


def tune(
    context: typer.Context,
    log: Annotated[str, typer.Argument(metavar="LOG", help=_LOG, show_default=False)],
    *,
    goal: Annotated[str | None, option("Options", "wrong|error|age", _GOAL)] = None,
    max_airtime: Annotated[
        float | None,
        option("Options", "SHARE", _MAX_AIRTIME),
    ] = None,
    clamp: Annotated[bool, option("Options", None, _CLAMP, "--clamp")] = False,
    seed: Annotated[int, option("Options", "N", "For the draws of --loss. Default: 0.")] = 0,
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
    force: Annotated[bool, option("Options", None, _FORCE, "--force")] = False,
    as_json: Json = False,
) -> None:
    """Choose a code, bins and a sender for a log, and test them on rows held out."""
    design, file = shared_options(context)
    if not (file.events and file.time):
        raise InputError("tune needs a raw log: name its columns with --events and --time.")
    chosen_goal = checked_goal(goal or "wrong")
    k = _fixed_k(design.k)
    check_output(output, (".json",), log, force)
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
    require_bit_rate(reading, design)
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
            clamp=clamp,
            send=send if has_bins else demanded_symbols(reading.source, "--send", send),
            reserve=design.reserve or (),
            min_coverage=design.min_coverage,
            max_airtime=max_airtime,
            seed=seed,
            time_limit=time_limit,
            progress=progress,
            **design.keywords,
        )
    record = saved.solution_record(tuned.solution)
    written = output if tuned.usable or force else None
    if written is not None:
        saved.save(record, written)
    if plot is not None:
        plots.save_plot(plot_received(tuned.run, tuned.goal, reading.column), plot)
    if as_json:
        print_json(record | _measurements(tuned, reading), [tuned.verdict, *tuned.notes])
    else:
        say(report_lines(tuned, reading, written, plot))
    if written != output:
        complain(
            "error",
            f"{output} was not written, because the verdict rejects this device. To save it "
            "anyway, add --force.",
        )
        raise typer.Exit(1)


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
        "read": reading.summary,
        "goal": tuned.goal,
        "usable": tuned.usable,
        "verdict": tuned.verdict,
        "measured": tuned.measured.record,
        "rivals": [row.record for row in tuned.rivals],
        "held_out": None if tuned.held_out is None else asdict(tuned.held_out),
        "spread": tuned.spread,
        "second_half": None if half is None else asdict(half),
    }
