"""Baselines: what a user could do without us. `compare`, `solve` on a log and `tune` show them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agecode.formulations.device import PLAIN, SETTINGS, Bins, Device, HasDevice, SenderName
from agecode.formulations.numerics import Floats
from agecode.formulations.problem import Problem
from agecode.measuring.figures import FIGURES, Figures
from agecode.measuring.log import Timeline
from agecode.measuring.receiver import out_of_range_share, rms_over_time
from agecode.solvers.integer.textbook import textbook_codes

HUFFMAN = "Huffman"
FIXED_LENGTH = "fixed length"
NEVER_LISTENING = "never listening"
INFINITELY_FAST = "infinitely fast link"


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
class Measured(Figures, HasDevice):
    """A row of comparison: one way to serve the receiver with `k` symbols, and its figures.

    A row that `is_imagined` sends nothing over the link, so its `sender` is None.
    """

    name: str
    k: int
    device: Device = field(repr=False)
    is_imagined: bool = field(default=False, repr=False)

    @property
    def sender(self) -> SenderName | None:  # type: ignore[override]
        return None if self.is_imagined else self.device.sender

    @property
    def record(self) -> dict[str, Any]:
        """The row as JSON has it."""
        names = "name", "sender", "k", "bin", *FIGURES, *SETTINGS
        return {name: getattr(self, name) for name in names}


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
    return Measured(
        NEVER_LISTENING,
        k=0,
        device=PLAIN,
        is_imagined=True,
        age=timeline.span / 2,
        peak_age=timeline.span,
        wrong_share=wrong,
        rms_error=error,
        airtime_share=0.0,
        packets=0,
        delivered=0,
        out_of_range_share=None,
    )


def infinitely_fast(timeline: Timeline, symbols: int, bins: Bins | None) -> Measured:
    """The row of a link that delivers every update at once. The gaps and the bins remain."""
    gaps = np.diff(timeline.times)
    age = float(gaps @ gaps) / 2 / timeline.span
    error = None
    if timeline.readings is not None and timeline.middles is not None:
        error = rms_over_time(timeline.readings - timeline.middles[timeline.ranks], timeline.times)
    return Measured(
        INFINITELY_FAST,
        k=symbols,
        device=Device(bins=bins),
        is_imagined=True,
        age=age,
        peak_age=float(gaps.mean()),
        wrong_share=0.0,
        rms_error=error,
        airtime_share=0.0,
        packets=timeline.times.size,
        delivered=timeline.times.size,
        out_of_range_share=out_of_range_share(timeline, bins),
    )
