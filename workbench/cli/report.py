"""The parts of a report that several commands print."""

from collections.abc import Collection, Hashable, Iterable
from pathlib import Path

import numpy as np

from agecode.cli.request import Request
from agecode.cli.terminal import columns, wrapped
from agecode.codes.codewords import alphabet, canonical_codewords
from agecode.formulations.device import Bins, Device
from agecode.formulations.problem import Problem
from agecode.formulations.symbols import seconds_text, share_text, show
from agecode.measuring.scheme import Scheme
from agecode.measuring.senders import sender_of
from agecode.measuring.simulation import Simulation
from agecode.reading.events import Reading
from agecode.solvers.caveats import silence_caveat, unseen_caveat
from agecode.solvers.solution import Solution

_ROWS = 12
_NAMED = 3
_MAX_CODEWORD = 48


def age_text(age: float) -> str:
    return f"{age:.11g}"


def blocked_text(run: Simulation) -> str:
    lost = sender_of(run.device).blocked_phrase
    return f"{share_text(run.blocked / max(run.offered, 1))} of the values sent {lost}"


def beyond_text(bins: Bins, coded: Collection[Hashable]) -> str:
    """What becomes of a reading beyond the ends, if the `coded` symbols have codewords."""
    fate = "clamped to the nearest bin, and so wrong"
    if bins.escapes:
        fate = "sent as an end bin and a count, to within half a bin"
    match sides_not_sent(bins, coded):
        case []:
            return fate
        case [side]:
            return f"not sent if {side} the bins; otherwise {fate}"
    return "not sent, since the end bins have no codeword"


def sides_not_sent(bins: Bins, coded: Collection[Hashable]) -> list[str]:
    """Which of "below" and "above" the bins no reading is sent from: that end has no codeword."""
    assert bins.ends is not None
    ends = zip(("below", "above"), bins.ends, strict=True)
    return [side for side, end in ends if bins.name(end) not in coded]


def change_text(age: float, base: float) -> str:
    if base == 0 or abs(age - base) <= 1e-12 * base:
        return "the same" if age <= base * (1 + 1e-12) else "more"
    if age > 3 * base:
        return f"{age / base:.3g} times as much"
    return f"{100 * abs(age / base - 1):.3g}% {'more' if age > base else 'less'}"


def unit_text(problem: Problem, reading: Reading | None) -> str:
    if reading is not None and reading.rate is not None:
        return "seconds"
    return (
        f"{problem.link.digit} times"
        if problem.speed == 1
        else "units of time (those of the rates)"
    )


def problem_rows(problem: Problem, reading: Reading | None, chosen: str = "") -> list[list[str]]:
    """The report's rows on the link and on what is sent. `chosen` says how k came about."""
    digit = problem.link.digit
    link = f"rate {problem.rate:.6g}, {digit} rate {problem.speed:g}"
    if reading is not None and reading.rate is not None:
        link += ", both per second"
    link = ", ".join([link, *problem.link.phrases])
    symbols = "symbol" if len(problem.source) == 1 else "symbols"
    sent = f"k = {problem.k} of {len(problem.source)} {symbols}{chosen}"
    if problem.ranks.size > problem.k and problem.policy.unsent != "drop":
        resets = "resets" if problem.policy.unsent == "reset" else "does not reset"
        sent += f"; for the others an empty codeword, which {resets} the age"
    elif problem.ranks.size > problem.k:
        sent += f"; each other one with probability {problem.send_probabilities.min():g}"
    return [["link", link], ["sent", sent], *reserved_rows(reading)]


def coverage_row(problem: Problem) -> list[str]:
    return ["coverage", f"{share_text(problem.coverage)} of updates"]


def reserved_rows(reading: Reading | None) -> list[list[str]]:
    if reading is None or not reading.reserved:
        return []
    names = ", ".join(show(symbol, 24) for symbol in reading.reserved)
    weight = f"{reading.source.weights[-1]:g}"
    return [
        ["reserved", f"{names}: not in the data, so given the rarest symbol's weight, {weight}"]
    ]


def reserved_notes(reading: Reading | None) -> list[str]:
    """The reserved symbols as a note, for output that has no report to hold their row."""
    return [" ".join(row) for row in reserved_rows(reading)]


def dropped_rows(problem: Problem) -> list[list[str]]:
    dropped = np.flatnonzero(problem.send_probabilities < 1)
    if not dropped.size:
        return []
    ranks = dropped[:_NAMED]
    source = problem.source
    pairs = zip(source.symbols_at(ranks), source.probabilities[ranks], strict=True)
    names = ", ".join(f"{show(symbol, 24)} ({share_text(share)})" for symbol, share in pairs)
    if dropped.size > _NAMED:
        names += f" and {dropped.size - _NAMED:,} rarer"
    return [["often dropped" if problem.send_probabilities.min() else "dropped", names]]


def given_up_rows(solution: Solution, run: Simulation | None = None) -> list[list[str]]:
    """What never reaches the receiver: symbols that are dropped, and updates that are blocked."""
    share = share_text(solution.blocked_share)
    blocked = f"{share} of the values sent find the link busy in the model, and are lost"
    if run is not None:
        blocked = blocked_text(run)
    return [*dropped_rows(solution.problem), ["blocked", blocked]]


def design_rows(solution: Solution, request: Request) -> list[list[str]]:
    """The report's rows on the link, on what is sent, and on how its k came about."""
    if not request.searches:
        chosen = ""
    elif request.design.replays:
        chosen = ", measured best on the log and not proven"
    else:
        chosen = ", the best k" if solution.status == "optimal" else ", the best k found"
    return problem_rows(solution.problem, request.reading, chosen)


def solution_rows(solution: Solution, request: Request) -> list[list[str]]:
    unit = unit_text(solution.problem, request.reading)
    scope = ""
    if request.reading.rate is not None:
        unit += ", in the model"
    if request.design.replays:
        scope = " at this k"
    other = ["peak age", f"{age_text(solution.peak_age)}, on average just before a delivery"]
    if solution.problem.objective == "peak":
        other = ["average age", age_text(solution.age)]
    return [
        *design_rows(solution, request),
        coverage_row(solution.problem),
        *given_up_rows(solution),
        [solution.problem.goal.name, f"{age_text(solution.value)} {unit}"],
        ["lower bound", f"{age_text(solution.lower_bound)} (gap {solution.gap:.1e})"],
        ["status", f"{solution.status}{scope}, by {solution.solver}"],
        other,
    ]


def length_lines(solution: Solution, count: int = _ROWS) -> list[str]:
    radix = solution.problem.radix
    titles = ["symbol", "probability", "length" if radix == 2 else "digits"]
    rows = [titles, *map(list, solution.first_rows(count))]
    if solution.problem.integer and alphabet(radix):
        # A canonical codeword does not depend on the longer ones.
        lengths = solution.lengths[solution.lengths <= solution.lengths[:count].max()]
        words = ["codeword", *canonical_codewords(lengths, radix)]
        for row, word in zip(rows, words, strict=False):
            row.append(word if len(word) <= _MAX_CODEWORD else word[:_MAX_CODEWORD] + "...")
    lines = columns(rows, "<>><"[: len(rows[0])])
    more = solution.lengths.size - count
    if more > 0:
        lines.append(f"  ... and {more:,} more; --output FILE saves them all")
    return lines


def model_rows(solution: Solution, request: Request) -> list[list[str]]:
    """The report's rows on the design, in short, for when a measurement has come first."""
    scope = " at this k" if request.design.replays else ""
    optimum = (
        f"{solution.problem.goal.name} {seconds_text(solution.value)} with the blocking sender: "
        f"{solution.status}{scope}, gap {solution.gap:.0e}, by {solution.solver}"
    )
    rows = design_rows(solution, request) + dropped_rows(solution.problem)
    return [*rows, ["in the model", optimum]]


def sender_notes(solution: Solution, device: Device) -> list[str]:
    scheme = Scheme.of(solution, device)
    if scheme.sender.is_designed_for:
        return []
    age = scheme.predicted_age
    gives = "has no formula" if age is None else f"gives an average age of {age:.7g}"
    return [
        "The design and its bound are those of the paper's blocking sender. With the sender "
        f"'{device.sender}' the model {gives}."
    ]


def unseen_notes(reading: Reading) -> list[str]:
    counts = reading.source.weights[: len(reading.source) - len(reading.reserved)]
    caveat = unseen_caveat(counts, reading.rows)
    return [f"{caveat} Use a longer log, or --reserve each that matters."] if caveat else []


def one_digit_notes(problem: Problem) -> list[str]:
    count = len(problem.source)
    digit = problem.link.digit
    if problem.radix == 2 or not 1 < count <= problem.radix or problem.form.lower.max() > 1:
        return []
    return [
        f"All {count:,} symbols fit in one {digit}, and no codeword is shorter than that. So one "
        f"{digit} each is the best code there is."
    ]


def silence_warning(solution: Solution) -> str | None:
    caveat = silence_caveat(solution.problem)
    if caveat is None:
        return None
    warning = caveat[0].lower() + caveat[1:]
    if len(solution.problem.source) > 1:
        warning += " Use --min-coverage, --send or --k to send more."
    return warning


def closing_lines(written: Iterable[Path | None], notes: Iterable[str]) -> list[str]:
    """The files written and the notes, after a blank line if there are any."""
    lines = [*(f"Wrote {path}" for path in written if path is not None), *wrapped(notes)]
    return ["", *lines] if lines else []


def longer_search_lines(timed_out: bool, limit: float | None) -> list[str]:
    if not timed_out or limit is None:
        return []
    return [f"To search longer, add --time-limit {max(60, 6 * limit):g}, or inf for no limit."]
