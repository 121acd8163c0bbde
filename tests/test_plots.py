"""The figure of a sweep shows every point, and a slider says what it shows."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from eucsep import plots

INF = math.inf


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn(ax, marker):
    lines = [line for line in ax.lines if line.get_marker() == marker]
    return [line.get_xydata().tolist() for line in lines if len(line.get_xdata())]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("infinity", [INF, "inf"])
def test_an_infinite_parameter_keeps_its_place(infinity):
    ax = plots.sweep(pd.DataFrame({"nu": [infinity, 1, 6], "rho": [2.0, 9.0, 3.0]}), "nu", "rho")
    assert [text.get_text() for text in ax.get_xticklabels()] == ["1", "6", "∞"]
    assert drawn(ax, "o") == [[[0, 9], [1, 3], [2, 2]]]


def test_failed_and_infinite_results_are_marked():
    table = pd.DataFrame({"risk": [0.1, 0.2, 0.4], "rho": [INF, np.nan, 3.0]})
    ax = plots.sweep(table, "risk", "rho")
    assert drawn(ax, "x") == [[[0.2, 0]]] and drawn(ax, "^") == [[[0.1, 1]]]
    assert legend(ax) == ["failed", "∞"]


def test_each_nu_keeps_its_colour():
    table = pd.DataFrame({"nu": [3, 3, INF, INF], "sigma": [1, 2, 1, 2], "rho": [4, 5, 2, 3]})
    ax = plots.sweep(table, "sigma", "rho", by="nu")
    assert legend(ax) == ["ν = 3", "ν = ∞"]
    assert [h.get_color() for h in ax.get_legend_handles_labels()[0]] == [plots.RED, plots.BLUE]


def test_seeds_are_dots_about_a_line_through_their_means():
    table = pd.DataFrame({"nu": [2, 2, 2, 3], "seed": [0, 1, 2, 0], "power": [1, 3, np.nan, 5]})
    ax = plots.sweep(table, "nu", "power")
    assert drawn(ax, "o") == [[[2, 2], [3, 5]]] and drawn(ax, "x") == [[[2, 0]]]
    np.testing.assert_array_equal(drawn(ax, "."), [table[["nu", "power"]]])
    with pytest.raises(ValueError, match="several rows"):
        plots.sweep(pd.concat([table, table]), "nu", "power")


@pytest.mark.parametrize(("y", "stem"), [("power", "power"), ("false_alarm_rate", "false_alarm")])
def test_an_interval_is_an_error_bar(y, stem):
    ends = {f"{stem}_lower": [0.1, 0.4], f"{stem}_upper": [0.3, 0.8]}
    (bars,) = plots.sweep(pd.DataFrame({"nu": [2, 3], y: [0.2, 0.5], **ends}), "nu", y).collections
    np.testing.assert_allclose(bars.get_segments(), [[[2, 0.1], [2, 0.3]], [[3, 0.4], [3, 0.8]]])


def test_a_parameter_that_is_none_keeps_its_points():
    table = pd.DataFrame({"window": [None, 8, None, 8], "nu": [2, 2, 3, 3], "rho": [1, 2, 3, 4]})
    ax = plots.sweep(table, "window", "rho", by="nu")
    assert [text.get_text() for text in ax.get_xticklabels()] == ["8", "None"]
    assert drawn(ax, "o") == [[[0, 2], [1, 1]], [[0, 4], [1, 3]]]
    assert legend(plots.sweep(table, "nu", "rho", by="window")) == ["window = 8", "window = None"]


def test_a_users_text_is_not_read_as_a_formula():
    text = r"$\nosuch$"
    table = pd.DataFrame({text: [text, "b"], f"y{text}": [1, 2], "kind": [text, text]})
    ax = plots.sweep(table, text, f"y{text}", by="kind")
    ax.figure.canvas.draw()  # a formula would fail here
    assert legend(ax) == [f"kind = {text}"]


@pytest.mark.parametrize(("y", "cause"), [("absent", "y must be one of"), ("rho", "several rows")])
def test_a_table_that_cannot_be_drawn_is_refused(y, cause):
    with pytest.raises(ValueError, match=cause):
        plots.sweep(pd.DataFrame({"nu": [1, 1], "rho": [2, 3]}), "nu", y)


def test_a_slider_is_named_by_what_it_shows(monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.display", lambda bundle, raw: shown.append(bundle))
    plots.slider(lambda _: plt.figure(figsize=(1, 1)), {"ν = 1": 1, "ν = 2": 2}, 'A "tail"', 1)
    assert 'aria-label="A &quot;tail&quot;" aria-valuetext="ν = 2"' in shown[0]["text/html"]


def test_magnitudes_that_differ_by_rounding_get_one_colour():
    image = plots.thresholds([[3.0, np.inf], [3 + 4e-16, 3 - 4e-16]]).images[0]
    colours = image.to_rgba(image.get_array())[[0, 1, 1], [0, 0, 1]]
    np.testing.assert_allclose(colours, colours[[0, 0, 0]], atol=0.01)
