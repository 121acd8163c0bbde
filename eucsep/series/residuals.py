"""Whether a series behaves as its model says, judged by its differences."""

import numpy as np
import pandas as pd

from eucsep._checks import Array
from eucsep.systems.trend import TrendModel

RECENT = 16  # differences behind a local estimate of the noise
GROWN = 1.5  # noise this many times the model's raises the thresholds of later alarms
LAGS = 60


class Residuals:
    """A series differenced until the model makes it stationary, beside a simulated one."""

    def __init__(self, y: Array, model: TrendModel) -> None:
        self._model = model
        self._own = self._differences(y)
        simulated = np.hstack([self._differences(p) for p in model.simulate(1000, size=8, rng=0)])
        self._expected = pd.Series(simulated).dropna()
        self._typical = self._expected.abs().median()

    def _differences(self, y: Array) -> pd.Series:
        series, model = pd.Series(y), self._model
        series = series.diff(model.period) if model.period else series
        for _ in range(1 if model.slope is None or model.period else 2):
            series = series.diff()  # never across a gap
        return series

    def growth(self, time: int) -> float:
        """The size of the noise just before `time`, over the model's."""
        recent = self._own.loc[time - 8 * RECENT : time].dropna().iloc[-RECENT:]
        if len(recent) < RECENT / 2:
            return 1.0
        return float((recent - recent.median()).abs().median() / self._typical)

    def contradictions(self, first: int) -> list[str]:
        """Sentences on what the points from `first` on show and the model does not allow."""
        own, found = self._own.loc[first:], []
        own = own - own.rolling(4 * RECENT + 1, center=True, min_periods=1).median()
        local = own.dropna().abs().rolling(2 * RECENT).median().max() / self._typical
        if local > 2.5:
            found.append(
                f"The residuals contradict the model: in places the noise is {local:.1f} times "
                "as large as it allows. False alarms are likelier than the stated risk."
            )
        if own.count() > 3 * RECENT and own.nunique() > 1:
            (seen, pairs), (expected, _) = _correlations(own), _correlations(self._expected)
            excess = (seen - expected).abs() - 3 / np.sqrt(pairs)
            if excess.max() > 0.2:
                lag = excess.idxmax()
                season = "" if self._model.period else "If the series has a season, give period=. "
                found.append(
                    f"The residuals contradict the model: their correlation at lag {lag} is "
                    f"{seen[lag]:.2f}, not {expected[lag]:.2f}. {season}"
                    "The stated risk may not hold."
                )
        return found


def _correlations(series: pd.Series) -> tuple[pd.Series, pd.Series]:
    """At each lag, the rank correlation and the number of observed pairs behind it."""
    ranks = series.rank()
    scores = (ranks - ranks.mean()) / ranks.std()
    products = (scores * scores.shift(lag) for lag in range(1, LAGS + 1))
    table = pd.DataFrame([(row.mean(), row.count()) for row in products], range(1, LAGS + 1))
    return table[0], table[1]
