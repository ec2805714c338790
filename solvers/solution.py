"""What solvers return."""

import math
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import NDArray

from agecode.formulations.device import PLAIN, Device
from agecode.formulations.errors import InputError
from agecode.formulations.numerics import EPS, Floats, Ints
from agecode.formulations.objectives import PEAK_AGE
from agecode.formulations.problem import Problem
from agecode.solvers import display
from agecode.solvers.caveats import caveats_of

if TYPE_CHECKING:
    import cvxpy as cp

    from agecode.codes.codebook import Codebook
    from agecode.formulations.sending.demands import PolicyRequest
    from agecode.formulations.structure.solved_terms import SolvedTerms

Multiplier = float | Floats | list[Floats]  # a cone has an array for each of its sides
OwnValues = tuple[tuple["cp.Variable", NDArray[Any]], ...]  # a user's variables, with values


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


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Codeword lengths, their ages, and a bound that no code for the problem can beat.

    Attributes
    ----------
    symbols, probabilities, lengths
        Aligned, the most often sent first. The lengths always meet Kraft's inequality.
    age, peak_age : float
        The average age of these lengths, and their mean age just before a delivery.
    ages : mapping
        With `Streams`, each one's average age; `age` is their weighted mean. Otherwise empty.
    value : float
        The objective at these lengths. By default it is `age`.
    lower_bound, gap : float
        No code has a value below `lower_bound`, and this one is at most `gap` above the optimum.
    status : {"optimal", "feasible"}
        Whether the gap is within the solver's tolerance. The code is valid either way.
    solver, basis : str
        What found the lengths, and where the bound comes from.
    notes : tuple of str
        What else you should know, such as why the gap is open, that the receiver learns nothing
        from this code, or that the source was made from too few samples.
    timed_out : bool
        Whether the time limit left it open.
    problem, k, coverage
        The problem that was solved, with its k and its coverage.
    blocked_share : float
        The share of the values sent that find the link busy, and so never arrive.
    device
        The sender, its settings and the bins that go with the code. `tune` chooses them.
    rates : array
        Each codeword's deliveries per unit of time, after loss, aligned with `symbols`.
    airtime_share : float
        The share of the time on air.
    theta, beta, steps
        The paper's θ and β, and Dinkelbach's steps, where the method has them.
    multipliers : tuple
        For each added constraint on real lengths or on a policy, the value saved for each unit by
        which it is relaxed.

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
    multipliers: tuple[Multiplier, ...] = ()
    notes: tuple[str, ...] = ()
    timed_out: bool = False
    _value: float | None = None
    _unit: float | None = None
    _min_coverage: float | None = None  # that of the search that chose k, if one did
    _own_values: OwnValues = ()  # until `handed_over` assigns them
    device: Device = PLAIN
    _terms: "SolvedTerms | None" = None  # the added constraints as they were when it was solved
    _request: "PolicyRequest | None" = (
        None  # all the policies that the bound covers, if it chose one
    )
    _search: Any = None  # that search's `PolicyRecord`, which a pickle does not hold

    @property
    def value(self) -> float:
        return self.age if self._value is None else self._value

    @property
    def ages(self) -> dict[Hashable, float]:
        return self.problem.ages_of(self.lengths.astype(float))

    @property
    def peak_age(self) -> float:
        return self.problem.age_at(self.lengths.astype(float), PEAK_AGE)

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
        """The share of the updates that find the link busy, which is that of the time too."""
        form = self.problem.form
        busy = form.moments(self.lengths.astype(float))[0]
        return busy / (busy + form.wait) if busy else 0.0

    @property
    def rates(self) -> Floats:
        """Each codeword's deliveries per unit of time, after loss, aligned with `symbols`."""
        problem = self.problem
        cycle = problem.form.moments(self.lengths.astype(float))[0] + problem.form.wait
        packets = problem.throughput / cycle if cycle else math.inf
        return self.probabilities * packets * (1 - problem.loss)

    @property
    def airtime_share(self) -> float:
        """The share of the time on air. The silence of a duty cycle does not count."""
        return self.blocked_share * self.problem.duty_cycle

    def codebook(self) -> "Codebook":
        """The canonical prefix code with these integer lengths, as a `Codebook`."""
        from agecode.codes.codebook import Codebook  # which imports this module

        return Codebook.of(self)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each codeword."""
        columns = {"probability": self.probabilities, "length": self.lengths}
        if (chances := display.chances_of(self.problem)) is not None:
            columns["chance"] = chances
        on_air = self.probabilities * (self.lengths + self.problem.overhead)
        columns["rate"] = self.rates
        columns["airtime_share"] = self.airtime_share * on_air / (on_air.sum() or 1)
        words = {}
        with suppress(InputError):  # real lengths have no codewords, and nor has every radix
            words = {"codeword": list(map(self.codebook().codewords.get, self.symbols))}
        return display.data_frame({"symbol": list(self.symbols), **columns, **words})

    def first_rows(self, count: int = display.SHOWN) -> list[tuple[str, str, str]]:
        """Symbol, share of the packets and length of the first codewords, as printable text."""
        return display.first_rows(self.problem, self.lengths, count)

    def __repr__(self) -> str:
        return (
            f"Solution({self.status}: {self.problem.goal.name} {self.value:.10g}, "
            f"gap {self.gap:.1e}, k = {self.k}, coverage {self.coverage:.1%}, by {self.solver})"
        )

    def __str__(self) -> str:
        return "\n".join([repr(self), *display.as_lines(self.problem, self.lengths), *self.notes])

    def _repr_html_(self) -> str:
        return display.as_html([repr(self), *self.notes], self.problem, self.lengths)


def handed_over(solution: Solution) -> Solution:
    """The solution as a user gets it, with its caveats, and their own variables set."""
    for variable, value in solution._own_values:
        from agecode.formulations.cvx.variables import assign  # which imports CVXPY

        assign(variable, value)
    notes = dict.fromkeys([*solution.notes, *caveats_of(solution.problem)])
    return replace(solution, notes=tuple(notes), _own_values=())


def check_solution(solution: Solution) -> None:
    if not isinstance(solution, Solution):
        raise InputError(f"Expected a Solution from solve, not a {type(solution).__name__}.")


def bound_below(problem: Problem, value: float, gap: float) -> float:
    """value − gap, lowered by the rounding in `value` so that it cannot exceed the true optimum."""
    return max(problem.goal.least_value, value - 16 * EPS * abs(value) - gap)
