"""What solvers return."""

import html
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import EPS, Floats, Ints
from agecode.formulations.problem import EMPTY_RANK, Problem
from agecode.formulations.reduced import excess_age, excess_peak
from agecode.formulations.symbols import EMPTY, show
from agecode.solvers.frames import data_frame

if TYPE_CHECKING:
    from agecode.codebook import Codebook

_SHOWN = 10


@dataclass(frozen=True, eq=False)
class Step:
    """One solve of the paper's p(θ): what `solve_inner` returns, and `Solution.steps` lists.

    Attributes
    ----------
    theta, value : float
        θ and p(θ). For either age they are in bit times.
    lengths : array
        The lengths that attain p(θ).
    beta : float or None
        The multiplier of Kraft's inequality.

    Examples
    --------
    >>> import agecode as ac
    >>> ac.solve_inner(ac.Problem([1, 1], rate=1), theta=2)
    Step(theta=2, value=0.5)
    """

    theta: float
    value: float
    lengths: Floats
    beta: float | None = None

    def __repr__(self) -> str:
        return f"Step(theta={self.theta:.12g}, value={self.value:.3g})"


@dataclass(frozen=True, eq=False)
class Answer:
    """A method's result in the reduced form. `basis` says what bounds the gap.

    `gap` is in the form's bit times. For a user's objective it is in units of `unit`, which is how
    much `value` changes for one bit.
    """

    lengths: Floats
    gap: float
    basis: str
    beta: float | None = None
    steps: tuple[Step, ...] = ()
    multipliers: tuple[Any, ...] = ()
    notes: tuple[str, ...] = ()
    timed_out: bool = False
    value: float | None = None
    unit: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Codeword lengths, their ages, and a bound that no code for the problem can beat.

    Attributes
    ----------
    symbols, probabilities, lengths
        Aligned, the most often sent first. The lengths always meet Kraft's inequality.
    age, peak_age : float
        The average age of these lengths, and their mean age just before a delivery.
    value : float
        The objective at these lengths. By default it is `age`.
    lower_bound, gap : float
        No code has a value below `lower_bound`, and this one is at most `gap` above the optimum.
    status : {"optimal", "feasible"}
        Whether the gap is within the solver's tolerance. The code is valid either way.
    solver, basis : str
        What found the lengths, and where the bound comes from.
    notes : tuple of str
        What else you should know, such as why the gap is open.
    timed_out : bool
        Whether the time limit left it open.
    problem, k, coverage
        The problem that was solved, with its k and its coverage.
    blocked_share : float
        The share of the values sent that find the link busy, and so never arrive.
    theta, beta, steps
        The paper's θ and β, and Dinkelbach's steps, where the method has them.
    multipliers : tuple
        For each added constraint on real lengths, the value saved per unit that it is relaxed.

    Examples
    --------
    >>> import agecode as ac
    >>> solution = ac.solve(ac.Problem({"ok": 3, "hot": 1}, rate=1, integer=True))
    >>> solution.age, solution.peak_age, solution.blocked_share
    (2.25, 3.0, 0.5)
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
    _value: float | None = None
    _unit: float | None = None

    @property
    def value(self) -> float:
        return self.age if self._value is None else self._value

    @property
    def peak_age(self) -> float:
        return peak_age_of(self.problem, self.lengths)

    @property
    def lower_bound(self) -> float:
        return bound_below(self.problem, self.value, self.gap)

    @property
    def probabilities(self) -> Floats:
        return self.problem.probabilities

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

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each codeword."""
        columns = {"probability": self.probabilities, "length": self.lengths}
        words = {"codeword": [*self.codebook().codewords.values()]} if self.problem.integer else {}
        return data_frame({"symbol": list(self.symbols), **columns, **words})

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
        name = objective_name(self.problem)
        return (
            f"Solution({self.status}: {name} {self.value:.10g}, gap {self.gap:.1e}, k = {self.k}, "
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


def objective_name(problem: Problem) -> str:
    if callable(problem.objective):
        return "value"
    return "peak age" if problem.objective == "peak" else "age"


def bound_below(problem: Problem, value: float, gap: float) -> float:
    """value − gap, lowered by the rounding in `value` so that it cannot exceed the true optimum."""
    bound = value - 16 * EPS * abs(value) - gap
    return bound if callable(problem.objective) else max(0.0, bound)


def age_of(problem: Problem, lengths: Floats | Ints) -> float:
    """The average age of these lengths, in the problem's unit of time."""
    form = problem.form
    m, s = form.moments(np.asarray(lengths, dtype=float))
    return (form.floor + excess_age(m, s, form.wait, form.mean_weight)) / problem.throughput


def peak_age_of(problem: Problem, lengths: Floats | Ints) -> float:
    """The same for the mean age just before a delivery."""
    form = problem.form
    m = form.moments(np.asarray(lengths, dtype=float))[0]
    excess = excess_peak(m, form.mean_weight)
    if problem.policy.unsent == "no-reset":  # the packet that set the age was never an empty one
        full = np.where(problem.ranks == EMPTY_RANK, 0, form.p)
        excess += float(full @ lengths / full.sum()) + form.overhead - m
    return (form.floor + excess) / problem.throughput


def value_of(problem: Problem, lengths: Floats | Ints) -> float:
    """The problem's objective at these lengths."""
    if callable(problem.objective):
        from agecode.formulations.added_constraints import AddedConstraints
        from agecode.formulations.own_objective import OwnObjective

        return OwnObjective(AddedConstraints(problem)).value(np.asarray(lengths, dtype=float))
    return peak_age_of(problem, lengths) if problem.form.peak else age_of(problem, lengths)


def judge(problem: Problem, solver: str, answer: Answer, tolerance: float) -> Solution:
    """The solution for a method's answer. Only the gap decides whether it is optimal."""
    age = age_of(problem, answer.lengths)
    value = peak_age_of(problem, answer.lengths) if problem.form.peak else age
    gap, theta = answer.gap / problem.throughput, value * problem.bit_rate
    if answer.value is not None and answer.unit is not None:
        value, gap, theta = answer.value, answer.gap * answer.unit, answer.value
    lengths = answer.lengths.astype(np.int64) if problem.integer else answer.lengths
    lengths.flags.writeable = False
    return Solution(
        problem=problem,
        lengths=lengths,
        age=age,
        gap=gap,
        status="optimal" if answer.gap <= _widened(problem, tolerance) else "feasible",
        solver=solver,
        basis=answer.basis,
        theta=theta,
        beta=answer.beta,
        steps=answer.steps,
        multipliers=answer.multipliers,
        notes=answer.notes,
        timed_out=answer.timed_out,
        _value=None if problem.objective == "age" else value,
        _unit=answer.unit,
    )


def allowed_gap(solution: Solution, tolerance: float) -> float:
    """A solver's `tolerance`, in the units of the solution's value."""
    return _widened(solution.problem, tolerance) * unit_of(solution)


def unit_of(solution: Solution) -> float:
    """What a tolerance counts in: a bit time, or the change of a user's objective for one bit."""
    return solution._unit or 1 / solution.problem.throughput


def _widened(problem: Problem, tolerance: float) -> float:
    """`tolerance`, unless rounding alone would exceed it.

    That takes many packets for each one that resets the age: every error repeats in each.
    """
    return max(tolerance, 1e-12 * problem.form.mean_weight)
