"""Wald's sequential probability ratio test, on the observations' votes."""

import math

import numpy as np
from numpy.typing import ArrayLike

from eucsep._checks import probability
from eucsep.geometry import Separation
from eucsep.noise import Noise
from eucsep.pairwise.evaluation import Evaluation
from eucsep.pairwise.noise_check import check_noise
from eucsep.pairwise.potential import sign_potential
from eucsep.pairwise.repeated import check_pair, fewest, scores_of, sub_spherical


class SequentialTest:
    """Add up the signs of hᵀω − c, and stop as soon as the sum reaches ±threshold.

    Twice the sign potential has δ-index 1, so the product in Proposition 2.6 is a supermartingale,
    and Ville's inequality bounds both risks. For a signal in either set the mean number of
    observations is at most threshold / (1 − 2P_γ(δ)). Between the sets it can be far larger.
    A score that is 0 up to rounding error casts no vote.

    Parameters
    ----------
    sep : Separation
        The two sets' separation.
    noise : SubSpherical
        The family of the noise.
    risk : float
        The bound on the probability of either wrong decision.

    Attributes
    ----------
    threshold : int
        The number of votes by which one hypothesis must be ahead.

    Examples
    --------
    >>> import eucsep as es
    >>> test = es.SequentialTest(es.separate(es.Point([1.0]), es.Point([-1.0])), es.Gaussian())
    >>> result = test.evaluate([1.2, -0.3, 0.4, 2.1, 0.9, 1.5])
    >>> test.threshold, result.decision, result.count
    (3, 1, 5)
    """

    def __init__(self, sep: Separation, noise: Noise, risk: float = 0.01):
        check_pair(sep, noise)
        self.sep, self.noise = sep, sub_spherical(noise)
        log_risk = math.log(probability("risk", risk))
        eta, _ = sign_potential(sep.delta, self.noise)
        self._log_odds = 2 * float(eta(np.ones(())))  # of a right vote, at worst
        self.threshold = fewest(lambda votes: -votes * self._log_odds <= log_risk)

    def __repr__(self) -> str:
        return f"<SequentialTest with delta = {self.sep.delta:.4g} under {self.noise!r}>"

    def evaluate(self, sample: ArrayLike) -> Evaluation:
        """Read a sample's rows in order, until the test stops or the sample ends.

        The result's ``decision`` is None in the second case: add rows and call again, which
        costs no risk. Its statistic is the sum of the signs, and its p-values are valid
        whenever you stop, if the declared noise is right. The check of the noise reads the whole
        sample, and each call is another opportunity for a false warning.
        """
        _, scores, signs = scores_of(sample, [(self.sep, self.noise)])
        walk = np.cumsum(signs)
        stops = np.flatnonzero(abs(walk) >= self.threshold)
        walk = walk[: stops[0] + 1] if len(stops) else walk
        decision = (1 if walk[-1] > 0 else 2) if len(stops) else None
        p1, p2 = (math.exp(self._log_odds * path.min(initial=0)) for path in (walk, -walk))
        fit = check_noise(scores, self.noise)
        reason = "SequentialTest lets the data choose the sample size, which must be fixed"
        return Evaluation(decision, float(walk[-1]), (p1, p2), len(walk), fit, reason, reason)
