"""Choosing k by replaying a log, where the model's best k may not be the log's."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from agecode.formulations import checks
from agecode.formulations.choice import Choice
from agecode.formulations.device import Device, SenderName, checked_sender
from agecode.formulations.errors import InputError
from agecode.formulations.limits import Limit
from agecode.formulations.numerics import Ints
from agecode.formulations.problem import Problem, keywords_among
from agecode.measuring.log import Log, Timeline
from agecode.measuring.playback import Playback
from agecode.measuring.receiver import AgeTotals
from agecode.measuring.scheme import Scheme
from agecode.simulation import Simulation
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.search.k_scan import LATE
from agecode.solvers.search.k_search import best_of
from agecode.solvers.solution import Solution, handed_over
from agecode.solvers.sweep import Points, Progress, Sweep, assembled, no_progress

_EVERY_K_UP_TO = 200
# With the model's k and the last, these make about 50 replays.
_SPREAD = 34
_NEARBY = 14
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
        sender without a formula. The notes of its `best` say how a choice made on the log's first
        half fares on the second.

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
    sweep = measured_sweep(choice, log, solver, Deadline(time_limit), seed, sender, progress)
    return replace(sweep, best=handed_over(sweep.best))


def measured_sweep(
    choice: Choice,
    log: Log,
    solver: str,
    deadline: Deadline,
    seed: int,
    sender: SenderName,
    progress: Progress,
) -> Sweep:
    seed = checks.whole("The seed", seed, 0)
    search = _LogSearch(
        choice, log.timeline(choice.source), solver, deadline, seed, checked_sender(sender)
    )
    model_k = best_of(choice, "auto", Deadline(min(deadline.remaining / 4, 10)), no_progress).k
    if choice.k.size <= _EVERY_K_UP_TO:
        search.measure([model_k, choice.last, *choice.k.tolist()], progress)
    else:
        search.measure([model_k, choice.last, *_spread(choice, _SPREAD).tolist()], progress)
        search.measure(search.around_best(), progress)
    return search.as_sweep(model_k)


def measured_value(problem: Problem, run: AgeTotals | Simulation) -> float:
    return float(getattr(run, problem.goal.attribute))


def _spread(choice: Choice, count: int) -> Ints:
    steps = np.geomspace(1, choice.last - choice.first + 1, count).round().astype(np.int64)
    return np.unique(steps) + choice.first - 1


@dataclass(frozen=True)
class _Point:
    """The model's age and objective at one k, and what the log gave."""

    age: float | None
    value: float
    proven: bool
    wrong_share: float
    first_half: AgeTotals
    second_half: AgeTotals

    @property
    def whole(self) -> AgeTotals:
        return self.first_half + self.second_half


class _LogSearch:
    def __init__(
        self,
        choice: Choice,
        timeline: Timeline,
        solver: str,
        deadline: Deadline,
        seed: int,
        sender: SenderName,
    ) -> None:
        self.choice = choice
        self.timeline = timeline
        self.solver = solver
        self.deadline = deadline
        self.seed = seed
        self.sender = sender
        self.points: dict[int, _Point] = {}
        self.late: list[int] = []
        self.best: Solution | None = None

    def measure(self, values: list[int], progress: Progress) -> None:
        new = [k for k in dict.fromkeys(values) if k not in self.points and k >= self.choice.first]
        total = len(self.points) + len(new)
        middle = float(np.median(self.timeline.times))
        for k in new:
            if self.points and self.deadline.passed:
                self.late.append(k)
                continue
            progress(len(self.points), total)
            solution = solve_by(self.choice.at(k), self.solver, self.deadline)
            scheme = Scheme.of(solution, Device(self.sender))
            playback = Playback(scheme, self.timeline, self.seed)
            halves = playback.totals_between([middle])
            proven = solution.status == "optimal"
            self.points[k] = _Point(
                scheme.predicted_age,
                solution.value,
                proven,
                playback.wrong_share,
                *halves,
            )
            if k == self._least("whole"):
                self.best = solution

    def around_best(self) -> list[int]:
        """Values of k between the neighbours of the best so far."""
        tried = sorted(self.points)
        at = tried.index(self._least("whole"))
        low = tried[max(at - 1, 0)]
        high = tried[min(at + 1, len(tried) - 1)]
        return [round(k) for k in np.linspace(low, high, _NEARBY + 2).tolist()]

    def as_sweep(self, model_k: int) -> Sweep:
        assert self.best is not None
        choice = self.choice
        k = np.array(sorted(self.points))
        measured = [self.points[each] for each in k.tolist()]
        points = Points(
            values=k,
            age=np.array([point.whole.age for point in measured]),
            value=np.array([self._score(each, "whole") for each in k.tolist()]),
            coverage=choice.coverage[k - choice.first],
            is_proven=np.array([point.proven for point in measured]),
            predicted_age=np.array([point.age for point in measured], dtype=float),
        )
        late = np.unique(np.array(self.late, dtype=np.int64))
        untried = np.setdiff1d(choice.k, [*k, *late])
        notes = (*self.best.notes, self._how_chosen(), *self._second_half(model_k))
        best = replace(self.best, notes=notes, timed_out=self.best.timed_out or bool(self.late))
        omitted = [*choice.omitted.items(), (LATE, late), (_NOT_TRIED, untried)]
        wrong_share = np.array([point.wrong_share for point in measured])
        return replace(assembled("k", points, best, omitted), wrong_share=wrong_share)

    def _score(self, k: int, part: str) -> float:
        return measured_value(self.choice.base, getattr(self.points[k], part))

    def _least(self, part: str) -> int:
        return min(self.points, key=lambda k: (self._score(k, part), k))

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

    def _second_half(self, model_k: int) -> list[str]:
        """Whether a choice made on the past holds for the future."""
        point = self.points[model_k]
        if not (point.first_half.span and point.second_half.span):
            return []
        chosen = self._least("first_half")
        hindsight = self._least("second_half")
        found, model, least = (self._score(k, "second_half") for k in (chosen, model_k, hindsight))
        return [
            f"The first half of the log alone chooses k = {chosen}. On the second half that gives "
            f"{found:.4g} s, the model's k = {model_k} gives {model:.4g} s, and the best there, "
            f"k = {hindsight}, gives {least:.4g} s."
        ]
