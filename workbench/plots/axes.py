"""What every plot shares: its Axes, its text and its file."""

import os
import re
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.numerics import Floats, Ints
from agecode.formulations.symbols import printable
from agecode.solvers.solution import Solution
from agecode.storage.atomic import checked_ending, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ENDINGS = (".png", ".svg", ".pdf")
_SIZE = (7.0, 4.4)
_AXES_WIDTH = 0.775 * _SIZE[0]  # as matplotlib first places them in such a figure
_POINTS = 2000
_LINE = 115  # characters of a legend that span a figure of our size
_BESIDE_A_LABEL = 20  # of those, for the axis and the sample of a line
_NARROW = 0.35  # of our width; below it, wrapping the text is not enough
_MOST_SHRINKAGE = 0.6
_FONT = 10  # points, as matplotlib has it
_CHARACTER = 0.5  # a mean width, in sizes of the font
_GLUED_EQUALS = "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"
_UNITS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86400.0}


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


def legend_text(text: str) -> str:
    """A user's label as plain text: matplotlib reads $ as mathematics, and hides a leading _."""
    text = drawable(printable(text)).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def thinned(values: Floats) -> Ints:
    """Positions that keep each stretch's highest and lowest point, on a linear or a log axis."""
    if values.size <= 4 * _POINTS:
        return np.arange(values.size)
    spreads = np.geomspace(1, values.size, _POINTS // 2), np.linspace(0, values.size, _POINTS // 2)
    edges = np.unique(np.concatenate(spreads).round().astype(int))
    kept = [0, values.size - 1]
    for start, stretch in zip(edges, np.split(values, edges[1:-1]), strict=False):
        kept += [start + stretch.argmin(), start + stretch.argmax()]
    return np.unique(kept)


def drawable(text: str) -> str:
    """`text` with escapes for the characters that no configured font can draw."""
    import matplotlib
    from matplotlib.font_manager import FontProperties, findfont, get_font

    families = matplotlib.rcParams["font.family"]
    fonts = [get_font(findfont(FontProperties(family=[family]))) for family in families]
    known = (any(font.get_char_index(ord(char)) for font in fonts) for char in text)
    return "".join(c if ok else ascii(c)[1:-1] for c, ok in zip(text, known, strict=True))


def finished(ax: "Axes", x_label: str, y_label: str) -> "Axes":
    line = round(_LINE * scale_of(ax)) - _BESIDE_A_LABEL
    if ax.get_xscale() == "log":
        x_label += ", log scale"
    if ax.get_yscale() == "log":
        y_label += ", log scale"
    legend_style: dict[str, Any] = {"fontsize": "small"}
    if shrinkage_of(ax) < 1:
        legend_style = _shrink_text(ax)
    ax.set_xlabel(_wrapped(x_label, line))
    ax.set_ylabel(_upright(y_label, ax))
    ax.grid(alpha=0.3)
    # Above the Axes a legend can never hide a curve.
    handles, labels = ax.get_legend_handles_labels()
    ax.legend(
        handles,
        [_wrapped(label, line) for label in labels],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=2 if max(map(len, labels), default=0) <= line / 2 else 1,
        frameon=False,
        **legend_style,
    )
    return ax


def _shrink_text(ax: "Axes") -> dict[str, Any]:
    """Make the labels and ticks of a small panel smaller. Returns the keywords for its legend."""
    size = min(float(ax.xaxis.label.get_fontsize()), _FONT * shrinkage_of(ax))
    ax.xaxis.label.set_fontsize(size)
    ax.yaxis.label.set_fontsize(size)
    ax.tick_params(which="both", labelsize=size, length=2, pad=2)
    return {
        "fontsize": min(size, _FONT * _MOST_SHRINKAGE),
        "handlelength": 1.2,
        "handletextpad": 0.4,
        "labelspacing": 0.2,
        "borderpad": 0,
        "borderaxespad": 0.3,
    }


def _upright(label: str, ax: "Axes") -> str:
    """A label wrapped to the height of the Axes. If it is too long, its unit starts a new line."""
    # A small panel loses much of its height to the legend and the label below.
    points = 72 * shrinkage_of(ax) * ax.bbox.height / ax.figure.dpi
    line = max(1, round(points / (_CHARACTER * float(ax.yaxis.label.get_fontsize()))))
    if len(label) <= line:
        return label
    return "\n".join(_wrapped(part, line) for part in re.split(r" (?=\()", label))


def _wrapped(text: str, width: int) -> str:
    """Text wrapped so that an equation such as "k = 6" stays on one line."""
    glued = text.replace(" = ", _GLUED_EQUALS)
    return textwrap.fill(glued, width, break_long_words=False).replace(_GLUED_EQUALS, " = ")


def scale_of(ax: "Axes") -> float:
    """The Axes' width as a share of ours. It is below one in a paper's column or a panel."""
    return float(np.clip(_relative_width(ax), _NARROW, 1))


def shrinkage_of(ax: "Axes") -> float:
    """The factor for text and markers. It is below one where the Axes are very narrow."""
    return float(np.clip(_relative_width(ax) / _NARROW, _MOST_SHRINKAGE, 1))


def _relative_width(ax: "Axes") -> float:
    return float(ax.bbox.width / ax.figure.dpi / _AXES_WIDTH)


def pyplot_axes() -> "Axes":
    from matplotlib import pyplot

    return pyplot.figure(figsize=_SIZE, layout="constrained").add_subplot()


def time_unit(solution: Solution) -> str:
    return (
        f"{solution.problem.link.digit} times"
        if solution.problem.speed == 1
        else "the rate's unit of time"
    )


def human_unit(seconds: float) -> tuple[str, float]:
    """The largest unit of time of which this holds a few, and its length in seconds."""
    fitting = [(name, size) for name, size in _UNITS.items() if seconds >= 3 * size]
    return fitting[-1] if fitting else ("milliseconds", 1e-3)


def expect(kind: type, value: object) -> None:
    if not isinstance(value, kind):
        raise InputError(f"Expected a {kind.__name__} to plot, not a {type(value).__name__}.")
