"""Time is real: an absent row is a gap, and a complete calendar has none."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eucsep as es
from eucsep.series import inputs, timeline
from eucsep.series.season import phase_scores
from tests.binomial import assert_at_least, assert_at_most

HOURS = pd.date_range("2024-03-04", periods=1500, freq="h")
CALENDARS = {
    "numbers": pd.Index(np.arange(120) * 5 + 3),
    "nanoseconds": pd.Index(1_700_000_000_000_000_000 + np.arange(120) * 7),
    "early years": pd.period_range("1500", periods=120, freq="Y"),
    "fractions": pd.Index(1990 + np.arange(120) / 12).map(lambda year: round(year, 3)),
    "days over a change of the clocks": pd.date_range("2024-02", periods=300, tz="Europe/Paris"),
    "hours over a change of the clocks": pd.date_range("2024-10-25", None, 120, "h", "CET"),
    "business days": pd.bdate_range("2024", periods=120),
    "Sunday to Thursday": pd.bdate_range("2024", None, 120, "C", weekmask="Sun Mon Tue Wed Thu"),
    "office hours": HOURS[(HOURS.day_of_week < 5) & (HOURS.hour >= 9) & (HOURS.hour < 17)],
    "weeks": pd.date_range("2024", periods=120, freq="W"),
    "months": pd.date_range("2001", periods=120, freq="MS"),
    "last business days": pd.date_range("2001", periods=120, freq="BME"),
    "quarters": pd.period_range("1959Q1", periods=120, freq="Q"),
    "years": pd.date_range("1800", periods=120, freq="YS"),
    "texts": pd.date_range("2024", periods=120).astype(str),
    "dates": pd.Index(pd.bdate_range("2024", periods=120).date),
    "durations": pd.timedelta_range(0, periods=120, freq="10s"),
    "jittered": HOURS[:120] + pd.to_timedelta(np.random.default_rng(0).normal(0, 60, 120), "s"),
}


@pytest.mark.parametrize("calendar", CALENDARS)
@settings(max_examples=5, derandomize=True, deadline=None)
@given(absent=st.sets(st.integers(1, 60), max_size=15), hole=st.integers(0, 30))
def test_absent_rows_are_gaps_on_any_calendar(calendar, absent, hole):
    index = CALENDARS[calendar]
    y = pd.Series(np.arange(len(index), dtype=float), index)
    y.iloc[[*absent, *range(70, 70 + hole)]] = np.nan
    np.testing.assert_array_equal(grid := inputs.as_series(y.dropna()), y)
    pd.testing.assert_series_equal(timeline.own_rows(grid), y.dropna(), check_freq=False)
    assert timeline.steps(y.dropna().index)[1]


@pytest.mark.parametrize("search", [es.segment, es.monitor])
def test_a_hole_in_a_trend_is_no_shift_and_business_days_get_no_warning(search):
    days = pd.bdate_range("2024", periods=200)
    y = pd.Series(0.5 * np.arange(200) + np.random.default_rng(0).normal(size=200), days)
    found = search(y.drop(days[110:140]))
    assert "No " in found.finding and not any("uneven" in said for said in found.warnings)
    assert found.series.index.equals(days.drop(days[110:140]))
    assert "30 more are absent" in " ".join(str(found).split())


def test_uneven_times_are_mentioned():
    rng = np.random.default_rng(0)
    y = pd.Series(rng.normal(size=100), rng.exponential(size=100).cumsum())
    assert "unevenly spaced. Each interval was rounded" in es.segment(y).warnings[0]
    stray = y.set_axis([0, *range(10**9, 10**9 + 99)])
    assert "unevenly spaced. Each row counts" in es.segment(stray).warnings[0]


@pytest.mark.parametrize("search", [es.segment, es.monitor])
@pytest.mark.parametrize("method", [None, "ranks"])
def test_too_many_points_or_too_few_cycles_are_refused(search, method):
    with pytest.raises(ValueError, match="at most 1,000,000"):
        search(np.zeros(timeline.LONGEST_SERIES + 1), method=method)
    with pytest.raises(ValueError, match="too short for period=365"):
        search(np.random.default_rng(0).normal(size=200), period=365, method=method)


@pytest.mark.parametrize("tied", [False, True])
def test_the_ranks_keep_their_risk_with_few_cycles(tied):
    """With an estimated pattern subtracted instead, the rate is about 0.12."""
    phases = np.arange(60) % 24
    paths = np.random.default_rng(0).normal(phases, 1 + phases % 3, (2000, 60))
    paths = paths.round() if tied else paths
    scores = [phase_scores(y, 24) for y in paths]
    false = es.design(None, 60, "pulse", 0.05, "ranks", window=60).alarms(scores).any(axis=1)
    assert_at_most(false, 0.05)
    assert_at_least(false, 0.02)
    for row in false.argmax(), false.argmin():
        assert es.monitor(paths[row], period=24, method="ranks").alarms.empty != false[row]


@pytest.mark.parametrize("search", [es.segment, es.monitor])
@pytest.mark.parametrize("cycle", [[1.0, 1, 1, 1], [1.0, 5, 3, 2]])
def test_the_ranks_find_no_change_where_every_cycle_is_the_same(search, cycle):
    for points in 51, 55, 80:  # at which random scores alone would show one
        assert search(np.resize(cycle, points), period=4, method="ranks").finding.startswith("No ")
