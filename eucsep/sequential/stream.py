"""A detector that takes one point at a time."""

import math
from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from eucsep._checks import Array, floats
from eucsep.sequential import runs
from eucsep.sequential.rule import Alarm, Rule


class Stream:
    """The state of a running detector, in constant memory. Get one from ``detector.stream()``.

    Attributes
    ----------
    points : int
        How many points it has taken.
    """

    def __init__(self, rule: Rule) -> None:
        self.points = 0
        self._rule, self._span, self._start = rule, rule.span, 0
        # Each point is stored twice, a span apart, so that the latest ones always lie in a row.
        self._buffer = np.zeros((2 * rule.span, rule.outputs))
        # The rule's own time lags behind `points` where gaps are left out; see Rule.group.
        self._time, self._resume, self._positions = 0, 0, [0] * rule.span
        # The latest observed points that a gap took with it, until there has been a warning.
        self._unpaired: deque[int] | None = deque(maxlen=runs.too_many_unpaired(rule))

    @property
    def risk(self) -> float:
        """The bound on any false alarm so far, which grows past the detector's horizon."""
        return runs.risk_over(self._rule, self.points)

    def update(self, value: ArrayLike) -> Alarm | None:
        """Take the next point, NaN if all its outputs are missing, and return its alarm or None."""
        rule, time, position = self._rule, self._time, self.points
        if self._start and not rule.restarts:
            raise ValueError("the stream ended at its alarm: this model has no fresh start")
        # Nearly every point is one finite float, and numpy's checks would outlast its tests.
        plain = isinstance(value, float) and math.isfinite(value) and rule.outputs == 1
        if not plain:
            value = self._checked(value)
        if position == rule.horizon:
            runs.pass_horizon(rule, position + 1, stacklevel=2)
        if position < self._resume or (not plain and rule.group and np.isnan(value).any()):
            self._leave_out_group(observed=not np.isnan(value).any())
            return None
        self._positions[time % self._span] = position
        end = time % self._span + self._span
        self._buffer[end] = self._buffer[end - self._span] = value
        window = self._buffer[end + 1 - runs.points_read(rule, time - self._start) : end + 1]
        fired = rule.fires(window, time)
        self.points, self._time = position + 1, time + 1
        if not fired:
            return None
        self._start, alarm = time + 1, rule.explain(window, time)
        if position == time:
            return alarm
        return replace(alarm, time=position, onset=self._positions[alarm.onset % self._span])

    def _leave_out_group(self, observed: bool) -> None:
        """Take back the points of this group so far, and pass over those to come."""
        group, unpaired = self._rule.group, self._unpaired
        if unpaired is not None:
            unpaired.extend(range(self.points - self._time % group, self.points + observed))
            if len(unpaired) == unpaired.maxlen and unpaired[-1] - unpaired[0] < self._span:
                self._unpaired = None
                runs.warn_of_unpaired(self._rule, stacklevel=3)
        self._time -= self._time % group
        self._resume = (self.points // group + 1) * group
        self.points += 1

    def _checked(self, value: ArrayLike) -> Array:
        point = floats("value", value, finite=False)
        if point.ndim == 0 and np.isnan(point):
            point = np.full(self._rule.outputs, np.nan)
        if point.size != self._rule.outputs:
            raise ValueError(f"value must be {self._rule.outputs} number(s), not {point.size}")
        runs.check_points(self._rule, "value", point)
        return point.ravel()
