"""Running the joint rule over a real series: outliers, restarts, and noise that grows.

Every step here begins with an alarm of the joint rule, and can only withdraw it. Up to that
first alarm nothing differs from the rule, so its bound on false alarms carries over.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eucsep._checks import Array
from eucsep.noise import Gaussian
from eucsep.sequential.bank import Alarm
from eucsep.sequential.detector import Detector
from eucsep.sequential.joint import JointRule
from eucsep.sequential.problem import LONGEST, Problem
from eucsep.series.fit import LONGEST_BURST
from eucsep.series.residuals import GROWN, Residuals
from eucsep.systems.trend import TrendModel

WINDOW = 48  # points behind each decision, beyond one period
AHEAD = LONGEST_BURST + 1  # further points that tell a change from a burst of outliers
EVENTS = 100  # simulated paths expected to alarm: few, so about half the risk is left unspent


@dataclass
class Watch:
    """One pass over a series; `y` loses its outliers on the way."""

    y: Array
    model: TrendModel
    risk: float
    first: int  # the first monitored position
    alarms: list[Alarm] = field(default_factory=list)
    outliers: list[int] = field(default_factory=list)
    held_back: int = 0

    def __post_init__(self) -> None:
        self.window = min(WINDOW + (self.model.period or 0), LONGEST)
        self.start = max(self.first - self.window + 1, 0)  # decisions look back into the training
        self.detector = self._design(self.start)

    def _design(self, start: int) -> Detector:
        seen = ~np.isnan(self.y[max(min(start, len(self.y) - self.window), 0) :])
        problem = Problem(self.model, len(seen), ("pulse", "step"), self.window)
        rule = JointRule(problem, self.risk, self.risk, seen, EVENTS)
        return Detector(problem, rule, "joint", self.risk)

    def run(self) -> None:
        detector, residuals, time = self.detector, Residuals(self.y, self.model), self.first
        while raw := detector._first(self.y[:, None], self.start, time):
            time = raw.time
            if self.alarms and self._drowned(detector, time, residuals.growth(time)):
                self.held_back, time = self.held_back + 1, time + 1
                continue
            found = self._judge(time, self._ahead(time, AHEAD))
            if isinstance(found, Alarm) and time - found.onset > AHEAD:
                # A change that took long to show is dated with as many points again.
                found = self._judge(time, self._ahead(time, time - found.onset))
            if isinstance(found, list):
                self.outliers += found
                self.y[found] = np.nan
                continue
            onset = found.onset
            turned = found.shape == "step" and self.model.slope is None
            if turned and self.alarms and onset <= self.start + AHEAD:
                last = self.alarms.pop()  # what looked like a shift was the start of this slope
                found = replace(found, time=last.time, onset=last.onset)
            self.alarms.append(found)
            # Restart a little after the onset, which is the less certain the later the alarm came.
            self.start, time = max(onset + (time - onset) // 3, self.start), time + 1
            if turned and len(self.y) - time > AHEAD:  # from here on the series has a slope
                m = self.model
                self.model = TrendModel(
                    m.level,
                    m.observation,
                    slope=Gaussian(0),
                    period=m.period,
                    independent=m.independent,
                )
                detector = self._design(self.start)

    def _drowned(self, detector: Detector, time: int, growth: float) -> bool:
        """Whether the alarm disappears once the thresholds grow as the recent noise has."""
        bank, window = detector._bank(self.y[max(self.start, time + 1 - detector._span) : time + 1])
        return growth > GROWN and not bank.fires(window / growth)

    def _ahead(self, time: int, points: int) -> int:
        """The end of the stretch that holds this many observed points after `time`."""
        later = np.flatnonzero(~np.isnan(self.y[time + 1 : time + 1 + self.window]))[:points]
        return time + 1 + (int(later[-1]) + 1 if len(later) else 0)

    def _judge(self, time: int, end: int) -> Alarm | list[int]:
        """What explains the points best: an Alarm, or the positions of a burst of outliers."""
        begin = max(self.start, time + 1 - self.window)
        points = self.y[begin:end]
        seen = ~np.isnan(points)
        view = self.model._view(len(points), 2 * self.window, seen)
        noises: Any = self.model.noises
        view = view.whitened(view.load * np.array([n.isf(0.05) for n in noises])[view.sources])
        places, times = np.flatnonzero(seen), np.arange(len(points))[:, None]
        onsets = places[1:]
        runs = [
            places[first : first + size]
            for size in range(1, LONGEST_BURST + 1)
            for first in range(len(places) - size)
        ]
        # Outliers are isolated: many of them close together are a change of some kind.
        earlier = np.array(self.outliers[-2 * self.window :]) - begin
        near = ((earlier >= run[0] - AHEAD) & (earlier <= run[-1] + AHEAD) for run in runs)
        runs = [r for r, n in zip(runs, near, strict=True) if len(r) + n.sum() <= LONGEST_BURST]
        masks = [(times >= run[0]) & (times <= run[-1]) for run in runs]
        paths = np.hstack([times >= onsets, np.maximum(times - onsets + 1, 0), *masks]) * 1.0
        images = view.read @ paths
        lengths = np.linalg.norm(images, axis=0)
        lengths[lengths <= view.floor(paths)] = np.inf
        scores = view.read @ np.nan_to_num(points - points[places[0]]) @ images / lengths
        # Of equal explanations a burst comes first, then a shift, then a slope.
        favour = np.repeat([1, 1 - 1e-6, 1 + 1e-6], [len(onsets), len(onsets), len(runs)])
        best = int((np.abs(scores) * favour).argmax())
        if best >= 2 * len(onsets):
            return (begin + runs[best - 2 * len(onsets)]).tolist()
        kind, onset = divmod(best, len(onsets))
        if begin + onsets[onset] > time:  # a later change, which gets its own alarm
            return self._judge(time, begin + int(onsets[onset]))
        size = float(scores[best] / lengths[best])
        return Alarm(time, begin + int(onsets[onset]), ("pulse", "step")[kind], size)
