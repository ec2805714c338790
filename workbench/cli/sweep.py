"""agecode sweep"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from agecode import plots
from agecode.cli import report
from agecode.cli.gains import side_seconds, small_gain_notes
from agecode.cli.options import (
    Design,
    Force,
    Json,
    Solver,
    SourceName,
    TimeLimit,
    option,
    shared_options,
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
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats
from agecode.formulations.symbols import rough_share_text, seconds_text, share_text
from agecode.measuring.replay import replay_log
from agecode.solvers.caveats import caveats_of
from agecode.solvers.search.alpha_search import sweep_alpha
from agecode.solvers.search.scan import LATE
from agecode.solvers.sweep import Sweep
from agecode.storage import saved, sweep_files

_ROWS = 20


def sweep(
    context: typer.Context,
    source: SourceName,
    *,
    rate: Annotated[
        list[float] | None,
        option("Options", "R", "Updates per unit of time. May be repeated. A log gives its own."),
    ] = None,
    over: Annotated[str, option("Options", "k|alpha", "What to vary. Default: k.")] = "k",
    alpha_range: Annotated[
        tuple[float, float] | None,
        option("Options", "LOW HIGH", "Where to search for alpha. Default: 0 1."),
    ] = None,
    points: Annotated[
        int | None,
        option(
            "Options",
            "N",
            "How many values of alpha to try (default 101). With --integer or a length limit, how "
            "many values of k to draw (default 200).",
        ),
    ] = None,
    replay: Annotated[
        bool,
        option(
            "Options",
            None,
            "Measure each k on the log's own times and values. Needs --events and --time.",
            "--replay",
        ),
    ] = False,
    solver: Solver = "auto",
    time_limit: TimeLimit = None,
    output: Annotated[
        Path | None, option("Options", "FILE", "Save every point as .json or .csv.")
    ] = None,
    plot: Annotated[
        Path | None,
        option("Options", "FILE", "Plot the age against k or alpha, as .png, .svg or .pdf."),
    ] = None,
    plot_coverage: Annotated[
        Path | None, option("Options", "FILE", "Plot the age against coverage.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Show how the age changes with k or alpha, at one or more rates."""
    design, file = shared_options(context)
    replay = replay or design.replays
    design = replace(design, k="replay") if replay and design.k == "best" else design
    _check_choices(over, alpha_range, design)
    if replay and (over != "k" or rate or points is not None):
        raise InputError(
            "--replay varies k at the log's own rate, so it goes without --rate, --points and "
            "--over alpha."
        )
    check_output(output, saved.ENDINGS, source, force)
    for path in (plot, plot_coverage):
        check_output(path, plots.ENDINGS, source)
    reading = read_input(source, file, design, bool(rate))
    require_bit_rate(reading, design)
    requests = [Request(reading, each, design) for each in rate or [rate_or_logs(None, reading)]]
    if over == "k":
        sweeps = [r.sweep(solver, time_limit, 200 if points is None else points) for r in requests]
    else:
        grid = {"alpha_range": alpha_range or (0, 1), "points": 101 if points is None else points}
        sweeps = [_over_alpha(request, solver, time_limit, grid) for request in requests]
    unit = report.unit_text(sweeps[0].best.problem, reading)
    for path, draw in ((plot, plots.plot_sweep), (plot_coverage, plots.plot_coverage)):
        if path is not None:
            plots.save_plot(draw(sweeps, plots.file_axes(), unit=unit), path)
    if output is not None:
        sweep_files.save(sweeps, output)
    for warning in {report.silence_warning(each.best) for each in sweeps} - {None}:
        complain("warning", warning)
    if as_json:
        print_json(
            sweep_files.record(sweeps) | {"read": reading.summary}, report.reserved_notes(reading)
        )
        return
    lines = [f"Read {reading.summary}"]
    limit = requests[0].limit(time_limit)
    for each in sweeps:
        said_apart = caveats_of(each.best.problem)  # with the options that help
        notes = [note for note in each.best.notes if note not in said_apart]
        if not replay:
            notes += small_gain_notes(each.best, side_seconds(limit))
        notes += report.sender_notes(each.best, design.device)
        run = None
        if replay:
            run = replay_log(each.best, log_of(reading), design.device)
        rows = report.reserved_rows(reading) + report.given_up_rows(each.best, run)
        lines += ["", _headline(each, unit), *columns(rows, "<<"), ""]
        lines += [*_point_lines(each), *(f"  {note}" for note in notes)]
    stopped = any(each.best.timed_out or LATE in each.omitted for each in sweeps)
    ending = report.unseen_notes(reading) + report.longer_search_lines(stopped, limit)
    say(lines + report.closing_lines([output, plot, plot_coverage], ending))


def _check_choices(over: str, alpha_range: object, design: Design) -> None:
    if over not in ("k", "alpha"):
        raise InputError(f"--over must be k or alpha, not {over!r}.")
    fixed = {"--only": bool(design.only)}
    if over == "k":
        fixed |= {
            "--k": design.k != "best" and not design.replays,
            "--alpha-range": alpha_range is not None,
        }
    else:
        fixed |= {"--alpha": design.alpha is not None, "--empty-symbol": bool(design.empty_symbol)}
    for flag, given in fixed.items():
        if given:
            raise InputError(
                f"{flag} does not go with a sweep over {over}. Drop it, or see --over."
            )


def _over_alpha(request: Request, solver: str, limit: float | None, grid: dict[str, Any]) -> Sweep:
    """The sweep over alpha. Without --k, it is at the k that is best for alpha = 0."""
    k = request.k
    if k is None:
        k = request.changed(min_coverage=None).solve(time_limit=limit).k
    with progress_bar("Searching alpha") as progress:
        options = grid | request.design.keywords
        options.update(send=request.family.send, min_coverage=request.design.min_coverage or 0)
        options.update(solver=solver, time_limit=request.limit(limit), progress=progress)
        return sweep_alpha(request.source, request.rate, k, **options)


def _headline(sweep: Sweep, unit: str) -> str:
    best = sweep.best
    name = sweep.best.problem.goal.name
    if sweep.predicted_age is not None:
        value = seconds_text(sweep.value[sweep.best_position])
        return f"On the log: best k = {best.k}, {name} {value} (measured, not proven)"
    held = f" and k = {best.k}" if sweep.over == "alpha" else ""
    return (
        f"At rate {best.problem.rate:g}{held}: best {sweep.over} = {sweep.best_value:.10g}, "
        f"{name} {report.age_text(best.value)} {unit} ({best.status})"
    )


def _age_cell(ages: Floats, sweep: Sweep, at: int) -> str:
    if np.isnan(ages[at]):
        return "none"
    return f"{ages[at]:#.9g}" if sweep.predicted_age is None else seconds_text(ages[at])


def _point_lines(sweep: Sweep) -> list[str]:
    count = sweep.age.size
    ages = {"age": sweep.age}
    if sweep.predicted_age is not None:
        ages = {"measured age": sweep.age, "predicted age": sweep.predicted_age}
    if (name := sweep.best.problem.goal.name) != "age":
        ages = {name if sweep.predicted_age is None else f"measured {name}": sweep.value, **ages}
    cells: dict[str, Callable[[int], str]] = {
        title: partial(_age_cell, values, sweep) for title, values in ages.items()
    }
    if (wrong := sweep.wrong_share) is not None:
        cells["value wrong"] = lambda at: rough_share_text(wrong[at])
    spread = np.geomspace if sweep.over == "k" and count > 200 else np.linspace
    evenly = spread(1, count, _ROWS + 1).round().astype(int) - 1
    shown = sorted({sweep.best_position, *evenly.tolist()})
    rows = [[sweep.over, "coverage", *cells, ""]]
    for at in shown:
        remark = "not proven" if sweep.values[at] in sweep.unproven else ""
        rows.append(
            [
                f"{sweep.values[at]:.{10 if sweep.over == 'k' else 4}g}",
                share_text(sweep.coverage[at]),
                *(cell(at) for cell in cells.values()),
                "best" if at == sweep.best_position else remark,
            ]
        )
    lines = columns(rows, ">" * (len(cells) + 2) + "<")
    if len(shown) < count:
        lines.append(f"  {len(shown)} of {count:,} points shown; --output FILE saves them all")
    lines += [
        f"  no point for {values.size:,} from {values.min():.10g} to {values.max():.10g}: {why}"
        for why, values in sweep.omitted.items()
    ]
    if sweep.unproven.size:
        lines.append(f"  {sweep.unproven.size:,} of the points are not proven optimal")
    return lines
