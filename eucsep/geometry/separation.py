"""The Euclidean separation of two convex sets (§2.3.1 of the paper)."""

from dataclasses import dataclass

import numpy as np

from eucsep._checks import Array
from eucsep.geometry.errors import DimensionError, EmptySetError, OverlapError
from eucsep.geometry.sets import ConvexSet


@dataclass(frozen=True, eq=False)
class Separation:
    """The widest slab between two sets."""

    delta: float
    h: Array
    c: float
    x1: Array
    x2: Array


def separate(first: ConvexSet, second: ConvexSet) -> Separation:
    """Find the nearest points of two sets, and the hyperplane midway between them."""
    import cvxpy as cp

    if first.dim != second.dim:
        raise DimensionError(f"first has dimension {first.dim}, but second has {second.dim}")
    x, y = cp.Variable(first.dim), cp.Variable(first.dim)
    problem = cp.Problem(cp.Minimize(cp.norm(x - y)), first.constraints(x) + second.constraints(y))
    if problem.solve(cp.CLARABEL) == np.inf:
        raise EmptySetError("a set is empty")
    if problem.value < 1e-7:
        raise OverlapError("the sets meet or touch")
    x1, x2 = np.asarray(x.value), np.asarray(y.value)
    h = (x1 - x2) / np.linalg.norm(x1 - x2)
    low, high = -first.support(-h), second.support(h)
    return Separation((low - high) / 2, h, (low + high) / 2, x1, x2)
