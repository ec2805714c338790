"""agecode solve"""

import shlex
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from agecode import plots
from agecode.cli import report
from agecode.cli.advice import (
    drop_warning,
    readings_notes,
    replay_lines,
    replay_record,
    tune_command,
)
from agecode.cli.gains import comparison_lines, comparisons, side_seconds, small_gain_notes
from agecode.cli.options import (
    Force,
    Json,
    Rate,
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
from agecode.cli.terminal import columns, complain, print_json, progress_bar, say, wrapped
from agecode.formulations.errors import InputError
from agecode.measuring.misfit import CHECKED_ROWS
from agecode.reading.events import Reading
from agecode.solvers.proofs.proof import Proof, prove
from agecode.solvers.solution import Solution
from agecode.storage import saved
from agecode.tuning.log_check import LogCheck, check_on_log

_ROWS_ON_A_LOG = 8
_TO_TUNE = "To choose the sender, the symbols and the lengths by measuring them on this log:"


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
    proof: Annotated[
        Path | None,
        option("Options", "FILE", "Also prove the answer, in a .json file for agecode check."),
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Find which symbols to send, and the codeword lengths of least age."""
    design, file = shared_options(context)
    check_output(output, saved.ENDINGS, source, force)
    check_output(plot, plots.ENDINGS, source)
    check_output(proof, (".json",), source, force)
    if proof is not None and output is not None and proof.resolve() == output.resolve():
        raise InputError("--proof and --output name the same file. Give each its own.")
    reading = read_input(source, file, design, rate is not None, keep_rows=CHECKED_ROWS)
    require_bit_rate(reading, design)
    request = Request(reading, rate_or_logs(rate, reading), design)
    limit = request.limit(time_limit)
    seconds = side_seconds(limit)
    is_timed = reading.times is not None and reading.times.min() < reading.times.max()
    measures_k = is_timed and rate is None and request.searches and not _is_given(context, "k")
    if measures_k:
        request = replace(request.changed(k="replay"), holds_out=False)
    solution = request.solve(solver, limit)
    check = _checked(solution, reading, seconds) if is_timed else None
    if measures_k and check and check.drops_in_vain:  # a tie goes to sending everything
        request = request.changed(k="all")
        solution = request.solve(solver, limit)
        check = _checked(solution, reading, seconds)
    others = []
    if check is None or as_json:
        with progress_bar("Comparing"):
            others = comparisons(request, solution, seconds)
    if plot is not None:
        plots.save_plot(plots.plot_lengths(solution, plots.file_axes()), plot)
    record = saved.solution_record(solution) if output is not None or as_json else {}
    if output is not None:
        saved.save(record, output)
    notes = [*(check.own.notes if check else small_gain_notes(solution, seconds, others))]
    notes += report.unseen_notes(reading) + report.sender_notes(solution, design.device)
    notes += readings_notes(reading, file) + report.one_digit_notes(solution.problem)
    notes += report.longer_search_lines(solution.timed_out, limit)
    if proof is not None:
        with progress_bar("Proving"):
            proven = (
                prove(solution) if time_limit is None else prove(solution, time_limit=time_limit)
            )
        proven.save(proof)
        notes += _proof_notes(proven, proof)
    unrewarded = drop_warning(check, design) if check else None
    if as_json:
        notes += report.reserved_notes(reading)
        record |= {"read": reading.summary, "comparisons": list(map(asdict, others))}
        record |= {"blocked_share": solution.blocked_share}
        print_json(record | ({"replayed": replay_record(check)} if check else {}), notes)
        if unrewarded:
            complain("warning", unrewarded)
    else:
        lines = [f"Read {reading.summary}", ""]
        if check:
            lines += [*replay_lines(check, reading), ""]
            lines += [*wrapped([unrewarded]), ""] if unrewarded else []
            lines += [*columns(report.model_rows(solution, request), "<<"), ""]
            lines += report.length_lines(solution, _ROWS_ON_A_LOG)
        else:
            lines += columns(report.solution_rows(solution, request), "<<")
            lines += [*comparison_lines(others, solution), "", *report.length_lines(solution)]
        lines += report.closing_lines([output, plot, proof], [*solution.notes, *notes])
        if check:
            lines += ["", _TO_TUNE, f"  {tune_command(source, reading, design, file)}"]
        say(lines)
    if warning := report.silence_warning(solution):  # last, or a long report would hide it
        complain("warning", warning)


def _is_given(context: typer.Context, option_name: str) -> bool:
    origin = context.get_parameter_source(option_name)
    return origin is not None and origin.name != "DEFAULT"


def _checked(solution: Solution, reading: Reading, seconds: float) -> LogCheck:
    with progress_bar("Replaying the log"):
        return check_on_log(solution, log_of(reading), seconds)


def _proof_notes(proven: Proof, path: Path) -> list[str]:
    """A proof's notes, led by the command that checks it, with --unlimited if it needs that."""
    notes = [note for note in proven.notes if "--unlimited" not in note]
    flags = ["--unlimited"] if len(notes) < len(proven.notes) else []
    command = shlex.join(["agecode", "check", str(path), *flags])
    return [f"The proof covers {proven.scope}. Check it with: {command}", *notes]
