"""Each stream's chance of being sent, chosen by turns with the lengths."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.limits import Limit
from agecode.formulations.numerics import Floats
from agecode.formulations.objectives import Goal
from agecode.formulations.problem import Problem, keywords_among
from agecode.formulations.streams import Streams, Thinned
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.policy.turns import Turns
from agecode.solvers.search.all_chances import LAST_SOLVE, Choices, over_all_chances
from agecode.solvers.solution import Solution, handed_over
from agecode.solvers.sweep import Progress, no_progress

_MAX_TURNS = 100
_SETTLED = 1e-11  # of the age: a turn that gains less is the last
_LEAST_LOG_CHANCE = -200.0


def solve_streams(
    streams: Streams,
    rate: float,
    *,
    solver: str = "auto",
    time_limit: float | None = None,
    progress: Progress = no_progress,
    integer: bool = False,
    min_length: Limit = None,
    max_length: Limit = None,
    constraints: Callable[[Any], Any] | None = None,
    bit_rate: float = 1,
    overhead: float = 0,
    loss: float = 0,
    duty_cycle: float = 1,
    radix: int = 2,
    digit_rate: float | None = None,
    objective: Goal = "age",
) -> Solution:
    """Choose each stream's chance of being sent, and the lengths, for the least mean age.

    It finds the best lengths for some chances, then the best chances for those lengths, and so on,
    from several starts. The method of `solve_policy` then bounds all chances, and may improve on
    these. Where that method does not apply, the status is "feasible".

    Parameters
    ----------
    streams : Streams
        The sources that share the link.
    rate : float
        Updates of all the streams together, per unit of time.
    solver : str, default "auto"
        As in `solve`.
    time_limit : float, optional
        Seconds after which the best code so far is returned, with its true gap. Without it, the
        bound gets ten seconds.
    progress : callable, optional
        Called with the number of starts done and their total.
    integer, min_length, max_length, bit_rate, overhead, loss, radix, digit_rate
        As in `Problem`.
    constraints, objective, duty_cycle
        Refused unless they are left as they are. For terms of your own, `solve` at fixed chances.

    Returns
    -------
    Solution
        The chances are its `problem.policy.chances`.

    Raises
    ------
    InputError
        If an argument is out of range, or is not supported with streams.
    InfeasibleError
        If no code fits the length limits.

    Examples
    --------
    >>> import agecode as ac
    >>> streams = ac.Streams({"a": [8, 4, 2, 1], "b": [3, 1]}, shares={"a": 9, "b": 1})
    >>> best = ac.solve_streams(streams, rate=1)
    >>> round(best.problem.policy.chances["a"], 2), round(best.age, 3)
    (0.26, 13.111)
    """
    design = keywords_among(locals())
    if not isinstance(streams, Streams):
        raise InputError(f"solve_streams takes Streams, not a {type(streams).__name__}.")
    base = Problem(streams, rate, **design)
    _refuse_what_depends_on_chances(base)
    search = _Search(base, streams, solver, Deadline(time_limit))
    turns = Turns(search.best_lengths, search.best_chances, _MAX_TURNS, _SETTLED)
    starts = list(_starts(streams))
    for done, chances in enumerate(starts):
        progress(done, len(starts))
        turns.descend_from(chances)
    assert search.best is not None
    return handed_over(
        over_all_chances(search.best, Choices("streams"), search.solve_at, search.deadline)
    )


def _refuse_what_depends_on_chances(problem: Problem) -> None:
    if problem.has_own_terms:
        raise InputError(
            "solve_streams takes no constraints or objective of your own. Fix the chances with "
            "Thinned, and use solve."
        )
    if isinstance(problem.min_length, tuple) or isinstance(problem.max_length, tuple):
        raise InputError("While the chances vary, a length limit must be one number or a mapping.")


def _starts(streams: Streams) -> Iterator[Floats]:
    """Starting chances: all sent, then packets shared equally, by √importance, and by it."""
    yield np.ones(len(streams.names))
    for power in (0.0, 0.5, 1.0):
        chances = streams.age_weights**power / streams.totals(streams.probabilities)
        yield chances / chances.max()


class _Search:
    def __init__(self, base: Problem, streams: Streams, solver: str, deadline: Deadline) -> None:
        self.base = base
        self.streams = streams
        self.solver = solver
        self.deadline = deadline
        self.best: Solution | None = None

    def best_chances(self, solution: Solution) -> Floats:
        """The streams' chances of least age for this solution's lengths."""
        return best_chances(solution, self.streams, self._chances_in(solution.problem))

    def solve_at(self, other: Problem) -> Solution:
        """The solution at another problem's chances, however late it is."""
        policy = Thinned(self.streams.named(self._chances_in(other)))
        return solve_by(replace(self.base, policy=policy), self.solver, Deadline(LAST_SOLVE))

    def _chances_in(self, problem: Problem) -> Floats:
        chances = np.zeros(len(self.streams.names))
        chances[self.streams.stream_of] = problem.send_probabilities
        return chances

    def best_lengths(self, chances: Floats) -> Solution | None:
        """The solution at these chances, or None if the time is up."""
        if self.best is not None and self.deadline.passed:
            return None
        problem = replace(self.base, policy=Thinned(self.streams.named(chances)))
        solution = solve_by(problem, self.solver, self.deadline)
        if self.best is None or solution.age < self.best.age:
            self.best = solution
        return solution


def best_chances(solution: Solution, streams: Streams, start: Floats) -> Floats:
    """The streams' chances of least age for this solution's lengths, as docs/methods.md derives."""
    from scipy.optimize import minimize

    problem = solution.problem
    ranks = problem.ranks
    shares = streams.totals(streams.probabilities)
    service = solution.lengths + problem.overhead
    first = streams.totals(streams.probabilities[ranks] * service, ranks)
    second = streams.totals(streams.probabilities[ranks] * service**2, ranks)
    spacing = problem.speed / problem.rate
    need = streams.age_weights / shares / (1 - problem.loss)

    def log_age(logs: Floats) -> tuple[float, Floats]:
        """With its gradient. Logarithms make it the same task at every scale."""
        chances = np.exp(logs)
        cycle = chances @ first + spacing
        turns = (need / chances).sum()
        spread = chances @ second / (2 * cycle)
        age = cycle * turns + spread
        by_cycle = chances * first * (turns - spread / cycle)
        gradient = by_cycle - cycle * need / chances + chances * second / (2 * cycle)
        return float(np.log(age)), gradient / age

    if not start @ first + spacing:  # one free codeword on an endless source: the age is zero
        return start
    found = minimize(
        log_age,
        np.log(start),
        jac=True,
        method="L-BFGS-B",
        bounds=[(_LEAST_LOG_CHANCE, 0)] * start.size,
        options={"ftol": 1e-15, "gtol": 1e-10},
    )
    chances = np.exp(found.x)
    # With no wait between updates only the ratios count, so the rarest stream keeps every update.
    return np.asarray(chances if spacing else chances / chances.max())
