"""The changes of a finished series."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.datasets import nile

import eucsep as es
from eucsep.series import splits
from eucsep.series.season import find_period
from tests.binomial import assert_at_least, assert_at_most

T = np.arange(200)
NOISE = np.random.default_rng(0).normal(size=200)
SHIFTED = NOISE + 8 * (T >= 130)


def changes(found):
    return list(zip(found.changes.onset, found.changes["shape"], strict=True))


def test_the_nile_fell_in_1899():
    flow = nile.load_pandas().data.set_index("year").volume
    text = str(es.segment(flow))
    assert text.startswith("The level fell by about 250 in 1899.")
    assert text.index("missed") < text.index("In the model")


def test_shifts_turns_and_outliers_are_told_apart():
    y = NOISE + 8 * (T >= 50) + 0.8 * np.maximum(T - 119, 0)
    y[[20, 90, 91, 160]] += [1e20, -15, -20, 9]
    y[[5, 60, 61]] = np.nan
    found = es.segment(y)
    assert found.changes["shape"].tolist() == ["pulse", "step"] and found.changes.firm.all()
    np.testing.assert_allclose(found.changes.onset, [50, 120], atol=1)
    np.testing.assert_allclose(found.changes["size"], [8, 0.8], rtol=0.1)
    assert found.outliers.tolist() == [20, 90, 91, 160]


CURVES = {
    "growth": 2 * np.exp(T / 35),
    "parabola": 0.01 * T**2,
    "S-curve": 300 / (1 + np.exp((100 - T) / 15)),
}


@pytest.mark.parametrize("kind", CURVES)
def test_a_smooth_curve_is_no_change_and_a_shift_on_it_is_one(kind):
    found = es.segment(NOISE + CURVES[kind])
    assert found.finding.startswith("No change was found. The trend is a smooth curve")
    assert changes(es.segment(SHIFTED + CURVES[kind])) == [(130, "pulse")]


@pytest.mark.parametrize(
    "slopes", [[0, 3, -1.5, 3, 0], [0, 1, -0.5, 1, 0], [0, 0, 0.4, 0, 0]], ids=str
)
def test_a_zigzag_or_a_ramp_is_not_taken_for_a_walk_a_staircase_or_a_curve(slopes):
    found = es.segment(NOISE + np.cumsum(np.repeat(slopes, 40)))
    assert set(found.changes["shape"]) == {"step"} and "curve" not in found.finding
    np.testing.assert_allclose(
        found.changes.onset, 40 + 40 * np.flatnonzero(np.diff(slopes)), atol=3
    )


def test_gaps_neither_make_a_season_nor_hide_one():
    rng, time = np.random.default_rng(8), np.arange(3000)
    for seen in time % 8 == 0, time % 50 == 0:
        assert all(
            find_period(np.where(seen, y, np.nan)) is None for y in rng.normal(size=(3, 3000))
        )
    for seen in time % 8 == 0, rng.random(3000) < 0.3:
        assert find_period(np.where(seen, rng.normal(3 * np.sin(time * np.pi / 12)), np.nan)) == 24


QUIET = {
    "Gaussian": lambda rng: rng.normal(size=100),
    "Student": lambda rng: rng.standard_t(3, 100),
    "Poisson": lambda rng: rng.poisson(3, 100),
    "AR(1)": lambda rng: lfilter([1], [1, -0.6], rng.normal(size=100)),
    "walk": lambda rng: rng.normal(0, 0.5, 100).cumsum() + rng.normal(size=100),
}


@pytest.mark.parametrize("kind", QUIET)
def test_with_no_change_it_seldom_reports_one(kind):
    """Twice the risk would pass this with probability 0.014."""
    rng = np.random.default_rng(1)
    assert np.mean([len(es.segment(QUIET[kind](rng)).changes) > 0 for _ in range(150)]) <= 0.05


def test_the_jumps_of_a_heavy_tailed_walk_are_reported_but_seldom_firm():
    found = [es.segment(y) for y in np.random.default_rng(2).standard_t(3, (100, 100)).cumsum(1)]
    assert np.mean([each.changes.firm.any() for each in found]) <= 0.05
    doubted = [each for each in found if len(each.changes) and not each.changes.firm.any()]
    assert len(doubted) > 20
    assert all("A firm change is" in each.finding for each in doubted)


def test_many_changes_do_not_overfit_a_short_walk():
    """Without the small-sample factor on the penalties, about a fifth have a firm change."""
    paths = np.random.default_rng(60).standard_t(3, (80, 60)).cumsum(axis=1)
    assert np.mean([es.segment(y, 0.1).changes.firm.any() for y in paths]) <= 0.1


def test_the_faintest_shift_is_found():
    rng, shift = np.random.default_rng(3), es.segment(NOISE[:100]).faintest
    paths = rng.normal(size=(40, 100)) + shift * (T[:100] >= 50)
    assert_at_least([len(es.segment(y).changes) > 0 for y in paths], 0.7)


@pytest.mark.parametrize(
    ("law", "permuted"), [("standard_cauchy", 2e7), ("poisson", 2e7), ("normal", 160)]
)
def test_the_ranks_keep_their_risk_under_any_law(law, permuted, monkeypatch):
    """A rate of 0.26 would pass with probability 10⁻⁴. The last case affords four permutations."""
    monkeypatch.setattr(splits, "MOST_PERMUTED", permuted)
    paths = getattr(np.random.default_rng(4), law)(size=(2500, 40))
    passed = [splits.strongest(y)[0] > splits.permutation_cut_off(y, 0.2) for y in paths]
    assert_at_most(passed, 0.2)
    assert_at_least(passed, 0.15)
    found = [es.segment(y, 0.2, method="ranks").changes for y in paths[:100]]
    assert all(ok or table.empty for table, ok in zip(found, passed, strict=False))


@given(st.integers(4, 10**6), st.floats(1e-9, 0.99))
def test_the_permutations_are_affordable_and_spend_no_more_than_the_risk(points, risk):
    permutations, exceeding = splits.permutation_counts(points, risk)
    assert permutations * points <= splits.MOST_PERMUTED
    assert exceeding <= risk * (permutations + 1) < exceeding + 1


def test_a_long_series_gets_fewer_permutations_and_keeps_its_power(monkeypatch):
    monkeypatch.setattr(splits, "MOST_PERMUTED", 2e5)
    y = np.random.default_rng(11).normal(0.2 * (np.arange(5000) >= 2500))
    found = es.segment(y, method="ranks")
    assert len(found.changes) == 1 and "from 40 permutations" in found.guarantee


def test_the_proved_critical_value_is_named_and_is_above_the_exact_one(monkeypatch):
    exact = splits.permutation_cut_off(NOISE, 0.05)
    monkeypatch.setattr(splits, "MOST_PERMUTED", 0)
    assert exact < splits.permutation_cut_off(NOISE, 0.05) < 2.5 * exact
    found = es.segment(SHIFTED, method="ranks")
    assert changes(found) == [(130, "pulse")] and "Serfling's inequality" in found.guarantee


def test_the_ranks_keep_their_risk_with_few_cycles_of_a_season():
    rng = np.random.default_rng(10)
    paths = rng.normal(size=(150, 60)) + 9 * rng.normal(size=24)[T[:60] % 24]
    false = [len(es.segment(y, 0.2, period=24, method="ranks").changes) > 0 for y in paths]
    assert_at_most(false, 0.2)


def test_no_one_set_of_permutations_serves_every_series_of_a_length():
    """One fixed set let 0.076 of all orders of 40 points pass at a risk of 0.05."""
    paths = np.random.default_rng(9).normal(size=(20, 40))
    cut_offs = [splits.permutation_cut_off(y, 0.05) for y in paths]
    assert len(set(cut_offs)) > 5
    assert splits.permutation_cut_off(np.exp(paths[0]), 0.05) == cut_offs[0]


def test_the_ranks_find_several_shifts_and_warn_of_dependence():
    y = np.random.default_rng(5).standard_cauchy(300) + np.repeat([0, 6, 0, -6], 75)
    found = es.segment(y, method="ranks")
    np.testing.assert_allclose(found.changes.onset, [75, 150, 225], atol=3)
    np.testing.assert_allclose(found.changes["size"], [6, -6, -6], atol=1)
    assert found.changes.firm.all() and not found.warnings and found.model is None
    walk = es.segment(NOISE.cumsum(), method="ranks")
    assert "plainly dependent" in walk.warnings[0] and not walk.changes.firm.any()


def test_a_given_model_decides_what_is_a_change():
    tight, wide = (es.TrendModel(es.Gaussian(level), es.Gaussian(1)) for level in (0, 5))
    assert changes(es.segment(SHIFTED, model=tight)) == [(130, "pulse")]
    assert changes(es.segment(SHIFTED, model=wide)) == []
    cauchy = es.TrendModel(es.Student(1, 0.05), es.Gaussian(1), independent=True)
    assert es.segment(SHIFTED, model=cauchy).changes.firm.tolist() == [False]


def test_a_long_series_is_searched_in_parts_and_no_change_is_lost_or_doubled():
    onsets = [100, 1490, 1500, 1510, 2860, 3140, 4400]
    y = np.random.default_rng(6).normal(size=4500)
    y += 7 * (np.searchsorted(onsets, np.arange(4500), side="right") % 2)
    found = es.segment(y)
    assert found.changes.onset.tolist() == onsets and np.std(y - found.fitted) < 1.05
    crowded = np.random.default_rng(7).normal(size=700) + 12 * (np.arange(700) // 10 % 2)
    assert es.segment(crowded).changes.onset.tolist() == list(range(10, 700, 10))


@pytest.mark.parametrize("terminal", [True, False])
def test_long_work_shows_progress_on_a_terminal_and_only_there(terminal, monkeypatch):
    screen = io.StringIO()
    monkeypatch.setattr(screen, "isatty", lambda: terminal)
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr("eucsep._progress.PATIENCE", 0)
    monkeypatch.setattr("eucsep.series.offline.locate.PIECE", 300)
    es.segment(np.tile(NOISE, 2))
    es.monitor(NOISE[:60], model=es.TrendModel(es.Gaussian(0), es.Student(3), independent=True))
    shown = screen.getvalue()
    assert "searching" in shown and "calibrating" in shown if terminal else shown == ""


@pytest.mark.parametrize("method", ["likelihood", "ranks"])
@pytest.mark.parametrize("y", [np.zeros(50), np.full(4, 1e9), [1, 2, 1, 2, 1]], ids=len)
def test_constant_and_tiny_series_have_no_change(y, method):
    assert es.segment(y, method=method).changes.empty


def test_a_line_and_an_ending_in_outliers_are_described():
    assert es.segment(0.1 * T).finding.endswith("The series rises by about 0.1 a point.")
    found = es.segment(NOISE + 20 * (T >= 198))
    assert found.changes.empty and "start of a change" in found.warnings[0]
    assert es.segment(NOISE + 9 * ((T >= 50) & (T < 54))).finding.startswith("No change lasts")


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-12, 12), st.sampled_from([-1, 1]), st.floats(-1e6, 1e6))
def test_units_and_offset_do_not_change_the_answer(power, sign, offset):
    factor = sign * 10**power
    found = es.segment((SHIFTED + offset) * factor)
    assert changes(found) == [(130, "pulse")]
    assert found.changes["size"][0] / factor == pytest.approx(8.2, abs=0.3)


INDEXES = {
    "at point 130": pd.RangeIndex(200),
    "in 1930": pd.Index(1800 + T),
    "in 1931": pd.date_range("1801", periods=200, freq="YS"),
    "in November 2010": pd.date_range("2000", periods=200, freq="MS"),
    "on 2024-05-10": pd.date_range("2024", periods=200, tz="Asia/Tokyo"),
    "at 2024-01-06 10:00": pd.date_range("2024", periods=200, freq="h"),
    "in 2032Q3": pd.period_range("2000", periods=200, freq="Q"),
    "at $130$": pd.Index([f"${n}$" for n in T]),
}


@pytest.mark.parametrize("phrase", INDEXES)
def test_changes_are_told_and_drawn_in_the_series_own_labels(phrase):
    found = es.segment(pd.Series(SHIFTED, INDEXES[phrase], name=r"$\oops_ $"))
    assert found.changes.onset.tolist() == [INDEXES[phrase][130]]
    assert found.finding.endswith(f"{phrase}.")
    ax = found.plot()
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    (line,) = ax.collections[0].get_segments()
    assert line[0, 0] == ax.lines[0].get_xydata()[130, 0]
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("y", "more", "message"),
    [
        ([], {}, "empty"),
        ([1, 2, np.nan, 3], {}, "3 observed points and needs 4"),
        (1e300 * SHIFTED, {}, "too large to compute with"),
        (1e-300 * SHIFTED, {}, "too small to compute with"),
        (NOISE, {"period": 150}, "for period=150"),
        (NOISE, {"period": "week"}, "'auto'"),
        (NOISE, {"risk": 0}, "risk"),
        (NOISE, {"method": "pelt"}, "method must be"),
        (NOISE, {"model": "walk"}, "TrendModel"),
        (NOISE, {"model": es.TrendModel(*[es.Gaussian()] * 2), "method": "ranks"}, "no model"),
    ],
)
def test_bad_input_gets_a_message_that_names_the_cause(y, more, message):
    with pytest.raises(ValueError, match=message):
        es.segment(y, **more)


@pytest.mark.parametrize("sigma", [0.2, 0.26])
def test_a_shift_of_one_step_is_found_in_readings_that_flicker_independently(sigma):
    t = np.arange(300)
    for errors in np.random.default_rng(7).normal(0, sigma, (3, 300)).round():
        assert es.segment(errors + (t >= 150)).changes.onset.tolist() == pytest.approx([150], abs=1)
    assert es.monitor(errors + (t >= 150)).alarms.onset.tolist() == pytest.approx([150], abs=1)


def test_a_slow_walk_that_crosses_a_coarse_sensors_steps_seldom_changes():
    walks = np.random.default_rng(7).normal(0, 0.1, (20, 200)).cumsum(axis=1).round()
    assert_at_least([es.segment(walk).changes.empty for walk in walks], 0.4)


def test_years_that_pandas_cannot_hold_as_times_are_drawn():
    years = pd.period_range("1500", periods=200, freq="Y")
    assert es.segment(pd.Series(SHIFTED, years)).plot().lines
    plt.close("all")
