"""agecode verify"""

import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from agecode.cli import report
from agecode.cli.gains import side_seconds, small_gain_notes
from agecode.cli.k_check import KCheck, check_k
from agecode.cli.options import Json, OptionalSource, Rate, option
from agecode.cli.own_code import Lengths, are_whole, is_saved_code, options_with_saved, own_code
from agecode.cli.request import Request, rate_or_logs, read_input, require_bit_rate
from agecode.cli.terminal import columns, complain, print_json, progress_bar, say
from agecode.formulations.errors import InputError, SolverError
from agecode.formulations.problem import Problem
from agecode.reading.rows import Place
from agecode.solvers import verification
from agecode.solvers.certificate import Certificate, certify
from agecode.solvers.dispatch import solve
from agecode.solvers.solution import Solution
from agecode.storage import saved

_SECONDS = 30
_CERTIFIED = ("age", "value", "lower_bound", "upper_bound", "gap", "rigorous", "basis")


@dataclass(frozen=True)
class _Judged:
    """The certificate of a user's lengths.

    If they are whole and the problem's are not, `whole` is the best code with whole lengths.
    """

    certificate: Certificate
    whole: Solution | None = None


def verify(
    context: typer.Context,
    source: OptionalSource = None,
    *,
    rate: Rate = None,
    lengths: Annotated[
        Path | None,
        option(
            "Options",
            "FILE",
            "Also judge this code: a saved solution, which needs no SOURCE, or a table of symbols "
            "and lengths.",
        ),
    ] = None,
    rigorous: Annotated[
        bool,
        option(
            "Options",
            None,
            "Enclose the real-length optimum in spite of rounding, around any lengths. Needs "
            "python-flint. For a proof that others can check, use solve --proof.",
            "--rigorous",
        ),
    ] = False,
    time_limit: Annotated[
        float | None, option("Options", "S", f"Seconds for each solver. Default: {_SECONDS}.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Solve with every solver that fits, and check that they agree."""
    design, file = options_with_saved(context, lengths)
    if source is not None and Path(source).is_file() and saved.is_saved(source):
        raise InputError(
            f"{source} was saved by agecode, and is no table of weights. To judge a saved code, "
            f"use: agecode verify --lengths {shlex.quote(source)}. To check a proof, use: "
            f"agecode check {shlex.quote(source)}"
        )
    has_rate = rate is not None or lengths is not None
    reading = None if source is None else read_input(source, file, design, has_rate)
    limit = _SECONDS if time_limit is None else time_limit
    notes: list[str] = []
    judged: _Judged | None = None
    k_check = None
    if lengths is not None:
        logs_rate = reading.rate if reading else None
        rate = logs_rate if rate is None else rate
        has_margin = design.bins is not None  # of bins that the log never reached
        problem, own = own_code(lengths, reading, rate, design, allow_absent=has_margin)
        if not is_saved_code(lengths):
            require_bit_rate(reading, design)
        judged = _judge(problem, own, Place(str(lengths)), rigorous, limit)
    elif reading is not None:
        require_bit_rate(reading, design)
        request = Request(reading, rate_or_logs(rate, reading), design)
        best = request.solve(time_limit=time_limit) if request.searches else None
        problem = best.problem if best else request.fixed_problem()
        if best is not None:
            notes += best.notes
            with progress_bar("Checking k"):
                k_check = check_k(request, best, limit)
    else:
        raise InputError("Give a SOURCE, or a saved solution with --lengths.")
    with progress_bar("Solving with each solver"):
        result = verification.verify(problem, time_limit=limit)
        if rigorous and lengths is None and result.solutions:
            judged = _Judged(certify(problem, result.solutions[0].lengths, rigorous=True))
    agree = result.agree and not (k_check and k_check.contradicts)
    if as_json:
        record = _record(problem, result, judged) | {"agree": agree}
        print_json(record | (k_check.record if k_check else {}), report.reserved_notes(reading))
    else:
        lines = [f"Read {reading.summary if reading else lengths}", ""]
        rows = [*report.problem_rows(problem, reading), report.coverage_row(problem)]
        if result.solutions:
            rows += report.given_up_rows(result.solutions[0])
            notes += small_gain_notes(result.solutions[0], side_seconds(limit))
            notes += report.sender_notes(result.solutions[0], design.device)
        lines += [*columns(rows, "<<"), "", *_table(problem, result)]
        if k_check is not None:
            lines += ["", *columns(k_check.rows, "<<")]
        if judged is not None:
            lines += ["", *columns(_judged_rows(problem, judged, lengths), "<<")]
            notes += judged.certificate.notes
        notes += [note for s in result.solutions for note in s.notes]
        stopped = any(solution.timed_out for solution in result.solutions)
        ending = report.longer_search_lines(stopped, limit)
        say([*lines, "", *dict.fromkeys(notes), _verdict(result, k_check), *ending])
    if not agree:
        complain("error", _verdict(result, k_check))
        raise typer.Exit(1)


def _judge(
    problem: Problem, lengths: Lengths, place: Place, rigorous: bool, limit: float
) -> _Judged:
    with progress_bar("Judging the lengths"):
        try:
            certificate = certify(problem, lengths, rigorous=rigorous, time_limit=limit)
        except InputError as error:
            raise place.error(str(error)) from None
        if not problem.integer and are_whole(lengths):
            try:
                return _Judged(certificate, solve(replace(problem, integer=True), time_limit=limit))
            except (InputError, SolverError) as error:
                complain("warning", f"no comparison with the best whole lengths. {error}")
    return _Judged(certificate)


def _record(
    problem: Problem, result: verification.Verification, judged: _Judged | None
) -> saved.Record:
    solutions = [
        saved.summary_record(solution) | {"lengths": solution.lengths.tolist()}
        for solution in result.solutions
    ]
    record = {"agree": result.agree, "k": problem.k, "solutions": solutions}
    record |= {"failures": result.failures, "skipped": result.skipped}
    if judged is not None:
        record["certificate"] = {name: getattr(judged.certificate, name) for name in _CERTIFIED}
        if judged.whole is not None:
            record |= {"integer_age": judged.whole.age, "integer_value": judged.whole.value}
    return record


def _table(problem: Problem, result: verification.Verification) -> list[str]:
    rows = [
        [s.solver, report.age_text(s.value), f"{s.gap:.1e}", s.status, s.basis]
        for s in result.solutions
    ]
    titles = ["solver", problem.goal.name, "gap", "status", "bound from"]
    lines = columns([titles, *rows], "<<<<<")
    lines += [f"  {name} failed. {why}" for name, why in result.failures.items()]
    return lines + [f"  {name} was skipped. {why}" for name, why in result.skipped.items()]


def _judged_rows(problem: Problem, judged: _Judged, path: Path | None) -> list[list[str]]:
    certificate = judged.certificate
    rows = []
    name = problem.goal.name
    if path is not None:
        behind = f"at most {certificate.gap:.3g}"
        if certificate.gap > 1e-9 * certificate.value:
            behind += f" ({100 * certificate.gap / certificate.value:.3g}% of their {name})"
        rows += [["your lengths", f"{name} {report.age_text(certificate.value)}"]]
        rows += [["above the optimum", f"{behind}, by {certificate.basis}"]]
    if judged.whole is not None:
        rows += [["best whole lengths", f"{name} {report.age_text(judged.whole.value)}"]]
    if certificate.rigorous:
        enclosure = f"{certificate.lower_bound!r} <= optimum <= {certificate.upper_bound!r}"
        rows += [["proven", f"{enclosure}, by {certificate.basis}"]]
    return rows


def _verdict(result: verification.Verification, k_check: KCheck | None) -> str:
    solutions = result.solutions
    if k_check and k_check.contradicts:
        return "The checks disagree: the bound on every policy is above the code that was found."
    if not solutions:
        return "No solver found a code."
    spread = max(s.value for s in solutions) - min(s.value for s in solutions)
    if not result.agree:
        return f"The solvers disagree: their ages differ by {spread:.2g}."
    if len(solutions) == 1:
        return verification.nothing_compared(solutions[0])
    if stopped := [s.solver for s in solutions if s.timed_out]:
        return f"No solver contradicts another, but the time limit stopped {' and '.join(stopped)}."
    if loose := [s.solver for s in solutions if s.status != "optimal"]:
        return (
            f"No solver contradicts another, but the bound did not close for {' and '.join(loose)}."
        )
    return f"The {len(solutions)} solvers agree: their ages differ by {spread:.2g}."
