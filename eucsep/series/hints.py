"""What any report should say about the series itself: its times, season, spread and dependence."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import rankdata

from eucsep._checks import Array
from eucsep.series import words
from eucsep.series.screen import BURST, FINEST, Screened
from eucsep.series.season import find_period, pattern, without_idle_phases
from eucsep.series.splits import NARROWEST, permutation_cut_off, splits, staircase
from eucsep.series.timeline import labelled, own_rows, steps

PLAIN = 0.15  # a correlation between neighbours that raises false alarms noticeably
SURE = 3.0  # standard errors of that correlation which chance seldom reaches
WANDERING = (
    " The level moved, but in a way that the model reads as wandering. Only if it should be "
    "constant between changes, try method='ranks'."
)


def about_series(
    series: pd.Series, period: int | None, screened: Screened, followed: bool = True
) -> Iterator[str]:
    """Warnings for any report. `followed` says whether its method follows the spread."""
    rows, y = own_rows(series), without_idle_phases(series, period).to_numpy()
    if idle := np.isnan(y).sum() - series.isna().sum():
        yield f"{idle:,} points were taken for gaps, since their phases of the season hardly vary."
    if not steps(rows.index)[1]:
        how = "Each row counts as one step"
        if len(rows) < len(series):
            how = "Each interval was rounded to a whole number of typical steps"
        yield f"The times are unevenly spaced. {how}, so a trend or a season can look like changes."
    if (shown := find_period(y - pattern(y, period))) and (period or 1) % shown:
        if period and abs(near := shown - period * round(shown / period)) < shown**2 / len(y):
            shown -= near  # so few cycles do not tell it from this multiple of the period
        yield (
            f"The series {'also ' * bool(period)}repeats itself every "
            f"{words.cycle(series.index, shown)}. That pattern was taken for noise, where it hides "
            f"changes or imitates them: give period={np.lcm(shown, period or 1)}."
        )
    if screened.spread_changes:
        yield _spread(series, screened, followed)


def _spread(series: pd.Series, screened: Screened, followed: bool) -> str:
    onsets = [onset for onset, _ in screened.spread_changes]
    onset, factor = max(screened.spread_changes, key=lambda change: abs(np.log(change[1])))
    how = f"grew {words.about(factor)} times"
    if factor < 1:
        how = f"fell to 1/{words.about(1 / factor)} of what it was"
    if min(factor, 1 / factor) < np.sqrt(FINEST):  # one side has no noise at all
        how = "rose from nothing" if factor > 1 else "fell to nothing, as with a stuck sensor,"
    text = f"The spread of the noise {how} {words.when(series.index, onset)}"
    if others := [other for other in onsets if other != onset]:
        text += f", and also changed {words.listed(series.index, others)}"
    follows = ". The fit follows it: the larger the spread, the larger a change must be."
    text += follows if followed else ". That voids the ranks' bound on the risk."
    around = np.split(series.to_numpy(), onsets)[onsets.index(onset) :][:2]
    before, after = map(np.nanmedian, around)
    # Logarithms even out a spread that is proportional to the level.
    if series.min() > 0 and 1 / 2 < np.log(after / before) / np.log(factor) < 2:
        text += " The spread follows the level, so try logarithms, np.log(y)."
    return text


def final_outliers(index: pd.Index, y: Array, outliers: list[int]) -> str:
    """A warning if the series ends with outliers; empty if it does not."""
    last_inlier = np.setdiff1d(np.flatnonzero(~np.isnan(y)), outliers).max(initial=-1)
    if not (final := [outlier for outlier in outliers if outlier > last_inlier]):
        return ""
    return (
        f"The series ends with outliers, the first {words.when(index, min(final))}. They could be "
        "the start of a change: more points would tell."
    )


def serial_correlation(y: Array, onsets: Sequence[int]) -> str:
    """A clause if, between the changes at these positions, near points are plainly alike."""
    parts = [part[~np.isnan(part)] for part in np.split(y, onsets)]
    ranks = np.concatenate([(rankdata(p) - (len(p) + 1) / 2) / max(len(p), 1) for p in parts])
    product, lag = max((ranks[lag:] @ ranks[:-lag], lag) for lag in range(1, BURST + 1))
    if product <= (ranks @ ranks) * max(PLAIN, SURE / np.sqrt(len(ranks))):
        return ""
    return f"their rank correlation at lag {lag} is {product / (ranks @ ranks):.2f}"


def dependence(y: Array, onsets: Sequence[int]) -> str:
    """The ranks' warning of such a correlation; empty if there is none."""
    found = serial_correlation(y, onsets)
    return found and (
        f"The points are plainly dependent: between changes, {found}. The ranks' bound on the risk "
        "is then void, and what they find may be a level that wanders, a trend or a season. Use "
        "the default method."
    )


def second_reading(
    index: pd.Index, screened: Screened, risk: float, sloped: bool, silence: str
) -> tuple[str, pd.DataFrame | None]:
    """The finding of a search that has only its `silence` to report, and the shifts that lead it.

    They are the ranks' changes, if those leave no dependence. Under a model with a slope, a
    gradual move needs no mention, and is not told as a long staircase.
    """
    y, places = screened.values, np.flatnonzero(~np.isnan(screened.values))
    # A spread that changes would otherwise pass for a shift.
    x = (y[places] - np.median(y[places])) / screened.spread[places]
    # A Gaussian critical value, with Bonferroni's correction, spares most series the permutations.
    onsets = places[splits(x, lambda _: -ndtri(risk / (2 * len(x))), NARROWEST)].tolist()
    if onsets and (dependence(y, onsets) or (sloped and len(onsets) > words.MOST_SPELLED)):
        return silence + WANDERING * (not sloped), None
    if onsets and 2 * len(np.unique(x)) < len(x):  # among ties the scores are not Gaussian
        onsets = places[splits(x, lambda part: permutation_cut_off(part, risk), NARROWEST)].tolist()
    if not onsets:
        return silence, None
    shifts = staircase(y, onsets)
    return (
        f"The level moved. If it is constant between changes, {words.shifts(index, shifts)}. That "
        "is the premise of method='ranks'. The default allows for a level that drifts, and on "
        f"that reading {silence[0].lower()}{silence[1:]}"
    ), labelled(shifts, index)
