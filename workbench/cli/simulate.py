"""agecode simulate"""

from pathlib import Path
from typing import Annotated

import typer

from agecode import plots, simulation
from agecode.cli import report
from agecode.cli.options import (
    Json,
    Rate,
    Solver,
    SourceName,
    TimeLimit,
    option,
    shared_options,
)
from agecode.cli.request import Request, check_output, rate_or_logs, read_input
from agecode.cli.terminal import columns, complain, progress_bar, say
from agecode.formulations.errors import InputError
from agecode.writing import saved


def simulate(
    context: typer.Context,
    source: SourceName,
    *,
    rate: Rate = None,
    updates: Annotated[
        int | None, option("Options", "N", "How many updates arrive. Default: 1000000.")
    ] = None,
    seed: Annotated[
        int, option("Options", "N", "The same seed gives the same run. Default: 0.")
    ] = 0,
    replay: Annotated[
        bool,
        option(
            "Options",
            None,
            "Send the log's own times and values. Needs --events and --time.",
            "--replay",
        ),
    ] = False,
    solver: Solver = "auto",
    time_limit: TimeLimit = None,
    plot: Annotated[
        Path | None, option("Options", "FILE", "Plot the age over time, as .png, .svg or .pdf.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Design a code, run it over a simulated link, and measure the age."""
    design, file = shared_options(context)
    if replay and not (file.events and file.time):
        raise InputError("--replay needs a raw log: name its columns with --events and --time.")
    if replay and updates is not None:
        raise InputError("--replay sends the log's own updates, so it goes without --updates.")
    check_output(plot, plots.ENDINGS, source)
    reading = read_input(source, file, rate is not None, keep_rows=replay)
    request = Request(reading, rate_or_logs(rate, reading), design)
    solution = request.solve(solver, time_limit)
    with progress_bar("Simulating") as progress:
        if replay:
            run = simulation.replay(solution, reading.times, reading.values or [], seed=seed)
        else:
            count = 10**6 if updates is None else updates
            run = simulation.simulate(solution, count, seed, progress=progress)
    if plot is not None:
        plots.save_plot(plots.plot_sawtooth(run, plots.file_axes()), plot)
    if warning := report.silence_warning(solution):
        complain("warning", warning)
    if as_json:
        names = ("age", "interval", "predicted_age", "updates", "delivered", "blocked", "notes")
        record = {name: getattr(run, name) for name in names}
        record |= {"read": reading.summary, "solution": saved.solution_record(solution)}
        print(saved.as_json(record), end="")
        for note in run.notes:
            complain("warning", note)
        return
    rows = report.design_rows(solution, reading, request.searches)
    rows += _measured_rows(run, report.unit_text(solution.problem, reading))
    ending = report.longer_search_lines(solution.timed_out, request.limit(time_limit))
    closing = report.closing_lines([plot], [*solution.notes, *run.notes, *ending])
    say([f"Read {reading.summary}", "", *columns(rows, "<<"), *closing])


def _measured_rows(run: simulation.Simulation, unit: str) -> list[list[str]]:
    counts = f"{run.updates:,} arrived, {run.delivered:,} delivered, {run.blocked:,} blocked"
    rows = [
        ["updates", counts],
        ["predicted age", f"{run.predicted_age:.7g} {unit} ({run.solution.status})"],
        ["measured age", f"{run.age:.7g} ({report.change_text(run.age, run.predicted_age)})"],
    ]
    if run.interval is not None:
        low, high = run.interval
        holds = "holds" if low <= run.predicted_age <= high else "misses"
        rows.append(["95% interval", f"{low:.7g} to {high:.7g}, which {holds} the prediction"])
    return rows
