"""A sweep's curve, against k, alpha or the coverage."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from agecode.formulations.errors import InputError
from agecode.plots.axes import (
    expect,
    finished,
    legend_text,
    pyplot_axes,
    scale_of,
    thinned,
    time_unit,
)
from agecode.plots.names import curve_names
from agecode.solvers.sweep import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# So that curves differ in print without colour too. Dots are kept for the model's prediction.
_STYLES = ("-", "--", "-.", (0, (7, 2)), (0, (4, 1, 1, 1, 1, 1)))


def plot_sweep(
    sweeps: Sweep | Iterable[Sweep],
    ax: "Axes | None" = None,
    *,
    label: str | Sequence[str] | None = None,
    unit: str | None = None,
) -> "Axes":
    """Plot the age, or whatever else was minimised, against k or alpha.

    Parameters
    ----------
    sweeps : Sweep or list of Sweep
        One curve is drawn for each, with a star at its best point.
    ax : matplotlib Axes, optional
        Where to draw. By default that is a new figure.
    label : str or list of str, optional
        Each curve's name in the legend. By default that says how the sweeps differ.
    unit : str, optional
        The unit of time to name on the axes.

    Returns
    -------
    matplotlib Axes
        Those that were drawn on.

    Raises
    ------
    InputError
        If the sweeps differ in what they vary or minimise, or the labels are too few or many.

    Examples
    --------
    >>> import agecode as ac
    >>> sweeps = [ac.sweep_k(ac.Source.zipf(20, 1), 0.5, loss=loss) for loss in (0, 0.3)]
    >>> ac.plot_sweep(sweeps, label=["no loss", "30% lost"]).figure.savefig("k.png")
    """
    return _curves(sweeps, ax, label, unit, by_coverage=False)


def plot_coverage(
    sweeps: Sweep | Iterable[Sweep],
    ax: "Axes | None" = None,
    *,
    label: str | Sequence[str] | None = None,
    unit: str | None = None,
) -> "Axes":
    """Plot the age against the coverage, which is the share of updates whose value is sent.

    Parameters
    ----------
    sweeps, ax, label, unit
        As in `plot_sweep`.

    Returns
    -------
    matplotlib Axes
        Those that were drawn on.

    Raises
    ------
    InputError
        If the sweeps differ in what they vary or minimise, or the labels are too few or many.

    Examples
    --------
    >>> import agecode as ac
    >>> ac.plot_coverage(ac.sweep_k(ac.Source.zipf(20, 1), 0.5)).figure.savefig("coverage.png")
    """
    return _curves(sweeps, ax, label, unit, by_coverage=True)


def _curves(
    sweeps: Sweep | Iterable[Sweep],
    ax: "Axes | None",
    label: str | Sequence[str] | None,
    unit: str | None,
    by_coverage: bool,
) -> "Axes":
    from matplotlib import ticker

    curves = list(sweeps) if isinstance(sweeps, Iterable) else [sweeps]
    for sweep in curves:
        expect(Sweep, sweep)
    if len({sweep.over for sweep in curves}) != 1:
        raise InputError("Give one or more sweeps, all over k or all over alpha.")
    if len(goals := {sweep.best.problem.goal.name for sweep in curves}) != 1:
        raise InputError("These sweeps have different objectives, so they need separate plots.")
    names = _curve_names(curves, label)
    ax = ax or pyplot_axes()
    for sweep, name in zip(curves, names, strict=True):
        _curve(ax, sweep, name, by_coverage)
    least = min(s.value.min() for s in curves)
    most = max(s.value.max() for s in curves)
    if most > 4 * max(s.value.min() for s in curves) and least > 0:
        ax.set_yscale("log")  # or the steep start would flatten the optimum
        ax.yaxis.set_major_formatter("{x:g}")
        if most < 100 * least:
            ax.yaxis.set_minor_locator(ticker.LogLocator(subs=(1.5, 2, 3, 5, 7)))
            ax.yaxis.set_minor_formatter("{x:g}")
    across = "α, the chance that a rarer symbol is sent"
    if by_coverage:
        across = "coverage, the share of updates whose value is sent"
        ax.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    elif curves[0].over == "k":
        across = "k, the number of symbols sent"
        if any(sweep.k[-1] > 300 * sweep.k[0] for sweep in curves):
            ax.set_xscale("log")
        else:
            ax.xaxis.set_major_locator(
                ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])
            )
    unit = unit or (time_unit(curves[0].best) if curves[0].predicted_age is None else "seconds")
    unit = legend_text(unit)
    upward = {"age": f"average age ({unit})", "peak age": f"peak age ({unit})"}
    return finished(ax, across, upward.get(goals.pop(), "the objective's value"))


def _curve_names(curves: list[Sweep], label: str | Sequence[str] | None) -> list[str]:
    if label is None:
        return curve_names(curves)
    names = [label] if isinstance(label, str) else list(label)
    if len(names) != len(curves):
        raise InputError(f"Give one label for each of the {len(curves)} sweeps, not {len(names)}.")
    return [legend_text(str(name)) for name in names]


def _curve(ax: "Axes", sweep: Sweep, name: str, by_coverage: bool) -> None:
    best = sweep.best
    shown = thinned(sweep.value)
    x = sweep.coverage if by_coverage else sweep.values
    at = f"k = {best.k:,}" if sweep.over == "k" else f"α = {sweep.best_value:.3g}"
    found = "best" if best.status == "optimal" else "best found"
    if sweep.predicted_age is not None:
        found = "measured on the log, best"
    text = f"{name}: {found} {at}"
    if omitted := sum(values.size for values in sweep.omitted.values()):
        text += f" ({omitted:,} not drawn)"
    marker = "." if x.size <= 30 else ""
    earlier = sum(line.get_marker() == "*" for line in ax.lines)
    style = _STYLES[earlier % len(_STYLES)]
    scale = scale_of(ax)
    (line,) = ax.plot(x[shown], sweep.value[shown], ls=style, marker=marker, label=text)
    line.set_markersize(scale * line.get_markersize())
    colour = line.get_color()
    best_at = sweep.best_position
    star: dict[str, Any] = {
        "ms": 14 * scale,
        "color": colour,
        "mec": "black",
        "mew": 0.6 * scale,
        "zorder": 3,
    }
    ax.plot(x[best_at], sweep.value[best_at], "*", **star)
    has_prediction = sweep.predicted_age is not None and np.isfinite(sweep.predicted_age).any()
    if has_prediction and best.problem.goal.attribute == "age":
        predicted = np.asarray(sweep.predicted_age)[shown]
        ax.plot(
            x[shown],
            predicted,
            ":",
            marker=marker,
            color=colour,
            alpha=0.6,
            label="predicted by the model",
        )
