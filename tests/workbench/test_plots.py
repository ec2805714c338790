"""What each picture draws."""

import numpy as np
import pytest
from matplotlib.figure import Figure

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
    assert ax.lines[0].get_xydata().tolist() == [
        [0, 0],
        [2, 2],
        [2, 2],
        [3, 3],
        [3, 1],
        [5, 3],
        [5, 3],
    ]


def test_the_sawtooth_of_a_replay_shows_what_makes_its_average():
    solution = ac.solve(ac.Problem({"a": 1, "b": 1}, 1, ac.HighestK(1), integer=True))
    run = ac.replay(solution, np.arange(3000), ("a" * 900 + "b" * 100) * 3)
    ax = ac.plot_sawtooth(run, file_axes(), unit="seconds")
    times, ages = ax.lines[0].get_xydata().T
    assert (ages.max(), ax.get_ylabel()) == (102, "age (seconds)")
    assert np.trapezoid(ages, times) / np.ptp(times) == pytest.approx(run.age, rel=0.06)


def test_a_unit_stays_text(tmp_path):
    sweep = ac.sweep_k([3, 2, 1], 1)
    for plot, shown in ((ac.plot_sweep, sweep), (ac.plot_sawtooth, ac.simulate(sweep.best, 5000))):
        ax = plot(shown, file_axes(), unit=r"$\bad{$")
        save_plot(ax, tmp_path / "plot.png")
        assert r"(\$\bad{\$)" in ax.get_ylabel()


def test_labels_tell_sweeps_apart_and_a_logarithmic_axis_says_so():
    source = ac.Source.zipf(1000, 0.4)
    sweeps = [ac.sweep_k(source, 0.1, overhead=bits) for bits in (0, 8)]
    ax = ac.plot_sweep(sweeps, file_axes(), label=["_bare", "$8"])
    texts = [text.get_text().partition(":")[0].strip() for text in ax.get_legend().get_texts()]
    assert texts == ["_bare", r"\$8"]
    assert ax.get_xlabel().endswith("log scale")
    assert ax.get_ylabel().endswith("log scale")
    with pytest.raises(ac.InputError, match="one label for each"):
        ac.plot_coverage(sweeps, file_axes(), label="one")


@pytest.mark.parametrize(("width", "panels"), [(3.4, 1), (7, 2), (10, 3)])
def test_the_text_of_a_narrow_plot_stays_beside_its_axes(width, panels):
    source = ac.Source.zipf(30, 0.6)
    designs = {}, {"loss": 0.2}, {"overhead": 2, "empty_symbol": "reset"}
    sweeps = [ac.sweep_k(source, 1, **design) for design in designs]
    figure = Figure(figsize=(width, 3.4), layout="constrained")
    for ax in figure.subplots(1, panels, squeeze=False)[0]:
        ac.plot_coverage(sweeps, ax)
    figure.draw_without_rendering()
    room = figure.bbox.width / panels
    for at, ax in enumerate(figure.axes):
        for text in (ax.get_legend(), ax.xaxis.label):
            box = text.get_window_extent()
            assert at * room <= box.x0 < box.x1 <= (at + 1) * room


@pytest.mark.parametrize("height", [3.0, 3.5])
def test_four_panels_at_one_columns_width_keep_their_text_apart(height):
    sweep = ac.sweep_k(ac.Source.zipf(30, 0.6), 1)
    solution = ac.solve(ac.Problem(ac.Source.zipf(8, 1), 1))
    figure = Figure(figsize=(3.5, height), layout="constrained")
    panels = figure.subplots(2, 2).ravel()
    ac.plot_sweep(sweep, panels[0])
    ac.plot_coverage(sweep, panels[1])
    ac.plot_lengths(solution, panels[2])
    ac.plot_sawtooth(ac.simulate(solution, updates=1000), panels[3])
    figure.draw_without_rendering()
    texts = [text for ax in panels for text in (ax.get_legend(), ax.xaxis.label, ax.yaxis.label)]
    boxes = [text.get_window_extent() for text in texts]
    for at, box in enumerate(boxes):
        assert figure.bbox.contains(*box.min)
        assert figure.bbox.contains(*box.max)
        assert box.count_overlaps(boxes[:at]) == 0
