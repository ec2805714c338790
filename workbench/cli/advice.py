"""What `solve` says after its replay of a log: a warning if one is due, and how to tune."""

import shlex
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from agecode.cli.log_check import LogCheck
from agecode.cli.options import Design, File, TuneChoices
from agecode.formulations.symbols import rough_share_text, seconds_text
from agecode.measuring.raw_readings import RAW_READINGS, look_like_readings
from agecode.reading.events import Reading
from agecode.tuning.goals import TIE
from agecode.tuning.k_sweep import measured_value


def drop_warning(check: LogCheck, design: Design) -> str | None:
    """If the code drops symbols, and the log does not reward that."""
    own = check.own
    everything = check.everything
    if everything is None or everything is own:
        return None
    problem = own.solution.problem
    value = measured_value(problem, everything)
    if measured_value(problem, own) <= (1 - TIE) * value:
        return None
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
    """The same log, link and limits. What `tune` chooses is left to it."""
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
