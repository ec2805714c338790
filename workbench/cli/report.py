"""The parts of a report that several commands print."""

import math
from collections.abc import Iterable
from pathlib import Path

from agecode.cli.terminal import columns
from agecode.codewords import canonical_codewords
from agecode.formulations.problem import Problem
from agecode.reading.events import Reading
from agecode.solvers.solution import Solution

_ROWS = 12
_MAX_CODEWORD = 48


def age_text(age: float) -> str:
    return f"{age:.11g}"


def share_text(share: float) -> str:
    """A percentage that shows 0% and 100% only when they are exact."""
    nearest = min(share, 1 - share)
    decimals = (
        1 if nearest >= 1e-3 or nearest <= 0 else min(10, -math.floor(math.log10(nearest)) - 1)
    )
    return f"{share:.{decimals}%}"


def change_text(age: float, base: float) -> str:
    if base == 0 or abs(age - base) <= 1e-12 * base:
        return "the same" if age <= base * (1 + 1e-12) else "more"
    if age > 3 * base:
        return f"{age / base:.3g} times as much"
    return f"{100 * abs(age / base - 1):.3g}% {'more' if age > base else 'less'}"


def unit_text(problem: Problem, reading: Reading | None) -> str:
    if reading is not None and reading.rate is not None:
        return "seconds"
    return "bit times" if problem.bit_rate == 1 else "units of time (those of the rates)"


def problem_rows(problem: Problem, reading: Reading | None, chosen: str = "") -> list[list[str]]:
    """The link and what is sent. `chosen` says how k came about."""
    link = f"rate {problem.rate:.6g}, bit rate {problem.bit_rate:g}"
    if reading is not None and reading.rate is not None:
        link += ", both per second"
    if problem.overhead:
        link += f", overhead {problem.overhead:g} bits"
    sent = f"k = {problem.k} of {len(problem.source)} symbols{chosen}"
    if problem.ranks.size > problem.k and problem.policy.unsent != "drop":
        resets = "resets" if problem.policy.unsent == "reset" else "does not reset"
        sent += f"; for the others an empty codeword, which {resets} the age"
    elif problem.ranks.size > problem.k:
        sent += f"; each other one with probability {problem.send_probabilities.min():g}"
    return [
        ["link", link],
        ["sent", sent],
        ["coverage", f"{share_text(problem.coverage)} of updates"],
    ]


def design_rows(solution: Solution, reading: Reading, searched: bool) -> list[list[str]]:
    best = ", the best k" if solution.status == "optimal" else ", the best k found"
    return problem_rows(solution.problem, reading, best if searched else "")


def solution_rows(solution: Solution, reading: Reading, searched: bool) -> list[list[str]]:
    return [
        *design_rows(solution, reading, searched),
        ["age", f"{age_text(solution.age)} {unit_text(solution.problem, reading)}"],
        ["lower bound", f"{age_text(solution.lower_bound)} (gap {solution.gap:.1e})"],
        ["status", f"{solution.status}, by {solution.solver}"],
    ]


def length_lines(solution: Solution) -> list[str]:
    rows = [["symbol", "probability", "length"], *map(list, solution.first_rows(_ROWS))]
    if solution.problem.integer:
        # A canonical codeword does not depend on the longer ones.
        lengths = solution.lengths[solution.lengths <= solution.lengths[:_ROWS].max()]
        for row, word in zip(rows, ["codeword", *canonical_codewords(lengths)], strict=False):
            row.append(word if len(word) <= _MAX_CODEWORD else word[:_MAX_CODEWORD] + "...")
    lines = columns(rows, "<>><"[: len(rows[0])])
    if (more := solution.lengths.size - _ROWS) > 0:
        lines.append(f"  ... and {more:,} more; --output FILE saves them all")
    return lines


def silence_warning(solution: Solution) -> str | None:
    if solution.lengths.size > 1:
        return None
    warning = "with k = 1 every packet carries the same value, so it tells the receiver nothing."
    if len(solution.problem.source) > 1:
        warning += " Use --min-coverage, --send or --k to send more."
    return warning


def closing_lines(written: Iterable[Path | None], notes: Iterable[str]) -> list[str]:
    """The files written and the notes, after a blank line if there are any."""
    lines = [*(f"Wrote {path}" for path in written if path is not None), *notes]
    return ["", *lines] if lines else []


def longer_search_lines(timed_out: bool, limit: float | None) -> list[str]:
    if not timed_out or limit is None:
        return []
    return [f"To search longer, add --time-limit {max(60, 6 * limit):g}, or inf for no limit."]
