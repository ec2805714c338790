"""What each picture draws."""

import numpy as np
import pytest

import agecode as ac
from agecode.plots import file_axes, save_plot

ZIPF = ac.Source.zipf(100, 0.4)


def test_each_curve_has_its_optimum_marked():
    sweeps, ax = [ac.sweep_k(ZIPF, rate) for rate in (0.3, 1)], file_axes()
    assert ac.plot_sweep(sweeps, ax) is ax
    curve, star, _, other_star = ax.lines
    assert np.array_equal(curve.get_ydata(), sweeps[0].age)
    assert [*star.get_xdata(), *other_star.get_xdata()] == [76, 15]
    by_coverage = ac.plot_coverage(sweeps[0], file_axes())
    assert np.array_equal(by_coverage.lines[0].get_xdata(), sweeps[0].coverage)


def test_a_long_curve_is_thinned_but_keeps_its_least_point():
    sweep = ac.sweep_k(ac.Source.zipf(50_000, 1), 0.2)
    drawn = ac.plot_sweep(sweep, file_axes()).lines[0].get_ydata()
    assert len(drawn) < 4100
    assert (drawn.min(), drawn[0], drawn[-1]) == (sweep.age.min(), sweep.age[0], sweep.age[-1])


def test_omitted_points_are_counted_in_the_legend():
    ax = ac.plot_sweep(ac.sweep_k(ZIPF, 1, max_length=5), file_axes())
    assert "68 not drawn" in ax.get_legend().get_texts()[0].get_text()


@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_symbols_stay_text_in_every_format(tmp_path, ending, start):
    solution = ac.solve(ac.Problem(ac.Source({r"$\bad{$": 4, "\x00": 3, "日本": 2, "<a>": 1}), 1))
    ax = ac.plot_lengths(solution, file_axes())
    save_plot(ax, tmp_path / f"plot.{ending}")
    assert (tmp_path / f"plot.{ending}").read_bytes().startswith(start)
    assert [label.get_text() for label in ax.get_xticklabels()][:2] == [r"$\bad{$", r"\x00"]
    assert ax.lines[1].get_ydata() == pytest.approx(-np.log2([0.4, 0.3, 0.2, 0.1]))


def test_the_sawtooth_rises_with_time_and_drops_at_deliveries():
    solution = ac.solve(ac.Problem(ac.Source({"a": 8, "b": 2, "c": 1}), 1, integer=True))
    ax = ac.plot_sawtooth(ac.replay(solution, [0, 2, 5], "bac"))
    assert ax.lines[0].get_xydata().tolist() == [[2, 2], [3, 3], [3, 1], [7, 5], [7, 2]]
