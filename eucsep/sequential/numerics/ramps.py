"""Upper bounds on the indexes of ramp potentials, many at once, from one table of γ's tail."""

import numpy as np

from eucsep._checks import Array
from eucsep.noise import SubSpherical

# Both grids affect only how sharp the bounds are. Together they raise an index by under 1%.
STEP = 0.05  # between the table's points, in arcsinh(x / unit)
LEVELS = 512  # to which a ramp is rounded down


class RampIndexes:
    """The table of a tail from 0 to `end`. It is finest within `unit` of 0.

    A unimodal density has a convex tail, which lies below its chords. The chords are the tail of
    a heavier law, and a ramp's index can only be larger there (Proposition 2.7).
    """

    def __init__(self, noise: SubSpherical, unit: float, end: float) -> None:
        step = STEP if noise.unimodal else STEP / 20
        self._points = unit * np.sinh(np.arange(0, np.arcsinh(end / unit) + step, step))
        self._tails = noise.sf(self._points)
        if not noise.unimodal:  # any tail lies below the chords through its values one point back
            self._tails = np.r_[0.5, self._tails[:-1]]

    def __call__(self, knee: float, distances: Array, heights: Array) -> Array:
        """At least E exp(−height × clip((a + ξ) / knee, −1, 1)), by distance a ≥ 0 and height."""
        levels = np.linspace(-1, 1, LEVELS)
        ends = knee * levels[1:] - distances[:, None]
        tails = np.interp(abs(ends), self._points, self._tails)
        masses = np.diff(np.where(ends < 0, tails, 1 - tails), prepend=0, append=1)
        return masses @ np.exp(-np.outer(levels, heights))
