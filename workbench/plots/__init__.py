"""Pictures. Each function draws on the Axes given, or on a new figure, and returns the Axes."""

from agecode.plots.axes import ENDINGS, file_axes, save_plot
from agecode.plots.curves import plot_coverage, plot_sweep
from agecode.plots.lengths import plot_lengths
from agecode.plots.sawtooth import plot_sawtooth

__all__ = [
    "ENDINGS",
    "file_axes",
    "plot_coverage",
    "plot_lengths",
    "plot_sawtooth",
    "plot_sweep",
    "save_plot",
]
