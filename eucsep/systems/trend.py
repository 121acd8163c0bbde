"""The paper's running example (§3.1): a level that wanders, seen through noise."""

import numpy as np
from scipy.linalg import block_diag

from eucsep._checks import count
from eucsep.noise import Gaussian, Noise, SubSpherical
from eucsep.sequential.problem import LONGEST
from eucsep.sequential.rules.union import is_light
from eucsep.sequential.signals import KINDS
from eucsep.systems.linear import LinearSystem, Source

# The share of the risk of a miss that may go to series whose differences are lost in rounding.
# The bounds on misses of the two rules that read differences leave more than that unspent.
UNRESOLVED = 0.2


class TrendModel(LinearSystem):
    """y_t = α_t + ζ_t and α_t = α_{t−1} + η_t + u_t, from an unknown level α_0.

    A pulse in the input u is a level shift, and a step is a slope change, so the shapes may
    also be named "level" and "slope". For the paper's methods, Θ does not depend on the scales of
    the noises, as in §4.3.1.

    Parameters
    ----------
    level : Noise
        The family of the increments η.
    observation : Noise
        The family of the errors ζ. Either noise may have scale 0.
    slope : Noise, optional
        If given, the level also rises by an unknown slope, which wanders by this noise;
        with scale 0 it is constant.
    period : int, optional
        The length of an unknown, fixed seasonal pattern.
    independent : bool
        Whether each noise draws a new scale at each time. The paper's has one for all times.

    Examples
    --------
    >>> import eucsep as es
    >>> model = es.TrendModel(level=es.Gaussian(0), observation=es.Gaussian(1e-9))
    >>> model.simulate(5, shape="step", onset=2, magnitude=3, initial=10, rng=0).round(3)
    array([10., 10., 13., 16., 19.])
    """

    shapes = tuple(KINDS)

    def __init__(
        self,
        level: Noise,
        observation: Noise,
        *,
        slope: Noise | None = None,
        period: int | None = None,
        independent: bool = False,
    ) -> None:
        noises = {"level": level, "observation": observation}
        noises |= {} if slope is None else {"slope": slope}
        for name, noise in noises.items():
            if not isinstance(noise, Noise):
                raise ValueError(f"{name} must be a noise such as es.Gaussian(1.0), not {noise!r}")
        self.level, self.observation, self.slope = level, observation, slope
        self.period = None if period is None else count("period", period, 2)
        if (self.period or 0) >= LONGEST:
            raise ValueError(f"period must be below {LONGEST}, the most points in one decision")

        # The state is the level, then the slope, then the season's values, which take turns.
        trend = np.ones((1, 1)) if slope is None else np.array([[1.0, 1.0], [0.0, 1.0]])
        A = block_diag(trend, np.roll(np.eye(self.period or 0), 1, axis=1))
        axes = np.eye(len(A))
        sources = [Source(level, state=axes[0]), Source(observation, output=1)]
        sources += [] if slope is None else [Source(slope, state=axes[1])]
        C = axes[0] + (axes[len(trend)] if self.period else 0)
        super().__init__(A, axes[0], C, sources=sources, independent=independent)

    def _scale(self, noise: Noise) -> float:
        return 1.0  # all the noises are in the units of y, and §4.3.1 leaves their scales in γ

    def obstacle_to_ranks(self, kind: str) -> str | None:
        if self.period:
            return "a seasonal pattern puts the points in an order of its own"
        if self.slope is not None and not self.slope.is_zero:
            return "a slope that wanders puts the differences in an order of its own"
        if kind == "pulse" and not (self.level.is_zero and self.slope is None):
            return (
                "a level that wanders or climbs leaves later points above or below earlier ones "
                "with no shift at all. `design` ranks its slope changes, with shapes='step'"
            )
        return None

    def difference_noise(self) -> SubSpherical:
        level, error = self.level, self.observation
        level, error = (Gaussian(0) if noise.is_zero else noise for noise in (level, error))
        if self.period:
            cause = "a season moves the differences with no change. Use method='joint'"
        elif self.slope is not None:
            cause = "an unknown slope moves the differences with no change. Use method='joint'"
        elif not self.noises:
            cause = "it has no noise. Give at least one noise a positive scale"
        elif not (isinstance(level, SubSpherical) and isinstance(error, SubSpherical)):
            cause = "a ramp's index needs sub-spherical noise. For sub-Gaussian noise use 'scheme1'"
        elif not (self.independent or all(map(is_light, self.noises))):
            cause = (
                "one random scale for all times can make every difference large at once. Use "
                "method='joint' or 'ranks', or declare independent=True if each time has its own"
            )
        else:
            return level + error + error
        raise ValueError(f"method='cusum' does not cover this model: {cause}")

    def check_resolution(self, horizon: int, miss: float) -> None:
        level = self.level
        if self.independent and isinstance(level, SubSpherical) and not level.is_zero:
            ordinary = max(level.isf(0.25), self.observation.typical_size)
            if 2 * horizon * level.sf(ordinary / np.spacing(1.0)) > UNRESOLVED * miss:
                raise ValueError(
                    f"level={level!r} has so heavy a tail that within horizon={horizon} one "
                    "increment may leave the later differences to rounding, which would hide a "
                    "change. Try a shorter horizon, a larger miss, or method='joint'"
                )

    def __repr__(self) -> str:
        names = ("level", "observation", "slope", "period", "independent")
        shown = (f"{name}={getattr(self, name)!r}" for name in names if getattr(self, name))
        return f"TrendModel({', '.join(shown)})"
