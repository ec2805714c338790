"""A code's lengths beside Shannon's."""

from typing import TYPE_CHECKING, Any

import numpy as np

from agecode.formulations.symbols import show
from agecode.plots.axes import (
    drawable,
    expect,
    finished,
    legend_text,
    pyplot_axes,
    shrinkage_of,
    thinned,
)
from agecode.solvers.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_TICKS = 25


def plot_lengths(
    solution: Solution, ax: "Axes | None" = None, *, label: str | None = None
) -> "Axes":
    """Plot a solution's lengths beside Shannon's, −log p, for the same codewords.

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
    expect(Solution, solution)
    ax = ax or pyplot_axes()
    lengths = solution.lengths.astype(float)
    shannon = -np.log2(solution.probabilities) / solution.problem.form.bits
    base = str(solution.problem.radix).translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))
    ranks = np.arange(1, lengths.size + 1)
    shown = thinned(lengths)
    is_named = lengths.size <= _NAMED_TICKS  # nothing lies between two names, so no line joins them
    marker = "o" if lengths.size <= 2 * _NAMED_TICKS else ""
    style = "steps-mid" if solution.problem.integer and not marker else "default"
    ax.plot(
        ranks[shown],
        lengths[shown],
        marker=marker,
        linestyle="none" if is_named else "-",
        drawstyle=style,
        label=legend_text(label or "optimal"),
    )
    ax.plot(
        ranks[shown],
        shannon[shown],
        linestyle="none" if is_named else "--",
        marker=marker and "x",
        label=f"Shannon, −log{base} p",
    )
    for line in ax.lines[-2:]:
        line.set_markersize(shrinkage_of(ax) * line.get_markersize())
    if is_named:
        labels = [drawable(show(symbol, 16)) for symbol in solution.symbols]
        slanted: dict[str, Any] = (
            {"rotation": 45, "ha": "right"} if max(map(len, labels)) > 2 else {}
        )
        ax.set_xticks(ranks, labels, parse_math=False, usetex=False, **slanted)
    elif lengths.size > 300:
        ax.set_xscale("log")
    return finished(
        ax, "symbol, likeliest first", f"codeword length ({solution.problem.link.digit}s)"
    )
