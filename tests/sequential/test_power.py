"""Simulated power and delay, against exact values and against the definition."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import binomtest, norm

import eucsep as es
from eucsep.sequential import power
from tests.sequential.plants import SWING, oscillator, trend

GAUSSIAN = es.TrendModel(es.Gaussian(0), es.Gaussian(1))


@pytest.fixture(scope="module")
def detector():
    return es.design(trend(np.inf), 8, "slope", 0.2, "scheme2")


def test_the_interval_covers_the_exact_power_of_one_gaussian_test(monkeypatch):
    monkeypatch.setattr(power, "POINTS_AT_ONCE", 6000)  # several batches, and a part of one
    two_points = es.design(GAUSSIAN, 2, "level", 0.05, "scheme2")
    table = es.power(two_points, GAUSSIAN, "level", 1, [0, -2, 4], trials=20_000, rng=0)
    assert list(table) == ["magnitude", "power", "low", "high", "delay", "trials"]
    mean, cutoff = table.magnitude / np.sqrt(2), norm.isf(0.025)
    exact = norm.sf(cutoff - mean) + norm.sf(cutoff + mean)
    assert ((table.low < exact) & (exact < table.high) & (table.high - table.low < 0.02)).all()


def test_under_a_wrong_model_series_that_alarm_before_the_onset_are_left_out(detector):
    y = trend(1).simulate(8, shape="step", onset=4, magnitude=2.5, size=1000, rng=1)
    alarms = detector.alarms(y)
    later = alarms[~alarms[:, :4].any(axis=1), 4:]
    detected = later[later.any(axis=1)]
    assert 100 < len(detected) < len(later) < 900
    low, high = binomtest(len(detected), len(later)).proportion_ci(0.99)
    wanted = [2.5, len(detected) / len(later), low, high, np.median(detected.argmax(axis=1))]
    table = es.power(detector, trend(1), "step", 4, 2.5, trials=1000, rng=1)
    assert_allclose(table, [[*wanted, len(later)]])


def test_a_share_or_a_median_of_no_series_is_nan(detector):
    wild, calm = (trend(np.inf, unit) for unit in (1e6, 1e-6))
    nan = np.nan
    assert_allclose(es.power(detector, wild, "step", 4, 1, rng=0), [[1, nan, 0, 1, nan, 0]])
    assert_allclose(es.power(detector, calm, "step", 4, 0, rng=0)[["power", "delay"]], [[0, nan]])


def test_a_change_is_named_as_in_rho_or_given_as_a_signal():
    grow = [np.eye(4)[:k] for k in range(1, 5)]
    cases = [
        (oscillator(B=np.eye(2)), "step[1]", [0, 0, 0, 0, 0, 1, 0, 1]),
        (es.ObservationScheme(grow, grow, es.Student(3)), "pulse", [0, 0, 1, 0]),
    ]
    for model, name, inputs in cases:
        detector = es.design(model, 4, risk=0.1, method="scheme2")
        sizes = [0, detector.rho[name][3, 2]]
        table = es.power(detector, model, name, 2, sizes, rng=0)
        assert table.low[0] <= 0.1 and table.high[1] >= 0.9
        own = es.power(detector, model, es.Signal("own", inputs), 2, sizes, rng=0)
        pd.testing.assert_frame_equal(own, table)


@pytest.mark.parametrize(("model", "shape"), [(trend(), "step"), (oscillator(), "pulse")])
def test_a_function_or_an_object_meets_the_same_series_as_a_detector(model, shape):
    detector = es.design(model, 8, shape, 0.2, "scheme2")
    wanted = es.power(detector, model, shape, 3, [0, 3], horizon=6, rng=0)
    for own in detector.alarms, SimpleNamespace(alarms=detector.alarms):
        found = es.power(own, model, shape, 3, [0, 3], horizon=6, rng=0)
        pd.testing.assert_frame_equal(found, wanted)


def test_the_power_and_denominator_of_a_control_chart_are_the_exact_ones():
    row = es.power(lambda y: y > 2, GAUSSIAN, "level", 10, 1, horizon=15, trials=20_000, rng=0)
    assert row.low[0] < 1 - norm.cdf(1) ** 5 < row.high[0]
    assert binomtest(row.trials[0], 20_000, norm.cdf(2) ** 10).pvalue > 0.001


@settings(max_examples=50, deadline=None)
@given(st.lists(st.integers(0, 5), min_size=1, max_size=9))
def test_the_delay_is_the_median(delays):
    def planned(y):
        return np.arange(8) >= 2 + np.array(delays)[:, None]

    table = es.power(planned, GAUSSIAN, "level", 2, 0, horizon=8, trials=len(delays))
    assert table.delay[0] == np.median(delays)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"detector": GAUSSIAN}, "detector must be"),
        ({"model": None}, "model must be"),
        ({"model": oscillator()}, "1 output"),
        ({"model": es.LinearSystem([SWING] * 3, [0, 1], [1, 0], sources=[])}, "at 8 times"),
        ({"shape": "ramp"}, "shape must be"),
        ({"shape": es.Signal("short", [1, 2])}, "8 inputs"),
        ({"onset": 8}, "onset must be below"),
        ({"magnitudes": [1, np.inf]}, "magnitudes"),
        ({"magnitudes": [[1, 2]]}, "magnitudes"),
        ({"trials": 0}, "trials"),
        ({"trials": 10**30}, "trials must be at most"),
        ({"rng": "seed"}, "rng must be"),
        ({"horizon": 0}, "horizon must be"),
        ({"detector": np.isnan}, "horizon must be"),
        ({"detector": np.abs, "horizon": 8}, "must return booleans.*not float64"),
        ({"detector": lambda y: np.diff(y) > 0, "horizon": 8}, r"not bool of shape \(2000, 7\)"),
    ],
)
def test_bad_arguments_are_refused_by_name(detector, more, message):
    usual = {"detector": detector, "model": GAUSSIAN, "shape": "step", "onset": 4, "magnitudes": 1}
    with pytest.raises(ValueError, match=message):
        es.power(**usual | more)
