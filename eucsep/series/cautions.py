"""What a report must mention besides its residuals: where it is weak, and where it is blind."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from eucsep._checks import Array
from eucsep.series.explain import AHEAD
from eucsep.series.watch import Watch

MEASURED = 100  # training points at which the allowance for the fit's error was measured


def cautions(series: pd.Series, times: Array | None, watch: Watch, fitted: bool) -> Iterator[str]:
    """Sentences for the report. `times` is the index as numbers, if it is one of times."""
    index = series.index
    if fitted:
        yield from _of_training(series.iloc[: watch.first], watch)
    steps = np.ones(1) if times is None else np.diff(times)
    if steps.max() > 1.15 * steps.min() > 0:  # calendar months differ by less
        yield (
            f"The times are unevenly spaced: the longest step is {steps.max() / steps.min():.3g} "
            "times the shortest. Each row counts as one step; add rows of NaN for absent times."
        )
    seen = np.flatnonzero(~np.isnan(watch.y))
    after = seen[1:][(np.diff(seen) >= watch.window) & (seen[1:] >= watch.first)]
    if len(after):
        yield (
            f"{len(after)} gap(s) are too long for a decision to span, so a change during them "
            f"is not seen. The first ends before {index[after[0]]}."
        )
    if watch.detector.calibration == "truncation":
        yield (
            "The series is too long, or the risk too small, to calibrate by simulation. The proved "
            "bound in its place needs changes several times as large. For a more sensitive "
            "detector, raise risk= or monitor shorter pieces."
        )
    if watch.held_back:
        yield (
            f"After the first alarm, {watch.held_back} more were held back, because the noise "
            "around them had grown past the model's. Changes there need to be larger to be found."
        )
    for alarm in watch.alarms:
        if np.sum(~np.isnan(watch.y[alarm.onset : alarm.time + watch.window])) <= AHEAD:
            yield (
                f"Too few points follow the alarm at {index[alarm.time]} to tell it from a burst "
                "of outliers."
            )


def _of_training(train: pd.Series, watch: Watch) -> Iterator[str]:
    if (used := train.count()) < MEASURED:
        yield (
            f"The fit has only {used} points. The allowance for its error was measured with "
            f"{MEASURED}; with fewer, false alarms can be likelier than stated."
        )
    steps = pd.Series(watch.y[: watch.first]).diff()  # without the outliers
    if period := watch.model.period:
        steps -= steps.groupby(steps.index % period).transform("median")
    sizes = (steps - steps.median()).abs().nlargest(2)
    if len(sizes) == 2 and sizes.iloc[0] > 2 * sizes.iloc[1] > 0:
        yield (
            f"The training stretch has a lone jump at {train.index[sizes.index[0]]}, which was "
            "learnt as noise and blunts the detector. If it is a change, end train= before it."
        )
