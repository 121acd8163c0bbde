"""The power and the delay of a detector, by simulation."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import binomtest

from eucsep._checks import Array, Seed, count, floats, generator
from eucsep._progress import progress
from eucsep.sequential.detector import Detector
from eucsep.sequential.scheme import Model, checked_model
from eucsep.sequential.signals import Signal

POINTS_AT_ONCE = 2_000_000  # of all the series in one batch: 16 MB for each output
MOST_TRIALS = 10**9  # which take hours, and leave an interval no wider than 0.0001


class HasAlarms(Protocol):
    """Anything that says where series raise an alarm, as a Detector does."""

    def alarms(self, y: Array, /) -> ArrayLike:
        """Booleans of shape (series, time)."""


def power(
    detector: HasAlarms | Callable[[Array], ArrayLike],
    model: Model,
    shape: str | Signal,
    onset: int,
    magnitudes: ArrayLike,
    *,
    horizon: int | None = None,
    trials: int = 2000,
    rng: Seed = None,
) -> pd.DataFrame:
    """Simulate how often a change is detected, and how soon.

    Parameters
    ----------
    detector : Detector, function, or object with a method ``alarms``
        One of your own maps an array ``(series, time)``, with a last axis for the outputs if there
        are several, to booleans ``(series, time)``. Each should depend on the points so far alone.
    model : TrendModel, LinearSystem or ObservationScheme
        What the series are drawn from. It need not be the model of the design.
    shape : str or Signal
        The change: a name as in ``detector.rho``, or a Signal whose activation is a vector.
    onset : int
        The position at which it begins, from 0. A Signal is not moved there.
    magnitudes : number or sequence of numbers
        With their signs. All are added to the same noise, so the rows are not independent.
    horizon : int, optional
        The length of the series. It may be left out for a Detector, which has its own.
    trials : int
        How many series to draw, at most 10⁹.
    rng : Generator or int, optional
        The source of randomness.

    Returns
    -------
    DataFrame
        A row for each ``magnitude``. ``trials`` counts the series with no alarm before the onset.
        Of these, ``power`` is the share that raise one by the horizon, and ``low`` and ``high`` are
        the ends of its exact 99% interval. Among those that do, ``delay`` is the median time from
        the onset to the first alarm. A share or median of no series is NaN.

    Examples
    --------
    >>> import eucsep as es
    >>> model = es.TrendModel(level=es.Student(3), observation=es.Gaussian(1.0))
    >>> detector = es.design(model, horizon=8, shapes="slope", method="scheme2")
    >>> es.power(detector, model, "slope", onset=4, magnitudes=[8, 12], rng=0).round(2)
       magnitude  power   low  high  delay  trials
    0        8.0   0.04  0.03  0.05    3.0    2000
    1       12.0   1.00  0.99  1.00    2.0    2000
    """
    alarms, model = getattr(detector, "alarms", detector), checked_model(model)
    if not callable(alarms):
        raise ValueError(f"detector must be a function or have a method alarms, not {detector!r}")
    if isinstance(detector, Detector):
        horizon = detector.horizon if horizon is None else horizon
        if model.outputs != detector.rule.outputs:
            raise ValueError(f"model must give the detector's {detector.rule.outputs} output(s)")
    horizon, onset = count("horizon", horizon), count("onset", onset, 0)
    if (model.length or horizon) < horizon:
        raise ValueError(f"model must give its outputs at {horizon} times, not {model.length}")
    if onset >= horizon:
        raise ValueError(f"onset must be below the horizon, {horizon}, not {onset}")
    if (trials := count("trials", trials)) > MOST_TRIALS:
        raise ValueError(f"trials must be at most {MOST_TRIALS:,}, not {trials:,}")
    sizes = np.atleast_1d(floats("magnitudes", magnitudes))
    if sizes.ndim > 1:
        raise ValueError(f"magnitudes must be a sequence of numbers, not of shape {sizes.shape}")

    effect, rng = model.effect(shape, horizon, onset), generator("rng", rng)
    # How many series first alarm at each time. The last column counts those that never do.
    counts, batch = np.zeros((len(sizes), horizon + 1), int), max(POINTS_AT_ONCE // horizon, 1)
    for start in progress(range(0, trials, batch), "simulating"):
        noise = model.null_series(horizon, min(batch, trials - start), rng)
        for row, size in zip(counts, sizes, strict=True):
            row += np.bincount(_first_alarms(alarms, noise + size * effect), minlength=len(row))
    types = {"power": float, "low": float, "high": float, "delay": float, "trials": int}
    table = pd.DataFrame(map(_summary, counts[:, onset:]), columns=list(types)).astype(types)
    table.insert(0, "magnitude", sizes)
    return table


def _first_alarms(alarms: Callable[[Array], ArrayLike], y: Array) -> Array:
    """For series (series, time, outputs), each one's first alarm, or its length if it has none."""
    flags = np.asarray(alarms(y if y.shape[2] > 1 else y[..., 0]))
    if flags.shape != y.shape[:2] or flags.dtype != bool:
        raise ValueError(
            f"detector must return booleans of shape (series, time), here {y.shape[:2]}, "
            f"not {flags.dtype} of shape {flags.shape}"
        )
    return np.where(flags.any(axis=1), flags.argmax(axis=1), y.shape[1])


def _summary(counts: Array) -> tuple[float, float, float, float, int]:
    """A row of the table, from the number of series with each delay and, last, with no alarm."""
    detected, trials = int(counts[:-1].sum()), int(counts.sum())
    if trials == 0:
        return np.nan, 0, 1, np.nan, 0
    low, high = binomtest(detected, trials).proportion_ci(0.99)
    middle = np.searchsorted(counts.cumsum(), [(detected + 1) // 2, detected // 2 + 1])
    return detected / trials, low, high, middle.mean() if detected else np.nan, trials
