"""Generalised least squares for events in a local linear trend, in linear time.

The second differences have a covariance T with five bands, so one solve with T scores every
candidate event. The scores are shock statistics, like those of de Jong and Penzer (1998).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats
from scipy.linalg.lapack import dpbtrf, dtbtrs

from eucsep._checks import Array
from eucsep.noise import Gaussian, ScaleMixture
from eucsep.series.offline.differences import EVERYWHERE, SHIFT, WIDEST, Differences, Event
from eucsep.series.screen import FINEST
from eucsep.systems.trend import TrendModel

RIDGE = 16 * np.finfo(float).eps  # on a diagonal, so that rounding leaves a matrix definite


@dataclass(frozen=True)
class Background:
    """What a series does between changes, as a Gaussian local linear trend.

    Attributes
    ----------
    observation, level, slope : float
        The standard deviations of the errors, the level's increments and the slope's moves.
    bend : int
        0: all follow the spread; 1, 2: even increments, and most moves at the start, at the end.
    sloped : bool
        Whether there is a slope from the start.
    increments : ScaleMixture, optional
        The law of the increments in a model for which this one stands in.
    """

    observation: float
    level: float
    slope: float = 0.0
    bend: int = 0
    sloped: bool = False
    increments: ScaleMixture | None = None

    @classmethod
    def of(cls, model: TrendModel) -> "Background":
        """The Gaussian noises whose central nine tenths are those of the model's."""
        observation, level, slope = (
            float(noise.isf(0.05) / stats.norm.isf(0.05))
            if isinstance(noise, ScaleMixture) and not noise.is_zero
            else 0.0
            for noise in (model.observation, model.level, model.slope)
        )
        observation = max(observation, FINEST * max(level, slope))
        increments = model.level if level and isinstance(model.level, ScaleMixture) else None
        return cls(observation, level, slope, 0, model.slope is not None, increments)

    @property
    def spread(self) -> float:
        """About the standard deviation of a difference between neighbours."""
        return float(np.sqrt(2 * self.observation**2 + self.level**2 + self.slope**2))

    def model(self) -> TrendModel:
        """The same as a model, whose slope moves evenly."""
        slope = Gaussian(self.slope) if self.sloped else None
        return TrendModel(Gaussian(self.level), Gaussian(self.observation), slope=slope)


class Covariance:
    """The covariance T = LLᵀ of these second differences under a background."""

    def __init__(self, data: Differences, background: Background) -> None:
        self.data, self.background = data, background
        level, slope = data.bands[1 + bool(background.bend)], data.bands[3 + background.bend]
        bands = background.observation**2 * data.bands[0] + background.level**2 * level
        bands += background.slope**2 * slope
        bands[0] *= 1 + RIDGE
        self._root = dpbtrf(bands, lower=1)[0]
        self.log_volume = 2 * float(data.weights @ np.log(self._root[0]))
        self.values, self.season = self.whiten(data.values), self.whiten(data.season)

    def whiten(self, rows: Array) -> Array:
        """L⁻¹ times each row."""
        return dtbtrs(self._root, rows.T, uplo="L")[0].T if rows.size else rows

    def products(self, white: Array, near: slice = EVERYWHERE) -> Array:
        """The product of a whitened vector with the whitened column of every candidate."""
        return self.data.products(dtbtrs(self._root, white, uplo="L", trans="T")[0], near)

    @cached_property
    def information(self) -> Array:
        """cᵀT⁻¹c for the column c of every candidate, by Takahashi's recursion for S = T⁻¹."""
        pivots, size = self._root[0], len(self.values)
        near, far = self._root[1:] / pivots
        # Row i of S is −near[i] times the next row less far[i] times the one after, plus
        # 1/pivots[i]² on the diagonal. Its first three entries solve one triangular system.
        system, known = np.zeros((5, size, 3)), np.zeros((size, 3))
        system[1, :, 0], system[2, :, 0], known[:, 0] = near, far, pivots**-2
        system[2, :, 1], system[3, :, 1] = near, far
        system[2, :, 2], system[4, :, 2] = near, far
        entries = dtbtrs(system.reshape(5, -1), known.ravel(), uplo="L", trans="T", diag="U")[0]
        diagonals = np.zeros((WIDEST + 1, size + 2))
        diagonals[:3, :size] = entries.reshape(size, 3).T
        for lag in range(3, WIDEST + 1):
            diagonals[lag, :size] = -near * diagonals[lag - 1, 1:-1] - far * diagonals[lag - 2, 2:]
        return self.data.forms(diagonals[:, :size])


class Regression:
    """The second differences regressed on some events, with what each candidate would add.

    Attributes
    ----------
    columns : array
        Whitened: a row for each event, then those of the season.
    sizes : array
        The estimated size of each event.
    squares : float
        The residual sum of squares under T⁻¹.
    """

    def __init__(self, covariance: Covariance, events: tuple[Event, ...], columns: Array) -> None:
        self.covariance, self.data = covariance, covariance.data
        self.events, self.columns = events, columns
        self._gram = columns @ columns.T
        self._gram.flat[:: len(columns) + 1] *= 1 + RIDGE * len(covariance.values)
        self._inverse = np.linalg.inv(self._gram)
        self._coefficients = self._inverse @ (columns @ covariance.values)
        self._residuals = covariance.values - self._coefficients @ columns
        self.sizes = self._coefficients[: len(events)]
        self.squares = float(self._residuals @ self._residuals)

    @classmethod
    def on(cls, covariance: Covariance, events: Iterable[Event] = ()) -> "Regression":
        """The regression on these events."""
        data, events = covariance.data, tuple(dict.fromkeys(events))
        columns = np.array([data.column(event) for event in events]).reshape(-1, len(data.values))
        return cls(covariance, events, np.vstack([covariance.whiten(columns), covariance.season]))

    def plus(self, event: Event) -> "Regression":
        """With one more event, which comes first."""
        columns = np.vstack([self.covariance.whiten(self.data.column(event)), self.columns])
        larger = Regression(self.covariance, (event, *self.events), columns)
        own = larger.estimator([0])
        larger.information = self.information - self.covariance.products(own) ** 2 / (own @ own)
        return larger

    def minus(self, event: Event) -> "Regression":
        """Without one of its events."""
        row = self.events.index(event)
        events = self.events[:row] + self.events[row + 1 :]
        return Regression(self.covariance, events, np.delete(self.columns, row, axis=0))

    @property
    def errors(self) -> Array:
        """The standard errors of the sizes, if the covariance is T."""
        return np.sqrt(np.abs(self._inverse.diagonal()[: len(self.events)]))

    @property
    def restricted_volume(self) -> float:
        """What the restricted likelihood has in place of log det T."""
        return self.covariance.log_volume + float(np.linalg.slogdet(self._gram)[1])

    @cached_property
    def information(self) -> Array:
        """For each candidate, the part of its information that the regressors leave."""
        information = self.covariance.information.copy()
        for direction in np.linalg.inv(np.linalg.cholesky(self._gram)) @ self.columns:
            information -= self.covariance.products(direction) ** 2
        return information

    def without(self, events: tuple[Event, ...], near: slice = EVERYWHERE) -> tuple[float, Array]:
        """Without these events: `squares`, and by how much each near candidate would lower it."""
        squares, scores = self.squares, self._scores[:, near]
        information = self.information[:, near]
        freed: list[Array] = []  # orthonormal, and orthogonal to the other regressors
        for event in events:
            own = self.estimator([self.events.index(event)])
            own -= sum((own @ other) * other for other in freed)
            freed.append(own := own / np.linalg.norm(own))
            z, products = own @ self.covariance.values, self.covariance.products(own, near)
            squares, scores = squares + z**2, scores + z * products
            information = information + products**2
        redundant = information <= FINEST * self.covariance.information[:, near]
        return squares, scores**2 / np.where(redundant, np.inf, information)

    def estimator(self, rows: list[int]) -> Array:
        """The whitened vector whose product with the data is the total size of these events."""
        return self._inverse[rows].sum(axis=0) @ self.columns

    def level(self) -> Array:
        """The smoothed level at each observed point: the point less its season and its error."""
        data, scale = self.data, self.covariance.background.observation
        pull = -np.diff(self._scores[SHIFT], prepend=0, append=0)
        season = self._coefficients[len(self.events) :] @ data.indicators
        errors = (scale * data.spread[data.places]) ** 2 * pull
        return data.y[data.places] - (season - season.mean()) - errors

    @cached_property
    def _scores(self) -> Array:
        return self.covariance.products(self._residuals)
