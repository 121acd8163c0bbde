"""Kinds of series that mislead change detectors, through ``segment`` and ``monitor`` alike."""

import numpy as np
import pandas as pd
import pytest

import eucsep as es
from eucsep.series.season import without_idle_phases
from tests.binomial import assert_at_least, assert_at_most

T = np.arange(300)
NOISE = np.random.default_rng(0).normal(size=300)
both = pytest.mark.parametrize("find", [es.segment, es.monitor], ids=lambda find: find.__name__)


def rows(result):
    return result.changes if hasattr(result, "changes") else result.alarms


def said(result):
    return " ".join(str(result).split())


def test_changes_in_the_first_stretch_do_not_pass_for_noise():
    y = NOISE + np.repeat([0, -15, 0, 15], [15, 35, 150, 100])
    assert es.segment(y).changes.onset.tolist() == [15, 50, 200]
    report = es.monitor(y)
    assert report.alarms[["time", "onset"]].to_numpy().tolist() == [[200, 200]]
    assert "fell by about 15 at point 15" in said(report) and "at point 50" in said(report)


@pytest.mark.parametrize("onset", [73, 74, 75, 76])
def test_a_change_at_the_end_of_training_is_named_or_alarmed(onset):
    report = es.monitor(NOISE + 12 * (onset <= T) + 8 * (T >= 200), train=75)
    assert report.alarms.onset.tolist() == ([200] if onset < 75 else [onset, 200])
    assert f"at point {onset}" in said(report)


def test_a_level_that_jumps_all_through_training_is_noise():
    rng = np.random.default_rng(6)
    report = es.monitor(np.cumsum(rng.normal(0, 30, 300) * (T % 8 == 0)) + NOISE, train=100)
    assert report.alarms.empty and "learnt as noise" in said(report)


def test_a_wild_start_is_not_learnt_as_a_level_that_jumps():
    y = NOISE + 8 * (T >= 200)
    y[:4] += [9, 4, -5, -4]
    assert es.monitor(y).alarms.onset.tolist() == [200]


def test_a_turn_of_the_slope_in_training_does_not_blunt_the_detector():
    report = es.monitor(NOISE + 2 * np.maximum(T - 39, 0) + 8 * (T >= 200))
    assert report.alarms.onset.tolist() == [200]
    assert "The slope rose by about" in said(report)


@both
@pytest.mark.parametrize("apart", [1, 2, 3, 4, 6])
def test_the_sizes_of_close_changes_add_up(find, apart):
    y = NOISE[:200] + 20 * (T[:200] >= 100) - 60 * (T[:200] >= 100 + apart)
    assert rows(find(y))["size"].sum() == pytest.approx(-40, abs=2)


@both
def test_an_overshoot_is_not_part_of_the_size(find):
    found = rows(find(0.3 * NOISE + 9 * (T >= 200) + 10 * (T == 200) + 2 * (T == 201)))
    assert found.onset.tolist() == [200]
    assert found["size"][0] == pytest.approx(9, abs=0.5)


SMALL_SHIFTS = {
    "Gaussian": lambda rng, after: rng.normal(1.5 * after),
    "counts": lambda rng, after: rng.poisson(3 + 3 * after),
    "rates": lambda rng, after: rng.random(len(after)) < 0.1 + 0.6 * after,
}


@both
@pytest.mark.parametrize("kind", SMALL_SHIFTS)
def test_a_small_shift_is_found_by_ranks_and_found_or_pointed_to_by_default(find, kind):
    rng = np.random.default_rng(1)
    paths = [SMALL_SHIFTS[kind](rng, T[:120] >= 70) for _ in range(10)]
    found = [rows(find(y, method="ranks")) for y in paths]
    assert sum((abs(table.onset - 70) <= 12).any() for table in found) >= 9
    for result in map(find, paths[:3]):
        assert len(rows(result)) or ("level moved" in said(result) and "'ranks'" in said(result))


def two_levels(rng, share):
    return np.where(rng.random(300) < share, 900, 600) + rng.normal(0, 12, 300)


@pytest.mark.parametrize(
    ("find", "share", "paths"),
    [(es.segment, 0.12, 40), (es.segment, 0.3, 40), (es.monitor, 0.12, 16)],
)
def test_noise_with_two_levels_is_no_change(find, share, paths):
    rng = np.random.default_rng(2)
    assert_at_most([len(rows(find(two_levels(rng, share)))) > 0 for _ in range(paths)], 0.05)
    shifted = rows(find(two_levels(rng, share) + 150 * (T >= 200)))
    assert (abs(shifted.onset - 200) <= 3).any()


@both
@pytest.mark.parametrize(("factor", "verb"), [(5, "grew"), (0.1, "fell")])
@pytest.mark.parametrize("onset", [40, 150])
def test_a_change_of_spread_is_named_and_followed(find, factor, verb, onset):
    y = NOISE * np.where(onset > T, 1, factor)
    result = find(y)
    assert rows(result).empty
    (warning,) = (text for text in result.warnings if f"spread of the noise {verb}" in text)
    assert abs(int(warning.split("at point ")[1].split(".")[0]) - onset) <= 8
    assert "logarithms" not in warning
    assert rows(find(y + 9 * factor * (T >= 240))).onset.tolist() == [240]


LOUDER = {
    "counts": lambda rng: rng.poisson(1 + 3 * (T >= 150)),
    "Gaussian": lambda rng: rng.normal(1.0 * (T >= 150), np.where(T < 150, 0.1, 0.5)),
}


@pytest.mark.parametrize(("find", "paths"), [(es.segment, 30), (es.monitor, 6)])
@pytest.mark.parametrize("kind", LOUDER)
def test_a_spread_that_grows_does_not_hide_a_modest_shift(find, paths, kind):
    rng = np.random.default_rng(7)
    results = [find(LOUDER[kind](rng)) for _ in range(paths)]
    assert np.mean([(abs(rows(one).onset - 150) <= 10).any() for one in results]) >= 0.8
    assert all("rose by about" in one.finding for one in results)


def test_a_level_that_wanders_evenly_is_no_change_where_the_errors_are_small():
    rng = np.random.default_rng(9)
    paths = rng.normal(0, 0.4, (30, 300)).cumsum(axis=1) + rng.normal(
        0, 1 + 9 * (T > 99), (30, 300)
    )
    assert np.mean([len(es.segment(y).changes) > 0 for y in paths]) <= 0.1


@both
@pytest.mark.parametrize("method", [None, "ranks"])
def test_hours_that_are_always_zero_are_gaps(find, method):
    hours = np.arange(24 * 20)
    closed = (hours % 24 < 9) | (hours % 24 > 17)
    y = np.random.default_rng(8).poisson(100 + 50 * (hours >= 288)) * ~closed
    result = find(y, period=24, method=method)
    assert len(rows(result)) == 1 and abs(rows(result).onset[0] - 297) <= 24 * bool(method)
    assert "300 points were taken for gaps" in said(result)
    np.testing.assert_array_equal(result.series, y)
    assert rows(find(y[:288], period=24, method=method)).empty


def test_a_phase_that_wakes_up_is_not_idle():
    y = pd.Series((50 + NOISE) * ((T % 7 < 5) | (T >= 280)))
    assert without_idle_phases(y, 7).equals(y)


@both
def test_a_shift_is_found_where_the_spread_changes_with_it_and_logarithms_are_advised(find):
    result = find(np.where(T < 150, 1000, 100) * (1 + 0.03 * NOISE))
    assert rows(result).onset.tolist() == [150]
    assert "np.log(y)" in said(result)


@pytest.mark.parametrize(
    "y", [np.repeat([300.0, 800.0], [24, 12]), NOISE[:14] + 12 * (T[:14] >= 8)], ids=len
)
def test_a_noiseless_or_short_series_is_segmented_and_monitored_or_refused(y):
    assert es.segment(y).changes.onset.tolist() == [np.diff(y).argmax() + 1]
    if len(y) < 20:
        with pytest.raises(ValueError, match=r"es\.segment"):
            es.monitor(y)
    else:
        assert es.monitor(y).alarms.onset.tolist() == [24]


@both
@pytest.mark.parametrize("period", [7, 24])
def test_a_season_is_named_or_found(find, period):
    y = NOISE + 8 * np.random.default_rng(3).normal(size=period)[T % period] + 7 * (T >= 200)
    assert f"period={period}." in said(find(y))
    result = find(y, period="auto")
    assert (result.period, rows(result).onset.tolist()) == (period, [200])


@both
def test_a_long_season_is_subtracted(find):
    days = np.arange(4 * 365)
    y = np.random.default_rng(4).normal(30 * np.sin(2 * np.pi * days / 365)) + 8 * (days >= 1000)
    result = find(y, period=365)
    assert (result.model.period, rows(result).onset.tolist()) == (365, [1000])


def test_a_blind_detector_says_so_first():
    wide = es.TrendModel(es.Student(2), es.Gaussian(1), independent=True)
    report = es.monitor(NOISE[:100], model=wide)
    assert report.least.level.min() > np.ptp(NOISE)
    assert said(report).startswith("No alarm was raised. That says little: the detectable shift")
    assert es.monitor(NOISE).finding == "No alarm was raised."


def test_with_one_point_in_fifty_no_shift_is_promised():
    y = np.full(1500, np.nan)
    y[::50] = NOISE[:30]
    report = es.monitor(y, model=es.TrendModel(es.Gaussian(0), es.Gaussian(1)))
    assert np.isinf(report.least.to_numpy()).all()
    assert "That says little" in report.finding and "drop_gaps" in report.finding
    y[1000:] += 8
    assert es.segment(y).changes.onset.tolist() == [1000]


def test_with_one_point_in_eight_the_promised_shift_is_caught():
    model, rng = es.TrendModel(es.Gaussian(0), es.Gaussian(1)), np.random.default_rng(5)
    gaps = np.where(T[:96] % 8, np.nan, 0)
    shift = es.monitor(NOISE[:96] + gaps, model=model).least.level[24]
    paths = rng.normal(size=(16, 96)) + gaps + shift * (T[:96] >= 60)
    assert_at_least([(es.monitor(y, model=model).alarms.time < 84).any() for y in paths], 0.4)
    assert shift > 2 * es.monitor(NOISE[:96], model=model).least.level[24]
