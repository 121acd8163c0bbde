"""The arguments that ``segment`` and ``monitor`` share, checked."""

from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eucsep._checks import Array, count, floats
from eucsep.noise import Gaussian, ScaleMixture
from eucsep.sequential.problem import LONGEST
from eucsep.series.season import CYCLES, find_period, short_period
from eucsep.series.timeline import LONGEST_SERIES, elapsed, on_grid
from eucsep.systems.trend import TrendModel

Period: TypeAlias = int | Literal["auto"] | None
EXTREME = 1e60  # beyond this size or its inverse, fourth powers leave the range of a float


def as_series(y: ArrayLike, drop_gaps: bool = False) -> pd.Series:
    """The data as a Series of floats, oldest first: on its grid of times, or with no gap at all."""
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    if np.ndim(y) != 1:
        raise ValueError(f"y must be one series of numbers, not of shape {np.shape(y)}")
    series = y if isinstance(y, pd.Series) else pd.Series(y)
    if len(series) > LONGEST_SERIES:
        raise ValueError(
            f"y is too long: it has {len(series):,} points, and at most {LONGEST_SERIES:,} are "
            "supported. Search it in parts, or average it over longer steps"
        )
    if series.dtype.kind in "mMc":
        raise ValueError(f"y must hold real numbers, not {series.dtype}")
    values = floats("y", series.astype(object).where(series.notna(), np.nan), finite=False)
    if np.isnan(values).all():
        raise ValueError("y is empty" + (": all its values are missing" if len(values) else ""))
    index = series.index
    if np.isinf(values).any():
        raise ValueError(
            f"y is infinite at {index[np.isinf(values).argmax()]}; mark a missing value with NaN"
        )
    if (largest := np.nanmax(np.abs(values))) and not 1 / EXTREME < largest < EXTREME:
        raise ValueError(
            f"y is too {'large' if largest > 1 else 'small'} to compute with: its largest size is "
            f"{largest:.3g}, at {index[np.nanargmax(np.abs(values))]}. Change its unit"
            + ("; mark a missing value with NaN" if largest > 1 else "")
        )
    if index.has_duplicates:
        raise ValueError(f"the index of y repeats {index[index.duplicated()][0]}")
    if (clock := elapsed(index)) is not None and (index.hasnans or (np.diff(clock) < 0).any()):
        raise ValueError("y must be oldest first, with no missing time: use y.sort_index()")
    series = pd.Series(values, index=index, name=series.name)
    return series.dropna() if drop_gaps else on_grid(series)


def check_model(model: object) -> None:
    """Refuse a model that a series cannot be searched with."""
    if not isinstance(model, TrendModel | None):
        raise ValueError(f"model must be an es.TrendModel, not {model!r}")
    if model and not (model.noises and all(isinstance(one, ScaleMixture) for one in model.noises)):
        raise ValueError("model must have some noise, and only Gaussian scale mixtures")


def with_period(model: TrendModel, period: int | None, sloped: bool = False) -> TrendModel:
    """The same noises with another season, unless that is too long, and a slope if `sloped`."""
    if period == model.period and not sloped:
        return model
    slope = Gaussian(0) if sloped and model.slope is None else model.slope
    noises, period = (model.level, model.observation), period if (period or 0) < LONGEST else None
    return TrendModel(*noises, slope=slope, period=period, independent=model.independent)


def chosen_period(period: Period, y: Array, model: TrendModel | None) -> int | None:
    """The length of the season: the model's, the one given, or the one that `y` shows."""
    if isinstance(period, str):
        if period != "auto":
            raise ValueError(f"period must be a number of points or 'auto', not {period!r}")
        return model.period if model else find_period(y)
    period = None if period is None else count("period", period, 2)
    if model and period not in (None, model.period):
        raise ValueError(f"period is {period}, but the model's is {model.period}")
    period = model.period if model else period
    # A pattern that is subtracted is a median over the cycles, and with fewer it absorbs shifts.
    cycles, points = (2, np.sum(~np.isnan(y))) if short_period(period) else (CYCLES, len(y))
    if period and points < cycles * period:
        raise ValueError(
            f"y is too short for period={period}: it has {points:,} points, and needs "
            f"{cycles} whole cycles, {cycles * period:,} points"
        )
    return period
