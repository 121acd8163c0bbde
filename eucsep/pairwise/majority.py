"""The majority test, which is the sign test, and its binomial risk."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy import special, stats

from eucsep._checks import Array
from eucsep.geometry import Separation
from eucsep.noise import Noise
from eucsep.pairwise.repeated import RepeatedTest, fewest, sub_spherical


def majority_risk(error: float, K: int) -> float:
    """The probability that at least half of K votes are wrong, each with probability `error`."""
    j = (K + 1) // 2
    # For odd K this is the beta integral I_error(j, j), in the form that keeps its digits.
    if error < 0.25:
        odd = special.betainc(j, j, error)
    else:
        odd = special.betaincc(0.5, j, (1 - 2 * error) ** 2) / 2
    # An even K errs as K − 1 does, and also in the half of its ties that K − 1 would get right.
    return float(odd if K % 2 else odd + stats.binom.pmf(K / 2, float(K), error) / 2)


def majority_size(error: float, risk: float) -> int:
    """The least K with that probability at most `risk`. It is odd, since a tie is an error."""
    return 2 * fewest(lambda j: majority_risk(error, 2 * j - 1) <= risk) - 1


class MajorityTest(RepeatedTest):
    """Accept the first hypothesis when hᵀω − c ≥ 0 for at least half the observations (§2.3.2).

    The risk is the binomial probability that at least half the votes are wrong, each with
    probability P_γ(δ). It is larger at an even K than at K − 1.

    In ``evaluate`` the statistic is the number of votes for the first hypothesis. The p-values are
    the sign test's, about each set's supporting hyperplane. They and the interval are
    distribution-free: they need only that hᵀξ has median 0, given the past.

    As in the paper, a score of 0 and an even split of the votes go to the first hypothesis.
    ``evaluate`` warns when such ties decide: when swapping the sets would change which one wins.

    Parameters
    ----------
    sep : Separation, or a list of them
        The two sets' separation.
    noise : SubSpherical, or a list of them
        The family of the noise. If either argument is a list, with one entry for each observation,
        the test is semi-stationary: it takes the first K entries, and its risk is Poisson-binomial.

    Examples
    --------
    >>> import eucsep as es
    >>> test = es.MajorityTest(es.separate(es.Point([1.0]), es.Point([-1.0])), es.Student(1))
    >>> round(test.risk(11), 4), test.sample_size(0.01)
    (0.0343, 19)
    >>> print(test.evaluate([0.7, -90.0, 1.4, 0.2, 3.1, 0.9, -0.4, 1.8, 1.1]))
    decision             H1
    observations         9
    statistic            7
    p-value against H1   0.5
    p-value against H2   0.0195
    score, 95% interval  -0.4 to 1.8
    signal, 95% interval -0.4 to 1.8
    A small p-value against one hypothesis
    does not show that the other is true.
    """

    def __init__(self, sep: Separation | Sequence[Separation], noise: Noise | Sequence[Noise]):
        super().__init__(sep, noise)
        self._errors = [float(sub_spherical(n).sf(s.delta)) for s, n in self._pairs]
        # The paper's recursion for the law of the number of wrong votes. It only adds positive
        # terms, so tiny risks keep their digits.
        law, self._risks = np.ones(1), []
        for k, error in enumerate(self._errors, start=1):
            law = np.convolve(law, [1 - error, error])
            self._risks.append(law[(k + 1) // 2 :].sum())

    def _risk(self, K: int) -> float:
        return self._risks[K - 1] if self._length else majority_risk(self._errors[0], K)

    def _sample_size(self, risk: float) -> int:
        return majority_size(self._errors[0], risk)

    def _accepts(self, scores: Array) -> Array:
        return 2 * (scores >= 0).sum(axis=-1) >= scores.shape[-1]

    def _check_ties(self, signs: Array) -> None:
        if self._accepts(signs) and self._accepts(-signs):
            warnings.warn(
                f"ties decide this test: {(signs > 0).sum()} scores favour H1, {(signs < 0).sum()} "
                f"favour H2 and {(signs == 0).sum()} are tied, and a tie goes to whichever set is "
                "given first. Rely on the p-values, not on the decision",
                stacklevel=3,
            )

    def _summary(self, scores: Array) -> list[float]:
        # A score on a set's supporting hyperplane counts for that set, so atoms do no harm.
        delta = self._delta[: len(scores)]
        against = np.array([(scores < delta).sum(), (scores > -delta).sum()])
        return [float((scores >= 0).sum()), *stats.binom.sf(against - 1, len(scores), 0.5).tolist()]
