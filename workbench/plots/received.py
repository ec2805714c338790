"""A log's true value beside the one that the receiver had."""

from typing import TYPE_CHECKING

import numpy as np

from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.symbols import show
from agecode.measuring.log import Timeline
from agecode.measuring.receiver import held_and_true
from agecode.plots.axes import finished, human_unit, legend_text
from agecode.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UPDATES = 150  # in the stretch that is drawn
_NAMED = 14  # values on the axis; the others share a row


def plot_received(run: Simulation, ax: "Axes", goal: str) -> "Axes":
    """Over the stretch of a replay whose error, or share wrong, is most like the whole log's."""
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
            losses = (true - received) ** 2
    shown = _typical_stretch(timeline, times, losses)
    true = true[shown]
    received = received[shown]
    if timeline.readings is None:
        true, received = _as_rows(ax, run, true, received)
    unit, seconds = human_unit(float(np.ptp(times[shown])))
    clock = times[shown] / seconds
    ax.step(clock, true, where="post", lw=3, color="0.7", label="true value")
    ax.step(clock, received, where="post", lw=1.2, color="C0", label="value at the receiver")
    name = "value" if timeline.readings is None else "reading"
    return finished(ax, f"time since the first update ({unit})", name)


def _typical_stretch(timeline: Timeline, times: Floats, losses: Floats) -> slice:
    """`losses` holds from each of `times` to the next."""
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


def _as_rows(
    ax: "Axes", run: Simulation, true: Floats | Ints, received: Floats | Ints
) -> tuple[Ints, Ints]:
    """A row for each value in the stretch, the likeliest lowest, with its name on the axis."""
    present = np.unique(np.append(true, received)).astype(int)
    symbols = list(run.by_symbol)
    names = [legend_text(show(symbols[rank], 24)) for rank in present[:_NAMED]]
    if present.size > _NAMED:
        names.append(f"{present.size - _NAMED:,} rarer values")
    ax.set_yticks(range(len(names)), names)
    rows = np.minimum(np.searchsorted(present, [true, received]), _NAMED)
    return rows[0], rows[1]
