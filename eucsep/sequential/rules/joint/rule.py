"""The joint rule: all critical values, or cut-offs, calibrated together on one distribution.

Given the mixing variables the noise is Gaussian, and "no alarm" is a symmetric convex set.
By Anderson's inequality its probability is least at Θ = I, so only that least favourable
distribution is examined. This goes beyond the paper; the book's chapter on the rule has the proof.

``tuning`` chooses the tests. Their cut-offs come from ``simulation`` and ``gaps`` where ``effort``
finds that affordable, and else from ``sidak`` or ``truncation``. ``screen`` makes gaps cheap.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial

import numpy as np

from eucsep._checks import Array
from eucsep._progress import progress
from eucsep.noise import ScaleMixture
from eucsep.sequential.numerics.tolerance_limits import SIMULATION_ALPHA
from eucsep.sequential.problem import Problem
from eucsep.sequential.rules.joint import effort, gaps, simulation
from eucsep.sequential.rules.joint.least_favourable import LeastFavourable
from eucsep.sequential.rules.joint.screen import CUTOFF_FLOOR, Screen
from eucsep.sequential.rules.joint.sidak import Sidak
from eucsep.sequential.rules.joint.truncation import Truncation
from eucsep.sequential.rules.joint.tuning import Tuner, UnitTests
from eucsep.sequential.rules.linear import LinearRule, LinearTests, clearance

REMEMBERED = 2_000_000  # weights kept for windows with gaps, whose patterns may recur: 16 MB

# From the tests on a window that may have gaps, and those on the complete one, to the cut-offs.
Cutoffs = Callable[[UnitTests, UnitTests], Array]


def _one_factor(factor: float, tuned: UnitTests, complete: UnitTests) -> Array:
    """The cut-offs where the simulation ran these very tests."""
    return np.full(len(tuned.signals), factor)


def _by_formula(bound: Sidak | Truncation, tuned: UnitTests, complete: UnitTests) -> Array:
    """The cut-offs that are proved for any tests."""
    return bound.cutoffs(tuned.coefficients)


def obstacle(problem: Problem) -> str | None:
    """Why the argument does not apply to this problem; None if it does."""
    if not all(isinstance(noise, ScaleMixture) for noise in problem.model.noises):
        return "its noises must be Gaussian scale mixtures, to be Gaussian given their scales"
    if not problem.rays_only:
        return (
            "it is built for signals along rays with no nuisance, drag or other set, "
            "where the worst case without a change is one known law"
        )
    if problem.signs.sum():
        return "it must watch both signs, so that the region of no alarm is symmetric"
    return None


class JointRule(LinearRule):
    """Two-sided tests, with cut-offs that keep `risk` for all of them together.

    `seen` marks the entries of the whole series that are observed, where that is known in
    advance; the risk then holds for those gaps alone. `events` fixes how many simulated paths
    are expected to alarm.
    """

    takes_gaps = True

    def __init__(
        self,
        problem: Problem,
        risk: float,
        miss: float,
        seen: Array | None = None,
        events: float | None = None,
    ) -> None:
        self.problem, self._miss, self._events = problem, miss, events
        self._worst = worst = LeastFavourable(problem)
        self._signals = len(problem.signs) // 2  # no window has more tests than this
        self._unit_tests: dict[int, UnitTests] = {}
        self._complete: dict[int, LinearTests] = {}
        self._gapped: dict[bytes, LinearTests] = {}

        all_tests = self._signals * problem.horizon
        if worst.independent:
            self._tuner = Tuner.with_jumps(problem, worst, risk)
        else:
            reaches = Sidak.proved(worst, risk, all_tests).reaches
            self._tuner = Tuner.without_jumps(problem, worst, reaches)

        self._cutoffs: Cutoffs
        if paths := effort.for_factor(problem, worst, risk, events):
            self.calibration = "simulation"
            outcome = simulation.Calibration(problem, worst, self._along_horizon(seen), paths)
            if seen is None:  # gaps may come that the simulation did not foresee
                remainders = gaps.Remainders.calibrated(worst, outcome, risk, all_tests)
                self._cutoffs = partial(remainders.cutoffs, self._tuner.metric[worst.sources])
            else:
                self._cutoffs = partial(_one_factor, outcome.factor(risk))
        else:
            self.calibration = "truncation" if worst.independent else "Šidák"
            self._cutoffs = partial(_by_formula, self._proved(risk, all_tests, problem.horizon))
        self.confidence = 1 - SIMULATION_ALPHA if paths or worst.heavy else 1.0  # for ρ as well
        super().__init__(problem, risk, spent=[risk])
        self._screen = Screen(self._tuner.whitened(self.span), self.tests(self.span))

    def __getstate__(self) -> dict[str, object]:
        """A pickle leaves out what is only remembered, so its size does not depend on the data."""
        return self.__dict__ | {"_unit_tests": {}, "_complete": {}, "_gapped": {}}

    def _proved(self, risk: float, tests: int, times: int) -> Sidak | Truncation:
        if self._worst.independent:
            return Truncation.proved(self._worst, risk, tests, times)
        return Sidak.proved(self._worst, risk, tests)

    def _tuned(self, length: int) -> UnitTests:
        if length not in self._unit_tests:
            self._unit_tests[length] = self._tuner.tune(length)
        return self._unit_tests[length]

    def _along_horizon(self, seen: Array | None) -> Iterator[Array]:
        """For each time, the coefficients of its tests on the noise of its window."""
        span = self.problem.span

        @lru_cache(maxsize=max(REMEMBERED // (self._signals * span), 1))
        def gapped(length: int, pattern: bytes) -> Array:
            return self._tuner.tune(length, np.frombuffer(pattern, dtype=bool)).coefficients

        for end in range(1, self.problem.horizon + 1):
            length = min(end, span)
            if seen is None or (pattern := seen[end - length : end]).all():
                yield self._tuned(length).coefficients
            else:
                yield gapped(length, pattern.tobytes())

    def _cutoffs_of(self, tuned: UnitTests, length: int) -> Array:
        """For the tests on a window of this length, which may have gaps."""
        complete = self._tuned(length)
        cutoffs = self._cutoffs(tuned, complete)
        if tuned is complete or length < self.span:
            return cutoffs
        partners = self.tests(length).cutoffs[complete.serving[0][tuned.signals]]
        return np.maximum(cutoffs, CUTOFF_FLOOR * partners / tuned.tests.cutoffs)

    def tests(self, length: int, seen: Array | None = None) -> LinearTests:
        if seen is None:
            if length not in self._complete:
                tuned = self._tuned(length)
                self._complete[length] = tuned.tests.raised(self._cutoffs_of(tuned, length))
            return self._complete[length]
        if (pattern := seen.tobytes()) not in self._gapped:
            if len(self._gapped) * self._signals * self.span * self.outputs > REMEMBERED:
                del self._gapped[next(iter(self._gapped))]  # the oldest
            tuned = self._tuner.tune(length, seen)
            self._gapped[pattern] = tuned.tests.raised(self._cutoffs_of(tuned, length))
        return self._gapped[pattern]

    def _fires_with_care(self, points: Array) -> bool:
        if len(points) == self.problem.span * self.outputs and self._screen.clears(points):
            return False
        return super()._fires_with_care(points)

    def rho(self, lengths: Sequence[int]) -> dict[str, Array]:
        return self._rho([self._tuned(length) for length in progress(lengths, "tuning")], lengths)

    def rho_with_gaps(self, seen: Array) -> dict[str, Array]:
        span = self.span
        windows = [self._tuned(span) if row.all() else self._tuner.tune(span, row) for row in seen]
        return self._rho(windows, [span] * len(windows))

    def _rho(self, windows: list[UnitTests], lengths: Sequence[int]) -> dict[str, Array]:
        """Each test's cut-off plus its own upper `miss` quantile, over its response."""
        rho = np.full((len(windows), self._signals), np.inf)
        for row, length, tuned, quantile in zip(
            rho, lengths, windows, self._miss_quantiles(windows), strict=True
        ):
            test, response = tuned.serving
            served = response > 0
            cutoffs = self._cutoffs_of(tuned, length)
            enough = cutoffs + clearance(cutoffs, quantile)
            row[served] = enough[test[served]] / response[served]
        rho = rho[:, self.problem.owner]
        return self.problem.tables(np.where(rho < self.problem.signals.largest, rho, np.inf))

    def _miss_quantiles(self, windows: list[UnitTests]) -> list[Array]:
        """What each statistic's noise exceeds with probability at most `miss`."""
        coefficients = [tuned.coefficients for tuned in windows]
        proved = self._proved(2 * self._miss, 1, self.span)
        quantiles = list(map(proved.cutoffs, coefficients))
        tests, columns = sum(map(len, coefficients)), max(c.shape[1] for c in coefficients)
        if tests and (
            paths := effort.for_misses(self._worst, tests, columns, self._miss, self._events)
        ):
            simulated = simulation.miss_quantiles(self._worst, coefficients, paths, self._miss)
            return list(map(np.minimum, quantiles, simulated))
        return quantiles
