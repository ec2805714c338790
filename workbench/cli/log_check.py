"""Holding a solution to the user's own log, beside what an engineer would otherwise do."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from agecode.cli.request import Request, log_of
from agecode.cli.terminal import columns, progress_bar
from agecode.comparisons import sending_everything
from agecode.formulations.device import SENDERS, SenderName
from agecode.formulations.errors import AgecodeError
from agecode.formulations.symbols import rough_share_text, seconds_text
from agecode.measuring.arguments import code_to_measure
from agecode.measuring.playback import Playback
from agecode.measuring.replay import as_simulation
from agecode.measuring.scheme import Scheme
from agecode.simulation import Simulation
from agecode.solvers.integer.textbook import textbook_codes
from agecode.solvers.solution import Solution


@dataclass(frozen=True)
class LogCheck:
    """Replays on `part` of the log. The rivals send every symbol, unless the limits forbid that.

    `everything` is None then, and is `own` if that sends them all.
    """

    own: Simulation
    everything: Simulation | None
    textbook: dict[str, Simulation]
    senders: dict[SenderName, Simulation]
    part: str

    @property
    def runs(self) -> list[tuple[str, Simulation]]:
        others = [("sending everything", self.everything)] if self.everything else []
        base = "this code" if self.everything in (None, self.own) else "sending everything"
        senders = [(base, run) for run in self.senders.values()]
        return [("this code", self.own), *others, *self.textbook.items(), *senders]

    @property
    def record(self) -> dict[str, Any]:
        age_all = self.everything.age if self.everything else None
        names = "age", "wrong_share", "airtime_share"
        rivals = [
            {"name": name, "sender": run.sender, "k": run.solution.k}
            | {each: getattr(run, each) for each in names}
            for name, run in self.runs
        ]
        record = {"age": self.own.age, "age_all": age_all, "peak_age": self.own.peak_age}
        return record | {"rows": self.own.updates, "rivals": rivals}

    def lines(self, solution: Solution) -> list[str]:
        goal = solution.problem.goal
        ages = {"age": "age", goal.name: goal.attribute}
        rows = [[f"replayed on {self.part}", "sender", "k", *ages, "value wrong", "on air"]]
        for name, run in self.runs:
            if run is not self.own or len(rows) == 1:
                seconds = (seconds_text(getattr(run, each)) for each in ages.values())
                shares = map(rough_share_text, (run.wrong_share, run.airtime_share))
                rows.append([name, run.sender, f"{run.solution.k:,}", *seconds, *shares])
        return columns(rows, "<<>>>" + ">" * len(ages))


def check_on_log(request: Request, solution: Solution, seconds: float) -> LogCheck | None:
    """None unless the source is a log in which time passes."""
    reading = request.reading
    sender = request.design.measured_sender
    if reading.times is None or reading.times.min() == reading.times.max():
        return None
    with progress_bar("Replaying the log"):
        timeline = log_of(reading).timeline(request.source)

        def measured(code: Solution, by: SenderName = sender, diagnose: bool = False) -> Simulation:
            playback = Playback(Scheme.of(code).with_sender(by), timeline)
            return as_simulation(playback, code, diagnose=diagnose)

        own = measured(solution, diagnose=True)
        everything = None
        with suppress(AgecodeError):  # the limits may leave no room for every symbol
            full = sending_everything(solution, seconds)
            everything = own if full is solution else measured(full)
        base = (everything or own).solution
        codes = textbook_codes(base.probabilities, base.problem.radix)
        textbook = {
            n: measured(code_to_measure(base, codes[n])) for n in ("Huffman", "fixed length")
        }
        senders = {other: measured(base, other) for other in SENDERS if other != sender}
    part = "the log" if own.updates == reading.rows else f"the log's earliest {own.updates:,} rows"
    return LogCheck(own, everything, textbook, senders, part)
