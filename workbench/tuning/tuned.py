"""From a log to a whole device."""

import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Literal

from agecode.codebook import Codebook
from agecode.formulations import checks
from agecode.formulations.device import PLAIN, SenderName
from agecode.formulations.errors import AgecodeWarning, InputError
from agecode.formulations.limits import Limit
from agecode.formulations.problem import keywords_among
from agecode.formulations.symbols import distinct_symbols
from agecode.measuring.log import Log
from agecode.measuring.senders import checked_settings, device_with
from agecode.simulation import Simulation
from agecode.solvers.deadline import Deadline
from agecode.solvers.solution import Solution
from agecode.solvers.sweep import Progress, no_progress
from agecode.tuning import verdict
from agecode.tuning.alphabets import look_like_readings
from agecode.tuning.halves import SecondHalf, second_half
from agecode.tuning.rivals import CHOICE, Measured, measured, rivals_of
from agecode.tuning.search import Search, Wishes
from agecode.tuning.trials import TuningGoal, checked_goal

_CUT_SHORT = "The time limit was reached before every candidate was tried."
_FOR_THE_WHOLE_LOG = 0.65  # of the time limit; its first half takes about half as long


@dataclass(frozen=True, eq=False, repr=False)
class Tuned:
    """The device that `tune` chose, and what it measured on the log.

    Attributes
    ----------
    solution : Solution
        The code. It keeps the sender and the bins, for `replay` and for a saved file. Its own
        `age` and `status` are the model's, with the blocking sender.
    sender, bin
        The sender's name, and the width of a bin or None.
    run : Simulation
        The replay of the whole log.
    goal : {"wrong", "error", "age"}
        What was minimised.
    measured, rivals
        The figures of the choice, and a list of those of the alternatives. Each has `name`,
        `sender`, `k`, `bin`, `age`, `wrong_share`, `rms_error`, `airtime_share` and `delivered`.
    verdict : str
        Whether the code is worth having.
    notes : tuple of str
        How a choice made on the first half of the log does on the second, and any limit reached.

    Examples
    --------
    >>> import agecode as ac
    >>> log = ac.Log(range(90), ["ok"] * 60 + ["warm"] * 20 + ["hot"] * 10)
    >>> ac.tune(log, bit_rate=4).codebook()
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

    @property
    def sender(self) -> SenderName:
        return self.solution._device.sender

    @property
    def bin(self) -> float | None:
        return self.solution._device.bin

    @property
    def repeats(self) -> int:
        return self.solution._device.repeats

    @property
    def heartbeat(self) -> float | None:
        return self.solution._device.heartbeat

    @property
    def deadband(self) -> float:
        return self.solution._device.deadband

    def codebook(self) -> Codebook:
        """The codewords, with the sender and the bins. Its `save` writes all three."""
        return self.solution.codebook()

    def __repr__(self) -> str:
        bins = "" if self.bin is None else f", bins of {self.bin:g}"
        figure = verdict.figure_text(self.measured.score(self.goal), self.goal)
        score = f"{verdict.FIGURE_NAMES[self.goal]} {figure}"
        return f"Tuned({self.sender}, k = {self.solution.k}{bins}: {score})"

    def __str__(self) -> str:
        return "\n".join([repr(self), self.verdict, *self.notes])


def tune(
    log: Log,
    *,
    goal: TuningGoal = "wrong",
    k: int | Literal["all"] | None = None,
    sender: SenderName | None = None,
    repeats: int | None = None,
    heartbeat: float | None = None,
    deadband: float | None = None,
    bin: float | None = None,
    send: Iterable[Hashable] = (),
    reserve: Iterable[Hashable] = (),
    min_coverage: float = 0,
    time_limit: float | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
    min_length: Limit = None,
    max_length: Limit = None,
    bit_rate: float = 1,
    overhead: float = 0,
    loss: float = 0,
    duty_cycle: float = 1,
    radix: int = 2,
    digit_rate: float | None = None,
) -> Tuned:
    """Choose the sender, k, whole lengths and a bin width together, by replaying them on a log.

    Of the candidates within 1% of the best it takes one that sends every value, and then the
    simplest sender. The choice is measured, not proven.

    Parameters
    ----------
    log : Log
        From `read_log`, or `Log(times, values)`.
    goal : {"wrong", "error", "age"}, default "wrong"
        What to minimise: the share of the time that the receiver's value is wrong, the RMS error
        of readings, or the average age. Only "error" chooses a bin width.
    k : int or "all", optional
        Fixes how many symbols get a codeword. With bins, all do unless you give it.
    sender : {"blocking", "latest", "changes"}, optional
        Fixes the sender.
    repeats, heartbeat, deadband : optional
        The settings of the sender "changes", as in `replay`.
    bin : float, optional
        Fixes the width of a bin.
    send : list of values, optional
        Values that get a codeword however rare they are.
    reserve : list of values, optional
        Values that get a codeword though the log lacks them. Bins reach out to such a reading.
    min_coverage : float, default 0
        The least share of the updates, from 0 to 1, whose values must be sent.
    time_limit : float, optional
        Seconds after which no further candidate is tried.
    seed : int, default 0
        For the random draws of `loss`.
    progress : callable, optional
        Called with the number of designs done and the number known to be needed.
    min_length, max_length, bit_rate, overhead, loss, duty_cycle, radix, digit_rate
        As in `Problem`, with `bit_rate` and `digit_rate` per second.

    Returns
    -------
    Tuned
        The device, its figures and its rivals.

    Raises
    ------
    InputError
        If an argument is out of range, or bins are needed and a value is no number.
    InfeasibleError
        If no code meets the request.

    Warns
    -----
    AgecodeWarning
        If the values look like raw readings, and have neither the goal "error" nor a `bin`.

    Examples
    --------
    >>> import agecode as ac
    >>> log = ac.Log(range(200), [20 + step / 40 for step in range(200)])
    >>> tuned = ac.tune(log, bit_rate=1, goal="error")
    >>> tuned.run.rms_error < 0.25
    True
    """
    design = keywords_among(locals())
    if not isinstance(log, Log):
        raise InputError(f"Expected a Log from read_log or Log(), not a {type(log).__name__}.")
    given = {"repeats": repeats, "heartbeat": heartbeat, "deadband": deadband}
    settings = checked_settings(**given)
    device = device_with(PLAIN, sender, **given)
    wishes = Wishes(
        goal=checked_goal(goal),
        k=k if k is None or k == "all" else checks.whole("k", k, 1),
        sender=device.sender if sender is not None or settings else None,
        settings=settings,
        bin=None if bin is None else checks.positive("The width of a bin", bin),
        send=distinct_symbols("send", send),
        reserve=distinct_symbols("reserve", reserve),
        min_coverage=checks.number("The minimum coverage", min_coverage, 0, 1),
        seed=checks.whole("The seed", seed, 0),
        design=design,
    )
    if goal != "error" and bin is None and look_like_readings(log.readings):
        remedy = 'Use goal="error" (--goal error), which also chooses a bin width.'
        warnings.warn(f"{verdict.RAW_READINGS} {remedy}", AgecodeWarning, stacklevel=2)
    return _tuned(log, wishes, Deadline(time_limit), progress)


def _tuned(log: Log, wishes: Wishes, deadline: Deadline, progress: Progress) -> Tuned:
    search = Search(log, wishes, Deadline(_FOR_THE_WHOLE_LOG * deadline.remaining), progress)
    chosen = search.chosen
    run = chosen.replay(wishes.seed)
    solution = run.solution
    own = measured(CHOICE, run)
    rivals = rivals_of(chosen, search)

    def further(done: int, total: int) -> None:
        progress(search.designs + done, search.designs + total)

    half = second_half(log, chosen, wishes, deadline, further)
    notes = [verdict.second_half_text(half, wishes.goal), verdict.MEASURED]
    if search.is_cut_short:
        notes.append(_CUT_SHORT)
    return Tuned(
        solution=solution,
        run=run,
        goal=wishes.goal,
        measured=own,
        rivals=rivals,
        verdict=verdict.verdict_on(own, rivals, wishes.goal),
        notes=tuple(notes),
        _lengths_kind=chosen.kind,
        _second_half=half,
    )
