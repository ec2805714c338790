"""agecode solve"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from agecode import plots
from agecode.cli import report
from agecode.cli.comparisons import Comparison, comparisons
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
from agecode.cli.terminal import columns, complain, say
from agecode.writing import saved


def solve(
    context: typer.Context,
    source: SourceName,
    *,
    rate: Rate = None,
    solver: Solver = "auto",
    time_limit: TimeLimit = None,
    output: Annotated[
        Path | None, option("Options", "FILE", "Save the whole code as .json or .csv.")
    ] = None,
    plot: Annotated[
        Path | None, option("Options", "FILE", "Plot the lengths as .png, .svg or .pdf.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Find which symbols to send, and the codeword lengths of least age."""
    design, file = shared_options(context)
    check_output(output, saved.ENDINGS, source)
    check_output(plot, plots.ENDINGS, source)
    reading = read_input(source, file, rate is not None)
    request = Request(reading, rate_or_logs(rate, reading), design)
    solution, limit = request.solve(solver, time_limit), request.limit(time_limit)
    others = comparisons(request, solution, limit)
    if warning := report.silence_warning(solution):
        complain("warning", warning)
    if plot is not None:
        plots.save_plot(plots.plot_lengths(solution, plots.file_axes()), plot)
    ending = report.longer_search_lines(solution.timed_out, limit)
    if output is not None or as_json:
        record = saved.solution_record(solution)
        if output is not None:
            saved.save(record, output)
        if as_json:
            extras = {"read": reading.summary, "comparisons": list(map(asdict, others))}
            print(saved.as_json(record | extras), end="")
            for line in ending:
                complain("note", line)
            return
    lines = [f"Read {reading.summary}", ""]
    lines += columns(report.solution_rows(solution, reading, request.searches), "<<")
    if others:
        rows = [_comparison_row(other, solution.age) for other in others]
        lines += ["", *columns([["compared with", "age", "", ""], *rows], "<<<<")]
    lines += ["", *report.length_lines(solution)]
    say(lines + report.closing_lines([output, plot], [*solution.notes, *ending]))


def _comparison_row(other: Comparison, age: float) -> list[str]:
    if other.age is None:
        return [other.name, "none", "", other.remark]
    return [
        other.name,
        report.age_text(other.age),
        report.change_text(other.age, age),
        other.remark,
    ]
