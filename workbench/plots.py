"""Pictures. Each function draws on the Axes given, or on a new figure, and returns the Axes."""

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.symbols import printable, show
from agecode.simulation import Simulation
from agecode.solvers.solution import Solution, objective_name
from agecode.solvers.sweep import Sweep
from agecode.writing.atomic import checked_ending, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ENDINGS = (".png", ".svg", ".pdf")
_SIZE = (7.0, 4.4)
_POINTS = 2000
_NAMED_TICKS = 25
_TEETH = 12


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
        Each curve's name in the legend. By default that is its rate.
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
    sweeps : Sweep or list of Sweep
        One curve is drawn for each, with a star at its best point.
    ax : matplotlib Axes, optional
        Where to draw. By default that is a new figure.
    label : str or list of str, optional
        Each curve's name in the legend. By default that is its rate.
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
    >>> ac.plot_coverage(ac.sweep_k(ac.Source.zipf(20, 1), 0.5)).figure.savefig("coverage.png")
    """
    return _curves(sweeps, ax, label, unit, by_coverage=True)


def plot_lengths(
    solution: Solution, ax: "Axes | None" = None, *, label: str | None = None
) -> "Axes":
    """Plot a solution's lengths beside Shannon's, −log2 p, for the same codewords.

    Parameters
    ----------
    solution : Solution
        The code to draw.
    ax : matplotlib Axes, optional
        Where to draw. By default that is a new figure.
    label : str, optional
        Its name in the legend.

    Returns
    -------
    matplotlib Axes
        Those that were drawn on.

    Raises
    ------
    InputError
        If `solution` is not a Solution.

    Examples
    --------
    >>> import agecode as ac
    >>> ac.plot_lengths(ac.solve(ac.Problem([9, 3, 1], 1))).figure.savefig("lengths.png")
    """
    _expect(Solution, solution)
    ax = ax or _pyplot_axes()
    lengths, shannon = solution.lengths.astype(float), -np.log2(solution.problem.probabilities)
    ranks, shown = np.arange(1, lengths.size + 1), _thinned(lengths)
    marker = "o" if lengths.size <= 2 * _NAMED_TICKS else ""
    style = "steps-mid" if solution.problem.integer and not marker else "default"
    ax.plot(
        ranks[shown],
        lengths[shown],
        marker=marker,
        drawstyle=style,
        label=_legend_text(label or "optimal"),
    )
    ax.plot(ranks[shown], shannon[shown], "--", marker=marker and ".", label="Shannon, −log₂ p")
    if lengths.size <= _NAMED_TICKS:
        labels = [_drawable(show(symbol, 16)) for symbol in solution.symbols]
        slanted: dict[str, Any] = (
            {"rotation": 45, "ha": "right"} if max(map(len, labels)) > 2 else {}
        )
        ax.set_xticks(ranks, labels, parse_math=False, usetex=False, **slanted)
    elif lengths.size > 300:
        ax.set_xscale("log")
    return _finished(ax, "symbol, likeliest first", "codeword length (bits)")


def plot_sawtooth(
    simulation: Simulation,
    ax: "Axes | None" = None,
    *,
    label: str | None = None,
    unit: str | None = None,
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

    Returns
    -------
    matplotlib Axes
        Those that were drawn on.

    Raises
    ------
    InputError
        If `simulation` is not a Simulation.

    Examples
    --------
    >>> import agecode as ac
    >>> run = ac.simulate(ac.solve(ac.Problem([9, 3, 1], 1)), updates=1000)
    >>> ac.plot_sawtooth(run).figure.savefig("age.png")
    """
    _expect(Simulation, simulation)
    ax = ax or _pyplot_axes()
    stretch = simulation._stretch
    delivered, born = (simulation.trace[: _TEETH + 1] if stretch is None else stretch).T
    times = np.repeat(delivered, 2)[1:]
    ages = times - np.repeat(born, 2)[:-1]
    few = delivered.size <= 3 * _TEETH
    (line,) = ax.plot(times, ages, lw=1.5 if few else 0.8, label=_legend_text(label or "age"))
    if few:
        _mark_deliveries(ax, delivered, born, line.get_color(), inner_only=stretch is not None)
    text = f"average of the whole run, {simulation.age:.4g}"
    if stretch is not None:
        shown = np.trapezoid(ages, times) / (times[-1] - times[0])
        text += f" (of this stretch, {shown:.4g})"
    ax.axhline(
        simulation.age, color="C1" if label is None else line.get_color(), ls="--", label=text
    )
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter("{x:g}")  # a common power of ten would run into the legend
    unit = unit or _unit(simulation.solution)
    since = "time" if stretch is None else "time since the first update"
    return _finished(ax, f"{since} ({unit})", f"age ({unit})")


def _mark_deliveries(
    ax: "Axes", delivered: Floats, born: Floats, colour: Any, inner_only: bool
) -> None:
    if inner_only:  # a stretch may start and end with the log, and not at a delivery
        delivered, born = delivered[1:-1], born[1:-1]
    for at, (start, end) in enumerate(zip(born, delivered, strict=True)):
        ax.axvspan(
            start, end, color="0.9", lw=0, zorder=0, label=None if at else "update in transit"
        )
    ax.plot(delivered, delivered - born, "o", color=colour, ms=4, label="delivery")


def file_axes() -> "Axes":
    """Axes that need no screen and are unknown to pyplot."""
    from matplotlib.figure import Figure

    return Figure(figsize=_SIZE, layout="constrained").add_subplot()


def save_plot(ax: "Axes", path: str | os.PathLike[str]) -> None:
    """Write the Axes' figure as PNG, SVG or PDF, by the name's ending."""
    ending = checked_ending(path, ENDINGS)
    figure: Any = ax.figure
    with replacing(path) as file:
        figure.savefig(file, format=ending[1:], dpi=130)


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
        _expect(Sweep, sweep)
    if len({sweep.over for sweep in curves}) != 1:
        raise InputError("Give one or more sweeps, all over k or all over alpha.")
    if len(goals := {objective_name(sweep.best.problem) for sweep in curves}) != 1:
        raise InputError("These sweeps have different objectives, so they need separate plots.")
    names = _curve_names(curves, label)
    ax = ax or _pyplot_axes()
    for sweep, name in zip(curves, names, strict=True):
        _curve(ax, sweep, name, by_coverage)
    least, most = min(s.value.min() for s in curves), max(s.value.max() for s in curves)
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
            ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    unit = unit or (_unit(curves[0].best) if curves[0].predicted_age is None else "seconds")
    upward = {"age": f"average age ({unit})", "peak age": f"peak age ({unit})"}
    return _finished(ax, across, upward.get(goals.pop(), "the objective's value"))


def _curve_names(curves: list[Sweep], label: str | Sequence[str] | None) -> list[str]:
    if label is None:
        return [f"λ = {sweep.best.problem.rate:.4g}" for sweep in curves]
    names = [label] if isinstance(label, str) else list(label)
    if len(names) != len(curves):
        raise InputError(f"Give one label for each of the {len(curves)} sweeps, not {len(names)}.")
    return [_legend_text(str(name)) for name in names]


def _curve(ax: "Axes", sweep: Sweep, name: str, by_coverage: bool) -> None:
    best, shown = sweep.best, _thinned(sweep.value)
    x = sweep.coverage if by_coverage else sweep.values
    at = f"k = {best.k:,}" if sweep.over == "k" else f"α = {sweep.best_value:.3g}"
    found = "best" if best.status == "optimal" else "best found"
    if sweep.predicted_age is not None:
        found = "measured on the log, best"
    text = f"{name}: {found} {at}"
    if omitted := sum(values.size for values in sweep.omitted.values()):
        text += f" ({omitted:,} not drawn)"
    marker = "." if x.size <= 30 else ""
    (line,) = ax.plot(x[shown], sweep.value[shown], marker=marker, label=text)
    colour, best_at = line.get_color(), sweep.best_position
    ax.plot(
        x[best_at], sweep.value[best_at], "*", ms=14, color=colour, mec="black", mew=0.6, zorder=3
    )
    if sweep.predicted_age is not None and best.problem.objective == "age":
        predicted = sweep.predicted_age[shown]
        ax.plot(
            x[shown],
            predicted,
            "--",
            marker=marker,
            color=colour,
            alpha=0.6,
            label="predicted by the model",
        )


def _legend_text(text: str) -> str:
    """A user's label as plain text: matplotlib reads $ as mathematics, and hides a leading _."""
    text = _drawable(printable(text)).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def _thinned(values: Floats) -> Ints:
    """Positions that keep each stretch's highest and lowest point, on a linear or a log axis."""
    if values.size <= 4 * _POINTS:
        return np.arange(values.size)
    spreads = np.geomspace(1, values.size, _POINTS // 2), np.linspace(0, values.size, _POINTS // 2)
    edges = np.unique(np.concatenate(spreads).round().astype(int))
    kept = [0, values.size - 1]
    for start, stretch in zip(edges, np.split(values, edges[1:-1]), strict=False):
        kept += [start + stretch.argmin(), start + stretch.argmax()]
    return np.unique(kept)


def _drawable(text: str) -> str:
    """`text` with escapes for the characters that no configured font can draw."""
    import matplotlib
    from matplotlib.font_manager import FontProperties, findfont, get_font

    families = matplotlib.rcParams["font.family"]
    fonts = [get_font(findfont(FontProperties(family=[family]))) for family in families]
    known = (any(font.get_char_index(ord(char)) for font in fonts) for char in text)
    return "".join(c if ok else ascii(c)[1:-1] for c, ok in zip(text, known, strict=True))


def _finished(ax: "Axes", x_label: str, y_label: str) -> "Axes":
    ax.set_xlabel(f"{x_label}, log scale" if ax.get_xscale() == "log" else x_label)
    ax.set_ylabel(f"{y_label}, log scale" if ax.get_yscale() == "log" else y_label)
    ax.grid(alpha=0.3)
    # Above the Axes a legend can never hide a curve.
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small")
    return ax


def _pyplot_axes() -> "Axes":
    from matplotlib import pyplot

    return pyplot.figure(figsize=_SIZE, layout="constrained").add_subplot()


def _unit(solution: Solution) -> str:
    return "bit times" if solution.problem.bit_rate == 1 else "the rate's unit of time"


def _expect(kind: type, value: object) -> None:
    if not isinstance(value, kind):
        raise InputError(f"Expected a {kind.__name__} to plot, not a {type(value).__name__}.")
