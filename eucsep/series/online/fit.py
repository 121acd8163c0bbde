"""A TrendModel from a training stretch, widened by its own uncertainty, and the level under it.

The variances come from the Gaussian restricted likelihood on a grid, and each noise's tail from
the residuals that point at it. All but the errors' tail are taken at upper posterior quantiles.
"""

from functools import cache
from itertools import pairwise, product
from typing import NamedTuple, cast

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from eucsep._checks import Array
from eucsep.noise import Gaussian, Student, SubSpherical
from eucsep.series.offline.differences import DRIFT, OUTLIER, SHIFT, SLOPE, Differences
from eucsep.series.offline.locate import FEWEST, PIECE, Change, Located
from eucsep.series.offline.regression import Background, Covariance, Regression
from eucsep.series.screen import FINEST
from eucsep.series.season import GROSS
from eucsep.systems.trend import TrendModel

TRAINING = (20, 200)  # the fewest and the most observed points to train on, in an ordinary series

# The scales. CAUTION, STILL, HIDDEN and TAIL_CAUTION trade false alarms against the least shift.
# No theorem sets them: benchmarks/bench_fit.py measures both sides of that trade.
CAUTION = 0.8  # the posterior quantile at which each scale is taken
# The grid of the increments' scale over the errors', in steps of about √2: from a level that
# looks still over 2,000 points to a walk whose errors do not show.
RATIOS = np.geomspace(0.003, 100, 31)
# The prior probability of the least of them, by the number of points; the others share the rest.
# A short stretch rules out so little that caution alone would blind the detector.
STILL = {25: 0.4, 100: 0.1}
HIDDEN = 0.05  # a ratio that is always allowed for, since a training stretch seldom shows it
# The grid of the scale of the slope's moves over that of the other two noises, in steps of 2.
WANDERS = np.geomspace(0.001, 30, 16)
LEAST_NOISE = 0.5  # of the largest noise, as a share of the spread: a difference adds four draws

# The tails.
# The grid of 1/ν, the weight of a tail: finely from ν = 50 to 2, then coarsely to past Cauchy's 1.
WEIGHTS = np.r_[np.arange(0.02, 0.5, 0.03), np.arange(0.5, 1.6, 0.15)]
MEAN_WEIGHT = 0.34  # of the exponential prior on 1/ν: about three degrees of freedom
# The posterior quantile of 1/ν for the level, the observations and the slope. The observations'
# may be bolder, since monitoring sets their outliers aside.
TAIL_CAUTION = (0.6, 0.25, 0.6)
BODY = 0.1  # the tail at which a Student law is matched with the Gaussian one
FACTORS = np.geomspace(0.01, 5, 200)  # the grid of corrections to that match
KNOTS = np.geomspace(1e-2, 1e4, 60)  # residuals between which a log density is interpolated


class Fit(NamedTuple):
    """A model, with the changes that were taken out before the fit and those taken for noise."""

    model: TrendModel
    undone: list[Change]
    learnt: list[Change]


def fit(y: Array, spread: Array, period: int | None, found: Located) -> Fit:
    """The model at the end of a stretch that is free of outliers, given what a search found in it.

    `spread` is about the standard deviation of a difference at each point.
    """
    places = np.flatnonzero(~np.isnan(y))[-PIECE:]
    changes = [change for change in found.changes if change.onset < len(y)]
    undone = _beyond_noise(changes, spread, len(places))
    learnt = [change for change in changes if change not in undone]
    x = _without(y, undone)[places[0] :] / spread[-1]
    data = Differences(x, spread[places[0] :] / spread[-1], period)

    wanders = found.background.slope > 0 or any(change.shape == "step" for change in learnt)
    sloped = wanders or found.background.sloped or any(one.shape == "step" for one in undone)
    grid = product(RATIOS[::2], WANDERS) if wanders else product(RATIOS, [0])
    scales = np.array([(ratio, 1, wander * np.hypot(ratio, 1)) for ratio, wander in grid])
    units, likelihood = np.array([_profile(data, row, sloped) for row in scales]).T
    scales *= units[:, None]
    likeliest = _regression(data, best := scales[likelihood.argmax()], sloped)

    noises = []
    for source, scale in enumerate(_cautious(scales, likelihood, data)[: 2 + wanders]):
        nu, factor = _tail(likeliest, source, best[source])
        noises.append(Student(nu, scale * factor * spread[-1]))
    slope = noises[2] if wanders else Gaussian(0) if sloped else None
    model = TrendModel(*noises[:2], slope=slope, period=period, independent=True)
    return Fit(model, undone, learnt)


def smoothed_level(y: Array, changes: list[Change], model: TrendModel) -> Array:
    """At every position, the level under this model. It is a line across gaps and ramps."""
    level, background = y.copy(), Background.of(model)
    for change in changes:
        level[change.onset : change.end] = np.nan
    edges = np.unique([*range(0, len(y), PIECE), *(change.onset for change in changes), len(y)])
    for part in (level[begin:end] for begin, end in pairwise(edges)):
        if np.sum(~np.isnan(part)) >= FEWEST:
            covariance = Covariance(Differences(part, np.ones(len(part))), background)
            part[~np.isnan(part)] = Regression.on(covariance, [DRIFT] * background.sloped).level()
    places = np.flatnonzero(~np.isnan(level))
    return np.interp(np.arange(len(y)), places, level[places])


def _beyond_noise(changes: list[Change], spread: Array, points: int) -> list[Change]:
    """The changes that must not be learnt as noise.

    One that is not firm may be an increment of a wandering level, and so may a crowd of them, or
    several that a random walk could make in their time. Several turns of the slope are a slope that
    wanders. A model that ignored any of those would alarm at the next.
    """
    if (len(changes) - 1) * TRAINING[0] > points:  # too close together to train between them
        return []
    turns = sum(change.shape == "step" for change in changes)

    def stands_out(change: Change) -> bool:
        walked = spread[change.onset] * np.sqrt(change.end + 1 - change.onset)
        return turns == 1 if change.shape == "step" else abs(change.size) > GROSS * walked

    return [one for one in changes if one.firm and (len(changes) == 1 or stands_out(one))]


def _without(y: Array, changes: list[Change]) -> Array:
    """The points as if these changes had not happened."""
    for change in changes:
        since = np.maximum(np.arange(len(y)) + 1 - change.onset, 0)
        if change.shape == "pulse":
            since = np.minimum(since / (change.end + 1 - change.onset), 1)
        y = y - change.size * since
    return y


def _regression(data: Differences, scales: Array, sloped: bool) -> Regression:
    level, observation, slope = scales
    covariance = Covariance(data, Background(observation, level, slope))
    return Regression.on(covariance, [DRIFT] if sloped else [])


def _profile(data: Differences, scales: Array, sloped: bool) -> tuple[float, float]:
    """The best common factor on the scales, and the restricted log likelihood that it gives."""
    regression = _regression(data, scales, sloped)
    freedom = max(len(data.values) - len(regression.columns), 1)
    repeats = np.mean(np.abs(data.values) < FINEST)  # values that repeat have errors of rounding
    unit = max(np.sqrt(regression.squares / freedom), LEAST_NOISE * max(1 / scales.max(), repeats))
    return unit, -freedom * np.log(unit) - regression.restricted_volume / 2


def _cautious(scales: Array, likelihood: Array, data: Differences) -> Array:
    """Each scale's upper posterior quantile."""
    still = scales[:, 0] / scales[:, 1] < np.sqrt(RATIOS[0] * RATIOS[1])
    share = np.interp(len(data.places), list(STILL), list(STILL.values()))
    prior = np.where(still, share / still.sum(), (1 - share) / (~still).sum())
    upper = np.array([_quantile(s, softmax(likelihood + np.log(prior)), CAUTION) for s in scales.T])
    upper[0] = max(upper[0], HIDDEN * upper[1])
    return upper


def _tail(regression: Regression, source: int, scale: float) -> tuple[float, float]:
    """ν for one noise, and the factor from its Gaussian scale to its Student scale.

    The auxiliary residual of one draw of this noise holds only a share of it; the rest is taken as
    Gaussian. Where that share is small the data say little, and the prior decides.
    """
    kind, data = (SHIFT, OUTLIER, SLOPE)[source], regression.data
    information = regression.information[kind] * data.spread[data.places[1:]] ** 2
    used = information > FINEST * information.max()  # the initial state masks the others
    share = min(np.sqrt(np.median(information[used])) * scale, 1)
    # Values that repeat were rounded or held. They must not pull the scale to zero.
    repeats = np.mean(np.abs(data.values) < FINEST)
    scores = np.maximum(np.sqrt(regression.without(())[1][kind][used]), repeats)  # the z-scores
    places = np.log(np.maximum(scores / FACTORS[:, None], KNOTS[0]))
    bodies, densities = _log_densities(np.ceil(share * 50) / 50)  # rounded, so that it recurs
    table = np.array([np.interp(places, np.log(KNOTS), row).sum(axis=1) for row in densities])
    table -= len(scores) * np.log(FACTORS)  # the log likelihood, by 1/ν and by factor
    table *= share  # neighbouring residuals repeat each other
    prior = np.log(np.gradient(WEIGHTS)) - WEIGHTS / MEAN_WEIGHT
    weight = _quantile(WEIGHTS, softmax(logsumexp(table, axis=1) + prior), TAIL_CAUTION[source])
    nearest = np.abs(WEIGHTS - weight).argmin()
    factor = _quantile(FACTORS, softmax(table[nearest]), CAUTION) ** share
    return 1 / weight, factor * np.interp(weight, WEIGHTS, bodies)


@cache
def _log_densities(share: float) -> tuple[Array, Array]:
    """For each 1/ν: the Student scale that matches a standard Gaussian, and at the knots the log
    density of a residual that holds this share of it."""
    bodies = np.array([-ndtri(BODY) / Student(1 / weight).isf(BODY) for weight in WEIGHTS])
    rest = Gaussian(np.sqrt(1 - share**2))
    laws = (Student(1 / w, share * body) + rest for w, body in zip(WEIGHTS, bodies, strict=True))
    densities = np.array([cast(SubSpherical, law).pdf(KNOTS) for law in laws])
    return bodies, np.log(np.maximum(densities, np.finfo(float).tiny))


def _quantile(values: Array, weights: Array, level: float) -> float:
    order = np.argsort(values)
    return float(np.interp(level, np.cumsum(weights[order]) - weights[order] / 2, values[order]))
