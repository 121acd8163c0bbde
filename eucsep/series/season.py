"""A seasonal pattern: its period, what it adds to each point, and how its phases are compared."""

import numpy as np
import pandas as pd
from scipy.fft import next_fast_len
from scipy.ndimage import maximum_filter1d
from scipy.signal import detrend
from scipy.special import ndtri

from eucsep._checks import Array

LONGEST_EXACT = 60  # a longer pattern is estimated and subtracted, not carried as unknowns
CYCLES = 4  # the fewest that a period is recognised from
LONGEST_SOUGHT = 2100  # a week of five-minute readings is 2,016 points
PADDING = 16  # frequencies looked at for each one that the series resolves
NEIGHBOURS = 20  # Fourier frequencies on each side, whose median power is that of the noise
ORDINARY = 5.0  # power over that of the noise which chance passes once in e⁵ ≈ 150 times
CLEAR = 30.0  # the total beyond ORDINARY that makes a period; noise alone seldom reaches half
PARSIMONY = 0.07  # a period twice as long must explain 2^0.07, or 5%, more
NEGLIGIBLE = 0.1  # a share that counts as none: of the points that move, or of a typical noise
GROSS = 4.0  # robust standard deviations at which a number is a gross outlier


def short_period(period: int | None) -> int | None:
    """The period, if it is short enough for a model to carry its values as unknowns."""
    return period if (period or 0) <= LONGEST_EXACT else None


def find_period(y: Array) -> int | None:
    """The period whose harmonics stand out most from the spectrum around them, if any do."""
    steps = pd.Series(y).interpolate(limit_area="inside").diff().dropna().to_numpy()
    periods = np.arange(2, min((len(steps) + 1) // CYCLES, LONGEST_SOUGHT) + 1)
    if not len(periods):
        return None
    steps = steps - np.median(steps)
    limit = GROSS * np.quantile(np.abs(steps), 0.9)  # beyond it are shifts and outliers
    steps = detrend(np.clip(steps, -limit, limit))  # which takes a parabola out of the series
    if np.ptp(steps) <= rounding(y):
        return None
    steps /= np.ptp(steps)
    size = 2 * next_fast_len(PADDING * len(steps) // 2)
    power = np.abs(np.fft.rfft(steps, size)) ** 2
    noise = running_median(np.abs(np.fft.rfft(steps)) ** 2, 2 * NEIGHBOURS + 1) / np.log(2)
    noise = np.interp(np.fft.rfftfreq(size), np.fft.rfftfreq(len(steps)), noise)
    excess = np.maximum(power / np.maximum(noise, 1e-9 * power.max()) - ORDINARY, 0)
    envelope, scores = maximum_filter1d(power, PADDING), np.empty(len(periods))
    for row, period in enumerate(periods):
        at = np.rint(np.arange(1, period // 2 + 1) * size / period).astype(int)
        # What is left of a smooth trend has a falling spectrum; a season has little below its own.
        peaks = power[at] > envelope[at[0] // 2]
        scores[row] = excess[at] @ peaks - len(at) * np.sqrt(np.exp(-ORDINARY))
    best = (scores / periods**PARSIMONY).argmax()
    # Where only every k-th point is observed, each chance peak of the spectrum shows k times.
    echoes = np.median(np.diff(np.flatnonzero(~np.isnan(y))))
    return int(periods[best]) if scores[best] > CLEAR * echoes else None


def pattern(y: Array, period: int | None) -> Array:
    """What the season adds to each point, estimated so that shifts and outliers hardly matter."""
    season, phases = np.zeros(len(y)), np.arange(len(y)) % (period or 1)
    if not period:
        return season
    series = pd.Series(y - np.nanmedian(y))
    slopes = series.diff(period).shift(-(period // 2)).to_numpy() / period
    series -= np.nancumsum(running_median(slopes, CYCLES * period + 1))
    for exact in False, True, True:  # the trend and the pattern are estimated in turn
        rest = series - season
        rest -= running_median(rest.to_numpy(), 2 * period + 1)
        middle = rest.groupby(phases).transform("median")
        if exact:  # means are the more exact, once the outliers can be told
            distance = (rest - middle).abs()
            inliers = rest.where(distance <= GROSS * distance[distance > 0].median() / ndtri(0.75))
            middle = inliers.groupby(phases).transform("mean").fillna(middle)
        season = season + middle.fillna(0).to_numpy()
    return season - season[:period].mean()


def without_idle_phases(series: pd.Series, period: int | None) -> pd.Series:
    """With gaps for the phases that hardly vary while others do, such as a shop's closed hours.

    They follow neither the level nor its noise. The choice does not depend on the order of a
    phase's points, so the ranks' bound holds as it is.
    """
    phases = series.groupby(np.arange(len(series)) % (period or 1))
    ranges = phases.quantile(0.75) - phases.quantile(0.25)
    idle = phases.transform("std") < NEGLIGIBLE * ranges[ranges > 0].median()
    return series.mask(idle & (phases.transform("count") >= CYCLES))


def phase_scores(y: Array, period: int | None) -> Array:
    """Scores from which the season is gone without being estimated (Bell and Doksum, 1965).

    Each point gets a uniform draw, and the draws of one phase are rearranged into the order of its
    points, ties at random. Let the period and the gaps be fixed, and the points independent, with
    one law in each phase. Then each phase's order is a uniform permutation, independent of the
    others and of the draws, so the scores are independent and uniform, however few the cycles.
    That is exact for fresh draws. Ours are seeded by the data's order, so that a run repeats and
    yet no one set serves all series. If no phase varies, the scores all tie and show no change.
    """
    if not period:
        return y
    places = np.flatnonzero(~np.isnan(y))
    draws, ties = np.random.default_rng(np.argsort(y, kind="stable")).random((2, len(places)))
    phases, scores = places % period, np.full(len(y), np.nan)
    order = places[np.lexsort((ties, y[places], phases))]
    varies = np.diff(y[order])[np.diff(order % period) == 0].any()
    scores[order] = draws[np.lexsort((draws, phases))] if varies else 0
    return scores


def rounding(y: Array) -> float:
    """A size below which differences of these numbers are rounding errors: 16 in the last place."""
    return float(16 * np.spacing(np.nanquantile(np.abs(y), 0.9)))  # not of an outlier


def running_median(x: Array, width: int) -> Array:
    """The median of the observed points in the window around each point."""
    return pd.Series(x).rolling(width, center=True, min_periods=1).median().to_numpy()
