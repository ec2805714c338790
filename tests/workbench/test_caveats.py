"""What Python tells a researcher without being asked."""

import numpy as np
import pytest
from matplotlib import pyplot

import agecode as ac

ZIPF = ac.Source.zipf(100, 0.4)


@pytest.mark.parametrize(
    ("solve", "words"),
    [
        (lambda: ac.solve_best(ZIPF, 10), "tells the receiver nothing"),
        (lambda: ac.sweep_k(ZIPF, 10).best, "tells the receiver nothing"),
        (lambda: ac.solve_best(ZIPF, 1, empty_symbol="reset"), "96.1% of the packets are empty"),
        (lambda: ac.solve(ac.Problem(ZIPF, 1, ac.EmptySymbol(1, False))), "packets are empty"),
        (lambda: ac.sweep_log(ac.Log(range(9), "aaaabcdef"), min_coverage=1).best, "too few"),
    ],
)
def test_a_caveat_is_in_the_notes(solve, words):
    assert sum(words in note for note in solve().notes) == 1


def test_a_sound_code_has_none():
    assert ac.solve(ac.Problem(ZIPF, 1, ac.EmptySymbol(30))).notes == ()
    assert ac.solve(ac.Problem([5, 1, 1, 1, 1], 1)).notes == ()  # weights need not be counts


def test_the_command_line_warns_of_empty_packets(run):
    assert "96.1% of the packets" in run("solve zipf:100:0.4 --rate 1 --empty-symbol reset").err


def test_too_few_samples(write):
    errors = []
    for seed in range(30):
        samples = np.random.default_rng(seed).choice(100, 50, p=ZIPF.probabilities)
        (note,) = ac.solve(ac.Problem(ac.Source.from_samples(samples), 0.01)).notes
        share = int(note.partition("about ")[2].partition("%")[0]) / 100
        errors.append(share - np.delete(ZIPF.probabilities, samples).sum())
    assert abs(np.mean(errors)) < 0.04
    from_file = ac.read_source(write("\n".join(map(str, samples))), events=1, header=False)
    assert ac.solve(ac.Problem(from_file, 0.01)).notes == (note,)


@pytest.mark.parametrize("decimals", [2, 4, 8])
def test_rounded_lengths_are_raised_and_that_is_said(decimals):
    problem = ac.Problem(ac.Source.zipf(20, 1), 1)
    best = ac.solve(problem)
    rounded = np.floor(best.lengths * 10**decimals + 0.3) / 10**decimals
    certificate = ac.certify(problem, rounded, rigorous=True)
    assert "raised" in certificate.notes[0]
    assert best.age - 1e-14 <= certificate.age < best.age + 10.0**-decimals
    assert ac.certify(problem, best.lengths).notes == ()
    with pytest.raises(ac.InputError, match="Kraft"):
        ac.certify(problem, (rounded - 10.0**-decimals).round(decimals))


def test_curves_are_named_by_what_differs():
    designs = [{}, {"loss": 0.3}, {"alpha": 0.2}, {"empty_symbol": "reset"}]
    sweeps = [ac.sweep_k(ac.Source.zipf(9, 1), 1, **design) for design in designs]
    curves = ac.plot_sweep(sweeps).get_legend_handles_labels()
    assert len({label.partition(":")[0] for label in curves[1]}) == 4
    assert ("30.0% of packets lost" in curves[1][1], "λ" in curves[1][1]) == (True, False)
    assert len({line.get_linestyle() for line in curves[0][:3]}) == 3
    narrow = ac.plot_sweep(sweeps[2], pyplot.figure(figsize=(3.5, 2.5)).add_subplot())
    assert narrow.lines[0].get_label().startswith("λ = 1, α = 0.2")
    assert narrow.lines[1].get_markersize() == pytest.approx(7)
    pyplot.close("all")


def test_sweeps_and_verifications_are_tables_in_a_notebook():
    sweep = ac.sweep_k(ac.Source.zipf(50, 1), 0.3)
    assert f"<td>{sweep.best.age:.7g}</td><td>best</td>" in sweep._repr_html_()
    assert "<td>lambert</td>" in ac.verify(ac.Problem([3, 1], 1))._repr_html_()
