"""The δ-regularity and the δ-index of a potential, by numerical means (Definition 2.3)."""

import math
from collections.abc import Callable

import numpy as np

from eucsep._checks import Array
from eucsep.noise import SubSpherical

Potential = Callable[[Array], Array]


def _log_h(eta: Potential, delta: float, s: Array) -> Array:
    return np.logaddexp(-eta(delta - s), -eta(delta + s))


def grid(delta: float, noise: SubSpherical, end: float | None = None) -> Array:
    """Points from 0 to `end` (by default 10⁵⁰ times the problem's size), or to where γ is 0."""
    if noise.is_zero:
        return np.array([0.0, delta])
    low, high = sorted([delta, float(noise.isf(0.25))])
    end = end or high * 1e50
    knots = np.geomspace(low / 100, end, round(4 * math.log10(100 * end / low)))
    return np.append(0.0, knots[: np.flatnonzero(noise.pdf(knots) > 0)[-1] + 2])


@np.errstate(all="ignore")
def check_potential(eta: Potential, delta: float, knots: Array) -> None:
    """Refuse a function that is not odd, nondecreasing and δ-regular on a fine grid."""
    far = np.geomspace(knots[1], max(knots[-1], 1e4 * delta), 50_000)
    s = np.union1d(np.linspace(0, 4 * delta, 4001), far)
    values = eta(s)
    slack = 1e-9 * np.maximum(abs(values), abs(eta(np.array([delta]))))
    log_h = _log_h(eta, delta, s)
    faults = {
        "must be odd, but η(−s) ≠ −η(s)": abs(values + eta(-s)) > slack,
        "must be nondecreasing, but it falls": np.maximum.accumulate(values) - values > slack,
        f"must be δ-regular for δ = {delta:.4g}, but exp(−η(δ − s)) + exp(−η(δ + s)) falls": (
            np.maximum.accumulate(log_h) - log_h > slack + 1e-15
        ),
    }
    for fault, where in faults.items():
        if where.any():
            raise ValueError(f"potential {fault} at s = {s[where][0]:.4g}")


@np.errstate(all="ignore")
def log_index(
    eta: Potential, delta: float, noise: SubSpherical, knots: Array, tol: float = 1e-13
) -> float:
    """The logarithm of ∫₀^∞ H(s) γ(s) ds, with the estimated error of quadrature added.

    Adaptive Simpson's rule samples both ends of each cell, so a jump of η cannot hide there as
    it can from a Gauss rule. H is taken as constant beyond the last knot.
    """
    first, last = _log_h(eta, delta, knots[[0, -1]])
    if noise.is_zero:
        return float(first - math.log(2))
    floor, tail = np.exp(first), noise.sf(knots[-1])
    total = np.exp(last + np.log(tail)) - floor * tail if tail > 0 else 0.0
    left, width = knots[:-1], np.diff(knots)
    for depth in range(51):
        s = left[:, None] + width[:, None] * np.linspace(0, 1, 5)
        density = noise.pdf(s)
        excess = np.exp(_log_h(eta, delta, s) + np.log(density)) - floor * density
        excess = np.where((s > 0) & (density > 0), excess, 0.0)  # (H(s) − H(0)) γ(s)
        area = excess @ [7, 32, 12, 32, 7] * width / 90
        error = abs(excess @ [1, -4, 6, -4, 1]) * width / 12
        if not np.isfinite(total + area.sum()):
            return math.inf
        done = error <= tol * (total + area.sum()) + 1e-16 * floor
        done |= depth == 50 or len(left) > 20_000
        total += (area + error)[done].sum()
        if done.all():
            break
        left, width = s[~done][:, [0, 2]].ravel(), np.repeat(width[~done] / 2, 2)
    return float(np.log(floor / 2 + total))
