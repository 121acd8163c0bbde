"""The changes of a whole series: the best fit of each part, read as changes and outliers."""

from dataclasses import astuple, dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import stats

from eucsep._checks import Array
from eucsep._progress import progress
from eucsep.series.offline.differences import DRIFT, OUTLIER, SHIFT, SLOPE, Differences, Event
from eucsep.series.offline.regression import Background, Covariance, Regression
from eucsep.series.offline.search import MOST_EVENTS, Grid, Search
from eucsep.series.screen import BURST, FINEST, Screened, departures
from eucsep.series.season import short_period

FEWEST = BURST + 1  # observed points that a regression needs
PIECE = 2000  # observed points searched at once; T's condition number grows as their fourth power
OVERLAP = 0.1  # how far a part reaches into each neighbour, as a share of its own points
HEAVY = 3.0  # the degrees of freedom of the increments that a firm change must stand against


@dataclass(frozen=True)
class Change:
    """A level shift ("pulse") or a slope change ("step"), from one position to another."""

    onset: int
    shape: str
    size: float
    firm: bool
    end: int


def as_table(changes: list[Change]) -> pd.DataFrame:
    """Changes as a table, whose columns have their types even when it is empty."""
    types = Change.__annotations__
    return pd.DataFrame(map(astuple, changes), columns=list(types)).astype(types)


@dataclass(frozen=True)
class Located:
    """What was found. `fitted` is the level of the screened values at every position.

    `background`, `faintest` (the shift that is found nine times in ten) and `drift` (the slope
    from the start) are typical values, since a long series is searched in parts.
    """

    changes: list[Change]
    outliers: list[int]
    fitted: Array
    background: Background
    faintest: float
    drift: float


def locate(
    screened: Screened, period: int | None, risk: float, given: Background | None, open_end: bool
) -> Located:
    """The changes and outliers of a series, under a given background or the one that fits best.

    The noises of a `given` one are multiplied by `screened.spread`. With `open_end`, a change in
    the last few points is not taken for outliers.
    """
    points = int(np.sum(~np.isnan(screened.values)))
    # The critical value is Bonferroni's, over two shapes, two signs and all onsets.
    search = Search(float(stats.norm.isf(risk / (4 * points))) ** 2, given)
    return _Locator(search, short_period(period), risk, points, open_end).within(screened)


@dataclass(frozen=True)
class _Locator:
    """What stays the same from one part of a series to the next."""

    search: Search
    period: int | None
    risk: float
    points: int
    open_end: bool

    def within(self, screened: Screened) -> Located:
        """Search a series: at once if it is short and its events are few, or else in parts."""
        y = np.where(screened.outlying, np.nan, screened.values)
        places = np.flatnonzero(~np.isnan(y))
        if len(places) <= PIECE:
            given, share = self.search.given, (screened.local / screened.spread) ** 2
            data = Differences(y, screened.spread, self.period, None if given else share)
            # Jumps that are huge on their own are in from the start, lest each hide the others.
            squares = (departures(y) / screened.spread[places[1:]]) ** 2
            huge = np.minimum(squares[0], 3 * squares[1]) > self.search.penalty
            start = [] if given else [Event(SHIFT, at) for at in np.flatnonzero(huge).tolist()]
            if len(start) < MOST_EVENTS:
                fit = self.search.best(data, start)
                if len(fit.events) < MOST_EVENTS:
                    return self._read(fit, screened)
        count = max(int(np.ceil(len(places) * (1 + 2 * OVERLAP) / PIECE)), 2)
        lows, highs = (
            np.quantile(places, (np.arange(1, count) + reach) / count, method="nearest").tolist()
            for reach in (-OVERLAP, OVERLAP)
        )
        spans = list(zip([0, *lows], [*highs, len(y)], strict=True))
        parts = [self.within(screened[a:b]) for a, b in progress(spans, "searching")]
        return _joined(parts, spans)

    def _read(self, fit: Regression, screened: Screened) -> Located:
        """The events of a regression as changes and outliers."""
        data, y, found = fit.data, screened.values, fit.covariance.background
        places, variance = data.places, float(self.search.variance(fit, fit.squares))
        burst = min(screened.burst, len(places) // 4)
        outlying, lasting = screened.outlying.copy(), []
        for event in fit.events:
            outlying[places[event.at + 1 :][: event.width]] |= event.kind >= OUTLIER
        for rows, first, last in _merged(fit, burst):
            if last <= burst:  # too few points before it, or after it, to show a level
                outlying[places[:last]] = True
            elif len(places) - first - 1 <= burst and not self.open_end:
                outlying[places[first + 1 :]] = True
            else:
                if last - first <= burst + 1 and np.ptp(np.sign(fit.sizes[rows])):  # an overshoot
                    outlying[places[first + 1 : last]] = True
                if self._stands(fit, rows):
                    lasting.append((rows, first, last))
        inliers, changes, looser = places[~outlying[places]], [], self._loosest(fit)
        for rows, first, last in lasting:
            size, turn = float(fit.sizes[rows].sum()), fit.events[rows[0]].kind == SLOPE
            onset = int(places[first + 1]) if turn else _onset(y, inliers, places[first], size)
            end = int(places[last]) if np.sum(~outlying[places[first + 1 : last]]) else onset
            firm = all(self._stands(each, rows, self._imitated(each, rows)) for each in looser)
            changes.append(Change(onset, "step" if turn else "pulse", size, firm, max(end, onset)))
        scales = np.sqrt(variance) * np.median(data.spread) * np.array(astuple(found)[:3])
        drift = dict(zip(fit.events, fit.sizes.tolist(), strict=True)).get(DRIFT, 0.0)
        information = max(np.median(looser[0].information[SHIFT]), np.finfo(float).tiny)
        power = np.sqrt(self.search.penalty) + stats.norm.ppf(0.9)
        return Located(
            sorted(changes, key=lambda change: change.onset),
            np.flatnonzero(outlying & ~np.isnan(y)).tolist(),
            np.interp(np.arange(len(y)), inliers, fit.level()[~outlying[places]]),
            replace(Background(*scales.tolist()), sloped=bool(drift or found.slope)),
            float(power * np.sqrt(variance / information)),
            drift,
        )

    def _stands(self, fit: Regression, rows: list[int], imitated: float = 0.0) -> bool:
        """Whether the total size of these events is significant, with an allowance."""
        variance = self.search.variance(fit, fit.squares) * np.sum(fit.estimator(rows) ** 2)
        return bool(fit.sizes[rows].sum() ** 2 > self.search.penalty * variance + imitated**2)

    def _loosest(self, fit: Regression) -> list[Regression]:
        """The same events with the level, and with the slope, wandering as much as the data allow.

        That is the upper end of a likelihood interval.
        """
        found, allowed = fit.covariance.background, self.search.cost(fit) - 2 * np.log(self.risk)
        grid, fits = Grid(fit.data), [fit, fit]
        ladders = (
            [replace(found, level=level) for level in grid.levels if level > found.level],
            [replace(found, slope=slope) for slope in grid.slopes if slope > found.slope],
        )
        for which, ladder in enumerate(() if self.search.given else ladders):
            for background in reversed(ladder):
                other = Regression.on(Covariance(fit.data, background), fit.events)
                if self.search.cost(other) > allowed:
                    break
                fits[which] = other
        return fits

    def _imitated(self, fit: Regression, rows: list[int]) -> float:
        """The most that one error, increment or move of the slope is likely to add to their size.

        Each has Student's law with HEAVY degrees of freedom, or a heavier one that is known.
        """
        background, tail = fit.covariance.background, self.risk / (2 * self.points)
        spread = fit.data.spread[fit.data.places[1:]]
        largest = np.array(astuple(background)[:3]) * stats.t.isf(tail, HEAVY) / stats.t.std(HEAVY)
        largest *= np.sqrt(self.search.variance(fit, fit.squares))
        if background.increments:
            largest[1] = max(largest[1], background.increments.isf(tail))
        elif background.level > background.observation:  # the differences show the increments
            steps, freedom = departures(fit.data.y)[0] / spread, np.linspace(1, HEAVY, 5)
            scales = max(np.median(steps), FINEST) / stats.t.ppf(0.75, freedom)
            best = stats.t.logpdf(steps[:, None], freedom, scale=scales).sum(axis=0).argmax()
            largest[1] = max(largest[1], scales[best] * stats.t.isf(tail, freedom[best]))
        effects = fit.covariance.products(fit.estimator(rows))[[OUTLIER, SHIFT, SLOPE]]
        return float(np.abs(largest[:, None] * effects * spread).max())


def _merged(fit: Regression, burst: int) -> list[tuple[list[int], int, int]]:
    """Each change: the rows of its events, and the observed points just before it and at its end.

    A shift joins an earlier one if it lies within it, follows it closely in the same direction,
    or turns back within `burst` points.
    """
    turns = []
    shifts: list[tuple[list[int], int, int]] = [([], -burst - 1, -burst - 1)]
    for row, event in sorted(enumerate(fit.events), key=lambda pair: pair[1].at):
        at, end, (rows, first, last) = event.at, event.at + event.width, shifts[-1]
        if event.kind == SLOPE:
            turns += [([row], at, at + 1)] if at else []
        elif event.kind < OUTLIER:
            onward = fit.sizes[row] * fit.sizes[rows].sum() > 0 and at < last + burst
            if onward or end <= max(last, first + burst + 1):
                shifts[-1] = [*rows, row], first, max(last, end)
            else:
                shifts.append(([row], at, end))
    return turns + shifts[1:]


def _onset(y: Array, inliers: Array, before: int, size: float) -> int:
    """The first point of a shift. Outliers at its start belong to it if they made half of it."""
    after = int(np.clip(np.searchsorted(inliers, before, side="right"), 1, len(inliers) - 1))
    before, onset = inliers[after - 1 : after + 1].tolist()
    for point in range(onset - 1, before, -1):
        if (y[point] - y[before]) / size < 0.5:
            break
        onset = onset if np.isnan(y[point]) else point
    return onset


def _joined(parts: list[Located], spans: list[tuple[int, int]]) -> Located:
    """One result from those of overlapping spans, which meet where they are far from changes."""
    moved = [
        [replace(one, onset=one.onset + begin, end=one.end + begin) for one in part.changes]
        for part, (begin, _) in zip(parts, spans, strict=True)
    ]
    cuts = [0]
    for (left, right), ((_, high), (low, _)) in zip(pairwise(moved), pairwise(spans), strict=True):
        marks = np.unique(np.clip([low, high, *(one.onset for one in left + right)], low, high))
        widest = np.diff(marks).argmax()
        cuts.append(int(marks[widest] + marks[widest + 1] + 1) // 2)
    changes, outliers, fitted = [], [], []
    kept = pairwise([*cuts, spans[-1][1]])
    for part, own, (begin, _), (low, high) in zip(parts, moved, spans, kept, strict=True):
        changes += [change for change in own if low <= change.onset < high]
        outliers += [begin + at for at in part.outliers if low <= begin + at < high]
        fitted.append(part.fitted[low - begin : high - begin])
    numbers = [(*astuple(part.background)[:3], part.faintest, part.drift) for part in parts]
    observation, level, slope, faintest, drift = np.mean(numbers, axis=0).tolist()
    sloped = any(part.background.sloped for part in parts)
    background = Background(observation, level, slope, sloped=sloped)
    return Located(changes, outliers, np.concatenate(fitted), background, faintest, drift)
