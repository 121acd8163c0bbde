"""Confidence sets for a change: the definition, the coverage and the width, for every rule."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import eucsep as es
from eucsep.sequential.rules import linear
from eucsep.sequential.rules.ranks import mann_whitney
from tests.binomial import assert_at_least, assert_at_most
from tests.sequential.plants import SWING, at_least, box, oscillator, trend

RISK = 0.2
CAUCHY = es.TrendModel(es.Gaussian(0), es.Student(1), independent=True)
GROW = [np.tril(np.ones((5, 5)))[:k] for k in range(1, 6)]
OWN = [es.Signal("own", [0, 1, 3, 1, 0]), es.Signal("own", [0, 0, 1, -1, 1], both_signs=False)]

# A model, the horizon, the method and any other arguments of the design.
DESIGNS = {
    "scheme1": (trend(), 6, "scheme1", {}),
    "scheme2": (trend(), 6, "scheme2", {}),
    "aggregated": (trend(), 6, "aggregated", {}),
    "joint": (trend(np.inf), 14, "joint", {"window": 5}),
    "season": (trend(slope=es.Gaussian(0), period=2), 14, "scheme2", {"window": 7}),
    "two inputs and outputs": (oscillator(B=np.eye(2)), 7, "scheme2", {"window": 4}),
    "time-varying": (oscillator(A=[SWING * (1.2 - t / 5) for t in range(5)]), 5, "scheme2", {}),
    "observation scheme": (es.ObservationScheme(GROW, GROW, es.Student(2)), 5, "scheme2", {}),
    "nuisance": (trend(), 5, "scheme2", {"nuisance": box(5, 2), "shapes": "step"}),
    "own signals": (trend(), 5, "scheme2", {"shapes": OWN}),
    "ranks, level": (CAUCHY, 24, "ranks", {"shapes": "level", "window": 14}),
    "ranks, slope": (trend(), 41, "ranks", {"shapes": "slope", "window": 27}),
}


@cache
def designed(name):
    model, horizon, method, options = DESIGNS[name]
    return model, es.design(model, horizon, risk=RISK, method=method, **options)


def change(model, horizon, shape, onset):
    """The effect of magnitude 1, read off two simulations with the same noise."""
    inputs = np.arange(horizon) >= onset
    if shape == "own":
        inputs = OWN[onset].activation
    elif shape.startswith(("pulse", "level")):
        inputs = np.arange(horizon) == onset
    if "[" in shape:
        inputs = np.kron(inputs, np.eye(2)[int(shape[-2])])
    times = () if isinstance(model, es.ObservationScheme) else (horizon,)
    return (model.simulate(*times, inputs, rng=0) - model.simulate(*times, rng=0)).round(9)


def ends(found, shape, onset):
    row = found[(found["shape"] == shape) & (found.onset == onset)]
    return (row.low.item(), row.high.item()) if len(row) else (np.inf, -np.inf)


@pytest.mark.filterwarnings("ignore:gaps weaken")
@pytest.mark.parametrize("magnitude", [0, 20])
@pytest.mark.parametrize("name", DESIGNS)
def test_the_set_is_the_changes_whose_removal_leaves_no_alarm(name, magnitude, monkeypatch):
    monkeypatch.setattr(linear, "ONSETS_AT_ONCE", 4)
    model, detector = designed(name)
    horizon, shapes = detector.horizon, DESIGNS[name][3].get("shapes")
    shapes = [shapes] if detector.method == "ranks" else list(detector.problem.widths)
    noise = model.null_series(horizon, 1, rng=3)[0].squeeze()
    y = noise + magnitude * change(model, horizon, shapes[-1], 1 if "own" in name else horizon // 2)
    if detector.rule.takes_gaps:
        y[[2, horizon // 2 + 1]] = np.nan
    found = detector.confidence_set(y)
    assert list(found) == ["shape", "onset", "low", "high"] and len(found)
    assert detector.alarms(y).any() == bool(magnitude)
    for shape in shapes:
        for onset in range(2 if shape == "own" else horizon):
            low, high = ends(found, shape, onset)
            near = [end + hair for end in (low, high) if np.isfinite(end) for hair in (-1e-3, 1e-3)]
            tried = np.r_[near, np.linspace(-41, 43, 15), -1e4, 1e4]
            rest = y - np.multiply.outer(tried, change(model, horizon, shape, onset))
            accepted = ~detector.alarms(rest).any(axis=1)
            assert accepted.tolist() == ((low <= tried) & (tried <= high)).tolist()


@pytest.mark.parametrize("name", ["joint", "nuisance", "ranks, level"])
def test_a_series_cut_at_its_alarm_covers_the_true_change(name):
    """The joint and rank rules spend nearly all their risk; a nuisance is at its bound."""
    model, detector = designed(name)
    shape, onset = "level" if "ranks" in name else "step", detector.horizon // 2
    inputs = np.full(5, -2) if name == "nuisance" else None
    y = model.simulate(detector.horizon, inputs, size=100, rng=0)
    y += 15 * change(model, detector.horizon, shape, onset)
    missed = []
    for row, alarms in zip(y, detector.alarms(y), strict=True):
        stop = alarms.argmax() + 1 if alarms.any() else None
        low, high = ends(detector.confidence_set(row[:stop]), shape, onset)
        missed.append(not low <= 15 <= high)
    assert_at_most(missed, RISK)


def test_a_plain_change_is_dated_and_its_magnitude_narrowed_down():
    model = trend()
    detector = es.design(model, 8, "slope", 0.05, "scheme2")
    y = model.simulate(8, shape="slope", onset=4, magnitude=60, size=60, rng=0)
    sets, rho = [detector.confidence_set(row) for row in y], detector.rho["slope"][7, 4]
    assert_at_least([found.onset.tolist() == [4] for found in sets], 0.75)
    # The change's own test alone leaves a width of 2α₁ over its response, which is below 2ρ.
    assert max(high - low for low, high in (ends(found, "slope", 4) for found in sets)) < 2 * rho


def test_two_changes_leave_an_empty_table():
    for name, onsets in [("joint", [3, 11]), ("ranks, level", [10, 18])]:
        model, detector = designed(name)
        y = model.simulate(detector.horizon, rng=3)
        for onset, magnitude in zip(onsets, [1e3, 1e6], strict=True):
            y[onset:] += magnitude
        found = detector.confidence_set(y)
        assert found.empty and found.dtypes.equals(detector.confidence_set(y[:3]).dtypes)


@pytest.mark.parametrize("name", ["scheme2", "ranks, level"])
@settings(max_examples=5)
@given(seed=st.integers(0, 1000), level=st.floats(-1e4, 1e4), magnitude=st.floats(-100, 100))
def test_a_change_moves_its_own_interval_and_the_level_moves_none(name, seed, level, magnitude):
    model, detector = designed(name)
    shape, onset = "level" if "ranks" in name else "step", detector.horizon // 2
    y = model.simulate(detector.horizon, rng=seed)
    moved = y + level + magnitude * change(model, len(y), shape, onset)
    before, after = (ends(detector.confidence_set(v), shape, onset) for v in (y, moved))
    assert_allclose(np.add(before, magnitude), after, atol=1e-6)


@given(st.integers(0, 1000), st.integers(1, 19), st.sampled_from([2, 5, 1000]))
def test_removing_a_larger_shift_raises_no_rank_statistic(seed, onset, levels):
    """At every split and not just the onset's, whether ties vote 0 or are broken at random."""
    values = np.random.default_rng(seed).integers(levels, size=(20, 1))
    rest = values - np.linspace(-levels, levels, 21) * (np.arange(20)[:, None] >= onset)
    for columns in (rest, mann_whitney.break_ties(rest, 0)):
        statistics = [mann_whitney.statistics(column, 20) for column in columns.T]
        assert (np.diff(statistics, axis=0) <= 0).all()


@pytest.mark.parametrize("shape", ["level", "slope"])
def test_readings_on_a_decimal_grid_keep_their_shift_despite_rounding(shape):
    model, detector = designed(f"ranks, {shape}")
    effect, rng = change(model, detector.horizon, shape, 12), np.random.default_rng(0)
    for _ in range(10):
        noise = 0.1 * (rng.random(detector.horizon) < 0.2)
        y = (1000.1 + noise + 0.3 * effect).round(1)
        low, high = ends(detector.confidence_set(y), shape, 12)
        assert detector.alarms(noise).any() or 0.09 < low <= 0.3 <= high < 0.51


@pytest.mark.parametrize("name", ["joint", "ranks, level", "ranks, slope"])
@pytest.mark.parametrize("y", [[5.0], [np.nan] * 3, [2.0] * 14])
def test_with_no_alarm_every_onset_allows_no_change(name, y):
    found = designed(name)[1].confidence_set(y)
    assert set(found.onset) == set(range(len(y)))
    assert ((found.low <= 0) & (found.high >= 0)).all()


@pytest.mark.parametrize(
    ("options", "points", "message"),
    [
        ({"drag": box(3, 1)}, 3, "has a drag"),
        ({"shapes": es.Signal("own", [0, 1, 1], drag=box(3, 1))}, 3, "has a drag"),
        ({"shapes": es.Signal("own", at_least([0, 1, 1]))}, 3, "activation set"),
        ({}, 4, "4 points.*horizon, 3"),
        ({}, 0, "0 points"),
    ],
)
def test_what_the_argument_does_not_cover_is_refused_by_name(options, points, message):
    detector = es.design(trend(), 3, method="scheme2", **options)
    with pytest.raises(ValueError, match=message):
        detector.confidence_set(np.zeros(points))


DAYS = pd.date_range("2020-01-01", periods=8)
CLIMB = [0, 1, 0, 1, 21, 40, 61, 80]


@cache
def short():
    return es.design(trend(3), 8, "slope", 0.05, "scheme2")


def test_labels_put_the_onsets_in_the_series_own_index():
    plain = short().confidence_set(CLIMB)
    dated = short().confidence_set(pd.Series(CLIMB, DAYS), labels=True)
    assert len(plain) and dated.equals(plain.assign(onset=DAYS[plain.onset]))
    assert short().confidence_set(pd.Series([0, 99] * 4, DAYS), labels=True).empty
    with pytest.raises(ValueError, match="labels=True needs"):
        short().confidence_set(CLIMB, labels=True)


@pytest.mark.parametrize("call", ["scan", "confidence_set", "alarms", "first_alarm"])
@pytest.mark.parametrize(
    "index",
    [
        DAYS[::-1],
        DAYS[[0, 1, 2, 4, 3, 5, 6, 7]],
        DAYS.to_period()[::-1],
        DAYS.date[::-1],
        DAYS.astype(str)[::-1],
        range(2020, 2012, -1),
    ],
)
def test_times_out_of_order_are_warned_of_at_the_callers_line(call, index):
    with pytest.warns(UserWarning, match="out of order") as caught:
        getattr(short(), call)(pd.Series(CLIMB, index))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("index", [DAYS, range(7, -1, -1), [3, 1, 2, 0, 7, 6, 5, 4], [5] * 8])
def test_rising_times_and_row_numbers_are_not_warned_of(index):
    assert short().scan(pd.Series(CLIMB, index)).equals(short().scan(CLIMB))


def test_among_series_that_alarm_the_set_fails_at_most_risk_over_the_chance_of_an_alarm():
    detector, effect = es.design(trend(3), 8, "slope", 0.05), change(trend(3), 8, "slope", 4)
    noise = trend(3).simulate(8, size=20_000, rng=0)
    alarms = detector.alarms(noise + 2 * effect.ravel())
    stopped = alarms.any(axis=1)
    failed = (detector.alarms(noise).cumsum(axis=1) > 0)[stopped, alarms.argmax(axis=1)[stopped]]
    assert_at_least(failed, 2 * 0.05)
    assert_at_most(failed, 0.05 / stopped.mean())
