"""Results as text, HTML and pandas tables. Only this file imports pandas, and only when asked."""

import html
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

from agecode.formulations.errors import AgecodeError
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.order import EMPTY_RANK
from agecode.formulations.policies import Chances
from agecode.formulations.problem import Problem
from agecode.formulations.streams import Streams
from agecode.formulations.symbols import EMPTY, show

SHOWN = 10
Row = tuple[str, str, str]


def first_rows(problem: Problem, lengths: Floats | Ints, count: int) -> list[Row]:
    ranks = problem.ranks[:count]
    symbols = zip(ranks, problem.source.symbols_at(ranks), strict=True)
    return [
        (
            show(EMPTY if rank == EMPTY_RANK else symbol),
            f"{p:.4g}",
            f"{length}" if problem.integer else f"{length:.4f}",
        )
        for (rank, symbol), p, length in zip(symbols, problem.form.p, lengths, strict=False)
    ]


def as_lines(problem: Problem, lengths: Floats | Ints) -> list[str]:
    tables = _tables(problem, lengths)
    width = max(len(row[0]) for table in tables for row in table)
    lines = []
    for name, first, *others in chain(*tables):
        cells = [f"{name:<{width}}", f"{first:>11}", *(f"{cell:>9}" for cell in others)]
        lines.append(f"  {'  '.join(cells)}".rstrip())
    return lines


def chances_of(problem: Problem) -> Floats | None:
    """The chance that each codeword's symbol is sent, where the policy is `Chances`."""
    is_by_symbol = isinstance(problem.policy, Chances)
    return problem.send_probabilities[problem.ranks] if is_by_symbol else None


def as_html(lines: list[str], problem: Problem, lengths: Floats | Ints) -> str:
    return html_table(lines, chain(*_tables(problem, lengths)))


def html_table(lines: list[str], rows: Iterable[Iterable[str]]) -> str:
    """Paragraphs, and then a table. All of it stays text."""
    text = "".join(f"<p>{_escaped(line)}</p>" for line in lines)
    cells = ("".join(f"<td>{_escaped(cell)}</td>" for cell in row) for row in rows)
    table = "".join(f"<tr>{row}</tr>" for row in cells)
    # The two classes keep MathJax from typesetting a symbol such as $x$.
    return f'<div class="tex2jax_ignore mathjax_ignore">{text}<table>{table}</table></div>'


def _tables(problem: Problem, lengths: Floats | Ints) -> list[Sequence[tuple[str, ...]]]:
    rows: list[tuple[str, ...]] = [("symbol", "probability", "length")]
    rows += first_rows(problem, lengths, SHOWN)
    chances = chances_of(problem)
    if chances is not None:
        column = ["chance", *(f"{chance:.4g}" for chance in chances[:SHOWN])]
        rows = [(*row, cell) for row, cell in zip(rows, column, strict=True)]
    if lengths.size > SHOWN:
        rows.append((f"({lengths.size - SHOWN:,} more)", "", ""))
    if isinstance(problem.source, Streams):
        return [_stream_rows(problem, problem.source, lengths), rows]
    return [rows]


def _stream_rows(problem: Problem, streams: Streams, lengths: Floats | Ints) -> list[Row]:
    """A row for each stream, with the chance that an update of it is sent, and its age."""
    sent = streams.totals(problem.send_probabilities * streams.probabilities)
    chances = streams.named(sent / streams.totals(streams.probabilities))
    ages = problem.ages_of(lengths.astype(float))
    rows = [(show(name), f"{chances[name]:.4g}", f"{age:.6g}") for name, age in ages.items()]
    return [("stream", "chance", "age"), *rows, ("", "", "")]


def _escaped(text: str) -> str:
    return html.escape(text).replace("$", "<span>$</span>")


def data_frame(columns: Mapping[str, Any]) -> Any:
    try:
        import pandas
    except ImportError:
        raise AgecodeError("to_frame needs pandas: pip install pandas.") from None
    # Left to itself, pandas would turn the symbols 1 and 2.5 into floats, and None into NaN.
    mixed = len(set(map(type, columns.get("symbol", ())))) > 1
    symbols = {"symbol": pandas.Series(columns["symbol"], dtype=object)} if mixed else {}
    return pandas.DataFrame({**columns, **symbols})
