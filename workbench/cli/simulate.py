"""agecode simulate"""

import math
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from agecode import plots
from agecode.cli import report
from agecode.cli.gains import side_seconds, small_gain_notes
from agecode.cli.options import (
    Deadband,
    Design,
    File,
    Heartbeat,
    Json,
    Rate,
    Repeats,
    Solver,
    SourceName,
    TimeLimit,
    option,
)
from agecode.cli.own_code import (
    is_saved_code,
    options_with_saved,
    own_solution,
    saved_symbols,
)
from agecode.cli.request import (
    Request,
    check_output,
    log_of,
    rate_or_logs,
    read_input,
    require_bit_rate,
)
from agecode.cli.terminal import columns, complain, print_json, progress_bar, say
from agecode.formulations.device import SETTINGS
from agecode.formulations.errors import InputError
from agecode.formulations.symbols import share_text, show
from agecode.measuring import replay as replaying
from agecode.measuring import simulator
from agecode.measuring.figures import FIGURES
from agecode.measuring.playback import clamped_updates
from agecode.measuring.scheme import Scheme
from agecode.measuring.senders import sender_of
from agecode.measuring.simulation import Simulation
from agecode.reading.events import Reading
from agecode.solvers.solution import Solution
from agecode.storage import saved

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
            "Measure this code in place of designing one: a saved code, or a table of symbols with "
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
    repeats: Repeats = None,
    heartbeat: Heartbeat = None,
    deadband: Deadband = None,
    as_json: Json = False,
) -> None:
    """Design a code, run it over a simulated link, and measure the age."""
    design, file = options_with_saved(
        context, lengths, repeats=repeats, heartbeat=heartbeat, deadband=deadband
    )
    if replay and not (file.events and file.time):
        raise InputError("--replay needs a raw log: name its columns with --events and --time.")
    if replay and updates is not None:
        raise InputError("--replay sends the log's own updates, so it goes without --updates.")
    check_output(plot, plots.ENDINGS, source)
    has_rate = rate is not None or lengths is not None
    if replay:
        reading = read_input(source, file, design, has_rate, keep_rows=math.inf)
    else:
        reading = _read_within_bins(source, file, design, has_rate)
    theirs = None
    if lengths is not None:
        rate = reading.rate if rate is None else rate
        theirs = own_solution(lengths, reading, rate, design)
        rate = theirs.problem.rate
        design = design.on_link_of(theirs.problem)
    if not is_saved_code(lengths):
        require_bit_rate(reading, design)
    request = Request(reading, rate_or_logs(rate, reading), design)
    device = design.device
    limit = request.limit(time_limit)

    def measure(code: Solution) -> Simulation:
        with progress_bar("Simulating") as progress:
            if replay:
                return replaying.replay_log(code, log_of(reading), device, seed, threshold)
            count = 10**6 if updates is None else updates
            return simulator.simulate(code, count, seed, threshold=threshold, progress=progress)

    solution = theirs or request.solve(solver, time_limit, seed)
    run = measure(solution)
    unit = report.unit_text(solution.problem, reading)
    if plot is not None:
        plots.save_plot(plots.plot_sawtooth(run, plots.file_axes(), unit=unit), plot)
    notes = list(run.notes)
    if theirs is None:
        notes += report.unseen_notes(reading)
        notes += [] if replay else small_gain_notes(solution, side_seconds(limit))
        notes += report.sender_notes(solution, device)
        notes += report.longer_search_lines(solution.timed_out, limit)
    if as_json:
        record = _record(run) | {"read": reading.summary}
        if theirs is not None:
            record["designed"] = _record(measure(request.solve(solver, time_limit, seed)))
        print_json(record, notes + report.reserved_notes(reading))
    else:
        rows = report.design_rows(solution, request)
        if theirs is not None and lengths is not None:
            rows = _rows_of_own_code(lengths, theirs, reading)
        rows += [_coverage_row(run), *report.dropped_rows(solution.problem)]
        lines = [f"Read {reading.summary}", "", *_run_lines(run, rows, unit, threshold, lengths)]
        say(lines + report.closing_lines([plot], [*solution.notes, *notes]))
    if warning := report.silence_warning(solution):
        complain("warning", warning)
    if replay and (breach := replaying.airtime_breach(run)):
        complain("error", breach)
        raise typer.Exit(1)


def _read_within_bins(source: str, file: File, design: Design, has_rate: bool) -> Reading:
    """The source for random updates, which are bins. So they cannot lie beyond a saved code's."""
    if design.bins is None or design.bins.ends is None:
        return read_input(source, file, design, has_rate)
    wider = design.bins.clamped(further=1)
    reading = read_input(source, file, replace(design, bins=wider), has_rate)
    if any(wider.name(end) in reading.source.ranks for end in wider.ends or ()):
        raise InputError(
            f"Some readings lie beyond the code's bins, {design.bins.extent}, and random updates "
            "would hide that. Measure the code on the log itself, with --replay."
        )
    return reading


def _coverage_row(run: Simulation) -> list[str]:
    """The share of the updates that have a codeword. A clamped reading has none of its own."""
    problem = run.solution.problem
    timeline = run._course and run._course.timeline
    if not (timeline and run.out_of_range_share):
        return report.coverage_row(problem)
    is_clamped = clamped_updates(Scheme.of(run.solution, run.device), timeline)
    lost = problem.send_probabilities[timeline.ranks[is_clamped]].sum() / run.updates
    return ["coverage", f"{share_text(max(0, problem.coverage - lost))} of updates"]


def _rows_of_own_code(path: Path, code: Solution, reading: Reading) -> list[list[str]]:
    """The report's rows on a code from a file, which may have symbols that the data lacks."""
    rows = [["code", str(path)], *report.problem_rows(code.problem, reading)]
    count = len(saved_symbols(path))
    if count <= code.lengths.size:
        return rows
    sent = f"the code's {count:,} symbols, of which this data has {code.lengths.size:,}"
    return [[name, sent if name == "sent" else text] for name, text in rows]


def _record(run: Simulation) -> saved.Record:
    of_run = "interval", "predicted_age", "above_threshold", "updates", "offered", "blocked"
    names = *FIGURES, *of_run, "sender", *SETTINGS, "notes"
    record = {name: getattr(run, name) for name in names}
    record["by_symbol"] = [
        {"symbol": s, **traffic._asdict()} for s, traffic in run.by_symbol.items()
    ]
    return record | {"solution": saved.solution_record(run.solution)}


def _run_lines(
    run: Simulation, design: list[list[str]], unit: str, threshold: float | None, code: Path | None
) -> list[str]:
    counts = f"{run.updates:,} arrived, {run.delivered:,} delivered, {run.blocked:,} blocked"
    if run.repeats or run.heartbeat:
        counts += f"; {run.packets:,} packets sent"
    predicted = run.predicted_age
    sender = sender_of(run.device)
    rows = [
        *design,
        ["sender", sender.phrase],
        ["blocked", report.blocked_text(run)],
        ["updates", counts],
        ["measured age", f"{run.age:.7g} {unit}"],
    ]
    if predicted is not None:
        is_designed = sender.is_designed_for and run.solution.solver != "given"
        status = f", {run.solution.status}" if is_designed else ""
        change = report.change_text(run.age, predicted)
        rows.append(["predicted age", f"{predicted:.7g}{status}; the measured one is {change}"])
    if run.interval is not None:
        low, high = run.interval
        interval = f"{low:.7g} to {high:.7g}"
        if predicted is not None:
            verb = "holds" if low <= predicted <= high else "misses"
            interval += f", which {verb} the prediction"
        rows.append(["95% interval", interval])
    peak = f"{run.peak_age:.7g}, on average just before a delivery"
    bins = run.device.bins
    if sender.is_designed_for and not (bins and bins.escapes):
        peak += f" (predicted {run.solution.peak_age:.7g})"
    rows.append(["peak age", peak])
    rows.append(["value wrong", f"{share_text(run.wrong_share)} of the time"])
    if run.rms_error is not None:
        rows.append(["RMS error", f"{run.rms_error:.7g}, from the middle of the bin last received"])
    if run.out_of_range_share is not None and bins is not None:
        fate = ""
        if run.out_of_range_share:
            fate = f": {report.beyond_text(bins, saved_symbols(code))}"
        rows.append(["beyond the bins", f"{share_text(run.out_of_range_share)} of the time{fate}"])
    limit = run.device.max_airtime
    allowed = "" if limit is None else f", and its limit is {100 * limit:g}%"
    rows.append(["on air", f"{share_text(run.airtime_share)} of the time{allowed}"])
    if run.above_threshold is not None:
        rows.append([f"age above {threshold:g}", f"{share_text(run.above_threshold)} of the time"])
    return [*columns(rows, "<<"), "", *_symbol_lines(run)]


def _symbol_lines(run: Simulation) -> list[str]:
    """The likeliest symbols, and any that the user demanded."""
    demanded = getattr(run.solution.problem.policy, "send", ())
    shown = dict.fromkeys([*islice(run.by_symbol, _ROWS), *demanded])
    rows = [["symbol", "arrived", "delivered", ""]]
    for symbol in shown:
        arrived, delivered = run.by_symbol[symbol]
        share = share_text(delivered / arrived) if arrived else ""
        rows.append([show(symbol), f"{arrived:,}", f"{delivered:,}", share])
    lines = columns(rows, "<>>>")
    more = len(run.by_symbol) - len(shown)
    if more:
        lines.append(f"  ... and {more:,} more; --json lists them all")
    return lines
