"""The penalised likelihood of events and a background, and a stepwise search that lowers it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, reduce

import numpy as np

from eucsep._checks import Array
from eucsep.series.offline.differences import (
    DRIFT,
    EVERYWHERE,
    OUTLIER,
    SHIFT,
    SLOPE,
    WIDEST,
    WIDTHS,
    Differences,
    Event,
)
from eucsep.series.offline.regression import Background, Covariance, Regression
from eucsep.series.screen import BURST, FINEST

MOST_EVENTS = 60  # in one regression, whose cost grows with their square
PARAMETER = 4.0  # the penalty of a slope, of its wandering, and of each shape of change: z = 2
LEAST_VARIANCE = 0.5  # as a share of the robust estimate, so that no fit counts as perfect
HOPELESS = 3.0  # penalties above the least cost on a path, at which the path is given up
STRIDE = 3  # rungs of the grid from one background of a path to the next
TIE = 0.01  # costs that differ by less count as equal, whatever the rounding errors

Node = tuple[int, int, int]  # of the grid of backgrounds: the level's rung, the slope's, the bend


def is_change(event: Event) -> bool:
    """Whether the event is a shift, sudden or gradual, or a change of slope."""
    return event.kind < OUTLIER and event != DRIFT


@dataclass(frozen=True)
class Search:
    """Lowers −2·log likelihood plus penalties, by adding, dropping and exchanging events.

    Attributes
    ----------
    penalty : float
        What a sudden shift, a change of slope or an outlier costs: its squared critical value.
    given : Background, optional
        A background that is known. Otherwise the covariance is an unknown multiple of T.
    """

    penalty: float
    given: Background | None = None

    def best(self, data: Differences, start: list[Event]) -> Regression:
        """The events and the background of least cost, as far as the search can find them."""
        if self.given:
            return self.improve(Regression.on(Covariance(data, self.given)))
        grid = Grid(data)
        ends = {self._follow(map(grid.at, path), start) for path in grid.paths}
        best = min((self._alternate(grid, events) for events in sorted(ends)), key=self.cost)
        # Several changes can imitate a curve or a walk so that no single one can be dropped.
        for kept in {SHIFT}, set():
            events = [event for event in best.events if event.kind in kept or not is_change(event)]
            if len(events) < len(best.events):
                best = min(best, self._alternate(grid, (DRIFT, *events)), key=self.cost)
        return best

    def improve(self, fit: Regression, settled: bool = False) -> Regression:
        """Under the same background, a regression that no step improves, unless it is full.

        `settled` events are exchanged for others only after one has been added or dropped.
        """
        last = np.inf
        while True:
            start, fit = fit, self.prune(fit)
            while len(fit.events) < MOST_EVENTS and (better := self._step(fit)) is not fit:
                fit = better
            if len(fit.events) >= MOST_EVENTS or (settled and fit is start):
                return fit
            before = fit = self.prune(fit)
            changes = sorted(filter(is_change, fit.events), key=lambda event: event.at)
            edges = [0, *(event.at for event in changes), len(fit.data.values)]
            for count in 1, 2:  # each change, then each two neighbours, between the next ones
                for first in range(len(changes) + 1 - count):
                    near = slice(edges[first], edges[first + count + 1] + 1)
                    if set(group := tuple(changes[first : first + count])) <= set(fit.events):
                        fit = self._step(fit, group, near)
            if fit is before or self.cost(fit) >= last:
                return fit
            last = self.cost(fit)

    def prune(self, fit: Regression) -> Regression:
        """Drop the events that do not earn their penalty, the weakest first."""
        while fit.events:
            without = fit.squares + (fit.sizes / fit.errors) ** 2
            earned = self._misfit(fit, without) - self._misfit(fit, fit.squares)
            prices = np.array([self._price(event) for event in fit.events])
            less = (prices.sum() - prices) * self._crowding(fit, -1)
            surplus = earned - (prices.sum() * self._crowding(fit, 0) - less)
            if surplus.min() >= 0:
                break
            fit = fit.minus(fit.events[surplus.argmin()])
        return fit

    def cost(self, fit: Regression) -> float:
        """What the search lowers. It is comparable between backgrounds."""
        shapes = {event.kind == SLOPE for event in filter(is_change, fit.events)}
        extras = len(shapes) + bool(fit.covariance.background.slope)
        prices = sum(map(self._price, fit.events)) * self._crowding(fit, 0) + PARAMETER * extras
        return float(self._misfit(fit, fit.squares)) + fit.covariance.log_volume + prices

    def variance(self, fit: Regression, squares: Array | float) -> Array:
        """The multiple of T that the covariance is taken to be, for such sums of squares."""
        return np.array(1.0) if self.given else np.maximum(squares / _count(fit), LEAST_VARIANCE)

    def _follow(self, path: Iterable[Covariance], events: Iterable[Event]) -> tuple[Event, ...]:
        """The best events along ever stiffer backgrounds, each search begun from the last."""
        fits: list[Regression] = []
        for covariance in path:
            fits.append(self.improve(Regression.on(covariance, events), settled=bool(fits)))
            events, best = fits[-1].events, min(fits, key=self.cost)
            if self.cost(fits[-1]) > self.cost(best) + HOPELESS * self.penalty:
                break
        return tuple(sorted(best.events))

    def _alternate(
        self, grid: "Grid", events: tuple[Event, ...], last: float = np.inf
    ) -> Regression:
        """Choose the background for these events, improve them under it, and so on."""
        cost = cache(lambda node: self.cost(Regression.on(grid.at(node), events)))
        starts = [(at[0], at[1], bend) for path in grid.paths for at in path for bend in range(3)]
        node = min(starts, key=cost)
        while (better := min([node, *grid.around(node)], key=cost)) != node:
            node = better
        fit = self.prune(Regression.on(grid.at(node), events))
        fit = min(fit, self.improve(fit), key=self.cost)
        if self.cost(fit) >= min(cost(node), last) - TIE:
            return fit
        return min(fit, self._alternate(grid, fit.events, self.cost(fit)), key=self.cost)

    def _step(
        self, fit: Regression, dropped: tuple[Event, ...] = (), near: slice = EVERYWHERE
    ) -> Regression:
        """With the best candidate at these places, in place of `dropped`, if that costs less."""
        squares, gains = fit.without(dropped, near)
        kinds, places = np.r_[: len(WIDTHS), SLOPE], np.append(gains.argmax(axis=1), 0)
        left = np.maximum(squares - gains[kinds, places], 0)
        paid = sum(map(self._price, fit.events))
        prices = paid - sum(map(self._price, dropped)) + self._prices
        costs = self._misfit(fit, left) + prices * self._crowding(fit, 1 - len(dropped))
        costs[-1] = np.inf if near.start else costs[-1]  # the last candidate is DRIFT
        best = costs.argmin()
        if costs[best] > self._misfit(fit, fit.squares) + paid * self._crowding(fit, 0) - TIE:
            return fit
        added = [event := Event(int(kinds[best]), int(places[best]) + (near.start or 0))]
        if event.kind >= OUTLIER and event.width > BURST:  # an excursion is two shifts
            added = [Event(SHIFT, event.at), Event(SHIFT, event.at + event.width)]
        other = reduce(Regression.minus, dropped, fit)
        other = reduce(Regression.plus, sorted(set(added) - set(other.events)), other)
        return other if dropped or other.squares < fit.squares else fit

    def _crowding(self, fit: Regression, more: int) -> float:
        """A small-sample factor on the penalties, as in the corrected AIC, with more events.

        Each event after the first takes two degrees of freedom, for its size and its place.
        """
        room = max(len(fit.data.values) - len(fit.data.season), 1)
        taken = 0 if self.given else 2 * max(len(fit.events) + more - 1, 0)
        return room / max(room - taken, FINEST)

    def _price(self, event: Event) -> float:
        return self._prices[-1 if event == DRIFT else event.kind]

    @cached_property
    def _prices(self) -> Array:
        """The penalty of each kind of event, and last that of a slope from the start."""
        prices = np.full(len(WIDTHS), self.penalty)
        prices[SHIFT + 1 : OUTLIER] += 2 * np.log(WIDEST)  # Bonferroni's, over the widths
        # A burst costs less than the two shifts that would imitate it.
        prices[OUTLIER:] *= np.minimum(1 + (WIDTHS[OUTLIER:] - 1) / BURST, 2)
        drift = PARAMETER if not self.given else 0 if self.given.sloped else self.penalty
        return np.append(prices, drift)

    def _misfit(self, fit: Regression, squares: Array | float) -> Array:
        """−2·log likelihood for such sums of squares, apart from the volume of T."""
        variance = self.variance(fit, squares)
        return squares / variance + _count(fit) * np.log(variance)


def _count(fit: Regression) -> float:
    """The number of differences that carry noise, less those that the season takes."""
    return max(fit.data.weights.sum() * (1 - len(fit.data.season) / len(fit.data.values)), 1)


class Grid:
    """The backgrounds that are tried. Each gives a difference about the variance spread²."""

    def __init__(self, data: Differences) -> None:
        # Over n points, increments below 1/n of the errors do not show, nor moves below 1/n².
        octaves = np.log2(np.ptp(data.places) + 1)
        self.levels = np.r_[32, 2 ** -np.arange(-2, octaves, 0.5), 0]
        self.slopes = np.r_[2 ** -np.arange(-5, 2 * octaves), 0]
        self.data = data
        self._known: dict[Node, Covariance] = {}
        self.still, self.straight = still, straight = len(self.levels) - 1, len(self.slopes) - 1
        # From a pure random walk down to a still level, and from a loose curve down to a line.
        self.paths = (
            [(level, straight, 0) for level in [*range(0, still - STRIDE, STRIDE), still]],
            [(still, slope, 0) for slope in [*range(0, straight - STRIDE, STRIDE), straight]],
        )

    def around(self, node: Node) -> Iterator[Node]:
        """Nodes near this one, and those where the level or the slope has stopped wandering."""
        level, slope, bend = node
        for step in -STRIDE, -1, 1, STRIDE, self.still + self.straight:
            yield min(max(level + step, 0), self.still), slope, bend
            for other in range(3) if slope < self.straight and step <= STRIDE else [0]:
                yield level, min(max(slope + step, 0), self.straight), other

    def at(self, node: Node) -> Covariance:
        """The covariance under the background at this node."""
        if node not in self._known:
            level, slope = self.levels[node[0]], self.slopes[node[1]]
            unit = 1 / np.sqrt((2 + level**2) * (1 + slope**2))
            background = Background(unit, level * unit, slope / np.hypot(1, slope), node[2])
            self._known[node] = Covariance(self.data, background)
        return self._known[node]
