"""What `solve` says of a log: its replays, a warning if one is due, and how to tune."""

import shlex
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from agecode.cli.options import Design, File, TuneChoices
from agecode.cli.terminal import columns
from agecode.formulations.symbols import rough_share_text, seconds_text
from agecode.measuring.raw_readings import RAW_READINGS, look_like_readings
from agecode.reading.events import Reading
from agecode.tuning.k_sweep import measured_value
from agecode.tuning.log_check import LogCheck


def replay_record(check: LogCheck) -> dict[str, Any]:
    """The replays as `solve --json` has them."""
    return {
        "age": check.own.age,
        "age_all": check.everything.age if check.everything else None,
        "peak_age": check.own.peak_age,
        "rows": check.own.updates,
        "rivals": [row.record for row in check.rows],
    }


def replay_lines(check: LogCheck, reading: Reading) -> list[str]:
    """The table of the replays, which may cover only the log's earliest rows."""
    count = check.own.updates
    part = "the log" if count == reading.rows else f"the log's earliest {count:,} rows"
    titles = ["age", "peak age"] if check.own.solution.problem.objective == "peak" else ["age"]
    table = [[f"replayed on {part}", "sender", "k", *titles, "value wrong", "on air"]]
    for row in check.rows:
        if row is check.everything and check.sends_everything:
            continue  # it would repeat the first row
        ages = map(seconds_text, [row.age, row.peak_age][: len(titles)])
        shares = map(rough_share_text, (row.wrong_share, row.airtime_share))
        table.append([row.name, row.sender or "", f"{row.k:,}", *ages, *shares])
    return columns(table, "<<>>>" + ">" * len(titles))


def drop_warning(check: LogCheck, design: Design) -> str | None:
    """The warning for a code that drops symbols, where the log does not reward that."""
    everything = check.everything
    if everything is None or not check.drops_in_vain:
        return None
    problem = check.own.solution.problem
    value = measured_value(problem, everything)
    instead = " in place of --only" if design.only else ""
    return (
        f"Do not drop symbols: this log does not reward it. Use --k all{instead}, for "
        f"{problem.goal.name} {seconds_text(value)}, wrong "
        f"{rough_share_text(everything.wrong_share)} of the time."
    )


def readings_notes(reading: Reading, file: File) -> list[str]:
    if file.bin is not None or not look_like_readings(reading.readings):
        return []
    return [f"{RAW_READINGS} Group them with --bin WIDTH, or let tune choose the width."]


def tune_command(source: str, reading: Reading, design: Design, file: File) -> str:
    """The `agecode tune` command for the same log, link and limits, with all choices left open."""
    has_readings = file.bin is not None or look_like_readings(reading.readings)
    kept = {each.name for each in fields(TuneChoices)} - {"k", "sender"}
    options = vars(file) | {"bin": None} | dict(design.link)
    options |= {name: value for name, value in vars(design).items() if name in kept}
    options["goal"] = "error" if has_readings else None
    flags = [word for name, value in options.items() for word in _flags(name, value)]
    return shlex.join(["agecode", "tune", source, *flags])


def _flags(name: str, value: Any) -> Iterator[str]:
    flag = name.replace("_", "-")
    if value is True:
        yield f"--{flag}"
    elif value is False and name == "header":
        yield "--no-header"
    elif value is not None and value is not False:
        for each in value if isinstance(value, list | tuple) else [value]:
            yield f"--{flag}"
            yield repr(each).removesuffix(".0") if isinstance(each, float) else str(each)
