"""Critical values for windows with gaps that a simulation did not foresee.

Imagine the series with nothing missing. If it raises no alarm, then each of its statistics S is
at most the factor c. Write a test on the points that remain as λS plus a remainder. It is then
at most |λ|c plus a bound on the remainder, which holds for any tests. A few gaps leave a small
remainder, and so cost little; λ = 0 is the most that any gaps can cost.
"""

from dataclasses import dataclass

import numpy as np

from eucsep._checks import Array
from eucsep.sequential.rules.joint import sidak
from eucsep.sequential.rules.joint.least_favourable import LeastFavourable
from eucsep.sequential.rules.joint.simulation import Calibration
from eucsep.sequential.rules.joint.truncation import Truncation
from eucsep.sequential.rules.joint.tuning import UnitTests

# The shares of the risk that are kept for the remainders. Together they raise the cut-offs of
# complete windows by 1% under Cauchy noise, and by less under any lighter one. Of the simulated
# paths that may be cut off, the factor takes those that 99% of the risk allows, and the limits
# take the rest of those that 99.5% allows.
FOR_LIMITS = 0.005  # a heavy noise exceeds its simulated limit, yet no complete test rejects
FOR_PROOF = 0.005  # within those limits, a remainder exceeds its proved cut-off


@dataclass(frozen=True)
class Remainders:
    """The factor c of the complete windows, and the bound on any remainders beside them."""

    factor: float
    bound: sidak.Sidak | Truncation

    @staticmethod
    def calibrated(
        worst: LeastFavourable, calibration: Calibration, risk: float, tests: int
    ) -> "Remainders":
        """Such that a complete test, or any of `tests` remainders, rejects with at most `risk`."""
        complete, proved = (1 - FOR_LIMITS - FOR_PROOF) * risk, FOR_PROOF * risk
        factor, limits = calibration.factor_and_limits(complete, risk - proved, tests)
        if worst.independent:
            return Remainders(factor, Truncation(worst, limits, proved, tests))
        light = [sidak.reach(n, proved, tests) if n.is_gaussian else 0 for n in worst.noises]
        reaches = np.array(light, dtype=float)
        reaches[worst.heavy] = limits
        return Remainders(factor, sidak.Sidak(worst, reaches))

    def cutoffs(self, metric: Array, gapped: UnitTests, complete: UnitTests) -> Array:
        """For the tests on a window that may have gaps, given those on the same window with none.

        `metric` is the size at which each coordinate of one time's noise is taken, to choose λ.
        """
        if gapped is complete or len(gapped.signals) == 0:
            return np.full(len(gapped.signals), self.factor)
        own = gapped.coefficients
        partners = complete.coefficients[complete.serving[0][gapped.signals]]
        weighted = partners * np.resize(metric, own.shape[1]) ** 2
        share = np.einsum("ij,ij->i", own, weighted) / np.einsum("ij,ij->i", partners, weighted)
        both = np.vstack([own, own - share[:, None] * partners])
        whole, remainder = np.split(self.bound.cutoffs(both), 2)
        return np.minimum(whole, np.abs(share) * self.factor + remainder)
