"""A detector that takes one point at a time."""

from typing import TYPE_CHECKING, Any

import numpy as np

from eucsep._checks import floats
from eucsep.sequential.bank import Alarm

if TYPE_CHECKING:
    from eucsep.sequential.detector import Detector


class Stream:
    """The state of a running detector, in constant memory. Get one from ``detector.stream()``.

    Attributes
    ----------
    points : int
        How many points it has taken.
    """

    def __init__(self, detector: "Detector") -> None:
        self._detector, self.points, self._start = detector, 0, 0
        # Each point is stored twice, a span apart, so that the latest ones always lie in a row.
        self._buffer = np.zeros((2 * detector._span, detector._outputs))
        self._last_gap = -detector._span

    @property
    def risk(self) -> float:
        """The bound on any false alarm so far, which grows past the detector's horizon."""
        return self._detector.risk_over(self.points)

    def update(self, value: Any) -> Alarm | None:
        """Take the next point, NaN if it is missing, and return its alarm or None."""
        detector, time = self._detector, self.points
        span = detector._span
        if self._start and detector.problem.model.length is not None:
            raise ValueError("the stream ended at its alarm: this model has no fresh start")
        if not (isinstance(value, float) and value - value == 0 and detector._outputs == 1):
            value = floats("value", value, finite=False)
            if value.size != detector._outputs:
                raise ValueError(f"value must be {detector._outputs} number(s), not {value.size}")
            detector._check("value", value)
            if np.isnan(value).any():
                self._last_gap = time
        if time == detector.horizon:
            detector._passing(time + 1)
        self.points += 1
        end = time % span + span
        self._buffer[end] = self._buffer[end - span] = value
        length = detector._length(time - self._start)
        window = self._buffer[end + 1 - length : end + 1].ravel()
        if time - self._last_gap < length:
            bank, window = detector._bank(window)
        else:
            bank = detector._rule.bank(length)
        if not bank.fires(window):
            return None
        self._start = self.points
        return bank.explain(window, time)
