"""The report of `agecode tune`, which fits one screen of 80 columns."""

import shlex
import textwrap
from dataclasses import replace
from pathlib import Path

import numpy as np

from agecode.cli import report
from agecode.cli.terminal import columns
from agecode.codes.codewords import is_in_bits
from agecode.formulations.symbols import EMPTY, rough_share_text
from agecode.measuring.baselines import HUFFMAN, Measured
from agecode.measuring.senders import sender_of
from agecode.reading.events import Reading
from agecode.tuning.findings import OTHER_CODE, OTHER_SENDER
from agecode.tuning.goals import FIGURE_NAMES, TuningGoal, figure_text
from agecode.tuning.tuned import Tuned

_WIDTH = 80
_HEIGHT = 24
_SHORT_NAMES = {"wrong": "wrong", "error": "RMS error", "age": "age"}


def report_lines(
    tuned: Tuned, reading: Reading, output: Path | None, plot: Path | None
) -> list[str]:
    written = " and ".join(str(path) for path in (output, plot) if path is not None)
    above = [*_wrapped(f"Read {reading.summary}"), *_labelled(_device_rows(tuned, reading))]
    table = _table(tuned)
    below = [
        *_wrapped(" ".join([tuned.verdict, *tuned.notes])),
        *(_wrapped(f"Wrote {written}") if written else []),
        *_next_step(tuned, output),
    ]
    spaced = [*above, "", *table, "", *below]
    if len(spaced) <= _HEIGHT:
        return spaced
    return [*above, *table[:-1], *below]  # the last row is the infinitely fast link's


def _wrapped(text: str, first: str = "") -> list[str]:
    """Lines that end between words. Later ones are indented as far as the `first` is."""
    return textwrap.wrap(
        text,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _labelled(rows: list[list[str]]) -> list[str]:
    width = max(len(label) for label, _ in rows)
    return [line for label, text in rows for line in _wrapped(text, f"  {label:{width}}  ")]


def _device_rows(tuned: Tuned, reading: Reading) -> list[list[str]]:
    solution = tuned.solution
    problem = solution.problem
    link, sent = report.problem_rows(problem, reading)
    bins = solution.device.bins
    if bins is not None:
        sent[1] += f": bins of {bins.width:g} from {bins.extent}"
        sent[1] += "".join(f", and {word!r}" for word in bins.words)
    dropped = report.dropped_rows(problem)
    if EMPTY in problem.symbols:
        sent[1] = f"all {problem.k} symbols, and an empty codeword for any new value"
        dropped = []
    lengths = f"all {solution.lengths.max()}: a fixed length"
    if np.ptp(solution.lengths):
        whose = "Huffman's" if tuned._lengths_kind == HUFFMAN else tuned._lengths_kind
        lengths = f"{solution.lengths.min()} to {solution.lengths.max()}; the lengths are {whose}"
    return [
        link,
        ["sender", sender_of(solution.device).phrase],
        sent,
        *dropped,
        [f"{problem.link.digit}s", lengths],
        *([] if bins is None else [["beyond", report.beyond_text(bins, problem.symbols)]]),
    ]


def _table(tuned: Tuned) -> list[str]:
    """The goal's figure on held-out rows and on the whole log, with what each row costs."""
    goal = tuned.goal
    held_out = tuned._held_out_by_row or {}
    other: TuningGoal = "age" if goal == "wrong" else "wrong"
    if goal != "error" and tuned.bin is not None:
        other = "error"

    def cells(row: Measured) -> list[str]:
        beside = figure_text(row.score(other), other)
        if goal == "error":
            beside = "" if row.bin is None else f"{row.bin:g}"
        return [
            row.name,
            figure_text(held_out[row.name], goal) if row.name in held_out else "",
            figure_text(row.score(goal), goal),
            beside,
            f"{row.packets:,}",
            rough_share_text(row.airtime_share),
        ]

    def is_shown(row: Measured) -> bool:
        is_the_choice = replace(row, name=tuned.measured.name) == tuned.measured
        is_moot = row.name == OTHER_CODE and tuned._outcome == "growing"
        return not (is_the_choice or is_moot or row.name == OTHER_SENDER)

    title = "bin" if goal == "error" else _SHORT_NAMES[other]
    titles = [FIGURE_NAMES[goal], "held out", "whole log", title, "packets", "on air"]
    rows = [tuned.measured, *filter(is_shown, tuned.rivals)]
    return columns([titles, *map(cells, rows)], "<>>>>>")


def _next_step(tuned: Tuned, output: Path | None) -> list[str]:
    problem = tuned.solution.problem
    if tuned._outcome == "growing":
        drops_bins = tuned.bin is not None and problem.k < len(problem.source)
        remedy = "without --k" if drops_bins else "with --reserve or a longer log"
        return [f"Next: tune again, {remedy}"]
    if tuned._outcome == "link too slow":
        faster = f"--{problem.link.digit}-rate {10 * problem.speed:g}"
        return [f"Next: see what a faster link would give, with {faster}"]
    if not (tuned.usable and is_in_bits(problem.radix)):  # the header needs bits
        return []
    if output is None:
        return ["Next: add --output code.json, then agecode export code.json --output code.h"]
    header = output.with_suffix(".h")
    return [f"Next: {shlex.join(['agecode', 'export', str(output), '--output', str(header)])}"]
