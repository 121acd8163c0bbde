"""A report can be pasted to a colleague: its words, its table and its plot."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import eucsep as es
from eucsep.series import words

HOURS = pd.date_range("2024-01-01", periods=5 * 168, freq="h")
NOISE = np.random.default_rng(0).normal(size=len(HOURS))
T = np.arange(200)
Y = pd.Series(NOISE[:200] + 9 * (T >= 80) - 20 * np.clip((T - 139) / 10, 0, 1), HOURS[:200])


def said(result):
    return " ".join(str(result).split())


@pytest.fixture(scope="module", params=[es.segment, es.monitor], ids=["segment", "monitor"])
def found(request):
    return request.param(Y)


def test_a_report_is_words_and_a_table(found):
    assert re.match(r"The level rose by about [89].* The level fell .*, beginning at", said(found))
    assert "It is observed with errors" in said(found)
    assert ("holds for firm changes at best" in said(found)) == hasattr(found, "changes")
    assert not re.search(r"np\.|TrendModel|Gaussian\(|Student\(|pulse|True|not firm", said(found))


def test_the_plot_has_a_title_the_magnitudes_and_the_fitted_level(found):
    ax = found.plot(Figure().subplots())
    assert ax.get_title() in ("2 changes", "2 alarms")
    np.testing.assert_allclose([float(text.get_text()) for text in ax.texts], [9, -20], atol=1)
    (line,) = (line for line in ax.lines if line.get_label() == "fitted level")
    np.testing.assert_array_equal(line.get_ydata(), found.fitted)
    assert found.fitted.index.equals(Y.index) and (Y - found.fitted).std() < 1.1


@pytest.mark.parametrize(("firm", "rows"), [(0, 3), (5, 8)])
def test_changes_that_are_not_firm_are_summarised_and_the_word_is_explained(firm, rows):
    onsets = np.arange(10, 200, 5)
    table = pd.DataFrame({"onset": onsets, "shape": "pulse", "size": onsets / 10, "end": onsets})
    table["firm"] = table.index < firm
    finding = words.changes(pd.RangeIndex(200), table)
    text = str(replace(es.segment(NOISE[:200]), changes=table, finding=finding))
    assert f"A firm change is {words.FIRM}" in finding
    assert finding.startswith("No firm change") == (firm == 0)
    assert len(re.findall(r" level +\+", text)) == rows and "+19.5" in text
    assert f"and {len(table) - rows} more, not firm" in text


@pytest.mark.parametrize(
    ("index", "period", "text"),
    [
        (pd.date_range("2024", periods=999, freq="30min"), 336, "336 points (one week)"),
        (pd.bdate_range("2024", periods=99), 5, "5 points (one week)"),
        (pd.period_range("2001", periods=99, freq="M"), 12, "12 points (one year)"),
        (HOURS, 30, "30 points (30 hours)"),
        (pd.RangeIndex(99), 12, "12 points"),
    ],
)
def test_a_period_is_given_in_time_too(index, period, text):
    assert words.cycle(index, period) == text


def test_a_label_of_several_parts_is_plain_text():
    assert words.when(pd.MultiIndex.from_product([[2024], range(1, 13)]), 2) == "at 2024 3"


@pytest.mark.parametrize("search", [es.segment, es.monitor])
def test_a_weekly_pattern_beside_a_daily_one_is_named(search):
    y = pd.Series(NOISE + 5 * np.sin(np.pi * HOURS.hour / 12) + 3 * (HOURS.day_of_week > 4), HOURS)
    text = said(search(y, period=24, method="ranks"))
    assert "168 points (one week)" in text and "give period=168" in text
    assert "repeats itself" not in said(search(y, period=168, method="ranks"))


def test_a_constant_series_is_called_constant_and_not_noisy():
    assert es.monitor(np.ones(60)).finding == "No alarm was raised. The series is constant."


def test_the_guarantee_names_a_spread_that_was_followed():
    y = np.random.default_rng(0).normal(size=200)
    assert "spread" not in es.monitor(y).guarantee
    assert "changes of spread" in es.monitor(y * np.repeat([10, 1], [60, 140])).guarantee


@pytest.mark.parametrize("search", [es.segment, es.monitor])
def test_shifts_that_only_the_ranks_find_lead_the_report_and_are_drawn(search):
    y = pd.Series(NOISE[:200] + 1.5 * (T // 50 % 2), HOURS[:200])
    found = search(y, model=es.TrendModel(es.Gaussian(1), es.Gaussian(1)))
    assert found.finding.startswith("The level moved. If it is constant between changes, it rose")
    assert re.search("then fell .* then rose .* on that reading no (change|alarm)", found.finding)
    ax = found.plot(Figure().subplots())
    assert ax.get_title().endswith("but 3 shifts if the level does not drift")
    np.testing.assert_allclose([float(t.get_text()) for t in ax.texts], [1.5, -1.5, 1.5], atol=0.5)
    assert len(ax.collections[0].get_segments()) == 3


@pytest.mark.parametrize(
    "y",
    [NOISE[:200].cumsum(), NOISE[:200] + 0.1 * T, NOISE[:200] * np.where(T < 160, 1, 9)],
    ids=["walk", "line", "spread"],
)
def test_a_walk_a_line_or_a_change_of_spread_is_not_told_as_shifts(y):
    assert es.segment(y).finding.startswith("No change was found.")


@pytest.mark.parametrize("search", [es.segment, es.monitor])
def test_numpy_may_be_set_to_raise_its_warnings(search):
    with np.errstate(all="raise"):
        assert said(search(Y)).startswith("The level rose")
