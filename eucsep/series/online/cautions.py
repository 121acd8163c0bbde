"""The limits of a run of ``monitor``: what it can detect, where it is weak, and where blind."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from eucsep._checks import Array
from eucsep.sequential.detector import Detector
from eucsep.series import hints, words
from eucsep.series.offline.locate import as_table
from eucsep.series.offline.regression import Background
from eucsep.series.online.fit import STILL
from eucsep.series.online.replay import Replay
from eucsep.series.screen import SPREAD_FACTOR

WITHIN = (1, 5, 10, 24)  # points after a change; the last is half a window, where most is seen
COLUMNS = {"level": "pulse", "slope": "step"}
SAMPLED = 20  # windows that stand for the gaps of a series
SERVED = 0.9  # the share of them in which the stated size is enough


def least_changes(detector: Detector | None, seen: Array | None = None) -> pd.DataFrame:
    """The table of ``Report.least``; with no detector it has no rows."""
    least = pd.DataFrame(columns=list(COLUMNS), index=pd.Index([], int, name="within"), dtype=float)
    if detector is None:
        return least
    span = detector.span
    if seen is None or seen.all():
        tables = detector.rule.rho([span])
    else:
        windows = sliding_window_view(np.pad(seen, (max(span - len(seen), 0), 0)), span)
        tables = detector.rule.rho_with_gaps(np.random.default_rng(0).choice(windows, SAMPLED))
    within = np.array([points for points in WITHIN if points < span], dtype=int)
    least = least.reindex(pd.Index(within, name="within"))
    for name, shape in COLUMNS.items():
        by_age = tables.get(shape, np.full((1, span), np.inf))[:, ::-1]
        typical = np.quantile(by_age, SERVED, axis=0, method="inverted_cdf")
        least[name] = np.minimum.accumulate(typical)[within - 1]
    return least


def silence(series: pd.Series, run: Replay, least: pd.DataFrame) -> str:
    """What a run without alarms means: first of all, whether it could have raised one."""
    shift, extent = least["level"].min() if len(least) else np.inf, series.max() - series.min()
    said = "No alarm stands." if run.withdrawn else "No alarm was raised."
    if not extent:
        said += " The series is constant."
    elif np.isinf(shift):
        said += " That says little: the points are too few, or too far apart, to test."
        said += " Try es.segment" + ", or drop_gaps=True" * series.hasnans + "."
    elif shift > extent:
        said += f" That says little: the detectable shift is {words.about(shift)}, and the whole "
        said += f"series spans {words.about(extent)}. Try es.segment."
    return said


def of_fit(series: pd.Series, run: Replay, train: int) -> Iterator[str]:
    """Warnings on the training stretch."""
    if changes := run.trained.undone:
        said = words.changes(series.index, as_table(changes))
        yield f"The training stretch, where no alarm is raised, holds changes. {said}"
    if jumps := [change.onset for change in run.trained.learnt]:
        yield (
            f"The training stretch jumps or turns {words.listed(series.index, jumps)}, which was "
            "learnt as noise and blunts the detector. If that is a change, end train= before it."
        )
    if (used := series.iloc[:train].count()) < max(STILL):
        yield (
            f"The fit has only {used} points. With fewer than {max(STILL)} it leans towards a "
            "constant level, and false alarms can be likelier than stated."
        )


def of_given(run: Replay, level: Array) -> Iterator[str]:
    """Warnings if the residuals from this fitted level contradict a given model."""
    if (factor := run.screened.spread[0] / Background.of(run.model).spread) > SPREAD_FACTOR**2:
        yield (
            f"The series contradicts the model: its noise is {words.about(factor)} times as large. "
            "The stated risk may not hold."
        )
    if found := hints.serial_correlation(run.y - level, []):
        yield f"The residuals contradict the model: {found}. The stated risk may not hold."


def of_blind_spots(series: pd.Series, run: Replay, train: int) -> Iterator[str]:
    """Warnings on where the run saw less: under a blunter model, at long gaps, and at the end."""
    if len(edges := np.flatnonzero(np.diff(run.blunted, prepend=False, append=False))):
        starts, ends = (words.listed(series.index, at) for at in (edges[::2], edges[1::2] - 1))
        yield (
            "The stated magnitudes do not hold, and far larger changes may be missed, where a new "
            f"fit or a larger spread was in force: beginning {starts}, and ending {ends}."
        )
    seen = np.flatnonzero(series.notna())
    if len(after := seen[1:][(np.diff(seen) >= run.window) & (seen[1:] >= train)]):
        yield (
            "A change during a gap that no decision spans is not seen. The series resumes after "
            f"such a gap {words.listed(series.index, after)}."
        )
    for time, change in run.alarms:
        if series.iloc[change.onset : time + run.window].count() <= run.screened.burst:
            yield (
                f"Too few points follow the alarm {words.when(series.index, time)} to tell it from "
                "outliers. More points may withdraw it."
            )
