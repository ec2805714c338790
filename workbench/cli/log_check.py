"""Holding a solution to the user's own log, which the model may describe badly."""

from dataclasses import dataclass

from agecode.cli import report
from agecode.cli.request import Request, log_of
from agecode.cli.terminal import columns, progress_bar
from agecode.comparisons import sending_everything
from agecode.formulations.errors import AgecodeError
from agecode.measuring.log_search import clearly_better, measured_value
from agecode.measuring.replay import replay_timeline
from agecode.simulation import Simulation
from agecode.solvers.deadline import Deadline
from agecode.solvers.solution import Solution


@dataclass(frozen=True)
class LogCheck:
    """`everything` is None where sending everything is not possible. `part` names the rows used."""

    own: Simulation
    everything: Simulation | None
    part: str
    warning: str | None

    @property
    def record(self) -> dict[str, float | None]:
        age_all = self.everything.age if self.everything else None
        record = {"age": self.own.age, "age_all": age_all, "peak_age": self.own.peak_age}
        return record | {"rows": self.own.updates}

    @property
    def lines(self) -> list[str]:
        rows = [[f"replayed on {self.part}", "age", "peak age", "value wrong", "blocked"]]
        runs = {"this code": self.own, "sending everything": self.everything}
        if self.everything is self.own:
            runs = {"this code, sending everything": self.own}
        for name, run in runs.items():
            if run is not None:
                wrong = f"{report.share_text(run.wrong_share)} of the time"
                ages = f"{run.age:.7g}", f"{run.peak_age:.7g}"
                rows.append([name, *ages, wrong, report.blocked_text(run)])
        return ["", *columns(rows, "<<<<<")]


def check_on_log(request: Request, solution: Solution, seconds: float) -> LogCheck | None:
    """None unless the source is a log in which time passes."""
    reading = request.reading
    if reading.times is None or reading.times.min() == reading.times.max():
        return None
    with progress_bar("Replaying the log"):
        timeline = log_of(reading).timeline(request.source)
        own, everything, better = replay_timeline(solution, timeline), None, None
        try:
            full = sending_everything(solution, seconds)
            everything = (
                own if full is solution else replay_timeline(full, timeline, diagnose=False)
            )
        except AgecodeError:
            pass  # the comparisons say why
        if not request.design.replays:
            choice = request.changed(only=None).choice
            better = clearly_better(choice, timeline, solution, Deadline(max(seconds, 0.5)))
    part = "the log" if own.updates == reading.rows else f"the log's earliest {own.updates:,} rows"
    warning = None
    if better is not None:
        remedy = "Use --k replay in place of --only" if request.design.only else "Use --k replay"
        name, value = solution.problem.goal.name, measured_value(solution.problem, own)
        warning = (
            f"on {part} this code's {name} is {value:.4g} s, but k = {better[0]} gives "
            f"{better[1]:.4g} s. {remedy} to choose k on the log."
        )
    return LogCheck(own, everything, part, warning)
