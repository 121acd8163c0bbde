"""Monte Carlo critical values: order statistics under the least favourable distribution.

Every seed is fixed, so a design is the same on every run.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

from eucsep._checks import Array
from eucsep._progress import progress
from eucsep.sequential.numerics.draws import SINGLE, Sampler
from eucsep.sequential.numerics.tolerance_limits import SIMULATION_ALPHA, allowed, exceeded_by
from eucsep.sequential.problem import Problem
from eucsep.sequential.rules.joint.least_favourable import LeastFavourable
from eucsep.sequential.rules.joint.sidak import largest_gaussian

CACHED_PATHS = 4096  # multiplied at once, to stay in the processor's cache
STRETCH = 32  # times that a thread runs before it waits for the other
HELD_STATISTICS = 10**7  # at once
ROUND_UP = 1 + 1e-5  # covers the error of sums in single precision


class _Paths:
    """Some simulated paths, with the noise of their latest window.

    Attributes
    ----------
    peak : array
        Each path's largest |statistic| so far.
    """

    def __init__(self, problem: Problem, worst: LeastFavourable, paths: int, seed: int) -> None:
        self._worst, self._sampler = worst, Sampler(worst, paths, seed)
        self.peak = np.zeros(paths, dtype=SINGLE)
        last, self._width = problem.observe(problem.span), len(worst.sources)
        self._ring = np.zeros((len(last.sources), paths), SINGLE)  # the oldest time is overwritten
        self._fresh = len(self._ring) > self._width or problem.window  # else one ξ serves all times
        self._jumps = np.zeros((self._width, paths if worst.independent else 0), SINGLE)
        # No test reads a first draw that the initial state masks, such as the first increment.
        reaches = np.linalg.norm(last.load, axis=0) > last.floor(last.loading)
        self._masked = ~reaches[: self._width]

    def on_ring(self, time: int, coefficients: Array) -> Array:
        """Coefficients on the noise of the window that ends at `time`, as weights on the ring."""
        end = time * self._width % len(self._ring) + self._width
        return np.roll(self._worst.on_draws(coefficients), end, axis=1)

    def advance(self, stretch: list[tuple[int, Array]]) -> None:
        """At each of these times, draw its noise and run the tests that have these weights."""
        for time, weights in stretch:
            if time == 0 or self._fresh:
                self._draw(time)
            for first in range(0, len(self.peak) if len(weights) else 0, CACHED_PATHS):
                values = weights @ self._ring[: weights.shape[1], first : first + CACHED_PATHS]
                some = self.peak[first : first + CACHED_PATHS]
                np.maximum(some, np.abs(values, out=values).max(axis=0), out=some)

    def _draw(self, time: int) -> None:
        row = time * self._width % len(self._ring)
        self._ring[row : row + self._width] = drawn = self._sampler.draw()
        if self._worst.independent:
            np.maximum(self._jumps, np.abs(drawn, out=drawn), out=self._jumps)
            if time == 0:
                self._jumps[self._masked] = 0

    def extremes(self, tests: int) -> Array:
        """For each heavy noise and path, the quantity that a proved cut-off has to bound.

        With independent scales that is the largest draw. With a shared scale it is √Z times the
        largest of `tests` Gaussians, drawn apart from the path, as in Šidák's inequality.
        """
        worst = self._worst
        if worst.independent:
            return np.array([self._jumps[worst.sources == s].max(axis=0) for s in worst.heavy])
        largest = largest_gaussian(self._sampler.rng.random(len(self.peak)), tests)
        return np.array([self._sampler.roots[s] * largest for s in worst.heavy])


def _run_both(first: Callable[[], None], second: Callable[[], None]) -> None:
    """Side by side; or in turn where no thread can start, as in a browser."""
    with ThreadPoolExecutor(1) as pool:
        try:
            finish: Callable[[], None] = pool.submit(second).result
        except RuntimeError:
            finish = second
        first()
        finish()


class Calibration:
    """The outcome of running tests on simulated paths, over the whole horizon.

    `tests` gives, for each time, the statistics' coefficients on the noise of its window.
    """

    def __init__(
        self, problem: Problem, worst: LeastFavourable, tests: Iterable[Array], paths: int
    ) -> None:
        self._worst = worst
        # Two halves with their own seeds, whatever the number of cores, so the result is fixed.
        self._halves = [_Paths(problem, worst, paths // 2, seed) for seed in (0, 1)]
        times = zip(progress(range(problem.horizon), "calibrating"), tests, strict=True)
        steps = ((time, self._halves[0].on_ring(time, given)) for time, given in times)
        with threadpool_limits(1, "blas"):
            while stretch := list(islice(steps, STRETCH)):
                _run_both(*(partial(half.advance, stretch) for half in self._halves))
        self._peak = np.concatenate([half.peak for half in self._halves])

    def _allowed(self, risk: float) -> int:
        return allowed(len(self._peak), risk, SIMULATION_ALPHA / 2)  # the rest is for misses

    def factor(self, risk: float) -> float:
        """What the largest |statistic| exceeds with probability at most `risk`."""
        found = exceeded_by(self._peak.copy(), self._allowed(risk))
        return ROUND_UP * found or 1.0  # it is 0 if gaps leave no test; any factor then serves

    def factor_and_limits(self, risk: float, together: float, tests: int) -> tuple[float, Array]:
        """The factor for `risk`, and for each heavy noise a limit on its ``extremes``.

        With probability at most `together`, the factor or any limit is exceeded. The paths that
        this allows are used up in turn: first by the factor, then among the rest by each limit.
        Each limit is set from all paths within the factor, which can only raise it.
        """
        worst, total = self._worst, self._allowed(together)
        if not worst.heavy:
            return self.factor(risk), np.empty(0)
        above = min(self._allowed(risk), total - len(worst.heavy))
        factor = exceeded_by(self._peak.copy(), above)
        extremes = np.hstack([half.extremes(tests) for half in self._halves])
        each = (total - above) // len(worst.heavy) - 1  # the path at a limit is used up too
        limits = [exceeded_by(row[self._peak <= factor], each) for row in extremes]
        return ROUND_UP * factor, ROUND_UP * np.array(limits) * worst.units[worst.heavy]


def miss_quantiles(
    worst: LeastFavourable, tests: list[Array], paths: int, miss: float
) -> list[Array]:
    """For each statistic, a value that it exceeds with probability at most `miss`."""
    sampler = Sampler(worst, paths, seed=2)
    times = max(coefficients.shape[1] for coefficients in tests) // len(worst.sources)
    noise = np.vstack([sampler.draw() for _ in range(times)])
    # By symmetry the absolute value has twice the tail, and twice as many paths fall into it.
    above = allowed(paths, 2 * miss, SIMULATION_ALPHA / 2 / sum(map(len, tests)))
    found = []
    for coefficients in progress(tests, "quantiles"):
        weights, used = worst.on_draws(coefficients), noise[: coefficients.shape[1]]
        parts = np.array_split(weights, 1 + len(weights) * paths // HELD_STATISTICS)
        values = [exceeded_by(np.abs(row), above) for part in parts for row in part @ used]
        found.append(ROUND_UP * np.array(values))
    return found
