"""Quadrature rules for the law of a positive variable Z.

A rule is a pair of arrays: nodes in log Z, ascending, and positive weights that sum to 1.
Logarithms keep in range the Z of a very heavy tail, which overflows long before its root does.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from eucsep._checks import Array

Rule = tuple[Array, Array]
_POINTS, _WEIGHTS = special.roots_sh_legendre(8)


def tidy(nodes: Array, weights: Array) -> Rule:
    """A rule from weighted points in any order."""
    keep = np.flatnonzero(weights > 0)
    keep = keep[np.argsort(nodes[keep], kind="stable")]
    return nodes[keep], weights[keep] / weights[keep].sum()


def add(first: Rule, second: Rule) -> Rule:
    """The rule for the sum of two independent variables."""
    if len(second[0]) == 1:
        return np.logaddexp(first[0], second[0]), first[1]
    nodes, weights = [], []
    sides: Any = (first, second, "right"), (second, first, "left")
    for (u, p), (v, q), side in sides:
        # Pair each node with the smaller ones of the other rule. Those e^36 times smaller are
        # lost in rounding, so they go in together.
        start, stop = np.searchsorted(v, u - 36), np.searchsorted(v, u, side)
        i, j = np.nonzero(np.arange((stop - start).max()) < (stop - start)[:, None])
        j += start[i]
        nodes += [u, u[i] + np.log1p(np.exp(v[j] - u[i]))]
        weights += [p * np.r_[0, q.cumsum()][start], p[i] * q[j]]
    return thin(tidy(np.concatenate(nodes), np.concatenate(weights)))


def thin(rule: Rule, order: int = 6) -> Rule:
    """Shorten a long rule: each stretch of nodes gives way to its own Gauss rule.

    Along a stretch, neither Z nor its tail probability changes by more than a factor e. Stretches
    are shorter still before the tail drops, since there a steep integrand carries weight.
    """
    u, w = rule
    if len(u) <= 2000:
        return rule
    depth = -np.log(np.r_[w[:0:-1].cumsum()[::-1], w[-1] / 3])
    pace = np.clip(np.interp(u + 1, u, depth, right=np.inf) - depth, 1, 8)
    position = depth + np.cumsum(pace * np.diff(u, prepend=u[0]))
    starts = np.flatnonzero(np.diff(np.floor(position), prepend=-np.inf))
    sizes = np.diff(starts, append=len(u))
    mass, width = np.add.reduceat(w, starts), u[starts + sizes - 1] - u[starts] + 1e-300
    t = (u - u[starts].repeat(sizes)) / width.repeat(sizes)
    # Lanczos' recurrence gives the Jacobi matrices of all stretches at once (Golub and Welsch).
    jacobi = np.zeros((len(starts), order + 1, order))
    vector, last = np.sqrt(w / mass.repeat(sizes)), np.zeros_like(w)
    for k in range(order):
        jacobi[:, k, k] = np.add.reduceat(t * vector**2, starts)
        rest = (t - jacobi[:, k, k].repeat(sizes)) * vector - last
        norm = np.sqrt(np.add.reduceat(rest**2, starts))
        jacobi[:, k + 1, k] = norm = np.where(norm > 1e-7, norm, 0)
        last, vector = (
            norm.repeat(sizes) * vector,
            rest / np.where(norm, norm, np.inf).repeat(sizes),
        )
    points, vectors = np.linalg.eigh(jacobi[:, :order])
    nodes = u[starts, None] + width[:, None] * points.clip(0, 1)
    return tidy(nodes.ravel(), (mass[:, None] * vectors[:, 0] ** 2).ravel())


def integrate(f: Callable[[Array], Array], edges: Array, floor: float = 0.0) -> tuple[Array, Array]:
    """Points, and their shares of the integral of f ≥ 0 from the first edge to the last.

    Each panel is halved until its Gauss rule is right to a relative 1e-9, or to `floor` times
    the whole integral.
    """

    def panels(low: Array, high: Array) -> tuple[Array, Array]:
        x = low[:, None] + (high - low)[:, None] * _POINTS
        return x, np.nan_to_num(f(x), posinf=0) * (high - low)[:, None] * _WEIGHTS

    low, high, points, shares = edges[:-1], edges[1:], [], []
    whole = panels(low, high)[1].sum(axis=1)
    slack = floor * whole.sum() + 1e-305
    # Corners keep a few panels rough. Rounding noise in f makes them multiply: stop there.
    crowd = len(edges) if floor else 5000
    for turn in range(50):
        middle = low + (high - low) / 2
        low, high = np.r_[low, middle], np.r_[middle, high]
        x, parts = panels(low, high)
        halves = parts.sum(axis=1)
        rough = np.abs(halves.reshape(2, -1).sum(axis=0) - whole) > 1e-9 * whole + slack
        rough = np.tile(rough & (turn < 49) & (rough.sum() < crowd), 2)
        points.append(x[~rough].ravel())
        shares.append(parts[~rough].ravel())
        low, high, whole = low[rough], high[rough], halves[rough]
        if not rough.any():
            break
    return np.concatenate(points), np.concatenate(shares)


def from_scipy(z: Any) -> Rule:
    """The rule for a scipy distribution on the positive numbers."""
    low, high = z.support()
    if hasattr(table := getattr(z, "dist", z), "xk"):
        nodes, weights = np.log(table.xk + (low - table.xk[0])), table.pk
    elif hasattr(z, "pmf"):
        # Every atom near the median and the ends; elsewhere a trapezoid rule with growing steps.
        middle, far = z.median(), 2.0 ** np.arange(1000)
        reach = max(middle, 4 * far[z.pmf(middle + far) > 1e-300].max(initial=1))
        steps = np.unique(np.floor(np.exp(np.arange(-1, np.log(reach) + 1, 5e-4))))
        atoms = np.unique(np.r_[low + steps, middle - steps, middle + steps, high - steps])
        atoms = atoms[np.isfinite(atoms) & (atoms >= low) & (atoms <= high)]
        widths = np.gradient(np.r_[low - 1, atoms, atoms[-1] + 1])[1:-1]
        nodes, weights = np.log(atoms[atoms > 0]), (z.pmf(atoms) * widths)[atoms > 0]
    else:
        # The ends go by the distribution function, since the density may have a pole there.
        first, last = np.log([low, high]).clip(-700, 700)
        gap, levels = min(1e-9, (last - first) / 2), special.expit(-np.arange(28.0))
        knots = np.r_[np.log(z.ppf(levels)), np.log(z.isf(levels)), -700:701]
        edges = np.unique(knots[~np.isnan(knots)].clip(first + gap, last - gap))
        nodes, weights = integrate(lambda u: np.exp(z.logpdf(np.exp(u)) + u), edges)
        below, above = ends = np.exp(edges[[0, -1]])
        beyond = np.where(z.pdf(ends) * ends > 1e-20, [z.cdf(below), z.sf(above)], 0)
        nodes, weights = np.r_[nodes, first, last], np.r_[weights, beyond]
    if not abs(weights.sum() - 1) < 1e-6:
        raise ValueError(f"z cannot be integrated: its mass comes to {weights.sum():.7g}, not 1")
    return thin(tidy(nodes, weights))
