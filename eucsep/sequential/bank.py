"""The linear tests of one time, which is what every method of design comes down to."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from eucsep._checks import Array
from eucsep.sequential.problem import Problem, Tests
from eucsep.sequential.scheme import View


@dataclass(frozen=True)
class Alarm:
    """A detected change.

    Attributes
    ----------
    time : int
        The position at which the alarm was raised, from 0.
    onset : int
        The first position that the change touched, by the hypothesis that fits best.
    shape : str
        That hypothesis' shape.
    size : float
        Its estimated magnitude, with its sign. An estimate that has just crossed a
        threshold tends to be too large.
    """

    time: int
    onset: int
    shape: str
    size: float


@dataclass(frozen=True)
class Bank:
    """Tests on the latest points y: an alarm is raised when an entry of deciders @ y exceeds 1."""

    deciders: Array
    two_sided: bool  # whether the absolute value is taken
    weights: Array  # a row for each hypothesis, to name the change; mostly the deciders again
    score: Array  # times weights @ y: how well each row's hypothesis fits
    gain: Array  # times weights @ y: its magnitude
    shape: Array
    lag: Array  # points from its onset to the latest point

    def fires(self, windows: Array) -> Any:
        """Whether a window raises an alarm; for a matrix, each of its columns."""
        values = self.deciders.dot(windows)
        if self.two_sided:
            np.abs(values, values)
        if values.ndim == 1:  # the same as below, in a fifth of the time
            return len(values) > 0 and values[values.argmax()] > 1
        return values.max(axis=0, initial=0) > 1

    def explain(self, window: Array, time: int) -> Alarm:
        """The alarm of a window that fires."""
        values = self.weights @ window
        fit = self.score * (np.abs(values) if self.two_sided else values)
        best = int(fit.argmax())
        size = float(self.gain[best] * values[best])
        return Alarm(time, time - int(self.lag[best]), self.shape[best], size)


class Rule(Protocol):
    """What a method of design hands to the Detector."""

    @property
    def calibration(self) -> str: ...
    @property
    def confidence(self) -> float: ...
    @property
    def takes_gaps(self) -> bool: ...

    def bank(self, length: int, seen: Array | None = None) -> Bank:
        """The tests on `length` points, of whose entries only those `seen` may be used."""

    def rho(self) -> Array:
        """The least magnitudes, by number of points and hypothesis."""


def onsets(problem: Problem, view: View, paths: Array) -> Array:
    """The first time that each path, a row, touches."""
    sizes = np.abs(paths / view.units)
    small = 1e-12 if problem.rays_only else 1e-5
    touched = sizes > small * sizes.max(axis=1, keepdims=True, initial=0)
    return touched.argmax(axis=1) // problem.model.outputs


def distinct(problem: Problem, view: View, tests: Tests, threshold: Array, among: Array) -> Array:
    """Of the hypotheses `among`, one for each distinct direction h.

    It is the one with the lowest threshold, which serves the others too. Among equals, the
    latest onset is kept: the data cannot show that the change began any earlier.
    """
    h = tests.h[among]
    order = np.argsort(h @ np.cos(np.arange(h.shape[1]) + 1.0))  # equal rows become neighbours
    steps = np.linalg.norm(np.diff(h[order], axis=0, prepend=0), axis=1)
    group = np.empty(len(among), dtype=int)
    group[order] = np.cumsum(steps > (1e-9 if problem.rays_only else 1e-6))
    height = np.round(np.log(threshold[among]), 7)
    best = np.lexsort((-onsets(problem, view, tests.path[among]), height, group))
    return np.sort(among[best[np.diff(group[best], prepend=-1) > 0]])


def assemble(
    problem: Problem, view: View, tests: Tests, threshold: Array, rows: Array, two_sided: bool
) -> Bank:
    """The bank whose tests are hᵀω > threshold, for these rows of `tests`."""
    weights = tests.h[rows] @ view.read / threshold[rows, None]
    gain = problem.signs[rows] / np.sum(weights * tests.path[rows], axis=1)
    lag = len(view.units) // problem.model.outputs - 1 - onsets(problem, view, tests.path[rows])
    return Bank(weights, two_sided, weights, threshold[rows], gain, problem.names[rows], lag)
