import dataclasses

import numpy as np
import pennylane as qml
import pytest
from matplotlib.figure import Figure

import pl_eigensolvers as ple
from pl_eigensolvers.results import plots, tables
from pl_eigensolvers.results.plots import marks
from tests.released.runs import RELEASE

STORED = sorted(path for path in RELEASE.glob("*.json") if path.stem != "comparison")
ONE_OF_EACH = ("auto-lih", "normal", "search", "qmegs-plugin", "resonance", "resonance-known", "inverse", "vqe-near")


def stored(name):
    return ple.Result.load(RELEASE / f"{name}.json")


def drawn(result, **options):
    ax = Figure().subplots()
    result.plot(ax=ax, **options)
    return ax


def line(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label))


@pytest.mark.parametrize(
    "path",
    [pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.stem not in ONE_OF_EACH)) for path in STORED],
)
def test_a_released_result_shows_its_answer_with_the_key_off_the_data(path, tmp_path):
    result = ple.Result.load(path)
    ax = result.plot(tmp_path / "picture.png").axes[0]
    words = " ".join([ax.get_title(), *(text.get_text() for text in ax.texts)]).replace("−", "-")
    assert tables.rounded(result.energy, result.error) in words and tables.two_digits(result.error) in words
    ax.figure.draw_without_rendering()
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())


def test_every_method_has_a_colour_of_its_own():
    assert len({plots.COLOURS[name] for name in ple.methods._BY_NAME}) == len(ple.methods._BY_NAME)


def test_an_interval_fills_the_axis_and_each_level_is_named():
    result = ple.solve(qml.Z(0) * 10 + qml.Z(1) * 0.1, between=(-10.2, -9.8), method="qpe", seed=1)
    ax = drawn(result)
    assert 0.4 < np.ptp(ax.get_xlim()) < 0.5
    values = [float(text.get_text().split()[0].replace("−", "-")) for text in ax.texts]
    assert values == pytest.approx([-10.1, -9.9], abs=1e-3)


@pytest.mark.parametrize("change", [{"between": (-np.inf, 1e300)}, {"near": 1e300}])
def test_a_question_far_beyond_the_spectrum_does_not_squeeze_it(change):
    assert np.ptp(drawn(dataclasses.replace(stored("result-1"), **change)).get_xlim()) < 10


def test_labels_keep_their_order_and_their_distance():
    places = marks.spread([0.0, 0.01, 0.5, 0.98, 0.99, 1.0], 0.1)
    assert np.diff(places).min() > 0.1 - 1e-12 and places[0] > 0 and places[-1] < 1
    assert marks.spread([0.2, 0.7], 0.1) == pytest.approx([0.2, 0.7])


def test_the_filtered_signal_peaks_at_the_level():
    result = ple.solve(qml.X(0) + qml.Z(0), state="1", method="qmegs", precision=0.05, seed=1)
    energies, heights = line(drawn(result), "signal").get_data()
    assert energies[heights.argmax()] == pytest.approx(-np.sqrt(2), abs=0.05)
    assert heights.max() == pytest.approx(np.cos(np.pi / 8) ** 2, abs=0.1)


def test_no_line_of_a_scan_joins_two_stages():
    result = stored("resonance")
    stages = [set(stage["energies"]) for stage in result.details["stages"]]
    curves = [curve.get_xdata() for curve in drawn(result).lines if curve.get_marker() == "."]
    assert len(curves) > 1 and all(any(set(x[~np.isnan(x)]) == stage for stage in stages) for x in curves)


@pytest.mark.parametrize("name", ["inverse", "hybrid", "vqe"])
def test_steps_end_in_the_error_bar(name):
    result = stored(name)
    ((bottom, top),) = drawn(result).containers[-1].lines[2][0].get_segments()
    assert [bottom[1], top[1]] == pytest.approx([result.energy - result.error, result.energy + result.error])


def test_a_wave_function_lies_in_its_potential():
    oscillator = ple.models.schrodinger(lambda x: x**2, points=64, interval=(-5, 5))
    result = ple.solve(oscillator, precision=0.01, seed=1)
    ax = drawn(result)
    (x, potential), wave = line(ax, "potential").get_data(), line(ax, "ψ").get_ydata() - result.energy
    assert potential == pytest.approx(x**2)
    assert wave / wave.max() == pytest.approx(np.exp(-(x**2) / 2), abs=0.01)


def test_a_comparison_is_drawn_against_vqe(tmp_path):
    comparison = ple.Comparison.load(RELEASE / "comparison.json")
    figure = comparison.plot(tmp_path / "picture.png")
    shots, deepest = (figure.axes[k].texts[0].get_text() for k in (1, 2))
    ratio = comparison["vqe"].cost.shots / comparison["qpe"].cost.shots
    assert float(shots.removesuffix("× fewer").replace(",", "")) == pytest.approx(ratio, rel=0.05)
    assert deepest.endswith("× more")
    assert {"certified error bar", "true error"} < {text.get_text() for text in figure.legends[0].texts}
    assert len(drawn(ple.Comparison(comparison[:2])).child_axes) == 5


def test_runs_that_failed_are_drawn_as_such():
    comparison = ple.compare(qml.X(0), ["qpe", "vqe"], max_shots=1, seed=1)
    assert [text.get_text() for text in drawn(comparison).child_axes[0].texts] == ["did not run"] * 2
    assert "the run failed" in drawn(comparison[0]).get_title()


def test_a_sweep_is_drawn_over_its_quantity():
    fields = [0.0, 0.75, 2.0]
    results = ple.sweep([qml.X(0), qml.X(0) + 0.75 * qml.Z(0), "no problem"], seed=1)
    ax = drawn(results, x=fields, xlabel="$h^$")
    ax.figure.draw_without_rendering()
    assert ax.containers[0].lines[0].get_xydata() == pytest.approx(np.array([[0, -1], [0.75, -1.25]]), abs=1e-3)
    assert list(line(ax, "failed").get_xdata()) == [2.0]
    for wrong in ([1, 2], "abc", [0, 1, np.nan], 3):
        with pytest.raises(ple.InputError, match="x must hold one"):
            drawn(results, x=wrong)
