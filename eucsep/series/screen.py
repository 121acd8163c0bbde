"""Robust screening of a series: its season, its local noise level and its gross outliers."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.special import ndtri

from eucsep._checks import Array
from eucsep.series.season import GROSS, NEGLIGIBLE, pattern, rounding
from eucsep.series.splits import splits

BURST = 3  # consecutive outliers that still count as isolated
STRETCH = 12  # the fewest differences behind a local estimate, and the longest run of outliers
SPREAD_EXCESS = 1.6  # a rank z-score this far above √(2 ln n) comes by chance in 1 series of 100
SPREAD_FACTOR = 1.5  # a smaller change of spread is left alone
FINEST = 1e-6  # the least noise, as a share of the largest moves: what the regression resolves


@dataclass(frozen=True, eq=False)
class Screened:
    """A series, ready for a search. A slice of it is the same for a stretch.

    Attributes
    ----------
    values : array
        The series less its median and its season.
    spread : array
        At each point, the standard deviation of a difference: a robust local estimate or, where
        the values stand still, that of the whole series or their resolution. It is never 0.
    local : array
        At each point, the local estimate, even where that is lower.
    spread_changes : list of (int, float)
        Where the local estimate changes, and by what factor.
    outlying : array of bool
        The points that are outliers beyond doubt.
    burst : int
        The longest run of outliers that is no change.
    """

    values: Array
    spread: Array
    local: Array
    spread_changes: list[tuple[int, float]]
    outlying: Array
    burst: int

    def __getitem__(self, part: slice) -> "Screened":
        arrays = {key: vars(self)[key][part] for key in ("values", "spread", "local", "outlying")}
        return replace(self, spread_changes=[], **arrays)


def screen(y: Array, period: int | None, risk: float) -> Screened:
    """Look at a series. With a handful of observed points there is nothing to see."""
    seen, ones = ~np.isnan(y), np.ones(len(y))
    if seen.sum() <= BURST:
        return Screened(y, ones, ones, [], np.zeros(len(y), bool), BURST)
    values = y - np.nanmedian(y) - pattern(y, period)
    sizes = departures(values)
    sizes[sizes <= rounding(y)] = 0
    moves = np.diff(values[seen])
    moves[np.abs(moves) <= rounding(y)] = 0
    typical = np.median(np.abs(moves[moves != 0])) if moves.any() else 0
    least = max(FINEST * typical, rounding(y), np.finfo(float).tiny ** 0.25)
    edges, levels = _noise_levels(sizes, least)
    onsets = np.flatnonzero(seen)[edges + 1]
    # A change of spread may be misplaced by a few points, which get the larger spread.
    local = levels[np.searchsorted(edges, np.arange(len(moves)), side="right")]
    local = maximum_filter1d(local, STRETCH + 1)[np.maximum(np.cumsum(seen) - 2, 0)]
    resolution, creeps = _resolution(values[seen], moves)
    spread = np.where(local > least, local, max(_noise_level(sizes, least), creeps * resolution))
    local = np.maximum(local, resolution / np.sqrt(6))  # the difference of two rounding errors
    spread = np.maximum(np.maximum(spread, local), NEGLIGIBLE * local.mean())
    changes = list(zip(onsets.tolist(), (levels[1:] / levels[:-1]).tolist(), strict=True))
    burst, outlying = BURST, _gross_outliers(values, spread, BURST)
    while (longer := _longest_burst(outlying[seen], risk)) > burst:
        burst, outlying = longer, _gross_outliers(values, spread, longer)
    return Screened(values, spread, local, changes, outlying, burst)


def departures(y: Array) -> Array:
    """Two rows: how far each difference is from the median slope, and from the one before it.

    In white noise both have the spread of a difference. Shifts disturb the first less, and curves
    and ramps the second.
    """
    places = np.flatnonzero(~np.isnan(y))
    slopes = np.diff(y[places]) / np.diff(places)
    bends = np.diff(slopes, prepend=slopes[:2][-1]) / np.sqrt(3)
    return np.abs([slopes - np.median(slopes), bends]) * np.diff(places)


def _resolution(y: Array, moves: Array) -> tuple[float, bool]:
    """The least move, if the values flicker by it as rounded ones do, and whether they creep."""
    places = np.flatnonzero(moves)
    least = np.abs(moves[places]).min(initial=np.inf)
    units = np.rint(moves[places] / least)
    if not ((units[:-1] * units[1:] == -1) & (np.diff(places) <= BURST)).any():
        return 0.0, False  # exact steps are not soon undone
    # Independent errors are undone at once. A slow level that crosses the sensor's steps stays.
    lasting = np.sum(np.rint(np.abs(np.diff(_running_median(y, BURST))) / least) == 1)
    return float(least), bool(lasting > 1 + NEGLIGIBLE * np.sum(np.abs(units) == 1))


def _running_median(x: Array, reach: int) -> Array:
    """The median of the points within reach of each; near an end, of the nearest whole window."""
    if len(x) <= 2 * reach:
        return np.full(len(x), np.median(x))
    return np.pad(median_filter(x, 2 * reach + 1)[reach:-reach], reach, mode="edge")


def _noise_level(sizes: Array, least: float) -> float:
    """The lesser standard deviation that the rows' medians give. Rare moves are not noise."""
    moves, count = [row[row > 0] for row in sizes], sizes.shape[1]
    if min(map(len, moves)) <= NEGLIGIBLE * count + BURST:
        return least
    medians = [np.median(row) * np.sqrt(len(row) / count) for row in moves]
    return max(min(medians) / ndtri(0.75), least)


def _noise_levels(sizes: Array, least: float) -> tuple[Array, Array]:
    """Where the noise level changes, by the ranks of the second differences, and its values."""
    count = sizes.shape[1]
    edges = splits(sizes[1], lambda _: np.sqrt(2 * np.log(count)) + SPREAD_EXCESS, STRETCH)
    level = cache(lambda begin, end: _noise_level(sizes[:, begin:end], least))
    while True:  # join the two most alike neighbours, until all differ enough
        levels = np.array([level(*part) for part in pairwise([0, *edges, count])])
        contrasts = np.abs(np.diff(np.log(levels)))
        if contrasts.min(initial=np.inf) >= np.log(SPREAD_FACTOR):
            return np.array(edges, dtype=int), levels
        del edges[contrasts.argmin()]


def _gross_outliers(y: Array, spread: Array, burst: int) -> Array:
    """Which points lie far from the median of their neighbours, at most `burst` in a row."""
    places = np.flatnonzero(~np.isnan(y))
    slopes = np.diff(y[places]) / np.diff(places)
    rise = np.median(slopes)
    level = y[places] - rise * places
    # Common outliers can be the most of a narrow window, and would then pass for the level.
    reach = burst if burst == BURST else BURST * burst
    away = level - _running_median(level, reach)
    # A median lags where a steep trend turns or ends.
    lag = (reach + BURST) * np.abs(_running_median(np.r_[slopes[0], slopes] - rise, 2 * reach))
    side = np.sign(away) * (np.abs(away) > GROSS * spread[places] + lag)
    run = np.cumsum(np.r_[0, np.diff(side) != 0])
    outlying = np.zeros(len(y), dtype=bool)
    outlying[places] = (side != 0) & (np.bincount(run)[run] <= burst)
    return outlying & (np.count_nonzero(side) < len(places) / 2)


def _longest_burst(outlying: Array, risk: float) -> int:
    """The length that runs of such common outliers seldom pass by chance."""
    # Runs are counted, since one long burst says nothing of how common they are.
    starts = np.sum(outlying[1:] & ~outlying[:-1])
    if starts <= BURST + 1:
        return BURST
    share = starts / np.sum(~outlying)
    return int(np.clip(np.ceil(np.log(risk / len(outlying)) / np.log(share)), BURST, STRETCH))
