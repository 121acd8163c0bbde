"""Running the joint rule over a series, with each alarm reviewed in the light of later points.

Nothing is reported before the rule's own first alarm on the points as they are, so its bound on
false alarms carries over. The one exception is a fitted model that follows a fall of the spread.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from eucsep._checks import Array
from eucsep.sequential.design import design_on_gaps
from eucsep.sequential.rule import Alarm
from eucsep.series.inputs import with_period
from eucsep.series.offline.locate import Change, Located, locate
from eucsep.series.offline.regression import Background
from eucsep.series.online.fit import TRAINING, Fit, fit
from eucsep.series.screen import Screened
from eucsep.series.season import NEGLIGIBLE, short_period
from eucsep.systems.trend import TrendModel

WINDOW = 48  # points behind each decision, beyond one period; as many after an alarm review it
LONG_TRAIN = 50  # a long run reaches far into the fitted tails, so it trains on 1 point in so many
ALARMING_PATHS = 100  # expected in the first calibration; later ones claim no bound, and use 1


class Replay:
    """A run of the joint rule from position `train` on, under a given model or a fitted one.

    Attributes
    ----------
    screened : Screened
        The series, whose last few points do not count as outliers.
    y : array
        The screened values, less the outliers that were set aside.
    trained : Fit
        The first model, with the changes of the training stretch.
    first_detector : Detector
        The joint rule for that model, calibrated on the series' own length and gaps.
    alarms : list of (int, Change)
        The time at which each change raised an alarm.
    withdrawn : dict
        For the time of each other alarm, what the review put it down to.
    blunted : array of bool
        The times at which another model was in force, or a larger spread.
    model : TrendModel
        The model with which the run ended.
    """

    def __init__(
        self, data: Screened, period: int | None, risk: float, train: int, given: TrendModel | None
    ) -> None:
        # The last few points, however far out, may be the beginning of a change.
        last = np.flatnonzero(~np.isnan(data.values))[-data.burst :][0]
        outlying = data.outlying & (np.arange(len(data.values)) < last)
        self.screened = replace(data, outlying=outlying)
        self._period, self._risk, self._given = short_period(period), risk, given
        self.y, self.window = data.values.copy(), WINDOW + (self._period or 0)
        self._noise = np.maximum(data.local, NEGLIGIBLE * data.spread)
        self.alarms: list[tuple[int, Change]] = []
        self.withdrawn: dict[int, str] = {}
        if given:
            self.trained = Fit(with_period(given, self._period), [], [])
        else:  # a few more points tell a change at the very end of the stretch from outliers
            found = self._search(0, train + data.burst + 1)
            self.y[[at for at in found.outliers if at < train]] = np.nan
            self.trained = self._fit(found, 0, train)
        ends = [change.end for change in self.trained.undone]
        self.start = self._start = max([train + 1 - self.window, 0, *ends])
        self._adopt(self.trained.model, max(train - 1, 0), ALARMING_PATHS)
        self.first_detector, self.blunted = self._detector, np.zeros(len(self.y), dtype=bool)
        self._first, time = (self._detector, self.model, self._factors, 1.0), train
        while time < len(self.y):
            # A model that was fitted after an alarm is reconsidered whenever it has been silent.
            settled = given or self._detector is self.first_detector
            wait = len(self.y) if settled else max(TRAINING[1], len(self.y) // LONG_TRAIN)
            if alarm := self._next_alarm(time, min(time + wait, len(self.y))):
                time = self._review(alarm)
            elif (time := time + wait) < len(self.y):
                self._recover(time)

    def _adopt(self, model: TrendModel, at: int, paths: int = 1) -> None:
        """Go on with this model, whose noises are those of position `at`."""
        seen = ~np.isnan(self.y[max(min(self._start, len(self.y) - self.window), 0) :])
        self._detector = design_on_gaps(model, seen, self._risk, self.window, paths)
        self.model, unit, self._factor = model, self._noise[at], 1.0
        if self._given:  # even if the series begins without noise
            unit = max(unit, Background.of(model).spread)
        # The noise is followed down, but not where the values stand still, nor below a given model.
        lowest = 1 if self._given else np.minimum(self.screened.spread / unit, 1)
        largest_read = pd.Series(self._noise).rolling(self.window, min_periods=1).max()
        self._factors = np.maximum(largest_read.to_numpy() / unit, lowest)

    def _next_alarm(self, time: int, stop: int) -> Alarm | None:
        """The rule's first alarm from `time` to `stop`. Critical values fall with the noise."""
        while time < stop:
            ahead = self._factors[time : min(time + self.window**2, stop)]  # enough to vectorise
            self._factor = min(self._factor, ahead[0])
            end = time + int(np.argmax(np.append(ahead < self._factor, True)))
            begin = max(self._start, time + 1 - self.window)
            points = self.y[begin:end] / self._factor
            self.blunted[time:end] = self._factor > 1 or self._detector is not self.first_detector
            if alarm := self._detector.first_alarm(points, 0, time - begin):
                size = alarm.size * self._factor
                return Alarm(begin + alarm.time, begin + alarm.onset, alarm.shape, size)
            time = end
        return None

    def _review(self, alarm: Alarm) -> int:
        """Confirm an alarm or withdraw it. Returns the time from which the run goes on."""
        time, screened = alarm.time, self.screened
        read = np.arange(max(self._start, time + 1 - self.window), time + 1)
        read = read[~np.isnan(self.y[read])]
        if screened.outlying[read].any():
            return self._set_aside(read[screened.outlying[read]], time)
        grown = self._factors[time] > self._factor  # then a shift takes more points to show
        end = min(time + 1 + (TRAINING[1] if grown else WINDOW), len(self.y))
        found = self._search(begin := max(read[0] - TRAINING[1], 0), end)
        change = self._cause(found, time, int(read[0]))
        if change is None and grown:
            self._factor, self.withdrawn[time] = self._factors[time], "spread"
            return time
        if len(outliers := np.intersect1d(found.outliers, read)):
            return self._set_aside(outliers, time)
        self._factor = max(self._factor, self._factors[time])
        if self._given:  # which is never fitted again, so the alarm stands
            change = change or Change(alarm.onset, alarm.shape, alarm.size, False, alarm.onset)
        if change is None:
            self.withdrawn[time], self._start = "drift", time
        else:
            self._confirm(change, time)
        if not self._given and (change is None or change.shape == "step"):
            self._adopt(self._fit(found, begin, end).model, end - 1)
        elif change and change.shape == "step" and self.model.slope is None:
            self._adopt(with_period(self.model, self._period, sloped=True), time)
        return max(time, self._start) + 1

    def _recover(self, time: int) -> None:
        """Go back to the first model if it is silent on the latest points, and else fit again."""
        begin = int(np.flatnonzero(~np.isnan(self.y[:time]))[-TRAINING[1] :][0])
        found = self._search(begin, time)
        points = np.where(np.isin(range(begin, time), found.outliers), np.nan, self.y[begin:time])
        if self.first_detector.first_alarm(points):
            self._adopt(self._fit(found, begin, time).model, time - 1)
        else:
            self._detector, self.model, self._factors, self._factor = self._first

    def _set_aside(self, outliers: Array, time: int) -> int:
        self.y[outliers], self.withdrawn[time] = np.nan, "outliers"
        return time

    def _cause(self, found: Located, time: int, first: int) -> Change | None:
        """The latest new change in the alarm's window, if there is one."""
        told = max((change.end for _, change in self.alarms[-1:]), default=self.start)
        new = [one for one in found.changes if told < one.onset <= time + self.screened.burst]
        if not (causes := [one for one in new if one.end > first or one.shape == "step"]):
            return None
        cause = max(causes, key=lambda one: (one.onset <= time, one.onset))
        early = min(cause.onset, time)  # the search may date a change a little after its alarm
        return replace(cause, onset=early, end=cause.end if cause.end > cause.onset else early)

    def _confirm(self, change: Change, time: int) -> None:
        """Record a change with the first alarm since its onset, and restart after it."""
        since = [at for at in self.withdrawn if at >= change.onset]
        self.withdrawn = {at: why for at, why in self.withdrawn.items() if at < change.onset}
        self.alarms.append((min([time, *since]), change))
        # The onset is the less certain the later the alarm came.
        self._start = max(change.end + (time - change.onset) // 3, self._start)

    def _search(self, begin: int, end: int) -> Located:
        """What ``segment`` finds in this part, under any given model, in the series' positions."""
        part, background = self.screened[begin:end], None
        if self._given:
            part = replace(part, spread=self._factors[begin:end])
            background = Background.of(self.model)
        found = locate(part, self._period, self._risk, background, open_end=end >= len(self.y))
        changes = [replace(c, onset=begin + c.onset, end=begin + c.end) for c in found.changes]
        return replace(found, changes=changes, outliers=[begin + at for at in found.outliers])

    def _fit(self, found: Located, begin: int, end: int) -> Fit:
        """The model of this part, at the noise with which it ends."""
        y, unit = np.full(end, np.nan), self._noise[end - 1]
        y[begin:] = self.screened.values[begin:end]
        y[[at for at in found.outliers if at < end]] = np.nan
        spread = np.maximum(self._noise, np.minimum(self.screened.spread, unit))
        return fit(y, spread[:end], self._period, found)
