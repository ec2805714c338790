"""agecode simulate"""

import math
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from agecode import plots
from agecode.cli import report
from agecode.cli.gains import side_seconds, small_gain_notes
from agecode.cli.options import (
    Json,
    Rate,
    Solver,
    SourceName,
    TimeLimit,
    option,
    shared_options,
)
from agecode.cli.own_code import own_solution
from agecode.cli.request import (
    Request,
    check_output,
    rate_or_logs,
    read_input,
    warn_of_assumed_bit_rate,
)
from agecode.cli.terminal import columns, complain, print_json, progress_bar, say
from agecode.formulations.errors import InputError
from agecode.formulations.symbols import show
from agecode.measuring import replay as replaying
from agecode.measuring import simulator
from agecode.measuring.log_search import measured_value
from agecode.simulation import Simulation
from agecode.solvers.solution import Solution
from agecode.writing import saved

_ROWS = 12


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
    lengths: Annotated[
        Path | None,
        option(
            "Options",
            "FILE",
            "Measure this code, beside the designed one: a saved code, or a table of symbols with "
            "their lengths or codewords.",
        ),
    ] = None,
    threshold: Annotated[
        float | None,
        option("Options", "T", "Also measure the share of the time that the age is above T."),
    ] = None,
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
    has_rate = rate is not None or lengths is not None
    reading = read_input(source, file, design, has_rate, keep_rows=math.inf if replay else 0)
    theirs = None
    if lengths is not None:
        rate = reading.rate if rate is None else rate
        theirs = own_solution(lengths, reading, rate, design)
        rate, design = theirs.problem.rate, design.on_link_of(theirs.problem)
    warn_of_assumed_bit_rate(reading, design)
    request = Request(reading, rate_or_logs(rate, reading), design)
    solution, limit = request.solve(solver, time_limit, seed), request.limit(time_limit)

    def measure(code: Solution) -> Simulation:
        with progress_bar("Simulating") as progress:
            if replay:
                return replaying.replay(
                    code, reading.times, reading.values or [], seed=seed, threshold=threshold
                )
            count = 10**6 if updates is None else updates
            return simulator.simulate(code, count, seed, threshold=threshold, progress=progress)

    runs = [measure(code) for code in (theirs, solution) if code is not None]
    unit = report.unit_text(solution.problem, reading)
    if plot is not None:
        plots.save_plot(plots.plot_sawtooth(runs[0], plots.file_axes(), unit=unit), plot)
    notes = [*small_gain_notes(solution, side_seconds(limit))]
    notes += report.longer_search_lines(solution.timed_out, limit)
    if as_json:
        notes += report.reserved_notes(reading)
        designed = {"designed": _record(runs[1])} if theirs else {}
        print_json(_record(runs[0]) | designed | {"read": reading.summary}, notes)
        for note in runs[0].notes:
            complain("warning", note)
    else:
        lines = [f"Read {reading.summary}"]
        if theirs is not None:
            rows = report.problem_rows(theirs.problem, reading) + report.given_up_rows(theirs)
            lines += ["", f"The code in {lengths}", *_run_lines(runs[0], rows, unit, threshold)]
            before, after = (measured_value(solution.problem, run) for run in runs)
            change = f"{report.change_text(after, before)} {solution.problem.goal.name}"
            lines += ["", f"The designed code: {change}"]
        else:
            lines.append("")
        lines += _run_lines(runs[-1], report.design_rows(solution, request), unit, threshold)
        say(lines + report.closing_lines([plot], [*solution.notes, *notes]))
    if warning := report.silence_warning(solution):
        complain("warning", warning)


def _record(run: Simulation) -> saved.Record:
    names = "age", "interval", "predicted_age", "peak_age", "wrong_share", "above_threshold"
    counts = "updates", "offered", "delivered", "blocked"
    record = {name: getattr(run, name) for name in (*names, *counts, "notes")}
    record["by_symbol"] = [
        {"symbol": s, **traffic._asdict()} for s, traffic in run.by_symbol.items()
    ]
    return record | {
        "solution": saved.solution_record(run.solution) | saved.summary_record(run.solution)
    }


def _run_lines(
    run: Simulation, design: list[list[str]], unit: str, threshold: float | None
) -> list[str]:
    counts = f"{run.updates:,} arrived, {run.delivered:,} delivered, {run.blocked:,} blocked"
    rows = [
        *(row for row in design if row[0] != "blocked"),
        ["blocked", f"{report.blocked_text(run)} of the values sent found the link busy"],
        ["updates", counts],
        ["predicted age", f"{run.predicted_age:.7g} {unit} ({run.solution.status})"],
        ["measured age", f"{run.age:.7g} ({report.change_text(run.age, run.predicted_age)})"],
    ]
    if run.interval is not None:
        low, high = run.interval
        holds = "holds" if low <= run.predicted_age <= high else "misses"
        rows.append(["95% interval", f"{low:.7g} to {high:.7g}, which {holds} the prediction"])
    peak = f"{run.peak_age:.7g}, on average just before a delivery"
    rows.append(["peak age", f"{peak} (predicted {run.solution.peak_age:.7g})"])
    rows.append(["value wrong", f"{report.share_text(run.wrong_share)} of the time"])
    if run.above_threshold is not None:
        rows.append(
            [f"age above {threshold:g}", f"{report.share_text(run.above_threshold)} of the time"]
        )
    notes = ["", *run.notes] if run.notes else []
    return [*columns(rows, "<<"), "", *_symbol_lines(run), *notes]


def _symbol_lines(run: Simulation) -> list[str]:
    """The likeliest symbols, and any that the user demanded."""
    demanded = getattr(run.solution.problem.policy, "send", ())
    shown = dict.fromkeys([*islice(run.by_symbol, _ROWS), *demanded])
    rows = [["symbol", "arrived", "delivered", ""]]
    for symbol in shown:
        arrived, delivered = run.by_symbol[symbol]
        share = report.share_text(delivered / arrived) if arrived else ""
        rows.append([show(symbol), f"{arrived:,}", f"{delivered:,}", share])
    more = len(run.by_symbol) - len(shown)
    return columns(rows, "<>>>") + (
        [f"  ... and {more:,} more; --json lists them all"] if more else []
    )
