"""Holding a solution to the user's own log, beside what an engineer would otherwise do."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from agecode.cli.request import Request, log_of
from agecode.cli.terminal import columns, progress_bar
from agecode.formulations.device import SENDERS
from agecode.formulations.errors import AgecodeError
from agecode.formulations.symbols import rough_share_text, seconds_text
from agecode.measuring.baselines import (
    FIXED_LENGTH,
    HUFFMAN,
    Measured,
    measured,
    textbook_baselines,
)
from agecode.measuring.comparisons import sending_everything
from agecode.measuring.playback import Playback
from agecode.measuring.replay import as_simulation
from agecode.measuring.scheme import Scheme
from agecode.measuring.simulation import Simulation
from agecode.solvers.solution import Solution

_OWN = "this code"
_EVERYTHING = "sending everything"


@dataclass(frozen=True)
class LogCheck:
    """Replays on `part` of the log. The baselines send every symbol, unless the limits forbid that.

    `everything` is None then, and is `own` if that sends them all. `peak_ages` go with the `rows`.
    """

    own: Simulation
    everything: Simulation | None
    rows: list[Measured]
    peak_ages: list[float]
    part: str

    @property
    def record(self) -> dict[str, Any]:
        age_all = self.everything.age if self.everything else None
        record = {"age": self.own.age, "age_all": age_all, "peak_age": self.own.peak_age}
        return record | {"rows": self.own.updates, "rivals": [row.record for row in self.rows]}

    def lines(self, solution: Solution) -> list[str]:
        titles = ["age", "peak age"] if solution.problem.objective == "peak" else ["age"]
        table = [[f"replayed on {self.part}", "sender", "k", *titles, "value wrong", "on air"]]
        for row, peak_age in zip(self.rows, self.peak_ages, strict=True):
            ages = map(seconds_text, [row.age, peak_age][: len(titles)])
            shares = map(rough_share_text, (row.wrong_share, row.airtime_share))
            table.append([row.name, row.sender or "", f"{row.k:,}", *ages, *shares])
        if self.everything is self.own:
            del table[2]  # it would repeat the first row
        return columns(table, "<<>>>" + ">" * len(titles))


def check_on_log(request: Request, solution: Solution, seconds: float) -> LogCheck | None:
    """None unless the source is a log in which time passes."""
    reading = request.reading
    device = request.design.device
    if reading.times is None or reading.times.min() == reading.times.max():
        return None
    with progress_bar("Replaying the log"):
        timeline = log_of(reading).timeline(request.source)
        playbacks = [(_OWN, Playback(Scheme.of(solution, device), timeline))]
        own = as_simulation(playbacks[0][1], solution)
        everything = None
        with suppress(AgecodeError):  # the limits may leave no room for every symbol
            full = sending_everything(solution, seconds)
            playback = Playback(Scheme.of(full, device), timeline)
            playbacks.append((_EVERYTHING, playback))
            everything = own if full is solution else as_simulation(playback, full, diagnose=False)
        base = playbacks[-1][1].scheme
        textbook = textbook_baselines(base.problem)
        for name in (HUFFMAN, FIXED_LENGTH):
            scheme = replace(base, lengths=textbook[name].lengths)
            playbacks.append((name, Playback(scheme, timeline)))
        name = _OWN if everything in (None, own) else _EVERYTHING
        for sender in SENDERS:
            if sender != device.sender:
                playbacks.append((name, Playback(base.with_sender(sender), timeline)))
        rows = [measured(name, playback.scheme, playback.figures()) for name, playback in playbacks]
        peak_ages = [playback.totals().peak_age for _, playback in playbacks]
    part = "the log" if own.updates == reading.rows else f"the log's earliest {own.updates:,} rows"
    return LogCheck(own, everything, rows, peak_ages, part)
