"""A CUSUM of the paper's ramp potentials, for slope changes under independent heavy tails.

The differences x_k = η_k + ζ_k − ζ_{k−1} of a trend are symmetric, their tail is bounded by that
of one convolution γ, and a slope change adds r to each. The rule adds up a ramp potential of
±x_k − δ whose δ-index is at most 1 (§2.4.2), and raises an alarm when a sum over the latest
differences exceeds c. Neighbours share an error with opposite signs, so the sums obey the bounds
of independent terms. This goes beyond the paper; the book's chapter on the rule has the proofs.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.optimize import brentq

from eucsep._checks import Array
from eucsep._progress import progress
from eucsep.pairwise.potential import sign_potential
from eucsep.sequential import runs
from eucsep.sequential.numerics.ramps import RampIndexes
from eucsep.sequential.problem import checked_window
from eucsep.sequential.rule import Alarm, Rule
from eucsep.sequential.scheme import Model
from eucsep.sequential.signals import KINDS, one_shape

# P_γ(δ) for each ramp, which suits a change of about 2δ. Under Gaussian noise the first suits the
# least change that some 30 differences can show, and each δ is about twice the one before.
TAILS = np.array([1 / 3, 1 / 6, 1 / 24])
HIGHEST = 0.4  # a ramp's greatest height over c, so that two differences never make an alarm
ROUND_DOWN = 1 - 1e-6  # of a height, to stay below the root that the search brackets
# Where the miss bound is tried, which affects only how sharp it is: the number of magnitudes, and
# the values of λ times a ramp's height.
MAGNITUDES, TILTS = 1500, np.geomspace(0.01, 40, 80)
SIGNS = np.array([[1.0], [-1.0]])  # for a rise, and for a fall
BISECTIONS = 40  # for each end of a confidence interval
# A difference that overflows or underflows has the same term as any other so large or so small.
SATURATING = np.errstate(over="ignore", under="ignore")


class CusumRule(Rule):
    """Alarm when a sum of one ramp over the latest differences exceeds the critical value.

    A difference that a gap touches is left out of the sums.

    Attributes
    ----------
    shape : str
        "step" or "slope".
    noise : SubSpherical
        The family γ of one difference.
    deltas, heights : array
        Of each ramp. It is applied to the differences, and to their negatives.
    cutoff : float
        The critical value c. One sum exceeds it at one time with probability at most exp(1 − c).
    """

    calibration, confidence, takes_gaps = "union bound", 1.0, True
    block = 2**14

    def __init__(
        self,
        model: Model,
        horizon: int,
        shapes: object,
        risk: float,
        miss: float,
        window: int | None,
    ) -> None:
        if (shape := one_shape(shapes)) is None or KINDS[shape] != "step":
            raise ValueError(
                f"method='cusum' watches for shapes='slope' alone, not {shapes!r}: a level shift "
                "touches one difference, which raises no alarm. For that use method='joint', or "
                "method='ranks' if the level is otherwise constant"
            )
        self.shape, self.risk, self._miss = shape, risk, miss
        self.horizon, self.window = checked_window(horizon, window)
        self.noise = model.difference_noise()
        model.check_resolution(self.horizon, miss)
        self.deltas = self.noise.isf(TAILS)
        self.cutoff = 1 + math.log(2 * len(TAILS) * self.horizon) - math.log(risk)
        # No miss bound reads the tail beyond this point.
        self._far = min(self.noise.isf(miss / self.span), 1e300) + 2 * self.deltas[-1]
        self._indexes = RampIndexes(self.noise, self.deltas[0], self._far)
        self.heights = np.array([self._height(delta) for delta in self.deltas])
        self.blind = self._fewest(self.heights.max())
        if self.blind >= self.span:
            raise ValueError(
                f"no change can be detected from {self.span} point(s): at a risk of {risk:g} in "
                f"{self.horizon} points an alarm takes {self.blind + 1}. Try a longer "
                f"{'window' if self.window else 'horizon'}, or method='joint'"
            )

    def _height(self, delta: float) -> float:
        """The greatest height that is allowed at which the ramp's δ-index is at most 1."""

        def excess(height: float) -> float:
            return self._indexes(delta, np.array([delta]), np.array([height])).item() - 1

        if excess(highest := HIGHEST * self.cutoff) <= 0:
            return highest
        # The index is convex in the height, and 1 at 0. It is below 1 at a step potential's height.
        step, _ = sign_potential(delta, self.noise)
        return ROUND_DOWN * brentq(excess, float(step(np.ones(()))), highest)

    def _fewest(self, height: float) -> int:
        """How many terms of this height it takes to exceed the critical value."""
        return math.floor(self.cutoff / height) + 1

    def _terms(self, x: Array) -> Array:
        """Each ramp's value at differences of shape (rows, n), along a new first axis."""
        deltas, heights = self.deltas[:, None, None], self.heights[:, None, None]
        terms = heights * np.minimum(np.maximum(x / deltas - 1, -1), 1)  # quicker than np.clip
        terms[np.isnan(terms)] = 0
        return terms

    def _rises(self, x: Array) -> Array:
        """From rows of n − 1 differences, whether each of the n windows shows a rise."""
        totals = np.pad(self._terms(x).cumsum(axis=-1), [(0, 0), (0, 0), (1, 0)])
        # A sum is the total so far less an earlier total, so the largest takes the least of these.
        least = minimum_filter1d(totals, self.span, mode="nearest", origin=(self.span - 1) // 2)
        return (totals - least > self.cutoff).any(axis=0)

    def _differences(self, series: Array) -> Array:
        """Those of each row. Warn if gaps leave many observed points with no neighbour."""
        x = series[:, 1:] - series[:, :-1]
        if np.isnan(x).any():
            alone = ~np.isnan(series[:, 1:-1]) & np.isnan(x[:, :-1]) & np.isnan(x[:, 1:])
            if runs.most_in_a_window(self, alone) >= runs.too_many_unpaired(self):
                runs.warn_of_unpaired(self, stacklevel=1)
        return x

    @SATURATING
    def fires_along(self, points: Array, count: int, time: int) -> Array:
        x = self._differences(points[..., 0])
        return (self._rises(x) | self._rises(-x))[:, -count:]

    def _sums(self, x: Array) -> Array:
        """The sums of the latest differences, by ramp, sign and length."""
        return self._terms(SIGNS * x[::-1]).cumsum(axis=-1)

    @SATURATING
    def fires(self, window: Array, time: int) -> bool:
        if len(window) <= self.blind:
            return False
        return bool(self._sums(self._differences(window.T)[0]).max() > self.cutoff)

    @SATURATING
    def explain(self, window: Array, time: int) -> Alarm:
        """The onset of the largest sum, and the median of the differences since."""
        (x,) = self._differences(window.T)
        length = int(self._sums(x).max(axis=(0, 1)).argmax()) + 1
        return Alarm(time, time + 1 - length, self.shape, float(np.nanmedian(x[-length:])))

    def rho(self, lengths: Sequence[int]) -> dict[str, Array]:
        """For the whole family, and for every larger magnitude."""
        # The first point of a window ends no difference, so onsets 0 and 1 look the same.
        touched = np.array(lengths)[:, None] - np.maximum(np.arange(self.span), 1)
        return {self.shape: self._detectable()[touched.clip(min=0)]}

    def _detectable(self) -> Array:
        """At m, a magnitude from which on the sum over m changed differences exceeds c."""
        counts, rho = np.arange(self.span), np.full(self.span, np.inf)
        unit = self.deltas[0]
        distances = unit * np.sinh(np.linspace(0, np.arcsinh(self._far / unit), MAGNITUDES))
        for delta, height in zip(self.deltas, self.heights, strict=True):
            # Chernoff: at r = δ + a, the sum misses with probability at most exp(λc) index^m.
            rates = -np.log(self._indexes(delta, distances, TILTS))
            costs = TILTS * self.cutoff / height - math.log(self._miss)
            enough = counts[:, None] * (rates / costs).max(axis=1) >= 1
            rho = np.minimum(rho, np.where(enough, delta + distances, np.inf).min(axis=1))
            # Just after the onset a union bound is sharper: every term is at the ramp's top.
            if (fewest := self._fewest(height)) < self.span:
                top = 2 * delta + self.noise.isf(self._miss / fewest)
                rho[fewest:] = np.minimum(rho[fewest:], top)
        return rho

    @SATURATING
    def confidence_intervals(self, points: Array, fired: Array) -> dict[str, Array]:
        """Removing a larger magnitude lowers every sum for a rise, and raises those for a fall."""
        x, span = np.diff(points[:, 0], prepend=np.nan), self.span
        found = np.tile([np.inf, -np.inf], (len(x), 1))
        stop = int(fired.argmax()) + 1 if fired.any() else len(x)  # no later onset explains it
        # The sums that begin after some onsets serve them all: these are carried backwards.
        low, high = self._interval(x[stop - 1 :], np.ones((1, len(x) - stop + 1)))[0]
        for end in progress(range(stop, 0, -span), "inverting"):
            if low > high:
                break
            start, first = max(end - span, 0), max(end - 2 * span, 0)
            near = np.arange(first, min(end + span, len(x)))
            ends = self._interval(x[near], near >= np.arange(start, end)[:, None])
            found[start:end] = np.c_[ends[:, 0].clip(min=low), ends[:, 1].clip(max=high)]
            own = x[start : end + span]
            ends = self._interval(own, np.ones((1, len(own))))[0]
            low, high = max(low, ends[0]), min(high, ends[1])
        return {self.shape: found}

    def _interval(self, x: Array, changed: Array) -> Array:
        """For each row of `changed`, ends that enclose the r at which x − r × row has no alarm."""
        unit, sides = self.deltas[0], np.repeat(SIGNS, len(changed), axis=0)
        both, changed = sides * x, np.tile(changed, (2, 1))
        # Beyond this magnitude every changed term is at an end of its ramp.
        far = np.arcsinh(2 * (np.nanmax(abs(x), initial=0) + 2 * self.deltas[-1]) / unit)

        def rises(places: Array) -> Array:
            return np.any(self._rises(both - unit * np.sinh(places)[:, None] * changed), axis=1)

        below = np.full(len(both), -far)  # a rise is left there, if anywhere
        never, always = ~rises(below), rises(-below)
        for step in far / 2 ** np.arange(BISECTIONS):
            below += step * rises(below + step)
        ends = np.select([never, always], [-np.inf, np.inf], unit * np.sinh(below))
        return (sides[:, 0] * ends).reshape(2, -1).T
