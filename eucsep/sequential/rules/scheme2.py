"""Scheme II (§3.4): each test takes its two quantiles straight from the family's tail.

Separate the nuisances from the signals by α₁ + α₂, and cut at α₁ past the nuisances. By
Proposition 2.4 the noise carries a nuisance across the cut with probability at most P_γ(α₁), and
a signal with at most P_γ(α₂).
"""

from collections.abc import Callable
from functools import partial

from eucsep._checks import Array
from eucsep.noise import SubSpherical
from eucsep.sequential.problem import Problem
from eucsep.sequential.rules import union
from eucsep.sequential.rules.linear import LinearTests, assemble, clearance, distinct
from eucsep.sequential.scheme import Observation

Quantile = Callable[[float | Array], Array]  # from a tolerance to the α at which P_γ(α) equals it


def quantiles(problem: Problem) -> Quantile:
    """The quantiles of the problem's noise, which must be sub-spherical (Assumption A)."""
    if not isinstance(noise := problem.noise, SubSpherical):
        raise ValueError(
            f"Scheme II and the aggregated rule need sub-spherical noise, not {noise!r}: "
            "for sub-Gaussian noise use method='scheme1'"
        )
    return union.quantiles(noise)


def build(problem: Problem, tolerances: union.Tolerances) -> union.UnionRule:
    """Scheme II at every time, under one union bound."""
    return union.build(problem, tolerances, partial(tests_at, problem, quantiles(problem)))


def tests_at(
    problem: Problem, quantile: Quantile, observation: Observation, false: float, miss: Array
) -> tuple[LinearTests, Array]:
    """The tests of one time and its ρ_kj, in the steps of §3.4.1."""
    # 1. The quantiles: P_γ(α₁) is a test's share of the false alarms, and P_γ(α₂) = ε_kj.
    alpha1 = quantile(false)
    alpha2 = clearance(alpha1, quantile(miss))
    # 2. ρ_kj is where the distance 2 Opt_kj(ρ) reaches α₁ + α₂. J_k holds those below R_j.
    found = problem.signals.separate(observation, alpha1 + alpha2)
    # 3. Each test looks along the line through its two nearest points.
    cutoffs = found.offset + alpha1
    # 4. Alarm if any test of J_k does.
    rows = distinct(problem, observation, found, cutoffs)
    return assemble(problem, observation, found, rows, cutoffs[rows]), found.rho
