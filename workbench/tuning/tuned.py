"""From a log to a whole device."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from agecode.codes.codebook import Codebook
from agecode.formulations import checks
from agecode.formulations.device import PLAIN, Device, HasDevice, SenderName
from agecode.formulations.errors import InputError
from agecode.formulations.limits import Limit
from agecode.formulations.link import Link
from agecode.formulations.symbols import distinct_symbols
from agecode.measuring.arguments import checked_airtime, checked_seed
from agecode.measuring.baselines import Measured
from agecode.measuring.log import Log
from agecode.measuring.raw_readings import RAW_READINGS, look_like_readings
from agecode.measuring.replay import as_simulation
from agecode.measuring.scheme import Scheme
from agecode.measuring.senders import checked_settings, device_with, sender_of
from agecode.measuring.simulation import Simulation
from agecode.solvers.certificate import solution_with
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.search.scan import Budget
from agecode.solvers.solution import Solution
from agecode.solvers.sweep import Progress, no_progress
from agecode.tuning.findings import Findings
from agecode.tuning.goals import FIGURE_NAMES, Requirements, TuningGoal, checked_goal, figure_text
from agecode.tuning.hold_out import HeldOut, SecondHalf
from agecode.tuning.ranking import Trials
from agecode.tuning.scoring import Scorer, draws_of_losses
from agecode.tuning.search import Search
from agecode.tuning.verdict import Outcome, notes_on, verdict_on


@dataclass(frozen=True, eq=False, repr=False)
class Tuned(HasDevice):
    """The device that `tune` chose, and what it measured on the log.

    Attributes
    ----------
    solution : Solution
        The code. It keeps the sender and the bins, for `replay` and for a saved file. Its own
        `age` and `status` are the model's, with the blocking sender.
    sender, bin
        The sender's name, and the width of a bin or None.
    repeats, heartbeat, deadband
        The sender's settings, as in `replay`. Without them they are 0, None and 0.
    goal : {"wrong", "error", "age"}
        What was minimised.
    held_out
        The goal's figure for the `choice`, the `fixed_length` and the `constant`, on later rows
        than they were made from. It is None if no rows could be held out.
    measured, rivals
        The figures of the choice on the whole log, and a list of those of its baselines. Each has
        `name`, `sender`, `repeats`, `heartbeat`, `deadband`, `k`, `bin`, `age`, `peak_age`,
        `wrong_share`, `rms_error`, `out_of_range_share`, `airtime_share`, `packets` and
        `delivered`. With loss they are means.
    spread : pair of floats, or None
        With loss, the least and the greatest figure that one draw of the losses gave the choice.
    run : Simulation
        The replay of the whole log, with the losses of `seed` alone.
    usable : bool
        Whether the verdict accepts the device. Save it only then.
    verdict : str
        Whether to use the device, and why.
    notes : tuple of str
        How the figures were measured, and any limit reached.

    Examples
    --------
    >>> import agecode as ac
    >>> log = ac.Log(range(90), ["ok", "warm", "hot"] * 30)
    >>> ac.tune(log, bit_rate=40).codebook()
    Codebook(3 codewords of 1 to 2 bits)
    """

    solution: Solution
    run: Simulation
    goal: TuningGoal
    measured: Measured
    rivals: list[Measured]
    verdict: str
    notes: tuple[str, ...]
    _lengths_kind: str
    _second_half: SecondHalf | None
    held_out: HeldOut | None
    spread: tuple[float, float] | None
    _held_out_by_row: Mapping[str, float] | None
    _outcome: Outcome

    @property
    def device(self) -> Device:
        return self.solution.device

    @property
    def usable(self) -> bool:
        return self._outcome == "usable"

    def codebook(self) -> Codebook:
        """The codewords, with the sender and the bins. Its `save` writes all three."""
        return self.solution.codebook()

    def __repr__(self) -> str:
        bins = "" if self.bin is None else f", bins of {self.bin:g}"
        figure = figure_text(self.measured.score(self.goal), self.goal)
        score = f"{FIGURE_NAMES[self.goal]} {figure}"
        sender = sender_of(self.device).phrase
        return f"Tuned({sender}, k = {self.solution.k}{bins}: {score})"

    def __str__(self) -> str:
        return "\n".join([repr(self), self.verdict, *self.notes])


def tune(
    log: Log,
    *,
    goal: TuningGoal | None = None,
    k: int | Literal["all"] | None = None,
    sender: SenderName | None = None,
    repeats: int | None = None,
    heartbeat: float | None = None,
    deadband: float | None = None,
    bin: float | None = None,
    clamp: bool = False,
    send: Iterable[Hashable] = (),
    reserve: Iterable[Hashable] = (),
    min_coverage: float | None = None,
    max_airtime: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
    min_length: Limit = None,
    max_length: Limit = None,
    bit_rate: float | None = None,
    overhead: float = 0,
    loss: float = 0,
    duty_cycle: float = 1,
    radix: int = 2,
    digit_rate: float | None = None,
) -> Tuned:
    """Choose a device for a log: its code, its bins, its sender and the sender's settings.

    The default is the plain device, which gives every value a codeword of one fixed length.
    Another code is taken only if it wins clearly on each later part of the log, having been made
    from the rows before. The choice is measured, not proven.

    Parameters
    ----------
    log : Log
        From `read_log`, or `Log(times, values)`.
    goal : {"wrong", "error", "age"}, optional
        What to minimise: the share of the time that the receiver's value is wrong, the RMS error
        of readings, or the average age. Only "error" chooses a bin width. The default is "wrong",
        but raw readings without a `bin` have none.
    k : int or "all", optional
        Fixes how many symbols get a codeword. All do, unless you give this or `min_coverage`.
    sender : {"blocking", "latest", "changes"}, optional
        Fixes the sender.
    repeats, heartbeat, deadband : optional
        Each fixes a setting of the sender "changes", as in `replay`, and so that sender too.
    bin : float, optional
        Fixes the width of a bin.
    clamp : bool, default False
        Whether a reading beyond the bins is sent as the nearest bin. Otherwise it arrives to
        within half a bin, in a longer packet.
    send : list of values, optional
        Values that get a codeword however rare they are.
    reserve : list of values, optional
        Values that get a codeword though the log lacks them. Bins reach out to such a reading,
        and a word gets a codeword beside them.
    min_coverage : float, optional
        Allows a code without bins to drop values, if it sends this share of the updates.
    max_airtime : float, optional
        The greatest share of the time, from 0 to 1, that the device may be on air. It holds on
        the log and on each held-out part, and the device keeps it for `replay`.
    time_limit : float, optional
        Seconds after which no further candidate is tried.
    seed : int, default 0
        For the random draws of `loss`.
    progress : callable, optional
        Called with the number of candidates done and the number known to be needed.
    min_length, max_length, bit_rate, overhead, loss, duty_cycle, radix, digit_rate
        As in `Problem`, with `bit_rate` and `digit_rate` per second. One of them is required.

    Returns
    -------
    Tuned
        The device, its figures and its baselines.

    Raises
    ------
    InputError
        If an argument is missing or out of range, or bins are needed and a value is no number or
        lies far from the rest.
    InfeasibleError
        If no code meets the request, or no candidate keeps to `max_airtime`.

    Examples
    --------
    >>> import agecode as ac
    >>> log = ac.Log(range(200), [20 + step / 40 for step in range(200)])
    >>> tuned = ac.tune(log, bit_rate=1, goal="error")
    >>> tuned.run.rms_error < 0.25
    True
    """
    if not isinstance(log, Log):
        raise InputError(f"Expected a Log from read_log or Log(), not a {type(log).__name__}.")
    if bit_rate is None and digit_rate is None:
        raise InputError("tune needs the link's speed, as bit_rate or digit_rate.")
    if goal == "error" or bin is not None:
        log.check_as_readings()
    elif goal is None and look_like_readings(log.readings):
        raise InputError(
            f'{RAW_READINGS} Use goal="error", which also chooses a bin width. If they are the '
            'numbers of states, use goal="wrong".'
        )
    speed = 1 if bit_rate is None else bit_rate
    link = Link.checked(Link(speed, overhead, loss, duty_cycle, radix, digit_rate))
    given = {"repeats": repeats, "heartbeat": heartbeat, "deadband": deadband}
    settings = checked_settings(**given)
    device = device_with(PLAIN, sender, **given)
    if min_coverage is not None:
        min_coverage = checks.number("The minimum coverage", min_coverage, 0, 1)
    if clamp not in (True, False):
        raise InputError(f"clamp must be True or False, not {clamp!r}.")
    if clamp and goal != "error" and bin is None:
        raise InputError("Only readings in bins can be clamped. Give the goal 'error', or a bin.")
    requirements = Requirements(
        goal=checked_goal("wrong" if goal is None else goal),
        k=k if k is None or k == "all" else checks.whole("k", k, 1),
        sender=device.sender if sender is not None or settings else None,
        settings=settings,
        bin=None if bin is None else checks.positive("The width of a bin", bin),
        send=distinct_symbols("send", send),
        reserve=distinct_symbols("reserve", reserve),
        clamp=clamp,
        min_coverage=min_coverage,
        max_airtime=checked_airtime(1 if max_airtime is None else max_airtime),
        seed=checked_seed(seed),
        design={"min_length": min_length, "max_length": max_length, **vars(link)},
    )
    deadline = Deadline(time_limit)
    scorer = Scorer(log, requirements.seed, draws_of_losses(log) if link.loss else 1)
    trials = Trials(scorer, requirements, deadline)
    search = Search(trials, Budget(deadline, progress))
    return _as_tuned(Findings(search), deadline)


def _as_tuned(found: Findings, deadline: Deadline) -> Tuned:
    solution = _solution_of(found.scheme, deadline)
    verdict = verdict_on(found)
    return Tuned(
        solution=solution,
        run=as_simulation(found.playback, solution, diagnose=False),
        goal=found.goal,
        measured=found.choice,
        rivals=found.baseline_rows(),
        verdict=verdict.text,
        notes=notes_on(found),
        held_out=found.held_out,
        spread=found.spread,
        _lengths_kind=found.chosen.lengths,
        _second_half=found.second_half(),
        _held_out_by_row=found.held_out_by_row(),
        _outcome=verdict.outcome,
    )


def _solution_of(scheme: Scheme, deadline: Deadline) -> Solution:
    """A scheme as a solution, with the model's age for its own lengths and a bound."""
    solution = solve_by(scheme.problem, "auto", deadline)
    if not np.array_equal(solution.lengths, scheme.lengths):
        solution = solution_with(
            scheme.problem, dict(zip(scheme.problem.symbols, scheme.lengths, strict=True))
        )
    return replace(solution, device=scheme.device)
