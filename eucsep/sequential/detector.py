"""The Detector that every method returns: it runs a rule's tests over a series."""

import warnings
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from eucsep._checks import Array, floats
from eucsep.sequential.bank import Alarm, Bank, Rule
from eucsep.sequential.problem import Problem
from eucsep.sequential.stream import Stream
from eucsep.sequential.windowed import spread

if TYPE_CHECKING:
    import pandas as pd

CHUNK = 2048  # windows tested at once


class Detector:
    """A rule for raising alarms, with its guarantees. Get one from ``design``.

    Without a change, the probability of any alarm within the horizon is at most `risk`.
    Past the horizon a detector with a window slides on, and one without begins a new run;
    either way it warns once, and ``risk_over`` gives the bound for the longer series.

    NaN is a missing observation. The joint method then tests the points that remain and
    keeps `risk`, but not `rho`; the paper's methods refuse it.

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
    problem : Problem
        The hypotheses.
    """

    def __init__(self, problem: Problem, rule: Rule, method: str, risk: float) -> None:
        self.problem, self._rule, self.method, self.risk = problem, rule, method, risk
        self.horizon, self.window = problem.horizon, problem.window
        self.calibration, self.confidence = rule.calibration, rule.confidence
        self._span, self._outputs = problem.span, problem.model.outputs
        tested = (k for k in range(self._span) if len(rule.bank(k + 1).deciders))
        self._blind = next(tested, self._span)
        if self._blind == self._span:
            raise ValueError(
                f"no change can be detected from {self._span} point(s): the unknown initial state "
                "masks them all, or the nuisance set and the bound leave no room for a signal. "
                f"Try a longer {'window' if self.window else 'horizon'}"
            )

    def __repr__(self) -> str:
        names = ("method", "calibration", "risk", "horizon", "window")
        return f"Detector({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    @cached_property
    def rho(self) -> dict[str, Any]:
        """For each shape, the least magnitude sure to be detected, by time and onset from 0.

        At ``rho[shape][time, onset]`` or above, the rule misses at that time with probability
        at most `miss`; inf where no magnitude is enough. With a window and a horizon above
        2,000 the table is indexed in the same way, but its cells are looked up on demand.
        """
        tables = self.problem._tables(self._rule.rho())
        for table in tables.values():
            table.flags.writeable = False
        return spread(tables, self.horizon) if self._span < self.horizon else tables

    def risk_over(self, points: int) -> float:
        """The bound on the probability of any false alarm in this many points."""
        stride = self.horizon - (self._span - 1 if self.window else self._blind)
        return min(1.0, self.risk * (1 + -(-max(points - self.horizon, 0) // stride)))

    def alarms(self, y: ArrayLike) -> Array:
        """Where the rule says "signal", with no restart.

        `y` has shape ``(..., n)``, or ``(..., n, outputs)``; the result has shape ``(..., n)``.
        """
        values = self._read(y)
        paths = values.reshape(int(np.prod(values.shape[:-2])), *values.shape[-2:])
        flags = np.zeros(paths.shape[:2], dtype=bool)
        for first in range(0, len(paths), CHUNK):
            some = slice(first, first + CHUNK)
            for time, fired in self._run(paths[some], 0):
                flags[some, time : time + fired.shape[1]] = fired
        return flags.reshape(values.shape[:-1])

    def scan(self, y: ArrayLike) -> "pd.DataFrame":
        """The alarms of one series: a row each, with its time, onset, shape and size.

        The rule starts afresh at the point after each alarm. A model that varies with time
        has no fresh start, so its scan ends at the first alarm.
        """
        values = self._read(y)
        if values.ndim != 2:
            raise ValueError(f"y must be one series, not of shape {np.shape(y)}: use alarms(y)")
        found, start = [], 0
        while alarm := self._first(values, start):
            found.append(alarm)
            start = alarm.time + 1 if self.problem.model.length is None else len(values)
        return frame(found)

    def stream(self) -> Stream:
        """A new stream, which takes the points one at a time and raises the alarms of ``scan``."""
        return Stream(self)

    def _read(self, y: Any) -> Array:
        values = floats("y", y, finite=False)
        column = hasattr(y, "columns") and values.shape[1:] == (1,)  # a DataFrame of one series
        if self._outputs == 1 and values.ndim and not column:
            values = values[..., None]
        if values.ndim < 2 or values.shape[-1] != self._outputs:
            last = "n" if self._outputs == 1 else f"n, {self._outputs}"
            raise ValueError(f"y must have shape (..., {last}), not {values.shape}")
        self._check("y", values)
        if values.shape[-2] > self.horizon:
            self._passing(values.shape[-2])
        return values

    def _check(self, name: str, values: Array) -> None:
        if np.isinf([end.reduce(values, None, initial=0) for end in (np.fmin, np.fmax)]).any():
            raise ValueError(f"{name} holds an infinite value; mark a missing one with NaN")
        if not self._rule.takes_gaps and np.isnan(values.max(initial=0)):
            raise ValueError(
                f"{name} holds NaN, and method={self.method!r} proves nothing for missing "
                "observations: use method='joint' or es.monitor"
            )

    def _passing(self, points: int) -> None:
        if self.problem.model.length is not None:
            raise ValueError(f"y has {points} points, but the design covers {self.horizon} times")
        warnings.warn(
            f"the series runs past the horizon of {self.horizon} points, which is all that the "
            f"risk {self.risk:g} covers: over {points} points the bound is "
            f"{self.risk_over(points):.3g} (see risk_over). Design with a longer horizon",
            stacklevel=4,
        )

    def _length(self, age: int) -> int:
        """How many points the decision uses, `age` points after a start."""
        if age < self._span or self.window:
            return min(age + 1, self._span)
        # A new run takes over the last few points, so that no time goes untested.
        return self._blind + 1 + (age - self._span) % (self._span - self._blind)

    def _bank(self, window: Array) -> tuple[Bank, Array]:
        """The tests for these points, and the points as they take them."""
        seen = ~np.isnan(window)
        if seen.all():
            return self._rule.bank(len(window) // self._outputs), window
        # The zeros only fill the places: the tests give them no weight.
        return self._rule.bank(len(window) // self._outputs, seen), np.where(seen, window, 0)

    def _run(self, paths: Array, start: int, time: int = 0) -> Iterator[tuple[int, Array]]:
        """From `time` on, the decisions of a run that began at `start`, a block at a time."""
        time, most = max(time, start), 16
        while time < paths.shape[1]:
            length, block = self._length(time - start), 1
            if self.window and length == self._span:
                most = min(2 * most, CHUNK // len(paths))  # small at first: an alarm may be near
                block = min(most, paths.shape[1] - time)
            points = paths[:, time + 1 - length : time + block].reshape(len(paths), -1)
            width = length * self._outputs
            windows = points
            if block > 1:
                windows = sliding_window_view(points, width, axis=1)[:, :: self._outputs]
                windows = np.ascontiguousarray(windows).reshape(-1, width)
            fired = self._rule.bank(length).fires(windows.T)
            if np.isnan(points).any():
                for row in np.flatnonzero(np.isnan(windows).any(axis=1)):
                    bank, window = self._bank(windows[row])
                    fired[row] = bank.fires(window)
            yield time, fired.reshape(len(paths), block)
            time += block

    def _first(self, values: Array, start: int, time: int = 0) -> Alarm | None:
        """From `time` on, the first alarm of a run that began at `start`."""
        for first, fired in self._run(values[None], start, time):
            if fired.any():
                time = first + int(fired.argmax())
                points = values[time + 1 - self._length(time - start) : time + 1]
                bank, window = self._bank(points.ravel())
                return bank.explain(window, time)
        return None


def frame(alarms: Iterable[Alarm]) -> "pd.DataFrame":
    """Alarms as a table, whose columns have their types even when it is empty."""
    import pandas as pd

    types = {"time": int, "onset": int, "shape": str, "size": float}
    return pd.DataFrame([vars(alarm) for alarm in alarms], columns=list(types)).astype(types)
