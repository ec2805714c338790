"""The figures by which a device is judged."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

_OF_GOAL = {"wrong": "wrong_share", "error": "rms_error", "age": "age"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Figures:
    """What one run of a device measured, or the mean of several. `Simulation` explains each."""

    age: float
    peak_age: float
    wrong_share: float
    rms_error: float | None
    airtime_share: float
    packets: int
    delivered: int
    out_of_range_share: float | None

    def score(self, goal: str) -> float:
        """The figure that a goal of `tune` minimises."""
        return figure_of(self, goal)


FIGURES = tuple(each.name for each in fields(Figures))


def figure_of(run: object, goal: str) -> float:
    """A goal's figure, of `Figures` or a `Playback`. Rows that hold only words have no error."""
    return float(getattr(run, _OF_GOAL[goal]) or 0.0)


def mean_over_losses(draws: Sequence[Figures]) -> Figures:
    """The mean of runs that put the same packets on air, and lost different ones."""
    errors = [each.rms_error for each in draws if each.rms_error is not None]
    return Figures(
        age=float(np.mean([each.age for each in draws])),
        peak_age=float(np.mean([each.peak_age for each in draws])),
        wrong_share=float(np.mean([each.wrong_share for each in draws])),
        rms_error=float(np.mean(errors)) if errors else None,
        airtime_share=draws[0].airtime_share,
        packets=draws[0].packets,
        out_of_range_share=draws[0].out_of_range_share,
        delivered=round(np.mean([each.delivered for each in draws])),
    )
