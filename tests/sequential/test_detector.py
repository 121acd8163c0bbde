"""Running a detector: windows, restarts, streams, gaps and the horizon."""

import pickle
import re
import tracemalloc
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eucsep as es
from eucsep.sequential.detector import frame
from tests.binomial import assert_at_least, assert_at_most
from tests.sequential.plants import box, trend

MODEL = es.TrendModel(es.Gaussian(0.3), es.Gaussian(1))


design = cache(es.design)


def made(method="joint", horizon=200, window=10, shapes="pulse"):
    return design(MODEL, horizon, shapes, risk=0.05, method=method, window=window)


def streamed(detector, y):
    stream = detector.stream()
    return frame(alarm for value in y if (alarm := stream.update(value)))


def with_shifts(n, seed):
    rng = np.random.default_rng(seed)
    return MODEL.simulate(n, rng.normal(0, 20, n) * (rng.random(n) < 0.05), rng=rng)


@pytest.mark.parametrize("method", ["joint", "scheme2", "aggregated"])
def test_scan_gives_each_shift_once_with_its_onset_and_size(method):
    u = np.zeros(200)
    u[[30, 37, 150]] = [80, -60, 100]
    found = made(method).scan(MODEL.simulate(200, u, initial=1e6, rng=0))
    assert found.time.tolist() == found.onset.tolist() == [30, 37, 150]
    assert set(found["shape"]) == {"pulse"}
    np.testing.assert_allclose(found["size"], [80, -60, 100], atol=5)


@pytest.mark.filterwarnings("ignore:the series runs past")
@pytest.mark.parametrize("window", [10, None])
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), gaps=st.sampled_from([0, 0.15]))
def test_stream_scan_and_alarms_agree_also_with_gaps_and_past_the_horizon(window, seed, gaps):
    detector, y = made(horizon=12, window=window), with_shifts(90, seed)
    y[np.random.default_rng(seed).random(90) < gaps] = np.nan
    found, live = detector.scan(y), streamed(detector, y)
    assert found[["time", "onset", "shape"]].equals(live[["time", "onset", "shape"]])
    np.testing.assert_allclose(found["size"], live["size"])
    assert np.flatnonzero(detector.alarms(y))[:1].tolist() == found.time[:1].tolist()


def test_alarms_keeps_the_shape_of_a_batch_and_treats_its_rows_alike():
    y = np.array([with_shifts(50, seed) for seed in range(6)])
    flags = made().alarms(y.reshape(2, 3, 50))
    assert flags.any()
    np.testing.assert_array_equal(flags.reshape(6, 50), [made().alarms(row) for row in y])
    assert made().alarms([]).shape == (0,)
    assert list(made().scan([]).columns) == ["time", "onset", "shape", "size"]


def test_a_decision_uses_its_window_alone():
    y = with_shifts(200, 1)
    np.testing.assert_array_equal(made().alarms(y)[59:], made().alarms(y[50:])[9:])


@pytest.mark.parametrize("method", ["joint", "scheme2"])
def test_the_risk_covers_the_whole_horizon_and_rho_the_late_times(method):
    detector = made(method)
    assert_at_most(detector.alarms(MODEL.simulate(200, size=10_000, rng=2)).any(axis=1), 0.05)
    rho = detector.rho["pulse"]
    assert rho.shape == (200, 200)
    assert np.isinf(rho[199, [100, 190]]).all()  # a shift before the window is only its level
    y = MODEL.simulate(200, shape="pulse", onset=195, magnitude=rho[199, 195], size=10_000, rng=3)
    assert_at_most(~detector.alarms(y)[:, 199], 0.05)


def test_rho_of_a_very_long_horizon_is_indexed_like_an_array():
    rho = made(horizon=10**6, shapes="step").rho["step"]
    window = rho[:10, :10]
    assert rho.shape == (10**6, 10**6)
    assert rho[-1, -3] == rho[500_000, 499_998] == window[9, 7]
    assert rho[999_999, 5] == window[9, 0]  # a slope that began long ago is still there
    assert np.isinf(rho[20, 21])
    np.testing.assert_array_equal(rho[-1][-10:], window[9])
    with pytest.raises(ValueError, match="too large"):
        np.asarray(rho)


def test_a_masked_value_is_a_gap_and_a_frame_of_one_column_is_a_series():
    y = 100 + MODEL.simulate(60, shape="pulse", onset=40, magnitude=9, rng=0)
    gap = np.arange(60) == 20
    wanted = made().scan(np.where(gap, np.nan, y))
    assert wanted.onset.tolist() == [40]
    masked = np.ma.masked_equal(np.where(gap, -999, y), -999)
    assert made().scan(masked).equals(wanted)
    assert streamed(made(), masked).onset.tolist() == [40]
    assert made().scan(pd.DataFrame({"y": masked})).equals(wanted)


def test_gaps_keep_the_risk_and_do_not_blind_the_detector():
    detector = made(horizon=12)
    y = MODEL.simulate(12, size=3000, initial=100, rng=4)
    y[:, [3, 4, 8]] = np.nan
    assert_at_most(detector.alarms(y).any(axis=1), 0.05)
    y[:, 8:] += 12  # the shift falls into a gap
    assert_at_least(detector.alarms(y[:300])[:, 9:].any(axis=1), 0.95)


@pytest.mark.parametrize(("window", "stride"), [(10, 3), (None, 11)])
def test_past_the_horizon_it_warns_and_the_stated_bound_holds(window, stride):
    detector = made(horizon=12, window=window)
    assert [detector.risk_over(n) for n in (1, 12, 13, 12 + stride)] == [0.05, 0.05, 0.1, 0.1]
    with pytest.warns(UserWarning, match="past the horizon of 12"):
        flags = detector.alarms(MODEL.simulate(34, size=20_000, rng=5))
    assert_at_most(flags.any(axis=1), detector.risk_over(34))
    assert flags[:, 1:].any(axis=0).all()  # no time goes untested
    stream = detector.stream()
    with pytest.warns(UserWarning, match="bound is 0.1") as caught:
        for _ in range(20):
            stream.update(0.0)
    assert [warning.filename for warning in caught] == [__file__]
    assert stream.risk == detector.risk_over(20)


def test_memory_does_not_grow_with_the_series():
    detector = made(horizon=10**6)
    peaks = []
    for n in (20_000, 400_000):
        y = np.zeros(n)
        tracemalloc.start()
        detector.scan(y)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
    stream = detector.stream()
    sizes = []
    for _ in range(2):
        for value in range(300):
            stream.update(value % 2)
        sizes.append(len(pickle.dumps(stream)))
    assert sizes[0] == sizes[1]


@pytest.mark.parametrize(
    ("method", "y", "message"),
    [
        ("joint", [1, np.inf, np.nan], "infinite"),
        ("scheme2", [1, np.nan], "NaN"),
        ("joint", ["a", "b"], "real numbers"),
        ("joint", 3.0, "shape"),
        ("joint", np.zeros((2, 5)), "one series"),
    ],
)
def test_bad_series_are_refused(method, y, message):
    with pytest.raises(ValueError, match=message):
        made(method).scan(y)


def test_a_refused_value_leaves_the_stream_as_it_was():
    stream = made().stream()
    stream.update(1)
    for bad in (np.inf, "high", [1, 2]):
        with pytest.raises(ValueError, match="value"):
            stream.update(bad)
    assert stream.update(500).time == 1


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"horizon": 10**6}, "limit is 400.*window"),
        ({"horizon": 1}, "no change can be detected"),
        ({"horizon": 2.5}, "horizon"),
        ({"window": 0}, "window"),
        ({"risk": 0.5}, "risk"),
        ({"miss": 0}, "miss"),
        ({"shapes": "ramp"}, "shapes"),
        ({"method": "best"}, "method"),
    ],
)
def test_bad_designs_are_refused(more, message):
    with pytest.raises(ValueError, match=message):
        es.design(MODEL, **{"horizon": 8, **more})


def test_a_column_is_not_read_as_many_series_of_one_point():
    y = with_shifts(50, 0)[:, None]
    for run in (made().alarms, made().scan):
        with pytest.raises(ValueError, match="Time runs along the last axis"):
            run(y)


@pytest.mark.parametrize("method", ["joint", "scheme2", "aggregated"])
@pytest.mark.parametrize("run", [es.Detector.alarms, es.Detector.scan, streamed])
def test_a_level_at_which_rounding_would_decide_is_refused(method, run):
    y = MODEL.simulate(40, rng=0)
    assert not np.any(run(made(method), y + 1e12))
    for level in (1e15, -1e300):
        with pytest.raises(ValueError, match="rounding would decide"):
            run(made(method), y + level)
    assert np.any(run(made(method), np.r_[y, 1e300]))  # such a jump is beyond doubt


@pytest.mark.parametrize("method", ["joint", "scheme1", "scheme2", "aggregated"])
def test_a_tiny_risk_gets_its_cut_off_or_is_named_as_the_cause(method):
    heavy = es.TrendModel(es.Student(3), es.Gaussian(1))
    least = 2 * heavy.level.isf(1e-100)
    assert least < es.design(heavy, 4, "pulse", 1e-100, method).rho["pulse"][3, 3] < np.inf
    with pytest.raises(ValueError, match="risk or miss is too small"):
        es.design(es.TrendModel(es.Student(0.5), es.Gaussian(1)), 4, "pulse", 1e-300, method)


def test_labels_are_those_of_the_series_own_index():
    y = with_shifts(50, 3) + 40 * (np.arange(50) >= 30)
    plain = made().scan(y)
    assert len(plain)
    days = pd.date_range("2024-02-20", periods=50, tz="Europe/Paris")
    pairs = pd.MultiIndex.from_product([range(5), list("abcdefghij")])
    for index in (days, pd.period_range("2020-01", periods=50, freq="M"), pairs):
        for given_y in (pd.Series(y, index), pd.DataFrame({"y": y}, index)):
            found = made().scan(given_y, labels=True)
            assert found.time.tolist() == index[plain.time].tolist()
            assert found.onset.tolist() == index[plain.onset].tolist()
            assert made().scan(given_y).equals(plain)
    assert made().scan(pd.Series(0.0, days), labels=True).time.dtype == days.dtype
    with pytest.raises(ValueError, match="labels=True needs y to be a Series"):
        made().scan(y, labels=True)


def test_a_frame_of_two_columns_gets_advice_that_works():
    y = pd.DataFrame({"low": MODEL.simulate(50, rng=0), "high": 100 + MODEL.simulate(50, rng=1)})
    with pytest.raises(ValueError, match=r"one column, or all as alarms\(y.to_numpy\(\).T\)"):
        made().scan(y)
    with pytest.warns(UserWarning, match="reads each row of y as a series") as caught:
        assert made().alarms(y).any()
    assert caught[0].filename == __file__
    assert not made().alarms(y.to_numpy().T).any()


@pytest.mark.parametrize("method", [None, "joint", "scheme1", "scheme2", "aggregated"])
@pytest.mark.parametrize("more", [{"nuisance": box(4, 1)}, {"budget": "paper"}])
def test_a_design_that_no_linear_rule_covers_is_not_sent_from_one_to_another(method, more):
    with pytest.raises(ValueError, match=r"all the paper's.*apply either.*independent=False"):
        es.design(trend(independent=True), 4, method=method, **more)
    assert es.design(trend(np.inf, independent=True), 4, **more).method == "scheme2"


@pytest.mark.parametrize("method", ["joint", "scheme1", "scheme2", "aggregated"])
def test_a_model_with_no_noise_is_refused_even_where_the_level_masks_every_point(method):
    with pytest.raises(ValueError, match="has no noise"):
        es.design(es.TrendModel(es.Gaussian(0), es.Gaussian(0)), 1, method=method)


def test_the_rule_of_the_developers_page_keeps_its_promises():
    """A rule needs nothing but the protocol."""
    names, page = {}, Path(__file__).parents[2] / "book" / "developing.md"
    exec(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)[-1], names)
    detector, y = names["detector"], np.random.default_rng(0).normal(size=(20_000, 100))
    false = detector.alarms(y).any(axis=1)
    assert_at_most(false, 0.01)
    assert_at_least(false, 0.005)
    y[:, 60:] += detector.rho["pulse"][60, 60]
    assert_at_most(~detector.alarms(y)[:, 60], 0.01)
    assert [alarm.time for alarm in map(detector.stream().update, y[0]) if alarm] == [60]
    with pytest.raises(ValueError, match="Neighbours gives no confidence set"):
        detector.confidence_set(y[0])
