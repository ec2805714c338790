"""The receiver's age over time."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats
from agecode.formulations.symbols import show
from agecode.measuring.simulation import Course, Simulation, StreamRun
from agecode.plots.axes import (
    expect,
    finished,
    legend_text,
    pyplot_axes,
    shrinkage_of,
    time_unit,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

_TEETH = 12
_MOST_TEETH = 5000
_NEAR = 0.05  # of the whole run's age


def plot_sawtooth(
    simulation: Simulation,
    ax: "Axes | None" = None,
    *,
    label: str | None = None,
    unit: str | None = None,
    stream: Hashable = None,
) -> "Axes":
    """Plot the receiver's age over time. Of a replay it shows a stretch that explains the average.

    Parameters
    ----------
    simulation : Simulation
        From `simulate` or `replay`.
    ax : matplotlib Axes, optional
        Where to draw. By default that is a new figure.
    label : str, optional
        The curve's name in the legend.
    unit : str, optional
        The unit of time to name on the axes.
    stream : optional
        With `Streams`, the one whose age is drawn. By default it is the first.

    Returns
    -------
    matplotlib Axes
        Those that were drawn on.

    Raises
    ------
    InputError
        If `simulation` is not a Simulation, or has no such stream.

    Examples
    --------
    >>> import agecode as ac
    >>> run = ac.simulate(ac.solve(ac.Problem([9, 3, 1], 1)), updates=1000)
    >>> ac.plot_sawtooth(run).figure.savefig("age.png")
    """
    expect(Simulation, simulation)
    name, run = _one_stream(simulation, stream)
    ax = ax or pyplot_axes()
    stretch = simulation._stretch if run.course is None else telling_stretch(run.course, run.age)
    delivered, born = (run.trace[: _TEETH + 1] if stretch is None else stretch).T
    times = np.repeat(delivered, 2)[1:]
    ages = times - np.repeat(born, 2)[:-1]
    few = delivered.size <= 3 * _TEETH
    (line,) = ax.plot(times, ages, lw=1.5 if few else 0.8, label=legend_text(label or name))
    if few:
        _mark_deliveries(ax, delivered, born, line.get_color(), inner_only=stretch is not None)
    text = f"average of the whole run, {run.age:.4g}"
    if stretch is not None:
        shown = np.trapezoid(ages, times) / (times[-1] - times[0])
        text += f" (of this stretch, {shown:.4g})"
    ax.axhline(run.age, color="C1" if label is None else line.get_color(), ls="--", label=text)
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter("{x:g}")  # a common power of ten would run into the legend
    unit = legend_text(unit or time_unit(simulation.solution))
    since = "time" if stretch is None else "time since the first update"
    return finished(ax, f"{since} ({unit})", f"age ({unit})")


def _one_stream(simulation: Simulation, stream: Hashable) -> tuple[str, StreamRun]:
    """The curve's name, and what to draw."""
    runs = simulation._streams or {}
    if stream is None and not runs:
        return "age", StreamRun(simulation.age, simulation.trace, simulation._course)
    name = next(iter(runs)) if stream is None else stream
    if name not in list(runs):
        raise InputError(f"This run has no stream {name!r}. Its streams are {list(runs)}.")
    return f"age of {show(name)}", runs[name]


def telling_stretch(course: Course, age: float) -> Floats:
    """Rows of a time and the latest update's birth, over a stretch that shows why `age` is so.

    It lies around the tooth of the sawtooth that has half of the area in larger ones, and is the
    shortest whose own average is near `age`.
    """
    within = course.deliveries[course.deliveries.times < course.span]
    times = np.concatenate([[0], within.times, [course.span]])
    born = np.concatenate([[0], within.born])
    gaps = np.diff(times)
    areas = gaps * (times[1:] - born - gaps / 2)
    by_size = np.argsort(areas)
    typical = by_size[np.searchsorted(np.cumsum(areas[by_size]), areas.sum() / 2)]
    widths = np.minimum(np.arange(_TEETH, _MOST_TEETH + 1), gaps.size)
    starts = np.clip(typical - widths // 2, 0, gaps.size - widths)
    stops = starts + widths
    totals = np.append(0, np.cumsum(areas))
    averages = (totals[stops] - totals[starts]) / (times[stops] - times[starts])
    best = np.argmin(np.maximum(np.abs(averages / age - 1), _NEAR))
    rows = np.column_stack([times, np.append(born, born[-1])])
    return rows[starts[best] : stops[best] + 1]


def _mark_deliveries(
    ax: "Axes", delivered: Floats, born: Floats, colour: "ColorType", inner_only: bool
) -> None:
    if inner_only:  # a stretch may start and end with the log, and not at a delivery
        delivered = delivered[1:-1]
        born = born[1:-1]
    for at, (start, end) in enumerate(zip(born, delivered, strict=True)):
        ax.axvspan(
            start, end, color="0.9", lw=0, zorder=0, label=None if at else "update in transit"
        )
    size = 4 * shrinkage_of(ax)
    ax.plot(delivered, delivered - born, "o", color=colour, ms=size, label="delivery")
