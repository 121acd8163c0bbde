"""The linear-time likelihood of a local linear trend, against dense matrices."""

import numpy as np
import pytest

from eucsep.series.offline.differences import (
    DRIFT,
    OUTLIER,
    SHIFT,
    SLOPE,
    WIDTHS,
    Differences,
    Event,
)
from eucsep.series.offline.regression import Background, Covariance, Regression

T = np.arange(90)
Y = np.where((T % 7 == 3) | (abs(T - 60) < 4), np.nan, np.random.default_rng(0).normal(T > 40))
PLACES = np.flatnonzero(~np.isnan(Y))
BACKGROUNDS = [Background(1, 0), Background(1, 0.3), Background(0.5, 0.3, 0.2)]


def effect(event):
    """What an event adds to the observed points, from its definition."""
    kind, start = event.kind, PLACES[event.at]
    if kind == SLOPE:
        return np.maximum(PLACES - start, 0)
    stop = PLACES[event.at + WIDTHS[kind]]
    if kind >= OUTLIER:
        return 1.0 * ((start < PLACES) & (stop >= PLACES))
    return np.clip((PLACES - start) / (stop - start), 0, 1)


def trend_covariance(background):
    """The covariance of the observed points, less their errors, from the model's recursion."""
    walk = np.tril(np.ones((len(T), len(T))))[:, 1:]
    bends = np.cumsum(walk, axis=0)
    whole = background.level**2 * walk @ walk.T + background.slope**2 * bends @ bends.T
    return whole[np.ix_(PLACES, PLACES)]


@pytest.mark.parametrize("background", BACKGROUNDS, ids=["still", "walk", "curve"])
@pytest.mark.parametrize("period", [None, 5])
def test_likelihood_scores_and_level_are_those_of_dense_least_squares(background, period):
    spread = 1.0 + (T > 50) * (background.level == 0)
    trend = trend_covariance(background)
    covariance = trend + np.diag((background.observation * spread[PLACES]) ** 2)
    white = np.linalg.inv(np.linalg.cholesky(covariance))
    phases = [1.0 * (PLACES % (period or 1) == phase) for phase in range(period or 1)]

    def regression(events):
        columns = white @ np.transpose([*map(effect, events), *phases])
        sizes, (squares,), *_ = np.linalg.lstsq(columns, white @ Y[PLACES])
        return squares, sizes, np.linalg.slogdet(columns.T @ columns)[1]

    events, data = [DRIFT, Event(SHIFT, 40), Event(6, 50)], Differences(Y, spread, period)
    fit = Regression.on(Covariance(data, background), [*events[1:], Event(SLOPE, 9)])
    fit = fit.minus(Event(SLOPE, 9)).plus(DRIFT)
    squares, sizes, volume = regression(events)
    assert fit.squares == pytest.approx(squares)
    np.testing.assert_allclose(fit.sizes, sizes[:3], rtol=1e-6)
    jacobian = -2 * np.log(np.diff(PLACES)).sum()
    assert fit.restricted_volume == pytest.approx(
        np.linalg.slogdet(covariance)[1] + volume + jacobian
    )
    for more in (Event(kind, at) for kind in range(len(WIDTHS)) for at in (5, 33)):
        gain = squares - regression([*events, more])[0]
        assert fit.without(())[1][more] == pytest.approx(gain, rel=1e-4, abs=1e-7)
    fixed, season = sizes[:3] @ list(map(effect, events)), sizes[3:] @ phases
    wandering = trend @ np.linalg.solve(covariance, Y[PLACES] - fixed - season)
    np.testing.assert_allclose(fit.level(), fixed + wandering + season.mean(), atol=1e-6)


def test_many_close_slope_changes_come_and_go_without_rounding_errors():
    data = Differences(np.random.default_rng(0).normal(size=2000), np.ones(2000))
    covariance = Covariance(data, Background(1, 0))
    turns = [Event(SLOPE, at) for at in range(0, 2000, 40)]
    fit = Regression.on(covariance, turns)
    for turn in turns:
        fit = fit.minus(turn)
    np.testing.assert_allclose(fit.information, covariance.information, rtol=1e-4, atol=1e-6)
    before = np.arange(1, 2000)
    np.testing.assert_allclose(fit.information[SHIFT], before * (2000 - before) / 2000, rtol=0.05)
