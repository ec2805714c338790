"""Choosing k by replaying a log, where the model's best k may not be the log's."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from agecode.formulations.choice import Choice
from agecode.formulations.device import Device, SenderName, checked_sender
from agecode.formulations.errors import AgecodeError, InputError
from agecode.formulations.limits import Limit
from agecode.formulations.problem import Problem, keywords_among
from agecode.formulations.symbols import EMPTY
from agecode.measuring.arguments import checked_seed
from agecode.measuring.figures import Figures
from agecode.measuring.log import Log
from agecode.measuring.playback import Playback
from agecode.measuring.receiver import AgeTotals
from agecode.measuring.scheme import Scheme
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.search.k_search import best_of
from agecode.solvers.search.scan import LATE, Budget, CodeScan, Trial
from agecode.solvers.solution import Solution, handed_over
from agecode.solvers.sweep import Progress, Sweep, no_progress
from agecode.tuning import ladders
from agecode.tuning.hold_out import splits_of
from agecode.tuning.scoring import Scorer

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
    alpha, empty_symbol, send, min_coverage
        As in `solve_best`.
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
    holds_out: bool = True,
) -> Sweep:
    """The sweep of `sweep_log`. The log's values are symbols, so the device's bins are not used.

    If it `holds_out`, a note says how the search fares on unseen rows. That doubles the work.
    """
    scorer = Scorer(log, checked_seed(seed), is_binned=True)
    measured: dict[int, tuple[float, float | None]] = {}  # the share wrong and the model's age

    def judge(solution: Solution) -> Trial:
        playback = scorer.playback(Scheme.of(solution, device))
        measured[solution.k] = playback.wrong_share, playback.scheme.predicted_age
        return _trial_of(solution, playback)

    scan, _ = _scan_of(choice, judge, solver, Budget(deadline, progress))
    assert scan.best is not None
    notes = [*scan.best.notes, _how_chosen(scan, choice.k.size)]
    if holds_out:
        notes += _hold_out_notes(choice, scorer, device, solver, deadline)
    best = replace(scan.best, notes=tuple(notes), timed_out=scan.best.timed_out or bool(scan.late))
    late = np.array(sorted(scan.late), dtype=np.int64)
    untried = np.setdiff1d(choice.k, [*scan.results, *late])
    omitted = [*choice.omitted.items(), (LATE, late), (_NOT_TRIED, untried)]
    sweep = scan.as_sweep("k", scan.results, choice.coverage_at, best, omitted)
    wrong_share, predicted_age = np.array([measured[k] for k in sweep.k.tolist()], dtype=float).T
    return replace(sweep, wrong_share=wrong_share, predicted_age=predicted_age)


def measured_value(problem: Problem, run: AgeTotals | Figures) -> float:
    """The measured figure that is the problem's objective."""
    return float(getattr(run, problem.goal.attribute))


def _trial_of(solution: Solution, playback: Playback) -> Trial:
    """A solution's trial, with the age and the objective that its replay measured."""
    totals = playback.totals()
    value = measured_value(solution.problem, totals)
    return replace(Trial.of(solution), value=value, age=totals.age)


def _scan_of(
    choice: Choice, judge: Callable[[Solution], Trial], solver: str, budget: Budget
) -> tuple[CodeScan[int], int]:
    """The scan along a ladder of k and then around the best, and the model's own best k."""
    deadline = budget.deadline
    seconds = min(deadline.remaining / 4, _MODEL_SECONDS)
    model_k = best_of(choice, "auto", Deadline(seconds), no_progress).k

    def solve_at(k: int) -> Solution:
        return solve_by(choice.at(k), solver, deadline)

    scan = CodeScan(solve_at, budget, refusals=(), judge=judge)
    ladder = ladders.values_of_k(choice.first, choice.last, _EVERY_K_UP_TO, _SPREAD)
    scan.visit([model_k, ladder[0], *reversed(ladder)])
    if not scan.late:
        scan.visit(ladders.values_of_k_around(scan.best_at, scan.results, _NEARBY))
    return scan, model_k


def _how_chosen(scan: CodeScan[int], count: int) -> str:
    """The note on how many of the `count` allowed values of k were replayed."""
    tried = len(scan.results)
    how = f"all {count:,} allowed values of k were replayed"
    if scan.late:
        how = f"the time limit allowed replays of {tried:,} of the {count:,} values of k"
    elif tried < count:
        how = (
            f"{tried} of the {count:,} values of k were replayed, first spread on a "
            "logarithmic scale and then around the best"
        )
    return f"This k is measured on the log, not proven: {how}."


def _hold_out_notes(
    choice: Choice, scorer: Scorer, device: Device, solver: str, deadline: Deadline
) -> list[str]:
    """A note on how the search fares on a log's second half, if it sees only the first."""
    halves = splits_of(scorer, 2)
    if not halves or deadline.passed:
        return []
    (split,) = halves
    held_out: dict[int, float] = {}

    def judge(solution: Solution) -> Trial:
        scheme = Scheme.of(solution, device)
        held_out[solution.k] = _trial_of(solution, split.later.playback(scheme)).value
        return _trial_of(solution, split.earlier.playback(scheme))

    try:
        earlier = _choice_on(split.earlier.log, choice, scorer.log)
        scan, model_k = _scan_of(earlier, judge, solver, Budget(deadline, no_progress))
    except AgecodeError:  # the first half alone may not meet the request
        return []
    if scan.late:
        return []
    hindsight = min(sorted(held_out), key=held_out.__getitem__)
    return [
        f"The first half of the log alone chooses k = {scan.best_at}. On the second half that "
        f"gives {held_out[scan.best_at]:.4g} s, the model's k = {model_k} gives "
        f"{held_out[model_k]:.4g} s, and the best there, k = {hindsight}, gives "
        f"{held_out[hindsight]:.4g} s. All three codes are made from the first half."
    ]


def _choice_on(earlier: Log, choice: Choice, log: Log) -> Choice:
    """The same request, with the counts and the rate of a log's earlier rows."""
    family = choice.family
    design = keywords_among(vars(choice.base))
    limits = design.get("min_length"), design.get("max_length")
    limited = [symbol for each in limits if isinstance(each, Mapping) for symbol in each]
    named = [each for each in (*family.send, *limited) if each is not EMPTY]
    source = earlier.source.with_symbols(named)
    rate = choice.base.rate * earlier.rate / log.rate
    return Choice(
        source, rate, family.alpha, family.empty_symbol, family.send, choice.min_coverage, design
    )
