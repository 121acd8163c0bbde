"""Rules made of linear tests, as all the paper's and the joint rule are."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from eucsep._checks import Array
from eucsep._progress import progress
from eucsep.numerics.directions import equal_groups
from eucsep.sequential.numerics.halfspaces import HalfSpaces
from eucsep.sequential.problem import Problem
from eucsep.sequential.rule import Alarm, Rule
from eucsep.sequential.scheme import ZERO_IMAGE, Observation
from eucsep.sequential.separators import Separators

ONSETS_AT_ONCE = 1024  # whose intervals are found together, in some megabytes
# The share of a critical value by which a signal must clear it for rounding not to matter. It is
# ten times the difference within which `distinct` takes two critical values for one.
LEAST_CLEARANCE = 1e-6


@dataclass(frozen=True)
class LinearTests(HalfSpaces):
    """The tests of one time, deciders @ y > 1, with what it takes to name the change."""

    weights: Array  # a row for each hypothesis, to name the change; mostly the deciders again
    cutoffs: Array  # the critical value that each row of weights has been divided by
    gain: Array  # times weights @ y: the magnitude of each row's change
    shape: Array
    lag: Array  # points from its onset to the latest point

    def raised(self, factors: Array) -> "LinearTests":
        """The same tests, each with its cut-off multiplied by a factor."""
        weights = self.weights / factors[:, None]
        cutoffs, gain = self.cutoffs * factors, self.gain * factors
        return replace(self, deciders=weights, weights=weights, cutoffs=cutoffs, gain=gain)

    def explain(self, points: Array, time: int) -> Alarm:
        """The alarm of a window that fires, named after the hypothesis that fits best."""
        values = self.weights @ points
        fit = self.cutoffs * (np.abs(values) if self.two_sided else values)
        best = int(fit.argmax())
        size = float(self.gain[best] * values[best])
        return Alarm(time, time - int(self.lag[best]), self.shape[best], size)

    def accepted(self, points: Array, effects: Array, units: Array) -> tuple[Array, Array]:
        """For each row of `effects`, the ends of the r for which points − r × row does not fire."""
        values, slopes = self.deciders @ points, effects @ self.deciders.T
        lengths = (np.linalg.norm(a, axis=1) for a in (effects / units, self.deciders * units))
        slopes[abs(slopes) <= ZERO_IMAGE * np.outer(*lengths)] = 0
        # A test that the change does not move gives the whole line, or both ends at one infinity.
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = (values - 1) / slopes, (values + (1 if self.two_sided else np.inf)) / slopes
        low = np.fmax.reduce(np.minimum(*ends), axis=1, initial=-np.inf)
        return low, np.fmin.reduce(np.maximum(*ends), axis=1, initial=np.inf)


class LinearRule(Rule):
    """A rule whose decision on a window is a set of linear tests.

    `spent` lists bounds on the parts of its false alarms. Each such rule's budget is checked here.
    """

    problem: Problem

    def __init__(self, problem: Problem, risk: float, spent: Array | list[float]) -> None:
        if not min(math.fsum(spent), 1) <= risk * (1 + 1e-9):
            raise ValueError(f"the budget adds up to {math.fsum(spent):g}, above risk={risk:g}")
        self.problem, self.risk = problem, risk
        self.horizon, self.window = problem.horizon, problem.window
        self.outputs, self.restarts = problem.model.outputs, problem.model.length is None
        tested = (k for k in range(self.span) if len(self.tests(k + 1).deciders))
        self.blind = next(tested, self.span)
        if self.blind == self.span:
            raise ValueError(
                f"no change can be detected from {self.span} point(s): either the nuisance set and "
                f"the bound leave no room for a signal at risk={risk:g}, or an unknown initial "
                f"state masks them all. Try a longer {'window' if self.window else 'horizon'}"
            )

    @abstractmethod
    def tests(self, length: int, seen: Array | None = None) -> LinearTests:
        """The tests on `length` points, of whose entries only those `seen` may be used."""

    def _tests_for(self, points: Array) -> tuple[LinearTests, Array]:
        """The tests for the entries of a window that may have gaps, and what to apply them to."""
        seen = ~np.isnan(points)
        tests = self.tests(len(points) // self.outputs, None if seen.all() else seen)
        return tests, np.where(seen, points, 0)  # the tests give the zeros no weight

    def _fires_with_care(self, points: Array) -> bool:
        """The decision on a window that may have gaps or huge values."""
        tests, filled = self._tests_for(points)
        return tests.fires(filled)

    def fires(self, window: Array, time: int) -> bool:
        tests, points = self.tests(len(window)), window.ravel()
        latest = abs(points[-1]) if self.outputs == 1 else abs(window[-1]).max()
        if len(tests.deciders) and latest <= tests.safe_size:
            values = tests.statistics(points)
            peak = values[values.argmax()]  # in a fifth of the time that max takes
            if not math.isnan(peak):
                return peak > 1
        return self._fires_with_care(points)

    def fires_along(self, points: Array, count: int, time: int) -> Array:
        ends = range(points.shape[1] - count + 1, points.shape[1] + 1)
        # The windows grow one by one, and from the span on they slide.
        parts = [(points[:, :end], end) for end in range(ends.start, min(ends.stop, self.span))]
        if ends[-1] >= self.span:
            parts.append((points[:, max(ends[0] - self.span, 0) :], self.span))
        return np.hstack([self.tests(n).slide(part, n, self._fires_with_care) for part, n in parts])

    def explain(self, window: Array, time: int) -> Alarm:
        tests, filled = self._tests_for(window.ravel())
        return tests.explain(filled, time)

    def confidence_intervals(self, points: Array, fired: Array) -> dict[str, Array]:
        """Each test accepts an interval of magnitudes, and these are intersected."""
        found, first_alarm = {}, np.flatnonzero(fired)[:1].tolist()
        for shape, effects in self.problem.effects(len(points)).items():
            parts = []
            for start in progress(range(0, len(effects), ONSETS_AT_ONCE), "inverting"):
                # Before the first alarm and the first onset, no test rules anything out.
                times = chain(first_alarm, range(start if self.window else 0, len(points))[::-1])
                some = effects[start : start + ONSETS_AT_ONCE]
                parts.append(self._intersect(points, some, times))
            found[shape] = np.vstack(parts)
        return found

    def _intersect(self, points: Array, effects: Array, times: Iterable[int]) -> Array:
        """For each row of `effects`, the magnitudes that the tests of all these times accept."""
        low, high = np.full(len(effects), -np.inf), np.full(len(effects), np.inf)
        for time in times:
            if not (left := (low <= high) & (low < np.inf) & (high > -np.inf)).any():
                break
            window = slice(max(time + 1 - self.span, 0), time + 1)
            entries = slice(window.start * self.outputs, window.stop * self.outputs)
            tests, filled = self._tests_for(points[window].ravel())
            ends = tests.accepted(filled, effects[left, entries], self.problem.units[: len(filled)])
            low[left], high[left] = np.maximum(low[left], ends[0]), np.minimum(high[left], ends[1])
        return np.column_stack([low, high])


def clearance(cutoff: Array, miss_quantile: Array) -> Array:
    """How far beyond the critical value a signal must lie: α₂, unless α₁ dwarfs it."""
    return np.maximum(miss_quantile, LEAST_CLEARANCE * cutoff)


def distinct(
    problem: Problem, observation: Observation, found: Separators, cutoffs: Array | None = None
) -> Array:
    """Of the detectable hypotheses, one for each distinct direction h.

    It is the one with the lowest cut-off, which serves the others too. Among equals, the
    latest onset is kept: the data cannot show that the change began any earlier.
    """
    among = found.detectable
    groups = equal_groups(found.h[among], problem.signals.accuracy)
    # Cut-offs that agree to seven digits count as equal.
    heights = np.zeros(len(among)) if cutoffs is None else np.round(np.log(cutoffs[among]), 7)
    order = np.lexsort((-_onsets(problem, observation, found.path[among]), heights, groups))
    firsts = np.unique(groups[order], return_index=True)[1]
    return np.sort(among[order[firsts]])


def assemble(
    problem: Problem, observation: Observation, found: Separators, rows: Array, cutoffs: Array
) -> LinearTests:
    """The tests hᵀω > cut-off, for these rows of `found`, as tests on y itself."""
    weights = found.h[rows] @ observation.read / cutoffs[:, None]
    paths = found.path[rows]
    gain = problem.signs[rows] / np.einsum("ij,ij->i", weights, paths)
    latest = len(observation.units) // problem.model.outputs - 1
    lag = latest - _onsets(problem, observation, paths)
    return LinearTests(weights, False, weights, cutoffs, gain, problem.names[rows], lag)


def _onsets(problem: Problem, observation: Observation, paths: Array) -> Array:
    """The first time that each path, a row, touches."""
    sizes = np.abs(paths / observation.units)
    touched = sizes > problem.signals.negligible * sizes.max(axis=1, keepdims=True, initial=0)
    return touched.argmax(axis=1) // problem.model.outputs
