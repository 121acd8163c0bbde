"""What monitoring a series found, and what that rests on."""

import textwrap
from dataclasses import dataclass
from typing import Any

import pandas as pd

from eucsep.systems.trend import TrendModel


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """The result of ``monitor``. Printing it gives a summary in words.

    Attributes
    ----------
    series : Series
        The data.
    alarms : DataFrame
        A row for each change: ``time`` and ``onset`` in the series' own labels, ``shape``
        ("pulse" is a shift of the level, "step" a change of slope) and ``size``.
    model : TrendModel
        The model that was given, or the fitted one with its allowance for the fit's error.
    least : DataFrame
        The least ``level`` shift, and ``slope`` change per point, on which the tests fire with
        probability 1 − risk within so many points, given the model and a window free of gaps
        and of earlier changes.
    outliers : Index
        The points that were set aside as isolated outliers.
    train : int
        How many first points were not monitored.
    risk : float
        The bound on the probability of any alarm while nothing changes, given the model.
    guarantee : str
        What that bound rests on.
    warnings : tuple of str
        What speaks against it, or needs care.
    """

    series: pd.Series
    alarms: pd.DataFrame
    model: TrendModel
    least: pd.DataFrame
    outliers: pd.Index
    train: int
    risk: float
    guarantee: str
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        head = (
            f"{len(self.alarms)} alarm(s) in {len(self.series)} points: {self.train} for training, "
            f"{self.series.isna().sum()} missing, {len(self.outliers)} set aside as outliers."
        )
        table = [self.alarms.to_string(float_format="{:.4g}".format)] if len(self.alarms) else []
        within, (level, slope) = self.least.index[-1], self.least.iloc[-1]
        least = (
            f"Under that model, with probability {1 - self.risk:g}, the tests fire within "
            f"{within} point(s) of a shift of {level:.3g} or a change of slope of {slope:.3g}."
        )
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        notes = [repr(self.model), f"{self.guarantee} {least}", *warnings]
        return "\n\n".join([head, *table, *(textwrap.fill(note, 88) for note in notes)])

    def plot(self, ax: Any = None) -> Any:
        """Draw the series with its training stretch, outliers and alarms; returns the axes."""
        from eucsep import plots

        return plots.alarms(self.series, self.alarms, ax, train=self.train, outliers=self.outliers)
