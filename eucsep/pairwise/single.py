"""The test on one observation (§2.3.1 of the paper)."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from eucsep._checks import Array, floats, probability
from eucsep.geometry import Separation
from eucsep.noise import Noise, SubSpherical
from eucsep.pairwise.evaluation import NOT_ON_A_LINE, Evaluation, Pair
from eucsep.pairwise.repeated import PREMISE_ROUNDING, check_pair, scores_of, sub_spherical, verdict


def _interval(centre: float, noise: SubSpherical, miss: float) -> Pair:
    radius = float(noise.isf(miss / 2))
    return centre - radius, centre + radius


class SingleObservationTest:
    """Accept the first hypothesis when hᵀω − c ≥ threshold (Proposition 2.4).

    Parameters
    ----------
    sep : Separation
        The two sets' separation.
    noise : SubSpherical
        The family of the noise.
    risk1, risk2 : float, optional
        The largest tolerable probability of rejecting the first, or the second, hypothesis when
        it is true. Give one, and the other is made as small as the proposition allows. Give
        neither, and both are P_γ(δ).

    Attributes
    ----------
    threshold : float
        The critical value, the paper's (α₂ − α₁)/2.

    Examples
    --------
    >>> import eucsep as es
    >>> sep = es.separate(es.Point([2.0]), es.Point([-2.0]))
    >>> test = es.SingleObservationTest(sep, es.Gaussian(), risk1=0.001)
    >>> [round(risk, 3) for risk in test.partial_risks()]
    [0.001, 0.181]
    >>> test.decide([[-0.5], [-1.5]])
    array([1, 2])
    """

    def __init__(
        self,
        sep: Separation,
        noise: Noise,
        *,
        risk1: float | None = None,
        risk2: float | None = None,
    ):
        check_pair(sep, noise)
        self.sep, self.noise = sep, sub_spherical(noise)
        # The quantiles α₁ and α₂ have the tails that are asked for, and must fit between the sets.
        asked = {"risk1": risk1, "risk2": risk2}
        quantiles = {
            name: float(self.noise.isf(probability(name, risk)))
            for name, risk in asked.items()
            if risk is not None
        }
        needed, distance = sum(quantiles.values()), 2 * sep.delta
        if needed > distance * (1 + PREMISE_ROUNDING):
            raise ValueError(
                f"one observation cannot guarantee {' and '.join(quantiles)}: the sets would have "
                f"to be {needed:.4g} apart, and they are {distance:.4g} apart"
            )
        # A quantile that is not asked for takes the rest of the distance; two such take δ each.
        alpha1 = quantiles.get("risk1", distance - quantiles.get("risk2", sep.delta))
        alpha2 = quantiles.get("risk2", distance - alpha1)
        self.threshold = (alpha2 - alpha1) / 2

    def partial_risks(self) -> tuple[float, float]:
        """The bounds on wrongly rejecting the first hypothesis, and the second."""
        delta, sf = self.sep.delta, self.noise.sf
        return float(sf(delta - self.threshold)), float(sf(delta + self.threshold))

    def risk(self) -> float:
        """The larger of the two partial risks."""
        return max(self.partial_risks())

    def decide(self, omega: ArrayLike) -> Array:
        """The decision, 1 or 2, for each observation: shape (..., n), or (K,) if n = 1."""
        omega = floats("omega", omega)
        if len(self.sep.h) == 1 and omega.ndim <= 1 and omega.shape != (1,):
            omega = omega[..., None]
        if omega.shape[-1:] != self.sep.h.shape:
            raise ValueError(f"omega must have shape (..., {len(self.sep.h)}), not {omega.shape}")
        return verdict(omega @ self.sep.h - self.sep.c >= self.threshold)

    def evaluate(self, sample: ArrayLike) -> Evaluation:
        """The decision, p-values and confidence interval for one observation, of n numbers.

        The statistic is its score. A p-value is the tail at the score's distance from that set's
        supporting hyperplane, or 1 on the set's own side. The interval also uses the declared tail.
        """
        omega = np.atleast_2d(floats("sample", sample))
        if omega.shape != (1, n := len(self.sep.h)):
            raise ValueError(
                f"sample must be one observation of shape ({n},), not {np.shape(sample)}"
            )
        raw, score, _ = scores_of(np.atleast_2d(sample), [(self.sep, self.noise)])[:, 0].tolist()
        gaps = self.sep.delta - score, self.sep.delta + score
        first, second = (float(self.noise.sf(gap)) if gap > 0 else 1.0 for gap in gaps)
        decision, interval = int(self.decide(omega[0])), partial(_interval, raw, self.noise)
        signal = partial(_interval, omega.item(), self.noise) if n == 1 else NOT_ON_A_LINE
        return Evaluation(decision, score, (first, second), 1, None, interval, signal)
