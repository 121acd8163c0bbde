"""Offline change-point detection: from a finished series to its changes."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eucsep._checks import choice, probability
from eucsep.series import hints, splits, words
from eucsep.series.inputs import Period, as_series, check_model, chosen_period, with_period
from eucsep.series.offline.locate import FEWEST, as_table, locate
from eucsep.series.offline.regression import Background
from eucsep.series.report import Segmentation
from eucsep.series.screen import screen
from eucsep.series.season import NEGLIGIBLE, pattern, phase_scores, without_idle_phases
from eucsep.series.timeline import labelled, own_rows
from eucsep.systems.trend import TrendModel

METHODS = ("likelihood", "ranks")
FALLBACK = "Serfling's inequality, which needs larger shifts, since permuting would take too long"


@np.errstate(under="ignore")
def segment(
    y: ArrayLike,
    risk: float = 0.05,
    *,
    period: Period = None,
    model: TrendModel | None = None,
    method: str | None = None,
    drop_gaps: bool = False,
) -> Segmentation:
    """Find where a finished series changed: its level shifts, slope changes and outliers.

    The default method is a heuristic, and takes a large smooth swing for a level that wanders.

    Parameters
    ----------
    y : Series, array or list
        Oldest first, at most 1,000,000 points. NaN is a missing observation, and so is a row that
        is absent from the index's calendar.
    risk : float
        The probability of reporting any change in a series that has none. For "ranks" it is a
        proved bound; for the default it is an aim, which rests on a fit. Under heavy-tailed
        increments that aim holds for firm changes at best.
    period : int or "auto", optional
        The length, in points, of a seasonal pattern; "auto" looks for one.
    model : TrendModel, optional
        Its scales, slope and period take the place of fitted ones.
    method : {"likelihood", "ranks"}, optional
        The default fits a level and a slope that may wander, seen through noise. "ranks" takes the
        level for constant between changes and fits nothing; it finds smaller shifts, and no slopes.
    drop_gaps : bool
        Whether to leave out the gaps, so that their neighbours count as adjacent.

    Returns
    -------
    Segmentation
        The table of ``changes``, the ``fitted`` level and the ``outliers``. Printing it gives a
        summary in words, and ``plot()`` draws it.

    Examples
    --------
    >>> import numpy as np
    >>> import eucsep as es
    >>> y = np.random.default_rng(0).normal(size=200) + 6 * (np.arange(200) >= 20)
    >>> es.segment(y).changes.round()
       onset  shape  size  firm  end
    0     20  pulse   6.0  True   20
    """
    risk = probability("risk", risk)
    method = choice("method", METHODS[0] if method is None else method, METHODS)
    series = as_series(y, drop_gaps)
    check_model(model)
    if model and method == "ranks":
        raise ValueError("method='ranks' uses no model: leave out model=, or method=")
    period = chosen_period(period, series.to_numpy(), model)
    if series.count() < FEWEST + 2 * (period or 0):
        raise ValueError(
            f"y is too short: it has {words.plural(series.count(), 'observed point')} and needs "
            f"{FEWEST + 2 * (period or 0)}" + (f" for period={period}" if period else "")
        )
    if method == "ranks":
        return _by_ranks(series, risk, period)
    return _by_likelihood(series, risk, period, model)


def _by_likelihood(
    series: pd.Series, risk: float, period: int | None, model: TrendModel | None
) -> Segmentation:
    y = without_idle_phases(series, period).to_numpy()
    screened = searched = screen(y, period, risk)
    if model:  # a smaller spread is not followed, since that would contradict the model
        local = np.maximum(screened.local, NEGLIGIBLE * screened.spread)
        searched = replace(screened, spread=np.maximum(local / local[0], 1))
    found = locate(searched, period, risk, Background.of(model) if model else None, open_end=False)
    table, noises, shifts = as_table(found.changes), found.background, None
    if noises.slope > noises.observation + noises.level:  # the spread is a smooth curve's curvature
        screened = replace(screened, spread_changes=[])
    if finding := words.changes(series.index, table):
        finding += " Elsewhere the slope changes gradually." * bool(noises.slope)
    else:
        said = "No change was found." + _trend(found.drift, bool(noises.slope))
        finding, shifts = hints.second_reading(series.index, screened, risk, noises.sloped, said)
    ending = hints.final_outliers(series.index, screened.values, found.outliers)
    guarantee = (
        f"The search aims at a probability of at most {risk:g} of reporting any change where there "
        "is none. That is checked by simulation, not proved, and it rests on "
        f"{'the model that you gave' if model else 'a model fitted to the whole series'}. If "
        "the level's increments have heavy tails, the aim holds for firm changes at best."
    )
    return Segmentation(
        series=own_rows(series),
        changes=labelled(table, series.index),
        fitted=own_rows(pd.Series(found.fitted + np.nanmedian(y), series.index, name=series.name)),
        outliers=series.index[found.outliers],
        model=model or with_period(noises.model(), period),
        period=period,
        method="likelihood",
        risk=risk,
        faintest=found.faintest,
        finding=finding,
        guarantee=guarantee,
        warnings=tuple(filter(None, [ending, *hints.about_series(series, period, screened)])),
        _shifts=shifts,
    )


def _trend(drift: float, curved: bool) -> str:
    """What a series without changes does instead, as a further sentence."""
    if curved:
        return " The trend is a smooth curve, whose slope changes gradually."
    way = "rises" if drift > 0 else "falls"
    return f" The series {way} by about {words.about(drift)} a point." if drift else ""


def _by_ranks(series: pd.Series, risk: float, period: int | None) -> Segmentation:
    y = without_idle_phases(series, period).to_numpy()
    places, level = np.flatnonzero(~np.isnan(y)), y - pattern(y, period)
    scores = phase_scores(y, period)[places]
    cuts = splits.splits(scores, lambda x: splits.permutation_cut_off(x, risk), splits.NARROWEST)
    onsets = places[cuts].tolist()
    dependent = hints.dependence(level, onsets)
    table = splits.staircase(level, onsets).assign(firm=not dependent)
    medians = np.concatenate([np.full(len(x), np.nanmedian(x)) for x in np.split(level, onsets)])
    permutations, enough = splits.permutation_counts(len(places), risk)
    source = f"{permutations:,} permutations" if enough else FALLBACK
    notes = hints.about_series(series, period, screen(y, period, risk), followed=False)
    return Segmentation(
        series=own_rows(series),
        changes=labelled(table, series.index),
        fitted=own_rows(pd.Series(medians, series.index, name=series.name)),
        outliers=series.index[:0],
        period=period,
        method="ranks",
        risk=risk,
        finding=words.changes(series.index, table) or "No change was found.",
        guarantee=words.rank_guarantee(risk, period, source),
        warnings=tuple(filter(None, [dependent, *notes])),
    )
