"""From a series to a report, and the faults that users report of other detectors."""

import io
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import eucsep as es
from tests.binomial import assert_at_least, assert_at_most

TIME = np.arange(200)
NOISE = np.random.default_rng(0).normal(size=200)
SHIFTED = NOISE + 8 * (TIME >= 130)
DAYS = pd.date_range("2024-01-01", periods=200)


@cache
def plain():
    return es.monitor(SHIFTED)


def changes(report):
    return list(zip(report.alarms.onset, report.alarms["shape"], strict=True))


def draw(report):
    ax = report.plot()
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    plt.close(ax.figure)
    return ax


def test_one_shift_gives_one_alarm_at_its_onset():
    report = plain()
    assert changes(report) == [(130, "pulse")]
    assert report.alarms["size"][0] == pytest.approx(8, abs=1.5)
    assert "rests on the fit to the first 50 points" in " ".join(str(report).split())
    assert not any("contradict" in warning for warning in report.warnings)
    assert report.least.level.is_monotonic_decreasing


def test_monitoring_restarts_and_sees_downward_shifts():
    y = SHIFTED - 9 * (TIME >= 77) - 10 * (TIME >= 141)
    report = es.monitor(y)
    assert changes(report) == [(77, "pulse"), (130, "pulse"), (141, "pulse")]
    assert np.sign(report.alarms["size"]).tolist() == [-1, 1, -1]


@pytest.mark.parametrize("before", [0, 0.5])
def test_one_change_of_slope_gives_one_alarm(before):
    report = es.monitor(NOISE + before * TIME - 1.5 * np.maximum(TIME - 99, 0))
    ((onset, shape),) = changes(report)
    assert (shape, report.model.slope is not None) == ("step", before > 0)
    assert abs(onset - 100) <= 1
    assert report.alarms["size"][0] == pytest.approx(-1.5, abs=0.5)


def test_a_gentle_slope_is_not_taken_for_a_staircase():
    model = es.TrendModel(es.Gaussian(0), es.Gaussian(1))
    paths = model.simulate(150, size=12, rng=1) + 0.2 * np.maximum(TIME[:150] - 69, 0)
    for y in paths:
        ((onset, shape),) = changes(es.monitor(y, 0.01, model=model))
        assert shape == "step" and abs(onset - 70) <= 6


def test_a_staircase_and_a_short_excursion_are_shifts():
    stairs = NOISE + 7 * (TIME >= 100) + 7 * (TIME >= 110) + 7 * (TIME >= 120)
    assert changes(es.monitor(stairs)) == [(100, "pulse"), (110, "pulse"), (120, "pulse")]
    report = es.monitor(NOISE + 20 * ((TIME >= 100) & (TIME < 104)))
    assert changes(report) == [(100, "pulse"), (104, "pulse")]
    np.testing.assert_allclose(report.alarms["size"], [20, -20], atol=2)


@pytest.mark.parametrize(("first", "last"), [(500, 1000), (1e20, 1e20)])
def test_isolated_outliers_are_no_shifts_and_do_not_spoil_the_fit(first, last):
    y = SHIFTED.copy()
    odd = [10, 31, 70, 100, 101, 160]
    y[odd] += [first, -40, 30, -25, -35, last]
    report = es.monitor(y)
    assert changes(report) == [(130, "pulse")]
    assert report.outliers.tolist() == odd
    assert report.model.observation.scale < 1.3
    np.testing.assert_array_equal(report.series, y)


def test_a_random_walk_and_a_season():
    walk = es.monitor(NOISE.cumsum() + 15 * (TIME >= 130), train=100)
    assert changes(walk) == [(130, "pulse")]
    assert walk.model.observation.scale < walk.model.level.scale / 2
    y = SHIFTED + 20 * np.sin(2 * np.pi * TIME / 12)
    assert changes(es.monitor(y, period=12)) == [(130, "pulse")]
    assert any("period=" in warning for warning in es.monitor(y).warnings)


def test_it_warns_when_the_noise_grows_and_does_not_alarm_again_and_again():
    report = es.monitor(NOISE * np.where(TIME < 100, 1, 8))
    assert any("contradict" in warning for warning in report.warnings)
    assert len(report.alarms) <= 2


def test_a_gap_is_neither_zero_nor_interpolated():
    y = 1000 + SHIFTED
    y[np.r_[0:3, 20, 60:66, 100, 125:133]] = np.nan
    report = es.monitor(y)
    assert changes(report) == [(133, "pulse")]  # the first observed point after the shift
    assert report.series.isna().sum() == 19


def test_a_change_during_a_long_gap_is_found_or_the_gap_is_mentioned():
    y = np.where((TIME >= 86) & (TIME < 130), np.nan, SHIFTED + 50 * (TIME >= 130))
    report = es.monitor(y)
    assert changes(report) == [(130, "pulse")] and report.outliers.empty
    y[70:86], y[69] = np.nan, 30
    said = " ".join(es.monitor(y).warnings)
    assert "ends before 130" in said and "Too few points follow the alarm at 69" in said


@pytest.mark.parametrize("period", [None, 12])
def test_gaps_do_not_pass_for_a_contradiction(period):
    y = SHIFTED + (20 * np.sin(2 * np.pi * TIME / 12) if period else 20 * TIME)
    y[np.random.default_rng(1).random(200) < 0.1] = np.nan
    report = es.monitor(y, period=period)
    assert changes(report) == [(130, "pulse")]
    assert not any("contradict" in warning for warning in report.warnings)
    y[::2] = np.nan  # no two neighbours are left
    assert len(es.monitor(y, period=period).alarms) == 1


def test_a_blunted_detector_says_so():
    assert f"a shift of {plain().least.level[24]:.3g}" in " ".join(str(plain()).split())
    assert not any("lone jump" in warning for warning in plain().warnings)
    assert "lone jump at 30" in " ".join(es.monitor(SHIFTED + 10 * (TIME >= 30)).warnings)
    assert "risk too small" in " ".join(es.monitor(SHIFTED, risk=1e-7).warnings)


@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (1, 1e10), (-1e12, 0)])
def test_units_and_offset_do_not_change_the_answer(factor, offset):
    report = es.monitor(SHIFTED * factor + offset)
    assert report.alarms[["time", "onset"]].equals(plain().alarms[["time", "onset"]])
    np.testing.assert_allclose(report.alarms["size"], plain().alarms["size"] * factor, rtol=1e-3)
    np.testing.assert_allclose(report.least, plain().least * abs(factor), rtol=1e-2)


@pytest.mark.parametrize("held", [False, True])
def test_a_mostly_constant_series_has_a_scale(held):
    moves = np.random.default_rng(1).choice([-1, 0, 1], 200, p=[0.04, 0.92, 0.04])
    y = 5 + (moves.cumsum() if held else moves)
    assert es.monitor(y).alarms.empty
    assert changes(es.monitor(y + 40 * (TIME >= 130))) == [(130, "pulse")]


COUNTS = np.round(100 - 4 * SHIFTED)
INPUTS = {
    "list with None": [*COUNTS[:-1], None],
    "unsigned": COUNTS.astype(np.uint8),
    "nullable": pd.Series([*COUNTS[:-1], None], dtype="Int64"),
    "zoned": pd.Series(COUNTS, pd.date_range("2024-02-01", periods=200, tz="Europe/Paris")),
    "periods": pd.Series(COUNTS, pd.period_range("2000-01", periods=200, freq="M")),
    "words": pd.Series(COUNTS, [f"${n}$" for n in TIME], name=r"$\oops_ <b> $"),
}


@pytest.mark.parametrize("kind", INPUTS)
def test_any_container_is_monitored_and_drawn_in_its_own_labels(kind):
    y = INPUTS[kind]
    report = es.monitor(y)
    assert changes(report) == [(pd.Series(y).index[130], "pulse")]
    assert draw(report).get_ylabel() == (getattr(y, "name", None) or "value")
    assert not any("uneven" in warning for warning in report.warnings)


def test_train_may_be_a_label_and_uneven_times_are_mentioned():
    assert es.monitor(pd.Series(SHIFTED[:80], 1900 + TIME[:80]), train=1959).train == 60
    days = pd.Series(SHIFTED[:80], pd.bdate_range("2024-01-01", periods=80))
    report = es.monitor(days, train="2024-02")
    assert report.train == 44
    assert es.monitor(days.tz_localize("Asia/Tokyo"), train=days.index[39]).train == 40
    assert any("unevenly spaced" in warning for warning in report.warnings)


def test_with_a_given_model_the_risk_holds_across_gaps_and_the_least_shift_is_caught():
    from eucsep.series.watch import Watch

    model = es.TrendModel(es.Student(3, 0.3), es.Student(5), independent=True)
    paths = model.simulate(80, size=4000, rng=2)
    paths[:, np.random.default_rng(3).random(80) < 0.1] = np.nan
    watch = Watch(paths[0].copy(), model, 0.05, 0)
    false = watch.detector.alarms(paths[:600]).any(axis=1)
    assert_at_most(false, 0.05)
    assert_at_least(false, 0.005)

    report = es.monitor(model.simulate(80, rng=4), model=model)
    assert (report.train, report.model) == (0, model)
    assert "the model that you gave" in report.guarantee
    shift = {"shape": "pulse", "onset": 60, "magnitude": report.least.level[5]}
    watch = Watch(np.zeros(80), model, 0.05, 0)
    assert_at_most(
        ~watch.detector.alarms(model.simulate(80, size=4000, rng=5, **shift))[:, 60:65].any(1), 0.05
    )


@pytest.mark.parametrize("level", [es.Gaussian(1), es.Student(3)], ids=repr)
def test_the_fit_allows_for_its_own_error(level):
    """A coarse check that could fail; `make bench` measures the rate closely."""
    paths = es.TrendModel(level, es.Gaussian(1), independent=True).simulate(300, size=20, rng=6)
    assert_at_most([len(es.monitor(y, 0.05, train=100).alarms) > 0 for y in paths], 0.1)


@pytest.mark.parametrize(
    ("y", "more", "message"),
    [
        ([], {}, "empty"),
        ([np.nan] * 50, {}, "all its values are missing"),
        (np.where(TIME == 7, np.inf, NOISE), {}, "infinite at 7"),
        (np.where(TIME < 60, 3, NOISE), {}, "constant"),
        (0.1 * TIME, {}, "exact line"),
        (NOISE, {"train": 5}, "too short"),
        (NOISE[:6], {}, "too short"),
        (NOISE[:20], {}, "left to monitor"),
        (NOISE, {"train": 500}, "train must be"),
        (NOISE, {"train": 0.5}, "train must be"),
        (NOISE, {"train": "June"}, "train must be"),
        (NOISE, {"risk": 5}, "risk"),
        (NOISE, {"period": 1}, "period"),
        (NOISE, {"model": "trend"}, "TrendModel"),
        (NOISE.reshape(2, -1), {}, "one series"),
        (["1", "two"], {}, "real numbers"),
        (pd.Series(NOISE)[::-1], {}, "oldest first"),
        (pd.Series(NOISE, DAYS.date)[::-1], {}, "oldest first"),
        (pd.Series(NOISE, DAYS.astype(str))[::-1], {}, "oldest first"),
        (pd.Series(NOISE, TIME // 2), {}, "repeats"),
    ],
)
def test_bad_input_gets_a_message_that_names_the_cause(y, more, message):
    with pytest.raises(ValueError, match=message):
        es.monitor(y, **more)
