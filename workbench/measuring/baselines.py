"""Baselines: what a user could do without us. `compare`, `solve` on a log and `tune` show them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agecode.formulations.device import SenderName
from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem
from agecode.measuring.log import Timeline
from agecode.measuring.playback import Playback
from agecode.measuring.receiver import rms_over_time
from agecode.solvers.integer.textbook import textbook_codes

HUFFMAN = "Huffman"
FIXED_LENGTH = "fixed length"
NEVER_LISTENING = "never listening"
INFINITELY_FAST = "infinitely fast link"

_ATTRIBUTES = {"wrong": "wrong_share", "error": "rms_error", "age": "age"}


@dataclass(frozen=True, eq=False)
class Baseline:
    """A textbook code for a problem's symbols, and whether it keeps to the length limits."""

    lengths: Floats
    meets_limits: bool


def textbook_baselines(problem: Problem) -> dict[str, Baseline]:
    """Huffman's code, Shannon's, and the shortest fixed length that is not below a minimum."""
    form = problem.form
    codes = textbook_codes(problem.probabilities, problem.radix)
    codes[FIXED_LENGTH] = np.maximum(codes[FIXED_LENGTH], np.ceil(form.lower.max()))
    return {
        name: Baseline(lengths, meets_limits=bool((form.clip(lengths) == lengths).all()))
        for name, lengths in codes.items()
    }


@dataclass(frozen=True)
class Measured:
    """A row of comparison: one way to serve the receiver, and its figures on a log.

    What does not apply is None.
    """

    name: str
    sender: SenderName | None
    k: int
    bin: float | None
    age: float
    wrong_share: float
    rms_error: float | None
    airtime_share: float
    delivered: int
    repeats: int = 0
    heartbeat: float | None = None
    deadband: float = 0.0
    packets: int = 0

    def score(self, goal: str) -> float:
        """The figure that a goal of `tune` minimises."""
        return figure_of(self, goal)


def figure_of(run: Measured | Playback, goal: str) -> float:
    """The figure that a goal minimises. Over rows that hold only words, there is no error."""
    return float(getattr(run, _ATTRIBUTES[goal]) or 0.0)


def measured(name: str, draws: Sequence[Playback]) -> Measured:
    """The row of a scheme, as the mean over playbacks that differ in their losses."""
    first = draws[0]
    device = first.scheme.device
    errors = [error for each in draws if (error := each.rms_error) is not None]
    return Measured(
        name=name,
        sender=device.sender,
        k=first.scheme.problem.k,
        bin=device.bin,
        age=float(np.mean([each.age for each in draws])),
        wrong_share=float(np.mean([each.wrong_share for each in draws])),
        rms_error=float(np.mean(errors)) if errors else None,
        airtime_share=first.airtime_share,
        delivered=round(np.mean([each.deliveries.times.size for each in draws])),
        packets=first.link.packets,
        **device.settings,
    )


def never_listening(timeline: Timeline, earlier: Timeline | None = None) -> Measured:
    """The row of a receiver that holds a constant: the longest-lasting value, or the mean reading.

    It takes that from `earlier`, which has the same ranks, or else from the timeline itself.
    """
    known = earlier or timeline
    gaps = np.diff(timeline.times)
    constant = known.durations.argmax()
    wrong = float(gaps[timeline.ranks[:-1] != constant].sum() / timeline.span)
    error = None
    if timeline.readings is not None and known.readings is not None:
        is_number = ~np.isnan(known.readings)
        readings = known.readings[is_number]
        held_for = np.diff(known.times, append=known.span)[is_number]
        # From the first reading, so that the mean of equal ones is exactly that.
        shift = np.average(readings - readings[0], weights=held_for) if held_for.any() else 0
        error = rms_over_time(timeline.readings - (readings[0] + shift), timeline.times)
    return Measured(NEVER_LISTENING, None, 0, None, timeline.span / 2, wrong, error, 0.0, 0)


def infinitely_fast(timeline: Timeline, symbols: int, width: float | None) -> Measured:
    """The row of a link that delivers every update at once. The gaps and the bins remain."""
    gaps = np.diff(timeline.times)
    age = float(gaps @ gaps) / 2 / timeline.span
    error = None
    if timeline.readings is not None and timeline.middles is not None:
        error = rms_over_time(timeline.readings - timeline.middles[timeline.ranks], timeline.times)
    count = timeline.times.size
    return Measured(
        INFINITELY_FAST, None, symbols, width, age, 0.0, error, 0.0, count, packets=count
    )
