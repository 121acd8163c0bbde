"""From a series to a report, and the faults that users report of other detectors."""

import io
import re
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import eucsep as es
from eucsep.sequential.design import design_on_gaps
from eucsep.series.offline.locate import locate
from eucsep.series.online import cautions, replay
from eucsep.series.online.fit import fit
from eucsep.series.screen import screen
from tests.binomial import assert_at_least, assert_at_most

TIME = np.arange(200)
NOISE = np.random.default_rng(0).normal(size=200)
SHIFTED = NOISE + 8 * (TIME >= 130)
HEAVY = es.TrendModel(es.Student(3, 0.3), es.Student(5), independent=True)
STILL = es.TrendModel(es.Gaussian(0), es.Gaussian(1))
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
    assert report.withdrawn.empty
    assert np.mean((report.fitted - 8 * (TIME >= 130)) ** 2) < 0.2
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
    paths = STILL.simulate(150, size=6, rng=1) + 0.2 * np.maximum(TIME[:150] - 69, 0)
    for y in paths:
        ((onset, shape),) = changes(es.monitor(y, 0.01, model=STILL))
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


def test_an_alarm_that_later_points_put_down_to_an_outlier_is_withdrawn():
    y = NOISE + 15 * (TIME == 150)
    early, late = es.monitor(y[:151], train=50), es.monitor(y, train=50)
    assert early.alarms.time.tolist() == [150] and "may withdraw it" in early.warnings[0]
    assert late.alarms.empty and late.withdrawn.to_numpy().tolist() == [[150, "outliers"]]
    assert "withdrew 1 alarm: at point 150, raised by outliers" in " ".join(str(late).split())


@pytest.mark.parametrize("model", [None, STILL])
def test_noise_that_grows_costs_one_withdrawn_alarm(model):
    report = es.monitor(NOISE * np.where(TIME < 100, 1, 8), model=model)
    assert any("spread of the noise grew" in warning for warning in report.warnings)
    assert report.alarms.empty and report.withdrawn.cause.tolist() == ["spread"]


@pytest.mark.parametrize(
    "y",
    [
        10 * np.sqrt(TIME) + NOISE,
        100 * np.exp(0.015 * TIME) + NOISE,
        30 * (TIME / 200) ** 4 + NOISE,
        np.sqrt(TIME),
    ],
    ids=["root", "exponential", "flat at first", "exact"],
)
def test_a_smooth_curve_leaves_no_alarm_and_has_no_season(y):
    report = es.monitor(y, period="auto")
    assert report.alarms.empty and report.period is None and len(report.withdrawn) <= 3
    assert np.std(y - report.fitted) < 1.2


def test_a_gradual_shift_is_one_row_with_its_end():
    ((_, row),) = es.monitor(NOISE + 20 * np.clip((TIME - 119) / 12, 0, 1)).alarms.iterrows()
    assert abs(row.onset - 120) <= 2 and abs(row.end - 131) <= 2 and row.time < row.end
    assert row["size"] == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    ("y", "onsets"),
    [
        ((100 + 10 * NOISE) * (TIME < 100), [100]),
        ((100 + 10 * NOISE) * (TIME >= 100), [100]),
        (5.0 * (TIME // 60), [60, 120, 180]),
        (np.full(200, 0.1), []),
        (0.1 * TIME, []),
    ],
    ids=["switched off", "switched on", "stairs", "constant", "line"],
)
def test_a_stretch_without_noise_is_no_obstacle(y, onsets):
    assert es.monitor(y).alarms.onset.tolist() == onsets


@pytest.mark.parametrize("step", [1, 0.05])
def test_a_coarse_sensor_is_fitted_no_finer_than_it_reads(step):
    for walk in np.random.default_rng(4).normal(0, 0.1, (3, 200)).cumsum(axis=1):
        report = es.monitor(step * walk.round())
        assert report.alarms.empty and report.least.level.min() > step / 2
        assert report.model.observation.scale > step / 10
    assert changes(es.monitor(step * (walk + 9 * (TIME >= 130)).round())) == [(130, "pulse")]


@pytest.mark.parametrize("slope", [0, 1])
def test_the_detector_recovers_from_an_unsettled_stretch_and_says_where_it_was_blunt(slope):
    """With a slope from that stretch on, the first model never fits again, and a new one must."""
    rng, time = np.random.default_rng(5), np.arange(1200)
    moves = rng.normal(size=1200) * ((time >= 250) & (time < 400)) + slope * (time >= 300)
    report = es.monitor(rng.normal(size=1200) + moves.cumsum() - 12 * (time >= 1100))
    assert changes(report)[-1] == (1100, "pulse")
    assert report.warnings[0].startswith("The stated magnitudes do not hold")
    begin, end = map(int, re.findall(r"\d+", report.warnings[0]))
    assert 250 < begin < 400 and (end == 1199 if slope else end < 850)


def test_a_stuck_sensor_is_named():
    report = es.monitor(np.where(TIME < 100, NOISE, NOISE[99]))
    assert report.alarms.empty and "stuck sensor" in report.warnings[-1]


def test_a_given_model_that_the_series_contradicts_is_named():
    assert not es.monitor(SHIFTED, model=STILL).warnings
    assert "times as large" in es.monitor(4 * NOISE[:60], model=STILL).warnings[0]
    assert "rank correlation" in es.monitor(NOISE[:60].cumsum(), model=STILL).warnings[0]


def test_four_cycles_of_a_long_season_do_not_absorb_a_shift():
    t = np.arange(4 * 70)
    y = np.random.default_rng(1).normal(30 * np.sin(2 * np.pi * t / 70)) + 20 * (t >= 120)
    assert changes(es.monitor(y, period=70)) == [(120, "pulse")]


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
    y[70:86] = np.nan
    assert "such a gap at point 130" in es.monitor(y).warnings[0]


@pytest.mark.parametrize("period", [None, 12])
def test_scattered_gaps_cost_no_alarm_and_raise_none(period):
    y = SHIFTED + (20 * np.sin(2 * np.pi * TIME / 12) if period else 20 * TIME)
    y[np.random.default_rng(1).random(200) < 0.1] = np.nan
    report = es.monitor(y, period=period)
    assert changes(report) == [(130, "pulse")]
    assert report.withdrawn.empty
    y[::2] = np.nan  # no two neighbours are left
    assert len(es.monitor(y, period=period).alarms) == 1


def test_a_blunted_detector_says_so():
    assert f"a shift of {plain().least.level[24]:.3g}" in " ".join(str(plain()).split())
    assert not any("training stretch" in warning for warning in plain().warnings)
    jumpy = es.monitor(NOISE.cumsum() + 6 * (TIME >= 30))
    assert "jumps or turns at point 30" in " ".join(jumpy.warnings)
    assert "a proved bound" in es.monitor(SHIFTED, risk=1e-7).guarantee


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


def test_train_may_be_a_label():
    assert es.monitor(pd.Series(SHIFTED[:80], 1900 + TIME[:80]), train=1959).train == 60
    days = pd.Series(SHIFTED[:80], pd.bdate_range("2024-01-01", periods=80))
    report = es.monitor(days, train="2024-02")
    assert report.train == 44
    assert es.monitor(days.tz_localize("Asia/Tokyo"), train=days.index[39]).train == 40


@pytest.fixture
def one_design(monkeypatch):
    """Series with the same model and gaps get the same design, so it is made once."""
    least = plain().least
    make = cache(lambda model, seen, *rest: design_on_gaps(model, np.array(seen), *rest))
    monkeypatch.setattr(replay, "design_on_gaps", lambda m, seen, *rest: make(m, (*seen,), *rest))
    monkeypatch.setattr(cautions, "least_changes", lambda *_: least)


def test_with_a_given_model_the_risk_holds_across_gaps(one_design):
    paths = HEAVY.simulate(80, size=150, rng=2)
    paths[:, np.random.default_rng(3).random(80) < 0.1] = np.nan
    reports = [es.monitor(y, 0.2, model=HEAVY) for y in paths]
    false = [len(report.alarms) > 0 for report in reports]
    assert_at_most(false, 0.2)
    assert_at_least(false, 0.02)
    assert (reports[0].train, reports[0].model) == (0, HEAVY)
    assert "the model that you gave" in reports[0].guarantee


def test_the_detectable_shift_is_detected_and_half_of_it_is_not(request):
    shift = es.monitor(NOISE[:80], model=HEAVY).least.level[5]
    request.getfixturevalue("one_design")

    def missed(magnitude, size):
        paths = HEAVY.simulate(80, size=size, rng=5, shape="pulse", onset=60, magnitude=magnitude)
        return [not es.monitor(y, model=HEAVY).alarms.time.between(60, 64).any() for y in paths]

    assert_at_most(missed(shift, 100), 0.05)
    assert_at_least(missed(shift / 2, 30), 0.3)


def test_the_fit_allows_for_its_own_error():
    """Each fit's own rate of false alarms is measured on many paths, so little is left to luck.

    The mean is 0.027. With every scale and tail at its posterior median, it is 0.083.
    """
    truth = es.TrendModel(es.Student(3), es.Gaussian(1), independent=True)
    later, rates = truth.simulate(60, size=400, rng=7), []
    for y in truth.simulate(100, size=30, rng=6):
        screened = screen(y, None, 0.05)
        found = locate(screened, None, 0.05, None, open_end=False)
        y[found.outliers] = np.nan
        model = fit(y, screened.spread, None, found).model
        detector = design_on_gaps(model, np.ones(60, dtype=bool), 0.05, 24, 100)
        rates.append(detector.alarms(later).any(axis=1).mean())
    assert 0.01 < np.mean(rates) <= 0.05


def test_a_long_run_trains_longer_and_detects_the_shift_that_it_states():
    noise = np.random.default_rng(8).normal(size=40_000)
    quiet = es.monitor(noise)
    assert quiet.train == 800 and quiet.alarms.empty and "a proved bound" in quiet.guarantee
    shift = quiet.least.level[24]
    assert shift < 9
    (row,) = es.monitor(noise + shift * (np.arange(40_000) >= 30_000)).alarms.itertuples()
    assert row.onset == 30_000 and row.time < 30_024


def test_the_ranks_need_no_fit_and_no_training():
    cauchy = np.random.default_rng(0).standard_cauchy(200) + 6 * (TIME >= 25)
    report = es.monitor(pd.Series(cauchy, DAYS), method="ranks")
    assert (report.train, report.model, report.warnings) == (0, None, ())
    assert abs(report.alarms.onset[0] - DAYS[25]).days <= 2 and len(report.alarms) == 1
    assert report.least.empty and "rests on no fit" in " ".join(str(report).split())
    assert es.monitor(np.ones(200), method="ranks").alarms.empty
    assert es.monitor(SHIFTED, method="ranks", train=160).alarms.time.min() >= 160
    draw(report)


def test_the_ranks_warn_of_dependence_and_take_a_model_for_the_least_shift():
    assert "plainly dependent" in es.monitor(NOISE.cumsum(), method="ranks").warnings[0]
    assert 1 < es.monitor(NOISE[:80], model=STILL, method="ranks").least.level[24] < 3
    rare = es.monitor(NOISE[:60], 1e-5, model=STILL, method="ranks")
    assert rare.least.empty and "risk is too small" in rare.warnings[0]


def test_the_report_leads_with_the_finding():
    text = str(es.monitor(pd.Series(SHIFTED, 1800 + TIME)))
    assert re.match(r"The level rose by about (7\.\d|8\S*) in 1930\.", text)
    assert text.index("could have been") < text.index("In the model")


@pytest.mark.parametrize(
    ("y", "more", "message"),
    [
        ([], {}, "empty"),
        ([np.nan] * 50, {}, "all its values are missing"),
        (np.where(TIME == 7, np.inf, NOISE), {}, "infinite at 7"),
        (NOISE, {"train": 5}, "too short"),
        (NOISE[:6], {}, "too short"),
        (NOISE[:20], {}, "left to monitor"),
        (NOISE, {"train": 500}, "train must be"),
        (NOISE, {"train": 0.5}, "train must be"),
        (NOISE, {"train": "June"}, "train must be"),
        (NOISE, {"risk": 5}, "risk"),
        (NOISE, {"period": 1}, "period"),
        (NOISE, {"period": "daily"}, "'auto'"),
        (NOISE, {"method": "votes"}, "method"),
        (NOISE[:3], {"method": "ranks"}, "too short"),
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
