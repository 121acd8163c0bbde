"""From a series to a report: fit on its first stretch, design, scan."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from datetime import datetime
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eucsep._checks import Array, choice, count, probability
from eucsep.sequential.design import design
from eucsep.sequential.detector import Detector
from eucsep.sequential.rule import Alarm
from eucsep.series import hints, words
from eucsep.series.inputs import Period, as_series, check_model, chosen_period, with_period
from eucsep.series.offline.locate import PIECE, Change, as_table
from eucsep.series.online import cautions
from eucsep.series.online.fit import TRAINING, smoothed_level
from eucsep.series.online.replay import LONG_TRAIN, WINDOW, Replay
from eucsep.series.report import Report
from eucsep.series.screen import STRETCH, screen
from eucsep.series.season import pattern, phase_scores, short_period, without_idle_phases
from eucsep.series.splits import best_split, shift_size
from eucsep.series.timeline import labelled, own_rows
from eucsep.systems.trend import TrendModel

METHODS = ("joint", "ranks")
RANK_WINDOW = 150  # points behind each decision of the rank rule; it tries the last third


@np.errstate(under="ignore")
def monitor(
    y: ArrayLike,
    risk: float = 0.05,
    *,
    train: Hashable | None = None,
    model: TrendModel | None = None,
    period: Period = None,
    method: str | None = None,
    drop_gaps: bool = False,
) -> Report:
    """Replay a series in order, and say when a detector would have raised its alarms.

    To ask only where a finished series changed, use ``segment``. Here the points are tested in
    order, but each alarm is then reviewed with the 48 points after it (200 if the noise has grown),
    which date and size its change, or withdraw it. The whole series serves to find gross outliers,
    changes of spread and the season, and its length sets the critical values and the default
    `train`. The fit and the review are heuristics, and take a large smooth swing for wandering.

    Parameters
    ----------
    y : Series, array or list
        Oldest first, and at most 1,000,000 points. NaN is a missing observation, and so is a row
        that is absent from the index's calendar.
    risk : float
        The probability of any alarm for as long as nothing changes, if the model is right.
    train : int or index label, optional
        The first stretch, which is not monitored: a number of points, or the label of its last
        point. An integer counts points unless it exceeds their number. The default is a quarter
        of the observed points, from 20 to 200, or a fiftieth, up to 2,000, if that is more;
        plus two periods of up to 60 points; and none if nothing is to be fitted. The fit reads
        at most its last 2,000 observed points.
    model : TrendModel, optional
        The model to use in place of a fitted one.
    period : int or "auto", optional
        The length, in points, of a seasonal pattern; "auto" looks for one.
    method : {"joint", "ranks"}, optional
        The default is the joint rule. "ranks" takes the level for constant between changes, and
        needs no fit and no training stretch; a `model` only adds the detectable shift.
    drop_gaps : bool
        Whether to leave out the gaps, so that their neighbours count as adjacent.

    Returns
    -------
    Report
        Its ``alarms`` has a row for each change. Print it, or call its ``plot``.

    Examples
    --------
    >>> import numpy as np
    >>> import eucsep as es
    >>> y = np.random.default_rng(0).normal(size=200) + 8 * (np.arange(200) >= 120)
    >>> es.monitor(y).alarms[["onset", "shape"]]
       onset  shape
    0    120  pulse
    """
    risk = probability("risk", risk)
    method = choice("method", METHODS[0] if method is None else method, METHODS)
    series = as_series(y, drop_gaps)
    check_model(model)
    period = chosen_period(period, series.to_numpy(), model)
    fitted = model is None and method == "joint"
    used, short = without_idle_phases(series, period), short_period(period)
    phases = len(set(np.flatnonzero(used.notna()) % short)) if short else 0
    first = _train(used, train, phases) if fitted or train is not None else 0
    if used.iloc[first:].isna().all():
        raise ValueError(
            f"y is too short: no observed point is left to monitor after the {first} for training. "
            "Use es.segment, which needs no training stretch"
        )
    points, needed = used.iloc[:first].count(), TRAINING[0] // 2 + phases
    if fitted and points < needed:
        raise ValueError(
            f"the training stretch is too short: it has {points} observed points and needs "
            f"{needed}. Raise train=, or use es.segment, which needs none"
        )
    run = _by_ranks if method == "ranks" else _by_joint_rule
    return run(series, risk, first, model, period)


def _by_joint_rule(
    series: pd.Series, risk: float, train: int, given: TrendModel | None, period: int | None
) -> Report:
    used = without_idle_phases(series, period)
    screened = screen(used.to_numpy(), period, risk)
    run, rows = Replay(screened, period, risk, train, given), len(own_rows(series.iloc[:train]))
    least = cautions.least_changes(run.first_detector, used.notna().to_numpy()[run.start :])
    changes = [*run.trained.undone, *(change for _, change in run.alarms)]
    level = smoothed_level(run.y, changes, run.model)

    table = _table(run.alarms)
    withdrawn = pd.DataFrame(run.withdrawn.items(), columns=["time", "cause"]).astype({"time": int})
    finding, shifts = _found(series.index, table), None
    if table.empty:
        said, sloped = cautions.silence(series, run, least), run.model.slope is not None
        monitored = series.index[run.start :], screened[run.start :]
        finding, shifts = hints.second_reading(*monitored, risk, sloped, said)
    finding += " The training stretch changed: see below." * bool(run.trained.undone)
    basis = "the model that you gave" if given else f"the fit to the first {rows:,} points"
    basis += ", and on a season estimated from the whole series" * (period != short_period(period))
    if screened.spread_changes and not given:
        basis += ", and on the estimated changes of spread"
    guarantee = (
        f"If the model is right and nothing changes, the probability of any alarm is at most "
        f"{risk:g}. The critical values come from {_source(run.first_detector)}. This bound "
        f"rests on {basis}."
    )
    warnings = (
        *cautions.of_blind_spots(series, run, train),
        *(cautions.of_given(run, level) if given else cautions.of_fit(series, run, train)),
        *hints.about_series(series, period, screened),
    )
    return Report(
        series=own_rows(series),
        alarms=labelled(table, series.index),
        withdrawn=labelled(withdrawn, series.index),
        fitted=own_rows(pd.Series(level + used.median(), series.index)),
        model=given or with_period(run.trained.model, period),
        least=least,
        outliers=series.index[np.isnan(run.y) & used.notna()],
        train=rows,
        risk=risk,
        guarantee=guarantee,
        warnings=warnings,
        finding=finding,
        method="joint",
        period=period,
        _shifts=shifts,
    )


def _by_ranks(
    series: pd.Series, risk: float, train: int, model: TrendModel | None, period: int | None
) -> Report:
    if (points := series.count()) < STRETCH:
        raise ValueError(
            f"y is too short for method='ranks': it has {points} observed points and needs "
            f"{STRETCH}. Use es.segment"
        )
    y = without_idle_phases(series, period).to_numpy()
    detector = design(model, len(y), "pulse", risk, "ranks", window=min(RANK_WINDOW, len(y)))
    raised, start, scores = [], 0, phase_scores(y, period)
    while alarm := detector.first_alarm(scores, start, max(start, train)):
        raised.append(alarm)
        start = alarm.time + 1
    level = pd.Series(y - pattern(y, period), series.index, name=series.name)
    table = _table(list(_in_hindsight(level.to_numpy(), raised)))
    onsets = table["onset"].tolist()
    parts = level.groupby(np.searchsorted(onsets, np.arange(len(y)), side="right"))
    notes = hints.about_series(series, period, screen(y, period, risk), followed=False)
    warnings = [hints.dependence(level.to_numpy(), onsets), *notes]
    try:
        least = cautions.least_changes(detector if model else None)
    except ValueError:
        least = cautions.least_changes(None)
        warnings.append("The detectable shift is simulated, and this risk is too small for that.")
    return Report(
        series=own_rows(series),
        alarms=labelled(table, series.index),
        withdrawn=pd.DataFrame({"time": series.index[:0], "cause": []}),
        fitted=own_rows(parts.transform("median")),
        model=model,
        least=least,
        outliers=series.index[:0],
        train=len(own_rows(series.iloc[:train])),
        risk=risk,
        guarantee=words.rank_guarantee(risk, period, _source(detector)),
        warnings=tuple(filter(None, warnings)),
        finding=_found(series.index, table) or "No alarm was raised.",
        method="ranks",
        period=period,
    )


def _in_hindsight(y: Array, alarms: list[Alarm]) -> Iterator[tuple[int, Change]]:
    """Rank alarms, dated and sized from the points around them: an alarm alone overstates."""
    starts = [0, *(alarm.time + 1 for alarm in alarms)]
    ends = [*(alarm.onset for alarm in alarms), len(y)][1:]
    for alarm, start, end in zip(alarms, starts, ends, strict=False):
        near = np.arange(max(start, alarm.time + 1 - RANK_WINDOW), min(end, alarm.time + WINDOW))
        near = near[~np.isnan(y[near])]
        split = best_split(y[near], int(np.sum(near <= alarm.time)) - 1)
        onset, size = int(near[split]), shift_size(y[near[:split]], y[near[split:]])
        yield alarm.time, Change(onset, "pulse", size, True, onset)


def _table(alarms: list[tuple[int, Change]]) -> pd.DataFrame:
    table = as_table([change for _, change in alarms]).drop(columns="firm")
    table.insert(0, "time", np.array([time for time, _ in alarms], dtype=int))
    return table


def _found(index: pd.Index, table: pd.DataFrame) -> str:
    """The alarms in words; empty if there are none."""
    came = f" The alarm came {words.when(index, table['time'][0])}." if len(table) == 1 else ""
    return words.changes(index, table) + came


def _source(detector: Detector) -> str:
    return "a simulation" if detector.calibration == "simulation" else "a proved bound"


def _train(series: pd.Series, train: Hashable | None, phases: int) -> int:
    """How many first points `train` stands for, if a season has so many unknown `phases`."""
    if train is None:
        places = np.flatnonzero(series.notna())
        wanted = max(np.clip(len(places) // 4, *TRAINING), min(len(places) // LONG_TRAIN, PIECE))
        return int(places[min(wanted + 2 * phases, len(places)) - 1]) + 1
    if isinstance(train, float) and train.is_integer():
        train = int(train)
    ends = 1 + np.flatnonzero(~series.index.duplicated(keep="last"))  # of each row of y
    if isinstance(train, Integral) and int(train) <= len(ends):
        return int(np.r_[0, ends][count("train", train, 0)])
    index, stop = own_rows(series).index, 0
    if isinstance(train, datetime) and train.tzinfo is None:
        train = pd.Timestamp(train).tz_localize(getattr(index, "tz", None))
    with suppress(KeyError, TypeError, ValueError):
        if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):  # "2020" or 2020 is that year
            stop = index.slice_locs(end=str(train) if isinstance(train, Integral) else train)[1]
        else:
            stop = index.get_loc(train) + 1
    if not stop:
        raise ValueError(
            f"train must be a number of points below {len(ends)} or a label of y, not {train!r}"
        )
    return int(ends[stop - 1])
