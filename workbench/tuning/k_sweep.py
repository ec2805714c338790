"""Choosing k by replaying a log, where the model's best k may not be the log's."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from agecode.formulations.choice import Choice
from agecode.formulations.device import Device, SenderName, checked_sender
from agecode.formulations.errors import AgecodeError, InputError
from agecode.formulations.limits import Limit
from agecode.formulations.problem import Problem, keywords_among
from agecode.formulations.symbols import EMPTY
from agecode.measuring.arguments import checked_seed
from agecode.measuring.log import Log
from agecode.measuring.playback import Playback
from agecode.measuring.receiver import AgeTotals
from agecode.measuring.scheme import Scheme
from agecode.measuring.simulation import Simulation
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.search.k_scan import LATE
from agecode.solvers.search.k_search import best_of
from agecode.solvers.solution import Solution, handed_over
from agecode.solvers.sweep import Points, Progress, Sweep, assembled, no_progress
from agecode.tuning import ladders
from agecode.tuning.candidates import named_symbols
from agecode.tuning.hold_out import splits_of

_EVERY_K_UP_TO = 200
# With the model's k and the last, these make about 50 replays.
_SPREAD = 34
_NEARBY = 14
_MODEL_SECONDS = 10  # for finding the model's best k
_NOT_TRIED = "the search on the log did not try it"


def sweep_log(
    log: Log,
    *,
    alpha: float | None = None,
    empty_symbol: str | None = None,
    send: Iterable[Hashable] = (),
    min_coverage: float = 0,
    solver: str = "auto",
    time_limit: float | None = None,
    seed: int = 0,
    sender: SenderName = "blocking",
    progress: Progress = no_progress,
    integer: bool = False,
    min_length: Limit = None,
    max_length: Limit = None,
    bit_rate: float = 1,
    overhead: float = 0,
    loss: float = 0,
    duty_cycle: float = 1,
    radix: int = 2,
    digit_rate: float | None = None,
    objective: Literal["age", "peak"] = "age",
) -> Sweep:
    """Choose k by replaying a log: design a code for each k, and measure its age on the log.

    Every k is tried if there are at most 200. Otherwise about 50 are, first spread on a logarithmic
    scale and then around the best. The k found is measured, not proven.

    Parameters
    ----------
    log : Log
        From `read_log`, or `Log(times, values)`.
    alpha : float, optional
        Also send each other symbol, with this chance.
    empty_symbol : {"reset", "no-reset"}, optional
        Send one shared codeword for all other symbols, which resets the age or does not.
    send : list of symbols, optional
        Symbols that are among the k however rare they are.
    min_coverage : float, default 0
        The least share of the updates, from 0 to 1, whose values must be sent.
    solver : str, default "auto"
        As in `solve`.
    time_limit : float, optional
        Seconds after which no further k is tried.
    seed : int, default 0
        For the random draws of `alpha` and `loss`.
    sender : {"blocking", "latest", "changes"}, default "blocking"
        As in `replay`. Each code is still the one designed for the blocking sender.
    progress : callable, optional
        Called with the number of points done and the number known to be needed.
    integer, min_length, max_length, objective
        As in `Problem`. The objective is "age" or "peak".
    bit_rate, overhead, loss, duty_cycle, radix, digit_rate
        As in `Problem`, with `bit_rate` and `digit_rate` per second.

    Returns
    -------
    Sweep
        Its `age` and `value` are measured, and `predicted_age` is the model's, or NaN for a
        sender without a formula. The notes of its `best` say how the same search, given only
        the log's first half, fares on the second.

    Raises
    ------
    InputError
        If an argument is out of range, or the solver does not take this kind of problem.
    InfeasibleError
        If no code meets the request.
    SolverError
        If the solver is missing, or finds no code.

    Examples
    --------
    >>> import agecode as ac
    >>> log = ac.Log(range(90), ["ok"] * 60 + ["warm"] * 20 + ["hot"] * 10)
    >>> ac.sweep_log(log, bit_rate=4, integer=True).best.k
    3
    """
    design = keywords_among(locals())
    if not isinstance(log, Log):
        raise InputError(f"Expected a Log from read_log or Log(), not a {type(log).__name__}.")
    if callable(objective):
        raise InputError(
            "sweep_log does not support an objective of your own: a replay measures only the "
            "average age and the peak age."
        )
    choice = Choice(log.source, log.rate, alpha, empty_symbol, send, min_coverage, design)
    device = Device(checked_sender(sender))
    sweep = measured_sweep(choice, log, solver, Deadline(time_limit), seed, device, progress)
    return replace(sweep, best=handed_over(sweep.best))


def measured_sweep(
    choice: Choice,
    log: Log,
    solver: str,
    deadline: Deadline,
    seed: int,
    device: Device,
    progress: Progress,
) -> Sweep:
    """The sweep of `sweep_log`. The log's values are symbols, so the device's bins are not used."""
    method = _Method(solver, deadline, checked_seed(seed), device)
    search = _KSearch(choice, log, method)
    search.run(progress)
    return search.as_sweep(_hold_out_notes(choice, log, method))


def measured_value(problem: Problem, run: AgeTotals | Simulation) -> float:
    """The measured figure that is the problem's objective."""
    return float(getattr(run, problem.goal.attribute))


@dataclass(frozen=True)
class _Method:
    """How the code at each k is designed and replayed."""

    solver: str
    deadline: Deadline
    seed: int
    device: Device


@dataclass(frozen=True)
class _Point:
    """The figures at one k. `value` is the objective, and `held_out` is that on later rows."""

    age: float
    value: float
    wrong_share: float
    predicted_age: float | None
    is_proven: bool
    held_out: float


class _KSearch:
    """Designs a code for each k on a ladder, and replays it on a log and on any `later` rows."""

    def __init__(self, choice: Choice, log: Log, method: _Method, later: Log | None = None) -> None:
        self.choice = choice
        self.method = method
        self.timeline = log.timeline(choice.source)
        self.later = None if later is None else later.timeline(choice.source)
        self.points: dict[int, _Point] = {}
        self.late: list[int] = []
        self.best: Solution | None = None
        seconds = min(method.deadline.remaining / 4, _MODEL_SECONDS)
        self.model_k = best_of(choice, "auto", Deadline(seconds), no_progress).k

    def run(self, progress: Progress) -> None:
        ladder = ladders.values_of_k(self.choice.first, self.choice.last, _EVERY_K_UP_TO, _SPREAD)
        self._measure([self.model_k, ladder[0], *reversed(ladder)], progress)
        if not self.late:
            self._measure(ladders.values_of_k_around(self.best_k, self.points, _NEARBY), progress)

    @property
    def best_k(self) -> int:
        return min(self.points, key=lambda k: (self.points[k].value, k))

    def _measure(self, values: list[int], progress: Progress) -> None:
        method = self.method
        new = [k for k in dict.fromkeys(values) if k not in self.points and k >= self.choice.first]
        total = len(self.points) + len(new)
        for k in new:
            if self.points and method.deadline.passed:
                self.late.append(k)
                continue
            progress(len(self.points), total)
            solution = solve_by(self.choice.at(k), method.solver, method.deadline)
            self.points[k] = self._point_of(solution)
            if k == self.best_k:
                self.best = solution

    def _point_of(self, solution: Solution) -> _Point:
        scheme = Scheme.of(solution, self.method.device)
        playback = Playback(scheme, self.timeline, self.method.seed)
        totals = playback.totals()
        held_out = np.nan
        if self.later is not None:
            later = Playback(scheme, self.later, self.method.seed).totals()
            held_out = measured_value(solution.problem, later)
        return _Point(
            age=totals.age,
            value=measured_value(solution.problem, totals),
            wrong_share=playback.wrong_share if self.later is None else np.nan,
            predicted_age=scheme.predicted_age,
            is_proven=solution.status == "optimal",
            held_out=held_out,
        )

    def as_sweep(self, more_notes: list[str]) -> Sweep:
        assert self.best is not None
        choice = self.choice
        k = np.array(sorted(self.points))
        measured = [self.points[each] for each in k.tolist()]
        points = Points(
            values=k,
            age=np.array([point.age for point in measured]),
            value=np.array([point.value for point in measured]),
            coverage=choice.coverage[k - choice.first],
            is_proven=np.array([point.is_proven for point in measured]),
            predicted_age=np.array([point.predicted_age for point in measured], dtype=float),
        )
        late = np.unique(np.array(self.late, dtype=np.int64))
        untried = np.setdiff1d(choice.k, [*k, *late])
        notes = (*self.best.notes, self._how_chosen(), *more_notes)
        best = replace(self.best, notes=notes, timed_out=self.best.timed_out or bool(self.late))
        omitted = [*choice.omitted.items(), (LATE, late), (_NOT_TRIED, untried)]
        wrong_share = np.array([point.wrong_share for point in measured])
        return replace(assembled("k", points, best, omitted), wrong_share=wrong_share)

    def _how_chosen(self) -> str:
        tried = len(self.points)
        count = self.choice.k.size
        how = f"all {count:,} allowed values of k were replayed"
        if self.late:
            how = f"the time limit allowed replays of {tried:,} of the {count:,} values of k"
        elif tried < count:
            how = (
                f"{tried} of the {count:,} values of k were replayed, first spread on a "
                "logarithmic scale and then around the best"
            )
        return f"This k is measured on the log, not proven: {how}."


def _hold_out_notes(choice: Choice, log: Log, method: _Method) -> list[str]:
    """A note on how the search fares on a log's second half, if it sees only the first."""
    halves = splits_of(log, 2)
    if not halves or method.deadline.passed:
        return []
    (split,) = halves
    try:
        search = _KSearch(
            _choice_on(split.earlier, choice, log), split.earlier, method, split.later
        )
        search.run(no_progress)
    except AgecodeError:  # the first half alone may not meet the request
        return []
    if search.late:
        return []
    held_out = {k: point.held_out for k, point in sorted(search.points.items())}
    hindsight = min(held_out, key=held_out.__getitem__)
    return [
        f"The first half of the log alone chooses k = {search.best_k}. On the second half that "
        f"gives {held_out[search.best_k]:.4g} s, the model's k = {search.model_k} gives "
        f"{held_out[search.model_k]:.4g} s, and the best there, k = {hindsight}, gives "
        f"{held_out[hindsight]:.4g} s. All three codes are made from the first half."
    ]


def _choice_on(earlier: Log, choice: Choice, log: Log) -> Choice:
    """The same request, with the counts and the rate of a log's earlier rows."""
    family = choice.family
    design = keywords_among(vars(choice.base))
    named = [each for each in named_symbols(family.send, design) if each is not EMPTY]
    source = earlier.source.with_symbols(named)
    rate = choice.base.rate * earlier.rate / log.rate
    return Choice(
        source, rate, family.alpha, family.empty_symbol, family.send, choice.min_coverage, design
    )
