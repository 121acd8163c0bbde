"""What was found in a series, and what that rests on."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from eucsep.series import words
from eucsep.series.timeline import on_grid
from eucsep.systems.trend import TrendModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CAUSES = {
    "outliers": "raised by outliers",
    "spread": "raised by noise that had grown",
    "drift": "raised by a gradual movement, after which the model was fitted again",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Result:
    """What both results hold, and how they are printed."""

    series: pd.Series
    fitted: pd.Series
    outliers: pd.Index
    period: int | None
    method: str
    risk: float
    finding: str
    guarantee: str
    warnings: tuple[str, ...]
    model: TrendModel | None = None
    _shifts: pd.DataFrame | None = None  # the ranks' changes, where the finding opens with them

    def _page(self, table: pd.DataFrame, notes: list[str], trained: str = "") -> str:
        """The finding, its table, these notes, the warnings, and what it all rests on."""
        series, period, grid = self.series, self.period, on_grid(self.series)
        season = period and f" A season of {words.cycle(grid.index, period)} was allowed for."
        absent = f" {len(grid) - len(series):,} more are absent." * (len(grid) > len(series))
        counts = f"{series.isna().sum():,} missing, {len(self.outliers):,} set aside as outliers"
        basis = f"The series has {words.plural(len(series), 'point')}: {counts}.{absent}"
        basis += f"{season or ''}{trained} {self.guarantee}"
        notes = [*notes, *(f"Warning: {warning}" for warning in self.warnings), basis]
        notes += [words.model(self.model)] if self.model else []
        return words.page(self.finding, table, notes)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Segmentation(_Result):
    """The result of ``segment``. Printing it gives a summary in words.

    Attributes
    ----------
    series : Series
        The data.
    changes : DataFrame
        A row for each change: ``onset``, its first point, in the series' own labels; ``shape``
        ("pulse" is a shift of the level, "step" a change of slope); ``size``; ``firm``,
        whether it stands even if the level wanders by heavy-tailed increments; and ``end``, where
        a gradual shift is complete. For the ranks, a change is firm unless the points are plainly
        dependent.
    fitted : Series
        The fitted level, with its changes and without the season.
    outliers : Index
        The points that were set aside as isolated outliers. The ranks need set none aside.
    model : TrendModel or None
        The model that was given, or the fitted one at the series' typical spread.
    period : int or None
        The length of the season that was allowed for.
    method : str
        "likelihood" or "ranks".
    risk : float
        The probability of any change being reported where there is none; see `guarantee`.
    faintest : float or None
        The level shift that is found about nine times in ten if the noise is Gaussian and the level
        wanders as much as the data allow; less often under other noise. None for the ranks.
    finding : str
        What was found, in plain words.
    guarantee : str
        What the risk rests on.
    warnings : tuple of str
        What speaks against it, or needs care.
    """

    changes: pd.DataFrame
    faintest: float | None = None

    def __repr__(self) -> str:
        missed = "The ranks look for level shifts alone, and can miss those that are soon undone."
        if self.series.nunique() == 1:
            missed = "The series is constant."
        elif self.faintest is not None:
            missed = (
                f"A level shift of {words.about(self.faintest)} would be found about nine times "
                "in ten if the noise is Gaussian; less often if it has heavy tails or is mostly "
                "zeros. A smaller one could have been missed, and so could one near an end of the "
                "series or near another change."
            )
        return self._page(self.changes, [missed])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the series with its fitted level, outliers and changes; returns the axes."""
        from eucsep.series.drawing import draw

        return draw(self.series, self.fitted, self.changes, self.outliers, ax, self._shifts)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report(_Result):
    """The result of ``monitor``. Printing it gives a summary in words.

    Attributes
    ----------
    series : Series
        The data.
    alarms : DataFrame
        A row for each change: the ``time`` of its alarm, its ``onset`` and its ``end``, in the
        series' own labels; ``shape`` ("pulse" is a shift of the level, "step" a change of slope);
        and ``size``.
    withdrawn : DataFrame
        The other alarms, in which later points showed no change: their ``time``, and their
        ``cause``, which is "outliers", a larger "spread", or a "drift" that the model lacked.
    fitted : Series
        The smoothed level between the changes, without the season.
    model : TrendModel or None
        The model that was given, or the fitted one with its allowance for the fit's error, at
        the spread with which the training stretch ends. The ranks fit none.
    least : DataFrame
        The ``level`` shift, and ``slope`` change per point, that raise an alarm within so many
        points with probability at least 1 − risk, given the model and a window free of earlier
        changes; inf where none does. A warning says where another model was in force. That alarm
        may yet be withdrawn. With gaps, it holds in nine tenths of a sample of the series' own
        windows. It has no rows where there is no model.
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
    finding : str
        What was found, in plain words.
    method : str
        "joint" or "ranks".
    period : int or None
        The length of the season that was allowed for.
    """

    alarms: pd.DataFrame
    withdrawn: pd.DataFrame
    least: pd.DataFrame
    train: int

    def __repr__(self) -> str:
        trained = f" The first {self.train:,} were not monitored." if self.train else ""
        return self._page(self.alarms, [self._withdrawals(), self._missed()], trained)

    def _withdrawals(self) -> str:
        index, said = self.series.index, []
        for cause, times in self.withdrawn.groupby("cause", sort=False)["time"]:
            said.append(f"{words.listed(index, index.get_indexer(times))}, {CAUSES[cause]}")
        count = words.plural(len(self.withdrawn), "alarm")
        return f"Later points withdrew {count}: {'; '.join(said)}." if said else ""

    def _missed(self) -> str:
        if np.isinf(self.least.to_numpy()).all():
            return "No magnitude of change is guaranteed to be detected."
        within, (level, slope) = self.least.index[-1], self.least.iloc[-1]
        sizes = {"a shift": level, "a change of slope": slope}
        named = [f"{name} of {words.about(rho, 3)}" for name, rho in sizes.items() if rho < np.inf]
        return (
            f"Under the model, {' or '.join(named)} raises an alarm within "
            f"{words.plural(within, 'point')} with probability at least {1 - self.risk:g}, except "
            "just after an alarm or where a warning says so. A smaller one could have been missed."
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the series with its training stretch, outliers and alarms; returns the axes."""
        from eucsep.series.drawing import draw

        return draw(
            self.series, self.fitted, self.alarms, self.outliers, ax, self._shifts, self.train
        )
