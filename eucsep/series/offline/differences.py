"""The second differences of a series: their banded covariance, and what each event adds to them.

Each gap between observed points has a rate, its difference over its length. The first rate and
the changes of rate are the second differences. In them a change of slope is one unit vector, a
shift spread over w gaps is a unit vector less the one w places later, and a box (a shift that is
soon undone) is one shift less another. So a few array operations serve every candidate at once.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from eucsep._checks import Array
from eucsep.series.screen import BURST

WIDEST = 24  # gaps over which a shift may be spread; a slower one is two changes of slope
# The kinds of event number the rows of every table of candidates: a change of slope; from SHIFT
# on, ever wider shifts; from OUTLIER on, ever wider boxes.
SLOPE, SHIFT, OUTLIER = 0, 1, WIDEST + 1
# The points in a box: each burst of outliers, then excursions, which a search can refine.
BOXES = np.unique(np.r_[1:BURST, np.geomspace(BURST, WIDEST - 1, 6).astype(int)])
WIDTHS = np.r_[0:OUTLIER, BOXES]  # of each kind
EVERYWHERE = slice(None)


class Event(NamedTuple):
    """A kind of event, and the first gap that it touches."""

    kind: int
    at: int

    @property
    def width(self) -> int:
        """The gaps over which a shift is spread, or the points in a box."""
        return int(WIDTHS[self.kind])


DRIFT = Event(SLOPE, 0)  # a slope from the very start, which is no change


class Differences:
    """The second differences of the observed points of a series.

    Parameters
    ----------
    y : array
        The series, with NaN for missing points.
    spread : array
        At each point, a factor on every noise.
    period : int, optional
        The length of an unknown seasonal pattern.
    share : array, optional
        At each point, the share of the variance spread² that is really there; 1 by default.
    """

    def __init__(
        self, y: Array, spread: Array, period: int | None = None, share: Array | None = None
    ) -> None:
        self.y, self.spread, self.period = y, spread, period
        self.places = np.flatnonzero(~np.isnan(y))
        self.gaps = np.diff(self.places).astype(float)
        self.values = self.of(y[self.places])
        self.weights = np.ones(len(self.gaps)) if share is None else share[self.places[1:]]
        phases = self.places % (period or 1)
        self.indicators = 1.0 * (phases == np.unique(phases)[1:, None])
        self.season = self.of(self.indicators)  # a row for each observed phase but the first

    def of(self, points: Array) -> Array:
        """The second differences of numbers at the observed places, along the last axis."""
        return np.diff(np.diff(points) / self.gaps, prepend=0)

    def column(self, event: Event) -> Array:
        """What an event of size 1 adds to the second differences."""
        at, end = event.at, event.at + event.width
        if event.kind >= OUTLIER:
            return self.column(Event(SHIFT, at)) - self.column(Event(SHIFT, end))
        column = np.zeros(len(self.values) + 1)
        if event.kind == SLOPE:
            column[at] = 1
        else:
            rate = 1 / (self.places[end] - self.places[at])
            column[at], column[end] = rate, -rate
        return column[:-1]

    def products(self, vector: Array, near: slice = EVERYWHERE) -> Array:
        """The product of a vector with the column of each candidate, by kind and place."""
        later, padded = self._later[:, near], np.append(vector, 0)
        table = padded.take(later)
        np.subtract(vector[near], table[SHIFT:OUTLIER], out=table[SHIFT:OUTLIER])
        table[SHIFT:OUTLIER] *= self._rates[:, near]
        shifts = (vector - padded[1:]) / self.gaps
        table[OUTLIER:] = table[SHIFT] - shifts.take(later[OUTLIER:], mode="clip")
        table[OUTLIER:] *= later[OUTLIER:] < len(self.gaps)  # a box must end within the series
        return table

    def forms(self, diagonals: Array) -> Array:
        """cᵀSc for the column c of every candidate, where diagonals[k, i] is S[i, i + k]."""
        main, later, rates = diagonals[0], self._later, self._rates
        table = np.append(main, 0)[later]
        table[SHIFT:OUTLIER] = (main + table[SHIFT:OUTLIER] - 2 * diagonals[1:]) * rates**2
        below = np.pad(diagonals[:, 1:], [(0, 0), (0, 1)])  # S[i + 1, i + 1 + k]
        across = diagonals[BOXES] - diagonals[BOXES + 1] - below[BOXES - 1] + below[BOXES]
        shift, rate = (np.append(row, 0)[later[OUTLIER:]] for row in (table[SHIFT], rates[0]))
        table[OUTLIER:] = table[SHIFT] + shift - 2 * across * rates[0] * rate
        table[OUTLIER:] *= later[OUTLIER:] < len(self.gaps)
        return table

    @cached_property
    def bands(self) -> Array:
        """The lower bands of the covariance that each source of noise gives at a scale of 1.

        The sources are the errors; the level's increments, in step with the spread or even; and the
        slope's moves, in step with the spread, falling as 1/t from the start, or rising likewise.
        """
        gaps, variances = self.gaps, self.spread[self.places] ** 2
        bands = np.zeros((6, 3, len(gaps) + 2))
        rates, place = np.r_[0, 1 / gaps, 0], np.arange(len(gaps) + 1)
        loads = rates[:-1], -rates[:-1] - rates[1:], rates[1:]  # of an error, on three rows
        for first in range(3):
            for band in range(3 - first):  # the first point's first load is 0
                bands[0, band, place + first - 1] += variances * loads[first] * loads[first + band]
        age = (np.cumsum(gaps) - gaps / 2) / gaps.sum()
        even, *bent = np.median(variances) / np.array([age**0, 2 * age, 2 - 2 * age]) ** 2
        moves = np.array([variances[1:], even, variances[1:], *bent]) / gaps
        # What happens within a gap is shared between that gap's row and the next.
        slope = (gaps + 1) * (2 * gaps + 1), gaps**2 - 1, (gaps - 1) * (2 * gaps - 1)
        for source, move in enumerate(moves, start=1):
            own, shared, following = (1, -1, 1) if source <= 2 else np.array(slope) / 6
            bands[source, 0, :-2] += move * own
            bands[source, 1, :-2] += move * shared
            bands[source, 0, 1:-1] += move * following
        return bands[..., :-2].copy()

    @cached_property
    def _later(self) -> Array:
        """By kind and place, the gap after the event, or the number of gaps if there is none."""
        return np.minimum(np.arange(len(self.gaps)) + WIDTHS[:, None], len(self.gaps))

    @cached_property
    def _rates(self) -> Array:
        """One over each shift's duration; 0 for a gradual one with no level before or after it."""
        later, at = self._later[SHIFT:OUTLIER], np.arange(len(self.gaps))
        rates = 1 / (self.places[later] - self.places[:-1])
        rates[1:] *= (at >= BURST) & (later[1:] <= len(at) - BURST)
        return rates
