"""The regular grid of times on which a series lies, so that an absent row is a gap."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from eucsep._checks import Array

LONGEST_SERIES = 1_000_000  # points, gaps included; so many take about a minute
SPARSEST = 20  # points of a grid for each row, beyond which the times are not taken for a grid
STRAY = 0.1  # the share of the steps that may be off the grid, as after a clock is reset
JITTER = 0.25  # in steps: how far a time on the grid may be from its place


def on_grid(series: pd.Series) -> pd.Series:
    """The series with a NaN for each absent row.

    Such a NaN repeats the next row's label, so every position has a label of the series' own.
    """
    repeats = np.r_[1, steps(series.index)[0]]
    padded = series.iloc[np.repeat(np.arange(len(series)), repeats)]
    return padded.mask(padded.index.duplicated(keep="last"))


def own_rows(series: pd.Series) -> pd.Series:
    """The inverse of ``on_grid``."""
    return series[~series.index.duplicated(keep="last")]


def labelled(table: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """A table of changes or alarms, with the series' own labels in place of positions."""
    return table.assign(**{at: index[table[at]] for at in ("time", "onset", "end") if at in table})


def dates(index: pd.Index) -> pd.Index:
    """The index as a DatetimeIndex if it holds dates in any form, and else as it is."""
    with suppress(ValueError):  # not dates, or beyond the years that pandas can hold
        if isinstance(index, pd.PeriodIndex):
            return index.to_timestamp()
        if index.inferred_type in ("date", "datetime", "string"):
            return pd.to_datetime(index, format="ISO8601", utc=True)
    return index


def elapsed(index: pd.Index) -> Array | None:
    """The index as numbers, if it is one of times."""
    if hasattr(index, "asi8") or hasattr(index := dates(index), "asi8"):
        return index.asi8
    if index.dtype.kind in "iu" and not index.hasnans:  # a float would round large ones
        return index.to_numpy().astype(np.int64)
    return index.to_numpy(float) if index.dtype.kind in "iuf" else None


def steps(index: pd.Index) -> tuple[Array, bool]:
    """The steps of the grid from each row to the next, and whether the times keep to that grid.

    The grid is that of the elapsed time, unless a timetable leaves clearly fewer gaps.
    """
    best, size = (np.ones(len(index) - 1, dtype=int), elapsed(index) is None), np.inf
    for clock in _clocks(index):
        whole, even = _rounded(np.diff(clock))
        affordable = whole.sum() < min(SPARSEST * len(index), LONGEST_SERIES)
        if affordable and (even, -whole.sum()) > (best[1], -(1 - STRAY) * size):
            best, size = (whole.astype(int), even), whole.sum()
    return best


def _clocks(index: pd.Index) -> Iterator[Array]:
    """The elapsed time; then a timetable, which counts only the weekdays and hours in use."""
    if len(index) < 2 or (clock := elapsed(index)) is None:
        return
    yield clock
    if isinstance(index := dates(index), pd.DatetimeIndex):
        local = index.tz_localize(None).to_numpy()
        days = local.astype("datetime64[D]")
        hours, hour = np.unique(local - days, return_inverse=True)
        # A weekday or an hour is known to be left out only once the others have recurred.
        open_days = np.isin(range(7), index.day_of_week) | (np.ptp(days) < np.timedelta64(2, "W"))
        if 2 * len(hours) <= len(index):
            yield len(hours) * np.busday_count(days[0], days, weekmask=open_days.tolist()) + hour


def _rounded(differences: Array) -> tuple[Array, bool]:
    """Differences of times in whole steps, and whether nearly all of them were whole."""
    short = np.quantile(differences[differences > 0], STRAY, method="lower")
    # The mean serves for months and years, whose lengths vary.
    ratios = differences / differences[np.rint(differences / short) == 1].mean()
    even = bool(np.mean(np.abs(ratios - np.maximum(np.rint(ratios), 1)) > JITTER) <= STRAY)
    return np.maximum(np.rint(ratios if even else ratios / np.median(ratios)), 1), even
