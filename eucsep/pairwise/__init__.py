"""Tests of two hypotheses, their risks and their sample sizes (§2.3–2.4 of the paper)."""

from eucsep.pairwise.majority import MajorityTest
from eucsep.pairwise.means import MajorityOfMeansTest
from eucsep.pairwise.optimality import NearOptimality, near_optimality
from eucsep.pairwise.potential import PotentialTest
from eucsep.pairwise.single import SingleObservationTest

__all__ = [
    "MajorityOfMeansTest",
    "MajorityTest",
    "NearOptimality",
    "PotentialTest",
    "SingleObservationTest",
    "near_optimality",
]
