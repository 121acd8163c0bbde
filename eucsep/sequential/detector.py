"""The change detector that every method of design returns: it runs a rule over a series."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import astuple, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eucsep._checks import Array, count, floats
from eucsep.sequential import runs
from eucsep.sequential.numerics.sliding import SlidingTable
from eucsep.sequential.problem import Problem
from eucsep.sequential.rule import Alarm, Rule
from eucsep.sequential.stream import Stream

FIRST_BLOCK = 32  # decisions asked for after a start: few, since an alarm may be near
MOST_SERIES = 2048  # run side by side
LARGEST_DENSE = 2000  # the longest horizon whose table of ρ is held whole: 32 MB
TIMES = {"datetime64", "datetime", "date", "period", "timedelta64", "timedelta"}  # pandas' names
BY_COLUMN = "If time runs down its rows, pass one column, or all as alarms(y.to_numpy().T)"


class Detector:
    """A rule for raising alarms, with its guarantees. Get one from ``design``.

    Without a change, the probability of any alarm within the horizon is at most `risk`.
    Past the horizon a detector with a window slides on, and one without begins a new run;
    either way it warns once, and ``risk_over`` gives the bound for the longer series.

    NaN is a missing observation. The joint method then tests the points that remain and
    keeps `risk`, but not `rho`. So do the rank rule and the CUSUM; for slope changes they drop
    each difference that a gap touches, and warn if that costs much. The others refuse it.

    Attributes
    ----------
    method : str
        The method of design.
    calibration : str
        What the false-alarm bound rests on: "union bound", "Šidák" or "truncation", which
        are proved, or "simulation".
    confidence : float
        The probability, over the design's own simulations, that `risk` and `rho` hold.
    risk : float
        The bound on false alarms over the horizon.
    horizon : int
        How many points that bound covers.
    window : int or None
        How many of the latest points a decision uses.
    span : int
        The most points behind one decision: the window, or else the horizon.
    rule : Rule
        What makes the decisions.
    """

    def __init__(self, rule: Rule, method: str) -> None:
        self.rule, self.method, self.risk = rule, method, rule.risk
        self.horizon, self.window, self.span = rule.horizon, rule.window, rule.span
        self.calibration, self.confidence = rule.calibration, rule.confidence

    def __repr__(self) -> str:
        return (
            f"Detector(method={self.method!r}, calibration={self.calibration!r}, "
            f"risk={self.risk!r}, horizon={self.horizon}, window={self.window})"
        )

    @property
    def problem(self) -> Problem:
        """The hypotheses, for a method that is built from the paper's."""
        if self.rule.problem is None:
            raise ValueError(f"method={self.method!r} is not built from the paper's hypotheses")
        return self.rule.problem

    @cached_property
    def rho(self) -> dict[str, Array | SlidingTable]:
        """For each shape, the detectable magnitude ρ, by time and onset from 0.

        At ``rho[shape][time, onset]`` or above, the rule misses at that time with probability
        at most `miss`; inf where none is guaranteed. With a window and a horizon above
        2,000 the table is indexed in the same way, but its cells are looked up on demand.
        """
        tables = self.rule.rho(range(1, self.span + 1))
        return {shape: self._over_horizon(shape, table) for shape, table in tables.items()}

    def _over_horizon(self, shape: str, table: Array) -> Array | SlidingTable:
        table.flags.writeable = False
        if len(table) == self.horizon:
            return table
        # A step that began before the window looks like one that began at its first point.
        earlier = table[-1, 0] if shape.startswith(("step", "slope")) else np.inf
        sliding = SlidingTable(table, self.horizon, earlier)
        return sliding[:, :] if self.horizon <= LARGEST_DENSE else sliding

    def risk_over(self, points: int) -> float:
        """The bound on the probability of any false alarm in this many points."""
        return runs.risk_over(self.rule, points)

    def alarms(self, y: ArrayLike) -> Array:
        """Where the rule raises an alarm, with no restart.

        `y` has shape ``(..., n)``, or ``(..., n, outputs)``; the result has shape ``(..., n)``.
        """
        values = self._read(y)
        if isinstance(y, pd.DataFrame) and values.ndim > 2:
            warnings.warn(f"alarms reads each row of y as a series. {BY_COLUMN}", stacklevel=2)
        runs.check_series(self.rule, values)
        return self._flags(values)

    def scan(self, y: ArrayLike, *, labels: bool = False) -> pd.DataFrame:
        """The alarms of one series: a row each, with its time, onset, shape and size.

        The rule starts afresh at the point after each alarm. A model that varies with time
        has no fresh start, so its scan ends at the first alarm. Times and onsets are positions
        from 0, or with `labels` entries of the index of `y`, a Series or DataFrame.
        """
        values = self._read_one(y)
        runs.check_series(self.rule, values)
        found = frame(self._alarms_from(values, 0, 0))
        return _labelled(found, y, "time", "onset") if labels else found

    def confidence_set(self, y: ArrayLike, *, labels: bool = False) -> pd.DataFrame:
        """The changes that one series allows: those whose removal leaves it with no alarm.

        If the model holds and there is at most one change, of a shape that is watched, the set
        contains it with probability at least 1 − `risk`. That holds for all lengths within the
        horizon at once, so `y` may end at an alarm. But it is not conditional on one: among the
        series that raise an alarm, the share that the set fails is bounded only by `risk` over
        the probability of an alarm, which says nothing for a change that is seldom detected.

        Pass the series from its first point. With no alarm to narrow the search, the work may grow
        with the square of its length. With `labels`, onsets are entries of the index of `y`.

        Returns
        -------
        DataFrame
            A row for each ``shape`` and ``onset`` that the data allow, named as in ``rho``, with
            the ends ``low`` and ``high`` of its interval of signed magnitudes. With no alarm,
            every interval contains 0, and a change yet to begin is allowed without a row. An empty
            table rejects the premise, at the level `risk`.

        Raises
        ------
        ValueError
            Past the horizon; and for a design with a drag or an activation set.

        Examples
        --------
        >>> import eucsep as es
        >>> model = es.TrendModel(level=es.Student(3), observation=es.Gaussian(1.0))
        >>> detector = es.design(model, horizon=8, shapes="slope", risk=0.05, method="scheme2")
        >>> detector.confidence_set([0, 1, 0, 1, 21, 40, 61, 80]).round(1)
           shape  onset   low  high
        0  slope      3  14.0  15.0
        1  slope      4  14.3  25.4
        """
        values = self._read_one(y)
        if not 0 < len(values) <= self.horizon:
            raise ValueError(
                f"y has {len(values)} points, and a confidence set needs from 1 to the horizon, "
                f"{self.horizon}"
            )
        runs.check_series(self.rule, values)
        rows = [
            (shape, onset, low, high)
            for shape, ends in self.rule.confidence_intervals(values, self._flags(values)).items()
            for onset, (low, high) in enumerate(ends.tolist())
            if low <= high and low < np.inf and high > -np.inf
        ]
        types = {"shape": str, "onset": int, "low": float, "high": float}
        found = pd.DataFrame(rows, columns=list(types)).astype(types)
        return _labelled(found, y, "onset") if labels else found

    def first_alarm(self, y: ArrayLike, start: int = 0, time: int = 0) -> Alarm | None:
        """From position `time` on, the first alarm of a run that began at position `start`.

        This is the step that ``scan`` repeats, for those who restart in a way of their own. It
        tests no more of `y` than it needs, and leaves it to the caller to stay within the horizon.
        """
        values, start, time = self._read_one(y), count("start", start, 0), count("time", time, 0)
        if not self.rule.restarts and (start or len(values) > self.horizon):
            raise ValueError(f"this model has no fresh start, and covers {self.horizon} times")
        runs.check_pairs(self.rule, values, stacklevel=2)
        return next(self._alarms_from(values, start, max(time, start)), None)

    def stream(self) -> Stream:
        """A new stream, which takes the points one at a time and raises the alarms of ``scan``."""
        return Stream(self.rule)

    def _read(self, y: ArrayLike, stacklevel: int = 2) -> Array:
        """`y` as an array whose last two axes are time and output."""
        values, outputs = floats("y", y, finite=False), self.rule.outputs
        if isinstance(y, pd.Series | pd.DataFrame) and _out_of_order(y.index):
            warnings.warn(
                "the times of y are out of order, and the detector reads its rows from first to "
                "last. Pass y.sort_index()",
                stacklevel=stacklevel + 1,
            )
        column = values.ndim > 1 and values.shape[-1] == 1
        has_output_axis = outputs > 1 or (column and isinstance(y, pd.DataFrame))
        if not has_output_axis:
            if column and values.size > 1 and self.rule.blind:
                raise ValueError(
                    f"y has shape {values.shape}, which reads as series of one point each, too "
                    "short for any alarm. Time runs along the last axis: pass y[..., 0]"
                )
            values = values[..., None] if values.ndim else values
        if values.ndim < 2 or values.shape[-1] != outputs:
            last = "n" if outputs == 1 else f"n, {outputs}"
            raise ValueError(f"y must have shape (..., {last}), not {values.shape}")
        return values

    def _read_one(self, y: ArrayLike) -> Array:
        values = self._read(y, stacklevel=3)
        if values.ndim != 2:
            advice = BY_COLUMN if isinstance(y, pd.DataFrame) else "For one in each row use alarms"
            raise ValueError(f"y must be one series, not of shape {np.shape(y)}. {advice}")
        return values

    def _blocks(self, paths: Array, start: int, time: int) -> Iterator[tuple[int, int, int]]:
        """Cut a run into blocks: the decisions from `time` to `end` read from `begin` to `end`."""
        size = FIRST_BLOCK
        while time < paths.shape[1]:
            begin = time + 1 - runs.points_read(self.rule, time - start)
            end = min(time + size, time + self.rule.block // len(paths), paths.shape[1])
            if not self.window:  # the run ends with the horizon
                end = min(end, begin + self.span)
            yield begin, time, end
            time, size = end, min(2 * size, self.rule.block)

    def _flags(self, values: Array) -> Array:
        """The decision at each point of series that have been checked."""
        paths = values.reshape(int(np.prod(values.shape[:-2])), *values.shape[-2:])
        if (kept := runs.kept(self.rule, paths)) is None:
            return self._decisions(paths).reshape(values.shape[:-1])
        # Move the points that stay to the front. What follows them sways no earlier decision.
        order = np.argsort(~kept, axis=1, kind="stable")
        packed = np.nan_to_num(np.take_along_axis(paths, order[..., None], axis=1))
        flags = np.take_along_axis(self._decisions(packed), order.argsort(axis=1), axis=1)
        return (flags & kept).reshape(values.shape[:-1])

    def _decisions(self, paths: Array) -> Array:
        flags = np.zeros(paths.shape[:2], dtype=bool)
        for first in range(0, len(paths), MOST_SERIES):
            some = slice(first, first + MOST_SERIES)
            for begin, time, end in self._blocks(paths[some], 0, 0):
                points = paths[some, begin:end]
                flags[some, time:end] = self.rule.fires_along(points, end - time, end - 1)
        return flags

    def _alarms_from(self, values: Array, start: int, time: int) -> Iterator[Alarm]:
        """The alarms from `time` on, of a run that began at `start` and restarts after each."""
        positions: Array | range = range(len(values))
        if (kept := runs.kept(self.rule, values)) is not None:
            positions, values = np.flatnonzero(kept), values[kept]
            start, time = int(kept[:start].sum()), int(kept[:time].sum())
        while alarm := self._first_alarm(values, start, time):
            yield replace(alarm, time=int(positions[alarm.time]), onset=int(positions[alarm.onset]))
            start = time = alarm.time + 1 if self.rule.restarts else len(values)

    def _first_alarm(self, values: Array, start: int, time: int) -> Alarm | None:
        for begin, first, end in self._blocks(values[None], start, time):
            runs.check_points(self.rule, "y", values[begin:end])
            fired = self.rule.fires_along(values[None, begin:end], end - first, end - 1)
            if fired.any():
                time = first + int(fired.argmax())
                return self.rule.explain(values[max(begin, time + 1 - self.span) : time + 1], time)
        return None


def _out_of_order(index: pd.Index) -> bool:
    """Whether the index holds times, and they fail to rise. Row numbers say nothing of time."""
    if index.inferred_type in TIMES:
        return not index.dropna().is_monotonic_increasing
    # Years, seconds or dates as text, newest first. Row numbers that were turned round end at 0.
    return len(index) > 1 and index.is_monotonic_decreasing and bool(index[0] != index[-1] != 0)


def _labelled(table: pd.DataFrame, y: ArrayLike, *columns: str) -> pd.DataFrame:
    """The table with entries of the index of `y` in place of these columns' positions."""
    if not isinstance(y, pd.Series | pd.DataFrame):
        raise ValueError("labels=True needs y to be a Series or DataFrame, which has an index")
    index = y.index.to_flat_index()
    return table.assign(**{column: index[table[column]] for column in columns})


def frame(alarms: Iterable[Alarm]) -> pd.DataFrame:
    """Alarms as a table, whose columns have their types even when it is empty."""
    types = {"time": int, "onset": int, "shape": str, "size": float}
    return pd.DataFrame([astuple(alarm) for alarm in alarms], columns=list(types)).astype(types)
