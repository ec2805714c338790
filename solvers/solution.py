"""What solvers return."""

import html
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import EPS, Floats, Ints
from agecode.formulations.problem import EMPTY_RANK, Problem
from agecode.formulations.symbols import EMPTY, show

if TYPE_CHECKING:
    from agecode.codebook import Codebook

_SHOWN = 10


@dataclass(frozen=True, eq=False)
class Step:
    """One solve of the paper's p(θ), in bit times: its value, minimiser and Kraft's multiplier."""

    theta: float
    value: float
    lengths: Floats
    beta: float | None = None

    def __repr__(self) -> str:
        return f"Step(theta={self.theta:.12g}, value={self.value:.3g})"


@dataclass(frozen=True, eq=False)
class Answer:
    """A method's result in the reduced form. `gap` is in bit times; `basis` says what bounds it."""

    lengths: Floats
    gap: float
    basis: str
    beta: float | None = None
    steps: tuple[Step, ...] = ()
    multipliers: tuple[Any, ...] = ()
    notes: tuple[str, ...] = ()
    timed_out: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Codeword lengths, their age, and a bound that no code for the problem can beat.

    `age`, `lower_bound` and `gap` are in the problem's unit of time. `gap` is computed without
    the wait, so it can be finer than the last digit of `age`. `theta`, `beta` and `steps` are the
    paper's, in bit times. `multipliers` has an entry for each added constraint on real lengths:
    the age saved per unit by which it is relaxed.
    """

    problem: Problem
    lengths: Floats | Ints
    age: float
    gap: float
    status: Literal["optimal", "feasible"]
    solver: str
    basis: str
    theta: float
    beta: float | None = None
    steps: tuple[Step, ...] = ()
    multipliers: tuple[Any, ...] = ()
    notes: tuple[str, ...] = ()
    timed_out: bool = False

    @property
    def lower_bound(self) -> float:
        return bound_below(self.age, self.gap)

    @property
    def symbols(self) -> tuple[Hashable, ...]:
        return self.problem.symbols

    @property
    def coverage(self) -> float:
        return self.problem.coverage

    @property
    def k(self) -> int:
        return self.problem.k

    @property
    def blocked_share(self) -> float:
        """Poisson arrivals find the link busy for the share of the time that it is."""
        form = self.problem.form
        busy = form.moments(self.lengths.astype(float))[0]
        return busy / (busy + form.wait) if busy else 0.0

    def codebook(self) -> "Codebook":
        """The canonical prefix code with these integer lengths, as a `Codebook`."""
        from agecode.codebook import Codebook  # which imports this module

        return Codebook.of(self)

    def first_rows(self, count: int = _SHOWN) -> list[tuple[str, str, str]]:
        """Symbol, share of the packets and length of the first codewords, as printable text."""
        problem, ranks = self.problem, self.problem.ranks[:count]
        symbols = zip(ranks, problem.source.symbols_at(ranks), strict=True)
        return [
            (
                show(EMPTY if rank == EMPTY_RANK else symbol),
                f"{p:.4g}",
                f"{bits}" if problem.integer else f"{bits:.4f}",
            )
            for (rank, symbol), p, bits in zip(symbols, problem.form.p, self.lengths, strict=False)
        ]

    def __repr__(self) -> str:
        return (
            f"Solution({self.status}: age {self.age:.10g}, gap {self.gap:.1e}, k = {self.k}, "
            f"coverage {self.coverage:.1%}, by {self.solver})"
        )

    def __str__(self) -> str:
        rows = self._table()
        width = max(len(row[0]) for row in rows)
        lines = [f"  {symbol:<{width}}  {p:>11}  {bits:>9}".rstrip() for symbol, p, bits in rows]
        return "\n".join([repr(self), *lines, *self.notes])

    def _repr_html_(self) -> str:
        # The two classes keep MathJax from typesetting a symbol such as $x$.
        rows = ("".join(f"<td>{_as_html(cell)}</td>" for cell in row) for row in self._table())
        text = "".join(f"<p>{_as_html(line)}</p>" for line in (repr(self), *self.notes))
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        return f'<div class="tex2jax_ignore mathjax_ignore">{text}<table>{table}</table></div>'

    def _table(self) -> list[tuple[str, str, str]]:
        rows = [("symbol", "probability", "length"), *self.first_rows()]
        if self.lengths.size > _SHOWN:
            rows.append((f"({self.lengths.size - _SHOWN:,} more)", "", ""))
        return rows


def check_solution(solution: Solution) -> None:
    if not isinstance(solution, Solution):
        raise InputError(f"Expected a Solution from solve, not a {type(solution).__name__}.")


def _as_html(text: str) -> str:
    return html.escape(text).replace("$", "<span>$</span>")


def bound_below(age: float, gap: float) -> float:
    """age − gap, lowered by the rounding in `age` so that it cannot exceed the true optimum."""
    return max(0.0, age * (1 - 16 * EPS) - gap)


def age_of(problem: Problem, lengths: Floats | Ints) -> float:
    """The average age of these lengths, in the problem's unit of time."""
    form = problem.form
    return (form.floor + form.excess(np.asarray(lengths, dtype=float))) / problem.bit_rate


def judge(problem: Problem, solver: str, answer: Answer, tolerance: float) -> Solution:
    """The solution for a method's answer. Only the gap decides whether it is optimal."""
    age = age_of(problem, answer.lengths)
    lengths = answer.lengths.astype(np.int64) if problem.integer else answer.lengths
    lengths.flags.writeable = False
    return Solution(
        problem=problem,
        lengths=lengths,
        age=age,
        gap=answer.gap / problem.bit_rate,
        status="optimal" if answer.gap <= scaled_tolerance(problem, tolerance) else "feasible",
        solver=solver,
        basis=answer.basis,
        theta=age * problem.bit_rate,
        beta=answer.beta,
        steps=answer.steps,
        multipliers=answer.multipliers,
        notes=answer.notes,
        timed_out=answer.timed_out,
    )


def scaled_tolerance(problem: Problem, tolerance: float) -> float:
    """`tolerance` in bit times, widened only where rounding alone would exceed it.

    That takes many empty packets for each one that resets the age: every error repeats in each.
    """
    return max(tolerance, 1e-12 * problem.form.mean_weight)
