"""A log's true value beside the one that the receiver had."""

from typing import TYPE_CHECKING

import numpy as np

from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.symbols import show
from agecode.measuring.log import Timeline
from agecode.measuring.receiver import held_and_true
from agecode.measuring.simulation import Simulation
from agecode.plots.axes import finished, human_unit, legend_text, thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZE = (7.0, 5.6)
_UPDATES = 150  # in the stretch that is drawn
_NAMED_ABOVE = 6  # values on the axis of the whole log; the others share a row
_NAMED_BELOW = 12
_LEAST_SHOWN = 0.05  # of the whole log's unit of time; a shorter stretch gets its own


def plot_received(run: Simulation, goal: str, column: str) -> "Axes":
    """A new figure of the whole log, and below it a stretch that is typical by the goal's figure.

    `column` names the values. Returns the lower Axes.
    """
    from matplotlib.figure import Figure

    course = run._course
    assert course is not None
    assert course.timeline is not None
    timeline = course.timeline
    times, held, updates = held_and_true(timeline, course.deliveries)
    true: Floats | Ints = timeline.ranks[updates]
    received: Floats | Ints = held
    losses = (true != received).astype(float)
    if timeline.readings is not None and timeline.middles is not None:
        true = timeline.readings[updates]
        received = timeline.middles[held]
        if goal == "error":
            losses = np.nan_to_num((true - received) ** 2)
    shown = _typical_stretch(timeline, times, losses)
    above, below = Figure(figsize=_SIZE, layout="constrained").subplots(2, height_ratios=(2, 3))
    whole = true
    true = true[shown]
    received = received[shown]
    if timeline.readings is None:
        (whole,) = _as_rows(above, run, [whole], _NAMED_ABOVE)
        true, received = _as_rows(below, run, [true, received], _NAMED_BELOW)
    name = legend_text(column)

    unit, seconds = human_unit(timeline.span)
    kept = thinned(np.nan_to_num(whole.astype(float)))
    above.step(
        times[kept] / seconds,
        whole[kept],
        where="post",
        lw=0.8,
        color="0.45",
        label="the whole log",
    )
    start, stop = times[shown][[0, -1]] / seconds
    above.axvspan(start, stop, color="C1", alpha=0.35, lw=1.5, label="the stretch below")
    finished(above, f"time since the first update ({unit})", name)

    if np.ptp(times[shown]) < _LEAST_SHOWN * seconds:
        unit, seconds = human_unit(float(np.ptp(times[shown])))
    clock = times[shown] / seconds
    below.step(clock, true, where="post", lw=3, color="0.7", label="true value")
    below.step(clock, received, where="post", lw=1.2, color="C0", label="value at the receiver")
    return finished(below, f"time since the first update ({unit})", name)


def _typical_stretch(timeline: Timeline, times: Floats, losses: Floats) -> slice:
    """The stretch whose mean loss is nearest the log's. Each loss holds until the next time."""
    if timeline.times.size <= _UPDATES:
        return slice(None)
    totals = np.append(0, np.cumsum(np.diff(times) * losses[:-1]))
    starts = np.searchsorted(times, timeline.times[:-_UPDATES])
    stops = np.searchsorted(times, timeline.times[_UPDATES:])
    spans = times[stops] - times[starts]
    if not spans.any():
        return slice(None)
    with np.errstate(invalid="ignore"):
        means = (totals[stops] - totals[starts]) / spans
    best = np.nanargmin(np.abs(means - totals[-1] / timeline.span))
    return slice(starts[best], stops[best] + 1)


def _as_rows(ax: "Axes", run: Simulation, curves: list[Floats | Ints], most: int) -> list[Ints]:
    """Curves of ranks as rows, the likeliest value lowest. The axis names the first `most`."""
    present = np.unique(np.concatenate(curves)).astype(int)
    symbols = list(run.by_symbol)
    names = [legend_text(show(symbols[rank], 24)) for rank in present[: most + 1]]
    if present.size > most + 1:
        names[most] = f"{present.size - most:,} rarer values"
    ax.set_yticks(range(len(names)), names)
    return [np.minimum(np.searchsorted(present, curve), most) for curve in curves]
